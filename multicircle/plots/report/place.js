// The panel beside the map: all that is known of one place.
"use strict";
const nearest = (gaps) => gaps.reduce((best, gap, i) => (gap < gaps[best] ? i : best), 0);
const degrees = (value, letters) => `${Number(Math.abs(value).toFixed(4))}\u00b0${letters[Number(value < 0)]}`;
const placeInWords = ({ x, y }) => `${degrees(((x + 540) % 360) - 180, "EW")}, ${degrees(y, "NS")}`;

// The node or listed site nearest a place, among those that have these longitudes and latitudes.
function nodeAt(place, lons = lon, lats = lat) {
  if (!data.gridded) {
    const squeeze = Math.cos((place.lat * Math.PI) / 180);
    const index = nearest(lons.map((x, i) => Math.hypot((x - place.lng) * squeeze, lats[i] - place.lat)));
    return { index, x: lons[index], y: lats[index] };
  }
  const [column, row] = [nearest(lons.map((x) => Math.abs(x - place.lng))), nearest(lats.map((y) => Math.abs(y - place.lat)))];
  return { index: row * lons.length + column, x: lons[column], y: lats[row] };
}

// A measure's curves on the chosen site class, the mean first. A large cube keeps them at fewer nodes than its maps.
function curvesAt(node, imt) {
  const own = data.curves.series.filter((each) => each.imt === imt && isChosen(each.ground, "ground"));
  if (!own.length) return null;
  const at = nodeAt({ lng: node.x, lat: node.y }, data.curves.lon, data.curves.lat);
  const rates = ({ first, levels }) => levels.map((_, k) => valueOf({}, data.curves.maps[first + k].codes[at.index]));
  return { at, levels: own[0].levels, unit: own[0].unit, names: own.map((each) => each.name), rates: own.map(rates) };
}

function spectraOf(values) {
  const kinds = new Set(values.filter(([layer]) => layer.period !== null).map(([layer]) => layer.kind));
  const spectrum = (kind) => values.filter(([layer, value]) => layer.period !== null && layer.kind === kind && value > 0);
  return [...kinds].map((kind) => spectrum(kind).map(([layer, value]) => [layer.period, value]));
}

function chartsOf(node, values) {
  const [charts, spectra, curves] = [[], spectraOf(values), curvesAt(node, chosen().imt ?? layers[0].imt)];
  if (curves?.rates[0][0] > 0 && curves.levels.length > 1) {
    charts.push(curveChart(curves.levels, curves.rates, Number($("years").value), `${curves.names[0]} (${curves.unit})`));
    const isElsewhere = curves.at.x !== node.x || curves.at.y !== node.y;
    if (isElsewhere) charts.push(element("p", words["The curve is that at {}."].replace("{}", placeInWords(curves.at)), "note"));
  }
  if (spectra[0]?.length > 1) charts.push(spectrumChart(spectra, data.spectrumHeading));
  if (charts.length && data.quantiles) charts.push(element("p", data.quantiles, "note"));
  return charts;
}

function rowsToSave(node, values) {
  const start = (at, kind, name) => [((at.x + 540) % 360) - 180, at.y, Number($("ground").value) || NaN, kind, name];
  const rows = values.map(([layer, value]) => [...start(node, "map", layer.name), layer.period, value, layer.unit, layer.years && 1 / layer.years]);
  for (const imt of new Set(data.curves.series.map((each) => each.imt))) {
    const { at, levels, unit, names, rates } = curvesAt(node, imt);
    names.forEach((name, index) => rows.push(...levels.map((level, k) => [...start(at, "curve", name), null, level, unit, rates[index][k]])));
  }
  return [["lon", "lat", "site_class", "kind", "measure", "period_s", "value", "unit", "annual_rate"], ...rows];
}

// The earthquake that gives an envelope's value at a node.
function winnerAt(node, layer) {
  const own = data.layers.find((each) => each.name === `${layer.name}_event`);
  return own?.winners[own.codes[node.index] - 1];
}

function recordedAt(station, layer) {
  const value = layer.recorded?.[station];
  return value ? shown(layer, value) + (layer.leftOut.includes(station) ? ` (${words["left out"]})` : "") : "";
}

// A row for each layer. A station's recordings, or an envelope's earthquakes, get a column of their own.
function tableOf(node, values, station) {
  const table = element("table");
  const isStation = station !== undefined;
  const further = values.map(([layer]) => (isStation ? recordedAt(station, layer) : (winnerAt(node, layer) ?? "")));
  const hasFurther = further.some(Boolean);
  const header = ["", words["Estimated"], words[isStation ? "Recorded" : "Governed by"]];
  if (hasFurther) table.createTHead().insertRow().append(...header.map((text) => element("th", text)));
  const body = table.createTBody();
  values.forEach(([layer, value], index) => {
    const row = Object.assign(body.insertRow(), { className: layer === chosen() ? "chosen" : "" });
    row.append(element("td", layer.label), element("td", shown(layer, value)));
    if (hasFurther) row.append(element("td", further[index], "further"));
  });
  return table;
}

function answerOf(node, station) {
  const layer = chosen();
  const answer = element("p", `${layer.label} `, "answer");
  answer.append(element("strong", shown(layer, valueOf(layer, layer.codes[node.index]))));
  const further = { Recorded: station !== undefined && recordedAt(station, layer), "Governed by": winnerAt(node, layer) };
  for (const [phrase, text] of Object.entries(further)) if (text) answer.append(element("small", `${words[phrase]} ${text}`));
  return answer;
}

// `name` is that of the town or station that was picked, if any, and `station` the index of that station.
function showPlace(node, { name, station }) {
  if (!node) return $("place").replaceChildren(element("p", words["There are no values here."], "hint answer"));
  const values = current().map((layer) => [layer, valueOf(layer, layer.codes[node.index])]);
  const list = element("div", "", "values");
  list.append(tableOf(node, values, station));
  const heading = element("h3", `${data.names[node.index] ?? name ?? words["Values at"]} ${placeInWords(node)}`);
  const charts = chartsOf(node, values);
  const parts = data.curves.series.length ? [...charts, list] : [list, ...charts];
  $("place").replaceChildren(heading, answerOf(node, station), ...parts, download("place", () => rowsToSave(node, values)));
}
