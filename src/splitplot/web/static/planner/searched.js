// The questions for fractions, confounding and optimal designs.

import { fields, ticks } from "../controls.js";
import { folded, h } from "../dom.js";
import { adder, answers, box, choice, factorChoices, factorName, nameOf, numberBox, remover } from "./answers.js";
import { set, several, tick, wholeBox } from "./answers.js";
import { boxes } from "./boxes.js";
import { condition, newCondition } from "./conditions.js";

const MODELS = [
  ["main", "Main effects"],
  ["interactions", "With interactions of two"],
  ["quadratic", "A curved surface"],
  ["special-cubic", "With blends of three (special cubic)"],
  ["ticked", "The terms that I tick"],
  ["written", "The terms that I write"],
];
const UNCHOSEN = { custom: "None, unless there is a range", follow_up: "The book's own" };
const CRITERIA = [
  ["", "Estimating, with room for error"],
  ["D", "Estimating the effects (D)"],
  ["I", "Predicting (I)"],
];

export function confounding() {
  const path = ["answers", "confounded"];
  const { confounded } = answers();
  const help = "For factors of two levels. Each interaction that is given up halves the blocks.";
  const interaction = (_, at) => [
    several([...path, at], `Interaction ${at + 1}`, factorChoices()),
    remover(path, at, `interaction ${at + 1}`),
  ];
  return folded("plan-confounded", "Give up an interaction to blocks", confounded.length > 0,
    fields(nameOf(path), "Confounded with blocks", help,
      confounded.map(interaction),
      adder(path, "Add an interaction", () => [], [0])));
}

export function generators() {
  const { factors, layout } = answers();
  const help = layout === "fraction" ? "With no ticks, they are chosen for you." : "For a regular fraction.";
  const generator = (factor, at) => {
    const path = ["answers", "factors", at];
    const others = factorChoices().filter(([key]) => key !== factor.key);
    return [
      several([...path, "generator"], `${factorName(factor, at)} is the product of`, others),
      factor.generator.length > 0 && tick([...path, "negated"], "With the opposite sign"),
    ];
  };
  return folded("plan-generators", "Factors that others set", factors.some(({ generator }) => generator.length > 0),
    fields("answers-generators", "Generators", help, factors.map(generator)));
}

function terms() {
  const { factors, terms: ticked } = answers();
  const choices = factors.flatMap((first, at) =>
    factors.slice(first.kind === "range" ? at : at + 1).map((second) => [
      `${first.key} ${second.key}`,
      first === second ? `${first.name} squared` : `${first.name} × ${second.name}`,
    ]));
  const keys = ticked.map((pair) => pair.join(" ")).filter((key) => choices.some(([other]) => other === key));
  const keep = (chosen) => set(["answers", "terms"], chosen.map((key) => key.split(" ")));
  return ticks("answers-terms", "Beside the main effects", choices, keys, keep);
}

function forbidden(levels) {
  const path = ["answers", "forbidden"];
  const subjects = answers().factors.map(({ key, name, kind }) => ({
    key,
    name,
    levels: levels[key] ?? [],
    isNumber: ["range", "component"].includes(kind),
  }));
  const rule = (conditions, at) => h("div.factor", { role: "group", "aria-label": `Rule ${at + 1}` },
    conditions.map((_, place) => condition([...path, at], place, subjects)),
    adder([...path, at], "And also", () => newCondition(subjects.at(-1)), ["of"]),
    remover(path, at, `rule ${at + 1}`, "Remove rule"));
  return fields(nameOf(path), "Settings that cannot be run", null,
    answers().forbidden.map(rule),
    adder(path, "Add a rule", () => [newCondition(subjects[0])], [0, "of"]));
}

export function optimalQuestions({ larger, levels }) {
  const given = answers();
  const unchosen = UNCHOSEN[given.layout] ?? "Chosen for me";
  const ratio = ({ key, name }) => numberBox(["answers", "ratios", key], name, null, { placeholder: "1" });
  const isUsed = given.criterion || given.centre_points || given.forbidden.length + given.written_rules.length > 0;
  const components = given.factors.filter(({ kind }) => kind === "component");
  const hasCubic = components.length > 2 || given.model === "special-cubic";
  const models = MODELS.filter(([key]) => hasCubic || key !== "special-cubic");
  return [
    choice(["answers", "model"], "The model to fit", [["", unchosen], ...models]),
    given.model === "ticked" && terms(),
    given.model === "written" && box(["answers", "written_model"], "Its terms", "Such as heat*time + heat^3."),
    folded("plan-search", "Limits, centre points and the search", Boolean(isUsed),
      forbidden(levels),
      boxes(["answers", "written_rules"], "Limits on sums", "Such as heat + 2*time > 260.", { noun: "limit" }),
      wholeBox(["answers", "centre_points"], "Centre points", "Runs with every number at the middle of its range."),
      choice(["answers", "criterion"], "Best at", CRITERIA),
      larger.length > 0 &&
        fields("answers-ratios", "The larger units' variances", "As multiples of that of one run.",
          h("div.line", null, larger.map(ratio)))),
  ];
}
