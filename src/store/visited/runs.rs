//! One worker's sorted runs on disk: adding one, looking suspects up in all, and merging them.

use std::collections::{BTreeSet, VecDeque};
use std::ops::ControlFlow;
use std::sync::Arc;
use std::thread::JoinHandle;

use super::limits::VisitedLimits;
use super::page_index::PieceCache;
use super::piece::PieceWriter;
use super::pieces::Pieces;
use super::probe::Probe;
use super::reader::PieceReader;
use super::sort::{Bins, Keyed, Sorter};
use super::table::Slot;
use super::view_log::{SavedViews, ViewSaver, read_views};
use super::views::{SortedRun, View, Views, remains, tier_of};
use crate::store::descriptors::{Use, share};
use crate::store::error::{Error, Result};
use crate::store::fingerprint::{Fingerprint, KeyRange, key};
use crate::store::folder::Folder;

/// Finishing a piece needs little of it, and `ulimit -v` counts all.
const FINISHER_STACK_BYTES: usize = 512 << 10;

pub(super) struct Runs {
    pieces: Arc<Pieces>,
    worker: usize,
    range: KeyRange,
    limits: VisitedLimits,
    views: Views,
    saver: ViewSaver,
    entries: u64,
    /// Pieces are synced on threads of their own, while the search goes on.
    finishing: VecDeque<(u64, JoinHandle<Result<()>>)>,
    /// The pieces whose entries are all still in the table, and which a join can therefore skip.
    resident: BTreeSet<u64>,
    /// Made on first use, when the number of workers is known.
    cache: Option<PieceCache>,
}

impl Runs {
    /// Takes over the parts of the `saved` views that lie in `range`.
    pub fn new(
        pieces: Arc<Pieces>,
        range: KeyRange,
        limits: VisitedLimits,
        saved: &[SavedViews],
    ) -> Result<Self> {
        let mut inherited = read_views(pieces.folder(), saved, range)?;
        inherited.sort_by_key(|view| view.piece.number);
        let (views, entries, finishing, resident, cache) = Default::default();
        let (worker, saver) =
            (pieces.add_worker(range), ViewSaver::new(range, limits.views_in_manifest()));
        let mut runs = Self {
            pieces,
            worker,
            range,
            limits,
            views,
            saver,
            entries,
            finishing,
            resident,
            cache,
        };
        for view in inherited.iter().filter_map(|view| view.clip(range)) {
            runs.entries += view.entries();
            runs.insert(view);
        }
        Ok(runs)
    }

    pub fn folder(&self) -> &Folder {
        self.pieces.folder()
    }

    /// About how many fingerprints the runs hold.
    pub fn entries(&self) -> u64 {
        self.entries
    }

    /// Makes every piece durable, and gives what a commit is to name.
    pub fn flush(&mut self) -> Result<&[SavedViews]> {
        self.wait_until_finishing(0)?;
        self.cache.iter_mut().for_each(PieceCache::close_files);
        self.pieces.ingest(self.worker)?;
        self.saver.save(self.pieces.folder(), &self.views)
    }

    pub fn set_limits(&mut self, limits: VisitedLimits) {
        self.limits = limits;
    }

    /// Notes that the table has evicted entries.
    pub fn end_residence(&mut self) {
        self.resident.clear();
    }

    /// Writes the entries of `bins` as a new run.
    pub fn add(&mut self, mut bins: Bins, log: &[Fingerprint], level: Option<u64>) -> Result<()> {
        let tier = tier_of(bins.entries() as u64, self.range);
        let pieces = bins.entries().div_ceil(self.limits.piece_entries as usize).min(bins.count());
        for piece in 0..pieces {
            let (first, end) = (piece * bins.count() / pieces, (piece + 1) * bins.count() / pieces);
            let (range, entries) = bins.extent(first, end);
            let mut writer = PieceWriter::new(self.folder(), range, entries as u64)?;
            for bin in first..end {
                bins.sorted(bin, log)
                    .iter()
                    .try_for_each(|entry| writer.push(entry.fingerprint()))?;
            }
            let view = self.finish(writer, tier, level)?;
            self.resident.insert(view.piece.number);
            self.insert(view);
        }
        self.entries += bins.entries() as u64;
        Ok(())
    }

    /// Calls `found` with each of the sorted `suspects` that a run holds, and that run's level.
    /// Gives the bytes read.
    pub fn probe(
        &mut self,
        suspects: &mut Vec<Keyed>,
        found: impl FnMut(Slot, Option<u64>),
    ) -> Result<u64> {
        let unneeded =
            self.finishing.iter().rev().take_while(|(piece, _)| self.resident.contains(piece));
        self.wait_until_finishing(unneeded.count())?;
        let cache = cache_of(&mut self.cache, &self.pieces, self.limits);
        // A duplicate is most likely recent.
        let newest_first = self.views.runs().iter().rev();
        let is_evicted = |view: &View| !self.resident.contains(&view.piece.number);
        Probe::new(suspects, found).run(&self.pieces, cache, newest_first, is_evicted)
    }

    /// Hands `each` the fingerprints in `range` of the runs that are `chosen`, unsorted and a
    /// chunk of keys at a time, for as long as it wants more.
    pub fn read(
        &mut self,
        range: KeyRange,
        chosen: impl Fn(&SortedRun) -> bool,
        mut each: impl FnMut(KeyRange, &mut Sorter<Fingerprint>) -> Result<ControlFlow<()>>,
    ) -> Result<()> {
        self.wait_until_finishing(0)?;
        let cache = cache_of(&mut self.cache, &self.pieces, self.limits);
        let entries: u64 = self.views.clipped(range, &chosen).map(|view| view.entries()).sum();
        let mut sorter = Sorter::default();
        for chunk in range.split(entries.div_ceil(self.limits.chunk_entries())) {
            for view in self.views.clipped(chunk, &chosen) {
                let mut reader = PieceReader::open(&self.pieces, cache, &view.piece, 0)?;
                reader.read(view.range, &mut sorter.unsorted)?;
            }
            if each(chunk, &mut sorter)?.is_break() {
                break;
            }
            sorter.unsorted.clear();
        }
        Ok(())
    }

    /// The first part of `range` that holds about one piece's worth of entries.
    pub fn first_step_of(&self, range: KeyRange) -> KeyRange {
        let entries = u128::from(self.entries) * range.width() / self.range.width();
        range.split(entries as u64 / self.limits.piece_entries).next().unwrap_or(range)
    }

    /// Takes one step of a merge, if one is due.
    pub fn merge(&mut self, next_level: u64, fan_in: impl Fn(u32) -> usize) -> Result<bool> {
        let Some(step) = self.views.plan_merge(next_level, self.limits.piece_entries, fan_in)
        else {
            return Ok(false);
        };
        let is_input = |run: &SortedRun| run.class(next_level) == step.class;
        let entries = self.views.clipped(step.range, is_input).map(|view| view.entries()).sum();
        let mut writer = PieceWriter::new(self.folder(), step.range, entries)?;
        self.read(step.range, is_input, |chunk, sorter| {
            let sorted = sorter.sort(chunk, |&fingerprint| key(fingerprint));
            sorted.iter().try_for_each(|&each| writer.push(each)).map(ControlFlow::Continue)
        })?;
        let tier = step.class.tier + (step.runs.ilog2() / 2).max(1);
        let merged = self.finish(writer, tier, step.class.is_next_level.then_some(next_level))?;
        for view in self.views.cut(&step, next_level) {
            self.saver.note_removed(&view);
            let left = remains(&view, step.range).inspect(|rest| self.note_added(rest)).count();
            self.pieces.release(&view.piece)?;
            if let (0, Some(cache)) = (left, &mut self.cache) {
                cache.forget(&view.piece);
            }
        }
        self.insert(merged);
        Ok(true)
    }

    fn insert(&mut self, view: View) {
        self.views.insert(view);
        self.note_added(&view);
    }

    fn note_added(&mut self, view: &View) {
        self.pieces.hold(&view.piece, self.worker);
        self.saver.note_added(view);
    }

    fn finish(&mut self, writer: PieceWriter, tier: u32, level: Option<u64>) -> Result<View> {
        let (piece, file) = writer.finish()?;
        self.pieces.admit(&piece)?;
        let allowed = share(Use::Finishing) / self.pieces.workers();
        self.wait_until_finishing(allowed.clamp(1, self.limits.unfinished_pieces()) - 1)?;
        let thread = std::thread::Builder::new().name("sync".into());
        let thread = thread.stack_size(FINISHER_STACK_BYTES).spawn(move || file.finish());
        self.finishing.push_back((piece.number, thread.map_err(|cause| Error::no_thread(&cause))?));
        Ok(View { piece, range: piece.range, tier, level })
    }

    fn wait_until_finishing(&mut self, at_most: usize) -> Result<()> {
        while self.finishing.len() > at_most {
            let (_, thread) = self.finishing.pop_front().expect("the list is not empty");
            thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
        }
        Ok(())
    }
}

fn cache_of<'a>(
    cache: &'a mut Option<PieceCache>,
    pieces: &Pieces,
    limits: VisitedLimits,
) -> &'a mut PieceCache {
    let most_files = || share(Use::Reading) / pieces.workers();
    cache.get_or_insert_with(|| PieceCache::new(limits.index_bytes, most_files()))
}

impl Drop for Runs {
    /// Nothing may write to the folder once the run's lock is gone.
    fn drop(&mut self) {
        self.finishing.drain(..).for_each(|(_, thread)| drop(thread.join()));
        self.views.iter().for_each(|view| self.pieces.abandon(&view.piece));
    }
}
