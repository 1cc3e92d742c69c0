// Controls for an option that names columns, terms or levels.

import { fields, select, text, ticks, toggle } from "../controls.js";
import { h } from "../dom.js";
import { listed } from "../state.js";
import { another, bare, nameAndValue, setting } from "./entries.js";

const pairsOf = (choices) => choices.map((choice) => [choice.name, choice.words]);

export function name({ name: key, label, meaning, repeats, value, choices, set }) {
  // A value may spell a name with backticks or without.
  const values = listed(value).map((each) => choices.find((choice) => bare(choice.name) === bare(each))?.name ?? each);
  if (repeats) return ticks(key, label, pairsOf(choices), values, set, meaning);
  return select(key, label, [["", "not given"], ...pairsOf(choices)], values[0], set, meaning);
}

// A list of the levels of every factor. A factor with too many to list has a box.
export function level({ name: key, label, meaning, value, choices, draft, set }) {
  const values = listed(value).map((each) => setting(...nameAndValue(each)));
  const isOne = choices.length === 1;
  const pairs = choices.flatMap(({ name: factor, words, levels }) =>
    (levels ?? []).map((each) => [setting(factor, each.name), (isOne ? "" : `${words}: `) + each.words]));
  const unlisted = choices.filter((choice) => !choice.levels);
  const isTyped = (each) => unlisted.some((choice) => choice.name === nameAndValue(each)[0]);
  const rows = draft?.isAdding || values.length === 0 ? [...values, ""] : values;
  const lists = rows.map((each, at) => {
    const put = (next) => set([...new Set(rows.with(at, next).filter(Boolean))]);
    const [id, words] = at === 0 ? [key, label] : [`${key}-${at}`, `${label} ${at + 1}`];
    const stray = isTyped(each) ? [[each, nameAndValue(each).join(": ")]] : [];
    const all = [["", each ? "(remove)" : "(choose)"], ...pairs, ...stray];
    return all.length > 1 && select(id, words, all, each, put, at === rows.length - 1 && meaning);
  });
  const boxes = unlisted.map((choice, at) => {
    const add = (typed) => typed && set([...values, setting(choice.name, typed)]);
    return text(`${key}-typed-${at}`, `${label}: a name in ${choice.words}`, "", add);
  });
  const canAdd = rows.at(-1) !== "" && pairs.length > 2;
  const add = another(key, `Add another ${label.toLowerCase()}`, () => set(value, { isAdding: true }));
  return h("div", null, lists, boxes, canAdd && add);
}

const isDose = ({ levels }) => levels?.length > 2 && levels.every((each) => /\d/.test(each.name));

// One choice from a list, with a tick for the choice that may stand beside any other.
export function choiceAndSwitch({ name: key, label, meaning, takes, words, value, lists, set }) {
  const extra = takes.beside;
  const hasExtra = listed(value).includes(extra);
  const chosen = listed(value).find((each) => each !== extra) ?? "";
  const choices = words.filter(([each]) => each !== extra);
  const first = choices.find(([each]) => each)[0];
  const put = (choice, withExtra) => set([choice || (withExtra && first), withExtra && extra].filter(Boolean));
  return [
    select(key, label, choices, chosen, (next) => put(next, hasExtra && Boolean(next)), meaning),
    (hasExtra || (choices.length < words.length && lists.factors?.some(isDose))) &&
      toggle(extra, takes.parts[0], hasExtra, (isOn) => put(chosen, isOn)),
  ];
}

export function nameAndChoice({ name: key, label, meaning, takes, words, value, choices, draft, set }) {
  const [column, choice] = draft ?? (value == null ? ["", ""] : nameAndValue(listed(value)[0]));
  const put = (...pair) => (pair.every(Boolean) ? set(setting(...pair)) : set(null, pair[0] ? pair : null));
  const columns = [["", "(none)"], ...pairsOf(choices)];
  const kinds = [["", "(choose)"], ...words];
  return fields(key, label, meaning, h("div.entries.lines", null,
    select(`${key}-name`, takes.parts[0], columns, column, (next) => put(next, choice)),
    column && select(`${key}-choice`, takes.parts[1], kinds, choice, (next) => put(column, next))));
}
