//! A group of all permutations of its members, kept as the exchange of each two.

use super::permutation::{Generator, Permutation};
use std::ops::Range;

/// A group in which any two members can be exchanged.
pub(super) struct Exchange {
    /// Its members, among those of all such groups.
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
                let (one, other) = (generator.member(one), generator.member(other));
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

    /// Members are counted from the group's first.
    pub fn swap(&self, one: usize, other: usize) -> &Permutation {
        &self.swaps[triangle(one, other)]
    }
}

fn triangle(one: usize, other: usize) -> usize {
    let (low, high) = (one.min(other), one.max(other));
    high * (high - 1) / 2 + low
}

/// Scrambles all bits. Keys order the members, so this is part of the run folder's format.
#[inline]
pub(super) fn mix(value: u64) -> u64 {
    let product = u128::from(value ^ 0x2d35_8dcc_aa6c_78a5) * 0x9e37_79b9_7f4a_7c15;
    (product >> 64) as u64 ^ product as u64
}
