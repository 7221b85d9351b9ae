// The view of one line: its riders, the timetables that were weighed, and today's departures beside the plan's.

const CURVE_HOURS = 4;

const lineData = once(() => {
  const data = readData("lines");
  const today = link(rowsOf(data.today), { line: plan().lines, vehicle: plan().vehicles });
  return { ...data, today, todayByLine: groupBy(today, (trip) => trip.line) };
});

const byStart = (a, b) => a.start - b.start;
const studyOf = (line, day) => lineData().studies.find((study) => study.line === line.at && study.days.includes(day.at));
const todaysTrips = (line, day) =>
  lineData().todayByLine.get(line).filter((trip) => day.services.includes(trip.service)).sort(byStart);

function linesView(section, state, go) {
  const { lines, days } = plan();
  const running = (day) => lines.filter((line) => todaysTrips(line, day).length);
  const day = days[state.day] ?? days[0];
  const line = lines[state.line];
  const listed = running(day);
  const at = listed.indexOf(line);
  const turnTo = (other) => () => go({ line: other.at });
  const options = [["", "All lines"], ...lines.filter((each) => each === line || listed.includes(each)).map((each) => [each.at, lineName(each)])];
  show(section,
    html("div", { class: "controls" },
      choice("Day type", dayOptions(days), day.at, (value) => go({ day: value })),
      choice("Line", options, line?.at ?? "", (value) => go({ line: value })),
      line && [button("← Previous", turnTo(listed[at - 1]), at > 0), button("Next →", turnTo(listed[at + 1]), at < listed.length - 1)]),
    html("p", { class: "kicker" }, [line?.route.longName, `${day.label}: ${day.when}`].filter(Boolean).join(" · ")),
    line ? oneLine(line, day) : allLines(listed, day));
}

const plannedTrips = (day) => groupBy(movesOn(day).filter((move) => move.trip).map((move) => move.trip), (trip) => trip.line);
const keptBecause = (study) => (study ? study.keptBecause : "It has no passenger counts for this day type.");

/** Today's option and the chosen one, if both were measured. */
function compared(study) {
  const options = study?.options ? rowsOf(study.options) : [];
  const pair = [options.find((option) => option.today), options.find((option) => option.chosen)];
  return pair.every(Boolean) ? pair : null;
}

const fromTo = (before, after) => (before === after ? before : `${before} → ${after}`);

function allLines(lines, day) {
  const planned = plannedTrips(day);
  const rebuilt = lines.filter((line) => !keptBecause(studyOf(line, day))).length;
  const measures = lines.some((line) => compared(studyOf(line, day))) ? ["mean_wait_minutes", "crowded_share"] : [];
  const rows = lines.map((line) => {
    const study = studyOf(line, day);
    const pair = compared(study);
    return [
      html("a", { href: `#lines?day=${day.at}&line=${line.at}` }, html("b", {}, line.route.name), ` to ${line.towards}`),
      fromTo(todaysTrips(line, day).length, planned.get(line)?.length ?? 0),
      ...measures.map((name) => pair && fromTo(...pair.map((option) => MEASURES[name].show(option[name])))),
      keptBecause(study) ? html("span", { class: "quiet" }, `Kept. ${keptBecause(study)}`) : "New timetable",
    ];
  });
  return [
    html("h1", {}, rebuilt ? `New timetables for ${number(rebuilt)} of ${count(lines.length, "line")}.` : "Every line keeps today's trips."),
    html("p", { class: "caption" }, "A line is one route in one direction. An arrow leads from today's figure to the plan's. ",
      measures.length > 0 && "These figures are for the counts that the plan was fitted to, which flatters it; the summary's forecast allows for that. ",
      html("span", { class: "on-screen" }, "Open a line for its loads and timetables.")),
    table([["Line"], ["Trips", "number"], ...measures.map((name) => [MEASURES[name].title, "number"]), ["Outcome", "outcome"]], rows),
  ];
}

function oneLine(line, day) {
  const study = studyOf(line, day);
  const today = todaysTrips(line, day);
  const planned = (plannedTrips(day).get(line) ?? []).sort(byStart);
  const heading = html("h1", {}, `Route ${lineName(line)}`);
  if (!today.length) return [heading, html("p", { class: "notice" }, "This line does not run on this day type.")];
  const all = [...today, ...planned];
  const { profile, options } = study ?? {};
  const pair = compared(study);
  return [
    heading,
    keptBecause(study) && html("p", { class: "notice" }, `This line keeps today's trips. ${keptBecause(study)}`),
    study?.changed && html("p", { class: "lead" }, study.changed),
    pair && html("div", { class: "tiles" }, Object.entries(MEASURES).map(([name, measure]) =>
      html("div", { class: "tile" }, html("span", {}, measure.title), html("strong", {}, measure.show(pair[1][name])),
        html("span", { class: "quiet" }, `today ${measure.show(pair[0][name])}`)))),
    pair && html("p", { class: "caption" }, html("small", {}, "These are estimates for the counts that the plan was fitted to, with the vehicles that the blocks assign.")),
    profile?.stops.length > 0 && [
      topic("Where and when people ride", [
        "Riders carried from each stop to the next. Darker is busier, and a red dot marks each period's max load point. ",
        profile.branches.length > 0 && "After a black line come stops that only other patterns of the route serve.",
      ], loadMap(profile)),
      curveTopic(profile, today, planned),
    ],
    all.some((trip) => trip.load != null) && topic("How full each bus is", "The expected load of each departure at its fullest. Trips whose load is unknown are left out.",
      legend([...vehicleLegend(), ["desired", "desired load"]]),
      html("div", { class: "halves" }, tripLoads("Today", today, all), tripLoads("Plan", planned, all))),
    options?.name.length > 1 && topic("The timetables that were weighed",
      "Each dot is a timetable; lower and further left is better. The line is the Pareto frontier of the two measures shown. The choice weighs all of them, for the whole network, so it need not lie on either line.",
      html("div", { class: "halves" }, frontier(rowsOf(options), "cost", "mean_wait_minutes"), frontier(rowsOf(options), "headway_deviation", "load_discrepancy"))),
    timetables(today, planned, day),
  ];
}

function curveTopic(profile, today, planned) {
  const { curve } = profile;
  const leads = new Map(profile.trips.map((at, n) => [at, profile.clock[n] == null ? null : profile.clock[n] - lineData().today[at].start]));
  const onClock = (trips, source) => trips.filter((trip) => leads.get(source(trip)) != null)
    .map((trip) => ({ trip, time: trip.start + leads.get(source(trip)) })).sort((a, b) => a.time - b.time);
  const departures = [onClock(today, (trip) => trip.at), onClock(planned, (trip) => trip.source)];
  const whole = timeAxis(curve.start, curve.start + curve.step * (curve.riders.length - 1)).domain;
  const spans = [whole, ...range(whole[0], whole[1] - 2 * HOUR - 1, 2 * HOUR).map((start) => [start, start + CURVE_HOURS * HOUR])];
  const riders = spans.map(([from, to], at) => (at ? ridersUntil(curve, to) - ridersUntil(curve, from) : 0));
  const first = planned.length > 50 ? riders.indexOf(most(riders)) : 0;
  const holder = html("div");
  const draw = (at) => show(holder, loadCurve(curve, ...departures, spans[at]));
  draw(first);
  return topic("The cumulative load curve",
    "Riders add up at the max load point, and each departure takes those who came since the last: the height of its step. Where the curve is steep, buses must be closer together or larger.",
    html("div", { class: "controls" }, choice("Hours", spans.map(([from, to], at) => [at, at ? `${clock(from)}–${clock(to)}` : "The whole day"]), first, draw)),
    legend(vehicleLegend()), holder);
}

/** Minutes past each hour, today and in the plan. Every pattern but the commonest has a letter. */
function timetables(today, planned, day) {
  const all = [...today, ...planned];
  const patterns = [...groupBy(all, (trip) => trip.pattern)].sort(([, a], [, b]) => b.length - a.length).map(([pattern]) => pattern);
  const letter = (pattern) => {
    const at = patterns.indexOf(pattern);
    return at > 26 ? `z${at - 26}` : at ? String.fromCharCode(96 + at) : "";
  };
  const hourOf = (trip) => Math.floor(trip.start / HOUR);
  const chips = (trips, hour, href) => trips.filter((trip) => hourOf(trip) === hour).map((trip) =>
    html(href ? "a" : "span", { class: `chip ${trip.vehicle?.style ?? "unknown"}`, "data-tip": tripFacts(trip), href: href?.(trip) },
      clock(trip.start).slice(-2), letter(trip.pattern) && html("sup", {}, letter(trip.pattern))));
  const toBlock = (trip) => `#blocks?${new URLSearchParams({ day: day.at, find: trip.id })}`;
  const grid = table([["Hour"], [`Today: ${count(today.length, "trip")}`], [`Plan: ${count(planned.length, "trip")}`]],
    [...new Set(all.map(hourOf))].sort((a, b) => a - b).map((hour) => [twoDigits(hour), chips(today, hour), chips(planned, hour, toBlock)]));
  grid.className = "timetable";
  return topic("Departures", ["Minutes past the hour at the first stop, in the colour of the bus. ", html("span", { class: "on-screen" }, "Click one of the plan's to see its block.")],
    legend(vehicleLegend()), grid,
    html("p", { class: "caption" }, patterns.map((pattern) => html("small", {}, patterns.length > 1 && `${letter(pattern) || "No letter"}: `, lineData().patterns[pattern]))));
}
