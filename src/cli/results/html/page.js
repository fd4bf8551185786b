// Fills the page from its data.

function showVerdict({ report, headline, facts }) {
  document.title = `${headline[0]}: ${report.model}`;
  byId("model").textContent = report.model;
  byId("verdict").textContent = headline[0];
  // Green is kept for a model of which every named property was decided.
  byId("verdict").className = report.verdict === "verified" && report.unchecked.length ? "" : report.verdict;
  byId("headline").textContent = headline[1];
  const fact = ([label, lines]) => [
    html("dt", {}, label),
    html("dd", label === "not checked" ? { class: "unchecked" } : {}, lines.map((line) => html("div", {}, line))),
  ];
  refill(byId("facts"), facts.flatMap(fact));
}

function showCoverage(unreached) {
  byId("coverage").hidden = false;
  byId("coverage-note").textContent = unreached.length
    ? "No execution runs these statements. A proof says nothing about them."
    : "Every statement is reached.";
  refill(byId("unreached"), unreached.map((place) => tableRow([place.process, position(place), place.text])));
}

function showCounterexamples({ report, trails, sources }) {
  byId("counterexample").hidden = false;
  const menu = byId("violations");
  menu.hidden = trails.length < 2;
  refill(menu, report.violations.map((one, index) => html("option", {}, `${index + 1}. ${position(one)}: ${one.message}`)));

  let stepper;
  const choose = () => {
    stepper = new Stepper(trails[menu.selectedIndex], report.violations[menu.selectedIndex], sources);
  };
  choose();
  menu.addEventListener("change", choose);
  byId("slider").addEventListener("input", (event) => stepper.go(Number(event.target.value)));
  const moves = [
    { button: "first", key: "Home", by: -Infinity },
    { button: "previous", key: "ArrowLeft", by: -1 },
    { button: "next", key: "ArrowRight", by: 1 },
    { button: "last", key: "End", by: Infinity },
  ];
  for (const { button, by } of moves) byId(button).addEventListener("click", () => stepper.go(stepper.row + by));
  document.addEventListener("keydown", (event) => {
    const move = moves.find(({ key }) => key === event.key);
    if (!move || event.target === menu || event.altKey || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    stepper.go(stepper.row + move.by);
  });
}

const data = JSON.parse(byId("data").textContent);
showVerdict(data);
refill(byId("charts"), charts(data));
if (data.report.unreached) showCoverage(data.report.unreached);
if (data.trails.length) showCounterexamples(data);
