//! Large real models are read. Past the limits, a model is refused with a message, not a crash.

use crate::run::{folder, for_all, refusal, report, result};

fn nest(depth: usize, open: &str, inside: &str, close: &str) -> String {
    format!("{}{inside}{}", open.repeat(depth), close.repeat(depth))
}

fn in_init(statement: &str) -> String {
    format!("byte x, a[1]; init {{ {statement} }}")
}

/// `line` for each number from 1 to `count`, with `$` for that number and `@` for the one before.
fn numbered(count: usize, line: &str) -> String {
    let fill = |n: usize| line.replace('$', &n.to_string()).replace('@', &(n - 1).to_string());
    (1..=count).map(|n| fill(n) + "\n").collect()
}

#[test]
fn a_model_past_a_limit_is_refused() {
    const DEEP: usize = 100_000;
    let nesting = "deeper than the limit of 1000";
    let tokens = "past the limit of 8000000 tokens";
    let cases = [
        (in_init(&nest(DEEP, "(", "1", ")")), nesting),
        (in_init(&nest(DEEP, "a[", "0", "]")), nesting),
        (in_init(&nest(DEEP, "~", "1", "")), nesting),
        (in_init(&nest(DEEP, "{", "skip", "}")), nesting),
        (in_init(&nest(DEEP, "if :: ", "skip", " fi")), nesting),
        (in_init("skip") + &format!("ltl {{ {} }}", nest(DEEP, "[] ", "x", "")), nesting),
        (in_init("skip") + &format!("ltl {{ {} }}", nest(DEEP, "x U ", "x", "")), "in a row"),
        (format!("#if {}\n#endif", nest(DEEP, "(", "1", ")")), nesting),
        (format!("#define f(v) v\n{}", nest(2000, "f(", "1", ")")), nesting),
        (in_init(&nest(DEEP, "x - ", "x", "")), "deeper than the limit of 1500"),
        (
            format!(
                "inline f0() {{ skip }}\n{}{}",
                numbered(2000, "inline f$() { f@() }"),
                in_init("f2000()")
            ),
            nesting,
        ),
        (format!("{}M60", numbered(60, "#define M$ M@ M@")), tokens),
        (format!("#define j(v) v##v\n#define k(v) j(v)\n{}", nest(60, "k(", "x", ")")), tokens),
        (
            format!(
                "inline f0(v) {{ v }}\n{}{}",
                numbered(60, "inline f$(v) { f@(v + v) }"),
                in_init("f60(x)")
            ),
            tokens,
        ),
        (
            format!(
                "inline f0() {{ skip }}\n{}{}",
                numbered(60, "inline f$() { f@(); f@() }"),
                in_init("f60()")
            ),
            tokens,
        ),
        ("#include \"model.pml\"".into(), "includes nest deeper than the limit of 200"),
        (" ".repeat((16 << 20) + 1), "larger than the limit of 16 MiB"),
        (
            format!("typedef T0 {{ bit b }}\n{}", numbered(40, "typedef T$ { T@ l, r }")),
            "more than 1048576 elements",
        ),
        (format!("typedef T0 {{ bit b }}\n{}", numbered(99, "typedef T$ { T@ t }")), "limit of 64"),
        ("int a[2000000000]".into(), "must be 1 to 1048576"),
        (
            "active [200] proctype p() { skip } active [56] proctype q() { skip }".into(),
            "more than 255",
        ),
        (format!("mtype = {{ {} }}", numbered(256, "m$,")), "at most 255 values"),
        (
            in_init(&format!("d_step {{ if {} fi }}", numbered(9000, ":: x == $"))),
            "grows past the limit",
        ),
    ];
    for_all((0..cases.len()).collect(), |&index| {
        let (model, cause) = &cases[index];
        let message = refusal(&[("model.pml", model.as_bytes())], &[]);
        assert!(message.contains(cause) && message.len() < 3000, "{message}");
    });
}

#[test]
fn a_large_model_within_the_limits_is_checked() {
    let cases = [
        in_init(&format!("assert({} x == 0)", numbered(20_000, "x != $ &&"))),
        in_init(&format!("assert({} == 0)", nest(1400, "x - ", "x", ""))),
        in_init(&format!("assert({} == 0)", nest(900, "(x + ", "x", ")"))),
        in_init(&nest(900, "if :: x == 1 :: ", "skip", " fi")),
        in_init(&format!("if {} :: else fi", numbered(5000, ":: x == $ -> assert(false)"))),
        in_init(&numbered(5000, "x = $ % 2")),
        in_init("x = 1")
            + &format!("ltl {{ {} true }}", numbered(100, "[] (x == $ -> X (x > 0)) &&")),
    ];
    for_all((0..cases.len()).collect(), |&index| {
        let folder = folder(&[("model.pml", cases[index].as_bytes())]);
        let report = report(folder.path(), "model.pml", &[]);
        assert_eq!(result(&report), "verified");
        assert_eq!(report["unchecked"], serde_json::json!([]));
    });
}
