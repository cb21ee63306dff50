// How a robot's state looks. Each look has a shape of its own, so colour is never the only sign.

/**
 * @typedef {object} Look
 * @property {string} name
 * @property {string} colour
 * @property {string[]} states
 * @property {number[][] | null} corners Around the origin, at a radius of about 1. None for a circle.
 * @property {boolean} [hollow]
 */

const CROSS = [
  [0, -0.5],
  [0.65, -1.15],
  [1.15, -0.65],
  [0.5, 0],
  [1.15, 0.65],
  [0.65, 1.15],
];

export const BOLT = [
  [0.55, -1.4],
  [0.25, -0.3],
  [0.95, -0.3],
  [-0.55, 1.4],
  [-0.25, 0.3],
  [-0.95, 0.3],
];

/** @type {Look[]} */
export const LOOKS = [
  { name: "Working", colour: "working", states: ["busy"], corners: null },
  {
    name: "Returning",
    colour: "returning",
    states: ["retreating", "draining"],
    corners: [
      [0, -1.25],
      [1.25, 0],
      [0, 1.25],
      [-1.25, 0],
    ],
  },
  {
    name: "Idle",
    colour: "idle",
    states: ["idle"],
    corners: [
      [-0.7, -0.7],
      [0.7, -0.7],
      [0.7, 0.7],
      [-0.7, 0.7],
    ],
  },
  {
    name: "Blocked",
    colour: "waiting",
    states: ["blocked", "stranded"],
    corners: [
      [0, -1.3],
      [1.25, 0.95],
      [-1.25, 0.95],
    ],
  },
  {
    name: "Off duty",
    colour: "held",
    states: ["paused", "drained"],
    corners: [
      [-1.1, -0.5],
      [1.1, -0.5],
      [1.1, 0.5],
      [-1.1, 0.5],
    ],
  },
  { name: "Charging", colour: "held", states: ["charging"], corners: BOLT },
  {
    name: "Recalled",
    colour: "returning",
    states: ["recalled"],
    corners: [
      [0, -1.2],
      [1.2, -0.1],
      [0.75, -0.1],
      [0.75, 1],
      [-0.75, 1],
      [-0.75, -0.1],
      [-1.2, -0.1],
    ],
  },
  { name: "Offline", colour: "idle", states: ["offline"], corners: null, hollow: true },
  { name: "In trouble", colour: "trouble", states: [], corners: [...CROSS, ...CROSS.map(([x, y]) => [-x, -y])] },
];

const BY_STATE = new Map(LOOKS.flatMap((look) => look.states.map((state) => [state, look])));

/** Any state that is not listed needs attention. */
export const lookOf = (/** @type {string} */ state) => BY_STATE.get(state) ?? LOOKS[LOOKS.length - 1];

/**
 * @param {CanvasRenderingContext2D} context
 * @param {Look} look
 * @param {string} paint
 * @param {number[][]} points
 * @param {number} radius
 */
export function drawMarks(context, look, paint, points, radius) {
  context.fillStyle = context.strokeStyle = paint;
  context.lineWidth = radius / 2.5;
  // One small path each: a single path across the whole floor is far slower to fill.
  for (const [x, y] of points) {
    context.beginPath();
    if (look.corners) look.corners.forEach(([across, down]) => context.lineTo(x + across * radius, y + down * radius));
    else context.arc(x, y, look.hollow ? radius * 0.8 : radius, 0, 2 * Math.PI);
    if (look.hollow) context.stroke();
    else context.fill();
  }
}
