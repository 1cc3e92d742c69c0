// The questions about a list of people.

import { fields, select } from "../controls.js";
import { folded } from "../dom.js";
import { adder, answers, nameOf, set, several, tick } from "./answers.js";
import { boxes } from "./boxes.js";
import { condition, newCondition } from "./conditions.js";
import { fileAnswer } from "./factors.js";

const pairs = (columns) => columns.map(({ name }) => [name, name]);

function whoTakesPart(columns) {
  const path = ["answers", "where"];
  const subjects = columns.map(({ name, levels, is_numeric }) => ({ key: name, name, levels, isNumber: is_numeric }));
  return fields(nameOf(path), "Who takes part", answers().where.length === 0 && "Everyone in the list.",
    answers().where.map((_, at) => condition(path, at, subjects)),
    adder(path, "Add a condition", () => newCondition(subjects.at(-1)), ["of"]));
}

// `people` is what the server read of the list, if it has.
export function peopleQuestions(people) {
  const list = fileAnswer(["answers", "roster"], "Your list", "Excel or CSV, with a row for each person.");
  if (!people) return list;
  const { block_columns: blocked, balance, where, missing, categories, series } = answers();
  const others = people.columns.filter(({ name }) => name !== people.person);
  const blocks = others.filter(({ name }) => blocked.includes(name));
  const free = others.filter((column) => !blocks.includes(column));
  const numbered = free.filter(({ name, is_numeric }) => is_numeric && balance.includes(name));
  const names = [...(people.person ? [] : [["", "choose…"]]), ...pairs(people.columns)];
  const setPerson = (name) => set(["answers", "person"], name);
  const count = `The list has ${people.count.toLocaleString("en")} rows.`;
  const hasCategories = numbered.some(({ name }) => categories.includes(name));
  const isUsed = [where, missing, series].some((items) => items.length > 0);
  return [
    list,
    select("answers-person", "The column that names each person", names, people.person, setPerson, count),
    others.length > 0 &&
      several(["answers", "block_columns"], "Blocks", pairs(others), "The arms are shared out within each."),
    free.length > 0 &&
      several(["answers", "balance"], "Make the arms alike in", pairs(free), "It randomizes again until they are."),
    numbered.length > 0 &&
      folded("plan-categories", "Are those numbers only labels?", hasCategories,
        several(["answers", "categories"], "Categories, not amounts", pairs(numbered))),
    folded("plan-list", "More on the list", isUsed,
      whoTakesPart(people.columns),
      boxes(["answers", "missing"], "Marks for missing", "Such as 999.", { noun: "mark" }),
      blocks.length > 0 && several(["answers", "series"], "The effects may differ among", pairs(blocks)),
      blocks.length > 1 && tick(["answers", "these_sites_alone"], "Conclusions for these blocks alone")),
  ];
}
