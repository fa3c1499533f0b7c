// What stands beside the device: the step, its source, its gates, line values and waveforms.

const MOST_LISTED = 8;

function showHeader() {
  const { name, about, fault, verified } = content;
  byId("name").textContent = name || "Schedule";
  byId("about").textContent = about;
  const [verdict, style] = fault
    ? ["fails", "fault"]
    : verified
      ? ["verified", "prepare"]
      : ["not verified", "phase"];
  byId("verdict").textContent = verdict;
  byId("verdict").style.color = `var(--${style})`;
  if (fault) {
    byId("fault").hidden = false;
    byId("fault-rule").textContent =
      `Rule ${fault.rule}${fault.step === null ? "" : ` at step ${fault.step}`}:`;
    byId("fault-message").textContent = fault.message;
  }
  const used = new Set(content.steps.map((step) => step[3]));
  if (frameOf(content.timeline[0][1]).isData.includes(1)) used.add("data").add("ancilla");
  for (const style in content.legend) {
    if (!used.has(style)) continue;
    const [entry, sample] = [element("span", content.legend[style]), swatch(style)];
    if (style === "data" || style === "ancilla") sample.style.borderRadius = "50%";
    entry.prepend(sample);
    byId("legend").append(entry);
  }
}

class Panel {
  constructor(player) {
    this.player = player;
    this.cursors = [];
  }

  show(now) {
    const step = stepOf(now.number);
    byId("op").replaceChildren(swatch(step.style), step.op);
    const when = [`step ${now.number}`, step.duration && timeText(step.duration)];
    byId("when").textContent = now.number === START ? "" : when.filter(Boolean).join(" · ");
    byId("operands").textContent = byId("operands").title = step.operands;
    this.showLoops(now);
    fill("source", sourceRows(step.line));
    fill("gates", now.frame.gates.map(gateRow));
    fill(
      "values",
      now.frame.values.flatMap(([name, value]) => [element("dt", name), element("dd", value)]),
    );
    this.showCharts(now.frame.charts, step.duration);
  }

  showLoops({ loops, choice }) {
    const rows = loops.map(({ loop, pass }, depth) => {
      const [row, field] = [element("div"), element("input")];
      const count = counted(BigInt(loop.count));
      Object.assign(field, { type: "text", inputMode: "numeric", value: counted(pass + 1n) });
      Object.assign(field, { size: count.length, ariaLabel: "Pass" });
      field.onchange = () => {
        const digits = field.value.replace(/[,_\s]/g, "");
        field.onchange = null; // taking it off the page would call this again
        this.player.toPass(depth, /^[0-9]+$/.test(digits) ? BigInt(digits) - 1n : pass);
      };
      field.onfocus = () => this.player.play(false);
      row.append("pass ", field, ` of ${count}`);
      return row;
    });
    if (choice) {
      const arms = ["is 1", "is 0"].map((label, arm) => {
        const button = element("button", label);
        button.ariaPressed = String(arm === this.player.timeline.armOf(choice));
        button.onclick = () => this.player.toArm(arm);
        return button;
      });
      rows.push(element("div"));
      rows.at(-1).title = "Switch arms (B)";
      rows.at(-1).append(`follow the arm where ${stepOf(choice.choice[0]).operands}`, ...arms);
    }
    byId("loops").replaceChildren(...rows);
  }

  showCharts(charts, duration) {
    this.cursors = [];
    const rows = (charts ?? []).map((chart) => {
      const [row, canvas, cursor] = [element("div"), element("canvas"), element("i")];
      const toScale = drawChart(canvas, chart, duration, this.width);
      row.append(Object.assign(element("code", chart.title), { title: chart.title }), canvas);
      if (toScale) this.cursors.push(row.appendChild(cursor));
      return row;
    });
    fill("charts", rows, charts || this.player.now.number === START ? "none" : content.noCurves);
  }

  resize() {
    this.width = byId("charts").clientWidth;
  }

  showPhase(phase) {
    for (const cursor of this.cursors) {
      cursor.hidden = phase >= 1;
      cursor.style.translate = `${AXIS.left + (this.width - AXIS.left - AXIS.right) * phase}px`;
    }
  }
}

function fill(id, rows, otherwise = "none") {
  byId(id).replaceChildren(...(rows.length ? rows : [element("span", otherwise, "quiet")]));
}

function sourceRows(line) {
  if (!line) return [];
  if (!(line in content.source)) return [element("span", `line ${line}`)];
  const shown = [-2, -1, 0, 1, 2].map((offset) => line + offset).filter((n) => n in content.source);
  return shown.map((n) => {
    const row = element("div", "", n === line ? "current" : "");
    row.append(element("span", n), element("span", content.source[n]));
    return row;
  });
}

function gateRow({ style, name, pairs, spins }) {
  const count = spins.length / (pairs ? 2 : 1);
  const listed = Array.from({ length: Math.min(count, MOST_LISTED) }, (_, i) =>
    pairs ? `${spins[2 * i]}–${spins[2 * i + 1]}` : spins[i],
  );
  const row = element("div");
  const more = count > MOST_LISTED ? " …" : "";
  row.append(
    swatch(style),
    `${name} × ${counted(count)}`,
    element("code", listed.join(" ") + more),
  );
  return row;
}
