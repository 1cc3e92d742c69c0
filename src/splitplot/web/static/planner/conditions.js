// A condition such as "heat is above 190", as three controls.

import { h } from "../dom.js";
import { box, choice, nameOf, remover, valueAt } from "./answers.js";

const EQUALITY = [["=", "is"], ["!=", "is not"]];
const ORDER = [[">", "is above"], [">=", "is at least"], ["<", "is below"], ["<=", "is at most"]];

export const newCondition = (subject) => ({ of: subject.key, sign: subject.isNumber ? ">" : "=", value: "" });

// Each of the `subjects` has a `key`, a `name`, its `levels` if they are few, and whether it `isNumber`.
export function condition(listPath, at, subjects) {
  const path = [...listPath, at];
  const { of, sign } = valueAt(path);
  const subject = subjects.find(({ key }) => key === of);
  const names = subjects.map(({ key, name }) => [key, name]);
  const isOrdered = subject?.isNumber || !EQUALITY.some(([key]) => key === sign);
  const levels = subject && !subject.isNumber ? subject.levels.map((level) => [level, level]) : [];
  return h("div.line.condition", { "data-option": nameOf(path) },
    choice([...path, "of"], at ? "and" : "Where", subject ? names : [[of, "choose…"], ...names]),
    choice([...path, "sign"], "Comparison", isOrdered ? [...ORDER, ...EQUALITY] : EQUALITY),
    levels.length > 0
      ? choice([...path, "value"], "Value", [["", "choose…"], ...levels])
      : box([...path, "value"], "Value"),
    remover(listPath, at, `condition ${at + 1}`));
}
