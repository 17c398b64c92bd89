// Joins the link to the parts of the page.

import { showAlarms } from "./alarms.js";
import { alertOf } from "./alerts.js";
import { Changes } from "./changes.js";
import { setPalettes } from "./colours.js";
import { $, setText } from "./dom.js";
import { EnhancerForm } from "./enhancer-form.js";
import { forgetEvents, noteEvents, showEvents } from "./events.js";
import { Grid } from "./grid.js";
import { history } from "./history.js";
import { Link } from "./link.js";
import { recordFigures, showPanel } from "./panel.js";
import { onPreferences, preferences } from "./preferences.js";
import { RangeForm } from "./range-form.js";
import { isPlayback, offerRecordings } from "./recordings.js";
import { RegionEditor } from "./region-editor.js";
import { showFailingSinks } from "./sinks.js";
import { isFinal } from "./states.js";
import { setUpToolbar, showToolbar } from "./toolbar.js";

const player = isPlayback ? new (await import("./playback.js")).Player() : null;
let hasToken = false;
let report = null; // the last one of this connection
let formsAreBehind = false; // a change is done, and no report has shown it yet

const link = new Link({
  ...player?.handlers,
  open(setup) {
    hasToken = setup.has_token;
    history.isKept = setup.has_history;
    setPalettes(setup.palettes);
    showToolbar();
    forgetEvents();
    offerRecordings(setup);
    player?.connect(link, grid);
  },
  report(message) {
    const fresh = report ? message.events : []; // the first report brings the past
    if (!report) grid.forgetAsks();
    report = message;
    formsAreBehind = false;
    grid.update(report);
    noteEvents(report.events);
    for (const tile of grid.tiles) recordFigures(tile, report.delay_ms);
    draw(fresh);
  },
  frame(frame) {
    const tile = grid.find(frame.id);
    if (tile) tile.receive(frame);
    else frame.acknowledge();
    player?.noteFrame(frame);
  },
  reading: ({ id, reading }) => grid.find(id)?.picture.probe.answer(reading),
  profile: ({ id, profile }) => grid.find(id)?.picture.line.answer(profile),
  changed({ error }) {
    formsAreBehind = true;
    changes.conclude(error);
  },
  close() {
    report = null;
    changes.abandon();
    draw();
  },
});

const changes = new Changes(link);
const grid = new Grid(link, {
  change: (tile, patch, done) => changes.add(tile.stream.id, patch, null, done),
  onSelect: () => changes.clearOutcomes(),
  onEdit(tile) {
    regionEditor.open(tile?.picture ?? null);
    changes.clearOutcomes();
    if (tile) showEditor(tile);
  },
});
const regionEditor = new RegionEditor(
  (patch, done) => changes.add(grid.edited.stream.id, patch, "regions", done),
  () => grid.edit(null),
);
const change = (setting) => (value) => changes.make(grid.selected.stream.id, setting, value);
const enhancerForm = new EnhancerForm(change("enhancer"));
const rangeForm = new RangeForm(change("range"));

function draw(freshEvents = []) {
  const isUp = link.isUp && report !== null;
  const { tiles, selected } = grid;
  for (const tile of tiles) tile.showState(isUp);
  const live = tiles.filter((tile) => tile.isLive).length;
  const alarming = !isPlayback && showAlarms(tiles); // a recorded alarm is no news
  const mood = alarming ? "ALARM · " : live < tiles.length || !live ? "No signal · " : "";
  if (document.title !== `${mood}Thermal Streamer`) document.title = `${mood}Thermal Streamer`;
  const isAllLive = !tiles.some((tile) => tile.stream.playback);
  setText($("#summary"), tiles.length > 1 ? `${live} of ${tiles.length} streams ${isAllLive ? "live" : "running"}` : "");
  showProblems(isUp);
  showFailingSinks(tiles);
  if (grid.edited && !changes.isBusy && !formsAreBehind) showEditor(grid.edited);
  showEvents(tiles, isUp);
  if (!isPlayback) alertOf(tiles, freshEvents, isUp);

  $("#panel").hidden = !selected || !preferences.details;
  if ($("#panel").hidden || document.hidden) return;
  const detail = report?.detail ?? null;
  if (isUp && report.selected !== selected.stream.id) return; // the next report is about it
  showPanel(selected, detail, hasToken);
  showForms(selected.stream, detail, isUp);
}

function showEditor({ stream, title }) {
  setText($("#editor-name"), `Regions of ${title}`);
  if (report?.selected !== stream.id || !report.detail) return;
  const { alarms, unsaved, changeable } = stream;
  regionEditor.show(report.detail.region_settings, { alarms, unsaved, canSave: changeable?.includes("save") });
}

function showProblems(isUp) {
  const lines = (report?.subscriptions ?? []).map((subscription) => subscription.problem).filter(Boolean);
  const isEmpty = !grid.tiles.length;
  const text = isUp ? lines.join("\n") : link.problem || (isEmpty ? "Connecting…" : "The connection is lost. Reconnecting…");
  $("#grid").hidden = isEmpty;
  $("#empty").hidden = !isEmpty;
  $("#link-banner").hidden = isEmpty || !text;
  setText($(isEmpty ? "#empty-reason" : "#link-banner"), text);
}

function showForms(stream, detail, isUp) {
  $("#control-problem").hidden = !stream.control_problem;
  setText($("#control-problem"), stream.control_problem);
  const answers = isUp && stream.state !== "lost" && !isFinal(stream.state);
  $("#enhancer").disabled = $("#range").disabled = Boolean(stream.control_problem) || !answers;
  if (isUp && !stream.control_problem) enhancerForm.loadMethods();
  if (changes.isBusy || formsAreBehind) return;
  enhancerForm.show(stream.enhancer ?? "");
  rangeForm.show(stream.range, detail?.limits);
}

setUpToolbar(grid);
showToolbar();
onPreferences(() => {
  showToolbar();
  for (const tile of grid.tiles) tile.picture.repaint();
  draw();
});
document.addEventListener("visibilitychange", () => draw());
setInterval(() => link.isUp || draw(), 250);
