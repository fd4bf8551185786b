//! Reads pages straight from their SST file.
//!
//! RocksDB seeks and copies each page that it is asked for, even for the few bytes of one rest, and
//! reads one at a time. It still gets any page that fails its checksum here, and reports the damage.

use std::fs::File;
use std::num::NonZeroU64;
use std::ops::Range;
use std::os::unix::fs::FileExt;

use rustix::fs::{Advice, fadvise};
use xxhash_rust::xxh3::xxh3_64;

use super::page_index::Places;
use super::pages::Column;
use crate::store::mapping::Cached;
use crate::store::{Context, Result};

pub(super) const WHOLE_PAGE: Range<usize> = 0..usize::MAX;

/// Unmapping a file interrupts the other cores, and takes as long as about so many reads.
const MIN_MAPPED_SUSPECTS: usize = 48;
/// A disk reads so many bytes in about the time of one more request.
const MAX_BRIDGED_BYTES: usize = 16 << 10;
/// The kernel may cut a longer request short.
const MAX_REQUEST_BYTES: usize = 512 << 10;

/// The open file of one piece. Pages are counted from the piece's first.
pub(super) struct DirectReader<'a> {
    places: &'a Places,
    file: File,
    map: Option<Cached>,
    /// For what is not read in place.
    buffer: Vec<u8>,
    /// By column, whether all that is needed has been ordered from the disk.
    is_ordered: [bool; 2],
}

impl<'a> DirectReader<'a> {
    /// Opens the file in the way that suits so many `suspects`.
    pub fn open(places: &'a Places, suspects: usize) -> Result<Self> {
        let file = File::open(&places.path).cannot("read", &places.path)?;
        let map =
            (suspects >= MIN_MAPPED_SUSPECTS).then(|| Cached::new(&file, &places.path, places.end));
        Ok(Self { places, map: map.transpose()?, file, buffer: Vec::new(), is_ordered: [false; 2] })
    }

    /// A page that is intact.
    #[inline]
    pub fn page(&mut self, column: Column, index: usize) -> Option<&[u8]> {
        let checksum = self.places.checksum(column, index);
        self.unchecked(column, index, WHOLE_PAGE).filter(|page| xxh3_64(page) == checksum)
    }

    /// A part of a page. It may be believed only where it agrees with what is looked for.
    #[inline(always)]
    pub fn unchecked(&mut self, column: Column, index: usize, part: Range<usize>) -> Option<&[u8]> {
        let range = self.places.range(column, index, part);
        if let Some(bytes) = self.map.as_mut().and_then(|map| map.get(range.clone())) {
            return Some(bytes);
        }
        self.buffer.resize(self.buffer.len().max(range.len()), 0);
        let bytes = &mut self.buffer[..range.len()];
        self.file.read_exact_at(bytes, range.start as u64).is_ok().then_some(bytes)
    }

    /// Names the parts of pages that will be read next, in order. If the first is not cached, all
    /// are ordered at once, so that the disk has many requests to work on.
    #[inline]
    pub fn expect(&mut self, column: Column, parts: impl Iterator<Item = (usize, Range<usize>)>) {
        let (places, is_ordered) = (self.places, &mut self.is_ordered[column as usize]);
        let mut ranges = parts.map(|(index, part)| places.range(column, index, part));
        if let (Some(map), false, Some(first)) = (&mut self.map, *is_ordered, ranges.next())
            && !map.holds(first.clone())
        {
            *is_ordered = true;
            order(&self.file, first, ranges);
        }
    }

    #[inline]
    pub fn prefetch(&self, column: Column, index: usize, part: Range<usize>) {
        if let Some(map) = &self.map {
            map.prefetch(self.places.range(column, index, part).start);
        }
    }
}

/// Starts reading these ascending ranges and no more. Advice that fails only makes a join slower.
#[cold]
fn order(file: &File, first: Range<usize>, others: impl Iterator<Item = Range<usize>>) {
    let request = |range: Range<usize>| {
        let _ = fadvise(
            file,
            range.start as u64,
            NonZeroU64::new(range.len() as u64),
            Advice::WillNeed,
        );
    };
    let _ = fadvise(file, 0, None, Advice::Random);
    let last = others.fold(first, |open, next| {
        if next.start <= open.end + MAX_BRIDGED_BYTES && next.end <= open.start + MAX_REQUEST_BYTES
        {
            return open.start..open.end.max(next.end);
        }
        request(open);
        next
    });
    request(last);
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;
    use std::sync::Arc;

    use super::super::page_index::PageIndex;
    use super::super::pages::{Access, Pages};
    use super::super::piece::{Piece, PieceWriter};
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
        fn probe(&self, page_index: &mut PageIndex, wanted: &[Fingerprint]) -> Result<Vec<u32>> {
            let mut bins = Bins::new(self.piece.range, wanted, &vec![0; wanted.len()], 0, |_| true);
            let sorted = bins.sorted(0, wanted);
            let (mut reader, mut found) = (PieceReader::new(&self.pages, Access::Scan), Vec::new());
            reader.probe(&self.piece, page_index, sorted, |at| found.push(sorted[at].slot))?;
            Ok(found)
        }

        fn places<'a>(&self, page_index: &'a PageIndex) -> Option<&'a Places> {
            page_index.places_of(&self.piece)
        }
    }

    #[test]
    fn pages_are_found_and_give_the_same_answers() {
        for access in [Access::Scan, Access::Lookup] {
            let (fixture, mut page_index) = (Fixture::new(access), PageIndex::new(1 << 20));
            // Every third differs from an entry in one bit, which may be in its tag or its rest.
            let spoil = |(at, held): (usize, &u128)| held ^ u128::from(at % 3 == 0) << (at % 100);
            let wanted: Vec<u128> = fixture.held.iter().enumerate().map(spoil).collect();
            let expected: Vec<u32> = (0..ENTRIES as u32).filter(|at| at % 3 != 0).collect();
            for _ in 0..2 {
                assert_eq!(fixture.probe(&mut page_index, &wanted).unwrap(), expected);
            }
            let file = File::open(&fixture.places(&page_index).unwrap().path).unwrap();
            fadvise(&file, 0, None, Advice::DontNeed).unwrap();
            assert_eq!(fixture.probe(&mut page_index, &wanted).unwrap(), expected);
            for few in [&wanted[..30], &wanted[ENTRIES - 30..]] {
                assert_eq!(fixture.probe(&mut page_index, few).unwrap(), expected[..20]);
            }
            for suspects in [1, ENTRIES] {
                let mut direct =
                    DirectReader::open(fixture.places(&page_index).unwrap(), suspects).unwrap();
                for index in 0..fixture.piece.pages().count() {
                    assert!(direct.page(Column::Rests, index).is_some());
                    assert!(direct.page(Column::Tags, index).is_some());
                }
            }
        }
    }

    #[test]
    fn damage_after_the_pages_were_found_is_still_an_error() {
        for column in [Column::Rests, Column::Tags] {
            let (fixture, mut page_index) = (Fixture::new(Access::Scan), PageIndex::new(1 << 20));
            fixture.probe(&mut page_index, &fixture.held).unwrap();
            let places = fixture.places(&page_index).unwrap();
            // A page in the middle: RocksDB may still have an intact copy of the first in its cache.
            let page = places.range(column, 2, WHOLE_PAGE);
            let first = fixture.held.partition_point(|&held| fixture.piece.page(key(held)) < 2);
            let file = File::options().write(true).open(&places.path).unwrap();
            file.write_all_at(&vec![0xff; page.len() / 2], page.start as u64).unwrap();
            let name = places.path.file_name().unwrap().to_str().unwrap().to_owned();
            for wanted in [&fixture.held[first..=first], &fixture.held] {
                let error = fixture.probe(&mut page_index, wanted).unwrap_err();
                assert!(error.to_string().contains(&name), "{error}");
            }
        }
    }

    #[test]
    fn places_stay_within_their_memory() {
        let fixture = Fixture::new(Access::Scan);
        let needed = 2 * fixture.piece.pages().count() * PageIndex::BYTES_PER_PAGE;
        for (bytes, fits) in [(needed - 1, false), (needed, true)] {
            let mut page_index = PageIndex::new(bytes);
            for _ in 0..2 {
                assert_eq!(fixture.probe(&mut page_index, &fixture.held).unwrap().len(), ENTRIES);
                assert_eq!(fixture.places(&page_index).is_some(), fits);
                page_index.keep_only(&BTreeSet::new());
            }
        }
    }
}
