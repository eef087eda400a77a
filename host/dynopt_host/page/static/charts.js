// The charts and their controls. A zoom asks the server for that stretch, in finer detail.

import { get } from "./api.js";
import { extent, placeAfter, stretch } from "./axis.js";
import { pathFigure, valuesFigure } from "./figures.js";
import { byId, count, element, fill, number } from "./text.js";

const PARAMETERS_SHOWN = 12;
const PROGRESS_MS = 2000;
const CONFIG = { displayModeBar: false, responsive: true, showTips: false, doubleClick: false };
/** The kinds of path, and the ids of their places on the page. */
const PATHS = { outputs: "outputs", parameters: "paths", conditions: "conditions" };

const plotlyLoaded = new Promise((resolve) => addEventListener("DOMContentLoaded", resolve));

function note({ first, last, unread, width }) {
  if (last < first) return "No measurements.";
  if (unread)
    return `Reading the history: ${Math.floor(100 - (100 * unread) / (last - first + 1))}%`;
  const thinned =
    width > 1 ? `The lowest, the highest and one more of every ${count(width)}. ` : "";
  return `${thinned}Drag to zoom, double-click to go back.`;
}

function offerParameters(total) {
  const select = byId("first-parameter");
  for (let first = 0; first < total; first += PARAMETERS_SHOWN) {
    select.add(
      new Option(`${first + 1} to ${Math.min(first + PARAMETERS_SHOWN, total)} of ${total}`, first),
    );
  }
  select.hidden = total <= PARAMETERS_SHOWN;
}

function purge(within) {
  for (const node of within.querySelectorAll(".js-plotly-plot")) Plotly.purge(node);
}

function rangeInWords({ ranges, max_step }) {
  const { low, high } = ranges.at(-1);
  if (low === high) return `pinned at ${number(low)}`;
  if (low === null) return `at most ${number(high)}`;
  if (high === null) return `at least ${number(low)}`;
  const steps = max_step ? `, steps up to ${number(max_step)}` : "";
  return `${number(low)} to ${number(high)}${steps}`;
}

/** A node for each path's figure, under its heading. They stay for as long as the names do. */
function pathNodes(place, paths, defined) {
  const names = JSON.stringify(paths.map(({ name }) => name));
  if (place.names !== names) {
    purge(place);
    place.replaceChildren(
      ...paths.flatMap(() => [element("div", "heading"), element("div", "path")]),
    );
    place.names = names;
    place.parentNode.hidden = !paths.length;
  }
  for (const [index, heading] of place.querySelectorAll(".heading").entries()) {
    const one = defined[index];
    fill(heading, element("h3", "", one.name), element("span", "note", rangeInWords(one)));
  }
  return place.querySelectorAll(".path");
}

export function chartsView(name, wake) {
  let shown = {};
  let drawn;
  let resets = 0;
  let dragging = false;

  function show(window) {
    shown = window;
    byId("window").value = window.first ? "zoom" : String(window.latest ?? 0);
    wake();
  }
  function reset(latest) {
    resets++;
    show({ latest });
  }
  byId("window").onchange = ({ target }) => reset(Number(target.value));
  byId("axis").onchange = byId("first-parameter").onchange = wake;
  byId("view").onpointerdown = ({ target }) =>
    (dragging = Boolean(target.closest(".js-plotly-plot")));
  document.onpointerup = document.onpointercancel = () => (dragging = false);

  async function plot(node, { data, layout }) {
    const fresh = !node.data;
    await Plotly.react(node, data, layout, CONFIG);
    if (!fresh) return;
    node.on("plotly_doubleclick", () => reset(shown.latest));
    node.on("plotly_relayout", (change) => {
      const range = [change["xaxis.range[0]"], change["xaxis.range[1]"]];
      if (range.includes(undefined)) return;
      const numbers = range.map((x) =>
        typeof x === "string" ? Date.parse(`${x.replace(" ", "T")}Z`) : x,
      );
      show({ ...stretch(drawn.charts, drawn.axis, numbers), latest: shown.latest });
    });
  }

  async function plotPaths(charts, frame, session, first_parameter) {
    const { space, constraints, conditions, best } = session;
    const defined = { parameters: space.slice(first_parameter), outputs: constraints, conditions };
    const recommended = { parameters: best?.params, outputs: best?.outputs };
    for (const [kind, id] of Object.entries(PATHS)) {
      const nodes = pathNodes(byId(id), charts[kind], defined[kind]);
      for (const [index, path] of charts[kind].entries()) {
        const level = recommended[kind]?.[path.name];
        const figure = pathFigure(kind, path, charts, frame, defined[kind][index], level);
        await plot(nodes[index], figure);
      }
    }
  }

  return {
    async refresh(session) {
      const { space, amendments, last_measurement, last_event } = session;
      if (!byId("first-parameter").length) offerParameters(space.length);
      const [axis, first_parameter] = [byId("axis").value, Number(byId("first-parameter").value)];
      const part = shown.first
        ? { first: shown.first, last: shown.last }
        : { latest: shown.latest ?? 0 };
      const query = { name, first_parameter, ...part };
      const state = JSON.stringify([query, axis, resets, last_measurement, last_event]);
      if (state === drawn?.state && !drawn.charts.unread) return false;
      let charts = await get("charts", query);
      // Drawing takes about as long as reading, so a long history is not drawn at every piece.
      const until = drawn?.charts.unread ? performance.now() + PROGRESS_MS : 0;
      while (charts.unread && performance.now() < until) charts = await get("charts", query);
      // A redraw would take the zoom box out of the reader's hand.
      if (dragging) return false;
      // The server reads on while this is drawn. If it fails, so will the next request.
      if (charts.unread) get("charts", query).catch(() => {});
      await plotlyLoaded;
      drawn = { state, charts, axis };
      const frame = {
        axis,
        range: extent(charts, axis),
        after: placeAfter(charts, axis),
        amendments,
        // While this stays the same, Plotly keeps the reader's vertical zoom and hidden series.
        revision: `${axis} ${resets}`,
        empty: charts.last < charts.first,
      };
      await plot(byId("values"), valuesFigure(charts, frame));
      await plotPaths(charts, frame, session, first_parameter);
      byId("chart-note").textContent = note(charts);
      return charts.unread > 0;
    },
    close: () => purge(byId("view")),
  };
}
