// All that a tab knows lives in its history. So Back undoes any change, a reload loses none, and tabs share nothing.

const EMPTY = {
  depth: 0,
  tab: "data",
  upload: null,
  reading: {},
  picks: {},
  answers: {},
  draft: null,
  stacking: null,
  changed: null,
  formula: null,
  isBook: false,
  task: "analyze",
  options: { analyze: {}, effects: {} },
  plan: null,
};
let draw = () => {}, isJoining = false, hasPushed = false;

export const state = () => history.state ?? EMPTY;

export const redraw = () => draw();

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
  if (isJoining && hasPushed) return amend(changes);
  hasPushed = true;
  history.pushState({ ...next, depth: state().depth + 1 }, "");
  // Drawn once the event is over, so that a Tab or a click has already moved the focus.
  setTimeout(draw);
}

// Several changes that one Back undoes.
export function together(act) {
  [isJoining, hasPushed] = [true, false];
  act();
  isJoining = false;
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

export const listed = (value) => (value == null ? [] : [value].flat());

// An order with no COLUMN= is that of a response's classes. It belongs to the model, and not to the table.
export const ordersClasses = (line) => !/[^<>\s]\s*=/.test(line) || /=.*[,;].*[^<>\s]\s*=/.test(line);

// What a message offers joins what is there, and takes the place of another value for the same NAME=.
export function joined(old, offer) {
  const names = listed(offer).map((item) => String(item).split("=")[0]);
  return [...listed(old).filter((item) => !names.includes(String(item).split("=")[0])), ...listed(offer)];
}

// Another sheet, or another shape, has other columns. So the questions start again.
export function read(name, value) {
  const reading = withValue(state().reading, name, value), isNewTable = ["sheet", "delimiter", "header_row", "wide"].includes(name);
  return isNewTable ? { reading, picks: {}, answers: {}, draft: null, stacking: null } : { reading };
}

// For a way of reading that a message offers. A second mark for missing values joins the first.
export function readAlso(name, value, forms) {
  return read(name, forms.reading[name].repeats && name !== "wide" ? joined(state().reading[name], value) : value);
}

// What a new table, an example or a saved analysis makes of the state.
export function opened({ upload, task, formula, options }, forms) {
  let reading = {}, analysis = {};
  for (const [name, value] of Object.entries(options ?? {})) (name in forms.reading ? reading : analysis)[name] = value;
  const orders = listed(reading.order);
  analysis = withValue(analysis, "order", orders.filter(ordersClasses));
  reading = withValue(reading, "order", orders.filter((line) => !ordersClasses(line)));
  const { depth, plan, ...fresh } = EMPTY;
  if (!task) return { ...fresh, upload };
  const isBook = formula == null;
  return { ...fresh, upload, reading, task, formula, isBook, tab: "results", options: { ...fresh.options, [task]: analysis } };
}
