//! What a user is told: pointers for Spin's habits, `--strict`, and a result that fits a screen.

use crate::support::{Desk, Ran};

#[test]
fn spin_habits_get_the_command_that_does_it() {
    let desk = Desk::new();
    desk.write("faults.pml.trail", "1:0:0");
    for (line, pointer) in [
        ("faults.pml", "dreach-disk check faults.pml"),
        ("faults.pml", "dreach-disk simulate faults.pml"),
        ("-run faults.pml", "dreach-disk check faults.pml"),
        ("-a faults.pml", "dreach-disk check faults.pml"),
        ("-i faults.pml", "dreach-disk simulate faults.pml --interactive"),
        ("-t -p faults.pml", "dreach-disk trace DIR"),
        ("check -run faults.pml", "what `spin -run` does"),
        ("check faults.pml -N small", "--ltl NAME"),
        ("check faults.pml -m10000", "--max-depth"),
        ("check faults.pml -c0 -e", "--trails all"),
        ("check faults.pml -E", "--check assert,claim"),
        ("check faults.pml -ltl small", "--ltl NAME"),
        ("check faults.pml -f []x", "--formula"),
        ("check faults.pml --ltl [](x<2)", "--formula '[](x<2)'"),
        ("simulate faults.pml -n12", "--seed"),
        ("verify faults.pml", "dreach-disk check faults.pml"),
        ("trace faults.pml", "dreach-disk check faults.pml"),
        ("trace faults.pml.trail", "Spin's trails cannot be read"),
    ] {
        let Ran { code, stderr, .. } = desk.run(line);
        assert!(code == 2 && stderr.contains(pointer), "{line}: {stderr}");
    }
    assert!(!desk.run("chekc faults.pml").stderr.contains("Spin"));
    assert!(!desk.run("check faults.pml --fast").stderr.contains("Spin"));
}

#[test]
fn a_compile_flag_of_pan_gets_a_warning_unless_the_model_uses_it() {
    let desk = Desk::new();
    let ran = desk.run("check vacuous.pml -DNOREDUCE -DVECTORSZ=4096 -DN=2");
    assert_eq!((ran.code, ran.stderr.matches("warning").count()), (0, 2), "{}", ran.stderr);
    assert!(ran.stderr.contains("--reduce"), "{}", ran.stderr);

    desk.write("own.pml", "active proctype P() {\n#ifdef SAFETY\nassert(false)\n#endif\nskip }");
    let ran = desk.run("check own.pml -DSAFETY");
    assert_eq!((ran.code, &*ran.stderr), (1, ""));
}

#[test]
fn strict_refuses_a_verdict_that_leaves_a_property_out() {
    let desk = Desk::new();
    let ran = desk.run("check vacuous.pml --strict --json");
    assert!(ran.code == 2 && ran.stderr.contains("left out starts"), "{}", ran.stderr);
    assert_eq!(ran.json()["verdict"], "verified");
    for (line, code) in [
        ("check ticket-lock.pml --strict", 0),
        ("check faults.pml --strict", 1),
        ("check vacuous.pml --run-dir lax", 0),
        ("status lax --strict", 2),
        ("resume lax --strict", 2),
        ("resume lax", 0),
        ("check vacuous.pml --run-dir run --strict --max-depth 1 --reduce none", 3),
        ("resume run", 2),
        ("status run", 2),
    ] {
        assert_eq!(desk.run(line).code, code, "{line}");
    }
}

#[test]
fn never_reached_is_capped_and_keeps_the_assertions() {
    let desk = Desk::new();
    let dead = "x++;\n".repeat(500);
    desk.write("dead.pml", &format!("byte x;\nactive proctype P() {{ end: x;\n{dead}assert(x) }}"));
    let shown = desk.run("check dead.pml --run-dir run").stdout;
    assert!(shown.lines().count() < 25 && shown.contains("assert(x)"), "{shown}");
    assert!(
        shown.contains("491 more; to see all, run: dreach-disk status run --verbose"),
        "{shown}"
    );
    assert_eq!(desk.run("status run --verbose").stdout.matches("x++").count(), 500);
    assert_eq!(desk.json("status run")["unreached"].as_array().unwrap().len(), 501);
}

#[test]
fn the_course_of_the_search_is_kept_for_verbose() {
    let desk = Desk::new();
    let brief = desk.run("check philosophers.pml -DBUG --run-dir run").stdout;
    let verbose = desk.run("status run -v").stdout;
    for label in ["  search ", "  reductions ", "  resources ", "  collisions "] {
        assert!(!brief.contains(label) && verbose.contains(label), "{label}: {brief}{verbose}");
    }
}

#[test]
fn several_mistakes_are_reported_at_once() {
    let desk = Desk::new();
    desk.write(
        "typos.pml",
        "byte count;\nactive proctype P() {\n  cuont++;\n  skip;\n  total = 1\n}\n",
    );
    for command in ["check", "simulate"] {
        let ran = desk.run(&format!("{command} typos.pml --json"));
        assert_eq!((ran.code, ran.stderr.matches("error:").count()), (2, 2), "{}", ran.stderr);
        let refusal = ran.json();
        let lines = [&refusal["error"], &refusal["errors"][0], &refusal["errors"][1]];
        assert_eq!(lines.map(|error| error["line"].as_u64()), [3, 3, 5].map(Some));
    }
}
