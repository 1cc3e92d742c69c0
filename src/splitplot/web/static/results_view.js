// Step 3: the result, beside the question and the choices that change it.

import { choice, question, values } from "./choices.js";
import { select } from "./controls.js";
import { button, folded, h, setup } from "./dom.js";
import { download, downloadKept, downloads, figureDownloads } from "./downloads.js";
import { reveal } from "./messages.js";
import { modelPart, SET_COLUMNS_ASIDE } from "./model.js";
import { modelControls, responseControl } from "./model_controls.js";
import { prompt, questionControls } from "./question_controls.js";
import { answersTo, askingOptions, QUESTIONS } from "./questions.js";
import { reportOf } from "./report.js";
import { change, listed, state, withValue } from "./state.js";

const TASKS = [["analyze", "a model"], ["effects", "randomization alone"]];
const OF_THE_MODEL = ["family"];
const WITH_ANY_QUESTION = ["fisher"];
const RELATIVES = ["pedigree", "markers", "kinship"];
// An option that is named nowhere is under "More options".
const FOLDS = [
  ["rows", "Which rows", ["where", "by", "frequency", "missing", "outcome_range"]],
  ["weights", "Weights of the rows", ["weights", "weights_known"]],
  ["relatives", "Related varieties or animals", RELATIVES],
  ["readings", "Readings over time", ["summarize"]],
  ["figure", "The figure and the report", ["figure", "error_bars", "figure_size", "title", "detail"]],
  ["show", "More tables", ["show"]],
];

const inForm = (names) => names.filter((name) => name in setup.forms[state().task]);

function fold(key, summary, names, known) {
  const controls = inForm(names).map((name) => choice(name, known)).filter(Boolean);
  const isSet = (name) => name in values() && name !== "show"; // a question may have set that
  return controls.length > 0 && folded(key, summary, names.some(isSet), controls);
}

// Several analyses open with the summary table, whatever the question.
function forSeveral(known) {
  const isSeveral = known.model?.responses.length !== 1 || "by" in values();
  return ["layout", "fdr"].filter((name) => isSeveral || name in values());
}

function asked(known) {
  return h("div.asked", null, questionControls(known, inForm([...WITH_ANY_QUESTION, ...forSeveral(known)])));
}

function moreOptions(known) {
  const { task } = state();
  const folds = FOLDS.flatMap(([, , names]) => names);
  const placed = [...OF_THE_MODEL, ...WITH_ANY_QUESTION, ...askingOptions(task), ...folds, "fdr"];
  const rest = Object.keys(setup.forms[task]).filter((name) => !placed.includes(name));
  return fold(`others-${task}`, "More options", rest, known);
}

// The model is shared, and may lack a column because of the rows chosen. So those go with it.
function analyseBy(task) {
  const { options } = state();
  const withRows = SET_COLUMNS_ASIDE.reduce((all, name) => withValue(all, name, values()[name]), options[task]);
  change({ task, options: { ...options, [task]: withRows }, changed: "command" });
}

function side() {
  const onceKnown = (draw) => modelPart("div", (known) => (known.columns || known.refusal) && draw(known));
  const about = "Randomization alone gives the effects, and assumes no model.";
  return h("aside", { "aria-label": "Choices" },
    responseControl(),
    onceKnown((known) => [asked(known), FOLDS.map((each) => fold(...each, known))]),
    modelControls(),
    select("command", "Analyse by", TASKS, state().task, analyseBy, about),
    onceKnown(moreOptions));
}

function requestNow() {
  const { upload, reading, formula, task } = state();
  const order = [...listed(reading.order), ...listed(values().order)];
  return { task, upload, formula, options: withValue({ ...reading, ...automatic(), ...values() }, "order", order) };
}

// The command compares the means that it is given only when told to, but here the question has asked for that.
const automatic = () => question() === "differ" && values().means && { compare: ["tukey"] };

// Until a question on doses has all that it needs, no table answers it.
function answers() {
  const { doses, isAsked } = QUESTIONS[question()];
  return doses === "needs" && !isAsked(values()) ? [] : answersTo(question());
}

// The files that the command needs, which the page holds.
const filesUsed = () => [state().upload, ...["predict", ...RELATIVES].map((key) => values()[key])].filter(Boolean);

function menu() {
  const savedName = ({ upload }) => `${upload.name.replace(/\.[^.]*$/, "")}.splitplot`;
  const kept = (file) => () => downloadKept(() => ({ upload: file() }), "data", ({ upload }) => upload.name);
  return downloads("download", requestNow, [
    state().task === "analyze" && values().by &&
      ["means", "Means and weights, for a second stage", () => download(requestNow, "means")],
    ["saved", "This analysis, to reopen here", () => downloadKept(requestNow, "save", savedName)],
    ["data", "The data, as they were given", kept(() => state().upload)],
    values().predict && ["settings", "The settings to predict", kept(() => values().predict)],
    ...RELATIVES.map((key) => values()[key] && [key, `The ${key}, as given`, kept(() => values()[key])]),
  ].filter(Boolean));
}

function figureTools(plot) {
  const toControls = plot.is_sized && button("Change it", () => reveal("figure"), { class: "inline" });
  return h("div.figure-tools", null, figureDownloads(plot, requestNow), toControls);
}

function awaited(known) {
  const words = prompt(known);
  return words && h("p.prompt", { role: "status" }, words);
}

export function resultsView() {
  const { changed } = state();
  const files = new Intl.ListFormat("en-GB").format(filesUsed().map(({ name }) => name));
  const choices = side();
  const report = reportOf("result", "Analysing", requestNow(), {
    beside: [changed, "formula"],
    answers: answers(),
    top: menu,
    figureTools,
    advice: `Run either in the folder that holds ${files}, which you can take from "Download or save".`,
    seeksNew: changed === "show",
  });
  const skip = h("button.skip", { type: "button", id: "to-result", onclick: () => report.focus() }, "Skip the choices");
  const result = h("div", null, h("h1.unseen", null, "Results"), modelPart("div", awaited), report);
  return h("div.columns", null, skip, choices, result);
}
