//! The visited set on disk: reading pieces, damage to them, their way into RocksDB, and joins.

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
use super::sorted_runs::{DiskLookup, Matcher, Slice, Slices, Suspects, read_slices};
use super::table::{Sorter, Ticketed};
use crate::error::Result;
use crate::store::files::Fetcher;
use crate::store::fingerprint::key;
use crate::store::{FileKind, Fingerprint, Folder, Inventory, KeyRange, owner};

const ENTRIES: usize = 30_000;

/// A folder with one loose piece of random fingerprints.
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
        let mut writer = PieceWriter::new(&folder, KeyRange::ALL, ENTRIES as u64);
        writer.push_all(&held).unwrap();
        let piece = writer.finish().unwrap();
        folder.sync_all(&[piece.file()]).unwrap();
        let pieces = Pieces::writable(folder, 1 << 20);
        pieces.hold(&piece, pieces.add_worker(piece.range));
        Self { _dir, pieces, piece, held }
    }

    /// The indexes of those of `wanted` that the piece holds.
    fn look_up(&self, cache: &mut PieceCache, wanted: &[Fingerprint]) -> Result<Vec<u32>> {
        let mut batch: Vec<Ticketed> =
            (0..).zip(wanted).map(|(at, &it)| Ticketed::new(it, at)).collect();
        batch.sort_by_key(|entry| entry.key);
        let mut suspects = Suspects::default();
        let mut slices = Slices::default();
        let mut found = Vec::new();
        suspects.choose(&batch, None);
        slices.insert(Slice::of(self.piece, 0, None));
        let mut fetcher = Fetcher::new(256 << 10, cache.most_tasks() > 0)?;
        let note = |ticket, _| found.push(ticket);
        let matcher =
            Matcher { batch: &batch, suspects: &mut suspects, found: note, read_bytes: 0 };
        DiskLookup::new(&self.pieces, cache, &mut fetcher, matcher)
            .look_in(slices.runs().iter(), |_| true)?;
        found.sort_unstable();
        Ok(found)
    }

    fn file(&self) -> File {
        let path = self.pieces.path_of(self.piece.file()).unwrap();
        File::options().read(true).write(true).open(path.real()).unwrap()
    }
}

#[test]
fn a_piece_gives_the_same_answers_loose_ingested_and_through_rocksdb() {
    let mut one = OnePiece::new();
    // Every third differs from an entry in one bit, which may be in its tag or its suffix.
    let spoil = |(at, held): (usize, &u128)| held ^ u128::from(at % 3 == 0) << (at % 100);
    let wanted: Vec<u128> = one.held.iter().enumerate().map(spoil).collect();
    let expected: Vec<u32> = (0..ENTRIES as u32).filter(|at| at % 3 != 0).collect();
    for stage in ["loose", "ingested", "unindexed"] {
        if stage == "ingested" {
            one.pieces.ingest(0).unwrap();
        } else if stage == "unindexed" {
            one.piece.index = None;
        }
        for mut cache in [PieceCache::new(1 << 20, 100), PieceCache::new(0, 0)] {
            assert_eq!(one.look_up(&mut cache, &wanted).unwrap(), expected);
            fadvise(one.file(), 0, None, Advice::DontNeed).unwrap();
            assert_eq!(one.look_up(&mut cache, &wanted).unwrap(), expected);
            for few in [&wanted[..30], &wanted[ENTRIES - 30..]] {
                assert_eq!(one.look_up(&mut cache, few).unwrap(), expected[..20]);
            }
        }
    }
}

#[test]
fn damage_to_a_piece_that_is_open_is_an_error() {
    for column in [Column::Suffixes, Column::Tags] {
        let one = OnePiece::new();
        let mut cache = PieceCache::new(1 << 20, 1);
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

#[test]
fn a_loose_piece_of_the_wrong_length_is_refused() {
    let one = OnePiece::new();
    let folder = one.pieces.folder();
    let verify = || Pieces::read_only(folder.clone(), &[one.piece]).map(drop);
    verify().unwrap();
    for bytes in [one.piece.bytes - 1, one.piece.bytes + 1] {
        one.file().set_len(bytes).unwrap();
        let expected = format!("{} is damaged: it has {bytes} bytes", one.piece.file().name());
        for error in [verify().unwrap_err(), one.pieces.locate().unwrap_err()] {
            assert!(error.to_string().contains(&expected), "{error}");
        }
    }
}

/// Adds `fingerprints` and joins them, and returns how many were new.
fn add_level(visited: &mut Visited, fingerprints: &[Fingerprint]) -> usize {
    let mut new = 0;
    let mut inserted = Vec::new();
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

/// Does all joins and maintenance that are due, and returns how many entries the joins found to be new.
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
    let (_dir, folder) = Folder::temporary();
    let mut random = fastrand::Rng::with_seed(9);
    let mut known = Vec::new();
    let mut committed = Inventory::default();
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
            let mut new = 0;
            let mut next = Inventory::default();
            for (worker, visited) in sets.iter_mut().enumerate() {
                let own = known.iter().filter(|&&each| owner(each, workers) == worker);
                new += add_level(visited, &own.copied().collect::<Vec<_>>());
                next.slices.extend(visited.flush().unwrap());
            }
            assert_eq!(new, 1000);
            next.sweep(&folder, &pieces).unwrap();
            committed = next;
        }
        drop((sets, pieces));
        let listed = Database::read_only(&folder, 1 << 20).unwrap().list().unwrap();
        assert_eq!(listed.len(), committed.pieces(&folder).unwrap().len());
        let slices = read_slices(&folder, &committed.slices, KeyRange::ALL).unwrap();
        for slice in slices.iter().filter(|slice| slice.piece.number >= first_number) {
            let family = listed.iter().find(|it| it.piece == slice.piece.file()).unwrap().family;
            assert_eq!(family.0, Some(owner(u128::from(slice.range.first) << 64, workers)));
        }
    }
}

#[test]
fn memory_goes_to_the_filter_while_levels_are_narrow_and_few_steps_lead_far_back() {
    let (_dir, folder) = Folder::temporary();
    let mut random = fastrand::Rng::with_seed(10);
    let pieces = Arc::new(Pieces::writable(folder, 1 << 20));
    let limits = VisitedLimits::within(1200 << 10, true, false);
    let mut visited = Visited::new(pieces, KeyRange::ALL, limits, &[], 0, 0).unwrap();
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

/// What the join has to say about an undecided entry.
struct Expected {
    ticket: u32,
    is_duplicate: bool,
    is_in_next_level: bool,
}

/// Commits in the middle of a join, and returns how many entries the commit names.
fn commit_and_count(visited: &mut Visited, pieces: &Pieces) -> usize {
    let slices = visited.flush().unwrap().to_vec();
    Inventory { slices, ..Inventory::default() }.sweep(pieces.folder(), pieces).unwrap();
    let mut saved = 0;
    let count = |_, chunk: &mut Sorter<_>| {
        saved += chunk.unsorted.len();
        Ok(ControlFlow::Continue(()))
    };
    visited.sorted_runs.read(KeyRange::ALL, |_| true, count).unwrap();
    saved
}

/// Follows each entry as a breadth-first search would: the join that decides it must say whether it was
/// seen before, and whether that was in an earlier level.
#[test]
fn entries_that_overflowed_are_decided_like_all_others() {
    let (_dir, folder) = Folder::temporary();
    let mut random = fastrand::Rng::with_seed(14);
    let pieces = Arc::new(Pieces::writable(folder.clone(), 1 << 20));
    let limits = VisitedLimits { table_entries: 200, ..VisitedLimits::within(1 << 20, true, true) };
    let mut visited = Visited::new(pieces.clone(), KeyRange::ALL, limits, &[], 0, 0).unwrap();
    let mut known = vec![7];
    let mut levels = HashMap::new();
    let mut most_overflow = 0;
    for level in 0..25 {
        visited.fill_level(level);
        let mut expected: Vec<Expected> = Vec::new();
        let work_off = |visited: &mut Visited, expected: &mut Vec<Expected>, seen: usize| {
            while visited.has_maintenance() {
                if !visited.is_joining() {
                    visited.step_maintenance().unwrap();
                } else if let Some(found) = visited.step_join().unwrap() {
                    assert_eq!(found.duplicates.len(), expected.len());
                    for (index, entry) in expected.drain(..).enumerate() {
                        assert_eq!(found.duplicates[index], entry.is_duplicate);
                        assert_eq!(found.is_in_next_level(entry.ticket), entry.is_in_next_level);
                    }
                } else if level % 3 == 0 {
                    // A commit within a join names no entry that is undecided, and deletes nothing.
                    let undecided_new = expected.iter().filter(|entry| !entry.is_duplicate).count();
                    assert_eq!(commit_and_count(visited, &pieces) + undecided_new, seen);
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
                    let ticket = visited.ticket(insertion.position);
                    expected.push(Expected { ticket, is_duplicate, is_in_next_level: is_next });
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
