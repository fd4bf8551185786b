//! Corners of the language that the reader reports having met, for `compat` to judge.

use crate::ir::SiteId;

/// A construct that Spin reads in a way that its text does not suggest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Corner {
    /// A `d_step` begins with a choice of which Spin does not test every option.
    DStepGuard,
    /// An `else` is at the head of a `d_step` that has other options beside it.
    ElseInDStep,
    /// An `else` under `unless` has options after it.
    ElseWithUnless,
    /// A `break` stands in the escape of a labelled loop.
    BreakInEscape,
    /// A `select` over a small range is a counting loop all the same.
    SelectAsChoice,
    /// A counting `select` stands in a `d_step`.
    SelectInDStep,
    /// A wide `select` has a label.
    SelectLabel,
    /// A `for` goes through a channel with room for more than 255 messages.
    MessageCounter,
    /// A `goto` does not lead to the nearest label of its name.
    GotoTarget,
    /// A remote reference names a label that its proctype has twice.
    RemoteLabel,
    /// A `run` without a priority starts a proctype that has one.
    RunPriority,
    /// The first values of globals are not set in the order of the text.
    InitialOrder,
    /// A `goto` at the end of one `atomic` leads into another.
    AtomicJump,
    /// An option at the end of an `atomic` has an `end` label.
    EndAfterAtomic,
    /// An escape jumps out of an `atomic`.
    EscapeFromAtomic,
    /// An escape jumps to the closing brace.
    EscapeToEnd,
    /// A `never` claim has statements after an `end` label.
    EndLabelInClaim,
}

/// The corners that a model has, each with the first place where it does.
#[derive(Clone, Debug, Default)]
pub struct Corners(Vec<(Corner, Option<SiteId>)>);

impl Corners {
    pub(super) fn note(&mut self, corner: Corner, site: Option<SiteId>) {
        if self.0.iter().all(|&(earlier, _)| earlier != corner) {
            self.0.push((corner, site));
        }
    }

    pub(super) fn extend(&mut self, other: &Self) {
        other.iter().for_each(|(corner, site)| self.note(corner, site));
    }

    pub fn iter(&self) -> impl Iterator<Item = (Corner, Option<SiteId>)> {
        self.0.iter().copied()
    }
}
