// Spots, regions and the probe's reading, over a picture.

import { $, element, setText, showEach } from "./dom.js";
import { temperature } from "./format.js";

const percent = (share) => `${100 * share}%`;

export function showMark(mark, frame, point, text) {
  mark.hidden = !point || point.x < 0 || point.y < 0 || point.x >= frame.width || point.y >= frame.height;
  if (mark.hidden) return;
  const [across, down] = [(point.x + 0.5) / frame.width, (point.y + 0.5) / frame.height];
  Object.assign(mark.style, { left: percent(across), top: percent(down) });
  mark.classList.toggle("leftward", across > 0.72);
  mark.classList.toggle("at-top", down < 0.12);
  mark.classList.toggle("at-bottom", down > 0.95);
  setText(mark.firstElementChild, text);
}

export function showOverlay(overlay, frame, alarms) {
  for (const name of ["hot", "cold"]) {
    const spot = frame.spots[name];
    showMark($(`.${name}`, overlay), frame, spot, temperature(spot?.celsius));
  }
  const make = () => element("div", { className: "region" }, element("span"));
  showEach($(".regions", overlay), frame.regions, make, (box, region) => {
    const [x, y, width, height] = region.box;
    Object.assign(box.style, {
      left: percent(x / frame.width),
      top: percent(y / frame.height),
      width: percent(width / frame.width),
      height: percent(height / frame.height),
    });
    box.classList.toggle("raised", alarms.includes(region.name));
    box.classList.toggle("at-top", y / frame.height < 0.08);
    box.classList.toggle("leftward", x / frame.width > 0.65);
    setText(box.firstElementChild, `${region.name} · max ${temperature(region.max)}`);
  });
}
