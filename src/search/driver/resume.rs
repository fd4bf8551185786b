//! Builds a driver from a [`Checkpoint`], and a checkpoint from a driver. A new search starts from
//! the default checkpoint, so it takes the same way as a resumed one.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use super::Driver;
use crate::allocator::CacheLineIsolation;
use crate::error::{Error, Result};
use crate::exchange::{Cluster, Identify, Layout, Port, Router};
use crate::model::Model;
use crate::search::bfs::{self, Bfs};
use crate::search::budget::{Budget, database_cache_bytes, memory_bytes};
use crate::search::checkpoint::{Checkpoint, QueuedSegment};
use crate::search::counts::Tally;
use crate::search::cycles::{CycleSearch, SavedCycles};
use crate::search::detection::Detections;
use crate::search::dfs::{self, Dfs};
use crate::search::frontier::{Frontier, Role};
use crate::search::generator::Generator;
use crate::search::lineage::{MAX_RANKS, MAX_WORKERS, ORIGIN, first_number};
use crate::search::packed;
use crate::search::partition::{Partition, Rules};
use crate::search::pool::Pool;
use crate::search::probe::Probe;
use crate::search::settings::{Options, Plan, Search};
use crate::search::strategy::{Strategy, WorkerContext};
use crate::search::worker::{Worker, flush_links};
use crate::store::{
    Folder, KeyRange, LinkFile, LinkWriter, Pieces, SavedSlices, Segment, Spool, Visited,
};

/// The files that one worker has written for a checkpoint.
struct FlushedWorker {
    /// The worker's index within this rank.
    worker: usize,
    segments: Vec<(Role, Segment)>,
    slices: Vec<SavedSlices>,
}

impl<'m> Driver<'m> {
    /// A driver that goes on `from` a checkpoint. It has read no file yet: the caller first deletes
    /// what was never committed, and then calls [`Self::load`].
    pub fn new(
        model: &'m dyn Model,
        plan: Plan,
        options: &Options,
        cluster: &Cluster,
        folder: &Arc<Folder>,
        from: &Checkpoint,
    ) -> Result<Self> {
        let layout = agree_on_layout(cluster, plan, options)?;
        let workers = layout.workers_per_rank;
        let _isolation = (workers > 1).then(CacheLineIsolation::begin);
        let is_repartitioned = from.is_repartitioned || from.has_begun() && from.workers != workers;
        let is_packed =
            if from.has_begun() { from.is_packed } else { packed::is_worth_packing(model) };
        let cycles = saved_cycles(model, from)?;
        let seeks_cycles = cycles.is_some();
        let mut driver = Self {
            cluster: cluster.clone(),
            folder: folder.clone(),
            pieces: Arc::new(Pieces::writable(folder.clone(), database_cache_bytes(options))),
            rules: Rules {
                plan,
                budget: Budget::new(plan.search, options, layout, seeks_cycles),
                seeks_cycles,
                is_repartitioned,
                is_packed,
                stop: options.stop.clone(),
            },
            max_states: options.max_states.unwrap_or(u64::MAX),
            max_depth: options.max_depth.unwrap_or(u64::MAX),
            workers: Vec::with_capacity(workers),
            pool: Pool::new(workers),
            router: Router::new(cluster.clone()),
            round: 0,
            next_level: from.next_level,
            earlier: Tally {
                states: from.states,
                transitions: from.transitions,
                depth: from.depth,
                sent_bytes: from.sent_bytes,
                ..Tally::default()
            },
            retired_links: from.link_files.iter().skip(workers).copied().collect(),
            probes: probes(model, plan, options, from),
            probed: from.probed,
            started: Instant::now(),
            probing_time: Duration::ZERO,
            cycles: cycles.map(|saved| CycleSearch::new(cluster, folder, options, saved)),
        };
        let identify: Identify =
            if plan.search == Search::Bfs { bfs::identify } else { dfs::identify };
        for port in Port::connect(cluster, layout, identify, driver.rules.budget.spare_bytes) {
            driver.add_worker(model, port, from)?;
        }
        driver.distribute_queues(model, from);
        Ok(driver)
    }

    /// Adds the worker that sends and receives through `port`.
    fn add_worker(&mut self, model: &'m dyn Model, port: Port, from: &Checkpoint) -> Result<()> {
        let index = self.workers.len();
        let Rules { plan, budget, .. } = self.rules;
        let links = from.link_files.get(index).copied();
        let links = links.unwrap_or_else(|| LinkFile::empty(self.folder.new_link_file(index)));
        let partition = Partition::new(
            self.rules.clone(),
            self.open_visited(&port, from)?,
            self.empty_frontier(),
            LinkWriter::new(self.folder.clone(), links),
            first_number(self.cluster.rank(), index),
            from.next_level,
        );
        let chunk_bytes = budget.queues.block_bytes;
        let generator = Generator {
            expander: packed::expander(model, self.rules.is_packed),
            detections: Detections::new(plan),
            failure: None,
            recorder: self.cycles.as_mut().and_then(|cycles| cycles.recorder(index, chunk_bytes)),
        };
        let strategy: Box<dyn Strategy> = match plan.search {
            Search::Bfs => Box::<Bfs>::default(),
            Search::Dfs => Box::<Dfs>::default(),
        };
        self.workers.push(Worker::new(WorkerContext { partition, generator, port }, strategy));
        Ok(())
    }

    /// Opens the share of the visited set that belongs to the worker at `port`.
    pub(super) fn open_visited(&self, port: &Port, from: &Checkpoint) -> Result<Visited> {
        Visited::new(
            self.pieces.clone(),
            KeyRange::owned_by(port.worker(), port.layout().workers()),
            self.rules.budget.visited,
            &from.slices,
            from.next_level,
            from.next_serial,
        )
    }

    pub(super) fn empty_frontier(&self) -> Frontier {
        Frontier::new(Spool::new(self.folder.clone(), self.rules.budget.queues))
    }

    /// Hands the checkpoint's queued states and detections to the workers, or queues the initial
    /// state for a new search. Any worker can expand any state, so a new number of workers simply
    /// takes the segments in turn.
    fn distribute_queues(&mut self, model: &dyn Model, from: &Checkpoint) {
        let workers = self.workers.len();
        for (turn, queued) in from.segments.iter().enumerate() {
            let worker = if from.workers == workers { queued.worker } else { turn % workers };
            let frontier = &mut self.workers[worker].context.partition.frontier;
            frontier.adopt(queued.role, queued.segment.clone());
        }
        self.workers[0].context.generator.detections.add_all(from.detections.iter().copied());
        if !from.has_begun() && self.cluster.rank() == 0 {
            let state = packed::initial_state(model, self.rules.is_packed);
            let payload = if self.rules.plan.search == Search::Bfs {
                state
            } else {
                dfs::first_payload(&state)
            };
            self.workers[0].context.partition.frontier.push(Role::Unsent, ORIGIN, &payload);
        }
    }

    /// Reads what the visited sets need from disk before the first step.
    pub fn load(&mut self) -> Result<()> {
        self.pool.each(&mut self.workers, self.earlier.states > 0, |worker| {
            worker.context.partition.visited.load()?;
            worker.sum_up();
            Ok(())
        })
    }

    /// Writes out all that the search holds in memory, and returns the checkpoint that names the
    /// files. Syncing them is left to the caller.
    pub fn checkpoint(&mut self) -> Result<Checkpoint> {
        let tally = self.tally();
        let next_level = self.next_level;
        let workers = self.workers.len();
        let parts = Mutex::new(Vec::new());
        self.pool.each(&mut self.workers, true, |worker| {
            let WorkerContext { partition, port, .. } = &mut worker.context;
            partition.catch_up(next_level);
            let part = FlushedWorker {
                worker: port.worker() % workers,
                segments: partition.frontier.flush()?,
                slices: partition.visited.flush()?.to_vec(),
            };
            parts.lock().unwrap_or_else(PoisonError::into_inner).push(part);
            worker.sum_up();
            Ok(())
        })?;
        let mut parts = parts.into_inner().unwrap_or_else(PoisonError::into_inner);
        parts.sort_by_key(|part| part.worker);
        let mut checkpoint = Checkpoint {
            workers,
            is_repartitioned: self.rules.is_repartitioned,
            is_packed: self.rules.is_packed,
            next_level,
            states: tally.states,
            transitions: tally.transitions,
            depth: tally.depth,
            sent_bytes: tally.sent_bytes,
            next_serial: self
                .workers
                .iter()
                .map(|worker| worker.context.partition.visited.next_serial())
                .fold(0, u64::max),
            detections: self.local_detections().wanted(),
            cycles: self.save_cycles()?,
            probed: self.probed,
            link_files: flush_links(&mut self.workers, &self.retired_links)?,
            ..Checkpoint::default()
        };
        for FlushedWorker { worker, segments, slices } in parts {
            for (role, segment) in segments {
                checkpoint.segments.push(QueuedSegment { worker, role, segment });
            }
            checkpoint.slices.extend(slices);
        }
        Ok(checkpoint)
    }
}

/// The depth-first probes for a search, if it gets any. A depth limit asks about short trails only,
/// so a search that has one gets none.
fn probes<'m>(
    model: &'m dyn Model,
    plan: Plan,
    options: &Options,
    from: &Checkpoint,
) -> Vec<Probe<'m>> {
    let is_wanted = options.probes && plan.search == Search::Bfs && options.max_depth.is_none();
    if !is_wanted || from.probed.is_some() {
        return Vec::new();
    }
    Probe::team(model, memory_bytes(options), from.states)
}

/// Where the search for cycles stands, if the model has an acceptance condition.
fn saved_cycles(model: &dyn Model, from: &Checkpoint) -> Result<Option<SavedCycles>> {
    if !from.has_begun() {
        return Ok(model.acceptance().map(SavedCycles::new));
    }
    if model.acceptance() != from.cycles.as_ref().map(|cycles| cycles.acceptance) {
        let cause = "the model's acceptance condition is not the one with which the run began";
        return Err(Error::Usage(cause.into()));
    }
    Ok(from.cycles.clone())
}

/// Checks the options, and settles on the least number of workers that any rank asks for.
fn agree_on_layout(cluster: &Cluster, plan: Plan, options: &Options) -> Result<Layout> {
    let refuse = |message: String| Err(Error::Usage(message));
    if !(1..=MAX_WORKERS).contains(&options.workers) {
        return refuse(format!(
            "the number of workers must be from 1 to {MAX_WORKERS}, not {}",
            options.workers
        ));
    }
    if cluster.ranks() > MAX_RANKS {
        return refuse(format!("a run can have up to {MAX_RANKS} ranks, not {}", cluster.ranks()));
    }
    if plan.search == Search::Dfs && options.max_depth.is_some() {
        return refuse("a depth limit needs breadth-first search: depth first, a state's depth is not its distance".into());
    }
    let workers_per_rank =
        cluster.gather(options.workers)?.into_iter().fold(MAX_WORKERS, usize::min);
    Ok(Layout { rank: cluster.rank(), ranks: cluster.ranks(), workers_per_rank })
}
