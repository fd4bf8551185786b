//! Looks for groups of processes that can be exchanged or rotated.

use super::coverage::assertions_by_site;
use super::graph::Graphs;
use super::guess::{Guesser, Premise};
use super::mapping::{Map, Mapping};
use super::method::{Demands, Method};
use super::prove::{Proof, Prover};
use super::sorts::{Sort, Sorts};
use super::steady::Steady;
use super::twins::Pairs;
use crate::code::{Code, Instance, InstanceId};
use crate::ir::{Program, SiteId};
use std::collections::BTreeMap;

/// What a group permutes: one process, several that move together, such as a philosopher and a
/// fork, or an index that no process stands for.
#[derive(Clone)]
pub(super) struct Member {
    pub processes: Vec<InstanceId>,
    pub index: Option<(Sort, i32)>,
}

pub(super) struct Group {
    pub members: Vec<Member>,
    /// Permutations of the members' positions.
    pub generators: Vec<Map<usize>>,
    /// Every permutation of the members is a symmetry, and not only the rotations.
    pub full: bool,
}

/// Groups whose generators have all been proved together.
pub(super) struct Confirmed {
    /// For each group, those of its generators.
    pub mappings: Vec<Vec<Mapping>>,
    pub sorts: Sorts,
    pub pairs: Pairs,
}

pub(super) struct Detector<'a> {
    pub program: &'a Program,
    pub code: &'a Code,
    pub steady: &'a Steady,
    pub graphs: &'a Graphs,
    pub method: Method,
    pub demands: Demands,
    pub guesser: Guesser<'a>,
    pub sorts: Sorts,
    /// Bounds the time spent on members that only look alike.
    pub failures_left: usize,
    /// For processes of one type that are not all in one group, the first reason found.
    pub obstacles: Vec<(InstanceId, SiteId)>,
    /// A statement that alone kept a permutation out, since its run-time error would pass for another's.
    pub merged_error: Option<SiteId>,
}

impl Member {
    fn of(processes: Vec<InstanceId>) -> Self {
        Self { processes, index: None }
    }
}

impl Group {
    pub fn first_process(&self) -> Option<InstanceId> {
        self.members[0].processes.first().copied()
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
                let found = self.within(kind.iter().map(|&id| Member::of(vec![id])).collect());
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
                    .map(|position| Member::of(kinds.iter().map(|kind| kind[position]).collect()))
                    .collect(),
            );
            self.obstacles.truncate(obstacles);
            self.obstacles.retain(|(id, _)| {
                !found.iter().any(|group| {
                    group.members.len() == count && group.members[0].processes.contains(id)
                })
            });
            groups.extend(found);
        }
        groups
    }

    /// The groups that permute these values of a sort, and no process.
    pub fn index_groups(&mut self, sort: Sort, values: &[i32]) -> Vec<Group> {
        let member = |&value: &i32| Member { processes: Vec::new(), index: Some((sort, value)) };
        self.within(values.iter().map(member).collect())
    }

    /// Guesses and proves all generators again, under the sorts and moved values of all together.
    pub fn confirm(&mut self, groups: &[Group]) -> Proof<Confirmed> {
        let guess = |group: &Group| {
            let guess = |positions| {
                let premise = self.premise(group, positions);
                self.guesser.guess(&mut self.sorts, &premise)
            };
            group.generators.iter().map(guess).collect()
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
        let (sorts, mut pairs) = (self.sorts.clone(), Pairs::default());
        for mapping in mappings.iter_mut().flatten() {
            pairs.append(self.prove(&sorts, mapping, &moved)?);
        }
        Ok(Confirmed { mappings, sorts, pairs })
    }

    fn premise(&self, group: &Group, positions: &Map<usize>) -> Premise {
        let mut premise = Premise::default();
        for (&from, &to) in positions {
            let (one, other) = (&group.members[from], &group.members[to]);
            premise.instances.extend(one.processes.iter().zip(&other.processes));
            if let Some(((sort, from), (_, to))) = one.index.zip(other.index) {
                premise.values.get_or_insert_with(|| (sort, Map::new())).1.insert(from, to);
            }
            let pid = |member: &Member| {
                member.processes.first().map(|&id| self.code.instances[id].slot as i32)
            };
            premise.arguments.extend(match self.method {
                Method::ArgumentsArePids => pid(one).zip(pid(other)),
                Method::ArgumentsArePositions => Some((from as i32, to as i32)),
                _ => None,
            });
        }
        premise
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
        self.obstacles.extend(all.first_process().zip(obstacle));
        let group = |part: Vec<usize>| Group {
            generators: (1..part.len()).map(|position| transposition(0, position)).collect(),
            members: part.into_iter().map(|position| all.members[position].clone()).collect(),
            full: true,
        };
        parts.into_iter().filter(|part| part.len() > 1).map(group).collect()
    }

    fn attempt(&mut self, group: &Group, positions: &Map<usize>) -> Proof {
        if self.failures_left == 0 {
            return Err(group.first_process().map_or(0, |id| self.code.instances[id].site));
        }
        let mut sorts = self.sorts.clone();
        for member in &group.members {
            let pairs = member.processes.iter().zip(&group.members[0].processes);
            pairs.for_each(|(&one, &other)| sorts.join_instances(self.code, one, other));
        }
        let premise = self.premise(group, positions);
        let mut mapping = self.guesser.guess(&mut sorts, &premise);
        let moved: Vec<_> = mapping.moved_values().collect();
        let proof = self.prove(&sorts, &mut mapping, &moved).map(drop);
        match proof {
            Ok(()) => self.sorts = sorts,
            Err(_) => self.failures_left -= 1,
        }
        proof
    }

    fn prove(
        &mut self,
        sorts: &Sorts,
        mapping: &mut Mapping,
        moved: &[(Sort, i32)],
    ) -> Proof<Pairs> {
        let Self { program, code, steady, graphs, .. } = *self;
        let prover =
            Prover { program, code, steady, graphs, sorts, functions_move: self.method.unrolls() };
        let pairs = prover.prove(mapping, moved)?;
        if self.demands.distinct_errors
            && let Some(site) = pairs.moved_error()
        {
            self.merged_error.get_or_insert(site);
            return Err(site);
        }
        if self.demands.distinct_approaches
            && let Some(site) = pairs.changing(&assertions_by_site(program))
        {
            return Err(site);
        }
        Ok(pairs)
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
