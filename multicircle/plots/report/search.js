// Looking for a place: by any of its names in Latin or Chinese script, or by its coordinates.
"use strict";
const MOST_MATCHES = 8;
const plainName = (text) => text.normalize("NFKD").toLowerCase().replace(/[^\p{L}\p{N}]/gu, "");
const withoutKind = (text) => text.trim().replace(/(?<=..)(自治县|[县市区镇乡旗]|街道)$|\s+(county|city|town|district|xian|shi|zhen)$/i, "");

function searchable() {
  const entry = ([name, ...place], others = "", station = undefined) => ({ name, place, station, names: [name, ...others.split("|")] });
  const listed = data.gridded ? [] : data.names.map((name, i) => entry([name, lat[i], lon[i]], name.replace(/^\d+\./, "")));
  const towns = data.gridded ? data.towns.map((town, i) => entry(town, data.otherNames[i])) : [];
  const stations = data.stations.map((mark, i) => entry(mark, "", i));
  const entries = [...listed, ...[...data.sites, ...data.districts].map((mark) => entry(mark)), ...towns, ...stations, ...data.quakes.map((mark) => entry(mark))];
  return entries.map((each) => ({ ...each, keys: each.names.map(plainName) }));
}

// Such as "102.8, 35.7" or "35.7N 102.8E". Without letters, the order is lon, lat unless only lat, lon is on the map.
function placeOfCoordinates(text) {
  const number = String.raw`([-+]?\d+(?:\.\d+)?)\s*°?\s*([NSEW]?)`;
  const parts = text.normalize("NFKC").trim().toUpperCase().match(new RegExp(`^${number}[\\s,;/]+${number}$`));
  if (!parts) return null;
  const [first, second] = [1, 3].map((i) => Number(parts[i]) * (/[SW]/.test(parts[i + 1]) ? -1 : 1));
  const [west, east, south, north] = data.extent;
  const turned = (x, y) => [y, x + 360 * Math.round(((west + east) / 2 - x) / 360)];
  const isOnMap = ([y, x]) => x >= west && x <= east && y >= south && y <= north;
  const [asGiven, swapped] = [turned(first, second), turned(second, first)];
  if (parts[2] || parts[4]) return /[NS]/.test(parts[2]) || /[EW]/.test(parts[4]) ? swapped : asGiven;
  return !isOnMap(asGiven) && isOnMap(swapped) ? swapped : asGiven;
}

// Whole names come first, then those that start with the text, then those that hold it.
function matching(entries, text) {
  const [whole, stem] = [plainName(text), plainName(withoutKind(text))];
  const tests = [(key) => key === whole, (key) => key === stem, (key) => key.startsWith(stem), (key) => key.includes(stem)];
  const matches = new Map();
  for (const test of stem ? tests : []) {
    for (const entry of entries) {
      const index = entry.keys.findIndex(test);
      if (index >= 0 && !matches.has(entry)) matches.set(entry, test(entry.keys[0]) || !data.gridded ? entry.name : `${entry.name} (${entry.names[index]})`);
      if (matches.size >= MOST_MATCHES) break;
    }
  }
  return [...matches].slice(0, MOST_MATCHES).map(([entry, label]) => ({ ...entry, label }));
}

// `goTo` takes a place, with its name and any index of a station.
function setUpSearch(goTo) {
  let entries = null;
  function choose(match) {
    $("matches").replaceChildren();
    goTo(match.place, { name: match.label, station: match.station });
  }
  function matches() {
    const [text, place] = [$("search").value, placeOfCoordinates($("search").value)];
    return place ? [{ place }] : matching((entries ??= searchable()), text);
  }
  $("search").oninput = () => {
    const button = (match) => Object.assign(element("button", match.label ?? placeInWords({ x: match.place[1], y: match.place[0] })), { type: "button", onclick: () => choose(match) });
    const buttons = matches().map(button);
    const nothing = $("search").value.trim() ? [element("p", words["Nothing of that name is on the map."])] : [];
    $("matches").replaceChildren(...(buttons.length ? buttons : nothing));
  };
  $("find").onsubmit = (event) => {
    event.preventDefault();
    matches().slice(0, 1).forEach(choose);
  };
}
