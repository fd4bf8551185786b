//! A piece of a sorted run: the fingerprints of one range of keys, packed into pages.
//!
//! A fingerprint is cut in three. Its *bucket* is the high bits, so many that a bucket has four to
//! eight entries; it is implied by position. Its *tag* is the next 16 bits, and its *rest* is what
//! remains. Tags and suffixes lie in separate pages, so a join reads about a sixth of a piece, and a
//! rest only where a tag matches.

use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::page::{Column, Extent};
use super::sst_writer::SstWriter;
use crate::error::{Error, Result};
use crate::store::codec::equal_halves;
use crate::store::files::{FileId, FileKind, Folder, Stamp};
use crate::store::fingerprint::{Fingerprint, KeyRange, key};

const TAG_BITS: u32 = 16;
/// A tag page is then one or two pages of the disk, and needs little of an index.
pub(crate) const PAGE_BUCKETS: u64 = 512;
/// A tag page starts with the position of each bucket's first entry, and the number of entries.
const STARTS_BYTES: usize = 2 * (PAGE_BUCKETS as usize + 1);
/// How many tags are compared at once. A tag page is padded by as many.
const WINDOW: usize = 16;

/// What it takes to read a piece.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Piece {
    pub number: u64,
    pub bytes: u64,
    pub entries: u64,
    pub range: KeyRange,
    /// The number of a key's bits below its bucket.
    #[serde(rename = "cell_shift")]
    bucket_shift: u32,
    #[serde(default)]
    stamp: Stamp,
    /// The page that has the extents of all others, and so pins them. Format 1 had none.
    #[serde(default)]
    pub(in crate::store) index: Option<Extent>,
}

impl Piece {
    pub fn file(&self) -> FileId {
        FileId(FileKind::Piece, self.number, self.stamp)
    }

    #[inline(always)]
    pub(in crate::store) fn bucket(&self, key: u64) -> u64 {
        key >> self.bucket_shift
    }

    #[inline(always)]
    pub(in crate::store) fn page(&self, key: u64) -> u64 {
        self.bucket(key) / PAGE_BUCKETS
    }

    #[inline(always)]
    pub(in crate::store) fn tag(&self, key: u64) -> u16 {
        (key >> (self.bucket_shift - TAG_BITS)) as u16
    }

    #[inline(always)]
    fn suffix_bytes(&self) -> usize {
        (64 + self.bucket_shift - TAG_BITS).div_ceil(8) as usize
    }

    pub(in crate::store) fn pages(&self) -> std::ops::RangeInclusive<u64> {
        self.page(self.range.first)..=self.page(self.range.last)
    }

    /// Where a rest page has the entry at `index`. The page is padded so that this is 16 bytes.
    #[inline(always)]
    pub(in crate::store) fn suffix_range(&self, index: usize) -> Range<usize> {
        index * self.suffix_bytes()..index * self.suffix_bytes() + 16
    }

    /// Whether the bytes at a [`suffix_range`](Self::suffix_range) start with the rest of `fingerprint`.
    #[inline(always)]
    pub(in crate::store) fn is_suffix_of(&self, bytes: &[u8], fingerprint: Fingerprint) -> bool {
        let rest: u128 = bytemuck::pod_read_unaligned(bytes);
        (rest ^ fingerprint) << (64 + TAG_BITS - self.bucket_shift) == 0
    }

    /// Puts the entry at `index` of a rest page together again.
    #[inline(always)]
    pub(in crate::store) fn assemble(
        &self,
        bucket: u64,
        tag: u16,
        suffixes: &[u8],
        index: usize,
    ) -> Fingerprint {
        let suffix_bits = 64 + self.bucket_shift - TAG_BITS;
        let rest: u128 = bytemuck::pod_read_unaligned(&suffixes[self.suffix_range(index)]);
        u128::from(bucket << TAG_BITS | u64::from(tag)) << suffix_bits
            | rest & ((1 << suffix_bits) - 1)
    }
}

/// Packs fingerprints, given in the order of their keys, into a piece.
pub(crate) struct PieceWriter {
    piece: Piece,
    pages: SstWriter,
    page: u64,
    suffixes: Vec<u8>,
    counts: [u32; PAGE_BUCKETS as usize],
    tags: Vec<u16>,
    /// Held back, since their keys come after those of all rest pages.
    tag_pages: Vec<Vec<u16>>,
}

impl PieceWriter {
    pub fn new(folder: &Arc<Folder>, range: KeyRange, expected_entries: u64) -> Self {
        let pages = SstWriter::new(folder.clone());
        let bucket_shift = (8 * range.width() / u128::from(expected_entries.max(1)))
            .max(1)
            .ilog2()
            .clamp(TAG_BITS, 63);
        let (number, stamp) = (pages.file().number(), pages.file().stamp());
        let piece = Piece { number, bytes: 0, entries: 0, range, bucket_shift, stamp, index: None };
        let (page, counts) = (piece.page(range.first), [0; PAGE_BUCKETS as usize]);
        let (suffixes, tags, tag_pages) = Default::default();
        Self { piece, pages, page, suffixes, counts, tags, tag_pages }
    }

    pub fn push_all(&mut self, mut sorted: &[Fingerprint]) -> Result<()> {
        let (piece, suffix_bytes) = (self.piece, self.piece.suffix_bytes());
        while let Some(&first) = sorted.first() {
            while self.page < piece.page(key(first)) {
                self.close_page()?;
            }
            let len = sorted.partition_point(|&each| piece.page(key(each)) <= self.page);
            let on_page = sorted.split_off(..len).expect("so many were counted");
            self.tags.extend(on_page.iter().map(|&each| piece.tag(key(each))));
            let mut end = self.suffixes.len();
            self.suffixes.resize(end + len * suffix_bytes + size_of::<Fingerprint>(), 0);
            for &each in on_page {
                self.counts[(piece.bucket(key(each)) % PAGE_BUCKETS) as usize] += 1;
                self.suffixes[end..][..size_of::<Fingerprint>()]
                    .copy_from_slice(&each.to_le_bytes());
                end += suffix_bytes;
            }
            self.suffixes.truncate(end);
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<Piece> {
        while self.page <= self.piece.page(self.piece.range.last) {
            self.close_page()?;
        }
        for (page, tags) in (self.piece.page(self.piece.range.first)..).zip(&self.tag_pages) {
            self.pages.put(Column::Tags, page, bytemuck::cast_slice(tags))?;
        }
        let (index, bytes) = self.pages.finish(self.page)?;
        Ok(Piece { bytes, index: Some(index), ..self.piece })
    }

    /// Empty pages are written too, so that a missing one is damage.
    fn close_page(&mut self) -> Result<()> {
        if self.tags.len() > usize::from(u16::MAX) {
            return Err(Error::Storage(
                "the fingerprints are too unevenly spread to be stored".into(),
            ));
        }
        self.suffixes.resize(self.suffixes.len() + 16 - self.piece.suffix_bytes(), 0);
        self.pages.put(Column::Suffixes, self.page, &self.suffixes)?;
        self.suffixes.clear();
        let mut page = Vec::with_capacity(STARTS_BYTES / 2 + self.tags.len() + WINDOW);
        page.push(0);
        for count in &mut self.counts {
            page.push(page[page.len() - 1] + std::mem::take(count) as u16);
        }
        self.piece.entries += self.tags.len() as u64;
        page.append(&mut self.tags);
        page.extend([0; WINDOW]);
        self.tag_pages.push(page);
        self.page += 1;
        Ok(())
    }
}

#[derive(Clone, Copy)]
pub(crate) struct TagPage<'a> {
    starts: &'a [u8; STARTS_BYTES],
    tags: &'a [u8],
}

impl<'a> TagPage<'a> {
    pub(in crate::store) fn new(bytes: &'a [u8]) -> Self {
        let (starts, tags) = bytes.split_first_chunk().expect("the page passed its checksum");
        Self { starts, tags }
    }

    #[inline(always)]
    pub(in crate::store) fn entries_of(self, bucket: u64) -> Range<usize> {
        let at = 2 * (bucket % PAGE_BUCKETS) as usize;
        let [start, end]: [u16; 2] = bytemuck::pod_read_unaligned(&self.starts[at..at + 4]);
        start.into()..end.into()
    }

    #[inline(always)]
    pub(in crate::store) fn tag(self, entry: usize) -> u16 {
        bytemuck::pod_read_unaligned(&self.tags[2 * entry..][..2])
    }

    /// One vector compare. Gives a bit for each of the first entries of `bucket` that has `tag`, and one
    /// more if the bucket has further entries.
    #[inline(always)]
    pub(in crate::store) fn first_matches(self, bucket: u64, tag: u16) -> u32 {
        let Range { start, end } = self.entries_of(bucket);
        let window = self.tags[2 * start..].first_chunk().expect("the page is padded");
        let entries = end.wrapping_sub(start).min(WINDOW + 1);
        (equal_halves(window, tag) | 1 << WINDOW) & ((1 << entries) - 1)
    }

    /// Calls `found` with each entry of `bucket` that has `tag`, given its [`Self::first_matches`].
    #[inline(always)]
    pub(in crate::store) fn each_match(
        self,
        bucket: u64,
        tag: u16,
        bits: u32,
        mut found: impl FnMut(usize),
    ) {
        let entries = self.entries_of(bucket);
        if bits & ((bits - 1) | 1 << WINDOW) == 0 {
            found(entries.start + bits.trailing_zeros() as usize);
        } else {
            entries.filter(|&entry| self.tag(entry) == tag).for_each(found);
        }
    }
}
