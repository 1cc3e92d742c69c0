// The options of the analysis in hand: their values, their controls, and how one is set.

import { asking, withAsking } from "./asking.js";
import { setup } from "./dom.js";
import { chooseRows, SET_COLUMNS_ASIDE } from "./model.js";
import { optionControl } from "./options/option_control.js";
import { questionAsked } from "./questions.js";
import { change, state, withValue } from "./state.js";

export const values = () => state().options[state().task];

export const question = () => questionAsked(state().task, values(), asking().question);

// The state with these values, which keeps to the question that is showing unless `more` names another.
export function withValues(next, more = {}) {
  const { task, options } = state();
  return { options: { ...options, [task]: next }, ...withAsking({ question: question(), ...more }) };
}

// The values once the model's answer has dropped those that the new formula outdates.
export function valuesAfter(answer) {
  const changed = Object.entries(answer.options).filter(([name]) => !(name in setup.forms.reading));
  return changed.reduce((all, [name, value]) => withValue(all, name, value), values());
}

// A draft goes with the value that it left. If a button or Back changes that value, the draft is void.
function draftOf(name) {
  const { entry, value } = asking().drafts?.[name] ?? {};
  return value === JSON.stringify(values()[name] ?? null) ? entry : null;
}

function withOption(from, name, value, draft, more = {}) {
  const next = withValue(from, name, value);
  const kept = draft && { entry: draft, value: JSON.stringify(next[name] ?? null) };
  return withValues(next, { drafts: withValue(asking().drafts ?? {}, name, kept), ...more });
}

// `known` is what the server has said of the model. `suits` tells which of the option's choices to offer.
export function choice(name, known, suits) {
  const set = (value, draft, others = {}) => {
    const isNew = JSON.stringify(withValue({}, name, value)[name]) !== JSON.stringify(values()[name]);
    const withDraft = (answer) => withOption(valuesAfter(answer), name, value, draft);
    if (SET_COLUMNS_ASIDE.includes(name) && isNew) return chooseRows({ [name]: value ?? null }, name, withDraft);
    const from = Object.entries(others).reduce((all, [other, each]) => withValue(all, other, each), values());
    change({ ...withOption(from, name, value, draft), changed: name });
  };
  const settings = { value: values()[name], values: values(), draft: draftOf(name), lists: known.choosable ?? {}, set, suits };
  return optionControl(state().task, name, settings);
}
