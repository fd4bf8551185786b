//! The faults of the first edition's reader.

use super::fault::MendedFault;
use crate::promela::{Corner, Corners};

/// The faults that touch a model in which the reader has met these `corners`.
pub(super) fn faults(corners: &Corners, checks_claims: bool) -> impl Iterator<Item = MendedFault> {
    let matters = move |corner: Corner| checks_claims || corner != Corner::EndLabelInClaim;
    let met = corners.iter().filter(move |&(corner, _)| matters(corner));
    met.map(|(corner, site)| MendedFault { what: misreading(corner), site })
}

/// What the first edition's reader made of a corner.
fn misreading(corner: Corner) -> &'static str {
    match corner {
        Corner::DStepGuard => "let a `d_step` start with an option that Spin does not test",
        Corner::ElseInDStep => "took an `else` at the head of a `d_step` beside other options",
        Corner::ElseWithUnless => "let an `else` under `unless` yield to later options",
        Corner::BreakInEscape => "let a `break` after a labelled loop leave the loop around it",
        Corner::SelectAsChoice => "made one step of a `select` that counts upwards",
        Corner::SelectInDStep => "gave a `select` in a `d_step` its upper bound",
        Corner::SelectLabel => "put the label of a wide `select` after its first assignment",
        Corner::MessageCounter => "counted more than 255 messages of a `for` in one byte",
        Corner::GotoTarget => "let a `goto` lead to another label of the same name",
        Corner::RemoteLabel => "let a remote reference name another label of the same name",
        Corner::RunPriority => "gave a `run` without a priority that of its proctype",
        Corner::InitialOrder => "set the first values of globals in another order",
        Corner::AtomicJump => "ended an `atomic` at a `goto` into an `atomic`",
        Corner::EndAfterAtomic => "lost the `end` label of an option at the end of an `atomic`",
        Corner::EscapeFromAtomic => {
            "let an escape that jumps out of an `atomic` wait for its target"
        }
        Corner::EscapeToEnd => "never took an escape that jumps to the closing brace",
        Corner::EndLabelInClaim => "let a never claim go on past an end label",
    }
}
