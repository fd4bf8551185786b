//! Compares suspects with the pages of a piece: first with its tags, then with the suffixes that match.

use std::ops::Range;

use super::suspects::Suspects;
use crate::error::Result;
use crate::store::codec::prefetch;
use crate::store::fingerprint::KeyRange;
use crate::store::visited::piece::{Column, OpenPiece, Piece, PieceReader, Stretch, TagPage};
use crate::store::visited::table::Keyed;

/// How many matches ahead a rest is fetched.
const LOOKAHEAD: usize = 32;
/// The least that a disk reads.
const SECTOR_BYTES: usize = 4096;
/// So many suspects are compared before their matches are listed.
const GROUP: usize = 256;

/// An entry with the bucket and tag of a suspect.
#[derive(Clone, Copy)]
pub(crate) struct Match {
    /// The suspect's, in the batch.
    position: u32,
    /// Counted from the piece's first.
    page: u32,
    entry: u32,
}

impl Match {
    /// Where its rest is in the file.
    #[inline(always)]
    fn place(&self, piece: &OpenPiece) -> Range<usize> {
        let page = piece.extent(Column::Suffixes, self.page as usize).range().start;
        let Range { start, end } = piece.piece.suffix_range(self.entry as usize);
        page + start..page + end
    }
}

/// Counts the `matches` that are on the page of the first, and gives the bytes of the file to read for them.
///
/// Of many, one may well fail, and the page's checksum must then be checked. So that is read whole.
pub(crate) fn suffixes_of(piece: &OpenPiece, matches: &[Match]) -> (usize, Range<usize>) {
    const MANY: usize = 4;
    let count = gallop(matches, |each| each.page == matches[0].page);
    if count >= MANY {
        return (count, piece.extent(Column::Suffixes, matches[0].page as usize).range());
    }
    let places = matches[..count].iter().map(|each| each.place(piece));
    let cover = places.reduce(|one, other| one.start.min(other.start)..one.end.max(other.end));
    (count, cover.expect("the first is on its own page"))
}

pub(crate) struct Matcher<'a, F> {
    pub batch: &'a [Keyed],
    pub suspects: &'a mut Suspects,
    /// Is called with the ticket of each suspect that a run holds, and that run's level.
    pub found: F,
    pub read_bytes: u64,
}

impl<F: FnMut(u32, Option<u64>)> Matcher<'_, F> {
    /// Adds to `matches` those of the suspects in `keys`, whose tag pages are in `stretch`.
    pub fn compare_tags(
        &mut self,
        stretch: Stretch,
        keys: KeyRange,
        matches: &mut Vec<Match>,
    ) -> Result<()> {
        self.read_bytes += stretch.bytes.len() as u64;
        let piece = &stretch.piece.piece;
        for (page, on_page) in pages_of(piece, &self.suspects.keys, self.suspects.within(keys)) {
            let tags = TagPage::new(stretch.checked_page(Column::Tags, page)?);
            self.match_page(piece, (page, tags), on_page, matches);
        }
        Ok(())
    }

    fn match_page(
        &self,
        piece: &Piece,
        (page, tags): (usize, TagPage),
        on_page: Range<usize>,
        matches: &mut Vec<Match>,
    ) {
        let (keys, positions) =
            (&self.suspects.keys[on_page.clone()], &self.suspects.positions[on_page]);
        let mut hits = [(0, 0); GROUP];
        for (keys, positions) in keys.chunks(GROUP).zip(positions.chunks(GROUP)) {
            // Whether a suspect matches cannot be predicted, so this loop does not branch on it.
            let mut count = 0;
            for (at, &key) in (0u16..).zip(keys) {
                let bits = tags.first_matches(piece.bucket(key), piece.tag(key));
                hits[count % GROUP] = (at, bits);
                count += usize::from(bits != 0);
            }
            for &(at, bits) in &hits[..count] {
                let (key, position) = (keys[usize::from(at)], positions[usize::from(at)]);
                tags.each_match(piece.bucket(key), piece.tag(key), bits, |entry| {
                    matches.push(Match { position, page: page as u32, entry: entry as u32 });
                });
            }
        }
    }

    /// Finds the suspects whose `matches` hold on all bits. Their suffixes are in `stretch`.
    ///
    /// A rest that agrees needs no checksum, since damage does not make up 64 or more given bits.
    pub fn compare_suffixes(
        &mut self,
        stretch: Stretch,
        matches: &[Match],
        level: Option<u64>,
    ) -> Result<()> {
        self.read_bytes += stretch.bytes.len().max(SECTOR_BYTES) as u64;
        let (piece, mut checked) = (stretch.piece, None);
        let suffix_of = |each: &Match| stretch.unchecked(each.place(piece));
        let fetch = |each: &Match| prefetch(suffix_of(each).as_ptr());
        matches.iter().take(LOOKAHEAD).for_each(fetch);
        for (at, each) in matches.iter().enumerate() {
            matches.get(at + LOOKAHEAD).into_iter().for_each(fetch);
            if !self.confirm(&piece.piece, suffix_of(each), each, level)
                && checked != Some(each.page)
            {
                stretch.check_page(Column::Suffixes, each.page as usize)?;
                checked = Some(each.page);
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn confirm(&mut self, piece: &Piece, rest: &[u8], each: &Match, level: Option<u64>) -> bool {
        let suspect = self.batch[each.position as usize];
        let holds = piece.is_suffix_of(rest, suspect.fingerprint());
        if holds {
            self.suspects.note_found(each.position);
            (self.found)(suspect.ticket, level);
        }
        holds
    }

    /// Does both for a piece of format 1, whose pages only RocksDB can find.
    pub fn compare_page_by_page(
        &mut self,
        mut reader: PieceReader,
        pages: &[(usize, Range<usize>)],
        level: Option<u64>,
    ) -> Result<()> {
        let (piece, mut matches) = (reader.piece, Vec::new());
        for (page, on_page) in pages {
            let tags = reader.page(Column::Tags, *page)?;
            self.read_bytes += tags.len() as u64;
            self.match_page(&piece, (*page, TagPage::new(tags)), on_page.clone(), &mut matches);
        }
        for on_page in matches.chunk_by(|one, next| one.page == next.page) {
            let suffixes = reader.page(Column::Suffixes, on_page[0].page as usize)?;
            self.read_bytes += suffixes.len() as u64;
            for each in on_page {
                self.confirm(
                    &piece,
                    &suffixes[piece.suffix_range(each.entry as usize)],
                    each,
                    level,
                );
            }
        }
        Ok(())
    }
}

/// The pages of `piece`, counted from its first, on which the sorted `keys` that are `inside` it would
/// lie. Each comes with those keys' positions.
pub(crate) fn pages_of<'a>(
    piece: &'a Piece,
    keys: &'a [u64],
    mut inside: Range<usize>,
) -> impl Iterator<Item = (usize, Range<usize>)> + 'a {
    std::iter::from_fn(move || {
        let (start, rest) = (inside.start, &keys[inside.clone()]);
        let number = piece.page(*rest.first()?);
        inside.start += gallop(rest, |&key| piece.page(key) == number);
        Some(((number - piece.pages().start()) as usize, start..inside.start))
    })
}

/// How many of the first `items` belong together, which may be one or thousands.
#[inline]
fn gallop<T>(items: &[T], belongs: impl Fn(&T) -> bool) -> usize {
    let mut bound = 1;
    while items.get(bound).is_some_and(&belongs) {
        bound *= 2;
    }
    bound / 2 + items[bound / 2..bound.min(items.len())].partition_point(belongs)
}
