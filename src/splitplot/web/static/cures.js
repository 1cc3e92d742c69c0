// What a message's buttons do. The server has worked out each cure: its whole formula, and each option's value.

import { withAsking } from "./asking.js";
import { setup } from "./dom.js";
import { makeChange } from "./edits.js";
import { changeModel, chooseRows, isAsking, SET_COLUMNS_ASIDE } from "./model.js";
import { change, listed, ordersClasses, read, state, together, withValue } from "./state.js";

const STEPS = { data: "data", columns: "data", design: "design", plan: "plan", model: "results", response: "results" };
const ADD_TABLES = ["show", "means", "contrast"];
const PATIENCE = 5000; // milliseconds for which a control that is still being drawn is awaited
let setForPlan = () => {};

// The planner keeps its choices in a shape of its own, and so says how it sets an option.
export function usePlanSetter(set) {
  setForPlan = set;
}

export const controlOf = (name) => document.querySelector(`[data-option="${CSS.escape(name)}"]`);

export function unfold(element) {
  for (let fold = element.closest("details"); fold; fold = fold.parentElement.closest("details")) fold.open = true;
}

function focusOn(field) {
  unfold(field);
  const inputs = [...field.querySelectorAll("input, select, textarea")];
  const emptyBox = inputs.findLast((input) => input.matches("[type=text], textarea") && !input.value);
  field.scrollIntoView({ block: "center" });
  (emptyBox ?? inputs[0])?.focus({ preventScroll: true });
}

function focusOnceDrawn(name) {
  const watcher = new MutationObserver(() => {
    if (!controlOf(name)) return;
    watcher.disconnect();
    setTimeout(() => controlOf(name) && focusOn(controlOf(name))); // after the view has put the scrolling back
  });
  watcher.observe(document.getElementById("main"), { childList: true, subtree: true });
  setTimeout(() => watcher.disconnect(), PATIENCE);
}

function stepOf(name) {
  if (name in STEPS) return STEPS[name];
  if (state().tab === "plan") return "plan";
  if (name in setup.forms.reading) return "data";
  return name === "treatment" || !(state().formula || state().isBook) ? "design" : "results";
}

// Goes to an option's control, or to a step.
export function reveal(name) {
  if (controlOf(name)) return focusOn(controlOf(name));
  focusOnceDrawn(name);
  change({ tab: stepOf(name), ...withAsking({ sought: name }) }); // it may belong to another question
}

function setForAnalysis(task, name, value) {
  const { options } = state();
  change({ options: { ...options, [task]: withValue(options[task], name, value) } });
}

function setOption(name, value) {
  const { tab, task, picks } = state();
  if (tab === "plan") return setForPlan(name, value);
  if (name === "order") {
    // One option holds both the order of a response's classes and that of the table's other columns.
    setForAnalysis("analyze", name, listed(value).filter(ordersClasses));
    return change(read(name, listed(value).filter((line) => !ordersClasses(line))));
  }
  if (name in setup.forms.reading) return change(read(name, value));
  if (tab === "design" && name in setup.forms.suggest) {
    return change({ picks: withValue(picks, name, value), answers: {}, draft: null });
  }
  setForAnalysis(task, name, value);
}

// All that one cure changes is undone by one Back.
export function apply({ opens, compares, cell, change: ofData, task, formula, options = {} }) {
  if (compares) return changeModel({ kind: "new-treatment", column: compares }, "model");
  if (ofData) return makeChange(ofData);
  if (cell) return change({ tab: "data", ...withAsking({ cell }) });
  if (opens) return reveal(opens);
  const isOfRows = !task && (state().formula || state().isBook) && SET_COLUMNS_ASIDE.some((name) => name in options);
  if (isOfRows) return chooseRows(options, Object.keys(options)[0], () => formula && { formula });
  together(() => {
    if (task) change({ task, options: { ...state().options, [task]: {} } });
    if (formula) change(state().tab === "design" && isAsking() ? { draft: formula } : { formula });
    for (const [name, value] of Object.entries(options)) setOption(name, value);
    const changed = Object.keys(options)[0] ?? "model";
    const isForTable = !formula && ADD_TABLES.some((name) => options[name]);
    if (state().tab === "results") change({ changed: isForTable ? "show" : changed }); // the result then seeks it
  });
}
