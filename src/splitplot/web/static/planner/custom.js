// The questions for a layout whose units the user lists.

import { fields } from "../controls.js";
import { folded, h } from "../dom.js";
import { adder, answers, box, choice, factorChoices, nameOf, newKey, remover, several, tick } from "./answers.js";
import { valueAt, wholeBox } from "./answers.js";
import { confounding, generators, optimalQuestions } from "./searched.js";

const unitChoices = () => answers().units.map(({ key, name }, at) => [key, name || `unit ${at + 1}`]);

function unitCard(unit, at) {
  const path = ["answers", "units", at];
  return h("div.factor", { role: "group", "aria-label": `About unit ${at + 1}`, "data-option": nameOf(path) },
    h("div.line", null,
      box([...path, "name"], `Unit ${at + 1}`),
      box([...path, "counts"], unit.within.length > 0 ? "How many in each" : "How many")),
    at > 0 && several([...path, "within"], "Lies within", unitChoices().slice(0, at)),
    remover(["answers", "units"], at, unitChoices()[at][1]));
}

function otherShares(levels) {
  const path = ["answers", "other_shares"];
  const line = (other, at) => {
    const names = levels[other.factor] ?? [];
    return h("div.factor", { "data-option": nameOf([...path, at]) },
      h("div.line", null,
        choice([...path, at, "factor"], "Of", factorChoices()),
        choice([...path, at, "unit"], "In", unitChoices()),
        wholeBox([...path, at, "number"], "Its number")),
      h("div.line", null, names.map((level, place) => wholeBox([...path, at, "shares", place], level))),
      remover(path, at, `other shares ${at + 1}`));
  };
  const newLine = () => {
    const { factors, units } = answers();
    const shares = (levels[factors[0].key] ?? []).map(() => "1");
    return { factor: factors[0].key, unit: units[0]?.key ?? "", number: "", shares };
  };
  return folded("plan-shares", "Other shares in one block", valueAt(path).length > 0,
    fields(nameOf(path), "Shares", null, valueAt(path).map(line), adder(path, "Add a block", newLine, ["factor"])));
}

export function customQuestions(workedOut) {
  const path = ["answers", "units"];
  const { units, series, these_sites_alone: isAlone, model } = answers();
  const help = "Units that do not lie within each other cross. For unequal sizes, give each count, with spaces.";
  const newUnit = () => ({ key: newKey("u"), name: "", counts: "2", within: answers().units.map(({ key }) => key) });
  return [
    fields(nameOf(path), "The units, from the largest", help,
      units.map(unitCard),
      adder(path, "Add a unit", newUnit, ["name"])),
    tick(["answers", "stepped"], "A stepped wedge", "Clusters cross to the second level, one group at a time."),
    folded("plan-series", "A series of trials", series.length > 0 || isAlone,
      several(["answers", "series"], "The effects may differ among", unitChoices().slice(0, -1)),
      tick(["answers", "these_sites_alone"], "And among no others", "Else also among any that hold whole replicates.")),
    otherShares(workedOut.levels),
    confounding(),
    generators(),
    folded("plan-model", "The best settings for a model", Boolean(model), optimalQuestions(workedOut)),
  ];
}
