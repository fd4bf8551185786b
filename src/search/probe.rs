//! Depth-first probes, which look for deep violations while breadth-first search is still widening.
//!
//! A probe has its own expander and a small, lossy visited set. It proves nothing and changes no
//! count. What it finds is a real trail, which stands in until the search has a shorter one.

use std::time::{Duration, Instant};

use fixedbitset::FixedBitSet;

use super::lineage::{decode_choice, encode_choice};
use crate::model::{Expander, Expansion, Model, Scope, Successors, Violation};
use crate::store::{Fingerprint, fingerprint};

/// Each probe's visited set gets this share of the memory, and so do its stack and its path.
const MEMORY_SHARE: usize = 1000;
const MIN_BYTES: usize = 4 << 10;
const MAX_BYTES: usize = 2 << 20;
/// A random attempt expands from 2^10 to 2^17 states. Short ones give short trails.
const MIN_EXPANSIONS: usize = 1 << 10;
const LENGTHS: u64 = 8;

/// How long the probes of a search that has run for `elapsed` may have taken: a twentieth at
/// first, and a hundredth once they have had their chance.
pub(super) fn allowance(elapsed: Duration) -> Duration {
    (elapsed / 20).min(Duration::from_millis(40) + elapsed / 100)
}

/// The order in which a probe tries successors.
#[derive(Clone, Copy)]
enum Order {
    Forward,
    Backward,
    Random(u64),
}

/// A successor that waits on the stack.
#[derive(Clone, Copy)]
struct Waiting {
    /// The steps that lead to it, of which the last is `choice`.
    depth: usize,
    choice: u32,
    fingerprint: Fingerprint,
    len: usize,
}

pub(super) struct Probe<'m> {
    model: &'m dyn Model,
    /// Made on first use, which a short search never comes to.
    expander: Option<Box<dyn Expander + 'm>>,
    bytes: usize,
    seed: u64,
    attempts: u64,
    /// The order for the next attempt, if that is not to be random.
    first_order: Option<Order>,
    order: Order,
    expansions_left: usize,
    visited: FixedBitSet,
    stack: Vec<Waiting>,
    /// The states on the stack, one after another.
    states: Vec<u8>,
    successors: Successors,
    /// The choices that lead to the state that was expanded last.
    pub path: Vec<u32>,
    /// What that state has reported. The probe does not go on after that.
    pub found: Option<Violation>,
}

impl<'m> Probe<'m> {
    /// Two probes begin in the model's order and against it. All go on in random orders.
    pub fn team(model: &'m dyn Model, memory_bytes: usize, seed: u64) -> Vec<Self> {
        let probe = |(first_order, index)| Self {
            model,
            expander: None,
            bytes: (memory_bytes / MEMORY_SHARE).clamp(MIN_BYTES, MAX_BYTES),
            seed: seeded_hash(seed, index),
            attempts: 0,
            first_order,
            order: Order::Forward,
            expansions_left: 0,
            visited: FixedBitSet::new(),
            stack: Vec::new(),
            states: Vec::new(),
            successors: Successors::default(),
            path: Vec::new(),
            found: None,
        };
        let orders = [Some(Order::Forward), Some(Order::Backward), None, None];
        orders.into_iter().zip(0..).map(probe).collect()
    }

    pub fn run_for(&mut self, length: Duration) {
        let deadline = Instant::now() + length;
        while self.found.is_none() && Instant::now() < deadline {
            match self.stack.pop().filter(|_| self.expansions_left > 0) {
                Some(top) => self.visit(top),
                None => self.start_again(),
            }
        }
    }

    fn start_again(&mut self) {
        // With a bit for a state, the set is an eighth full after so many.
        let most = self.bytes;
        (self.order, self.expansions_left) = match self.first_order.take() {
            Some(order) => (order, most),
            None => {
                self.attempts += 1;
                let length = MIN_EXPANSIONS << ((self.attempts - 1) % LENGTHS);
                (Order::Random(seeded_hash(self.seed, self.attempts)), length.min(most))
            }
        };
        self.visited = FixedBitSet::with_capacity(8 * self.expansions_left);
        self.states = self.model.initial_state();
        let (fingerprint, len) = (fingerprint(&self.states), self.states.len());
        self.stack = vec![Waiting { depth: 0, choice: 0, fingerprint, len }];
    }

    fn bit_of(&self, fingerprint: Fingerprint) -> usize {
        (fingerprint as u64 % self.visited.len() as u64) as usize
    }

    fn visit(&mut self, top: Waiting) {
        let start = self.states.len() - top.len;
        if self.visited.put(self.bit_of(top.fingerprint)) {
            return self.states.truncate(start);
        }
        self.expansions_left -= 1;
        self.path.truncate(top.depth.saturating_sub(1));
        self.path.extend((top.depth > 0).then_some(top.choice));
        let scope = self.expand(start);
        self.states.truncate(start);
        // Whether the model gives up must not depend on where a probe happens to go.
        if self.successors.failure().is_none() {
            self.found = self.successors.violations().iter().copied().min();
            if size_of_val(&self.path[..]) < self.bytes {
                self.push_successors(scope, top.depth + 1);
            }
        }
    }

    /// Expands the state that begins at `start`. A probe has no proviso, so it takes no set that
    /// needs one.
    fn expand(&mut self, start: usize) -> Scope {
        let expander = self.expander.get_or_insert_with(|| self.model.expander());
        let mut expand = |scope| {
            self.successors.clear();
            expander.expand(&self.states[start..], scope, &mut self.successors)
        };
        if expand(Scope::Ample) != Expansion::Provisional {
            return Scope::Ample;
        }
        expand(Scope::Full);
        Scope::Full
    }

    fn push_successors(&mut self, scope: Scope, depth: usize) {
        self.bound_stack();
        let first = self.stack.len();
        for (index, state) in self.successors.iter().enumerate() {
            let (choice, fingerprint) = (encode_choice(scope, index), fingerprint(state));
            if !self.visited[self.bit_of(fingerprint)] {
                self.stack.push(Waiting { depth, choice, fingerprint, len: state.len() });
            }
        }
        let new = &mut self.stack[first..];
        match self.order {
            Order::Forward => new.reverse(),
            Order::Backward => {}
            Order::Random(seed) => {
                new.sort_unstable_by_key(|one| seeded_hash(seed, one.fingerprint as u64))
            }
        }
        for one in new {
            self.states.extend(self.successors.get(decode_choice(one.choice).index as usize));
        }
    }

    /// Forgets the older half of a stack that has outgrown its share.
    fn bound_stack(&mut self) {
        if self.states.len() + size_of_val(&self.stack[..]) > self.bytes {
            let forgotten = self.stack.drain(..self.stack.len().div_ceil(2));
            let bytes: usize = forgotten.map(|one| one.len).sum();
            self.states.drain(..bytes);
        }
    }
}

fn seeded_hash(seed: u64, value: u64) -> u64 {
    xxhash_rust::xxh3::xxh3_64_with_seed(&value.to_le_bytes(), seed)
}
