//! Which cycles are violations: acceptance sets on steps, and fairness to processes.
//!
//! A model states its [`Acceptance`] condition once, and describes each step that can lie on a
//! cycle by an [`Edge`]. The cycle search needs nothing else to decide a liveness property.

use std::ops::{BitAnd, BitOr, Sub};

use serde::{Deserialize, Serialize};

/// Says which cycles are accepting, and so violate a property.
///
/// A cycle is accepting if all its steps are [marked](crate::Successors::mark), each acceptance set
/// has one of them, and it is fair. An execution that ends is no cycle: a model that wants it to
/// repeat its last state adds that step.
///
/// A model that has an acceptance condition gets a stricter proviso, under which every cycle has a
/// fully expanded state. Its full set of successors must include the ample set, marked alike.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Acceptance {
    /// The model's own number for the property, as in [`Violation`](crate::Violation).
    pub property: u32,
    /// The number of acceptance sets. With none, every fair cycle of marked steps is accepting.
    pub sets: u32,
    /// Which cycles count as executions.
    pub fairness: Fairness,
    /// The number of processes that the fairness is about.
    pub processes: usize,
}

impl Acceptance {
    /// The most acceptance sets that there can be.
    pub const MAX_SETS: u32 = u64::BITS;

    /// A condition without fairness.
    ///
    /// # Panics
    /// If `sets` is more than [`MAX_SETS`](Self::MAX_SETS).
    pub fn new(property: u32, sets: u32) -> Self {
        assert!(sets <= Self::MAX_SETS, "there are too many acceptance sets");
        Self { property, sets, fairness: Fairness::None, processes: 0 }
    }

    /// This condition, for only those cycles that are fair to the processes from 0 to `processes -
    /// 1`.
    ///
    /// # Panics
    /// If `processes` is more than [`ProcessSet::CAPACITY`].
    #[must_use]
    pub fn fair(self, fairness: Fairness, processes: usize) -> Self {
        assert!(processes <= ProcessSet::CAPACITY, "there are too many processes");
        Self { fairness, processes: if fairness == Fairness::None { 0 } else { processes }, ..self }
    }
}

/// Which cycles count as executions.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Fairness {
    /// Every cycle.
    #[default]
    None,
    /// The cycles on which each process moves, or is disabled in some state.
    Weak,
    /// The cycles on which each process moves, or is disabled in every state.
    Strong,
}

/// What the cycle search knows about one step.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Edge<'a> {
    /// Bit `n` is set if the step is in acceptance set `n`. A symmetry must not change these.
    pub sets: u64,
    /// The processes that take the step, as the expanded state numbers them.
    pub movers: ProcessSet,
    /// If the successor is a representative, the number that each process has in it: a permutation
    /// of the numbers below its length. The other processes keep theirs. Only fairness needs this.
    pub permutation: &'a [u8],
}

/// A set of process numbers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct ProcessSet(pub(crate) [u64; 4]);

impl ProcessSet {
    /// Every member is less than this.
    pub const CAPACITY: usize = 256;
    /// The set without members.
    pub const EMPTY: Self = Self([0; 4]);

    /// Adds `process`.
    ///
    /// # Panics
    /// If it is not below [`CAPACITY`](Self::CAPACITY).
    #[inline]
    pub fn insert(&mut self, process: usize) {
        self.0[process / 64] |= 1 << (process % 64);
    }

    /// Whether `process` is a member.
    #[inline]
    pub fn contains(self, process: usize) -> bool {
        self.0.get(process / 64).is_some_and(|word| word >> (process % 64) & 1 != 0)
    }

    /// Whether there is no member.
    #[inline]
    pub fn is_empty(self) -> bool {
        self == Self::EMPTY
    }

    /// The members, lowest first.
    #[inline]
    pub fn iter(mut self) -> impl Iterator<Item = usize> {
        let mut at = 0;
        std::iter::from_fn(move || {
            while *self.0.get(at)? == 0 {
                at += 1;
            }
            let bit = self.0[at].trailing_zeros() as usize;
            self.0[at] &= self.0[at] - 1;
            Some(at * 64 + bit)
        })
    }

    #[inline]
    fn combine(self, other: Self, words: impl Fn(u64, u64) -> u64) -> Self {
        Self(std::array::from_fn(|at| words(self.0[at], other.0[at])))
    }
}

impl FromIterator<usize> for ProcessSet {
    #[inline]
    fn from_iter<I: IntoIterator<Item = usize>>(processes: I) -> Self {
        let mut set = Self::EMPTY;
        processes.into_iter().for_each(|process| set.insert(process));
        set
    }
}

impl BitOr for ProcessSet {
    type Output = Self;

    #[inline]
    fn bitor(self, other: Self) -> Self {
        self.combine(other, |one, other| one | other)
    }
}

impl BitAnd for ProcessSet {
    type Output = Self;

    #[inline]
    fn bitand(self, other: Self) -> Self {
        self.combine(other, |one, other| one & other)
    }
}

impl Sub for ProcessSet {
    type Output = Self;

    #[inline]
    fn sub(self, other: Self) -> Self {
        self.combine(other, |one, other| one & !other)
    }
}
