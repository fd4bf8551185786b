//! Pieces on disk: reading them, damage to them, and their way into RocksDB and out again.

use std::collections::HashMap;
use std::fs::File;
use std::ops::ControlFlow;
use std::os::unix::fs::FileExt;
use std::sync::Arc;

use rustix::fs::{Advice, fadvise};

use super::limits::VisitedLimits;
use super::maintenance::Split;
use super::piece::{Column, Database, Piece, PieceCache, PieceWriter, Pieces};
use super::set::{Admission, EntryStatus, Visited};
use super::sorted_runs::{DiskLookup, Matcher, SavedSlices, Slice, Slices, Suspects, read_slices};
use super::table::{Keyed, Sorter};
use crate::error::Result;
use crate::store::commit::Inventory;
use crate::store::files::{Fetcher, FileKind, Folder};
use crate::store::fingerprint::{Fingerprint, KeyRange, key, owner};

const ENTRIES: usize = 30_000;

struct OnePiece {
    _dir: tempfile::TempDir,
    pieces: Pieces,
    piece: Piece,
    held: Vec<Fingerprint>,
}

impl OnePiece {
    fn new() -> Self {
        let (_dir, folder) = Folder::temporary();
        let mut random = fastrand::Rng::with_seed(8);
        let mut held: Vec<u128> = (0..ENTRIES).map(|_| random.u128(..)).collect();
        held.sort_unstable();
        let mut writer = PieceWriter::new(&folder, KeyRange::owned_by(0, 1), ENTRIES as u64);
        writer.push_all(&held).unwrap();
        let piece = writer.finish().unwrap();
        folder.sync_all(&[piece.file()]).unwrap();
        let pieces = Pieces::writable(folder, 1 << 20);
        pieces.hold(&piece, pieces.add_worker(piece.range));
        Self { _dir, pieces, piece, held }
    }

    /// Which of the sorted `wanted` the piece holds.
    fn look_up(&self, cache: &mut PieceCache, wanted: &[Fingerprint]) -> Result<Vec<u32>> {
        let mut batch: Vec<Keyed> = (0..).zip(wanted).map(|(at, &it)| Keyed::new(it, at)).collect();
        batch.sort_by_key(|entry| entry.key);
        let (mut suspects, mut slices, mut found) =
            (Suspects::default(), Slices::default(), Vec::new());
        suspects.choose(&batch, None);
        slices.insert(Slice::of(self.piece, 0, None));
        let mut fetcher = Fetcher::new(256 << 10, cache.most_tasks() > 0)?;
        let note = |ticket, _| found.push(ticket);
        let matcher =
            Matcher { batch: &batch, suspects: &mut suspects, found: note, read_bytes: 0 };
        DiskLookup::new(&self.pieces, cache, &mut fetcher, matcher)
            .run(slices.runs().iter(), |_| true)?;
        found.sort_unstable();
        Ok(found)
    }

    fn file(&self) -> File {
        let place = self.pieces.path_of(self.piece.file()).unwrap();
        File::options().read(true).write(true).open(place.real()).unwrap()
    }
}

#[test]
fn a_piece_gives_the_same_answers_loose_ingested_and_through_rocksdb() {
    let mut one = OnePiece::new();
    // Every third differs from an entry in one bit, which may be in its tag or its rest.
    let spoil = |(at, held): (usize, &u128)| held ^ u128::from(at % 3 == 0) << (at % 100);
    let wanted: Vec<u128> = one.held.iter().enumerate().map(spoil).collect();
    let expected: Vec<u32> = (0..ENTRIES as u32).filter(|at| at % 3 != 0).collect();
    for stage in 0..3 {
        for mut cache in [PieceCache::new(1 << 20, 100), PieceCache::new(0, 0)] {
            assert_eq!(one.look_up(&mut cache, &wanted).unwrap(), expected);
            fadvise(one.file(), 0, None, Advice::DontNeed).unwrap();
            assert_eq!(one.look_up(&mut cache, &wanted).unwrap(), expected);
            for few in [&wanted[..30], &wanted[ENTRIES - 30..]] {
                assert_eq!(one.look_up(&mut cache, few).unwrap(), expected[..20]);
            }
        }
        one.pieces.ingest(0).unwrap();
        one.piece.index.take_if(|_| stage == 1);
    }
}

#[test]
fn damage_to_a_piece_that_is_open_is_an_error() {
    for column in [Column::Suffixes, Column::Tags] {
        let (one, mut cache) = (OnePiece::new(), PieceCache::new(1 << 20, 1));
        let open = cache.open(&one.pieces, &one.piece).unwrap().unwrap();
        let page = open.extent(column, 2).range();
        one.file().write_all_at(&vec![0xff; page.len() / 2], page.start as u64).unwrap();
        let first = one.held.partition_point(|&held| one.piece.page(key(held)) < 2);
        for wanted in [&one.held[first..=first], &one.held] {
            let error = one.look_up(&mut cache, wanted).unwrap_err();
            assert!(error.to_string().contains(&one.piece.file().name()), "{error}");
        }
    }
}

/// Adds `fingerprints` and joins them, and gives how many were new.
fn add_level(visited: &mut Visited, fingerprints: &[Fingerprint]) -> usize {
    let (mut new, mut inserted) = (0, Vec::new());
    for fingerprint in fingerprints {
        if visited.room() == 0 {
            visited.plan_room();
            new += settle(visited);
        }
        let admission = visited.insert_all(&[*fingerprint], |&each| each, &mut inserted);
        new += if admission == Admission::Decided { inserted.len() } else { 0 };
    }
    visited.begin_join();
    new + settle(visited)
}

fn settle(visited: &mut Visited) -> usize {
    let mut new = 0;
    while visited.has_maintenance() {
        if visited.is_joining() {
            new +=
                visited.step_join().unwrap().map_or(0, |found| found.duplicates.count_zeroes(..));
        } else {
            visited.step_maintenance().unwrap();
        }
    }
    new
}

#[test]
fn each_worker_has_a_column_family_and_their_number_can_change() {
    let ((_dir, folder), mut random) = (Folder::temporary(), fastrand::Rng::with_seed(9));
    let (mut known, mut committed, mut logs) = (Vec::new(), Inventory::default(), 0);
    for workers in [2, 3, 1] {
        let pieces = Arc::new(Pieces::writable(folder.clone(), 1 << 20));
        let limits = VisitedLimits::within(1 << 20, true, true);
        let new = |worker| {
            let range = KeyRange::owned_by(worker, workers);
            Visited::new(pieces.clone(), range, limits, &committed.slices, 0, 0).unwrap()
        };
        let mut sets: Vec<Visited> = (0..workers).map(new).collect();
        committed.restore(&folder, &pieces).unwrap();
        sets.iter_mut().for_each(|visited| visited.load().unwrap());
        let first_number = folder.next_number();
        for _ in 0..3 {
            known.extend((0..1000).map(|_| random.u128(..)));
            let (mut new, mut next) = (0, Inventory::default());
            for (worker, visited) in sets.iter_mut().enumerate() {
                let own = known.iter().filter(|&&each| owner(each, workers) == worker);
                new += add_level(visited, &own.copied().collect::<Vec<_>>());
                next.slices.extend(visited.flush().unwrap());
            }
            assert_eq!(new, 1000);
            next.sweep(&folder, &pieces).unwrap();
            logs += next.slices.iter().filter(|it| matches!(it, SavedSlices::Logged(_))).count();
            committed = next;
        }
        drop((sets, pieces));
        let listed = Database::read_only(&folder, 1 << 20).unwrap().list().unwrap();
        assert_eq!(listed.len(), committed.pieces(&folder).unwrap().len());
        let slices = read_slices(&folder, &committed.slices, KeyRange::owned_by(0, 1)).unwrap();
        for slice in slices.iter().filter(|slice| slice.piece.number >= first_number) {
            let family = listed.iter().find(|it| it.piece == slice.piece.file()).unwrap().family;
            assert_eq!(family.0, Some(owner(u128::from(slice.range.first) << 64, workers)));
        }
    }
    assert!(logs > 0, "no list of slices was long enough for a log");
}

#[test]
fn memory_goes_to_the_filter_while_levels_are_narrow_and_few_steps_lead_far_back() {
    let ((_dir, folder), mut random) = (Folder::temporary(), fastrand::Rng::with_seed(10));
    let pieces = Arc::new(Pieces::writable(folder, 1 << 20));
    let limits = VisitedLimits::within(1200 << 10, true, false);
    let mut visited = Visited::new(pieces, KeyRange::owned_by(0, 1), limits, &[], 0, 0).unwrap();
    let mut known: Vec<Fingerprint> = Vec::new();
    for (steps_back, split) in [(0, Split::LargeFilter), (200, Split::LargeTable)] {
        while visited.balance.split != split {
            let mut level: Vec<u128> =
                (0..steps_back).map(|_| known[random.usize(..known.len())]).collect();
            level.extend((0..300).map(|_| random.u128(..)));
            known.extend(&level[steps_back..]);
            assert!(add_level(&mut visited, &level) == 300 && known.len() < 200_000);
        }
        assert_eq!(visited.table.limit() < limits.table_entries, split == Split::LargeFilter);
    }
    assert_eq!(add_level(&mut visited, &known), 0);
}

/// Follows each entry as a breadth-first search would: the join that decides it must say whether it was
/// seen before, and whether that was in an earlier level.
#[test]
fn entries_that_were_set_aside_are_decided_like_all_others() {
    let ((_dir, folder), mut random) = (Folder::temporary(), fastrand::Rng::with_seed(14));
    let pieces = Arc::new(Pieces::writable(folder.clone(), 1 << 20));
    let limits = VisitedLimits { table_entries: 200, ..VisitedLimits::within(1 << 20, true, true) };
    let range = KeyRange::owned_by(0, 1);
    let mut visited = Visited::new(pieces.clone(), range, limits, &[], 0, 0).unwrap();
    let (mut known, mut levels, mut most_overflow) = (vec![7], HashMap::new(), 0);
    for level in 0..25 {
        visited.fill_level(level);
        // Each undecided entry's ticket, whether it is a duplicate, and whether it is in this level.
        let mut expected: Vec<(u32, bool, bool)> = Vec::new();
        let work_off = |visited: &mut Visited,
                        expected: &mut Vec<(u32, bool, bool)>,
                        seen: usize| {
            while visited.has_maintenance() {
                if !visited.is_joining() {
                    visited.step_maintenance().unwrap();
                } else if let Some(found) = visited.step_join().unwrap() {
                    assert_eq!(found.duplicates.len(), expected.len());
                    for (at, (ticket, is_duplicate, is_next)) in expected.drain(..).enumerate() {
                        assert_eq!(
                            (found.duplicates[at], found.is_in_next_level(ticket)),
                            (is_duplicate, is_next)
                        );
                    }
                } else if level % 3 == 0 {
                    // A commit within a join names no entry that is undecided, and deletes nothing.
                    let slices = visited.flush().unwrap().to_vec();
                    let named = Inventory { slices, ..Inventory::default() };
                    named.sweep(&folder, &pieces).unwrap();
                    let mut saved = 0;
                    let count = |_, chunk: &mut Sorter<_>| {
                        saved += chunk.unsorted.len();
                        Ok(ControlFlow::Continue(()))
                    };
                    visited.runs.read(range, |_| true, count).unwrap();
                    assert_eq!(saved + expected.iter().filter(|entry| !entry.1).count(), seen);
                }
            }
        };
        for _ in 0..random.usize(1..1500) {
            if visited.room() == 0 {
                visited.plan_room();
                work_off(&mut visited, &mut expected, levels.len());
                most_overflow = most_overflow.max(visited.overflow_entries());
            }
            let reach = known.len().min(1 << random.u32(..14));
            let fingerprint = if random.bool() {
                random.u128(..)
            } else {
                known[known.len() - 1 - random.usize(..reach)]
            };
            let is_duplicate = levels.contains_key(&fingerprint);
            let is_next = *levels.entry(fingerprint).or_insert(level) == level;
            known.push(fingerprint);
            let insertion = visited.insert(fingerprint);
            match visited.status(insertion.position) {
                EntryStatus::Undecided if insertion.is_new => {
                    expected.push((visited.ticket(insertion.position), is_duplicate, is_next))
                }
                EntryStatus::Undecided => assert!(is_duplicate),
                status => assert_eq!(
                    (!insertion.is_new, status == EntryStatus::Next),
                    (is_duplicate, is_next)
                ),
            }
        }
        visited.begin_join();
        work_off(&mut visited, &mut expected, levels.len());
        assert!(expected.is_empty());
        assert!(folder.files().unwrap().iter().all(|file| file.kind() != FileKind::Overflow));
    }
    assert!(most_overflow > 400, "{most_overflow}");
}
