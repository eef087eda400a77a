// One session: its facts, its status and its recommendation, around the charts and the event log.

import { get } from "./api.js";
import { chartsView } from "./charts.js";
import { eventsView } from "./events.js";
import { byId, clock, count, element, fill, number } from "./text.js";

const entries = (texts) =>
  Object.entries(texts).map(([term, text]) =>
    element("div", "", element("dt", "", term), element("dd", "", text)),
  );

const facts = (session) => ({
  Optimizer: session.optimizer,
  Goal: session.goal,
  Measurements: count(session.last_measurement),
  Changes: count(session.epoch),
  "Last active (UTC)": clock(session.updated_at),
});

function recommendation({ best, space, no_feasible_point }) {
  if (no_feasible_point) return [element("p", "warning", "No point seems to keep every limit.")];
  if (!best) return [element("p", "note", "There is no value yet.")];
  const doubt = best.uncertainty
    ? element("span", "note", ` ± ${number(best.uncertainty, 2)}`)
    : null;
  const age = best.age
    ? `${count(best.age)} ${best.age === 1 ? "tell" : "tells"} ago`
    : "the latest tell";
  const row = (name, value) =>
    element("tr", "", element("td", "", name), element("td", "number", number(value)));
  const rows = space.map(({ name }) => row(name, best.params[name]));
  const outputs = Object.entries(best.outputs).map((entry) => row(...entry));
  if (outputs.length) rows.push(element("tr", "", element("th", "", "Expected there")), ...outputs);
  return [
    element("p", "value", number(best.value), doubt),
    best.stale
      ? element("p", "note warning", "Stale: the system has changed, and no new best is known yet.")
      : element("p", "note", `From ${age}, in epoch ${count(best.epoch)}.`),
    element("div", "scroll", element("table", "", ...rows)),
  ];
}

export function sessionView(name, { wake, restart }) {
  const charts = chartsView(name, wake);
  const events = eventsView(name, wake);
  let id;
  return {
    async refresh() {
      const session = await get("session", { name });
      // It was deleted, and its name used again.
      if (session.id !== (id ??= session.id)) return restart();
      if (session.error) throw new Error(session.error);
      byId("view").hidden = false;
      fill(byId("facts"), ...entries(facts(session)));
      fill(byId("answers"), ...entries(session.answers));
      byId("answers").className = `card ${session.activity}`;
      const scrolled = byId("best").lastChild?.scrollTop;
      fill(byId("best"), element("h2", "", "Recommendation"), ...recommendation(session));
      byId("best").lastChild.scrollTop = scrolled;
      await events.refresh(session);
      return charts.refresh(session);
    },
    close: charts.close,
  };
}
