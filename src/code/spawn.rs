//! Which proctypes can get which pid, and with which arguments.
//!
//! Only the youngest process can be removed, so the live pids are always `0..n`, and each pid can
//! have a fixed slot in the state. Most models start all their processes from one place. Following
//! that process through its code then gives one proctype for each slot, with constant arguments.

use super::known::{Birth, Known, Partial, channels_of};
use super::limits::MAX_PROCESSES;
use super::value::element_count;
use crate::ir::graph::{components, reachable, reaching};
use crate::ir::{Action, Edge, Expr, LocationId, Proctype, ProctypeId, Program, Then, VarId};
use std::collections::{BTreeMap, BTreeSet, HashSet};

/// Bounds the work of following the spawner, in values copied.
const MAX_WORK: usize = 1_000_000;

/// The proctypes that can occupy a slot, each with the arguments that are the same every time.
pub(crate) type Occupants = BTreeMap<ProctypeId, Vec<Option<i32>>>;

pub(crate) struct Spawns {
    pub slots: Vec<Occupants>,
    /// A `run` can follow the removal of a process, and so sees whether that has happened.
    pub reuses_slots: bool,
}

/// What the analysis takes as given.
pub(crate) struct Context<'a> {
    pub program: &'a Program,
    pub writers: &'a [Vec<ProctypeId>],
    pub globals: &'a Known,
    pub constants: &'a Known,
    /// Priorities can interrupt any atomic sequence.
    pub preemptive: bool,
}

impl Spawns {
    pub fn analyse(context: &Context) -> Self {
        let program = context.program;
        let started: Vec<Vec<ProctypeId>> = program.proctypes.iter().map(started_by).collect();
        let children = program.initial.iter().flat_map(|&id| started[id].iter().copied());
        let runnable = reachable(started.len(), children, |id| started[id].clone());
        let spawners: Vec<usize> = (0..program.initial.len())
            .filter(|&pid| !started[program.initial[pid]].is_empty())
            .collect();
        let nested = (0..started.len()).any(|id| runnable[id] && !started[id].is_empty());
        match spawners[..] {
            [] => Self::initial(program),
            [pid] if !nested => Follower::new(context, pid, true)
                .follow()
                .or_else(|| Follower::new(context, pid, false).follow())
                .unwrap_or_else(|| Self::coarse(program, &runnable)),
            _ => Self::coarse(program, &runnable),
        }
    }

    fn initial(program: &Program) -> Self {
        let occupants =
            |&id: &ProctypeId| Occupants::from([(id, vec![Some(0); argument_count(program, id)])]);
        Self { slots: program.initial.iter().map(occupants).collect(), reuses_slots: false }
    }

    /// Lets every proctype that is ever run have every slot that can be free.
    fn coarse(program: &Program, runnable: &[bool]) -> Self {
        let mut spawns = Self::initial(program);
        let lasting = program.initial.iter().rposition(|&id| !can_end(&program.proctypes[id]));
        let first_free = lasting.map_or(1, |pid| pid + 1);
        let families = family_sizes(program);
        let total =
            program.initial.iter().map(|&id| families[id]).sum::<usize>().min(MAX_PROCESSES);
        for id in (0..runnable.len()).filter(|&id| runnable[id]) {
            for pid in first_free..total {
                spawns.admit(pid, id, vec![None; argument_count(program, id)]);
            }
        }
        spawns.reuses_slots = true;
        spawns
    }

    /// Records a birth, and says whether the proctype is new to the slot.
    fn admit(&mut self, pid: usize, proctype: ProctypeId, arguments: Vec<Option<i32>>) -> bool {
        if self.slots.len() <= pid {
            self.slots.resize(pid + 1, Occupants::new());
        }
        let Some(earlier) = self.slots[pid].get_mut(&proctype) else {
            self.slots[pid].insert(proctype, arguments);
            return true;
        };
        for (earlier, argument) in earlier.iter_mut().zip(arguments) {
            if *earlier != argument {
                *earlier = None;
            }
        }
        false
    }
}

/// One point in the abstract execution of the spawner.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Point {
    location: LocationId,
    process_count: usize,
    after_removal: bool,
    /// Other processes may have moved since the spawner's last statement.
    interrupted: bool,
    values: Known,
}

struct Follower<'a> {
    context: &'a Context<'a>,
    pid: usize,
    proctype: &'a Proctype,
    /// The locations from which a `run` can still come.
    spawning: Vec<bool>,
    can_end: Vec<bool>,
    values: Known,
    spawns: Spawns,
    /// A slot gained a proctype that can end, so points seen before may now allow a removal.
    stale: bool,
}

impl<'a> Follower<'a> {
    fn new(context: &'a Context<'a>, pid: usize, with_values: bool) -> Self {
        let program = context.program;
        let id = program.initial[pid];
        let proctype = &program.proctypes[id];
        let count = proctype.locations.len();
        let runs = (0..count).filter(|&at| {
            proctype.locations[at].edges.iter().any(|edge| edge.action.started().is_some())
        });
        let spawning = reaching(count, runs, |at| targets(proctype, at));

        let owners = [None].into_iter().chain(program.initial[..pid].iter().map(|&id| Some(id)));
        let first_channel =
            1 + owners.map(|owner| channels_of(program, owner).count()).sum::<usize>();
        let arguments = vec![Some(0); argument_count(program, id)];
        let birth = Birth { proctype: id, pid, arguments: &arguments, first_channel };
        let mut values = Known::locals(program, &birth, context.constants);
        values.0.extend(context.globals.only(|variable| context.writers[variable] == [id]).0);
        let deciding =
            if with_values { deciding_variables(proctype, &spawning) } else { BTreeSet::new() };
        let values = values.only(|variable| deciding.contains(&variable));

        let can_end = program.proctypes.iter().map(can_end).collect();
        Self {
            context,
            pid,
            proctype,
            spawning,
            can_end,
            values,
            spawns: Spawns::initial(program),
            stale: true,
        }
    }

    fn follow(mut self) -> Option<Spawns> {
        let point_cost = 4 + self.values.0.values().map(Vec::len).sum::<usize>();
        let mut work = 0;
        while std::mem::take(&mut self.stale) {
            let mut seen = HashSet::new();
            let mut pending = vec![Point {
                location: self.proctype.start,
                process_count: self.context.program.initial.len(),
                after_removal: false,
                interrupted: true,
                values: self.values.clone(),
            }];
            while let Some(point) = pending.pop() {
                if self.spawning[point.location] && seen.insert(point.clone()) {
                    work += point_cost;
                    if work > MAX_WORK {
                        return None;
                    }
                    self.advance(&point, &mut pending);
                }
            }
        }
        Some(self.spawns)
    }

    fn advance(&mut self, point: &Point, pending: &mut Vec<Point>) {
        let edges = &self.proctype.locations[point.location].edges;
        let mut certain = Vec::with_capacity(edges.len());
        for edge in edges {
            let executable = match &edge.action {
                Action::Guard(test) => self.partial(point).holds(test),
                Action::Send { .. } | Action::Receive { .. } => None,
                _ => Some(true),
            };
            // Even if it yields, some edge of the location is then executable.
            certain.push(executable == Some(true));
            let outranked = edge
                .yields_to
                .iter()
                .any(|&other| certain[other] && edges[other].yields_to.is_empty());
            if executable != Some(false) && !outranked {
                pending.extend(self.take(point, edge));
            }
        }
        let may_pause =
            self.context.preemptive || self.proctype.provided.is_some() || !certain.contains(&true);
        let youngest = point.process_count - 1;
        let may_end =
            youngest > self.pid && self.spawns.slots[youngest].keys().any(|&id| self.can_end[id]);
        if (point.interrupted || may_pause) && may_end {
            pending.push(Point {
                process_count: youngest,
                after_removal: true,
                interrupted: true,
                ..point.clone()
            });
        }
    }

    fn take(&mut self, point: &Point, edge: &Edge) -> Option<Point> {
        let program = self.context.program;
        let before = self.partial(point);
        // A rendezvous hands control to the receiver, even from inside an atomic sequence.
        let interrupted = edge.then == Then::Stop || matches!(edge.action, Action::Send { .. });
        let mut next = Point { location: edge.target, interrupted, ..point.clone() };
        match &edge.action {
            Action::Assign(place, value) => {
                let element = before.element(place);
                next.values.set(program, place.variable, element, element.and(before.value(value)));
            }
            other => other
                .written()
                .into_iter()
                .for_each(|variable| next.values.set(program, variable, None, None)),
        }
        if let Action::Run { proctype, arguments, .. } = &edge.action {
            if point.process_count == MAX_PROCESSES {
                return None;
            }
            let arguments = arguments.iter().map(|argument| before.value(argument)).collect();
            let known_slot = point.process_count < self.spawns.slots.len();
            let new = self.spawns.admit(point.process_count, *proctype, arguments);
            self.stale |= new && known_slot && self.can_end[*proctype];
            self.spawns.reuses_slots |= point.after_removal;
            next.process_count += 1;
        }
        Some(next)
    }

    fn partial<'b>(&self, point: &'b Point) -> Partial<'b>
    where
        'a: 'b,
    {
        Partial {
            program: self.context.program,
            layers: [&point.values, self.context.constants],
            pid: Some(self.pid as i32),
            process_count: Some(point.process_count as i32),
        }
    }
}

/// The variables that decide which `run`s happen, and with which arguments.
fn deciding_variables(proctype: &Proctype, spawning: &[bool]) -> BTreeSet<VarId> {
    let locations = proctype.locations.iter().zip(spawning).filter(|(_, spawning)| **spawning);
    let actions: Vec<&Action> =
        locations.flat_map(|(location, _)| &location.edges).map(|edge| &edge.action).collect();
    let mut deciding = BTreeSet::new();
    loop {
        let before = deciding.len();
        for action in &actions {
            let feeds = action.written().iter().any(|variable| deciding.contains(variable));
            if feeds || matches!(action, Action::Guard(_) | Action::Run { .. }) {
                action.visit(&mut |expr| {
                    if let Expr::Load(place) = expr {
                        deciding.insert(place.variable);
                    }
                });
            }
        }
        if deciding.len() == before {
            return deciding;
        }
    }
}

/// For each proctype, a bound on the number of processes that one of them and its offspring make.
fn family_sizes(program: &Program) -> Vec<usize> {
    let mut sizes = vec![MAX_PROCESSES; program.proctypes.len()];
    for family in components(sizes.len(), |id| started_by(&program.proctypes[id])) {
        if family.cyclic {
            continue;
        }
        let proctype = &program.proctypes[family.nodes[0]];
        let mut size = 1;
        for part in components(proctype.locations.len(), |at| targets(proctype, at)) {
            for child in part
                .nodes
                .iter()
                .flat_map(|&at| &proctype.locations[at].edges)
                .filter_map(|edge| edge.action.started())
            {
                size += if part.cyclic { MAX_PROCESSES } else { sizes[child] };
            }
        }
        sizes[family.nodes[0]] = size.min(MAX_PROCESSES);
    }
    sizes
}

fn targets(proctype: &Proctype, at: LocationId) -> impl Iterator<Item = LocationId> {
    let possible = |edge: &&Edge| edge.action != Action::Guard(Expr::Const(0));
    proctype.locations[at].edges.iter().filter(possible).map(|edge| edge.target)
}

fn can_end(proctype: &Proctype) -> bool {
    reachable(proctype.locations.len(), [proctype.start], |at| targets(proctype, at))[proctype.end]
}

fn started_by(proctype: &Proctype) -> Vec<ProctypeId> {
    proctype
        .locations
        .iter()
        .flat_map(|location| &location.edges)
        .filter_map(|edge| edge.action.started())
        .collect()
}

fn argument_count(program: &Program, id: ProctypeId) -> usize {
    program.proctypes[id]
        .parameters
        .iter()
        .map(|&id| element_count(&program.variables[id].dims))
        .sum()
}
