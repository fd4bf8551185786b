//! Pruning, the phase of a cycle check that shrinks a graph which does not fit in memory. It runs
//! on all workers of all ranks, and loses no accepting cycle.
//!
//! The method is OWCTY, "One Way Catch Them Young" (Černá and Pelánek), with colours added. It
//! removes vertices that have no predecessor, and vertices that no path with all marks reaches, in
//! rounds. It ends when the rest fits in memory, or when a round removes nothing, in which case
//! there is an accepting cycle. `docs/search.md` has the argument and an example.
//!
//! Each worker's edge log is a *shard* (`shard`), which is cut into *parts* that fit in memory
//! (`part`). First each edge is *resolved*: the vertex at its end is found (`bucket`). Each round
//! then has three passes (`pass`), in which vertices send messages to their successors. This file
//! takes all shards through those stages in short steps. Between two steps no message is in flight,
//! so the run can be committed there.

mod bucket;
mod message_file;
mod part;
mod pass;
mod shard;

use serde::{Deserialize, Serialize};

use super::condition::Condition;
use super::context::CheckContext;
use super::limits::ShardLimits;
use super::log::{Log, Size};
use super::mailbox::{self, Mailbox};
use crate::error::Result;
use crate::exchange::Cluster;
use crate::search::pool::Pool;
use crate::search::progress::{CyclePhase, CycleProgress};
use crate::store::{Folder, GraphFile};
pub(super) use bucket::BUCKET_VERTEX_BYTES;
use pass::PassKind;
use shard::{SavedShard, Shard, Stage, StepOrders};

/// With fewer vertices to work on than this, handing them to other threads takes longer than the
/// work.
const PARALLEL_VERTICES: u64 = 512;

/// How far the pruning has come. It is the same on all ranks.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Position {
    stage: Stage,
    /// The round of three passes, from 1.
    round: u32,
    /// How many vertices were left after the last peel.
    left: u64,
}

/// One rank's share of a pruning, as it is committed.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct SavedPruning {
    position: Position,
    shards: Vec<SavedShard>,
}

impl SavedPruning {
    /// The start of pruning a graph with this number of `vertices`, whose share on this rank is in
    /// `logs`. Every rank must have equally many logs, and the same limits.
    pub fn new(context: CheckContext, logs: &[Log], vertices: u64) -> Self {
        let shards = (context.cluster.ranks() * logs.len()) as u64;
        let buckets = context.limits.of_shard(logs.len()).buckets(vertices / shards);
        let shards = logs.iter().map(|log| SavedShard::new(context.folder, log.file, buckets));
        let position = Position { stage: Stage::Scatter, round: 1, left: vertices };
        Self { position, shards: shards.collect() }
    }

    pub fn files(&self) -> impl Iterator<Item = GraphFile> {
        self.shards.iter().flat_map(SavedShard::files)
    }
}

/// What some shards have left to do in the current stage.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct ShardStatus {
    /// About how many vertices they can work on without loading a part.
    backlog: u64,
    /// The distance from the part that was loaded last to the next one that has work. It wraps
    /// around, so parts that lie ahead come before parts that lie behind.
    next_part: Option<usize>,
    /// The vertices that have not been removed.
    alive: Size,
}

impl ShardStatus {
    fn merge(mut self, other: Self) -> Self {
        self.backlog += other.backlog;
        self.next_part = self.next_part.into_iter().chain(other.next_part).min();
        self.alive += other.alive;
        self
    }
}

/// One rank's share of a pruning that is under way.
pub(super) struct Pruning {
    position: Position,
    shards: Vec<Shard>,
    limits: ShardLimits,
    /// The index of the part that was loaded last. Parts with the same index hold states of about
    /// the same depth, so all shards load them together.
    last_part: usize,
    /// How many vertices all ranks have left, for the progress line.
    alive: u64,
    /// The bytes sent to other ranks, until the caller takes the count.
    pub sent_bytes: u64,
}

impl Pruning {
    pub fn resume(context: CheckContext, SavedPruning { position, shards }: SavedPruning) -> Self {
        let count = shards.len();
        let wake = |(index, saved)| Shard::new(saved, Mailbox::new(context.cluster, index, count));
        let shards = shards.into_iter().enumerate().map(wake).collect();
        let limits = context.limits.of_shard(count);
        Self { position, shards, limits, last_part: 0, alive: position.left, sent_bytes: 0 }
    }

    /// Takes one step, in which every shard works, sends its messages and takes in the others'.
    ///
    /// Pruning ends when `is_small` accepts the size of the remaining graph, or when that cannot be
    /// shrunk. The last step returns this rank's logs of the remaining vertices.
    pub fn step(
        &mut self,
        context: CheckContext,
        pool: &mut Pool,
        is_small: impl Fn(Size) -> bool,
    ) -> Result<Option<Vec<Log>>> {
        let status = self.status(context.cluster)?;
        let Position { stage, round, .. } = self.position;
        let has_parts = !matches!(stage, Stage::Scatter | Stage::Resolve);
        // Another part is loaded only when all is quiet in the loaded ones.
        let next_part = if has_parts && status.backlog == 0 { status.next_part } else { None };
        if let Stage::Pass(_) = stage {
            self.alive = status.alive.vertices;
        }
        if status.backlog == 0 && next_part.is_none() {
            return self.end_stage(context.folder, pool, status.alive, is_small);
        }
        let wanted = next_part.map(|ahead| self.last_part.wrapping_add(ahead));
        self.last_part = wanted.unwrap_or(self.last_part);
        let CheckContext { folder, condition, .. } = context;
        let orders = StepOrders { folder, condition, limits: self.limits, stage, round };
        let worth_threads = wanted.is_some() || status.backlog >= PARALLEL_VERTICES;
        pool.each(&mut self.shards, worth_threads, |shard| shard.work(orders, wanted))?;
        let mut mailboxes: Vec<_> =
            self.shards.iter_mut().map(|shard| &mut shard.mailbox).collect();
        self.sent_bytes += mailbox::deliver(context.cluster, &mut mailboxes)?;
        pool.each(&mut self.shards, worth_threads, |shard| shard.absorb(orders))?;
        Ok(None)
    }

    /// The status of the shards of all ranks together.
    fn status(&self, cluster: &Cluster) -> Result<ShardStatus> {
        let of_shard = |shard: &Shard| ShardStatus {
            backlog: shard.backlog(self.position.stage),
            next_part: shard.waiting_parts().map(|part| part.wrapping_sub(self.last_part)).min(),
            alive: shard.alive(),
        };
        let own = self.shards.iter().map(of_shard).fold(ShardStatus::default(), ShardStatus::merge);
        Ok(cluster.gather(own)?.into_iter().fold(ShardStatus::default(), ShardStatus::merge))
    }

    /// Moves on from a stage that has no work left. After the last stage it returns the logs of the
    /// remaining vertices.
    fn end_stage(
        &mut self,
        folder: &Folder,
        pool: &mut Pool,
        alive: Size,
        is_small: impl Fn(Size) -> bool,
    ) -> Result<Option<Vec<Log>>> {
        let position = &mut self.position;
        position.stage = match position.stage {
            Stage::Scatter => {
                pool.each(&mut self.shards, true, |shard| shard.flush_buckets(folder))?;
                Stage::Resolve
            }
            Stage::Resolve => Stage::Assemble,
            Stage::Assemble => Stage::Pass(PassKind::Count),
            Stage::Pass(PassKind::Count) => Stage::Pass(PassKind::Peel),
            Stage::Pass(PassKind::Peel) => {
                let before = std::mem::replace(&mut position.left, alive.vertices);
                let is_stable = position.round > 1 && before == alive.vertices;
                if is_stable || is_small(alive) {
                    Stage::Keep
                } else {
                    Stage::Pass(PassKind::Spread)
                }
            }
            Stage::Pass(PassKind::Spread) => {
                position.round += 1;
                Stage::Pass(PassKind::Count)
            }
            Stage::Keep => {
                self.flush(folder, pool)?;
                return Ok(Some(self.shards.iter().map(|shard| shard.saved.survivors).collect()));
            }
        };
        self.last_part = 0;
        self.shards.iter_mut().for_each(Shard::begin_stage);
        Ok(None)
    }

    pub fn progress(&self) -> CycleProgress {
        let (phase, round) = match self.position.stage {
            Stage::Scatter | Stage::Resolve | Stage::Assemble => (CyclePhase::Numbering, 0),
            Stage::Pass(_) | Stage::Keep => (CyclePhase::Pruning, self.position.round),
        };
        CycleProgress { phase, round, states: self.alive }
    }

    /// The memory of the parts that are loaded.
    pub fn memory_bytes(&self, condition: &Condition) -> u64 {
        self.shards.iter().map(|shard| shard.memory_bytes(condition) as u64).sum()
    }

    fn flush(&mut self, folder: &Folder, pool: &mut Pool) -> Result<()> {
        pool.each(&mut self.shards, true, |shard| shard.flush(folder))
    }

    /// Writes out all that the shards hold in memory, and returns what a commit saves.
    pub fn save(&mut self, folder: &Folder, pool: &mut Pool) -> Result<SavedPruning> {
        self.flush(folder, pool)?;
        let shards = self.shards.iter().map(|shard| shard.saved.clone()).collect();
        Ok(SavedPruning { position: self.position, shards })
    }
}
