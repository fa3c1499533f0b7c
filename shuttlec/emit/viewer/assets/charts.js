// The waveform charts of a step, and the strip of all steps.

const TRACE_STYLES = ["data", "entangle", "prepare", "rotate", "measure", "move", "phase"];
const AXIS = { left: 46, right: 4, top: 6, bottom: 17, gap: 6 };
const ENERGY_UNITS = [
  ["meV", 1e3],
  ["µeV", 1],
  ["neV", 1e-3],
];
const MOST_PERIODS = 8;
const PERIODS_OF_A_RUN = 3;

/**
 * The stretches of a chart's time axis. That is the whole step, unless a slot repeats too often to
 * be read; each slot then stands beside the next with its first few periods.
 */
function stretchesOf(chart, duration) {
  const slots = new Map(
    (chart.traces ?? []).map(([, , start, period, repeats]) => [start, { period, repeats }]),
  );
  const isLong = ({ period, repeats }) => repeats > 1 && period * MOST_PERIODS < duration * 0.999;
  if (![...slots.values()].some(isLong))
    return [{ start: 0, span: duration, periods: Infinity, label: timeText(duration) }];
  return [...slots].map(([start, { period, repeats }]) => {
    const periods = Math.min(repeats, PERIODS_OF_A_RUN);
    return {
      start,
      span: periods * period,
      periods,
      label: `${counted(repeats)} × ${timeText(period)}`,
    };
  });
}

/** Returns whether the axis is the whole step, to scale. */
function drawChart(canvas, chart, duration, width) {
  const height = chart.window ? 34 : 78;
  canvas.style.height = `${height}px`;
  const pen = brush(canvas, width, height);
  const bottom = height - AXIS.bottom;
  const stretches = stretchesOf(chart, duration);
  const toScale = stretches[0].periods === Infinity;
  const pitch = (width - AXIS.left - AXIS.right + AXIS.gap) / stretches.length;
  const room = Math.max(pitch - AXIS.gap, 1);
  Object.assign(pen, { font: font(10), textBaseline: "middle", textAlign: "right" });
  stretches.forEach((stretch, rank) => {
    const left = AXIS.left + rank * pitch;
    stretch.xOf = (time) => left + (room * (time - stretch.start)) / stretch.span;
    pen.fillStyle = colours.zone;
    pen.fillRect(left, 1, room, bottom + 3);
    pen.fillStyle = colours.label;
    pen.fillText(stretch.label, left + room, height - 6, room);
  });
  const label = (text, y) => pen.fillText(text, AXIS.left - 5, y, AXIS.left - 5);
  if (chart.window) {
    const [from, to] = [chart.window[0], chart.window[0] + chart.window[1]].map(stretches[0].xOf);
    label("acquire", bottom / 2 + 3);
    pen.fillStyle = colours.measure;
    pen.fillRect(from, 6, Math.max(to - from, 1), bottom - 7);
    return toScale;
  }
  const levels = chart.traces.flatMap(([curve]) => content.curves[curve][1]);
  let [low, high] = [Math.min, Math.max].map((pick) => levels.reduce((a, b) => pick(a, b), 0));
  if (low === high) high = 1;
  const [unit, size] =
    ENERGY_UNITS.find(([, size]) => Math.max(high, -low) >= size) ?? ENERGY_UNITS.at(-1);
  const yOf = (level) => bottom - ((bottom - AXIS.top) * (level - low)) / (high - low);
  for (const level of [low, high]) label(rounded(level / size, 3), yOf(level));
  label(unit, yOf((low + high) / 2));
  Object.assign(pen, { lineWidth: 1.5, lineJoin: "round" });
  for (const [curve, colour, start, period, repeats] of chart.traces) {
    const [times, values] = content.curves[curve];
    const { xOf, periods } = stretches.find((stretch) => toScale || stretch.start === start);
    pen.strokeStyle = colours[TRACE_STYLES[colour % TRACE_STYLES.length]];
    pen.beginPath();
    for (let pass = 0; pass < Math.min(repeats, periods); pass++) {
      times.forEach((time, i) => pen.lineTo(xOf(start + pass * period + time), yOf(values[i])));
    }
    pen.stroke();
  }
  return toScale;
}

class Strip {
  constructor() {
    this.canvas = byId("strip");
    this.still = document.createElement("canvas");
    this.resize();
  }

  resize() {
    [this.width, this.height] = [this.canvas.clientWidth, this.canvas.clientHeight];
    this.pitch = Math.min(this.width / Math.max(content.steps.length, 1), 90);
    this.painted = "";
  }

  stepAt(x) {
    return clamp(Math.floor(x / this.pitch), 0, content.steps.length - 1);
  }

  draw(number) {
    if (!this.width) return;
    if (this.painted !== colours.paper) this.drawSteps(brush(this.still, this.width, this.height));
    this.painted = colours.paper;
    const pen = brush(this.canvas, this.width, this.height);
    pen.drawImage(this.still, 0, 0, this.width, this.height);
    const frame = (step, style) => {
      Object.assign(pen, { strokeStyle: colours[style], lineWidth: 2 });
      pen.strokeRect(
        clamp(step * this.pitch, 1, this.width - 3),
        21,
        Math.max(this.pitch - 1, 2),
        24,
      );
    };
    if (number !== START) frame(number, "ink");
    if (content.fault && content.fault.step !== null) frame(content.fault.step, "fault");
  }

  drawSteps(pen) {
    const pitch = this.pitch;
    Object.assign(pen, { font: font(11), textAlign: "center", textBaseline: "middle" });
    const fits = (_, number) => pen.measureText(stepOf(number).op).width < pitch - 1;
    const named = content.steps.every(fits);
    content.steps.forEach((_, number) => {
      const { op, style } = stepOf(number);
      pen.fillStyle = colours[style];
      pen.fillRect(number * pitch, 24, pitch > 4 ? pitch - 1 : pitch, 18);
      pen.fillStyle = colours[style === "idle" ? "ink" : "paper"];
      if (named) pen.fillText(op, (number + 0.5) * pitch, 33.5);
    });
    Object.assign(pen, { strokeStyle: colours.label, lineWidth: 1 });
    for (const [first, steps, depth, count] of content.loops) {
      const [left, right, y] = [first * pitch + 1, (first + steps) * pitch - 2, depth ? 15.5 : 7.5];
      pen.beginPath();
      [
        [left, 19],
        [left, y],
        [right, y],
        [right, 19],
      ].forEach((point) => pen.lineTo(...point));
      pen.stroke();
      const label = `× ${counted(BigInt(count))}`;
      const room = pen.measureText(label).width + 10;
      if (room > right - left) continue;
      pen.clearRect((left + right - room) / 2, y - 2, room, 4);
      pen.fillStyle = colours.ink;
      pen.fillText(label, (left + right) / 2, y);
    }
  }
}
