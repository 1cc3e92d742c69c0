// The form for a column that is worked out from others. It works as a calculator does, one step after another.

import { button, fill, h } from "./dom.js";

const STARTS = [
  ["one", "One column"],
  ["sum", "The sum of several"],
  ["mean", "The mean of several"],
];
const OPERATIONS = [
  ["-", "minus"],
  ["+", "plus"],
  ["*", "times"],
  ["/", "divided by"],
  ["%", "as a percentage of"],
  ["^", "to the power of"],
];
const FUNCTIONS = [
  ["log", "take the natural logarithm"],
  ["log10", "take the logarithm to base 10"],
  ["sqrt", "take the square root"],
];

function labelled(id, words, control) {
  control.id = `new-column-${id}`;
  return h("div.field", null, h("label", { for: control.id }, words), control);
}

const menu = (choices) => h("select", null, choices.map(([value, words]) => h("option", { value }, words)));
const textBox = (more) => h("input", { type: "text", autocomplete: "off", spellcheck: "false", ...more });

// Its element, and a function that reads it.
function step(id, names, onRemove) {
  const operation = menu([...OPERATIONS, ...FUNCTIONS]);
  const column = menu([...names.map((name) => [name, name]), ["", "a number"]]);
  const number = textBox({ inputmode: "decimal" });
  const columnField = labelled(`column-${id}`, "Column or number", column);
  const numberField = labelled(`number-${id}`, "Number", number);
  const showNeeded = () => {
    columnField.hidden = FUNCTIONS.some(([name]) => name === operation.value);
    numberField.hidden = columnField.hidden || column.value !== "";
  };
  showNeeded();
  const element = h("div.line", { role: "group", "aria-label": "Step", onchange: showNeeded },
    labelled(`operation-${id}`, "Then", operation), columnField, numberField, button("Remove", onRemove));
  return { element, read: () => ({ operation: operation.value, column: column.value, number: number.value }) };
}

// `names` are the columns of numbers. `submit` takes the change, and `close` is called to give up.
export function newColumnForm(names, submit, close) {
  const name = textBox({ required: true });
  const start = menu(STARTS);
  const first = menu(names.map((column) => [column, column]));
  const firstField = labelled("first", "Column", first);
  const boxes = names.map((column) => h("input", { type: "checkbox", value: column }));
  const several = h("fieldset.field", { hidden: true },
    h("legend", null, "Columns"),
    h("div.ticks", null, boxes.map((box) => h("label.tick", null, box, box.value))),
    h("small", null, "A row that lacks any of them is left blank."));
  start.addEventListener("change", () => {
    several.hidden = start.value === "one";
    firstField.hidden = !several.hidden;
  });

  const stepList = h("div");
  const steps = new Set();
  let stepsMade = 0;
  const addStep = () => {
    const made = step(stepsMade++, names, () => {
      steps.delete(made);
      made.element.remove();
      more.focus();
    });
    steps.add(made);
    stepList.append(made.element);
    return made.element;
  };
  const more = button("Add a step", () => addStep().querySelector("select").focus());
  addStep();
  // A sum or a mean is complete as it stands, so the first step goes unless it has been filled in.
  let isUntouched = true;
  stepList.addEventListener("change", () => (isUntouched = false));
  start.addEventListener("change", () => {
    if (!isUntouched || start.value === "one") return;
    steps.clear();
    fill(stepList);
  });

  const onsubmit = (event) => {
    event.preventDefault();
    const ticked = boxes.filter((box) => box.checked).map((box) => box.value);
    submit({
      kind: "add",
      name: name.value,
      columns: start.value === "one" ? [first.value] : ticked,
      is_mean: start.value === "mean",
      steps: [...steps].map(({ read }) => read()),
    });
  };
  return h("form.panel", { onsubmit, "aria-label": "New column" },
    h("div.line", null, labelled("name", "Name of the new column", name), labelled("start", "Start with", start),
      firstField),
    several,
    stepList,
    h("small", null, "Each step works on the result so far."),
    h("div.buttons", null, h("button.primary", { type: "submit" }, "Add the column"), more, button("Cancel", close)));
}
