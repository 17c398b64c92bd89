// The range: automatic, or locked in degrees or counts.

import { $, setPressed, setText } from "./dom.js";
import { inUnit, unit } from "./format.js";

export class RangeForm {
  #inputs = [$("#range-low"), $("#range-high")];
  #suffix = "counts";

  constructor(change) {
    const lock = () => change(this.#inputs.map((input) => input.value).join(":") + this.#suffix);
    $("#range-auto").onclick = () => change("auto");
    $("#range-lock").onclick = lock;
    for (const input of this.#inputs) input.onchange = lock;
  }

  show(range, limits) {
    setPressed($("#range-auto"), range === "auto");
    setPressed($("#range-lock"), range !== "auto");
    if (this.#inputs.includes(document.activeElement)) return;
    const inDegrees = limits?.celsius.every((celsius) => celsius != null);
    this.#suffix = inDegrees ? unit().slice(1) : "counts";
    setText($("#range-unit"), inDegrees ? unit() : "counts");
    const ends = inDegrees ? limits.celsius.map((end) => inUnit(end).toFixed(1)) : limits?.counts.map(Math.round);
    this.#inputs.forEach((input, place) => (input.value = ends?.[place] ?? ""));
  }
}
