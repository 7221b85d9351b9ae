// Why this many buses: the lower bounds, each terminal's deficit function, and the map.

const TERMINALS_AT_FIRST = 12;

function fleetView(section) {
  const [day] = plan().days;
  const [data, steps] = [readData("fleet"), readData("steps")];
  const moves = movesOn(day);
  const axis = timeAxis(least(moves.map((move) => move.start)), most(moves.map((move) => move.end + (move.trip?.layover ?? 0))), 5);
  const terminals = terminalFunctions(day);
  const [fleet, floor] = [day.workings.length, data.leastFleet];

  const figures = new Map(terminals.map(({ place, before, after, peak }, at) => {
    const caption = `Needs ${buses(peak)}${peakOf(before) === peak ? "" : `; ${peakOf(before)} without deadheads`}`;
    return [place, Object.assign(functionFigure(place.name, caption, before, after, axis), { hidden: at >= TERMINALS_AT_FIRST })];
  }));
  const showAll = button(`Show all ${terminals.length} terminals`, () => {
    figures.forEach((figure) => (figure.hidden = false));
    showAll.remove();
  });
  const pick = (place) => {
    figures.get(place).hidden = false;
    figures.get(place).focus();
  };
  show(section,
    html("p", { class: "kicker" }, `${day.label}: ${day.when}`),
    html("h1", {}, fleet === floor
      ? `The plan uses ${buses(fleet)}, and this timetable cannot be run with fewer.`
      : `The plan uses ${buses(fleet)}${fleet > floor ? `; the fewest possible is ${number(floor)}` : ""}.`),
    fleet > floor && html("p", { class: "lead" },
      "The plan seeks the least cost, not the fewest buses: one more small bus can be cheaper than long deadheads, or than a large bus on light trips. Rules, such as which routes may share a bus, can add buses too."),
    ladder(data, fleet),
    html("h2", {}, "Where the buses are needed"),
    html("p", { class: "caption" }, "A terminal's deficit function goes up with each departure, and down when an arriving bus has had its layover. Its highest point is the number of buses that the terminal needs. Terminals that need most come first."),
    legend([["today", "without deadheads"], ["planned", "with the plan's deadheads"], ["peak", "maximum: no bus is spare"]]),
    html("div", { class: "functions" }, [...figures.values()]),
    terminals.length > TERMINALS_AT_FIRST && showAll,
    steps.changes && stepsTopic(steps, axis),
    topic("Terminals and deadheads", `A circle grows with the buses that its terminal needs, and a line with the number of empty drives. ${
      data.ways ? "Solid lines follow the streets (map data © OpenStreetMap contributors). Dashed curves are drives that the street map does not have." : "Curves are not the roads driven."}`,
      legend([["planned", "terminal"], ["deadhead", "deadhead"], moves.some((move) => move.kind === "pull_out") && ["pull_out", "depot, and drives to and from it"]].filter(Boolean)),
      terminalMap(terminals, moves, data, pick)));
}

function ladder({ bounds, leastFleet, withoutDeadheads, today }, fleet) {
  const rungs = [
    ["Trips under way at once", "Lower bound G, with their layovers", bounds[0], "v5"],
    ["… and buses waiting for the first trip they can reach", "Lower bound G′", bounds[1], "v5"],
    ["… where two buses cannot both take that trip", "Lower bound G″", bounds[2], "v5"],
    ["The fewest buses that can run it", "If any bus could run any trip, whatever the cost", leastFleet, "v5"],
    ["The plan", "With its vehicle types and rules", fleet, "planned"],
    ["If no bus ever drove empty", "The sum of the terminals' maxima", withoutDeadheads, "today"],
    today != null && ["Today", "On today's timetable", today, "today"],
  ].filter(Boolean);
  const highest = most(rungs.map(([, , value]) => value));
  return html("table", { class: "ladder" }, html("tbody", {}, rungs.map(([label, note, value, style]) => html("tr", {},
    html("th", { scope: "row", class: style === "planned" && "strong" }, label, html("small", {}, note)),
    html("td", { class: "number" }, number(value)),
    html("td", {}, html("div", { class: `bar ${style}`, style: `width:${(100 * value) / highest}%` }))))));
}
