// Drawing. The ground is drawn once per view, and the traffic over it on every frame.

import { Camera } from "./camera.js";
import { canvas, colour, element, freshContext } from "./dom.js";
import { drawFixtures, drawLevels, Pen } from "./fixtures.js";
import { drawMarks, LOOKS, lookOf } from "./states.js";

/** @import { Floor, Point } from "./floor.js" */
/** @import { Robot, Source } from "./main.js" */

/** While the view moves, the old picture of the ground moves with it, until it has rested this long. */
const SETTLE_MS = 120;
/** In pixels, the radius of the smallest mark that can be made out. */
const SMALLEST_MARK = 2.2;
const SMALLEST_FIXTURE = 4;
/** Pixels between neighbours from which there is room for more. */
const ROOM_FOR = { headings: 10, nodes: 12, arrows: 16, stations: 22, robotNames: 30, nodeNames: 80 };

export class Scene {
  camera = new Camera();
  /** @type {Source | undefined} */
  source;
  /** @type {string | undefined} */
  robot;
  /** @type {number | undefined} */
  node;
  /** @type {number | undefined} The node that the keyboard is on. */
  cursor;
  /** @type {number[]} The reserved route of the selected robot. */
  route = [];
  /** @type {[number, string][]} Nodes to point out, each with a word. */
  pins = [];
  /** @type {string | undefined} */
  blocker;

  /** @type {Record<string, string>} */
  #colours = {};
  /** @type {{ x: number, y: number, scale: number } | undefined} The view that the ground was drawn for. */
  #drawn;
  #lastView = "";
  #movedAt = 0;

  constructor() {
    new ResizeObserver(([{ contentRect }]) => {
      Object.assign(this.camera, { width: contentRect.width, height: contentRect.height });
      if (this.source && this.camera.isFitted) this.camera.fit(this.source.floor);
      this.redrawGround();
    }).observe(element("floor"));
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => this.redrawGround());
    const frame = (/** @type {number} */ now) => {
      requestAnimationFrame(frame);
      if (this.source) this.#draw(this.source, now);
    };
    requestAnimationFrame(frame);
  }

  redrawGround() {
    this.#drawn = undefined;
  }

  /** Of a robot, in pixels. */
  get radius() {
    return Math.min(Math.max(0.4 * (this.source?.floor.spacing ?? 1) * this.camera.scale, SMALLEST_MARK), 13);
  }

  /**
   * @param {Source} source
   * @param {number} now
   */
  #draw(source, now) {
    source.advance(now);
    const { x, y, scale, width, height } = this.camera;
    const view = `${x} ${y} ${scale}`;
    if (view !== this.#lastView) [this.#lastView, this.#movedAt] = [view, now];
    const hasMoved = this.#drawn?.x !== x || this.#drawn.y !== y || this.#drawn.scale !== scale;
    if (!this.#drawn || (hasMoved && now - this.#movedAt > SETTLE_MS)) {
      const names = [
        "ground",
        "paper",
        "ink",
        "quiet",
        "lane",
        "node",
        "endpoint",
        "haven",
        "accent",
        ...LOOKS.map((look) => look.colour),
      ];
      this.#colours = Object.fromEntries(names.map((name) => [name, colour(name)]));
      this.#drawGround(freshContext(canvas("ground"), width, height), source);
      this.#drawn = { x, y, scale };
    }
    const growth = scale / this.#drawn.scale;
    canvas("ground").style.transform =
      `translate(${x - this.#drawn.x * growth}px, ${y - this.#drawn.y * growth}px) scale(${growth})`;
    this.#drawTraffic(freshContext(canvas("traffic"), width, height), source);
  }

  /**
   * @param {CanvasRenderingContext2D} context
   * @param {Source} source
   */
  #drawGround(context, { floor, robots, closed }) {
    const [camera, radius, room] = [this.camera, this.radius, floor.spacing * this.camera.scale];
    const visible = (/** @type {number} */ node) => camera.shows(camera.toScreen(floor.at(node)), 3 * radius);
    drawLevels(this.#pen(context), floor, (point) => camera.toScreen(point));
    [...floor.noWaiting]
      .filter(visible)
      .forEach((node) => this.#pen(context).noWaiting(camera.toScreen(floor.at(node))));
    context.lineWidth = Math.min(Math.max(room / 14, 0.7), 2.5);
    context.strokeStyle = this.#colours.lane;
    for (const { from, to, oneWay } of floor.lanes()) {
      this.#line(context, floor.shape(from, to));
      if (oneWay && room > ROOM_FOR.arrows)
        this.#arrow(context, floor.along(from, to, 0.45), floor.along(from, to, 0.55));
    }
    const nodes = room > ROOM_FOR.nodes ? [...floor.ids.keys()].filter(visible) : [];
    const dots = (/** @type {number[]} */ some, /** @type {string} */ paint, /** @type {number} */ size) =>
      drawMarks(
        context,
        LOOKS[0],
        paint,
        some.map((node) => camera.toScreen(floor.at(node))),
        size,
      );
    dots(nodes, this.#colours.node, radius / 5);
    dots(floor.endpoints.filter(visible), this.#colours.endpoint, radius / 2.8);
    context.lineWidth = Math.min(radius / 4, 1.5);
    context.strokeStyle = this.#colours.haven;
    robots.forEach((robot) => this.#box(context, floor.at(robot.haven), radius * 1.15));

    context.strokeStyle = this.#colours.trouble;
    context.lineWidth = Math.max(radius / 3, 1.5);
    closed.lanes.forEach(([from, to]) => this.#line(context, floor.shape(from, to)));
    for (const node of closed.nodes) {
      const [x, y] = this.#ring(context, floor.at(node), radius + 1);
      context.stroke(new Path2D(`M${x - radius * 0.75} ${y + radius * 0.75}l${radius * 1.5} ${-radius * 1.5}`));
    }
    const stations = room > ROOM_FOR.stations ? nodes.filter((node) => floor.stations.has(node)) : [];
    const others = room > ROOM_FOR.nodeNames ? nodes.filter((node) => !floor.stations.has(node)) : [];
    /** @type {DOMRect[]} */
    const taken = [];
    for (const [node, lift] of room > ROOM_FOR.stations ? floor.cabins : []) {
      this.#label(context, lift, floor.at(node), 1.6 * radius + 13, this.#colours.quiet, taken);
    }
    for (const node of [...stations, ...others]) {
      this.#label(context, floor.name(node), floor.at(node), radius + 13, this.#colours.quiet, taken);
    }
  }

  /** @param {CanvasRenderingContext2D} context */
  #pen(context) {
    return new Pen(context, (name) => this.#colours[name], Math.max(this.radius, SMALLEST_FIXTURE));
  }

  /**
   * @param {CanvasRenderingContext2D} context
   * @param {Floor} floor
   * @param {number[]} route
   */
  #drawRoute(context, floor, route) {
    let driven = [];
    for (const [step, to] of route.slice(1).entries()) {
      if (!floor.isRide(route[step], to)) {
        driven.push(...floor.shape(route[step], to));
        continue;
      }
      this.#line(context, driven);
      driven = [];
      this.#pen(context).ride(this.camera.toScreen(floor.at(route[step])), this.camera.toScreen(floor.at(to)));
    }
    this.#line(context, driven);
  }

  /**
   * @param {CanvasRenderingContext2D} context
   * @param {Source} source
   */
  #drawTraffic(context, source) {
    const { floor, robots } = source;
    drawFixtures(this.#pen(context), source, (point) => this.camera.toScreen(point));
    const [camera, radius, colours] = [this.camera, this.radius, this.#colours];
    const [selected, blocker] = [robots.get(this.robot ?? ""), robots.get(this.blocker ?? "")];
    context.strokeStyle = colours.accent;
    if (selected) {
      const ahead = this.route.slice(Math.max(this.route.indexOf(selected.node), 0));
      Object.assign(context, { lineWidth: Math.max(radius / 2, 2.5), lineJoin: "round", globalAlpha: 0.55 });
      this.#drawRoute(context, floor, ahead);
      Object.assign(context, { lineWidth: 2, globalAlpha: 1 });
      this.#box(context, floor.at(selected.haven), radius * 1.15);
    }
    const reach = (/** @type {Robot} */ robot) => Math.max(this.#bodyRadius(robot), radius);
    const visible = [...robots.values()].filter((robot) => camera.shows(camera.toScreen(robot.at), reach(robot)));
    visible.forEach((robot) => this.#body(context, robot));
    for (const [look, group] of Map.groupBy(visible, (robot) => lookOf(robot.state))) {
      for (const [markRadius, alike] of Map.groupBy(group, (robot) => this.#markRadius(robot))) {
        const points = alike.map((robot) => camera.toScreen(robot.at));
        drawMarks(context, look, colours[look.colour], points, markRadius);
      }
    }
    /** @type {[Point | undefined, string][]} */
    const rings = [
      ...this.pins.map(([node]) => /** @type {[Point, string]} */ ([floor.at(node), colours.accent])),
      [blocker?.at, colours.waiting],
      [selected?.at ?? (this.node === undefined ? undefined : floor.at(this.node)), colours.ink],
    ];
    context.lineWidth = 2;
    for (const [point, paint] of rings) {
      context.strokeStyle = paint;
      if (point) this.#ring(context, point, radius + 4);
    }
    context.setLineDash([4, 3]);
    if (this.cursor !== undefined) this.#box(context, floor.at(this.cursor), radius + 7);
    context.setLineDash([]);
    this.pins.forEach(([node, word]) => this.#label(context, word, floor.at(node), -radius - 10, colours.accent));
    const named = floor.spacing * camera.scale > ROOM_FOR.robotNames ? visible : [selected, blocker];
    const above = (/** @type {Robot} */ robot) => reach(robot) + 9 + (robot.facing === undefined ? 0 : 0.6 * radius);
    named.forEach((robot) => robot && this.#label(context, robot.id, robot.at, -above(robot), colours.ink));
    if (floor.spacing * camera.scale > ROOM_FOR.headings) visible.forEach((robot) => this.#nose(context, robot));
  }

  /**
   * In pixels, to scale. 0 if it has no size.
   * @param {Robot} robot
   */
  #bodyRadius({ size = 0 }) {
    return (size / 2 / (this.source?.floor.metresPerUnit ?? 1)) * this.camera.scale;
  }

  /**
   * In pixels, of the mark that shows its state. That stays inside its body, so as not to hide the size.
   * @param {Robot} robot
   */
  #markRadius(robot) {
    return robot.size ? Math.min(Math.max(0.6 * this.#bodyRadius(robot), SMALLEST_MARK), this.radius) : this.radius;
  }

  /**
   * The circle that the robot takes up.
   * @param {CanvasRenderingContext2D} context
   * @param {Robot} robot
   */
  #body(context, robot) {
    if (!robot.size) return;
    const paint = this.#colours[lookOf(robot.state).colour];
    Object.assign(context, { strokeStyle: paint, fillStyle: paint, lineWidth: 1.5 });
    this.#ring(context, robot.at, this.#bodyRadius(robot));
    context.globalAlpha = 0.3;
    context.fill();
    context.globalAlpha = 1;
  }

  /**
   * A tip at the robot's edge, which points where it faces.
   * @param {CanvasRenderingContext2D} context
   * @param {Robot} robot
   */
  #nose(context, robot) {
    const { facing } = robot;
    if (facing === undefined) return;
    const [[x, y], length] = [this.camera.toScreen(robot.at), 0.6 * this.radius];
    const tip = Math.max(this.#bodyRadius(robot), 1.1 * this.#markRadius(robot)) + length;
    const corner = (/** @type {number} */ ahead, /** @type {number} */ aside) =>
      context.lineTo(
        x + ahead * Math.cos(facing) - aside * Math.sin(facing),
        y + ahead * Math.sin(facing) + aside * Math.cos(facing),
      );
    context.fillStyle = this.#colours.ink;
    context.beginPath();
    corner(tip, 0);
    corner(tip - length, 0.6 * length);
    corner(tip - length, -0.6 * length);
    context.fill();
  }

  /**
   * @param {CanvasRenderingContext2D} context
   * @param {Point[]} points
   */
  #line(context, points) {
    context.beginPath();
    points.forEach((point) => context.lineTo(...this.camera.toScreen(point)));
    context.stroke();
  }

  /**
   * @param {CanvasRenderingContext2D} context
   * @param {Point} from
   * @param {Point} tip
   */
  #arrow(context, from, tip) {
    const [heading, size] = [Math.atan2(tip[1] - from[1], tip[0] - from[0]), (0.8 * this.radius) / this.camera.scale];
    /** @type {(turn: number) => Point} */
    const barb = (turn) => [tip[0] - size * Math.cos(heading + turn), tip[1] - size * Math.sin(heading + turn)];
    this.#line(context, [barb(0.5), tip, barb(-0.5)]);
  }

  /**
   * @param {CanvasRenderingContext2D} context
   * @param {Point} point
   * @param {number} half
   */
  #box(context, point, half) {
    const [x, y] = this.camera.toScreen(point);
    context.beginPath();
    context.roundRect(x - half, y - half, 2 * half, 2 * half, half / 3);
    context.stroke();
  }

  /**
   * Returns its centre on the screen.
   * @param {CanvasRenderingContext2D} context
   * @param {Point} point
   * @param {number} radius
   */
  #ring(context, point, radius) {
    const centre = this.camera.toScreen(point);
    context.beginPath();
    context.arc(...centre, radius, 0, 2 * Math.PI);
    context.stroke();
    return centre;
  }

  /**
   * @param {CanvasRenderingContext2D} context
   * @param {string} text
   * @param {Point} point
   * @param {number} below
   * @param {string} paint
   * @param {DOMRect[]} taken Earlier labels. One that would cover any of them is left out.
   */
  #label(context, text, point, below, paint, taken = []) {
    const [[x, y], shown] = [this.camera.toScreen(point), text.length > 24 ? `${text.slice(0, 23)}…` : text];
    Object.assign(context, { font: "600 11px system-ui, sans-serif", lineJoin: "round", lineWidth: 3 });
    Object.assign(context, { strokeStyle: this.#colours.ground, fillStyle: paint });
    const { width } = context.measureText(shown);
    const onScreen = Math.min(Math.max(x - width / 2, 4), this.camera.width - width - 4);
    const box = new DOMRect(Math.min(Math.max(onScreen, x - width), x), y + below, width + 4, 12);
    if (taken.some((it) => it.left < box.right && box.left < it.right && it.top < box.bottom && box.top < it.bottom))
      return;
    taken.push(box);
    context.strokeText(shown, box.x, box.y);
    context.fillText(shown, box.x, box.y);
  }
}
