//! Follows the process that starts others, the *spawner*, through its code.
//!
//! This is a small search of its own. Its states are [`Point`]s: the spawner's location, the number
//! of live processes, and the values that decide what it starts, such as the `i` of `for (i : 1 ..
//! 3) { run P(i) }`. A guard that those values do not decide may go either way. Of the other
//! processes it knows only that the youngest may be removed, if it can end, whenever the spawner is
//! not inside an atomic sequence that runs on.
//!
//! The spawner's last `run` may start another spawner, which is then followed in its turn.

use super::births::Spawns;
use super::proctype::{argument_count, can_end, targets};
use crate::code::known::{Birth, Known, Partial, channels_of};
use crate::code::limits::MAX_PROCESSES;
use crate::ir::effects::Effect;
use crate::ir::graph::reaching;
use crate::ir::priority::{Chance, Ranked, chances, may_block};
use crate::ir::{Action, Edge, LocationId, Proctype, ProctypeId, Program, Then, VarId};
use std::collections::{BTreeSet, HashSet};

/// Bounds the work of following, in values copied.
const MAX_WORK: usize = 1_000_000;

/// What the analysis takes as given.
pub(crate) struct Context<'a> {
    pub program: &'a Program,
    /// By variable, the proctypes that store into it.
    pub writers: &'a [Vec<ProctypeId>],
    /// The values of the globals in the initial state.
    pub globals: &'a Known,
    /// The values of the globals that nothing writes.
    pub constants: &'a Known,
    /// Priorities can interrupt any atomic sequence.
    pub preemptive: bool,
}

/// One point in the abstract execution of a spawner.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Point {
    pid: usize,
    proctype: ProctypeId,
    location: LocationId,
    process_count: usize,
    /// Some process has been removed on the way here, so a `run` may reuse its pid.
    after_removal: bool,
    /// Other processes may have moved since the spawner's last statement.
    interrupted: bool,
    /// The values of the variables that are followed.
    values: Known,
}

/// The reason to give up when two processes can both go on to start others.
struct SeveralSpawners;

struct Follower<'a> {
    context: &'a Context<'a>,
    /// By proctype and location, whether a `run` can still come.
    spawning: Vec<Vec<bool>>,
    /// By proctype, the variables to follow.
    deciding: Vec<BTreeSet<VarId>>,
    /// By proctype, whether it can reach its end.
    can_end: Vec<bool>,
    spawns: Spawns,
    /// A slot gained a proctype that can end, so points seen before may now allow a removal.
    stale: bool,
}

/// Follows the initial process `pid`, and its variables too if `with_values`. `runnable` says of
/// each proctype whether a `run` can start it. `None` if that is too much work, or if spawners
/// overlap.
pub(super) fn follow(
    context: &Context,
    pid: usize,
    with_values: bool,
    runnable: &[bool],
) -> Option<Spawns> {
    let program = context.program;
    let spawning: Vec<_> = program.proctypes.iter().map(spawning_locations).collect();
    let deciding = |(proctype, spawning): (_, &Vec<bool>)| {
        if with_values { deciding_variables(proctype, spawning) } else { BTreeSet::new() }
    };
    let mut follower = Follower {
        context,
        deciding: program.proctypes.iter().zip(&spawning).map(deciding).collect(),
        spawning,
        can_end: program.proctypes.iter().map(can_end).collect(),
        spawns: Spawns::initial(program),
        stale: true,
    };
    let first = follower.first_point(pid, runnable);
    let mut work = 0;
    while std::mem::take(&mut follower.stale) {
        let mut seen = HashSet::new();
        let mut pending = vec![first.clone()];
        while let Some(point) = pending.pop() {
            if follower.spawning[point.proctype][point.location] && seen.insert(point.clone()) {
                work += 4 + point.values.0.values().map(Vec::len).sum::<usize>();
                if work > MAX_WORK {
                    return None;
                }
                follower.advance(&point, &mut pending).ok()?;
            }
        }
    }
    Some(follower.spawns)
}

impl<'a> Follower<'a> {
    /// The point of the initial process `pid`. It also follows the globals that only this process
    /// writes.
    fn first_point(&self, pid: usize, runnable: &[bool]) -> Point {
        let Context { program, writers, globals, .. } = self.context;
        let id = program.initial[pid];
        let owners = [None].into_iter().chain(program.initial[..pid].iter().map(|&id| Some(id)));
        let first_channel =
            1 + owners.map(|owner| channels_of(program, owner).count()).sum::<usize>();
        let arguments = vec![Some(0); argument_count(program, id)];
        let birth = Birth {
            proctype: id,
            arguments: &arguments,
            pid: Some(pid),
            first_channel: Some(first_channel),
        };
        let own_globals = globals.only(|variable| writers[variable] == [id] && !runnable[id]);
        Point { process_count: program.initial.len(), ..self.newborn(&birth, pid, own_globals) }
    }

    /// The first point of a spawner that has just been started. It follows the `globals` given.
    fn newborn(&self, birth: &Birth, pid: usize, globals: Known) -> Point {
        let program = self.context.program;
        let proctype = birth.proctype;
        let mut values = Known::locals(program, birth, self.context.constants);
        values.0.extend(globals.0);
        Point {
            pid,
            proctype,
            location: program.proctypes[proctype].start,
            process_count: pid + 1,
            after_removal: false,
            interrupted: true,
            values: values.only(|variable| self.deciding[proctype].contains(&variable)),
        }
    }

    /// Adds to `pending` the points after `point`: one for each edge that may be taken, and one for
    /// the removal of the youngest process.
    fn advance(&mut self, point: &Point, pending: &mut Vec<Point>) -> Result<(), SeveralSpawners> {
        let program = self.context.program;
        let proctype = &program.proctypes[point.proctype];
        let edges = &proctype.locations[point.location].edges;
        let values = self.partial(point);
        let ready = |edge: &Edge| edge.action.is_ready(|test| values.holds(test));
        let ranked: Vec<Ranked> =
            edges.iter().map(|edge| Ranked::new(program, edge, ready(edge))).collect();
        for (edge, chance) in edges.iter().zip(chances(&ranked)) {
            if chance != Chance::Never {
                pending.extend(self.take(point, edge)?);
            }
        }
        let preemptible = self.context.preemptive || proctype.provided.is_some();
        let may_pause = may_block(preemptible, ranked.iter().map(|edge| edge.ready));
        let youngest = point.process_count - 1;
        let may_end =
            youngest > point.pid && self.spawns.slots[youngest].keys().any(|&id| self.can_end[id]);
        if (point.interrupted || may_pause) && may_end {
            pending.push(Point {
                process_count: youngest,
                after_removal: true,
                interrupted: true,
                ..point.clone()
            });
        }
        Ok(())
    }

    /// The point after `edge`. `None` if it is a `run` beyond the limit on processes.
    fn take(&mut self, point: &Point, edge: &Edge) -> Result<Option<Point>, SeveralSpawners> {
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
        let Action::Run { proctype, arguments, .. } = &edge.action else { return Ok(Some(next)) };
        let arguments: Vec<_> = arguments.iter().map(|argument| before.value(argument)).collect();
        self.start(next, *proctype, arguments)
    }

    /// Records a birth, and gives the point after it: the parent's, or the child's if that is a spawner.
    fn start(
        &mut self,
        parent: Point,
        proctype: ProctypeId,
        arguments: Vec<Option<i32>>,
    ) -> Result<Option<Point>, SeveralSpawners> {
        let pid = parent.process_count;
        if pid == MAX_PROCESSES {
            return Ok(None);
        }
        let known_slot = pid < self.spawns.slots.len();
        let new = self.spawns.admit(pid, proctype, arguments.clone());
        self.stale |= new && known_slot && self.can_end[proctype];
        self.spawns.reuses_slots |= parent.after_removal;
        if !self.spawning[proctype][self.context.program.proctypes[proctype].start] {
            return Ok(Some(Point { process_count: pid + 1, ..parent }));
        }
        if self.spawning[parent.proctype][parent.location] {
            return Err(SeveralSpawners);
        }
        let birth = Birth { proctype, arguments: &arguments, pid: Some(pid), first_channel: None };
        Ok(Some(self.newborn(&birth, pid, Known::default())))
    }

    /// Evaluates expressions with what is known at `point`.
    fn partial<'b>(&self, point: &'b Point) -> Partial<'b>
    where
        'a: 'b,
    {
        Partial {
            program: self.context.program,
            layers: [&point.values, self.context.constants],
            pid: Some(point.pid as i32),
            process_count: Some(point.process_count as i32),
        }
    }
}

/// For each location, whether a `run` can be reached from it.
fn spawning_locations(proctype: &Proctype) -> Vec<bool> {
    let count = proctype.locations.len();
    let runs = (0..count).filter(|&at| {
        proctype.locations[at].edges.iter().any(|edge| edge.action.started().is_some())
    });
    reaching(count, runs, |at| targets(proctype, at))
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
                action.effects(&mut |effect| {
                    if let Effect::Read(place) = effect {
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
