//! Depth-first search: one worker's stack, and the proviso that goes with it.
//!
//! A state enters the visited set when it is pushed, so it is on a stack at most once. A successor
//! that another worker owns goes on top of that worker's stack in the next round.

use super::frontier::Role;
use super::generator::Parent;
use super::lineage::encode_choice;
use super::partition::Partition;
use super::strategy::{Strategy, WorkerContext};
use crate::error::Result;
use crate::exchange::{Kind, Outbox, Parcel};
use crate::model::{Expansion, Scope, Successors, copy_bytes};
use crate::store::{EntryStatus, Fingerprint, Link, LogPosition, fingerprint, owner};

const LOOKAHEAD: usize = 8;

/// Precedes the state in a payload: its depth, and its serial number in its owner's visited set.
const PREFIX_BYTES: usize = 16;

/// Lies on the stack below a state's successors. The state is finished when this comes back on top.
const MARKER: u32 = u32::MAX;

#[derive(Default)]
pub(super) struct Dfs {
    state: Vec<u8>,
    successors: Successors,
    fingerprints: Vec<Fingerprint>,
    /// Markers are left out until the model first needs the proviso.
    leaves_markers: bool,
}

pub(super) fn identify(_: Kind, payload: &[u8]) -> Fingerprint {
    fingerprint(&payload[PREFIX_BYTES..])
}

/// The payload of the initial state.
pub(super) fn first_payload(state: &[u8]) -> Vec<u8> {
    [&[0; PREFIX_BYTES], state].concat()
}

#[inline]
fn join(payload: &mut [u8], depth: u64, serial: u64, state: &[u8]) {
    payload[..PREFIX_BYTES].copy_from_slice(bytemuck::bytes_of(&[depth, serial]));
    copy_bytes(state, &mut payload[PREFIX_BYTES..]);
}

#[inline]
fn split(payload: &[u8]) -> (u64, u64, &[u8]) {
    let [depth, serial]: [u64; 2] = bytemuck::pod_read_unaligned(&payload[..PREFIX_BYTES]);
    (depth, serial, &payload[PREFIX_BYTES..])
}

#[inline]
fn send(outbox: &mut Outbox, fingerprint: Fingerprint, link: Link, depth: u64, state: &[u8]) {
    let bytes = PREFIX_BYTES + state.len();
    join(outbox.address(Kind::Successor, fingerprint, link, bytes), depth, 0, state);
}

/// Pushes a state unless it was seen. An undecided one waits for a join, and then for its turn.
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
        let (role, serial) =
            (partition.admit(insertion.position), partition.visited.serial(insertion.position));
        let payload = partition.frontier.reserve(role, link, PREFIX_BYTES + state.len());
        join(payload, depth, serial, state);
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
            let (depth, _, state) = split(payload);
            push(partition, entry.fingerprint, link, depth, state)?;
        }
        Ok(())
    }

    fn expand(&mut self, context: &mut WorkerContext) -> Result<Outbox> {
        let (mut outbox, mut steps) = (context.port.take_outbox(), 0);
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
    /// Does what the newest record of the queue `role` is waiting for. Gives the successors made.
    #[inline]
    fn take_top(
        &mut self,
        context: &mut WorkerContext,
        role: Role,
        outbox: &mut Outbox,
    ) -> Result<usize> {
        let partition = &mut context.partition;
        let (link, payload) = partition.frontier.pop(role)?;
        let (depth, serial, state) = split(payload);
        if role == Role::Unsent {
            send(outbox, fingerprint(state), link, depth, state);
            return Ok(0);
        }
        if link.choice == MARKER {
            partition.visited.finish(serial);
            return Ok(0);
        }
        state.clone_into(&mut self.state);
        if self.leaves_markers {
            let marker = Link { choice: MARKER, ..link };
            join(partition.frontier.reserve(role, marker, PREFIX_BYTES), depth, serial, &[]);
        }
        let number = partition.number(link)?;
        let made = self.visit(context, number, depth, outbox)?;
        context.partition.frontier.shed()?;
        Ok(made)
    }

    /// Expands `self.state`, fully if the proviso demands it. Gives the successors made.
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
            let is_off_the_stack = self.place(context, first, depth + 1, outbox)?;
            if is_off_the_stack || !is_provisional {
                break;
            }
        }
        let counts = &mut context.partition.counts;
        counts.depth = counts.depth.max(depth);
        counts.transitions += made as u64;
        Ok(made)
    }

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

    /// A cycle through several workers has a step to a lower one. Once the borders have moved,
    /// that no longer holds for the states expanded before, and only local steps are safe.
    fn has_safe_owners(&self, WorkerContext { partition, port, .. }: &WorkerContext) -> bool {
        let (own, workers) = (port.worker(), port.layout().workers());
        let mut owners = self.fingerprints.iter().map(|&successor| owner(successor, workers));
        !self.fingerprints.is_empty()
            && owners.all(|owner| owner == own || owner > own && !partition.rules.is_repartitioned)
    }

    /// Pushes or sends the successors, the first one last. Tells whether each local one is certain
    /// not to have been on the stack: it is new, or finished.
    fn place(
        &self,
        WorkerContext { partition, port, .. }: &mut WorkerContext,
        first: Link,
        depth: u64,
        outbox: &mut Outbox,
    ) -> Result<bool> {
        let (own, workers) = (port.worker(), port.layout().workers());
        let (first_new_serial, mut is_off_the_stack) = (partition.visited.next_serial(), true);
        for (index, &fingerprint) in self.fingerprints.iter().enumerate().rev() {
            let link = Link { choice: first.choice + encode_choice(Scope::Ample, index), ..first };
            let state = self.successors.get(index);
            if owner(fingerprint, workers) != own {
                send(outbox, fingerprint, link, depth, state);
                continue;
            }
            let (position, visited) =
                (push(partition, fingerprint, link, depth, state)?, &partition.visited);
            if self.leaves_markers {
                let is_new = visited.serial(position) >= first_new_serial
                    && visited.status(position) != EntryStatus::Undecided;
                is_off_the_stack &= is_new || visited.is_finished(position);
            }
        }
        Ok(is_off_the_stack)
    }
}
