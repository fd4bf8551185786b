//! The web page, driven in headless Chromium. Set CHROMIUM if it is not on PATH by that name.

use std::fs;
use std::path::Path;
use std::process::{Command, Stdio};

use serde_json::{Value, json};

use crate::support::Desk;

/// Runs after the page's own scripts, and leaves what `PROBE` returns where the test can read it.
const DRIVER: &str = r#"<script>
const texts = (selector) => [...document.querySelectorAll(selector)].map((element) => element.textContent);
const cells = (selector) => [...document.querySelectorAll(selector)].map((row) => [...row.cells].map((cell) => cell.textContent));
const click = (id) => document.getElementById(id).click();
let found;
try { found = (() => { PROBE })(); } catch (error) { found = String(error); }
document.body.dataset.found = [...new TextEncoder().encode(JSON.stringify({ errors, found }))].join();
</script>"#;
const LISTENER: &str = "<script>const errors = []; addEventListener('error', (event) => errors.push(event.message));</script>";

/// Writes the report of the run in `run`, opens it, and gives what the script `probe` returns.
/// A screenshot is left in `target/tmp/report-NAME.png`.
fn browse(desk: &Desk, name: &str, flags: &str, probe: &str) -> Value {
    assert_eq!(desk.run(&format!("report run -o run.html {flags}")).code, 0);
    let page = fs::read_to_string(desk.path("run.html")).unwrap().replacen(
        "<body>",
        &format!("<body>{LISTENER}"),
        1,
    );
    desk.write("driven.html", &page.replacen("</body>", &DRIVER.replace("PROBE", probe), 1));

    let screenshot = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("report-{name}.png"));
    let mut browser = Command::new(std::env::var_os("CHROMIUM").unwrap_or("chromium".into()));
    browser.args([
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-sync",
    ]);
    browser.args([
        "--disable-background-networking",
        "--disable-component-update",
        "--host-resolver-rules=MAP * ~NOTFOUND",
    ]);
    // Chromium does not start as root with its sandbox.
    browser.args(rustix::process::geteuid().is_root().then_some("--no-sandbox"));
    browser.arg(format!("--user-data-dir={}", desk.path("profile").display()));
    browser.args([
        "--window-size=1400,1350",
        "--dump-dom",
        &format!("--screenshot={}", screenshot.display()),
    ]);
    let output = browser
        .arg(desk.path("driven.html"))
        .stdin(Stdio::null())
        .output()
        .expect("Chromium is needed");

    let dom = String::from_utf8_lossy(&output.stdout);
    let (_, rest) = dom
        .split_once("<body data-found=\"")
        .unwrap_or_else(|| panic!("{}", String::from_utf8_lossy(&output.stderr)));
    let bytes: Vec<u8> =
        rest.split('"').next().unwrap().split(',').map(|byte| byte.parse().unwrap()).collect();
    let result: Value = serde_json::from_slice(&bytes).unwrap();
    assert_eq!(result["errors"], json!([]));
    result["found"].clone()
}

#[test]
fn the_chart_steps_along_with_the_source_and_the_variables() {
    let desk = Desk::new();
    desk.json("check courier.pml --run-dir run");
    let probe = r##"
        const view = () => [texts("#position")[0], texts("#source .current").join().trim(), cells("#variables .changed")];
        const views = [];
        click("first"); views.push(view());
        click("next"); views.push(view());
        document.dispatchEvent(new KeyboardEvent("keydown", { key: "End" })); views.push(view());
        document.querySelectorAll("#sequence .row")[5].dispatchEvent(new Event("click"));
        return {
            views, picked: texts("#position")[0], output: texts("#output")[0], verdict: texts("#verdict")[0],
            lanes: texts("#sequence .heading text"), arrows: data.trails[0].arrows.map((a) => [a.from.step, a.to.step]),
            drawn: texts("#sequence .arrow").length, charts: texts("#charts figcaption"),
        };"##;
    let wanted = json!({
        "views": [
            ["step 0 of 6", "", []],
            ["step 1 of 6", "van!!parcel(7);", [["van", "[parcel,7]"]]],
            ["step 6 of 6", "assert(total + weight < 16)", []],
        ],
        "picked": "step 5 of 6", "output": "got express of 9 kg\n", "verdict": "violated",
        "lanes": ["Shop[0]", "Depot[1]"], "arrows": [[3, 3], [2, 4], [1, 5]], "drawn": 3,
        "charts": ["States per level", "States per second", "Memory", "Disk"],
    });
    assert_eq!(browse(&desk, "violated", "", probe), wanted);
}

#[test]
fn variables_come_and_go_with_their_process() {
    let desk = Desk::new();
    desk.write(
        "brief.pml",
        "proctype Guest() { byte mine; mine++ }\ninit { run Guest(); _nr_pr == 1; assert(false) }",
    );
    desk.json("check brief.pml --run-dir run");
    let probe = r##"
        click("first");
        return [1, 2, 3].map(() => { click("next"); return [cells("#variables tr"), cells("#processes tr").length]; });"##;
    let wanted = json!([[[["Guest[1]:mine", "0"]], 2], [[["Guest[1]:mine", "1"]], 2], [[], 1]]);
    assert_eq!(browse(&desk, "processes", "", probe), wanted);
}

#[test]
fn a_very_long_trail_gives_a_small_page_of_its_end() {
    let desk = Desk::new();
    desk.json("check marathon.pml -DLAPS=250000 --run-dir run");
    let probe = r##"const end = texts("#position")[0]; click("first"); return [end, texts("#position")[0], cells("#variables tr")];"##;
    let wanted = json!(["step 500,002 of 500,002", "step 498,002 of 500,002", [["lap", "249001"]]]);
    assert_eq!(browse(&desk, "long", "", probe), wanted);
    assert!(fs::metadata(desk.path("run.html")).unwrap().len() < 2 << 20);
    let wanted = json!(["step 30 of 500,002", "step 20 of 500,002", [["lap", "10"]]]);
    assert_eq!(browse(&desk, "window", "--from 21 --steps 10", probe), wanted);
}

#[test]
fn an_unfinished_run_has_charts_and_no_verdict() {
    let desk = Desk::new();
    desk.json(&format!("check {} --max-time 1s --run-dir run", crate::support::ENDLESS));
    let probe = r##"return [texts("#verdict")[0], document.getElementById("counterexample").hidden,
        [...document.querySelectorAll("#charts polyline")].map((line) => line.points.length > 1)];"##;
    assert_eq!(
        browse(&desk, "unfinished", "", probe),
        json!(["incomplete", true, [true, true, true, true]])
    );
}

#[test]
fn a_verified_run_says_what_it_left_out() {
    let desk = Desk::new();
    desk.json("check vacuous.pml --run-dir run");
    let probe = r##"return [texts("#verdict")[0], texts("dd.unchecked")[0].split(":")[0], cells("#unreached tr").at(-1)];"##;
    assert_eq!(
        browse(&desk, "verified", "", probe),
        json!(["verified", "starts", ["Worker", "vacuous.pml:6", "assert(false)"]])
    );
}

#[test]
fn model_text_stays_text_in_each_of_several_trails() {
    let desk = Desk::new();
    let markup = "</script><img src=x onerror=errors.push(1)><!--<script>&lt;";
    desk.write(
        "<i>&.pml",
        &format!("active proctype P() {{\nprintf(\"{markup}\");\nassert(false);\nfalse }}"),
    );
    desk.json("check <i>&.pml --keep-going --run-dir run");
    let probe = r##"
        const menu = document.getElementById("violations");
        const seen = [0, 1].map((index) => { menu.selectedIndex = index; menu.dispatchEvent(new Event("change")); return texts("#source .failed")[0]; });
        return [texts("#output")[0], texts("#source-name")[0], texts("img, i").length, seen.sort()];"##;
    assert_eq!(
        browse(&desk, "markup", "", probe),
        json!([markup, "<i>&.pml", 0, ["assert(false);", "false }"]])
    );
}

#[test]
fn lane_heads_keep_their_pid() {
    let desk = Desk::new();
    let long = "W".repeat(60);
    desk.write("lanes.pml", &format!("active [9] proctype Philosopher() {{ skip; false }}\nactive proctype {long}() {{ skip }}"));
    desk.json("check lanes.pml --run-dir run");
    let heads =
        browse(&desk, "lanes", "", r##"return texts("#sequence .heading text").slice(8);"##);
    assert_eq!(heads, json!(["Philosopher[8]", format!("{}…[9]", &long[..40])]));
}

#[test]
fn a_loop_is_marked_and_its_starved_process_named() {
    let desk = Desk::new();
    desk.write("blinker.pml", crate::lassos::BLINKER);
    desk.json("check blinker.pml --liveness --fair weak --run-dir run");
    let probe = r##"
        const top = (selector, index) => document.querySelectorAll(selector)[index].getAttribute("y");
        const positions = [1, 2].map((row) => { click("first"); while (row--) click("next"); return texts("#position")[0]; });
        return [positions, top("#sequence .loop", 0) === top("#sequence .row", 2), texts("#failure")[0].includes("Finisher[1] never moves")];"##;
    let wanted = json!([["step 1 of 3", "step 2 of 3, in the loop"], true, true]);
    assert_eq!(browse(&desk, "loop", "", probe), wanted);
}
