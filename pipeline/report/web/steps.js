// The deficit method's steps, one at a time.

const STAGES = {
  1: "All trips as one type",
  2: "Each type by itself",
  3: "Larger buses stand in for smaller ones",
};
const CHANGES_SHOWN = 8;

function stepsTopic(data, axis) {
  const { places, vehicles } = plan();
  const trips = link(rowsOf(data.trips), { from: places, to: places, needs: vehicles });
  const changes = link(rowsOf(data.changes), { trip: trips, terminal: places, to: places, vehicle: vehicles, toVehicle: vehicles });
  const steps = [...groupBy(changes, (change) => change.step).values()];
  const stages = rowsOf(data.stages);
  const holder = html("div", { class: "step", "aria-live": "polite" });
  const slider = html("input", { type: "range", min: 0, max: steps.length - 1, "aria-label": "Step", input: () => turnTo(+slider.value) });
  const turnTo = (at) => {
    slider.value = at;
    show(holder, oneStep(trips, steps, +slider.value, axis));
  };
  turnTo(0);
  const rows = stages.map(({ stage, buses: fleet, cost, kept }) => [
    `${stage}. ${STAGES[stage]}${kept ? " (kept)" : ""}`, number(fleet), cost == null ? "more than the fleet can run" : number(cost),
  ]);
  return topic("The deficit method, step by step",
    `Each step sends buses empty from where they stand spare to where one is short, and so saves a bus. Deadheads were chosen by rule R=${stages[0].rule}.`,
    table([["Stage"], ["Buses", "number"], ["Cost, without depots", "number"]], rows, (at) => stages[at].kept && "strong"),
    !stages.some((stage) => stage.kept) && html("p", { class: "notice" }, "None of these was kept: the blocks that the method was given to start from cost less."),
    html("div", { class: "controls spaced" },
      button("← Previous step", () => turnTo(+slider.value - 1)), button("Next step →", () => turnTo(+slider.value + 1)),
      html("label", { class: "grow" }, slider)),
    holder);
}

/** Where each trip's bus is counted after the first `done` steps, within the stage of step `at`. */
function stateAfter(trips, steps, at, done) {
  const byType = steps[at][0].stage > 1;
  const state = trips.map((trip) => ({ to: trip.to, toVehicle: byType ? trip.needs : undefined, end: trip.ready, shift: 0 }));
  for (const step of steps.slice(0, done)) {
    for (const change of step) if (change.trip && change.stage > 1 === byType) state[change.trip.at] = change;
  }
  return state;
}

function oneStep(trips, steps, at, axis) {
  const { stage, buses: fleet, terminal, vehicle, trip: first } = steps[at][0];
  const title = (text) => html("h3", {}, `Step ${at + 1} of ${steps.length}, stage ${stage}. ${text}`);
  if (!first) return [title(`${STAGES[stage]}.`), html("p", {}, `The stage starts with ${buses(fleet)}.`)];

  const [before, after] = [at, at + 1].map((done) => stateAfter(trips, steps, at, done));
  const name = (place, type) => (type ? `${place.name} (${type.name})` : place.name);
  const sentence = ({ trip, to, toVehicle, start, end, shift }) => {
    const was = before[trip.at];
    const moved = shift !== was.shift && (shift ? `leaves ${minutes(Math.abs(shift))} ${shift > 0 ? "late" : "early"}` : "leaves on time again");
    const way = to === trip.to ? `stays at ${name(to, toVehicle)}` : `drives empty from ${trip.to.name} at ${clock(start)} to ${name(to, toVehicle)}, arriving at ${clock(end)}`;
    const sent = (to !== was.to || toVehicle !== was.toVehicle) && `its bus ${way}${was.to === trip.to ? "" : `, instead of going to ${was.to.name}`}`;
    return html("li", {}, `Trip ${trip.id}${moved ? ` ${moved}` : ""}${sent ? `: ${sent}` : ""}.`);
  };
  const touched = new Map();
  for (const { trip } of steps[at].slice(0, CHANGES_SHOWN)) {
    for (const { to, toVehicle } of [after[trip.at], before[trip.at]]) touched.set(`${to.at} ${toVehicle?.at} ${trip.group}`, [to, toVehicle, trip.group]);
  }
  const figures = [...touched.values()].slice(0, CHANGES_SHOWN).map(([place, type, group]) => {
    const own = trips.filter((trip) => trip.group === group);
    const [was, now] = [before, after].map((state) => runningCount(
      own.filter((trip) => trip.from === place && (!type || trip.needs === type)).map((trip) => trip.start + state[trip.at].shift),
      own.map((trip) => state[trip.at]).filter(({ to, toVehicle }) => to === place && toVehicle === type).map(({ end }) => end)));
    return functionFigure(name(place, type), `Buses needed: ${fromTo(peakOf(was), peakOf(now))}`, was, now, axis);
  });
  const unlisted = steps[at].length - CHANGES_SHOWN;
  return [
    title(terminal ? `${name(terminal, vehicle)} needs one bus fewer, which leaves ${number(fleet)}.` : "Changes that are no longer needed are taken back."),
    legend([["today", "before this step"], ["planned", "after it"], ["peak", "maximum"]]),
    html("div", { class: "functions" }, figures),
    html("ol", { class: "prose" }, steps[at].slice(0, CHANGES_SHOWN).map(sentence)),
    unlisted > 0 && html("p", { class: "quiet" }, `And ${count(unlisted, "more change")} in this step.`),
  ];
}
