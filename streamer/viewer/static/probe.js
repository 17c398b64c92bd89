// The reading under the cursor. The server takes it from the counts of the frame that is shown.

import { $, clamp } from "./dom.js";
import { temperature } from "./format.js";
import { showMark } from "./overlay.js";

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

export class Probe {
  #picture;
  #ask;
  #frame = null;
  #reading = null;
  #hover = null;
  #pinned = null;

  constructor(picture, ask) {
    this.#picture = picture;
    this.#ask = ask;
    picture.onpointermove = (event) => event.pointerType !== "touch" && this.#move(this.#pixel(event));
    picture.onpointerleave = () => this.#move(null);
    picture.onclick = (event) => this.#pinOrRemove(this.#pixel(event));
    picture.onkeydown = (event) => event.target === picture && this.#press(event);
  }

  get at() {
    return this.#hover ?? this.#pinned;
  }

  show(frame = this.#frame, reading = this.#reading) {
    [this.#frame, this.#reading] = [frame, reading];
    if (!frame) return;
    const text = reading?.celsius == null ? `${reading?.counts} counts` : temperature(reading.celsius);
    const mark = $(".probe", this.#picture);
    // It stands where the reading was taken, which on a slow link is behind the cursor.
    showMark(mark, frame, this.at && reading, text);
    mark.classList.toggle("pinned", String(this.at) === String(this.#pinned));
  }

  answer(reading) {
    this.show(this.#frame, reading);
  }

  #pixel({ clientX, clientY, target }) {
    if (!this.#frame || target.closest(".divider")) return null;
    const box = this.#picture.getBoundingClientRect();
    const { width, height } = this.#frame;
    return this.#inside(((clientX - box.left) / box.width) * width, ((clientY - box.top) / box.height) * height);
  }

  #inside(x, y) {
    return [clamp(Math.floor(x), 0, this.#frame.width - 1), clamp(Math.floor(y), 0, this.#frame.height - 1)];
  }

  #move(hover, pinned = this.#pinned) {
    const earlier = String(this.at);
    [this.#hover, this.#pinned] = [hover, pinned];
    if (String(this.at) !== earlier) this.#ask(this.at);
    this.show(this.#frame, this.at && this.#reading);
  }

  #pinOrRemove(pixel) {
    if (!pixel) return;
    const reach = (16 * this.#frame.width) / this.#picture.clientWidth;
    const again = this.#pinned?.every((value, axis) => Math.abs(value - pixel[axis]) <= reach);
    this.#move(this.#hover, again ? null : pixel);
  }

  #press(event) {
    if (event.key === "Escape" && this.at) {
      event.stopPropagation();
      this.#move(null, null);
    } else if (ARROWS[event.key] && this.#frame && !event.altKey) {
      event.preventDefault();
      const [right, down] = ARROWS[event.key].map((step) => (!this.at ? 0 : event.shiftKey ? 10 * step : step));
      const [x, y] = this.at ?? [this.#frame.width / 2, this.#frame.height / 2];
      this.#move(null, this.#inside(x + right, y + down));
    }
  }
}
