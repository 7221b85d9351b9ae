// The plan, read from the page's data when a view first needs it, with positions turned into references.

const KINDS = ["trip", "deadhead", "pull_out", "pull_in", "charge"];
const KIND_NAMES = { trip: "Trip", deadhead: "Deadhead", pull_out: "Pull-out", pull_in: "Pull-in", charge: "Charge" };

const readData = (name) => JSON.parse(document.getElementById(`data-${name}`).textContent);

function once(make) {
  let made;
  return () => (made ??= make());
}

/** A table of columns as a list of rows, each knowing its position as `at`. */
function rowsOf(columns) {
  const names = Object.keys(columns);
  return columns[names[0]].map((_, at) => {
    const row = { at };
    for (const name of names) row[name] = columns[name][at];
    return row;
  });
}

/** Replaces the positions in each row's named fields with the rows of other tables. */
function link(rows, tables) {
  for (const [name, others] of Object.entries(tables)) for (const row of rows) row[name] = others[row[name]];
  return rows;
}

const plan = once(() => {
  const data = readData("plan");
  const vehicles = data.vehicles.map((vehicle, at) => ({ ...vehicle, at, style: `v${at % 8}` }));
  const places = rowsOf(data.places);
  const routes = rowsOf(data.routes);
  const lines = link(rowsOf(data.lines), { route: routes });
  const trips = link(rowsOf(data.trips), { line: lines, vehicle: vehicles, needs: vehicles });
  const workings = link(rowsOf(data.workings), { vehicle: vehicles, depot: places });
  const moves = link(rowsOf(data.moves), { kind: KINDS, trip: trips, from: places, to: places, working: workings });
  for (const [working, own] of groupBy(moves, (move) => move.working)) working.moves = own;
  const days = rowsOf(data.days).map((day) => ({ ...day, workings: day.workings.map((at) => workings[at]) }));
  return { vehicles, places, routes, lines, trips, days };
});

const movesOn = (day) => day.workings.flatMap((working) => working.moves);
const lineName = (line) => `${line.route.name} to ${line.towards}`;
const routeName = ({ name, longName }) => (longName && longName !== name ? `${name} ${longName}` : name);
const dayOptions = (days) => days.map((day) => [day.at, day.label]);
const vehicleLegend = () => plan().vehicles.map(({ style, name, seats, battery_kwh: kwh }) => [style, `${name}, ${seats} seats${kwh ? `, ${number(kwh)} kWh` : ""}`]);

function tripFacts(trip) {
  const facts = [`${lineName(trip.line)}, ${clock(trip.start)}–${clock(trip.end)}`, `Trip ${trip.id}`];
  if (trip.status === "new") facts.push(`New, a copy of ${trip.sourceId}`);
  if (trip.status === "moved") facts.push("Moved from today's time");
  if (trip.vehicle) {
    const standsIn = trip.needs && trip.needs !== trip.vehicle;
    facts.push(`Bus: ${trip.vehicle.name}${standsIn ? ` (needs only ${trip.needs.name})` : ""}`);
  }
  if (trip.load != null) facts.push(`Expected load: ${trip.load}`);
  return facts.join("\n");
}
