// The slider between "before" and "after".

import { $, clamp } from "./dom.js";

const STEPS = { ArrowLeft: -2, ArrowDown: -2, ArrowRight: 2, ArrowUp: 2, Home: -100, End: 100 };

export function setUpDivider(picture) {
  const divider = $(".divider", picture);
  let split;
  const moveTo = (percent) => {
    split = clamp(percent, 0, 100);
    picture.style.setProperty("--split", `${split}%`);
    divider.setAttribute("aria-valuenow", Math.round(split));
  };
  divider.onpointerdown = (event) => divider.setPointerCapture(event.pointerId);
  divider.onpointermove = (event) => {
    if (!divider.hasPointerCapture(event.pointerId)) return;
    const box = picture.getBoundingClientRect();
    moveTo((100 * (event.clientX - box.left)) / box.width);
  };
  divider.onkeydown = (event) => {
    if (!STEPS[event.key]) return;
    event.preventDefault();
    moveTo(split + STEPS[event.key]);
  };
  moveTo(50);
}
