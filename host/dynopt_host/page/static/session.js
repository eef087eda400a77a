// One session: its facts and its recommendation, around the charts and the event log.

import { get } from "./api.js";
import { chartsView } from "./charts.js";
import { eventsView } from "./events.js";
import { byId, clock, count, element, fill, number } from "./text.js";

function facts(session) {
  return Object.entries({
    Optimizer: session.optimizer,
    Goal: session.goal,
    Measurements: count(session.last_measurement),
    Changes: count(session.epoch),
    "Last active (UTC)": clock(session.updated_at),
  }).map(([term, text]) => element("div", "", element("dt", "", term), element("dd", "", text)));
}

function recommendation({ best, space }) {
  if (!best) return [element("p", "note", "There is no value yet.")];
  const doubt = best.uncertainty
    ? element("span", "note", ` ± ${number(best.uncertainty, 2)}`)
    : null;
  const age = best.age
    ? `${count(best.age)} ${best.age === 1 ? "tell" : "tells"} ago`
    : "the latest tell";
  const row = ({ name }) =>
    element("tr", "", element("td", "", name), element("td", "number", number(best.params[name])));
  return [
    element("p", "value", number(best.value), doubt),
    best.stale
      ? element("p", "note warning", "Stale: the system has changed, and no value has come since.")
      : element("p", "note", `From ${age}, in epoch ${count(best.epoch)}.`),
    element("div", "scroll", element("table", "", ...space.map(row))),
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
      fill(byId("facts"), ...facts(session));
      const scrolled = byId("best").lastChild?.scrollTop;
      fill(byId("best"), element("h2", "", "Recommendation"), ...recommendation(session));
      byId("best").lastChild.scrollTop = scrolled;
      await events.refresh(session);
      return charts.refresh(session);
    },
    close: charts.close,
  };
}
