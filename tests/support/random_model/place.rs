//! The surroundings of the statement being written.

use super::pairs::Position::{self, *};
use super::pairs::{Construct, Positions};

/// A statement that must come next, and the channel that it must use, if any.
pub type Wanted = (Construct, &'static str);

#[derive(Clone, Copy, Default)]
pub struct Place {
    pub positions: Positions,
    pub depth: usize,
    /// `for` loops around the statement, which count in `i` and then in `j`.
    pub counters: usize,
    pub can_break: bool,
    /// The statement can be executed any number of times.
    pub is_unbounded: bool,
    /// Some execution passes the statement by, so a jump here leaves nothing unreachable.
    pub is_optional: bool,
    /// Another option of the same state may have an `else`, and Spin refuses two.
    pub forbids_else: bool,
    /// Compound statements hand this on to their head.
    pub wanted: Option<Wanted>,
}

impl Place {
    pub fn at(self, position: Position) -> Self {
        Self { positions: self.positions.with(position), ..self }
    }

    pub fn is(self, position: Position) -> bool {
        self.positions.has(position)
    }

    pub fn in_d_step(self) -> bool {
        self.is(DStepHead) || self.is(InDStep)
    }

    /// In an `atomic` or a `d_step`.
    pub fn in_one_step(self) -> bool {
        self.is(AtomicHead) || self.is(InAtomic) || self.in_d_step()
    }

    pub fn in_inline(self) -> bool {
        self.is(InlineHead) || self.is(InInline)
    }

    /// The place of a statement that follows this one.
    pub fn later(self) -> Self {
        let mut positions = self.positions;
        let blocks = [
            (AtomicHead, InAtomic),
            (DStepHead, InDStep),
            (MainHead, InMain),
            (EscapeHead, InEscape),
            (InlineHead, InInline),
        ];
        for (head, inside) in blocks.into_iter().filter(|&(head, _)| self.is(head)) {
            positions = positions.without(&[head]).with(inside);
        }
        let heads = [ProcessHead, OptionHead, BesideElse, AfterElse, BlockHead, Labelled];
        Self { positions: positions.without(&heads), forbids_else: false, wanted: None, ..self }
    }

    /// This place, for a statement that another follows.
    pub fn followed(self) -> Self {
        Self { positions: self.positions.without(&[ProcessEnd, AtomicEnd]), ..self }
    }
}
