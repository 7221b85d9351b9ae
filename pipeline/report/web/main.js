// The address holds the view and its choices (#blocks?day=1&route=4), so links and the Back button work.

const DRAWN_VIEWS = { lines: linesView, times: timesView, blocks: blocksView, charging: chargingView, fleet: fleetView };

function address() {
  const [name, query] = location.hash.slice(1).split("?");
  return { name, state: Object.fromEntries(new URLSearchParams(query)) };
}

function go(changes, { redraw = true } = {}) {
  const { name, state } = address();
  const chosen = Object.entries({ ...state, ...changes }).filter(([, value]) => value !== "");
  history[redraw ? "pushState" : "replaceState"](null, "", `#${name}?${new URLSearchParams(chosen)}`);
  if (!redraw) return;
  // The controls are drawn anew, and the keyboard should stay on the one in use.
  const controls = () => [...document.querySelectorAll("section:not([hidden]) .controls :is(select, button)")];
  const focused = controls().indexOf(document.activeElement);
  showView();
  controls()[focused]?.focus();
}

function showView() {
  const { name, state } = address();
  const sections = [...document.querySelectorAll("[data-view]")];
  const current = sections.find((section) => section.dataset.view === name) ?? sections[0];
  for (const section of sections) section.hidden = section !== current;
  for (const tab of document.querySelectorAll("nav a")) {
    tab.ariaCurrent = tab.hash === `#${current.dataset.view}` ? "page" : null;
  }
  DRAWN_VIEWS[current.dataset.view]?.(current, state, go);
}

addEventListener("hashchange", () => {
  showView();
  scrollTo(0, 0);
});
watchTips();
showView();
