// The top bar's tools, and the keys.

import { paintRamp, paletteName, paletteNames } from "./colours.js";
import { $, element, setPressed } from "./dom.js";
import { sentence } from "./format.js";
import { prefer, preferences } from "./preferences.js";

const toggle = (name) => () => prefer({ [name]: !preferences[name] });
const after = (items, item) => items[(items.indexOf(item) + 1) % items.length];

export function setUpToolbar(grid) {
  $("#palette").onchange = ({ target }) => prefer({ palette: target.value });
  $("#celsius").onclick = () => prefer({ fahrenheit: false });
  $("#fahrenheit").onclick = () => prefer({ fahrenheit: true });
  $("#marks").onclick = toggle("marks");
  $("#details").onclick = toggle("details");
  $("#keys").onclick = () => $("#help").showModal();
  $("#close-help").onclick = () => $("#help").close();

  const press = (selector) => () => grid.selected && $(`${selector}:not([hidden])`, grid.selected.root)?.click();
  const goTo = (tile) => {
    if (!tile) return;
    grid.select(tile);
    $(".picture", tile.root).focus();
  };
  const actions = new Map([
    ["f", press(".fill")],
    ["b", press(".compare")],
    ["s", press(".snapshot")],
    ["e", press(".edit")],
    ["l", press(".measure")],
    ["r", press(".record")],
    ["+", press(".zoom-in")],
    ["=", press(".zoom-in")],
    ["-", press(".zoom-out")],
    ["0", press(".zoom-reset")],
    ["p", () => prefer({ palette: after(paletteNames(), paletteName()) })],
    ["u", toggle("fahrenheit")],
    ["m", toggle("marks")],
    ["d", toggle("details")],
    ["n", () => goTo(after(grid.tiles, grid.selected))],
    ["?", () => $("#help").showModal()],
    ["t", (event) => grid.selected?.picture.targets.step(event.shiftKey ? -1 : 1)],
    ["escape", () => grid.selected?.picture.targets.release() || grid.fill(null)],
    ...[..."123456789"].map((digit) => [digit, () => goTo(grid.tiles[digit - 1])]),
  ]);
  document.onkeydown = (event) => {
    const typing = event.target.matches("select, input[type=text], input[type=number]");
    if (typing || event.ctrlKey || event.metaKey || event.altKey || event.repeat || $("dialog[open]")) return;
    actions.get(event.key.toLowerCase())?.(event);
  };
}

export function showToolbar() {
  if (!$("#palette").length) {
    $("#palette").append(...paletteNames().map((value) => element("option", { value }, sentence(value))));
  }
  $("#palette").value = paletteName();
  if (paletteNames().length) paintRamp($("#swatch"));
  setPressed($("#celsius"), !preferences.fahrenheit);
  setPressed($("#fahrenheit"), preferences.fahrenheit);
  setPressed($("#marks"), preferences.marks);
  setPressed($("#details"), preferences.details);
  document.body.classList.toggle("no-marks", !preferences.marks);
}
