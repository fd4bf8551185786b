//! One worker's sorted runs on disk: adding one, looking suspects up in all, and merging them.

use std::collections::BTreeSet;
use std::ops::ControlFlow;
use std::sync::Arc;

use super::lookup::DiskLookup;
use super::matching::Matcher;
use super::saved::{SavedSlices, read_slices};
use super::slices::{Slice, Slices, SortedRun, remains, tier_of};
use super::suspects::Suspects;
use crate::error::Result;
use crate::store::files::{DescriptorUse, Fetcher, FileId, Folder, descriptor_share};
use crate::store::fingerprint::{Fingerprint, KeyRange, key};
use crate::store::visited::limits::VisitedLimits;
use crate::store::visited::piece::{Piece, PieceCache, PieceReader, PieceWriter, Pieces};
use crate::store::visited::table::{Bins, Sorter, Table, Ticketed};

/// The disk starts on a piece of this size at once. It is likely to last until the next commit, which then
/// need not wait for it.
const MIN_EARLY_WRITE_BYTES: u64 = 8 << 20;

/// The part of one worker's visited set that is on disk.
pub(crate) struct SortedRuns {
    pieces: Arc<Pieces>,
    /// This worker's number in `pieces`.
    worker: usize,
    range: KeyRange,
    limits: VisitedLimits,
    slices: Slices,
    /// The slices as of the last flush.
    saved: Vec<SavedSlices>,
    entries: u64,
    /// The pieces that have been written since the last commit.
    unsynced: Vec<FileId>,
    /// The numbers of the pieces whose entries are all still in the table, and which a join can skip.
    in_table: BTreeSet<u64>,
    /// The cache is made on first use, when the number of workers is known.
    cache: Option<PieceCache>,
    fetcher: Option<Fetcher>,
    /// The pieces of a sorted run that a join is still writing. No commit names them.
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
        let mut runs = Self {
            worker: pieces.add_worker(range),
            pieces,
            range,
            limits,
            slices: Slices::default(),
            saved: Vec::new(),
            entries: 0,
            unsynced: Vec::new(),
            in_table: BTreeSet::new(),
            cache: None,
            fetcher: None,
            prepared: Vec::new(),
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

    /// About how many fingerprints the sorted runs hold.
    pub fn entries(&self) -> u64 {
        self.entries
    }

    /// Makes every piece durable, and returns the slices for a commit to name.
    pub fn flush(&mut self) -> Result<&[SavedSlices]> {
        self.unsynced.retain(|&file| self.pieces.holds(file));
        self.pieces.folder().sync_all(&std::mem::take(&mut self.unsynced))?;
        if let Some(cache) = &mut self.cache {
            cache.close_files();
        }
        self.pieces.ingest(self.worker)?;
        self.saved.clear();
        self.saved.extend(self.slices.iter().copied().map(SavedSlices::One));
        Ok(&self.saved)
    }

    pub fn set_limits(&mut self, limits: VisitedLimits) {
        self.limits = limits;
        // The next lookup makes a fetcher of the new size.
        self.fetcher = None;
    }

    /// Notes that the table is evicting entries, so that joins can no longer skip any piece.
    pub fn note_eviction(&mut self) {
        self.in_table.clear();
    }

    /// Writes the entries of `table` that are in `bins` as a new sorted run of `level`.
    pub fn add(&mut self, bins: &Bins, table: &Table, level: Option<u64>) -> Result<()> {
        let tier = tier_of(bins.entries() as u64, self.range);
        let bin_count = bins.binning.count();
        let piece_count =
            bins.entries().div_ceil(self.limits.piece_entries as usize).min(bin_count);
        let mut sorter = Sorter::default();
        for index in 0..piece_count {
            let own_bins = index * bin_count / piece_count..(index + 1) * bin_count / piece_count;
            let range = bins.binning.keys(own_bins.clone());
            let entries = bins.entries_in(own_bins.clone());
            let mut writer = PieceWriter::new(self.folder(), range, entries as u64);
            for bin in own_bins {
                bins.gather(bin, table, &mut sorter.unsorted, |fingerprint, _| fingerprint);
                writer.push_all(sorter.sort(bins.binning.keys(bin..bin + 1), |&each| key(each)))?;
            }
            let piece = self.finish(writer)?;
            self.in_table.insert(piece.number);
            self.insert(Slice::of(piece, tier, level));
        }
        self.entries += bins.entries() as u64;
        Ok(())
    }

    /// Writes the `sorted` fingerprints of `range` as a piece of the next sorted run to be
    /// [published](Self::publish).
    pub fn prepare(&mut self, range: KeyRange, sorted: &[Fingerprint]) -> Result<()> {
        if !sorted.is_empty() {
            let mut writer = PieceWriter::new(self.folder(), range, sorted.len() as u64);
            writer.push_all(sorted)?;
            let piece = self.finish(writer)?;
            // Held without a slice, the piece outlasts a commit that comes during the join.
            self.pieces.hold(&piece, self.worker);
            self.prepared.push(piece);
        }
        Ok(())
    }

    /// Makes the prepared pieces a sorted run of `level`, and tells whether there were any. If
    /// `is_in_table`, the table has all their entries too.
    pub fn publish(&mut self, level: u64, is_in_table: bool) -> Result<bool> {
        let entries: u64 = self.prepared.iter().map(|piece| piece.entries).sum();
        for piece in std::mem::take(&mut self.prepared) {
            self.insert(Slice::of(piece, tier_of(entries, self.range), Some(level)));
            if is_in_table {
                self.in_table.insert(piece.number);
            }
            self.pieces.release(&piece)?;
        }
        self.entries += entries;
        Ok(entries > 0)
    }

    /// Calls `found` with the ticket of each of the `suspects` in `batch` that a sorted run holds, and with
    /// that run's level. Returns the bytes read.
    pub fn look_up(
        &mut self,
        batch: &[Ticketed],
        suspects: &mut Suspects,
        found: impl FnMut(u32, Option<u64>),
    ) -> Result<u64> {
        let cache = made_cache(&mut self.cache, &self.pieces, self.limits);
        let fetcher = match &mut self.fetcher {
            Some(fetcher) => fetcher,
            unset => unset.insert(Fetcher::new(self.limits.fetch_bytes, cache.most_tasks() > 0)?),
        };
        // A duplicate is most likely recent.
        let newest_first = self.slices.runs().iter().rev();
        let is_evicted = |slice: &Slice| !self.in_table.contains(&slice.piece.number);
        let matcher = Matcher { batch, suspects, found, read_bytes: 0 };
        DiskLookup::new(&self.pieces, cache, fetcher, matcher).look_in(newest_first, is_evicted)
    }

    /// Reads the fingerprints in `range` of the sorted runs that are `chosen`, one chunk of keys at a time.
    /// `each` gets the chunk's keys, and its fingerprints in a sorter's `unsorted`, until it breaks off.
    pub fn read(
        &mut self,
        range: KeyRange,
        chosen: impl Fn(&SortedRun) -> bool,
        mut each: impl FnMut(KeyRange, &mut Sorter<Fingerprint>) -> Result<ControlFlow<()>>,
    ) -> Result<()> {
        let cache = made_cache(&mut self.cache, &self.pieces, self.limits);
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

    /// Takes one step of a merge if `fan_in(tier)` sorted runs of some tier overlap, and tells whether
    /// they did. Entries of `next_level` stay apart from the others.
    pub fn merge(&mut self, next_level: u64, fan_in: impl Fn(u32) -> usize) -> Result<bool> {
        let Some(step) = self.slices.plan_merge(next_level, self.limits.piece_entries, fan_in)
        else {
            return Ok(false);
        };
        let is_input = |run: &SortedRun| run.class(next_level) == step.class;
        let entries = self.slices.clipped(step.range, is_input).map(|slice| slice.entries()).sum();
        let mut writer = PieceWriter::new(self.folder(), step.range, entries);
        self.read(step.range, is_input, |chunk, sorter| {
            writer.push_all(sorter.sort(chunk, |&fingerprint| key(fingerprint)))?;
            Ok(ControlFlow::Continue(()))
        })?;
        let merged = self.finish(writer)?;

        for input in self.slices.cut(&step, next_level) {
            let mut has_remains = false;
            for remaining in remains(&input, step.range) {
                self.pieces.hold(&remaining.piece, self.worker);
                has_remains = true;
            }
            self.pieces.release(&input.piece)?;
            if !has_remains && let Some(cache) = &mut self.cache {
                cache.forget(&input.piece);
            }
        }
        // Each tier is four times as dense as the one below.
        let tier = step.class.tier + step.runs.ilog(4).max(1);
        let level = if step.class.is_next_level { Some(next_level) } else { None };
        self.insert(Slice::of(merged, tier, level));
        Ok(true)
    }

    fn insert(&mut self, slice: Slice) {
        self.slices.insert(slice);
        self.pieces.hold(&slice.piece, self.worker);
    }

    /// Completes a piece, which the next flush will sync.
    fn finish(&mut self, writer: PieceWriter) -> Result<Piece> {
        let piece = writer.finish()?;
        if piece.bytes >= MIN_EARLY_WRITE_BYTES {
            self.folder().start_writing_back(piece.file())?;
        }
        self.unsynced.push(piece.file());
        Ok(piece)
    }
}

/// The worker's `cache`, which is made now if this is its first use.
fn made_cache<'a>(
    cache: &'a mut Option<PieceCache>,
    pieces: &Pieces,
    limits: VisitedLimits,
) -> &'a mut PieceCache {
    cache.get_or_insert_with(|| {
        let most_files = descriptor_share(DescriptorUse::Reading) / pieces.workers();
        PieceCache::new(limits.index_bytes, most_files)
    })
}

impl Drop for SortedRuns {
    fn drop(&mut self) {
        let sliced = self.slices.iter().map(|slice| &slice.piece);
        for piece in sliced.chain(&self.prepared) {
            self.pieces.abandon(piece);
        }
    }
}
