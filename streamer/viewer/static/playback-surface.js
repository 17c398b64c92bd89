// How the footage is read: its emissivity and reflected temperature, and which track.

import { element, setText } from "./dom.js";
import { inUnit, sentence, unit } from "./format.js";
import { preferences } from "./preferences.js";

const field = (label, ...rest) => element("label", { className: "field" }, element("span", {}, label), ...rest);

export class SurfaceForm {
  #emissivity = element("input", { id: "emissivity", type: "number", step: 0.01, min: 0.01, max: 1 });
  #reflected = element("input", { id: "reflected", type: "number", step: "any" });
  #unit = element("span");
  #outcome = element("p", { id: "surface-outcome", className: "outcome error", role: "status" });
  #pictures = element("input", { id: "every-picture", type: "checkbox" });
  trackChoice = element("label", { className: "row", hidden: true, title: "Frames without counts have no temperatures" }, this.#pictures, "Every picture");
  root = element("details", { id: "surface", open: true, hidden: true }, element("summary", {}, "Surface"));
  #surface = null;
  #given = {};
  #send;

  constructor(send) {
    this.#send = send;
    const restore = element("button", { id: "restore-surface", onclick: () => this.#set({ emissivity: null, reflected: null }) }, "As recorded");
    this.root.append(field("Emissivity", this.#emissivity, element("span")), field("Reflected", this.#reflected, this.#unit), restore, this.#outcome);
    const number = (input) => (input.value === "" ? null : input.valueAsNumber);
    this.#emissivity.onchange = () => this.#set({ emissivity: number(this.#emissivity) });
    this.#reflected.onchange = () => {
      const given = number(this.#reflected);
      this.#set({ reflected: given !== null && preferences.fahrenheit ? (given - 32) / 1.8 : given });
    };
    this.#pictures.onchange = () => this.#set({ track: this.#pictures.checked ? "picture" : "counts" });
  }

  reset() {
    [this.#given, this.#pictures.checked] = [{}, false];
    this.show(null);
  }

  // `surface` is null without a calibration.
  show(surface = this.#surface) {
    this.#surface = surface;
    this.root.hidden = !surface;
    if (!surface) return;
    this.#emissivity.value = Number(surface.emissivity.toFixed(3));
    this.#reflected.value = Number(inUnit(surface.reflected).toFixed(1));
    setText(this.#unit, unit());
  }

  conclude(error) {
    setText(this.#outcome, sentence(error));
  }

  #set(values) {
    this.#send("read", Object.assign(this.#given, values));
  }
}
