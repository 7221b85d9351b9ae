// Deficit functions, drawn small: one state in grey, and a later one over it.

/** [start, end] of the stretches at which a function stands at its maximum, within a time axis. */
function maximalIntervals(steps, [from, to]) {
  const peak = peakOf(steps);
  const treads = [[from, 0], ...steps];
  return treads.flatMap(([time, level], at) => (level === peak ? [[time, treads[at + 1]?.[0] ?? to]] : []));
}

function functionFigure(title, caption, before, after, axis) {
  const levels = [0, ...[...before, ...after].map(([, level]) => level)];
  const up = numberAxis(least(levels), most(levels), { whole: true, about: 3 });
  const peak = peakOf(after);
  return html("figure", { tabindex: -1 }, html("h3", { title }, title), html("small", {}, caption),
    chart({ label: `Deficit function of ${title}`, width: 266, height: 124, left: 26, right: 10, x: axis, y: up }, (x, y) => [
      svg("path", { class: "stroke today", d: stepPath(before, x, y, axis.domain) }),
      svg("path", { class: "stroke planned", d: stepPath(after, x, y, axis.domain) }),
      peak > 0 && svg("path", {
        class: "peak",
        d: maximalIntervals(after, axis.domain).map(([start, end]) => `M${x(start)},${y(peak)}H${x(end)}`).join(""),
      }),
    ]));
}

/** Each terminal's function from the timetable alone, and with every bus counted where its next trip starts. */
function terminalFunctions(day) {
  const events = day.workings.flatMap(({ moves }) => {
    const served = moves.map((move, at) => ({ ...move, arrived: moves[at - 1]?.end })).filter((move) => move.trip);
    return served.map((move, at) => {
      const [ready, next] = [move.end + move.trip.layover, served[at + 1]];
      const sent = next ? Math.min(Math.max(ready, next.arrived), next.start) : ready;
      return { ...move, ready, sentTo: next?.from ?? move.to, sent };
    });
  });
  const [leaving, ending, sent] = ["from", "to", "sentTo"].map((end) => groupBy(events, (event) => event[end]));
  const times = (groups, place, time) => (groups.get(place) ?? []).map((event) => event[time]);
  return [...new Set([...leaving.keys(), ...ending.keys()])].map((place) => {
    const departures = times(leaving, place, "start");
    const [before, after] = [runningCount(departures, times(ending, place, "ready")), runningCount(departures, times(sent, place, "sent"))];
    return { place, before, after, peak: peakOf(after), departures: departures.length };
  }).sort((a, b) => b.peak - a.peak || b.departures - a.departures);
}
