//! What a statement can read and write, in terms of atoms that other processes can see.

use crate::code::{COUNT, CellId, Code, Edge, InstanceId};
use crate::ir::{Action, BinaryOp, ChannelQuery, Expr, LocationId, Place};
use fixedbitset::FixedBitSet;
use std::collections::{BTreeMap, BTreeSet};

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

    pub fn conflicts(&self, other: &Self) -> bool {
        !(self.writes.is_disjoint(&other.writes)
            && self.writes.is_disjoint(&other.reads)
            && self.reads.is_disjoint(&other.writes))
    }
}

/// A channel is three atoms. With one sender and one receiver, its two ends are then independent.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum End {
    /// Written by receives.
    Head,
    /// Written by sends.
    Tail,
    /// Who waits at a rendezvous receive. Arrivals commute with each other, so they "read" it,
    /// and the sends whose failure has an effect "write" it.
    Waiting,
}

/// A statement that depends on the other end of a channel only while the channel is empty or full.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Wait {
    pub channel: usize,
    /// `Tail` if it waits for a message, `Head` if it waits for room.
    pub on: End,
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
}

impl<'a> Atoms<'a> {
    pub fn new(code: &'a Code) -> Self {
        let mut shared: BTreeMap<CellId, BTreeSet<usize>> = BTreeMap::new();
        let mut positions = BTreeMap::new();
        let mut count = 1 + 3 * code.channels.len();
        for (id, instance) in code.instances.iter().enumerate() {
            let mut note = |cell: CellId, element: Option<usize>| {
                if code.cells[cell].owner != Some(id) && code.cells[cell].offset(0).is_some() {
                    shared.entry(cell).or_default().extend(element);
                }
            };
            for action in instance.edges.iter().map(|edge| &edge.action) {
                action
                    .targets()
                    .into_iter()
                    .for_each(|place| note(place.variable, code.fixed_element(place)));
            }
            instance.visit(&mut |expr, _| match expr {
                Expr::Load(place) => note(place.variable, code.fixed_element(place)),
                Expr::At { .. } => {
                    watched(code, expr).for_each(|position| _ = positions.insert(position, 0))
                }
                _ => {}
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
        Self { code, count, cells, positions }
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
        let mut footprint = self.empty();
        let instance = &self.code.instances[id];
        match &edge.action {
            Action::Guard(test) => self.guard(test, &mut footprint, waits),
            action => {
                action.operands().into_iter().for_each(|operand| self.read(operand, &mut footprint))
            }
        }
        instance.provided.iter().for_each(|test| self.read(test, &mut footprint));
        edge.action
            .targets()
            .into_iter()
            .for_each(|place| footprint.writes.extend(self.place(place)));
        match &edge.action {
            Action::Run { proctype, .. } => self.births(*proctype, &mut footprint),
            Action::Send { channel, sorted, .. } => {
                self.transfer(channel, (End::Tail, End::Head), *sorted, &mut footprint, waits)
            }
            Action::Receive { channel, random, .. } => {
                self.transfer(channel, (End::Head, End::Tail), *random, &mut footprint, waits)
            }
            _ => {}
        }
        if let Action::Send { channel, .. } = &edge.action
            && edge.may_rendezvous
            && sensitive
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
        self.arrive(id, edge.target, &mut footprint);
        footprint
    }

    /// The footprint of removing an ended process.
    pub fn removal(&self, id: InstanceId) -> Footprint {
        let mut footprint = self.empty();
        footprint.reads.insert(POPULATION);
        self.code.instances[id].provided.iter().for_each(|test| self.read(test, &mut footprint));
        self.presence(id, &mut footprint);
        footprint
    }

    pub fn read(&self, expr: &Expr, footprint: &mut Footprint) {
        expr.visit(&mut |expr| match expr {
            Expr::Load(place) if place.variable == COUNT => footprint.writes.insert(POPULATION),
            Expr::Load(place) => footprint.reads.extend(self.place(place)),
            Expr::At { .. } => footprint
                .reads
                .extend(watched(self.code, expr).map(|position| self.positions[&position])),
            Expr::Channel(_, channel) | Expr::Poll { channel, .. } => {
                let channels = self.code.channels_named(channel).into_iter();
                footprint.reads.extend(
                    channels
                        .flat_map(|channel| [atom(channel, End::Head), atom(channel, End::Tail)]),
                );
            }
            _ => {}
        });
    }

    /// A conjunct that asks for a message stays true whatever senders do, and likewise for room.
    fn guard(&self, test: &Expr, footprint: &mut Footprint, waits: &mut Vec<Wait>) {
        // If a later conjunct can fail, then it matters when it is evaluated.
        let monotone = !self.code.may_fail(test);
        for conjunct in test.chain(BinaryOp::And) {
            let (channel, own, other) = match conjunct {
                Expr::Channel(ChannelQuery::NotEmpty, channel)
                | Expr::Poll { channel, random: false, .. }
                    if monotone =>
                {
                    (channel, End::Head, End::Tail)
                }
                Expr::Channel(ChannelQuery::NotFull, channel) if monotone => {
                    (channel, End::Tail, End::Head)
                }
                _ => {
                    self.read(conjunct, footprint);
                    continue;
                }
            };
            conjunct.each_child(|child| self.read(child, footprint));
            for channel in self.code.channels_named(channel) {
                footprint.reads.insert(atom(channel, own));
                waits.push(Wait { channel, on: other });
            }
        }
    }

    fn transfer(
        &self,
        expr: &Expr,
        (own, other): (End, End),
        anywhere: bool,
        footprint: &mut Footprint,
        waits: &mut Vec<Wait>,
    ) {
        for channel in self.code.channels_named(expr) {
            footprint.writes.insert(atom(channel, own));
            if anywhere || self.code.channels[channel].capacity == 0 {
                footprint.writes.insert(atom(channel, other));
            } else {
                waits.push(Wait { channel, on: other });
            }
        }
    }

    fn births(&self, proctype: usize, footprint: &mut Footprint) {
        footprint.writes.insert(POPULATION);
        for (id, child) in
            self.code.processes().iter().enumerate().filter(|(_, child)| child.proctype == proctype)
        {
            child
                .initialisers
                .iter()
                .for_each(|initialiser| self.read(&initialiser.value, footprint));
            self.presence(id, footprint);
            self.arrive(id, child.start, footprint);
        }
    }

    /// Writes all that others can see of a process.
    fn presence(&self, id: InstanceId, footprint: &mut Footprint) {
        footprint
            .writes
            .extend(self.positions.range((id, None)..(id + 1, None)).map(|(_, &atom)| atom));
        footprint
            .writes
            .extend(self.code.instances[id].cells.clone().flat_map(|cell| self.cell(cell, None)));
        let owned = (0..self.code.channels.len())
            .filter(|&channel| self.code.channels[channel].owner == Some(id));
        footprint
            .writes
            .extend(owned.flat_map(|channel| [atom(channel, End::Head), atom(channel, End::Tail)]));
    }

    fn arrive(&self, id: InstanceId, at: LocationId, footprint: &mut Footprint) {
        for edge in self.code.instances[id].edges_at(at).iter().filter(|edge| edge.may_rendezvous) {
            if let Action::Receive { channel, .. } = &edge.action {
                footprint.reads.extend(
                    self.code
                        .channels_named(channel)
                        .into_iter()
                        .map(|channel| atom(channel, End::Waiting)),
                );
            }
        }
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

/// The positions that an `At` asks about.
fn watched(code: &Code, expr: &Expr) -> impl Iterator<Item = (InstanceId, Option<LocationId>)> {
    let mut positions = Vec::new();
    if let Expr::At { proctype, pid, locations } = expr
        && let Some(id) = code.watched(*proctype, pid)
    {
        positions.extend(
            locations
                .iter()
                .map(|&at| (id, Some(at)))
                .chain(locations.is_empty().then_some((id, None))),
        );
    }
    positions.into_iter()
}
