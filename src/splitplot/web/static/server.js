// Talks to the server, and shows what is under way.

import { button, fill, h } from "./dom.js";
import { dropStandIn } from "./focus.js";
import { isInHand, whileTrue } from "./press.js";
import { isEntryUnfinished } from "./typing.js";

const GONE = "splitplot is no longer running. Start it again, and open the address that it prints.";
const SHOWN_AFTER = 400; // milliseconds; quicker work needs no sign
const MOST_KNOWN = 100;
const running = new Map(); // tasks, by slot
const known = new Map(); // the events that answered each request, with the one last used at the end

export class Refusal extends Error {}

export async function post(path, body, signal) {
  const isFile = body instanceof Blob;
  const headers = { "Content-Type": isFile ? "application/octet-stream" : "application/json" };
  const sent = fetch(path, { method: "POST", headers, body: isFile ? body : JSON.stringify(body), signal });
  const response = await sent.catch((error) => Promise.reject(signal?.aborted ? error : new Refusal(GONE)));
  if (response.ok) return response;
  if (response.status === 422) throw new Refusal((await response.json()).refusal);
  if (response.status === 403) throw new Refusal(GONE);
  throw new Refusal(`splitplot could not take that (${response.statusText}). Reload the page, and try again.`);
}

async function* events(request, signal) {
  const reader = (await post("run", request, signal)).body.pipeThrough(new TextDecoderStream()).getReader();
  for (let rest = "", piece; !(piece = await reader.read()).done; ) {
    const lines = (rest + piece.value).split("\n");
    rest = lines.pop();
    for (const line of lines) yield JSON.parse(line);
  }
}

function remember(key, seen) {
  known.delete(key);
  known.set(key, seen);
  if (known.size > MOST_KNOWN) known.delete(known.keys().next().value);
}

// What is refused for want of a value that is just being typed is no error yet. Most often a new request follows.
async function holdRefusal(task) {
  task.isHeld = true;
  showStatus();
  await whileTrue(() => !task.controller.signal.aborted && (isEntryUnfinished() || isInHand()));
  await whileTrue(isInHand); // by which time the entry's own request is under way
}

// A slot holds one task, and a new one stops the old. `told` gets each event, and at the last {done} or {cancelled}.
export async function run(slot, what, request, told) {
  const key = JSON.stringify(request);
  const earlier = running.get(slot);
  if (earlier?.key === key) {
    earlier.told = told;
    return earlier.seen.forEach(told);
  }
  stop(slot);
  if (known.has(key)) {
    remember(key, known.get(key));
    return known.get(key).forEach(told);
  }
  const task = { key, request, told, what, seen: [], controller: new AbortController(), since: Date.now() };
  const tell = (event) => task.seen.push(event) && task.told(event);
  running.set(slot, task);
  setTimeout(showStatus, SHOWN_AFTER + 10);
  showStatus();
  try {
    for await (const event of events(request, task.controller.signal)) {
      if (isInHand()) await whileTrue(isInHand);
      if (event.refusal && !request.download && isEntryUnfinished()) await holdRefusal(task);
      if (running.get(slot) !== task) return;
      if (event.progress) task.progress = event.progress;
      else if (Object.keys(event).length) tell(event);
      showStatus();
    }
    tell({ done: true });
    if (!request.download && !task.seen.some((event) => event.refusal)) remember(key, task.seen);
  } catch (error) {
    if (!task.controller.signal.aborted) {
      if (!(error instanceof Refusal || error instanceof TypeError)) throw error;
      tell({ refusal: error instanceof Refusal ? error.message : GONE });
    }
  } finally {
    if (running.get(slot) === task) running.delete(slot);
    showStatus();
  }
}

export function stop(slot) {
  running.get(slot)?.controller.abort();
  running.delete(slot);
}

export function stopAll(isMeant = () => true) {
  for (const [slot, task] of [...running]) if (isMeant(task.request)) stop(slot);
  showStatus();
}

function cancel() {
  for (const [slot, task] of [...running]) {
    stop(slot);
    task.told({ cancelled: true });
  }
  showStatus();
}

const latestTask = () => [...running.values()].findLast((task) => !task.isHeld);

function showStatus() {
  const status = document.getElementById("status");
  if (!status) return;
  const task = latestTask();
  document.getElementById("main").setAttribute("aria-busy", String(Boolean(task)));
  if (!task) setTimeout(() => latestTask() || dropStandIn());
  if (!task || Date.now() - task.since < SHOWN_AFTER) return fill(status);
  if (!status.firstChild) {
    fill(status, h("span"), h("progress", { "aria-label": "Progress" }), button("Cancel", cancel, { id: "cancel" }));
  }
  const [words, bar] = status.children;
  const [stage, done, total] = task.progress ?? [];
  if (words.textContent !== `${stage ?? task.what}…`) words.textContent = `${stage ?? task.what}…`;
  if (total && done < total) Object.assign(bar, { max: total, value: done });
  else bar.removeAttribute("value");
}
