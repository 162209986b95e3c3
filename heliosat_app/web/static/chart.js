// A series against its clear sky, with its totals.

import { byId, clockText, dayText, element, monthText, timeText } from "./common.js";

const LINES = { ghi: "Global horizontal", ghi_clear: "Clear sky", poa_global: "On the plane" };
const CODES = { 0: "missing", 1: "night", 2: "from satellite", 5: "interpolated", 6: "predicted" };
const PROVISIONAL = 128;
const MARGIN = { left: 36, right: 12, top: 22, bottom: 22 };
const [HOUR, DAY] = [3600e3, 86400e3];

const chart = byId("chart");
let series = null;
let starts, ends; // in milliseconds, on the series' own clock
let cursor = null; // the row that is being read
let mapTime = null;
let toX;

export function plot(found) {
  [series, cursor] = [found, null];
  byId("hint").hidden = Boolean(found);
  chart.tabIndex = found ? 0 : -1;
  for (const id of ["chart", "totals", "key-lines", "reading"]) byId(id).replaceChildren();
  if (!found) return;
  const { start, end, local_start, local_end } = found.data;
  const parse = (utc, local) => (local ? local.map((text) => `${text}Z`) : utc).map(Date.parse);
  [starts, ends] = [parse(start, local_start), parse(end, local_end)];
  const place = `${found.latitude}, ${found.longitude}`;
  chart.setAttribute("aria-label", `Irradiance at ${place}. The arrow keys read its values.`);
  showTotals();
  showKey();
  draw();
}

export function markTime(time) {
  mapTime = time;
  if (series) drawCursors();
}

const names = () => Object.keys(LINES).filter((name) => name in series.data);

function showTotals() {
  const { data } = series;
  // Each is summed over the rows that have a value, so that they can be compared.
  const sum = (values, present) =>
    values.reduce((total, v, row) => total + (present[row] === null ? 0 : v * (ends[row] - starts[row])), 0);
  const energy = (name, present = name) => sum(data[name], data[present]) / HOUR / 1000;
  const kWh = (value) => `${value.toFixed(value < 100 ? 2 : 0)} kWh/m²`;
  const clear = energy("ghi_clear", "ghi");
  const valid = data.ghi_clear.map((value, row) => value * data.valid_share[row]);
  const covered = sum(valid, valid) / sum(data.ghi_clear, valid);
  const totals = {};
  if (clear > 0) {
    totals[data.ghi.includes(null) ? "Global, gaps left out" : "Global"] = kWh(energy("ghi"));
    if (data.poa_global) totals["On the plane"] = kWh(energy("poa_global"));
    totals["Of clear sky"] = `${Math.round((100 * energy("ghi")) / clear)} %`;
  }
  totals["Coverage"] = `${Math.round(100 * (Number.isNaN(covered) ? 1 : covered))} %`;
  for (const [term, value] of Object.entries(totals)) {
    byId("totals").appendChild(element("div")).append(element("dt", term), element("dd", value));
  }
}

function showKey() {
  const entries = names().map((name) => [name, LINES[name]]);
  if (series.data.ghi.includes(null)) entries.push(["gap", "No data"]);
  for (const [className, text] of entries) {
    byId("key-lines").appendChild(element("span")).append(element("i", "", className), text);
  }
}

function add(tag, attributes, text = "") {
  const shape = document.createElementNS(chart.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) shape.setAttribute(name, value);
  shape.textContent = text;
  return chart.appendChild(shape);
}

function draw() {
  const { width, height } = chart.getBoundingClientRect();
  const [first, last, floor] = [starts[0], ends.at(-1), height - MARGIN.bottom];
  const most = names().flatMap((name) => series.data[name]).reduce((a, b) => Math.max(a, b), 1);
  const rise = [5, 10, 20, 50, 100, 200, 250].find((step) => most / step <= 5) ?? 500;
  const top = Math.ceil(most / rise) * rise;
  toX = (time) => MARGIN.left + ((time - first) / (last - first)) * (width - MARGIN.left - MARGIN.right);
  const toY = (value) => floor - (value / top) * (floor - MARGIN.top);

  chart.replaceChildren();
  const gaps = runs((row) => series.data.ghi[row] === null);
  const box = ([a, b]) => `M${toX(starts[a])} ${MARGIN.top}H${toX(ends[b])}V${floor}H${toX(starts[a])}Z`;
  add("path", { class: "gap", d: gaps.map(box).join("") });
  for (let value = 0; value <= top; value += rise) {
    add("path", { class: "rule", d: `M${MARGIN.left} ${toY(value)}H${width - MARGIN.right}` });
    add("text", { x: MARGIN.left - 6, y: toY(value) + 4, "text-anchor": "end" }, value);
  }
  add("text", { x: 0, y: 11 }, `W/m², mean over ${series.step}`);
  add("text", { x: width - MARGIN.right, y: 11, "text-anchor": "end" }, `time: ${series.time_reference}`);
  for (const [time, text] of timeTicks(first, last, width / 75)) {
    add("path", { class: "rule", d: `M${toX(time)} ${floor}v5` });
    if (toX(time) < width - 20) add("text", { x: toX(time), y: height - 4, "text-anchor": "middle" }, text);
  }
  for (const name of names()) {
    const values = series.data[name];
    const pieces = runs((row) => values[row] !== null).map(([a, b]) => [a, b, trace(values, a, b, toY)]);
    const area = ([a, b, points]) => `M${toX(starts[a])} ${floor} ${points} ${toX(ends[b])} ${floor}Z`;
    if (name === "ghi") add("path", { class: "area", d: pieces.map(area).join("") });
    add("path", { class: `line ${name}`, d: pieces.map((piece) => `M${piece[2]}`).join("") });
  }
  add("path", { class: "now" });
  add("path", { class: "cursor" });
  drawCursors();
}

/** Few means are drawn as steps, and many as a line through their middles. */
function trace(values, from, to, toY) {
  const points = [];
  for (let row = from; row <= to; row++) {
    const middle = (starts[row] + ends[row]) / 2;
    const times = [row === from ? starts[row] : middle, row === to ? ends[row] : middle];
    for (const time of new Set(values.length <= 48 ? [starts[row], ends[row]] : times)) {
      points.push(`${toX(time).toFixed(1)} ${toY(values[row]).toFixed(1)}`);
    }
  }
  return points.join(" ");
}

/** The first and last row of each stretch that passes a test. */
function runs(test) {
  const found = [];
  starts.forEach((_, row) => {
    if (!test(row)) return;
    if (found.at(-1)?.[1] === row - 1) found.at(-1)[1] = row;
    else found.push([row, row]);
  });
  return found;
}

function timeTicks(first, last, most) {
  const ticks = [];
  const step = [1, 3, 6, 12, 24, 48, 168, 336].map((n) => n * HOUR).find((n) => (last - first) / n <= most);
  if (step) {
    for (let time = Math.ceil(first / step) * step; time <= last; time += step) {
      ticks.push([time, time % DAY ? clockText(time) : dayText(time)]);
    }
    return ticks;
  }
  const months = [1, 2, 3, 6, 12, 24, 60].find((n) => (last - first) / (n * 30 * DAY) <= most) ?? 120;
  for (let month = 0, time = 0; time <= last; month += months) {
    time = Date.UTC(new Date(first).getUTCFullYear(), month);
    if (time >= first && time <= last) ticks.push([time, monthText(time)]);
  }
  return ticks;
}

function drawCursors() {
  const { data } = series;
  const line = (time) => `M${toX(time)} ${MARGIN.top}V${chart.clientHeight - MARGIN.bottom}`;
  const onMap = data.start.findIndex((start, row) => start <= mapTime && mapTime < data.end[row]);
  const middle = (row) => (starts[row] + ends[row]) / 2;
  chart.querySelector(".now").setAttribute("d", onMap < 0 ? "" : line(middle(onMap)));
  chart.querySelector(".cursor").setAttribute("d", cursor === null ? "" : line(middle(cursor)));
  const row = cursor ?? onMap;
  byId("reading").textContent = row < 0 ? "" : reading(row);
}

function reading(row) {
  const { data } = series;
  const end = ends[row] - starts[row] < DAY ? clockText(ends[row]) : timeText(ends[row]);
  const values = names()
    .filter((name) => data[name][row] !== null)
    .map((name) => `${LINES[name].toLowerCase()} ${Math.round(data[name][row])}`);
  const basis = CODES[data.code[row]] + (data.flags[row] & PROVISIONAL ? ", provisional" : "");
  return `${timeText(starts[row])} to ${end}: ${values.join(", ")} W/m² (${basis})`;
}

function read(row) {
  cursor = row === null ? null : Math.min(Math.max(row, 0), starts.length - 1);
  drawCursors();
}

chart.onpointermove = chart.onpointerdown = (event) => {
  const x = event.clientX - chart.getBoundingClientRect().left;
  if (series) read(starts.findLastIndex((start) => toX(start) <= x));
};
chart.onpointerleave = (event) => series && event.pointerType === "mouse" && read(null);
chart.onblur = () => series && read(null);
chart.onkeydown = (event) => {
  const move = { ArrowLeft: -1, ArrowRight: 1, Home: -Infinity, End: Infinity }[event.key];
  if (!series || !move) return;
  event.preventDefault();
  read((cursor ?? series.data.ghi.findIndex((value) => value > 0) - move) + move || 0);
};
new ResizeObserver(() => series && draw()).observe(chart);
