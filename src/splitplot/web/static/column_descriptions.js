// What each column is, which the user can change: its role, its label and decimals, and its levels' order and labels.

import { select, text } from "./controls.js";
import { button, h } from "./dom.js";
import { changeModel, modelPart, redrawModelParts } from "./model.js";
import { change, state, withValue } from "./state.js";

const OUT_OF = "out-of"; // a count, whose total is yet to be chosen or is known
// Each role's name in the list, and what it means.
const USUAL_ROLES = {
  treatment: ["treatment", "Its levels are compared with each other."],
  amount: ["amount", "A dose or a rate: the response is fitted by a line or a curve."],
  unit: ["unit", "Blocks, plots, pens, animals or people."],
  time: ["time", "When the same units were measured again."],
  measurement: ["measurement", "A response, or a covariate."],
  [OUT_OF]: ["count out of…", "So many out of the total in another column."],
  count: ["count", "A count with no upper limit."],
  percentage: ["percentage", "A share that was judged, and not counted."],
  score: ["score", "Classes that have an order."],
  ignore: ["unused", "No analysis uses it."],
};
const PARTICULAR_ROLES = {
  variety: ["variety", "A treatment whose numbers, if it has any, are only names."],
  site: ["site", "Places or years at which the trial was repeated."],
  row: ["row of the field", "A plot's position."],
  column: ["column of the field", "A plot's position."],
  total: ["total", "What a count is out of."],
};
const ROLES = { ...USUAL_ROLES, ...PARTICULAR_ROLES };
const PICKED_AS = {
  response: ["measurement", "count", "percentage", "score"],
  treatment: ["treatment", "amount", "variety"],
};
export const DESCRIBING = ["order", "label", "decimals", "role"];
const DECIMALS = [["", "automatic"], ...[0, 1, 2, 3, 4, 5, 6].map((count) => [count, String(count)])];
let opened = null; // the column whose details are on show
let awaitingTotal = null; // the column that was said to be a count out of another, until that one is chosen

const idOf = (...parts) => parts.map(encodeURIComponent).join("/");
const roleOf = (column) => (column.out_of || awaitingTotal === column.name ? OUT_OF : column.role);

// The ticks of the Design step must not contradict a role. A new treatment joins those that are ticked.
function picksWith(picks, name, role) {
  for (const [pick, roles] of Object.entries(PICKED_AS)) {
    const others = picks[pick]?.filter((each) => each !== name);
    const belongs = roles.includes(role) && (pick === "treatment" || picks[pick]?.includes(name));
    if (others) picks = withValue(picks, pick, belongs ? [...others, name] : others);
  }
  return picks;
}

function setRole(name, role, total, control) {
  awaitingTotal = null;
  changeModel({ kind: "role", column: name, role, out_of: total }, control, ({ described, is_layout_due: isDue }) => {
    const responses = isDue ? described.model.response_columns : state().picks.response;
    const counts = responses?.map((each) => (each === total ? name : each));
    return { picks: picksWith(withValue(state().picks, "response", counts), name, role) };
  });
}

function labelledList(id, label, attributes, ...options) {
  return [h("label.unseen", { for: id }, label), h("select", { id, ...attributes }, options)];
}

// A role that the user has not stated is marked as a guess, and can be chosen to confirm it.
function roleList(column, control) {
  const current = roleOf(column);
  const isGuess = !column.is_stated && awaitingTotal !== column.name;
  const option = ([value, [words]]) => h("option", { value, selected: value === current && !isGuess }, words);
  const onchange = ({ target: { value } }) => {
    if (value !== OUT_OF) return value && setRole(column.name, value, null, control);
    awaitingTotal = column.name;
    redrawModelParts();
  };
  const attributes = { onchange, title: ROLES[current][1], class: isGuess && "guess" };
  return labelledList(idOf("role", column.name), `What ${column.name} is`, attributes,
    isGuess && h("option", { value: "", selected: true }, `${ROLES[current][0]}?`),
    Object.entries(USUAL_ROLES).map(option),
    h("optgroup", { label: "More particular" }, Object.entries(PARTICULAR_ROLES).map(option)));
}

function totalList(column, columns, control) {
  if (roleOf(column) !== OUT_OF) return null;
  const totals = columns.filter((each) => each.is_numeric && each !== column);
  const onchange = ({ target: { value } }) => value && setRole(column.name, "count", value, control);
  return labelledList(idOf("total", column.name), `What ${column.name} is out of`, { onchange },
    !column.out_of && h("option", { value: "" }, "which column?"),
    totals.map(({ name }) => h("option", { value: name, selected: name === column.out_of }, name)));
}

// A button stays enabled at the end of the list, so that it keeps the focus.
function levelLine(column, level, at, control, hasLabels) {
  const last = column.levels.length - 1;
  const mover = (sign, words, by, isAtEnd) => {
    const move = () => changeModel({ kind: "move", column: column.name, level: level.name, by }, control);
    const id = idOf(control, column.name, level.name, words);
    return button(sign, move, { id, "aria-label": `Move ${level.name} ${words}`, "aria-disabled": isAtEnd && "true" });
  };
  const id = idOf("label", column.name, level.name);
  const onchange = ({ target }) =>
    changeModel({ kind: "label", column: column.name, level: level.name, text: target.value.trim() }, control);
  return h("li", null,
    h("span.level", null, level.name),
    mover("↑", "up", -1, at === 0),
    mover("↓", "down", 1, at === last),
    hasLabels && last > 3 && mover("First", "to the top", -last, at === 0),
    hasLabels && h("label.unseen", { for: id }, `Label for ${level.name}`),
    hasLabels && h("input", { type: "text", id, value: level.label ?? "", placeholder: "its label", onchange }));
}

function levelList(column, control, legend, hasLabels) {
  const lines = column.levels.map((level, at) => levelLine(column, level, at, control, hasLabels));
  const confirm = () =>
    changeModel({ kind: "move", column: column.name, level: column.levels[0].name, by: 0 }, control);
  const isInDoubt = !hasLabels && !column.is_ordered && !column.is_numeric;
  return lines.length > 1 && h("fieldset.field", { "data-option": control },
    h("legend", null, legend),
    h("ol.levels", null, lines),
    isInDoubt && button("Use this order", confirm));
}

export const classOrder = (column) => levelList(column, "order", "Its classes, from the lowest", false);

function showDetails(name) {
  const before = opened;
  opened = name;
  redrawModelParts();
  document.getElementById(name == null ? idOf("details", before) : "option-column-label")?.focus();
}

function details(column) {
  const { name } = column;
  const [role, meaning] = ROLES[roleOf(column)];
  const relabel = (typed) => changeModel({ kind: "label", column: name, text: typed }, "column-label");
  const round = (count) =>
    changeModel({ kind: "decimals", column: name, decimals: count === "" ? null : Number(count) }, "column-decimals");
  const onkeydown = (event) => event.key === "Escape" && showDetails(null);
  return h("section.panel.column-details", { "aria-label": `The column ${name}`, onkeydown },
    h("div", null,
      h("h2", null, name),
      h("p", null, h("strong", null, `${role[0].toUpperCase()}${role.slice(1)}: `), meaning),
      text("column-label", "Label", column.label, relabel, "Its name in tables, plots and reports.",
        { placeholder: name }),
      column.is_numeric && select("column-decimals", "Decimals of its means", DECIMALS, column.decimals, round)),
    levelList(column, "column-levels", "Its levels, in order", true),
    button("Done", () => showDetails(null), { id: "column-done" }));
}

// Descriptions may name columns that another sheet, or another shape of the table, does not have.
function forgetting() {
  const { reading } = state();
  const forget = () => change({ reading: DESCRIBING.reduce((rest, name) => withValue(rest, name, null), reading) });
  return DESCRIBING.some((name) => name in reading) && button("Forget the columns' descriptions", forget);
}

// For the head of a column in the grid: its role, and the way to its details.
export function columnHeading(name) {
  return modelPart("div.column-heading", ({ columns }) => {
    const column = columns?.find((each) => each.name === name);
    if (!column) return null;
    const isOpen = opened === name;
    const words = column.levels.length > 1 ? "Levels, label" : "Label";
    const shown = column.label ? `“${column.label}”` : `${words}…`;
    const opener = button(shown, () => showDetails(isOpen ? null : name), {
      id: idOf("details", name),
      class: "inline",
      "aria-label": `${words} of ${name}`,
      "aria-expanded": String(isOpen),
    });
    return [roleList(column, "columns"), totalList(column, columns, "columns"), opener];
  });
}

// For above the grid: the details of the column that is open.
export function columnDetails() {
  return modelPart("div", ({ columns, refusal }) => {
    const column = columns?.find(({ name }) => name === opened);
    const advice = "Below each heading, say what the column is. A question mark shows a guess.";
    return h("div", { "data-option": "columns" },
      column ? details(column) : h("small.column-advice", null, columns ? advice : ""),
      refusal && forgetting());
  });
}

// For the side of the later steps: every column with its role.
export function columnRoles() {
  return modelPart("div", ({ columns }) => {
    const line = (column) =>
      h("li", null, h("span", null, column.name), roleList(column, "role"), totalList(column, columns, "role"));
    return h("div.field", { "data-option": "role" }, h("ul.column-roles", null, columns?.map(line)));
  });
}
