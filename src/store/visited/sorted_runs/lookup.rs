//! Looks sorted suspects up in all of a worker's sorted runs, while the disk fetches what comes next.
//!
//! For each slice, the suspects are compared with its tags, and those that match with its suffixes. Pages
//! that the page cache has are compared at once. The others become *tasks*, of which the fetcher reads
//! many at a time.

use std::collections::VecDeque;
use std::ops::Range;

use super::matching::{Match, Matcher, PageSuspects, first_suffixes, group_by_page};
use super::slices::{Slice, SortedRun};
use crate::error::Result;
use crate::store::files::{CachedPages, Fetcher};
use crate::store::fingerprint::KeyRange;
use crate::store::legacy::UnindexedPiece;
use crate::store::visited::piece::{Column, OpenPiece, Piece, PieceCache, Pieces, Span};

/// A piece is mapped only for at least this many suspects. Mapping takes about as long as their reads.
const MIN_MAPPED_SUSPECTS: usize = 48;
/// Fewer cached bytes than this are copied and not read in place, because unmapping pages that were
/// touched interrupts the other cores.
const MIN_IN_PLACE_BYTES: usize = 768 << 10;
/// The tasks for tags may cover the suspects of at most this many batches. Reading further ahead would
/// look for suspects that an earlier task is about to find.
const MAX_LEAD_BATCHES: usize = 4;
/// For `MAX_LEAD_BATCHES`, a batch counts as at least this many suspects.
const MIN_BATCH_SUSPECTS: usize = 1024;
/// One read bridges a gap of up to this many bytes, which a disk reads in about the time of one more request.
const MAX_BRIDGED_BYTES: usize = 24 << 10;

/// What is to be done with the bytes of a task.
enum Work {
    /// Compare the suspects in `keys` with tag pages. There were `suspects` of them when the task was made.
    Tags { keys: KeyRange, suspects: usize },
    /// Compare the suffixes of these matches.
    Suffixes(Vec<Match>),
}

/// A comparison that waits for its bytes.
struct Task {
    open: OpenPiece,
    /// The level of the piece's sorted run.
    level: Option<u64>,
    bytes: Range<usize>,
    work: Work,
}

/// One read of a piece's file, and the pages or matches that it serves.
struct PlannedRead<'a, T> {
    bytes: Range<usize>,
    items: &'a [T],
}

/// Reads the parts of one piece that the page cache has.
struct CacheReader {
    /// The map of the piece. There is none for a few suspects, all of whose reads go to the fetcher.
    pages: Option<CachedPages>,
    /// Whether cached bytes are read through the map, and not copied.
    is_in_place: bool,
}

impl CacheReader {
    /// Reads in place from now on, if `reads` are large enough for that to pay.
    fn prepare_for<T>(&mut self, reads: &[PlannedRead<T>]) {
        let bytes: usize = reads.iter().map(|read| read.bytes.len()).sum();
        self.is_in_place |= bytes >= MIN_IN_PLACE_BYTES;
    }

    /// The `bytes` of the piece if they are cached, either in place or copied to `buffer`.
    fn get<'a>(
        &'a mut self,
        open: &'a OpenPiece,
        bytes: Range<usize>,
        buffer: &'a mut Vec<u8>,
    ) -> Result<Option<Span<'a>>> {
        match self.pages.as_mut().and_then(|pages| pages.get(bytes.clone())) {
            Some(in_place) if self.is_in_place => Ok(Some(open.span(bytes, in_place))),
            Some(_) => open.read(bytes, buffer).map(Some),
            None => Ok(None),
        }
    }
}

/// The lookup of one batch of suspects.
pub(crate) struct DiskLookup<'a, F> {
    pieces: &'a Pieces,
    cache: &'a mut PieceCache,
    fetcher: &'a mut Fetcher,
    matcher: Matcher<'a, F>,
    /// The tasks for which the fetcher has had no room yet.
    waiting: VecDeque<Task>,
    /// The tasks that the fetcher is reading, in its order.
    started: VecDeque<Task>,
    /// The number of suspects in all unfinished tasks for tags.
    awaited_suspects: usize,
}

impl<'a, F: FnMut(u32, Option<u64>)> DiskLookup<'a, F> {
    pub fn new(
        pieces: &'a Pieces,
        cache: &'a mut PieceCache,
        fetcher: &'a mut Fetcher,
        matcher: Matcher<'a, F>,
    ) -> Self {
        // A lookup that failed may have left reads behind.
        fetcher.clear();
        Self {
            pieces,
            cache,
            fetcher,
            matcher,
            waiting: VecDeque::new(),
            started: VecDeque::new(),
            awaited_suspects: 0,
        }
    }

    /// Looks in those slices of `runs` for which `is_wanted` holds, in order. Returns the bytes read.
    pub fn look_in<'r>(
        mut self,
        runs: impl Iterator<Item = &'r SortedRun>,
        is_wanted: impl Fn(&Slice) -> bool,
    ) -> Result<u64> {
        for run in runs {
            let mut next_key = Some(0);
            while let Some(slice) = next_key.and_then(|key| next_slice(run, self.keys(), key)) {
                next_key = slice.range.last.checked_add(1);
                let suspects = self.matcher.suspects.within(slice.range);
                if is_wanted(slice) && !suspects.is_empty() {
                    self.look_in_piece(&slice.piece, suspects, run.level)?;
                    self.work_off(self.cache.most_tasks())?;
                }
            }
            self.matcher.suspects.drop_found();
        }
        self.work_off(0)?;
        Ok(self.matcher.read_bytes)
    }

    fn keys(&self) -> &[u64] {
        &self.matcher.suspects.keys
    }

    /// Looks the `suspects` up in the cached pages of `piece`, and leaves tasks for its other pages.
    fn look_in_piece(
        &mut self,
        piece: &Piece,
        suspects: Range<usize>,
        level: Option<u64>,
    ) -> Result<()> {
        let pages: Vec<PageSuspects> =
            group_by_page(piece, self.keys(), suspects.clone()).collect();
        let Some(mut open) = self.cache.open(self.pieces, piece)? else {
            let mut unindexed = UnindexedPiece::open(self.pieces, piece)?;
            return unindexed.look_up(&mut self.matcher, &pages, level);
        };
        let is_mapped = suspects.len() >= MIN_MAPPED_SUSPECTS;
        let mut cached = CacheReader {
            pages: if is_mapped { Some(open.map()?) } else { None },
            is_in_place: false,
        };

        let mut matches = Vec::new();
        let first_tags =
            |pages: &[PageSuspects]| (1, open.extent(Column::Tags, pages[0].page).range());
        let reads = self.plan_reads(&pages, first_tags);
        cached.prepare_for(&reads);
        for PlannedRead { bytes, items: pages } in reads {
            let suspects = pages[0].suspects.start..pages[pages.len() - 1].suspects.end;
            let keys = KeyRange {
                first: self.keys()[suspects.start],
                last: self.keys()[suspects.end - 1],
            };
            if let Some(span) = cached.get(&open, bytes.clone(), &mut self.cache.buffer)? {
                self.matcher.compare_tags(span, keys, &mut matches)?;
                continue;
            }
            if is_mapped {
                self.note_cache_miss(&mut open);
            }
            self.awaited_suspects += suspects.len();
            let work = Work::Tags { keys, suspects: suspects.len() };
            self.waiting.push_back(Task { open: open.clone(), level, bytes, work });
        }

        let reads = self.plan_reads(&matches, |matches| first_suffixes(&open, matches));
        cached.prepare_for(&reads);
        for PlannedRead { bytes, items: matches } in reads {
            if let Some(span) = cached.get(&open, bytes.clone(), &mut self.cache.buffer)? {
                self.matcher.compare_suffixes(span, matches, level)?;
                continue;
            }
            self.note_cache_miss(&mut open);
            let work = Work::Suffixes(matches.into());
            self.waiting.push_back(Task { open: open.clone(), level, bytes, work });
        }
        Ok(())
    }

    /// Cuts `items`, which are in the order of their bytes, into parts that one read each can serve.
    /// `first_of` returns how many of some items go together at their start, and the bytes that those need.
    fn plan_reads<'i, T>(
        &self,
        mut items: &'i [T],
        first_of: impl Fn(&[T]) -> (usize, Range<usize>),
    ) -> Vec<PlannedRead<'i, T>> {
        let longest_bytes = self.fetcher.longest_read_bytes();
        let mut reads = Vec::new();
        while !items.is_empty() {
            let (mut count, mut bytes) = first_of(items);
            while count < items.len() {
                let (next_count, next_bytes) = first_of(&items[count..]);
                if next_bytes.start > bytes.end + MAX_BRIDGED_BYTES
                    || next_bytes.end > bytes.start + longest_bytes
                {
                    break;
                }
                count += next_count;
                bytes.end = next_bytes.end;
            }
            let served = items.split_off(..count).expect("these items were counted");
            reads.push(PlannedRead { bytes, items: served });
        }
        reads
    }

    /// Notes that the page cache lacks a part of `open`. If that shows the cache to be short of room, the
    /// piece's further reads bypass it.
    fn note_cache_miss(&mut self, open: &mut OpenPiece) {
        let is_own = self.pieces.folder().has_made(open.piece.file());
        if self.fetcher.can_bypass_page_cache() && self.cache.is_page_cache_short(is_own) {
            open.bypass_page_cache();
        }
    }

    /// Starts and finishes tasks until all have been started, and at most `most_left` are unfinished.
    fn work_off(&mut self, most_left: usize) -> Result<()> {
        let most_awaited = MAX_LEAD_BATCHES * self.matcher.batch.len().max(MIN_BATCH_SUSPECTS);
        loop {
            while let Some(task) =
                self.waiting.pop_front_if(|task| self.fetcher.has_room_for(&task.bytes))
            {
                self.fetcher.start(task.open.request(task.bytes.clone()));
                self.started.push_back(task);
            }
            if self.waiting.is_empty()
                && self.started.len() <= most_left
                && self.awaited_suspects <= most_awaited
            {
                return Ok(());
            }
            self.finish_oldest()?;
        }
    }

    /// Waits for the bytes of the oldest task and compares them. Tags that match make further tasks.
    fn finish_oldest(&mut self) -> Result<()> {
        let Task { open, level, bytes, work } = self.started.pop_front().expect("one was started");
        let mut new_matches = Vec::new();
        self.fetcher.take(|read| {
            let span = open.span(bytes, read);
            match &work {
                Work::Tags { keys, suspects } => {
                    self.awaited_suspects -= suspects;
                    self.matcher.compare_tags(span, *keys, &mut new_matches)
                }
                Work::Suffixes(matches) => self.matcher.compare_suffixes(span, matches, level),
            }
        })?;
        // The new tasks go to the front, since a suspect that has been found is not looked for again.
        let reads = self.plan_reads(&new_matches, |matches| first_suffixes(&open, matches));
        for PlannedRead { bytes, items: matches } in reads.into_iter().rev() {
            let work = Work::Suffixes(matches.into());
            self.waiting.push_front(Task { open: open.clone(), level, bytes, work });
        }
        Ok(())
    }
}

/// The first slice of `run` that may have one of the sorted `keys` that are at least `least_key`.
fn next_slice<'a>(run: &'a SortedRun, keys: &[u64], least_key: u64) -> Option<&'a Slice> {
    let first = *keys.get(keys.partition_point(|&key| key < least_key))?;
    run.slices_in(KeyRange { first, last: *keys.last()? }).next()
}
