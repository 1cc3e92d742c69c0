// Step 3: the result, beside the choices that change it.

import { control, others, select, ticks, toggle } from "./controls.js";
import { fill, folded, h, setup } from "./dom.js";
import { downloadKept, downloads } from "./downloads.js";
import { placeRefusal, useActions } from "./messages.js";
import { modelControls, responseControl } from "./model_controls.js";
import { reportOf } from "./report.js";
import { run } from "./server.js";
import { amend, change, joined, listed, ordersClasses, read, readAlso, state, withValue } from "./state.js";

const TASKS = [["analyze", "a model"], ["effects", "randomization alone"]];
const COMPARISONS = [
  ["", "automatic"],
  ["none", "no comparisons"],
  ["tukey", "all pairs (Tukey)"],
  ["lsd", "all pairs (LSD)"],
  ["snk", "all pairs (SNK)"],
  ["dunnett", "with control (Dunnett)"],
  ["trend", "trend along the levels"],
  ["holm", "Holm"],
  ["bonferroni", "Bonferroni"],
];
const MOST_LEVELS = 40; // of a column that can choose rows
const OWN = ["means", "compare", "control", "family", "frequency", "where", "by", "fisher", "show"];
let latest = {}; // the columns and terms that were last seen, so that the controls need not wait

const values = () => state().options[state().task];

function set(name, value) {
  const { task, options } = state();
  queueMicrotask(() => amend({ changed: name })); // a refusal that names no control goes beside this one
  if (name === "formula") return change({ formula: value });
  if (name === "command") return change(value in options ? { task: value } : { tab: value });
  if (name in setup.forms.reading) return change(value == null ? { tab: "data" } : read(name, value));
  const owner = name in setup.forms[task] ? task : Object.keys(options).find((other) => name in setup.forms[other]);
  if (owner) change({ task: owner, options: { ...options, [owner]: withValue(options[owner], name, value) } });
}

// The table has an option of the same name, for its other columns.
function setClassOrder(order) {
  const { options } = state();
  queueMicrotask(() => amend({ changed: "order" }));
  change({ options: { ...options, analyze: withValue(options.analyze, "order", listed(order).filter(Boolean)) } });
}

// For what a message offers: a table to show is added to those that are shown.
function offered(name, value) {
  if (name === "order" && value != null && ordersClasses(value)) return setClassOrder(value);
  if (name in setup.forms.reading && value != null) return change(readAlso(name, value, setup.forms));
  if (name === "compare") return set(name, value); // one method takes another's place
  const adds = setup.forms[state().task][name]?.repeats && value != null;
  set(name, adds ? joined(values()[name], value) : value);
}

function comparisons(columns, { factors, crossed }) {
  const slices = crossed.filter((names) => names.length === 2).flatMap(([a, b]) => [[`${a}|${b}`, `${a} within each ${b}`], [`${b}|${a}`, `${b} within each ${a}`]]);
  const tables = [...factors.map((name) => [name, name]), ...crossed.map((names) => [names.join(":"), names.join(" × ")]), ...slices];
  const levels = columns.filter((column) => factors.includes(column.name)).flatMap(({ name, levels }) => (levels ?? []).map((level) => [`${name}=${level}`, `${name}: ${level}`]));
  const controls = listed(values().control), asked = listed(values().compare);
  const method = asked.find((name) => name !== "trend"), hasTrend = asked.includes("trend");
  const compare = (name, withTrend) => set("compare", withTrend && !["", "none", "trend"].includes(name) ? [name, "trend"] : name);
  return [
    tables.length > 0 && ticks("means", "Means of", tables, listed(values().means), (picked) => set("means", picked), "With none ticked, the tests choose."),
    select("compare", "Compare by", COMPARISONS, method ?? asked[0], (picked) => compare(picked, hasTrend && method)),
    Boolean(method) && method !== "none" && toggle("trend", "Trends too", hasTrend, (isOn) => compare(method, isOn), "Along levels that are numbers, such as doses."),
    controls.length > 1
      ? control(state().task, "control", controls, (picked) => set("control", picked))
      : select("control", "Control", [["", "none"], ...levels], controls[0], (picked) => set("control", picked)),
  ];
}

function rows(columns, terms) {
  const usable = columns.filter(({ name, levels }) => levels?.length > 1 && levels.length <= MOST_LEVELS && !terms.responses.some((response) => response.columns.includes(name)));
  const where = listed(values().where);
  const each = usable.map(({ name, levels }, at) => {
    const all = levels.map((level) => `${name}=${level}`), rest = where.filter((condition) => !all.includes(condition)), kept = where.filter((condition) => all.includes(condition));
    const keep = (picked) => picked.length && set("where", [...rest, ...(picked.length < all.length ? picked : [])]);
    return ticks(`where-${at}`, name, all.map((condition, i) => [condition, levels[i]]), kept.length ? kept : all, keep);
  });
  const apart = usable.filter(({ name }) => !terms.used.includes(name)).map(({ name }) => [name, name]);
  return folded("rows", "Which rows", where.length > 0 || "by" in values(),
    ticks("by", "Separately for each", apart, listed(values().by), (picked) => set("by", picked), "With several ticked, for each combination."),
    h("div", { "data-option": "where" }, each, folded("where", "As text", false, control(state().task, "where", where, (picked) => set("where", picked)))));
}

function choices({ columns, terms }) {
  const { task } = state(), form = setup.forms[task], plain = (name) => name in form && control(task, name, values()[name], (picked) => set(name, picked));
  const isKnown = columns && terms;
  return [
    responseControl(),
    plain("frequency"),
    isKnown && comparisons(columns, terms),
    modelControls(),
    select("command", "Analyse by", TASKS, task, (picked) => set("command", picked), "Randomization alone gives the effects, and assumes no model."),
    plain("fisher"),
    isKnown && rows(columns, terms),
    folded("show", "More tables", "show" in values(), plain("show")),
    others(task, "More options", OWN, values(), set),
  ];
}

function requestNow() {
  const { upload, reading, formula, task } = state();
  const order = [...listed(reading.order), ...listed(values().order)];
  return { task, upload, formula, options: withValue({ ...reading, ...values() }, "order", order) };
}

const KEPT = [
  ["saved", "This analysis, to reopen here", () => downloadKept(requestNow, "save", ({ upload }) => `${upload.name.replace(/\.[^.]*$/, "")}.splitplot`)],
  ["data", "The data, as they were given", () => downloadKept(requestNow, "data", ({ upload }) => upload.name)],
];

export function resultsView() {
  const { upload, reading, formula, task } = state();
  useActions([task, "reading"], offered);
  if (latest.id !== upload.id) latest = { id: upload.id };
  const side = h("aside", { "aria-label": "Choices" }, choices(latest));
  const beside = [state().changed, "formula"];
  let refused = null;
  const learn = (found) => {
    const next = { ...latest, ...found };
    if (JSON.stringify(next) === JSON.stringify(latest)) return;
    fill(side, choices((latest = next)));
    if (refused) placeRefusal(refused, beside);
  };
  queueMicrotask(() => run("read", "Reading the table", { task: "read", upload, options: reading, ...(reading.wide && { formula }) }, (event) => event.preview && learn({ columns: event.preview.columns })));
  const told = (event) => {
    refused ??= event.refusal;
    if (event.terms) learn({ terms: event.terms });
  };
  const advice = `Run either in the folder that holds ${upload.name}. That file is also under "Download or save".`;
  const report = reportOf("result", "Analysing", requestNow(), { beside, told, advice, seeksNew: state().changed === "show", top: () => downloads("download", requestNow, KEPT) });
  const skip = h("button.skip", { type: "button", id: "to-result", onclick: () => report.focus() }, "Skip the choices");
  return h("div.columns", null, skip, side, h("div", null, h("h1.unseen", null, "Results"), report));
}
