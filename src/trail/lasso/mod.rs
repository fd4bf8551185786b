//! Replays a lasso on the unreduced model, and checks that it is a counterexample.
//!
//! The search's loop comes back to a stored state. The real state may by then have its processes in
//! other roles, or other values in its dead variables, so `unroll` repeats the loop until the real
//! state comes back too. `word` then decides the property on the real states, and `turns` the
//! fairness.

mod turns;
mod unroll;
mod word;

pub use word::Word;

use super::ending::{Ending, Kind};
use super::execution::Execution;
use super::replay::{ReplayError, automaton_readings};
use super::step::{SourceLine, values};
use crate::ir::{CycleKind, Form, Product, SiteId};
use crate::model::Choice;
use crate::system::System;
use unroll::Unrolled;

/// Confirms that a lasso is fair and violates the property, and says how it ends. `stem` and
/// `cycle` are the search's choices.
pub(super) fn confirm(
    system: &System,
    stem: &[Choice],
    cycle: &[Choice],
) -> Result<Ending, ReplayError> {
    let product = system.program().product.as_ref().ok_or(ReplayError("no cycles were sought"))?;
    let lasso = Unrolled::new(system, stem, cycle)?;
    if !is_accepted(product, &lasso) {
        return Err(ReplayError("the property holds on its loop"));
    }
    let starved = lasso.turns.starved(system, lasso.loop_state(), product.fairness)?;
    let automaton = &product.automaton;
    let mut real = Execution::new(system);
    real.jump_to(lasso.loop_state());
    let (kind, headline) = match automaton.kind {
        CycleKind::Claim => (Kind::Claim, format!("claim {} violated", automaton.name)),
        CycleKind::Acceptance => (Kind::Acceptance, "acceptance cycle".to_owned()),
        CycleKind::NonProgress => (Kind::NonProgress, "non-progress cycle".to_owned()),
    };
    let start = lasso.loop_start;
    let end = lasso.loop_end;
    let how = match (start == end, lasso.drifts) {
        (true, _) => "the execution ends, and its last state repeats for ever",
        (false, false) => "the loop repeats for ever",
        (false, true) => "the loop repeats for ever, apart from values that affect nothing",
    };
    let site: SiteId = match lasso.accepting_site {
        Some(site) if kind == Kind::Acceptance => site,
        _ => automaton.site,
    };
    Ok(Ending {
        kind,
        message: format!("{headline}: {how}"),
        place: SourceLine::of(system.program(), site),
        claim: (kind == Kind::Claim).then(|| automaton.name.clone()),
        steps: end as u64,
        values: values(automaton_readings(&real)),
        stuck: Vec::new(),
        cycle_start: Some(start as u64),
        starved,
    })
}

/// Whether the real lasso violates the property. An execution that ends is no non-progress cycle.
fn is_accepted(product: &Product, lasso: &Unrolled) -> bool {
    let has_loop = lasso.loop_start < lasso.loop_end;
    let is_execution = has_loop || product.automaton.kind != CycleKind::NonProgress;
    is_execution
        && match &product.automaton.form {
            Form::Buchi(buchi) => match &buchi.formula {
                Some(formula) => !lasso.word.satisfies(formula),
                None => lasso.word.is_accepted_by(buchi),
            },
            // The claim's variables are in the states, so the replay has run it all the way.
            Form::Body(_) => lasso.sets != 0,
        }
}
