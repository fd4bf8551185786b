//! The census of a model's features, and what the generator covers by that census.

use crate::crossing::{ClaimKind, Construct, Fair, Feature, Features, Observer, Position};
use crate::crossing::{Tally, census};
use crate::oracles::{Answer, Checker, InMemory, Query};
use crate::sparse_model::generate;
use dreach_disk::Fairness;

fn features(text: &str, query: &Query) -> Features {
    let plain = InMemory { max_states: 1000 }.check(text, query).unwrap();
    census(&query.load(text).unwrap().program, query, &plain)
}

#[test]
fn the_census_has_what_is_reached_and_nothing_else() {
    let text = "chan c = [0] of { byte }; byte a[3];
        active proctype p() { atomic { skip; c!a[_nr_pr] } }
        active proctype q() { { c?_; a[0] == 1 } unless { timeout }; false;
            printf(\"%d\", _last) }";
    let formulas = vec!["<> (a[1] == 1)".into()];
    let found = features(text, &Query { formulas, fairness: Fairness::Weak, ..Query::default() });
    let placed = [
        (Construct::RendezvousChannel, Position::LaterInAtomic),
        (Construct::ProcessCount, Position::Index),
        (Construct::ProcessCount, Position::MessageField),
        (Construct::Timeout, Position::Escape),
        (Construct::Element, Position::LtlAtom),
    ];
    assert!(placed.iter().all(|pair| found.placed.contains(pair)), "{found:?}");
    assert!(!found.placed.contains(&(Construct::Receive, Position::LaterInAtomic)));
    assert!(!found.placed.contains(&(Construct::Receive, Position::Escape)));
    use Observer::*;
    let observers = [Deadlock, Claim, Timeout, ProcessCount, Coverage, TrailLength, Turns];
    let mut others = observers.map(Feature::Observer).to_vec();
    others.extend([Feature::Claim(ClaimKind::LivenessLtl), Feature::Fair(Fair::Weak)]);
    assert_eq!(Vec::from_iter(found.others), others);
}

#[test]
fn the_census_tells_the_kinds_of_claim_apart() {
    let claims = [
        ("", ClaimKind::None),
        ("ltl { [] g }", ClaimKind::Invariant),
        ("ltl { g W h }", ClaimKind::SafetyLtl),
        ("ltl { g U h }", ClaimKind::LivenessLtl),
        ("ltl { X g }", ClaimKind::LtlWithNext),
        ("never { do :: !g :: g -> break od }", ClaimKind::StutterInvariantNever),
        ("never { true; g }", ClaimKind::CountingNever),
        ("never { bit seen; do :: seen = g od }", ClaimKind::NeverWithVariables),
        ("proctype q() { accept: g }", ClaimKind::AcceptLabels),
        ("notrace { c!1 }", ClaimKind::Trace),
    ];
    for (claim, kind) in claims {
        let system = "bit g, h; chan c = [1] of { bit }; active proctype p() { g = 1; h = 1 }";
        let found =
            features(&format!("{system}\n{claim}"), &Query { liveness: true, ..Query::default() });
        let kinds = found.others.into_iter().filter(|it| matches!(it, Feature::Claim(_)));
        assert_eq!(Vec::from_iter(kinds), [Feature::Claim(kind)], "{claim}");
    }
}

/// No search is made here, so every statement counts as reached.
#[test]
fn every_construct_is_written_in_every_position_that_it_can_have() {
    let mut tally = Tally::default();
    for seed in 0..20_000 {
        let case = generate(seed, seed % 2 == 1);
        if let Ok(loaded) = case.query.load(&case.text) {
            tally.add(&census(&loaded.program, &case.query, &Answer::default()));
        }
    }
    let mut missed = tally.missed();
    missed.retain(|pair| matches!(pair, (Feature::Construct(_), Feature::Position(_))));
    assert_eq!(missed, []);
    assert_eq!(tally.unexpected(), []);
}
