// The event log, newest first. It follows the session until the reader turns to older events.

import { get } from "./api.js";
import { byId, count, element, fill, number } from "./text.js";

const SHOWN = 50;
const SOURCES = {
  check: "found by a check",
  signal: "signalled by a client",
  model: "found by the model",
};

/** A plant that rides a limit may break it often, which would bury all other events. */
function folded(events) {
  const runs = [];
  for (const event of events) {
    const run = runs.at(-1);
    if (event.kind === "constraint_broken" && run?.[0].kind === event.kind) run.push(event);
    else runs.push([event]);
  }
  return runs;
}

function item([event, ...earlier]) {
  const details = [
    event.source && `epoch ${count(event.epoch)}, ${SOURCES[event.source] ?? event.source}`,
    event.expected !== null && `expected ${number(event.expected)}`,
    event.observed !== null && `observed ${number(event.observed)}`,
    event.value !== null && `value ${number(event.value)}`,
    event.kind.startsWith("candidate_") && `candidate ${event.candidate_id}`,
    ...Object.entries(event.params ?? {}).map(([name, value]) => `${name} = ${number(value)}`),
    event.results && `${count(event.results)} ${event.results === 1 ? "result" : "results"}`,
    event.detail,
  ].filter(Boolean);
  const times = earlier.length ? `, the latest of ${earlier.length + 1} times` : "";
  return element(
    "li",
    "",
    element("span", "note sequence", count(event.sequence)),
    element("span", event.kind, event.kind.replaceAll("_", " ") + times),
    element("p", "note", details.join(", ")),
  );
}

export function eventsView(name, wake) {
  // The log covers the events above `rest`, up to `seen`. While it follows, `end` is absent.
  let log;
  function turnTo(end) {
    log = { end, events: [], seen: 0, rest: 0 };
    byId("events").scrollTop = 0;
    wake();
  }
  byId("routine").onchange = byId("latest").onclick = () => turnTo(undefined);
  byId("older").onclick = () => turnTo(log.rest);
  turnTo(undefined);

  async function read(into, last) {
    const routine = Number(byId("routine").checked);
    const { events, rest } = await get("events", { name, after: into.seen, last, routine });
    const joins = rest === into.seen;
    const all = joins ? [...events, ...into.events] : events;
    into.rest = all[SHOWN]?.sequence ?? (joins ? into.rest : rest);
    into.events = all.slice(0, SHOWN);
    into.seen = last;
  }

  return {
    async refresh(session) {
      const last = log.end ?? session.last_event;
      if (last > log.seen) await read(log, last);
      const none = log.rest ? `None from ${count(log.rest + 1)} to ${count(log.seen)}.` : "None.";
      const runs = byId("routine").checked ? log.events.map((one) => [one]) : folded(log.events);
      fill(byId("events"), ...(runs.length ? runs.map(item) : [element("li", "note", none)]));
      byId("older").hidden = !log.rest;
      byId("latest").hidden = log.end === undefined;
    },
  };
}
