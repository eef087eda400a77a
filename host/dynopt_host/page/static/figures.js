// The figures, as Plotly takes them. Plotly reads markup in any text that it is given, so it is
// given none of the users': parameters are named by headings outside it.

const MOST_CHANGE_LINES = 40;
const SYMBOLS = {
  detect: "diamond",
  reevaluate: "square",
  observed: "star",
  infeasible: "circle-open",
  failed: "x",
};

const colour = (name) =>
  getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

/** Where points lie along the horizontal axis, which is "sequence" or "time". */
export const along = (points, axis) =>
  axis === "time" ? points.time.map((time) => 1000 * time) : points.sequence;

/** Plotly would shift a number into the reader's time zone. */
const placed = (xs, axis) =>
  axis === "time" ? xs.map((x) => new Date(x).toISOString().slice(0, -1)) : [...xs];

function trace(points, axis, label, style) {
  const hovertemplate = `${label}<br>measurement %{customdata:,}<extra></extra>`;
  const x = placed(along(points, axis), axis);
  return { x, y: points.value, customdata: points.sequence, hovertemplate, ...style };
}

/** Lines across the figure or, where so many would hide it, ticks along its top. */
function changes(points, axis) {
  const bottom = points.value.length > MOST_CHANGE_LINES ? 0.98 : 0;
  return {
    name: "change",
    x: placed(along(points, axis), axis).flatMap((x) => [x, x, null]),
    y: points.value.flatMap(() => [bottom, 1, null]),
    yaxis: "y2",
    mode: "lines",
    line: { color: colour("change"), width: 1 },
    hoverinfo: "skip",
  };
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
  return { data: [...data, changes(charts.changes, frame.axis)], layout: layout(frame, {}, 28) };
}

export function pathFigure(path, charts, frame, { log, low, high }, recommended) {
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
    changes(charts.changes, frame.axis),
  ];
  const yaxis = { type: log && low < high ? "log" : "linear", nticks: 5, fixedrange: true };
  return { data, layout: layout(frame, yaxis, 4) };
}
