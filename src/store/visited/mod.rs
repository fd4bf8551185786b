//! One worker's share of the visited set: a table in memory, in front of sorted runs on disk.
//!
//! Until the table first evicts, it decides alone what is new. From then on, a fingerprint that it
//! does not hold is entered as *undecided*, and a later join against the runs decides many at once.

mod direct;
mod filter;
mod join;
mod maintenance;
mod page_index;
mod pages;
mod piece;
mod reader;
mod runs;
mod sort;
mod table;
mod views;

use std::sync::Arc;

use super::{Fingerprint, KeyRange, Result};
use filter::Filter;
use join::Join;
use maintenance::Maintenance;
pub(crate) use pages::Pages;
use runs::Runs;
use sort::Bins;
pub(crate) use table::Slot;
use table::Table;
pub(crate) use views::View;

/// The marks on an entry of the table.
mod mark {
    /// A run may hold it, and no join has looked yet.
    pub const UNDECIDED: u8 = 1;
    /// Undecided, and the filter could not clear it.
    pub const SUSPECT: u8 = 2;
    /// A run holds it.
    pub const ON_DISK: u8 = 4;
    /// A join found it, so the state is older than its slot suggests.
    pub const STALE: u8 = 8;
    /// Stale, and from before the level that was being filled.
    pub const EARLIER: u8 = 16;
    /// Depth-first search has left it for good.
    pub const FINISHED: u8 = 32;
}

/// A resumed run reads no more than this into one worker's table, which takes a few seconds.
const MAX_LOADED_ENTRIES: usize = 1 << 26;

#[derive(Clone, Copy, Debug)]
pub(crate) struct VisitedLimits {
    pub table_entries: usize,
    pub filter_bytes: usize,
    pub index_bytes: usize,
    /// For tests: keeps the table at a fraction of the visited set, however small that is.
    pub force_spill: bool,
}

impl VisitedLimits {
    /// The log (17), its index (7.1), and scratch space for sorting and writing a run.
    const BYTES_PER_ENTRY: usize = 29;

    /// Divides the memory of one worker's visited set.
    pub fn within(memory_bytes: usize, force_spill: bool) -> Self {
        let part = |parts: usize| memory_bytes / 82 * parts;
        Self {
            table_entries: (part(64) / Self::BYTES_PER_ENTRY).clamp(1024, 1 << 31),
            filter_bytes: part(17).clamp(1024, if force_spill { 1 << 20 } else { usize::MAX }),
            index_bytes: part(1),
            force_spill,
        }
    }

    /// Several to a run, so that a merge frees its inputs as it goes.
    pub fn piece_entries(&self) -> u64 {
        (self.table_entries as u64 / 8).clamp(1 << 10, 8 << 20)
    }
}

/// The result of inserting one fingerprint.
#[derive(Clone, Copy)]
pub(crate) struct Lookup {
    pub slot: Slot,
    /// Whether the table did not hold it before.
    pub is_new: bool,
}

/// Where in a breadth-first search an entry of the table belongs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Standing {
    Undecided,
    /// In the level that is being filled.
    Next,
    /// In the level that is being expanded, whose slots are in the order of its queue.
    Current,
    /// In an earlier level, or somewhere in the current one.
    Earlier,
}

pub(crate) struct Visited {
    table: Table,
    /// Holds what is on disk and not in the table. There is none while the table holds everything.
    filter: Option<Filter>,
    runs: Runs,
    range: KeyRange,
    limits: VisitedLimits,
    undecided: u64,
    next_level: u64,
    starts: Starts,
    /// The serial number of the entry in slot 0.
    first_serial: u64,
    join: Option<Join>,
    maintenance: Maintenance,
}

/// The slots at which stretches of the log begin.
#[derive(Clone, Copy, Default)]
struct Starts {
    current_level: usize,
    next_level: usize,
    unsaved: usize,
    undecided: usize,
}

impl Visited {
    /// Takes over `range` of the `views` of a commit. Serial numbers go on from `first_serial`.
    pub fn new(
        pages: Arc<Pages>,
        range: KeyRange,
        limits: VisitedLimits,
        views: &[View],
        next_level: u64,
        first_serial: u64,
    ) -> Result<Self> {
        Ok(Self {
            table: Table::new(limits.table_entries, maintenance::table_limit(limits, 0))?,
            filter: None,
            runs: Runs::new(pages, range, limits, views),
            range,
            limits,
            undecided: 0,
            next_level,
            starts: Starts::default(),
            first_serial,
            join: None,
            maintenance: Maintenance::default(),
        })
    }

    /// Reads the runs of a resumed search into the table if they fit with ease. Otherwise it
    /// reads nothing, and joins decide from the start.
    pub fn load(&mut self) -> Result<()> {
        let entries = self.runs.entries() as usize;
        let limit = maintenance::table_limit(self.limits, entries + entries / 4);
        if entries == 0
            || entries <= (limit / 5 * 4).min(MAX_LOADED_ENTRIES) && self.load_all(limit)?
        {
            return Ok(());
        }
        self.table.rebuild(self.table.len(), maintenance::table_limit(self.limits, entries));
        self.starts = Starts::default();
        self.filter = Some(Filter::new(self.limits.filter_bytes, Some(self.range))?);
        Ok(())
    }

    /// Tells whether everything fitted, since the count of entries is only an estimate.
    fn load_all(&mut self, limit: usize) -> Result<bool> {
        self.table.rebuild(0, limit);
        let (table, next_level, mut fits) = (&mut self.table, self.next_level, true);
        for is_next_level in [false, true] {
            (self.starts.current_level, self.starts.next_level) = (table.len(), table.len());
            let is_chosen = |view: &View| view.class(next_level).is_next_level == is_next_level;
            self.runs.read(self.range, is_chosen, |_, chunk| {
                fits &= table.len() + chunk.unsorted.len() <= limit;
                if fits {
                    table.insert_all(
                        &chunk.unsorted,
                        |&fingerprint| fingerprint,
                        mark::ON_DISK,
                        &mut Vec::new(),
                    );
                }
                Ok(())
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

    /// How many more entries the table takes.
    #[inline]
    pub fn room(&self) -> usize {
        self.table.limit() - self.table.len()
    }

    pub fn memory_bytes(&self) -> u64 {
        self.table.memory_bytes() as u64
            + self.filter.as_ref().map_or(0, |filter| filter.bits() / 8)
    }

    /// At most what saving the table and one step of a merge would write.
    pub fn disk_demand_bytes(&self) -> (u64, u64) {
        let bytes = |entries: u64| entries * size_of::<Fingerprint>() as u64;
        let unsaved = (self.table.len() - self.starts.unsaved) as u64;
        (bytes(unsaved), bytes(self.runs.entries().min(self.limits.piece_entries())))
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

    pub fn find(&self, fingerprint: Fingerprint) -> Option<Slot> {
        self.table.find(fingerprint)
    }

    /// Inserts one fingerprint, for which there must be room. It is undecided only if the filter
    /// cannot clear it at once.
    #[inline]
    pub fn insert(&mut self, fingerprint: Fingerprint) -> Lookup {
        let (slot, is_new) = self.table.insert(fingerprint);
        if is_new {
            let is_undecided =
                self.filter.as_ref().is_some_and(|filter| filter.may_hold(fingerprint));
            self.table.log_and_marks_mut().1[slot as usize] =
                if is_undecided { mark::UNDECIDED } else { 0 };
            self.undecided += u64::from(is_undecided);
        }
        Lookup { slot, is_new }
    }

    /// Inserts the fingerprints of `items`, for all of which there must be room, and lists those
    /// new to the table in `new`. They are all undecided if the set [has spilled](Self::has_spilled).
    #[inline]
    pub fn insert_all<T>(
        &mut self,
        items: &[T],
        of: impl Fn(&T) -> Fingerprint,
        new: &mut Vec<u32>,
    ) {
        new.clear();
        self.table.insert_all(items, of, if self.has_spilled() { mark::UNDECIDED } else { 0 }, new);
        self.undecided += if self.has_spilled() { new.len() as u64 } else { 0 };
    }

    #[inline]
    pub fn standing(&self, slot: Slot) -> Standing {
        let (marks, slot) = (self.table.marks()[slot as usize], slot as usize);
        if marks & mark::UNDECIDED != 0 {
            Standing::Undecided
        } else if slot >= self.starts.next_level && marks & mark::EARLIER == 0 {
            Standing::Next
        } else if slot >= self.starts.current_level && marks & mark::STALE == 0 {
            Standing::Current
        } else {
            Standing::Earlier
        }
    }

    /// A name for an entry that, unlike its slot, is never given to another.
    #[inline]
    pub fn serial(&self, slot: Slot) -> u64 {
        self.first_serial + u64::from(slot)
    }

    #[inline]
    pub fn next_serial(&self) -> u64 {
        self.first_serial + self.table.len() as u64
    }

    /// Marks an entry as finished, unless it has left the table.
    #[inline]
    pub fn finish(&mut self, serial: u64) {
        if let Some(slot) = serial.checked_sub(self.first_serial) {
            self.table.log_and_marks_mut().1[slot as usize] |= mark::FINISHED;
        }
    }

    #[inline]
    pub fn is_finished(&self, slot: Slot) -> bool {
        self.table.marks()[slot as usize] & mark::FINISHED != 0
    }

    /// Makes every decided entry durable, and gives the views for a commit to name.
    pub fn flush(&mut self) -> Result<&[View]> {
        self.maintenance.may_merge |= self.save()?;
        self.runs.views()
    }

    /// Writes the decided entries that no run holds yet: one run for the level being filled, and
    /// one for the rest. Tells whether there were any.
    fn save(&mut self) -> Result<bool> {
        let entries_before = self.runs.entries();
        let is_unsaved = |marks: u8| marks & (mark::UNDECIDED | mark::ON_DISK) == 0;
        let (log, marks) = self.table.log_and_marks_mut();
        let (start, border) =
            (self.starts.unsaved, self.starts.next_level.max(self.starts.unsaved));
        for (slots, level) in [(start..border, None), (border..log.len(), Some(self.next_level))] {
            let bins = Bins::new(
                self.range,
                &log[..slots.end],
                &marks[..slots.end],
                slots.start,
                is_unsaved,
            );
            self.runs.add(bins, log, level)?;
        }
        marks[start..]
            .iter_mut()
            .for_each(|marks| *marks |= if is_unsaved(*marks) { mark::ON_DISK } else { 0 });
        self.starts.unsaved =
            if self.undecided > 0 { self.starts.undecided.max(start) } else { log.len() };
        Ok(self.runs.entries() > entries_before)
    }
}
