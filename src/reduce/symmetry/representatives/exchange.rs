//! A group of all permutations of its members, kept as the exchange of each two.
//!
//! Sorting the members needs any two to be exchanged. Only the generators were proved, so each
//! exchange is derived from them: renaming the exchange of 0 and 1 by a rotation gives that of 1
//! and 2.

use crate::reduce::symmetry::permutation::{Generator, Permutation};
use std::ops::Range;

/// A group in which any two members can be exchanged.
pub(crate) struct Exchange {
    /// The numbers of its members. The members of all exchanges are numbered in one sequence.
    pub members: Range<usize>,
    /// The exchange of each two members, in triangular order.
    swaps: Vec<Permutation>,
}

impl Exchange {
    /// The generators must include a transposition, and generate all permutations of the members.
    pub fn new(members: Range<usize>, generators: &[Generator]) -> Self {
        let mut swaps = vec![None; members.len() * (members.len() - 1) / 2];
        let index = |one: usize, other: usize| triangle(one - members.start, other - members.start);
        let transpositions = generators.iter().filter(|generator| generator.members.len() == 2);
        let mut pending: Vec<_> = transpositions
            .filter_map(|swap| Some((swap.members.iter().next()?, swap)))
            .map(|((&one, &other), swap)| (one, other, swap.permutation.clone()))
            .collect();
        while let Some((one, other, swap)) = pending.pop() {
            if swaps[index(one, other)].is_some() {
                continue;
            }
            for generator in generators {
                let one = generator.member(one);
                let other = generator.member(other);
                if swaps[index(one, other)].is_none() {
                    pending.push((one, other, swap.renamed(&generator.permutation)));
                }
            }
            swaps[index(one, other)] = Some(swap);
        }
        Self {
            members,
            swaps: swaps
                .into_iter()
                .map(|swap| swap.expect("the generators reach every pair"))
                .collect(),
        }
    }

    /// The permutation that exchanges two members, which are counted from this group's first.
    pub fn swap(&self, one: usize, other: usize) -> &Permutation {
        &self.swaps[triangle(one, other)]
    }
}

/// The position of an unordered pair in the sequence (0, 1), (0, 2), (1, 2), (0, 3), ...
fn triangle(one: usize, other: usize) -> usize {
    let low = one.min(other);
    let high = one.max(other);
    high * (high - 1) / 2 + low
}

/// Scrambles all bits. Keys order the members, so this is part of the run folder's format.
#[inline]
pub(crate) fn mix(value: u64) -> u64 {
    let product = u128::from(value ^ 0x2d35_8dcc_aa6c_78a5) * 0x9e37_79b9_7f4a_7c15;
    (product >> 64) as u64 ^ product as u64
}
