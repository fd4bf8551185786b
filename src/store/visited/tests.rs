//! Pieces on disk: reading them, damage to them, and their way into RocksDB and out again.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::sync::Arc;

use rustix::fs::{Advice, fadvise};

use super::balance::Split;
use super::database::Database;
use super::limits::VisitedLimits;
use super::page::Column;
use super::page_index::PieceCache;
use super::piece::{Piece, PieceWriter};
use super::pieces::Pieces;
use super::reader::PieceReader;
use super::set::Visited;
use super::sort::Bins;
use super::view_log::{SavedViews, read_views};
use crate::store::fingerprint::key;
use crate::store::{Fingerprint, Folder, Inventory, KeyRange, Result, owner};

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
        let mut writer =
            PieceWriter::new(&folder, KeyRange::owned_by(0, 1), ENTRIES as u64).unwrap();
        held.iter().for_each(|&fingerprint| writer.push(fingerprint).unwrap());
        let (piece, file) = writer.finish().unwrap();
        file.finish().unwrap();
        let pieces = Pieces::writable(folder, 1 << 20);
        pieces.hold(&piece, pieces.add_worker(piece.range));
        Self { _dir, pieces, piece, held }
    }

    /// Which of the sorted `wanted` the piece holds.
    fn probe(&self, cache: &mut PieceCache, wanted: &[Fingerprint]) -> Result<Vec<u32>> {
        let mut bins =
            Bins::new(self.piece.range, wanted, &vec![0; wanted.len()], 0, usize::MAX, |_| true);
        let (sorted, mut matches, mut found) = (bins.sorted(0, wanted), Vec::new(), Vec::new());
        let mut reader = PieceReader::open(&self.pieces, cache, &self.piece, sorted.len())?;
        reader.match_tags(sorted, &mut matches)?;
        reader.match_rests(sorted, &matches, |at| found.push(sorted[at].slot))?;
        Ok(found)
    }

    fn file(&self) -> File {
        let place = self.pieces.place_of(self.piece.file()).unwrap();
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
        for mut cache in [PieceCache::new(1 << 20, 1), PieceCache::new(0, 0)] {
            assert_eq!(one.probe(&mut cache, &wanted).unwrap(), expected);
            fadvise(one.file(), 0, None, Advice::DontNeed).unwrap();
            assert_eq!(one.probe(&mut cache, &wanted).unwrap(), expected);
            for few in [&wanted[..30], &wanted[ENTRIES - 30..]] {
                assert_eq!(one.probe(&mut cache, few).unwrap(), expected[..20]);
            }
        }
        one.pieces.ingest(0).unwrap();
        one.piece.index.take_if(|_| stage == 1);
    }
}

#[test]
fn damage_to_a_piece_that_is_open_is_an_error() {
    for column in [Column::Rests, Column::Tags] {
        let (one, mut cache) = (OnePiece::new(), PieceCache::new(1 << 20, 1));
        let open = cache.open(&one.pieces, &one.piece).unwrap().unwrap();
        let page = open.index.extent(column, 2).range();
        one.file().write_all_at(&vec![0xff; page.len() / 2], page.start as u64).unwrap();
        let first = one.held.partition_point(|&held| one.piece.page(key(held)) < 2);
        for wanted in [&one.held[first..=first], &one.held] {
            let error = one.probe(&mut cache, wanted).unwrap_err();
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
        visited.insert_all(&[*fingerprint], |&each| each, &mut inserted);
        new += if visited.has_spilled() { 0 } else { inserted.len() };
    }
    visited.begin_join();
    new + settle(visited)
}

fn settle(visited: &mut Visited) -> usize {
    let mut new = 0;
    while visited.has_maintenance() {
        if visited.is_joining() {
            new += visited.step_join().unwrap().map_or(0, |found| found.count_zeroes(..));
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
        let limits = VisitedLimits::within(1 << 20, true);
        let new = |worker| {
            let range = KeyRange::owned_by(worker, workers);
            Visited::new(pieces.clone(), range, limits, &committed.views, 0, 0).unwrap()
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
                next.views.extend(visited.flush().unwrap());
            }
            assert_eq!(new, 1000);
            next.sweep(&folder, &pieces).unwrap();
            logs += next.views.iter().filter(|it| matches!(it, SavedViews::Logged(_))).count();
            committed = next;
        }
        drop((sets, pieces));
        let listed = Database::read_only(&folder, 1 << 20).unwrap().list().unwrap();
        assert_eq!(listed.len(), committed.pieces(&folder).unwrap().len());
        let views = read_views(&folder, &committed.views, KeyRange::owned_by(0, 1)).unwrap();
        for view in views.iter().filter(|view| view.piece.number >= first_number) {
            let family = listed.iter().find(|it| it.piece == view.piece.file()).unwrap().family;
            assert_eq!(family.0, Some(owner(u128::from(view.range.first) << 64, workers)));
        }
    }
    assert!(logs > 0, "no list of views was long enough for a log");
}

#[test]
fn memory_goes_to_the_filter_while_levels_are_narrow_and_few_steps_lead_far_back() {
    let ((_dir, folder), mut random) = (Folder::temporary(), fastrand::Rng::with_seed(10));
    let pieces = Arc::new(Pieces::writable(folder, 1 << 20));
    let limits = VisitedLimits::within(800 << 10, false);
    let mut visited = Visited::new(pieces, KeyRange::owned_by(0, 1), limits, &[], 0, 0).unwrap();
    let mut known: Vec<Fingerprint> = Vec::new();
    for (steps_back, split) in [(0, Split::LargeFilter), (200, Split::LargeTable)] {
        while visited.balance.split != split {
            let mut level: Vec<u128> =
                (0..steps_back).map(|_| known[random.usize(..known.len())]).collect();
            level.extend((0..300).map(|_| random.u128(..)));
            known.extend(&level[steps_back..]);
            assert!(add_level(&mut visited, &level) == 300 && known.len() < 100_000);
        }
        assert_eq!(visited.table.limit() < limits.table_entries, split == Split::LargeFilter);
    }
    assert_eq!(add_level(&mut visited, &known), 0);
}
