// One event of the history: its snapshot, its figures, and the trend around it.

import { $, setText, showPairs } from "./dom.js";
import { figures, headline, lasted, quantity, whereFrom } from "./event-words.js";
import { sentence } from "./format.js";
import { fetchTrends, snapshotUrl } from "./history.js";
import { linkToMoment } from "./recordings.js";
import { axisOf, trendLines } from "./trend-lines.js";
import { TrendPlot } from "./trend-plot.js";

const MARGIN_SECONDS = 60;
const dateAndTime = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "medium" });
const plot = new TrendPlot($("#event-plot"));
let opened = null;

// `acknowledge` is null if there is nothing to acknowledge, or this page may not.
export function openEvent(event, where, acknowledge) {
  opened = event;
  setText($("#event-title"), `${headline(event)} · ${where}`);
  $("#event-picture").hidden = !event.has_snapshot;
  if (event.has_snapshot) $("#event-picture").src = snapshotUrl(event);
  const facts = [
    [event.missed ? "First noticed" : "Time", dateAndTime.format(event.time_ms)],
    ["Measured", figures(event)],
    ["Peak", event.peak != null && quantity(event, event.peak)],
    ["Seen from", whereFrom(event)],
    ["Lasted", sentence(lasted(event))],
    ["Cause", sentence(event.reason)],
    ["Clip", event.clip],
    ["Acknowledged", event.acknowledged_ms && dateAndTime.format(event.acknowledged_ms)],
  ];
  showPairs($("#event dl"), facts.filter(([, text]) => text));
  linkToMoment($("#event-play"), event);
  $("#event-acknowledge").hidden = !acknowledge;
  $("#event-acknowledge").onclick = () => acknowledge().then(() => $("#event").close());
  $("#event-plot").hidden = true;
  $("#event").showModal();
  showTrend(event).catch(() => {}); // the list says what is wrong with the history
}

async function showTrend(event) {
  const [time, seconds] = [event.time_ms / 1000, event.seconds ?? 0];
  const margin = Math.max(MARGIN_SECONDS, seconds / 2);
  const span = { start: Math.max(time - margin, 0), end: time + seconds + margin };
  const trends = await fetchTrends({ stream: event.stream, endpoint: event.is_labelled ? event.endpoint : null, ...span });
  const settings = { [event.region]: { [event.condition]: event.limit, unit: event.unit } }; // as they were then
  const lines = trendLines(trends.series, settings, event.region);
  if (opened !== event || !lines.lines.length) return;
  $("#event-plot").hidden = false;
  plot.show({ ...axisOf(trends), ...lines, marks: [time, time + seconds] });
}

$("#event-close").onclick = () => $("#event").close();
