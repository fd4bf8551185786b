//! The changes to a query that must leave the verdict on each of its properties as it is.

use super::case::Case;
use super::query::Query;
use crate::explore::{NONE, combinations};
use crate::random_model::Dice;
use dreach_disk::Fairness;
use dreach_disk::unstable::system::{Checks, Reductions};

pub const ALL: Reductions = Reductions { dead: true, por: true, symmetry: true };

/// A query, and the name of the change that made it.
pub type Variation = (&'static str, Query);

/// `P` and `Q` stand for propositions.
const FORMULAS: &[&str] = &["<> P", "[] <> P", "<> [] P", "P U Q", "[] (P -> X Q)", "P W Q"];

/// These are true in every state, and each makes the checker keep track of something more.
const READINGS: &[&str] =
    &["_last < 300", "_nr_pr < 300", "pc_value(0) < 70000", "enabled(0) < 2", "np_ < 2"];

const SEARCHES: &[&[&str]] = &[
    &["--search=dfs", "--workers=2"],
    &["--workers=3"],
    &["--workers=2", "--proviso=partition"],
    &["--engine=jit"],
    &["--audit=all"],
    &["--force-spill"],
];

/// The search that `check` makes unless it is told otherwise.
pub fn usual(query: &Query) -> Variation {
    ("reductions", Query { reductions: ALL, keep_going: false, ..query.clone() })
}

/// Every combination of reductions that differs from the [`usual`] search. Those with symmetry are
/// left out if the usual search has found none.
pub fn of_reductions(query: &Query, is_symmetric: bool, dice: &mut Dice) -> Vec<Variation> {
    let mut variations = Vec::new();
    for reductions in combinations() {
        let is_idle = !is_symmetric && (reductions.symmetry || reductions.dead && reductions.por);
        if !is_idle {
            // The usual search stops at the first failure, so `por` alone looks for all of them.
            let is_usual = reductions == ALL || !is_symmetric && reductions.por;
            let keep_going = is_usual || dice.percent(50);
            variations.push(("reductions", Query { reductions, keep_going, ..query.clone() }));
        }
    }
    variations
}

/// Depth-first search, and one other way to search.
pub fn of_search(query: &Query, dice: &mut Dice) -> Vec<Variation> {
    let (_, usual) = usual(query);
    let depth_first = Query { search_flags: vec!["--search=dfs"], ..usual.clone() };
    let other = Query { search_flags: dice.pick(SEARCHES).to_vec(), ..usual };
    let with_all_checks = Query { checks: Query::default().checks, ..depth_first.clone() };
    vec![
        ("depth first", with_all_checks),
        ("depth first", searched_anyhow(depth_first, dice)),
        ("search", Query { keep_going: dice.percent(50), ..other }),
    ]
}

/// The query of the liveness properties alone, with one more. A real job then has no search for
/// safety, and must find the run-time errors all the same.
pub fn without_safety(case: &Case, dice: &mut Dice) -> Variation {
    let mut query = searched_anyhow(case.query.clone(), dice);
    query.keep_going = false;
    query.checks = Checks { assert: false, deadlock: false, claim: false };
    query.invariants.clear();
    query.formulas.push(case.fill(dice.pick(&["<> P", "P U Q"]), dice));
    ("--check", query)
}

/// The query with a property more, with other checks, or under another fairness.
pub fn of_properties(case: &Case, has_cycles: bool, dice: &mut Dice) -> Vec<Variation> {
    let mut variations = Vec::new();
    let mut vary = |name, change: &dyn Fn(&mut Query, &mut Dice)| {
        let mut query = case.query.clone();
        change(&mut query, dice);
        if query != case.query {
            variations.push((name, searched_anyhow(query, dice)));
        }
    };
    let add_formula = |query: &mut Query, dice: &mut Dice| {
        query.formulas.push(case.fill(dice.pick(FORMULAS), dice));
    };
    let change_checks = |query: &mut Query, dice: &mut Dice| {
        let [assert, deadlock, claim] = [(); 3].map(|()| dice.percent(35));
        query.checks = Checks { assert, deadlock, claim };
    };
    vary("--formula", &add_formula);
    vary("--liveness", &|query, _| query.liveness = true);
    vary("--check", &|query, dice| {
        change_checks(query, dice);
        if dice.percent(50) {
            add_formula(query, dice);
        }
    });
    vary("a reader", &|query, dice| {
        let reading = if dice.percent(50) { READINGS[0] } else { dice.pick(READINGS) };
        if dice.percent(50) {
            query.invariants.push(reading.into());
        } else {
            query.appendix = format!("proctype never_started() {{ {reading} }}");
        }
    });
    vary("--non-progress or --invariant", &|query, dice| {
        if query.non_progress || dice.percent(50) {
            query.invariants.push(case.fill("P || Q", dice));
        } else {
            query.non_progress = true;
        }
    });
    if has_cycles {
        vary("--fair", &|query, dice| {
            query.fairness = dice.pick(&[Fairness::None, Fairness::Weak, Fairness::Strong]);
        });
    }
    variations
}

/// Most variations go without reductions, since choosing them takes longer than a small search.
fn searched_anyhow(query: Query, dice: &mut Dice) -> Query {
    let reductions = if dice.percent(20) { ALL } else { NONE };
    Query { reductions, keep_going: dice.percent(50), ..query }
}
