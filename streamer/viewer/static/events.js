// The list of events: the history's, or else those since the viewer started.

import { $, element, setPressed, setText } from "./dom.js";
import { openEvent } from "./event-dialog.js";
import { explanation, headline, isBadNews, origin, when } from "./event-words.js";
import { sentence } from "./format.js";
import { acknowledge, fetchEvents, history, snapshotUrl } from "./history.js";

const HEARD = 100;
const PAGE = 50;
const REFRESH_MS = 1000;

let heard = [];
let kept = null; // the history's last answer
let befores = []; // for each page turned, the number that it lies before
let onlyUnacknowledged = false;
let items = new Map();
let tiles = [];
let dueAt = 0;
let asked = 0;

export function forgetEvents() {
  [heard, kept, dueAt] = [[], null, 0];
}

export function noteEvents(added) {
  heard = [...added].reverse().concat(heard).slice(0, HEARD);
}

// Whether the history says that nothing since that moment of `performance.now` needs a person.
export const isAcknowledgedSince = (moment) => kept?.unacknowledged === 0 && kept.askedAt > moment;

export function showEvents(allTiles, isUp) {
  tiles = allTiles;
  if (history.isKept && isUp && performance.now() >= dueAt) refresh();
  draw();
}

async function refresh() {
  const [number, askedAt] = [++asked, performance.now()];
  dueAt = Infinity;
  try {
    const answer = await fetchEvents({ limit: PAGE, before: befores.at(-1), unacknowledged: onlyUnacknowledged || null });
    if (number === asked) kept = { ...answer, askedAt };
    setText($("#events-outcome"), "");
  } catch (error) {
    setText($("#events-outcome"), sentence(error.message));
  }
  dueAt = performance.now() + REFRESH_MS;
  draw();
}

async function settle(query) {
  try {
    await acknowledge(query);
    await refresh();
  } catch (error) {
    setText($("#events-outcome"), `Not acknowledged: ${error.message}`);
    dueAt = performance.now() + 5 * REFRESH_MS; // time to read it
  }
}

function draw() {
  const events = history.isKept ? (kept?.events ?? []) : heard;
  $("#events").hidden = !history.isKept && !events.length;
  $("#events-tools").hidden = !kept;
  $("#events-none").hidden = !kept || events.length > 0;
  $("#events-pages").hidden = !kept || (!befores.length && events.length < PAGE);
  $("#events-newer").disabled = !befores.length;
  $("#events-older").disabled = events.length < PAGE;
  $("#events-note").hidden = !kept?.unacknowledged || kept.may_acknowledge;
  $("#acknowledge-all").disabled = !kept?.may_acknowledge || !events.some((event) => event.unacknowledged);
  setText($("#events-count"), kept?.unacknowledged ? `${kept.unacknowledged} to acknowledge` : "");
  setPressed($("#events-all"), !onlyUnacknowledged);
  setPressed($("#events-open"), onlyUnacknowledged);
  showItems(events);
}

// An event keeps its item, and so its picture and the focus, while new ones push it down.
function showItems(events) {
  const [list, earlier] = [$("#events ol"), items];
  const keyOf = (event) => event.number ?? event.serial;
  items = new Map(events.map((event) => [keyOf(event), earlier.get(keyOf(event)) ?? makeItem()]));
  for (const [key, item] of earlier) if (!items.has(key)) item.remove();
  events.forEach((event, place) => {
    const item = items.get(keyOf(event));
    if (list.children[place] !== item) list.insertBefore(item, list.children[place] ?? null);
    showItem(item, event);
  });
}

function makeItem() {
  const parts = [element("img", { alt: "", loading: "lazy" }), element("b"), element("time"), element("span")];
  const tick = element("button", { className: "acknowledge", title: "Acknowledge", ariaLabel: "Acknowledge" }, "✓");
  return element("li", {}, element("button", { className: "event" }, ...parts), tick);
}

function showItem(item, event) {
  const where = origin(event, tiles);
  item.classList.toggle("raised", isBadNews(event));
  item.classList.toggle("unacknowledged", Boolean(event.unacknowledged));
  setText($("b", item), headline(event));
  setText($("time", item), when(event.time_ms));
  setText($("span", item), [where, explanation(event)].filter(Boolean).join(" · "));
  const picture = $("img", item);
  picture.hidden = !event.has_snapshot;
  if (event.has_snapshot && picture.getAttribute("src") !== snapshotUrl(event)) picture.src = snapshotUrl(event);

  const settleIt = event.unacknowledged && kept.may_acknowledge ? () => settle({ event: event.number }) : null;
  $(".acknowledge", item).hidden = !settleIt;
  $(".acknowledge", item).onclick = settleIt;
  $(".event", item).disabled = !history.isKept;
  $(".event", item).onclick = () => openEvent(event, where, settleIt);
}

function turn(pages, filter = onlyUnacknowledged) {
  [befores, onlyUnacknowledged] = [pages, filter];
  $("#events ol").scrollTop = 0;
  refresh();
}

$("#events-all").onclick = () => turn([], false);
$("#events-open").onclick = () => turn([], true);
$("#events-older").onclick = () => turn([...befores, kept.events.at(-1).number]);
$("#events-newer").onclick = () => turn(befores.slice(0, -1));
// Only up to the newest on the screen, so that none is acknowledged unseen as it arrives.
$("#acknowledge-all").onclick = () => settle({ through: kept.events[0].number });
