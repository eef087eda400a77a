// The charts' horizontal axis, which is "sequence" or "time".

/** Where points lie along it. */
export const along = (points, axis) =>
  axis === "time" ? points.time.map((time) => 1000 * time) : points.sequence;

/** Every point of the values, as its place on the axis and its sequence number, in order. */
function places(charts, axis) {
  return Object.values(charts.values)
    .flatMap((points) =>
      along(points, axis).map((x, index) => ({ x, sequence: points.sequence[index] })),
    )
    .sort((one, other) => one.sequence - other.sequence);
}

export function extent(charts, axis) {
  const times = places(charts, "time");
  const clock = times.length ? [times[0].x, times.at(-1).x] : [Date.now(), Date.now()];
  const [low, high] = axis === "time" ? clock : [charts.first, Math.max(charts.first, charts.last)];
  const margin = Math.max((high - low) / 100, 0.5);
  return [low - margin, high + margin];
}

/** Gives the place just after a measurement, or the nearer edge for one that is not shown. */
export function placeAfter(charts, axis) {
  const [all, [low, high]] = [places(charts, axis), extent(charts, axis)];
  return (sequence) => {
    if (sequence < charts.first) return low;
    if (sequence > charts.last) return high;
    if (axis === "sequence") return sequence + 0.5;
    return all.findLast((one) => one.sequence <= sequence)?.x ?? low;
  };
}

/** The measurements that cover a range of the axis. */
export function stretch(charts, axis, [low, high]) {
  if (axis === "sequence")
    return { first: Math.max(Math.floor(low), 1), last: Math.max(Math.ceil(high), 1) };
  const all = places(charts, axis);
  return {
    first: all.findLast(({ x }) => x <= low)?.sequence ?? charts.first,
    last: all.find(({ x }) => x >= high)?.sequence ?? charts.last,
  };
}
