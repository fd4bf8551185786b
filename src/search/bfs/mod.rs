//! Breadth-first search: one worker's part in expanding a level and filling the next.

mod batch;
mod prefilled;
mod proviso;

use super::frontier::{Reading, Role};
use super::generator::Parent;
use super::lineage::encode_choice;
use super::partition::Partition;
use super::strategy::{Stragglers, Strategy, WorkerContext};
use crate::error::Result;
use crate::exchange::{Kind, Outbox, Parcel};
use crate::model::{Expansion, Scope};
use crate::store::{Admission, Fingerprint, Link, LogPosition, fingerprint};
use batch::Batch;
use prefilled::Prefilled;
use proviso::{AmpleSet, absorb_witnesses, split_witness};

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
pub(super) struct Bfs {
    batch: Batch,
    new: Vec<u32>,
    /// The successors that have been made for the open outbox.
    made: usize,
    prefilled: Prefilled,
}

pub(super) fn identify(kind: Kind, payload: &[u8]) -> Fingerprint {
    fingerprint(if kind == Kind::Witness { split_witness(payload).0 } else { payload })
}

impl Strategy for Bfs {
    fn absorb(&mut self, partition: &mut Partition, parcel: &Parcel) -> Result<()> {
        let (list, mut first) = (parcel.list(Kind::Successor), 0);
        while first < list.entries().len() {
            partition.ensure_room()?;
            let rest = &list.entries()[first..];
            let (entries, new) = (&rest[..rest.len().min(partition.visited.room())], &mut self.new);
            let admission = partition.visited.insert_all(entries, |entry| entry.fingerprint, new);
            partition.counts.states +=
                if admission == Admission::Decided { new.len() as u64 } else { 0 };
            let fetch = |&index: &u32| list.prefetch_payload(first + index as usize);
            new.iter().take(LOOKAHEAD).for_each(fetch);
            for (at, &index) in new.iter().enumerate() {
                new.get(at + LOOKAHEAD).into_iter().for_each(fetch);
                let (link, state) = list.get(first + index as usize);
                let role = match admission {
                    Admission::Decided => Role::Next,
                    Admission::Undecided => Role::Candidate,
                    Admission::Mixed(first_position) => {
                        partition.admit(first_position + at as LogPosition)
                    }
                };
                partition.frontier.push(role, link, state);
            }
            first += entries.len();
        }
        absorb_witnesses(partition, parcel)
    }

    fn expand(&mut self, context: &mut WorkerContext) -> Result<Outbox> {
        if let Some(outbox) = self.prefilled.pop() {
            return Ok(outbox);
        }
        let mut outbox = self.open_outbox(context);
        let mut halt = Halt::EndOfBlock;
        while halt == Halt::EndOfBlock
            && let Some(mut reading) = context.partition.frontier.read_runnable()?
        {
            halt = self.expand_block(context, &mut reading, &mut outbox, None)?;
            context.partition.frontier.pause(reading);
        }
        Ok(self.close(outbox))
    }

    fn work_ahead(&mut self, context: &mut WorkerContext, stragglers: &Stragglers) -> Result<()> {
        let budget = context.partition.rules.budget;
        // What is rejected by then depends on the rounds in between, so only the level is taken.
        while stragglers.are_left()
            && budget.allows_prefilling(self.prefilled.len(), self.prefilled.bytes())
            && let Some(mut reading) = context.partition.frontier.read_current()?
        {
            let mut outbox = self.open_outbox(context);
            let halt = self.expand_block(context, &mut reading, &mut outbox, Some(stragglers))?;
            context.partition.frontier.pause(reading);
            if halt == Halt::FullOutbox {
                let full = self.close(outbox);
                self.prefilled.push(full);
            } else {
                self.prefilled.open = Some(outbox);
            }
        }
        Ok(())
    }

    fn prefilled(&self) -> usize {
        self.prefilled.len()
    }
}

impl Bfs {
    #[inline]
    fn open_outbox(&mut self, context: &mut WorkerContext) -> Outbox {
        self.prefilled.open.take().unwrap_or_else(|| context.port.take_outbox())
    }

    #[inline]
    fn close(&mut self, mut outbox: Outbox) -> Outbox {
        self.batch.post(&mut outbox);
        self.made = 0;
        outbox
    }

    fn expand_block(
        &mut self,
        context: &mut WorkerContext,
        reading: &mut Reading,
        outbox: &mut Outbox,
        stragglers: Option<&Stragglers>,
    ) -> Result<Halt> {
        while reading.at < reading.block.len() {
            let (link, payload) = reading.block.get(reading.at);
            reading.at += 1;
            let made = self.take_record(context, reading.role, link, payload, outbox)?;
            if self.batch.is_full() {
                self.batch.post(outbox);
            }
            // States without successors count too, or a level of them would be one endless round.
            self.made += made.max(1);
            if context.partition.rules.is_round_over(self.made, outbox.bytes()) {
                return Ok(Halt::FullOutbox);
            }
            if stragglers.is_some_and(|stragglers| !stragglers.are_left()) {
                return Ok(Halt::OthersDone);
            }
        }
        Ok(Halt::EndOfBlock)
    }

    /// Does what a record in the queue `role` is waiting for, and gives the successors made.
    #[inline(always)]
    fn take_record(
        &mut self,
        context: &mut WorkerContext,
        role: Role,
        link: Link,
        payload: &[u8],
        outbox: &mut Outbox,
    ) -> Result<usize> {
        let partition = &mut context.partition;
        let (number, (state, witness)) = match role {
            Role::Current => (partition.number(link)?, (payload, None)),
            Role::Unanswered => (link.parent, partition.rules.split_waiting(payload)),
            Role::Unsent => {
                self.batch.add_siblings(link, self.batch.states.len());
                self.batch.states.push(payload);
                return Ok(1);
            }
            _ => (link.parent, (payload, None)),
        };
        let parent = Parent { state, number, depth: partition.level() };
        let scope = if role == Role::Rejected { Scope::Full } else { Scope::Ample };
        let made = self.expand_state(context, parent, scope, witness, outbox)?;
        // The transitions of an unanswered state were counted the first time.
        context.partition.counts.transitions +=
            if role == Role::Unanswered { 0 } else { made as u64 };
        Ok(made)
    }

    /// Gives the number of successors.
    #[inline(always)]
    fn expand_state(
        &mut self,
        context: &mut WorkerContext,
        parent: Parent,
        mut scope: Scope,
        witness: Option<u32>,
        outbox: &mut Outbox,
    ) -> Result<usize> {
        let (start, batch) = (self.batch.states.len(), &mut self.batch);
        loop {
            let expansion = context.generator.expand(parent, scope, &mut batch.states);
            let made = batch.states.len() - start;
            if context.generator.has_edges_in(&batch.states) {
                batch.fingerprint_all();
                context.generator.record(
                    parent,
                    scope,
                    &batch.states,
                    start,
                    &batch.fingerprints,
                )?;
            }
            if context.partition.rules.seeks_cycles {
                batch.states.clear_marks();
            }
            if expansion != Expansion::Provisional || scope == Scope::Full {
                let link = Link { parent: parent.number, choice: encode_choice(scope, 0) };
                batch.add_siblings(link, start);
                return Ok(made);
            }
            batch.fingerprint_all();
            let is_sent = AmpleSet { parent, batch, start, witness }.send(context, outbox);
            batch.truncate(start);
            if is_sent {
                return Ok(made);
            }
            scope = Scope::Full;
        }
    }
}
