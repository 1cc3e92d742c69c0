// The questions for runs that are added to a filled book, which says what the factors and the units are.

import { fields, text, toggle } from "../controls.js";
import { folded, h } from "../dom.js";
import { state } from "../state.js";
import { answers, nameOf, newSeed, numberBox, set, wholeBox } from "./answers.js";
import { boxes } from "./boxes.js";
import { optimalQuestions } from "./searched.js";

export const isFollowUp = () => answers().layout === "follow_up";

// A factor that has no levels is a number in the book already.
function factorCard({ name, kind, levels, low }, at) {
  const path = ["answers", "factors", at];
  const setKind = (isRange) => set([...path, "kind"], isRange ? "range" : "named");
  const isRange = kind !== "named";
  return h("div.factor", { role: "group", "aria-label": name, "data-option": nameOf(path) },
    isRange && h("strong", null, name),
    isRange
      ? h("div.line", null, numberBox([...path, "low"], "From"), numberBox([...path, "high"], "To"))
      : boxes([...path, "levels"], name, null, { noun: "level", of: name, fewest: 2 }),
    low && levels.length > 0 && toggle(nameOf([...path, "kind"]), `Any ${name} in between`, isRange, setKind));
}

export function followUpQuestions(workedOut) {
  const { units, factors, missing, seed } = answers();
  const count = ({ name, within }, at) =>
    wholeBox(["answers", "units", at, "counts"], within.length > 0 ? `${name}, in each` : name);
  const setSeed = (typed) => set(["answers", "seed"], typed || newSeed());
  return [
    h("h2", null, `Follow-up runs for ${state().plan.book.name}`),
    fields("answers-units", "How many new units?", "Runs with no result in the book count as not done.",
      h("div.line", null, units.map(count))),
    optimalQuestions(workedOut),
    fields("answers-factors", "The settings of the new runs", "A curve needs a range, which may be wider than before.",
      factors.map(factorCard)),
    folded("plan-book", "The book", missing.length > 0,
      boxes(["answers", "missing"], "Marks for missing", "Such as lost, in place of a result.", { noun: "mark" }),
      text("answers-seed", "Seed", seed, setSeed, "The same seed gives the same order again.", { inputmode: "numeric" })),
  ];
}
