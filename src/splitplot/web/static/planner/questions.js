// The planner's side: what the experimenter knows. The server works out the units from it.

import { select, text, toggle } from "../controls.js";
import { folded, h, setup } from "../dom.js";
import { answers, box, newSeed, set, setAll, tick, wholeBox } from "./answers.js";
import { boxes } from "./boxes.js";
import { customQuestions } from "./custom.js";
import { factorQuestions } from "./factors.js";
import { followUpQuestions, isFollowUp } from "./follow_up.js";
import { peopleQuestions } from "./people.js";
import { confounding, generators, optimalQuestions } from "./searched.js";

const isSeveral = (key) => !["1", undefined].includes(answers().counts[key]);

function count(key) {
  const { label, hint } = setup.planner.counts[key];
  return wholeBox(["answers", "counts", key], label, hint);
}

// An optimal design asks for the settings of hard factors only if it has any.
function counts() {
  const { layout, factors } = answers();
  const has = (change) => factors.some((factor) => factor.change === change);
  const isAsked = (key) => !["hard", "harder"].includes(key) || has(key);
  return setup.planner.layouts[layout].counts.filter(isAsked).map(count);
}

function grouping(workedOut) {
  const choices = Object.entries(setup.planner.layouts).map(([key, { label }]) => [key, label]);
  const choose = (key) => setAll([...(key === "custom" ? workedOut.as_custom : []), [["answers", "layout"], key]]);
  return select("answers-layout", "How are the units grouped?", choices, answers().layout, choose);
}

function particulars(workedOut, people) {
  const { layout, factors } = answers();
  const grouped = () => tick(["answers", "grouped"], "Each replicate lies together in the field");
  // With larger plots, the blocks lie within those, and so within a replicate.
  const hasLargerPlots = new Set(factors.map(({ change }) => change)).size > 1;
  const byLayout = {
    incomplete: () => [!hasLargerPlots && grouped(), factors.length > 1 && confounding()],
    rows_columns: grouped,
    augmented: () => boxes(["answers", "checks"], "Checks", "Each goes in every block.", { noun: "check" }),
    crossover: () => tick(["answers", "carryover"], "Balance for carry-over", "Each follows each other equally often."),
    wedge: () => tick(["answers", "cohort"], "The same people in every period", "Otherwise each is measured once."),
    fraction: () => [generators(), confounding()],
    optimal: () => optimalQuestions(workedOut),
    roster: () => peopleQuestions(people),
    custom: () => customQuestions(workedOut),
  };
  return byLayout[layout]?.();
}

function sites() {
  const isSeries = isSeveral("sites") || isSeveral("years");
  const help = "Otherwise they are for other sites and years like these.";
  return folded("plan-sites", "At several sites, or in several years?", isSeries,
    h("div.line", null, count("sites"), count("years")),
    isSeries && tick(["answers", "these_sites_alone"], "Conclusions for these alone", help));
}

function measurements() {
  const { times, layout } = answers();
  const isRepeated = times.length > 0 && layout !== "optimal";
  const setRepeated = (isTicked) => set(["answers", "times"], isTicked ? ["", ""] : []);
  return folded("plan-measured", "Measured more than once?", isSeveral("samples") || isRepeated,
    count("samples"),
    layout !== "optimal" && toggle("answers-repeated", "Measured at several times", isRepeated, setRepeated),
    isRepeated && box(["answers", "time"], "What the times are"),
    isRepeated && boxes(["answers", "times"], "The times, in order", null, { noun: "time", fewest: 2 }));
}

function names({ units }) {
  const named = units.filter(({ about }) => about);
  const name = (unit) => box(["answers", "names", unit.key], unit.about, null, { placeholder: unit.name });
  const isRenamed = named.some(({ key }) => answers().names[key]);
  const controls = h("div", { "data-option": "answers-names" }, named.map(name));
  return named.length > 0 && folded("plan-names", "What the units are called", isRenamed, controls);
}

function book() {
  const { responses, columns, serpentine, seed } = answers();
  // With no seed, the map, the book and each download would be a randomization of its own.
  const setSeed = (typed) => set(["answers", "seed"], typed || newSeed());
  const isUsed = responses.some((name) => name !== "y") || Boolean(columns) || serpentine;
  return folded("plan-book", "The book and the field", isUsed,
    boxes(["answers", "responses"], "What you will measure", "Each gets an empty column.", { noun: "response" }),
    wholeBox(["answers", "columns"], "Plots across the field", "The map then shows the plots as they lie."),
    tick(["answers", "serpentine"], "Number them back and forth"),
    text("answers-seed", "Seed", seed, setSeed, "The same seed gives the same plan again.", { inputmode: "numeric" }));
}

// `workedOut` and `people` are what the server last said of the units and of the list.
export function questions(workedOut, people) {
  if (isFollowUp()) return followUpQuestions(workedOut);
  const isCounted = !["roster", "custom"].includes(answers().layout);
  return [
    factorQuestions(people),
    grouping(workedOut),
    h("div.counts", { "data-option": "answers-counts" }, counts()),
    particulars(workedOut, people),
    isCounted && [sites(), answers().layout !== "wedge" && measurements()],
    names(workedOut),
    book(),
  ];
}
