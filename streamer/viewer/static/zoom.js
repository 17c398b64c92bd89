// Zoom and pan. The picture itself grows and moves, so whatever lies over it follows.

import { $, clamp, setText } from "./dom.js";

const MOST = 24;
const STEP = 1.5;
const BLOCKY = 8; // screen pixels to one of the sensor's, from which each is shown as a square

export class Zoom {
  factor = 1;
  #centre = [0.5, 0.5]; // the point of the picture that is in the middle of the stage
  #stage;
  #picture;
  #onChange;

  constructor(stage, onChange) {
    [this.#stage, this.#picture, this.#onChange] = [stage, $(".picture", stage), onChange];
    $(".zoom-in", stage).onclick = () => this.by(STEP);
    $(".zoom-out", stage).onclick = () => this.by(1 / STEP);
    $(".zoom-reset", stage).onclick = () => this.by(0);
    stage.addEventListener("wheel", (event) => this.#wheel(event), { passive: false });
    new ResizeObserver(() => this.pan(0, 0)).observe(stage);
  }

  // The point of the screen `about` stays where it is.
  by(ratio, about = null) {
    const box = this.#picture.getBoundingClientRect();
    const factor = clamp(this.factor * ratio, 1, MOST);
    const growth = factor / this.factor;
    if (about) {
      const fixed = [(about[0] - box.left) / box.width, (about[1] - box.top) / box.height];
      this.#centre = fixed.map((share, axis) => share + (this.#centre[axis] - share) / growth);
    }
    this.factor = factor < 1.001 ? 1 : factor;
    this.#picture.style.setProperty("--zoom", this.factor);
    this.pan(0, 0);
  }

  pan(right, down) {
    const sizes = [this.#picture.offsetWidth, this.#picture.offsetHeight];
    const room = [this.#stage.clientWidth, this.#stage.clientHeight];
    if (!sizes[0] || !sizes[1]) return;
    const shown = sizes.map((size, axis) => Math.min(room[axis] / size, 1));
    this.#centre = [right, down].map((step, axis) =>
      clamp(this.#centre[axis] - step / sizes[axis], shown[axis] / 2, 1 - shown[axis] / 2),
    );
    this.#picture.style.setProperty("--centre-x", this.#centre[0]);
    this.#picture.style.setProperty("--centre-y", this.#centre[1]);
    this.#picture.classList.toggle("blocky", this.factor > 1 && sizes[0] / $("canvas", this.#picture).width >= BLOCKY);
    this.#stage.classList.toggle("zoomed", this.factor > 1);
    setText($(".zoom-reset", this.#stage), `${this.factor.toFixed(this.factor < 10 ? 1 : 0)}×`);
    const [left, top] = this.#centre.map((centre, axis) => centre - shown[axis] / 2);
    this.#onChange({ left, top, width: shown[0], height: shown[1] });
  }

  // A plain wheel still scrolls a page that can scroll, until the picture is zoomed.
  #wheel(event) {
    let scrolls = false;
    for (let box = this.#stage.parentElement; box; box = box.parentElement) {
      scrolls ||= box.scrollHeight > box.clientHeight + 1;
    }
    if (scrolls && !event.ctrlKey && this.factor === 1) return;
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode ? 30 : 1) * (event.ctrlKey ? 4 : 1);
    this.by(2 ** (-clamp(pixels, -150, 150) / 250), [event.clientX, event.clientY]);
  }
}
