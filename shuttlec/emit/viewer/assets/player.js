// Plays the timeline, and answers keys, buttons and the pointer.

const SCRUB_NOTCHES = 10000n;
const MILLISECONDS = { move: 900, gate: 600, idle: 250 };

class Player {
  constructor() {
    this.timeline = new Timeline(content.timeline);
    [this.stage, this.strip, this.panel] = [new Stage(), new Strip(), new Panel(this)];
    this.panel.resize();
    this.playing = this.waiting = false;
    this.go(0n);
  }

  /** A step is shown as it ends, unless `phase` is below 1: it then runs to its end. */
  go(position, phase = 1) {
    this.now = this.timeline.at(clamp(position, 0n, this.timeline.length - 1n));
    this.phase = phase;
    this.changed = true;
    this.redraw();
  }

  jump(position, phase = 1) {
    this.play(false);
    this.go(position, phase);
  }

  step(by) {
    const position = this.now.position + by;
    const animated = by === 1n && position < this.timeline.length && !stillness.matches;
    this.jump(position, animated ? 0 : 1);
  }

  play(playing) {
    if (playing && this.now.position === this.timeline.length - 1n) this.go(0n);
    this.playing = playing;
    byId("play").ariaPressed = String(playing);
    this.redraw();
  }

  /** Stays in the present pass of each loop that holds the step. */
  toStep(number) {
    const passOf = (loop, depth) => {
      const around = this.now.loops[depth];
      return around && firstStep(around.loop) === firstStep(loop) ? around.pass : 0n;
    };
    this.jump(this.timeline.find(number, passOf));
  }

  toPass(depth, pass) {
    const { number, loops } = this.now;
    this.jump(
      this.timeline.find(number, (_, level) =>
        level === depth ? pass : (loops[level]?.pass ?? 0n),
      ),
    );
  }

  movePass(by) {
    const { loops } = this.now;
    if (loops.length) this.toPass(loops.length - 1, loops.at(-1).pass + by);
  }

  toArm(arm) {
    const { choice } = this.now;
    if (!choice) return;
    this.timeline.choose(choice, arm ?? 1 - this.timeline.armOf(choice));
    this.toStep(choice.choice[0]);
  }

  faultPosition(reveal) {
    const { step, passes } = content.fault;
    const passOf = (loop, depth) => BigInt(passes[depth] ?? loop.count);
    return this.timeline.find(step ?? START, passOf, reveal);
  }

  get atFault() {
    const { fault } = content;
    return (
      Boolean(fault) &&
      this.now.number === (fault.step ?? START) &&
      this.now.position === this.faultPosition(false)
    );
  }

  toFault() {
    if (!content.fault) return;
    this.jump(this.faultPosition(true));
    const [rings] = shapeList(content.fault.marks);
    if (rings) this.stage.approach(rings.x[0], rings.y[0]);
  }

  scrub(notch) {
    this.jump(
      ((this.timeline.length - 1n) * BigInt(notch)) / BigInt(Math.max(byId("scrub").max, 1)),
    );
  }

  redraw() {
    if (!this.waiting) requestAnimationFrame((time) => this.tick(time));
    this.waiting = true;
  }

  tick(time) {
    this.advance(Math.min(time - (this.latest ?? time), 100) * Number(byId("speed").value));
    this.draw();
    this.waiting = false;
    const moving = this.playing || this.phase < 1;
    this.latest = moving ? time : null;
    if (moving) this.redraw();
  }

  advance(milliseconds) {
    for (let left = milliseconds; ;) {
      const { legs, gates } = this.now.frame;
      const length = MILLISECONDS[legs.length ? "move" : gates.length ? "gate" : "idle"];
      const needed = (1 - this.phase) * length;
      this.phase = Math.min(this.phase + left / length, 1);
      if (!this.playing || left <= needed) return;
      if (this.now.position === this.timeline.length - 1n) return this.play(false);
      left -= needed;
      this.go(this.now.position + 1n, 0);
      if (this.atFault) return this.play(false);
    }
  }

  draw() {
    if (this.changed) this.describe();
    this.changed = false;
    this.stage.draw(this.now.frame, this.phase, this.shownAtFault);
    this.panel.showPhase(this.phase);
  }

  describe() {
    const { now, timeline } = this;
    const last = timeline.length - 1n;
    const notches = clamp(last, 0n, SCRUB_NOTCHES);
    this.panel.show(now);
    this.strip.draw(now.number);
    this.shownAtFault = this.atFault;
    byId("stage").classList.toggle("at-fault", this.shownAtFault);
    byId("scrub").max = notches;
    byId("scrub").value = last && (now.position * notches + last / 2n) / last;
    const times = [now.time + stepOf(now.number).duration, timeline.duration];
    const shown = content.timed ? times.map(timeText) : [now.position, last].map(counted);
    byId("clock").textContent = byId("scrub").ariaValueText = shown.join(" of ");
  }

  refresh() {
    for (const part of [this.stage, this.strip, this.panel]) part.resize();
    this.changed = true;
    this.redraw();
  }
}

function setTheme(dark) {
  document.documentElement.classList.toggle("dark", dark);
  readColours();
}

function listen(player) {
  const { stage, strip } = player;
  const actions = [
    ["play", [" "], () => player.play(!player.playing)],
    ["previous", ["ArrowLeft"], (event) => player.step(event.shiftKey ? -10n : -1n)],
    ["next", ["ArrowRight"], (event) => player.step(event.shiftKey ? 10n : 1n)],
    [null, ["ArrowUp"], () => player.movePass(1n)],
    [null, ["ArrowDown"], () => player.movePass(-1n)],
    ["first", ["Home"], () => player.jump(0n)],
    ["last", ["End"], () => player.jump(player.timeline.length - 1n)],
    [null, ["b"], () => player.toArm()],
    ["to-fault", ["v"], () => player.toFault()],
    ["zoom-in", ["+", "="], () => stage.zoom(1.5)],
    ["zoom-out", ["-"], () => stage.zoom(1 / 1.5)],
    ["fit", ["f"], () => stage.fit()],
    ["theme", ["t"], () => setTheme(!document.documentElement.classList.contains("dark"))],
  ];
  const perform = (act, event) => {
    act(event);
    player.changed = true;
    player.redraw();
  };
  for (const [id, , act] of actions) if (id) byId(id).onclick = (event) => perform(act, event);
  document.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.target.matches('select, input[type="text"]')) return;
    const key = event.key.length === 1 ? event.key.toLowerCase() : event.key;
    const action = actions.find(([, keys]) => keys.includes(key));
    if (!action) return;
    event.preventDefault();
    perform(action[2], event);
  });
  // Some browsers also press the focused button when the space bar comes up.
  document.addEventListener("keyup", (event) => event.key === " " && event.preventDefault());
  byId("speed").onchange = (event) => event.target.blur();
  byId("scrub").oninput = (event) => player.scrub(event.target.value);

  strip.canvas.onpointerdown = strip.canvas.onpointermove = (event) => {
    if (event.type === "pointerdown") strip.canvas.setPointerCapture(event.pointerId);
    if (event.buttons && content.steps.length) player.toStep(strip.stepAt(event.offsetX));
  };
  listenToStage(player);
  new ResizeObserver(() => player.refresh()).observe(stage.box);
  darkness.onchange = () => perform(() => setTheme(darkness.matches));
}

function listenToStage(player) {
  const [stage, canvas, tip] = [player.stage, byId("front"), byId("tip")];
  let held = null;
  canvas.onpointerdown = (event) => {
    canvas.setPointerCapture(event.pointerId);
    held = [event.clientX, event.clientY];
  };
  canvas.onpointerup = canvas.onpointercancel = () => (held = null);
  canvas.onpointerleave = () => (tip.hidden = true);
  canvas.onpointermove = (event) => {
    const spin = held ? -1 : stage.spinAt(event.offsetX, event.offsetY);
    tip.hidden = spin < 0;
    if (held) {
      stage.pan(event.clientX - held[0], event.clientY - held[1]);
      held = [event.clientX, event.clientY];
      player.redraw();
    } else if (spin >= 0) {
      const role = player.now.frame.isData[spin] ? " · data" : "";
      tip.textContent = `${content.doubled ? "pair" : "spin"} ${spin}${role}`;
      Object.assign(tip.style, { left: `${event.offsetX + 12}px`, top: `${event.offsetY + 14}px` });
    }
  };
  const turnWheel = (event) => {
    event.preventDefault();
    stage.zoom(
      Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002)),
      event.offsetX,
      event.offsetY,
    );
    player.redraw();
  };
  canvas.addEventListener("wheel", turnWheel, { passive: false });
}

const darkness = matchMedia("(prefers-color-scheme: dark)");
const stillness = matchMedia("(prefers-reduced-motion: reduce)");
setTheme(darkness.matches);
showHeader();
const player = new Player();
player.toFault();
player.draw();
listen(player);
