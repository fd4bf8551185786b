// Charts of the search: states per level, and rate, memory and disk over time.

const PLOT = { width: 380, height: 190, left: 62, right: 20, top: 10, bottom: 26 };

function withPrefix(value, base, units) {
  let power = 0;
  while (value >= base ** (power + 1) && power < units.length - 1) power += 1;
  return { unit: base ** power, name: units[power] };
}

// Each gives the unit in which an axis that reaches `value` is labelled.
const SCALES = {
  count: (value) => withPrefix(value, 1000, ["", "k", "M", "G", "T"]),
  bytes: (value) => withPrefix(value, 1024, [" B", " KiB", " MiB", " GiB", " TiB"]),
  time: (value) => (value < 1 ? { unit: 0.001, name: " ms" } : withPrefix(value / 2, 60, [" s", " min", " h"])),
};

// Round ticks from 0 to at least `greatest`.
function axis(greatest, scale) {
  const { unit, name } = scale(greatest);
  const rough = Math.max(greatest / unit, 1) / 4;
  const power = 10 ** Math.floor(Math.log10(rough));
  const round = [1, 2, 5, 10].map((digit) => digit * power).find((step) => step >= rough);
  const step = unit <= 1 ? Math.max(round, 1) : round;
  const count = Math.max(1, Math.ceil(greatest / unit / step));
  const tick = (_, index) => ({ value: index * step * unit, label: index ? +(index * step).toPrecision(3) + name : "0" });
  return { end: count * step * unit, ticks: Array.from({ length: count + 1 }, tick) };
}

function chart(title, points, xScale, yScale) {
  const figure = html("figure", {}, html("figcaption", {}, title));
  if (points.length === 0) return fill(figure, {}, [html("p", { class: "note" }, "Nothing was recorded.")]);
  const [xAxis, yAxis] = [xScale, yScale].map((scale, side) => axis(Math.max(...points.map((point) => point[side])), scale));
  const x = (value) => PLOT.left + (value / xAxis.end) * (PLOT.width - PLOT.left - PLOT.right);
  const y = (value) => PLOT.height - PLOT.bottom - (value / yAxis.end) * (PLOT.height - PLOT.top - PLOT.bottom);
  const line = points.map(([across, up]) => `${x(across).toFixed(1)},${y(up).toFixed(1)}`).join(" ");
  const [first, last] = [points[0], points.at(-1)];
  const drawing = svg(
    "svg",
    { viewBox: `0 0 ${PLOT.width} ${PLOT.height}`, role: "img", "aria-label": title },
    yAxis.ticks.flatMap(({ value, label }) => [
      svg("line", { class: "rule", x1: x(0), x2: x(xAxis.end), y1: y(value), y2: y(value) }),
      svg("text", { class: "faint", x: x(0) - 6, y: y(value) + 4, "text-anchor": "end" }, label),
    ]),
    xAxis.ticks.map(({ value, label }) => svg("text", { class: "faint", x: x(value), y: y(0) + 17, "text-anchor": "middle" }, label)),
    svg("polygon", { class: "area", points: `${x(first[0])},${y(0)} ${line} ${x(last[0])},${y(0)}` }),
    svg("polyline", { class: "line", points: line }),
    svg("circle", { cx: x(last[0]), cy: y(last[1]), r: 2.5 }),
  );
  return fill(figure, {}, [drawing]);
}

function charts(data) {
  const width = data.levels_per_bin;
  // The last bin may hold fewer levels than the others, so it has no mean.
  const bins = width > 1 ? data.level_states.slice(0, -1) : data.level_states;
  const levels = bins.map((states, bin) => [bin * width, states / width]);
  const levelTitle = width > 1 ? `States per level (mean of ${grouped(width)} levels)` : "States per level";
  const overTime = (field) => data.samples.map((sample) => [sample.seconds, sample[field]]);
  return [
    ...(data.report.search === "bfs" ? [chart(levelTitle, levels, SCALES.count, SCALES.count)] : []),
    chart("States per second", overTime("rate"), SCALES.time, SCALES.count),
    chart("Memory", overTime("memory"), SCALES.time, SCALES.bytes),
    chart("Disk", overTime("disk"), SCALES.time, SCALES.bytes),
  ];
}
