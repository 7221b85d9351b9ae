// The view of battery buses: each charger through the day, and which of today's blocks such a bus could run.

const VERDICTS = ["on one charge", "with charging", "no"];

function chargingView(section, state, go) {
  const { days, places, vehicles } = plan();
  const day = days[state.day] ?? days[0];
  const data = readData("charging");
  const chargers = link(rowsOf(data.chargers), { place: places });
  const [charges, today] = [data.charges, data.today].map((columns) => rowsOf(columns).filter((row) => row.day === day.at));
  const electric = day.workings.filter((working) => working.vehicle.battery_kwh);
  const stops = electric.flatMap((working) => working.moves).filter((move) => move.kind === "charge").length;
  show(section,
    html("div", { class: "controls" }, choice("Day type", dayOptions(days), day.at, (value) => go({ day: value }))),
    html("p", { class: "kicker" }, `${day.label}: ${day.when}`),
    html("h1", {}, `Battery buses run ${number(electric.length)} of ${count(day.workings.length, "block")}, with ${count(stops, "charge")} on the way.`),
    html("p", { class: "caption" }, "The charts are on a 24-hour clock: what is charged after midnight is drawn in the morning. The Blocks view has each bus's state of charge."),
    chargers.map((charger) => chargerTopic(charger, charges.filter((charge) => charge.charger === charger.at))),
    vehicles.filter((vehicle) => vehicle.battery_kwh).map((vehicle) => rangeTopic(vehicle, today.filter((row) => row.vehicle === vehicle.at))));
}

function chargerTopic({ place, kw, plugs }, charges) {
  const title = `${place.name}: ${plugs ? count(plugs, "plug") : "plugs"} of ${number(kw)} kW`;
  if (!charges.length) return topic(title, "No bus charges here on this day.");
  const inUse = (own) => runningCount(own.map(({ start }) => start), own.map(({ end }) => end));
  const [all, byDay] = [inUse(charges), inUse(charges.filter(({ byNight }) => !byNight))];
  const [peakTime, peak] = all.find(([, level]) => level === peakOf(all));
  const hours = sum(charges.map(({ start, end }) => end - start)) / HOUR;
  const [axis, slice] = [timeAxis(0, 24 * HOUR, 12), HOUR / 6];
  const use = numberAxis(0, Math.max(peak, plugs ?? 0), { title: "Buses charging, and kW", whole: true, about: 4 });
  const up = { ...use, format: (level) => `${number(level)} · ${number(level * kw)} kW` };
  const facts = (time) => {
    const blocks = charges.filter(({ start, end }) => start < time + slice && time < end).map(({ block }) => block);
    return `${clock(time)}–${clock(time + slice)}: ${blocks.length ? `block ${shorten(blocks.join(", "), 120)}` : "free"}`;
  };
  return topic(title,
    `The peak is ${number(peak * kw)} kW, first at ${clock(peakTime)}. Power flows for ${number(hours, 1)} plug-hours${plugs ? `, ${percent(hours / 24 / plugs, 0)} of what there are` : ""}.`,
    legend([["charge", "within a block"], charges.some(({ byNight }) => byNight) && ["battery", "after the block, to fill the bus"], plugs && ["desired", "all plugs"]].filter(Boolean)),
    chart({ label: title, height: 170, left: 110, x: axis, y: up }, (x, y) => [
      svg("path", { class: "fill battery", d: stepPath(all, x, y, axis.domain) }),
      svg("path", { class: "fill charge", d: stepPath(byDay, x, y, axis.domain) }),
      plugs && svg("line", { class: "desired", x1: x(0), x2: x(24 * HOUR), y1: y(plugs), y2: y(plugs) }),
      range(0, 24 * HOUR - slice, slice).map((time) => svg("rect", {
        class: "hover", x: x(time), width: x(slice) - x(0), y: y(up.domain[1]), height: y(0) - y(up.domain[1]), "data-tip": facts(time),
      })),
    ]));
}

function rangeTopic({ name, battery_kwh: battery }, blocks) {
  const title = `Today's blocks on ${name}, with ${number(battery)} kWh`;
  if (!blocks.length) return topic(title, "The feed has no blocks on this day.");
  const [whole, charged, beyond] = VERDICTS.map((verdict) => blocks.filter(({ runs }) => runs === verdict).length);
  const rows = blocks.toSorted((a, b) => b.lacking - a.lacking || b.kwh - a.kwh)
    .map(({ block, kwh, runs, lacking }) => [block, number(kwh), runs, runs === "no" && number(lacking, 1)]);
  return topic(title,
    `Of ${count(blocks.length, "block")}, it could run ${number(whole)} on one charge and ${number(charged)} more by charging on the way; ${number(beyond)} would have to change. This looks at energy alone, and takes every plug to be free.`,
    html("details", {}, html("summary", {}, "Each block, the hardest first"),
      table([["Block"], ["kWh needed", "number"], ["Can run it"], ["kWh lacking", "number"]], rows)));
}
