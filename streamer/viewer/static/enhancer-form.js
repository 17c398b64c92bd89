// The enhancer's controls, generated from the methods' own definitions.

import { $, element } from "./dom.js";
import { words } from "./format.js";
import { formatSpec, parseSpec } from "./spec.js";

const MAX_STEPS = 8;

export class EnhancerForm {
  #change;
  #methods = [];
  #steps = [];
  #spec = null; // what the controls show
  #built = null; // the methods for which they were built
  #fields = [];
  #loading = false;

  constructor(change) {
    this.#change = change;
    $("#spec").onchange = ({ target }) => this.#send(target.value);
    $("#add-step").onclick = () => {
      const name = this.#steps.some((step) => step.name === "tophat") ? "none" : "tophat";
      this.#edit(() => this.#steps.push({ name, values: new Map() }));
    };
  }

  // Only on demand, as the viewer has to load every method to describe it.
  async loadMethods() {
    if (this.#loading) return;
    this.#loading = true;
    try {
      this.#methods = await (await fetch("page/enhancers.json")).json();
      this.#built = this.#spec = null;
    } catch {
      setTimeout(() => (this.#loading = false), 10000); // the spec can be typed meanwhile
    }
  }

  show(spec) {
    if (spec === this.#spec) return;
    this.#spec = $("#spec").value = spec;
    this.#steps = parseSpec(spec);
    this.#draw();
  }

  #edit(action) {
    action();
    this.#draw();
    this.#send(formatSpec(this.#steps));
  }

  #send(spec) {
    this.#spec = null; // so that a refusal puts the controls back
    $("#spec").value = spec;
    this.#change(spec);
  }

  #draw() {
    const names = this.#steps.map((step) => step.name).join("+");
    if (names !== this.#built) {
      const focused = document.activeElement.id;
      this.#built = names;
      this.#fields = [];
      $("#steps").replaceChildren(...this.#steps.slice(0, MAX_STEPS).map((_, place) => this.#buildStep(place)));
      $("#add-step").disabled = this.#steps.length >= MAX_STEPS;
      document.getElementById(focused)?.focus();
    }
    for (const { place, param, inputs } of this.#fields) {
      const value = String(this.#steps[place].values.get(param.name) ?? param.default).toLowerCase();
      for (const input of inputs) Object.assign(input, { value, checked: value === "true" });
    }
  }

  #buildStep(place) {
    const { name } = this.#steps[place];
    const method = this.#methods.find((method) => method.name === name);
    const names = new Set([...this.#methods.map((method) => method.name), name]);
    const options = [...names].map((value) => element("option", { value }, value));
    const choice = element("select", { id: `method-${place}`, ariaLabel: `Step ${place + 1}` }, ...options);
    choice.value = name;
    choice.onchange = () => this.#edit(() => (this.#steps[place] = { name: choice.value, values: new Map() }));
    const remove = element("button", { ariaLabel: `Remove step ${place + 1}`, hidden: this.#steps.length < 2 }, "Remove");
    remove.onclick = () => this.#edit(() => this.#steps.splice(place, 1));
    return element(
      "div",
      { className: "step" },
      element("div", { className: "row" }, choice, remove),
      element("p", { className: "about", hidden: !method }, method?.summary ?? ""),
      ...(method?.params ?? []).map((param) => this.#buildParam(place, param)),
    );
  }

  #buildParam(place, param) {
    const { name, type, minimum: min, maximum: max } = param;
    const id = `step-${place}-${name}`;
    const bounds = { min: min ?? "", max: max ?? "", step: type === "int" ? (param.step ?? 1) : "any" };
    const options = param.choices?.map((choice) => element("option", { value: `${choice}`.toLowerCase() }, `${choice}`));
    const kind = type === "bool" ? { type: "checkbox" } : { type: "number", ...bounds };
    const inputs = [options ? element("select", { id }, ...options) : element("input", { id, ...kind })];
    if (type !== "bool" && min != null && max != null) {
      const step = type === "int" ? (param.step ?? 1) : 10 ** Math.floor(Math.log10((max - min) / 100));
      const slider = element("input", { type: "range", ...bounds, step, ariaLabel: `${words(name)} slider` });
      slider.oninput = () => (inputs.at(-1).value = slider.value);
      inputs.unshift(slider);
    }
    for (const input of inputs) {
      input.onchange = () => {
        const value = type === "bool" ? String(input.checked) : input.value;
        const { values } = this.#steps[place];
        this.#edit(() => (value === "" ? values.delete(name) : values.set(name, value)));
      };
    }
    this.#fields.push({ place, param, inputs });
    const label = element("label", { htmlFor: id }, words(name));
    return element("div", { className: "param", title: param.description }, label, ...inputs);
  }
}
