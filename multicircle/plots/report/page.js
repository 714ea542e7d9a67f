// The map of a report. Text from the data goes into the page only as text, never as HTML.
"use strict";
(async () => {
  const data = JSON.parse(document.getElementById("data").textContent);
  const { lon, lat, layers, words } = data;
  const $ = (id) => document.getElementById(id);

  function element(tag, text = "", className = "") {
    return Object.assign(document.createElement(tag), { textContent: text, className });
  }

  // ---- The values. values.py packs them.

  async function unpack() {
    let before = null;
    for (const layer of layers) {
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
  const colourOf = (layer, value) => (Number.isNaN(value) ? "#d9d9d9" : (layer.colours[band(layer, value)] ?? "#ffffff"));

  function shown(layer, value) {
    if (Number.isNaN(value)) return "\u2013";
    if (layer.name === "intensity") return `${data.numerals[Math.round(value) - 1]} (${value.toFixed(1)})`;
    return `${value >= 1000 || value === 0 ? value : value.toPrecision(3)} ${layer.unit}`.trim();
  }

  // ---- The map: degrees, squeezed so that shapes are true at its middle latitude.

  const bounds = ([west, east, south, north]) => L.latLngBounds([south, west], [north, east]);
  const squeeze = Math.max(0.05, Math.cos((bounds(data.view).getCenter().lat * Math.PI) / 180));
  const transformation = new L.Transformation(squeeze / 180, 1, -1 / 180, 0.5);
  try {
    await unpack();
    [].findLastIndex(Boolean);
  } catch {
    return void ($("loading").textContent = words["The map needs JavaScript, and a browser of 2023 or later."]);
  }
  $("loading").remove();
  const map = L.map("map", {
    crs: L.extend({}, L.CRS.EPSG4326, { transformation, wrapLng: undefined, infinite: true }),
    zoomSnap: 0,
    maxZoom: 14,
    maxBounds: bounds(data.extent).pad(0.6),
  });
  map.attributionControl.setPrefix("Leaflet");
  map.fitBounds(bounds(data.view));
  map.setMinZoom(map.getBoundsZoom(bounds(data.extent)) - 0.5);
  L.control.scale({ imperial: false }).addTo(map);
  map.createPane("values").style.zIndex = 300;

  // A coarse grid is painted with several pixels to a node, so that its bands have smooth edges.
  const fine = Math.max(1, Math.floor(1400 / Math.max(lon.length, lat.length)));
  const picture = Object.assign(element("canvas", "", "values"), { width: fine * lon.length, height: fine * lat.length });
  const half = (axis) => (axis.length > 1 ? (axis.at(-1) - axis[0]) / (axis.length - 1) / 2 : 0.005);
  const cells = bounds([lon[0] - half(lon), lon.at(-1) + half(lon), lat[0] - half(lat), lat.at(-1) + half(lat)]);
  if (data.gridded) L.svgOverlay(picture, cells, { pane: "values" }).addTo(map);

  const line = (points, style) => L.polyline(points, { interactive: false, color: "#000", ...style }).addTo(map);
  const dot = (place, style) => L.circleMarker(place, { color: "#000", weight: 0.8, fillOpacity: 1, ...style }).addTo(map);
  const icon = (place, html, className, iconSize) =>
    L.marker(place, { icon: L.divIcon({ html, className, iconSize }), interactive: false, keyboard: false });

  const water = L.polygon(data.water, { interactive: false, stroke: false, fillColor: data.colours.water, smoothFactor: 0.3 }).addTo(map);
  for (const [kind, lines] of Object.entries(data.lines)) line(lines, { color: data.colours[kind], weight: 0.9, smoothFactor: 0.3 });
  for (const [kind, points] of data.sources) {
    if (kind === "epicentre") icon(points[0], "\u2605", "epicentre", [24, 24]).setZIndexOffset(1000).addTo(map);
    else if (kind === "epicentres") for (const place of points) icon(place, "+", "epicentres", [10, 10]).addTo(map);
    else if (kind === "area source") line(points, { color: "#1f4e79", weight: 1.4, dashArray: "6 4" });
    else if (kind !== "sub-epicentres") line(points, { weight: kind === "outline" ? 1 : 2.6 });
  }
  // Many dots need a canvas to be quick. It goes under the lines, because on paper it hides what is below it.
  const dots = lon.length > 500 && !data.gridded ? { radius: 3, renderer: L.canvas({ pane: "values" }) } : { radius: 7 };
  const listed = data.gridded ? [] : lon.map((x, i) => dot([lat[i], x], { ...dots, interactive: false }));
  const stations = data.stations.map(([name, ...place]) => dot(place, { radius: 4.5 }).bindTooltip(element("span", name)));
  const reports = data["felt reports"].map(([felt, ...place]) => [felt, icon(place, element("div", "", "report"), "", [7, 7]).addTo(map)]);

  // Names are tried from the most important down, and shown where they have room.
  const names = L.layerGroup().addTo(map);
  function placeNames() {
    names.clearLayers();
    const view = map.getBounds();
    const stars = data.sources.filter(([kind]) => kind === "epicentre").map(([, [place]]) => map.latLngToContainerPoint(place));
    const taken = stars.map((at) => L.bounds(at.subtract([9, 9]), at.add([9, 9])));
    for (const [className, marks, gap] of [["site", data.sites, 0], ["town", data.towns, 20]]) {
      marks.forEach(([name, ...place], rank) => {
        if (taken.length > 150 || !view.contains(place)) return;
        const at = map.latLngToContainerPoint(place);
        const width = [...name].reduce((sum, each) => sum + (each > "\u2e80" ? 12 : 7), 9);
        const isNeeded = className === "town" && rank < data.neededTowns;
        const room = isNeeded ? 0 : gap;
        const [right, left] = [L.bounds(at.subtract([3, 7]), at.add([width, 7])), L.bounds(at.subtract([width, 7]), at.add([3, 7]))];
        const overlaps = (box) => taken.filter((other) => other.intersects(L.bounds(box.min.subtract([room, room]), box.max.add([room, room])))).length;
        const box = isNeeded && overlaps(left) < overlaps(right) ? left : right;
        if (!isNeeded && overlaps(box)) return;
        taken.push(box);
        names.addLayer(icon(place, element("span", name, box === left ? "left" : ""), className, [0, 0]));
      });
    }
  }
  map.on("moveend", placeNames);

  // ---- The choice of layer

  const years = [...new Set(layers.map((layer) => layer.years).filter(Boolean))];
  for (const [name, label] of new Map(layers.map((layer) => [layer.name, layer.label]))) $("measure").add(new Option(label, name));
  for (const each of years) $("years").add(new Option(each, each));
  $("years-label").hidden = !years.length;
  const current = () => layers.filter((layer) => !layer.years || String(layer.years) === $("years").value);
  const chosen = () => current().find((layer) => layer.name === $("measure").value);

  function paint(layer) {
    const image = new ImageData(picture.width, picture.height);
    const pixels = new Uint32Array(image.data.buffer);
    const palette = new Uint32Array(65536);
    const between = (pixel, count) => {
      const place = Math.min(count - 1, Math.max(0, (pixel + 0.5) / fine - 0.5));
      return [Math.floor(place), Math.ceil(place), place % 1];
    };
    const columns = Array.from({ length: picture.width }, (_, x) => between(x, lon.length));
    for (let y = 0; y < picture.height; y++) {
      const [south, north, v] = between(y, lat.length);
      const [below, above] = [south, north].map((row) => layer.codes.subarray(row * lon.length));
      columns.forEach(([west, east, u], x) => {
        // Codes rise with the values, so they can be interpolated, except beside a zero or a gap.
        const a = below[west], b = below[east], c = above[west], d = above[east];
        const nearest = (v < 0.5 ? below : above)[u < 0.5 ? west : east];
        const code = Math.min(a, b, c, d) < 2 ? nearest : Math.round((a + u * (b - a)) * (1 - v) + (c + u * (d - c)) * v);
        if (!palette[code]) {
          const [, red, green, blue] = colourOf(layer, valueOf(layer, code)).match(/#(..)(..)(..)/);
          palette[code] = parseInt(`ff${blue}${green}${red}`, 16);
        }
        pixels[(picture.height - 1 - y) * picture.width + x] = palette[code];
      });
    }
    picture.getContext("2d").putImageData(image, 0, 0);
  }

  function showLayer() {
    const layer = chosen();
    if (data.gridded) paint(layer);
    water.setStyle({ fillOpacity: layer.name === "intensity" || !data.gridded ? 1 : data.veil });
    for (const [felt, mark] of reports) mark.getElement().firstChild.style.background = layer.name === "intensity" ? colourOf(layer, felt) : "";
    listed.forEach((each, i) => each.setStyle({ fillColor: colourOf(layer, valueOf(layer, layer.codes[i])) }));
    stations.forEach((each, i) => {
      const value = layer.recorded?.[i];
      each.setStyle({ fillOpacity: value ? 1 : 0, fillColor: colourOf(layer, value ?? NaN) });
      each.setTooltipContent(element("span", data.stations[i][0] + (value ? `: ${shown(layer, value)}` : "")));
    });
    const bar = element("div", "", layer.name === "intensity" ? "whole" : "");
    layer.labels.forEach((label, i) => (bar.appendChild(element("span", label)).style.borderColor = layer.colours[i]));
    $("legend").replaceChildren(layer.scale, bar);
    if (clicked) showPlace();
  }

  // ---- The values at a place

  let clicked = null;
  const marker = L.circleMarker([0, 0], { radius: 7, color: "#000", weight: 2, fill: false, interactive: false });
  const nearest = (gaps) => gaps.reduce((best, gap, i) => (gap < gaps[best] ? i : best), 0);
  const degrees = (value, letters) => `${Number(Math.abs(value).toFixed(4))}\u00b0${letters[Number(value < 0)]}`;

  function nodeAt({ lng, lat: y }) {
    if (!data.gridded) {
      const index = nearest(lon.map((x, i) => map.distance([lat[i], x], [y, lng])));
      return { index, x: lon[index], y: lat[index] };
    }
    if (!cells.contains([y, lng])) return null;
    const [column, row] = [nearest(lon.map((x) => Math.abs(x - lng))), nearest(lat.map((each) => Math.abs(each - y)))];
    return { index: row * lon.length + column, x: lon[column], y: lat[row] };
  }

  function showPlace() {
    const node = nodeAt(clicked);
    if (!node) {
      marker.remove();
      return $("place").replaceChildren(element("p", words["There are no values here."], "hint"));
    }
    marker.setLatLng([node.y, node.x]).addTo(map);
    const values = current().map((layer) => [layer, valueOf(layer, layer.codes[node.index])]);
    const table = element("table");
    for (const [layer, value] of values) {
      const row = Object.assign(table.insertRow(), { className: layer === chosen() ? "chosen" : "" });
      row.append(element("td", layer.label), element("td", shown(layer, value)));
    }
    const place = `${degrees(((node.x + 540) % 360) - 180, "EW")}, ${degrees(node.y, "NS")}`;
    const heading = element("h3", `${data.names[node.index] ?? words["Values at"]} ${place}`);
    const list = element("div", "", "values");
    list.append(table);
    const spectrum = values.filter(([layer, value]) => layer.period && value > 0).map(([layer, value]) => [layer.period, value]);
    $("place").replaceChildren(heading, ...(spectrum.length > 1 ? [chart(spectrum)] : []), list);
  }

  function chart(spectrum) {
    const add = (parent, tag, attributes, textContent = "") => {
      const node = Object.assign(document.createElementNS("http://www.w3.org/2000/svg", tag), { textContent });
      for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
      return parent ? parent.appendChild(node) : node;
    };
    const svg = add(null, "svg", { viewBox: "0 0 290 180" });
    const [first, last] = [spectrum[0][0], spectrum.at(-1)[0]];
    const highest = Math.max(...spectrum.map(([, value]) => value));
    const step = [1, 2, 5, 10].map((each) => each * 10 ** Math.floor(Math.log10(highest / 4))).find((each) => 4 * each >= highest);
    const x = (period) => 44 + (232 * Math.log(period / first)) / Math.log(last / first);
    const y = (value) => 146 - (124 * value) / (4 * step);
    for (const value of [0, 1, 2, 3, 4].map((count) => Number((count * step).toPrecision(2)))) {
      add(svg, "path", { d: `M44 ${y(value)}H276`, stroke: "#ddd" });
      add(svg, "text", { x: 40, y: y(value) + 4, "text-anchor": "end" }, value);
    }
    const ticks = spectrum.length > 5 ? [0.01, 0.03, 0.1, 0.3, 1, 3, 10] : spectrum.map(([period]) => period);
    for (const period of ticks.filter((each) => each >= first && each <= last)) {
      add(svg, "path", { d: `M${x(period)} 22V146`, stroke: "#ddd" });
      add(svg, "text", { x: x(period), y: 159, "text-anchor": "middle" }, period);
    }
    add(svg, "text", { x: 160, y: 175, "text-anchor": "middle" }, words["Period (s)"]);
    add(svg, "text", { x: 44, y: 13 }, words["Spectrum (g)"]);
    const points = spectrum.map(([period, value]) => `${x(period)},${y(value)}`).join(" ");
    add(svg, "polyline", { points, fill: "none", stroke: "#1f4e79", "stroke-width": 2 });
    return svg;
  }

  map.on("click", (event) => {
    clicked = event.latlng;
    showPlace();
  });
  $("measure").onchange = $("years").onchange = showLayer;

  // Paper has another shape than the screen, and the map must show the same land on it.
  let onScreen = null;
  matchMedia("print").addEventListener("change", ({ matches }) => {
    onScreen = matches ? map.getBounds() : onScreen;
    map.invalidateSize({ animate: false }).fitBounds(onScreen ?? map.getBounds(), { animate: false });
  });

  showLayer();
  placeNames();
  window.reportMap = map;
})();
