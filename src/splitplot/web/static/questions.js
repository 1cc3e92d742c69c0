// What a user may want to know, and the options that ask it. A further question needs only its entry here.

import { setup } from "./dom.js";
import { listed, withValue } from "./state.js";

const MEANS = [["summary", "visits"], ["means", "ranked means"]];
const isAmount = (name, lists) => lists.amounts.some((amount) => amount.name === name);
const AMONG_SEVERAL = { at: (name, lists) => isAmount(name, lists) && lists.amounts.length > 1 }; // one stays free
const OR_A_FACTOR = { at: (name, lists) => !isAmount(name, lists) || AMONG_SEVERAL.at(name, lists) };

const has = (...names) => (values) => names.some((name) => name in values);
const namesGoals = (values) => "accept" in values || listed(values.optimum).some((goal) => String(goal).includes("="));
const shows = (table) => (values) => listed(values.show).includes(table);

// Each has its `words`, and any of:
//   options   those whose controls it shows
//   sets      further options, which those controls set
//   suits     for an option, whether one of its choices suits the question, given the lists of names
//   start     the values that it sets when it is chosen
//   isAsked   whether some values ask it
//   prompt    what is still to be given, if they do not
//   answers   the kinds of table that answer it, the most wanted first
//   doses     whether it "needs" a dose to be fitted by a curve, or "allows" it. Otherwise it compares their levels.
//   shapes    the curves that it gives such a dose, the best first, if not a quadratic; failing those, a line
//   task      the only kind of analysis that can answer it
export const QUESTIONS = {
  effects: {
    words: "How large the effects are",
    task: "effects",
    options: ["joint"],
    suits: { joint: (region) => region !== "contrasts" },
    isAsked: has("joint"),
    answers: ["bounds", "effects"],
  },
  differ: {
    words: "Which treatments differ",
    options: ["means", "compare", "at"],
    suits: { compare: (method) => method !== "dunnett", at: isAmount },
  },
  control: {
    words: "Which differ from a control",
    options: ["control", "means", "compare"],
    isAsked: (values) => "control" in values || listed(values.compare).includes("dunnett"),
    prompt: "Choose the control, and the others are compared with it.",
  },
  trend: {
    words: "The trend along the doses",
    options: ["means"],
    start: { compare: ["trend"] },
    isAsked: (values) => String(values.compare) === "trend",
    answers: ["summary", "trends"],
  },
  best: {
    words: "The best dose or setting",
    task: "analyze",
    options: ["optimum", "at"],
    suits: OR_A_FACTOR,
    start: { optimum: "max" },
    isAsked: (values) => "optimum" in values && !namesGoals(values),
    prompt: "Say what is best, and its setting is found.",
    answers: ["optimum"],
    doses: "needs",
  },
  goals: {
    words: "One setting for several goals",
    task: "analyze",
    options: ["accept", "at"],
    sets: ["optimum"],
    suits: OR_A_FACTOR,
    isAsked: namesGoals,
    prompt: "Give the responses their goals, and one setting is found for them all.",
    answers: ["optimum"],
    doses: "needs",
  },
  pays: {
    words: "The dose that pays best",
    task: "analyze",
    options: ["price", "at"],
    suits: OR_A_FACTOR,
    isAsked: has("price"),
    prompt: "Give the prices, and the dose that pays best is found.",
    answers: ["optimum"],
    doses: "needs",
  },
  effective: {
    words: "Effective doses, such as the ED50",
    task: "analyze",
    options: ["effective", "at"],
    suits: AMONG_SEVERAL,
    start: { effective: "50" },
    isAsked: has("effective"),
    prompt: "Give the percentages, and their doses are found.",
    answers: ["effective doses", "relative potency"],
    shapes: ["log_logistic", "logarithm"],
    doses: "needs",
  },
  ranking: {
    words: "A ranking",
    task: "analyze",
    options: ["means", "control", "compare", "heritability"],
    suits: { compare: (method) => method !== "trend" },
    start: { sort: true },
    isAsked: has("sort", "heritability"),
    answers: ["predictions"],
  },
  equivalence: {
    words: "Equivalence, non-inferiority",
    task: "analyze",
    options: ["equivalence", "control", "means"],
    isAsked: has("equivalence"),
    prompt: "Give the margins, and each comparison is tested against them.",
    answers: ["equivalence"],
  },
  contrast: {
    words: "A contrast of my own",
    options: ["contrast", "joint"],
    suits: { joint: (region) => region === "contrasts" },
    isAsked: has("contrast"),
    prompt: "Give the levels their weights, and the contrast is tested.",
    answers: ["contrast region", "contrasts"],
  },
  predict: {
    words: "A prediction",
    task: "analyze",
    options: ["predict"],
    isAsked: has("predict"),
    prompt: "Give the settings, and the response there is predicted.",
    answers: ["predicted"],
    doses: "allows",
  },
  summary: {
    words: "One table for a paper",
    task: "analyze",
    options: ["layout", "means", "compare", "control", "sort"],
    start: { show: ["summary"] },
    isAsked: shows("summary"),
  },
  equation: {
    words: "The fitted equation",
    task: "analyze",
    start: { show: ["equation"] },
    isAsked: shows("equation"),
    answers: ["equation"],
    doses: "allows",
  },
  screening: {
    words: "Which effects are active",
    task: "analyze",
    start: { show: ["screening"] },
    isAsked: shows("screening"),
    answers: ["screening"],
    doses: "allows",
  },
  sites: {
    words: "How the sites agree",
    task: "analyze",
    start: { show: ["sites"] },
    isAsked: shows("sites"),
    answers: ["site means", "site checks"],
  },
  stability: {
    words: "Which varieties are stable",
    task: "analyze",
    start: { show: ["stability"] },
    isAsked: shows("stability"),
    answers: ["stability", "gge", "ammi"],
  },
};

// Where the options ask several, the first of these is shown. Any that is not named here comes after them.
const FOREMOST = [
  ...["pays", "goals", "best", "effective", "predict", "equivalence"],
  ...["screening", "summary", "stability", "sites", "contrast", "ranking"],
];

export const questionsFor = (task) => Object.keys(QUESTIONS).filter((key) => (QUESTIONS[key].task ?? task) === task);

export const answersTo = (key) => [...(QUESTIONS[key].answers ?? []), ...MEANS, "curve", "coefficients", "tests"];

export const optionsOf = (key, task) => (QUESTIONS[key].options ?? []).filter((name) => name in setup.forms[task]);

// The options that belong to one question or another. `show` is not among them, since any question may add tables.
export function askingOptions(task) {
  const namesOf = (key) => [...optionsOf(key, task), ...Object.keys(QUESTIONS[key].start ?? {})];
  const names = questionsFor(task).flatMap(namesOf);
  return [...new Set(names)].filter((name) => name !== "show");
}

// The `chosen` one stands while it awaits its options, unless those that are set ask a question that comes before it.
export function questionAsked(task, values, chosen) {
  const offered = questionsFor(task);
  const isAsked = (key) => QUESTIONS[key].isAsked?.(values);
  if (offered.includes(chosen) && isAsked(chosen)) return chosen;
  const isAwaited = (key) => key === chosen && QUESTIONS[key].prompt;
  const ranked = [...FOREMOST, ...offered].filter((key) => offered.includes(key));
  const first = ranked.find((key) => isAsked(key) || isAwaited(key));
  if (first) return first;
  return chosen === "differ" || has("means", "compare")(values) ? "differ" : offered[0];
}

// The values for another question. The means and the control stay, if it has them too.
export function valuesFor(key, oldKey, task, values) {
  const kept = ["means", "control"].filter((name) => optionsOf(key, task).includes(name));
  const dropped = askingOptions(task).filter((name) => !kept.includes(name));
  const rest = Object.fromEntries(Object.entries(values).filter(([name]) => !dropped.includes(name)));
  const { show = [], ...start } = QUESTIONS[key].start ?? {};
  const tables = listed(values.show).filter((table) => !QUESTIONS[oldKey].start?.show?.includes(table));
  return withValue({ ...rest, ...start }, "show", [...new Set([...show, ...tables])]);
}
