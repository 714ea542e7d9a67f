// The map of a report, and the choices above it.
"use strict";
(async () => {
  // ---- The map: degrees, squeezed so that shapes are true at its middle latitude.

  const bounds = ([west, east, south, north]) => L.latLngBounds([south, west], [north, east]);
  const squeeze = Math.max(0.05, Math.cos((bounds(data.view).getCenter().lat * Math.PI) / 180));
  const transformation = new L.Transformation(squeeze / 180, 1, -1 / 180, 0.5);
  try {
    await unpack(data.layers);
    await unpack(data.curves.maps);
    [].findLastIndex(Boolean);
  } catch {
    return void ($("loading").textContent = words["The map needs JavaScript, and a browser of 2023 or later."]);
  }
  $("loading").remove();
  const map = L.map("map", {
    crs: L.extend({}, L.CRS.EPSG4326, { transformation, wrapLng: undefined, infinite: true }),
    zoomSnap: 0,
    zoomControl: false,
    maxZoom: 14,
    maxBounds: bounds(data.extent).pad(0.6),
  });
  map.attributionControl.setPrefix("Leaflet");
  map.fitBounds(bounds(data.view));
  map.setMinZoom(map.getBoundsZoom(bounds(data.extent)) - 0.5);
  L.control.zoom({ zoomInTitle: words["Zoom in"], zoomOutTitle: words["Zoom out"] }).addTo(map);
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
  if (listed.length <= 200) data.numbers.forEach((number, i) => icon([lat[i], lon[i]], element("span", number), "number", [0, 0]).addTo(map));
  const stations = data.stations.map(([name, ...place], station) =>
    dot(place, { radius: 4.5, bubblingMouseEvents: false }).bindTooltip(element("span", name)).on("click", () => pick(place, { name, station })),
  );
  const reports = data["felt reports"].map(([felt, ...place]) => [felt, icon(place, element("div", "", "report"), "", [7, 7]).addTo(map)]);

  const placeNames = namesOn(map, pick);
  map.on("moveend", placeNames);

  // ---- The choice of layer

  for (const [name, label] of new Map(layers.map((layer) => [layer.name, layer.label]))) $("measure").add(new Option(label, name));
  for (const [id, choices] of Object.entries(data.choices)) {
    for (const [value, label, isFirst] of choices) $(id).add(new Option(label, value, isFirst, isFirst));
    $(id).parentElement.hidden = !choices.length;
  }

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
      const value = layer.leftOut?.includes(i) ? null : layer.recorded?.[i];
      each.setStyle({ fillOpacity: value ? 1 : 0, fillColor: colourOf(layer, value ?? NaN) });
      each.setTooltipContent(element("span", data.stations[i][0] + (value ? `: ${shown(layer, value)}` : "")));
    });
    const bar = element("div", "", layer.name === "intensity" ? "whole" : "");
    layer.labels.forEach((label, i) => (bar.appendChild(element("span", label)).style.borderColor = layer.colours[i]));
    $("legend").replaceChildren(layer.scale, bar);
    if (clicked) show(...clicked);
  }

  // ---- The values at a place

  let clicked = null;
  const marker = L.circleMarker([0, 0], { radius: 7, color: "#000", weight: 2, fill: false, interactive: false });

  function show(place, about) {
    const node = !data.gridded || cells.contains(place) ? nodeAt(L.latLng(place)) : null;
    if (node) marker.setLatLng([node.y, node.x]).addTo(map);
    else marker.remove();
    clicked = [place, about];
    showPlace(node, about);
  }

  // On a phone the answer is under the map, so the page moves just far enough to show it.
  function pick(place, about = {}) {
    show(place, about);
    $("place").querySelector(".answer").scrollIntoView({ block: "nearest" });
  }

  function goTo(place, about) {
    if (cells.contains(place) || !data.gridded) map.panInside(place, { padding: [50, 50], animate: false });
    $("map").scrollIntoView({ block: "nearest" });
    pick(place, about);
  }

  map.on("click", (event) => pick(event.latlng));
  $("map").addEventListener("keydown", (event) => event.key === "Enter" && event.target === $("map") && pick(map.getCenter()));
  setUpSearch(goTo);
  document.querySelectorAll("section.table").forEach((section, index) => {
    const { name, saved, places } = data.tables[index];
    section.querySelectorAll("button").forEach((button, row) => (button.closest("tr").onclick = () => goTo(places[row], { name: button.textContent })));
    section.append(download(name, () => saved));
  });
  $("measure").onchange = $("years").onchange = $("ground").onchange = showLayer;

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
