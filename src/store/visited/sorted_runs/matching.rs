//! Compares suspects with the pages of a piece: first with its tags, then with the suffixes of the entries
//! whose tags match.

use std::ops::Range;

use super::suspects::Suspects;
use crate::error::Result;
use crate::store::codec::prefetch;
use crate::store::files::SECTOR_BYTES;
use crate::store::fingerprint::KeyRange;
use crate::store::visited::piece::{Column, OpenPiece, Piece, Span, TagPage};
use crate::store::visited::table::Ticketed;

/// How many matches ahead a suffix is prefetched.
const LOOKAHEAD: usize = 32;
/// This many suspects are compared with the tags before their matches are listed.
const GROUP_SUSPECTS: usize = 256;
/// A page of suffixes with this many matches is read whole. One of them may well fail, and the page's
/// checksum must then be checked.
const WHOLE_PAGE_MATCHES: usize = 4;

/// The suspects that would lie on one page of a piece.
pub(crate) struct PageSuspects {
    /// The page, counted from the piece's first.
    pub page: usize,
    /// The suspects' indexes in [`Suspects`].
    pub suspects: Range<usize>,
}

/// An entry of a piece that has the bucket and the tag of a suspect.
#[derive(Clone, Copy)]
pub(crate) struct Match {
    /// The suspect's index in the batch.
    batch_index: u32,
    /// The entry's page, counted from the piece's first.
    pub page: u32,
    /// The entry's index on its page.
    pub entry: u32,
}

impl Match {
    /// Where the entry's suffix is in the file.
    #[inline(always)]
    fn suffix_range(&self, open: &OpenPiece) -> Range<usize> {
        let page_start = open.extent(Column::Suffixes, self.page as usize).range().start;
        let on_page = open.piece.suffix_range(self.entry as usize);
        page_start + on_page.start..page_start + on_page.end
    }
}

/// Counts the `matches` that are on the same page as the first. Returns that count, and the bytes of the
/// file to read for their suffixes.
pub(super) fn first_suffixes(open: &OpenPiece, matches: &[Match]) -> (usize, Range<usize>) {
    let first = matches[0];
    let count = gallop(matches, |each| each.page == first.page);
    if count >= WHOLE_PAGE_MATCHES {
        return (count, open.extent(Column::Suffixes, first.page as usize).range());
    }
    let mut bytes = first.suffix_range(open);
    for each in &matches[1..count] {
        let suffix = each.suffix_range(open);
        bytes = bytes.start.min(suffix.start)..bytes.end.max(suffix.end);
    }
    (count, bytes)
}

/// Compares the suspects of one batch with pages that are in memory.
pub(crate) struct Matcher<'a, F> {
    pub batch: &'a [Ticketed],
    pub suspects: &'a mut Suspects,
    /// This is called with the ticket of each suspect that a sorted run holds, and with that run's level.
    pub found: F,
    /// The bytes that were read for all comparisons so far.
    pub read_bytes: u64,
}

impl<F: FnMut(u32, Option<u64>)> Matcher<'_, F> {
    /// Appends the matches of the suspects in `keys` to `matches`. Their tag pages are in `span`.
    pub(super) fn compare_tags(
        &mut self,
        span: Span,
        keys: KeyRange,
        matches: &mut Vec<Match>,
    ) -> Result<()> {
        self.read_bytes += span.bytes.len() as u64;
        let piece = &span.open.piece;
        for on_page in group_by_page(piece, &self.suspects.keys, self.suspects.within(keys)) {
            let tags = TagPage::new(span.checked_page(Column::Tags, on_page.page)?);
            self.match_tags(piece, tags, &on_page, matches);
        }
        Ok(())
    }

    /// Appends the matches of the suspects `on_page` to `matches`, given the `tags` of that page.
    pub fn match_tags(
        &self,
        piece: &Piece,
        tags: TagPage,
        on_page: &PageSuspects,
        matches: &mut Vec<Match>,
    ) {
        let page = on_page.page as u32;
        let keys = self.suspects.keys[on_page.suspects.clone()].chunks(GROUP_SUSPECTS);
        let indexes = self.suspects.batch_indexes[on_page.suspects.clone()].chunks(GROUP_SUSPECTS);
        // Each hit is a suspect's index in its group, and the bits of its first matches.
        let mut hits = [(0, 0); GROUP_SUSPECTS];
        for (keys, batch_indexes) in keys.zip(indexes) {
            // Whether a suspect matches cannot be predicted, so this loop does not branch on it.
            let mut count = 0;
            for (at, &key) in (0u16..).zip(keys) {
                let bits = tags.first_matches(piece.bucket(key), piece.tag(key));
                hits[count % GROUP_SUSPECTS] = (at, bits);
                count += usize::from(bits != 0);
            }
            for &(at, bits) in &hits[..count] {
                let key = keys[usize::from(at)];
                let batch_index = batch_indexes[usize::from(at)];
                tags.each_match(piece.bucket(key), piece.tag(key), bits, |entry| {
                    matches.push(Match { batch_index, page, entry: entry as u32 });
                });
            }
        }
    }

    /// Reports the suspects whose `matches` hold on all bits. Their suffixes are in `span`, which is part of
    /// a sorted run of `level`.
    ///
    /// Only a suffix that differs has its page's checksum checked. Damage does not make up 64 or more
    /// given bits, so one that agrees can be believed.
    pub(super) fn compare_suffixes(
        &mut self,
        span: Span,
        matches: &[Match],
        level: Option<u64>,
    ) -> Result<()> {
        self.read_bytes += span.bytes.len().max(SECTOR_BYTES) as u64;
        let suffix_of = |each: &Match| span.unchecked(each.suffix_range(span.open));
        for each in matches.iter().take(LOOKAHEAD) {
            prefetch(suffix_of(each).as_ptr());
        }
        let mut checked_page = None;
        for (at, each) in matches.iter().enumerate() {
            if let Some(ahead) = matches.get(at + LOOKAHEAD) {
                prefetch(suffix_of(ahead).as_ptr());
            }
            let agrees = self.confirm(&span.open.piece, suffix_of(each), each, level);
            if !agrees && checked_page != Some(each.page) {
                span.check_page(Column::Suffixes, each.page as usize)?;
                checked_page = Some(each.page);
            }
        }
        Ok(())
    }

    /// Reports the suspect of `matched` as found if `suffix` is its own, and tells whether it is.
    #[inline(always)]
    pub fn confirm(
        &mut self,
        piece: &Piece,
        suffix: &[u8],
        matched: &Match,
        level: Option<u64>,
    ) -> bool {
        let suspect = self.batch[matched.batch_index as usize];
        let agrees = piece.is_suffix_of(suffix, suspect.fingerprint());
        if agrees {
            self.suspects.note_found(matched.batch_index);
            (self.found)(suspect.ticket, level);
        }
        agrees
    }
}

/// Groups the `suspects`, which are indexes of the sorted `keys`, by their pages in `piece`.
pub(super) fn group_by_page<'a>(
    piece: &'a Piece,
    keys: &'a [u64],
    mut suspects: Range<usize>,
) -> impl Iterator<Item = PageSuspects> + 'a {
    std::iter::from_fn(move || {
        let start = suspects.start;
        let ungrouped = &keys[suspects.clone()];
        let number = piece.page(*ungrouped.first()?);
        suspects.start += gallop(ungrouped, |&key| piece.page(key) == number);
        let page = (number - piece.pages().start()) as usize;
        Some(PageSuspects { page, suspects: start..suspects.start })
    })
}

/// Counts the items at the start of `items` for which `belongs` holds. It searches in growing steps,
/// since there may be one or thousands.
#[inline]
fn gallop<T>(items: &[T], belongs: impl Fn(&T) -> bool) -> usize {
    let mut bound = 1;
    while items.get(bound).is_some_and(&belongs) {
        bound *= 2;
    }
    bound / 2 + items[bound / 2..bound.min(items.len())].partition_point(belongs)
}
