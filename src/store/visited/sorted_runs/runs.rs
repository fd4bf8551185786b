//! One worker's sorted runs on disk: adding one, looking suspects up in all, and merging them.

use std::collections::BTreeSet;
use std::ops::ControlFlow;
use std::sync::Arc;

use super::lookup::DiskLookup;
use super::matching::Matcher;
use super::slice_log::{SavedSlices, SliceSaver, read_slices};
use super::slices::{Slice, Slices, SortedRun, remains, tier_of};
use super::suspects::Suspects;
use crate::error::Result;
use crate::store::files::{Fetcher, FileId, Folder, Use, share};
use crate::store::fingerprint::{Fingerprint, KeyRange, key};
use crate::store::visited::limits::VisitedLimits;
use crate::store::visited::piece::{Piece, PieceCache, PieceReader, PieceWriter, Pieces};
use crate::store::visited::table::{Bins, Keyed, Sorter, Table};

/// A piece of this size is likely to last until the next commit, which should find it on the disk.
const MIN_EARLY_WRITE_BYTES: u64 = 8 << 20;

pub(crate) struct SortedRuns {
    pieces: Arc<Pieces>,
    worker: usize,
    range: KeyRange,
    limits: VisitedLimits,
    slices: Slices,
    saver: SliceSaver,
    entries: u64,
    /// The pieces that have been written since the last commit.
    unsynced: Vec<FileId>,
    /// The pieces whose entries are all still in the table, and which a join can therefore skip.
    resident: BTreeSet<u64>,
    /// Made on first use, when the number of workers is known.
    cache: Option<PieceCache>,
    fetcher: Option<Fetcher>,
    /// The pieces of a run that a join is still writing. No commit names them.
    prepared: Vec<Piece>,
}

impl SortedRuns {
    /// Takes over the parts of the `saved` slices that lie in `range`.
    pub fn new(
        pieces: Arc<Pieces>,
        range: KeyRange,
        limits: VisitedLimits,
        saved: &[SavedSlices],
    ) -> Result<Self> {
        let mut inherited = read_slices(pieces.folder(), saved, range)?;
        inherited.sort_by_key(|slice| slice.piece.number);
        let (slices, entries, unsynced, resident, cache, fetcher, prepared) = Default::default();
        let (worker, saver) =
            (pieces.add_worker(range), SliceSaver::new(range, limits.slices_in_manifest()));
        let mut runs = Self {
            pieces,
            worker,
            range,
            limits,
            slices,
            saver,
            entries,
            unsynced,
            resident,
            cache,
            fetcher,
            prepared,
        };
        for slice in inherited.iter().filter_map(|slice| slice.clip(range)) {
            runs.entries += slice.entries();
            runs.insert(slice);
        }
        Ok(runs)
    }

    pub fn folder(&self) -> &Arc<Folder> {
        self.pieces.folder()
    }

    /// About how many fingerprints the runs hold.
    pub fn entries(&self) -> u64 {
        self.entries
    }

    /// Makes every piece durable, and gives what a commit is to name.
    pub fn flush(&mut self) -> Result<&[SavedSlices]> {
        self.unsynced.retain(|&file| self.pieces.holds(file));
        self.pieces.folder().sync_all(&std::mem::take(&mut self.unsynced))?;
        self.cache.iter_mut().for_each(PieceCache::close_files);
        self.pieces.ingest(self.worker)?;
        self.saver.save(self.pieces.folder(), &self.slices)
    }

    pub fn set_limits(&mut self, limits: VisitedLimits) {
        (self.limits, self.fetcher) = (limits, None);
    }

    /// Notes that the table has evicted entries.
    pub fn end_residence(&mut self) {
        self.resident.clear();
    }

    /// Writes the entries of `bins` as a new run.
    pub fn add(&mut self, bins: &Bins, table: &Table, level: Option<u64>) -> Result<()> {
        let (tier, count) = (tier_of(bins.entries() as u64, self.range), bins.binning.count());
        let pieces = bins.entries().div_ceil(self.limits.piece_entries as usize).min(count);
        let mut sorter = Sorter::default();
        for piece in 0..pieces {
            let own = piece * count / pieces..(piece + 1) * count / pieces;
            let (range, entries) = (bins.binning.keys(own.clone()), bins.entries_in(own.clone()));
            let mut writer = PieceWriter::new(self.folder(), range, entries as u64);
            for bin in own {
                bins.gather(bin, table, &mut sorter.unsorted, |fingerprint, _| fingerprint);
                writer.push_all(sorter.sort(bins.binning.keys(bin..bin + 1), |&each| key(each)))?;
            }
            let piece = self.finish(writer)?;
            self.resident.insert(piece.number);
            self.insert(Slice::of(piece, tier, level));
        }
        self.entries += bins.entries() as u64;
        Ok(())
    }

    /// Writes the `sorted` fingerprints of `range` as a piece of the next run to be published.
    pub fn prepare(&mut self, range: KeyRange, sorted: &[Fingerprint]) -> Result<()> {
        if !sorted.is_empty() {
            let mut writer = PieceWriter::new(self.folder(), range, sorted.len() as u64);
            writer.push_all(sorted)?;
            let piece = self.finish(writer)?;
            self.pieces.hold(&piece, self.worker);
            self.prepared.push(piece);
        }
        Ok(())
    }

    /// Makes the prepared pieces a run of `level`, which `is_resident` if the table has all its entries.
    /// Tells whether there were any.
    pub fn publish(&mut self, level: u64, is_resident: bool) -> Result<bool> {
        let entries: u64 = self.prepared.iter().map(|piece| piece.entries).sum();
        for piece in std::mem::take(&mut self.prepared) {
            self.insert(Slice::of(piece, tier_of(entries, self.range), Some(level)));
            self.resident.extend(is_resident.then_some(piece.number));
            self.pieces.release(&piece)?;
        }
        self.entries += entries;
        Ok(entries > 0)
    }

    /// Calls `found` with the ticket of each of the `suspects` in `batch` that a run holds, and that
    /// run's level. Gives the bytes read.
    pub fn look_up(
        &mut self,
        batch: &[Keyed],
        suspects: &mut Suspects,
        found: impl FnMut(u32, Option<u64>),
    ) -> Result<u64> {
        let cache = cache_of(&mut self.cache, &self.pieces, self.limits);
        let fetcher = match &mut self.fetcher {
            Some(fetcher) => fetcher,
            unset => unset.insert(Fetcher::new(self.limits.fetch_bytes, cache.most_tasks() > 0)?),
        };
        // A duplicate is most likely recent.
        let newest_first = self.slices.runs().iter().rev();
        let is_evicted = |slice: &Slice| !self.resident.contains(&slice.piece.number);
        let matcher = Matcher { batch, suspects, found, read_bytes: 0 };
        DiskLookup::new(&self.pieces, cache, fetcher, matcher).run(newest_first, is_evicted)
    }

    /// Hands `each` the fingerprints in `range` of the runs that are `chosen`, unsorted and a
    /// chunk of keys at a time, for as long as it wants more.
    pub fn read(
        &mut self,
        range: KeyRange,
        chosen: impl Fn(&SortedRun) -> bool,
        mut each: impl FnMut(KeyRange, &mut Sorter<Fingerprint>) -> Result<ControlFlow<()>>,
    ) -> Result<()> {
        let cache = cache_of(&mut self.cache, &self.pieces, self.limits);
        let entries: u64 = self.slices.clipped(range, &chosen).map(|slice| slice.entries()).sum();
        let mut sorter = Sorter::default();
        for chunk in range.split(entries.div_ceil(self.limits.chunk_entries())) {
            for slice in self.slices.clipped(chunk, &chosen) {
                let mut reader = PieceReader::open(&self.pieces, cache, &slice.piece)?;
                reader.read(slice.range, &mut sorter.unsorted)?;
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
        let Some(step) = self.slices.plan_merge(next_level, self.limits.piece_entries, fan_in)
        else {
            return Ok(false);
        };
        let is_input = |run: &SortedRun| run.class(next_level) == step.class;
        let entries = self.slices.clipped(step.range, is_input).map(|slice| slice.entries()).sum();
        let mut writer = PieceWriter::new(self.folder(), step.range, entries);
        self.read(step.range, is_input, |chunk, sorter| {
            let sorted = sorter.sort(chunk, |&fingerprint| key(fingerprint));
            writer.push_all(sorted).map(ControlFlow::Continue)
        })?;
        let tier = step.class.tier + (step.runs.ilog2() / 2).max(1);
        let merged =
            Slice::of(self.finish(writer)?, tier, step.class.is_next_level.then_some(next_level));
        for slice in self.slices.cut(&step, next_level) {
            self.saver.note_removed(&slice);
            let left = remains(&slice, step.range).inspect(|rest| self.note_added(rest)).count();
            self.pieces.release(&slice.piece)?;
            if let (0, Some(cache)) = (left, &mut self.cache) {
                cache.forget(&slice.piece);
            }
        }
        self.insert(merged);
        Ok(true)
    }

    fn insert(&mut self, slice: Slice) {
        self.slices.insert(slice);
        self.note_added(&slice);
    }

    fn note_added(&mut self, slice: &Slice) {
        self.pieces.hold(&slice.piece, self.worker);
        self.saver.note_added(slice);
    }

    fn finish(&mut self, writer: PieceWriter) -> Result<Piece> {
        let piece = writer.finish()?;
        if piece.bytes >= MIN_EARLY_WRITE_BYTES {
            self.folder().start_writing_back(piece.file())?;
        }
        self.unsynced.push(piece.file());
        Ok(piece)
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

impl Drop for SortedRuns {
    fn drop(&mut self) {
        let sliced = self.slices.iter().map(|slice| &slice.piece);
        sliced.chain(&self.prepared).for_each(|piece| self.pieces.abandon(piece));
    }
}
