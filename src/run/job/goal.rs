//! The searches that follow a job's first: for a further property, or for a shorter trail.
//!
//! A search for a shorter trail is breadth first and without partial order reduction. Each is a
//! sub-run, so it spills, commits and resumes as the first does.

use std::path::Path;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::error::Error;
use super::loaded_model::LoadedModel;
use super::saved::load_system;
use crate::run::parent::payload_of;
use crate::run::{Plan, Search};
use crate::system::System;

const BFS_MIN_STATES: u64 = 5_000_000;
const DFS_MIN_STATES: u64 = 10_000;

/// How hard to look for the shortest trail, where the search itself does not give it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effort {
    /// Up to the run's budget of states.
    Budgeted,
    /// Until it is known.
    Exhaustive,
}

/// What a further search is for. Liveness properties go by their index.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Goal {
    Decide(usize),
    ShortestTrail,
    NearestLoop(usize),
}

/// A further search, and how far it goes if that is not up to the user's limits.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Order {
    pub goal: Goal,
    /// The longest trail that would be an improvement.
    pub max_steps: Option<u64>,
    pub max_states: Option<u64>,
}

impl Goal {
    /// Every further search that a job of this model can have, in the order in which they run.
    pub fn all(model: &LoadedModel) -> Vec<Self> {
        let loops = (0..model.liveness.len()).map(Self::NearestLoop);
        model.further().map(Self::Decide).chain([Self::ShortestTrail]).chain(loops).collect()
    }

    /// The name of the sub-run.
    ///
    /// A search can be resumed only by as many ranks as began it, and `trace --shortest` is one
    /// process whatever the run was. So each number of ranks has its own search for a shorter trail.
    pub fn name(self, model: &LoadedModel, ranks: usize) -> String {
        match self {
            Self::Decide(index) => format!("property-{index}"),
            Self::ShortestTrail if model.shortens_unreduced() => format!("unreduced-{ranks}"),
            Self::ShortestTrail => format!("shortest-{ranks}"),
            Self::NearestLoop(index) => format!("nearest-{index}-{ranks}"),
        }
    }

    pub fn plan(self, first: Plan) -> Plan {
        match self {
            Self::Decide(_) => Plan { search: first.search, ..Plan::default() },
            Self::ShortestTrail => Plan { keep_going: first.keep_going, ..Plan::default() },
            Self::NearestLoop(_) => Plan::default(),
        }
    }

    /// The system of the sub-run of `dir` that has this `setup`. One that an earlier release began
    /// has saved none.
    pub fn saved_system(
        self,
        dir: &Path,
        model: &LoadedModel,
        setup: &[u8],
    ) -> Result<Arc<System>, Error> {
        match payload_of(setup) {
            [] => self.analyse(model),
            saved => load_system(dir, saved, model.setup.system),
        }
    }

    /// Builds the system for a search that is about to begin.
    pub fn analyse(self, model: &LoadedModel) -> Result<Arc<System>, Error> {
        match self {
            Self::Decide(index) => model.product(index, false),
            Self::ShortestTrail => model.step_by_step(),
            Self::NearestLoop(index) => model.product(index, true),
        }
    }
}

/// The states that a search for a shorter trail gets unless the user says otherwise.
pub fn default_budget(search: Search, first_states: u64) -> u64 {
    match search {
        Search::Bfs => first_states.max(BFS_MIN_STATES),
        // Depth-first search is chosen to get a bug soon, so only a moment goes into shortening.
        Search::Dfs => (first_states / 10).max(DFS_MIN_STATES),
    }
}
