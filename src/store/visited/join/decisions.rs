//! What a join has found out.

use fixedbitset::FixedBitSet;

/// The result of a join. An entry's *ticket* is its place in the order of arrival, counted from one
/// that is no later than the first undecided entry.
pub(crate) struct Decisions {
    /// A bit for each entry that was undecided, in order, set if it had been seen before.
    pub duplicates: FixedBitSet,
    pub(in crate::store) earlier: FixedBitSet,
}

impl Decisions {
    /// Whether the entry with this ticket belongs to the level that is being filled.
    pub fn is_in_next_level(&self, ticket: u32) -> bool {
        !self.earlier[ticket as usize]
    }
}
