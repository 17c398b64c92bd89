// What is made of the marked span: its plot, and files to download.

import { paletteName } from "./colours.js";
import { element, setText } from "./dom.js";
import { sentence } from "./format.js";
import { trendLines } from "./trend-lines.js";
import { TrendPlot } from "./trend-plot.js";

export class SpanWork {
  #progress = element("progress", { id: "progress", ariaLabel: "Progress" });
  #outcome = element("span", { id: "span-outcome", className: "outcome", role: "status" });
  #table = element("a", { id: "download-csv", className: "button", download: "" }, "CSV");
  #busy = element("span", { className: "row", hidden: true }, this.#progress, element("button", { id: "cancel", onclick: () => this.cancel() }, "Cancel"));
  status = element("span", { className: "row status" }, this.#busy, this.#outcome);
  figure = element("div", { id: "span-plot", hidden: true });
  #player;
  #plot;
  #made = null;

  // `player` has `send`, `url(name)`, `clock`, `span`, `spot`, `place` and `mark(start, end)`.
  constructor(player) {
    this.#player = player;
    const area = element("div");
    const close = element("button", { className: "icon", ariaLabel: "Close the plot", onclick: () => (this.figure.hidden = true) }, "✕");
    this.figure.append(area, element("div", { className: "side" }, close, this.#table));
    this.#plot = new TrendPlot(area, (start, end) => {
      player.mark(Math.max(start, 0), end);
      this.make("csv");
    });
  }

  make(format) {
    const { span: [start, end], spot } = this.#player;
    this.#player.send("make", { format, start, end, spot, palette: paletteName() });
    this.#progress.removeAttribute("value");
    if (format === "csv") this.#table.hidden = true;
    this.#tell("", false, true);
  }

  cancel() {
    this.#player.send("cancel");
    this.#tell("");
  }

  reset() {
    [this.#made, this.figure.hidden] = [null, true];
    this.#tell("");
  }

  hear(made) {
    if (made.error) return this.#tell(made.error, true);
    if (this.#busy.hidden) return; // it was cancelled
    if (!made.name) return void (this.#progress.value = made.share);
    this.#tell(made.warnings.join("; "));
    const href = this.#player.url(made.name);
    if (!made.plot) return element("a", { href, download: "" }).click();
    Object.assign(this.#table, { href, hidden: false });
    [this.#made, this.figure.hidden] = [made, false];
    this.draw();
  }

  draw() {
    if (!this.#made || this.figure.hidden) return;
    const { start, end, plot: { times, series, settings } } = this.#made;
    const { clock, place } = this.#player;
    const lines = trendLines(series, settings, null);
    if (series.length === 1) for (const line of lines.lines) line.label = `${series[0].region} ${line.label.toLowerCase()}`;
    this.#plot.show({ start, end: Math.max(end, start + 1e-3), times, ...lines, marks: [place], timeText: (seconds) => clock.label(seconds, this.#made.end - this.#made.start < 20) });
  }

  #tell(text, isError = false, isBusy = false) {
    this.#busy.hidden = !isBusy;
    setText(this.#outcome, sentence(text));
    this.#outcome.classList.toggle("error", isError);
  }
}
