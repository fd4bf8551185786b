//! Which worker is on which rank.

use std::ops::Range;

/// How the workers of a run are numbered: rank by rank, each rank having equally many.
#[derive(Clone, Copy)]
pub(crate) struct Layout {
    /// The rank of this process.
    pub rank: usize,
    pub ranks: usize,
    pub workers_per_rank: usize,
}

impl Layout {
    /// The number of workers on all ranks together.
    #[inline]
    pub fn workers(self) -> usize {
        self.ranks * self.workers_per_rank
    }

    pub fn workers_of(self, rank: usize) -> Range<usize> {
        rank * self.workers_per_rank..(rank + 1) * self.workers_per_rank
    }
}
