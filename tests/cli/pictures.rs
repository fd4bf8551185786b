//! `graph`, as Graphviz reads it. `dot` must be on PATH.

use std::process::Command;

use serde_json::Value;

use crate::support::{Desk, Ran};

/// The text that Graphviz draws in each node, and on each edge as `tail -text-> head`.
struct Drawn {
    nodes: Vec<String>,
    edges: Vec<String>,
}

fn draw(desk: &Desk, arguments: &str) -> Drawn {
    let ran = desk.run(&format!("graph {arguments} -o picture.dot"));
    assert_eq!(ran.code, 0, "{}", ran.stderr);
    let dot = Command::new("dot").arg("-Tjson").arg(desk.path("picture.dot")).output();
    let dot = Ran::from(dot.expect("Graphviz is needed"));
    assert_eq!((dot.code, &*dot.stderr), (0, ""));

    let layout = dot.json();
    let text = |item: &Value| {
        let operations = item["_ldraw_"].as_array().into_iter().flatten();
        operations.filter_map(|one| one["text"].as_str()).collect::<Vec<_>>().join(" ")
    };
    let objects = layout["objects"].as_array().unwrap();
    let is_node = |item: &&Value| item["name"].as_str().unwrap().starts_with('n');
    let end = |edge: &Value, end: &str| &objects[edge[end].as_u64().unwrap() as usize];
    let edges =
        layout["edges"].as_array().unwrap().iter().filter(|edge| is_node(&end(edge, "tail")));
    let edge =
        |edge| format!("{} -{}-> {}", text(end(edge, "tail")), text(edge), text(end(edge, "head")));
    let mut edges: Vec<_> = edges.map(edge).collect();
    edges.sort();
    Drawn { nodes: objects.iter().filter(is_node).map(text).collect(), edges }
}

#[test]
fn a_process_has_a_node_for_each_location_and_an_edge_for_each_statement() {
    let desk = Desk::new();
    let wanted = ["line 7 -go-> line 11, end", "line 7 -left?_-> line 11, end"];
    assert_eq!(draw(&desk, "standoff.pml --process Asker").edges, wanted);
    assert_eq!(draw(&desk, "standoff.pml").edges.len(), 5);
    let unknown = desk.run("graph standoff.pml -p Askr");
    assert!(unknown.code == 2 && unknown.stderr.contains("Asker, Filler"), "{}", unknown.stderr);
}

#[test]
fn a_claim_has_its_guards_in_the_models_names() {
    let desk = Desk::new();
    let drawn = draw(&desk, "courier.pml --invariant seen[1]!=express||len(van)+1>2");
    let failing: Vec<_> = drawn.edges.iter().filter(|edge| edge.ends_with("violated")).collect();
    assert_eq!(failing, ["0 -!(seen[1] != express || (len(van) + 1) > 2)-> violated"]);
    assert!(draw(&desk, "faults.pml --claim small").nodes.contains(&"violated".into()));
    assert_eq!(desk.run("graph faults.pml --claim smal").code, 2);
}

#[test]
fn the_state_graph_has_the_counts_of_an_unreduced_search() {
    let desk = Desk::new();
    for model in ["vacuous.pml", "odometer.pml -DN=2 -DK=3"] {
        let drawn = draw(&desk, &format!("{model} --states"));
        let checked = desk.json(&format!("check {model} --reduce none"));
        assert_eq!(checked["states"], drawn.nodes.len(), "{model}");
        assert_eq!(checked["transitions"], drawn.edges.len(), "{model}");
    }
    let failing = draw(&desk, "courier.pml --states");
    assert_eq!(failing.nodes.last().unwrap(), "assertion violated: assert(total + weight < 16)");
    assert!(failing.nodes[2].contains("van = [express,9][parcel,7]"), "{:?}", failing.nodes);
    assert!(draw(&desk, "standoff.pml --states").nodes[2].starts_with("deadlock"));
}

#[test]
fn a_state_graph_that_is_cut_short_says_so() {
    let desk = Desk::new();
    assert_eq!(draw(&desk, "odometer.pml -DN=12 --max-states 7").nodes.len(), 7);
    let ran = desk.run("graph odometer.pml -DN=12 --max-states 7");
    assert!(ran.stdout.contains("the first 7 states") && ran.stderr.contains("--max-states"));
    assert_eq!(desk.run("graph odometer.pml --max-states 1G").code, 2);
}

#[test]
fn model_text_stays_text() {
    let desk = Desk::new();
    let statement = r#"printf("\"]; x [label=<b>\\N &lt; {|} \\l\n")"#;
    let long = format!("printf(\"\x1b{}\")", "é".repeat(20_000));
    desk.write("odd.pml", &format!("active proctype node() {{ {statement};\n{long} }}"));
    let drawn = draw(&desk, "odd.pml");
    assert_eq!(drawn.nodes.len(), 3);
    assert_eq!(drawn.edges[0], format!("line 1 -{statement}-> line 2"));
    assert!(!drawn.edges[1].contains('\x1b') && drawn.edges[1].contains("é...->"));
}

#[test]
fn a_liveness_claim_shows_what_its_automaton_accepts() {
    let desk = Desk::new();
    let drawn = draw(&desk, "faults.pml --claim settles");
    assert_eq!(drawn.edges, ["0 -!(x == 3)-> 0"]);
    let drawn = draw(&desk, "faults.pml --formula <>[](x==3)");
    assert!(drawn.edges.iter().any(|edge| edge.contains("{0}")), "{:?}", drawn.edges);
}
