// The planner: its questions at the side, and beside them the map, the number of replicates and the field book.

import { filePicker } from "./data_view.js";
import { button, fill, folded, h, primary } from "./dom.js";
import { download, downloads, figureDownloads } from "./downloads.js";
import { cancelled, message, placeRefusal, refusal, usePlanSetter } from "./messages.js";
import { nameOf, newSeed, set, setAll } from "./planner/answers.js";
import { isFollowUp } from "./planner/follow_up.js";
import { gallery } from "./planner/gallery.js";
import { analyse, followUp, followUpPicker, planPicker } from "./planner/opening.js";
import { questions } from "./planner/questions.js";
import { sizeQuestions, verdictOf } from "./planner/size.js";
import { forget, reportOf } from "./report.js";
import { run } from "./server.js";
import { sketch } from "./sketch.js";
import { change, state } from "./state.js";

// What the server last said. It stays on the page until the next answer comes.
const NOTHING = {
  workedOut: { units: [], larger: [], levels: {}, as_custom: [] },
  people: null,
  asked: { ways: ["sd", "cv"], way: "sd", boxes: [], terms: [], units: [] },
  summary: null,
  picture: null,
  verdict: null,
};
let latest = { ...NOTHING };

// The map does not depend on the answers about power, so it is not drawn again when they change.
function requestOf(task, hasPower = task === "power") {
  const { answers, book, power } = state().plan;
  return { task, plan: hasPower ? { answers, book, power } : { answers, book } };
}

const planNow = () => requestOf("plan");
const powerNow = () => requestOf("power");
const isSame = (one, other) => JSON.stringify(one) === JSON.stringify(other);

// An answer that is only lacking is asked for `here`. A wrong one is refused beside its control, if it has one.
function showObstacle({ message: text, path, is_unanswered: isUnanswered }, here) {
  if (isUnanswered) return fill(here, h("div.asking-for", null, message(text)));
  const controls = path.map((_, at) => nameOf(path.slice(0, path.length - at)));
  const isPlaced = path.length > 1 && placeRefusal(text, controls);
  const pointer = h("p", null, "There is no result with these answers. The message beside them says why.");
  fill(here, isPlaced ? pointer : refusal(text));
}

function heading(summary) {
  if (!summary) return h("h1", null, "Your plan");
  const kind = summary.kind && `: ${summary.kind}`;
  return [
    h("h1", null, summary.size),
    h("p.count", null, `${summary.rows.toLocaleString("en")} rows in the field book${kind}`),
  ];
}

function files() {
  const { dropped } = state().plan;
  const save = () => download(() => requestOf("plan", true), "saved");
  return h("div.buttons", null,
    primary("Download the book for Excel", () => download(planNow, "book.xlsx"), { id: "book-xlsx" }),
    button("As CSV", () => download(planNow, "book.csv"), { id: "book-csv" }),
    button("Save the plan", save, { id: "save-plan" }),
    dropped && button(`Analyse ${dropped.name}`, () => analyse(dropped), { id: "analyse-book" }),
    dropped && !isFollowUp() && button("Add follow-up runs", () => followUp(dropped), { id: "follow-up" }));
}

function pictureOf(event) {
  const again = button("Randomize again", () => set(["answers", "seed"], newSeed()), { id: "again" });
  if (event.sketch) {
    const words = "The first units of the plan, which is too large for a map.";
    const top = h("div.spread", null, h("h2", null, "The layout"), again);
    return [top, h("figure.layout", null, sketch(event.sketch, words), h("figcaption", null, words))];
  }
  const enlarge = ({ currentTarget }) => {
    currentTarget.setAttribute("aria-pressed", currentTarget.closest(".first").classList.toggle("enlarged"));
  };
  const image = h("img", { src: `data:image/svg+xml;base64,${event.map}`, alt: "The map of the field" });
  return [
    h("div.spread", null, h("h2", null, "The map"), again, figureDownloads({ at: "map", key: "map" }, planNow)),
    h("button.zoom", { type: "button", title: "Larger, or smaller", "aria-pressed": "false", onclick: enlarge }, image),
  ];
}

const mapToCome = () =>
  h("div.to-come", { role: "status" }, h("p", null, "Drawing the map…"), h("progress", { "aria-label": "The map" }));

function showPower(places) {
  const told = (event) => {
    if (event.questions && !isSame(event.questions, latest.asked)) {
      latest.asked = event.questions;
      fill(places.sizeQuestions, sizeQuestions(latest.asked));
    }
    if (event.verdict) {
      latest.verdict = event.verdict;
      fill(places.verdict, verdictOf(event.verdict), downloads("power-download", powerNow)).classList.remove("stale");
    }
    if (event.obstacle || event.refusal || event.cancelled) {
      latest.verdict = null;
      fill(places.power);
      places.verdict.classList.remove("stale");
    }
    if (event.obstacle) showObstacle(event.obstacle, places.verdict);
    if (event.refusal) fill(places.verdict, refusal(event.refusal));
    if (event.cancelled) fill(places.verdict, cancelled());
  };
  const report = reportOf("power", "Working out the power", powerNow(), { told });
  fill(places.power, folded("power-report", "The power of each comparison, and its curve", false, report));
}

function showReport(places) {
  const top = () => downloads("plan-download", planNow);
  const report = reportOf("plan", "Writing the report", planNow(), { top });
  fill(places.plan, folded("plan-report", "The plan's analysis, its book and its command", isFollowUp(), report));
}

function showNoPlan(event, places) {
  Object.assign(latest, { summary: null, picture: null, verdict: null });
  forget("plan", "power");
  fill(places.heading, heading(null));
  for (const place of [places.verdict, places.notes, places.power, places.plan]) fill(place);
  for (const place of [places.map, places.verdict]) place.classList.remove("stale");
  if (event.obstacle) showObstacle(event.obstacle, places.map);
  else fill(places.map, event.cancelled ? cancelled() : refusal(event.refusal));
}

const notesOf = (summary) => summary?.notes.map((note) => h("div.note", null, message(note)));

function showLayout(places) {
  const drawQuestions = (changes) => {
    if (isSame({ ...latest, ...changes }, latest)) return;
    Object.assign(latest, changes);
    fill(places.questions, questions(latest.workedOut, latest.people));
  };
  const told = (event) => {
    if (event.people) drawQuestions({ people: event.people });
    if (event.worked_out) drawQuestions({ workedOut: event.worked_out });
    if (event.obstacle || event.refusal || event.cancelled) showNoPlan(event, places);
    if (event.summary) {
      latest.summary = event.summary;
      fill(places.heading, heading(event.summary));
      fill(places.notes, notesOf(event.summary));
    }
    if (event.map || event.sketch) {
      latest.picture = event;
      fill(places.map, pictureOf(event)).classList.remove("stale");
      if (!isFollowUp()) showPower(places);
      showReport(places);
    }
  };
  run("layout", "Working out the design", requestOf("layout"), told);
}

export function planView() {
  if (!state().plan) {
    latest = { ...NOTHING };
    forget("plan", "power");
    return gallery();
  }
  if (!state().plan.answers.roster) latest.people = null;
  usePlanSetter((_, pairs) => setAll(pairs));
  const places = {
    questions: h("div", null, questions(latest.workedOut, latest.people)),
    heading: h("div", null, heading(latest.summary)),
    map: h("section.map.stale", { id: "plan-map" }, latest.picture ? pictureOf(latest.picture) : mapToCome()),
    verdict: h("div.stale", { id: "plan-verdict", "aria-live": "polite" }, latest.verdict && verdictOf(latest.verdict)),
    sizeQuestions: h("div", null, sizeQuestions(latest.asked)),
    notes: h("div", { id: "plan-notes" }, notesOf(latest.summary)),
    power: h("div"),
    plan: h("div"),
  };
  queueMicrotask(() => showLayout(places));
  return h("div.columns.planner", null,
    h("aside", { "aria-label": "Your experiment" }, places.questions),
    h("div", null,
      h("div", { id: "plan-opening" }),
      h("div.spread", null, places.heading, files()),
      h("div.first", null,
        places.map,
        !isFollowUp() &&
          h("section.panel.size", null, h("h2", null, "How many replicates?"), places.verdict, places.sizeQuestions),
        places.notes),
      places.power,
      places.plan,
      h("div.buttons.others", null,
        button("Start another plan", () => change({ plan: null }), { id: "other-design" }),
        planPicker(),
        followUpPicker(),
        filePicker("filled", "Analyse a filled-in book"))));
}
