//! A digest of a system's first successors, in their order.
//!
//! A saved system is data, but the interpreter, the merging of steps and the choice of
//! representatives are code. A release in which one of them behaves otherwise would give stored
//! states and choices another meaning. It would also compute another digest, and so is found out.

use super::definition::System;
use crate::execute::Engine;
use crate::hash::XxHash3_64;
use crate::model::{Model, Scope, Successors};
use std::collections::VecDeque;
use std::hash::Hasher;
use std::time::{Duration, Instant};

/// This many states are taken breadth first. A walk follows, since the reductions may apply only
/// once the model's set-up is over.
const BREADTH_FIRST_STATES: u32 = 16;
const SAMPLE_STATES: u32 = 128;
const SAMPLE_TIME: Duration = Duration::from_millis(20);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct FirstSuccessors {
    /// The number of states that were expanded for the digest.
    pub expansions: u32,
    pub digest: u64,
}

impl FirstSuccessors {
    /// The digest to save. It covers fewer states if the model's steps take long.
    pub fn sample(system: &System) -> Self {
        Self::within(system, SAMPLE_STATES, Some(Instant::now() + SAMPLE_TIME))
    }

    /// Expands `most` states, or fewer if one of them is beyond a limit.
    pub fn of(system: &System, most: u32) -> Self {
        Self::within(system, most, None)
    }

    fn within(system: &System, most: u32, deadline: Option<Instant>) -> Self {
        let mut expander = system.expander_with(Engine::Interpreter, false);
        let mut hasher = XxHash3_64::new();
        let mut successors = Successors::default();
        let mut queue = VecDeque::new();
        let mut expansions = 0;
        while expansions < most && successors.failure().is_none() {
            let state = queue.pop_front().unwrap_or_else(|| system.initial_state());
            for scope in [Scope::Full, Scope::Ample] {
                successors.clear();
                let expansion = expander.expand(&state, scope, &mut successors);
                hasher.write(&[expansion as u8]);
                add_to_digest(&successors, &mut hasher);
            }
            expansions += 1;
            if expansions < BREADTH_FIRST_STATES {
                let first = successors.iter().take(BREADTH_FIRST_STATES as usize);
                queue.extend(first.map(<[u8]>::to_vec));
            } else {
                queue.clear();
                let index = hasher.finish().checked_rem(successors.len() as u64);
                queue.extend(index.map(|index| successors.get(index as usize).to_vec()));
            }
            if deadline.is_some_and(|deadline| Instant::now() > deadline) {
                break;
            }
        }
        Self { expansions, digest: hasher.finish() }
    }
}

/// Adds the successors, the violations and the marks for the cycle search.
fn add_to_digest(successors: &Successors, hasher: &mut XxHash3_64) {
    let mut add = |bytes: &[u8]| {
        hasher.write(&(bytes.len() as u64).to_le_bytes());
        hasher.write(bytes);
    };
    successors.iter().for_each(&mut add);
    for violation in successors.violations() {
        add(&[violation.moment as u8]);
        add(&violation.property.to_le_bytes());
    }
    for (index, edge) in successors.edges() {
        add(&(index as u64).to_le_bytes());
        add(&edge.sets.to_le_bytes());
        add(&Vec::from_iter(edge.movers.iter().map(|pid| pid as u8)));
        add(edge.permutation);
    }
    add(&Vec::from_iter(successors.enabled().iter().map(|pid| pid as u8)));
}
