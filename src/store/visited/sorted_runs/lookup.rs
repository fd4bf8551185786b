//! Looks sorted suspects up in all of a worker's runs, while the disk fetches what comes next.
//!
//! For each slice the suspects are compared with its tags, and those that match with its suffixes. Pages
//! that the page cache has are read in place. Others are fetched in stretches, many at a time.

use std::collections::VecDeque;
use std::ops::Range;

use super::matching::{Match, Matcher, pages_of, suffixes_of};
use super::slices::{Slice, SortedRun};
use crate::error::Result;
use crate::store::files::{Cached, Fetcher};
use crate::store::fingerprint::KeyRange;
use crate::store::visited::piece::{
    Column, OpenPiece, Piece, PieceCache, PieceReader, Pieces, Stretch,
};

/// Mapping a file takes as long as the reads for about so many suspects.
const MIN_MAPPED_SUSPECTS: usize = 48;
/// Unmapping pages interrupts the other cores, so fewer bytes than this are copied instead.
const MIN_IN_PLACE_BYTES: usize = 768 << 10;
/// Tags are ordered only so many batches ahead, since a suspect that has been found is not looked for
/// again. A batch counts as at least so large.
const MAX_LEAD: usize = 4;
const MIN_LEADING_SUSPECTS: usize = 1024;
/// A disk reads so many bytes in about the time of one more request.
const MAX_BRIDGED_BYTES: usize = 24 << 10;

/// What is to be done with a stretch of a file.
enum Work {
    /// Compare the suspects in this range, of which there were so many.
    Tags(KeyRange, usize),
    Suffixes(Vec<Match>),
}

struct Task {
    piece: OpenPiece,
    level: Option<u64>,
    bytes: Range<usize>,
    work: Work,
}

/// The page cache's part of a piece.
struct Source {
    /// There is none for a few lookups, which the fetcher makes either way.
    cached: Option<Cached>,
    is_in_place: bool,
}

impl Source {
    fn get<'a>(
        &'a mut self,
        piece: &'a OpenPiece,
        bytes: Range<usize>,
        buffer: &'a mut Vec<u8>,
    ) -> Result<Option<Stretch<'a>>> {
        match self.cached.as_mut().and_then(|cached| cached.get(bytes.clone())) {
            Some(in_place) if self.is_in_place => Ok(Some(piece.stretch(bytes, in_place))),
            Some(_) => piece.read(bytes, buffer).map(Some),
            None => Ok(None),
        }
    }
}

pub(crate) struct DiskLookup<'a, F> {
    pieces: &'a Pieces,
    cache: &'a mut PieceCache,
    fetcher: &'a mut Fetcher,
    matcher: Matcher<'a, F>,
    /// The tasks for which the fetcher has had no room yet.
    waiting: VecDeque<Task>,
    ordered: VecDeque<Task>,
    /// In the tasks for tags.
    awaited_suspects: usize,
}

impl<'a, F: FnMut(u32, Option<u64>)> DiskLookup<'a, F> {
    pub fn new(
        pieces: &'a Pieces,
        cache: &'a mut PieceCache,
        fetcher: &'a mut Fetcher,
        matcher: Matcher<'a, F>,
    ) -> Self {
        // A probe that has failed may have left some.
        fetcher.clear();
        Self {
            pieces,
            cache,
            fetcher,
            matcher,
            waiting: VecDeque::new(),
            ordered: VecDeque::new(),
            awaited_suspects: 0,
        }
    }

    /// Looks in those slices of `runs` that are `wanted`, in order. Gives the bytes read.
    pub fn run<'r>(
        mut self,
        runs: impl Iterator<Item = &'r SortedRun>,
        wanted: impl Fn(&Slice) -> bool,
    ) -> Result<u64> {
        for run in runs {
            let mut from = Some(0);
            while let Some(slice) = from.and_then(|key| next_slice(run, self.keys(), key)) {
                from = slice.range.last.checked_add(1);
                let inside = self.matcher.suspects.within(slice.range);
                if wanted(slice) && !inside.is_empty() {
                    self.visit(&slice.piece, inside, run.level)?;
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

    /// Looks the suspects `inside` up in the cached pages of `piece`, and leaves tasks for the others.
    fn visit(&mut self, piece: &Piece, inside: Range<usize>, level: Option<u64>) -> Result<()> {
        let pages: Vec<_> = pages_of(piece, self.keys(), inside.clone()).collect();
        let Some(mut piece) = self.cache.open(self.pieces, piece)? else {
            let reader = PieceReader::open(self.pieces, self.cache, piece)?;
            return self.matcher.compare_page_by_page(reader, &pages, level);
        };
        let cached = (inside.len() >= MIN_MAPPED_SUSPECTS).then(|| piece.map()).transpose()?;
        let (mut source, mut matches) = (Source { cached, is_in_place: false }, Vec::new());
        let stretches =
            self.stretches(&pages, |pages| (1, piece.extent(Column::Tags, pages[0].0).range()));
        source.is_in_place = bytes_in(&stretches) >= MIN_IN_PLACE_BYTES;
        for (bytes, pages) in stretches {
            let suspects = pages[0].1.start..pages[pages.len() - 1].1.end;
            let [first, last] = [suspects.start, suspects.end - 1].map(|at| self.keys()[at]);
            let keys = KeyRange { first, last };
            if let Some(stretch) = source.get(&piece, bytes.clone(), &mut self.cache.buffer)? {
                self.matcher.compare_tags(stretch, keys, &mut matches)?;
            } else {
                let piece = self.for_fetching(&mut piece, source.cached.is_some());
                self.awaited_suspects += suspects.len();
                let work = Work::Tags(keys, suspects.len());
                self.waiting.push_back(Task { piece, level, bytes, work });
            }
        }
        let stretches = self.stretches(&matches, |matches| suffixes_of(&piece, matches));
        source.is_in_place |= bytes_in(&stretches) >= MIN_IN_PLACE_BYTES;
        for (bytes, matches) in stretches {
            if let Some(stretch) = source.get(&piece, bytes.clone(), &mut self.cache.buffer)? {
                self.matcher.compare_suffixes(stretch, matches, level)?;
            } else {
                let (piece, work) =
                    (self.for_fetching(&mut piece, true), Work::Suffixes(matches.into()));
                self.waiting.push_back(Task { piece, level, bytes, work });
            }
        }
        Ok(())
    }

    /// Cuts `items`, which are in the order of their bytes, into those that one read can serve. Gives each
    /// lot with the bytes of the file that it needs. `take` counts the first few, and gives theirs.
    fn stretches<'i, T>(
        &self,
        mut items: &'i [T],
        take: impl Fn(&[T]) -> (usize, Range<usize>),
    ) -> Vec<(Range<usize>, &'i [T])> {
        let (longest_bytes, mut stretches) = (self.fetcher.longest_read_bytes(), Vec::new());
        while !items.is_empty() {
            let (mut len, mut bytes) = take(items);
            while len < items.len() {
                let (more, next) = take(&items[len..]);
                if next.start > bytes.end + MAX_BRIDGED_BYTES
                    || next.end > bytes.start + longest_bytes
                {
                    break;
                }
                (len, bytes.end) = (len + more, next.end);
            }
            stretches.push((bytes, items.split_off(..len).expect("so many were counted")));
        }
        stretches
    }

    /// `piece` as a task is to read it. `is_missed` if the page cache has been asked in vain.
    fn for_fetching(&mut self, piece: &mut OpenPiece, is_missed: bool) -> OpenPiece {
        let is_own = self.pieces.folder().has_made(piece.piece.file());
        if is_missed && self.fetcher.can_bypass() && self.cache.is_page_cache_short(is_own) {
            piece.bypass_page_cache();
        }
        piece.clone()
    }

    /// Goes on until all tasks are ordered, and at most so many are `left`.
    fn work_off(&mut self, left: usize) -> Result<()> {
        loop {
            while let Some(task) =
                self.waiting.pop_front_if(|task| self.fetcher.has_room_for(&task.bytes))
            {
                self.fetcher.order(task.piece.request(task.bytes.clone()));
                self.ordered.push_back(task);
            }
            let is_far_ahead = self.awaited_suspects
                > MAX_LEAD * self.matcher.batch.len().max(MIN_LEADING_SUSPECTS);
            if self.waiting.is_empty() && self.ordered.len() <= left && !is_far_ahead {
                return Ok(());
            }
            self.finish_oldest()?;
        }
    }

    fn finish_oldest(&mut self) -> Result<()> {
        let Task { piece, level, bytes, work } = self.ordered.pop_front().expect("one was ordered");
        let mut matches = Vec::new();
        self.fetcher.take(|read| match &work {
            Work::Tags(keys, suspects) => {
                self.awaited_suspects -= suspects;
                self.matcher.compare_tags(piece.stretch(bytes, read), *keys, &mut matches)
            }
            Work::Suffixes(matches) => {
                self.matcher.compare_suffixes(piece.stretch(bytes, read), matches, level)
            }
        })?;
        // These go first, since a suspect that has been found is not looked for again.
        let stretches = self.stretches(&matches, |matches| suffixes_of(&piece, matches));
        for (bytes, matches) in stretches.into_iter().rev() {
            let work = Work::Suffixes(matches.into());
            self.waiting.push_front(Task { piece: piece.clone(), level, bytes, work });
        }
        Ok(())
    }
}

fn bytes_in<T>(stretches: &[(Range<usize>, T)]) -> usize {
    stretches.iter().map(|(bytes, _)| bytes.len()).sum()
}

/// The first slice of `run` that may have one of the sorted `keys` that is at least `from`.
fn next_slice<'a>(run: &'a SortedRun, keys: &[u64], from: u64) -> Option<&'a Slice> {
    let first = *keys.get(keys.partition_point(|&key| key < from))?;
    run.slices_in(KeyRange { first, last: *keys.last()? }).next()
}
