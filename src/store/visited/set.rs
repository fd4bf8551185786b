//! The visited set as a search sees it: inserting, the status of an entry, loading and saving.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::Instant;

use super::join::{Decisions, Overflow};
use super::limits::VisitedLimits;
use super::maintenance::{Balance, Split};
use super::piece::Pieces;
use super::sorted_runs::{SavedSlices, SortedRun, SortedRuns, Suspects};
use super::table::{Binning, Bins, Filter, Keyed, LogPosition, Sorter, Table};
use crate::error::Result;
use crate::store::fingerprint::{Fingerprint, KeyRange};

/// The marks on an entry of the table.
pub(super) mod mark {
    /// A run may hold it, and no join has looked yet.
    pub const UNDECIDED: u8 = 1;
    /// Undecided, and the filter could not clear it.
    pub const SUSPECT: u8 = 2;
    /// A run holds it.
    pub const ON_DISK: u8 = 4;
    /// A join found it, so the state is older than its position suggests.
    pub const STALE: u8 = 8;
    /// Stale, and from before the level that was being filled.
    pub const EARLIER: u8 = 16;
    /// Depth-first search has left it for good.
    pub const FINISHED: u8 = 32;
    /// The filter holds it, or will when it has been built.
    pub const FILTERED: u8 = 64;
}

/// A resumed run reads no more than this into one worker's table, which takes a few seconds.
const MAX_LOADED_ENTRIES: usize = 1 << 26;

/// The result of inserting one fingerprint.
#[derive(Clone, Copy)]
pub(crate) struct Insertion {
    pub position: LogPosition,
    /// Whether the table did not hold it before.
    pub is_new: bool,
}

/// What is known of the new entries of a batch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Admission {
    Decided,
    Undecided,
    /// Each has its own status, and the first has this position.
    Mixed(LogPosition),
}

/// Where in a breadth-first search an entry of the table belongs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum EntryStatus {
    Undecided,
    /// In the level that is being filled.
    Next,
    /// In the level that is being expanded, whose positions are in the order of its queue.
    Current,
    /// In an earlier level, or somewhere in the current one.
    Earlier,
}

pub(crate) struct Visited {
    pub(super) table: Table,
    /// Holds what is on disk and not in the table. There is none while the table holds everything.
    pub(super) filter: Option<Filter>,
    pub(super) runs: SortedRuns,
    pub(super) range: KeyRange,
    /// As they are now, which depends on the `balance`.
    pub(super) limits: VisitedLimits,
    pub(super) given_limits: VisitedLimits,
    pub(super) balance: Balance,
    /// In the table and overflow.
    pub(super) undecided: u64,
    pub(super) next_level: u64,
    pub(super) starts: Starts,
    /// The serial number of the entry in position 0.
    pub(super) first_serial: u64,
    /// The next serial number at the end of the last join.
    pub(super) joined_serial: u64,
    pub(super) overflow: Option<Overflow>,
    /// Whether undecided entries may be set aside. Then no entry is decided but by a join.
    pub(super) is_deferring: bool,
    pub(super) join: Option<Box<Join>>,
    pub(super) maintenance: Maintenance,
}

/// The positions at which stretches of the log begin.
#[derive(Clone, Copy, Default)]
pub(super) struct Starts {
    pub(super) current_level: usize,
    pub(super) next_level: usize,
    pub(super) unsaved: usize,
    pub(super) undecided: usize,
}

/// A join that is under way. It goes in steps, so that a commit or a stop never waits for its end.
pub(super) struct Join {
    /// The entries in the table that take part.
    pub bins: Bins,
    pub next_bin: usize,
    /// Until the end, its duplicates are by ticket too.
    pub decisions: Decisions,
    pub read_bytes: u64,
    pub sorter: Sorter<Keyed>,
    /// The entries of one step, in order.
    pub batch: Vec<Keyed>,
    /// The tickets of entries that were set aside and came again: the later one's and the first's.
    pub repeats: Vec<(u32, u32)>,
    pub suspects: Suspects,
    /// Set if all undecided entries are sorted, and not only the suspects.
    pub spill: Option<Spill>,
}

/// The new entries that a join has not written yet.
#[derive(Default)]
pub(super) struct Spill {
    pub first_bin: usize,
    pub fingerprints: Vec<Fingerprint>,
}

/// The maintenance that is due.
#[derive(Default)]
pub(super) struct Maintenance {
    pub wants_room: bool,
    pub wants_rebalancing: bool,
    pub may_merge: bool,
    /// What joins have read that a whole filter or fewer runs would have spared them. As much
    /// may be spent on getting there, so that upkeep never costs much more than its lack.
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
            runs: SortedRuns::new(pieces, range, limits, slices)?,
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
            is_deferring: false,
            join: None,
            maintenance: Maintenance::default(),
        })
    }

    /// Reads the runs of a resumed search into the table if they fit with ease. Otherwise it
    /// reads nothing, and joins decide from the start.
    pub fn load(&mut self) -> Result<()> {
        let entries = self.runs.entries() as usize;
        let limit = self.limits.table_limit(entries + entries / 4);
        if entries == 0
            || entries <= (limit / 5 * 4).min(MAX_LOADED_ENTRIES) && self.load_all(limit)?
        {
            return Ok(());
        }
        self.table.rebuild(self.table.len(), self.limits.table_limit(entries));
        self.starts = Starts::default();
        self.filter = Some(Filter::new(self.range, self.limits.filter_bytes, false, true)?);
        Ok(())
    }

    /// Tells whether everything was read. The count of entries is only an estimate, and a stop
    /// does not wait.
    fn load_all(&mut self, limit: usize) -> Result<bool> {
        self.table.rebuild(0, limit);
        let (interruption, started) = (self.runs.folder().interruption(), Instant::now());
        let (table, next_level, mut fits) = (&mut self.table, self.next_level, true);
        for is_next_level in [false, true] {
            (self.starts.current_level, self.starts.next_level) = (table.len(), table.len());
            let is_chosen = |run: &SortedRun| run.class(next_level).is_next_level == is_next_level;
            self.runs.read(self.range, is_chosen, |_, chunk| {
                fits &= table.len() + chunk.unsorted.len() <= limit;
                fits &= !interruption.cuts_off(started);
                if !fits {
                    return Ok(ControlFlow::Break(()));
                }
                table.insert_all(&chunk.unsorted, |&each| each, mark::ON_DISK, &mut Vec::new());
                Ok(ControlFlow::Continue(()))
            })?;
        }
        self.starts.unsaved = table.len();
        Ok(fits)
    }

    /// Whether fingerprints that are new to the table may still be on disk.
    #[inline]
    pub fn has_spilled(&self) -> bool {
        self.filter.is_some()
    }

    #[inline]
    pub fn undecided(&self) -> u64 {
        self.undecided
    }

    /// The entries in the table.
    pub(in crate::store) fn len(&self) -> usize {
        self.table.len()
    }

    /// How many more entries the table takes.
    #[inline]
    pub fn room(&self) -> usize {
        self.table.limit() - self.table.len()
    }

    pub fn memory_bytes(&self) -> u64 {
        self.table.memory_bytes() as u64
            + self.filter.as_ref().map_or(0, |filter| filter.bits() / 8)
    }

    /// At most what saving all entries and one step of maintenance would write.
    pub fn disk_demand_bytes(&self) -> (u64, u64) {
        let bytes = |entries: u64| entries * size_of::<Fingerprint>() as u64;
        let unsaved = (self.table.len() - self.starts.unsaved) as u64;
        let lot = if self.is_deferring { unsaved * size_of::<Keyed>() as u64 } else { 0 };
        let piece = bytes((self.runs.entries() + self.undecided).min(self.limits.piece_entries));
        (bytes(unsaved + self.overflow_entries() as u64), piece.max(lot))
    }

    /// From now on, new entries belong to `next_level`. None may be undecided.
    #[inline]
    pub fn fill_level(&mut self, next_level: u64) {
        let len = self.table.len();
        self.starts.current_level =
            if next_level == self.next_level + 1 { self.starts.next_level } else { len };
        (self.starts.next_level, self.next_level) = (len, next_level);
    }

    #[inline]
    pub fn prefetch(&self, fingerprint: Fingerprint) {
        self.table.prefetch(fingerprint);
    }

    pub fn find(&self, fingerprint: Fingerprint) -> Option<LogPosition> {
        self.table.find(fingerprint)
    }

    /// Inserts one fingerprint, for which there must be room. It is undecided unless the filter
    /// can clear it at once.
    #[inline]
    pub fn insert(&mut self, fingerprint: Fingerprint) -> Insertion {
        self.skip_decided();
        let (position, is_new) = self.table.insert(fingerprint);
        if is_new {
            let is_undecided = self
                .filter
                .as_ref()
                .is_some_and(|filter| self.is_deferring || filter.may_hold(fingerprint));
            self.table.log_and_marks_mut().1[position as usize] =
                if is_undecided { mark::UNDECIDED } else { 0 };
            self.undecided += u64::from(is_undecided);
        }
        Insertion { position, is_new }
    }

    /// Inserts the fingerprints of `items`, for all of which there must be room, and lists those
    /// new to the table in `new`. They get one position after another.
    #[inline]
    pub fn insert_all<T>(
        &mut self,
        items: &[T],
        of: impl Fn(&T) -> Fingerprint,
        new: &mut Vec<u32>,
    ) -> Admission {
        self.skip_decided();
        new.clear();
        let first = self.table.len();
        self.table.insert_all(items, of, if self.has_spilled() { mark::UNDECIDED } else { 0 }, new);
        let Some(filter) = &self.filter else { return Admission::Decided };
        self.undecided += new.len() as u64;
        // A small filter would hold up many states, and so tear the queue's neighbours apart.
        if self.is_deferring || self.balance.split == Split::LargeTable {
            return Admission::Undecided;
        }
        let ((log, marks), mut cleared) = (self.table.log_and_marks_mut(), 0);
        filter.ask_all(
            &log[first..],
            |&each| each,
            |at, may_hold| {
                marks[first + at] *= u8::from(may_hold);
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

    /// Spares the next join the entries that were decided at once.
    #[inline]
    fn skip_decided(&mut self) {
        if self.undecided == 0 {
            self.starts.undecided = self.table.len();
        }
    }

    #[inline]
    pub fn status(&self, position: LogPosition) -> EntryStatus {
        let (marks, position) = (self.table.marks()[position as usize], position as usize);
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

    /// The name of an undecided entry in the [`Decisions`] of the next join.
    #[inline]
    pub fn ticket(&self, position: LogPosition) -> u32 {
        (self.overflow_entries() + position as usize - self.starts.undecided) as u32
    }

    #[inline]
    pub(super) fn overflow_entries(&self) -> usize {
        self.overflow.as_ref().map_or(0, Overflow::entries)
    }

    /// A name for an entry that, unlike its position, is never given to another.
    #[inline]
    pub fn serial(&self, position: LogPosition) -> u64 {
        self.first_serial + u64::from(position)
    }

    #[inline]
    pub fn next_serial(&self) -> u64 {
        self.first_serial + self.table.len() as u64
    }

    /// Marks an entry as finished, unless it has left the table.
    #[inline]
    pub fn finish(&mut self, serial: u64) {
        if let Some(position) = serial.checked_sub(self.first_serial) {
            self.table.log_and_marks_mut().1[position as usize] |= mark::FINISHED;
        }
    }

    #[inline]
    pub fn is_finished(&self, position: LogPosition) -> bool {
        self.table.marks()[position as usize] & mark::FINISHED != 0
    }

    /// Makes every decided entry durable, and gives the slices for a commit to name.
    pub fn flush(&mut self) -> Result<&[SavedSlices]> {
        self.maintenance.may_merge |= self.save()?;
        self.runs.flush()
    }

    /// Writes the decided entries that no run holds yet: one run for the level being filled, and
    /// one for the rest. Tells whether there were any.
    pub(super) fn save(&mut self) -> Result<bool> {
        let entries_before = self.runs.entries();
        let is_unsaved = |marks: u8| marks & (mark::UNDECIDED | mark::ON_DISK) == 0;
        let (start, len) = (self.starts.unsaved, self.table.len());
        let border = self.starts.next_level.max(start);
        for (positions, level) in [(start..border, None), (border..len, Some(self.next_level))] {
            let binning =
                |entries| Binning::new(self.range, entries, self.limits.piece_entries as usize);
            self.runs.add(
                &Bins::new(&self.table, positions, is_unsaved, binning),
                &self.table,
                level,
            )?;
        }
        self.table.log_and_marks_mut().1[start..]
            .iter_mut()
            .for_each(|marks| *marks |= if is_unsaved(*marks) { mark::ON_DISK } else { 0 });
        self.starts.unsaved =
            if self.undecided > 0 { self.starts.undecided.max(start) } else { len };
        Ok(self.runs.entries() > entries_before)
    }
}
