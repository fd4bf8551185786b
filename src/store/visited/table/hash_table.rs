//! The table, which holds the fingerprints in memory: a log in order of arrival, and a hash index over it.
//!
//! A position in the log tells an entry's age, and with it its level and whether it has been
//! saved. The index can be thrown away and rebuilt, so growing never needs room for two.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use crate::error::Result;
use crate::store::codec::{equal_bytes, prefetch};
use crate::store::fingerprint::{Fingerprint, scale};
use crate::store::memory::Region;

/// A position in the log. It is valid until entries are evicted.
pub(crate) type LogPosition = u32;

/// The most entries that a bucket holds.
const BUCKET_ENTRIES: usize = 12;
/// The mean number of entries in a bucket of a full table. Beyond it, buckets overflow too often.
const MEAN_BUCKET_ENTRIES: usize = 9;
/// How many fingerprints ahead a bucket is prefetched.
const LOOKAHEAD: usize = 96;
/// A batch is inserted in groups of this many fingerprints. A `u128` has a bit for each, and their
/// buckets stay cached from the first pass over the group to the last.
const GROUP: usize = u128::BITS as usize;

/// One cache line of the index. A full bucket overflows into the next.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
struct Bucket {
    /// The tag of each entry, zeros for the unused ones, and then the number of entries.
    head: [u8; 16],
    positions: [LogPosition; BUCKET_ENTRIES],
}

impl Bucket {
    /// A bit for each entry that has the tag of `fingerprint`.
    #[inline(always)]
    fn matches(&self, fingerprint: Fingerprint) -> u32 {
        equal_bytes(&self.head, tag(fingerprint)) & ((1 << BUCKET_ENTRIES) - 1)
    }

    /// The log position of the first entry with the tag of `fingerprint`, or else position 0.
    #[inline(always)]
    fn first_match(&self, fingerprint: Fingerprint) -> LogPosition {
        let matches = self.matches(fingerprint);
        let first = self.positions[(matches | 1 << (BUCKET_ENTRIES - 1)).trailing_zeros() as usize];
        std::hint::select_unpredictable(matches != 0, first, 0)
    }

    #[inline(always)]
    fn is_full(&self) -> bool {
        usize::from(self.head[BUCKET_ENTRIES]) >= BUCKET_ENTRIES
    }

    #[inline(always)]
    fn push(&mut self, fingerprint: Fingerprint, position: LogPosition) {
        let used = usize::from(self.head[BUCKET_ENTRIES]);
        self.head[BUCKET_ENTRIES] = used as u8 + 1;
        self.head[used] = tag(fingerprint);
        self.positions[used] = position;
    }
}

#[inline(always)]
fn buckets_for(entries: usize) -> usize {
    entries.div_ceil(MEAN_BUCKET_ENTRIES)
}

/// One byte of `fingerprint` that is never zero, by which a bucket rules most of its entries out.
#[inline(always)]
fn tag(fingerprint: Fingerprint) -> u8 {
    (fingerprint as u8).max(1)
}

/// The bucket at which the search for `fingerprint` starts. It comes from the low half, since the
/// fingerprints of one worker share their highest bits.
#[inline(always)]
fn home(index: &[Bucket], fingerprint: Fingerprint) -> usize {
    scale(fingerprint as u64, index.len())
}

#[inline(always)]
fn prefetch_home(index: &[Bucket], fingerprint: Fingerprint) {
    prefetch(index.as_ptr().wrapping_add(home(index, fingerprint)));
}

/// The position of `fingerprint` in `log`, or as the error the bucket that has room for it.
#[inline(always)]
fn search(
    index: &[Bucket],
    log: &[Fingerprint],
    fingerprint: Fingerprint,
) -> std::result::Result<LogPosition, usize> {
    let mut at = home(index, fingerprint);
    loop {
        let bucket = &index[at];
        let mut matches = bucket.matches(fingerprint);
        while matches != 0 {
            let position = bucket.positions[matches.trailing_zeros() as usize];
            if log[position as usize] == fingerprint {
                return Ok(position);
            }
            matches &= matches - 1;
        }
        if !bucket.is_full() {
            return Err(at);
        }
        at = if at + 1 == index.len() { 0 } else { at + 1 };
    }
}

/// A set of fingerprints that remembers their order, with a byte of marks for each.
pub(crate) struct Table {
    log: Region<Fingerprint>,
    marks: Region<u8>,
    /// The index is as many of these buckets as `limit` needs. Growing in place saves the page faults of
    /// a new array.
    buckets: Region<Bucket>,
    len: usize,
    /// The most entries that the table takes until it is rebuilt.
    limit: usize,
    /// The greatest `len` so far, which is how much of the log is resident.
    touched: usize,
}

impl Table {
    /// A table that can be resized up to `capacity` entries, and holds `limit` for now.
    pub fn new(capacity: usize, limit: usize) -> Result<Self> {
        Ok(Self {
            log: Region::filling(capacity)?,
            marks: Region::filling(capacity)?,
            buckets: Region::filling(buckets_for(capacity))?,
            len: 0,
            limit,
            touched: 0,
        })
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.len
    }

    #[inline]
    pub fn limit(&self) -> usize {
        self.limit
    }

    pub fn memory_bytes(&self) -> usize {
        self.touched.max(self.len) * (size_of::<Fingerprint>() + 1) + size_of_val(self.index())
    }

    #[inline]
    pub fn log(&self) -> &[Fingerprint] {
        &self.log[..self.len]
    }

    /// One byte for each entry, whose meaning is the caller's.
    #[inline]
    pub fn marks(&self) -> &[u8] {
        &self.marks[..self.len]
    }

    #[inline]
    pub fn marks_mut(&mut self) -> &mut [u8] {
        &mut self.marks[..self.len]
    }

    #[inline]
    pub fn log_and_marks_mut(&mut self) -> (&[Fingerprint], &mut [u8]) {
        (&self.log[..self.len], &mut self.marks[..self.len])
    }

    /// Hands `each` the indexes, counted from the first of `positions`, of the entries there whose marks
    /// pass `is_chosen`. They come in groups, which are picked without a branch that would be mispredicted.
    #[inline]
    pub fn each_chosen(
        &self,
        positions: Range<usize>,
        is_chosen: impl Fn(u8) -> bool,
        mut each: impl FnMut(&[LogPosition]),
    ) {
        const PICKED: usize = 2048;
        let mut group = [0; PICKED];
        for (start, marks) in (0..).step_by(PICKED).zip(self.marks()[positions].chunks(PICKED)) {
            let mut count = 0;
            for (at, &mark) in (start..).zip(marks) {
                group[count % PICKED] = at;
                count += usize::from(is_chosen(mark));
            }
            each(&group[..count]);
        }
    }

    #[inline]
    pub fn prefetch(&self, fingerprint: Fingerprint) {
        prefetch_home(self.index(), fingerprint);
    }

    pub fn find(&self, fingerprint: Fingerprint) -> Option<LogPosition> {
        search(self.index(), &self.log, fingerprint).ok()
    }

    /// Returns the position of `fingerprint`, and whether it is new. There must be room for it, and the
    /// caller sets the marks of a new entry.
    #[inline]
    pub fn insert(&mut self, fingerprint: Fingerprint) -> (LogPosition, bool) {
        let index = &mut self.buckets[..buckets_for(self.limit)];
        let log = &mut *self.log;
        match search(index, log, fingerprint) {
            Ok(position) => (position, false),
            Err(bucket) => {
                index[bucket].push(fingerprint, self.len as LogPosition);
                log[self.len] = fingerprint;
                self.len += 1;
                (self.len as LogPosition - 1, true)
            }
        }
    }

    /// Inserts the fingerprints of `items`, for all of which there must be room. The new entries get
    /// `marks`, and their indexes in `items` are appended to `new`.
    ///
    /// Most items are duplicates. They are weeded out in passes without branches, in which many cache
    /// misses overlap.
    pub fn insert_all<T>(
        &mut self,
        items: &[T],
        fingerprint_of: impl Fn(&T) -> Fingerprint,
        marks: u8,
        new: &mut Vec<u32>,
    ) {
        let index = &mut self.buckets[..buckets_for(self.limit)];
        let log = &mut *self.log;
        let mut len = self.len;
        for item in items.iter().take(LOOKAHEAD) {
            prefetch_home(index, fingerprint_of(item));
        }
        let mut guesses = [0; GROUP];
        for (start, group) in (0..).step_by(GROUP).zip(items.chunks(GROUP)) {
            // Guess each item's position from the first tag that matches in its home bucket.
            for (at, (item, guess)) in group.iter().zip(&mut guesses).enumerate() {
                if let Some(ahead) = items.get(start + at + LOOKAHEAD) {
                    prefetch_home(index, fingerprint_of(ahead));
                }
                let bucket = &index[home(index, fingerprint_of(item))];
                *guess = bucket.first_match(fingerprint_of(item)) as usize;
                // A search goes on into the next bucket if this one is full.
                prefetch(std::ptr::from_ref(bucket).wrapping_add(usize::from(bucket.is_full())));
                prefetch(log.as_ptr().wrapping_add(*guess));
            }
            // Set a bit for each wrong guess. In an empty log, even position 0 holds no entry.
            let mut unmatched = 0u128;
            for (item, &guess) in group.iter().zip(&guesses) {
                let is_wrong = (log[guess] != fingerprint_of(item)) | (len == 0);
                unmatched = unmatched << 1 | u128::from(is_wrong);
            }
            unmatched = unmatched.reverse_bits() >> (GROUP - group.len());
            // Search for those items in full, and insert the ones that are new.
            while unmatched != 0 {
                let at = unmatched.trailing_zeros() as usize;
                unmatched &= unmatched - 1;
                let fingerprint = fingerprint_of(&group[at]);
                if let Err(bucket) = search(index, log, fingerprint) {
                    index[bucket].push(fingerprint, len as LogPosition);
                    log[len] = fingerprint;
                    len += 1;
                    new.push((start + at) as u32);
                }
            }
        }
        self.marks[self.len..len].fill(marks);
        self.len = len;
    }

    /// Forgets the oldest `evicted` entries, and makes room for `limit` in all.
    pub fn rebuild(&mut self, evicted: usize, limit: usize) {
        self.touched = self.touched.max(self.len);
        if evicted > 0 {
            self.log.copy_within(evicted..self.len, 0);
            self.marks.copy_within(evicted..self.len, 0);
            self.len -= evicted;
        }
        self.buckets[..buckets_for(self.limit)].fill(Bucket::zeroed());
        self.limit = limit;
        let index = &mut self.buckets[..buckets_for(self.limit)];
        let log = &self.log[..self.len];
        for (position, &fingerprint) in log.iter().enumerate() {
            if let Some(&ahead) = log.get(position + LOOKAHEAD) {
                prefetch_home(index, ahead);
            }
            let mut at = home(index, fingerprint);
            while index[at].is_full() {
                at = (at + 1) % index.len();
            }
            index[at].push(fingerprint, position as LogPosition);
        }
    }

    /// A table of another `capacity`, with all but the oldest `evicted` entries. It has no index until it is
    /// rebuilt, so that the old table can be dropped first.
    pub fn copy_newest(&self, evicted: usize, capacity: usize) -> Result<Self> {
        let mut table = Self::new(capacity, 0)?;
        table.len = self.len - evicted;
        table.log[..table.len].copy_from_slice(&self.log()[evicted..]);
        table.marks[..table.len].copy_from_slice(&self.marks()[evicted..]);
        Ok(table)
    }

    #[inline]
    fn index(&self) -> &[Bucket] {
        &self.buckets[..buckets_for(self.limit)]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_table_agrees_with_a_list_through_growth_and_eviction() {
        let mut random = fastrand::Rng::with_seed(5);
        // Equal low halves share a bucket and a tag, and zero is what an empty log holds.
        let mut pool: Vec<u128> = (0..4000).map(|_| random.u128(..)).collect();
        pool.extend((0..60).map(|high| high << 64));
        let mut table = Table::new(3000, 400).unwrap();
        let mut list = Vec::new();
        for round in 0..60 {
            let mut items: Vec<u128> = (0..300).map(|_| pool[random.usize(..pool.len())]).collect();
            items[0] = 0;
            let mut new = Vec::new();
            let mut expected = Vec::new();
            table.insert_all(&items, |item| *item, round, &mut new);
            for (at, item) in items.iter().enumerate() {
                if !list.contains(item) {
                    list.push(*item);
                    expected.push(at as u32);
                }
            }
            assert_eq!((new, table.log()), (expected, &list[..]));
            if table.len() + 300 > table.limit() {
                let evicted = if table.limit() == 3000 { 2000 } else { 0 };
                table.rebuild(evicted, 3000);
                list.drain(..evicted);
            }
            assert_eq!(table.marks().last(), Some(&round));
            assert_eq!(table.find(list[17]), Some(17));
        }
    }
}
