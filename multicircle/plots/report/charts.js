// The charts of one place: its spectrum, and its hazard curve.
"use strict";
const [LEFT, RIGHT, TOP, BOTTOM] = [48, 276, 22, 146];

function svgNode(parent, tag, attributes, textContent = "") {
  const node = Object.assign(document.createElementNS("http://www.w3.org/2000/svg", tag), { textContent });
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  return parent ? parent.appendChild(node) : node;
}

// Each axis has `at`, from a value to its pixel, and `ticks`, of [value, label].
function frame(className, heading, caption, across, up) {
  const svg = svgNode(null, "svg", { viewBox: "0 0 290 180", class: className, role: "img", "aria-label": heading });
  for (const [value, label] of up.ticks) {
    svgNode(svg, "path", { d: `M${LEFT} ${up.at(value)}H${RIGHT}`, stroke: "#ddd" });
    svgNode(svg, "text", { x: LEFT - 4, y: up.at(value) + 4, "text-anchor": "end" }, label);
  }
  for (const [value, label] of across.ticks) {
    svgNode(svg, "path", { d: `M${across.at(value)} ${TOP}V${BOTTOM}`, stroke: "#ddd" });
    svgNode(svg, "text", { x: across.at(value), y: BOTTOM + 13, "text-anchor": "middle" }, label);
  }
  svgNode(svg, "text", { x: 160, y: 175, "text-anchor": "middle" }, caption);
  svgNode(svg, "text", { x: LEFT, y: 13 }, heading);
  const plot = svgNode(svg, "svg", { x: LEFT - 4, y: TOP - 2, width: RIGHT - LEFT + 8, height: BOTTOM - TOP + 2 });
  const inside = svgNode(plot, "g", { transform: `translate(${4 - LEFT} ${2 - TOP})` });
  svg.line = (points, isMain, style = {}) => {
    const pixels = points.map(([x, y]) => `${across.at(x).toFixed(1)},${up.at(y).toFixed(1)}`).join(" ");
    const look = isMain ? { "stroke-width": 2, class: "mean" } : { "stroke-dasharray": "2 2", class: "quantile" };
    svgNode(inside, "polyline", { points: pixels, fill: "none", stroke: "#1f4e79", ...look, ...style });
  };
  svg.dot = (x, y) => svgNode(inside, "circle", { cx: across.at(x), cy: up.at(y), r: 3, fill: "#1f4e79" });
  return svg;
}

const onLogScale = (first, last, from, to) => (value) => from + ((to - from) * Math.log(value / first)) / Math.log(last / first);
const powersOfTen = (first, last) => Array.from({ length: 20 }, (_, k) => Number(`1e${k - 12}`)).filter((each) => each >= first && each <= last);

// `spectra` are lists of [period, value], the mean first and then any quantiles. PGA has the period 0, and stands apart.
function spectrumChart(spectra, heading) {
  const periods = spectra[0].map(([period]) => period).filter(Boolean);
  const hasPga = spectra[0][0][0] === 0;
  const [first, last] = [periods[0], periods.at(-1)];
  const logScale = periods.length > 1 ? onLogScale(first, last, LEFT + 36 * hasPga, RIGHT) : () => RIGHT;
  const marks = periods.length > 5 ? [0.01, 0.03, 0.1, 0.3, 1, 3, 10].filter((each) => each >= first && each <= last) : periods;
  const across = { at: (period) => (period ? logScale(period) : LEFT), ticks: [...(hasPga ? [[0, "PGA"]] : []), ...marks.map((each) => [each, each])] };
  const highest = Math.max(...spectra.flat().map(([, value]) => value));
  const step = [1, 2, 5, 10].map((each) => each * 10 ** Math.floor(Math.log10(highest / 4))).find((each) => 4 * each >= highest);
  const values = [0, 1, 2, 3, 4].map((count) => Number((count * step).toPrecision(2)));
  const up = { at: (value) => BOTTOM - ((BOTTOM - TOP) * value) / (4 * step), ticks: values.map((each) => [each, each]) };
  const svg = frame("spectrum", heading, words["Period (s)"], across, up);
  spectra.forEach((points, index) => svg.line(points, !index));
  if (hasPga) svg.dot(...spectra[0][0]);
  return svg;
}

// `curves` are lists of annual rates at the `levels`, the mean first. A dashed line marks the chosen return period.
function curveChart(levels, curves, years, caption) {
  const top = 10 ** Math.ceil(Math.log10(Math.max(10 / years, Math.min(0.1, curves[0][0]))));
  const bottom = 10 ** Math.floor(Math.log10(Math.min(1e-5, 0.1 / years)));
  const start = Math.max(0, curves[0].findLastIndex((rate) => rate >= Math.min(top, 0.9 * curves[0][0])));
  const end = Math.min(levels.length - 1, Math.max(start, ...curves.map((rates) => rates.findLastIndex((rate) => rate >= bottom))) + 1);
  const [first, last] = [levels[Math.min(start, end - 1)], levels[end]];
  const marks = powersOfTen(first / 3, last).flatMap((each) => (last / first < 200 ? [each, Number((3 * each).toPrecision(1))] : [each]));
  const across = { at: onLogScale(first, last, LEFT, RIGHT), ticks: marks.filter((each) => each >= first && each <= last).map((each) => [each, each]) };
  const up = { at: onLogScale(bottom, top, BOTTOM, TOP), ticks: powersOfTen(bottom * 0.99, top * 1.01).map((each) => [each, each.toExponential()]) };
  const svg = frame("curve", words["Annual rate of exceedance"], caption, across, up);
  svg.line([first, last].map((level) => [level, 1 / years]), false, { stroke: "#b00020", "stroke-dasharray": "5 3", class: "target" });
  curves.forEach((rates, index) => svg.line(levels.map((level, k) => [level, rates[k]]).filter(([, rate]) => rate > 0), !index));
  return svg;
}
