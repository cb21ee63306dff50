// The floor of a running service.

import { call, follow } from "./api.js";

/** @import { Floor } from "./floor.js" */
/** @import { Alert, Details, Figures, Robot, Source, Task } from "./main.js" */

/**
 * @typedef {{ tick_seconds: number, role: string | null, may_submit: boolean, may_operate: boolean, alerts: Alert[] }} Greeting
 * @typedef {{ id: string, state: string, robot_id: string, pickup: string, delivery: string, stops: { node: string }[],
 *   reason: string, pending_reason: string | null }} TaskAnswer
 * @typedef {{ route: { node: string }[], waits_for: string, detail: string, battery_percent: number | null, task?: TaskAnswer,
 *   vda5050?: Details["vehicle"] }} RobotAnswer
 *
 * @typedef {object} Line
 * @property {string} [error]
 * @property {Greeting | null} greeting
 * @property {[string, string, string, string | null, string][]} robots Id, state, node, next node and Haven.
 * @property {[string, number | null, number | null][]} bodies The type, heading and size of each of those.
 * @property {string[]} removed
 * @property {Alert[]} alerts
 * @property {{ nodes: string[], lanes: string[][] } | null} closed
 * @property {string | null} outage
 * @property {Figures & { paused: boolean }} figures
 */

const ALERTS_SHOWN = 50;
const TASKS_EVERY_MS = 1000;
/** Robots glide towards where they should be, which hides the steps in which news arrives. */
const GLIDE_MS = matchMedia("(prefers-reduced-motion: reduce)").matches ? 1 : 90;
/** A robot is not shown at the end of its lane until it has said that it is there. */
const FARTHEST_UNREPORTED = 0.85;

/** @type {(answer: TaskAnswer) => Task} */
const toTask = (answer) => ({
  id: answer.id,
  state: answer.state,
  robot: answer.robot_id,
  stops: answer.stops.length > 0 ? answer.stops.map((stop) => stop.node) : [answer.pickup, answer.delivery],
  note: answer.pending_reason === "queued" ? "" : answer.reason,
});

/** @implements {Source} */
export class Live {
  /** @type {Map<string, Robot & { next: number | undefined, since: number }>} */
  robots = new Map();
  /** @type {Source["closed"]} */
  closed = { nodes: [], lanes: [] };
  /** @type {Task[]} */
  tasks = [];
  /** @type {Alert[]} */
  alerts = [];
  /** @type {Line["figures"]} */
  figures = { tick: 0, open: 0, pending: 0, longest_wait: 0, periods: [], paused: false };
  tickSeconds = 1;
  /** @type {Greeting | undefined} */
  greeting;
  /** @type {string | null} */
  outage = null;
  #lastFrame = 0;
  #tasksDue = 0;

  /** @param {Floor} floor */
  constructor(floor) {
    this.floor = floor;
  }

  /**
   * Keeps up with the service until the connection is lost, and then throws.
   * @param {AbortSignal} stop
   * @param {(groundChanged: boolean) => void} changed
   */
  run(stop, changed) {
    return follow("watch", stop, (/** @type {Line} */ line) => {
      if (line.error !== undefined) throw new Error(line.error);
      changed(this.#take(line));
      if (performance.now() > this.#tasksDue) this.refreshTasks();
    });
  }

  async refreshTasks() {
    this.#tasksDue = Infinity;
    /** @type {{ tasks: TaskAnswer[] } | undefined} */
    const answer = await call("tasks").catch(() => undefined);
    this.tasks = answer?.tasks.map(toTask) ?? this.tasks;
    this.#tasksDue = performance.now() + TASKS_EVERY_MS;
  }

  /**
   * Returns whether Havens or closures have changed.
   * @param {Line} line
   */
  #take(line) {
    const number = (/** @type {string} */ id) => this.floor.find(id) ?? 0;
    let groundChanged = line.closed !== null || line.removed.length > 0;
    if (line.greeting)
      [this.greeting, this.tickSeconds, this.alerts] = [
        line.greeting,
        line.greeting.tick_seconds,
        line.greeting.alerts,
      ];
    line.removed.forEach((id) => this.robots.delete(id));
    for (const [place, [id, state, at, towards, home]] of line.robots.entries()) {
      const [old, node, next, haven] = [this.robots.get(id), number(at), this.floor.find(towards), number(home)];
      const since = old?.node === node && old.next === next ? old.since : performance.now();
      groundChanged ||= old?.haven !== haven;
      const [type, heading, size] = line.bodies[place];
      const body = { type, size: size ?? undefined, facing: heading === null ? undefined : this.floor.facing(heading) };
      this.robots.set(id, { ...body, id, state, node, next, haven, since, at: old?.at ?? this.floor.at(node) });
    }
    if (line.closed)
      this.closed = { nodes: line.closed.nodes.map(number), lanes: line.closed.lanes.map((ends) => ends.map(number)) };
    this.alerts = [...this.alerts, ...line.alerts].slice(-ALERTS_SHOWN);
    [this.figures, this.outage] = [line.figures, line.outage];
    return groundChanged;
  }

  /** @param {number} now */
  advance(now) {
    const pull = 1 - Math.exp((this.#lastFrame - now) / GLIDE_MS);
    this.#lastFrame = now;
    for (const robot of this.robots.values()) {
      const { node, next = node, since, at } = robot;
      const ticks = this.floor.laneTicks(node, next);
      const share = ticks
        ? Math.min(Math.max(now - since, 0) / (1000 * ticks * this.tickSeconds), FARTHEST_UNREPORTED)
        : 0;
      const [x, y] = share > 0 ? this.floor.along(node, next, share) : this.floor.at(node);
      if (share > 0) robot.facing = this.floor.facingAlong(node, next, share);
      robot.at = [at[0] + (x - at[0]) * pull, at[1] + (y - at[1]) * pull];
    }
  }

  /**
   * @param {string} id
   * @returns {Promise<Details>}
   */
  async details(id) {
    /** @type {RobotAnswer} */
    const answer = await call(`robot?id=${encodeURIComponent(id)}`);
    return {
      route: answer.route.map((step) => this.floor.find(step.node) ?? 0),
      task: answer.task && toTask(answer.task),
      waitsFor: answer.waits_for,
      note: answer.detail,
      battery: answer.battery_percent === null ? "" : `${answer.battery_percent}%`,
      vehicle: answer.vda5050,
    };
  }
}
