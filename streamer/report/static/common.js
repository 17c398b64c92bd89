// The report's scripts are joined into one module, this one first.

const report = JSON.parse(document.getElementById("data").textContent);

const COLUMNS = {
  entropy: ["Entropy", "Bits a pixel: how evenly the grey levels are used"],
  sd: ["Deviation", "Overall contrast, in grey levels"],
  psnr: ["PSNR", "Closeness to the original, in dB"],
  ambe: ["AMBE", "Shift of the mean brightness, in grey levels"],
  fuzziness: ["Fuzziness", "How much of the picture is middling grey"],
  mean_gradient: ["Gradient", "Fine detail and noise, in grey levels a pixel"],
  pl: ["PL", "PSNR over fuzziness"],
  ssim: ["SSIM", "Likeness in structure to the original"],
  ms_ssim: ["MS-SSIM", "Likeness to the original at five scales"],
  bdim: ["BDIM", "Contrast within small tiles"],
  piqe: ["PIQE", "Visible distortion, from 0 to 100"],
  brisque: ["BRISQUE", "Unlikeness to a clean photograph"],
  contrast: ["Contrast", "Grey levels of detail, in the median tile that has real detail"],
  worst_contrast: ["Worst tiles", "The same, in the dullest tenth of those tiles"],
  grain: ["Grain", "Grey levels of noise where the scene is flat"],
  hot_clipped: ["Hot clipped", "Per cent of the hottest pixels that are plain white"],
  swapped: ["Swapped", "Per cent of nearby places where the warmer one looks darker"],
  ms_per_frame: ["ms a frame", "Time on one thread"],
};

const byId = (id) => document.getElementById(id);
const titleOf = (column) => COLUMNS[column]?.[0] ?? column;
const meaningOf = (column) => COLUMNS[column]?.[1] ?? "";
const signOf = (column) => (report.lowerIsBetter.includes(column) ? -1 : 1);
const meanOf = (spec, column) => Number(report.means[spec][column]);
const labelOf = (spec) => (spec === "none" ? "original" : spec);
const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

// Children that are strings become text, never markup.
function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

function html(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

function svg(tag, attributes = {}, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

function figureText(value, column) {
  if (Number.isNaN(value)) return "–";
  if (!Number.isFinite(value)) return "∞";
  const places = { entropy: 3, fuzziness: 3, ssim: 3, ms_ssim: 3, ms_per_frame: 1 };
  return value.toFixed(places[column] ?? 2);
}

function describeReport() {
  const distinct = (describe) => [...new Set(report.frames.map(describe))];
  const names = distinct((frame) => frame.name);
  const formats = distinct((frame) => `${frame.width}×${frame.height}, ${frame.bits}-bit`);
  const from = names.length > 3 ? `${names.length} files` : names.join(", ");
  const format = formats.length > 1 ? counted(formats.length, "format") : formats[0];
  byId("subject").textContent = `${counted(report.frames.length, "frame")} from ${from} · ${format}`;
  document.title += `: ${from}`;
  byId("left-out").hidden = !report.leftOut.length;
  byId("left-out").append(...report.leftOut.map((reason) => html("li", {}, `Left out ${reason}`)));
  document.querySelector("footer").append(
    "To use an enhancer: ",
    html("code", {}, "streamer run SOURCE --enhancer NAME"),
    ` · thermal-streamer ${report.version}`,
  );
}

describeReport();
