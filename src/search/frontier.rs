//! The queues of one worker: the states that it has found and not finished with.
//!
//! There is one queue for each [`Role`], and all share one budget of memory. Beyond it, their
//! blocks are compressed and then written out (`store::queue`). Breadth-first search reads a
//! queue's oldest block. Depth-first search uses [`Role::Current`] as its stack.

use std::mem::take;

use fixedbitset::FixedBitSet;
use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::model::copy_bytes;
use crate::store::{Block, Link, Queue, Segment, Spool};

/// What the records of a queue are waiting for. The variants are in the order in which queues give
/// up memory, and their names are saved in run folders.
///
/// Unless its variant says otherwise, a record is a state and the link by which it was reached.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Role {
    /// The state is in the next level.
    Next,
    /// The state is undecided, and waits for a join. The records are in the order of the visited
    /// set's undecided entries.
    Candidate,
    /// The state's ample set has an undecided witness. The record is a `WaitingState`.
    Waiting,
    /// The state is to be expanded fully, since the proviso has rejected its ample set.
    /// `Link::parent` is the state's own number, and `Link::choice` means nothing.
    Rejected,
    /// The state was waiting when the run was interrupted, and has to send its witness again. The
    /// record is still a `WaitingState`.
    Unanswered,
    /// The state is to be sent to its owner. It is the initial state, or a candidate from before an
    /// interruption.
    Unsent,
    /// The state is in the level that is being expanded, or on the stack.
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
    /// The queues that need no join, in the order in which breadth-first search serves them.
    const RUNNABLE: [Self; 4] = [Self::Unsent, Self::Unanswered, Self::Current, Self::Rejected];

    /// The role under which a queue is saved. A commit does not wait for a join, and leaves the
    /// undecided fingerprints out. So a resumed run has to look them up again.
    fn after_resume(self) -> Self {
        match self {
            Self::Candidate => Self::Unsent,
            Self::Waiting => Self::Unanswered,
            role => role,
        }
    }
}

/// A block that was taken from a queue, and how far it has been read.
pub(super) struct BlockCursor {
    pub role: Role,
    pub block: Block,
    /// The index of the first record that has not been read.
    pub at: usize,
}

pub(super) struct Frontier {
    /// The memory and the files that the queues share.
    spool: Spool,
    queues: [Queue; Role::ALL.len()],
    /// A partly read block, whose records come before all that are still in the queues.
    paused: Option<BlockCursor>,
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
        let paused = self.paused.as_ref().map_or(0, |cursor| cursor.block.len() - cursor.at);
        paused as u64 + Role::RUNNABLE.map(|role| self.len(role)).iter().sum::<u64>()
    }

    pub fn memory_bytes(&self) -> u64 {
        self.spool.held_bytes() as u64
    }

    /// Appends a record to the queue `role`, and returns its payload for the caller to fill.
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

    /// Takes the next block that can be expanded or sent now. The caller hands it back through
    /// [`Self::pause`].
    #[inline]
    pub fn read_runnable(&mut self) -> Result<Option<BlockCursor>> {
        match self.paused.take() {
            None => self.runnable_role().map(|role| self.read(role)).transpose(),
            paused => Ok(paused),
        }
    }

    #[inline]
    fn runnable_role(&self) -> Option<Role> {
        Role::RUNNABLE.into_iter().find(|&role| self.len(role) > 0)
    }

    /// Takes the oldest block of a queue that is not empty.
    #[inline]
    pub fn read(&mut self, role: Role) -> Result<BlockCursor> {
        Ok(BlockCursor {
            role,
            block: self.queues[role as usize].take_block(&mut self.spool)?,
            at: 0,
        })
    }

    /// Keeps the unread records of `cursor` for the next call of [`Self::read_runnable`], or
    /// recycles its block if there are none.
    #[inline]
    pub fn pause(&mut self, cursor: BlockCursor) {
        if cursor.at < cursor.block.len() {
            self.paused = Some(cursor)
        } else {
            self.spool.recycle(cursor.block)
        }
    }

    /// Makes the next level the current one. The current level must be empty.
    #[inline]
    pub fn advance(&mut self) {
        self.queues.swap(Role::Current as usize, Role::Next as usize);
    }

    /// Acts on a join: drops the candidates whose bits are set in `duplicates`, and moves the
    /// others to the queue `role`.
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

    /// Writes all queues out, and returns each segment with the role that it has after a resume.
    pub fn flush(&mut self) -> Result<Vec<(Role, Segment)>> {
        if let Some(BlockCursor { role, mut block, at }) = self.paused.take() {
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

    /// Appends a segment of a checkpoint to the queue `role`.
    pub fn adopt(&mut self, role: Role, segment: Segment) {
        self.queues[role as usize].adopt(segment);
    }
}
