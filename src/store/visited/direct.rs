//! Reads pages straight from their SST file.
//!
//! RocksDB seeks and copies each page that it is asked for, even for the few bytes of one rest, and
//! reads one at a time.

use std::num::NonZeroU64;
use std::ops::Range;
use std::os::unix::fs::FileExt;

use rustix::fs::{Advice, fadvise};

use super::page::Column;
use super::page_index::{OpenFile, OpenPiece};
use crate::store::error::{Context, Error, Result};
use crate::store::mapping::Cached;

pub(super) const WHOLE_PAGE: Range<usize> = 0..usize::MAX;

/// Unmapping a file interrupts the other cores, and takes as long as about so many reads.
const MIN_MAPPED_SUSPECTS: usize = 48;
/// A disk reads so many bytes in about the time of one more request.
const MAX_BRIDGED_BYTES: usize = 16 << 10;
/// The kernel may cut a longer request short.
const MAX_REQUEST_BYTES: usize = 512 << 10;

/// Reads one piece. Pages are counted from its first.
pub(super) struct DirectReader {
    piece: OpenPiece,
    map: Option<Cached>,
    /// For what is not read in place.
    buffer: Vec<u8>,
}

impl DirectReader {
    /// Reads in the way that suits so many `suspects`.
    pub fn new(piece: OpenPiece, suspects: usize) -> Result<Self> {
        let OpenFile { file, place } = &*piece.file;
        let end = piece.index.extent(Column::Tags, piece.index.pages() - 1).range().end as u64;
        let map = (suspects >= MIN_MAPPED_SUSPECTS).then(|| Cached::new(file, place.shown(), end));
        Ok(Self { map: map.transpose()?, piece, buffer: Vec::new() })
    }

    #[inline]
    pub fn page(&mut self, column: Column, page: usize) -> Result<&[u8]> {
        let (extent, file) = (self.piece.index.extent(column, page), &*self.piece.file);
        let bytes = read(file, &mut self.map, &mut self.buffer, extent.range())?;
        if !extent.fits(bytes) {
            return Err(Error::bad_checksum(file.place.shown(), extent.range().start as u64));
        }
        Ok(bytes)
    }

    /// A part of a page. It may be believed only where it agrees with what is looked for.
    #[inline(always)]
    pub fn unchecked(&mut self, column: Column, page: usize, part: Range<usize>) -> Result<&[u8]> {
        let range = self.piece.index.extent(column, page).part(part);
        read(&self.piece.file, &mut self.map, &mut self.buffer, range)
    }

    /// Names the parts of pages that will be read, in order. Unless the first is known to be cached,
    /// all are ordered at once, so that the disk has many requests to work on. Tells whether they were.
    #[inline]
    pub fn expect(
        &mut self,
        column: Column,
        parts: impl Iterator<Item = (usize, Range<usize>)>,
    ) -> bool {
        let mut ranges = parts.map(|(page, part)| self.piece.index.extent(column, page).part(part));
        let Some(first) = ranges.next() else { return false };
        if self.map.as_mut().is_some_and(|map| map.holds(first.clone())) {
            return false;
        }
        order(&self.piece.file, first, ranges);
        self.map.iter_mut().for_each(Cached::forget);
        true
    }

    /// Starts to read those of `pages` that the piece has, in both columns.
    pub fn read_ahead(&self, pages: Range<usize>) {
        let OpenPiece { file, index } = &self.piece;
        for column in [Column::Rests, Column::Tags] {
            let mut ranges = (pages.start..pages.end.min(index.pages()))
                .map(|page| index.extent(column, page).range());
            if let Some(first) = ranges.next() {
                order(file, first, ranges);
            }
        }
    }

    #[inline]
    pub fn prefetch(&self, column: Column, page: usize, part: Range<usize>) {
        if let Some(map) = &self.map {
            map.prefetch(self.piece.index.extent(column, page).part(part).start);
        }
    }
}

#[inline(always)]
fn read<'a>(
    file: &OpenFile,
    map: &'a mut Option<Cached>,
    buffer: &'a mut Vec<u8>,
    range: Range<usize>,
) -> Result<&'a [u8]> {
    if let Some(bytes) = map.as_mut().and_then(|map| map.get(range.clone())) {
        return Ok(bytes);
    }
    buffer.resize(buffer.len().max(range.len()), 0);
    let bytes = &mut buffer[..range.len()];
    file.file.read_exact_at(bytes, range.start as u64).cannot("read", file.place.shown())?;
    Ok(bytes)
}

/// Starts reading these ascending ranges and no more. Advice that fails only makes a join slower.
fn order(file: &OpenFile, first: Range<usize>, others: impl Iterator<Item = Range<usize>>) {
    let request = |range: Range<usize>| {
        let len = NonZeroU64::new(range.len() as u64);
        let _ = fadvise(&file.file, range.start as u64, len, Advice::WillNeed);
    };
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
