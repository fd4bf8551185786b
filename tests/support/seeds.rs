//! The seeds of a random test.

use std::ops::Range;

/// The `quick` seeds, unless `DREACH_SEEDS=FROM..TO` in the environment names others.
pub fn seeds(quick: Range<u64>) -> Range<u64> {
    let Ok(text) = std::env::var("DREACH_SEEDS") else { return quick };
    let (from, to) = text.split_once("..").expect("DREACH_SEEDS is FROM..TO");
    let number = |text: &str| text.parse().expect("DREACH_SEEDS is FROM..TO");
    number(from)..number(to)
}
