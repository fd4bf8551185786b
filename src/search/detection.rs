//! Violations as workers detect them, and the order that decides which are reported.
//!
//! Each worker keeps its best detections, and the driver merges them (`driver::findings`). The
//! order depends neither on workers nor on timing, so the same violations are reported under any
//! options.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::settings::Plan;
use crate::model::Violation;
use crate::store::fingerprint;

/// A violation, and the state that reported it.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Detection {
    pub violation: Violation,
    /// The number of choices that lead to the state.
    pub depth: u64,
    /// The high half of the state's fingerprint, which breaks ties.
    key: u64,
    /// The state's number, from which the parent links lead back (see `lineage`).
    pub state: u64,
}

/// The trail's length, the property, the depth and the state's fingerprint. The least key is best.
type SortKey = (u64, u32, u64, u64);

impl Detection {
    fn sort_key(&self) -> SortKey {
        (self.violation.trail_len(self.depth), self.violation.property, self.depth, self.key)
    }
}

/// The detections that could still be reported. All worse ones are forgotten.
pub(super) struct Detections {
    plan: Plan,
    /// The best detection of each property, for a search that keeps going.
    best_of_property: BTreeMap<u32, Detection>,
    /// The best detections overall: as many as the plan wants trails, and at least one.
    best: BTreeMap<SortKey, Detection>,
}

impl Detections {
    pub fn new(plan: Plan) -> Self {
        Self { plan, best_of_property: BTreeMap::new(), best: BTreeMap::new() }
    }

    /// Adds the `violations` that the model has reported for `state`, which has this `number` and
    /// `depth`.
    pub fn note(&mut self, violations: &[Violation], state: &[u8], number: u64, depth: u64) {
        let key = (fingerprint(state) >> 64) as u64;
        let detect = |&violation| Detection { violation, depth, key, state: number };
        self.add_all(violations.iter().map(detect));
    }

    pub fn add_all(&mut self, detections: impl IntoIterator<Item = Detection>) {
        for detection in detections {
            let property = detection.violation.property;
            let best = self.best_of_property.entry(property).or_insert(detection);
            if detection.sort_key() < best.sort_key() {
                *best = detection;
            }
            self.best.entry(detection.sort_key()).or_insert(detection);
            if self.best.len() > self.plan.trails.max(1) as usize {
                self.best.pop_last();
            }
        }
    }

    /// How many violations have been seen, up to the number of trails that the plan wants.
    #[inline]
    pub fn count(&self) -> u64 {
        self.best.len() as u64
    }

    /// The detections that the plan wants reported, best first.
    pub fn wanted(&self) -> Vec<Detection> {
        let mut wanted = self.best.clone();
        if self.plan.keep_going {
            wanted.extend(self.best_of_property.values().map(|&best| (best.sort_key(), best)));
        }
        wanted.into_values().collect()
    }
}
