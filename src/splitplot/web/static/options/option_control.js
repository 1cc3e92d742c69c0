// Draws any option of an analysis from the kind of value that it takes (specifications/takes.py).

import { control, text } from "../controls.js";
import { setup } from "../dom.js";
import { listed } from "../state.js";
import { nameAndFile } from "./column_file.js";
import { conditions } from "./conditions.js";
import { goals } from "./goals.js";
import { choiceAndSwitch, level, name, nameAndChoice } from "./names.js";
import { choiceOrNumber, numberForEach, numbers, numbersForEach, twoNumbers } from "./numbers.js";
import { settings } from "./settings.js";
import { weights } from "./weights.js";

// Each takes an option: its specification, and
//   name      its key in the form
//   value     as the command would take it
//   values    those of all the options
//   choices   the names among which it chooses, each with its `name`, its `words` and any `levels`
//   lists     all such sets of names, from web/model/choosable.py
//   draft     what was entered, if that is not yet all in the value
//   set       a function of the next value, of any draft, and of any values for other options
// A click that ends the typing in one box comes before the page is drawn again, so each keeps its entry up to date.
const SHAPES = {
  text: (option) => text(option.name, option.label, option.value, option.set, option.meaning),
  name,
  level,
  "name and choice": nameAndChoice,
  "name and file": nameAndFile,
  "choice and switch": choiceAndSwitch,
  "number for each": numberForEach,
  "numbers for each": numbersForEach,
  numbers,
  "two numbers": twoNumbers,
  "choice or number": choiceOrNumber,
  goals,
  weights,
  conditions,
  settings,
};

// `suits` tells which of its choices are offered. An option that has nothing to choose among has no control.
export function optionControl(form, key, { value, values, draft, lists, set, suits = () => true }) {
  const specification = setup.forms[form][key];
  if (!specification.takes) return control(form, key, value, set);
  const { shape, among } = specification.takes;
  const choices = among ? (lists[among] ?? []).filter((choice) => suits(choice.name, lists)) : [];
  const words = specification.words.filter(([choice]) => suits(choice, lists) || listed(value).includes(choice));
  if (among && choices.length === 0 && value == null) return null;
  return SHAPES[shape]({ ...specification, name: key, value, values, choices, words, lists, draft, set });
}
