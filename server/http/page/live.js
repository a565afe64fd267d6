// Fetches live.json every second and shows it. The server keeps the history, so this keeps none.
// Whatever comes from the server goes into the page as text, and never as markup.

import { drawBars, drawLines, linearScale, logScale, pointerShare } from "./charts.js";

const REFRESH_MS = 1000;
const TIMEOUT_MS = 5000;
const NOTHING = "–";

const find = (selector) => document.querySelector(selector);
const show = (selector, text) => (find(selector).textContent = text);

function make(tag, className, ...children) {
  const element = document.createElement(tag);
  element.className = className;
  element.append(...children);
  return element;
}

// ---- Numbers and names as text ----

const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });
const count = (value) => compact.format(value);
const exact = (value) => value.toLocaleString("en");

// `units` pairs each name with its size, the largest first.
function inUnits(value, units) {
  const [name, size] = units.find(([, size]) => value >= size) ?? units.at(-1);
  return `${Number((value / size).toPrecision(3))} ${name}`;
}

const latency = (us) => inUnits(us, [["s", 1e6], ["ms", 1e3], ["µs", 1]]);
const memory = (bytes) => inUnits(bytes, [["GiB", 2 ** 30], ["MiB", 2 ** 20], ["KiB", 2 ** 10]]);
const uptime = (seconds) => inUnits(seconds, [["days", 86400], ["h", 3600], ["min", 60], ["s", 1]]);

// Rounded down, so that it says 100% only when that is true.
const percent = (part, whole) => `${Math.floor((1000 * part) / whole) / 10}%`;

const hex = (bytes) => Array.from(bytes, (byte) => `\\x${byte.toString(16).padStart(2, "0")}`).join("");
const bytesOf = (text) => Uint8Array.from(text, (character) => character.charCodeAt(0));

// In live.json each character of a key stands for a byte. UTF-8 is shown as such; other bytes, and
// characters that are invisible or that reorder their neighbours, are shown as redis-cli would.
function keyName({ key, length }) {
  if (length === 0) return '""';
  const isCut = length > key.length;
  const bytes = key.replaceAll("\\", "\\\\");
  let name;
  try {
    name = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true })
      .decode(bytesOf(bytes), { stream: isCut })
      .replace(/[\p{C}\p{Zl}\p{Zp}]/gu, (character) => hex(new TextEncoder().encode(character)));
  } catch {
    name = bytes.replace(/[^ -~]/g, (character) => hex(bytesOf(character)));
  }
  return isCut ? `${name}… (${exact(length)} bytes)` : name;
}

// ---- The charts over time ----

const rate = (field) => (sample) => (1000 * sample[field]) / sample.ms;
const timed = (field) => (sample) => sample[field] || null;
const RATES = { makeScale: linearScale, format: count, unit: "/s" };

const CHARTS = {
  "#throughput": {
    ...RATES,
    series: [{ name: "commands", style: "blue", isFilled: true, read: rate("commands") }],
  },
  "#latency": {
    makeScale: logScale,
    format: latency,
    unit: "",
    series: [
      { name: "short p99", style: "blue", read: timed("short_p99_us") },
      { name: "on workers p99", style: "violet", read: timed("worker_p99_us") },
      { name: "short p50", style: "blue faint", read: timed("short_p50_us") },
      { name: "on workers p50", style: "violet faint", read: timed("worker_p50_us") },
    ],
  },
  "#transactions": {
    ...RATES,
    series: [
      { name: "commits", style: "violet", isFilled: true, read: rate("commits") },
      { name: "rollbacks", style: "orange", read: rate("rollbacks") },
    ],
  },
  "#work": {
    ...RATES,
    series: [
      { name: "kept", style: "green", isFilled: true, read: rate("kept") },
      { name: "redone", style: "orange", isFilled: true, read: rate("redone") },
    ],
  },
};

// Where the pointer is, while it is over a chart. All the charts follow it.
let pointer;

function showChart(section, { series, makeScale, format, unit }, history) {
  const lines = series.map((line) => ({ ...line, values: history.map(line.read) }));
  const svg = find(`${section} svg`);
  const legend = (index) =>
    lines.map(({ name, style, values }) => {
      const value = values[index] ?? null;
      const text = value === null ? NOTHING : format(value) + unit;
      return make("li", "", make("i", style), name, make("b", "", text));
    });
  // The chart gets the room that the legend leaves, so there must be a legend first.
  find(`${section} .legend`).replaceChildren(...legend(-1));
  const index = drawLines(svg, lines, { makeScale, format, pointer });
  find(`${section} .legend`).replaceChildren(...legend(index));
}

function showHistory(history) {
  const newest = history.at(-1);
  show("#commands-now", newest ? count(rate("commands")(newest)) : NOTHING);
  show("#commits-now", newest ? count(rate("commits")(newest)) : NOTHING);
  show("#latency-now", newest?.short_p99_us ? latency(newest.short_p99_us) : NOTHING);
  for (const [section, chart] of Object.entries(CHARTS)) showChart(section, chart, history);
}

// ---- The figures since the start ----

function showFacts({ version, policy, clients, memory_bytes, uptime_s }) {
  const facts = [
    `version ${version}`,
    `txn-policy ${policy}`,
    `${exact(clients)} ${clients === 1 ? "client" : "clients"}`,
    memory(memory_bytes),
    `up ${uptime(uptime_s)}`,
  ];
  show("#facts", facts.join(" · "));
}

function showWork({ kept, redone, rollbacks }) {
  show("#kept-share", kept + redone ? percent(kept, kept + redone) : NOTHING);
  find("#kept-bar").style.flexGrow = kept;
  find("#redone-bar").style.flexGrow = redone;
  const totals = `${count(kept)} commands kept and ${count(redone)} redone`;
  show("#work-totals", `${totals}, in ${count(rollbacks)} ${rollbacks === 1 ? "rollback" : "rollbacks"}`);
}

function showPositions(positions) {
  const range = (i) => `${(100 * i) / positions.length}–${(100 * (i + 1)) / positions.length}%`;
  const total = positions.reduce((sum, rollbacks) => sum + rollbacks, 0);
  let seen = 0;
  const median = positions.findIndex((rollbacks) => 2 * (seen += rollbacks) >= total);
  show("#median-position", total ? range(median) : NOTHING);
  drawBars(find("#positions svg"), positions, {
    style: "orange",
    format: count,
    labels: ["start", "25%", "50%", "75%", "end"],
    describe: (i) => `${range(i)}: ${exact(positions[i])}`,
  });
}

function keyRow(key, _, [worst]) {
  const name = make("td", "name", keyName(key));
  name.title = name.textContent;
  const bar = make("div", "");
  bar.style.width = `${(100 * key.conflicts) / worst.conflicts}%`;
  const figures = [make("td", "db", key.db), make("td", "share", bar)];
  return make("tr", "", name, ...figures, make("td", "conflicts", exact(key.conflicts)));
}

// The table is left alone while some of it is selected, so that a name can be copied.
function showKeys(keys) {
  const selection = getSelection();
  if (!selection.isCollapsed && find("#keys").contains(selection.anchorNode)) return;
  find("#keys tbody").replaceChildren(...keys.map(keyRow));
  find("#no-keys").hidden = keys.length > 0;
}

// ---- Keeping up ----

let latest;

function showLatest() {
  if (!latest) return;
  showFacts(latest);
  showKeys(latest.keys);
  showWork(latest.totals);
  showPositions(latest.positions);
  showHistory(latest.history);
}

async function fetchFigures() {
  try {
    const response = await fetch("live.json", { signal: AbortSignal.timeout(TIMEOUT_MS) });
    return response.ok ? await response.json() : null;
  } catch {
    return null;
  }
}

async function refresh() {
  const figures = await fetchFigures();
  setTimeout(refresh, REFRESH_MS);
  latest = figures ?? latest;
  showLatest();
  document.body.className = figures ? "live" : "lost";
  show("#status", figures ? "live" : "no answer from the server");
}

function followPointer(share) {
  pointer = share;
  if (latest) showHistory(latest.history);
}

for (const section of Object.keys(CHARTS)) {
  const svg = find(`${section} svg`);
  svg.addEventListener("pointermove", (event) => followPointer(pointerShare(svg, event)));
  svg.addEventListener("pointerleave", () => followPointer(undefined));
}
addEventListener("resize", showLatest);
refresh();
