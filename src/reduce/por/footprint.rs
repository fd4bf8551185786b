//! What a statement can read and write, in terms of atoms that other processes can see.

use crate::code::{COUNT, CellId, Code, Edge, Instance, InstanceId};
use crate::ir::{Action, BinaryOp, ChannelQuery, Expr, LocationId, Place, ProctypeId};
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

impl Wait {
    /// The length of the channel at which the statement has to wait.
    #[inline]
    pub fn length(self, code: &Code) -> usize {
        if self.on == End::Tail { 0 } else { code.channels[self.channel].capacity }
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
        let mut shared_remotely = Vec::new();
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
                Expr::Remote { place, .. } => {
                    shared_remotely.push((place.variable, code.fixed_element(place)));
                    watched(code, expr).for_each(|position| _ = positions.insert(position, 0))
                }
                Expr::At { .. } => {
                    watched(code, expr).for_each(|position| _ = positions.insert(position, 0))
                }
                _ => {}
            });
        }
        // A dynamic process can refer to another that has the same cells.
        shared_remotely
            .into_iter()
            .for_each(|(cell, element)| shared.entry(cell).or_default().extend(element));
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
        let mut footprint = self.empty();
        match &edge.action {
            Action::Guard(test) => self.guard(test, &mut footprint, waits),
            action => {
                action.operands().into_iter().for_each(|operand| self.read(operand, &mut footprint))
            }
        }
        footprint.add(&self.provided(id));
        edge.action
            .targets()
            .into_iter()
            .for_each(|place| footprint.writes.extend(self.place(place)));
        match &edge.action {
            Action::Run { proctype, .. } => footprint.add(&self.births[proctype]),
            Action::Send { channel, sorted, .. } => {
                self.transfer(channel, (End::Tail, End::Head), *sorted, &mut footprint, waits)
            }
            Action::Receive { channel, random, .. } => {
                self.transfer(channel, (End::Head, End::Tail), *random, &mut footprint, waits)
            }
            _ => {}
        }
        if let Some(channel) = edge.action.channel().filter(|_| sensitive && edge.may_offer()) {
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

    pub fn read(&self, expr: &Expr, footprint: &mut Footprint) {
        expr.visit(&mut |expr| match expr {
            Expr::Load(place) if place.variable == COUNT => footprint.writes.insert(POPULATION),
            Expr::Load(place) => footprint.reads.extend(self.place(place)),
            Expr::At { .. } | Expr::Remote { .. } => {
                footprint
                    .reads
                    .extend(watched(self.code, expr).map(|position| self.positions[&position]));
                if let Expr::Remote { place, .. } = expr {
                    footprint.reads.extend(self.place(place));
                }
            }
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

/// The positions that an `At` or a `Remote` asks about.
fn watched(code: &Code, expr: &Expr) -> impl Iterator<Item = (InstanceId, Option<LocationId>)> {
    let (id, locations) = match expr {
        Expr::At { proctype, pid, locations } => (code.watched(*proctype, pid), &locations[..]),
        Expr::Remote { proctype, pid, .. } => (code.watched(*proctype, pid), &[][..]),
        _ => (None, &[][..]),
    };
    let asked = locations.iter().copied().map(Some).chain(locations.is_empty().then_some(None));
    asked.filter_map(move |at| Some((id?, at)))
}
