//! What a join keeps from step to step, and what it has found out at its end.

use fixedbitset::FixedBitSet;

use crate::store::fingerprint::Fingerprint;
use crate::store::visited::sorted_runs::Suspects;
use crate::store::visited::table::{Bins, Sorter, Ticketed};

/// The result of a join.
pub(crate) struct Decisions {
    /// A bit for each entry that was undecided, in the order of arrival. It is set if the entry's state
    /// had been seen before.
    pub duplicates: FixedBitSet,
    /// A bit for each ticket, set if the state had been seen before the level that is being filled.
    pub(super) earlier: FixedBitSet,
}

impl Decisions {
    /// Whether the state of the entry with this `ticket` belongs to the level that is being filled.
    pub fn is_in_next_level(&self, ticket: u32) -> bool {
        !self.earlier[ticket as usize]
    }
}

/// A join that is under way. It goes in steps, so that a commit or a stop never waits for its end.
pub(crate) struct Join {
    /// The entries of the table that take part.
    pub(super) bins: Bins,
    /// The first bin of the next step.
    pub(super) next_bin: usize,
    /// A bit for each ticket, set once the entry is known to be a duplicate.
    pub(super) duplicates: FixedBitSet,
    /// A bit for each ticket, set if the duplicate is from before the level that is being filled.
    pub(super) earlier: FixedBitSet,
    pub(super) read_bytes: u64,
    pub(super) sorter: Sorter<Ticketed>,
    /// The entries of the present step, sorted, with each fingerprint once.
    pub(super) batch: Vec<Ticketed>,
    /// The entries of the present step that `batch` leaves out.
    pub(super) repeats: Vec<Repeat>,
    pub(super) suspects: Suspects,
    /// The sorted run that the new entries become, if all undecided entries take part and not only the
    /// suspects.
    pub(super) output: Option<Output>,
}

impl Join {
    /// A join of the entries in `bins` and in the overflow file, whose tickets are below `tickets`.
    pub(super) fn new(bins: Bins, tickets: usize, output: Option<Output>) -> Self {
        Self {
            bins,
            next_bin: 0,
            duplicates: FixedBitSet::with_capacity(tickets),
            earlier: FixedBitSet::with_capacity(tickets),
            read_bytes: 0,
            sorter: Sorter::default(),
            batch: Vec::new(),
            repeats: Vec::new(),
            suspects: Suspects::default(),
            output,
        }
    }
}

/// A fingerprint that went to the overflow file, and then came to the table again.
#[derive(Debug, PartialEq, Eq)]
pub(super) struct Repeat {
    pub ticket: u32,
    /// The ticket of the fingerprint's first entry.
    pub first_ticket: u32,
}

/// The new entries that a join has found and not yet written as a piece.
#[derive(Default)]
pub(super) struct Output {
    /// The bin at whose first key the next piece begins.
    pub first_bin: usize,
    pub fingerprints: Vec<Fingerprint>,
}
