// Sends changes one at a time. Of those made meanwhile, only the last of each kind is sent.

import { $, setText } from "./dom.js";
import { sentence } from "./format.js";

const SLOW_MS = 700;

export class Changes {
  #link;
  #waiting = new Map();
  #sent = null;
  #timer = 0;

  constructor(link) {
    this.#link = link;
  }

  get isBusy() {
    return this.#sent !== null;
  }

  // `setting` is "enhancer" or "range".
  make(stream, setting, value) {
    this.#waiting.set(`${stream}/${setting}`, { stream, patch: { [setting]: value }, form: setting });
    this.#sendNext();
  }

  // A change that builds on those before it, so none is left out. `done` is told the refusal, if any.
  add(stream, patch, form, done) {
    this.#waiting.set(Symbol(), { stream, patch, form, done });
    this.#sendNext();
  }

  conclude(error) {
    if (!this.#sent) return;
    clearTimeout(this.#timer);
    this.#tell(this.#sent.form, sentence(error), true);
    this.#sent.done?.(error);
    this.#sent = null;
    this.#sendNext();
  }

  abandon() {
    this.#waiting.clear();
    this.conclude("the connection was lost, so the change may not have been made");
  }

  clearOutcomes() {
    for (const form of ["enhancer", "range", "regions"]) this.#tell(form, "");
  }

  #sendNext() {
    if (this.#sent || !this.#waiting.size) return;
    const [[key, change]] = this.#waiting;
    this.#waiting.delete(key);
    this.#sent = change;
    if (!this.#link.isOpen) return this.abandon();
    const patience = "Preparing… A method's first use takes a while, and the stream goes on.";
    if (change.form !== "regions") {
      this.#tell(change.form, "");
      this.#timer = setTimeout(() => this.#tell(change.form, patience), SLOW_MS);
    }
    this.#link.send("change", { stream: change.stream, ...change.patch });
  }

  #tell(form, text, isError = false) {
    if (!form) return;
    const outcome = $(`#${form}-outcome`);
    setText(outcome, text);
    outcome.classList.toggle("error", isError);
  }
}
