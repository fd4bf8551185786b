//! Which parts of which pieces make up a worker's sorted runs, and which of them to merge next.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use crate::store::fingerprint::KeyRange;
use crate::store::visited::piece::Piece;

/// The part of a piece that still counts. A merge takes slices away range by range, and a new number of
/// workers cuts them at the new borders. A piece is deleted when no slice of it is left.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Slice {
    pub piece: Piece,
    pub range: KeyRange,
    /// The size class of the slice's sorted run. Each tier is about four times as dense as the one below.
    pub tier: u32,
    /// The level that all entries belong to, if that level was still being filled when they were written.
    pub level: Option<u64>,
}

impl Slice {
    /// The slice that covers all of `piece`.
    pub fn of(piece: Piece, tier: u32, level: Option<u64>) -> Self {
        Self { piece, range: piece.range, tier, level }
    }

    /// The part of the slice that lies in `range`, if any does.
    pub fn clip(&self, range: KeyRange) -> Option<Self> {
        Some(Self { range: self.range.overlap(range)?, ..*self })
    }

    /// An estimate of the number of entries, which is exact for a whole piece.
    pub fn entries(&self) -> u64 {
        let entries = u128::from(self.piece.entries);
        (entries * self.range.width()).div_ceil(self.piece.range.width()) as u64
    }
}

/// Sorted runs merge only within a class. The level that is being filled stays apart, because the proviso
/// has to know whether a duplicate belongs to it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Class {
    pub tier: u32,
    pub is_next_level: bool,
}

/// The tier of a sorted run with `entries` in `range`. It follows from their density, so it does not
/// depend on the number of workers.
pub(crate) fn tier_of(entries: u64, range: KeyRange) -> u32 {
    ((u128::from(entries.max(1)) << 64) / range.width()).ilog2() / 2
}

/// A sorted run: slices of one tier and level that do not overlap.
pub(crate) struct SortedRun {
    tier: u32,
    pub level: Option<u64>,
    /// The slices, by their first keys.
    slices: BTreeMap<u64, Slice>,
    /// The keys of the slices, in as few ranges as possible, which is mostly one.
    cover: Vec<KeyRange>,
}

impl SortedRun {
    pub fn class(&self, next_level: u64) -> Class {
        Class { tier: self.tier, is_next_level: self.level == Some(next_level) }
    }

    /// The slices that have a key in `range`, in order and whole.
    pub fn slices_in(&self, range: KeyRange) -> impl Iterator<Item = &Slice> {
        let before = self.slices.range(..range.first).next_back();
        let straddling = before.filter(|(_, slice)| slice.range.last >= range.first);
        straddling.into_iter().chain(self.slices.range(range.first..=range.last)).map(|it| it.1)
    }

    fn insert(&mut self, slice: Slice) {
        self.slices.insert(slice.range.first, slice);
        let at = self.cover.partition_point(|range| range.first < slice.range.first);
        self.cover.insert(at, slice.range);
        self.cover.dedup_by(|next, range| {
            let touches = range.last + 1 == next.first;
            if touches {
                range.last = next.last;
            }
            touches
        });
    }

    /// Removes the keys in `hole`, and returns the slices that had any of them, as they were.
    fn cut(&mut self, hole: KeyRange) -> Vec<Slice> {
        let cut: Vec<Slice> = self.slices_in(hole).copied().collect();
        for slice in &cut {
            self.slices.remove(&slice.range.first);
            self.slices.extend(remains(slice, hole).map(|rest| (rest.range.first, rest)));
        }
        self.cover = self.cover.iter().flat_map(|range| range.without(hole)).collect();
        cut
    }
}

/// What is left of `slice` on either side of `hole`.
pub(crate) fn remains(slice: &Slice, hole: KeyRange) -> impl Iterator<Item = Slice> {
    slice.range.without(hole).filter_map(|side| slice.clip(side))
}

/// One step of a merge: all runs of `class` give up `range`, which becomes one new piece.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct MergeStep {
    pub class: Class,
    pub range: KeyRange,
    /// The number of sorted runs that are merged.
    pub runs: usize,
}

/// The slices of one worker, as sorted runs. Only listing them takes time for each slice.
#[derive(Default)]
pub(crate) struct Slices {
    /// The sorted runs, from the oldest to the newest.
    runs: Vec<SortedRun>,
}

impl Slices {
    pub fn runs(&self) -> &[SortedRun] {
        &self.runs
    }

    pub fn iter(&self) -> impl Iterator<Item = &Slice> {
        self.runs.iter().flat_map(|run| run.slices.values())
    }

    /// The parts in `range` of the slices of the sorted runs that are `chosen`.
    pub fn clipped<'a>(
        &'a self,
        range: KeyRange,
        chosen: impl Fn(&SortedRun) -> bool + 'a,
    ) -> impl Iterator<Item = Slice> + 'a {
        let runs = self.runs.iter().filter(move |run| chosen(run));
        runs.flat_map(move |run| run.slices_in(range)).filter_map(move |slice| slice.clip(range))
    }

    /// Adds `slice` to the newest sorted run of its tier and level, or starts a new one if it would overlap.
    pub fn insert(&mut self, slice: Slice) {
        let Slice { tier, level, .. } = slice;
        let newest = self.runs.iter_mut().rfind(|run| run.tier == tier && run.level == level);
        match newest {
            Some(run) if run.slices_in(slice.range).next().is_none() => run.insert(slice),
            _ => {
                let mut run = SortedRun { tier, level, slices: BTreeMap::new(), cover: Vec::new() };
                run.insert(slice);
                self.runs.push(run);
            }
        }
    }

    /// Takes the inputs of `step` out, and returns the slices that were cut, as they were.
    pub fn cut(&mut self, step: &MergeStep, next_level: u64) -> Vec<Slice> {
        let inputs = self.runs.iter_mut().filter(|run| run.class(next_level) == step.class);
        let cut = inputs.flat_map(|run| run.cut(step.range)).collect();
        self.runs.retain(|run| !run.slices.is_empty());
        cut
    }

    /// Finds the lowest keys at which `fan_in(tier)` sorted runs of one class lie on top of each other, and
    /// plans a step that merges about `piece_entries` there. Nothing but the slices says how far a merge
    /// has come, so it can stop after any step.
    pub fn plan_merge(
        &self,
        next_level: u64,
        piece_entries: u64,
        fan_in: impl Fn(u32) -> usize,
    ) -> Option<MergeStep> {
        let classes: BTreeSet<Class> = self.runs.iter().map(|run| run.class(next_level)).collect();
        classes.into_iter().find_map(|class| {
            let is_member = |run: &SortedRun| run.class(next_level) == class;
            let covers = self.runs.iter().filter(|run| is_member(run)).flat_map(|run| &run.cover);
            let crowded = first_pile(covers.copied(), fan_in(class.tier))?;
            // The slices at the first crowded key give a guess of how many keys make one piece.
            let first_key = KeyRange { first: crowded.first, last: crowded.first };
            let pile: Vec<Slice> = self.clipped(first_key, is_member).collect();
            let at_its_density = |&slice: &Slice| Slice { range: crowded, ..slice }.entries();
            let crowded_entries: u64 = pile.iter().map(at_its_density).sum();
            let guess = crowded.split(crowded_entries.div_ceil(piece_entries)).next()?;
            // More sorted runs may begin within the guess, which then has to be cut again.
            let entries: u64 = self.clipped(guess, is_member).map(|slice| slice.entries()).sum();
            let range = guess.split(entries / piece_entries).next()?;
            Some(MergeStep { class, range, runs: pile.len() })
        })
    }
}

/// The first range of keys that at least `height` of the `ranges` cover.
fn first_pile(ranges: impl Iterator<Item = KeyRange>, height: usize) -> Option<KeyRange> {
    // Each edge is a key, and by how much the number of covering ranges changes there.
    let mut edges: Vec<(u128, isize)> = ranges
        .flat_map(|range| [(range.first.into(), 1), (u128::from(range.last) + 1, -1)])
        .collect();
    edges.sort_unstable();
    let mut covering = 0;
    let mut start = None;
    for together in edges.chunk_by(|a, b| a.0 == b.0) {
        let key = together[0].0;
        covering += together.iter().map(|edge| edge.1).sum::<isize>();
        if covering >= height as isize {
            start.get_or_insert(key as u64);
        } else if let Some(first) = start {
            return Some(KeyRange { first, last: (key - 1) as u64 });
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pile_runs_across_the_seams_between_pieces() {
        let ranges = [(0, 9), (10, u64::MAX), (5, 20), (21, 30), (40, u64::MAX)]
            .map(|(first, last)| KeyRange { first, last });
        assert_eq!(first_pile(ranges.into_iter(), 1), Some(KeyRange { first: 0, last: u64::MAX }));
        assert_eq!(first_pile(ranges.into_iter(), 2), Some(KeyRange { first: 5, last: 30 }));
        assert_eq!(first_pile(ranges.into_iter(), 3), None);
    }
}
