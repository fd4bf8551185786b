//! The states that one worker owns: its visited set, its queues and their parent links.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use super::budget::Budget;
use super::counts::Tally;
use super::frontier::{Frontier, Role};
use super::settings::{Plan, Proviso, Search};
use crate::error::Result;
use crate::store::{Decisions, EntryStatus, Link, LinkWriter, LogPosition, Visited};

/// What stays the same for all workers while a driver lives.
#[derive(Clone)]
pub(super) struct Rules {
    pub plan: Plan,
    pub budget: Budget,
    /// Whether states were expanded under another number of workers.
    pub is_repartitioned: bool,
    pub seeks_cycles: bool,
    pub is_packed: bool,
    pub stop: Arc<AtomicBool>,
}

impl Rules {
    /// Whether a round that has made so many successors is over. A model may take long over each
    /// state, so this looks at the stop flag too.
    #[inline]
    pub fn is_round_over(&self, successors: usize, bytes: usize) -> bool {
        let Self { budget, stop, .. } = self;
        successors >= budget.round_successors || bytes >= budget.round_bytes || stop.load(Relaxed)
    }

    /// Whether each successor in a provisional ample set is a witness, and is judged by itself.
    #[inline]
    pub fn has_all_witnesses(&self) -> bool {
        self.seeks_cycles && self.plan.proviso == Proviso::Owner
    }

    /// The state in a waiting record, and the choice of its witness if that is not implied.
    pub fn split_waiting<'a>(&self, payload: &'a [u8]) -> (&'a [u8], Option<u32>) {
        match payload.split_last_chunk().filter(|_| self.has_all_witnesses()) {
            Some((state, choice)) => (state, Some(u32::from_le_bytes(*choice))),
            None => (payload, None),
        }
    }
}

pub(super) struct Partition {
    pub rules: Rules,
    pub visited: Visited,
    pub frontier: Frontier,
    pub counts: Tally,
    links: LinkWriter,
    first_number: u64,
    next_level: u64,
}

impl Partition {
    pub fn new(
        rules: Rules,
        (visited, frontier): (Visited, Frontier),
        links: LinkWriter,
        first_number: u64,
        next_level: u64,
    ) -> Self {
        Self { rules, visited, frontier, counts: Tally::default(), links, first_number, next_level }
    }

    /// The level that is being expanded.
    #[inline]
    pub fn level(&self) -> u64 {
        self.next_level.wrapping_sub(1)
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
    #[inline(always)]
    pub fn number(&mut self, link: Link) -> Result<u64> {
        Ok(self.first_number + self.links.push(link)?)
    }

    pub fn links(&mut self) -> &mut LinkWriter {
        &mut self.links
    }

    /// The queue for a state that is new to the table. Counts the state if it is new for certain.
    #[inline]
    pub fn admit(&mut self, position: LogPosition) -> Role {
        if self.visited.status(position) == EntryStatus::Undecided {
            return Role::Candidate;
        }
        self.counts.states += 1;
        self.role_of_new_states()
    }

    #[inline]
    fn role_of_new_states(&self) -> Role {
        if self.rules.plan.search == Search::Bfs { Role::Next } else { Role::Current }
    }

    /// Makes room in a full table at once. The driver usually has all workers do so earlier.
    #[inline]
    pub fn ensure_room(&mut self) -> Result<()> {
        if self.visited.room() == 0 {
            self.visited.plan_room();
            while self.visited.wants_room() {
                self.step_maintenance()?;
            }
        }
        Ok(())
    }

    /// Takes one step of a join, or of whatever else the visited set has planned.
    pub fn step_maintenance(&mut self) -> Result<()> {
        if !self.visited.is_joining() {
            return self.visited.step_maintenance();
        }
        self.visited.step_join()?.map_or(Ok(()), |decisions| self.settle(&decisions))
    }

    /// Acts on the result of a join.
    fn settle(&mut self, decisions: &Decisions) -> Result<()> {
        let duplicates = &decisions.duplicates;
        self.counts.states += duplicates.count_zeroes(..) as u64;
        self.frontier.promote_candidates(self.role_of_new_states(), duplicates)?;
        self.answer_waiting(decisions)
    }

    /// Judges the witnesses that a join has just decided.
    fn answer_waiting(&mut self, decisions: &Decisions) -> Result<()> {
        while self.frontier.len(Role::Waiting) > 0 {
            let mut reading = self.frontier.read(Role::Waiting)?;
            for (link, payload) in (0..reading.block.len()).map(|index| reading.block.get(index)) {
                if !decisions.is_in_next_level(link.choice) {
                    self.frontier.push(Role::Rejected, link, self.rules.split_waiting(payload).0);
                }
            }
            reading.at = reading.block.len();
            self.frontier.pause(reading);
            self.frontier.shed()?;
        }
        Ok(())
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
