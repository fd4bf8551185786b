//! From a checkpoint to a driver, and back.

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
use crate::search::counts::{Summary, Tally};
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
use crate::store::{Folder, KeyRange, LinkFile, LinkWriter, Pieces, Spool, Visited};

impl<'m> Driver<'m> {
    /// A driver that has read nothing yet: [`Self::load`] comes next.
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
        let is_repartitioned = from.is_repartitioned || ![0, workers].contains(&from.workers);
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
                is_packed: if from.workers == 0 {
                    packed::is_worth_packing(model)
                } else {
                    from.is_packed
                },
                stop: options.stop.clone(),
            },
            max_states: options.max_states.unwrap_or(u64::MAX),
            max_depth: options.max_depth.unwrap_or(u64::MAX),
            workers: Vec::with_capacity(workers),
            pool: Pool::new(workers),
            stragglers: Default::default(),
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
        for port in Port::connect(cluster, layout, identify, driver.rules.budget.spare_bytes()) {
            driver.add_worker(model, port, from)?;
        }
        driver.deal(model, from);
        Ok(driver)
    }

    fn add_worker(&mut self, model: &'m dyn Model, port: Port, from: &Checkpoint) -> Result<()> {
        let (index, Rules { plan, budget, .. }) = (self.workers.len(), self.rules.clone());
        let links = from.link_files.get(index).copied();
        let links = links.unwrap_or_else(|| LinkFile::empty(self.folder.new_link_file(index)));
        let partition = Partition::new(
            self.rules.clone(),
            self.open_sets(&port, from)?,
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

    /// The share of the visited set that belongs to the worker at `port`, and empty queues.
    pub(super) fn open_sets(&self, port: &Port, from: &Checkpoint) -> Result<(Visited, Frontier)> {
        let (range, budget) =
            (KeyRange::owned_by(port.worker(), port.layout().workers()), self.rules.budget);
        let visited = Visited::new(
            self.pieces.clone(),
            range,
            budget.visited,
            &from.slices,
            from.next_level,
            from.next_serial,
        )?;
        Ok((visited, Frontier::new(Spool::new(self.folder.clone(), budget.queues))))
    }

    /// Gives out the queued states. Any worker can expand any state, so a new number of workers
    /// simply takes the segments in turn.
    fn deal(&mut self, model: &dyn Model, from: &Checkpoint) {
        let workers = self.workers.len();
        for (turn, queued) in from.segments.iter().enumerate() {
            let worker = if from.workers == workers { queued.worker } else { turn % workers };
            self.workers[worker]
                .context
                .partition
                .frontier
                .adopt(queued.role, queued.segment.clone());
        }
        self.workers[0].context.generator.detections.add_all(from.detections.iter().copied());
        if from.workers == 0 && self.cluster.rank() == 0 {
            let state = packed::initial_state(model, self.rules.is_packed);
            let payload = if self.rules.plan.search == Search::Bfs {
                state
            } else {
                dfs::first_payload(&state)
            };
            self.workers[0].context.partition.frontier.push(Role::Unsent, ORIGIN, &payload);
        }
    }

    /// Readies the visited sets.
    pub fn load(&mut self) -> Result<()> {
        self.pool.each(&mut self.workers, self.earlier.states > 0, |worker| {
            worker.context.partition.visited.load()?;
            worker.sum_up();
            Ok(())
        })
    }

    /// Writes out all that the search holds, and describes it. Syncing is left to the caller.
    pub fn checkpoint(&mut self) -> Result<Checkpoint> {
        let (tally, next_level, workers) = (self.tally(), self.next_level, self.workers.len());
        let parts = Mutex::new(Vec::new());
        self.pool.each(&mut self.workers, true, |worker| {
            assert!(
                !worker.summary().has(Summary::AHEAD),
                "a commit would lose prefilled outboxes"
            );
            let WorkerContext { partition, port, .. } = &mut worker.context;
            partition.catch_up(next_level);
            let part = (
                port.worker() % workers,
                partition.frontier.flush()?,
                partition.visited.flush()?.to_vec(),
            );
            parts.lock().unwrap_or_else(PoisonError::into_inner).push(part);
            worker.sum_up();
            Ok(())
        })?;
        let mut parts = parts.into_inner().unwrap_or_else(PoisonError::into_inner);
        parts.sort_by_key(|part| part.0);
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
        for (worker, segments, slices) in parts {
            checkpoint.segments.extend(segments.into_iter().map(|(role, segment)| QueuedSegment {
                worker,
                role,
                segment,
            }));
            checkpoint.slices.extend(slices);
        }
        Ok(checkpoint)
    }
}

/// A depth limit asks about short trails only, so a search that has one gets no probes.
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

/// Where the search for cycles stands, if the model wants one.
fn saved_cycles(model: &dyn Model, from: &Checkpoint) -> Result<Option<SavedCycles>> {
    if from.workers == 0 {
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
