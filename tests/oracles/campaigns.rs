//! Short campaigns. `DREACH_SEEDS=0..5000` runs longer ones.

#[path = "../support/seeds.rs"]
mod seeds;

use crate::oracles::{Binary, Checker, InMemory, Judgement, judge};
use crate::sparse_model::generate;
use seeds::seeds;
use std::ops::Range;
use std::path::Path;

const MAX_STATES: usize = 3000;

/// Requires that all answers agree, and that the models were worth asking about.
fn run(checker: &dyn Checker, seeds: Range<u64>) {
    let mut compared = 0;
    let mut violated = 0;
    let mut with_por = 0;
    for seed in seeds.clone() {
        let case = generate(seed, seed % 2 == 1);
        match judge(checker, &case) {
            Judgement::Agreed { plain, reduced } => {
                compared += 1;
                violated += usize::from(plain.is_violated);
                with_por += usize::from(reduced.is_some_and(|answer| answer.uses_por));
            }
            Judgement::Conflict(conflict) => panic!("seed {seed}: {conflict}\n{}", case.text),
            Judgement::Refused(_) | Judgement::TooLarge(_) => {}
        }
    }
    assert!(2 * compared > seeds.count(), "only {compared} models were compared");
    assert!(0 < violated && violated < compared, "{violated} of {compared} are violated");
    assert!(3 * with_por > compared, "por applied to {with_por} of {compared}");
}

#[test]
fn no_reduction_and_no_added_property_changes_a_verdict() {
    run(&InMemory { max_states: MAX_STATES }, seeds(0..700));
}

#[test]
fn no_flag_of_the_real_program_changes_a_verdict() {
    let path = Path::new(env!("CARGO_BIN_EXE_dreach-disk"));
    run(&Binary::new(path, MAX_STATES).unwrap(), seeds(0..30));
}
