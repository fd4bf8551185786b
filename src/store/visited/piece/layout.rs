//! A piece of a sorted run: the fingerprints of one range of keys, packed into pages.
//!
//! A fingerprint is cut in three:
//!
//! - Its *bucket* is its highest bits, as many as give a bucket four to eight entries. It is not stored,
//!   but follows from where the entry lies.
//! - Its *tag* is the next 16 bits.
//! - Its *suffix* is all the bits that remain.
//!
//! Tags and suffixes lie in separate pages, so a join reads about a sixth of a piece, and a suffix only
//! where a tag matches.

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
/// The number of buckets on a page. A tag page is then one or two sectors, and the index stays small.
pub(crate) const PAGE_BUCKETS: u64 = 512;
/// A tag page starts with the position of each bucket's first entry, and the number of entries.
const STARTS_BYTES: usize = 2 * (PAGE_BUCKETS as usize + 1);
/// A suffix is read as a whole `u128`, of which the bits above it are ignored. A suffix page is padded so
/// that this works for its last entry too.
const SUFFIX_READ_BYTES: usize = size_of::<u128>();
/// How many tags are compared at once. A tag page is padded by as many.
const WINDOW: usize = 16;

/// The description of a piece in a commit, which is all that it takes to read the piece.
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
    /// The extent of the index, a page that has the extents and checksums of all others. Every new piece has
    /// one; `store::legacy` reads those that do not.
    #[serde(default)]
    pub(in crate::store) index: Option<Extent>,
}

impl Piece {
    pub fn file(&self) -> FileId {
        FileId(FileKind::Piece, self.number, self.stamp)
    }

    #[inline(always)]
    pub fn bucket(&self, key: u64) -> u64 {
        key >> self.bucket_shift
    }

    /// The number of the page for `key`. Pages are numbered over all keys, not from the piece's first.
    #[inline(always)]
    pub fn page(&self, key: u64) -> u64 {
        self.bucket(key) / PAGE_BUCKETS
    }

    #[inline(always)]
    pub fn tag(&self, key: u64) -> u16 {
        (key >> (self.bucket_shift - TAG_BITS)) as u16
    }

    #[inline(always)]
    fn suffix_bits(&self) -> u32 {
        64 + self.bucket_shift - TAG_BITS
    }

    #[inline(always)]
    fn suffix_bytes(&self) -> usize {
        self.suffix_bits().div_ceil(8) as usize
    }

    /// The numbers of the piece's pages in each column.
    pub fn pages(&self) -> std::ops::RangeInclusive<u64> {
        self.page(self.range.first)..=self.page(self.range.last)
    }

    /// The bytes of a suffix page to read for the entry at `index`. They start with its suffix.
    #[inline(always)]
    pub fn suffix_range(&self, index: usize) -> Range<usize> {
        let start = index * self.suffix_bytes();
        start..start + SUFFIX_READ_BYTES
    }

    /// Whether the bytes at a [`suffix_range`](Self::suffix_range) start with the suffix of `fingerprint`.
    #[inline(always)]
    pub fn is_suffix_of(&self, bytes: &[u8], fingerprint: Fingerprint) -> bool {
        let suffix: u128 = bytemuck::pod_read_unaligned(bytes);
        (suffix ^ fingerprint) << (u128::BITS - self.suffix_bits()) == 0
    }

    /// Puts a fingerprint together from its `bucket`, its `tag`, and the entry at `index` of a suffix page.
    #[inline(always)]
    pub fn assemble(&self, bucket: u64, tag: u16, suffixes: &[u8], index: usize) -> Fingerprint {
        let suffix_bits = self.suffix_bits();
        let suffix: u128 = bytemuck::pod_read_unaligned(&suffixes[self.suffix_range(index)]);
        u128::from(bucket << TAG_BITS | u64::from(tag)) << suffix_bits
            | suffix & ((1 << suffix_bits) - 1)
    }
}

/// Packs fingerprints, given in the order of their keys, into a piece.
pub(crate) struct PieceWriter {
    piece: Piece,
    file: SstWriter,
    /// The number of the page that is being filled.
    page: u64,
    /// The suffixes, the tags, and the size of each bucket of that page.
    suffixes: Vec<u8>,
    tags: Vec<u16>,
    bucket_sizes: [u32; PAGE_BUCKETS as usize],
    /// The finished tag pages. They are held back, since their keys come after those of all suffix pages.
    tag_pages: Vec<Vec<u16>>,
}

impl PieceWriter {
    /// Begins a piece for the keys in `range`, with buckets that suit `expected_entries`.
    pub fn new(folder: &Arc<Folder>, range: KeyRange, expected_entries: u64) -> Self {
        let file = SstWriter::new(folder.clone());
        let keys_for_eight_entries = 8 * range.width() / u128::from(expected_entries.max(1));
        let piece = Piece {
            number: file.id().number(),
            bytes: 0,
            entries: 0,
            range,
            bucket_shift: keys_for_eight_entries.max(1).ilog2().clamp(TAG_BITS, 63),
            stamp: file.id().stamp(),
            index: None,
        };
        Self {
            piece,
            file,
            page: piece.page(range.first),
            suffixes: Vec::new(),
            tags: Vec::new(),
            bucket_sizes: [0; PAGE_BUCKETS as usize],
            tag_pages: Vec::new(),
        }
    }

    /// Adds the `sorted` fingerprints, whose keys come after all that were added before.
    pub fn push_all(&mut self, mut sorted: &[Fingerprint]) -> Result<()> {
        let piece = self.piece;
        let suffix_bytes = piece.suffix_bytes();
        while let Some(&first) = sorted.first() {
            while self.page < piece.page(key(first)) {
                self.close_page()?;
            }
            let len = sorted.partition_point(|&each| piece.page(key(each)) <= self.page);
            let on_page = sorted.split_off(..len).expect("these were counted");
            self.tags.extend(on_page.iter().map(|&each| piece.tag(key(each))));
            let mut end = self.suffixes.len();
            self.suffixes.resize(end + len * suffix_bytes + size_of::<Fingerprint>(), 0);
            // Each fingerprint is written whole, and the next one overwrites all but its suffix.
            for &each in on_page {
                self.bucket_sizes[(piece.bucket(key(each)) % PAGE_BUCKETS) as usize] += 1;
                self.suffixes[end..][..size_of::<Fingerprint>()]
                    .copy_from_slice(&each.to_le_bytes());
                end += suffix_bytes;
            }
            self.suffixes.truncate(end);
        }
        Ok(())
    }

    /// Completes the piece's file, without syncing it.
    pub fn finish(mut self) -> Result<Piece> {
        while self.page <= self.piece.page(self.piece.range.last) {
            self.close_page()?;
        }
        for (page, tags) in (self.piece.page(self.piece.range.first)..).zip(&self.tag_pages) {
            self.file.put(Column::Tags, page, bytemuck::cast_slice(tags))?;
        }
        let (index, bytes) = self.file.finish(self.page)?;
        Ok(Piece { bytes, index: Some(index), ..self.piece })
    }

    /// Finishes the page that is being filled. Empty pages are written too, so that a missing one is damage.
    fn close_page(&mut self) -> Result<()> {
        if self.tags.len() > usize::from(u16::MAX) {
            return Err(Error::Storage(
                "the fingerprints are too unevenly spread to be stored".into(),
            ));
        }
        self.suffixes
            .resize(self.suffixes.len() + SUFFIX_READ_BYTES - self.piece.suffix_bytes(), 0);
        self.file.put(Column::Suffixes, self.page, &self.suffixes)?;
        self.suffixes.clear();
        let mut page = Vec::with_capacity(STARTS_BYTES / 2 + self.tags.len() + WINDOW);
        page.push(0);
        for size in &mut self.bucket_sizes {
            page.push(page[page.len() - 1] + std::mem::take(size) as u16);
        }
        self.piece.entries += self.tags.len() as u64;
        page.append(&mut self.tags);
        page.extend([0; WINDOW]);
        self.tag_pages.push(page);
        self.page += 1;
        Ok(())
    }
}

/// A tag page in memory, whose checksum has been checked.
#[derive(Clone, Copy)]
pub(crate) struct TagPage<'a> {
    starts: &'a [u8; STARTS_BYTES],
    tags: &'a [u8],
}

impl<'a> TagPage<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        let (starts, tags) = bytes.split_first_chunk().expect("the page passed its checksum");
        Self { starts, tags }
    }

    /// The indexes on this page of the entries in `bucket`.
    #[inline(always)]
    pub fn entries_of(self, bucket: u64) -> Range<usize> {
        let at = 2 * (bucket % PAGE_BUCKETS) as usize;
        let [start, end]: [u16; 2] = bytemuck::pod_read_unaligned(&self.starts[at..at + 4]);
        start.into()..end.into()
    }

    #[inline(always)]
    pub fn tag(self, entry: usize) -> u16 {
        bytemuck::pod_read_unaligned(&self.tags[2 * entry..][..2])
    }

    /// Compares `tag` with the first `WINDOW` entries of `bucket` at once, and returns a bit for each that
    /// has it. The next higher bit is set if the bucket has further entries.
    #[inline(always)]
    pub fn first_matches(self, bucket: u64, tag: u16) -> u32 {
        let Range { start, end } = self.entries_of(bucket);
        let window = self.tags[2 * start..].first_chunk().expect("the page is padded");
        let entries = end.wrapping_sub(start).min(WINDOW + 1);
        (equal_halves(window, tag) | 1 << WINDOW) & ((1 << entries) - 1)
    }

    /// Calls `found` with each entry of `bucket` that has `tag`, given its [`Self::first_matches`].
    #[inline(always)]
    pub fn each_match(self, bucket: u64, tag: u16, bits: u32, mut found: impl FnMut(usize)) {
        let entries = self.entries_of(bucket);
        let is_only_match = bits & ((bits - 1) | 1 << WINDOW) == 0;
        if is_only_match {
            found(entries.start + bits.trailing_zeros() as usize);
        } else {
            entries.filter(|&entry| self.tag(entry) == tag).for_each(found);
        }
    }
}
