// Labelled controls. `control` draws a plain option from its specification; option_control.js draws any other.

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

// Several controls under one heading.
export function fields(name, label, help, ...controls) {
  return h("fieldset.field", { "data-option": name }, h("legend", null, label), controls, hint(name, help));
}

// `choices` are pairs of a value and its words.
export function select(name, label, choices, value, set, help) {
  const chosen = String(value ?? "");
  const all = choices.some(([key]) => String(key) === chosen) ? choices : [...choices, [chosen, chosen]];
  const options = all.map(([key, words]) => h("option", { value: key, selected: String(key) === chosen }, words));
  const onchange = (event) => set(event.target.value);
  return field(name, label, help, h("select", { ...linked(name, help), onchange }, options));
}

export function text(name, label, value, set, help, more = {}) {
  const onchange = (event) => set(event.target.value.trim());
  const attributes = { type: "text", value: value ?? "", spellcheck: "false", onchange };
  return field(name, label, help, h("input", { ...linked(name, help), ...attributes, ...more }));
}

// 0,35 can only have a decimal comma. 1,350 may be either, and is left to be refused.
export function withPoint(typed) {
  const signed = typed.replace("−", "-");
  return /^[-+]?(0?,\d+|\d+,(\d{1,2}|\d{4,}))$/.test(signed) ? signed.replace(",", ".") : signed;
}

export function number(name, label, value, set, help, more = {}) {
  return text(name, label, value, (typed) => set(withPoint(typed)), help, { inputmode: "decimal", ...more });
}

export function toggle(name, label, value, set, help) {
  const onchange = (event) => set(event.target.checked);
  const box = h("input", { type: "checkbox", ...linked(name, help), checked: Boolean(value), onchange });
  return h("div.field", { "data-option": name }, h("label.tick", null, box, label), hint(name, help));
}

const arriving = new Set();

// Until each file that was chosen for an option is in the state.
export const filesArrived = () => Promise.all(arriving);

export function file(name, label, value, set, help) {
  if (value) {
    const words = `Remove ${value.name}`;
    const attributes = { type: "button", id: idOf(name), "aria-label": words, onclick: () => set(null) };
    return field(name, label, help, h("button", attributes, words));
  }
  const onchange = (event) => {
    if (!event.target.files[0]) return;
    const refuse = (error) => placeRefusal(error.message, name);
    const arrival = uploaded(event.target.files[0]).then((opened) => set(opened.upload), refuse);
    arriving.add(arrival);
    arrival.then(() => arriving.delete(arrival));
  };
  return field(name, label, help, h("input", { type: "file", ...linked(name, help), onchange }));
}

// A value that is none of the `choices` gets a tick too, so that it can be removed.
export function ticks(name, label, choices, values, set, help) {
  let ticked = values; // a second tick may come before the page is drawn again
  const strays = values.filter((value) => !choices.some(([key]) => key === value));
  const boxes = [...choices, ...strays.map((value) => [value, value])].map(([key, words], at) => {
    const onchange = ({ target }) => {
      ticked = target.checked ? [...ticked, key] : ticked.filter((value) => value !== key);
      set(ticked);
    };
    const box = { type: "checkbox", id: `${idOf(name)}-${at}`, value: key, checked: values.includes(key), onchange };
    return h("label.tick", null, h("input", box), words);
  });
  return fields(name, label, help, h("div.ticks", null, boxes));
}

export function formulaField(value, set, help) {
  const onchange = (event) => set(event.target.value.trim());
  const onkeydown = (event) => {
    if (event.key !== "Enter") return;
    event.preventDefault();
    onchange(event);
  };
  const rows = Math.min(3 + Math.floor((value ?? "").length / 50), 8);
  const attributes = { rows, value: value ?? "", spellcheck: "false", onkeydown, onchange };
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

function lines(name, { label, meaning, form: pattern }, values, set) {
  const onchange = (event) => set(event.target.value.split("\n").map((line) => line.trim()).filter(Boolean));
  const placeholder = /[=,]/.test(pattern) && pattern;
  const attributes = { rows: Math.max(values.length, 1), value: values.join("\n"), placeholder, spellcheck: "false" };
  const box = h("textarea", { ...linked(name, meaning), ...attributes, onchange });
  return field(name, label, `${meaning} One on each line.`, box);
}

export function control(form, name, value, set) {
  const option = setup.forms[form][name];
  const { label, meaning, words, repeats, default: usual } = option;
  if (option.switch) return toggle(name, label, value, set, meaning);
  if (option.file) return file(name, label, value, set, meaning);
  if (option.choices.length > 0) {
    if (repeats) return ticks(name, label, words, listed(value), set);
    const needsBlank = usual == null && !words.some(([key]) => key === "");
    return select(name, label, needsBlank ? [["", "automatic"], ...words] : words, value ?? usual, set, meaning);
  }
  if (repeats) return lines(name, option, listed(value), set);
  return (option.number ? number : text)(name, label, value, set, meaning, { placeholder: usual });
}

// A fold for the options of a form that have no control of their own elsewhere. It is open if any is set.
export function others(form, summary, shown, values, set) {
  const names = Object.keys(setup.forms[form]).filter((name) => !shown.includes(name));
  const controls = names.map((name) => control(form, name, values[name], (to) => set(name, to)));
  return names.length > 0 && folded(`others-${form}`, summary, names.some((name) => name in values), controls);
}
