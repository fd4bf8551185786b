//! Looks for groups of processes that can be exchanged or rotated.

use super::graph::Graphs;
use super::guess::{Guesser, Map, Mapping};
use super::prove::{Proof, Prover, Twins};
use super::sorts::Sorts;
use super::steady::Steady;
use crate::code::{Code, Instance, InstanceId};
use crate::ir::{Program, SiteId};
use std::collections::BTreeMap;

/// Bounds the time spent on processes that only look alike.
const MAX_FAILED_PROOFS: usize = 200;

/// A member is one process, or several that move together, such as a philosopher and a fork.
pub(super) type Member = Vec<InstanceId>;

pub(super) struct Group {
    pub members: Vec<Member>,
    /// Permutations of the members' positions.
    pub generators: Vec<Map<usize>>,
    /// Every permutation of the members is a symmetry, and not only the rotations.
    pub full: bool,
}

pub(super) struct Detector<'a> {
    pub program: &'a Program,
    pub code: &'a Code,
    pub steady: &'a Steady,
    pub graphs: &'a Graphs,
    pub guesser: Guesser<'a>,
    pub sorts: Sorts,
    pub failed_proofs: usize,
    /// For processes of one type that are not all in one group, the first reason found.
    pub obstacles: Vec<(InstanceId, SiteId)>,
}

impl Group {
    /// The number of its permutations.
    pub fn order(&self) -> usize {
        if self.full {
            (1..=self.members.len()).fold(1, usize::saturating_mul)
        } else {
            self.members.len()
        }
    }

    fn instances(&self, positions: &Map<usize>) -> Map<InstanceId> {
        let pairs = positions
            .iter()
            .flat_map(|(&from, &to)| self.members[from].iter().zip(&self.members[to]));
        pairs.map(|(&from, &to)| (from, to)).collect()
    }
}

impl Detector<'_> {
    pub fn groups(&mut self, candidates: &[InstanceId]) -> Vec<Group> {
        let mut classes: BTreeMap<_, Vec<InstanceId>> = BTreeMap::new();
        candidates.iter().for_each(|&id| classes.entry(self.shape(id)).or_default().push(id));
        let mut classes: Vec<_> = classes.into_values().filter(|class| class.len() > 1).collect();
        classes.sort();
        // Different proctypes may be copies of one another, but then they mostly all are.
        let mut groups = Vec::new();
        let mut unreduced: BTreeMap<usize, Vec<Vec<InstanceId>>> = BTreeMap::new();
        for class in classes {
            let mut by_type: BTreeMap<usize, Vec<InstanceId>> = BTreeMap::new();
            class.iter().for_each(|&id| {
                by_type.entry(self.code.instances[id].proctype).or_default().push(id)
            });
            let kinds = if by_type.len() == class.len() {
                vec![class]
            } else {
                by_type.into_values().collect()
            };
            for kind in kinds.into_iter().filter(|kind| kind.len() > 1) {
                let found = self.within(kind.iter().map(|&id| vec![id]).collect());
                if found.is_empty() {
                    unreduced.entry(kind.len()).or_default().push(kind);
                }
                groups.extend(found);
            }
        }
        for (count, kinds) in unreduced.into_iter().filter(|(_, kinds)| kinds.len() > 1) {
            let obstacles = self.obstacles.len();
            let found = self.within(
                (0..count)
                    .map(|position| kinds.iter().map(|kind| kind[position]).collect())
                    .collect(),
            );
            self.obstacles.truncate(obstacles);
            self.obstacles.retain(|(id, _)| {
                !found
                    .iter()
                    .any(|group| group.members.len() == count && group.members[0].contains(id))
            });
            groups.extend(found);
        }
        groups
    }

    /// Guesses and proves all generators again, under the sorts and moved values of all together.
    pub fn confirm(&mut self, groups: &[Group]) -> Proof<(Vec<Vec<Mapping>>, Twins)> {
        let guess = |group: &Group| {
            group
                .generators
                .iter()
                .map(|positions| self.guesser.guess(&mut self.sorts, &group.instances(positions)))
                .collect()
        };
        let mut mappings: Vec<Vec<Mapping>> = groups.iter().map(guess).collect();
        let stale = mappings
            .iter()
            .flatten()
            .flat_map(|mapping| mapping.values.keys())
            .any(|&sort| self.sorts.root(sort) != sort);
        if stale {
            return self.confirm(groups);
        }
        let moved: Vec<_> = mappings.iter().flatten().flat_map(Mapping::moved_values).collect();
        let mut sites = Vec::new();
        for mapping in mappings.iter_mut().flatten() {
            sites.extend(self.prover(&self.sorts).prove(mapping, &moved)?);
        }
        Ok((mappings, sites))
    }

    fn within(&mut self, members: Vec<Member>) -> Vec<Group> {
        let count = members.len();
        let (swap, cycle) = (
            transposition(0, 1),
            (0..count).map(|position| (position, (position + 1) % count)).collect::<Map<_>>(),
        );
        let mut all = Group { members, generators: Vec::new(), full: true };
        let swaps = self.attempt(&all, &swap);
        let rotates = if count == 2 { swaps } else { self.attempt(&all, &cycle) };
        if rotates.is_ok() {
            all.full = swaps.is_ok();
            all.generators = [(all.full, swap), (count > 2, cycle)]
                .into_iter()
                .filter_map(|(holds, map)| holds.then_some(map))
                .collect();
            return vec![all];
        }

        let mut obstacle = swaps.err();
        let mut parts: Vec<Vec<usize>> = vec![vec![0]];
        for position in 1..count {
            let mut fits = |part: &Vec<usize>| {
                let proof = if position == 1 {
                    swaps
                } else {
                    self.attempt(&all, &transposition(part[0], position))
                };
                obstacle = obstacle.or(proof.err());
                proof.is_ok()
            };
            match parts.iter().position(&mut fits) {
                Some(part) => parts[part].push(position),
                None => parts.push(vec![position]),
            }
        }
        self.obstacles.extend(obstacle.map(|site| (all.members[0][0], site)));
        let group = |part: Vec<usize>| Group {
            generators: (1..part.len()).map(|position| transposition(0, position)).collect(),
            members: part.into_iter().map(|position| all.members[position].clone()).collect(),
            full: true,
        };
        parts.into_iter().filter(|part| part.len() > 1).map(group).collect()
    }

    fn attempt(&mut self, group: &Group, positions: &Map<usize>) -> Proof {
        if self.failed_proofs == MAX_FAILED_PROOFS {
            return Err(self.code.instances[group.members[0][0]].site);
        }
        let mut sorts = self.sorts.clone();
        for member in &group.members {
            member
                .iter()
                .zip(&group.members[0])
                .for_each(|(&one, &other)| sorts.join_instances(self.code, one, other));
        }
        let mut mapping = self.guesser.guess(&mut sorts, &group.instances(positions));
        let moved: Vec<_> = mapping.moved_values().collect();
        let proof = self.prover(&sorts).prove(&mut mapping, &moved).map(drop);
        match proof {
            Ok(()) => self.sorts = sorts,
            Err(_) => self.failed_proofs += 1,
        }
        proof
    }

    fn prover<'b>(&'b self, sorts: &'b Sorts) -> Prover<'b> {
        Prover {
            program: self.program,
            code: self.code,
            steady: self.steady,
            graphs: self.graphs,
            sorts,
        }
    }

    /// What two processes must have in common for one's slot to hold the other's state.
    fn shape(&self, id: InstanceId) -> impl Ord + use<> {
        let Instance { cells, locations, .. } = &self.code.instances[id];
        let cells = self.code.cells[cells.clone()]
            .iter()
            .map(|cell| (cell.scalar, cell.dims.clone(), cell.offset(0).is_some()));
        let channels = self.code.channels.iter().filter(|channel| channel.owner == Some(id));
        (
            locations.len(),
            cells.collect::<Vec<_>>(),
            channels.map(|channel| (channel.capacity, channel.fields.clone())).collect::<Vec<_>>(),
        )
    }
}

fn transposition(one: usize, other: usize) -> Map<usize> {
    Map::from([(one, other), (other, one)])
}
