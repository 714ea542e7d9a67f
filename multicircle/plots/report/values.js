// What all the page's scripts share, and the values that values.py packs.
// Text from the data goes into the page only as text, never as HTML.
"use strict";
const data = JSON.parse(document.getElementById("data").textContent);
const { lon, lat, words } = data;
const layers = data.layers.filter((layer) => !layer.winners);
const $ = (id) => document.getElementById(id);

function element(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

async function unpack(maps) {
  let before = null;
  for (const layer of maps) {
    const packed = Uint8Array.from(atob(layer.data), (each) => each.charCodeAt(0));
    const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
    const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
    const count = (bytes.length - 1) / 2;
    const steps = new Uint16Array(count);
    layer.codes = new Uint16Array(count);
    for (let i = 0, code = 0; i < count; i++) {
      steps[i] = bytes[1 + i] + 256 * bytes[1 + count + i] - 128 + (bytes[0] ? before[i] : 0);
      layer.codes[i] = code = (code + steps[i]) & 0xffff;
    }
    [before, layer.data] = [steps, null];
  }
}

function valueOf(layer, code) {
  if (code < 2) return code ? 0 : NaN;
  if (layer.name === "intensity") return ((code - 1) >> 1) / 10 + (code % 2 ? -1e-3 : 1e-3);
  return Number(`${100 + ((code - 2) % 900)}e${Math.floor((code - 2) / 900) + data.lowestPower - 2}`);
}

const band = (layer, value) => layer.levels.findLastIndex((level) => value >= level);
const colourOf = (layer, value) => (Number.isNaN(value) ? "#d9d9d9" : (layer.colours[band(layer, value)] ?? layer.under));

// An intensity's tenths never round up into the next degree: 5.46 is "V (5.4)".
function shown(layer, value) {
  if (Number.isNaN(value)) return "\u2013";
  const degree = Math.round(value);
  if (layer.name === "intensity") return `${data.numerals[degree - 1]} (${Math.min(value, degree + 0.4).toFixed(1)})`;
  if (layer.isChance) return value < 0.005 ? "< 1 %" : value > 0.995 ? "> 99 %" : `${Math.round(100 * value)} %`;
  return `${value >= 1000 || value === 0 ? value : value.toPrecision(3)} ${layer.unit}`.trim();
}

// The layers of the chosen return period and site class, and the one of them that is drawn.
const isChosen = (value, id) => !value || String(value) === $(id).value;
const current = () => layers.filter((layer) => isChosen(layer.years, "years") && isChosen(layer.ground, "ground"));
const chosen = () => current().find((layer) => layer.name === $("measure").value);

// A link that saves some rows as CSV. Text that a spreadsheet would run as a formula gets an apostrophe in front.
function download(name, rows) {
  const cell = (each) => (typeof each === "string" ? `"${each.replace(/^(?=\s*[=+\-@])/, "'").replaceAll('"', '""')}"` : Number.isFinite(each) ? each : typeof each === "boolean" ? String(each) : "");
  const link = Object.assign(element("a", words["Download (CSV)"], "download"), { href: "#", download: `${name}.csv` });
  link.onclick = () => {
    const text = rows().map((row) => row.map(cell).join(",") + "\r\n").join("");
    link.href = URL.createObjectURL(new Blob(["\ufeff", text], { type: "text/csv" }));
  };
  return link;
}
