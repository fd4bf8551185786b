//! The group is a product of factors, each of which permutes one set of members.
//!
//! Three clients and a ring of four servers make two factors. This file also decides how each
//! factor picks its representative: by listing all images, or by sorting the members.

use super::exchange::Exchange;
use super::facts::Facts;
use super::listed::Listed;
use crate::reduce::symmetry::permutation::{Generator, Holders, Permutation};
use crate::reduce::symmetry::proof::mapping::Map;

/// Up to this many permutations, trying each is quicker than sorting.
const MAX_LISTED_ORDER: usize = 24;

/// The permutations of one set of members.
pub(crate) struct Factor {
    pub description: String,
    pub members: usize,
    /// The factor has only the rotations of its members, and not all their permutations.
    pub is_ring: bool,
    pub generators: Vec<Permutation>,
    /// What each generator does to the members' positions.
    pub positions: Vec<Map<usize>>,
}

/// The factors in the forms from which representatives are picked.
pub(crate) struct Forms {
    /// The factors whose members are sorted.
    pub(crate) exchanges: Vec<Exchange>,
    /// What the keys for that sorting are made from.
    pub(crate) facts: Facts,
    /// The factors whose images are all compared. A small group is listed as a whole.
    pub(crate) listed: Vec<Listed>,
}

/// The number of permutations in the product of the factors, or `usize::MAX` if that is less.
pub(crate) fn order(factors: &[Factor]) -> usize {
    let numbers =
        |factor: &Factor| if factor.is_ring { factor.members } else { 1 }..=factor.members;
    factors.iter().flat_map(numbers).fold(1, usize::saturating_mul)
}

impl Forms {
    /// Every steady state has at least `min_processes` processes. With `sets`, a value can be a bit
    /// mask of members.
    pub fn new(factors: &[Factor], holders: &Holders, min_processes: usize, sets: bool) -> Self {
        let list = |generators: &[Permutation]| Listed::new(generators, holders, min_processes);
        let mut exchanges: Vec<Exchange> = Vec::new();
        let mut exchanging = Vec::new();
        let mut listed = Vec::new();
        if order(factors) <= MAX_LISTED_ORDER {
            let all = factors.iter().flat_map(|factor| &factor.generators);
            listed.push(list(&Vec::from_iter(all.cloned())));
        } else {
            for factor in factors {
                if factor.is_ring {
                    listed.push(list(&factor.generators));
                } else {
                    let first = exchanges.last().map_or(0, |last| last.members.end);
                    let generators = factor.numbered_from(first);
                    exchanges.push(Exchange::new(first..first + factor.members, &generators));
                    exchanging.extend(generators);
                }
            }
        }
        Self { facts: Facts::new(&exchanges, &exchanging, holders, sets), exchanges, listed }
    }
}

impl Factor {
    /// The generators, with the members numbered from `first`.
    fn numbered_from(&self, first: usize) -> Vec<Generator> {
        let generator = |(positions, permutation): (&Map<usize>, &Permutation)| Generator {
            members: positions.iter().map(|(from, to)| (first + from, first + to)).collect(),
            permutation: permutation.clone(),
        };
        self.positions.iter().zip(&self.generators).map(generator).collect()
    }
}
