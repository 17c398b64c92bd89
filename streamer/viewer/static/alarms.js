// The banner of raised alarms.

import { $, setText } from "./dom.js";

export function showAlarms(tiles) {
  const raised = tiles.flatMap((tile) =>
    tile.stream.alarms.map((region) => `${region} on ${tile.title}${tile.isLive ? "" : " (last known)"}`),
  );
  const more = raised.length > 4 ? ` and ${raised.length - 4} more` : "";
  $("#alarm-banner").hidden = !raised.length;
  setText($("#alarm-banner"), `Alarm: ${raised.slice(0, 4).join(", ")}${more}`);
  return raised.length > 0;
}
