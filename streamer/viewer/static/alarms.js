// Raised alarms, and the list of those that have come and gone.

import { $, element, setText, showEach } from "./dom.js";
import { temperature, words } from "./format.js";

const KEPT = 100;
let events = [];

export function forgetEvents() {
  events = [];
}

export function noteEvents(added) {
  events = [...added].reverse().concat(events).slice(0, KEPT);
}

export function showAlarms(tiles) {
  const raised = tiles.flatMap((tile) =>
    tile.stream.alarms.map((region) => `${region} on ${tile.title}${tile.isLive ? "" : " (last known)"}`),
  );
  const more = raised.length > 4 ? ` and ${raised.length - 4} more` : "";
  $("#alarm-banner").hidden = !raised.length;
  setText($("#alarm-banner"), `Alarm: ${raised.slice(0, 4).join(", ")}${more}`);

  $("#events").hidden = !events.length;
  const make = () => element("li", {}, element("b"), element("time"), element("span"));
  showEach($("#events ol"), events, make, (item, event) => {
    const tile = tiles.find(({ stream }) => stream.source === event.source && stream.name === event.stream);
    const what = event.event === "alarm_cleared" ? "Cleared" : words(event.event);
    const limit = `${event.statistic} ${temperature(event.value_c)}, limit ${temperature(event.limit_c)}`;
    item.classList.toggle("raised", event.event === "alarm");
    setText($("b", item), event.region ? `${what}: ${event.region}` : what);
    setText($("time", item), when(new Date(event.time_ms)));
    setText($("span", item), [tile?.title ?? event.stream, ...(event.value_c == null ? [] : [limit])].join(" · "));
  });
  return raised.length > 0;
}

const clock = new Intl.DateTimeFormat(undefined, { timeStyle: "medium" });
const calendar = new Intl.DateTimeFormat(undefined, { dateStyle: "short", timeStyle: "short" });

function when(date) {
  return (date.toDateString() === new Date().toDateString() ? clock : calendar).format(date);
}
