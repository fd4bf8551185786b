//! Keeps an atomic sequence from going on twice from the same point of one step.

use std::collections::HashSet;
use std::hash::{BuildHasherDefault, Hasher};
use xxhash_rust::xxh3::xxh3_128_with_seed;

/// A step with fewer choice points than this has little to gain.
const SEARCH_THRESHOLD: usize = 8;
/// Of several ways through a step to one state, a trail shows the first that it comes to. It drops
/// repeats late, so that this is the first in the model's text wherever that is affordable.
const TRAIL_THRESHOLD: usize = 1 << 14;

pub(crate) struct Repeats {
    /// The choice points of a step that are let through unseen.
    threshold: usize,
    points: usize,
    seen: HashSet<u128, BuildHasherDefault<LowBits>>,
    script: Script,
}

/// Resets make more choice points equal. So a stepper without them gives the same successors, in
/// the same order, only if it drops the very points that the stepper with them did.
enum Script {
    None,
    /// Whether each point past the threshold was a repeat.
    Recording(Vec<bool>),
    Following(std::vec::IntoIter<bool>),
}

/// Which choice points one stepper has dropped, for another to [follow](Repeats::follow).
pub(crate) struct Decisions {
    threshold: usize,
    repeats: Vec<bool>,
}

impl Repeats {
    /// Unless it `drops` them, every repeat is kept.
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

    /// The decisions since [`record`](Self::record).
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

    /// Ends a step.
    #[inline]
    pub(super) fn forget(&mut self) {
        if std::mem::take(&mut self.points) > self.threshold {
            self.seen.clear();
        }
    }

    /// `context` is all but the state that the rest of the step depends on.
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
