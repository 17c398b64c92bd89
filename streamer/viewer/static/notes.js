// What a tile says above its picture: warnings about the source, and what became of a recording.

import { element, setText, showEach } from "./dom.js";
import { sentence } from "./format.js";

export class Notes {
  #list;
  #warnings = [];
  #news = null;
  #dismissed = new Set();

  constructor(list) {
    this.#list = list;
  }

  warn(warnings) {
    this.#warnings = warnings.map((text) => ({ text, tone: "warning" }));
    this.#show();
  }

  // It replaces the last. With no text, that is only taken away.
  tell(text, tone = "plain") {
    this.#news = text ? { text, tone } : null;
    this.#dismissed.delete(text);
    this.#show();
  }

  #show() {
    const notes = [this.#news, ...this.#warnings].filter((note) => note && !this.#dismissed.has(note.text));
    const make = () => element("li", {}, element("span"), element("button", { className: "icon", ariaLabel: "Dismiss" }, "✕"));
    showEach(this.#list, notes, make, (item, { text, tone }) => {
      item.dataset.tone = tone;
      setText(item.firstChild, sentence(text));
      item.lastChild.onclick = () => {
        this.#dismissed.add(text);
        this.#show();
      };
    });
  }
}
