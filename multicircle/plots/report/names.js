// The names on the map. They are tried from the most important down, and shown where they have room.
"use strict";
const MOST_NAMES = 150;

// `pick` takes a place and its name. Returns the function that places the names again.
function namesOn(map, pick) {
  const names = L.layerGroup().addTo(map);
  const groups = [["site", data.sites, 0], ["quake", data.quakes, 2], ["town", data.towns, 20]];

  function add(className, name, place, isLeft) {
    const icon = L.divIcon({ html: element("span", name, isLeft ? "left" : ""), className, iconSize: [0, 0] });
    const marker = L.marker(place, { icon, interactive: data.gridded, keyboard: false });
    names.addLayer(marker.on("click", () => pick(place, { name })));
  }

  return () => {
    names.clearLayers();
    const [view, size] = [map.getBounds(), map.getSize()];
    const stars = data.sources.filter(([kind]) => kind === "epicentre").map(([, [place]]) => map.latLngToContainerPoint(place));
    const taken = stars.map((at) => L.bounds(at.subtract([9, 9]), at.add([9, 9])));
    for (const [className, marks, gap] of groups) {
      marks.forEach(([name, ...place], rank) => {
        if (taken.length > MOST_NAMES || !view.contains(place)) return;
        const at = map.latLngToContainerPoint(place);
        const width = [...name].reduce((sum, each) => sum + (each > "\u2e80" ? 12 : 7), 9);
        const isNeeded = className === "town" && rank < data.neededTowns;
        const room = isNeeded ? 0 : gap;
        const [right, left] = [L.bounds(at.subtract([3, 7]), at.add([width, 7])), L.bounds(at.subtract([width, 7]), at.add([3, 7]))];
        const overlaps = (box) => taken.filter((other) => other.intersects(L.bounds(box.min.subtract([room, room]), box.max.add([room, room])))).length;
        const isBetterLeft = (isNeeded || className === "quake") && left.min.x >= 0 && overlaps(left) < overlaps(right);
        const box = right.max.x > size.x || isBetterLeft ? left : right;
        if (overlaps(box)) return;
        taken.push(box);
        add(className, name, place, box === left);
      });
    }
  };
}
