//! The *label* of a vertex in an edge log: all that is kept about it besides its fingerprint and
//! the targets of its edges. The recorder writes labels, and pruning and the solver read them.
//!
//! The bytes are saved in run folders. A label has a head, and then a [`Step`] for each edge. A set
//! of processes is a varint for every 64 processes.
//!
//! | field | encoding | present |
//! |---|---|---|
//! | head: the state's number | 8 bytes | always |
//! | head: the state's depth | varint | always |
//! | head: the enabled processes | set | under strong fairness |
//! | step: the choice | varint | always |
//! | step: the acceptance sets earned | varint | if there are any sets |
//! | step: the processes' marks earned | set, inverted under weak fairness | under fairness |
//! | step: the permutation | varint length, then bytes | under fairness |

use std::ops::Range;

use super::condition::{Condition, Marks};
use crate::model::{Fairness, ProcessSet};
use crate::varint::{put_varint, take_varint};

/// One edge, without its target.
#[derive(Clone, Copy)]
pub(super) struct Step<'a> {
    /// Which successor of the state the edge leads to, as in a parent link.
    pub choice: u32,
    pub earned: Marks,
    /// How the step renumbers the processes. It is empty for the identity.
    pub permutation: &'a [u8],
}

impl Step<'_> {
    /// The marks that a path has after this step, if it had `marks` before.
    #[inline]
    pub fn extend(&self, marks: Marks) -> Marks {
        (marks | self.earned).permuted(self.permutation)
    }

    /// Appends the step to a label. Returns the range of `out` that holds its marks and its
    /// permutation, by which the recorder recognises duplicates.
    #[inline]
    pub fn write(&self, condition: &Condition, out: &mut Vec<u8>) -> Range<usize> {
        put_varint(out, self.choice.into());
        let start = out.len();
        if condition.acceptance.sets > 0 {
            put_varint(out, self.earned.sets);
        }
        if condition.fairness() != Fairness::None {
            put_set(out, condition, invert_if_weak(condition, self.earned.processes));
            put_varint(out, self.permutation.len() as u64);
            out.extend_from_slice(self.permutation);
        }
        start..out.len()
    }
}

/// Converts between the processes whose marks a step earns and the set that is written. Under weak
/// fairness a step earns the marks of most processes, so their complement is shorter.
#[inline]
fn invert_if_weak(condition: &Condition, processes: ProcessSet) -> ProcessSet {
    if condition.fairness() == Fairness::Weak {
        condition.all.processes - processes
    } else {
        processes
    }
}

/// A label that is being read. As an iterator it gives the steps.
pub(super) struct Label<'a> {
    /// The state's number, from which the parent links lead back.
    pub number: u64,
    pub depth: u64,
    enabled: ProcessSet,
    condition: &'a Condition,
    /// The steps that have not been read.
    rest: &'a [u8],
}

impl<'a> Label<'a> {
    /// Appends the head of a label to `out`. Its steps follow, through [`Step::write`].
    #[inline]
    pub fn write(
        condition: &Condition,
        number: u64,
        depth: u64,
        enabled: ProcessSet,
        out: &mut Vec<u8>,
    ) {
        out.extend(number.to_le_bytes());
        put_varint(out, depth);
        if condition.fairness() == Fairness::Strong {
            put_set(out, condition, enabled);
        }
    }

    /// Reads the head of the label in `bytes`.
    #[inline]
    pub fn read(condition: &'a Condition, bytes: &'a [u8]) -> Self {
        let (number, mut rest) = bytes.split_first_chunk().expect("a label starts with a number");
        let depth = take_varint(&mut rest);
        let is_strong = condition.fairness() == Fairness::Strong;
        let enabled = if is_strong { take_set(&mut rest, condition) } else { ProcessSet::EMPTY };
        Self { number: u64::from_le_bytes(*number), depth, enabled, condition, rest }
    }

    /// The marks that a cycle through this vertex must earn to be accepting.
    #[inline]
    pub fn owed(&self) -> Marks {
        self.condition.owed(self.enabled)
    }
}

impl<'a> Iterator for Label<'a> {
    type Item = Step<'a>;

    #[inline]
    fn next(&mut self) -> Option<Step<'a>> {
        let condition = self.condition;
        let rest = &mut self.rest;
        if rest.is_empty() {
            return None;
        }
        let choice = take_varint(rest) as u32;
        let sets = if condition.acceptance.sets > 0 { take_varint(rest) } else { 1 };
        let mut processes = ProcessSet::EMPTY;
        let mut permutation: &[u8] = &[];
        if condition.fairness() != Fairness::None {
            processes = invert_if_weak(condition, take_set(rest, condition));
            let len = take_varint(rest) as usize;
            (permutation, *rest) = rest.split_at(len);
        }
        Some(Step { choice, earned: Marks { sets, processes }, permutation })
    }
}

#[inline]
fn put_set(out: &mut Vec<u8>, condition: &Condition, processes: ProcessSet) {
    let words = condition.acceptance.processes.div_ceil(64);
    processes.0[..words].iter().for_each(|&word| put_varint(out, word));
}

#[inline]
fn take_set(bytes: &mut &[u8], condition: &Condition) -> ProcessSet {
    let words = condition.acceptance.processes.div_ceil(64);
    ProcessSet(std::array::from_fn(|word| if word < words { take_varint(bytes) } else { 0 }))
}
