// Axes and lines, shared by every chart.

const WIDE = 1136;
const HALF = 548;

const scale = ([from, to], [start, end]) => (value) => start + ((value - from) / (to - from || 1)) * (end - start);

/** An axis over round numbers that cover `low` to `high`. */
function numberAxis(low, high, { title, format, whole = false, about = 5 } = {}) {
  const rough = Math.max((high - low || Math.abs(high) / 10 || 1) / about, whole ? 1 : 0);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = [1, 2, 5, 10].find((factor) => factor * power >= rough) * power;
  const from = Math.floor(low / step) * step;
  const to = Math.max(Math.ceil(high / step) * step, from + step);
  const digits = Math.max(0, -Math.floor(Math.log10(format === percent ? step * 100 : step) + 1e-9));
  return { domain: [from, to], ticks: range(from, to, step), title, format: (value) => (format ?? number)(value, digits) };
}

/** An axis over the whole hours that cover `start` to `end`, with at most `room` labels. */
function timeAxis(start, end, room = 16) {
  const [from, to] = [Math.floor(start / HOUR) * HOUR, Math.ceil(end / HOUR) * HOUR];
  const step = ([0.25, 0.5, 1, 2, 3, 4, 6, 12].find((hours) => (to - from) / HOUR / hours <= room) ?? 24) * HOUR;
  return { domain: [from, to], ticks: range(Math.ceil(from / step) * step, to, step), format: clock };
}

/** A chart with its grid and axes. `draw(x, y)` returns the marks. */
function chart({ label, width = WIDE, height = 260, left = 52, right: margin = 16, x: across, y: up }, draw) {
  const [top, bottom, right] = [up.title ? 28 : 8, height - (across.title ? 42 : 22), width - margin];
  const [x, y] = [scale(across.domain, [left, right]), scale(up.domain, [bottom, top])];
  return svg("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": label },
    up.ticks.map((tick) => [
      svg("line", { class: tick === 0 ? "axis" : "grid", x1: left, x2: right, y1: y(tick), y2: y(tick) }),
      svg("text", { x: left - 7, y: y(tick) + 4, "text-anchor": "end" }, up.format(tick)),
    ]),
    across.ticks.map((tick) => [
      svg("line", { class: "axis", x1: x(tick), x2: x(tick), y1: bottom, y2: bottom + 4 }),
      svg("text", { x: x(tick), y: bottom + 17, "text-anchor": "middle" }, across.format(tick)),
    ]),
    up.title && svg("text", { x: 0, y: 12 }, up.title),
    across.title && svg("text", { x: right, y: height - 4, "text-anchor": "end" }, across.title),
    draw(x, y));
}

const linePath = (points) => `M${points.map(([x, y]) => `${x.toFixed(1)},${y.toFixed(1)}`).join("L")}`;

/** The path of a step function, given as [time, level] in order, over the span of a time axis. */
function stepPath(steps, x, y, [from, to]) {
  const treads = steps.map(([time, level]) => `H${x(time).toFixed(1)}V${y(level).toFixed(1)}`);
  return `M${x(from)},${y(0)}${treads.join("")}H${x(to)}`;
}

/** How many more have started than ended, as [time, level] at each time at which either happens. */
function runningCount(starts, ends) {
  const changes = new Map();
  for (const time of starts) changes.set(time, (changes.get(time) ?? 0) + 1);
  for (const time of ends) changes.set(time, (changes.get(time) ?? 0) - 1);
  let level = 0;
  return [...changes].sort(([a], [b]) => a - b).map(([time, change]) => [time, (level += change)]);
}

const peakOf = (steps) => Math.max(0, most(steps.map(([, level]) => level)));
const levelAt = (steps, time) => steps.findLast(([start]) => start <= time)?.[1] ?? 0;
const shorten = (text, length) => (text.length > length ? `${text.slice(0, length - 1)}…` : text);
