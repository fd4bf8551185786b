//! The visited set as a search sees it: inserting, the status of an entry, loading and saving.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::Instant;

use super::join::{Join, Overflow};
use super::limits::VisitedLimits;
use super::maintenance::{Balance, Split};
use super::piece::Pieces;
use super::sorted_runs::{SavedSlices, SortedRun, SortedRuns};
use super::table::{Binning, Bins, Filter, FilterSize, LogPosition, Table, Ticketed};
use crate::error::Result;
use crate::store::fingerprint::{Fingerprint, KeyRange};

/// The bits in the byte of marks that each entry of the table has.
pub(super) mod mark {
    /// A sorted run may hold the entry, and no join has looked yet.
    pub const UNDECIDED: u8 = 1;
    /// The entry is undecided, and the filter could not clear it.
    pub const SUSPECT: u8 = 2;
    /// A sorted run holds the entry.
    pub const ON_DISK: u8 = 4;
    /// A join found the entry on disk, so its state is older than its position suggests.
    pub const STALE: u8 = 8;
    /// The entry is stale, and its state is from before the level that was being filled.
    pub const EARLIER: u8 = 16;
    /// Depth-first search has left the entry's state for good.
    pub const FINISHED: u8 = 32;
    /// The filter holds the entry, or will when it has been built.
    pub const FILTERED: u8 = 64;
}

/// A resume reads at most this many entries into one worker's table, which takes a few seconds.
const MAX_LOADED_ENTRIES: usize = 1 << 26;

/// The result of inserting one fingerprint.
#[derive(Clone, Copy)]
pub(crate) struct Insertion {
    pub position: LogPosition,
    /// Whether the table did not hold the fingerprint before.
    pub is_new: bool,
}

/// What is known of the entries that a batch has added to the table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Admission {
    /// All are new states.
    Decided,
    /// All wait for a join.
    Undecided,
    /// Each has a status of its own, and the first has this position.
    Mixed(LogPosition),
}

/// Where in a breadth-first search an entry of the table belongs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum EntryStatus {
    /// Only a join can tell.
    Undecided,
    /// In the level that is being filled.
    Next,
    /// In the level that is being expanded, whose positions are in the order of its queue.
    Current,
    /// In an earlier level, or at an unknown place in the current one.
    Earlier,
}

/// The visited states whose keys lie in one worker's range. The methods for joins and for maintenance
/// are in the modules of those names.
pub(crate) struct Visited {
    pub(super) table: Table,
    /// A filter over the entries that have left the table. There is none while the table holds everything.
    pub(super) filter: Option<Filter>,
    pub(super) sorted_runs: SortedRuns,
    pub(super) range: KeyRange,
    /// The limits in force, which are the `given_limits` or what the `balance` has made of them.
    pub(super) limits: VisitedLimits,
    pub(super) given_limits: VisitedLimits,
    pub(super) balance: Balance,
    /// The number of undecided entries, in the table and in the `overflow` file.
    pub(super) undecided: u64,
    /// The level to which new entries belong.
    pub(super) next_level: u64,
    pub(super) starts: Starts,
    /// The serial number of the entry at position 0.
    pub(super) first_serial: u64,
    /// What the next serial number was when the last join ended.
    pub(super) joined_serial: u64,
    pub(super) overflow: Option<Overflow>,
    /// Whether undecided entries may go to the overflow file. If so, a fingerprint that the table and the
    /// filter lack may still be in that file, so only a join can decide it.
    pub(super) may_overflow: bool,
    pub(super) join: Option<Box<Join>>,
    pub(super) maintenance: Maintenance,
}

/// The positions in the table's log at which parts of it begin.
#[derive(Clone, Copy, Default)]
pub(super) struct Starts {
    /// The first entry of the level that is being expanded.
    pub current_level: usize,
    /// The first entry of the level that is being filled.
    pub next_level: usize,
    /// All entries before this one are on disk.
    pub unsaved: usize,
    /// All entries before this one are decided.
    pub undecided: usize,
}

/// The maintenance that is due.
#[derive(Default)]
pub(super) struct Maintenance {
    pub wants_room: bool,
    pub wants_rebalancing: bool,
    /// Whether a sorted run has been added since a search for a merge last found none.
    pub may_merge: bool,
    /// What joins have read that a complete filter or fewer sorted runs would have spared them. As much
    /// may be spent on getting there, so that maintenance never costs much more than its lack.
    pub credit_bytes: u64,
}

impl Visited {
    /// Takes over `range` of the `slices` of a commit. Serial numbers go on from `first_serial`.
    pub fn new(
        pieces: Arc<Pieces>,
        range: KeyRange,
        limits: VisitedLimits,
        slices: &[SavedSlices],
        next_level: u64,
        first_serial: u64,
    ) -> Result<Self> {
        Ok(Self {
            table: Table::new(limits.table_entries, limits.table_limit(0))?,
            filter: None,
            sorted_runs: SortedRuns::new(pieces, range, limits, slices)?,
            range,
            limits,
            given_limits: limits,
            balance: Balance::default(),
            undecided: 0,
            next_level,
            starts: Starts::default(),
            first_serial,
            joined_serial: first_serial,
            overflow: None,
            may_overflow: false,
            join: None,
            maintenance: Maintenance::default(),
        })
    }

    /// Reads the sorted runs of a resumed search into the table if they fit with ease. Otherwise the
    /// table stays empty, and joins decide from the start.
    pub fn load(&mut self) -> Result<()> {
        let entries = self.sorted_runs.entries() as usize;
        if entries == 0 {
            return Ok(());
        }
        let limit = self.limits.table_limit(entries + entries / 4);
        let should_fit = entries <= (limit / 5 * 4).min(MAX_LOADED_ENTRIES);
        if should_fit && self.load_all(limit)? {
            return Ok(());
        }
        self.table.rebuild(self.table.len(), self.limits.table_limit(entries));
        self.starts = Starts::default();
        self.filter = Some(Filter::blind(self.range, self.limits.filter_bytes, FilterSize::Small)?);
        Ok(())
    }

    /// Reads the sorted runs into a table of `limit` entries, and tells whether it got to their end. It
    /// gives up if they hold more than was estimated, or if the search is to stop.
    fn load_all(&mut self, limit: usize) -> Result<bool> {
        self.table.rebuild(0, limit);
        let interruption = self.sorted_runs.folder().interruption();
        let started = Instant::now();
        let next_level = self.next_level;
        let table = &mut self.table;
        let mut has_given_up = false;
        // The level that was being filled comes last, so that the log is in the order of age.
        for is_next_level in [false, true] {
            self.starts.current_level = table.len();
            self.starts.next_level = table.len();
            let is_chosen = |run: &SortedRun| run.class(next_level).is_next_level == is_next_level;
            self.sorted_runs.read(self.range, is_chosen, |_, chunk| {
                has_given_up |= table.len() + chunk.unsorted.len() > limit;
                has_given_up |= interruption.cuts_off(started);
                if has_given_up {
                    return Ok(ControlFlow::Break(()));
                }
                table.insert_all(&chunk.unsorted, |&each| each, mark::ON_DISK, &mut Vec::new());
                Ok(ControlFlow::Continue(()))
            })?;
        }
        self.starts.unsaved = table.len();
        Ok(!has_given_up)
    }

    /// Whether a fingerprint that is new to the table may still be on disk.
    #[inline]
    pub fn has_spilled(&self) -> bool {
        self.filter.is_some()
    }

    /// The number of entries that wait for a join.
    #[inline]
    pub fn undecided(&self) -> u64 {
        self.undecided
    }

    /// The number of entries in the table.
    pub(in crate::store) fn len(&self) -> usize {
        self.table.len()
    }

    /// How many more entries the table takes.
    #[inline]
    pub fn room(&self) -> usize {
        self.table.limit() - self.table.len()
    }

    /// The memory that the table and the filter take now.
    pub fn memory_bytes(&self) -> u64 {
        let filter_bytes = self.filter.as_ref().map_or(0, |filter| filter.bits() / 8);
        self.table.memory_bytes() as u64 + filter_bytes
    }

    /// Two upper bounds on disk space: what saving all entries would write, and what one step of
    /// maintenance would.
    pub fn disk_demand_bytes(&self) -> (u64, u64) {
        const ENTRY_BYTES: u64 = size_of::<Fingerprint>() as u64;
        let unsaved = (self.table.len() - self.starts.unsaved) as u64;
        let saving_bytes = (unsaved + self.overflow_entries() as u64) * ENTRY_BYTES;
        let all_entries = self.sorted_runs.entries() + self.undecided;
        let merging_bytes = all_entries.min(self.limits.piece_entries) * ENTRY_BYTES;
        let overflow_bytes =
            if self.may_overflow { unsaved * size_of::<Ticketed>() as u64 } else { 0 };
        (saving_bytes, merging_bytes.max(overflow_bytes))
    }

    /// Makes new entries belong to `next_level` from now on. No entry may be undecided.
    #[inline]
    pub fn fill_level(&mut self, next_level: u64) {
        let len = self.table.len();
        let is_successive = next_level == self.next_level + 1;
        self.starts.current_level = if is_successive { self.starts.next_level } else { len };
        self.starts.next_level = len;
        self.next_level = next_level;
    }

    /// Starts loading the part of the table in which `fingerprint` would be.
    #[inline]
    pub fn prefetch(&self, fingerprint: Fingerprint) {
        self.table.prefetch(fingerprint);
    }

    /// The position of `fingerprint`, if the table holds it.
    pub fn find(&self, fingerprint: Fingerprint) -> Option<LogPosition> {
        self.table.find(fingerprint)
    }

    /// Inserts one fingerprint, for which there must be room. After a spill, a new entry is undecided
    /// unless the filter can clear it at once.
    #[inline]
    pub fn insert(&mut self, fingerprint: Fingerprint) -> Insertion {
        self.skip_decided();
        let (position, is_new) = self.table.insert(fingerprint);
        if is_new {
            let is_undecided = match &self.filter {
                Some(filter) => self.may_overflow || filter.may_hold(fingerprint),
                None => false,
            };
            self.table.marks_mut()[position as usize] =
                if is_undecided { mark::UNDECIDED } else { 0 };
            self.undecided += u64::from(is_undecided);
        }
        Insertion { position, is_new }
    }

    /// Inserts the fingerprints of `items`, for all of which there must be room. It fills `new` with the
    /// indexes of the items that were new to the table, which get consecutive positions.
    #[inline]
    pub fn insert_all<T>(
        &mut self,
        items: &[T],
        fingerprint_of: impl Fn(&T) -> Fingerprint,
        new: &mut Vec<u32>,
    ) -> Admission {
        self.skip_decided();
        new.clear();
        let first = self.table.len();
        let marks = if self.has_spilled() { mark::UNDECIDED } else { 0 };
        self.table.insert_all(items, fingerprint_of, marks, new);
        let Some(filter) = &self.filter else { return Admission::Decided };
        self.undecided += new.len() as u64;
        // A small filter would clear some states and hold up many, and so part neighbours in the queue.
        if self.may_overflow || self.balance.split == Split::LargeTable {
            return Admission::Undecided;
        }
        let (log, marks) = self.table.log_and_marks_mut();
        let mut cleared = 0;
        filter.ask_all(
            &log[first..],
            |&each| each,
            |index, may_hold| {
                marks[first + index] = if may_hold { mark::UNDECIDED } else { 0 };
                cleared += u64::from(!may_hold);
            },
        );
        self.undecided -= cleared;
        if cleared == new.len() as u64 {
            Admission::Decided
        } else {
            Admission::Mixed(first as LogPosition)
        }
    }

    /// Moves the start of the undecided entries to the end of the log while there are none, so that the
    /// next join need not look at the entries before.
    #[inline]
    fn skip_decided(&mut self) {
        if self.undecided == 0 {
            self.starts.undecided = self.table.len();
        }
    }

    #[inline]
    pub fn status(&self, position: LogPosition) -> EntryStatus {
        let position = position as usize;
        let marks = self.table.marks()[position];
        if marks & mark::UNDECIDED != 0 {
            EntryStatus::Undecided
        } else if position >= self.starts.next_level && marks & mark::EARLIER == 0 {
            EntryStatus::Next
        } else if position >= self.starts.current_level && marks & mark::STALE == 0 {
            EntryStatus::Current
        } else {
            EntryStatus::Earlier
        }
    }

    /// The number by which the [`Decisions`](super::Decisions) of the next join will know the undecided
    /// entry at `position`.
    #[inline]
    pub fn ticket(&self, position: LogPosition) -> u32 {
        (self.overflow_entries() + position as usize - self.starts.undecided) as u32
    }

    #[inline]
    pub(super) fn overflow_entries(&self) -> usize {
        self.overflow.as_ref().map_or(0, Overflow::entries)
    }

    /// The *serial number* of the entry at `position`. Unlike its position, it is never given to another.
    #[inline]
    pub fn serial(&self, position: LogPosition) -> u64 {
        self.first_serial + u64::from(position)
    }

    /// The serial number that the next new entry will get.
    #[inline]
    pub fn next_serial(&self) -> u64 {
        self.first_serial + self.table.len() as u64
    }

    /// Marks the entry with this `serial` number as finished, unless it has left the table.
    #[inline]
    pub fn finish(&mut self, serial: u64) {
        if let Some(position) = serial.checked_sub(self.first_serial) {
            self.table.marks_mut()[position as usize] |= mark::FINISHED;
        }
    }

    #[inline]
    pub fn is_finished(&self, position: LogPosition) -> bool {
        self.table.marks()[position as usize] & mark::FINISHED != 0
    }

    /// Makes every decided entry durable, and returns the slices for a commit to name.
    pub fn flush(&mut self) -> Result<&[SavedSlices]> {
        self.maintenance.may_merge |= self.save()?;
        self.sorted_runs.flush()
    }

    /// Writes the decided entries that are not on disk yet: one sorted run for the level that is being
    /// filled, and one for the others. Tells whether there were any.
    pub(super) fn save(&mut self) -> Result<bool> {
        let entries_before = self.sorted_runs.entries();
        let is_unsaved = |marks: u8| marks & (mark::UNDECIDED | mark::ON_DISK) == 0;
        let start = self.starts.unsaved;
        let border = self.starts.next_level.max(start);
        let end = self.table.len();
        for (positions, level) in [(start..border, None), (border..end, Some(self.next_level))] {
            let binning =
                |entries| Binning::new(self.range, entries, self.limits.piece_entries as usize);
            let bins = Bins::new(&self.table, positions, is_unsaved, binning);
            self.sorted_runs.add(&bins, &self.table, level)?;
        }
        for marks in &mut self.table.marks_mut()[start..] {
            *marks |= if is_unsaved(*marks) { mark::ON_DISK } else { 0 };
        }
        self.starts.unsaved =
            if self.undecided > 0 { self.starts.undecided.max(start) } else { end };
        Ok(self.sorted_runs.entries() > entries_before)
    }
}
