//! Looks for groups of members that can be exchanged or rotated, under one method.
//!
//! Processes of the same shape form a class. For a class `p[0]` to `p[3]`, the detector tries two
//! permutations: the exchange of `p[0]` and `p[1]`, and the rotation of all four.
//!
//! | proved | group |
//! |---|---|
//! | both | all permutations of the class |
//! | only the rotation | a ring |
//! | not the rotation | all permutations within each subset whose members can be exchanged |
//!
//! Each try is a guess followed by a proof. A proof can unify sorts, which earlier proofs took to
//! be separate, so [`Detector::confirm`] proves all generators again at the end.

use super::guess::{Guesser, Premise};
use crate::code::{Code, Instance, InstanceId};
use crate::ir::{Program, SiteId};
use crate::reduce::symmetry::method::{Demands, Method};
use crate::reduce::symmetry::proof::coverage::assertions_by_site;
use crate::reduce::symmetry::proof::mapping::{Map, Mapping};
use crate::reduce::symmetry::proof::prove::{Proof, Prover};
use crate::reduce::symmetry::proof::twins::Pairs;
use crate::reduce::symmetry::steady::Steady;
use crate::reduce::symmetry::terms::graph::Graphs;
use crate::reduce::symmetry::terms::sorts::{Sort, Sorts};
use std::collections::BTreeMap;

/// What a group permutes: one process, several that move together, such as a philosopher and a
/// fork, or an index that no process stands for.
#[derive(Clone)]
pub(crate) struct Member {
    pub processes: Vec<InstanceId>,
    pub index: Option<(Sort, i32)>,
}

/// The members of one factor, and the permutations of them that have been proved.
pub(crate) struct Group {
    pub members: Vec<Member>,
    /// Permutations of the members' positions.
    pub generators: Vec<Map<usize>>,
    /// Every permutation of the members is a symmetry, and not only the rotations.
    pub full: bool,
}

/// Groups whose generators have all been proved together.
pub(crate) struct Confirmed {
    /// For each group, the mapping of each of its generators.
    pub mappings: Vec<Vec<Mapping>>,
    pub sorts: Sorts,
    pub pairs: Pairs,
}

pub(crate) struct Detector<'a> {
    pub program: &'a Program,
    pub code: &'a Code,
    pub steady: &'a Steady,
    pub graphs: &'a Graphs,
    pub method: Method,
    pub demands: Demands,
    pub guesser: Guesser<'a>,
    pub sorts: Sorts,
    /// How many more proofs may fail. This bounds the time spent on members that only look alike.
    pub failures_left: usize,
    /// For each class that is not one whole group: its first process, and a line that tells it from
    /// another.
    pub obstacles: Vec<(InstanceId, SiteId)>,
    /// The first statement for whose sake a proved permutation was refused, because the permutation
    /// takes its run-time error to that of another statement.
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
    /// The groups among the candidates. Classes that have none by themselves are tried again in
    /// step with other classes of their size, as philosophers are with their forks.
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
        // A later guess may have unified the sorts by which an earlier mapping is keyed.
        let stale = mappings
            .iter()
            .flatten()
            .flat_map(|mapping| mapping.values.keys())
            .any(|&sort| self.sorts.root(sort) != sort);
        if stale {
            return self.confirm(groups);
        }
        let moved: Vec<_> = mappings.iter().flatten().flat_map(Mapping::moved_values).collect();
        let sorts = self.sorts.clone();
        let mut pairs = Pairs::default();
        for mapping in mappings.iter_mut().flatten() {
            pairs.append(self.prove(&sorts, mapping, &moved)?);
        }
        Ok(Confirmed { mappings, sorts, pairs })
    }

    /// What a guess starts from, for the permutation that moves the members' `positions`.
    fn premise(&self, group: &Group, positions: &Map<usize>) -> Premise {
        let mut premise = Premise::default();
        for (&from, &to) in positions {
            let one = &group.members[from];
            let other = &group.members[to];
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

    /// The ring or the full group of these members, or else the full groups of subsets of them.
    fn within(&mut self, members: Vec<Member>) -> Vec<Group> {
        let count = members.len();
        let swap = transposition(0, 1);
        let cycle: Map<_> = (0..count).map(|position| (position, (position + 1) % count)).collect();
        let mut all = Group { members, generators: Vec::new(), full: true };
        let swaps = self.attempt(&all, &swap);
        let rotates = if count == 2 { swaps } else { self.attempt(&all, &cycle) };
        if rotates.is_ok() {
            all.full = swaps.is_ok();
            if all.full {
                all.generators.push(swap);
            }
            if count > 2 {
                all.generators.push(cycle);
            }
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

    /// Guesses and proves one permutation. The sorts that it unifies stay so only if it holds.
    fn attempt(&mut self, group: &Group, positions: &Map<usize>) -> Proof {
        if self.failures_left == 0 {
            return Err(group.first_process().map_or(0, |id| self.code.instances[id].site));
        }
        let mut sorts = self.sorts.clone();
        for member in &group.members {
            let pairs = member.processes.iter().zip(&group.members[0].processes);
            pairs.for_each(|(&one, &other)| sorts.unify_instances(self.code, one, other));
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

    /// Proves a mapping, and refuses it if it goes against the caller's demands.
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
