// The first question: the factors, their levels, and how hard each is to change.

import { fields, file, select, toggle } from "../controls.js";
import { button, h, setup } from "../dom.js";
import { downloadKept } from "../downloads.js";
import { adder, answers, box, choice, factorName, nameOf, newKey, numberBox, remover } from "./answers.js";
import { set, several, tick, valueAt, wholeBox } from "./answers.js";
import { boxes } from "./boxes.js";

const KINDS = [
  ["named", "Named"],
  ["numbered", "Numbered"],
  ["listed", "In a file"],
  ["range", "A range"],
  ["component", "Mixture"],
];

// A list that came out of a book or a saved plan is on no disk, and the copied command needs it.
export function fileAnswer(path, label, help) {
  const upload = valueAt(path);
  const download = () => downloadKept(() => ({ upload }), "data", () => upload.name);
  const control = file(nameOf(path), label, upload, (chosen) => set(path, chosen ?? null), !upload && help);
  if (upload) control.append(button("Download", download, { "aria-label": `Download ${upload.name}` }));
  return control;
}

function levels(factor, path, name, isFirst) {
  if (factor.kind === "numbered") return wholeBox([...path, "count"], "How many levels");
  if (factor.kind === "range") {
    return h("div.line", null, numberBox([...path, "low"], "From"), numberBox([...path, "high"], "To"));
  }
  if (factor.kind === "component") {
    const limit = (key, label, placeholder) => numberBox([...path, key], label, null, { placeholder });
    return h("div.line", null, limit("low", "Least share of 1", "0.1"), limit("high", "Greatest share", "0.5"));
  }
  if (factor.kind === "listed") {
    const help = "A heading, and the entries below it. A column “replicates” may give each one's number of plots.";
    return fileAnswer([...path, "file"], "The list of entries", help);
  }
  const shares = [...path, "shares"];
  const help = isFirst && "Names or amounts, one to a box. You can paste them from a spreadsheet.";
  const setShared = (isShared) => set(shares, isShared ? valueAt([...path, "levels"]).map(() => "1") : []);
  return [
    boxes([...path, "levels"], "Levels", help, { noun: "level", of: name, fewest: 2, shares }),
    toggle(nameOf(shares), "Some levels get a larger share", factor.shares.length > 0, setShared),
  ];
}

function placing(factor, path, people) {
  const { layout, factors, units } = answers();
  if (layout === "custom") {
    const choices = units.map((unit, at) => [unit.key, unit.name || `unit ${at + 1}`]);
    return [
      several([...path, "units"], "Given to each", choices, "With no tick, the smallest. Tick two that cross."),
      tick([...path, "in_order"], "Kept in order, as time is"),
      tick([...path, "carryover"], "Balanced for carry-over"),
    ];
  }
  if (layout === "roster") {
    const groups = (people?.columns ?? []).filter(({ name }) => name !== people.person);
    const choices = [["", "each person"], ...groups.map(({ name }) => [name, `each ${name}, as a whole`])];
    const chosen = groups.find(({ name }) => name === factor.units[0])?.name;
    const place = (column) => set([...path, "units"], column ? [column] : []);
    return people && select(nameOf([...path, "units"]), "Given to", choices, chosen, place);
  }
  const changes = Object.entries(setup.planner.layouts[layout].changes);
  const isAsked = changes.length > 0 && (factors.length > 1 || factor.change !== "easy");
  return isAsked && choice([...path, "change"], "How hard is it to change?", changes);
}

function factorCard(factor, at, people) {
  const path = ["answers", "factors", at];
  const name = factorName(factor, at);
  return h("div.factor", { role: "group", "aria-label": `About ${name}`, "data-option": nameOf(path) },
    h("div.line", null,
      box([...path, "name"], `Factor ${at + 1}`, null, { placeholder: at ? "nitrogen" : "variety" }),
      choice([...path, "kind"], "Its levels are", KINDS)),
    levels(factor, path, name, at === 0),
    placing(factor, path, people),
    answers().factors.length > 1 && remover(["answers", "factors"], at, name));
}

export function factorQuestions(people) {
  const path = ["answers", "factors"];
  const newFactor = () => ({ ...setup.planner.blank.factors[0], key: newKey("f") });
  return fields(nameOf(path), "What do you want to compare?", null,
    answers().factors.map((factor, at) => factorCard(factor, at, people)),
    adder(path, "Add a factor", newFactor, ["name"]));
}
