// The Gantt chart. A row is drawn when it comes near the screen, or when the page is printed.

let undrawn = new Map();
addEventListener("beforeprint", () => undrawn.forEach((draw) => draw()));

/** `found` is a set of trips to mark; with a `route`, the other routes' trips fade. */
function gantt(workings, axis, { route, found }) {
  const x = scale(axis.domain, [0, 100]);
  const pending = (undrawn = new Map());
  const watcher = new IntersectionObserver(
    (entries) => entries.forEach(({ target, isIntersecting }) => isIntersecting && pending.get(target)?.()),
    { rootMargin: "1200px" });
  const rows = workings.map((working) => {
    const track = html("div", { class: "track" });
    const toggle = () => {
      const open = row.getAttribute("aria-expanded") === "true";
      row.setAttribute("aria-expanded", !open);
      if (open) row.nextSibling.remove();
      else row.after(blockSheet(working, found));
    };
    const row = html("div", { class: working.vehicle.battery_kwh ? "row electric" : "row", role: "button", tabindex: 0, "aria-expanded": "false", click: toggle, keydown: ({ key }) => key === "Enter" && toggle() },
      html("div", { class: "name", "data-tip": blockFacts(working) }, html("b", {}, working.block), html("span", {}, working.vehicle.name)), track);
    pending.set(row, () => {
      pending.delete(row);
      watcher.unobserve(row);
      show(track, bars(working, x, route, found), working.vehicle.battery_kwh && stateOfCharge(working, x));
    });
    watcher.observe(row);
    return row;
  });
  if (rows.length === 1) queueMicrotask(() => rows[0].click());
  const hours = html("div", { class: "hours" }, html("div", {}, "Block"),
    html("div", { class: "track" }, axis.ticks.map((tick) => html("span", { style: `left:${x(tick)}%` }, clock(tick)))));
  return html("div", { class: "gantt", style: `--hour:${x(axis.domain[0] + HOUR)}%` },
    html("div", { class: "ruler" }, hours), html("div", { class: "rows" }, rows));
}

function bars({ moves, vehicle }, x, route, found) {
  const bar = (kind, start, end, tip, text) =>
    html("div", { class: kind, style: `left:${x(start)}%;width:${x(end) - x(start)}%`, "data-tip": tip }, text);
  return moves.map((move, at) => {
    const { trip, start, end } = move;
    const next = moves[at + 1]?.start ?? end;
    const rested = trip ? Math.min(end + trip.layover, next) : end;
    const stay = `${move.to.name}, ${clock(end)}–${clock(next)}\n${minutes(next - end)}`;
    const tip = trip ? `${stay}; the layover needs ${minutes(trip.layover)}` : stay;
    const waits = [
      next > rested && (atDepot(moves, at) ? bar("at_depot", end, next, `${stay}, unpaid`) : bar("standing", rested, next, `${tip}; paid`)),
      rested > end && bar("layover", end, rested, tip),
    ];
    const where = move.kind === "charge" ? move.to.name : `${move.from.name} → ${move.to.name}, ${number(move.km, 1)} km`;
    const path = move.kwh == null ? where : `${where}\nBattery: ${number(move.kwhBefore)} → ${number(move.kwh)} kWh`;
    if (!trip) return [waits, bar(move.kind, start, end, `${KIND_NAMES[move.kind]}, ${clock(start)}–${clock(end)}\n${path}`)];
    const marks = `${route && trip.line.route !== route ? " other" : ""}${found.has(trip) ? " found" : ""}`;
    const { name } = trip.line.route;
    const fits = x(end) - x(start) > 0.66 * name.length;
    return [waits, bar(`trip ${vehicle.style}${marks}`, start, end, `${tripFacts(trip)}\n${path}`, fits && name)];
  });
}

const atDepot = (moves, at) => moves[at].kind === "pull_in" || (moves[at].kind === "charge" && moves[at - 1].kind === "pull_in");

/** A band under the bars: full at the top, empty at the bottom. */
function stateOfCharge({ moves, vehicle }, x) {
  const y = scale([0, vehicle.battery_kwh], [100, 0]);
  const points = moves.flatMap(({ start, end, kwhBefore, kwh }) => [`${x(start)},${y(kwhBefore)}`, `${x(end)},${y(kwh)}`]);
  const lowest = least(moves.flatMap((move) => [move.kwhBefore, move.kwh]));
  return svg("svg", { class: "battery", viewBox: "0 0 100 100", preserveAspectRatio: "none", "data-tip": `State of charge: at the lowest, ${number(lowest)} of ${number(vehicle.battery_kwh)} kWh` },
    svg("polygon", { points: `${x(moves[0].start)},100 ${points.join(" ")} ${x(moves.at(-1).end)},100` }));
}

function blockFacts({ block, vehicle, depot, moves }) {
  const km = (some) => number(sum(some.map((move) => move.km)), 1);
  const empty = moves.filter((move) => !move.trip);
  return `Block ${block}, ${vehicle.name}${depot ? `, from ${depot.name}` : ""}\n`
    + `${clock(moves[0].start)}–${clock(moves.at(-1).end)}, ${count(moves.length - empty.length, "trip")}, ${km(moves)} km, of which ${km(empty)} empty`;
}

function blockSheet(working, found) {
  const { moves } = working;
  const ifElectric = (cell) => (working.vehicle.battery_kwh ? [cell] : []);
  const columns = [["Route"], ["Leaves"], ["From"], ["Arrives"], ["At"], ["Then stands", "number"], ["km", "number"], ...ifElectric(["kWh left", "number"]), ["Load", "number"], ["Trip"]];
  const rows = moves.map(({ trip, kind, start, end, from, to, km, kwh }, at) => [
    trip ? html("b", {}, trip.line.route.name) : KIND_NAMES[kind],
    clock(start), from.name, clock(end), to.name, moves[at + 1] && minutes(moves[at + 1].start - end), number(km, 1), ...ifElectric(number(kwh)), trip?.load, trip?.id,
  ]);
  return html("div", { class: "sheet" }, html("h3", {}, blockFacts(working).replace("\n", ": ")),
    table(columns, rows, (at) => found.has(moves[at].trip) && "found"));
}
