// All that a tab knows lives in its history. So Back undoes any change, a reload loses none, and tabs share nothing.

const EMPTY = {
  depth: 0,
  tab: "data",
  upload: null,
  reading: {},
  picks: {},
  asked: 0,
  formula: null,
  isBook: false,
  task: "analyze",
  options: { analyze: {}, effects: {} },
  plan: null,
};
let draw = () => {};

export const state = () => history.state ?? EMPTY;

export function start(drawing, first) {
  draw = drawing;
  history.scrollRestoration = "manual";
  if (!history.state) history.replaceState({ ...EMPTY, ...first }, "");
  addEventListener("popstate", () => draw());
  draw();
}

export function change(changes) {
  const next = { ...state(), ...changes };
  if (JSON.stringify(next) === JSON.stringify(state())) return;
  history.pushState({ ...next, depth: state().depth + 1 }, "");
  // Drawn once the event is over, so that a Tab or a click has already moved the focus.
  setTimeout(draw);
}

// For what follows from the user's last change, and should be undone with it.
export function amend(changes) {
  history.replaceState({ ...state(), ...changes }, "");
}

export function withValue(values, name, value) {
  const { [name]: _, ...rest } = values;
  const isEmpty = value == null || value === "" || value === false || value.length === 0;
  return isEmpty ? rest : { ...rest, [name]: value };
}

// What a new table, an example or a saved analysis makes of the state.
export function opened({ upload, task, formula, options }, forms) {
  const reading = {}, own = {};
  for (const [name, value] of Object.entries(options ?? {})) (name in forms.reading ? reading : own)[name] = value;
  const { depth, plan, ...fresh } = EMPTY;
  if (!task) return { ...fresh, upload };
  const isBook = formula == null;
  return { ...fresh, upload, reading, task, formula, isBook, tab: "results", options: { ...fresh.options, [task]: own } };
}
