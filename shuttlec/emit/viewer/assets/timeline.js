// Positions in the whole run, worked out on the folded steps. They are BigInts, as counts can be.

class Timeline {
  constructor(nodes) {
    this.nodes = nodes;
    this.otherArms = new Set(); // the numbers of the choices that take their second arm
    this.sums = new Map();
  }

  get length() {
    return this.measure(this.nodes).length;
  }

  get duration() {
    return this.measure(this.nodes).time;
  }

  armOf(choice) {
    return Number(this.otherArms.has(choice.choice[0]));
  }

  choose(choice, arm) {
    this.otherArms[arm ? "add" : "delete"](choice.choice[0]);
    this.sums.clear();
  }

  /** The steps and the time of some nodes, and of those before each. */
  measure(nodes) {
    if (!this.sums.has(nodes)) {
      const sum = { length: 0n, time: 0, starts: [] };
      for (const node of nodes) {
        sum.starts.push({ length: sum.length, time: sum.time });
        const own = this.measureNode(node);
        sum.length += own.length;
        sum.time += own.time;
      }
      this.sums.set(nodes, sum);
    }
    return this.sums.get(nodes);
  }

  measureNode(node) {
    if (node.bodies) return this.beforePass(node, this.passesOf(node));
    if (!node.arms) return { length: 1n, time: stepOf(node[0]).duration };
    const arm = this.measure(node.arms[this.armOf(node)]);
    return { length: arm.length + 1n, time: arm.time };
  }

  /** Fewer than its count, if a fault cuts the loop short. */
  passesOf(loop) {
    return BigInt(loop.cycle === null ? loop.bodies.length : loop.count);
  }

  bodyOf(loop, pass) {
    const { bodies, cycle } = loop;
    if (pass < bodies.length) return bodies[Number(pass)];
    return bodies[cycle + Number((pass - BigInt(cycle)) % BigInt(bodies.length - cycle))];
  }

  beforePass(loop, pass) {
    const cycle = loop.cycle ?? loop.bodies.length;
    const period = BigInt(loop.bodies.length - cycle);
    const sum = { length: 0n, time: 0 };
    loop.bodies.forEach((body, index) => {
      if (pass <= index) return;
      const times = index < cycle ? 1n : (pass - BigInt(index) + period - 1n) / period;
      sum.length += times * this.measure(body).length;
      sum.time += Number(times) * this.measure(body).time;
    });
    return sum;
  }

  /** The frame at a position, its start time, and the loops and the choice around it. */
  at(position) {
    const found = { position, time: 0, loops: [], choice: null };
    let [nodes, left] = [this.nodes, position];
    for (;;) {
      const { starts } = this.measure(nodes);
      const index = Number(lastWhere(BigInt(nodes.length), (i) => starts[i].length <= left));
      const node = nodes[index];
      left -= starts[index].length;
      found.time += starts[index].time;
      if (node.bodies) {
        const pass = lastWhere(this.passesOf(node), (k) => this.beforePass(node, k).length <= left);
        const before = this.beforePass(node, pass);
        found.loops.push({ loop: node, pass });
        found.time += before.time;
        [nodes, left] = [this.bodyOf(node, pass), left - before.length];
        continue;
      }
      if (node.arms) found.choice = node;
      if (node.arms && left) {
        [nodes, left] = [node.arms[this.armOf(node)], left - 1n];
        continue;
      }
      const [number, frame] = node.choice ?? node;
      return { ...found, number, frame: frameOf(frame) };
    }
  }

  /**
   * The position of a step, or of the last one recorded before it. `passOf(loop, depth)` picks the
   * passes. With `reveal`, a choice is turned to the arm that holds the step.
   */
  find(number, passOf, reveal = true) {
    let [nodes, position, depth] = [this.nodes, 0n, 0];
    for (;;) {
      const index = Number(lastWhere(BigInt(nodes.length), (i) => firstStep(nodes[i]) <= number));
      const node = nodes[index];
      if (node.arms && number > node.choice[0]) {
        const arm = Number(node.arms[1].length > 0 && firstStep(node.arms[1][0]) <= number);
        if (reveal && arm !== this.armOf(node)) {
          this.choose(node, arm);
          return this.find(number, passOf, false);
        }
      }
      position += this.measure(nodes).starts[index].length;
      if (node.bodies) {
        const pass = clamp(passOf(node, depth++), 0n, this.passesOf(node) - 1n);
        position += this.beforePass(node, pass).length;
        nodes = this.bodyOf(node, pass);
      } else if (node.arms && number > node.choice[0] && node.arms[this.armOf(node)].length) {
        [nodes, position] = [node.arms[this.armOf(node)], position + 1n];
      } else {
        return position;
      }
    }
  }
}

function firstStep(node) {
  return node.bodies ? firstStep(node.bodies[0][0]) : (node.choice ?? node)[0];
}

/** The last of 0 to count - 1 that passes a test which all before it pass too; or else 0. */
function lastWhere(count, test) {
  let [low, high] = [0n, count];
  while (high - low > 1n) {
    const middle = (low + high) / 2n;
    if (test(middle)) low = middle;
    else high = middle;
  }
  return low;
}
