// "How many replicates?": power, asked in plain words, and the size that it calls for.

import { fields, select, ticks } from "../controls.js";
import { folded, h, primary } from "../dom.js";
import { state } from "../state.js";
import { choice, nameOf, numberBox, set, setAll } from "./answers.js";

const OUTCOMES = [["measurement", "A measurement"], ["proportion", "Yes or no"]];
const SCALES = [["", "its own units"], ["relative", "% of the mean"]];
const WAYS = {
  sd: "Its SD",
  cv: "Its CV",
  icc: "Its SD and ICC",
  correlations: "Its SD and correlations",
};
const power = () => state().plan.power;

function goal() {
  if (power().outcome === "proportion") {
    return fields("power-proportions", "The percentages of yes to tell apart", null,
      h("div.line", null,
        numberBox(["power", "first"], "With one treatment, %"),
        numberBox(["power", "second"], "With another, %")));
  }
  const setScale = (scale) => set(["power", "is_relative"], Boolean(scale));
  return h("div.line", null,
    numberBox(["power", "difference"], "Difference worth finding"),
    select("power-is_relative", "Measured in", SCALES, power().is_relative ? "relative" : "", setScale));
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

function further({ terms, units, has_visits: hasVisits }) {
  const given = power();
  const withMeans = given.outcome === "proportion" ? [] : terms.filter(({ cells }) => cells.length > 0);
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
  const ways = asked.ways.map((way) => [way, WAYS[way]]);
  const spread = ({ key, label, hint }) => numberBox(["power", "spreads", key], label, hint);
  return [
    h("div.line", null,
      choice(["power", "outcome"], "The response is", OUTCOMES),
      asked.way in WAYS && select("power-spread", "I know", ways, asked.way, setWay)),
    goal(),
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
