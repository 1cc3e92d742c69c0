// The planner's part of the state, and controls that are bound to one answer by its path, such as
// ["answers", "counts", "replicates"]. The server's planner/answers.py says what each answer holds.

import { select, text, ticks, toggle } from "../controls.js";
import { button, setup } from "../dom.js";
import { change, state } from "../state.js";

export const answers = () => state().plan.answers;
export const valueAt = (path) => path.reduce((value, step) => value?.[step], state().plan);
export const nameOf = (path) => path.join("-").replace(/\s/g, "_");

export const newSeed = () => String(1 + (crypto.getRandomValues(new Uint32Array(1))[0] % 999999999));
export const newKey = (letter) => letter + newSeed();

export function begin(first) {
  change({ tab: "plan", plan: { answers: { ...first, seed: newSeed() }, power: setup.planner.power, book: null } });
}

function withAnswer(whole, [step, ...rest], value) {
  const copy = typeof step === "number" ? [...(whole ?? [])] : { ...whole };
  while (typeof step === "number" && copy.length < step) copy.push("");
  copy[step] = rest.length > 0 ? withAnswer(copy[step], rest, value) : value;
  return copy;
}

// Pairs of a path and a value, which one Back undoes.
export function setAll(pairs) {
  change({ plan: pairs.reduce((plan, [path, value]) => withAnswer(plan, path, value), state().plan) });
}

export const set = (path, value) => setAll([[path, value]]);

// It reads the state only now, since the click that calls it may be what ended the typing of a value.
export const update = (path, how) => set(path, how(valueAt(path)));

// The page is drawn in a timer of no delay, and timers fire in order.
export const focusSoon = (path) => setTimeout(() => document.getElementById(`option-${nameOf(path)}`)?.focus());

const setter = (path) => (value) => set(path, value);

export function box(path, label, help, more) {
  return text(nameOf(path), label, valueAt(path), setter(path), help, { autocomplete: "off", ...more });
}

export const wholeBox = (path, label, help, more) => box(path, label, help, { inputmode: "numeric", ...more });
export const numberBox = (path, label, help, more) => box(path, label, help, { inputmode: "decimal", ...more });
export const tick = (path, label, help) => toggle(nameOf(path), label, valueAt(path), setter(path), help);

export function choice(path, label, choices, help) {
  const chosen = choices.some(([key]) => key === valueAt(path)) ? valueAt(path) : choices[0][0];
  return select(nameOf(path), label, choices, chosen, setter(path), help);
}

// A tick of something that is gone, such as a factor that was removed, is not shown.
export function several(path, label, choices, help) {
  const ticked = valueAt(path).filter((value) => choices.some(([key]) => key === value));
  return ticks(nameOf(path), label, choices, ticked, setter(path), help);
}

// `first` is the path, within the new item, of the control that takes the focus.
export function adder(path, words, newItem, first = []) {
  const add = () => {
    update(path, (items) => [...items, newItem()]);
    focusSoon([...path, valueAt(path).length - 1, ...first]);
  };
  return button(words, add, { id: `add-${nameOf(path)}`, class: "slight" });
}

export function remover(path, at, what, words = "Remove") {
  const remove = () => {
    update(path, (items) => items.toSpliced(at, 1));
    setTimeout(() => document.getElementById(`add-${nameOf(path)}`)?.focus());
  };
  return button(words, remove, { "aria-label": `Remove ${what}`, class: "slight" });
}

export const factorName = (factor, at) => factor.name || `factor ${at + 1}`;
export const factorChoices = () => answers().factors.map((factor, at) => [factor.key, factorName(factor, at)]);
