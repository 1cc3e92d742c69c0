// Labelled controls. `control` draws any option from its specification, so a new option needs no code here.

import { folded, h, setup } from "./dom.js";
import { placeRefusal } from "./messages.js";
import { post } from "./server.js";
import { listed } from "./state.js";

const idOf = (name) => `option-${name}`;
const hint = (name, text) => text && h("small", { id: `hint-${name}` }, text);
const linked = (name, help) => ({ id: idOf(name), "aria-describedby": help ? `hint-${name}` : null });

export function field(name, label, help, input) {
  return h("div.field", { "data-option": name }, h("label", { for: idOf(name) }, label), input, hint(name, help));
}

// `choices` are pairs of a value and its words.
export function select(name, label, choices, value, set, help) {
  const chosen = String(value ?? "");
  const all = choices.some(([key]) => String(key) === chosen) ? choices : [...choices, [chosen, chosen]];
  const options = all.map(([key, words]) => h("option", { value: key, selected: String(key) === chosen }, words));
  return field(name, label, help, h("select", { ...linked(name, help), onchange: (e) => set(e.target.value) }, options));
}

export function text(name, label, value, set, help, more = {}) {
  const attributes = { type: "text", value: value ?? "", spellcheck: "false", onchange: (e) => set(e.target.value.trim()) };
  return field(name, label, help, h("input", { ...linked(name, help), ...attributes, ...more }));
}

// 0,35 can only have a decimal comma. 1,350 may be either, and is left to be refused.
export function number(name, label, value, set, help, more = {}) {
  const pointed = (typed) => (/^-?(0,\d+|\d+,(\d{1,2}|\d{4,}))$/.test(typed) ? typed.replace(",", ".") : typed);
  return text(name, label, value, (typed) => set(pointed(typed)), help, { inputmode: "decimal", ...more });
}

export function toggle(name, label, value, set, help) {
  const box = h("input", { type: "checkbox", ...linked(name, help), checked: Boolean(value), onchange: (e) => set(e.target.checked) });
  return h("div.field", { "data-option": name }, h("label.tick", null, box, label), hint(name, help));
}

const arriving = new Set();

// Until each file that was chosen for an option is in the state.
export const filesArrived = () => Promise.all(arriving);

export function file(name, label, value, set, help) {
  const onchange = (e) => {
    if (!e.target.files[0]) return;
    const arrival = uploaded(e.target.files[0]).then((opened) => set(opened.upload), (error) => placeRefusal(error.message, name));
    arriving.add(arrival);
    arrival.then(() => arriving.delete(arrival));
  };
  const remove = value && h("button", { type: "button", id: idOf(name), "aria-label": `Remove ${value.name}`, onclick: () => set(null) }, `Remove ${value.name}`);
  return field(name, label, help, remove || h("input", { type: "file", ...linked(name, help), onchange }));
}

export function ticks(name, label, choices, values, set, help) {
  const all = [...choices, ...values.filter((value) => !choices.some(([key]) => key === value)).map((v) => [v, v])];
  const boxes = all.map(([key, words], at) => {
    const onchange = (e) => set(e.target.checked ? [...values, key] : values.filter((value) => value !== key));
    return h("label.tick", null, h("input", { type: "checkbox", id: `${idOf(name)}-${at}`, value: key, checked: values.includes(key), onchange }), words);
  });
  return h("fieldset.field", { "data-option": name }, h("legend", null, label), h("div.ticks", null, boxes), hint(name, help));
}

export function formulaField(value, set, help) {
  const onkeydown = (event) => {
    if (event.key !== "Enter") return;
    event.preventDefault();
    set(event.target.value.trim());
  };
  const attributes = { rows: Math.min(3 + Math.floor((value ?? "").length / 50), 8), value: value ?? "", spellcheck: "false", onkeydown, onchange: (e) => set(e.target.value.trim()) };
  return field("formula", "Formula", help, h("textarea.code", { ...linked("formula", help), ...attributes }));
}

export async function uploaded(file, name = file.name) {
  const most = name.endsWith(".splitplot") ? setup.most_saved : setup.most_bytes;
  if (file.size > most) {
    const limit = `The page takes files of up to ${setup.most_bytes / 2 ** 20} MiB.`;
    throw new Error(`${limit} Keep only the columns that you need, or use the command.`);
  }
  return (await post(`upload?name=${encodeURIComponent(name)}`, file)).json();
}

export function control(form, name, value, set) {
  const { label, meaning, choices, repeats, form: pattern, default: usual, ...option } = setup.forms[form][name];
  if (option.switch) return toggle(name, label, value, set, meaning);
  if (option.file) return file(name, label, value, set, meaning);
  if (option.number && !repeats) return number(name, label, value, set, meaning, { placeholder: usual });
  const pairs = choices.map((choice) => [choice, String(choice).replaceAll("-", " ")]);
  if (choices.length && repeats) return ticks(name, label, pairs, listed(value), set);
  if (choices.length) return select(name, label, usual == null ? [["", "automatic"], ...pairs] : pairs, value ?? usual, set, meaning);
  if (!repeats) return text(name, label, value, set, meaning, { placeholder: usual });
  const onchange = (e) => set(e.target.value.split("\n").map((line) => line.trim()).filter(Boolean));
  const attributes = { rows: Math.max(listed(value).length, 1), value: listed(value).join("\n"), placeholder: /[=,]/.test(pattern) && pattern, spellcheck: "false" };
  return field(name, label, `${meaning} One on each line.`, h("textarea", { ...linked(name, meaning), ...attributes, onchange }));
}

// A fold for some options of a form, which is open if any is set. `custom` draws those that need more than `control`.
export function group(form, key, summary, wanted, values, set, custom = {}) {
  const names = wanted.filter((name) => name in setup.forms[form]);
  const controls = names.map((name) => (custom[name] ?? control)(form, name, values[name], (value) => set(name, value)));
  return names.length > 0 && folded(key, summary, names.some((name) => name in values), controls);
}

// The options of a form that have no control of their own elsewhere.
export function others(form, summary, shown, values, set) {
  return group(form, `others-${form}`, summary, Object.keys(setup.forms[form]).filter((name) => !shown.includes(name)), values, set);
}
