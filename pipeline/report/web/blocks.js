// The view of the blocks: filters, buses in service through the day, and the Gantt chart.

const NO_FILTERS = { route: "", depot: "", vehicle: "" };

function blocksView(section, state, go) {
  const { days, routes, places, vehicles } = plan();
  const day = days[state.day] ?? days[0];
  const filter = (label, key, items, name) => items.length > 0
    && choice(label, [["", "All"], ...items.map((item) => [item.at, name(item)])], state[key] ?? "", (value) => go({ [key]: value }));
  const results = html("div");
  const search = html("input", {
    type: "search",
    "aria-label": "Find a trip or block",
    placeholder: "Trip id or block id",
    value: state.find,
    input: () => {
      go({ find: search.value }, { redraw: false });
      show(results, blockResults(day, { ...state, find: search.value }, go));
    },
  });
  show(section,
    html("div", { class: "controls" },
      choice("Day type", dayOptions(days), day.at, (value) => go({ day: value })),
      filter("Route", "route", routes, (route) => shorten(routeName(route), 28)),
      filter("Depot", "depot", places.filter((place) => place.isDepot), (depot) => depot.name),
      filter("Vehicle type", "vehicle", vehicles, (vehicle) => vehicle.name),
      html("label", { class: "grow" }, "Find a trip or block", search)),
    show(results, blockResults(day, state, go)));
}

/** What a search finds on any day: whole ids if there are any, or else parts of ids. A trip answers to today's id too. */
function finder(text) {
  const wanted = text.trim().toLowerCase();
  const { trips, days } = plan();
  const blocks = [...new Set(days.flatMap((day) => day.workings.map((working) => working.block)))];
  const matching = (fits) => ({
    found: new Set(wanted ? trips.filter((trip) => fits(trip.id.toLowerCase()) || fits(trip.sourceId.toLowerCase())) : []),
    named: new Set(blocks.filter((block) => fits(block.toLowerCase()))),
  });
  const whole = matching((id) => id === wanted);
  const { found, named } = whole.found.size || whole.named.size ? whole : matching((id) => id.includes(wanted));
  return { found, matches: (working) => named.has(working.block) || working.moves.some((move) => found.has(move.trip)) };
}

function blockResults(day, state, go) {
  const { days, routes, places, vehicles } = plan();
  const [route, depot, vehicle, text] = [routes[state.route], places[state.depot], vehicles[state.vehicle], state.find?.trim() ?? ""];
  const { found, matches } = finder(text);
  const workings = day.workings.filter((working) => matches(working)
    && (!route || working.moves.some((move) => move.trip?.line.route === route))
    && (!depot || working.depot === depot)
    && (!vehicle || working.vehicle === vehicle));
  const filters = [route && `route ${route.name}`, depot?.name, vehicle?.name, text && `“${text}”`].filter(Boolean);
  const kicker = html("p", { class: "kicker" }, [`${day.label}: ${day.when}`, ...filters].join(" · "));
  if (!workings.length) {
    const elsewhere = text && [day, ...days].find((other) => other.workings.some(matches));
    return [kicker, html("h1", {}, "No block matches."), elsewhere
      ? button(elsewhere === day ? "Search without the filters" : `It runs on ${elsewhere.label}: show that day`, () => go({ ...NO_FILTERS, day: elsewhere.at }))
      : button("Show all blocks", () => go({ ...NO_FILTERS, find: "" }))];
  }
  const moves = workings.flatMap((working) => working.moves);
  const axis = timeAxis(least(moves.map((move) => move.start)), most(moves.map((move) => move.end)) + 1, 14);
  axis.ticks = axis.ticks.filter((tick) => tick < axis.domain[1]); // there is no room for a label at the very edge
  const trips = moves.filter((move) => move.trip).length;
  const kinds = new Set(moves.map((move) => move.kind));
  return [
    kicker,
    html("h1", {}, `${filters.length ? `${number(workings.length)} of ` : ""}${count(day.workings.length, "block")}, with ${count(trips, "trip")}.`),
    legend([...vehicleLegend(), ["layover", "layover"], ["standing", "further standing, paid"], kinds.has("deadhead") && ["deadhead", "deadhead"], kinds.has("pull_out") && ["pull_out", "to or from the depot"], kinds.has("pull_out") && ["at_depot", "at the depot, unpaid"], kinds.has("charge") && ["charge", "charging"], workings.some((working) => working.vehicle.battery_kwh) && ["battery", "state of charge"]].filter(Boolean)),
    !text && busesInService(moves, axis),
    html("p", { class: "caption" }, "Each row is one bus for the day, and each bar a trip with its route. ", html("span", { class: "on-screen" }, "Click a row to list its movements.")),
    gantt(workings, axis, { route, found }),
  ];
}

/** Stacked by type, on the Gantt chart's own time axis. */
function busesInService(moves, axis) {
  const { vehicles } = plan();
  const busy = moves.filter((move) => move.kind !== "charge").map((move, at, driven) => {
    const next = driven[at + 1]?.working === move.working ? driven[at + 1].start : move.end;
    return { rank: move.working.vehicle.at, start: move.start, end: Math.min(move.end + (move.trip?.layover ?? 0), next) };
  });
  const stacks = vehicles.map(({ at }) => {
    const own = busy.filter(({ rank }) => rank <= at);
    return runningCount(own.map(({ start }) => start), own.map(({ end }) => end));
  });
  const all = stacks.at(-1);
  const [peakTime, peak] = all.find(([, level]) => level === peakOf(all)) ?? [axis.domain[0], 0];
  const facts = (time) => [
    `${clock(time)}: ${buses(levelAt(all, time))}`,
    ...vehicles.map(({ name, at }) => `${name}: ${levelAt(stacks[at], time) - levelAt(stacks[at - 1] ?? [], time)}`),
  ].join("\n");
  const up = numberAxis(0, peak, { title: "Buses in service: driving or on layover", whole: true, about: 4 });
  const slice = HOUR / 6;
  return chart({ label: up.title, height: 210, left: 150, right: 0, x: axis, y: up }, (x, y) => [
    vehicles.map(({ style, at }) => svg("path", { class: `fill ${style}`, d: stepPath(stacks[at], x, y, axis.domain) })).reverse(),
    svg("text", { class: "label", x: x(peakTime), y: y(peak) - 6, "text-anchor": "middle" }, `${number(peak)} at ${clock(peakTime)}`),
    range(axis.domain[0], axis.domain[1] - slice, slice).map((time) => svg("rect", {
      class: "hover", x: x(time), width: x(time + slice) - x(time), y: y(up.domain[1]), height: y(0) - y(up.domain[1]), "data-tip": facts(time),
    })),
  ]);
}
