//! The faults of the first edition's reader, and the tests for whether one touches a model.
//!
//! Most tests look at what today's reader makes of the model: `syntax` at its syntax tree, and
//! `flow` at the control-flow graphs of its bodies. A few constructs leave no trace in either once
//! they are lowered, so the reader notes each of those as a [`Corner`] when it meets one.

mod flow;
mod syntax;

use super::fault::MendedFault;
use crate::promela::{self, Corner, Corners};

/// The faults that touch the model which `corners` belongs to.
pub(super) fn faults(corners: &Corners, checks_claims: bool) -> impl Iterator<Item = MendedFault> {
    let found = promela::inspect(&corners.request, |model, lowered| {
        [syntax::faults(model, lowered), flow::faults(lowered)].concat()
    });
    let mut faults = found.expect("the reader has already accepted this model");
    for (corner, site) in corners.noted.iter() {
        if checks_claims || corner != Corner::EndLabelInClaim {
            faults.push(MendedFault { what: misreading(corner), site });
        }
    }
    faults.into_iter()
}

/// What the first edition's reader made of a corner.
fn misreading(corner: Corner) -> &'static str {
    match corner {
        Corner::GotoTarget => "let a `goto` lead to another label of the same name",
        Corner::RunPriority => "gave a `run` without a priority that of its proctype",
        Corner::InitialOrder => "set the first values of globals in another order",
        Corner::AtomicJump => "ended an `atomic` at a `goto` into an `atomic`",
        Corner::EndLabelInClaim => "let a never claim go on past an end label",
    }
}
