//! Shrinks a graph that does not fit in memory, on all workers of all ranks, without losing any
//! accepting cycle.
//!
//! The edges are first given numbers for their targets. Rounds of three passes then remove vertices
//! until the rest fits, or nothing more goes, in which case there is an accepting cycle. All of it
//! happens in short steps, and between two of them no message is in flight, so it can be committed.

mod bucket;
mod limits;
mod mail;
mod part;
mod pass;
mod shard;

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::condition::Condition;
use super::log::{Log, Size};
use crate::error::Result;
use crate::exchange::Cluster;
use crate::search::pool::Pool;
use crate::search::progress::{CyclePhase, CycleProgress};
use crate::store::{Folder, GraphFile};
use limits::Limits;
use mail::Mail;
use pass::Kind;
use shard::{Orders, SavedShard, Shard, Stage};

/// With fewer vertices to work on, handing them to other threads takes longer than the work.
const PARALLEL_VERTICES: u64 = 512;

/// How far the pruning has come. It is the same on all ranks.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Position {
    stage: Stage,
    round: u32,
    /// The vertices that were left after the last peel.
    left: u64,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct SavedPruning {
    position: Position,
    shards: Vec<SavedShard>,
}

impl SavedPruning {
    /// For a graph with so many `vertices`, whose share on this rank is in `logs`. Every rank must
    /// have as many logs, and give the same `memory_bytes`.
    pub fn new(setting: Setting, logs: &[Log], vertices: u64) -> Self {
        let shards = (setting.cluster.ranks() * logs.len()) as u64;
        let buckets = setting.limits(logs.len()).buckets(vertices / shards);
        let shards = logs.iter().map(|log| SavedShard::new(setting.folder, log.file, buckets));
        let position = Position { stage: Stage::Scatter, round: 1, left: vertices };
        Self { position, shards: shards.collect() }
    }

    pub fn files(&self) -> impl Iterator<Item = GraphFile> {
        self.shards.iter().flat_map(SavedShard::files)
    }
}

/// What pruning has to work with.
#[derive(Clone, Copy)]
pub(super) struct Setting<'a> {
    pub cluster: &'a Cluster,
    pub folder: &'a Arc<Folder>,
    pub condition: &'a Condition,
    pub memory_bytes: usize,
    pub force_spill: bool,
}

impl Setting<'_> {
    fn limits(self, shards: usize) -> Limits {
        Limits::new(self.memory_bytes / shards, self.force_spill)
    }
}

/// Where the shards stand between two steps.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct ShardStatus {
    backlog: u64,
    /// How far ahead of the last part that was loaded the next waiting one is, going round.
    next_part: Option<usize>,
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

pub(super) struct Pruning {
    position: Position,
    shards: Vec<Shard>,
    limits: Limits,
    /// Parts of the same number hold states of about the same depth, so all shards load them together.
    last_part: usize,
    alive: u64,
    pub sent_bytes: u64,
}

impl Pruning {
    pub fn resume(setting: Setting, SavedPruning { position, shards }: SavedPruning) -> Self {
        let count = shards.len();
        let wake = |(index, saved)| Shard::new(saved, Mail::new(setting.cluster, index, count));
        let shards = shards.into_iter().enumerate().map(wake).collect();
        let limits = setting.limits(count);
        Self { position, shards, limits, last_part: 0, alive: position.left, sent_bytes: 0 }
    }

    /// Takes one step. After the last it gives the logs of the vertices that are left, which is once
    /// the graph `is_small` or cannot be shrunk.
    pub fn step(
        &mut self,
        setting: Setting,
        pool: &mut Pool,
        is_small: impl Fn(Size) -> bool,
    ) -> Result<Option<Vec<Log>>> {
        let (status, Position { stage, round, .. }) =
            (self.status(setting.cluster)?, self.position);
        let has_parts = !matches!(stage, Stage::Scatter | Stage::Resolve);
        let next_part = status.next_part.filter(|_| has_parts && status.backlog == 0);
        if let Stage::Pass(_) = stage {
            self.alive = status.alive.vertices;
        }
        if status.backlog == 0 && next_part.is_none() {
            return self.end_stage(setting.folder, pool, status.alive, is_small);
        }
        let wanted = next_part.map(|ahead| self.last_part.wrapping_add(ahead));
        self.last_part = wanted.unwrap_or(self.last_part);
        let Setting { folder, condition, .. } = setting;
        let orders = Orders { folder, condition, limits: &self.limits, stage, round };
        let worth_threads = wanted.is_some() || status.backlog >= PARALLEL_VERTICES;
        pool.each(&mut self.shards, worth_threads, |shard| shard.work(orders, wanted))?;
        let mut mail: Vec<_> = self.shards.iter_mut().map(|shard| &mut shard.mail).collect();
        self.sent_bytes += mail::deliver(setting.cluster, &mut mail)?;
        pool.each(&mut self.shards, worth_threads, |shard| shard.absorb(orders))?;
        Ok(None)
    }

    fn status(&self, cluster: &Cluster) -> Result<ShardStatus> {
        let of_shard = |shard: &Shard| ShardStatus {
            backlog: shard.backlog(self.position.stage),
            next_part: shard.waiting_parts().map(|part| part.wrapping_sub(self.last_part)).min(),
            alive: shard.alive(),
        };
        let own = self.shards.iter().map(of_shard).fold(ShardStatus::default(), ShardStatus::merge);
        Ok(cluster.gather(own)?.into_iter().fold(ShardStatus::default(), ShardStatus::merge))
    }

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
            Stage::Assemble => Stage::Pass(Kind::Count),
            Stage::Pass(Kind::Count) => Stage::Pass(Kind::Peel),
            Stage::Pass(Kind::Peel) => {
                let before = std::mem::replace(&mut position.left, alive.vertices);
                let is_stable = position.round > 1 && before == alive.vertices;
                if is_stable || is_small(alive) { Stage::Keep } else { Stage::Pass(Kind::Spread) }
            }
            Stage::Pass(Kind::Spread) => {
                position.round += 1;
                Stage::Pass(Kind::Count)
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

    pub fn memory_bytes(&self, condition: &Condition) -> u64 {
        self.shards.iter().map(|shard| shard.memory_bytes(condition) as u64).sum()
    }

    fn flush(&mut self, folder: &Folder, pool: &mut Pool) -> Result<()> {
        pool.each(&mut self.shards, true, |shard| shard.flush(folder))
    }

    /// Writes out all that it holds, and describes it.
    pub fn save(&mut self, folder: &Folder, pool: &mut Pool) -> Result<SavedPruning> {
        self.flush(folder, pool)?;
        let shards = self.shards.iter().map(|shard| shard.saved.clone()).collect();
        Ok(SavedPruning { position: self.position, shards })
    }
}
