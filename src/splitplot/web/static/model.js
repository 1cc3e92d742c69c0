// The model as the server describes it, and the way to change it. Only the server reads and writes formulas.

import { asking, withAsking } from "./asking.js";
import { fill, h, setup } from "./dom.js";
import { refusal } from "./messages.js";
import { run } from "./server.js";
import { change, listed, state, together, withValue } from "./state.js";

export const CHOOSE_ROWS = ["family", "success", "where", "by", "frequency", "summarize", "control"];
export const SET_COLUMNS_ASIDE = ["where", "by", "summarize"]; // these are set by `chooseRows`, and the model follows
let known = {}; // what was last described, so that the controls need not wait
let refused = null; // the last change that could not be made, until the next is asked for
const parts = new WeakMap(); // for each element that shows the model: the function that draws it, and what it shows
let isAskingDue = false;
let lastChange = Promise.resolve();

const snapshot = () => JSON.stringify(state());

// Whether the Design step asks its questions, and does not show the model in use.
export function isAsking() {
  const { formula, earlier, isBook } = state();
  return formula ? earlier === formula : !isBook;
}

// While a layout is being chosen anew, the `earlier` formula holds the choices that will carry over.
export function modelRequest(task, changes = []) {
  const now = state();
  const formula = now.formula ?? now.earlier ?? null;
  const values = now.options[now.task];
  const order = [...listed(now.reading.order), ...listed(values.order)];
  const options = withValue({ ...now.reading, ...(formula ? {} : now.picks), ...values }, "order", order);
  const model = { changes, start: now.accepted, ...(changes.length > 0 && { memory: asking().memory }) };
  return { task, upload: now.upload, formula, options, model };
}

// A description depends on few of the options, so changing any other asks the server nothing.
export function describingRequest(task, wanted, changed = {}) {
  const request = modelRequest(task);
  const options = Object.entries({ ...request.options, ...changed });
  const isWanted = ([name]) => name in setup.forms.reading || wanted.includes(name);
  return { ...request, options: Object.fromEntries(options.filter(isWanted)) };
}

// An analysis may already have put its refusal beside one of these controls.
export function refill(element, content) {
  const refusals = [...element.querySelectorAll("[data-option] > .refusal:not(.of-change)")];
  const names = refusals.map((each) => each.parentElement.dataset.option);
  fill(element, content);
  if (refused) {
    refusals.push(refusal(refused.message));
    refusals.at(-1).classList.add("of-change");
    names.push(refused.control);
  }
  refusals.forEach((each, at) => {
    const field = element.querySelector(`[data-option="${CSS.escape(names[at])}"]`);
    field?.append(each);
    for (let fold = field?.closest("details"); fold; fold = fold.parentElement?.closest("details")) fold.open = true;
  });
  return element;
}

function drawParts(isWanted = () => true) {
  for (const element of document.querySelectorAll(".model-part")) {
    const part = parts.get(element);
    if (!isWanted(part)) continue;
    part.shown = known;
    refill(element, part.draw(known));
  }
}

function learn(described) {
  const next = { id: state().upload?.id, ...described };
  if (JSON.stringify(next) === JSON.stringify(known)) return;
  known = next;
  drawParts();
}

function ask() {
  isAskingDue = false;
  drawParts(({ shown }) => shown !== known); // the grid's headings outlast a redrawing of the page
  run("model", "Reading the columns", describingRequest("model", ["family", "response", "treatment"]), (event) => {
    if (event.described) learn(event.described);
    if (event.refusal) learn({ refusal: event.refusal });
  });
}

// An element that follows the model. `draw` gets its `columns` and its `model`, which at first are missing.
export function modelPart(tag, draw) {
  if (known.id !== state().upload.id) known = { id: state().upload.id };
  if (refused?.state !== snapshot()) refused = null;
  const element = refill(h(`${tag}.model-part`), draw(known));
  parts.set(element, { draw, shown: known });
  if (!isAskingDue) queueMicrotask(ask);
  isAskingDue = true;
  return element;
}

export const redrawModelParts = () => drawParts();

// The options that the server changed, each put with the table or with the analysis.
function withOptions(changed) {
  const { task, options } = state();
  let { reading } = state();
  let values = options[task];
  for (const [name, value] of Object.entries(changed)) {
    const isOfTable = name in setup.forms.reading;
    if (isOfTable) reading = withValue(reading, name, value);
    values = withValue(values, name, !isOfTable && name in setup.forms[task] ? value : null);
  }
  return { reading, options: { ...options, [task]: values } };
}

function withFormula({ formula, is_layout_due: isLayoutDue }, before) {
  const { earlier, accepted } = state();
  const start = { accepted: accepted ?? before };
  if (isLayoutDue || (earlier && !state().formula)) {
    return { ...start, formula: null, earlier: formula ?? before, draft: null, tab: tabForLayout() };
  }
  return formula ? { ...start, formula, earlier: earlier === before ? formula : null } : {};
}

// There is no result until the layout is known again. In the first step the user may have more to describe.
const tabForLayout = () => (state().tab === "results" ? "design" : state().tab);

async function send(changes, control, more) {
  const request = modelRequest("model", changes);
  const reports = document.querySelectorAll(".report:not(.stale)");
  const before = snapshot();
  refused = null;
  for (const report of reports) report.classList.add("stale");
  await run("model-change", "Changing the model", { ...request, outlastsView: true }, (event) => {
    if (state().upload?.id !== request.upload.id) return;
    if (event.refusal) refused = { control, message: event.refusal, state: snapshot() };
    if (!event.described) return;
    const formula = withFormula(event, request.formula ?? known.model?.formula ?? null);
    known = { id: request.upload.id, ...event.described };
    const { memory, returned, picks } = event;
    together(() => {
      change({ ...withOptions(event.options), ...formula, changed: control, ...more?.(event) });
      change({ ...withAsking({ memory, returned }), ...(picks && { picks, answers: {} }) });
    });
  });
  if (snapshot() !== before) return;
  for (const report of reports) report.classList.remove("stale");
  drawParts();
}

// `changes` are those of web/model/changes.py, and one Back undoes them all. Each waits for the one before, so that
// two quick ticks both count. A refusal goes beside `control`. `more` gives other changes of state from the answer.
export function changeModel(changes, control, more) {
  const sending = () => send(listed(changes), control, more);
  lastChange = lastChange.then(sending, sending);
  return lastChange;
}

// Sets options that choose the rows. A column that they hold at one level comes back to the model when they cease to.
export const chooseRows = (choices, control, more) => changeModel({ kind: "rows", choices }, control, more);
