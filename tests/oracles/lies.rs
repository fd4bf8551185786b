//! Each oracle catches a checker that lies in the way that the oracle is for.

use crate::oracles::{Answer, Case, Checker, InMemory, Judgement, NoAnswer, Query, Verdict, judge};
use dreach_disk::Fairness;

/// It has a failing assertion, a run-time error, an unreached statement and a liveness property
/// that holds only with fairness.
const MODEL: &str = "bit g, done; byte a[2], i = 2;
    active proctype toggle() { do :: g = 1 - g od }
    active proctype finish() { done = 1; assert(g) }
    active proctype err() { if :: skip :: g -> a[i] = 1;
        done = 0 fi }";

type Lie = fn(&Query, &mut Answer) -> Result<(), NoAnswer>;

struct Liar(Lie);

impl Checker for Liar {
    fn check(&self, model: &str, query: &Query) -> Result<Answer, NoAnswer> {
        let mut answer = InMemory { max_states: 1000 }.check(model, query)?;
        self.0(query, &mut answer).map(|()| answer)
    }

    fn has_search_flags(&self) -> bool {
        true
    }
}

/// The kinds of conflict that a lie causes in several copies of the model, which get different
/// variations.
fn conflicts(lie: Lie) -> Vec<String> {
    let conflict = |copy| {
        let mut case = Case::new(format!("{MODEL} /* {copy} */"), vec!["g".into()]);
        case.query.formulas.push("<> done".into());
        case.query.fairness = Fairness::Weak;
        match judge(&Liar(lie), &case) {
            Judgement::Conflict(conflict) => Some(conflict.kind()),
            Judgement::Agreed { .. } => None,
            Judgement::Refused(_) | Judgement::TooLarge(_) => panic!("the model is small"),
        }
    };
    let mut kinds: Vec<_> = (0..8).filter_map(conflict).collect();
    kinds.sort();
    kinds.dedup();
    kinds
}

fn say(answer: &mut Answer, when: bool, property: &str, verdict: Verdict) -> Result<(), NoAnswer> {
    if when {
        answer.verdicts.insert(property.into(), verdict);
    }
    Ok(())
}

#[test]
fn the_truth_has_no_conflict() {
    assert_eq!(conflicts(|_, _| Ok(())), [""; 0]);
}

#[test]
fn a_verdict_that_depends_on_another_flag_is_caught() {
    use Verdict::*;
    let lies: [(&str, Lie); 6] = [
        ("reductions: a violation is lost", |query, answer| {
            say(answer, query.reductions.por, "assert", Verified)
        }),
        ("depth first: a violation is gained", |query, answer| {
            say(answer, query.search_flags == ["--search=dfs"], "formula_0", Violated)
        }),
        ("--formula: run-time errors", |query, answer| {
            say(answer, query.formulas.len() > 1, "run-time errors", Verified)
        }),
        ("--liveness: a violation is lost", |query, answer| {
            say(answer, query.liveness, "assert", Verified)
        }),
        ("a reader: a violation is gained", |query, answer| {
            say(answer, !query.appendix.is_empty(), "deadlock", Violated)
        }),
        ("--fair: a violation is gained", |query, answer| {
            say(answer, query.fairness == Fairness::Strong, "formula_0", Violated)
        }),
    ];
    for (kind, lie) in lies {
        assert_eq!(conflicts(lie), [kind]);
    }
}

#[test]
fn a_wrong_trail_or_list_is_caught() {
    let lies: [(&str, Lie); 4] = [
        ("reductions: shortest", |query, answer| {
            let lengths = answer.failures.values_mut();
            lengths.for_each(|length| length.steps += u64::from(query.reductions.dead));
            Ok(())
        }),
        ("reductions: unreached", |query, answer| {
            if query.reductions.por {
                answer.unreached = Some(Default::default());
            }
            Ok(())
        }),
        ("reductions: failures", |query, answer| {
            if query.reductions.por {
                answer.failures.pop_first();
            }
            Ok(())
        }),
        ("reductions: the checker fails", |query, _| match query.reductions.por {
            true => Err(NoAnswer::Failed("the trail does not replay".into())),
            false => Ok(()),
        }),
    ];
    for (kind, lie) in lies {
        assert_eq!(conflicts(lie), [kind]);
    }
}
