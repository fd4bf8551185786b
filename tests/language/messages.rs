//! What users read about a faulty or doubtful model. `INSTA_UPDATE=always` rewrites the snapshots.

use std::fmt::Write;

use dreach_disk::unstable::promela::{self, Request, Sources};

use crate::run::{check, folder, refusal};

fn assert_snapshot(name: &str, text: &str) {
    insta::with_settings!({ omit_expression => true, prepend_module_to_snapshot => false }, {
        insta::assert_snapshot!(name, text);
    });
}

fn refusals(models: &[&str]) -> String {
    models.iter().fold(String::new(), |mut all, model| {
        writeln!(all, "{}", refusal(&[("model.pml", model.as_bytes())], &[])).unwrap();
        all
    })
}

#[test]
fn preprocessor() {
    assert_snapshot(
        "preprocessor",
        &refusals(&[
            "#include \"missing.h\"",
            "#ifndef N\n#error set N with -D\n#endif",
            "#defin N 3",
            "#ifdef N\ninit { skip }",
            "#if 1 +\n#endif",
            "#define MAX(a, b) a\ninit { MAX(1) }",
            "#define MAX(a, b) a\ninit { MAX(1, 2 }",
            "#define JOIN(a, b) a ## b\ninit { JOIN(+, /) }",
            "init { skip } /* to do",
            "c_code {\n#include <stdio.h>\n}",
            "init { c_expr { now.x } }",
        ]),
    );
}

#[test]
fn syntax() {
    assert_snapshot(
        "syntax",
        &refusals(&[
            "",
            "byte x;\ninit {\n\tx = 1 x = 2\n}",
            "init {\n  if\n  :: skip\n  od\n}",
            "init {\n  skip\nproctype p() { skip }",
            "init { skip",
            "activ proctype p() { skip }",
            "init { atomc { skip } }",
            "typedef Node { byte x }\ninit { node n }",
            "byte len;",
            "init { printf(\"oops) }",
            "init { printf(\u{201C}x\u{201D}) }",
            "init { \u{1B}[2J }",
            "byte x; init { x + 1 = 2 }",
            "int x = 12ab",
            "inline enter() { skip }\ninit { entre() }",
            "inline f(a) { f(a) }\ninit { f(1) }",
            "inline f(a) { return a }\ninit { f(1) }",
            "inline f(a) { return a }\nbyte x; init { x = 1 + f(1) }",
        ]),
    );
}

#[test]
fn names_and_types() {
    assert_snapshot(
        "names_and_types",
        &refusals(&[
            "byte counter;\ninit { countre++ }",
            "init { x++ }\nbyte x;",
            "#define RESET totl = 0\nbyte total;\ninit { RESET }",
            "inline clear() {\n  totl = 0\n}\nbyte total;\ninit { clear() }",
            "byte x;\ninit { byte x }",
            "typedef T { byte next }\nT t; init { t.nxt = 1 }",
            "typedef T { byte next }\nT t, u; init { t = u }",
            "byte x; init { x[1] = 0 }",
            "byte x; init { x!1 }",
            "mtype = { ack }; init { ack = 1 }",
            "chan c = [1] of { byte }; init { c!1,2 }",
            "chan c = [1] of { byte }; byte x; init { c?(x + 1) }",
            "proctype worker(byte a) { skip }\ninit { run workr(1) }",
            "proctype worker(byte a) { skip }\ninit { run worker() }",
            "proctype p() { skip }\ninit { run p() > 0 }",
            "init { again: skip; goto agian }",
            "init { break }",
            "init { goto in; d_step { skip; in: skip } }",
            "init { if :: else :: else fi }",
            "byte n; byte a[n + 1]; init { skip }",
            "active proctype p() { critical: skip }\nltl { [] !p@critcal }",
            "active proctype p() { byte mine; mine++ }\nltl { [] (mine < 2) }",
        ]),
    );
}

#[test]
fn several_errors() {
    let syntax = "byte x, = 1;\n\
        byte y[;\n\
        inline step() { x = ; y++ }\n\
        active proctype p() {\n\
        \x20 step(); step()\n\
        \x20 if\n\
        \x20 :: x = (1 + ) -> x++\n\
        \x20 :: x += 1\n\
        \x20 fi\n\
        }\n\
        proctype q() { do :: skip fi; x = }\n\
        init { printf(x) }\n\
        ltl { [] }";
    let names = "byte sizes[0], total;\n\
        typedef Pair { byte a; byte a }\n\
        Pair pair;\n\
        init {\n\
        \x20 sizes[0] = pair.a; totl++; totl--;\n\
        \x20 for (i : 1 .. 2) { inside: skip }\n\
        \x20 goto inside;\n\
        \x20 run absent()\n\
        }\n\
        proctype p() { goto nowhere; break }";
    assert_snapshot("several_errors", &refusals(&[syntax, names]));
}

#[test]
fn one_mistake_gives_one_error() {
    let model = "typedef Slot { byte owner ; bit used }\n\
        Slot slots [ 2 ] ;\n\
        chan line = [ 1 ] of { byte , bit } ;\n\
        inline claim ( n ) { atomic { ! slots [ n ] . used -> slots [ n ] . owner = _pid } }\n\
        active [ 2 ] proctype worker ( ) {\n\
        byte i , got ;\n\
        for ( i : 0 .. 1 ) { claim ( i ) }\n\
        do\n\
        :: line ! i , 1 -> again : got = ( i > 0 -> 1 : 2 )\n\
        :: line ? got , _ ; if :: got == 0 -> goto again :: else -> break fi\n\
        od\n\
        }\n\
        init { byte n ; n = 1 ; printf ( \"%d\" , n ) }";
    let words: Vec<&str> = model.split_inclusive([' ', '\n']).collect();
    let mut cascades = Vec::new();
    for position in 0..words.len() {
        let (word, gap) = words[position].split_at(words[position].trim_end().len());
        // Without a name or a separator, the rest can be a different program with several errors.
        let is_structure = word.starts_with(|c: char| "{}()[]=".contains(c))
            || ["if", "fi", "do", "od", "::"].contains(&word);
        for mistake in ["`"].into_iter().chain(is_structure.then_some("")) {
            let text =
                [&words[..position], &[mistake, gap], &words[position + 1..]].concat().concat();
            let sources = Some(Sources { files: [("model.pml".into(), text)].into() });
            let request = Request { model: "model.pml".into(), sources, ..Request::default() };
            let error = promela::load(&request).err().filter(|error| error.all().count() > 1);
            cascades.extend(error.map(|error| error.render(false)));
        }
    }
    assert!(cascades.is_empty(), "{}", cascades.join("=====\n"));
}

#[test]
fn errors_are_capped() {
    let uses: String = (0..50).map(|number| format!("v{number}++\n")).collect();
    let message = refusal(&[("model.pml", format!("init {{ {uses} }}").as_bytes())], &[]);
    assert_eq!(message.matches("error: ").count(), 10, "{message}");
    assert!(message.ends_with("only the first 10 errors are shown\n"), "{message}");
}

#[test]
fn options() {
    let model = "bit busy;\ninit { skip }\nltl fair { [] <> busy }\nltl calm { [] !busy }";
    let files = [("model.pml", model.as_bytes()), ("empty.claim", b"")];
    let options = [
        "--ltl=clam",
        "--ltl=other",
        "--invariant=!bsy",
        "--formula=<>busy & X busy",
        "--formula=[] (busy",
        "--never=empty.claim",
        "--never=missing",
        "-D1=2",
    ];
    assert_snapshot("options", &options.map(|option| refusal(&files, &[option])).join("\n"));
}

#[test]
fn warnings() {
    let model = "#define N 1\n\
        byte a[2], x;\n\
        active proctype p() {\n\
        \x20 x = a\n\
        \x20   - 1\n\
        \x20 byte late[2] = 1\n\
        \x20 if :: end: head: skip fi\n\
        }\n\
        ltl { [] !p@head }";
    let output =
        check(folder(&[("model.pml", model.as_bytes())]).path(), "model.pml", &["-DN=2", "--json"]);
    assert_eq!(output.status.code(), Some(0));
    assert_snapshot("warnings", &String::from_utf8(output.stderr).unwrap());
}

#[test]
fn warnings_about_values() {
    let model = "byte full_up = 256, i;\n\
        bit flags[2] = 2;\n\
        chan line = [1] of { bit, short };\n\
        int wide = 4294967296;\n\
        init {\n\
        \x20 i = -1; i = 255\n\
        \x20 line!1, 40000\n\
        \x20 byte late[2]\n\
        \x20 if :: line?2, _ :: else fi\n\
        \x20 for (i : 0 .. 255) { break }\n\
        }";
    let output = check(folder(&[("model.pml", model.as_bytes())]).path(), "model.pml", &["--json"]);
    assert_eq!(output.status.code(), Some(0));
    assert_snapshot("warnings_about_values", &String::from_utf8(output.stderr).unwrap());
}

#[test]
fn only_an_inline_may_repeat_the_name_of_a_parameter() {
    let inline = "inline set(v,\n  v) { x = v }\nbyte x;\ninit { set(1, 2) }";
    let output = check(folder(&[("model.pml", inline.as_bytes())]).path(), "model.pml", &[]);
    assert_eq!(output.status.code(), Some(0));
    let warning = String::from_utf8(output.stderr).unwrap();
    assert!(warning.contains("warning: there are several parameters `v`"), "{warning}");
    assert!(warning.contains("model.pml:2:3"), "{warning}");

    for (model, expected) in [
        ("inline f(v, v) { v }\ninit { f(1) }", "`f` takes 2 arguments, but is given 1"),
        ("#define F(v, v) v\ninit { F(1, 2) }", "two parameters have this name"),
        ("proctype p(byte v; byte v) { v }\ninit { run p(1, 2) }", "`v` is already declared"),
    ] {
        let message = refusals(&[model]);
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn the_constants_of_every_mtype_print_by_name() {
    let model = "mtype = { up, down }; mtype:size = { small, large };\n\
        init { printf(\"%d%% %e|%-6e|%e|%d\\n\", 5, large, small, down, large); assert(false) }";
    let output = check(folder(&[("model.pml", model.as_bytes())]).path(), "model.pml", &[]);
    let trail = String::from_utf8(output.stdout).unwrap();
    assert!(trail.contains("5% large|small |down|1"), "{trail}");
}
