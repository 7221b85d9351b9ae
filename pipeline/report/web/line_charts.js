// The charts of one line.

const heat = (share) => `hsl(${190 + 28 * share} ${45 + 15 * share}% ${97 - 70 * share}%)`;

/** Riders by stop and period, with each period's max load point marked. */
function loadMap({ stops, periods, riders, maxLoadPoint, branches }) {
  const shown = periods.map((_, at) => at).filter((at) => most(riders[at]) > 0);
  const highest = most(riders.flat());
  const [left, right, top, rowHeight] = [52, WIDE - 290, 20, 17];
  const width = (right - left) / stops.length;
  const bottom = top + shown.length * rowHeight;
  const cell = (row, stop) => ({ x: left + stop * width, y: top + row * rowHeight, width, height: rowHeight });
  const rows = shown.map((period, row) => {
    const [busiest, y] = [maxLoadPoint[period], top + row * rowHeight + 13];
    return [
      svg("text", { x: left - 7, y, "text-anchor": "end" }, clock(periods[period])),
      riders[period].map((value, stop) => svg("rect", {
        ...cell(row, stop),
        fill: heat(value / highest),
        "shape-rendering": "crispEdges",
        "data-tip": `Leaving ${stops[stop]}\n${count(value, "rider")} in the period from ${clock(periods[period])}`,
      })),
      svg("text", { x: right + 46, y, "text-anchor": "end", class: "label" }, number(riders[period][busiest])),
      svg("text", { x: right + 56, y }, shorten(stops[busiest], 38)),
    ];
  });
  const every = Math.ceil(19 / width);
  const names = stops.map((name, stop) => stop % every === 0 && svg("text", {
    transform: `translate(${left + (stop + 0.5) * width - 3},${bottom + 9}) rotate(50)`,
  }, shorten(name, 26)));
  const room = 20 + 5 * Math.min(26, most(stops.map((name) => name.length)));
  return svg("svg", { viewBox: `0 0 ${WIDE} ${bottom + room}`, role: "img", "aria-label": "Riders by stop and period" },
    svg("text", { x: left, y: 12 }, "Direction of travel →"),
    svg("text", { x: right + 46, y: 12, "text-anchor": "end" }, "Riders"),
    svg("text", { x: right + 56, y: 12 }, "at the max load point, leaving"),
    rows,
    branches.map((stop) => svg("path", { class: "stroke", d: `M${left + stop * width},${top - 3}V${bottom + 3}` })),
    shown.map((period, row) => {
      const { x, y } = cell(row, maxLoadPoint[period]);
      return svg("circle", { class: "dot maximum", cx: x + width / 2, cy: y + rowHeight / 2, r: 4.5 });
    }),
    names);
}

function ridersUntil({ start, step, riders }, time) {
  const at = Math.min(Math.max((time - start) / step, 0), riders.length - 1.001);
  const before = Math.floor(at);
  return riders[before] + (at - before) * (riders[before + 1] - riders[before]);
}

/** The cumulative load curve between two times. Departures are {trip, time}, on the curve's clock. */
function loadCurve(curve, today, planned, [from, to]) {
  const riders = (time) => ridersUntil(curve, time) - ridersUntil(curve, from);
  const within = (departures) => departures.filter(({ time }) => from <= time && time <= to);
  const up = numberAxis(0, riders(to), { title: `Riders since ${clock(from)}`, whole: true });
  const strip = up.domain[1] / 14;
  const axes = { x: timeAxis(from, to), y: { ...up, domain: [-2.4 * strip, up.domain[1]] } };
  return chart({ label: "Cumulative load curve", height: 340, ...axes }, (x, y) => {
    const ticks = (name, departures, row, style) => [
      svg("text", { x: x(from) - 7, y: y(-row * strip) + 4, "text-anchor": "end", class: "label" }, name),
      within(departures).map(({ trip, time }) => svg("rect", {
        class: `fill ${style(trip)}`, x: x(time) - 1.5, y: y(-row * strip) - 6, width: 3, height: 12, "data-tip": tripFacts(trip),
      })),
    ];
    const stairs = within(planned).map(({ time }, at) => `${at ? "H" : "M"}${x(time)}${at ? "V" : ","}${y(riders(time))}`);
    return [
      svg("path", { class: "stroke today", d: stairs.join("") }),
      svg("path", { class: "stroke", d: linePath(range(from, to, curve.step).map((time) => [x(time), y(riders(time))])) }),
      within(planned).map(({ trip, time }) => svg("circle", {
        class: `dot ${trip.vehicle.style}`, cx: x(time), cy: y(riders(time)), r: 4.5, "data-tip": tripFacts(trip),
      })),
      ticks("Plan", planned, 0.9, (trip) => trip.vehicle.style),
      ticks("Today", today, 1.8, () => "today"),
    ];
  });
}

/** Each trip's expected load beside the desired load of its bus. `all` sets the axes, so that two charts compare. */
function tripLoads(title, trips, all) {
  const across = timeAxis(least(all.map((trip) => trip.start)) - 1, most(all.map((trip) => trip.start)) + 1, 8);
  const highest = most(all.map((trip) => Math.max(trip.load ?? 0, trip.vehicle?.desired_load ?? 0)));
  const width = Math.max(1.2, Math.min(6, 260 / trips.length));
  const axes = { x: across, y: numberAxis(0, highest, { whole: true }) };
  return html("div", {}, html("h3", {}, title),
    chart({ label: `Loads of each trip: ${title}`, width: HALF, height: 200, left: 32, ...axes }, (x, y) =>
      trips.filter((trip) => trip.load != null && trip.vehicle).map((trip) => {
        const [left, desired] = [x(trip.start) - width / 2, y(trip.vehicle.desired_load)];
        return svg("g", { "data-tip": tripFacts(trip) },
          svg("rect", { class: `fill ${trip.vehicle.style}`, x: left, y: y(trip.load), width, height: y(0) - y(trip.load) }),
          svg("line", { class: "desired", x1: left - 1, x2: left + width + 1, y1: desired, y2: desired }));
      })));
}

const MEASURES = {
  trips: { title: "Trips", show: number },
  cost: { title: "Cost of the line", show: number },
  mean_wait_minutes: { title: "Mean wait, min", show: (value) => number(value, 1) },
  crowded_share: { title: "Crowding", show: percent, format: percent },
  load_discrepancy: { title: "Load discrepancy", show: percent, format: percent },
  headway_deviation: { title: "Headway deviation", show: percent, format: percent },
};

/** The timetables that were weighed, on two measures. A line joins those that none beats on both. */
function frontier(allOptions, across, up) {
  const options = allOptions.filter((option) => option[across] != null && option[up] != null);
  if (!options.length) return null;
  const axis = (name) => {
    const values = options.map((option) => option[name]);
    return numberAxis(least(values), most(values), MEASURES[name]);
  };
  const unbeaten = [];
  for (const option of [...options].sort((a, b) => a[across] - b[across] || a[up] - b[up])) {
    if (!unbeaten.length || option[up] < unbeaten.at(-1)[up]) unbeaten.push(option);
  }
  const facts = (option) =>
    [option.name, ...Object.entries(MEASURES).map(([name, measure]) => `${measure.title}: ${measure.show(option[name])}`)];
  const label = `${MEASURES[up].title} against ${MEASURES[across].title}`;
  const marked = options.filter((option) => option.today || option.chosen).sort((a, b) => a[across] - b[across]);
  return chart({ label, width: HALF, height: 300, x: axis(across), y: axis(up) }, (x, y) => {
    const dot = (option, style, r) =>
      svg("circle", { class: `dot ${style}`, cx: x(option[across]), cy: y(option[up]), r, "data-tip": facts(option).join("\n") });
    return [
      svg("path", { class: "stroke planned faint", d: linePath(unbeaten.map((option) => [x(option[across]), y(option[up])])) }),
      options.map((option) => dot(option, "planned faint", 3.5)),
      marked.map((option, at) => [
        dot(option, option.chosen ? "planned" : "today", 7),
        svg("text", { class: "label strong", x: x(option[across]), y: y(option[up]) - 12, "text-anchor": at ? "start" : "end" },
          option.today ? "Today" : "Plan"),
      ]),
    ];
  });
}
