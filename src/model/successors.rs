//! The buffer through which a model hands successors to the search.
//!
//! The states lie end to end in one array, so a successor costs no allocation. Beside them the
//! buffer holds all else that an expansion reports: violations, a failure, and the marks that the
//! cycle search needs.

use std::ops::Range;

use super::acceptance::{Edge, ProcessSet};
use super::bytes::Bytes;
use super::violation::{Failure, Violation};

/// A reusable buffer of successors. It may hold those of many states, one after another.
#[derive(Debug, Default)]
pub struct Successors {
    bytes: Bytes,
    /// Where each successor ends in `bytes`. The next one begins there.
    ends: Vec<usize>,
    violations: Vec<Violation>,
    failure: Option<Failure>,
    /// The steps that can lie on cycles, in the order of their successors.
    marked: Vec<Marked>,
    /// The permutations of the marked steps, end to end.
    permutations: Vec<u8>,
    enabled: ProcessSet,
}

/// An [`Edge`] whose permutation lies in `permutations`.
#[derive(Debug)]
struct Marked {
    index: usize,
    sets: u64,
    movers: ProcessSet,
    permutation: Range<usize>,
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

    /// Says that the state cannot be expanded, which ends the search with an error. Of several
    /// failures, the least is kept.
    #[cold]
    pub fn give_up(&mut self, failure: Failure) {
        self.failure = self.failure.take().into_iter().chain([failure]).min();
    }

    /// Lets the step to the successor at `index` take part in cycles. Steps that are not marked
    /// cost the cycle search nothing.
    ///
    /// # Panics
    /// If there is no such successor, or it or a later one is marked already.
    #[inline]
    pub fn mark(&mut self, index: usize, Edge { sets, movers, permutation }: Edge) {
        let is_in_order = self.marked.last().is_none_or(|last| last.index < index);
        assert!(index < self.len() && is_in_order, "successors are marked in order, once each");
        let start = self.permutations.len();
        self.permutations.extend_from_slice(permutation);
        let permutation = start..self.permutations.len();
        self.marked.push(Marked { index, sets, movers, permutation });
    }

    /// Says which processes could move in the state being expanded, whether or not their steps are
    /// among the successors. Only fairness needs this.
    #[inline]
    pub fn set_enabled(&mut self, processes: ProcessSet) {
        self.enabled = processes;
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
        &self.bytes.memory()[self.start_of(index)..self.ends[index]]
    }

    /// The violations reported since the last [`clear`](Self::clear), in order.
    #[inline]
    pub fn violations(&self) -> &[Violation] {
        &self.violations
    }

    /// What [`give_up`](Self::give_up) was told.
    #[inline]
    pub fn failure(&self) -> Option<&Failure> {
        self.failure.as_ref()
    }

    /// The marked steps in order, each with the index of its successor.
    #[inline]
    pub fn edges(&self) -> impl ExactSizeIterator<Item = (usize, Edge<'_>)> {
        self.marked.iter().map(|&Marked { index, sets, movers, ref permutation }| {
            (index, Edge { sets, movers, permutation: &self.permutations[permutation.clone()] })
        })
    }

    /// What [`set_enabled`](Self::set_enabled) was told.
    #[inline]
    pub fn enabled(&self) -> ProcessSet {
        self.enabled
    }

    /// Forgets all that it holds, and keeps the memory.
    #[inline]
    pub fn clear(&mut self) {
        self.truncate(0, 0);
        self.clear_marks();
        self.failure = None;
    }

    /// Forgets what was said about cycles, and keeps the successors.
    #[inline]
    pub(crate) fn clear_marks(&mut self) {
        self.marked.clear();
        self.permutations.clear();
        self.enabled = ProcessSet::EMPTY;
    }

    /// Whether there is a violation or a failure.
    #[inline]
    pub(crate) fn has_reports(&self) -> bool {
        !self.violations.is_empty() | self.failure.is_some()
    }

    /// Forgets the violations, and gives the failure.
    pub(crate) fn take_reports(&mut self) -> Option<Failure> {
        self.violations.clear();
        self.failure.take()
    }

    #[inline]
    pub(crate) fn get_mut(&mut self, index: usize) -> &mut [u8] {
        let start = self.start_of(index);
        &mut self.bytes.memory_mut()[start..self.ends[index]]
    }

    /// Replaces the successors from the one at `first` on by as many others. These lie end to end
    /// in `bytes`, and `ends` says where each ends there.
    #[inline]
    pub(crate) fn rewrite(&mut self, first: usize, bytes: &[u8], ends: &[usize]) {
        let start = self.start_of(first);
        self.bytes.len = start;
        self.bytes.extend(bytes.len()).copy_from_slice(bytes);
        self.ends[first..].iter_mut().zip(ends).for_each(|(end, within)| *end = start + within);
    }

    /// The successors, in order.
    #[inline]
    pub(crate) fn iter(&self) -> impl ExactSizeIterator<Item = &[u8]> {
        self.iter_from(0)
    }

    /// The successors from the one at `first` on.
    #[inline]
    pub(crate) fn iter_from(&self, first: usize) -> impl ExactSizeIterator<Item = &[u8]> {
        let bytes = self.bytes.memory();
        let mut start = self.start_of(first);
        self.ends[first..].iter().map(move |&end| &bytes[std::mem::replace(&mut start, end)..end])
    }

    /// The total length of the successors held.
    #[inline]
    pub(crate) fn byte_len(&self) -> usize {
        self.bytes.len
    }

    /// Keeps only the first `successors` successors, with their marks, and `violations` violations.
    #[inline]
    pub(crate) fn truncate(&mut self, successors: usize, violations: usize) {
        self.ends.truncate(successors);
        self.bytes.len = self.start_of(self.ends.len());
        self.violations.truncate(violations);
        while self.marked.last().is_some_and(|last| last.index >= successors) {
            self.marked.pop();
        }
    }

    /// Room to build the next successor in place. It holds stale bytes, which stay as they are
    /// from one call to the next.
    #[inline]
    pub(crate) fn spare(&mut self, len: usize) -> &mut [u8] {
        self.bytes.spare(len)
    }

    /// Makes a successor of the first `len` bytes of [`spare`](Self::spare).
    #[inline]
    pub(crate) fn keep(&mut self, len: usize) {
        self.bytes.len += len;
        self.ends.push(self.bytes.len);
    }

    /// Makes `count` successors of the first bytes of [`spare`](Self::spare), each `len` long.
    #[inline]
    pub(crate) fn keep_each(&mut self, count: usize, len: usize) {
        // `count` is small, and a vectorised loop would take longer to get going.
        (0..count).for_each(|_| self.keep(len));
    }

    #[inline]
    fn start_of(&self, index: usize) -> usize {
        if index == 0 { 0 } else { self.ends[index - 1] }
    }
}
