//! The states that one worker owns: its share of the visited set, its queues and its parent links.
//!
//! A [`Partition`] keeps these in step. When a join has decided which fingerprints are new, it
//! moves their states on, and answers the states that wait for the proviso. The orders of search
//! (`bfs`, `dfs`) work on it in each round.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use super::budget::Budget;
use super::counts::Tally;
use super::frontier::{Frontier, Role};
use super::settings::{Plan, Proviso, Search};
use super::waiting::WaitingState;
use crate::error::Result;
use crate::store::{Decisions, EntryStatus, Link, LinkWriter, LogPosition, Visited};

/// The settings that are the same for all workers, and fixed while a driver lives.
#[derive(Clone)]
pub(super) struct Rules {
    pub plan: Plan,
    pub budget: Budget,
    /// Whether some states were expanded under another number of workers.
    pub is_repartitioned: bool,
    /// Whether the model has an acceptance condition.
    pub seeks_cycles: bool,
    /// Whether the search stores packed forms in place of states.
    pub is_packed: bool,
    /// The caller's flag for stopping the search.
    pub stop: Arc<AtomicBool>,
}

impl Rules {
    /// Whether a worker ends its round after generating `successors` that take `bytes`. A model may
    /// take long over each state, so this looks at the stop flag too.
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

    /// Reads a record of [`Role::Waiting`] or [`Role::Unanswered`].
    pub fn read_waiting<'a>(&self, link: Link, payload: &'a [u8]) -> WaitingState<'a> {
        WaitingState::read(link, payload, self.has_all_witnesses())
    }
}

pub(super) struct Partition {
    pub rules: Rules,
    pub visited: Visited,
    pub frontier: Frontier,
    /// What this worker has counted since the driver began.
    pub counts: Tally,
    links: LinkWriter,
    /// The state number of the first link in `links`.
    first_number: u64,
    /// The level that is being filled, as far as this worker has been told.
    next_level: u64,
}

impl Partition {
    pub fn new(
        rules: Rules,
        visited: Visited,
        frontier: Frontier,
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

    /// Moves on to `next_level` if that is new. A worker learns of a new level only when it next
    /// has something to do.
    #[inline]
    pub fn catch_up(&mut self, next_level: u64) {
        if self.next_level != next_level {
            self.next_level = next_level;
            self.visited.fill_level(next_level);
            self.frontier.advance();
        }
    }

    /// Saves the `link` of a state that is about to be expanded, and returns that state's number.
    #[inline(always)]
    pub fn number(&mut self, link: Link) -> Result<u64> {
        Ok(self.first_number + self.links.push(link)?)
    }

    pub fn links(&mut self) -> &mut LinkWriter {
        &mut self.links
    }

    /// Returns the queue for a state that has just entered the table at `position`. Counts the
    /// state, unless it is undecided.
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

    /// Makes room at once if the table is full. That is rare, since the driver has all workers make
    /// room together when a table is nearly full.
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
        match self.visited.step_join()? {
            Some(decisions) => self.settle(&decisions),
            None => Ok(()),
        }
    }

    /// Acts on a finished join: counts and queues the candidates that are new, and judges the
    /// witnesses among them.
    fn settle(&mut self, decisions: &Decisions) -> Result<()> {
        let duplicates = &decisions.duplicates;
        self.counts.states += duplicates.count_zeroes(..) as u64;
        self.frontier.promote_candidates(self.role_of_new_states(), duplicates)?;
        self.answer_waiting(decisions)
    }

    /// Empties the queue of waiting states. A state whose witness is in the next level is done, and
    /// any other is queued for a full expansion.
    fn answer_waiting(&mut self, decisions: &Decisions) -> Result<()> {
        while self.frontier.len(Role::Waiting) > 0 {
            let mut cursor = self.frontier.read(Role::Waiting)?;
            for (link, payload) in (0..cursor.block.len()).map(|index| cursor.block.get(index)) {
                let waiting = self.rules.read_waiting(link, payload);
                if !decisions.is_in_next_level(waiting.ticket) {
                    waiting.reject(&mut self.frontier);
                }
            }
            cursor.at = cursor.block.len();
            self.frontier.pause(cursor);
            self.frontier.shed()?;
        }
        Ok(())
    }

    /// This worker's counts, with its present use of memory.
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
