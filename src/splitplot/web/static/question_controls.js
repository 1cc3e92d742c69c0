// "What do you want to know?", and the controls of that question alone.

import { asking } from "./asking.js";
import { choice, question, values, valuesAfter, withValues } from "./choices.js";
import { select, ticks } from "./controls.js";
import { h } from "./dom.js";
import { changeModel } from "./model.js";
import { askingOptions, optionsOf, QUESTIONS, questionsFor, valuesFor } from "./questions.js";
import { change, state } from "./state.js";

const NO_DOSE = "This needs a treatment with at least three levels that are plain numbers, such as 0, 50 and 100.";

// The treatments whose levels are numbers. Each has a mean for every level, or is an amount with a curve.
const numbersIn = ({ model }) => model?.shapes ?? [];

// A time may be a setting too, but it gets a curve only when it is ticked.
function dosesIn(known) {
  const isTime = (column) => known.columns.some(({ name, role }) => name === column && role === "time");
  return numbersIn(known).filter(({ column }) => !isTime(column));
}

const isAmount = (dose) => dose.value !== "levels";
const reshaped = (dose, shape) => ({ kind: "shape", column: dose.column, shape });
const isOffered = (dose) => (shape) => dose.choices.some(([choice]) => choice === shape);
const curved = (key, dose) => reshaped(dose, (QUESTIONS[key].shapes ?? ["quadratic"]).find(isOffered(dose)) ?? "line");
const lacksAmount = (key, known) => QUESTIONS[key].doses === "needs" && !known.choosable?.amounts.length;

// A lone dose is given its curve unasked, even in place of another question's quadratic.
// A question on treatments takes back the curves that a question gave.
function changesFor(key, known) {
  const doses = dosesIn(known);
  const isOutdone = (dose) => QUESTIONS[key].shapes && dose.value === "quadratic" && asking().curved?.includes(dose.column);
  const needsCurve = doses.length === 1 && (lacksAmount(key, known) || isOutdone(doses[0]));
  if (QUESTIONS[key].doses) return needsCurve ? [curved(key, doses[0])] : [];
  const isOnlyTreatment = doses.length === 1 && known.model.treatments.length === 1;
  const isTakenBack = (dose) => (isOnlyTreatment && dose === doses[0]) || asking().curved?.includes(dose.column);
  const hasLevels = (dose) => dose.choices.some(([shape]) => shape === "levels");
  const takenBack = numbersIn(known).filter(isAmount).filter(hasLevels).filter(isTakenBack);
  return takenBack.map((dose) => reshaped(dose, "levels"));
}

function curvedAfter(changes) {
  const others = (asking().curved ?? []).filter((name) => !changes.some(({ column }) => column === name));
  return [...others, ...changes.filter(({ shape }) => shape !== "levels").map(({ column }) => column)];
}

function ask(key, known) {
  const changes = changesFor(key, known);
  const next = (from) => {
    const chosen = valuesFor(key, question(), state().task, from);
    const awaitsDose = lacksAmount(key, known) && changes.length === 0;
    for (const name of awaitsDose ? ["optimum", "effective"] : []) delete chosen[name];
    return withValues(chosen, { question: key, drafts: {}, sought: null, curved: curvedAfter(changes) });
  };
  if (changes.length === 0) return change({ ...next(values()), changed: "question" });
  changeModel(changes, "question", (answer) => next(valuesAfter(answer)));
}

function amountTicks(key, known) {
  const doses = numbersIn(known);
  const amounts = doses.filter(isAmount).map(({ column }) => column);
  const set = (picked) => {
    const turned = doses.filter((dose) => picked.includes(dose.column) !== isAmount(dose));
    const changes = turned.map((dose) => (isAmount(dose) ? reshaped(dose, "levels") : curved(key, dose)));
    const start = lacksAmount(key, known) ? QUESTIONS[key].start : {};
    const next = (answer) => withValues({ ...valuesAfter(answer), ...start }, { curved: curvedAfter(changes) });
    changeModel(changes, "amounts", next);
  };
  const pairs = doses.map(({ column, words }) => [column, words]);
  return doses.length > 0 && ticks("amounts", "Fit a curve along", pairs, amounts, set);
}

// What the question still needs before it can be answered, if anything.
export function prompt(known) {
  const key = question();
  if (!known.choosable || QUESTIONS[key].isAsked?.(values())) return null;
  if (!lacksAmount(key, known)) return QUESTIONS[key].prompt;
  return numbersIn(known).length > 0 ? "Tick the treatments that are doses or settings." : NO_DOSE;
}

// `more` are options that go with any question.
export function questionControls(known, more) {
  const { task } = state();
  const key = question();
  const { doses, suits = {}, start = {}, sets = [] } = QUESTIONS[key];
  const ready = optionsOf(key, task).filter((name) => !lacksAmount(key, known) || name in values());
  const own = [...new Set([...ready, ...more])];
  // A saved analysis, or a note's button, may set or call for an option of another question.
  const isOwn = (name) => own.includes(name) || sets.includes(name) || name in start;
  const isStray = (name) => !isOwn(name) && (name in values() || name === asking().sought);
  const strays = askingOptions(task).filter(isStray).map((name) => choice(name, known)).filter(Boolean);
  const offered = questionsFor(task).map((each) => [each, QUESTIONS[each].words]);
  return [
    select("question", "What do you want to know?", offered, key, (picked) => ask(picked, known)),
    doses && amountTicks(key, known),
    own.map((name) => choice(name, known, suits[name])),
    strays.length > 0 && h("section", null, h("h2.also", null, "Also asked for"), strays),
  ];
}
