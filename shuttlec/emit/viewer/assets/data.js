"use strict";
// Unpacks the content, and holds what the other scripts share. Text is only ever set as text.

const byId = (id) => document.getElementById(id);
const content = JSON.parse(byId("content").textContent);
const pool = content.pool;
const START = -1;

function element(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

function swatch(style) {
  const made = element("span", "", "swatch");
  made.style.background = `var(--${style})`;
  return made;
}

/** Remembers the latest `most` results of a function of one argument. */
function remembering(most, make) {
  const known = new Map();
  return (key) => {
    const value = known.has(key) ? known.get(key) : make(key);
    known.delete(key);
    known.set(key, value);
    if (known.size > most) known.delete(known.keys().next().value);
    return value;
  };
}

const numbers = remembering(1000, (index) => {
  const runs = pool[index];
  let length = 0;
  for (let run = 0; run < runs.length; run += 2) length += runs[run];
  const values = new Float64Array(length);
  for (let run = 0, at = 0, value = 0; run < runs.length; run += 2) {
    for (let left = runs[run]; left; left--) values[at++] = value += runs[run + 1];
  }
  return values;
});

/** Where every spin is at a stop, before any folding. */
const places = remembering(64, (stop) => {
  if (stop === 0) return content.home.map(numbers);
  const [base, movers, ...moves] = content.stops[stop];
  return places(base).map((from, axis) => {
    const to = from.slice();
    const by = numbers(moves[axis]);
    numbers(movers).forEach((spin, rank) => (to[spin] += by[rank]));
    return to;
  });
});

function shapeList(index) {
  return pool[index].map((shape) => {
    const [kind, style, x, y, w, h, texts, grid] = pool[shape];
    return { kind, style, x: numbers(x), y: numbers(y), w: numbers(w), h: numbers(h), texts, grid };
  });
}

const frameOf = remembering(64, (index) => {
  const [motion, data, gates, marks, values, charts] = pool[index];
  const [way, legs] = pool[motion];
  const isData = new Uint8Array(places(0)[0].length);
  numbers(data).forEach((spin) => (isData[spin] = 1));
  return {
    way,
    legs,
    isData,
    gates: pool[gates].map(([gate, spins]) => {
      const [style, letter, pairs, name] = pool[gate];
      return { style, letter, pairs, name, spins: numbers(spins) };
    }),
    marksIndex: marks,
    values: pool[values],
    charts: pool[charts] && pool[charts].map((chart) => pool[chart]),
  };
});

function stepOf(number) {
  if (number === START) return { op: "start", operands: "", line: 0, duration: 0, style: "idle" };
  const [text, line, duration, style] = content.steps[number];
  return { op: pool[text][0], operands: pool[text][1], line, duration, style };
}

const colours = {};

function readColours() {
  const computed = getComputedStyle(document.documentElement);
  for (const name in content.widths) colours[name] = computed.getPropertyValue(`--${name}`);
}

/** A cleared context whose unit is a CSS pixel. */
function brush(canvas, width, height) {
  const ratio = window.devicePixelRatio;
  const size = [Math.round(width * ratio), Math.round(height * ratio)];
  if (canvas.width !== size[0] || canvas.height !== size[1]) [canvas.width, canvas.height] = size;
  const pen = canvas.getContext("2d");
  pen.setTransform(ratio, 0, 0, ratio, 0, 0);
  pen.clearRect(0, 0, width, height);
  return pen;
}

const font = (pixels, weight = 400) => `${weight} ${pixels}px system-ui, sans-serif`;
const counted = (number) => number.toLocaleString("en-US");
const rounded = (number, digits = 4) => String(Number(number.toPrecision(digits)));
const clamp = (value, low, high) => (value < low ? low : value > high ? high : value);

function timeText(nanoseconds) {
  const units = [
    ["days", 864e11],
    ["h", 36e11],
    ["s", 1e9],
    ["ms", 1e6],
    ["µs", 1e3],
  ];
  const [unit, size] = units.find(([, size]) => nanoseconds >= size) ?? ["ns", 1];
  return `${rounded(nanoseconds / size)} ${unit}`;
}
