// The options of the analysis in hand: their values, their controls, and how one is set.

import { asking, withAsking } from "./asking.js";
import { setup } from "./dom.js";
import { changeModel } from "./model.js";
import { nameAndValue } from "./options/entries.js";
import { optionControl } from "./options/option_control.js";
import { questionAsked } from "./questions.js";
import { change, listed, state, withValue } from "./state.js";

// A column that one of these options names cannot stay in the formula. Each gives the changes that take it out.
const TAKING_OUT = {
  by: (value) => listed(value).map((column) => ({ kind: "without", column })),
  summarize: (value) => listed(value).map((each) => ({ kind: "without-time", column: nameAndValue(each)[0] })),
};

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

// `whole` is the formula before any column was taken out. It is where a column that is given back comes from.
function setAndRewrite(name, value, draft, model) {
  const takingOut = (all) => Object.entries(TAKING_OUT).flatMap(([each, changes]) => changes(all[each]));
  const [before, after] = [values(), withValue(values(), name, value)].map(takingOut);
  const isGivenBack = before.some(({ column }) => !after.some((each) => each.column === column));
  const whole = (before.length > 0 && asking().whole) || model.formula;
  const restoring = [{ kind: "typed", formula: whole }, { kind: "responses", columns: model.responses }];
  const changes = isGivenBack && whole !== model.formula ? [...restoring, ...after] : after;
  changeModel(changes, name, (answer) => withOption(valuesAfter(answer), name, value, draft, { whole }));
}

// `known` is what the server has said of the model. `suits` tells which of the option's choices to offer.
export function choice(name, known, suits) {
  const set = (value, draft) => {
    if (name in TAKING_OUT && known.model) return setAndRewrite(name, value, draft, known.model);
    change({ ...withOption(values(), name, value, draft), changed: name });
  };
  const settings = { value: values()[name], draft: draftOf(name), lists: known.choosable ?? {}, set, suits };
  return optionControl(state().task, name, settings);
}
