//! Depth-first search: one worker's stack, and the proviso that goes with it.
//!
//! A state enters the visited set when it is pushed, so it is on a stack at most once. A successor
//! that another worker owns goes on top of that worker's stack in the next round.

use std::mem::take;

use super::frontier::Role;
use super::lineage::encode_choice;
use super::worker::Worker;
use crate::exchange::{Kind, Outbox, Parcel};
use crate::model::{Expansion, Scope, Successors, copy_bytes};
use crate::store::{Fingerprint, Link, Result, Slot, Standing, fingerprint, owner};

const LOOKAHEAD: usize = 8;

/// Precedes the state in a payload: its depth, and its serial number in its owner's visited set.
const PREFIX_BYTES: usize = 16;

/// Lies on the stack below a state's successors. The state is finished when this comes back on top.
const MARKER: u32 = u32::MAX;

#[derive(Default)]
pub(super) struct Scratch {
    state: Vec<u8>,
    successors: Successors,
    fingerprints: Vec<Fingerprint>,
    /// Markers are left out until the model first needs the proviso.
    leaves_markers: bool,
    /// In this round.
    sent_bytes: usize,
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

/// Gives the bytes sent.
#[inline]
fn send(
    outbox: &mut Outbox,
    fingerprint: Fingerprint,
    link: Link,
    depth: u64,
    state: &[u8],
) -> usize {
    let bytes = PREFIX_BYTES + state.len();
    join(outbox.address(Kind::Successor, fingerprint, link, bytes), depth, 0, state);
    bytes
}

impl Worker<'_> {
    /// Searches on from the top of the stack for one round.
    pub fn expand_stack(&mut self) -> Result<Outbox> {
        let mut outbox = self.port.take_outbox();
        let (mut scratch, mut steps) = (take(&mut self.dfs), 0);
        scratch.sent_bytes = 0;
        while let Some(role) =
            [Role::Unsent, Role::Current].into_iter().find(|&role| self.frontier.len(role) > 0)
        {
            let (link, payload) = self.frontier.pop(role)?;
            let (depth, serial, state) = split(payload);
            if role == Role::Unsent {
                scratch.sent_bytes += send(&mut outbox, fingerprint(state), link, depth, state);
            } else if link.choice == MARKER {
                self.visited.finish(serial);
            } else {
                state.clone_into(&mut scratch.state);
                if scratch.leaves_markers {
                    join(
                        self.frontier.reserve(role, Link { choice: MARKER, ..link }, PREFIX_BYTES),
                        depth,
                        serial,
                        &[],
                    );
                }
                let number = self.number(link)?;
                steps += self.visit(&mut scratch, number, depth, &mut outbox)?;
                self.frontier.shed()?;
            }
            steps += 1;
            let has_result = !self.rules.plan.keep_going && !self.sightings.is_empty();
            if has_result || self.is_round_over(steps, scratch.sent_bytes) {
                break;
            }
        }
        self.dfs = scratch;
        Ok(outbox)
    }

    /// Expands the state in `scratch`, fully if the proviso demands it. Gives the successors made.
    fn visit(
        &mut self,
        scratch: &mut Scratch,
        number: u64,
        depth: u64,
        outbox: &mut Outbox,
    ) -> Result<usize> {
        self.counts.depth = self.counts.depth.max(depth);
        let mut made = 0;
        for scope in [Scope::Ample, Scope::Full] {
            let is_provisional = self.generate(scratch, number, depth, scope)
                == Expansion::Provisional
                && scope == Scope::Ample;
            scratch.leaves_markers |= is_provisional;
            if is_provisional && !self.may_lead_to(&scratch.fingerprints) {
                continue;
            }
            made += scratch.successors.len();
            let is_off_the_stack = self.place(
                scratch,
                Link { parent: number, choice: encode_choice(scope, 0) },
                depth + 1,
                outbox,
            )?;
            if is_off_the_stack || !is_provisional {
                break;
            }
        }
        self.counts.transitions += made as u64;
        Ok(made)
    }

    fn generate(
        &mut self,
        scratch: &mut Scratch,
        number: u64,
        depth: u64,
        scope: Scope,
    ) -> Expansion {
        let Scratch { state, successors, fingerprints, .. } = scratch;
        successors.clear();
        let expansion = self.expander.expand(state, scope, successors);
        if successors.has_reports() {
            self.sightings.note(successors, state, number, depth);
        }
        fingerprints.clear();
        fingerprints.extend(successors.iter().map(fingerprint));
        fingerprints.iter().for_each(|&fingerprint| self.visited.prefetch(fingerprint));
        expansion
    }

    /// A cycle through several workers has a step to a lower one. Once the borders have moved,
    /// that no longer holds for the states expanded before, and only local steps are safe.
    fn may_lead_to(&self, successors: &[Fingerprint]) -> bool {
        let (own, workers) = (self.port.worker(), self.port.layout().workers());
        let mut owners = successors.iter().map(|&successor| owner(successor, workers));
        !successors.is_empty()
            && owners.all(|owner| owner == own || owner > own && !self.rules.is_repartitioned)
    }

    /// Pushes or sends the successors in `scratch`, the first one last. Tells whether each local
    /// one is certain not to have been on the stack: it is new, or finished.
    fn place(
        &mut self,
        scratch: &mut Scratch,
        first: Link,
        depth: u64,
        outbox: &mut Outbox,
    ) -> Result<bool> {
        let (own, workers) = (self.port.worker(), self.port.layout().workers());
        let (first_new_serial, mut is_off_the_stack) = (self.visited.next_serial(), true);
        for (index, &fingerprint) in scratch.fingerprints.iter().enumerate().rev() {
            let link = Link { choice: first.choice + encode_choice(Scope::Ample, index), ..first };
            let state = scratch.successors.get(index);
            if owner(fingerprint, workers) != own {
                scratch.sent_bytes += send(outbox, fingerprint, link, depth, state);
                continue;
            }
            let slot = self.push(fingerprint, link, depth, state)?;
            if scratch.leaves_markers {
                let is_new = self.visited.serial(slot) >= first_new_serial
                    && self.visited.standing(slot) != Standing::Undecided;
                is_off_the_stack &= is_new || self.visited.is_finished(slot);
            }
        }
        Ok(is_off_the_stack)
    }

    /// Pushes a state unless it was seen. An undecided one waits for a join, and then for its turn.
    #[inline]
    fn push(
        &mut self,
        fingerprint: Fingerprint,
        link: Link,
        depth: u64,
        state: &[u8],
    ) -> Result<Slot> {
        self.ensure_room()?;
        let lookup = self.visited.insert(fingerprint);
        if lookup.is_new {
            let (role, serial) = (self.admit(lookup.slot), self.visited.serial(lookup.slot));
            join(
                self.frontier.reserve(role, link, PREFIX_BYTES + state.len()),
                depth,
                serial,
                state,
            );
        }
        Ok(lookup.slot)
    }

    /// Pushes the states in `parcel` that this worker has not seen.
    pub fn absorb_onto_stack(&mut self, parcel: &Parcel) -> Result<()> {
        let list = parcel.list(Kind::Successor);
        let entries = list.entries();
        for (at, entry) in entries.iter().enumerate() {
            if let Some(ahead) = entries.get(at + LOOKAHEAD) {
                self.visited.prefetch(ahead.fingerprint);
            }
            let (link, payload) = list.get(at);
            let (depth, _, state) = split(payload);
            self.push(entry.fingerprint, link, depth, state)?;
        }
        Ok(())
    }
}
