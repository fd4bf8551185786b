//! Depth-first search: one worker's stack, and the cycle proviso that goes with it.
//!
//! A state enters the visited set when it is pushed, so it is on a stack at most once. A successor
//! that another worker owns goes on top of that worker's stack in the next round.
//!
//! The proviso accepts a provisional ample set only if it cannot close a cycle. No successor may
//! belong to a lower-numbered worker, and none may be on this worker's stack. To know the latter,
//! the search puts a *marker* under a state's successors, and notes in the visited set that the
//! state is finished when the marker comes back on top.

use super::frontier::Role;
use super::generator::Parent;
use super::lineage::encode_choice;
use super::partition::Partition;
use super::strategy::{Strategy, WorkerContext};
use crate::error::Result;
use crate::exchange::{Kind, Outbox, Parcel};
use crate::model::{Expansion, Scope, Successors, copy_bytes};
use crate::store::{EntryStatus, Fingerprint, Link, LogPosition, fingerprint, owner};

/// How many entries of a parcel ahead the table's entries are prefetched.
const LOOKAHEAD: usize = 8;

/// The payload of a record on the stack or in a parcel. Its layout is saved in run folders: two
/// numbers of eight bytes, and then the state.
#[derive(Clone, Copy)]
struct Payload<'a> {
    /// The length of the path by which the state was reached.
    depth: u64,
    /// The state's serial number in its owner's visited set, or 0 on its way to the owner.
    serial: u64,
    /// Empty in a marker.
    state: &'a [u8],
}

impl<'a> Payload<'a> {
    const PREFIX_BYTES: usize = 16;

    #[inline]
    fn read(bytes: &'a [u8]) -> Self {
        let (prefix, state) = bytes.split_at(Self::PREFIX_BYTES);
        let [depth, serial]: [u64; 2] = bytemuck::pod_read_unaligned(prefix);
        Self { depth, serial, state }
    }

    #[inline]
    fn byte_len(self) -> usize {
        Self::PREFIX_BYTES + self.state.len()
    }

    #[inline]
    fn write(self, bytes: &mut [u8]) {
        let (prefix, state) = bytes.split_at_mut(Self::PREFIX_BYTES);
        prefix.copy_from_slice(bytemuck::bytes_of(&[self.depth, self.serial]));
        copy_bytes(self.state, state);
    }
}

/// A marker's link has this in place of a choice. No real choice is that large.
const MARKER_CHOICE: u32 = u32::MAX;

/// The link of the marker for the state that `link` leads to.
#[inline]
fn marker_link(link: Link) -> Link {
    Link { choice: MARKER_CHOICE, ..link }
}

/// Whether the stack's record with this `link` is a marker, and not a state.
#[inline]
fn is_marker(link: Link) -> bool {
    link.choice == MARKER_CHOICE
}

/// One worker's scratch space for expanding a state. The stack is its queue [`Role::Current`].
#[derive(Default)]
pub(super) struct Dfs {
    /// The state that is being expanded.
    state: Vec<u8>,
    successors: Successors,
    /// One for each of `successors`.
    fingerprints: Vec<Fingerprint>,
    /// Whether markers are pushed. They are left out until the model first needs the proviso.
    leaves_markers: bool,
}

/// Computes the fingerprint of a parcel's entry from its payload. Entries that travel between hosts
/// leave their fingerprints behind.
pub(super) fn identify(_: Kind, payload: &[u8]) -> Fingerprint {
    fingerprint(Payload::read(payload).state)
}

/// The payload with which the initial `state` is queued.
pub(super) fn first_payload(state: &[u8]) -> Vec<u8> {
    let payload = Payload { depth: 0, serial: 0, state };
    let mut bytes = vec![0; payload.byte_len()];
    payload.write(&mut bytes);
    bytes
}

/// Addresses a state to its owner.
#[inline]
fn send(outbox: &mut Outbox, fingerprint: Fingerprint, link: Link, depth: u64, state: &[u8]) {
    let payload = Payload { depth, serial: 0, state };
    payload.write(outbox.address(Kind::Successor, fingerprint, link, payload.byte_len()));
}

/// Pushes a state that this worker owns, unless it was seen before, and returns its position in the
/// table. An undecided state is pushed only after a join has shown it to be new.
#[inline]
fn push(
    partition: &mut Partition,
    fingerprint: Fingerprint,
    link: Link,
    depth: u64,
    state: &[u8],
) -> Result<LogPosition> {
    partition.ensure_room()?;
    let insertion = partition.visited.insert(fingerprint);
    if insertion.is_new {
        let role = partition.admit(insertion.position);
        let payload =
            Payload { depth, serial: partition.visited.serial(insertion.position), state };
        payload.write(partition.frontier.reserve(role, link, payload.byte_len()));
    }
    Ok(insertion.position)
}

impl Strategy for Dfs {
    fn absorb(&mut self, partition: &mut Partition, parcel: &Parcel) -> Result<()> {
        let list = parcel.list(Kind::Successor);
        let entries = list.entries();
        for (at, entry) in entries.iter().enumerate() {
            if let Some(ahead) = entries.get(at + LOOKAHEAD) {
                partition.visited.prefetch(ahead.fingerprint);
            }
            let (link, payload) = list.get(at);
            let Payload { depth, state, .. } = Payload::read(payload);
            push(partition, entry.fingerprint, link, depth, state)?;
        }
        Ok(())
    }

    fn expand(&mut self, context: &mut WorkerContext) -> Result<Outbox> {
        let mut outbox = context.port.take_outbox();
        let mut steps = 0;
        while let Some(role) = [Role::Unsent, Role::Current]
            .into_iter()
            .find(|&role| context.partition.frontier.len(role) > 0)
        {
            steps += 1 + self.take_top(context, role, &mut outbox)?;
            let rules = &context.partition.rules;
            let has_result = rules.plan.is_content_with(context.generator.detections.count());
            if has_result || rules.is_round_over(steps, outbox.bytes()) {
                break;
            }
        }
        Ok(outbox)
    }
}

impl Dfs {
    /// Handles the newest record of the queue `role`: sends an unsent state, notes a marker, or
    /// expands a state. Returns the number of successors generated.
    #[inline]
    fn take_top(
        &mut self,
        context: &mut WorkerContext,
        role: Role,
        outbox: &mut Outbox,
    ) -> Result<usize> {
        let partition = &mut context.partition;
        let (link, payload) = partition.frontier.pop(role)?;
        let Payload { depth, serial, state } = Payload::read(payload);
        if role == Role::Unsent {
            send(outbox, fingerprint(state), link, depth, state);
            return Ok(0);
        }
        if is_marker(link) {
            partition.visited.finish(serial);
            return Ok(0);
        }
        state.clone_into(&mut self.state);
        if self.leaves_markers {
            let marker = Payload { depth, serial, state: &[] };
            marker.write(partition.frontier.reserve(role, marker_link(link), marker.byte_len()));
        }
        let number = partition.number(link)?;
        let made = self.visit(context, number, depth, outbox)?;
        context.partition.frontier.shed()?;
        Ok(made)
    }

    /// Expands `self.state`, whose number and depth are given: with an ample set, and again fully
    /// if the proviso rejects that. Returns the number of successors generated.
    fn visit(
        &mut self,
        context: &mut WorkerContext,
        number: u64,
        depth: u64,
        outbox: &mut Outbox,
    ) -> Result<usize> {
        let mut made = 0;
        for scope in [Scope::Ample, Scope::Full] {
            let expansion = self.generate(context, number, depth, scope)?;
            let is_provisional = expansion == Expansion::Provisional && scope == Scope::Ample;
            self.leaves_markers |= is_provisional;
            if is_provisional && !self.has_safe_owners(context) {
                continue;
            }
            made += self.successors.len();
            let first = Link { parent: number, choice: encode_choice(scope, 0) };
            let is_off_the_stack = self.push_successors(context, first, depth + 1, outbox)?;
            if is_off_the_stack || !is_provisional {
                break;
            }
        }
        let counts = &mut context.partition.counts;
        counts.depth = counts.depth.max(depth);
        counts.transitions += made as u64;
        Ok(made)
    }

    /// Fills `self.successors` and `self.fingerprints`, and logs any marked steps for the cycle
    /// search.
    fn generate(
        &mut self,
        context: &mut WorkerContext,
        number: u64,
        depth: u64,
        scope: Scope,
    ) -> Result<Expansion> {
        let Self { state, successors, fingerprints, .. } = self;
        let parent = Parent { state, number, depth };
        successors.clear();
        let expansion = context.generator.expand(parent, scope, successors);
        fingerprints.clear();
        fingerprints.extend(successors.iter().map(fingerprint));
        fingerprints
            .iter()
            .for_each(|&fingerprint| context.partition.visited.prefetch(fingerprint));
        if context.generator.has_edges_in(successors) {
            context.generator.record(parent, scope, successors, 0, fingerprints)?;
        }
        Ok(expansion)
    }

    /// Whether no successor belongs to a lower-numbered worker. Every cycle through several workers
    /// has a step to a lower one, so one of its states is then expanded fully.
    ///
    /// Once the number of workers has changed, that argument fails for the states expanded before,
    /// and only successors of this worker are safe.
    fn has_safe_owners(&self, WorkerContext { partition, port, .. }: &WorkerContext) -> bool {
        let own = port.worker();
        let workers = port.layout().workers();
        let mut owners = self.fingerprints.iter().map(|&successor| owner(successor, workers));
        !self.fingerprints.is_empty()
            && owners.all(|owner| owner == own || owner > own && !partition.rules.is_repartitioned)
    }

    /// Pushes this worker's successors and sends the others, in reverse so that the first ends up
    /// on top. `first` is the link of the first successor.
    ///
    /// Returns true if no pushed successor can have been on the stack already: each is new, or
    /// finished.
    fn push_successors(
        &self,
        WorkerContext { partition, port, .. }: &mut WorkerContext,
        first: Link,
        depth: u64,
        outbox: &mut Outbox,
    ) -> Result<bool> {
        let own = port.worker();
        let workers = port.layout().workers();
        let first_new_serial = partition.visited.next_serial();
        let mut is_off_the_stack = true;
        for (index, &fingerprint) in self.fingerprints.iter().enumerate().rev() {
            let link = Link { choice: first.choice + encode_choice(Scope::Ample, index), ..first };
            let state = self.successors.get(index);
            if owner(fingerprint, workers) != own {
                send(outbox, fingerprint, link, depth, state);
                continue;
            }
            let position = push(partition, fingerprint, link, depth, state)?;
            let visited = &partition.visited;
            if self.leaves_markers {
                let is_new = visited.serial(position) >= first_new_serial
                    && visited.status(position) != EntryStatus::Undecided;
                is_off_the_stack &= is_new || visited.is_finished(position);
            }
        }
        Ok(is_off_the_stack)
    }
}
