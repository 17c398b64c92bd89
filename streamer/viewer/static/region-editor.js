// The pane in which one stream's regions are edited. Each edit shows at once, and is sent as a
// change; the publisher's word then replaces it.

import { $, element, setPressed, setText, showEach } from "./dom.js";
import { RegionForm } from "./region-form.js";
import { RegionTool } from "./region-tool.js";
import { withShape } from "./shapes.js";

const HINTS = {
  rectangle: "Drag on the picture to draw a region, or tap one to select it.",
  selected: "Drag it to move it, or by a corner to resize it.",
  corners: "Drag it or a corner. Drag a dot to add a corner, and tap a corner to remove it.",
  polygon: "Tap each corner on the picture, and then the first one again.",
};

export class RegionEditor {
  regions = new Map(); // each one's settings, by name
  selected = null;
  picture = null; // the one that is edited, while the pane is open
  #tool = new RegionTool(this);
  #form = new RegionForm({ rename: (name) => this.#rename(name), set: (values) => this.#set(values) });
  #change;
  #alarms = [];

  // `change(patch, done)` sends a patch, and tells `done` the refusal, if there is one.
  constructor(change, onClose) {
    this.#change = change;
    $("#draw-rectangle").onclick = () => this.#tool.choose("rectangle");
    $("#draw-polygon").onclick = () => this.#tool.choose("polygon");
    $("#draw-whole").onclick = () => this.add({ box: [0, 0, this.picture.frame.width, this.picture.frame.height] });
    $("#delete-region").onclick = () => this.#delete();
    $("#save-regions").onclick = () => change({ save: true });
    $("#close-editor").onclick = onClose;
    document.addEventListener("keydown", (event) => this.picture && this.#press(event, onClose), true);
  }

  open(picture) {
    this.#form.commit();
    this.picture?.edit(null);
    [this.picture, this.regions, this.selected] = [picture, new Map(), null];
    picture?.edit(this.#tool);
    $("#editor").hidden = !picture;
    document.body.classList.toggle("has-editor", Boolean(picture));
    this.#tool.choose("rectangle");
  }

  // `regions` are pairs of a name and its settings.
  show(regions, { alarms, unsaved, canSave }) {
    this.regions = new Map(regions);
    this.#alarms = alarms;
    if (!this.regions.has(this.selected)) this.selected = null;
    $("#save-regions").disabled = !unsaved || !canSave;
    const kept = unsaved ? "Changes apply at once. Save them to outlive a restart." : "No unsaved changes.";
    setText($("#save-state"), canSave ? kept : "Changes apply at once. This publisher cannot save them.");
    this.redraw();
  }

  redraw() {
    if (!this.picture) return;
    const names = [...this.regions.keys()];
    const settings = this.regions.get(this.selected);
    const { kind } = this.#tool;
    setPressed($("#draw-rectangle"), kind === "rectangle");
    setPressed($("#draw-polygon"), kind === "polygon");
    setText($("#editor-hint"), HINTS[kind === "polygon" || !settings ? kind : settings.polygon ? "corners" : "selected"]);
    showEach($("#region-list"), names, () => element("button"), (button, name) => {
      setText(button, name);
      setPressed(button, name === this.selected);
      button.classList.toggle("raised", this.#alarms.includes(name));
      button.onclick = () => {
        this.#tool.choose("rectangle");
        this.select(name === this.selected ? null : name);
      };
    });
    const others = names.filter((name) => name !== this.selected);
    this.#form.show(this.selected, settings, others, this.picture.frame?.calibrated);
    this.picture.showOverlay();
  }

  select(name) {
    this.#form.commit();
    this.selected = name;
    this.redraw();
  }

  add(shape) {
    let number = 1;
    while (this.regions.has(`Region ${number}`)) number++;
    this.#form.commit();
    this.selected = `Region ${number}`;
    this.#put(withShape({ unit: this.picture.frame.calibrated ? "C" : "counts" }, shape));
  }

  reshape(shape) {
    this.#form.commit();
    this.#put(withShape(this.regions.get(this.selected), shape));
  }

  #set(values) {
    const settings = Object.entries({ ...this.regions.get(this.selected), ...values });
    this.#put(Object.fromEntries(settings.filter(([, value]) => value != null)), (error) => error || this.#form.settle());
  }

  #put(settings, done) {
    this.regions.set(this.selected, settings);
    this.#change({ regions: { [this.selected]: settings } }, done);
    this.redraw();
  }

  #rename(name) {
    const old = this.selected;
    if (name === old) return;
    this.#change({ rename: [old, name] });
    if (!name || this.regions.has(name)) return; // the publisher says why not
    this.regions = new Map([...this.regions].map(([key, settings]) => [key === old ? name : key, settings]));
    this.selected = name;
    this.redraw();
  }

  #delete() {
    this.#change({ regions: { [this.selected]: null } });
    this.regions.delete(this.selected);
    this.selected = null;
    this.redraw();
  }

  #press(event, close) {
    if (event.target.matches("input, select") || $("dialog[open]")) return;
    if (event.key === "Enter" && this.#tool.corners.length) this.#tool.finish();
    else if (event.key === "Delete" && this.selected !== null) this.#delete();
    else if (event.key !== "Escape") return;
    else if (this.#tool.kind === "polygon") this.#tool.choose("rectangle");
    else if (this.selected !== null) this.select(null);
    else close();
    event.preventDefault();
    event.stopPropagation();
  }
}
