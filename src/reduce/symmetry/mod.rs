//! Symmetry reduction: finds permutations of processes, proves them, and picks representatives.
//!
//! `graph` turns the code into terms and `infer` gives them sorts. For each permutation of
//! processes that `detect` tries, `guess` says what else should move and `prove` checks it.
//! `represent` then applies the proved permutations to states.

mod detect;
mod facts;
mod family;
mod graph;
mod guess;
mod infer;
mod listed;
mod permutation;
mod prove;
mod represent;
mod sorts;
mod steady;
mod term;

pub(crate) use permutation::Permutation;
pub(crate) use represent::Representer;

use crate::code::points_to::{self, Mirror, PointsTo};
use crate::code::{CellId, Code, InstanceId};
use crate::ir::{Program, SiteId};
use crate::reduce::Note;
use detect::{Detector, Group};
use facts::Facts;
use graph::Graphs;
use guess::{Guesser, Mapping};
use listed::Listed;
use permutation::{Generator, Holder, Holders};
use petgraph::unionfind::UnionFind;
use represent::Exchange;
use sorts::Sorts;
use std::collections::{BTreeMap, BTreeSet};
use steady::Steady;

/// Up to this many permutations, trying each is quicker than sorting.
const MAX_LISTED_ORDER: usize = 24;

pub(crate) struct Symmetry {
    pub description: String,
    pub has_ring: bool,
    /// The number of its members.
    pub largest_group: usize,
    exchanges: Vec<Exchange>,
    listed: Vec<Listed>,
    facts: Facts,
    holders: Holders,
    steady: Steady,
    /// The instances that have set-up code.
    spawners: Vec<InstanceId>,
    /// With fewer processes than this, some member has not been started.
    min_processes: usize,
    mappings: Vec<Mapping>,
    generators: Vec<Permutation>,
    sorts: Sorts,
    /// Statements that the group takes to one another.
    twins: UnionFind<SiteId>,
}

impl Symmetry {
    /// The symmetry that can be proved, if any. `notes` get what was found and what stood in the way.
    pub fn find(
        program: &Program,
        code: &Code,
        distinct_assertions: bool,
        notes: &mut Vec<Note>,
    ) -> Option<Self> {
        let mut note =
            |message: String, site| notes.push(Note { reduction: "symmetry", message, site });
        let steady = Steady::of(code);
        let candidates = candidates(program, code, &steady, &mut note)?;
        let mut sorts = Sorts::new(code, |variable| program.variables[variable].site);
        let graphs = Graphs::build(code, &steady, &mut sorts, distinct_assertions);
        let guesser = Guesser::new(code, &graphs);
        let mut detector = Detector {
            program,
            code,
            steady: &steady,
            graphs: &graphs,
            guesser,
            sorts,
            failed_proofs: 0,
            obstacles: Vec::new(),
        };
        let groups = detector.groups(&candidates);
        let confirmed = detector.confirm(&groups);
        let Detector { sorts, mut obstacles, .. } = detector;
        if let Err(site) = confirmed {
            obstacles.extend(groups.iter().map(|group| (group.members[0][0], site)));
        }
        for (id, site) in obstacles.into_iter().filter(|&(id, _)| is_replicated(code, id)) {
            let name = &program.proctypes[code.instances[id].proctype].name;
            note(
                format!(
                    "the {name} processes are not all interchangeable: this line tells them apart"
                ),
                Some(site),
            );
        }
        let (mappings, twins) = confirmed.ok().filter(|_| !groups.is_empty())?;
        let symmetry = Self::assemble(program, code, (&groups, mappings), (steady, sorts), &twins);
        note(symmetry.description.clone(), None);
        Some(symmetry)
    }

    /// Whether set-up is over, so that the permutations apply to this state and all after it.
    #[inline]
    pub fn is_steady(&self, code: &Code, state: &[u8]) -> bool {
        let done = |&id: &InstanceId| {
            !code.is_live(state, id) || self.steady.0[id][code.location(state, &code.instances[id])]
        };
        code.process_count(state) >= self.min_processes && self.spawners.iter().all(done)
    }

    pub fn is_steady_location(&self, id: InstanceId, location: usize) -> bool {
        self.steady.0[id][location]
    }

    /// A value that no permutation changes, for a dead variable to rest at.
    pub fn resting_value(&self, code: &Code, cell: CellId) -> Option<i32> {
        let sort = self.sorts.cells[cell][0];
        let fixed = |&value: &i32| {
            self.mappings.iter().all(|mapping| mapping.value(&self.sorts, sort, value) == value)
        };
        (0..).take_while(|&value| code.cells[cell].scalar.cut(value) == value).find(fixed)
    }

    /// The offsets to which the generators move a byte.
    pub fn images(&self, offset: usize) -> impl Iterator<Item = usize> {
        self.generators.iter().map(move |generator| generator.byte(offset))
    }

    /// One site for all those that the group takes to one another.
    pub fn twin_class(&self, site: SiteId) -> SiteId {
        self.twins.find(site)
    }

    /// The channels that variables can name in representatives.
    pub fn points_to(&self, code: &Code) -> PointsTo {
        let actions = self.mappings.iter().map(|mapping| {
            let holder = move |holder| match holder {
                points_to::Holder::Cell(cell) => points_to::Holder::Cell(mapping.cell(code, cell)),
                points_to::Holder::Field { channel, field } => points_to::Holder::Field {
                    channel: mapping.channel(code, &self.sorts, channel).unwrap_or(channel),
                    field,
                },
            };
            (holder, move |number: usize| {
                mapping.value(&self.sorts, self.sorts.channel, number as i32) as u8 as usize
            })
        });
        let actions: Vec<_> = actions.collect();
        PointsTo::analyse(
            code,
            &actions.iter().map(|(holder, number)| Mirror { holder, number }).collect::<Vec<_>>(),
        )
    }

    fn assemble(
        program: &Program,
        code: &Code,
        (groups, mappings): (&[Group], Vec<Vec<Mapping>>),
        (steady, sorts): (Steady, Sorts),
        twin_pairs: &[(SiteId, SiteId)],
    ) -> Self {
        let moved: BTreeSet<usize> =
            mappings.iter().flatten().flat_map(|mapping| mapping.values.keys().copied()).collect();
        let mut holders = Holders::new();
        for holder in
            Holder::all(code, &sorts).into_iter().filter(|holder| moved.contains(&holder.sort))
        {
            holders.entry(holder.sort).or_default().push(holder);
        }
        let members = groups.iter().flat_map(|group| group.members.iter().flatten());
        let min_processes = members.map(|&id| code.instances[id].slot + 1).max().unwrap_or(0);
        let permutations = |mappings: &Vec<Mapping>| {
            mappings
                .iter()
                .map(|mapping| Permutation::of(code, &sorts, mapping, &holders))
                .collect()
        };
        let permutations: Vec<Vec<Permutation>> = mappings.iter().map(permutations).collect();
        let order = groups.iter().map(Group::order).fold(1, usize::saturating_mul);
        let (mut exchanges, mut listed, mut exchange_generators) =
            (Vec::<Exchange>::new(), Vec::new(), Vec::new());
        if order <= MAX_LISTED_ORDER {
            listed.push(Listed::new(&permutations.concat(), &holders, min_processes));
        }
        for (group, permutations) in
            groups.iter().zip(&permutations).filter(|_| order > MAX_LISTED_ORDER)
        {
            if group.full {
                let first = exchanges.last().map_or(0, |last| last.members.end);
                let generator =
                    |(positions, permutation): (&BTreeMap<usize, usize>, &Permutation)| Generator {
                        members: positions
                            .iter()
                            .map(|(from, to)| (first + from, first + to))
                            .collect(),
                        permutation: permutation.clone(),
                    };
                let generators: Vec<Generator> =
                    group.generators.iter().zip(permutations).map(generator).collect();
                exchanges.push(Exchange::new(first..first + group.members.len(), &generators));
                exchange_generators.extend(generators);
            } else {
                listed.push(Listed::new(permutations, &holders, min_processes));
            }
        }
        let mut twins = UnionFind::new(program.sites.len());
        twin_pairs.iter().for_each(|&(one, other)| _ = twins.union(one, other));
        Self {
            description: groups
                .iter()
                .map(|group| describe(program, code, group))
                .collect::<Vec<_>>()
                .join("; "),
            facts: Facts::new(&exchanges, &exchange_generators, &holders),
            generators: permutations.concat(),
            has_ring: groups.iter().any(|group| !group.full),
            largest_group: groups.iter().map(|group| group.members.len()).max().unwrap_or(0),
            spawners: (0..code.monitor.instance)
                .filter(|&id| !steady.0[id][code.instances[id].start])
                .collect(),
            min_processes,
            mappings: mappings.into_iter().flatten().collect(),
            exchanges,
            listed,
            holders,
            steady,
            sorts,
            twins,
        }
    }
}

/// The instances that may be in a group, or `None` if symmetry cannot apply to this model.
fn candidates(
    program: &Program,
    code: &Code,
    steady: &Steady,
    note: &mut dyn FnMut(String, Option<SiteId>),
) -> Option<Vec<InstanceId>> {
    let processes = code.processes();
    let replicated = (0..processes.len()).find(|&id| is_replicated(code, id));
    let mut refuse = |why: String, site: Option<SiteId>| {
        replicated.into_iter().for_each(|id| {
            note(format!("not applied, because {why}"), site.or(Some(processes[id].site)))
        });
    };
    let always_spawning = (0..processes.len()).find(|&id| steady.locations(id).next().is_none());
    if let Some((name, site)) = code.introspection {
        refuse(format!("the model uses {name}"), Some(site));
    } else if code.uses_priorities {
        refuse("the model uses priorities".to_owned(), None);
    } else if code.slots.iter().any(|slot| slot.instances.len() > 1) {
        refuse("processes of different types can get the same pid".to_owned(), None);
    } else if let Some(id) = always_spawning {
        refuse("this process never stops starting others".to_owned(), Some(processes[id].site));
    } else {
        let ordered = |id: InstanceId| code.removal_observer.filter(|_| processes[id].can_end);
        if let Some((id, observer)) = (0..processes.len())
            .filter(|&id| is_replicated(code, id))
            .find_map(|id| Some((id, ordered(id)?)))
        {
            let name = &program.proctypes[processes[id].proctype].name;
            let message = format!(
                "the {name} processes end youngest first, and the model can see that through {observer}"
            );
            note(message, Some(processes[id].site));
        }
        let candidates: Vec<_> = (0..processes.len())
            .filter(|&id| ordered(id).is_none() && steady.0[id][processes[id].start])
            .collect();
        return (candidates.len() > 1).then_some(candidates);
    }
    None
}

fn is_replicated(code: &Code, id: InstanceId) -> bool {
    code.processes().iter().filter(|other| other.proctype == code.instances[id].proctype).count()
        > 1
}

fn describe(program: &Program, code: &Code, group: &Group) -> String {
    let name = |&id: &InstanceId| {
        format!(
            "{}[{}]",
            program.proctypes[code.instances[id].proctype].name, code.instances[id].slot
        )
    };
    let names: Vec<String> = group
        .members
        .iter()
        .map(|member| member.iter().map(name).collect::<Vec<_>>().join("+"))
        .collect();
    let adjacent = group.members.windows(2).all(|pair| pair[0][0] + 1 == pair[1][0]);
    let list = if adjacent && names.len() > 3 {
        format!("{} to {}", names[0], names[names.len() - 1])
    } else {
        names.join(", ")
    };
    format!("all {} of {list}", if group.full { "permutations" } else { "rotations" })
}
