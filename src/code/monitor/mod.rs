//! What watches the model: its claims, its `trace` blocks, and the automaton of a product.
//!
//! They share one cell of each state. The safety claims keep the set of their active states there,
//! from before they have read that state. Everything that they read is the guard of an edge of one
//! extra instance, so the reductions need no other way to learn it.

pub mod build;
mod repetition;
pub mod trace;

use super::ids::CellId;
use crate::ir::{Expr, Location};
use std::ops::Range;
use trace::Trace;

/// The claims, as one location whose edges are enabled when an active claim state can take them.
#[derive(Default)]
pub(crate) struct Monitor {
    pub instance: usize,
    pub cell: usize,
    /// In a state: one bit for each claim state that is not always active.
    pub bytes: Range<usize>,
    pub initial_bits: Vec<usize>,
    /// For each edge, its claim and what taking it does.
    pub effects: Vec<(usize, Reaction)>,
    /// A violation of some claim can show sooner if a state is repeated, so even a step that changes
    /// nothing can shorten a trail.
    pub needs_repeats: bool,
    pub reads_timeout: bool,
    pub traces: Vec<Trace>,
    pub product: Option<ProductCode>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Reaction {
    Activate {
        bit: usize,
    },
    Fail,
    /// The edge is enabled when this atom of the product's automaton holds, unless it is fallible.
    Atom(usize),
    /// The edge is never enabled. It stands for an expression that is evaluated elsewhere.
    Read,
}

/// The specialised parts of a product's automaton.
pub(crate) struct ProductCode {
    /// Where a state has the two bytes of the automaton's state.
    pub offset: usize,
    /// For a Büchi automaton.
    pub atoms: Vec<Expr>,
    /// The atoms that can be run-time errors. Those are evaluated only where the automaton asks.
    pub fallible: Vec<bool>,
    /// For a claim that runs as it is written.
    pub locations: Vec<Location>,
    pub is_fair: bool,
    /// Where the automaton blocks, it goes to one more state and lets the system go on.
    pub has_sink: bool,
    /// The cell that each edge sets that passes an `accept` label.
    pub accept_flag: Option<CellId>,
}

impl Monitor {
    /// Sets a claim state's bit, and says whether it was clear.
    #[inline]
    pub fn activate(&self, state: &mut [u8], bit: usize) -> bool {
        let byte = &mut state[self.bytes.start + bit / 8];
        let before = std::mem::replace(byte, *byte | 1 << (bit % 8));
        before != *byte
    }

    /// Whether it matters which processes are enabled, and which take part in a step.
    #[inline]
    pub fn is_fair(&self) -> bool {
        self.product.as_ref().is_some_and(|product| product.is_fair)
    }

    /// The bytes of a state that record how it was reached, and that no process can read.
    pub fn history(&self) -> Range<usize> {
        self.bytes.start
            ..self.bytes.end + if self.product.is_some() { ProductCode::BYTES } else { 0 }
    }
}

impl ProductCode {
    pub const BYTES: usize = 2;

    #[inline]
    pub fn state(&self, state: &[u8]) -> usize {
        u16::from_le_bytes([state[self.offset], state[self.offset + 1]]).into()
    }

    #[inline]
    pub fn set_state(&self, state: &mut [u8], own: usize) {
        state[self.offset..][..Self::BYTES].copy_from_slice(&(own as u16).to_le_bytes());
    }
}
