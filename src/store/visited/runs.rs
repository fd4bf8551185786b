//! One worker's sorted runs on disk: adding one, looking suspects up in all, and merging them.

use std::collections::{BTreeSet, VecDeque};
use std::sync::Arc;
use std::thread::JoinHandle;

use super::VisitedLimits;
use super::page_index::PageIndex;
use super::pages::{Access, Pages};
use super::piece::PieceWriter;
use super::reader::PieceReader;
use super::sort::{Bins, Keyed, Sorter};
use super::table::Slot;
use super::views::{MergeStep, View, plan_merge, tier_of};
use crate::store::fingerprint::key;
use crate::store::{Error, Fingerprint, KeyRange, Result};

/// How many pieces may be waiting for the disk before the worker waits too.
const MAX_INGESTING: usize = 12;
/// Entries read at a time when runs are read whole.
const MAX_CHUNK_ENTRIES: u64 = 128 << 10;

pub(super) struct Runs {
    pages: Arc<Pages>,
    range: KeyRange,
    piece_entries: u64,
    /// Newest last.
    views: Vec<View>,
    entries: u64,
    /// Pieces are synced and ingested on threads of their own, while the search goes on.
    ingesting: VecDeque<(u64, JoinHandle<Result<()>>)>,
    /// The pieces whose entries are all still in the table, and which a join can therefore skip.
    resident: BTreeSet<u64>,
    page_index: PageIndex,
    /// That of the last join. New pieces are laid out for more of the same.
    access: Access,
}

impl Runs {
    /// Takes over the parts of `views` that lie in `range`.
    pub fn new(pages: Arc<Pages>, range: KeyRange, limits: VisitedLimits, views: &[View]) -> Self {
        let mut views: Vec<View> = views.iter().filter_map(|view| view.clip(range)).collect();
        views.sort_by_key(|view| view.piece.number);
        let entries = views.iter().map(View::entries).sum();
        Self {
            pages,
            range,
            piece_entries: limits.piece_entries(),
            views,
            entries,
            ingesting: VecDeque::new(),
            resident: BTreeSet::new(),
            page_index: PageIndex::new(limits.index_bytes),
            access: Access::Scan,
        }
    }

    /// About how many fingerprints the runs hold.
    pub fn entries(&self) -> u64 {
        self.entries
    }

    /// The views, once every piece is durable and can be read.
    pub fn views(&mut self) -> Result<&[View]> {
        self.wait_until_ingesting(0)?;
        Ok(&self.views)
    }

    /// Notes that the table has evicted entries.
    pub fn end_residence(&mut self) {
        self.resident.clear();
    }

    /// Writes the entries of `bins` as a new run.
    pub fn add(&mut self, mut bins: Bins, log: &[Fingerprint], level: Option<u64>) -> Result<()> {
        let tier = tier_of(bins.entries() as u64, self.range);
        let pieces = bins.entries().div_ceil(self.piece_entries as usize).min(bins.count());
        for piece in 0..pieces {
            let (first, end) = (piece * bins.count() / pieces, (piece + 1) * bins.count() / pieces);
            let (range, entries) = bins.extent(first, end);
            let mut writer = PieceWriter::new(&self.pages, range, entries as u64, self.access)?;
            for bin in first..end {
                bins.sorted(bin, log)
                    .iter()
                    .try_for_each(|entry| writer.push(entry.fingerprint()))?;
            }
            let view = self.ingest(writer, tier, level)?;
            self.resident.insert(view.piece.number);
            self.views.push(view);
        }
        self.entries += bins.entries() as u64;
        Ok(())
    }

    /// Calls `found` with each of the sorted `suspects` that a run holds, and that run's level.
    /// Gives the bytes read.
    pub fn probe(
        &mut self,
        suspects: &mut Vec<Keyed>,
        access: Access,
        mut found: impl FnMut(Slot, Option<u64>),
    ) -> Result<u64> {
        let unneeded =
            self.ingesting.iter().rev().take_while(|(piece, _)| self.resident.contains(piece));
        self.wait_until_ingesting(unneeded.count())?;
        self.access = access;
        let mut reader = PieceReader::new(&self.pages, access);
        let mut hits = Vec::new();
        // A duplicate is most likely recent, and once found it is not looked for again.
        for view in
            self.views.iter().rev().filter(|view| !self.resident.contains(&view.piece.number))
        {
            let start = suspects.partition_point(|suspect| suspect.key < view.range.first);
            let len = suspects[start..].partition_point(|suspect| suspect.key <= view.range.last);
            if len == 0 {
                continue;
            }
            let (page_index, inside) = (&mut self.page_index, &suspects[start..start + len]);
            reader.probe(&view.piece, page_index, inside, |at| hits.push((start + at) as u32))?;
            hits.iter().for_each(|&at| found(suspects[at as usize].slot, view.level));
            if hits.len() * 8 > suspects.len() {
                remove_all(suspects, &hits);
            }
            hits.clear();
        }
        Ok(reader.read_bytes)
    }

    /// Hands `each` the fingerprints in `range` of the views that are `chosen`, unsorted and a
    /// chunk of keys at a time.
    pub fn read(
        &mut self,
        range: KeyRange,
        chosen: impl Fn(&View) -> bool,
        mut each: impl FnMut(KeyRange, &mut Sorter<Fingerprint>) -> Result<()>,
    ) -> Result<()> {
        let views: Vec<View> = self
            .views()?
            .iter()
            .filter(|view| chosen(view))
            .filter_map(|view| view.clip(range))
            .collect();
        if views.is_empty() {
            return Ok(());
        }
        let entries: u64 = views.iter().map(View::entries).sum();
        let (mut reader, mut sorter) =
            (PieceReader::new(&self.pages, Access::Scan), Sorter::default());
        for chunk in range.split(entries.div_ceil(self.piece_entries.min(MAX_CHUNK_ENTRIES))) {
            for view in views.iter().filter_map(|view| view.clip(chunk)) {
                reader.read(&view.piece, view.range, &mut sorter.unsorted)?;
            }
            each(chunk, &mut sorter)?;
            sorter.unsorted.clear();
        }
        Ok(())
    }

    /// The first part of `range` that holds about one piece's worth of entries.
    pub fn first_step_of(&self, range: KeyRange) -> KeyRange {
        let entries = u128::from(self.entries) * range.width() / self.range.width();
        range.split(entries as u64 / self.piece_entries).next().unwrap_or(range)
    }

    /// Takes one step of a merge, if one is due.
    pub fn merge(&mut self, next_level: u64, fan_in: impl Fn(u32) -> usize) -> Result<bool> {
        let Some(MergeStep { class, range, runs }) =
            plan_merge(&self.views, next_level, self.piece_entries, fan_in)
        else {
            return Ok(false);
        };
        let is_input = |view: &View| view.class(next_level) == class && view.clip(range).is_some();
        let inputs =
            self.views.iter().filter(|view| is_input(view)).filter_map(|view| view.clip(range));
        let (entries, bytes) =
            inputs.fold((0, 0), |sum, view| (sum.0 + view.entries(), sum.1 + view.bytes()));
        let mut writer = PieceWriter::new(&self.pages, range, entries, self.access)?;
        self.read(range, is_input, |chunk, sorter| {
            sorter
                .sort(chunk, |&fingerprint| key(fingerprint))
                .iter()
                .try_for_each(|&fingerprint| writer.push(fingerprint))
        })?;
        let merged = self.ingest(
            writer,
            class.tier + (runs.ilog2() / 2).max(1),
            class.is_next_level.then_some(next_level),
        )?;
        let mut views = Vec::with_capacity(self.views.len() + 1);
        for view in &self.views {
            if is_input(view) {
                views.extend(view.range.without(range).filter_map(|side| view.clip(side)));
            } else {
                views.push(*view);
            }
        }
        views.push(merged);
        self.page_index.keep_only(&views.iter().map(|view| view.piece.number).collect());
        self.views = views;
        self.pages.count_garbage(bytes);
        Ok(true)
    }

    fn ingest(&mut self, writer: PieceWriter, tier: u32, level: Option<u64>) -> Result<View> {
        let (piece, file) = writer.finish()?;
        self.pages.admit(&file)?;
        self.wait_until_ingesting(MAX_INGESTING - 1)?;
        let pages = self.pages.clone();
        let thread =
            std::thread::Builder::new().name("ingest".into()).spawn(move || pages.ingest(file));
        self.ingesting.push_back((piece.number, thread.map_err(|cause| Error::no_thread(&cause))?));
        Ok(View { piece, range: piece.range, tier, level })
    }

    fn wait_until_ingesting(&mut self, at_most: usize) -> Result<()> {
        while self.ingesting.len() > at_most {
            let (_, thread) = self.ingesting.pop_front().expect("the list is not empty");
            thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
        }
        Ok(())
    }
}

/// Removes the suspects at these positions, without a branch that would be mispredicted.
fn remove_all(suspects: &mut Vec<Keyed>, positions: &[u32]) {
    const REMOVED: Slot = Slot::MAX;
    positions.iter().for_each(|&at| suspects[at as usize].slot = REMOVED);
    let (all, mut kept) = (&mut suspects[..], 0);
    for at in 0..all.len() {
        let suspect = all[at];
        all[kept] = suspect;
        kept += usize::from(suspect.slot != REMOVED);
    }
    suspects.truncate(kept);
}

impl Drop for Runs {
    /// Nothing may write to the folder once the run's lock is gone.
    fn drop(&mut self) {
        self.ingesting.drain(..).for_each(|(_, thread)| drop(thread.join()));
    }
}
