//! Holds the preprocessor to the rules of C for macros and conditions.

use super::Preprocessor;
use crate::promela::source::SourceMap;

/// The preprocessed `text`, with one space between tokens.
fn expand(text: &str) -> String {
    let mut map = SourceMap::new(None);
    let file = map.add_text("test", text);
    let tokens = Preprocessor::new(&mut map, &[]).run(file).unwrap();
    tokens.iter().map(|token| &*token.text).collect::<Vec<_>>().join(" ")
}

#[test]
fn macros_expand_as_in_c() {
    for (text, expected) in [
        ("#define a a + b\n#define b a\na b", "a + a a + b"),
        ("#define f(x) x * f(x)\nf(f(1))", "1 * f ( 1 ) * f ( 1 * f ( 1 ) )"),
        ("#define f(x) [x]\n#define g f\ng\n(1) g + f", "[ 1 ] f + f"),
        ("#define f (x) x\nf(1)", "( x ) x ( 1 )"),
        ("#define f(x,y) y x\nf((1,2),) f(,3)", "( 1 , 2 ) 3"),
        ("#define f() 1\nf() f( )", "1 1"),
        ("#define N 4\n#define s(x) #x\n#define t(x) s(x)\ns(N  +1) t(N)", r#""N +1" "4""#),
        ("#define s(x) #x\ns(\"a\\n\")", r#""\"a\\n\"""#),
        ("#define N 4\n#define j(a,b) a##b\n#define k(a,b) j(a,b)\nj(x,N) k(x,N)", "xN x4"),
        (
            "#define j(a,b,c) < a##b##c >\nj(,,) j(1,,3) j(,2,) j(x y,,z w)",
            "< > < 13 > < 2 > < x yz w >",
        ),
        ("#define p(f,...) q(f,##__VA_ARGS__)\np(1) p(1,2,3)", "q ( 1 ) q ( 1 , 2 , 3 )"),
        ("#define p(rest...) rest\np(1,2)", "1 , 2"),
        ("#define A 1\nA\n#undef A\nA\n#define A 2\nA", "1 A 2"),
        ("#define LO\\\nNG 1 \\  \n + /* \n */ 2 // c\nLONG", "1 + 2"),
        ("#define f(x) x\nf(1\n#ifdef f\n2\n#else\n3\n#endif\n)", "1 2"),
        ("#define L __LINE__\n\nL __COUNTER__ __COUNTER__ __FILE__", "3 0 1 \"test\""),
        ("#define N 3\n0..N \"N\" 'N'", "0 .. 3 \"N\" 'N'"),
        ("#if 0\ndon't\n#bogus\n#if 1/0\n#else\nx\n#endif\n#elif 1\ny\n#else\nz\n#endif", "y"),
    ] {
        assert_eq!(expand(text), expected, "{text}");
    }
}

#[test]
fn conditions_follow_the_arithmetic_of_c() {
    for condition in [
        "1 + 2 * 3 == 7",
        "010 == 8 && 0x1F == 31 && 2UL == 2",
        "!unknown && !!2 == 1",
        "defined A && defined(A) && !defined B && HAS_A",
        "1 || 1 / 0",
        "(0 ? 1 / 0 : 0 ? 2 : 3) == 3",
        "1 << 40 > 1 << 31",
        "-7 / 2 == -3 && -7 % 2 == -1 && ~0 == -1",
        "(1 | 2 ^ 3 & 1) == 3",
        "'a' == 97",
    ] {
        let prelude = "#define A\n#define HAS_A defined(A)\n";
        let text = format!("{prelude}#if {condition}\nyes\n#endif\n#if !({condition})\nno\n#endif");
        assert_eq!(expand(&text), "yes", "{condition}");
    }
}
