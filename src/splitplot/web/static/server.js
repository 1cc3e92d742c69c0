// Talks to the server, and shows what is under way.

import { button, fill, h } from "./dom.js";
import { isPressed, released } from "./press.js";

const GONE = "splitplot is no longer running. Start it again, and open the address that it prints.";
const SHOWN_AFTER = 400; // milliseconds; quicker work needs no sign
const running = new Map();
const known = new Map();

export class Refusal extends Error {}

export async function post(path, body, signal) {
  const isFile = body instanceof Blob;
  const headers = { "Content-Type": isFile ? "application/octet-stream" : "application/json" };
  const response = await fetch(path, { method: "POST", headers, body: isFile ? body : JSON.stringify(body), signal }).catch(
    (error) => Promise.reject(signal?.aborted ? error : new Refusal(GONE)),
  );
  if (response.ok) return response;
  if (response.status === 422) throw new Refusal((await response.json()).refusal);
  throw new Refusal(response.status === 403 ? GONE : `splitplot could not take that (${response.statusText}). Reload the page, and try again.`);
}

async function* events(request, signal) {
  const reader = (await post("run", request, signal)).body.pipeThrough(new TextDecoderStream()).getReader();
  for (let rest = "", piece; !(piece = await reader.read()).done; ) {
    const lines = (rest + piece.value).split("\n");
    rest = lines.pop();
    for (const line of lines) yield JSON.parse(line);
  }
}

// A slot holds one task, and a new one stops the old. `told` gets each event, and at the last {done} or {cancelled}.
export async function run(slot, what, request, told) {
  const key = JSON.stringify(request), earlier = running.get(slot);
  if (earlier?.key === key) {
    earlier.told = told;
    return earlier.seen.forEach(told);
  }
  stop(slot);
  if (known.has(key)) return known.get(key).forEach(told);
  const task = { key, request, told, what, seen: [], controller: new AbortController(), since: Date.now() };
  const tell = (event) => task.seen.push(event) && task.told(event);
  running.set(slot, task);
  setTimeout(showStatus, SHOWN_AFTER + 10);
  showStatus();
  try {
    for await (const event of events(request, task.controller.signal)) {
      if (isPressed(".menu")) await released();
      if (running.get(slot) !== task) return;
      if (event.progress) task.progress = event.progress;
      else if (Object.keys(event).length) tell(event);
      showStatus();
    }
    tell({ done: true });
    if (!request.download && !task.seen.some((event) => event.refusal)) known.set(key, task.seen);
    if (known.size > 40) known.delete(known.keys().next().value);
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

function showStatus() {
  const status = document.getElementById("status"), task = [...running.values()].at(-1);
  if (!status) return;
  document.getElementById("main").setAttribute("aria-busy", String(Boolean(task)));
  if (!task || Date.now() - task.since < SHOWN_AFTER) return fill(status);
  if (!status.firstChild) {
    fill(status, h("span"), h("progress", { "aria-label": "Progress" }), button("Cancel", cancel, { id: "cancel" }));
  }
  const [words, bar] = status.children, [stage, done, total] = task.progress ?? [];
  if (words.textContent !== `${stage ?? task.what}…`) words.textContent = `${stage ?? task.what}…`;
  if (total && done < total) Object.assign(bar, { max: total, value: done });
  else bar.removeAttribute("value");
}
