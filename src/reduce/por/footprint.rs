//! What a statement can read and write, in terms of atoms that other processes can see.

#![deny(clippy::wildcard_enum_match_arm)]

use super::plan::{End, Wait};
use crate::code::{CellId, Code, Edge, Instance, InstanceId};
use crate::ir::effects::{Builtin, Direction, Effect, Inspection, ProcessRef, Transfer};
use crate::ir::fragment::Body;
use crate::ir::{Action, BinaryOp, Expr, LocationId, Place, ProctypeId};
use fixedbitset::FixedBitSet;
use std::collections::{BTreeMap, BTreeSet, HashMap};

/// Two steps commute if neither writes an atom that the other reads or writes.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(super) struct Footprint {
    reads: FixedBitSet,
    writes: FixedBitSet,
}

impl Footprint {
    pub fn add(&mut self, other: &Self) {
        self.reads.union_with(&other.reads);
        self.writes.union_with(&other.writes);
    }

    pub fn counts_processes(&self) -> bool {
        self.writes[POPULATION]
    }

    pub fn conflicts(&self, other: &Self) -> bool {
        !(self.writes.is_disjoint(&other.writes)
            && self.writes.is_disjoint(&other.reads)
            && self.reads.is_disjoint(&other.writes))
    }
}

/// Removals commute with each other, so they "read" this atom. `run` and `_nr_pr` "write" it.
const POPULATION: usize = 0;

/// Numbers the atoms.
pub(super) struct Atoms<'a> {
    code: &'a Code,
    count: usize,
    /// For each shared cell, its first atom, and the elements that have one of their own after it.
    cells: BTreeMap<CellId, (usize, Vec<usize>)>,
    /// Being at a location that a remote reference names, or with `None`, existing.
    positions: BTreeMap<(InstanceId, Option<LocationId>), usize>,
    /// By instance and location, the atoms of the rendezvous at which a process waits there.
    arrivals: Vec<Vec<Vec<usize>>>,
    /// The footprint of starting a process of each type that is ever started.
    births: HashMap<ProctypeId, Footprint>,
}

impl<'a> Atoms<'a> {
    pub fn new(code: &'a Code) -> Self {
        let mut shared: BTreeMap<CellId, BTreeSet<usize>> = BTreeMap::new();
        let mut positions = BTreeMap::new();
        let mut count = 1 + 3 * code.channels.len();
        for (id, instance) in code.instances.iter().enumerate() {
            let mut share = |place: &Place| {
                shared.entry(place.variable).or_default().extend(code.fixed_element(place));
            };
            code.effects_of(instance, |effect, _| match effect {
                Effect::Read(place) | Effect::Write(place) => {
                    let cell = &code.cells[place.variable];
                    if cell.owner != Some(id) && cell.offset(0).is_some() {
                        share(place);
                    }
                }
                // A dynamic process can refer to another that has the same cells.
                Effect::ReadRemote(process, place) => {
                    share(place);
                    positions.extend(watched(code, process, &[]).map(|position| (position, 0)));
                }
                Effect::Locate(process, locations) => {
                    positions
                        .extend(watched(code, process, locations).map(|position| (position, 0)));
                }
                // Their atoms exist in every model.
                Effect::Inspect(..)
                | Effect::Transfer(_)
                | Effect::Start(_)
                | Effect::Observe(_) => {}
                Effect::SetPriority | Effect::Assert | Effect::Fail(_) => {}
            });
        }
        let mut take = |atoms: usize| {
            count += atoms;
            count - atoms
        };
        positions.values_mut().for_each(|atom| *atom = take(1));
        let cells = shared
            .into_iter()
            .map(|(cell, elements)| {
                (cell, (take(1 + elements.len()), elements.into_iter().collect()))
            })
            .collect();
        let arrivals = code.processes().iter().map(|process| arrivals(code, process)).collect();
        let mut this = Self { code, count, cells, positions, arrivals, births: HashMap::new() };
        let started = code
            .processes()
            .iter()
            .flat_map(|it| &it.edges)
            .filter_map(|edge| edge.action.started());
        let started: BTreeSet<ProctypeId> = started.collect();
        this.births =
            started.into_iter().map(|proctype| (proctype, this.birth(proctype))).collect();
        this
    }

    pub fn empty(&self) -> Footprint {
        Footprint {
            reads: FixedBitSet::with_capacity(self.count),
            writes: FixedBitSet::with_capacity(self.count),
        }
    }

    /// What a statement depends on while it has to wait.
    pub fn waiting(&self, wait: Wait) -> Footprint {
        let mut footprint = self.empty();
        footprint.reads.insert(atom(wait.channel, wait.on));
        footprint
    }

    /// The footprint of an edge without its waits, which are appended to `waits`.
    ///
    /// `sensitive` says that it has an effect if the statement is not executable, as inside an
    /// atomic sequence or beside an `else`.
    pub fn edge(
        &self,
        id: InstanceId,
        from: LocationId,
        edge: &Edge,
        sensitive: bool,
        waits: &mut Vec<Wait>,
    ) -> Footprint {
        let mut footprint = self.provided(id);
        if let Action::Guard(test) = &edge.action {
            self.guard(test, &mut footprint, waits);
        } else {
            let statement = Body::Statement(&edge.action);
            self.code.effects(statement, &mut |effect| self.add(effect, &mut footprint, waits));
        }
        if sensitive
            && edge.may_offer()
            && let Some(channel) = edge.action.channel()
        {
            footprint.writes.extend(
                self.code
                    .channels_named(channel)
                    .into_iter()
                    .map(|channel| atom(channel, End::Waiting)),
            );
        }
        footprint.writes.extend(
            [from, edge.target]
                .iter()
                .filter_map(|&at| self.positions.get(&(id, Some(at))).copied()),
        );
        footprint.reads.extend(self.arrivals[id][edge.target].iter().copied());
        footprint
    }

    /// What a process reads wherever it is, even if it has no edge there.
    pub fn provided(&self, id: InstanceId) -> Footprint {
        let mut footprint = self.empty();
        self.code.instances[id].provided.iter().for_each(|test| self.read(test, &mut footprint));
        footprint
    }

    /// The footprint of removing an ended process.
    pub fn removal(&self, id: InstanceId) -> Footprint {
        let mut footprint = self.provided(id);
        if !self.code.anonymous {
            footprint.reads.insert(POPULATION);
            self.presence(id, &mut footprint);
        }
        footprint
    }

    /// Adds what evaluating an expression depends on.
    pub fn read(&self, expr: &Expr, footprint: &mut Footprint) {
        // Only a send or receive can wait, and no expression is one.
        let mut no_waits = Vec::new();
        self.code.effects(Body::Condition(expr), &mut |it| self.add(it, footprint, &mut no_waits));
    }

    /// Adds the atoms of one effect. This is where the language meets the notion of independence.
    fn add(&self, effect: Effect, footprint: &mut Footprint, waits: &mut Vec<Wait>) {
        let positions = |process, locations| {
            watched(self.code, process, locations).map(|position| self.positions[&position])
        };
        match effect {
            Effect::Read(place) => footprint.reads.extend(self.place(place)),
            Effect::Write(place) => footprint.writes.extend(self.place(place)),
            Effect::ReadRemote(process, place) => {
                footprint.reads.extend(positions(process, &[]).chain(self.place(place)));
            }
            Effect::Locate(process, locations) => {
                footprint.reads.extend(positions(process, locations))
            }
            Effect::Inspect(name, _) => {
                for channel in self.code.channels_named(name) {
                    footprint.reads.extend([atom(channel, End::Head), atom(channel, End::Tail)]);
                }
            }
            Effect::Transfer(transfer) => self.transfer(transfer, footprint, waits),
            Effect::Start(proctype) => footprint.add(&self.births[&proctype]),
            Effect::Observe(Builtin::ProcessCount) => footprint.writes.insert(POPULATION),
            // A process's pid never changes, and `needs` says why `timeout` needs no atom.
            Effect::Observe(Builtin::Pid | Builtin::Timeout) => {}
            // The reduction is off for these, or they do not occur in specialised code. Should one
            // get here all the same, it conflicts with everything.
            Effect::Observe(
                Builtin::Last
                | Builtin::ProgressLabels
                | Builtin::AcceptLabels
                | Builtin::Enabled
                | Builtin::PcValue
                | Builtin::Priority,
            )
            | Effect::SetPriority => footprint.writes.insert_range(..),
            // Whether a statement fails depends on what it reads, and a failure drops the ample set.
            Effect::Assert | Effect::Fail(_) => {}
        }
    }

    /// A conjunct that asks for a message stays true whatever senders do, and likewise for room.
    fn guard(&self, test: &Expr, footprint: &mut Footprint, waits: &mut Vec<Wait>) {
        // If a later conjunct can fail, then it matters when it is evaluated.
        if self.code.may_fail(test) {
            return self.read(test, footprint);
        }
        for conjunct in test.chain(BinaryOp::And) {
            let Some((channel, own, other)) = monotone_test(conjunct) else {
                self.read(conjunct, footprint);
                continue;
            };
            conjunct.each_child(|child| self.read(child, footprint));
            for channel in self.code.channels_named(channel) {
                footprint.reads.insert(atom(channel, own));
                waits.push(Wait { channel, on: other });
            }
        }
    }

    fn transfer(&self, transfer: Transfer, footprint: &mut Footprint, waits: &mut Vec<Wait>) {
        let (own, other) = match transfer.direction {
            Direction::Send => (End::Tail, End::Head),
            Direction::Receive => (End::Head, End::Tail),
        };
        for channel in self.code.channels_named(transfer.channel) {
            footprint.writes.insert(atom(channel, own));
            if transfer.is_anywhere || self.code.channels[channel].capacity == 0 {
                footprint.writes.insert(atom(channel, other));
            } else {
                waits.push(Wait { channel, on: other });
            }
        }
    }

    fn birth(&self, proctype: ProctypeId) -> Footprint {
        let mut footprint = self.empty();
        footprint.writes.set(POPULATION, !self.code.anonymous);
        for (id, child) in
            self.code.processes().iter().enumerate().filter(|(_, it)| it.proctype == proctype)
        {
            child
                .initialisers
                .iter()
                .for_each(|initialiser| self.read(&initialiser.value, &mut footprint));
            footprint.reads.extend(self.arrivals[id][child.start].iter().copied());
            // In an anonymous model no other process can name the new one, or its channels.
            if self.code.anonymous {
                footprint.writes.extend(self.positions.get(&(id, Some(child.start))).copied());
            } else {
                self.presence(id, &mut footprint);
            }
        }
        footprint
    }

    /// Writes all that others can see of a process.
    fn presence(&self, id: InstanceId, footprint: &mut Footprint) {
        footprint
            .writes
            .extend(self.positions.range((id, None)..(id + 1, None)).map(|(_, &atom)| atom));
        footprint
            .writes
            .extend(self.code.instances[id].cells.clone().flat_map(|cell| self.cell(cell, None)));
        let owned = self.code.instances[id].channels.clone();
        footprint
            .writes
            .extend(owned.flat_map(|channel| [atom(channel, End::Head), atom(channel, End::Tail)]));
    }

    fn place(&self, place: &Place) -> std::ops::Range<usize> {
        self.cell(place.variable, self.code.fixed_element(place))
    }

    fn cell(&self, cell: CellId, element: Option<usize>) -> std::ops::Range<usize> {
        let Some((first, named)) = self.cells.get(&cell) else { return 0..0 };
        match element.map(|element| named.binary_search(&element)) {
            Some(Ok(index)) => first + 1 + index..first + 2 + index,
            Some(Err(_)) => *first..first + 1,
            None => *first..first + 1 + named.len(),
        }
    }
}

fn atom(channel: usize, end: End) -> usize {
    1 + 3 * channel + end as usize
}

fn arrivals(code: &Code, process: &Instance) -> Vec<Vec<usize>> {
    let waiting = |at| {
        let answers = process.edges_at(at).iter().filter(|edge| edge.may_answer());
        let channels =
            answers.filter_map(|edge| edge.action.channel()).flat_map(|it| code.channels_named(it));
        channels
            .map(|channel| atom(channel, End::Waiting))
            .collect::<BTreeSet<_>>()
            .into_iter()
            .collect()
    };
    (0..process.locations.len()).map(waiting).collect()
}

/// If a test asks for a message or for room: its channel, the end that can make it false, and the
/// end that can only make it true.
fn monotone_test(test: &Expr) -> Option<(&Expr, End, End)> {
    let mut found = None;
    test.own_effects(&mut |effect| {
        if let Effect::Inspect(channel, inspection) = effect {
            found = match inspection {
                Inspection::HasMessage => Some((channel, End::Head, End::Tail)),
                Inspection::HasRoom => Some((channel, End::Tail, End::Head)),
                Inspection::Contents => None,
            };
        }
    });
    found
}

/// The positions that a remote reference asks about: being at each of `locations`, or with none,
/// existing.
fn watched<'a>(
    code: &Code,
    process: ProcessRef,
    locations: &'a [LocationId],
) -> impl Iterator<Item = (InstanceId, Option<LocationId>)> + use<'a> {
    let id = code.referred(process);
    let asked = locations.iter().copied().map(Some).chain(locations.is_empty().then_some(None));
    asked.filter_map(move |at| Some((id?, at)))
}
