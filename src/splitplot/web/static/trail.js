// Every state that a tab has been in, for Back and Forward.
//
// A browser keeps only 50 entries of history. So the current entry holds the whole trail, and the entries behind it
// are only footholds: a move of the browser by one entry is a move along the trail by one step. Since the trail is in
// the history, a reload loses nothing and tabs share nothing.

const MOST_STEPS = 1000;
const MOST_ENTRIES = 25;
const FEWEST_ENTRIES = 3; // behind the current one, so that quick presses of Back do not leave the page

let steps = []; // the states, from the first
let depth = 0; // the place of the current state among them
let position = 0; // the number of this page's entries behind the current one

export const current = () => steps[depth];

export const canGoBack = () => depth > 0;

const entry = () => ({ ...current(), depth, trail: { steps, position } });

// Adds entries until there are `wanted` behind the current one, and stores the trail there.
function store(wanted = 0) {
  if (position >= Math.min(wanted, depth)) history.replaceState(entry(), "");
  while (position < Math.min(wanted, depth)) {
    position += 1;
    history.pushState(entry(), "");
  }
}

function follow() {
  const arrived = history.state?.trail?.position ?? position;
  depth = Math.max(0, Math.min(depth + arrived - position, steps.length - 1));
  position = arrived;
  store(position < FEWEST_ENTRIES ? MOST_ENTRIES : 0);
}

// `moved` is called after each Back or Forward.
export function begin(first, moved) {
  const saved = history.state?.trail ? history.state : { depth: 0, trail: { steps: [first], position: 0 } };
  ({ steps, position } = saved.trail);
  depth = saved.depth;
  history.scrollRestoration = "manual";
  store();
  addEventListener("popstate", () => {
    follow();
    moved();
  });
}

export function advance(next) {
  steps = [...steps.slice(0, depth + 1), next].slice(-MOST_STEPS);
  depth = steps.length - 1;
  store(Math.min(position + 1, MOST_ENTRIES));
}

export function replace(next) {
  steps[depth] = next;
  store();
}
