// The reading under the cursor. The server takes it from the counts of the frame that is shown.

import { $ } from "./dom.js";
import { temperature } from "./format.js";
import { pointOn } from "./gestures.js";
import { showMark } from "./overlay.js";
import { pixelAt } from "./shapes.js";

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

export class Probe {
  #picture;
  #ask;
  #view = null;
  #reading = null;
  #hover = null;
  #pinned = null;

  constructor(picture, ask) {
    this.#picture = picture;
    this.#ask = ask;
    picture.onpointermove = (event) => event.pointerType !== "touch" && this.#move(this.#under(event));
    picture.onpointerleave = () => this.#move(null);
    picture.onkeydown = (event) => event.target === picture && this.#press(event);
  }

  get at() {
    return this.#hover ?? this.#pinned;
  }

  show(view = this.#view, reading = this.#reading) {
    [this.#view, this.#reading] = [view, reading];
    if (!view) return;
    const text = reading?.celsius == null ? `${reading?.counts} counts` : temperature(reading.celsius);
    const mark = $(".probe", this.#picture);
    // It stands where the reading was taken, which on a slow link is behind the cursor.
    showMark(mark, view, this.at && reading, text);
    mark.classList.toggle("pinned", String(this.at) === String(this.#pinned));
  }

  answer(reading) {
    this.show(this.#view, reading);
  }

  tap(point) {
    const pixel = pixelAt(point, this.#view);
    const reach = (16 * this.#view.width) / this.#picture.clientWidth;
    const again = this.#pinned?.every((value, axis) => Math.abs(value - pixel[axis]) <= reach);
    this.#move(this.#hover, again ? null : pixel);
  }

  #under(event) {
    if (!this.#view || event.target.closest(".divider, .handles")) return null;
    return pixelAt(pointOn(this.#picture, this.#view, event), this.#view);
  }

  #move(hover, pinned = this.#pinned) {
    const earlier = String(this.at);
    [this.#hover, this.#pinned] = [hover, pinned];
    if (String(this.at) !== earlier) this.#ask(this.at);
    this.show(this.#view, this.at && this.#reading);
  }

  #press(event) {
    if (event.key === "Escape" && this.at) {
      event.stopPropagation();
      this.#move(null, null);
    } else if (ARROWS[event.key] && this.#view && !event.altKey) {
      event.preventDefault();
      const [right, down] = ARROWS[event.key].map((step) => (!this.at ? 0 : event.shiftKey ? 10 * step : step));
      const { width, height, shown } = this.#view;
      const [x, y] = this.at ?? [(shown.left + shown.width / 2) * width, (shown.top + shown.height / 2) * height];
      this.#move(null, pixelAt([x + right, y + down], this.#view));
    }
  }
}
