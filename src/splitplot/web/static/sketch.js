// Draws units inside units. A treatment colours the units that it went to.

import { h } from "./dom.js";

const SHADES = 10;

const repeats = (name, level) => level.toLowerCase().startsWith(name.toLowerCase()); // as "Rep 1" does for rep

// In characters. Like units get one width, so that those on a last, shorter line do not seem larger.
function widthOf(node) {
  const widths = node.labels.map(({ name, level }) => Math.min(24, level.length + (repeats(name, level) ? 0 : name.length + 1)));
  return Math.max(0, ...widths, node.boxes ? node.boxes.length * Math.max(...node.boxes.map(widthOf)) : 0) + 2.5;
}

function tags(labels) {
  return labels.map(({ name, level, shade }) => {
    const tag = h("span.tag", { title: `${name} ${level}` }, !repeats(name, level) && [h("span.of", null, name), " "], level);
    if (shade != null) tag.classList.add("treatment");
    return tag;
  });
}

function shaded(element, labels) {
  const shade = labels.findLast((label) => label.shade != null)?.shade;
  if (shade != null) element.classList.add(`shade${shade % SHADES}`);
  return element;
}

const more = (count) => count > 0 && h("div.more", null, `+ ${count.toLocaleString("en")} more`);

function grid({ rows, columns, cells, more: left }) {
  const head = (labels) => shaded(h("div.head", null, tags(labels)), labels);
  const lines = cells.map((line, at) => [head(rows[at]), line.map((cell) => (cell ? box(cell) : h("div")))]);
  const element = h("div.grid", null, h("div"), columns.map(head), lines);
  element.style.gridTemplateColumns = `auto repeat(${columns.length}, 1fr)`;
  const rest = [left[0] > 0 && `${left[0]} more down`, left[1] > 0 && `${left[1]} more across`].filter(Boolean);
  return [element, rest.length > 0 && h("div.more", null, `+ ${rest.join(", ")}`)];
}

function inside(node) {
  if (node.grid) return grid(node.grid);
  if (!node.boxes) return null;
  const isLast = node.boxes.every((each) => !each.boxes && !each.grid);
  const element = h(isLast ? "div.boxes.last" : "div.boxes", null, node.boxes.map(box), more(node.more));
  element.style.setProperty("--least", `${node.boxes.some((each) => each.grid) ? 60 : Math.max(...node.boxes.map(widthOf))}ch`);
  return element;
}

function box(node) {
  const element = h("div.box", null, node.labels.length > 0 && h("div.tags", null, tags(node.labels)), inside(node));
  return shaded(element, node.labels);
}

export const sketch = (node, words) => h("div.sketch", { role: "img", "aria-label": `Drawing of the layout: ${words}` }, inside(node));
