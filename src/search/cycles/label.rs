//! What is kept about a vertex besides its fingerprint and its targets, in a few bytes.
//!
//! A label is a series of variable-length numbers. It has the state's number and depth and, under
//! strong fairness, who is enabled. For each edge follow its choice, its marks and its permutation.

use std::ops::Range;

use super::condition::{Condition, Marks};
use crate::model::{Fairness, ProcessSet};
use crate::store::{put_varint, take_varint};

/// One edge, without its target.
#[derive(Clone, Copy)]
pub(super) struct Step<'a> {
    pub choice: u32,
    pub earned: Marks,
    /// Empty for the identity.
    pub permutation: &'a [u8],
}

impl Step<'_> {
    /// What a path with `marks` has after this step.
    #[inline]
    pub fn extend(&self, marks: Marks) -> Marks {
        (marks | self.earned).permuted(self.permutation)
    }

    /// Gives the positions in `out` of all but the choice.
    #[inline]
    pub fn write(&self, condition: &Condition, out: &mut Vec<u8>) -> Range<usize> {
        put_varint(out, self.choice.into());
        let start = out.len();
        if condition.acceptance.sets > 0 {
            put_varint(out, self.earned.sets);
        }
        if condition.fairness() != Fairness::None {
            put_set(out, condition, sparse(condition, self.earned.processes));
            put_varint(out, self.permutation.len() as u64);
            out.extend_from_slice(self.permutation);
        }
        start..out.len()
    }
}

/// Under weak fairness a step earns the marks of most processes, so the others are written.
#[inline]
fn sparse(condition: &Condition, processes: ProcessSet) -> ProcessSet {
    if condition.fairness() == Fairness::Weak {
        condition.all.processes - processes
    } else {
        processes
    }
}

/// A label that is being read. As an iterator it gives the steps.
pub(super) struct Label<'a> {
    pub number: u64,
    pub depth: u64,
    enabled: ProcessSet,
    condition: &'a Condition,
    rest: &'a [u8],
}

impl<'a> Label<'a> {
    /// Begins a label, to which the steps are then written.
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

    #[inline]
    pub fn read(condition: &'a Condition, bytes: &'a [u8]) -> Self {
        let (number, mut rest) = bytes.split_first_chunk().expect("a label starts with a number");
        let depth = take_varint(&mut rest);
        let is_strong = condition.fairness() == Fairness::Strong;
        let enabled = if is_strong { take_set(&mut rest, condition) } else { ProcessSet::EMPTY };
        Self { number: u64::from_le_bytes(*number), depth, enabled, condition, rest }
    }

    /// The marks that an accepting cycle through this vertex has.
    #[inline]
    pub fn owed(&self) -> Marks {
        self.condition.owed(self.enabled)
    }
}

impl<'a> Iterator for Label<'a> {
    type Item = Step<'a>;

    #[inline]
    fn next(&mut self) -> Option<Step<'a>> {
        let (condition, rest) = (self.condition, &mut self.rest);
        if rest.is_empty() {
            return None;
        }
        let choice = take_varint(rest) as u32;
        let sets = if condition.acceptance.sets > 0 { take_varint(rest) } else { 1 };
        let (mut processes, mut permutation) = (ProcessSet::EMPTY, &[][..]);
        if condition.fairness() != Fairness::None {
            processes = sparse(condition, take_set(rest, condition));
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
