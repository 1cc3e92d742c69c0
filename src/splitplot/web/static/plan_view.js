// The planner: choose a design or build one, size it, and take its field book.

import { control, file, group, number, others, select, text, ticks } from "./controls.js";
import { filePicker } from "./data_view.js";
import { button, fill, folded, h, primary, setup } from "./dom.js";
import { download, downloads } from "./downloads.js";
import { cancelled, placeRefusal, useActions } from "./messages.js";
import { forget, reportOf } from "./report.js";
import { run } from "./server.js";
import { sketch } from "./sketch.js";
import { change, joined, listed, state, withValue } from "./state.js";

const COUNTED = /([^\s/*()]+)\(([^()]*)\)/g;
const TREATMENT = /^([^=]*?)(?:=(.*?))?(?:@([^@]*))?$/;
const FORMS = ["design", "plan", "power"];
const NAMING = ["in_order", "carryover", "levels"];
const MODELS = [["", "none: use every combination"], ["main", "main effects"], ["interactions", "with interactions of two"], ["quadratic", "a curved surface"]];
const GROUPS = {
  design: [
    ["time", "Time, crossovers and sites", "in_order", "carryover", "series", "no_series"],
    ["best", "The best design for a model", "model", "forbid", "centre_points", "criterion", "variance_ratio"],
    ["fraction", "Fractions and unequal shares", "confound", "generator", "replicate"],
    ["roster", "Units that exist already", "roster", "balance", "where", "na"],
  ],
  plan: [["book", "The book and the field", "response", "columns", "serpentine"]],
  power: [
    ["size", "Find the size, or the best use of a budget", "vary", "target", "cost", "budget"],
    ["spread", "If you do not know the variances", "sd", "icc", "correlation", "total_variance"],
    ["outcome", "Proportions, or true means", "proportions", "means"],
    ["visits", "Repeated measures and drop-out", "serial", "dropout"],
  ],
};
const newSeed = () => 1 + (crypto.getRandomValues(new Uint32Array(1))[0] % 999999999);
const amended = (changes) => change({ plan: { ...state().plan, ...changes } });
let kinds = []; // of unit, as they were last seen
let series = []; // the strata such as site:variety, which have variances too
let latest = {}; // the drawing and the reports, which stay until the next are ready

function set(name, value) {
  const form = FORMS.find((key) => name in setup.forms[key]);
  // With no seed, the drawing, the book and each download would be a randomization of its own.
  if (form) amended({ [form]: withValue(state().plan[form], name, name === "seed" && (value ?? "") === "" ? newSeed() : value) });
}

function offered(name, value) {
  const form = FORMS.find((key) => name in setup.forms[key]);
  if (form && value != null && !setup.forms[form][name].file) set(name, setup.forms[form][name].repeats ? joined(state().plan[form][name], value) : value);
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
  const card = (example, at) => h("li", null, h("button.card", { type: "button", id: `design-${at}`, onclick: begin(example) }, places[at], h("strong", null, example.name), example.about));
  const blank = { units: "plot(8)", design: { treatments: ["treatment=A,B@plot"] } };
  return [
    h("h1", null, "Plan an experiment"),
    h("p.lead", null, "Choose the design that is nearest to yours. You can then change its names, numbers and treatments."),
    h("ul.cards", null, setup.designs.map(card)),
    h("p.lead", null, button("Build one from the start", begin(blank), { id: "build" })),
  ];
}

const renamed = (texts, from, to) => texts.map((treatment) => treatment.replace(/@([^@]*)$/, (_, unit) => `@${unit.split(":").map((name) => (name === from ? to : name)).join(":")}`));

// A button reads the state when it is clicked, since that click may be what ended the typing of a value.
const rewrite = (how) => () => amended({ units: how(state().plan.units) });
const bracketed = (written) => (written.includes("*") && !written.includes("/") ? `(${written})` : written);

function unused(written, wanted) {
  const names = [...written.matchAll(COUNTED)].map((match) => match[1]);
  return wanted.find((name) => !names.includes(name)) ?? `unit${names.length + 1}`;
}

function units({ units: written, design }) {
  const found = [...written.matchAll(COUNTED)];
  const replaced = (match, name, count) => written.slice(0, match.index) + `${name}(${count})` + written.slice(match.index + match[0].length);
  const rename = (match) => (name) => name && amended({
    units: replaced(match, name.replace(/[\s/*()]+/g, "_"), match[2]),
    design: withValue({ ...design, treatments: renamed(listed(design.treatments), match[1], name.replace(/[\s/*()]+/g, "_")) },
      "series", listed(design.series).map((unit) => (unit === match[1] ? name.replace(/[\s/*()]+/g, "_") : unit))),
  });
  const line = (match, at) => h("div.line", null,
    text(`unit-${at}`, `Unit ${at + 1}`, match[1], rename(match)),
    text(`count-${at}`, written.slice(0, match.index).includes("/") ? "In each" : "How many", match[2], (count) => amended({ units: replaced(match, match[1], count.replace(/[()]/g, "") || match[2]) }), null, { inputmode: "numeric" }));
  return h("fieldset.field", { "data-option": "units" }, h("legend", null, "Units, from the largest"), found.map(line),
    h("div.buttons", null,
      button("Put them in blocks", rewrite((now) => `${unused(now, ["block", "site"])}(3)/${bracketed(now)}`), { id: "add-larger" }),
      button("Split the smallest", rewrite((now) => `${bracketed(now)}/${unused(now, ["subplot", "sample"])}(2)`), { id: "add-smaller" }),
      /\/[^/*()]+\(\d+\)$/.test(written) && button("Remove the smallest", rewrite((now) => now.replace(/\/[^/]*$/, "")), { id: "remove-smaller" })),
    text("written", "As text", written, (typed) => typed && amended({ units: typed, design: withValue(design, "treatments", placed(listed(design.treatments), typed)) }), "/ puts units inside others, and * crosses them."));
}

// A treatment whose unit is no longer written goes to the smallest.
function placed(all, written) {
  const names = written.split(/[/*()]/).map((name) => name.trim());
  return all.map((treatment) => (partsOf(treatment)[2].split(":").every((name) => !name || names.includes(name)) ? treatment : treatment.replace(/@[^@]*$/, "")));
}

const partsOf = (treatment) => treatment.match(TREATMENT).slice(1).map((part) => part ?? "");
const countOf = (levels) => (levels.includes(",") ? levels.split(",").filter((level) => level.trim()).length : /^\d+$/.test(levels) ? Number(levels) : NaN);

// Units that held whole replicates still do when a level is added, rather than turning into incomplete blocks.
function refitted({ units: written, design }, after) {
  const size = (all, unit) => all.map(partsOf).filter((parts) => parts[2] === unit).reduce((product, parts) => product * countOf(parts[1]), 1);
  const counts = [...written.matchAll(COUNTED)].map((match) => Number(match[2]));
  const isReplicate = (count) => counts.slice(1).some((_, at) => counts.slice(at + 1).reduce((a, b) => a * b) === count);
  return design.model ? written : written.replace(COUNTED, (whole, unit, count) => {
    const [old, now] = [listed(design.treatments), after].map((all) => size(all, unit));
    return old > 1 && now > 1 && count % old === 0 && !(counts.length > 2 && isReplicate(now)) ? `${unit}(${(count / old) * now})` : whole;
  });
}

// The options that name a treatment follow it to its new name, or go with it.
function followed(design, from, to) {
  const each = (item) => ((item.of ?? item) !== from ? [item] : to == null ? [] : [item.of ? { ...item, of: to } : to]);
  return NAMING.reduce((soFar, name) => withValue(soFar, name, listed(design[name]).flatMap(each)), design);
}

function treatments(plan) {
  const { design } = plan, all = listed(design.treatments), lists = listed(design.levels);
  const keep = (changed, after) => amended({ units: refitted(state().plan, after), design: withValue(changed, "treatments", after) });
  const line = (treatment, at) => {
    const parts = partsOf(treatment), list = lists.find(({ of }) => of === parts[0]);
    const written = ([name, levels, unit]) => all.with(at, `${name}${levels && `=${levels}`}${unit && `@${unit}`}`);
    const put = (place) => (value) => keep(followed(design, parts[0], place ? parts[0] : value), written(parts.with(place, value)));
    const useList = (upload) => {
      const rest = lists.filter((other) => other !== list);
      keep(withValue(design, "levels", upload ? [...rest, { ...upload, of: parts[0] }] : rest), written(parts.with(1, upload ? "" : "2")));
    };
    const fromFile = file(`list-${at}`, "Its list of entries", list, useList, !list && "A heading, and the entries below it. A column 'replicates' may give each one's number of plots.");
    return h("div.treatment-line", null,
      h("div.line", null, text(`name-${at}`, `Treatment ${at + 1}`, parts[0], put(0)), select(`on-${at}`, "Given to each", kinds.map((kind) => [kind, kind]), parts[2] || kinds.at(-1), put(2))),
      h("div.line", null, list ? fromFile : text(`levels-${at}`, "Its levels", parts[1], put(1)),
        all.length > 1 && button("Remove", () => remove(at), { "aria-label": `Remove ${parts[0]}` })),
      !list && folded(`list-${at}`, "Or from a file", false, fromFile));
  };
  const remove = (at) => {
    const now = state().plan.design, each = listed(now.treatments);
    keep(followed(now, partsOf(each[at])[0], null), each.toSpliced(at, 1));
  };
  const add = () => {
    const now = state().plan.design, each = listed(now.treatments);
    keep(now, [...each, `factor${each.length + 1}=2@${kinds.at(-1)}`]);
  };
  return h("fieldset.field", { "data-option": "treatments" }, h("legend", null, "Treatments"), all.map(line),
    h("small", null, "List the levels with commas, say how many, or give a number's range, such as 150..200."), button("Add a treatment", add, { id: "add-treatment" }));
}

// An option that takes names has a tick for each that it could take.
const among = (names) => (form, name, value, put) => ticks(name, setup.forms[form][name].label, names.map((choice) => [choice, choice]), listed(value), put, setup.forms[form][name].meaning);

function model(form, name, value, put) {
  const terms = MODELS.some(([key]) => key === String(value ?? "")) ? "" : value;
  return [select(name, "The model", MODELS, value, put), text("model-terms", "Or its terms", terms, put, "Such as heat*time + speed.")];
}

// A fold for each group, and a last for any option that no group has.
function groups(form, rest, shown, values, custom) {
  const drawn = GROUPS[form].map(([key, summary, ...names]) => group(form, key, summary, names, values, set, custom));
  return [drawn, others(form, rest, [...shown, ...GROUPS[form].flatMap((names) => names.slice(2))], values, set)];
}

function variancesOf({ power }, strata = [...kinds, ...series]) {
  const names = strata.flatMap((kind) => kind.split(":"));
  return listed(power.variance).filter((variance) => variance.split("=")[0].split(":").every((name) => names.includes(name)));
}

function sizing(plan) {
  const { power } = plan;
  const given = Object.fromEntries(variancesOf(plan).map((variance) => variance.split("=")));
  const put = (kind) => (value) => set("variance", Object.entries(withValue(given, kind, value)).map((pair) => pair.join("=")));
  return [
    h("h2", null, "Is it large enough?"),
    h("p", null, "Say how much the units vary, to see the power curve and the differences that this plan can find."),
    h("fieldset.field", { "data-option": "variance" }, h("legend", null, "The variance of each unit"),
      h("div.line", null, [...new Set([...kinds, ...series, ...Object.keys(given)])].map((kind, at) => number(`variance-${at}`, kind, given[kind], put(kind)))),
      h("small", null, "A variance is a standard deviation squared. Take them from an earlier trial. That of whole blocks may be left empty.")),
    control("power", "difference", power.difference, (value) => set("difference", value)),
    groups("power", "More on the power", ["variance", "difference"], power, { vary: among(kinds.filter((kind) => !kind.includes(":"))) }),
  ];
}

function choices(plan) {
  const factors = among(listed(plan.design.treatments).map((treatment) => partsOf(treatment)[0]));
  return [
    button("Choose another design", () => change({ plan: null }), { id: "other-design" }),
    units(plan),
    treatments(plan),
    groups("design", "More on the design", ["treatments", "levels"], plan.design, { in_order: factors, carryover: factors, series: among(kinds.slice(0, -1)), model }),
    // The seed is always set, which must not unfold it.
    groups("plan", "More on the plan", ["seed"], plan.plan),
    folded("seed", "The seed", false, control("plan", "seed", plan.plan.seed, (value) => set("seed", value))),
  ];
}

const requestOf = (task, { units, design, plan }) => ({ units, design, task, options: plan });
const powerOf = (plan, strata) => ({ ...requestOf("power", plan), options: withValue(plan.power, "variance", variancesOf(plan, strata)) });
const planNow = () => requestOf("plan", state().plan);

// Which variances count depends on the units, and those may have just been changed.
async function powerNow() {
  const { plan } = state();
  let strata;
  await run(Symbol("units"), "Working out the design", requestOf("outline", plan), (event) => (strata = event.kinds ? [...event.kinds, ...event.series] : strata));
  return powerOf(plan, strata);
}

export function planView() {
  const { plan } = state();
  if (!plan) return gallery();
  useActions(FORMS, offered);
  const side = h("aside", { "aria-label": "The design" }, choices(plan)), sizes = h("section.panel.sizes", null, sizing(plan));
  const drawing = h("figure.layout.stale", null, latest.drawing), planned = h("div", null, latest.plan), powered = h("div", null, latest.power);
  const book = (kind) => () => download(planNow, kind);
  const body = h("div", null, drawing,
    h("section.panel", null, h("h2", null, "The field book"),
      h("p", null, "It has a row for each unit, with the treatments placed at random. Fill in the Excel book and drop it on this page, and it is analysed with no questions."),
      h("div.buttons", null, primary("Download the book for Excel", book("book.xlsx"), { id: "book-xlsx" }), button("As CSV", book("book.csv"), { id: "book-csv" }),
        button("Randomize again", () => set("seed", newSeed()), { id: "again" }), filePicker("filled", "Open a filled-in book"))),
    sizes, powered, planned);
  const told = (event) => {
    if (event.refusal || event.cancelled) latest = {};
    if (event.cancelled) fill(body, cancelled());
    if (event.refusal) {
      placeRefusal(event.refusal, /level|treatment/.test(event.refusal) ? "treatments" : "units");
      fill(body, h("div.empty", null, h("p", null, "This cannot be planned yet. The message beside the design says why."), button("← Undo the last change", () => history.back(), { id: "undo" })));
    }
    if (!event.sketch) return;
    drawing.classList.remove("stale");
    if (String([kinds, series]) !== String([event.kinds, event.series])) {
      ({ kinds, series } = event);
      fill(side, choices(plan));
      fill(sizes, sizing(plan));
    }
    const power = powerOf(plan);
    const isSized = Object.keys(power.options).some((name) => name !== "difference");
    if (!isSized) forget("power");
    latest = {
      drawing: [sketch(event.sketch, plan.units), h("figcaption", null, "The first units of the plan. The map below has them all.")],
      power: isSized && reportOf("power", "Working out the power", power, { beside: "variance", top: () => downloads("power-download", powerNow) }),
      plan: reportOf("plan", "Randomizing", requestOf("plan", plan), { beside: "units", top: () => downloads("plan-download", planNow) }),
    };
    for (const [place, content] of [[drawing, latest.drawing], [powered, latest.power], [planned, latest.plan]]) fill(place, content);
  };
  for (const report of [latest.plan, latest.power]) report?.classList?.add("stale");
  queueMicrotask(() => run("outline", "Working out the design", requestOf("outline", plan), told));
  return h("div.columns", null, side, h("div", null, h("h1", null, "Your plan"), body));
}
