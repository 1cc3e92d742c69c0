// "How many replicates?": power, asked in plain words, and the size that it calls for.

import { fields, select, ticks } from "../controls.js";
import { folded, h, primary } from "../dom.js";
import { state } from "../state.js";
import { choice, nameOf, numberBox, set, setAll } from "./answers.js";

const OUTCOMES = [["measurement", "A measurement"], ["proportion", "Yes or no"], ["count", "A count"]];
const AIMS = [["", "A difference"], ["margins", "Equivalence, non-inferiority"]];
const RATIO = ["ratio", "ratios, %"];
const MARGINS = {
  proportion: "The treatment less the control, in percentage points, such as -10 and 10.",
  count: "The treatment as a percentage of the control, such as 80 and 125.",
  ratio: "The treatment as a percentage of the control, such as 80 and 125. The results are in natural logarithms.",
  other: "The treatment less the control, such as -2 and 2.",
};
const SCALES = [["", "its own units"], ["relative", "% of the mean"]];
const WAYS = {
  sd: "Its SD",
  cv: "Its CV",
  icc: "Its SD and ICC",
  correlations: "Its SD and correlations",
};
const power = () => state().plan.power;

function scale() {
  const { has_margins: hasMargins, is_ratio: isRatio, is_relative: isRelative } = power();
  const chosen = hasMargins && isRatio ? "ratio" : isRelative ? "relative" : "";
  const setScale = (key) =>
    setAll([[["power", "is_relative"], key === "relative"], [["power", "is_ratio"], key === "ratio"]]);
  return select("power-is_relative", "Measured in", hasMargins ? [...SCALES, RATIO] : SCALES, chosen, setScale);
}

function margins(way) {
  const hint = `${MARGINS[way] ?? MARGINS.other} For non-inferiority, leave one empty.`;
  return fields("power-margins", "The margins", hint,
    h("div.line", null,
      numberBox(["power", "margins", 0], "Lower margin"),
      numberBox(["power", "margins", 1], "Upper margin")));
}

function goal(way) {
  const hasMargins = power().has_margins;
  const [first, second] =
    hasMargins ? ["With the control", "With the treatment"] : ["With one treatment", "With another"];
  const purpose = hasMargins ? "that you expect" : "to tell apart";
  if (way === "proportion") {
    return fields("power-proportions", `The percentages of yes ${purpose}`, null,
      h("div.line", null,
        numberBox(["power", "first"], `${first}, %`),
        numberBox(["power", "second"], `${second}, %`)));
  }
  if (way === "count") {
    return fields("power-rates", `The mean counts ${purpose}`, "For one row of the book.",
      h("div.line", null, numberBox(["power", "rates", 0], first), numberBox(["power", "rates", 1], second)));
  }
  if (!hasMargins) return h("div.line", null, numberBox(["power", "difference"], "Difference worth finding"), scale());
  const [label, placeholder] = way === "ratio" ? ["True ratio", "100"] : ["True difference", "0"];
  return h("div.line", null, numberBox(["power", "true_difference"], label, null, { placeholder }), scale());
}

function comparisons(terms) {
  const keys = terms.map(({ key }) => key);
  const wanted = keys.filter((key) => !power().ignored.includes(key));
  const keep = (ticked) => set(["power", "ignored"], keys.filter((key) => !ticked.includes(key)));
  return ticks("power-ignored", "Comparisons that matter", terms.map(({ key, name }) => [key, name]), wanted, keep);
}

function trueMeans({ key, name, cells }) {
  const mean = (cell, at) => numberBox(["power", "means", key, at], cell);
  return fields(nameOf(["power", "means", key]), name, null, h("div.line", null, cells.map(mean)));
}

function further({ way, terms, units, has_visits: hasVisits }) {
  const given = power();
  const withMeans = way in WAYS ? terms.filter(({ cells }) => cells.length > 0) : [];
  const isUsed = Boolean(given.dropout || given.serial || given.budget) || given.ignored.length > 0;
  return folded("plan-power", "The chance wanted, losses and a budget", isUsed,
    h("div.line", null,
      numberBox(["power", "target"], "Chance of finding it, %"),
      numberBox(["power", "alpha"], "Level of the tests, %")),
    h("div.line", null,
      numberBox(["power", "dropout"], "Lost before the end, %"),
      hasVisits && numberBox(["power", "serial"], "Correlation over time")),
    terms.length > 1 && comparisons(terms),
    fields("power-costs", "The best size for a budget", null,
      h("div.line", null,
        units.map(({ key, name }) => numberBox(["power", "costs", key], `Cost of one ${name.replace(":", " × ")}`)),
        numberBox(["power", "budget"], "Budget"))),
    withMeans.length > 0 && folded("plan-means", "True means, for the F test", false, withMeans.map(trueMeans)));
}

// `asked` is what the server says this plan needs.
export function sizeQuestions(asked) {
  const setWay = (way) => set(["power", "spread"], way);
  const setAim = (aim) => set(["power", "has_margins"], Boolean(aim));
  const ways = asked.ways.map((way) => [way, WAYS[way]]);
  const spread = ({ key, label, hint }) => numberBox(["power", "spreads", key], label, hint);
  return [
    h("div.line", null,
      choice(["power", "outcome"], "The response is", OUTCOMES),
      asked.way in WAYS && select("power-spread", "I know", ways, asked.way, setWay)),
    select("power-has_margins", "I want to show", AIMS, power().has_margins ? "margins" : "", setAim),
    goal(asked.way),
    power().has_margins && margins(asked.way),
    h("div.counts", { "data-option": "power-spreads" }, asked.boxes.map(spread)),
    further(asked),
  ];
}

export function verdictOf({ sentence, is_enough: isEnough, sizes }) {
  const line = ({ size, words, answers }, at) => {
    const use = { id: `use-size-${at}`, "aria-label": `Use this size: ${size}` };
    return h("div.spread", null,
      h("p", null, at > 0 && size && "or ", size && [h("strong", null, size), " "], words),
      answers.length > 0 && primary("Use this size", () => setAll(answers), use));
  };
  return h(isEnough ? "div.verdict.enough" : "div.verdict", null, sizes.map(line), h("p", null, sentence));
}
