// One region's name and settings, in the unit that the page shows.

import { $, element, setText, showEach } from "./dom.js";
import { inUnit, stepInUnit, unit } from "./format.js";

const LEVELS = ["above", "below", "reflected"];
const STEPS = ["rise", "difference", "hysteresis"];

export class RegionForm {
  #root = $("#region-form");
  #name = $("#region-name");
  #fields = [...this.#root.querySelectorAll("[name]")];
  #typed = new Map(); // kept until the publisher has taken them, so that a refusal loses nothing
  #shownName = null;
  #inCounts = false;

  constructor({ rename, set }) {
    this.#name.onchange = () => rename(this.#name.value.trim());
    for (const field of this.#fields) {
      field.onchange = () => {
        if (field.validity.badInput) return field.reportValidity();
        this.#typed.set(field.name, this.#read(field));
        if (field.name === "difference") this.#pair(field.value);
        if (field.name === "versus" && !field.value) this.#pair("");
        set(Object.fromEntries(this.#typed));
      };
    }
  }

  // The publisher has taken all that was typed.
  settle() {
    this.#typed.clear();
  }

  // An edit that was still being typed belongs to the region that is shown.
  commit() {
    if (this.#root.contains(document.activeElement)) document.activeElement.blur();
  }

  show(name, settings, others, calibrated) {
    this.#root.hidden = !settings;
    const isOther = name !== this.#shownName;
    if (isOther) this.#typed.clear();
    this.#shownName = name;
    if (!settings) return;
    this.#inCounts = settings.unit ? settings.unit === "counts" : !calibrated;
    this.#root.classList.toggle("of-polygon", Boolean(settings.polygon));
    this.#root.classList.toggle("in-counts", this.#inCounts);
    for (const label of this.#root.querySelectorAll("[data-unit]")) {
      setText(label, (this.#inCounts ? "counts" : unit()) + label.dataset.unit);
    }
    showEach($("[name=versus]", this.#root), ["", ...others], () => element("option"), (option, other) => {
      option.value = other;
      setText(option, other || "No region");
    });
    if (isOther || this.#name !== document.activeElement) this.#name.value = name;
    for (const field of this.#fields) {
      const isEdited = this.#typed.has(field.name) || field.validity.badInput || field === document.activeElement;
      if (isOther || !isEdited) field.value = this.#text(field.name, settings[field.name]);
    }
  }

  // A difference needs a region to be compared with.
  #pair(difference) {
    const versus = $("[name=versus]", this.#root);
    if (difference && !versus.value) versus.selectedIndex = Math.min(1, versus.length - 1);
    this.#typed.set("versus", (difference && versus.value) || null);
    if (!difference) this.#typed.set("difference", null);
  }

  // How a value in °C is shown: times the first of these, plus the second.
  #scale(key) {
    if (this.#inCounts || ![...LEVELS, ...STEPS].includes(key)) return [1, 0];
    return [stepInUnit(1), LEVELS.includes(key) ? inUnit(0) : 0];
  }

  #text(key, value) {
    const [factor, zero] = this.#scale(key);
    return typeof value === "number" ? String(Number((value * factor + zero).toFixed(3))) : String(value || "");
  }

  #read(field) {
    const [factor, zero] = this.#scale(field.name);
    if (field.value === "") return null;
    if (field.name === "target") return true;
    return field.type === "number" ? (field.valueAsNumber - zero) / factor : field.value;
  }
}
