// All that a tab knows. Each change is a step that Back undoes.

import { advance, begin, current, replace } from "./trail.js";

const EMPTY = {
  tab: "data",
  upload: null,
  reading: {},
  picks: {},
  answers: {},
  draft: null,
  stacking: null,
  changed: null,
  formula: null,
  accepted: null, // the formula that the changes to the model started from
  earlier: null, // the formula that was in use when the questions on the layout began again
  isBook: false,
  task: "analyze",
  options: { analyze: {}, effects: {} },
  plan: null,
};
let draw = () => {};
let isJoining = false;
let hasAdvanced = false;

export const state = () => current() ?? EMPTY;

export const redraw = () => draw();

export function start(drawing, first) {
  draw = drawing;
  begin({ ...EMPTY, ...first }, draw);
  draw();
}

const isNew = (changes) =>
  Object.entries(changes).some(([key, value]) => JSON.stringify(value) !== JSON.stringify(state()[key]));

export function change(changes) {
  if (!isNew(changes)) return;
  if (isJoining && hasAdvanced) return amend(changes);
  hasAdvanced = true;
  advance({ ...state(), ...changes });
  // Drawn once the event is over, so that a Tab or a click has already moved the focus.
  setTimeout(draw);
}

// Several changes that one Back undoes.
export function together(act) {
  [isJoining, hasAdvanced] = [true, false];
  act();
  isJoining = false;
}

// For what follows from the user's last change, and should be undone with it.
export function amend(changes) {
  if (isNew(changes)) replace({ ...state(), ...changes });
}

export function withValue(values, name, value) {
  const { [name]: _, ...rest } = values;
  const isEmpty = value == null || value === "" || value === false || value.length === 0;
  return isEmpty ? rest : { ...rest, [name]: value };
}

export const listed = (value) => (value == null ? [] : [value].flat());

// An order with no COLUMN= is that of a response's classes. It belongs to the model, and not to the table.
export const ordersClasses = (line) => !/[^<>\s]\s*=/.test(line) || /=.*[,;].*[^<>\s]\s*=/.test(line);

// Another sheet, or another shape, has other columns. So the questions start again.
export function read(name, value) {
  const reading = withValue(state().reading, name, value);
  const isNewTable = ["sheet", "delimiter", "header_row", "wide"].includes(name);
  const afresh = { picks: {}, answers: {}, draft: null, stacking: null, earlier: state().formula };
  return isNewTable ? { reading, ...afresh } : { reading };
}

// What a new table, an example, a saved analysis or a saved plan makes of the state.
export function opened({ upload, task, formula, options, plan: savedPlan }, forms) {
  if (savedPlan) return { tab: "plan", plan: savedPlan };
  let reading = {};
  let analysis = {};
  for (const [name, value] of Object.entries(options ?? {})) (name in forms.reading ? reading : analysis)[name] = value;
  const orders = listed(reading.order);
  analysis = withValue(analysis, "order", orders.filter(ordersClasses));
  reading = withValue(reading, "order", orders.filter((line) => !ordersClasses(line)));
  const { plan, ...fresh } = EMPTY;
  if (!task) return { ...fresh, upload };
  const isBook = formula == null;
  const byTask = { ...fresh.options, [task]: analysis };
  return { ...fresh, upload, reading, task, formula, isBook, tab: "results", options: byTask };
}
