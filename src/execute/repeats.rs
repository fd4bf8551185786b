//! Keeps an atomic sequence from going on twice from the same point of one step.
//!
//! A *choice point* is a state inside a step from which an atomic sequence branches. In `atomic {
//! if :: x = 1 :: x = 1 fi; if :: a :: b fi }` both options lead to the same second choice point.
//! The later one is a *repeat*, and following it would only give the same successors again. A row
//! of n such choices would cost 2^n branches.
//!
//! The stepper asks [`Repeats::is_repeat`] at each choice point. Points are compared by a 128-bit
//! hash, and only after a step has had more of them than a threshold.

use crate::hash::xxh3_128_with_seed;
use std::collections::HashSet;
use std::hash::{BuildHasherDefault, Hasher};

/// A step with fewer choice points than this has little to gain.
const SEARCH_THRESHOLD: usize = 8;
/// Of several ways through a step to one state, a trail shows the first that it comes to. It drops
/// repeats late, so that this is the first in the model's text wherever that is affordable.
const TRAIL_THRESHOLD: usize = 1 << 14;

/// The choice points that the current step has passed.
pub(crate) struct Repeats {
    /// How many choice points of a step are let through without being hashed.
    threshold: usize,
    /// The number of choice points of this step so far.
    points: usize,
    /// The hashes of the points past the threshold.
    seen: HashSet<u128, BuildHasherDefault<LowBits>>,
    script: Script,
}

/// Lets one stepper copy the decisions of another, as a replay needs.
///
/// Resets of dead variables make more choice points equal. So a stepper without resets gives the
/// same successors, in the same order, only if it drops the very points that the stepper with
/// resets did.
enum Script {
    None,
    /// Whether each point past the threshold was a repeat.
    Recording(Vec<bool>),
    /// The recorded decisions that are still to be made. After them, points are hashed as usual.
    Following(std::vec::IntoIter<bool>),
}

/// Which choice points one stepper has dropped, for another to [follow](Repeats::follow).
pub(crate) struct Decisions {
    threshold: usize,
    repeats: Vec<bool>,
}

impl Repeats {
    /// If `drops` is false, no point is ever taken for a repeat.
    pub(super) fn new(drops: bool) -> Self {
        let threshold = if drops { SEARCH_THRESHOLD } else { usize::MAX };
        Self { threshold, points: 0, seen: HashSet::default(), script: Script::None }
    }

    /// Drops repeats as late as a trail does.
    pub fn drop_late(&mut self) {
        self.threshold = self.threshold.max(TRAIL_THRESHOLD);
    }

    /// Drops repeats as soon as the search does. Says whether that is sooner than before.
    pub fn drop_early(&mut self) -> bool {
        let was_late = self.threshold == TRAIL_THRESHOLD;
        if was_late {
            self.threshold = SEARCH_THRESHOLD;
        }
        was_late
    }

    /// Notes each decision from now on.
    pub fn record(&mut self) {
        self.script = Script::Recording(Vec::new());
    }

    /// Ends the recording, and returns the decisions since [`record`](Self::record).
    pub fn decisions(&mut self) -> Decisions {
        let repeats = match std::mem::replace(&mut self.script, Script::None) {
            Script::Recording(repeats) => repeats,
            Script::None | Script::Following(_) => Vec::new(),
        };
        Decisions { threshold: self.threshold, repeats }
    }

    /// Makes the next decisions as another stepper did.
    pub fn follow(&mut self, decisions: Decisions) {
        self.threshold = decisions.threshold;
        self.script = Script::Following(decisions.repeats.into_iter());
    }

    /// Forgets the choice points of a step that has ended.
    #[inline]
    pub(super) fn forget(&mut self) {
        if std::mem::take(&mut self.points) > self.threshold {
            self.seen.clear();
        }
    }

    /// Counts a choice point, and says whether to drop it. `context` holds everything but the
    /// `state` that the rest of the step depends on.
    #[inline]
    pub(super) fn is_repeat(&mut self, state: &[u8], context: u64) -> bool {
        self.points += 1;
        self.points > self.threshold && self.decide(state, context)
    }

    #[inline]
    fn decide(&mut self, state: &[u8], context: u64) -> bool {
        if let Script::Following(script) = &mut self.script
            && let Some(is_repeat) = script.next()
        {
            return is_repeat;
        }
        let is_repeat = !self.seen.insert(xxh3_128_with_seed(state, context));
        if let Script::Recording(script) = &mut self.script {
            script.push(is_repeat);
        }
        is_repeat
    }
}

/// A hasher that passes on eight bytes of its key, since the keys are hashes already.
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
