//! One edge log during pruning, with its buckets and parts. One thread works on it at a time.

use serde::{Deserialize, Serialize};

use super::bucket::{self, Bucket, Table};
use super::limits::Limits;
use super::mail::Mail;
use super::part::{self, Part, Resident};
use super::pass::{Kind, Pass};
use crate::error::Result;
use crate::search::cycles::condition::Condition;
use crate::search::cycles::log::{Chunk, Log, Size};
use crate::store::{Folder, Frame, GraphFile};

/// The stages of pruning, in order. The passes repeat.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Stage {
    Scatter,
    /// The target of each edge is found by its fingerprint.
    #[serde(rename = "Join")]
    Resolve,
    Assemble,
    Pass(Kind),
    /// The vertices that are left go into a new log.
    Keep,
}

/// What all shards are told for one step.
#[derive(Clone, Copy)]
pub(super) struct Orders<'a> {
    pub folder: &'a Folder,
    pub condition: &'a Condition,
    pub limits: &'a Limits,
    pub stage: Stage,
    pub round: u32,
}

impl<'a> Orders<'a> {
    fn pass(self) -> Option<Pass<'a>> {
        let Stage::Pass(kind) = self.stage else { return None };
        Some(Pass { kind, round: self.round, condition: self.condition })
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct SavedShard {
    log: GraphFile,
    /// How far the log has been scattered.
    scattered: GraphFile,
    /// Those that have not been resolved.
    buckets: Vec<Bucket>,
    parts: Vec<Part>,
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

    /// All but the log.
    pub fn files(&self) -> impl Iterator<Item = GraphFile> {
        let bins = self.buckets.iter().flat_map(|bucket| &bucket.bins).map(|bin| bin.file);
        bins.chain(self.parts.iter().flat_map(Part::files)).chain([self.survivors.file])
    }
}

pub(super) struct Shard {
    pub saved: SavedShard,
    pub mail: Mail,
    /// For each part, once there is no more scattering.
    residents: Vec<Option<Resident>>,
    /// The parts in memory, the one that was longest idle first.
    recent: Vec<usize>,
    /// The part and the vertex at which the sweep over the parts in memory goes on.
    sweep: (usize, usize),
    table: Table,
    frame: Frame,
}

impl Shard {
    pub fn new(saved: SavedShard, mail: Mail) -> Self {
        let (recent, sweep, table, frame) = Default::default();
        let residents = saved.parts.iter().map(|_| None).collect();
        Self { saved, mail, residents, recent, sweep, table, frame }
    }

    pub fn alive(&self) -> Size {
        self.saved.parts.iter().map(|part| part.alive).sum()
    }

    pub fn memory_bytes(&self, condition: &Condition) -> usize {
        self.recent.iter().map(|&part| self.saved.parts[part].resident_bytes(condition)).sum()
    }

    pub fn begin_stage(&mut self) {
        self.saved.parts.iter_mut().for_each(|part| part.is_begun = false);
        (self.table, self.sweep) = Default::default();
    }

    /// About how many vertices it can work on without loading a part.
    pub fn backlog(&self, stage: Stage) -> u64 {
        let SavedShard { log, scattered, buckets, parts, .. } = &self.saved;
        let in_part = |&part: &usize| match &self.residents[part] {
            Some(resident) if parts[part].is_begun => resident.active.count as u64,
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
            has_work && part.alive.vertices > 0 && self.residents[index].is_none()
        };
        (0..self.saved.parts.len()).filter(is_waiting)
    }

    /// Loads the part `wanted` if that is waiting, and does one step's work.
    pub fn work(&mut self, orders: Orders, wanted: Option<usize>) -> Result<()> {
        if let Some(part) = wanted.filter(|&part| self.waiting_parts().any(|other| other == part)) {
            self.load(orders, part)?;
        }
        while self.mail.sent_words < orders.limits.step_words {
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

    fn scatter(&mut self, Orders { folder, limits, .. }: Orders) -> Result<bool> {
        let SavedShard { log, scattered, buckets, parts, .. } = &mut self.saved;
        let start = *scattered;
        if !scattered.read_next(folder, *log, &mut self.frame)? {
            return Ok(false);
        }
        let part_bytes = limits.part_bytes(log.bytes);
        if parts.last().is_none_or(|part| start.bytes - part.stretch.start.bytes >= part_bytes) {
            parts.push(Part::new(folder, start));
            self.residents.push(None);
        }
        let (chunk, last) = (Chunk::parse(&self.frame), parts.len() - 1);
        let (address, part) = (self.mail.address(last), &mut parts[last]);
        bucket::scatter(chunk, address, part.size, buckets.len(), &mut self.mail);
        part.size += chunk.size();
        (part.alive, part.stretch.end) = (part.size, *scattered);
        Ok(true)
    }

    /// Stops at the end of a bucket, whose edges may all have led nowhere.
    fn resolve(&mut self, orders: Orders) -> Result<bool> {
        let Some(bucket) = self.saved.buckets.last_mut() else { return Ok(false) };
        let has_more = bucket.resolve(&mut self.table, orders.folder, &mut self.mail)?;
        if !has_more {
            self.saved.buckets.pop();
        }
        Ok(has_more)
    }

    fn load(&mut self, orders: Orders, index: usize) -> Result<()> {
        let Orders { folder, condition, limits, .. } = orders;
        let bytes = self.saved.parts[index].resident_bytes(condition);
        while !self.recent.is_empty() && self.memory_bytes(condition) + bytes > limits.cache_bytes {
            let is_empty = |&part: &usize| self.saved.parts[part].alive.vertices == 0;
            self.evict(folder, self.recent.iter().position(is_empty).unwrap_or(0))?;
        }
        let part = &mut self.saved.parts[index];
        let is_new = orders.stage == Stage::Assemble;
        let resident = if is_new { part.assemble(folder, condition)? } else { part.load(folder)? };
        part.is_begun |= is_new;
        self.residents[index] = Some(resident);
        self.recent.push(index);
        let Some(pass) = orders.pass() else { return Ok(()) };
        self.begin(pass, index);
        let (resident, words) =
            (self.residents[index].as_mut().expect("it is loaded"), pass.message_words() - 1);
        self.saved.parts[index].inbox.drain(folder, |messages| {
            messages.chunks_exact(words).for_each(|message| pass.receive(resident, message));
        })
    }

    /// Takes the part at this position in `recent` out of memory.
    fn evict(&mut self, folder: &Folder, position: usize) -> Result<()> {
        let index = self.recent.remove(position);
        let (part, resident) = (&mut self.saved.parts[index], self.residents[index].take());
        match resident.filter(|_| part.alive.vertices > 0) {
            Some(mut resident) => part.save(folder, &mut resident),
            None => part.retire(folder),
        }
    }

    /// Sets a part in memory up for `pass`, unless that has been done.
    #[inline(always)]
    fn begin(&mut self, pass: Pass, index: usize) {
        let part = &mut self.saved.parts[index];
        if let (false, Some(resident)) = (part.is_begun, &mut self.residents[index]) {
            pass.begin(resident, &mut part.alive, self.mail.address(index));
            part.is_begun = true;
        }
    }

    /// Goes through the active vertices of one part in the order of the search, in which most edges
    /// lead forward. Tells whether there was such a part.
    fn sweep(&mut self, orders: Orders) -> bool {
        let has_work = |&part: &usize| {
            let is_begun = self.saved.parts[part].is_begun;
            self.residents[part].as_ref().is_some_and(|part| !is_begun || part.active.count > 0)
        };
        let parts = self.recent.iter().copied().filter(has_work);
        let next = parts.min_by_key(|part| part.wrapping_sub(self.sweep.0));
        let (Some(pass), Some(index)) = (orders.pass(), next) else { return false };
        self.begin(pass, index);
        self.recent.retain(|&part| part != index);
        self.recent.push(index);
        let mut from = if index == self.sweep.0 { self.sweep.1 } else { 0 };
        let resident = self.residents[index].as_mut().expect("it is loaded");
        resident.is_changed = true;
        while let Some(vertex) = resident.active.next(from) {
            pass.send(resident, &mut self.saved.parts[index].alive, vertex, &mut self.mail);
            from = vertex + 1;
            // A vertex without successors counts too, so that a step is never long.
            self.mail.sent_words += 1;
            if self.mail.sent_words >= orders.limits.step_words {
                self.sweep = (index, from);
                return true;
            }
        }
        self.sweep = (index + 1, 0);
        true
    }

    /// Writes the survivors of one part in memory.
    fn keep(&mut self, Orders { folder, .. }: Orders) -> Result<()> {
        let Some(index) = self.recent.pop() else { return Ok(()) };
        let part = &mut self.saved.parts[index];
        if let Some(resident) = self.residents[index].take().filter(|_| part.alive.vertices > 0) {
            part.keep(folder, &resident.alive, &mut self.saved.survivors)?;
        }
        part.retire(folder)
    }

    /// Takes in the messages of the last step.
    pub fn absorb(&mut self, orders: Orders) -> Result<()> {
        let mut lists = std::mem::take(&mut self.mail.incoming);
        for list in &mut lists {
            match orders.pass() {
                Some(pass) => self.absorb_pass(orders, pass, list)?,
                None => self.absorb_into_bins(orders, list)?,
            }
            list.clear();
        }
        self.mail.incoming = lists;
        Ok(())
    }

    fn absorb_into_bins(
        &mut self,
        Orders { folder, limits, stage, .. }: Orders,
        list: &[u32],
    ) -> Result<()> {
        let SavedShard { buckets, parts, .. } = &mut self.saved;
        if stage == Stage::Scatter {
            let words = limits.buffer_words(2 * buckets.len());
            for [bin, rest @ ..] in list.as_chunks::<{ bucket::MESSAGE_WORDS }>().0 {
                buckets[*bin as usize / 2].bins[*bin as usize % 2].push(folder, rest, words)?;
            }
        } else {
            let words = limits.buffer_words(parts.len());
            for [part, rest @ ..] in list.as_chunks::<{ part::TARGET_WORDS }>().0 {
                parts[*part as usize].inbox.push(folder, rest, words)?;
            }
        }
        Ok(())
    }

    fn absorb_pass(&mut self, orders: Orders, pass: Pass, list: &[u32]) -> Result<()> {
        let buffer_words = orders.limits.buffer_words(self.saved.parts.len());
        for message in list.chunks_exact(pass.message_words()) {
            let (index, message) = (message[0] as usize, &message[1..]);
            self.begin(pass, index);
            match (&mut self.residents[index], &mut self.saved.parts[index]) {
                (Some(resident), _) => pass.receive(resident, message),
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
        let mut bins = self.saved.buckets.iter_mut().flat_map(|bucket| &mut bucket.bins);
        bins.try_for_each(|bin| bin.flush(folder))
    }

    /// Brings the files up to date, so that `saved` can be committed.
    pub fn flush(&mut self, folder: &Folder) -> Result<()> {
        self.flush_buckets(folder)?;
        let SavedShard { buckets, parts, survivors, .. } = &mut self.saved;
        for bin in buckets.iter_mut().flat_map(|bucket| &mut bucket.bins) {
            bin.file.pad(folder)?;
        }
        for (part, resident) in parts.iter_mut().zip(&mut self.residents) {
            part.inbox.flush(folder)?;
            part.inbox.file.pad(folder)?;
            match resident {
                _ if part.alive.vertices == 0 => part.retire(folder)?,
                Some(resident) => part.save(folder, resident)?,
                None => {}
            }
        }
        survivors.file.pad(folder)
    }
}
