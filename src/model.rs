//! What the search sees of a model: states are byte strings, and each has successors in a fixed order.

use serde::{Deserialize, Serialize};

/// A transition system to be searched.
///
/// Two states are the same exactly when their bytes are. Everything a model returns must depend
/// on its arguments alone: trails and resumed runs rely on getting the same successors, in the
/// same order, from any thread of any process.
pub trait Model: Sync {
    /// The length in bytes that no state exceeds. States may be shorter, but never empty.
    fn max_state_len(&self) -> usize;

    /// The state that the search starts from.
    fn initial_state(&self) -> Vec<u8>;

    /// Makes the scratch space with which one worker expands states.
    fn expander(&self) -> Box<dyn Expander + '_>;
}

/// Computes successors for one worker.
pub trait Expander: Send {
    /// Appends the successors of `state` to `out`, along with the violations seen on the way.
    ///
    /// A model with symmetry appends representatives. A model without partial order reduction
    /// ignores `scope` and returns [`Expansion::Full`].
    fn expand(&mut self, state: &[u8], scope: Scope, out: &mut Successors) -> Expansion;

    /// One byte for each part of the model, non-zero once this expander has exercised that part.
    /// The search keeps the union over all workers, also across a resume.
    fn coverage(&self) -> &[u8] {
        &[]
    }
}

/// Which successors the search asks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Scope {
    /// An ample set if the model knows one, and otherwise all.
    Ample,
    /// All of them, because the proviso rejected the ample set.
    Full,
}

/// Which successors the model gave.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Expansion {
    /// All of them.
    Full,
    /// A non-empty ample set that cannot lie on a cycle of ample sets, so no proviso applies.
    Ample,
    /// A non-empty ample set that stands only if the search's cycle proviso accepts it.
    Provisional,
}

/// Names one successor of a state: the `index`-th that `expand` appends under `scope`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Choice {
    /// The scope that the search asked for.
    pub scope: Scope,
    /// The successor's position, from 0.
    pub index: u32,
}

/// A property that fails in, or one step after, the state being expanded.
///
/// The order ranks the violations of one state: fewer steps first, then the lower property.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Violation {
    /// Whether the trail ends in the expanded state or needs one more step.
    pub moment: Moment,
    /// The model's own number for what failed. Equal numbers mean the same failure.
    pub property: u32,
}

impl Violation {
    /// The steps of its trail, if `depth` steps lead to the state that reported it.
    pub(crate) fn trail_len(self, depth: u64) -> u64 {
        depth + u64::from(self.moment == Moment::InStep)
    }
}

/// When a violation shows, relative to the state being expanded.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Moment {
    /// The state itself is bad, as in a deadlock.
    InState,
    /// A step out of the state fails, as an assertion does. It need not have a successor.
    InStep,
}

/// A reusable buffer of successors. It may hold those of many states, one after another.
#[derive(Debug, Default)]
pub struct Successors {
    /// Only ever grows, so that appending a state does not clear memory first.
    bytes: Vec<u8>,
    ends: Vec<usize>,
    used: usize,
    violations: Vec<Violation>,
}

impl Successors {
    /// Appends one successor.
    #[inline]
    pub fn push(&mut self, state: &[u8]) {
        self.spare(state.len()).copy_from_slice(state);
        self.keep(state.len());
    }

    /// Records a violation for the state being expanded.
    pub fn report(&mut self, violation: Violation) {
        self.violations.push(violation);
    }

    /// The number of successors held.
    #[inline]
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    /// Whether no successor is held.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.ends.is_empty()
    }

    /// The successor at `index`.
    ///
    /// # Panics
    /// If `index` is not below [`len`](Self::len).
    #[inline]
    pub fn get(&self, index: usize) -> &[u8] {
        &self.bytes[self.start_of(index)..self.ends[index]]
    }

    /// The violations reported since the last [`clear`](Self::clear), in order.
    #[inline]
    pub fn violations(&self) -> &[Violation] {
        &self.violations
    }

    /// Forgets the successors and violations, and keeps the memory.
    #[inline]
    pub fn clear(&mut self) {
        self.truncate(0, 0);
    }

    /// The successors, in order.
    #[inline]
    pub(crate) fn iter(&self) -> impl ExactSizeIterator<Item = &[u8]> {
        let mut start = 0;
        self.ends.iter().map(move |&end| &self.bytes[std::mem::replace(&mut start, end)..end])
    }

    /// The total length of the successors held.
    #[inline]
    pub(crate) fn byte_len(&self) -> usize {
        self.used
    }

    /// Keeps only the first `successors` successors and `violations` violations.
    #[inline]
    pub(crate) fn truncate(&mut self, successors: usize, violations: usize) {
        self.ends.truncate(successors);
        self.used = self.start_of(self.ends.len());
        self.violations.truncate(violations);
    }

    /// Room to build the next successor in place. It holds stale bytes, which stay as they are
    /// from one call to the next.
    #[inline]
    pub(crate) fn spare(&mut self, len: usize) -> &mut [u8] {
        let end = self.used + len;
        if self.bytes.len() < end {
            self.bytes.resize(end + end / 4, 0);
        }
        &mut self.bytes[self.used..end]
    }

    /// Makes a successor of the first `len` bytes of [`spare`](Self::spare).
    #[inline]
    pub(crate) fn keep(&mut self, len: usize) {
        self.used += len;
        self.ends.push(self.used);
    }

    /// Makes `count` successors of the first bytes of [`spare`](Self::spare), each `len` long.
    #[inline]
    pub(crate) fn keep_each(&mut self, count: usize, len: usize) {
        let start = self.used;
        self.ends.extend((1..count + 1).map(|kept| start + kept * len));
        self.used += count * len;
    }

    #[inline]
    fn start_of(&self, index: usize) -> usize {
        if index == 0 { 0 } else { self.ends[index - 1] }
    }
}

/// Copies between slices of equal length. For a short state, a call of `memcpy` would cost more
/// than the copy.
#[inline(always)]
pub(crate) fn copy_bytes(from: &[u8], to: &mut [u8]) {
    #[inline(always)]
    fn both_ends<const N: usize>(from: &[u8], to: &mut [u8]) {
        let last = from.len() - N;
        to[..N].copy_from_slice(&from[..N]);
        to[last..].copy_from_slice(&from[last..]);
    }
    assert_eq!(from.len(), to.len());
    match from.len() {
        8..16 => both_ends::<8>(from, to),
        16..=32 => both_ends::<16>(from, to),
        33..=64 => both_ends::<32>(from, to),
        _ => to.copy_from_slice(from),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bytes_of_every_length_are_copied() {
        let from: Vec<u8> = (1..=100).collect();
        for len in 0..=from.len() {
            let mut to = vec![0; len];
            copy_bytes(&from[..len], &mut to);
            assert_eq!(to, from[..len]);
        }
    }
}
