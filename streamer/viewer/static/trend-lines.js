// Turns regions' minima, means and maxima into what a TrendPlot shows.

import { fixed, inUnit, unit as degreeUnit } from "./format.js";
import { lineColour } from "./trend-plot.js";

const BAND = [["max", "Max", "#ffa07a"], ["mean", "Mean", "#e8ebf0"], ["min", "Min", "#8fd0ff"]];

export const regionLabel = (region) => region || "Whole frame";

// `series` are {region, unit, min, mean, max}, and `settings` holds each region's limits. One
// `region` is shown as a band. With null, each is a line of the value that its limit watches.
export function trendLines(series, settings, region) {
  const limitsOf = (name) => (Object.hasOwn(settings, name) ? settings[name] : {});
  let chosen = series.filter((each) => (region == null ? each.region || series.length === 1 : each.region === region));
  const unit = chosen.some((each) => each.unit === "C") || !chosen.length ? "C" : chosen[0].unit;
  chosen = chosen.filter((each) => each.unit === unit); // degrees and counts cannot share an axis
  const convert = (value) => (value == null || unit !== "C" ? value : inUnit(value));
  const shownUnit = unit === "C" ? degreeUnit() : unit;
  const limits = (name, colour) =>
    ["above", "below"]
      .filter((condition) => Number.isFinite(limitsOf(name)[condition]) && (limitsOf(name).unit ?? unit) === unit)
      .map((condition) => {
        const value = convert(limitsOf(name)[condition]);
        return { value, colour, label: `${colour ? name : "Alarm"} ${condition} ${fixed(value, 1).replace(/\.0$/, "")}` };
      });

  if (chosen.length === 1) {
    const lines = BAND.map(([key, label, colour]) => ({ label, colour, values: chosen[0][key].map(convert) }));
    return { lines, band: [0, 2], limits: limits(chosen[0].region), unit: shownUnit };
  }
  const lines = chosen.map((each, place) => {
    const { watch, above, below } = limitsOf(each.region);
    const key = BAND.some(([name]) => name === watch) ? watch : below != null && above == null ? "min" : "max";
    return { label: `${regionLabel(each.region)} ${key}`, colour: lineColour(place), values: each[key].map(convert) };
  });
  return { lines, limits: chosen.flatMap((each, place) => limits(each.region, lineColour(place))), unit: shownUnit };
}

export function axisOf({ start, end, step, count }) {
  return { start, end, times: Array.from({ length: count }, (_, place) => start + place * step) };
}
