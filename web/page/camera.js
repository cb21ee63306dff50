// Which part of the floor is on the screen.

/** @import { Floor, Point } from "./floor.js" */

/** In pixels. The higher one keeps clear of the controls. */
const MARGIN = 48;
const MARGIN_ABOVE_AND_BELOW = 76;
const WIDEST_SPACING = 220;
const WIDEST_FITTED_SPACING = 90;

export class Camera {
  width = 1;
  height = 1;
  /** Pixels per unit of the floor, and where the floor's origin is on the screen. */
  scale = 1;
  x = 0;
  y = 0;
  /** It shows the whole floor until the user moves it. */
  isFitted = true;
  scales = [1, 1];

  /** @param {Floor} floor */
  fit(floor) {
    const [[left, top], [right, bottom]] = floor.bounds();
    const across = Math.max(this.width - 2 * MARGIN, 1) / (right - left);
    const down = Math.max(this.height - 2 * MARGIN_ABOVE_AND_BELOW, 1) / (bottom - top);
    this.scale = Math.min(across, down, WIDEST_FITTED_SPACING / floor.spacing);
    this.scales = [this.scale / 2, WIDEST_SPACING / floor.spacing];
    this.centre([(left + right) / 2, (top + bottom) / 2]);
    this.isFitted = true;
  }

  /**
   * @param {Point} point
   * @returns {Point}
   */
  toScreen([x, y]) {
    return [x * this.scale + this.x, y * this.scale + this.y];
  }

  /**
   * @param {Point} point
   * @returns {Point}
   */
  toFloor([x, y]) {
    return [(x - this.x) / this.scale, (y - this.y) / this.scale];
  }

  /**
   * @param {Point} point On the screen.
   * @param {number} margin
   */
  shows([x, y], margin) {
    return x > -margin && y > -margin && x < this.width + margin && y < this.height + margin;
  }

  /**
   * @param {number} across
   * @param {number} down
   */
  pan(across, down) {
    [this.x, this.y, this.isFitted] = [this.x + across, this.y + down, false];
  }

  /**
   * @param {number} factor
   * @param {Point} [fixed] The point on the screen that stays where it is.
   */
  zoom(factor, fixed = [this.width / 2, this.height / 2]) {
    const under = this.toFloor(fixed);
    this.scale = Math.min(Math.max(this.scale * factor, this.scales[0]), this.scales[1]);
    const [x, y] = this.toScreen(under);
    this.pan(fixed[0] - x, fixed[1] - y);
  }

  /** @param {Point} point */
  centre(point) {
    const [x, y] = this.toScreen(point);
    this.pan(this.width / 2 - x, this.height / 2 - y);
  }

  /** @param {Point} point */
  bringIntoView(point) {
    if (!this.shows(this.toScreen(point), -MARGIN / 2)) this.centre(point);
  }
}
