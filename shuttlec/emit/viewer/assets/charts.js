// The waveform charts of a step, and the strip of all steps.

const TRACE_STYLES = ["data", "entangle", "prepare", "rotate", "measure", "move", "phase"];
const AXIS = { left: 46, right: 4, top: 6, bottom: 17 };
const MOST_PERIODS = 8;

/** A long run of one period is shown by its first few. Returns the time that the axis spans. */
function drawChart(canvas, chart, duration, width) {
  const height = chart.window ? 34 : 84;
  canvas.style.height = `${height}px`;
  const pen = brush(canvas, width, height);
  const [right, bottom] = [width - AXIS.right, height - AXIS.bottom];
  const [first] = chart.traces ?? [];
  const isRun = first && chart.traces.every((trace) => trace[2] === 0 && trace[4] === first[4]);
  const cut = isRun && first[4] > MOST_PERIODS;
  const span = cut ? MOST_PERIODS * first[3] : duration;
  const xOf = (time) => AXIS.left + ((right - AXIS.left) * time) / span;

  pen.fillStyle = colours.zone;
  pen.fillRect(AXIS.left, 1, right - AXIS.left, bottom + 3);
  Object.assign(pen, { font: font(10), fillStyle: colours.label, textBaseline: "middle", textAlign: "left" });
  pen.fillText("0", AXIS.left, height - 6);
  pen.textAlign = "right";
  pen.fillText(timeText(span) + (cut ? `: ${MOST_PERIODS} of ${counted(first[4])} periods` : ""), right, height - 6);
  if (chart.window) {
    pen.fillText("acquire", AXIS.left - 5, bottom / 2 + 3);
    pen.fillStyle = colours.measure;
    pen.fillRect(xOf(chart.window[0]), 6, Math.max(xOf(chart.window[1]) - AXIS.left, 1), bottom - 7);
    return span;
  }
  const levels = chart.traces.flatMap(([curve]) => content.curves[curve][1]);
  const [low, high] = [Math.min, Math.max].map((pick) => levels.reduce((a, b) => pick(a, b)));
  const yOf = (level) => bottom - (bottom - AXIS.top) * (high > low ? (level - low) / (high - low) : 0.5);
  for (const level of new Set([low, high])) pen.fillText(rounded(level, 3), AXIS.left - 5, yOf(level), AXIS.left - 5);
  pen.fillText("µeV", AXIS.left - 5, high > low ? yOf((low + high) / 2) : bottom);
  Object.assign(pen, { lineWidth: 1.5, lineJoin: "round" });
  for (const [curve, colour, start, period, repeats] of chart.traces) {
    const [times, values] = content.curves[curve];
    pen.strokeStyle = colours[TRACE_STYLES[colour % TRACE_STYLES.length]];
    if (!cut && repeats > 4 * MOST_PERIODS) { // too fine to draw: the band that it fills
      const [top, base] = [yOf(Math.max(...values)), yOf(Math.min(...values))];
      pen.fillStyle = pen.strokeStyle;
      pen.fillRect(xOf(start), top, xOf(period * repeats) - AXIS.left, base - top + 1);
      continue;
    }
    pen.beginPath();
    for (let pass = 0; pass < (cut ? MOST_PERIODS : repeats); pass++) {
      times.forEach((time, i) => pen.lineTo(xOf(start + pass * period + time), yOf(values[i])));
    }
    pen.stroke();
  }
  return span;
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
      pen.strokeRect(clamp(step * this.pitch, 1, this.width - 3), 21, Math.max(this.pitch - 1, 2), 24);
    };
    if (number !== START) frame(number, "ink");
    if (content.fault && content.fault.step !== null) frame(content.fault.step, "fault");
  }

  drawSteps(pen) {
    const pitch = this.pitch;
    Object.assign(pen, { font: font(11), textAlign: "center", textBaseline: "middle" });
    content.steps.forEach((_, number) => {
      const { op, style } = stepOf(number);
      pen.fillStyle = colours[style];
      pen.fillRect(number * pitch, 24, pitch > 4 ? pitch - 1 : pitch, 18);
      pen.fillStyle = colours[style === "idle" ? "ink" : "paper"];
      if (pitch > 40) pen.fillText(op, (number + 0.5) * pitch, 33.5, pitch - 5);
    });
    Object.assign(pen, { strokeStyle: colours.label, lineWidth: 1 });
    for (const [first, steps, depth, count] of content.loops) {
      const [left, right, y] = [first * pitch + 1, (first + steps) * pitch - 2, depth ? 15.5 : 7.5];
      pen.beginPath();
      [[left, 19], [left, y], [right, y], [right, 19]].forEach((point) => pen.lineTo(...point));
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
