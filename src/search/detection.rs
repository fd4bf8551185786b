//! Violations as workers detect them, and the order that decides which are reported.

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
    /// The high half of the state's fingerprint.
    key: u64,
    /// The state's number.
    pub state: u64,
}

/// Least is best. Nothing in it depends on workers or timing.
type Rank = (u64, u32, u64, u64);

impl Detection {
    fn rank(&self) -> Rank {
        (self.violation.trail_len(self.depth), self.violation.property, self.depth, self.key)
    }
}

/// The detections that could come to be reported.
pub(super) struct Detections {
    plan: Plan,
    best_of_property: BTreeMap<u32, Detection>,
    /// As many as the plan wants trails.
    best: BTreeMap<Rank, Detection>,
}

impl Detections {
    pub fn new(plan: Plan) -> Self {
        Self { plan, best_of_property: BTreeMap::new(), best: BTreeMap::new() }
    }

    /// Adds what the model has reported for the state with this number and depth.
    pub fn note(&mut self, violations: &[Violation], state: &[u8], number: u64, depth: u64) {
        let key = (fingerprint(state) >> 64) as u64;
        let detect = |&violation| Detection { violation, depth, key, state: number };
        self.add_all(violations.iter().map(detect));
    }

    pub fn add_all(&mut self, detections: impl IntoIterator<Item = Detection>) {
        for detection in detections {
            let property = detection.violation.property;
            let best = self.best_of_property.entry(property).or_insert(detection);
            if detection.rank() < best.rank() {
                *best = detection;
            }
            self.best.entry(detection.rank()).or_insert(detection);
            if self.best.len() > self.plan.trails.max(1) as usize {
                self.best.pop_last();
            }
        }
    }

    /// How many there are, counted no further than the plan cares.
    #[inline]
    pub fn count(&self) -> u64 {
        self.best.len() as u64
    }

    /// Those that the plan wants reported, best first.
    pub fn wanted(&self) -> Vec<Detection> {
        let mut wanted = self.best.clone();
        if self.plan.keep_going {
            wanted.extend(self.best_of_property.values().map(|&best| (best.rank(), best)));
        }
        wanted.into_values().collect()
    }
}
