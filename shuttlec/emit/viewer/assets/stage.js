// Draws the device. The back canvas changes only with the view or the marks; spins go in front.

const TURN = 2 * Math.PI;
const LEGEND_HEIGHT = 36;
const MOST_SCALE = 2.6; // when fitted
const SMALLEST_TEXT = 5.5;

function folded(x, y) {
  if (!content.fold) return [x, y];
  const [left, width, height] = content.fold;
  const row = Math.floor((x - left) / width);
  return [x - row * width, y + row * height];
}

/** Where the spins are, before any folding, at a share of a frame's time. */
function placesAt(frame, phase) {
  const { way, legs } = frame;
  if (phase >= 1 || !legs.length) return places(way.at(-1));
  let [leg, left] = [0, phase * legs.reduce((sum, time) => sum + time)];
  while (leg < legs.length - 1 && left >= legs[leg]) left -= legs[leg++];
  const share = legs.length > 1 ? left / legs[leg] : (1 - Math.cos(Math.PI * phase)) / 2;
  const [from, to] = [places(way[leg]), places(way[leg + 1])];
  return from.map((starts, axis) =>
    starts.map((start, i) => start + (to[axis][i] - start) * share),
  );
}

class Stage {
  constructor() {
    this.box = byId("stage");
    this.backdrop = shapeList(content.backdrop);
    this.fitted = true;
    this.painted = "";
    this.drawnSpins = 0;
    this.sprites = remembering(64, (key) => this.sprite(...key.split("\n")));
    this.resize();
  }

  resize() {
    [this.width, this.height] = [this.box.clientWidth, this.box.clientHeight];
    if (this.fitted) this.fit();
  }

  fit() {
    const [left, top, width, height] = content.box;
    const room = [Math.max(this.width - 32, 1), Math.max(this.height - 16 - LEGEND_HEIGHT, 1)];
    this.scale = this.fitScale = Math.min(room[0] / width, room[1] / height, MOST_SCALE);
    this.centre(left + width / 2, top + height / 2);
    this.fitted = true;
  }

  centre(x, y) {
    this.left = x - this.width / 2 / this.scale;
    this.top = y - (this.height - LEGEND_HEIGHT + 8) / 2 / this.scale;
  }

  /** Comes close enough to a point to read what is there. */
  approach(x, y) {
    if (this.fitScale >= 0.6) return this.fit();
    [this.scale, this.fitted] = [1.2, false];
    this.centre(...folded(x, y));
  }

  pan(dx, dy) {
    this.left -= dx / this.scale;
    this.top -= dy / this.scale;
    this.fitted = false;
  }

  zoom(factor, x = this.width / 2, y = this.height / 2) {
    this.pan(-x, -y);
    this.scale = clamp(this.scale * factor, this.fitScale / 2, 8);
    this.pan(x, y);
  }

  onScreen(x, y) {
    return [(x - this.left) * this.scale, (y - this.top) * this.scale];
  }

  sees(x0, y0, x1 = x0, y1 = y0) {
    const margin = 30 * this.scale;
    return (
      Math.max(x0, x1) > -margin &&
      Math.min(x0, x1) < this.width + margin &&
      Math.max(y0, y1) > -margin &&
      Math.min(y0, y1) < this.height + margin
    );
  }

  spinAt(x, y) {
    let [nearest, distance] = [-1, Math.max(content.radius * this.scale, 4) + 2];
    this.x.forEach((spinX, spin) => {
      const away = Math.hypot(spinX - x, this.y[spin] - y);
      if (away < distance) [nearest, distance] = [spin, away];
    });
    return nearest;
  }

  draw(frame, phase, atFault) {
    const view = [this.left, this.top, this.scale, this.width, this.height, devicePixelRatio];
    const wanted = [...view, colours.paper, frame.marksIndex].join();
    if (wanted !== this.painted) {
      const back = brush(byId("back"), this.width, this.height);
      const parts = [...this.backdrop, ...shapeList(frame.marksIndex)];
      for (const kind of ["box", "line", "disc", "ring", "text"]) {
        for (const part of parts) if (part.kind === kind) this.drawShapes(back, part);
      }
      this.painted = wanted;
    }
    const pen = brush(byId("front"), this.width, this.height);
    const [x, y] = placesAt(frame, phase);
    [this.x, this.y] = [x.slice(), y.slice()];
    for (let spin = 0; spin < x.length; spin++) {
      [this.x[spin], this.y[spin]] = this.onScreen(...folded(x[spin], y[spin]));
    }
    if (content.trails) this.drawTrails(pen, frame);
    for (const gate of frame.gates) if (gate.pairs) this.drawLinks(pen, gate, x, y);
    this.drawSpins(pen, frame);
    if (atFault) for (const part of shapeList(content.fault.marks)) this.drawShapes(pen, part);
  }

  drawShapes(pen, part) {
    const { kind, style, x, y, w, h } = part;
    const scale = style === "fault" ? Math.max(this.scale, 0.7) : this.scale;
    const size = content.widths[style] * scale;
    const textSize = Math.min(content.widths.label * scale, 14);
    if (kind === "text" && textSize < SMALLEST_TEXT) return;
    pen.fillStyle = pen.strokeStyle = colours[style];
    pen.lineWidth = Math.max(kind === "ring" ? Math.max(size, 1.5 * scale) : size, 0.4);
    Object.assign(pen, { font: font(textSize), textAlign: "center", textBaseline: "middle" });
    if (kind === "text" && style === "fault") {
      Object.assign(pen, {
        font: font(1.2 * textSize, 700),
        strokeStyle: colours.paper,
        lineJoin: "round",
      });
    }
    const one = (i, atX, atY) => {
      const [left, top] = this.onScreen(atX, atY);
      const [width, height] = [w[i % w.length] * scale, h[i % h.length] * scale];
      if (!this.sees(left, top, left + width, top + height)) return;
      if (kind === "text" && style === "fault") pen.strokeText(part.texts[i], left, top);
      if (kind === "text") return pen.fillText(part.texts[i], left, top);
      if (kind === "disc" && width < 1.5)
        return pen.fillRect(left - width, top - width, 2 * width, 2 * width);
      if (kind === "box" && scale < 0.8) return pen.fillRect(left, top, width, height);
      pen.beginPath();
      if (kind === "box") pen.roundRect(left, top, width, height, 7 * scale);
      else if (kind === "line") segment(pen, left, top, left + width, top + height);
      else pen.arc(left, top, width, 0, TURN);
      if (kind === "box" || kind === "disc") pen.fill();
      else pen.stroke();
    };
    if (!part.grid) return x.forEach((atX, i) => one(i, ...folded(atX, y[i])));
    if (Math.max(Math.abs(w[0]), Math.abs(h[0])) * scale < (kind === "disc" ? 1 : 8)) return;
    const near = (start, pixels) => (at) => at > start - 80 && at < start + pixels / scale + 80;
    const columns = x.filter(near(this.left, this.width));
    for (const atY of y.filter(near(this.top, this.height)))
      for (const atX of columns) one(0, atX, atY);
  }

  drawTrails(pen, { way, legs }) {
    if (this.scale < 0.15) return;
    Object.assign(pen, { strokeStyle: colours.move, lineWidth: content.widths.move * this.scale });
    legs.forEach((time, leg) => {
      if (!time) return; // a jump across a periodic array
      const [[x0, y0], [x1, y1]] = [places(way[leg]), places(way[leg + 1])];
      for (let spin = 0; spin < x0.length; spin++) {
        if (x0[spin] === x1[spin] && y0[spin] === y1[spin]) continue;
        this.drawLine(
          pen,
          ...this.onScreen(x0[spin], y0[spin]),
          ...this.onScreen(x1[spin], y1[spin]),
        );
      }
    });
  }

  /** Each spin draws its half of a link, so one across a fold leaves one row and enters the next. */
  drawLinks(pen, { spins, style }, x, y) {
    if (this.scale < 0.15) return;
    Object.assign(pen, { strokeStyle: colours[style], lineWidth: 6 * this.scale });
    spins.forEach((spin, rank) => {
      const [other, half] = [spins[rank ^ 1], this.scale * 0.52];
      const [dx, dy] = [(x[other] - x[spin]) * half, (y[other] - y[spin]) * half];
      this.drawLine(pen, this.x[spin], this.y[spin], this.x[spin] + dx, this.y[spin] + dy);
    });
  }

  drawLine(pen, ...ends) {
    if (!this.sees(...ends)) return;
    pen.beginPath();
    segment(pen, ...ends);
    pen.stroke();
  }

  drawSpins(pen, frame) {
    const looks = [
      ["ancilla", "", ""],
      ["data", "", ""],
    ];
    const lookOf = Uint16Array.from(frame.isData);
    for (const { style, letter, spins } of frame.gates) {
      const first = looks.push(["ancilla", style, letter], ["data", style, letter]) - 2;
      for (const spin of spins) lookOf[spin] = first + frame.isData[spin];
    }
    const radius = content.radius * this.scale;
    const [small, side] = [radius < 2, Math.max(2 * radius, 1.5)];
    const sprites = small
      ? []
      : looks.map((look) =>
          this.sprites([...look, radius, colours.paper, devicePixelRatio].join("\n")),
        );
    const ratio = devicePixelRatio;
    this.drawnSpins = 0;
    if (!small) pen.resetTransform(); // whole pixels are copied far faster than they are scaled
    looks.forEach(([role, style], look) => {
      pen.fillStyle = colours[style || role];
      const sprite = sprites[look];
      for (let spin = 0; spin < lookOf.length; spin++) {
        const [x, y] = [this.x[spin], this.y[spin]];
        if (lookOf[spin] !== look || !this.sees(x, y)) continue;
        this.drawnSpins++;
        if (small) pen.fillRect(x - side / 2, y - side / 2, side, side);
        else
          pen.drawImage(
            sprite,
            Math.round(x * ratio - sprite.width / 2),
            Math.round(y * ratio - sprite.width / 2),
          );
      }
    });
    pen.setTransform(ratio, 0, 0, ratio, 0, 0);
  }

  sprite(role, style, letter, radiusText) {
    const [radius, canvas] = [Number(radiusText), document.createElement("canvas")];
    const middle = Math.ceil(1.35 * radius * devicePixelRatio + 1) / devicePixelRatio;
    const pen = brush(canvas, 2 * middle, 2 * middle);
    const disc = (colour, size) => {
      pen.fillStyle = colours[colour];
      pen.beginPath();
      pen.arc(middle, middle, size, 0, TURN);
      pen.fill();
    };
    const lettered = letter && radius >= SMALLEST_TEXT;
    if (style) disc(style, 1.32 * radius);
    if (style && radius >= 4) disc("paper", 1.04 * radius);
    if (!style || radius >= 4) disc(role, style ? 0.9 * radius : radius);
    if (lettered) {
      Object.assign(pen, {
        font: font(radius * (letter.length > 1 ? 1 : 1.2), 700),
        fillStyle: colours.paper,
      });
      Object.assign(pen, { textAlign: "center", textBaseline: "middle" });
      pen.fillText(letter, middle, middle + 0.08 * radius);
    } else if (content.doubled && radius >= 4) {
      pen.fillStyle = colours.paper;
      pen.fillRect(middle - radius / 8, middle - radius, radius / 4, 2 * radius);
    }
    return canvas;
  }
}

function segment(pen, x0, y0, x1, y1) {
  pen.moveTo(x0, y0);
  pen.lineTo(x1, y1);
}
