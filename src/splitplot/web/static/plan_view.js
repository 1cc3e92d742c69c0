// The planner: choose a design or build one, size it, and take its field book.

import { control, others, select, text } from "./controls.js";
import { filePicker } from "./data_view.js";
import { button, fill, h, primary, setup } from "./dom.js";
import { downloads } from "./downloads.js";
import { cancelled, placeRefusal, refusal, useActions } from "./messages.js";
import { forget, reportOf } from "./report.js";
import { download, run } from "./server.js";
import { sketch } from "./sketch.js";
import { change, joined, listed, state, withValue } from "./state.js";

const COUNTED = /([^\s/*()]+)\(([^()]*)\)/g;
const TREATMENT = /^([^=]*)=(.*?)(?:@([^@]*))?$/;
const FORMS = ["design", "plan", "power"];
const newSeed = () => 1 + (crypto.getRandomValues(new Uint32Array(1))[0] % 999999999);
const amended = (changes) => change({ plan: { ...state().plan, ...changes } });
let kinds = []; // of unit, as they were last seen
let latest = {}; // the drawing and the reports, which stay until the next are ready

function set(name, value) {
  const form = FORMS.find((own) => name in setup.forms[own]);
  if (form) amended({ [form]: withValue(state().plan[form], name, value) });
}

function offered(name, value) {
  const form = FORMS.find((own) => name in setup.forms[own]);
  if (form && value != null) set(name, setup.forms[form][name].repeats ? joined(state().plan[form][name], value) : value);
}

function gallery() {
  const begin = ({ units, design }) => () => {
    forget("plan", "power");
    latest = {};
    change({ plan: { units, design, plan: { seed: newSeed() }, power: {} } });
  };
  const places = setup.designs.map(() => h("div.small", { "aria-hidden": "true" }));
  queueMicrotask(async () => {
    for (const [at, { name, units, design }] of setup.designs.entries()) {
      if (!places[at].isConnected) return;
      await run("gallery", "Drawing", { task: "outline", units, design }, (event) => event.sketch && fill(places[at], sketch(event.sketch, name)));
    }
  });
  const card = (own, at) => h("li", null, h("button.card", { type: "button", id: `design-${at}`, onclick: begin(own) }, places[at], h("strong", null, own.name), own.about));
  const blank = { units: "plot(8)", design: { treatments: ["treatment=A,B@plot"] } };
  return [
    h("h1", null, "Plan an experiment"),
    h("p.lead", null, "Choose the design that is nearest to yours. You can then change its names, numbers and treatments."),
    h("ul.cards", null, setup.designs.map(card)),
    h("p.lead", null, button("Build one from the start", begin(blank), { id: "build" })),
  ];
}

const renamed = (texts, from, to) => texts.map((own) => own.replace(/@([^@]*)$/, (_, unit) => `@${unit.split(":").map((name) => (name === from ? to : name)).join(":")}`));

function units({ units: written, design }) {
  const found = [...written.matchAll(COUNTED)], names = found.map((own) => own[1]);
  const replaced = (own, name, count) => written.slice(0, own.index) + `${name}(${count})` + written.slice(own.index + own[0].length);
  const rename = (own) => (name) => name && amended({
    units: replaced(own, name.replace(/[\s/*()]+/g, "_"), own[2]),
    design: { ...design, treatments: renamed(listed(design.treatments), own[1], name.replace(/[\s/*()]+/g, "_")) },
  });
  const line = (own, at) => h("div.line", null,
    text(`unit-${at}`, `Unit ${at + 1}`, own[1], rename(own)),
    text(`count-${at}`, written.slice(0, own.index).includes("/") ? "In each" : "How many", own[2], (count) => amended({ units: replaced(own, own[1], count.replace(/[()]/g, "") || own[2]) }), null, { inputmode: "numeric" }));
  const unused = (all) => all.find((name) => !names.includes(name)) ?? `unit${names.length + 1}`;
  const inner = written.includes("*") && !written.includes("/") ? `(${written})` : written;
  return h("fieldset.field", { "data-option": "units" }, h("legend", null, "Units, from the largest"), found.map(line),
    h("div.buttons", null,
      button("Put them in blocks", () => amended({ units: `${unused(["block", "site"])}(3)/${inner}` }), { id: "add-larger" }),
      button("Split the smallest", () => amended({ units: `${inner}/${unused(["subplot", "sample"])}(2)` }), { id: "add-smaller" }),
      /\/[^/*()]+\(\d+\)$/.test(written) && button("Remove the smallest", () => amended({ units: written.replace(/\/[^/]*$/, "") }), { id: "remove-smaller" })),
    text("written", "As text", written, (own) => own && amended({ units: own }), "/ puts units inside others, and * crosses them."));
}

function treatments({ design }) {
  const all = listed(design.treatments);
  const line = (own, at) => {
    const parts = own.match(TREATMENT)?.slice(1) ?? [own, "", ""];
    const put = (place) => (value) => {
      const [name, levels, unit] = parts.with(place, value);
      const kept = listed(design.in_order).map((other) => (other === parts[0] ? name : other));
      amended({ design: withValue({ ...design, treatments: all.with(at, `${name}=${levels}${unit ? `@${unit}` : ""}`) }, "in_order", kept) });
    };
    return h("div.treatment-line", null,
      h("div.line", null, text(`name-${at}`, `Treatment ${at + 1}`, parts[0], put(0)), select(`on-${at}`, "Given to each", kinds.map((kind) => [kind, kind]), parts[2], put(2))),
      h("div.line", null, text(`levels-${at}`, "Its levels", parts[1], put(1)),
        all.length > 1 && button("Remove", () => set("treatments", all.toSpliced(at, 1)), { "aria-label": `Remove ${parts[0]}` })));
  };
  const add = () => set("treatments", [...all, `factor${all.length + 1}=2@${kinds.at(-1)}`]);
  return h("fieldset.field", { "data-option": "treatments" }, h("legend", null, "Treatments"), all.map(line),
    h("small", null, "List the levels with commas, or say how many."), button("Add a treatment", add, { id: "add-treatment" }));
}

const variancesOf = (power) => listed(power.variance).filter((own) => kinds.includes(own.split("=")[0]));

function sizing({ power }) {
  const given = Object.fromEntries(variancesOf(power).map((own) => own.split("=")));
  const put = (kind) => (value) => set("variance", Object.entries(withValue(given, kind, value)).map((pair) => pair.join("=")));
  return [
    h("h2", null, "Is it large enough?"),
    h("p", null, "Say how much the units vary, to see the power curve and the differences that this plan can find."),
    h("fieldset.field", { "data-option": "variance" }, h("legend", null, "The variance of each unit"),
      h("div.line", null, kinds.map((kind, at) => text(`variance-${at}`, kind, given[kind], put(kind), null, { inputmode: "decimal" }))),
      h("small", null, "A variance is a standard deviation squared. Take them from an earlier trial. That of whole blocks may be left empty.")),
    control("power", "difference", power.difference, (value) => set("difference", value)),
    others("power", "More on the power", ["variance", "difference"], power, set),
  ];
}

function choices(plan) {
  return [
    button("Choose another design", () => change({ plan: null }), { id: "other-design" }),
    units(plan),
    treatments(plan),
    others("design", "More on the design", ["treatments"], plan.design, set),
    others("plan", "The seed, and the book's columns", [], plan.plan, set),
  ];
}

export function planView() {
  const { plan } = state();
  if (!plan) return gallery();
  useActions(FORMS, offered);
  const base = { units: plan.units, design: plan.design }, request = { ...base, task: "plan", options: plan.plan };
  const side = h("aside", { "aria-label": "The design" }, choices(plan)), sizes = h("section.panel.sizes", null, sizing(plan));
  const drawing = h("figure.layout", null, latest.drawing), planned = h("div", null, latest.plan), powered = h("div", null, latest.power), failed = h("div");
  const book = (kind) => () => download(request, kind, (why) => fill(failed, refusal(why)));
  const body = h("div", null, drawing,
    h("section.panel", null, h("h2", null, "The field book"),
      h("p", null, "It has a row for each unit, with the treatments placed at random. Fill in the Excel book and drop it on this page, and it is analysed with no questions."),
      h("div.buttons", null, primary("Download the book for Excel", book("book.xlsx"), { id: "book-xlsx" }), button("As CSV", book("book.csv"), { id: "book-csv" }),
        button("Randomize again", () => set("seed", newSeed()), { id: "again" }), filePicker("filled", "Open a filled-in book")), failed),
    sizes, powered, planned);
  const told = (event) => {
    if (event.refusal || event.cancelled) latest = {};
    if (event.cancelled) fill(body, cancelled());
    if (event.refusal) {
      placeRefusal(event.refusal, /level|treatment/.test(event.refusal) ? "treatments" : "units");
      fill(body, h("div.empty", null, h("p", null, "This cannot be planned yet. The message beside the design says why.")));
    }
    if (!event.sketch) return;
    if (String(kinds) !== String(event.kinds)) {
      kinds = event.kinds;
      fill(side, choices(plan));
      fill(sizes, sizing(plan));
    }
    const power = { ...base, task: "power", options: withValue(plan.power, "variance", variancesOf(plan.power)) };
    const isSized = Object.keys(power.options).some((name) => name !== "difference");
    if (!isSized) forget("power");
    latest = {
      drawing: [sketch(event.sketch, plan.units), h("figcaption", null, "The first units of the plan. The map below has them all.")],
      power: isSized && reportOf("power", "Working out the power", power, { beside: "variance", top: () => downloads("power-download", power) }),
      plan: reportOf("plan", "Randomizing", request, { beside: "units", top: () => downloads("plan-download", request) }),
    };
    for (const [place, own] of [[drawing, latest.drawing], [powered, latest.power], [planned, latest.plan]]) fill(place, own);
  };
  for (const report of [latest.plan, latest.power]) report?.classList?.add("stale");
  queueMicrotask(() => run("outline", "Drawing", { ...request, task: "outline" }, told));
  return h("div.columns", null, side, h("div", null, h("h1", null, "Your plan"), body));
}
