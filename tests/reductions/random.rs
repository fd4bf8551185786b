//! Seeded random models, on which every reduction must keep every violation.
//!
//! `DREACH_SEEDS=0..2500` runs a longer slice. Each seed makes one model of each mode.

#[path = "../support/seeds.rs"]
mod seeds;

pub use seeds::seeds;

use crate::compare::{Outcome, SETUPS, Setup, compare};
use crate::explore::{NONE, Proviso, explore, options, program};
use crate::random_model::{Mode, RandomModel, generate, legal_pairs, missed_pairs};
use dreach_disk::unstable::system::{Engine, Options, Reductions, System};
use dreach_disk::{Model, Scope, Successors};
use std::collections::{BTreeMap, BTreeSet};

pub const MODES: [Mode; 7] = Mode::ALL;
pub const MAX_STATES: usize = 3000;

#[test]
fn every_construct_is_written_in_every_legal_position() {
    let mut written = BTreeSet::new();
    for (seed, mode) in (0..6000).flat_map(|seed| [(seed, Mode::Language), (seed, Mode::Symmetric)])
    {
        let placements = RandomModel::new(seed, mode).placements;
        written.extend(placements.into_iter().flat_map(|placement| placement.pairs()));
    }
    assert_eq!(missed_pairs(&written), []);
    assert_eq!(written.len(), legal_pairs().count(), "an illegal pair was written");
}

#[test]
fn every_setup_agrees_with_the_unreduced_search() {
    for mode in MODES {
        let mut compared = 0;
        let mut symmetric = 0;
        let mut reduced = BTreeMap::<_, usize>::new();
        for seed in seeds(0..40) {
            let text = generate(seed, mode);
            match compare(&text, SETUPS, MAX_STATES) {
                Outcome::Agreed(agreement) => {
                    compared += 1;
                    symmetric += usize::from(agreement.is_symmetric);
                    agreement
                        .reduced_by
                        .iter()
                        .for_each(|&it| *reduced.entry(it).or_default() += 1);
                }
                Outcome::Disagreed(disagreement) => panic!("{disagreement}\n{text}"),
                Outcome::Refused(why) => panic!("{why}\n{text}"),
                Outcome::Skipped(_) => {}
            }
        }
        println!("{mode:?}: {compared} models, with fewer states in {reduced:?}");
        assert!(2 * compared > seeds(0..40).count(), "most models should be small");
        assert!(reduced["dead"] > 0 && reduced["por"] > 0, "the reductions should have work");
        assert!(mode != Mode::Symmetric || 3 * symmetric > compared, "{symmetric} have a group");
    }
}

#[test]
fn a_disabled_proviso_is_caught() {
    let por = SETUPS.iter().find(|setup| setup.name == "por").unwrap();
    let unsound = [Setup { proviso: Proviso::Disabled, ..*por }];
    let mut outcomes =
        (0..300).map(|seed| compare(&generate(seed, Mode::Local), &unsound, MAX_STATES));
    assert!(outcomes.any(|it| matches!(it, Outcome::Disagreed(it) if it.aspect == "verdict")));
}

#[test]
fn the_jit_gives_the_interpreters_successors_in_order() {
    let all = Reductions { dead: true, por: true, symmetry: true };
    for (seed, mode) in seeds(0..20).flat_map(|seed| MODES.map(|mode| (seed, mode))) {
        let text = generate(seed, mode);
        let reductions = if seed % 2 == 0 { NONE } else { all };
        let [interpreted, compiled] = [Engine::Interpreter, Engine::Jit].map(|engine| {
            System::new(program(&text), Options { engine, ..options(reductions) }).unwrap()
        });
        let Some(found) = explore(&interpreted, Proviso::Queued, MAX_STATES) else { continue };
        let mut expanders = [interpreted.expander(), compiled.expander()];
        for (state, scope) in
            found.states.iter().flat_map(|state| [(state, Scope::Ample), (state, Scope::Full)])
        {
            let [one, other] = expanders.each_mut().map(|expander| {
                let mut out = Successors::default();
                let expansion = expander.expand(state, scope, &mut out);
                (
                    expansion,
                    (0..out.len()).map(|index| out.get(index).to_vec()).collect::<Vec<_>>(),
                    out.violations().to_vec(),
                )
            });
            assert_eq!(one, other, "{mode:?} {seed}, from {state:?}\n{text}");
        }
        assert_eq!(expanders[0].coverage(), expanders[1].coverage(), "{mode:?} {seed}\n{text}");
    }
}
