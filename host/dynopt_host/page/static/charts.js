// The charts and their controls. A zoom asks the server for that stretch, in finer detail.

import { get } from "./api.js";
import { along, pathFigure, valuesFigure } from "./figures.js";
import { byId, count, element } from "./text.js";

const PARAMETERS_SHOWN = 12;
const CONFIG = { displayModeBar: false, responsive: true, showTips: false, doubleClick: false };

/** Every point of the values, as its place on the axis and its sequence number, in order. */
function places(charts, axis) {
  return Object.values(charts.values)
    .flatMap((points) =>
      along(points, axis).map((x, index) => ({ x, sequence: points.sequence[index] })),
    )
    .sort((one, other) => one.sequence - other.sequence);
}

function extent(charts, axis) {
  const times = places(charts, "time");
  const clock = times.length ? [times[0].x, times.at(-1).x] : [Date.now(), Date.now()];
  const [low, high] = axis === "time" ? clock : [charts.first, Math.max(charts.first, charts.last)];
  const margin = Math.max((high - low) / 100, 0.5);
  return [low - margin, high + margin];
}

/** The measurements that cover a range of the axis. */
function stretch(charts, axis, [low, high]) {
  if (axis === "sequence")
    return { first: Math.max(Math.floor(low), 1), last: Math.max(Math.ceil(high), 1) };
  const all = places(charts, axis);
  return {
    first: all.findLast(({ x }) => x <= low)?.sequence ?? charts.first,
    last: all.find(({ x }) => x >= high)?.sequence ?? charts.last,
  };
}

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

export function chartsView(name, wake) {
  let shown = {};
  let drawn;
  let resets = 0;
  let dragging = false;
  let paths = [];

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

  function layOutPaths(parameters) {
    for (const node of paths) Plotly.purge(node);
    paths = parameters.map(() => element("div", "path"));
    byId("paths").replaceChildren(
      ...parameters.flatMap(({ name }, i) => [element("h3", "", name), paths[i]]),
    );
  }

  return {
    async refresh({ space, best, last_measurement, last_event }) {
      if (!byId("first-parameter").length) offerParameters(space.length);
      const [axis, first_parameter] = [byId("axis").value, Number(byId("first-parameter").value)];
      const query = shown.first
        ? { first: shown.first, last: shown.last }
        : { latest: shown.latest ?? 0 };
      const state = JSON.stringify([
        query,
        axis,
        first_parameter,
        resets,
        last_measurement,
        last_event,
      ]);
      if (state === drawn?.state && !drawn.charts.unread) return false;
      const charts = await get("charts", { name, first_parameter, ...query });
      // A redraw would take the zoom box out of the reader's hand.
      if (dragging) return false;
      if (first_parameter !== drawn?.first_parameter) layOutPaths(charts.parameters);
      drawn = { state, charts, axis, first_parameter };
      // While this stays the same, Plotly keeps the reader's vertical zoom and hidden series.
      const revision = `${axis} ${resets}`;
      const frame = {
        axis,
        range: extent(charts, axis),
        revision,
        empty: charts.last < charts.first,
      };
      await plot(byId("values"), valuesFigure(charts, frame));
      for (const [index, path] of charts.parameters.entries()) {
        const parameter = space[first_parameter + index];
        await plot(
          paths[index],
          pathFigure(path, charts, frame, parameter, best?.params[path.name]),
        );
      }
      byId("chart-note").textContent = note(charts);
      return charts.unread > 0;
    },
    close() {
      for (const node of [byId("values"), ...paths]) Plotly.purge(node);
    },
  };
}
