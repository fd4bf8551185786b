//! Looks sorted suspects up in all of a worker's runs, while the disk fetches what comes next.
//!
//! Each view goes through three stages, some views apart: its tag pages are ordered, the tags are
//! compared and the matching rests ordered, and the rests are compared.

use std::collections::VecDeque;
use std::ops::Range;

use super::page_index::PieceCache;
use super::pieces::Pieces;
use super::reader::{Match, PieceReader};
use super::sort::Keyed;
use super::table::Slot;
use super::views::{SortedRun, View};
use crate::store::error::Result;
use crate::store::fingerprint::KeyRange;

/// How many views may be in each of the two waits. Their files are open, and mapped in part.
const MAX_DEPTH: usize = 16;
/// Rests are not ordered further ahead than this, since the page cache may have little room.
const MAX_AWAITED_MATCHES: usize = 32 << 10;
/// Among fewer suspects, dropping those that were found saves less than its wait costs.
const MIN_DROPPED_FROM: usize = 256;

/// A view that has suspects among its keys.
struct Visit<'a> {
    reader: PieceReader<'a>,
    keys: KeyRange,
    level: Option<u64>,
    matches: Vec<Match>,
}

pub(super) struct Probe<'a, F> {
    suspects: &'a mut Vec<Keyed>,
    /// Is called with each suspect that a run holds, and that run's level.
    found: F,
    awaiting_tags: VecDeque<Visit<'a>>,
    awaiting_rests: VecDeque<Visit<'a>>,
    awaited_matches: usize,
    /// The positions of the suspects that have been found, and are still in the list.
    hits: Vec<u32>,
    spare: Vec<Vec<Match>>,
    read_bytes: u64,
}

impl<'a, F: FnMut(Slot, Option<u64>)> Probe<'a, F> {
    pub fn new(suspects: &'a mut Vec<Keyed>, found: F) -> Self {
        let (awaiting_tags, awaiting_rests, awaited_matches, hits, spare, read_bytes) =
            Default::default();
        Self {
            suspects,
            found,
            awaiting_tags,
            awaiting_rests,
            awaited_matches,
            hits,
            spare,
            read_bytes,
        }
    }

    /// Looks in those views of `runs` that are `wanted`, in order. Gives the bytes read.
    pub fn run<'r>(
        mut self,
        pieces: &'a Pieces,
        cache: &mut PieceCache,
        runs: impl Iterator<Item = &'r SortedRun>,
        wanted: impl Fn(&View) -> bool,
    ) -> Result<u64> {
        let depth = (cache.most_files() / 4).min(MAX_DEPTH);
        for run in runs {
            let mut from = Some(0);
            while let Some(view) = from.and_then(|key| next_view(run, self.suspects, key)) {
                from = view.range.last.checked_add(1);
                let inside = &self.suspects[positions_in(self.suspects, view.range)];
                if inside.is_empty() || !wanted(view) {
                    continue;
                }
                let mut reader = PieceReader::open(pieces, cache, &view.piece, inside.len())?;
                reader.expect_tags(inside);
                let (keys, level, matches) = (view.range, run.level, Vec::new());
                self.awaiting_tags.push_back(Visit { reader, keys, level, matches });
                self.catch_up(depth, depth)?;
            }
        }
        self.catch_up(0, depth)?;
        self.await_rests(0)?;
        Ok(self.read_bytes)
    }

    /// Goes on until at most `left` views wait for their tags, and `depth` for their rests.
    fn catch_up(&mut self, left: usize, depth: usize) -> Result<()> {
        while self.awaiting_tags.len() > left {
            self.compare_tags()?;
            self.await_rests(depth)?;
            // A suspect that has been found is not looked for again. Dropping some moves the others,
            // so no match may be waiting then, and it takes more of them to be worth that wait.
            let worth = if self.awaiting_rests.is_empty() { 8 } else { 3 };
            if (self.hits.len() + self.awaited_matches) * worth
                > self.suspects.len().max(MIN_DROPPED_FROM)
            {
                self.await_rests(0)?;
                remove_all(self.suspects, &self.hits);
                self.hits.clear();
            }
        }
        Ok(())
    }

    fn compare_tags(&mut self) -> Result<()> {
        let mut visit = self.awaiting_tags.pop_front().expect("the caller saw one");
        visit.matches = self.spare.pop().unwrap_or_default();
        let inside = positions_in(self.suspects, visit.keys);
        visit.reader.match_tags(&self.suspects[inside], &mut visit.matches)?;
        // A cached file is mapped in huge pages, which count as resident, so it is done with at once.
        if !visit.reader.expect_rests(&visit.matches) {
            return self.compare_rests(visit);
        }
        self.awaited_matches += visit.matches.len();
        self.awaiting_rests.push_back(visit);
        Ok(())
    }

    /// Goes on until at most `depth` views wait for their rests.
    fn await_rests(&mut self, depth: usize) -> Result<()> {
        while self.awaiting_rests.len() > depth
            || self.awaiting_rests.len() > 1 && self.awaited_matches > MAX_AWAITED_MATCHES
        {
            let visit = self.awaiting_rests.pop_front().expect("the list is not empty");
            self.awaited_matches -= visit.matches.len();
            self.compare_rests(visit)?;
        }
        Ok(())
    }

    fn compare_rests(&mut self, Visit { mut reader, keys, level, matches }: Visit) -> Result<()> {
        let inside = positions_in(self.suspects, keys);
        let (start, inside) = (inside.start, &self.suspects[inside]);
        reader.match_rests(inside, &matches, |at| {
            self.hits.push((start + at) as u32);
            (self.found)(inside[at].slot, level);
        })?;
        self.read_bytes += reader.read_bytes;
        self.spare.push(matches);
        Ok(())
    }
}

/// The first view of `run` that may have a suspect whose key is at least `from`.
fn next_view<'a>(run: &'a SortedRun, suspects: &[Keyed], from: u64) -> Option<&'a View> {
    let first = suspects.get(suspects.partition_point(|suspect| suspect.key < from))?.key;
    run.views_in(KeyRange { first, last: suspects.last()?.key }).next()
}

fn positions_in(suspects: &[Keyed], keys: KeyRange) -> Range<usize> {
    suspects.partition_point(|suspect| suspect.key < keys.first)
        ..suspects.partition_point(|suspect| suspect.key <= keys.last)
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
