// The slider between "before" and "after".

import { $, clamp } from "./dom.js";

const STEPS = { ArrowLeft: -2, ArrowDown: -2, ArrowRight: 2, ArrowUp: 2, Home: -100, End: 100 };

export class Divider {
  #picture;
  #split = 50; // percent of what is shown, so that it stays in sight when the picture is zoomed
  #shown = { left: 0, top: 0, width: 1, height: 1 };

  constructor(picture) {
    this.#picture = picture;
    const divider = $(".divider", picture);
    divider.onpointerdown = (event) => divider.setPointerCapture(event.pointerId);
    divider.onpointermove = (event) => {
      if (!divider.hasPointerCapture(event.pointerId)) return;
      const box = picture.getBoundingClientRect();
      this.#moveTo((100 * ((event.clientX - box.left) / box.width - this.#shown.left)) / this.#shown.width);
    };
    divider.onkeydown = (event) => {
      if (!STEPS[event.key]) return;
      event.preventDefault();
      this.#moveTo(this.#split + STEPS[event.key]);
    };
    this.#moveTo(this.#split);
  }

  keepWithin(shown) {
    this.#shown = shown;
    Object.assign($(".divider", this.#picture).style, { top: `${100 * shown.top}%`, height: `${100 * shown.height}%` });
    this.#moveTo(this.#split);
  }

  #moveTo(percent) {
    this.#split = clamp(percent, 0, 100);
    this.#picture.style.setProperty("--split", `${100 * this.#shown.left + this.#split * this.#shown.width}%`);
    $(".divider", this.#picture).setAttribute("aria-valuenow", Math.round(this.#split));
  }
}
