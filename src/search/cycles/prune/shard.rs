//! A *shard*: one worker's edge log during pruning, with the buckets and parts that it is cut into.
//!
//! In each step of pruning, one thread calls [`Shard::work`], which sends messages, and after their
//! delivery [`Shard::absorb`]. What those do depends on the [`Stage`]. The shard keeps as many
//! parts in memory as fit, and messages for its other parts wait in files.

use serde::{Deserialize, Serialize};

use super::bucket::{self, Bucket, Table};
use super::part::{self, LoadedPart, Part};
use super::pass::{Pass, PassKind};
use crate::error::Result;
use crate::search::cycles::condition::Condition;
use crate::search::cycles::limits::ShardLimits;
use crate::search::cycles::log::{Chunk, Log, Size};
use crate::search::cycles::mailbox::Mailbox;
use crate::store::{Folder, Frame, GraphFile};

/// The stages of pruning, in order. The passes repeat.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Stage {
    /// The log is cut into parts, and its vertices and edges are sent to their buckets.
    Scatter,
    /// Each bucket finds the targets of its edges, and sends them to the edges' parts.
    #[serde(rename = "Join")]
    Resolve,
    /// Each part is built from its stretch of the log and its edges' targets.
    Assemble,
    /// One of the three passes of a round.
    Pass(PassKind),
    /// The vertices that are left go into a new log.
    Keep,
}

/// What all shards are told for one step.
#[derive(Clone, Copy)]
pub(super) struct StepOrders<'a> {
    pub folder: &'a Folder,
    pub condition: &'a Condition,
    pub limits: ShardLimits,
    pub stage: Stage,
    pub round: u32,
}

impl<'a> StepOrders<'a> {
    /// The pass that is being made, if the stage is one.
    fn pass(self) -> Option<Pass<'a>> {
        let Stage::Pass(kind) = self.stage else { return None };
        Some(Pass { kind, round: self.round, condition: self.condition })
    }
}

/// A shard's files and its place in them, as they are committed.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct SavedShard {
    log: GraphFile,
    /// How far the log has been scattered.
    scattered: GraphFile,
    /// The buckets that have not been resolved yet. The last is resolved first.
    buckets: Vec<Bucket>,
    parts: Vec<Part>,
    /// The new log that the last stage fills.
    pub survivors: Log,
}

impl SavedShard {
    pub fn new(folder: &Folder, log: GraphFile, buckets: usize) -> Self {
        let buckets = (0..buckets).map(|_| Bucket::new(folder)).collect();
        Self {
            log,
            scattered: log.start(),
            buckets,
            parts: Vec::new(),
            survivors: Log::new(folder),
        }
    }

    /// The files that pruning has made. The log is not among them, since it belongs to its
    /// recorder.
    pub fn files(&self) -> impl Iterator<Item = GraphFile> {
        let of_buckets =
            self.buckets.iter().flat_map(|bucket| &bucket.files).map(|messages| messages.file);
        of_buckets.chain(self.parts.iter().flat_map(Part::files)).chain([self.survivors.file])
    }
}

/// Where the sweep over the loaded parts goes on in the next step.
#[derive(Default)]
struct SweepPosition {
    part: usize,
    vertex: usize,
}

pub(super) struct Shard {
    pub saved: SavedShard,
    pub mailbox: Mailbox,
    /// An entry for each part, which is set while that part is in memory.
    loaded_parts: Vec<Option<LoadedPart>>,
    /// The indices of the parts in memory, the least recently used first.
    recent: Vec<usize>,
    sweep: SweepPosition,
    /// The vertices of the bucket that is being resolved.
    table: Table,
    /// Scratch space for the chunk of the log that is being scattered.
    frame: Frame,
}

impl Shard {
    pub fn new(saved: SavedShard, mailbox: Mailbox) -> Self {
        let loaded_parts = saved.parts.iter().map(|_| None).collect();
        Self {
            saved,
            mailbox,
            loaded_parts,
            recent: Vec::new(),
            sweep: SweepPosition::default(),
            table: Table::default(),
            frame: Frame::default(),
        }
    }

    /// The size of the vertices that have not been removed.
    pub fn alive(&self) -> Size {
        self.saved.parts.iter().map(|part| part.alive).sum()
    }

    /// The memory of the parts that are loaded.
    pub fn memory_bytes(&self, condition: &Condition) -> usize {
        self.recent.iter().map(|&part| self.saved.parts[part].loaded_bytes(condition)).sum()
    }

    /// Forgets how far the stage before had come.
    pub fn begin_stage(&mut self) {
        self.saved.parts.iter_mut().for_each(|part| part.is_begun = false);
        self.table = Table::default();
        self.sweep = SweepPosition::default();
    }

    /// About how many vertices the shard can work on without loading a part. It is 0 only if there
    /// are none. Before there are parts, any large number stands for the work that is left.
    pub fn backlog(&self, stage: Stage) -> u64 {
        let SavedShard { log, scattered, buckets, parts, .. } = &self.saved;
        let in_part = |&part: &usize| match &self.loaded_parts[part] {
            Some(loaded) if parts[part].is_begun => loaded.active.count as u64,
            _ => parts[part].size.vertices,
        };
        match stage {
            Stage::Scatter => log.bytes - scattered.bytes,
            Stage::Resolve => buckets.len() as u64 * u64::from(u16::MAX),
            _ => self.recent.iter().map(in_part).sum(),
        }
    }

    /// The parts that have work to do, and must be loaded for it.
    pub fn waiting_parts(&self) -> impl Iterator<Item = usize> {
        let is_waiting = |&index: &usize| {
            let part = &self.saved.parts[index];
            let has_work = !part.is_begun || part.is_active || !part.inbox.is_empty();
            has_work && part.alive.vertices > 0 && self.loaded_parts[index].is_none()
        };
        (0..self.saved.parts.len()).filter(is_waiting)
    }

    /// Does the shard's work for one step, until its mailbox is full enough. It first loads the
    /// part with the index `wanted`, if that part is waiting.
    pub fn work(&mut self, orders: StepOrders, wanted: Option<usize>) -> Result<()> {
        if let Some(part) = wanted.filter(|&part| self.waiting_parts().any(|other| other == part)) {
            self.load(orders, part)?;
        }
        while self.mailbox.sent_words < orders.limits.step_words() {
            let goes_on = match orders.stage {
                Stage::Scatter => self.scatter(orders)?,
                Stage::Resolve => self.resolve(orders)?,
                Stage::Assemble => false,
                Stage::Pass(_) => self.sweep(orders),
                Stage::Keep => self.keep(orders).map(|()| false)?,
            };
            if !goes_on {
                break;
            }
        }
        Ok(())
    }

    /// Adds the next chunk of the log to a part, and sends its contents to their buckets. Returns
    /// false at the end of the log.
    fn scatter(&mut self, StepOrders { folder, limits, .. }: StepOrders) -> Result<bool> {
        let SavedShard { log, scattered, buckets, parts, .. } = &mut self.saved;
        let start = *scattered;
        if !scattered.read_next(folder, *log, &mut self.frame)? {
            return Ok(false);
        }
        let part_bytes = limits.part_bytes(log.bytes);
        if parts.last().is_none_or(|part| start.bytes - part.stretch.start.bytes >= part_bytes) {
            parts.push(Part::new(folder, start));
            self.loaded_parts.push(None);
        }
        let chunk = Chunk::parse(&self.frame);
        let last = parts.len() - 1;
        let address = self.mailbox.address(last);
        let part = &mut parts[last];
        bucket::scatter(chunk, address, part.size, buckets.len(), &mut self.mailbox);
        part.size += chunk.size();
        part.alive = part.size;
        part.stretch.end = *scattered;
        Ok(true)
    }

    /// Resolves some edges of the last bucket. Returns false at the end of each bucket, which ends
    /// the step: edges that lead nowhere send nothing, so the mailbox alone might never end it.
    fn resolve(&mut self, orders: StepOrders) -> Result<bool> {
        let Some(bucket) = self.saved.buckets.last_mut() else { return Ok(false) };
        let has_more = bucket.resolve(&mut self.table, orders.folder, &mut self.mailbox)?;
        if !has_more {
            self.saved.buckets.pop();
        }
        Ok(has_more)
    }

    /// Brings the part at `index` into memory, evicting others to make room. During a pass, the
    /// part then takes in the messages that have waited for it.
    fn load(&mut self, orders: StepOrders, index: usize) -> Result<()> {
        let StepOrders { folder, condition, limits, .. } = orders;
        let bytes = self.saved.parts[index].loaded_bytes(condition);
        while !self.recent.is_empty() && self.memory_bytes(condition) + bytes > limits.cache_bytes()
        {
            let is_empty = |&part: &usize| self.saved.parts[part].alive.vertices == 0;
            self.evict(folder, self.recent.iter().position(is_empty).unwrap_or(0))?;
        }
        let part = &mut self.saved.parts[index];
        let is_new = orders.stage == Stage::Assemble;
        let loaded = if is_new { part.assemble(folder, condition)? } else { part.load(folder)? };
        part.is_begun |= is_new;
        self.loaded_parts[index] = Some(loaded);
        self.recent.push(index);
        let Some(pass) = orders.pass() else { return Ok(()) };
        self.begin(pass, index);
        let loaded = self.loaded_parts[index].as_mut().expect("it is loaded");
        let words = pass.message_words() - 1;
        self.saved.parts[index].inbox.drain(folder, |messages| {
            messages.chunks_exact(words).for_each(|message| pass.receive(loaded, message));
        })
    }

    /// Takes the part at this `position` in `recent` out of memory.
    fn evict(&mut self, folder: &Folder, position: usize) -> Result<()> {
        let index = self.recent.remove(position);
        let part = &mut self.saved.parts[index];
        match self.loaded_parts[index].take() {
            Some(mut loaded) if part.alive.vertices > 0 => part.save(folder, &mut loaded),
            _ => part.retire(folder),
        }
    }

    /// Sets the part at `index` up for `pass`, if it is in memory and that has not been done.
    #[inline(always)]
    fn begin(&mut self, pass: Pass, index: usize) {
        let part = &mut self.saved.parts[index];
        if !part.is_begun
            && let Some(loaded) = &mut self.loaded_parts[index]
        {
            pass.begin(loaded, &mut part.alive, self.mailbox.address(index));
            part.is_begun = true;
        }
    }

    /// Lets the active vertices of the next loaded part send their messages. They go in the order
    /// of the search, in which most edges lead forward. Returns false if no loaded part has work.
    fn sweep(&mut self, orders: StepOrders) -> bool {
        let has_work = |&part: &usize| {
            let is_begun = self.saved.parts[part].is_begun;
            self.loaded_parts[part].as_ref().is_some_and(|part| !is_begun || part.active.count > 0)
        };
        let parts = self.recent.iter().copied().filter(has_work);
        let next = parts.min_by_key(|part| part.wrapping_sub(self.sweep.part));
        let Some(index) = next else { return false };
        let Some(pass) = orders.pass() else { return false };
        self.begin(pass, index);
        self.recent.retain(|&part| part != index);
        self.recent.push(index);
        let mut from = if index == self.sweep.part { self.sweep.vertex } else { 0 };
        let step_words = orders.limits.step_words();
        let loaded = self.loaded_parts[index].as_mut().expect("it is loaded");
        loaded.is_changed = true;
        while let Some(vertex) = loaded.active.next(from) {
            pass.send(loaded, &mut self.saved.parts[index].alive, vertex, &mut self.mailbox);
            from = vertex + 1;
            // A vertex without successors counts too, so that a step is never long.
            self.mailbox.sent_words += 1;
            if self.mailbox.sent_words >= step_words {
                self.sweep = SweepPosition { part: index, vertex: from };
                return true;
            }
        }
        self.sweep = SweepPosition { part: index + 1, vertex: 0 };
        true
    }

    /// Appends the remaining vertices of one loaded part to the log of survivors, and retires the
    /// part.
    fn keep(&mut self, StepOrders { folder, .. }: StepOrders) -> Result<()> {
        let Some(index) = self.recent.pop() else { return Ok(()) };
        let part = &mut self.saved.parts[index];
        if let Some(loaded) = self.loaded_parts[index].take()
            && part.alive.vertices > 0
        {
            part.keep(folder, &loaded.alive, &mut self.saved.survivors)?;
        }
        part.retire(folder)
    }

    /// Takes in the messages that have just been delivered.
    pub fn absorb(&mut self, orders: StepOrders) -> Result<()> {
        let mut lists = std::mem::take(&mut self.mailbox.incoming);
        for list in &mut lists {
            match orders.pass() {
                Some(pass) => self.absorb_pass(orders, pass, list)?,
                None => self.absorb_into_files(orders, list)?,
            }
            list.clear();
        }
        self.mailbox.incoming = lists;
        Ok(())
    }

    /// Files the messages by which edges are resolved: records go to their buckets, and targets to
    /// their parts.
    fn absorb_into_files(
        &mut self,
        StepOrders { folder, limits, stage, .. }: StepOrders,
        list: &[u32],
    ) -> Result<()> {
        let SavedShard { buckets, parts, .. } = &mut self.saved;
        if stage == Stage::Scatter {
            let words = limits.buffer_words(2 * buckets.len());
            for [tag, rest @ ..] in list.as_chunks::<{ bucket::MESSAGE_WORDS }>().0 {
                let tag = *tag as usize;
                buckets[tag / 2].files[tag % 2].push(folder, rest, words)?;
            }
        } else {
            let words = limits.buffer_words(parts.len());
            for [part, rest @ ..] in list.as_chunks::<{ part::TARGET_WORDS }>().0 {
                parts[*part as usize].inbox.push(folder, rest, words)?;
            }
        }
        Ok(())
    }

    /// Applies the messages of a pass to the parts that are loaded, and files the messages for
    /// other parts.
    fn absorb_pass(&mut self, orders: StepOrders, pass: Pass, list: &[u32]) -> Result<()> {
        let buffer_words = orders.limits.buffer_words(self.saved.parts.len());
        for message in list.chunks_exact(pass.message_words()) {
            let index = message[0] as usize;
            let message = &message[1..];
            self.begin(pass, index);
            match (&mut self.loaded_parts[index], &mut self.saved.parts[index]) {
                (Some(loaded), _) => pass.receive(loaded, message),
                (None, part) if part.alive.vertices > 0 => {
                    part.inbox.push(orders.folder, message, buffer_words)?;
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// Writes out the buffers of the buckets, once nothing more is scattered.
    pub fn flush_buckets(&mut self, folder: &Folder) -> Result<()> {
        let mut files = self.saved.buckets.iter_mut().flat_map(|bucket| &mut bucket.files);
        files.try_for_each(|messages| messages.flush(folder))
    }

    /// Brings the files up to date, so that `saved` can be committed.
    pub fn flush(&mut self, folder: &Folder) -> Result<()> {
        self.flush_buckets(folder)?;
        let SavedShard { buckets, parts, survivors, .. } = &mut self.saved;
        for messages in buckets.iter_mut().flat_map(|bucket| &mut bucket.files) {
            messages.file.pad(folder)?;
        }
        for (part, loaded) in parts.iter_mut().zip(&mut self.loaded_parts) {
            part.inbox.flush(folder)?;
            part.inbox.file.pad(folder)?;
            match loaded {
                _ if part.alive.vertices == 0 => part.retire(folder)?,
                Some(loaded) => part.save(folder, loaded)?,
                None => {}
            }
        }
        survivors.file.pad(folder)
    }
}
