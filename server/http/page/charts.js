// Line and bar charts in SVG. Each call draws afresh, at the size that the element has now.

const MARGIN = { left: 46, right: 4, top: 8, bottom: 20 };
const GRID_LINES = 4;
const TIME_STEP_S = 30;

function add(parent, tag, attributes, text = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

// A scale has the values to mark, and maps a value to its share of the height.

export function linearScale(values) {
  const most = Math.max(GRID_LINES, ...values);
  const power = 10 ** Math.floor(Math.log10(most / GRID_LINES));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power * GRID_LINES >= most);
  const steps = Math.ceil(most / step);
  return {
    marks: Array.from({ length: steps + 1 }, (_, i) => i * step),
    share: (value) => value / (steps * step),
  };
}

export function logScale(values) {
  const low = Math.floor(Math.log10(Math.min(10, ...values)));
  const high = Math.ceil(Math.log10(Math.max(1000, ...values)));
  return {
    marks: Array.from({ length: high - low + 1 }, (_, i) => 10 ** (low + i)),
    share: (value) => (Math.log10(value) - low) / (high - low),
  };
}

// Clears the chart and draws its axes. Returns functions that give pixels: x for a share of the
// width, and y for a value.
function drawFrame(svg, scale, format, labels) {
  const { width, height } = svg.getBoundingClientRect();
  const bottom = height - MARGIN.bottom;
  const x = (share) => MARGIN.left + share * (width - MARGIN.left - MARGIN.right);
  const y = (value) => bottom - scale.share(value) * (bottom - MARGIN.top);

  svg.replaceChildren();
  for (const mark of scale.marks) {
    add(svg, "path", { class: "grid", d: `M${x(0)},${y(mark)}H${x(1)}` });
    add(svg, "text", { x: x(0) - 7, y: y(mark) + 4, "text-anchor": "end" }, format(mark));
  }
  labels.forEach((label, i) => {
    const share = i / (labels.length - 1);
    const anchor = { 0: "start", 1: "end" }[share] ?? "middle";
    add(svg, "text", { x: x(share), y: height - 3, "text-anchor": anchor }, label);
  });
  return { x, y, bottom };
}

// How far across the plot the pointer is, from 0 to 1.
export function pointerShare(svg, event) {
  const { left, width } = svg.getBoundingClientRect();
  return (event.clientX - left - MARGIN.left) / (width - MARGIN.left - MARGIN.right);
}

// A null leaves a gap. A point between two gaps is a line of no length, which shows as a dot.
function linePath(points) {
  return points.map((point, i) => (!point ? "" : points[i - 1] ? `L${point}` : `M${point}h0`)).join("");
}

// Each series has `values`, one a second and the newest last, a CSS `style`, and perhaps `isFilled`.
// Returns the index of the values under `pointer`, a pointerShare(), or else of the newest.
export function drawLines(svg, series, { makeScale, format, pointer }) {
  const last = series[0].values.length - 1;
  const steps = Math.max(1, Math.ceil(last / TIME_STEP_S));
  const span = steps * TIME_STEP_S;
  const parts = Math.max(2, steps);
  const labels = Array.from({ length: parts }, (_, i) => `−${span - (i * span) / parts} s`);
  const scale = makeScale(series.flatMap(({ values }) => values).filter((value) => value !== null));
  const { x, y, bottom } = drawFrame(svg, scale, format, [...labels, "now"]);
  const xOf = (index) => x(1 - (last - index) / span);

  for (const { values, style, isFilled } of series) {
    const path = linePath(values.map((value, i) => value !== null && [xOf(i), y(value)]));
    if (isFilled && path)
      add(svg, "path", { class: `area ${style}`, d: `${path}V${bottom}H${xOf(0)}Z` });
    add(svg, "path", { class: `line ${style}`, d: path });
  }

  const index = Math.round(last - (1 - pointer) * span);
  if (pointer === undefined || index < 0 || index > last) return last;
  add(svg, "path", { class: "cursor", d: `M${xOf(index)},${MARGIN.top}V${bottom}` });
  return index;
}

export function drawBars(svg, values, { style, format, labels, describe }) {
  const { x, y, bottom } = drawFrame(svg, linearScale(values), format, labels);
  const width = Math.max(1, x(1 / values.length) - x(0) - 2);
  values.forEach((value, i) => {
    if (value === 0) return;
    const height = Math.max(1.5, bottom - y(value));
    const place = { x: x(i / values.length) + 1, y: bottom - height, width, height, rx: 2 };
    add(add(svg, "rect", { class: `bar ${style}`, ...place }), "title", {}, describe(i));
  });
}
