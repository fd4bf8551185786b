//! One worker: the owner of a range of fingerprints, with its visited set, queues and links.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use fixedbitset::FixedBitSet;

use super::budget::Budget;
use super::census::{Census, Tally};
use super::frontier::{Frontier, Role};
use super::lead::Stragglers;
use super::sighting::Sightings;
use super::{Plan, Search, bfs, dfs};
use crate::exchange::{Parcel, Port};
use crate::model::{Expander, Failure};
use crate::store::{Link, LinkWriter, Result, Slot, Standing, Visited};

/// What stays the same for all workers while an engine lives.
#[derive(Clone)]
pub(super) struct Rules {
    pub plan: Plan,
    pub budget: Budget,
    /// Whether states were expanded under another number of workers.
    pub is_repartitioned: bool,
    pub stop: Arc<AtomicBool>,
}

/// The engine's orders for one round.
#[derive(Clone, Copy)]
pub(super) struct Round<'a> {
    pub number: u64,
    pub next_level: u64,
    /// Whether to expand states, or only to take in those that were sent.
    pub expands: bool,
    /// Set if a worker that has done its part may work ahead.
    pub stragglers: Option<&'a Stragglers>,
}

/// The time until the caller wants control back.
#[derive(Clone, Copy)]
pub(super) struct Slice {
    pub end: Instant,
    /// Later, since each end makes the workers wait for the slowest step, and a join writes nothing
    /// that the caller would have to watch.
    pub end_for_joins: Instant,
}

impl Slice {
    pub fn new(length: Duration) -> Self {
        let now = Instant::now();
        Self { end: now + length, end_for_joins: now + 10 * length }
    }
}

/// The engine reads `census` after every round, so that has a cache line to itself.
#[repr(C, align(128))]
pub(super) struct Worker<'m> {
    pub census: Census,
    pub rules: Rules,
    pub expander: Box<dyn Expander + 'm>,
    pub port: Port,
    pub visited: Visited,
    pub frontier: Frontier,
    pub links: LinkWriter,
    pub first_number: u64,
    pub next_level: u64,
    pub counts: Tally,
    pub sightings: Sightings,
    pub inbox: Vec<Parcel>,
    pub bfs: bfs::Scratch,
    pub dfs: dfs::Scratch,
}

impl Worker<'_> {
    /// Takes in the states that were sent here in the last round, then expands and sends more.
    #[inline]
    pub fn take_part(&mut self, round: Round) -> Result<()> {
        let Census { runnable, next, sent, .. } = self.census;
        let may_expand = round.expands && runnable + next > 0;
        if may_expand || sent > 0 || self.port.has_mail(round.number) {
            return self.work(round);
        }
        round.stragglers.into_iter().for_each(Stragglers::arrive);
        Ok(())
    }

    fn work(&mut self, round: Round) -> Result<()> {
        self.catch_up(round.next_level);
        let mut inbox = std::mem::take(&mut self.inbox);
        self.port.receive(round.number, &mut inbox);
        for parcel in inbox.drain(..) {
            match self.rules.plan.search {
                Search::Bfs => self.absorb_into_level(&parcel)?,
                Search::Dfs => self.absorb_onto_stack(&parcel)?,
            }
            self.port.recycle(parcel);
            self.frontier.shed()?;
        }
        self.inbox = inbox;
        let sent =
            if round.expands && self.runnable() > 0 { self.expand(round.number)? } else { 0 };
        if let Some(stragglers) = round.stragglers {
            stragglers.arrive();
            self.extend_lead(stragglers)?;
        }
        self.take_census();
        self.census.sent = sent;
        Ok(())
    }

    fn expand(&mut self, round: u64) -> Result<u64> {
        let outbox = match self.rules.plan.search {
            Search::Bfs => self.expand_level()?,
            Search::Dfs => self.expand_stack()?,
        };
        Ok(self.port.send(round, outbox)? as u64)
    }

    /// The records that can be expanded or sent now. An outbox that waits for its round is one too.
    #[inline]
    fn runnable(&self) -> u64 {
        self.frontier.runnable() + self.bfs.lead.len() as u64
    }

    /// Whether a round that has made so many successors is over. A model may take long over each
    /// state, so this looks at the stop flag too.
    #[inline]
    pub fn is_round_over(&self, successors: usize, bytes: usize) -> bool {
        let Rules { budget, stop, .. } = &self.rules;
        successors >= budget.round_successors || bytes >= budget.round_bytes || stop.load(Relaxed)
    }

    /// A worker learns of a new level only when it next has something to do.
    #[inline]
    pub fn catch_up(&mut self, next_level: u64) {
        if self.next_level != next_level {
            self.next_level = next_level;
            self.visited.fill_level(next_level);
            self.frontier.advance();
        }
    }

    /// Gives the state that `link` leads to its number.
    #[inline]
    pub fn number(&mut self, link: Link) -> Result<u64> {
        Ok(self.first_number + self.links.push(link)?)
    }

    /// The queue for a state that is new to the table. Counts the state if it is new for certain.
    #[inline]
    pub fn admit(&mut self, slot: Slot) -> Role {
        if self.visited.standing(slot) == Standing::Undecided {
            return Role::Candidate;
        }
        self.counts.states += 1;
        self.role_of_new_states()
    }

    #[inline]
    fn role_of_new_states(&self) -> Role {
        if self.rules.plan.search == Search::Bfs { Role::Next } else { Role::Current }
    }

    /// Makes room in a full table at once. The engine usually has all workers do so earlier.
    #[inline]
    pub fn ensure_room(&mut self) -> Result<()> {
        if self.visited.room() == 0 {
            self.visited.plan_room();
            while self.visited.wants_room() {
                self.step_chores()?;
            }
        }
        Ok(())
    }

    /// Does at least one step of the chores, if there are any, and more until the slice is over.
    pub fn do_chores(&mut self, slice: Slice) -> Result<()> {
        while self.visited.has_maintenance() {
            self.step_chores()?;
            let end = if self.visited.is_joining() { slice.end_for_joins } else { slice.end };
            if self.visited.has_maintenance()
                && (self.rules.stop.load(Relaxed) || Instant::now() >= end)
            {
                break;
            }
        }
        self.take_census();
        Ok(())
    }

    fn step_chores(&mut self) -> Result<()> {
        if !self.visited.is_joining() {
            return self.visited.step_maintenance();
        }
        self.visited.step_join()?.map_or(Ok(()), |duplicates| self.settle(&duplicates))
    }

    /// Acts on the result of a join.
    fn settle(&mut self, duplicates: &FixedBitSet) -> Result<()> {
        self.counts.states += duplicates.count_zeroes(..) as u64;
        self.frontier.promote_candidates(self.role_of_new_states(), duplicates)?;
        self.answer_waiting()
    }

    #[inline]
    pub fn take_census(&mut self) {
        let flag = |is_set: bool, flag: u8| if is_set { flag } else { 0 };
        self.census = Census {
            states: self.counts.states,
            runnable: self.runnable(),
            next: self.frontier.len(Role::Next),
            undecided: self.visited.undecided(),
            sent: 0,
            flags: flag(self.visited.is_crowded(), Census::CROWDED)
                | flag(self.visited.has_maintenance(), Census::BUSY)
                | flag(!self.sightings.is_empty(), Census::SIGHTED)
                | flag(matches!(self.sightings.1, Some(Failure::Limit(_))), Census::LIMIT)
                | flag(matches!(self.sightings.1, Some(Failure::Internal(_))), Census::BROKEN)
                | flag(self.bfs.lead.len() > 0, Census::AHEAD),
        };
    }

    pub fn tally(&self) -> Tally {
        let (unsaved_bytes, merge_bytes) = self.visited.disk_demand_bytes();
        Tally {
            queued: self.frontier.runnable() + self.frontier.len(Role::Next),
            memory_bytes: self.visited.memory_bytes() + self.frontier.memory_bytes(),
            spilled: self.visited.has_spilled(),
            commit_bytes: unsaved_bytes + self.frontier.memory_bytes(),
            merge_bytes,
            ..self.counts
        }
    }
}
