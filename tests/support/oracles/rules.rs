//! What two answers about one model must agree on.

use super::answer::{self, Answer, Failure, Length, Statement, Verdict};
use super::query::Query;
use dreach_disk::Fairness;
use std::collections::BTreeSet;
use std::fmt::Debug;

/// A query with its answer.
#[derive(Clone, Copy)]
pub struct Asked<'a> {
    pub query: &'a Query,
    pub answer: &'a Answer,
}

/// The aspect in which two answers differ, and the difference in words.
pub type Complaint = (&'static str, String);

/// `plain` has used no reduction.
pub fn compare(plain: Asked, varied: Asked) -> Result<(), Complaint> {
    if differ_in_erring_assertion(plain, varied) {
        return Ok(());
    }
    compare_verdicts(plain, varied)?;
    compare_failures(plain.answer, varied.answer)?;
    compare_unreached(plain, varied)?;
    if varied.query.has_properties_of(plain.query) {
        compare_lengths(plain, varied)?;
    }
    Ok(())
}

/// An assertion that is not checked acts as `skip`. So one whose expression is a run-time error ends
/// an execution in some searches, and not in others such as a separate search for cycles.
fn differ_in_erring_assertion(plain: Asked, varied: Asked) -> bool {
    let errs = |failure: &Failure| match failure {
        Failure::ProcessError((_, text)) => text.starts_with("assert"),
        _ => false,
    };
    let is_checked_alike = plain.query.checks.assert == varied.query.checks.assert
        && !plain.answer.shares_search
        && !varied.answer.shares_search;
    !is_checked_alike && plain.answer.failures.keys().chain(varied.answer.failures.keys()).any(errs)
}

fn compare_verdicts(plain: Asked, varied: Asked) -> Result<(), Complaint> {
    let has_same_properties = varied.query.has_properties_of(plain.query);
    for (name, &wanted) in &plain.answer.verdicts {
        let Some(&got) = varied.answer.verdicts.get(name) else { continue };
        let (stricter, laxer) =
            if got == Verdict::Violated { (varied, plain) } else { (plain, varied) };
        if got != wanted && !may_find_more(stricter, laxer, name) {
            let aspect = match (name.as_str(), got) {
                (answer::PROCESS_ERRORS, _) => "run-time errors",
                (answer::CLAIM_ERRORS, _) => "run-time errors in claims",
                (_, Verdict::Verified) => "a violation is lost",
                (_, Verdict::Violated) => "a violation is gained",
            };
            return Err((aspect, format!("`{name}` is {wanted:?}, and then {got:?}")));
        }
    }
    if has_same_properties && plain.answer.is_violated != varied.answer.is_violated {
        let detail = format!("{:?}, and then {:?}", plain.answer.verdicts, varied.answer.verdicts);
        return Err(("verdict", detail));
    }
    Ok(())
}

/// Whether one query asks more of a property than another, so that it alone may find a violation.
fn may_find_more(stricter: Asked, laxer: Asked, property: &str) -> bool {
    let has_more_executions = rank(stricter.query.fairness) < rank(laxer.query.fairness);
    let is_finite = stricter.answer.failures.keys().any(|failure| failure.property() == property);
    if property == answer::CLAIM_ERRORS {
        return !has_all_claims_of(laxer.query, stricter.query);
    }
    let has_more_of_it =
        laxer.answer.partial.contains(property) && !stricter.answer.partial.contains(property);
    has_more_of_it || has_more_executions && !is_finite
}

fn has_all_claims_of(query: &Query, other: &Query) -> bool {
    query.checks.claim >= other.checks.claim
        && query.liveness >= other.liveness
        && other.formulas.iter().all(|formula| query.formulas.contains(formula))
        && other.invariants.iter().all(|invariant| query.invariants.contains(invariant))
}

/// Each kind of fairness admits all the executions that those of higher rank admit.
fn rank(fairness: Fairness) -> usize {
    let kinds = [Fairness::None, Fairness::Weak, Fairness::Strong];
    kinds.iter().position(|&kind| kind == fairness).expect("there are three kinds")
}

/// Compares which assertions and which statements fail, as far as both answers are about them.
fn compare_failures(plain: &Answer, varied: &Answer) -> Result<(), Complaint> {
    if !(plain.has_all_failures && varied.has_all_failures) {
        return Ok(());
    }
    let is_shared = |failure: &&Failure| {
        let is_decided = |answer: &Answer| answer.verdicts.contains_key(failure.property());
        matches!(failure, Failure::Assertion(_) | Failure::ProcessError(_))
            && is_decided(plain)
            && is_decided(varied)
    };
    let wanted = plain.failures.keys().filter(is_shared).collect();
    let got = varied.failures.keys().filter(is_shared).collect();
    same_set("failures", &wanted, &got)
}

fn compare_unreached(plain: Asked, varied: Asked) -> Result<(), Complaint> {
    let (Some(wanted), Some(got)) = (&plain.answer.unreached, &varied.answer.unreached) else {
        return Ok(());
    };
    // Under symmetry a statement counts as reached if its image is, unless it is an assertion.
    let is_exact = |statement: &&Statement| {
        !varied.answer.uses_symmetry || statement.1.starts_with("assert") || got.contains(statement)
    };
    let is_of_the_model = |statement: &&Statement| {
        wanted.contains(statement) || !varied.query.appendix.contains(&statement.1)
    };
    let got = got.iter().filter(is_of_the_model).collect();
    same_set("unreached", &wanted.iter().filter(is_exact).collect(), &got)
}

/// A trail that is called shortest is no longer than another to the same failure.
fn compare_lengths(plain: Asked, varied: Asked) -> Result<(), Complaint> {
    let check = |failure: &Failure, wanted: &Length, got: &Length| {
        // Where symmetry puts removals off, the trail to a deadlock lacks some of them.
        let may_be_shorter = varied.answer.uses_symmetry && *failure == Failure::Deadlock;
        // A product that counts steps sees removals, and the trail to a deadlock then has them.
        if *failure == Failure::Deadlock
            && plain.answer.shares_search != varied.answer.shares_search
        {
            return Ok(());
        }
        let is_too_long = got.is_called_shortest && got.steps > wanted.steps;
        let is_too_short = wanted.is_called_shortest && got.steps < wanted.steps && !may_be_shorter;
        if is_too_long || is_too_short {
            return Err(("shortest", format!("{failure:?} has {wanted:?}, and then {got:?}")));
        }
        Ok(())
    };
    // The errors of all claims count as one failure, though they are found by several searches.
    let is_comparable = |(failure, _): &(&Failure, &Length)| **failure != Failure::ClaimError;
    if plain.answer.has_all_failures && varied.answer.has_all_failures {
        for (failure, got) in varied.answer.failures.iter().filter(is_comparable) {
            if let Some(wanted) = plain.answer.failures.get(failure) {
                check(failure, wanted, got)?;
            }
        }
    } else if plain.query.keep_going == varied.query.keep_going
        && let Some((_, wanted)) = nearest(plain.answer)
        && let Some((failure, got)) = nearest(varied.answer)
    {
        check(failure, wanted, got)?;
    }
    Ok(())
}

fn nearest(answer: &Answer) -> Option<(&Failure, &Length)> {
    answer.failures.iter().min_by_key(|(_, length)| length.steps)
}

fn same_set<T: Ord + Debug>(
    aspect: &'static str,
    wanted: &BTreeSet<T>,
    got: &BTreeSet<T>,
) -> Result<(), Complaint> {
    if wanted == got {
        return Ok(());
    }
    let lost: Vec<_> = wanted.difference(got).take(3).collect();
    let gained: Vec<_> = got.difference(wanted).take(3).collect();
    Err((aspect, format!("the list loses {lost:?} and gains {gained:?}")))
}
