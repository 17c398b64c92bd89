// The health of the places that a stream's frames go to.

import { $, element, setText, showEach } from "./dom.js";
import { sentence, words } from "./format.js";

const NAMES = new Map([["zeromq", "ZeroMQ"], ["imagezmq", "imagezmq"], ["rtsp", "RTSP"], ["on_frame", "Callback"], ["record_button", "Record button"]]);

const title = ({ name }) => NAMES.get(name) ?? words(name);
const loss = ({ name, lost }) =>
  lost ? `${lost} ${name.endsWith("notifier") ? "message" : "frame"}${lost === 1 ? "" : "s"} lost` : "";

export function showFailingSinks(tiles) {
  const lines = tiles.flatMap((tile) =>
    (tile.stream.sinks ?? [])
      .filter((sink) => sink.state === "failing")
      .map((sink) => [`${title(sink)} of ${tile.title}: ${sink.reason}`, loss(sink)].filter(Boolean).join(" · ")),
  );
  const more = lines.length > 3 ? [`and ${lines.length - 3} more`] : [];
  $("#sink-banner").hidden = !lines.length;
  setText($("#sink-banner"), [...lines.slice(0, 3), ...more].join("\n"));
}

export function showSinks(sinks = []) {
  $("#sinks").hidden = !sinks.length;
  const make = () => element("li", {}, element("b"), element("span"), element("small"));
  showEach($("#sinks ul"), sinks, make, (item, sink) => {
    item.dataset.state = sink.state;
    setText($("b", item), title(sink));
    setText($("span", item), sink.state === "ok" ? "OK" : words(sink.state));
    setText($("small", item), [sentence(sink.reason), loss(sink)].filter(Boolean).join(" · "));
  });
}
