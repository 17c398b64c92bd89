// A tile's record button, and the sign that it or the run's own recorder is writing.

import { $, setPressed, setText } from "./dom.js";

const clock = (seconds) => `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, "0")}`;

export class RecordButton {
  #root;
  #notes;
  #running = false;

  // `change(patch, done)` sends a patch, and tells `done` the refusal, if there is one.
  constructor(root, notes, change) {
    [this.#root, this.#notes] = [root, notes];
    $(".record", root).onclick = () => {
      notes.tell("");
      change({ recording: !this.#running }, (error) => error && notes.tell(error, "error"));
    };
  }

  // The sign goes by what the publisher says is happening, never by what was asked of it.
  show({ manual_recording: manual, sinks = [] }, isHeard) {
    const running = Boolean(manual?.running);
    const state = (name) => sinks.find((sink) => sink.name === name)?.state;
    const endedWell = this.#running && !running && manual?.file && state("record_button") !== "failing";
    if (endedWell) this.#notes.tell(`Recorded ${clock(manual.seconds)} to ${manual.file}`);
    this.#running = running;
    const states = [state("recorder"), running && state("record_button")];
    const failing = states.includes("failing");
    const sign = $(".recording", this.#root);
    sign.hidden = !isHeard || !(running || failing || states.includes("ok"));
    sign.classList.toggle("failing", failing);
    setText(sign, failing ? "Recording fails" : running ? `REC ${clock(manual.seconds)}` : "REC");
    setPressed($(".record", this.#root), running && isHeard);
  }
}
