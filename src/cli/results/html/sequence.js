// The message sequence chart: a lifeline for each process, a row for each step, an arrow for each message.

const ROW_HEIGHT = 26;
const GUTTER = 76;
const CHARACTER_WIDTH = 6.7;
const LANE_WIDTHS = { least: 96, most: 320 };

class Sequence {
  // Row 0 is the state before the first step. `onPick` gets the row that is clicked.
  constructor(pane, trail, failsInLastStep, onPick) {
    this.pane = pane;
    this.trail = trail;
    this.lanes = Sequence.lanesOf(trail);
    const share = (pane.clientWidth - GUTTER - 20) / Math.max(this.lanes.size, 1);
    const longestHead = Math.max(0, ...[...this.lanes].map(([pid, { name }]) => `${name}[${pid}]`.length));
    const headWidth = (longestHead + 1) * CHARACTER_WIDTH + 20;
    this.laneWidth = Math.min(Math.max(share, headWidth, LANE_WIDTHS.least), LANE_WIDTHS.most);
    const width = Math.max(GUTTER + this.lanes.size * this.laneWidth, pane.clientWidth - 20);
    const height = (trail.steps.length + 1) * ROW_HEIGHT;

    this.rows = Array.from({ length: trail.steps.length + 1 }, (_, row) => {
      const band = svg("rect", { class: "row", x: 0, y: row * ROW_HEIGHT, width, height: ROW_HEIGHT });
      band.addEventListener("click", () => onPick(row));
      return band;
    });
    const pids = [...this.lanes.keys()];
    const names = pids.map((pid) => svg("text", { x: this.x(pid) - 6, y: 17 }, this.head(pid)));
    const head = { id: "head", viewBox: "0 0 8 8", refX: 11, refY: 4, markerWidth: 6, markerHeight: 6, orient: "auto" };
    const marks = svg(
      "g",
      { class: "marks" },
      pids.map((pid) => svg("line", { class: "rule", x1: this.x(pid), x2: this.x(pid), y1: 0, y2: height })),
      this.loop(width, height),
      trail.arrows.map((arrow) => this.arrow(arrow)),
      svg("text", { class: "faint", x: GUTTER - 18, y: this.y(trail.skipped) + 4, "text-anchor": "end" }, "start"),
      trail.steps.flatMap((step) => this.step(step, failsInLastStep && step === trail.steps.at(-1))),
    );
    refill(pane, [
      svg("svg", { class: "heading", width, height: ROW_HEIGHT }, names),
      svg("svg", { width, height }, svg("marker", head, svg("path", { d: "M0 0L8 4L0 8z" })), this.rows, marks),
    ]);
  }

  // The processes that take part, by pid. A pid that is used again keeps its lane.
  static lanesOf(trail) {
    const names = new Map();
    const senders = new Set(trail.arrows.map((arrow) => arrow.from.pid));
    const idle = trail.start.processes.filter((at) => trail.steps.length === 0 || senders.has(at.pid));
    for (const at of [...idle, ...trail.steps.flatMap((step) => step.statements)]) {
      names.set(at.pid, (names.get(at.pid) ?? new Set()).add(at.process));
    }
    for (const pid of senders) if (!names.has(pid)) names.set(pid, new Set(["ended"]));
    const lane = (pid, index) => [pid, { index, name: [...names.get(pid)].join("/") }];
    return new Map([...names.keys()].sort((left, right) => left - right).map(lane));
  }

  x(pid) {
    return GUTTER + this.lanes.get(pid).index * this.laneWidth;
  }

  // A step before the excerpt lies on the top edge.
  y(step) {
    return Math.max(step - this.trail.skipped + 0.5, 0) * ROW_HEIGHT;
  }

  // How many characters fit across the given number of lanes.
  room(lanes) {
    return Math.floor((lanes * this.laneWidth - 20) / CHARACTER_WIDTH);
  }

  // It is the pid that tells lanes apart, so only the name is cut.
  head(pid) {
    return `${clipped(this.lanes.get(pid).name, this.room(1) - `[${pid}]`.length)}[${pid}]`;
  }

  step(step, failed) {
    const y = this.y(step.step);
    const marks = [svg("text", { class: "faint", x: GUTTER - 18, y: y + 4, "text-anchor": "end" }, String(step.step))];
    const pids = [...new Set(step.statements.map((statement) => statement.pid))];
    for (const pid of pids) {
      const own = step.statements.filter((statement) => statement.pid === pid);
      const moved = own.find((statement) => statement.effect);
      const label = moved ? moved.effect : own.map((statement) => statement.text).join("; ");
      const lanes = pids.length === 1 ? this.lanes.size - this.lanes.get(pid).index : 1;
      // In a rendezvous the arrow is level, so the label goes above it.
      const labelAt = { x: this.x(pid) + 14, y: pids.length === 1 ? y + 4 : y - 4 };
      marks.push(svg("circle", { class: failed ? "failed" : "", cx: this.x(pid), cy: y, r: failed ? 5 : 3 }));
      marks.push(svg("text", { class: moved ? "message" : "", ...labelAt }, clipped(label, this.room(lanes))));
    }
    return marks;
  }

  // Marks the steps that repeat for ever with a line above them and an arrow back up the margin.
  loop(width, height) {
    const { loop_start: start, skipped, steps } = this.trail;
    if (start === null || start >= skipped + steps.length) return [];
    const top = Math.max(this.y(start + 0.5), 0);
    const back = `M16 ${height - ROW_HEIGHT / 2}H6V${top + ROW_HEIGHT / 2}H18`;
    return [
      svg("rect", { class: "loop", x: 0, y: top, width, height: height - top }),
      svg("path", { class: "arrow back", d: back }),
    ];
  }

  arrow({ from, to }) {
    const [x1, y1] = [this.x(from.pid), this.y(from.step)];
    if (!to) return svg("path", { class: "arrow waiting", d: `M${x1} ${y1}l-14 18` });
    const [x2, y2] = [this.x(to.pid), this.y(to.step)];
    const bend = x1 === x2 ? `Q${x1 - 28} ${(y1 + y2) / 2} ` : "L";
    return svg("path", { class: "arrow", d: `M${x1} ${y1}${bend}${x2} ${y2}` });
  }

  show(row) {
    this.pane.querySelector(".current")?.classList.remove("current");
    this.rows[row].classList.add("current");
    reveal(this.pane, (row + 1) * ROW_HEIGHT, ROW_HEIGHT);
    const pid = this.trail.steps[row - 1]?.pid;
    const left = pid === undefined ? 0 : this.x(pid) - GUTTER;
    if (left < this.pane.scrollLeft || left + GUTTER + this.laneWidth > this.pane.scrollLeft + this.pane.clientWidth) {
      this.pane.scrollLeft = left;
    }
  }
}
