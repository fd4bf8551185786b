// Steps through one trail, keeping the chart, the source and the variables together.

class Stepper {
  constructor(trail, violation, sources) {
    Object.assign(this, { trail, violation, sources });
    this.reachesEnd = trail.skipped + trail.steps.length === violation.steps;
    this.describe();
    const failsInLastStep = this.reachesEnd && violation.kind !== "deadlock" && trail.loop_start === null;
    this.sequence = new Sequence(byId("sequence"), trail, failsInLastStep, (row) => this.go(row));
    byId("slider").max = trail.steps.length;
    this.go(trail.steps.length);
  }

  describe() {
    const { trail, violation } = this;
    const stuck = ({ valid_end, waiting_on, ...at }) => {
      const waits = waiting_on.length ? `, waiting for ${waiting_on.map((place) => place.text).join(" or for ")}` : "";
      return `${processLabel(at)} ${valid_end ? "rests at an end label," : "is stuck"} at ${position(at)}${waits}`;
    };
    const place = `at ${position(violation)}${violation.message.includes(violation.text) ? "" : `: ${violation.text}`}`;
    const lines = violation.stuck.length ? violation.stuck.map(stuck) : [place];
    if (violation.values.length) lines.push(`where ${violation.values.map((one) => `${one.name} = ${one.value}`).join(", ")}`);
    lines.push(...trail.remarks);
    refill(byId("failure"), [html("strong", {}, violation.message), ...lines.map((line) => html("div", {}, line))]);

    const range = `${grouped(trail.skipped + 1)} to ${grouped(trail.skipped + trail.steps.length)}`;
    const part = ` This page holds steps ${range}. For others, give dreach-disk report --from and --steps.`;
    byId("window-note").textContent = `${trail.length}.${trail.steps.length < violation.steps ? part : ""}`;
  }

  // Shows the state after `row` steps of the excerpt.
  go(row) {
    const { trail } = this;
    this.row = Math.min(Math.max(row, 0), trail.steps.length);
    const step = trail.steps[this.row - 1];
    const number = trail.skipped + this.row;
    const part = trail.loop_start !== null && number > trail.loop_start ? ", in the loop" : "";
    byId("slider").value = this.row;
    byId("position").textContent = `step ${grouped(number)} of ${grouped(this.violation.steps)}${part}`;
    for (const id of ["first", "previous"]) byId(id).disabled = this.row === 0;
    for (const id of ["next", "last"]) byId(id).disabled = this.row === trail.steps.length;
    this.sequence.show(this.row);
    this.showStatements(step);
    this.showState(step);
    this.showSource(step?.statements ?? []);
  }

  showStatements(step) {
    const line = (statement) => {
      const effect = html("span", { class: "faint" }, statement.effect ? ` (${statement.effect})` : "");
      return html("div", {}, html("strong", {}, processLabel(statement)), ` ${statement.text}`, effect);
    };
    const lines = step ? step.statements.map(line) : [this.trail.skipped ? "The state before these steps." : "The initial state."];
    if (step?.omitted_statements) {
      lines.splice(lines.length / 2, 0, html("div", { class: "faint" }, `… ${grouped(step.omitted_statements)} more statements`));
    }
    refill(byId("statements"), lines);
  }

  showState(step) {
    const { start, steps } = this.trail;
    let values, processes;
    const restart = (state) => {
      values = new Map(state.values.map(({ name, value }) => [name, value]));
      processes = [...state.processes];
    };
    restart(start);
    let output = "";
    for (const past of steps.slice(0, this.row)) {
      if (past.state) restart(past.state);
      for (const { name, value } of past.changes) values.set(name, value);
      for (const at of past.moved) processes[at.pid] = at;
      output += past.output;
    }
    const changed = new Set(step?.changes.map((change) => change.name));
    const active = new Set(step?.statements.map((statement) => statement.pid));
    const variables = [...values].map(([name, value]) => tableRow([name, value], changed.has(name)));
    const places = processes.map((at) => tableRow([processLabel(at), position(at)], active.has(at.pid)));
    refill(byId("variables"), [html("caption", {}, "Variables"), ...variables]);
    refill(byId("processes"), [html("caption", {}, "Processes"), ...places]);
    byId("output").textContent = output;
  }

  showSource(statements) {
    const pane = byId("source");
    const focus = statements.at(-1) ?? this.violation;
    if (this.file !== focus.file) {
      this.file = focus.file;
      byId("source-name").textContent = focus.file;
      const text = Object.hasOwn(this.sources, focus.file) ? this.sources[focus.file] : focus.text;
      refill(pane, text.split("\n").map((line) => html("div", {}, line)));
    }
    for (const line of pane.querySelectorAll("[class]")) line.removeAttribute("class");
    const lineOf = (place) => (place.file === this.file ? pane.children[place.line - 1] : undefined);
    for (const statement of statements) lineOf(statement)?.classList.add("current");
    if (this.reachesEnd && this.row === this.trail.steps.length) {
      const blamed = this.violation.stuck.filter((stuck) => !stuck.valid_end);
      for (const place of [this.violation, ...blamed]) lineOf(place)?.classList.add("failed");
    }
    const line = lineOf(focus);
    if (line) reveal(pane, line.offsetTop, line.offsetHeight);
  }
}
