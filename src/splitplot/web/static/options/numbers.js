// Controls for an option that takes numbers. What is typed is a draft until the command could take it.

import { fields, number, select } from "../controls.js";
import { h } from "../dom.js";
import { listed } from "../state.js";
import { nameAndValue, setting, slipAmong, unfinished, withStrays } from "./entries.js";

const SPARE_BOXES = 2; // so that Tab has somewhere to go before the page is drawn again

// Why these boxes cannot be used as they are, if they cannot.
function lack(typed, labels, needs) {
  const filled = typed.filter(Boolean).length;
  const least = needs === "all" ? typed.length : needs;
  const slip = slipAmong(typed);
  if (slip || filled === 0 || least === 0 || (typed[0] && filled >= least)) return slip;
  return `Next, fill in "${labels[typed.indexOf("")]}".`;
}

// `written` makes the option's value from what the boxes hold.
function boxes({ name, label, meaning, takes, draft, set }, labels, given, written, layout) {
  let typed = draft?.length === given.length ? draft : given;
  const put = (at, entry) => {
    typed = typed.with(at, entry);
    if (lack(typed, labels, takes.needs)) return set(null, typed);
    set(typed.some(Boolean) ? written(typed) : null);
  };
  const box = (words, at) => number(`${name}-${at}`, words, typed[at], (entry) => put(at, entry));
  const why = typed === draft && lack(typed, labels, takes.needs);
  return fields(name, label, meaning, h(layout, null, labels.map(box)), unfinished(why));
}

export function twoNumbers(option) {
  const { parts, sign, needs } = option.takes;
  const [first = "", second = ""] = String(option.value ?? "").split(sign).map((each) => each.trim());
  // Where either may be left out, the sign shows which one is there.
  const written = (typed) => (needs ? typed.filter(Boolean) : typed).join(sign);
  return boxes(option, parts, [first, second], written, "div.entries");
}

export function numbers(option) {
  const given = listed(option.value).flatMap((each) => String(each).split(",")).map((each) => each.trim());
  const typed = option.draft ?? [...given, ...Array(SPARE_BOXES).fill("")];
  const labels = typed.map((_, at) => `Value ${at + 1}`);
  return boxes(option, labels, typed, (entries) => entries.filter(Boolean).join(","), "div.entries");
}

export function numberForEach(option) {
  const pairs = listed(option.value).map(nameAndValue);
  const given = new Map(pairs.map(([name, value]) => [name || option.choices[0]?.name, value]));
  const choices = withStrays(option.choices, [...given.keys()]);
  const labels = choices.map(({ words }) => (option.takes.parts[0] ?? "{}").replace("{}", () => words));
  const written = (typed) => choices.flatMap(({ name }, at) => (typed[at] ? [setting(name, typed[at])] : []));
  return boxes(option, labels, choices.map(({ name }) => given.get(name) ?? ""), written, "div.entries.lines");
}

export function numbersForEach({ name: key, label, meaning, value, choices, draft, set }) {
  const pairs = listed(value).map(nameAndValue).map(([name, numbers]) => [name, numbers.split(",")]);
  const typed = new Map(draft ?? pairs);
  const isFactor = (name) => choices.some((choice) => choice.name === name && choice.levels);
  const slipIn = (entries) => slipAmong(entries.flatMap(([name, each]) => (isFactor(name) ? [] : each)));
  const put = (name, numbers) => {
    typed.set(name, numbers.filter(Boolean));
    const next = [...typed].filter(([, each]) => each.length > 0);
    if (slipIn(next)) return set(null, next);
    set(next.map(([column, each]) => setting(column, each.join(","))));
  };
  const groups = withStrays(choices, [...typed.keys()]).map(({ name, words, levels }, place) => {
    if (isFactor(name)) {
      const all = [["", "(not held)"], ...levels.map((level) => [level.name, level.words])];
      return select(`${key}-${place}`, words, all, typed.get(name)?.join(","), (level) => put(name, [level]));
    }
    const numbers = [...(typed.get(name) ?? []), ...Array(SPARE_BOXES).fill("")];
    const box = (each, at) => number(`${key}-${place}-${at}`, `Value ${at + 1}`, each, (entry) => {
      numbers[at] = entry;
      put(name, numbers);
    });
    return fields(`${key}-${place}`, words, null, h("div.entries", null, numbers.map(box)));
  });
  return fields(key, label, meaning, groups, unfinished(slipIn([...typed])));
}

export function choiceOrNumber({ name, label, meaning, takes, words, value: given, draft, set }) {
  const [value] = listed(given);
  const isChoice = !draft && (value == null || words.some(([key]) => key === value));
  const typed = draft?.typed ?? (isChoice ? "" : String(value));
  const choose = (next) => (next === "number" ? set(null, { typed: "" }) : set(next));
  const put = (next) => (next && !slipAmong([next]) ? set(next) : set(null, { typed: next }));
  const all = [...(isChoice && value == null ? [["", "(choose)"]] : []), ...words, ["number", takes.parts[0]]];
  return [
    select(name, label, all, isChoice ? value : "number", choose, meaning),
    !isChoice && number(`${name}-number`, takes.parts[1], typed, put),
    unfinished(slipAmong([typed])),
  ];
}
