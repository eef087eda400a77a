// The table of sessions.

import { get } from "./api.js";
import { byId, clock, count, element, fill } from "./text.js";

function row(session) {
  const link = element("a", "", session.name);
  link.href = `#${new URLSearchParams({ session: session.name })}`;
  const problem = session.error ? element("p", "note warning", session.error) : null;
  const numbers = [session.dimension, session.last_measurement, session.epoch].map(count);
  return element(
    "tr",
    "",
    element("td", "", link, problem),
    ...[session.optimizer, session.goal].map((text) => element("td", "", text)),
    ...[...numbers, clock(session.updated_at)].map((text) => element("td", "number", text)),
  );
}

export function listView(after) {
  return {
    async refresh() {
      const { sessions, more } = await get("sessions", { after });
      byId("view").hidden = false;
      fill(byId("sessions").tBodies[0], ...sessions.map(row));
      byId("no-sessions").hidden = sessions.length > 0;
      byId("next-sessions").hidden = !more;
      if (more)
        byId("next-sessions").href = `#${new URLSearchParams({ after: sessions.at(-1).name })}`;
    },
  };
}
