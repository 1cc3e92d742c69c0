// What the controls with several boxes share.

import { button, h } from "../dom.js";

const NUMBER = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i;

export const isNumber = (typed) => NUMBER.test(typed);

// What is wrong with the first of these that is neither empty nor a number.
export function slipAmong(typed) {
  const slip = typed.find((each) => each && !isNumber(each));
  if (!slip) return null;
  if (!/^[-+]?\d+,\d{3}$/.test(slip)) return `${slip} is not a number.`;
  return `${slip} can be read in two ways. Write ${slip.replace(",", ".")} or ${slip.replace(",", "")}.`;
}

// Says why what was entered is not yet in use.
export const unfinished = (why) => h("small.unfinished", { role: "status" }, why);

export const another = (name, words, add) => button(words, add, { class: "inline more-entries", id: `more-${name}` });

// A name that holds an equals sign or a backtick stands in backticks, and its own are written twice.
export const setting = (name, value) => `${/[=`]/.test(name) ? `\`${name.replaceAll("`", "``")}\`` : name}=${value}`;

const unquoted = (name) => name.match(/^`((?:[^`]|``)+)`$/)?.[1].replaceAll("``", "`") ?? name;

export const bare = (name) => String(name).replaceAll("`", "").trim();

// NAME=VALUE, as a pair.
export function nameAndValue(text) {
  const [, name, value] = String(text).match(/^((?:`[^`]*`|[^`=])*)=(.*)$/s) ?? [null, "", String(text)];
  return [unquoted(name.trim()), value.trim()];
}

// The choices, and any further names that are in use, so that nothing which is set is hidden.
export function withStrays(choices, names) {
  const strays = [...new Set(names)].filter((name) => !choices.some((choice) => choice.name === name));
  return [...choices, ...strays.map((name) => ({ name, words: name, levels: [] }))];
}
