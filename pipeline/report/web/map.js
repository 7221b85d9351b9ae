// A map of the terminals and the empty drives between them, over a sketch of the routes.

const KM_IN_A_DEGREE = 111.2;
const MAP_LABELS = 14;

function terminalMap(terminals, moves, { sketches, ways }, onPick) {
  const depots = plan().places.filter((place) => place.isDepot);
  const placed = ({ lat, lon }) => lat != null && lon != null;
  const points = [...terminals.map(({ place }) => place), ...depots].filter(placed).map(({ lat, lon }) => [lat, lon]).concat(sketches.flat(), Object.values(ways ?? {}).flat());
  const [lats, lons] = [0, 1].map((at) => points.map((point) => point[at]));
  const middle = [lats, lons].map((values) => (least(values) + most(values)) / 2);
  const squeeze = Math.cos((middle[0] * Math.PI) / 180);
  const [tall, wide] = [most(lats) - least(lats), (most(lons) - least(lons)) * squeeze].map((span) => Math.max(span, 0.005));
  const zoom = Math.min(620 / tall, (WIDE - 240) / wide);
  const height = Math.max(tall * zoom + 80, 240);
  const project = ([lat, lon]) => [WIDE / 2 + (lon - middle[1]) * squeeze * zoom, height / 2 - (lat - middle[0]) * zoom];
  const at = ({ lat, lon }) => project([lat, lon]);

  const empty = moves.filter((move) => !move.trip && move.kind !== "charge" && placed(move.from) && placed(move.to));
  const drives = [...groupBy(empty, ({ from, to }) => `${from.at} ${to.at}`).values()].map((own) => {
    const { kind, from, to, km } = own[0];
    const [[x1, y1], [x2, y2]] = [at(from), at(to)];
    const way = ways?.[`${from.at} ${to.at}`];
    return svg("path", {
      class: `drive ${kind}`,
      "stroke-linejoin": "round",
      "stroke-dasharray": ways && !way && `2 ${4 + 2 * Math.sqrt(own.length)}`,
      d: way ? linePath(way.map(project)) : `M${x1},${y1}Q${(x1 + x2) / 2 + (y1 - y2) / 8},${(y1 + y2) / 2 + (x2 - x1) / 8} ${x2},${y2}`,
      "stroke-width": 1.2 * Math.sqrt(own.length),
      "data-tip": `${from.name} → ${to.name}\n${count(own.length, KIND_NAMES[kind].toLowerCase())} of ${number(km, 1)} km`,
    });
  });
  const shown = terminals.filter(({ place }) => placed(place));
  const radius = (peak) => 2.5 + 11 * Math.sqrt(peak / Math.max(shown[0]?.peak ?? 0, 4));
  const km = numberAxis(0, (160 / zoom) * KM_IN_A_DEGREE, { about: 2 }).ticks[1];
  return svg("svg", { class: "map", viewBox: `0 0 ${WIDE} ${height}`, role: "img", "aria-label": "Terminals and deadheads" },
    sketches.map((stops) => svg("path", { class: "sketch", d: linePath(stops.map(project)) })),
    drives,
    shown.map(({ place, peak, departures }) => svg("circle", {
      class: "dot planned", cx: at(place)[0], cy: at(place)[1], r: radius(peak), click: () => onPick(place),
      "data-tip": `${place.name}\n${count(departures, "departure")}; needs ${buses(peak)}`,
    })),
    depots.filter(placed).map((depot) =>
      svg("rect", { class: "dot pull_out", x: at(depot)[0] - 7, y: at(depot)[1] - 7, width: 14, height: 14, "data-tip": depot.name })),
    mapLabels([...depots.filter(placed).map((depot) => [depot.name, at(depot), 7]), ...shown.map(({ place, peak }) => [place.name, at(place), radius(peak)])]),
    svg("path", { class: "stroke", d: `M20,${height - 24}v6h${(km / KM_IN_A_DEGREE) * zoom}v-6` }),
    svg("text", { x: 20, y: height - 30 }, `${+km.toFixed(2)} km`));
}

/** The first few names that do not run into each other. */
function mapLabels(candidates) {
  const kept = [];
  for (const [name, [x, y], gap] of candidates) {
    const text = shorten(name, 28);
    const box = { text, x: x + gap + 3, y: y + 4, width: 6.5 * text.length };
    const clashes = (other) => Math.abs(other.y - box.y) < 16 && other.x - 20 < box.x + box.width && box.x - 20 < other.x + other.width;
    if (kept.length < MAP_LABELS && !kept.some(clashes)) kept.push(box);
  }
  return kept.map(({ text, x, y }) => svg("text", { class: "label", x, y }, text));
}
