//! Depth-first probes, which look for deep violations while breadth-first search is still widening.
//! The driver gives them a little time between its steps (`driver::probing`).
//!
//! A probe has its own expander, and a small visited set with one bit for each state, as in
//! Holzmann's bitstate hashing. It makes one bounded *attempt* after another, each from the initial
//! state. It proves nothing and changes no count. What it finds is a real trail, which stands in
//! until the search has a shorter one.

use std::time::{Duration, Instant};

use fixedbitset::FixedBitSet;

use super::lineage::{decode_choice, encode_choice};
use crate::model::{Expander, Expansion, Model, Scope, Successors, Violation};
use crate::store::{Fingerprint, fingerprint};

/// A probe's visited set, its stack and its path each get the process's memory divided by this,
/// within the two bounds that follow.
const MEMORY_SHARE: usize = 1000;
const MIN_BYTES: usize = 4 << 10;
const MAX_BYTES: usize = 2 << 20;
/// How many states the shortest random attempt expands. Short attempts give short trails.
const MIN_EXPANSIONS: usize = 1 << 10;
/// Random attempts cycle through this many lengths, each twice the one before.
const ATTEMPT_LENGTHS: u64 = 8;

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
    /// By a hash of each successor's fingerprint with this seed.
    Random(u64),
}

/// A successor that waits on the stack.
#[derive(Clone, Copy)]
struct Pending {
    /// The number of steps that lead to the state.
    depth: usize,
    /// The last of the steps that lead to the state.
    choice: u32,
    fingerprint: Fingerprint,
    /// The length of the state in `Probe::states`.
    len: usize,
}

pub(super) struct Probe<'m> {
    model: &'m dyn Model,
    /// Made on first use, since a short search ends before any probe runs.
    expander: Option<Box<dyn Expander + 'm>>,
    /// The limit on the visited set, on the stack and on the path, each.
    bytes: usize,
    seed: u64,
    /// How many random attempts have been begun.
    attempts: u64,
    /// The order of the first attempt, if that is not random and has not been begun.
    first_order: Option<Order>,
    /// The order of the current attempt.
    order: Order,
    /// How many more states the current attempt may expand.
    expansions_left: usize,
    visited: FixedBitSet,
    stack: Vec<Pending>,
    /// The states on the stack, one after another.
    states: Vec<u8>,
    successors: Successors,
    /// The choices that lead to the state that was expanded last.
    pub path: Vec<u32>,
    /// The violation that the state at the end of `path` has reported. The probe stops then.
    pub found: Option<Violation>,
}

impl<'m> Probe<'m> {
    /// The four probes of a search. Two begin with an attempt in the model's order and in its
    /// reverse. All other attempts take random orders.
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

    /// Searches until `length` has passed or a violation is found.
    pub fn run_for(&mut self, length: Duration) {
        let deadline = Instant::now() + length;
        while self.found.is_none() && Instant::now() < deadline {
            match self.stack.pop() {
                Some(top) if self.expansions_left > 0 => self.visit(top),
                _ => self.start_again(),
            }
        }
    }

    /// Begins a new attempt, with an empty visited set.
    fn start_again(&mut self) {
        // The visited set has eight bits for each expansion, so it gets at most an eighth full.
        let max_expansions = self.bytes;
        if let Some(order) = self.first_order.take() {
            self.order = order;
            self.expansions_left = max_expansions;
        } else {
            let length = MIN_EXPANSIONS << (self.attempts % ATTEMPT_LENGTHS);
            self.attempts += 1;
            self.order = Order::Random(seeded_hash(self.seed, self.attempts));
            self.expansions_left = length.min(max_expansions);
        }
        self.visited = FixedBitSet::with_capacity(8 * self.expansions_left);
        self.states = self.model.initial_state();
        let fingerprint = fingerprint(&self.states);
        self.stack = vec![Pending { depth: 0, choice: 0, fingerprint, len: self.states.len() }];
    }

    /// The bit of the visited set that stands for `fingerprint`.
    fn bit_of(&self, fingerprint: Fingerprint) -> usize {
        (fingerprint as u64 % self.visited.len() as u64) as usize
    }

    /// Expands the state that has just left the stack, unless it seems to have been visited.
    fn visit(&mut self, top: Pending) {
        let start = self.states.len() - top.len;
        if self.visited.put(self.bit_of(top.fingerprint)) {
            return self.states.truncate(start);
        }
        self.expansions_left -= 1;
        self.path.truncate(top.depth.saturating_sub(1));
        if top.depth > 0 {
            self.path.push(top.choice);
        }
        let scope = self.expand(start);
        self.states.truncate(start);
        // A failure of the model is ignored here: the run's result must not depend on where a probe
        // happens to go.
        if self.successors.failure().is_none() {
            self.found = self.successors.violations().iter().copied().min();
            if size_of_val(&self.path[..]) < self.bytes {
                self.push_successors(scope, top.depth + 1);
            }
        }
    }

    /// Expands the state at offset `start` of `self.states`, and returns the scope that it used. A
    /// probe has no proviso, so it expands fully wherever the ample set is provisional.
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

    /// Pushes the successors that have not been visited, so that they leave the stack in the
    /// attempt's order.
    fn push_successors(&mut self, scope: Scope, depth: usize) {
        self.bound_stack();
        let first = self.stack.len();
        for (index, state) in self.successors.iter().enumerate() {
            let choice = encode_choice(scope, index);
            let fingerprint = fingerprint(state);
            if !self.visited[self.bit_of(fingerprint)] {
                self.stack.push(Pending { depth, choice, fingerprint, len: state.len() });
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
    crate::hash::xxh3_64_with_seed(&value.to_le_bytes(), seed)
}
