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
  const all = choices.some(([own]) => String(own) === chosen) ? choices : [...choices, [chosen, chosen]];
  const options = all.map(([own, words]) => h("option", { value: own, selected: String(own) === chosen }, words));
  return field(name, label, help, h("select", { ...linked(name, help), onchange: (e) => set(e.target.value) }, options));
}

export function text(name, label, value, set, help, more = {}) {
  const own = { type: "text", value: value ?? "", spellcheck: "false", onchange: (e) => set(e.target.value.trim()) };
  return field(name, label, help, h("input", { ...linked(name, help), ...own, ...more }));
}

export function ticks(name, label, choices, values, set, help) {
  const all = [...choices, ...values.filter((value) => !choices.some(([own]) => own === value)).map((v) => [v, v])];
  const boxes = all.map(([own, words], at) => {
    const onchange = (e) => set(e.target.checked ? [...values, own] : values.filter((value) => value !== own));
    return h("label.tick", null, h("input", { type: "checkbox", id: `${idOf(name)}-${at}`, value: own, checked: values.includes(own), onchange }), words);
  });
  return h("fieldset.field", { "data-option": name }, h("legend", null, label), h("div.ticks", null, boxes), hint(name, help));
}

export function formulaField(value, set, help) {
  const onkeydown = (event) => {
    if (event.key !== "Enter") return;
    event.preventDefault();
    set(event.target.value.trim());
  };
  const own = { rows: Math.min(3 + Math.floor((value ?? "").length / 50), 8), value: value ?? "", spellcheck: "false", onkeydown, onchange: (e) => set(e.target.value.trim()) };
  return field("formula", "Formula", help, h("textarea.code", { ...linked("formula", help), ...own }));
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
  if (option.switch) {
    const box = h("input", { type: "checkbox", ...linked(name, meaning), checked: Boolean(value), onchange: (e) => set(e.target.checked) });
    return h("div.field", { "data-option": name }, h("label.tick", null, box, label), hint(name, meaning));
  }
  if (option.file) {
    const onchange = (e) => e.target.files[0] && uploaded(e.target.files[0]).then((own) => set(own.upload), (error) => placeRefusal(error.message, name));
    const remove = value && h("button", { type: "button", onclick: () => set(null) }, `Remove ${value.name}`);
    return field(name, label, meaning, remove || h("input", { type: "file", ...linked(name, meaning), onchange }));
  }
  const pairs = choices.map((choice) => [choice, String(choice).replaceAll("-", " ")]);
  if (choices.length && repeats) return ticks(name, label, pairs, listed(value), set);
  if (choices.length) return select(name, label, usual == null ? [["", "automatic"], ...pairs] : pairs, value ?? usual, set, meaning);
  if (!repeats) return text(name, label, value, set, meaning, { placeholder: usual });
  const onchange = (e) => set(e.target.value.split("\n").map((line) => line.trim()).filter(Boolean));
  const own = { rows: Math.max(listed(value).length, 1), value: listed(value).join("\n"), placeholder: /[=,]/.test(pattern) && pattern, spellcheck: "false" };
  return field(name, label, `${meaning} One on each line.`, h("textarea", { ...linked(name, meaning), ...own, onchange }));
}

// The options of a form that have no control of their own elsewhere.
export function others(form, summary, shown, values, set) {
  const names = Object.keys(setup.forms[form]).filter((name) => !shown.includes(name));
  const controls = names.map((name) => control(form, name, values[name], (value) => set(name, value)));
  return names.length > 0 && folded(`others-${form}`, summary, names.some((name) => name in values), controls);
}
