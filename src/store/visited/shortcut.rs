//! Reads pages straight from their SST file.
//!
//! RocksDB seeks and copies each page that it is asked for, even for the few bytes of one rest.
//! Pages lie unchanged in the file, so one pass through RocksDB finds the place and checksum of
//! each. A page that fails that checksum, or that a scan finds uncached, is still left to RocksDB.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;

use xxhash_rust::xxh3::xxh3_64;

use super::pages::{Access, Column, Pages};
use super::piece::Piece;
use crate::store::mapping::Cached;
use crate::store::{Context, Result};

/// The most that RocksDB is expected to put between two pages.
const MAX_GAP_BYTES: usize = 512;
/// A page is recognised by its first bytes.
const MARK_BYTES: usize = 16;
/// Unmapping a file interrupts the other cores, and takes as long as about so many reads.
const MIN_MAPPED_SUSPECTS: usize = 48;

#[derive(Clone, Copy)]
struct Place {
    offset: u32,
    len: u32,
    checksum: u64,
}

/// Where the pages of one piece are: by column, and then from its first page on.
struct Places {
    path: PathBuf,
    columns: [Vec<Place>; 2],
    end: u64,
}

enum Knowledge {
    /// So many pages have been read through RocksDB.
    Reads(u64),
    Places(Places),
    /// The pages were not where they were looked for.
    Lost,
}

/// What one worker knows of the files of its pieces.
pub(super) struct Shortcuts {
    pieces: BTreeMap<u64, Knowledge>,
    /// How many more places may be kept.
    room: usize,
}

impl Shortcuts {
    pub fn new(memory_bytes: usize) -> Self {
        Self { pieces: BTreeMap::new(), room: memory_bytes / size_of::<Place>() }
    }

    /// A way to look up so many `suspects` in the piece, if its places are known.
    pub fn open(&self, piece: &Piece, suspects: usize) -> Result<Option<Shortcut<'_>>> {
        let Some(Knowledge::Places(places)) = self.pieces.get(&piece.number) else {
            return Ok(None);
        };
        let source = if suspects >= MIN_MAPPED_SUSPECTS {
            Source::Mapped(Cached::open(&places.path, places.end)?)
        } else {
            Source::Read(File::open(&places.path).cannot("read", &places.path)?, Vec::new())
        };
        Ok(Some(Shortcut { places, source }))
    }

    /// Notes that so many pages of `piece` went through RocksDB. Finding the places reads them all,
    /// so it waits until their lack has cost a fair part of that.
    pub fn note_reads(&mut self, pages: &Pages, piece: &Piece, reads: u64) -> Result<()> {
        let knowledge = self.pieces.entry(piece.number).or_insert(Knowledge::Reads(0));
        let Knowledge::Reads(total) = knowledge else { return Ok(()) };
        *total += reads;
        let count = 2 * piece.pages().count();
        if *total > count as u64 / 8 + 2 && count <= self.room {
            *knowledge = Places::find(pages, piece)?.map_or(Knowledge::Lost, Knowledge::Places);
            self.room -= knowledge.places();
        }
        Ok(())
    }

    /// Forgets all but the `kept` pieces.
    pub fn keep_only(&mut self, kept: &BTreeSet<u64>) {
        let forgotten = self.pieces.extract_if(.., |piece, _| !kept.contains(piece));
        self.room += forgotten.map(|(_, knowledge)| knowledge.places()).sum::<usize>();
    }
}

impl Knowledge {
    fn places(&self) -> usize {
        if let Self::Places(places) = self { 2 * places.columns[0].len() } else { 0 }
    }
}

impl Places {
    fn find(pages: &Pages, piece: &Piece) -> Result<Option<Self>> {
        let Some(path) = pages.file_of(piece.number)? else { return Ok(None) };
        let file = File::open(&path).cannot("read", &path)?;
        let (mut columns, mut end) = ([Vec::new(), Vec::new()], 0);
        let mut gap = [0; MAX_GAP_BYTES + MARK_BYTES];
        for column in [Column::Rests, Column::Tags] {
            let (mut cursor, places) =
                (pages.cursor(column, Access::Scan)?, &mut columns[column as usize]);
            places.reserve_exact(piece.pages().count());
            for number in piece.pages() {
                let page = cursor.page(piece.number, number)?;
                let (mut offset, checksum) = (end, xxh3_64(page));
                // An empty page of rests is only padding, and is never asked for.
                if let Some(mark) = page.first_chunk::<MARK_BYTES>() {
                    let read = file.read_at(&mut gap, end).cannot("read", &path)?;
                    let skipped = gap[..read].windows(MARK_BYTES).position(|bytes| bytes == mark);
                    let Some(skipped) = skipped else { return Ok(None) };
                    offset += skipped as u64;
                    end = offset + page.len() as u64;
                }
                places.push(Place { offset: offset as u32, len: page.len() as u32, checksum });
            }
        }
        Ok((end <= u32::MAX.into()).then_some(Self { path, columns, end }))
    }
}

enum Source {
    Mapped(Cached),
    /// With a buffer.
    Read(File, Vec<u8>),
}

/// The open file of one piece. Pages are counted from the piece's first.
pub(super) struct Shortcut<'a> {
    places: &'a Places,
    source: Source,
}

impl Shortcut<'_> {
    /// A page that is intact.
    #[inline]
    pub fn page(&mut self, column: Column, index: usize) -> Option<&[u8]> {
        let Place { len, checksum, .. } = self.places.columns[column as usize][index];
        self.unchecked(column, index, 0..len as usize).filter(|page| xxh3_64(page) == checksum)
    }

    /// A part of a page. It may be believed only where it agrees with what is looked for.
    #[inline(always)]
    pub fn unchecked(&mut self, column: Column, index: usize, part: Range<usize>) -> Option<&[u8]> {
        let start = self.places.columns[column as usize][index].offset as usize + part.start;
        match &mut self.source {
            Source::Mapped(file) => file.get(start..start + part.len()),
            Source::Read(file, buffer) => {
                buffer.resize(buffer.len().max(part.len()), 0);
                let bytes = &mut buffer[..part.len()];
                file.read_exact_at(bytes, start as u64).is_ok().then_some(bytes)
            }
        }
    }

    #[inline]
    pub fn prefetch(&self, column: Column, index: usize, offset: usize) {
        if let Source::Mapped(file) = &self.source {
            file.prefetch(self.places.columns[column as usize][index].offset as usize + offset);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::super::piece::PieceWriter;
    use super::super::reader::PieceReader;
    use super::super::sort::Bins;
    use super::*;
    use crate::store::fingerprint::key;
    use crate::store::{Fingerprint, Folder, KeyRange};

    const ENTRIES: usize = 30_000;

    struct Fixture {
        _dir: tempfile::TempDir,
        pages: Arc<Pages>,
        piece: Piece,
        held: Vec<Fingerprint>,
    }

    impl Fixture {
        fn new(access: Access) -> Self {
            let (_dir, folder) = Folder::temporary();
            let pages = Arc::new(Pages::writable(folder, 1 << 20));
            let mut random = fastrand::Rng::with_seed(8);
            let mut held: Vec<u128> = (0..ENTRIES).map(|_| random.u128(..)).collect();
            held.sort_unstable();
            let range = KeyRange::owned_by(0, 1);
            let mut writer = PieceWriter::new(&pages, range, ENTRIES as u64, access).unwrap();
            held.iter().for_each(|&fingerprint| writer.push(fingerprint).unwrap());
            let (piece, file) = writer.finish().unwrap();
            pages.ingest(file).unwrap();
            Self { _dir, pages, piece, held }
        }

        /// Which of the sorted `wanted` the piece holds.
        fn probe(&self, shortcuts: &mut Shortcuts, wanted: &[Fingerprint]) -> Result<Vec<u32>> {
            let mut bins = Bins::new(self.piece.range, wanted, &vec![0; wanted.len()], 0, |_| true);
            let sorted = bins.sorted(0, wanted);
            let (mut reader, mut found) = (PieceReader::new(&self.pages, Access::Scan), Vec::new());
            reader.probe(&self.piece, shortcuts, sorted, |at| found.push(sorted[at].slot))?;
            Ok(found)
        }

        fn places<'a>(&self, shortcuts: &'a Shortcuts) -> Option<&'a Places> {
            shortcuts.open(&self.piece, 1).unwrap().map(|shortcut| shortcut.places)
        }
    }

    #[test]
    fn pages_are_found_and_give_the_same_answers() {
        for access in [Access::Scan, Access::Lookup] {
            let (fixture, mut shortcuts) = (Fixture::new(access), Shortcuts::new(1 << 20));
            // Every third differs from an entry in one bit, which may be in its tag or its rest.
            let spoil = |(at, held): (usize, &u128)| held ^ u128::from(at % 3 == 0) << (at % 100);
            let wanted: Vec<u128> = fixture.held.iter().enumerate().map(spoil).collect();
            let expected: Vec<u32> = (0..ENTRIES as u32).filter(|at| at % 3 != 0).collect();
            for _ in 0..2 {
                assert_eq!(fixture.probe(&mut shortcuts, &wanted).unwrap(), expected);
            }
            for few in [&wanted[..30], &wanted[ENTRIES - 30..]] {
                assert_eq!(fixture.probe(&mut shortcuts, few).unwrap(), expected[..20]);
            }
            for suspects in [1, ENTRIES] {
                let mut shortcut = shortcuts.open(&fixture.piece, suspects).unwrap().unwrap();
                for index in 0..fixture.piece.pages().count() {
                    assert!(shortcut.page(Column::Rests, index).is_some());
                    assert!(shortcut.page(Column::Tags, index).is_some());
                }
            }
        }
    }

    #[test]
    fn damage_after_the_pages_were_found_is_still_an_error() {
        for column in [Column::Rests, Column::Tags] {
            let (fixture, mut shortcuts) = (Fixture::new(Access::Scan), Shortcuts::new(1 << 20));
            fixture.probe(&mut shortcuts, &fixture.held).unwrap();
            let places = fixture.places(&shortcuts).unwrap();
            // A page in the middle: RocksDB may still have an intact copy of the first in its cache.
            let Place { offset, len, .. } = places.columns[column as usize][2];
            let first = fixture.held.partition_point(|&held| fixture.piece.page(key(held)) < 2);
            let file = File::options().write(true).open(&places.path).unwrap();
            file.write_all_at(&vec![0xff; len as usize / 2], offset.into()).unwrap();
            let name = places.path.file_name().unwrap().to_str().unwrap().to_owned();
            for wanted in [&fixture.held[first..=first], &fixture.held] {
                let error = fixture.probe(&mut shortcuts, wanted).unwrap_err();
                assert!(error.to_string().contains(&name), "{error}");
            }
        }
    }

    #[test]
    fn places_stay_within_their_memory() {
        let fixture = Fixture::new(Access::Scan);
        let needed = 2 * fixture.piece.pages().count() * size_of::<Place>();
        for (bytes, fits) in [(needed - 1, false), (needed, true)] {
            let mut shortcuts = Shortcuts::new(bytes);
            for _ in 0..2 {
                assert_eq!(fixture.probe(&mut shortcuts, &fixture.held).unwrap().len(), ENTRIES);
                assert_eq!(fixture.places(&shortcuts).is_some(), fits);
                shortcuts.keep_only(&BTreeSet::new());
            }
        }
    }
}
