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
    this.#waiting.set(`${stream}/${setting}`, { stream, setting, value });
    this.#sendNext();
  }

  conclude(error) {
    if (!this.#sent) return;
    clearTimeout(this.#timer);
    this.#tell(this.#sent.setting, sentence(error), true);
    this.#sent = null;
    this.#sendNext();
  }

  abandon() {
    this.#waiting.clear();
    this.conclude("the connection was lost, so the change may not have been made");
  }

  clearOutcomes() {
    for (const setting of ["enhancer", "range"]) this.#tell(setting, "");
  }

  #sendNext() {
    if (this.#sent || !this.#waiting.size) return;
    const [[key, change]] = this.#waiting;
    this.#waiting.delete(key);
    this.#sent = change;
    this.#tell(change.setting, "");
    const patience = "Preparing… A method's first use takes a while, and the stream goes on.";
    this.#timer = setTimeout(() => this.#tell(change.setting, patience), SLOW_MS);
    this.#link.send("change", { stream: change.stream, [change.setting]: change.value });
  }

  #tell(setting, text, isError = false) {
    const outcome = $(`#${setting}-outcome`);
    setText(outcome, text);
    outcome.classList.toggle("error", isError);
  }
}
