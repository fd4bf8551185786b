//! The shape of `src`, as docs/architecture.md describes it.

mod imports;

use imports::{Module, Source};
use std::collections::BTreeSet;

/// The top-level modules, highest first. Each may import only the ones after it.
const LAYERS: [&str; 19] = [
    "cli",
    "run",
    "compat",
    "trail",
    "search",
    "exchange",
    "store",
    "promela",
    "system",
    "reduce",
    "execute",
    "code",
    "ir",
    "model",
    "allocator",
    "threads",
    "hash",
    "varint",
    "error",
];
/// These layers serve any model, so they must not know Promela or its processes.
const GENERIC: [&str; 3] = ["search", "exchange", "store"];
const OF_PROMELA: [&str; 7] = ["compat", "promela", "system", "reduce", "execute", "code", "ir"];

fn may_import(module: &Module, import: &str) -> bool {
    let layer = module[0].as_str();
    let height = |layer| LAYERS.iter().position(|&other| other == layer).unwrap();
    let is_generic = GENERIC.contains(&layer)
        || (layer == "run" && module.get(1).is_none_or(|part| part != "job"));
    let is_foreign = match layer {
        "promela" => ["system", "reduce", "execute", "code"].contains(&import),
        _ => is_generic && OF_PROMELA.contains(&import),
    };
    height(import) >= height(layer) && !is_foreign
}

#[test]
fn imports_point_down() {
    let source = Source::read();
    let layers: BTreeSet<&str> = source.modules().map(|module| module[0].as_str()).collect();
    assert_eq!(layers, BTreeSet::from(LAYERS));
    for module in source.modules() {
        for import in source.layers_named(module) {
            assert!(may_import(module, &import), "{} imports {import}", module.join("::"));
        }
    }
}

#[test]
fn no_file_imports_itself_around_a_circle() {
    let source = Source::read();
    let circles: Vec<String> =
        source.modules().filter_map(|it| source.circle_through(it)).collect();
    assert!(circles.is_empty(), "{circles:#?}");
}

#[test]
fn super_in_an_inline_module_is_its_own_file() {
    let source = Source::of(&[
        ("store/mod.rs", "pub use simd::WIDTH;"),
        ("store/simd.rs", "mod wide {\n    use super::WIDTH;\n    use super::super::two::Two;\n}"),
        ("store/two.rs", "use super::WIDTH;"),
    ]);
    let two = vec!["store".into(), "two".into()];
    assert_eq!(source.circle_through(&two).unwrap(), "store::two -> store::simd -> store::two");
}

#[test]
fn a_circle_is_seen_through_a_reexport() {
    let source = Source::of(&[
        ("run/mod.rs", "pub use one::One;"),
        ("run/one.rs", "use super::{two::{self, Two as Other}};"),
        ("run/two.rs", "use crate::{store::Error, run::One};"),
        ("store.rs", ""),
    ]);
    let one = vec!["run".into(), "one".into()];
    let two = vec!["run".into(), "two".into()];
    assert_eq!(source.circle_through(&one).unwrap(), "run::one -> run::two -> run::one");
    assert_eq!(source.layers_named(&two), BTreeSet::from(["run".into(), "store".into()]));
}
