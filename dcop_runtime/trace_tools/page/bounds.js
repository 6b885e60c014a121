
/** The best cost and the proven bound, over the Lamport clock. */
function makeBounds() {
  const [left, right, top, bottom] = [62, 330, 12, 158];
  const figures = trace.bounds.flatMap((point) => point.slice(1)).filter((value) => value !== null);
  if (!figures.length) {
    byId("bounds").append(svg("text", { x: 170, y: 90, "text-anchor": "middle" }, "The run has no finite bound or cost."));
    return { show() {} };
  }
  const lastClock = Math.max(trace.bounds.at(-1)[0], trace.events.at(-1)?.at ?? 0, 1);
  const x = scale([0, lastClock], left, right), y = scale(figures, bottom, top);
  const label = (text, across, down, anchor) => svg("text", { x: across, y: down, "text-anchor": anchor }, text);

  function series(column, className) {
    const points = trace.bounds.filter((point) => point[column] !== null);
    if (!points.length) return [];
    const steps = points.map((point, n) => (n ? `H${x(point[0])}V${y(point[column])}` : `M${x(point[0])} ${y(point[column])}`));
    return [
      svg("path", { class: className, d: `${steps.join("")}H${right}` }),
      svg("circle", { class: className, cx: right, cy: y(points.at(-1)[column]), r: 3 }),
    ];
  }

  const last = trace.bounds.at(-1)[2];
  const marks = [Math.min(...figures), Math.max(...figures)];
  if (last !== null && marks.every((mark) => Math.abs(y(mark) - y(last)) > 12)) marks.push(last);
  const cursor = svg("line", { class: "cursor", y1: top, y2: bottom });
  byId("bounds").append(
    ...marks.flatMap((mark) => [
      svg("line", { class: "edge", x1: left, x2: right, y1: y(mark), y2: y(mark) }),
      label(mark.toLocaleString("en", { notation: Math.abs(mark) < 1e7 ? "standard" : "compact" }), left - 6, y(mark) + 4, "end"),
    ]),
    label("0", left, 176, "start"), label("Lamport clock", (left + right) / 2, 176, "middle"), label(figure(lastClock), right, 176, "end"),
    cursor, ...series(1, "bound"), ...series(2, "cost"),
  );
  return {
    show(event) {
      for (const end of ["x1", "x2"]) cursor.setAttribute(end, x(event?.at ?? 0));
    },
  };
}
