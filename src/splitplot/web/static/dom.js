// Builds elements. Whatever is not an element becomes a text node, so a user's text is never read as markup.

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

let held = null; // the control that had the focus when it was replaced, until its successor is on the page

export const releaseFocus = () => (held = null);

// The focus, the selection and whatever is half typed pass to the new control of the same id.
function refocus() {
  if (document.activeElement !== document.body) return releaseFocus();
  const old = held, successor = old && document.getElementById(old.id);
  if (!successor) return;
  releaseFocus();
  successor.focus({ preventScroll: true });
  if (old.isBeingTyped && successor !== old) {
    const given = successor.value;
    Object.assign(successor, { value: old.value, isBeingTyped: true });
    const commit = () => successor.isConnected && successor.isBeingTyped && successor.value !== given && successor.dispatchEvent(new Event("change"));
    successor.addEventListener("blur", commit);
    successor.addEventListener("keydown", (event) => event.key === "Enter" && successor.matches("input") && commit());
  }
  if (old.selectionStart != null) successor.setSelectionRange?.(old.selectionStart, old.selectionEnd);
}

addEventListener("input", (event) => (event.target.isBeingTyped = event.target.selectionStart != null), true);
addEventListener("change", (event) => (event.target.isBeingTyped = false), true);

let isReplacing = false;
// A browser may take the removal of a half-typed control for the end of the typing.
for (const kind of ["change", "blur"]) addEventListener(kind, (event) => isReplacing && (event.stopPropagation(), (event.target.isBeingTyped ||= kind === "change")), true);

export function fill(element, ...children) {
  if (element.contains(document.activeElement) && document.activeElement.id) held = document.activeElement;
  isReplacing = true;
  element.replaceChildren(...children.flat(Infinity).filter((child) => child != null && child !== false && child !== ""));
  isReplacing = false;
  if (element.isConnected) refocus();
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
  const head = h("div.spread", null, h("strong", null, label), button("Copy", copy, { "aria-label": `Copy: ${label}` }));
  return h("div.copyable", null, head, h("pre", { "data-code": label }, text));
}

export function save(name, blob) {
  const link = h("a", { href: URL.createObjectURL(blob), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}
