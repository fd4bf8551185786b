//! The group is a product of factors, each of which permutes one set of members.

use super::exchange::Exchange;
use super::facts::Facts;
use super::listed::Listed;
use super::mapping::Map;
use super::permutation::{Generator, Holders, Permutation};

/// Up to this many permutations, trying each is quicker than sorting.
const MAX_LISTED_ORDER: usize = 24;

pub(crate) struct Factor {
    pub description: String,
    pub members: usize,
    /// It has the rotations of its members only.
    pub is_ring: bool,
    pub generators: Vec<Permutation>,
    /// What each generator does to the members' positions.
    pub positions: Vec<Map<usize>>,
}

/// The factors in the forms from which representatives are picked.
pub(crate) struct Forms {
    pub(super) exchanges: Vec<Exchange>,
    pub(super) facts: Facts,
    pub(super) listed: Vec<Listed>,
}

/// The number of permutations, unless that overflows.
pub(super) fn order(factors: &[Factor]) -> usize {
    let numbers =
        |factor: &Factor| if factor.is_ring { factor.members } else { 1 }..=factor.members;
    factors.iter().flat_map(numbers).fold(1, usize::saturating_mul)
}

impl Forms {
    /// Steady states have `min_processes` or more. With `sets`, a value can be a set of members.
    pub fn new(factors: &[Factor], holders: &Holders, min_processes: usize, sets: bool) -> Self {
        let list = |generators: &[Permutation]| Listed::new(generators, holders, min_processes);
        let (mut exchanges, mut listed, mut exchanging) =
            (Vec::<Exchange>::new(), Vec::new(), Vec::new());
        let is_small = order(factors) <= MAX_LISTED_ORDER;
        let all = factors.iter().flat_map(|factor| &factor.generators);
        listed.extend(is_small.then(|| list(&Vec::from_iter(all.cloned()))));
        for factor in factors.iter().filter(|_| !is_small) {
            if factor.is_ring {
                listed.push(list(&factor.generators));
            } else {
                let first = exchanges.last().map_or(0, |last| last.members.end);
                let generators = factor.numbered_from(first);
                exchanges.push(Exchange::new(first..first + factor.members, &generators));
                exchanging.extend(generators);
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
