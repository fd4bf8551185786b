//! Breadth-first search: one worker's part in expanding a level and filling the next.

use super::batch::Batch;
use super::frontier::{Reading, Role};
use super::lead::{Lead, Stragglers};
use super::lineage::encode_choice;
use super::proviso::split_witness;
use super::worker::Worker;
use crate::exchange::{Kind, Outbox, Parcel};
use crate::model::{Expansion, Scope};
use crate::store::{Fingerprint, Link, Result, fingerprint};

/// How many new states ahead their bytes are fetched from the sender's cache.
const LOOKAHEAD: usize = 32;

/// Why a worker has stopped expanding a block.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Halt {
    EndOfBlock,
    FullOutbox,
    /// All other workers have done their part in the round.
    OthersDone,
}

#[derive(Default)]
pub(super) struct Scratch {
    pub batch: Batch,
    new: Vec<u32>,
    pub fingerprints: Vec<Fingerprint>,
    /// The successors that have been made for the open outbox, and their bytes.
    made: (usize, usize),
    pub lead: Lead,
}

pub(super) fn identify(kind: Kind, payload: &[u8]) -> Fingerprint {
    fingerprint(if kind == Kind::Witness { split_witness(payload).0 } else { payload })
}

impl Worker<'_> {
    /// Gives the next outbox of successors of the current level.
    pub fn expand_level(&mut self) -> Result<Outbox> {
        if let Some(outbox) = self.bfs.lead.pop() {
            return Ok(outbox);
        }
        let mut outbox = self.open_outbox();
        let mut halt = Halt::EndOfBlock;
        while halt == Halt::EndOfBlock
            && let Some(mut reading) = self.frontier.read_runnable()?
        {
            halt = self.expand_block(&mut reading, &mut outbox, None)?;
            self.frontier.pause(reading);
        }
        self.close_outbox(&mut outbox);
        Ok(outbox)
    }

    /// Fills the outboxes of later rounds for as long as there are `stragglers`.
    pub fn extend_lead(&mut self, stragglers: &Stragglers) -> Result<()> {
        // What is rejected by then depends on the rounds in between, so only the level is taken.
        while stragglers.are_left()
            && self.rules.budget.allows_lead(&self.bfs.lead)
            && let Some(mut reading) = self.frontier.read_current()?
        {
            let mut outbox = self.open_outbox();
            let halt = self.expand_block(&mut reading, &mut outbox, Some(stragglers))?;
            self.frontier.pause(reading);
            if halt == Halt::FullOutbox {
                let bytes = self.close_outbox(&mut outbox);
                self.bfs.lead.push(outbox, bytes);
            } else {
                self.bfs.lead.open = Some(outbox);
            }
        }
        Ok(())
    }

    #[inline]
    fn open_outbox(&mut self) -> Outbox {
        self.bfs.lead.open.take().unwrap_or_else(|| self.port.take_outbox())
    }

    /// Gives about the bytes that it holds.
    #[inline]
    fn close_outbox(&mut self, outbox: &mut Outbox) -> usize {
        self.bfs.made.1 += self.bfs.batch.post(outbox);
        std::mem::take(&mut self.bfs.made).1
    }

    fn expand_block(
        &mut self,
        reading: &mut Reading,
        outbox: &mut Outbox,
        stragglers: Option<&Stragglers>,
    ) -> Result<Halt> {
        while reading.at < reading.block.len() {
            let (link, state) = reading.block.get(reading.at);
            reading.at += 1;
            let made = if reading.role == Role::Unsent {
                self.bfs.batch.add_brood(link, self.bfs.batch.states.len());
                self.bfs.batch.states.push(state);
                1
            } else {
                let number =
                    if reading.role == Role::Current { self.number(link)? } else { link.parent };
                let scope = if reading.role == Role::Rejected { Scope::Full } else { Scope::Ample };
                let made = self.expand_state(state, number, scope, outbox);
                // The transitions of an unanswered state were counted the first time.
                self.counts.transitions +=
                    if reading.role == Role::Unanswered { 0 } else { made as u64 };
                made
            };
            if self.bfs.batch.is_full() {
                self.bfs.made.1 += self.bfs.batch.post(outbox);
            }
            // States without successors count too, or a level of them would be one endless round.
            self.bfs.made.0 += made.max(1);
            if self.is_round_over(self.bfs.made.0, self.bfs.made.1) {
                return Ok(Halt::FullOutbox);
            }
            if stragglers.is_some_and(|stragglers| !stragglers.are_left()) {
                return Ok(Halt::OthersDone);
            }
        }
        Ok(Halt::EndOfBlock)
    }

    /// Gives the number of successors.
    #[inline(always)]
    fn expand_state(
        &mut self,
        state: &[u8],
        number: u64,
        mut scope: Scope,
        outbox: &mut Outbox,
    ) -> usize {
        let start = self.bfs.batch.states.len();
        loop {
            let states = &mut self.bfs.batch.states;
            let expansion = self.expander.expand(state, scope, states);
            let end = states.len();
            if states.has_reports() {
                self.sightings.note(states, state, number, self.next_level - 1);
            }
            if expansion != Expansion::Provisional || scope == Scope::Full {
                let link = Link { parent: number, choice: encode_choice(scope, 0) };
                self.bfs.batch.add_brood(link, start);
                return end - start;
            }
            let sent_bytes = self.send_provisional(state, number, start, outbox);
            self.bfs.batch.states.truncate(start, 0);
            if let Some(bytes) = sent_bytes {
                self.bfs.made.1 += bytes;
                return end - start;
            }
            scope = Scope::Full;
        }
    }

    /// Queues the states in `parcel` that this worker has not seen.
    pub fn absorb_into_level(&mut self, parcel: &Parcel) -> Result<()> {
        let (list, mut first) = (parcel.list(Kind::Successor), 0);
        while first < list.entries().len() {
            self.ensure_room()?;
            let rest = &list.entries()[first..];
            let (entries, new) = (&rest[..rest.len().min(self.visited.room())], &mut self.bfs.new);
            self.visited.insert_all(entries, |entry| entry.fingerprint, new);
            let role = if self.visited.has_spilled() { Role::Candidate } else { Role::Next };
            self.counts.states += if role == Role::Next { new.len() as u64 } else { 0 };
            let fetch = |&index: &u32| list.prefetch_payload(first + index as usize);
            new.iter().take(LOOKAHEAD).for_each(fetch);
            for (at, &index) in new.iter().enumerate() {
                new.get(at + LOOKAHEAD).into_iter().for_each(fetch);
                let (link, state) = list.get(first + index as usize);
                self.frontier.push(role, link, state);
            }
            first += entries.len();
        }
        self.absorb_witnesses(parcel)
    }
}
