//! Violations as workers see them, and the order that decides which one is reported.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::model::{Failure, Successors, Violation};
use crate::store::fingerprint;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Sighting {
    pub violation: Violation,
    /// The number of choices that lead to the state.
    pub depth: u64,
    /// The high half of the state's fingerprint.
    pub(super) key: u64,
    /// The state's number.
    pub state: u64,
}

impl Sighting {
    /// Least is best. Nothing in it depends on workers or timing.
    fn rank(&self) -> impl Ord + use<> {
        (self.violation.trail_len(self.depth), self.violation.property, self.depth, self.key)
    }
}

/// The best sighting for each property.
#[derive(Default)]
pub(super) struct Sightings(BTreeMap<u32, Sighting>, pub Option<Failure>);

impl Sightings {
    /// Adds what the model has reported for the state with this number and depth.
    #[cold]
    pub fn note(&mut self, out: &mut Successors, state: &[u8], number: u64, depth: u64) {
        let key = (fingerprint(state) >> 64) as u64;
        let sight = |&violation| Sighting { violation, depth, key, state: number };
        self.add_all(out.violations().iter().map(sight));
        self.1 = self.1.take().into_iter().chain(out.take_reports()).min();
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn best_first(&self) -> Vec<Sighting> {
        let mut sightings: Vec<Sighting> = self.0.values().copied().collect();
        sightings.sort_by_key(Sighting::rank);
        sightings
    }

    pub fn add_all(&mut self, sightings: impl IntoIterator<Item = Sighting>) {
        for sighting in sightings {
            let best = self.0.entry(sighting.violation.property).or_insert(sighting);
            if sighting.rank() < best.rank() {
                *best = sighting;
            }
        }
    }
}
