// Running times: the routes whose schedule is most wrong, and each pattern's scheduled against its observed times.

const SEGMENTS_SHOWN = 12;

const timeData = once(() => {
  const data = readData("times");
  const patterns = link(rowsOf(data.patterns), { route: plan().routes });
  const byPattern = (columns) => groupBy(link(rowsOf(columns), { pattern: patterns }), (row) => row.pattern);
  const routes = link(rowsOf(data.routes), { route: plan().routes });
  return { ...data, patterns, routes, hours: byPattern(data.hours), segments: byPattern(data.segments) };
});

const total = (rows, name) => sum(rows.map((row) => row[name]));
const inMinutes = (seconds) => (seconds == null ? "" : number(seconds / 60, 1));

function signed(value, digits = 1) {
  const size = number(Math.abs(value), digits);
  return /[1-9]/.test(size) ? `${value < 0 ? "−" : "+"}${size}` : size;
}

/** The shares of passings at timepoints that were early, on time and late. */
function punctuality(rows) {
  const counts = ["early", "on_time", "late"].map((name) => total(rows, name));
  return counts.map((each) => (sum(counts) ? percent(each / sum(counts), 0) : ""));
}
const PUNCTUALITY_COLUMNS = [["Early", "number"], ["On time", "number"], ["Late", "number"]];

function timesView(section, state, go) {
  const { patterns } = timeData();
  const pattern = patterns[state.pattern];
  const firstOf = [...groupBy(patterns, (each) => each.route).values()].map(([first]) => first);
  const own = patterns.filter((each) => each.route === pattern?.route);
  const turnTo = (value) => go({ pattern: value });
  show(section,
    html("div", { class: "controls" },
      choice("Route", [["", "All routes"], ...firstOf.map((each) => [each.at, routeName(each.route)])], own[0]?.at ?? "", turnTo),
      pattern && choice("Pattern", own.map((each) => [each.at, `${each.days}: ${each.name}`]), pattern.at, turnTo)),
    pattern ? onePattern(pattern) : allRoutes(firstOf));
}

function allRoutes(firstOf) {
  const { routes, applied, onTime: [early, late] } = timeData();
  const wrong = routes.filter((route) => route.change > 0);
  const more = total(routes, "buses_proposed") - total(routes, "buses_scheduled");
  const [tooEarly, onTime, tooLate] = punctuality(routes);
  const rows = routes.map((row) => [
    html("a", { href: `#times?pattern=${firstOf.find((each) => each.route === row.route).at}` }, routeName(row.route)),
    number(row.timed), ...punctuality([row]), signed(row.overrun / 60),
    row.change ? inMinutes(row.change) : html("span", { class: "quiet" }, "none"),
    row.change ? signed(row.added / HOUR) : "",
    row.buses_scheduled ? fromTo(row.buses_scheduled, row.buses_proposed) : "",
  ]);
  return [
    html("h1", {}, wrong.length
      ? `The counts show wrong running times on ${number(wrong.length)} of ${count(routes.length, "timed route")}.`
      : "The counts show no running times of the busiest day to be wrong."),
    html("p", { class: "lead" },
      `${count(total(routes, "timed"), "trip")} were timed. `,
      onTime && `At timepoints, ${onTime} of buses were on time, ${tooEarly} over ${minutes(early)} early and ${tooLate} over ${minutes(late)} late. `,
      wrong.length > 0 && `Mending the times comes to ${signed(total(routes, "added") / HOUR)} hours in service on the busiest day, and to ${signed(more, 0)} buses if no route shares any. `,
      wrong.length > 0 && (applied ? "The plan has the mended times." : ["The plan keeps today's times; to mend them, set ", html("code", {}, 'running_times = "observed"'), "."])),
    topic("Routes, the most wrong first",
      "Overrun is how much longer than scheduled the median trip took. The last three columns are for the busiest day. Buses are the fewest that could run the route alone, with every trip leaving when it does today.",
      table([["Route"], ["Trips timed", "number"], ...PUNCTUALITY_COLUMNS, ["Overrun, min", "number"], ["Mean change, min", "number"], ["Hours in service", "number"], ["Buses", "number"]], rows)),
  ];
}

function onePattern(pattern) {
  const [hours, segments] = [timeData().hours.get(pattern), timeData().segments.get(pattern)];
  const mended = timeData().applied ? "Plan" : "Proposed";
  const rows = hours.map((row) => [
    clock(row.hour * HOUR), row.trips, row.timed, ...[row.scheduled, row.median, row.p85, row.proposed].map(inMinutes), ...punctuality([row]),
  ]);
  const headings = ["Trips", "Timed", "Scheduled, min", "Median", "85th percentile", mended].map((heading) => [heading, "number"]);
  return [
    html("p", { class: "kicker" }, `${routeName(pattern.route)} · ${pattern.days}`),
    html("h1", {}, pattern.name),
    topic("Through the day", "By the hour in which trips leave. Observed times leave out what an early bus waits at a timepoint. A faint dot rests on fewer than three trips.",
      legend([["today", "scheduled"], ["planned", mended.toLowerCase()], ["v0", "observed median"], ["deadhead", "85th percentile"]]),
      runningTimeChart(hours)),
    segmentTopic(segments),
    topic("Hour by hour", null, table([["Leaving from"], ...headings, ...PUNCTUALITY_COLUMNS], rows)),
  ];
}

function runningTimeChart(hours) {
  const values = hours.flatMap((row) => [row.scheduled, row.proposed, row.median, row.p85]).filter((value) => value != null);
  const across = timeAxis(hours[0].hour * HOUR, (hours.at(-1).hour + 1) * HOUR);
  const up = numberAxis(least(values) / 60 - 1, most(values) / 60 + 1, { title: "Running time, minutes", whole: true });
  return chart({ label: "Running times through the day", height: 300, x: across, y: up }, (x, y) => {
    const steps = (name) => hours.map((row, at) =>
      `${hours[at - 1]?.hour === row.hour - 1 ? "L" : "M"}${x(row.hour * HOUR)},${y(row[name] / 60)}H${x((row.hour + 1) * HOUR)}`).join("");
    return [
      svg("path", { class: "stroke today", style: "stroke-width:5", d: steps("scheduled") }),
      svg("path", { class: "stroke planned", d: steps("proposed") }),
      hours.filter((row) => row.timed).map((row) => [["p85", "deadhead"], ["median", "v0"]].map(([name, style]) => svg("circle", {
        class: `dot ${style}${row.timed < 3 ? " faint" : ""}`, cx: x((row.hour + 0.5) * HOUR), cy: y(row[name] / 60), r: 5,
        "data-tip": `${clock(row.hour * HOUR)}, ${count(row.timed, "trip")} timed\nScheduled ${inMinutes(row.scheduled)} min\nMedian ${inMinutes(row.median)}; 85th percentile ${inMinutes(row.p85)}`,
      }))),
    ];
  });
}

function segmentTopic(segments) {
  const timed = segments.filter((segment) => segment.timed);
  const largest = timed.toSorted((a, b) => Math.abs(b.lost) - Math.abs(a.lost)).slice(0, SEGMENTS_SHOWN);
  const widest = Math.max(Math.abs(largest[0]?.lost ?? 0), 60);
  const rows = timed.filter((segment) => largest.includes(segment)).map(({ from, to, scheduled, lost, timed: trips }) => {
    const width = (50 * Math.abs(lost)) / widest;
    const bar = html("div", { class: `bar ${lost > 0 ? "deadhead" : "planned"}`, style: `width:${width}%;margin-left:${lost > 0 ? 50 : 50 - width}%` });
    return [`${from} to ${to}`, trips, inMinutes(scheduled), signed(lost / 60), bar];
  });
  const some = timed.length > SEGMENTS_SHOWN ? ` These are the ${SEGMENTS_SHOWN} largest of ${timed.length}.` : "";
  return rows.length > 0 && topic("Where the time is lost or gained", `From timepoint to timepoint, in order, for the median bus of the whole day.${some}`,
    table([["Segment"], ["Timed", "number"], ["Scheduled, min", "number"], ["Lost, min", "number"], ["Gained to the left, lost to the right", "outcome"]], rows));
}
