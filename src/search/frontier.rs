//! The states that one worker has found and not finished with.

use std::mem::take;

use fixedbitset::FixedBitSet;
use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::model::copy_bytes;
use crate::store::{Block, Link, Queue, Segment, Spool};

/// What the records of a queue are waiting for, in the order in which queues give up memory.
///
/// Unless it says otherwise, a record is a state and the link by which it was reached.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Role {
    /// In the next level.
    Next,
    /// Undecided, in the order of the undecided entries of the visited set.
    Candidate,
    /// Expanded in part, with an undecided witness. The link has the state's own number and the
    /// witness's ticket. If every successor is a witness, this one's choice follows the state.
    Waiting,
    /// To be expanded fully, since the proviso failed. The link has the state's own number.
    Rejected,
    /// Was waiting when the run was interrupted, and has to name its witness again.
    Unanswered,
    /// To be sent to its owner: the initial state, or a candidate from before an interruption.
    Unsent,
    /// In the level that is being expanded, or on the stack.
    Current,
}

impl Role {
    const ALL: [Self; 7] = [
        Self::Next,
        Self::Candidate,
        Self::Waiting,
        Self::Rejected,
        Self::Unanswered,
        Self::Unsent,
        Self::Current,
    ];
    const RUNNABLE: [Self; 4] = [Self::Unsent, Self::Unanswered, Self::Current, Self::Rejected];

    /// A commit does not wait for a join, and leaves undecided entries out. A resumed run asks again.
    fn after_resume(self) -> Self {
        match self {
            Self::Candidate => Self::Unsent,
            Self::Waiting => Self::Unanswered,
            role => role,
        }
    }
}

/// A block that was taken from a queue, and how far it has been read.
pub(super) struct Reading {
    pub role: Role,
    pub block: Block,
    pub at: usize,
}

pub(super) struct Frontier {
    spool: Spool,
    queues: [Queue; Role::ALL.len()],
    paused: Option<Reading>,
}

impl Frontier {
    pub fn new(spool: Spool) -> Self {
        Self { spool, queues: Default::default(), paused: None }
    }

    #[inline]
    pub fn len(&self, role: Role) -> u64 {
        self.queues[role as usize].len()
    }

    /// How many records can be expanded or sent now.
    #[inline]
    pub fn runnable(&self) -> u64 {
        let paused = self.paused.as_ref().map_or(0, |reading| reading.block.len() - reading.at);
        paused as u64 + Role::RUNNABLE.map(|role| self.len(role)).iter().sum::<u64>()
    }

    pub fn memory_bytes(&self) -> u64 {
        self.spool.held_bytes() as u64
    }

    /// Appends a record and gives its payload to be filled.
    #[inline(always)]
    pub fn reserve(&mut self, role: Role, link: Link, payload_bytes: usize) -> &mut [u8] {
        self.queues[role as usize].push(&mut self.spool, link, payload_bytes)
    }

    #[inline(always)]
    pub fn push(&mut self, role: Role, link: Link, payload: &[u8]) {
        copy_bytes(payload, self.reserve(role, link, payload.len()));
    }

    /// Takes the newest record of a queue that is not empty.
    #[inline]
    pub fn pop(&mut self, role: Role) -> Result<(Link, &[u8])> {
        self.queues[role as usize].pop(&mut self.spool)
    }

    /// The oldest runnable records, to be handed back through [`Self::pause`].
    #[inline]
    pub fn read_runnable(&mut self) -> Result<Option<Reading>> {
        match self.paused.take() {
            None => self.runnable_role().map(|role| self.read(role)).transpose(),
            paused => Ok(paused),
        }
    }

    /// The same, if the oldest runnable records are of the current level.
    pub fn read_current(&mut self) -> Result<Option<Reading>> {
        let role =
            self.paused.as_ref().map(|reading| reading.role).or_else(|| self.runnable_role());
        if role == Some(Role::Current) { self.read_runnable() } else { Ok(None) }
    }

    #[inline]
    fn runnable_role(&self) -> Option<Role> {
        Role::RUNNABLE.into_iter().find(|&role| self.len(role) > 0)
    }

    #[inline]
    pub fn read(&mut self, role: Role) -> Result<Reading> {
        Ok(Reading { role, block: self.queues[role as usize].take_block(&mut self.spool)?, at: 0 })
    }

    /// Keeps what is left of `reading` for the next call of [`Self::read_runnable`].
    #[inline]
    pub fn pause(&mut self, reading: Reading) {
        if reading.at < reading.block.len() {
            self.paused = Some(reading)
        } else {
            self.spool.recycle(reading.block)
        }
    }

    /// Makes the next level the current one, which must be empty.
    #[inline]
    pub fn advance(&mut self) {
        self.queues.swap(Role::Current as usize, Role::Next as usize);
    }

    /// Moves the candidates that are not `duplicates` to the queue `role`.
    pub fn promote_candidates(&mut self, role: Role, duplicates: &FixedBitSet) -> Result<()> {
        let mut candidates = take(&mut self.queues[Role::Candidate as usize]);
        assert_eq!(
            candidates.len(),
            duplicates.len() as u64,
            "each candidate is one undecided entry"
        );
        self.queues[role as usize].take_survivors(&mut self.spool, &mut candidates, duplicates)
    }

    /// Compresses blocks, and then writes them out, until the queues are within their budget.
    #[inline]
    pub fn shed(&mut self) -> Result<()> {
        if self.spool.is_over_budget() {
            self.queues.iter_mut().for_each(|queue| queue.compress(&mut self.spool));
            self.queues.iter_mut().try_for_each(|queue| queue.shed(&mut self.spool))?;
        }
        Ok(())
    }

    /// Writes everything out, and gives each segment with the role that it has after a resume.
    pub fn flush(&mut self) -> Result<Vec<(Role, Segment)>> {
        if let Some(Reading { role, mut block, at }) = self.paused.take() {
            block.retain(|index| index >= at);
            self.queues[role as usize].put_back(block);
        }
        let mut segments = Vec::new();
        for (role, queue) in Role::ALL.into_iter().zip(&mut self.queues) {
            segments.extend(
                queue.flush(&mut self.spool)?.map(|segment| (role.after_resume(), segment)),
            );
        }
        Ok(segments)
    }

    pub fn adopt(&mut self, role: Role, segment: Segment) {
        self.queues[role as usize].adopt(segment);
    }
}
