// The controls of the model: its response, its terms and its covariance, with the formula folded away.

import { classOrder, columnRoles } from "./column_descriptions.js";
import { formulaField, select, ticks, toggle } from "./controls.js";
import { folded, h, setup } from "./dom.js";
import { CHOOSE_ROWS, changeModel, describingRequest, modelPart, refill } from "./model.js";
import { run } from "./server.js";
import { change, listed, state, withValue } from "./state.js";

const AS_WRITTEN = "as-written";
let covariances = {}; // the lists that were last seen, so that they need not wait

const values = () => state().options[state().task];

// The server gives no value where a typed formula has something that the list lacks.
function listOrWritten(name, label, { value, choices }, set) {
  const all = value == null ? [[AS_WRITTEN, "as in the formula"], ...choices] : choices;
  return select(name, label, all, value ?? AS_WRITTEN, (picked) => picked !== AS_WRITTEN && set(picked));
}

function responseList({ responses, possible_responses: possible }) {
  const choose = (columns) => changeModel({ kind: "responses", columns }, "response");
  const isOne = responses.length === 1;
  const choices = isOne ? possible : [["", "several"], ...possible];
  return select("response", "Response", choices, isOne ? responses[0] : "", (picked) => picked && choose([picked]));
}

function severalResponses({ responses, possible_responses: possible }) {
  const choose = (picked) =>
    changeModel({ kind: "responses", columns: picked.length ? picked : responses }, "responses");
  return possible.length > 1 && folded("responses", "Several responses at once", responses.length > 1,
    ticks("responses", "Responses", possible, responses, choose));
}

function outOf({ other, is_total: isTotal, columns }) {
  const key = (column, holdsTotal) => JSON.stringify({ other: column, is_total: holdsTotal });
  const choices = [
    [key(null, false), "one: it is yes or no"],
    ...columns.map(([column, words]) => [key(column, true), `the total in ${words}`]),
    ...columns.map(([column, words]) => [key(column, false), `itself and ${words}`]),
  ];
  const isListed = other == null || columns.some(([column]) => column === other);
  const choose = (picked) => changeModel({ kind: "out-of", ...JSON.parse(picked) }, "out-of");
  return listOrWritten("out-of", "Out of", { value: isListed ? key(other, isTotal) : null, choices }, choose);
}

function familyList() {
  const option = setup.forms[state().task].family;
  if (!option) return null;
  const choose = (family) => changeModel({ kind: "family", family }, "family");
  return select("family", option.label, option.words, values().family, choose);
}

function responseDetails({ model, columns }) {
  const scored = values().family === "ordinal" && columns?.find(({ name }) => name === model?.responses[0]);
  const rescale = (scale) => changeModel({ kind: "scale", scale }, "scale");
  return [
    familyList(),
    model?.out_of && outOf(model.out_of),
    model?.scale && listOrWritten("scale", "Its scale", model.scale, rescale),
    scored && classOrder(scored),
    model && severalResponses(model),
  ];
}

function termTicks(name, label, terms, help) {
  const chosen = terms.filter((each) => each.is_in).map(({ term }) => term);
  const set = (picked) => {
    const added = picked.filter((term) => !chosen.includes(term)).map((term) => ({ kind: "add", term }));
    const dropped = chosen.filter((term) => !picked.includes(term)).map((term) => ({ kind: "drop", term }));
    changeModel([...added, ...dropped], name);
  };
  const choices = terms.map(({ term, words }) => [term, words]);
  return terms.length > 0 && h("div.model-terms", null, ticks(name, label, choices, chosen, set, help));
}

function shapeList(shapes, at) {
  const choose = (shape) => changeModel({ kind: "shape", column: shapes.column, shape }, `shape-${at}`);
  return listOrWritten(`shape-${at}`, `Fit ${shapes.words} by`, shapes, choose);
}

function termControls({ model }) {
  return model && [
    model.shapes.map(shapeList),
    termTicks("separate-curves", "A curve of its own for each", model.separate_curves, "With no tick they are parallel."),
    termTicks("terms", "Terms", model.terms, model.terms.length > 1 && "An interaction comes and goes with its parts."),
    termTicks("covariates", "Adjust for", model.covariates, "Only what the treatments cannot have affected."),
  ];
}

// Some names are too long for a closed list, so the one in use is also written below it.
function covarianceList({ name, label, value, choices }) {
  const choose = (formula) => changeModel({ kind: "covariance", formula }, `covariance-${name}`);
  const words = choices.find(([formula]) => formula === value)[1];
  return select(`covariance-${name}`, label, choices, value, choose, words.length > 28 && `In use: ${words}.`);
}

function covarianceLists() {
  const { id } = state().upload;
  if (covariances.id !== id) covariances = { id, lists: [] };
  const element = refill(h("div"), covariances.lists.map(covarianceList));
  const told = (event) => {
    const lists = event.covariances ?? (event.refusal && []);
    if (!lists || JSON.stringify(lists) === JSON.stringify(covariances.lists)) return;
    covariances = { id, lists };
    refill(element, lists.map(covarianceList));
  };
  queueMicrotask(() => run("covariances", "Listing covariances", describingRequest("covariances", CHOOSE_ROWS), told));
  return element;
}

function rankingToggle() {
  const shown = listed(values().show);
  const set = (isOn) => {
    const { options } = state();
    const show = isOn ? [...shown, "covariances"] : shown.filter((table) => table !== "covariances");
    change({ changed: "show", options: { ...options, analyze: withValue(options.analyze, "show", show) } });
  };
  const about = "Fits each that suits the data, and shows which is best.";
  return toggle("ranking", "Rank the covariances", shown.includes("covariances"), set, about);
}

// What is typed is used to the letter.
function formulaFold({ model }) {
  const use = (typed) => typed && change({ formula: typed, changed: "formula" });
  const field = formulaField(state().formula ?? model?.formula, use, "Press Enter to use it.");
  return folded("formula", "The formula", false, field);
}

// Which column is analysed.
export const responseControl = () => modelPart("div", ({ model }) => model && responseList(model));

// All the rest of the model, in folds.
export function modelControls() {
  const isModelled = state().task === "analyze";
  return h("div", { "data-option": "model" },
    folded("response", "The response's kind and scale", true, modelPart("div", responseDetails)),
    folded("terms", "Terms and covariates", true, modelPart("div", termControls)),
    isModelled && folded("covariance", "Correlation and spread", false, covarianceLists(), rankingToggle()),
    folded("roles", "What each column is", false, columnRoles()),
    modelPart("div", formulaFold));
}
