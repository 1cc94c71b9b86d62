// The report's map. It lies in the working CRS, so every cell is where the study had it.
// Users' text is only ever put in as text.
(async () => {
  "use strict";
  const data = JSON.parse(document.getElementById("data").textContent);
  const [west, south, east, north] = data.box;
  const [xScale, yScale] = data.scale;
  const TILE = 256;
  const MOST_WEB_ZOOM = 17;
  const PAPER = 660; // Pixels across a page.
  const LABELLED_SITES = 20;
  const LABEL = L.point(28, 18); // Pixels.
  const SMALL_SITE = 16; // Pixels. A smaller site gets a marker too.

  const onMap = (x, y) => L.latLng(y * yScale, x * xScale);
  const inCrs = (place) => [place.lng / xScale, place.lat / yScale];
  const pathOf = (xy) => Array.from({ length: xy.length / 2 }, (_, k) => onMap(xy[2 * k], xy[2 * k + 1]));
  const rgb = (colour) => [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16));
  const short = (number) => String(Number(number.toPrecision(3)));

  function element(tag, ...children) {
    const made = document.createElement(tag);
    made.append(...children);
    return made;
  }

  async function unpacked(text) {
    const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
    const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
    return new Response(stream).arrayBuffer();
  }

  // Between the four knots round a point. Longitudes may pass 180, so that they have no jump.
  function degreesAt(x, y) {
    const last = data.degrees.length - 1;
    const [u, v] = [((x - west) / (east - west)) * last, ((y - south) / (north - south)) * last];
    const [j, i] = [u, v].map((at) => Math.min(Math.max(Math.floor(at), 0), last - 1));
    const knots = [[i, j], [i, j + 1], [i + 1, j], [i + 1, j + 1]].map(([a, b]) => data.degrees[a][b]);
    if (knots.flat().includes(null)) return null;
    const [s, t] = [u - j, v - i];
    const weights = [(1 - s) * (1 - t), s * (1 - t), (1 - s) * t, s * t];
    const near = (lon) => lon - 360 * Math.round((lon - knots[0][0]) / 360);
    const mean = (value) => knots.reduce((sum, knot, k) => sum + weights[k] * value(knot), 0);
    return [mean((knot) => near(knot[0])), mean((knot) => knot[1])];
  }

  const whole = L.latLngBounds(onMap(west, south), onMap(east, north));
  const map = L.map("map", { crs: L.CRS.Simple, minZoom: -20, zoomSnap: 0.25, preferCanvas: true });
  map.fitBounds(whole);
  map.setMinZoom(Math.floor(map.getZoom()) - 1).setMaxZoom(Math.max(3, Math.ceil(map.getZoom()) + 6));
  map.attributionControl.setPrefix("Leaflet");
  if (data.degrees) L.control.scale({ imperial: false }).addTo(map);

  // A layer of canvases. `draw` gets each one's context, and the place of any of its pixels.
  function drawnLayer(draw, options) {
    const layer = L.gridLayer({ minZoom: -20, ...options });
    layer.createTile = (tile) => {
      const canvas = Object.assign(document.createElement("canvas"), { width: TILE, height: TILE });
      const placeOf = (x, y) => inCrs(map.unproject([tile.x * TILE + x, tile.y * TILE + y], tile.z));
      draw(canvas.getContext("2d"), placeOf);
      return canvas;
    };
    return layer;
  }

  // The matrix that takes a tile's pixels to where three of its corners lie on something else.
  function matrixOf([origin, right, down]) {
    const steps = [right, down].flatMap((to) => [0, 1].map((k) => (to[k] - origin[k]) / TILE));
    return new DOMMatrix([...steps, ...origin]);
  }
  const CORNERS = [[0, 0], [TILE, 0], [0, TILE], [TILE, TILE]];

  function addSwitch(label, layer, isOn, legend = []) {
    const box = Object.assign(document.createElement("input"), { type: "checkbox", checked: isOn });
    const show = () => {
      box.checked ? layer.addTo(map) : layer.remove();
      for (const entry of legend) entry.hidden = !box.checked;
    };
    box.addEventListener("change", show);
    document.getElementById("switches").append(element("label", box, ` ${label}`));
    document.getElementById("legend").append(...legend);
    show();
  }

  function swatch(background) {
    const patch = element("i");
    patch.style.background = background;
    return patch;
  }

  // The ground: a picture for each layer, with a pixel for each cell.
  const ground = data.ground;
  const groundLayers = [];
  let describe = () => [];
  if (ground) {
    const { rows, cols, kinds, texts } = ground;
    const [a, b, c, d, e, f] = ground.transform;
    const toCells = new DOMMatrix([a, d, b, e, 0, 0]).inverse();
    const cellOf = ([x, y]) => [toCells.a * (x - c) + toCells.c * (y - f), toCells.b * (x - c) + toCells.d * (y - f)];
    const codes = new (kinds.length > 256 ? Uint16Array : Uint8Array)(await unpacked(ground.codes));
    const shades = ground.scores && new Uint8Array(await unpacked(ground.scores));

    const addPicture = (label, values, colours, legend, isOn) => {
      const image = new ImageData(cols, rows);
      const palette = new Uint32Array(Uint8Array.from(colours.flatMap((it) => (it ? [...it, 255] : [0, 0, 0, 0]))).buffer);
      const pixels = new Uint32Array(image.data.buffer);
      for (let k = 0; k < pixels.length; k++) pixels[k] = palette[values[k]];
      const picture = Object.assign(document.createElement("canvas"), { width: cols, height: rows });
      picture.getContext("2d").putImageData(image, 0, 0);
      const draw = (context, placeOf) => {
        context.imageSmoothingEnabled = false; // Blended cells would have colours that the legend lacks.
        context.setTransform(matrixOf(CORNERS.map((corner) => cellOf(placeOf(...corner)))).inverse());
        context.drawImage(picture, 0, 0);
      };
      groundLayers.push(drawnLayer(draw, { zIndex: 2 + groundLayers.length }));
      addSwitch(label, groundLayers.at(-1), isOn, legend);
    };

    const titles = { suitable: "Suitable land", lost: "Why the rest was lost", levels: "Depth" };
    for (const [name, title] of Object.entries(titles)) {
      const entries = new Map(kinds.filter(([layer]) => layer === name).map(([, colour, label]) => [label, colour]));
      const legend = [...entries].slice(0, 30).map(([label, colour]) => element("span", swatch(colour), texts[label]));
      const colours = kinds.map(([layer, colour]) => layer === name && rgb(colour));
      if (entries.size) addPicture(title, codes, colours, legend, !shades); // With a score, they would clash.
    }
    if (shades) {
      const stops = ground.ramp.map(rgb);
      const colours = Array.from({ length: 256 }, (_, shade) => {
        const at = (Math.max(shade - 1, 0) / 254) * (stops.length - 1);
        const k = Math.min(Math.floor(at), stops.length - 2);
        return shade && stops[k].map((part, band) => part + (stops[k + 1][band] - part) * (at - k));
      });
      const ramp = swatch(`linear-gradient(to right, ${ground.ramp})`);
      ramp.className = "ramp";
      const [low, high] = ground.range.map(short);
      addPicture("Score", shades, colours, [element("span", `${data.scoreName}: ≤ ${low}`, ramp, `≥ ${high}`)], true);
    }

    describe = (place) => {
      const [col, row] = cellOf(place).map(Math.floor);
      if (col < 0 || row < 0 || col >= cols || row >= rows) return [element("div", "Outside the area searched")];
      const [layer, , , ...said] = kinds[codes[row * cols + col]];
      const lines = said.map((text) => texts[text]);
      if (layer === "lost") return [element("b", "Not suitable"), element("ul", ...lines.map((line) => element("li", line)))];
      const shade = shades ? shades[row * cols + col] : 0;
      const score = shade && ground.range[0] + ((shade - 1) / 254) * (ground.range[1] - ground.range[0]);
      const about = shade === 1 ? "about or under" : shade === 255 ? "about or over" : "about";
      return [element("b", lines[0]), ...(shade ? [element("div", `${data.scoreName}: ${about} ${short(score)}`)] : [])];
    };
  }

  const show = (place, lines) => L.popup({ maxWidth: 280, maxHeight: 280 }).setLatLng(place).setContent(element("div", ...lines)).openOn(map);
  map.on("click", ({ latlng: place }) => {
    const degrees = data.degrees && degreesAt(...inCrs(place));
    const where = degrees
      ? `Longitude ${(degrees[0] - 360 * Math.round(degrees[0] / 360)).toFixed(5)}°, latitude ${degrees[1].toFixed(5)}°`
      : `x ${inCrs(place).map((it) => it.toFixed(2)).join(", y ")}`;
    show(place, [...describe(inCrs(place)), element("div", where)]);
  });

  const line = { color: "#333333", weight: 1, interactive: false, smoothFactor: 0 };
  if (data.study) addSwitch("Study area", L.polyline(data.study.map(pathOf), { ...line, weight: 1.5 }), true);
  if (data.outlines.length) {
    const paths = data.outlines.flatMap(([, ...rings]) => rings.map(pathOf));
    addSwitch(ground ? "Zones" : "Area searched", L.polyline(paths, line), true);
  }
  if (data.dots) {
    const dot = { radius: data.dots.length > 1 ? 2.5 : 7, stroke: false, fillOpacity: 1, fillColor: "#0072b2", interactive: false };
    addSwitch("Points", L.layerGroup(data.dots.map((xy) => L.circleMarker(onMap(...xy), dot))), true);
  }

  // The sites, edged in white to stand out on any ground. One that is too small to see has a marker as well.
  const style = { color: data.colour, weight: 2, fillOpacity: 0.15, bubblingMouseEvents: false };
  const marker = { ...style, color: "white", weight: 1, fillColor: data.colour, fillOpacity: 1, radius: data.sites.length > 200 ? 3 : 6 };
  const siteLayer = L.layerGroup();
  const sites = data.sites.map(([dimension, ...paths], k) => {
    const bounds = L.latLngBounds(paths.flatMap(pathOf));
    const dot = L.circleMarker(bounds.getCenter(), marker);
    if (dimension) L.polyline(paths.map(pathOf), { ...line, color: "white", weight: 5 }).addTo(siteLayer);
    const shape = dimension ? (dimension === 2 ? L.polygon : L.polyline)(paths.map(pathOf), style).addTo(siteLayer) : dot;
    const measures = () => [element("ul", ...data.headings.map((heading, n) => element("li", `${heading}: ${data.rows[k][n]}`)))];
    for (const drawn of new Set([dot, shape])) drawn.on("click", (event) => show(event.latlng, measures()));
    return { bounds, dot, measures };
  });
  function markSmallSites() {
    for (const { bounds, dot } of sites) {
      const [from, to] = [bounds.getSouthWest(), bounds.getNorthEast()].map((corner) => map.project(corner));
      from.distanceTo(to) < SMALL_SITE ? siteLayer.addLayer(dot) : siteLayer.removeLayer(dot);
    }
  }

  // A rank goes above or below its site, or is left out if it would touch another site or rank.
  const ranks = L.layerGroup().addTo(siteLayer);
  function labelSites() {
    ranks.clearLayers();
    if (!data.isRanked || sites.length > LABELLED_SITES || data.headings[0] !== "Rank") return;
    const taken = sites.map(({ bounds }) => {
      const { min, max } = L.bounds(map.project(bounds.getSouthWest()), map.project(bounds.getNorthEast()));
      return L.bounds(min.subtract([marker.radius, marker.radius]), max.add([marker.radius, marker.radius]));
    });
    sites.forEach((_, k) => {
      const { min, max } = taken[k];
      const rooms = [min.y - LABEL.y, max.y].map((top) => L.point((min.x + max.x - LABEL.x) / 2, top));
      const room = rooms.map((corner) => L.bounds(corner, corner.add(LABEL))).find((it) => !taken.some((other, n) => n !== k && other.overlaps(it)));
      if (!room) return;
      taken.push(room);
      const icon = L.divIcon({ html: element("span", `#${data.rows[k][0]}`), className: "rank", iconSize: LABEL });
      ranks.addLayer(L.marker(map.unproject(room.getCenter()), { icon, interactive: false, keyboard: false }));
    });
  }
  for (const redraw of [markSmallSites, labelSites]) {
    redraw();
    map.on("zoomend", redraw);
  }
  if (sites.length) addSwitch("Sites", siteLayer, true, [element("span", swatch(data.colour), "Sites")]);

  document.querySelectorAll("#sites tbody tr").forEach((row, k) => {
    const visit = () => {
      const { bounds, measures } = sites[k];
      const closest = bounds.getWest() === bounds.getEast() ? map.getMinZoom() + 5 : map.getMaxZoom();
      map.fitBounds(bounds.pad(1), { animate: false, maxZoom: closest });
      show(L.latLng(bounds.getNorth(), bounds.getCenter().lng), measures());
      map.getContainer().scrollIntoView({ block: "center" });
    };
    row.tabIndex = 0;
    row.addEventListener("click", visit);
    row.addEventListener("keydown", (event) => event.key === "Enter" && visit());
  });

  // The web map is in Web Mercator. Over one tile of ours, that is as good as a flat copy.
  function drawWebMap(context, placeOf) {
    const degrees = CORNERS.map((corner) => degreesAt(...placeOf(...corner)));
    if (degrees.some((it) => !it || Math.abs(it[1]) > 85)) return;
    const near = (lon) => lon - 360 * Math.round((lon - degrees[0][0]) / 360);
    const shares = degrees.map(([lon, lat]) => [near(lon) / 360 + 0.5, 0.5 - Math.asinh(Math.tan((lat * Math.PI) / 180)) / 2 / Math.PI]);
    const span = Math.hypot(shares[1][0] - shares[0][0], shares[1][1] - shares[0][1]);
    const zoom = Math.min(Math.max(Math.round(-Math.log2(span)), 0), MOST_WEB_ZOOM);
    const corners = shares.map((share) => share.map((it) => it * 2 ** zoom));
    const [xs, ys] = [0, 1].map((axis) => corners.map((corner) => Math.floor(corner[axis])));
    context.setTransform(matrixOf(corners).inverse());
    for (let x = Math.min(...xs); x <= Math.max(...xs); x++) {
      for (let y = Math.min(...ys); y <= Math.max(...ys); y++) {
        const image = new Image();
        image.onload = () => context.drawImage(image, x, y, 1.002, 1.002); // A hair more hides the seams.
        image.src = L.Util.template(data.tiles, { z: zoom, x: x & (2 ** zoom - 1), y });
      }
    }
  }
  if (data.degrees) {
    const attribution = "Map data © OpenStreetMap contributors, SRTM. Style © OpenTopoMap (CC BY-SA)";
    const webMap = drawnLayer(drawWebMap, { zIndex: 1, attribution });
    webMap.on("add remove", ({ type }) => groundLayers.forEach((it) => it.setOpacity(type === "add" ? 0.6 : 1)));
    addSwitch("Web map (needs the internet)", webMap, false);
  }

  // Paper shows the same view, shrunk to its width. It would not wait for a new one to be drawn.
  const frame = map.getContainer();
  addEventListener("beforeprint", () => {
    const { x, y } = map.getSize();
    frame.style.cssText += `width: ${x}px; height: ${y}px; zoom: ${Math.min(PAPER / x, PAPER / y, 1)}`;
  });
  addEventListener("afterprint", () => Object.assign(frame.style, { width: "", height: "", zoom: "" }));

  window.report = { map, onMap }; // For those who drive the page, as our tests do.
})();
