//! Keeps an atomic sequence from going on twice from the same point of one step.

use std::collections::HashSet;
use std::hash::{BuildHasherDefault, Hasher};
use xxhash_rust::xxh3::xxh3_128_with_seed;

/// A step with fewer choice points than this has little to gain.
const SEARCH_THRESHOLD: usize = 8;
/// A trail needs the same successors whether or not dead variables are reset, and resets make more
/// points equal. So it drops repeats only where it could not go on otherwise.
const TRAIL_THRESHOLD: usize = 1 << 14;

pub(super) struct Repeats {
    /// The points that are let through unseen.
    threshold: usize,
    points: usize,
    seen: HashSet<u128, BuildHasherDefault<LowBits>>,
}

impl Repeats {
    pub fn kept() -> Self {
        Self { threshold: usize::MAX, points: 0, seen: HashSet::default() }
    }

    pub fn dropped() -> Self {
        Self { threshold: SEARCH_THRESHOLD, ..Self::kept() }
    }

    pub fn keep_most(&mut self) {
        self.threshold = self.threshold.max(TRAIL_THRESHOLD);
    }

    #[inline]
    pub fn forget(&mut self) {
        if std::mem::take(&mut self.points) > self.threshold {
            self.seen.clear();
        }
    }

    /// `context` is all but the state that the rest of the step depends on.
    #[inline]
    pub fn is_repeat(&mut self, state: &[u8], context: u64) -> bool {
        self.points += 1;
        self.points > self.threshold && !self.seen.insert(xxh3_128_with_seed(state, context))
    }
}

/// The keys are hashes already.
#[derive(Default)]
struct LowBits(u64);

impl Hasher for LowBits {
    fn finish(&self) -> u64 {
        self.0
    }

    fn write(&mut self, bytes: &[u8]) {
        self.0 = bytes.first_chunk().map_or(0, |&chunk| u64::from_ne_bytes(chunk));
    }
}
