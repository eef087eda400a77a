// The figures, as Plotly takes them. Plotly reads markup in any text that it is given, so it is
// given none of the users': paths are named by headings outside it.

import { along } from "./axis.js";

const MOST_LINES = 40;
const SYMBOLS = {
  detect: "diamond",
  reevaluate: "square",
  hold: "triangle-right",
  observed: "star",
  withdrawn: "x-thin-open",
  infeasible: "circle-open",
  failed: "x",
};

const colour = (name) =>
  getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

/** Plotly would shift a number into the reader's time zone. */
const placed = (xs, axis) =>
  axis === "time" ? xs.map((x) => new Date(x).toISOString().slice(0, -1)) : [...xs];

function trace(points, axis, label, style) {
  const hovertemplate = `${label}<br>measurement %{customdata:,}<extra></extra>`;
  const x = placed(along(points, axis), axis);
  return { x, y: points.value, customdata: points.sequence, hovertemplate, ...style };
}

/** Lines across the figure or, where so many would hide it, ticks along its top. */
function marks(name, xs, axis, line) {
  const bottom = xs.length > MOST_LINES ? 0.98 : 0;
  return {
    name,
    x: placed(xs, axis).flatMap((x) => [x, x, null]),
    y: xs.flatMap(() => [bottom, 1, null]),
    yaxis: "y2",
    mode: "lines",
    line: { width: 1, ...line },
    hoverinfo: "skip",
  };
}

function changesAndAmendments({ changes, first, last }, { axis, after, amendments }) {
  const shown = amendments.filter((sequence) => first <= sequence && sequence <= last);
  return [
    marks("change", along(changes, axis), axis, { color: colour("change") }),
    marks("amended", shown.map(after), axis, { color: colour("text"), dash: "1px,3px" }),
  ];
}

/** The ends of the ranges that held at each time, as far as `drawn` lets them. */
function rangeLines(ranges, { axis, after, range }, color, drawn) {
  const starts = [range[0], ...ranges.slice(1).map((one) => after(one.after)), range[1]];
  const xs = ranges.flatMap((_, index) => starts.slice(index, index + 2));
  return ["low", "high"].map((end) => ({
    name: end,
    x: placed(xs, axis),
    y: ranges.flatMap((one, index) =>
      Array(2).fill(starts[index] < starts[index + 1] && drawn(one[end]) ? one[end] : null),
    ),
    mode: "lines",
    line: { color, width: 1.5 },
    hoverinfo: "skip",
  }));
}

/** A bound far from the path would flatten it. */
function nearTo({ lowest, highest }) {
  const [low, high] = [Math.min(...lowest.value), Math.max(...highest.value)];
  return (bound) => 2 * low - high <= bound && bound <= 2 * high - low;
}

function layout({ axis, range, revision, empty }, yaxis, top) {
  const grid = { gridcolor: colour("line"), zeroline: false, exponentformat: "e", visible: !empty };
  const dtick = range[1] - range[0] < 12 ? 1 : null;
  const numbers = axis === "time" ? { type: "date" } : { type: "linear", tickformat: ",d", dtick };
  return {
    margin: { l: 60, r: 12, t: top, b: axis === "time" ? 36 : 24 },
    font: { family: "system-ui, sans-serif", size: 11, color: colour("faint") },
    paper_bgcolor: colour("card"),
    plot_bgcolor: colour("card"),
    xaxis: {
      ...grid,
      ...numbers,
      range: placed(range, axis),
      showgrid: false,
      linecolor: colour("line"),
    },
    yaxis: { ...grid, ticklabelstandoff: 4, ...yaxis },
    // Marks that have no value hang on this axis.
    yaxis2: { overlaying: "y", range: [0, 1], visible: false, fixedrange: true },
    legend: {
      orientation: "h",
      x: 0,
      y: 1,
      yanchor: "bottom",
      itemsizing: "constant",
      font: { size: 12 },
    },
    showlegend: top > 10,
    hovermode: "closest",
    hoverlabel: {
      bgcolor: colour("card"),
      bordercolor: colour("faint"),
      font: { color: colour("text") },
    },
    uirevision: revision,
  };
}

export function valuesFigure(charts, frame) {
  const size = charts.last - charts.first < 150 ? 7 : 4;
  const data = Object.entries(charts.values).map(([name, points]) => {
    const marker = { color: colour(name), symbol: SYMBOLS[name], size };
    const style = { name, uid: name, mode: "markers", marker };
    if (name !== "failed") return trace(points, frame.axis, `${name}: %{y:.6~g}`, style);
    const floor = { y: points.value.map(() => 0.015), yaxis: "y2", marker: { ...marker, size: 7 } };
    return trace(points, frame.axis, name, { ...style, ...floor });
  });
  return { data: [...data, ...changesAndAmendments(charts, frame)], layout: layout(frame, {}, 28) };
}

/** Of a parameter, an output or a condition. */
export function pathFigure(kind, path, charts, frame, { log, ranges }, recommended) {
  const line = (points, label, style) =>
    trace(points, frame.axis, `${label}%{y:.6~g}`, { mode: "lines", ...style });
  const edge = { line: { width: 0, color: colour("search") } };
  const band = [
    line(path.lowest, "lowest: ", edge),
    line(path.highest, "highest: ", { ...edge, fill: "tonexty", fillcolor: colour("band") }),
  ];
  const dashed = { color: colour("text"), width: 1, dash: "4px,4px" };
  const data = [
    ...(charts.width > 1 ? band : []),
    line(path.sample, "", {
      mode: path.sample.value.length < 60 ? "lines+markers" : "lines",
      line: { color: colour("search"), width: 1 },
    }),
    {
      x: placed(frame.range, frame.axis),
      y: [recommended, recommended],
      mode: "lines",
      line: dashed,
      hoverinfo: "skip",
    },
    ...changesAndAmendments(charts, frame),
  ];
  if (kind === "outputs") data.push(...rangeLines(ranges, frame, colour("failed"), () => true));
  if (kind === "parameters")
    data.push(...rangeLines(ranges, frame, colour("transit"), nearTo(path)));
  const moves = ranges.some(({ low, high }) => low < high);
  const yaxis = { type: log && moves ? "log" : "linear", nticks: 5, fixedrange: true };
  return { data, layout: layout(frame, yaxis, 4) };
}
