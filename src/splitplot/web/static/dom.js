// Builds elements. Whatever is not an element becomes a text node, so a user's text is never read as markup.

import { keepingFocus } from "./focus.js";

export const setup = JSON.parse(document.getElementById("setup").textContent);

export function h(tag, attributes, ...children) {
  const [name, ...classes] = tag.split(".");
  const element = document.createElement(name);
  element.classList.add(...classes);
  for (const [key, value] of Object.entries(attributes || {})) {
    if (key.startsWith("on")) element.addEventListener(key.slice(2), value);
    else if (key === "value" || key === "checked") element[key] = value;
    else if (value !== false && value != null) element.setAttribute(key, value === true ? "" : value);
  }
  return fill(element, children);
}

export function fill(element, ...children) {
  const content = children.flat(Infinity).filter((child) => child != null && child !== false && child !== "");
  keepingFocus(element, () => element.replaceChildren(...content));
  return element;
}

export const button = (text, onclick, more = {}) => h("button", { type: "button", onclick, ...more }, text);
export const primary = (text, onclick, more = {}) => h("button.primary", { type: "button", onclick, ...more }, text);

const unfolded = new Map();

// It stays as the user left it when the page is drawn again.
export function folded(key, summary, isOpen, ...children) {
  const open = unfolded.get(key) ?? isOpen;
  const remember = (event) => unfolded.set(key, !event.currentTarget.parentElement.open);
  return h("details", { open }, h("summary", { id: `fold-${key}`, onclick: remember }, summary), children);
}

export function copyable(label, text) {
  const copy = async (event) => {
    const source = event.currentTarget;
    setTimeout(() => (source.textContent = "Copy"), 2000);
    await navigator.clipboard.writeText(text).then(
      () => (source.textContent = "Copied"),
      () => getSelection().selectAllChildren(source.parentElement.nextElementSibling),
    );
  };
  const copying = button("Copy", copy, { "aria-label": `Copy: ${label}` });
  const head = h("div.spread", null, h("strong", null, label), copying);
  return h("div.copyable", null, head, h("pre", { "data-code": label }, text));
}

export function save(name, blob) {
  const link = h("a", { href: URL.createObjectURL(blob), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}
