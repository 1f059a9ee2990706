// From metres, with y upwards, to pixels.

import { rem } from "../canvas.js";

/** Room for the tools, the legend, and the names of berths and blocks. */
const MARGIN_REM = { side: 2, top: 5.2, bottom: 3.6 };
const MOST_PIXELS_PER_METRE = 20;

export class Camera {
  width = 0;
  height = 0;
  scale = 1;
  centre = [0, 0];
  /** Until the user pans or zooms, the view follows the size of the window. */
  isFitted = true;

  toScreen = ([x, y]) => [
    this.width / 2 + (x - this.centre[0]) * this.scale,
    this.height / 2 - (y - this.centre[1]) * this.scale,
  ];

  toGround = ([x, y]) => [
    this.centre[0] + (x - this.width / 2) / this.scale,
    this.centre[1] - (y - this.height / 2) / this.scale,
  ];

  sees([x, y], margin = 60) {
    return x > -margin && y > -margin && x < this.width + margin && y < this.height + margin;
  }

  fit([[left, right], [bottom, top]]) {
    const [side, above, below] = Object.values(MARGIN_REM).map((size) => size * rem());
    const across = (this.width - 2 * side) / (right - left);
    const down = (this.height - above - below) / (top - bottom);
    this.scale = this.fittedScale = Math.max(Math.min(across, down, MOST_PIXELS_PER_METRE), 1e-4);
    this.centre = [(left + right) / 2, (bottom + top + (above - below) / this.scale) / 2];
    this.isFitted = true;
  }

  pan(dx, dy) {
    this.centre = this.toGround([this.width / 2 - dx, this.height / 2 - dy]);
    this.isFitted = false;
  }

  zoom(factor, about = [this.width / 2, this.height / 2]) {
    const fixed = this.toGround(about);
    this.scale = Math.min(Math.max(this.scale * factor, this.fittedScale / 2), MOST_PIXELS_PER_METRE);
    const [x, y] = this.toScreen(fixed);
    this.pan(about[0] - x, about[1] - y);
  }
}
