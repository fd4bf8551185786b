//! Makes room in the table: by growing it, by evicting its oldest entries, or by giving it another size.

use super::balance::{Evidence, Split};
use crate::error::Result;
use crate::store::visited::join::Overflow;
use crate::store::visited::limits::VisitedLimits;
use crate::store::visited::set::{Starts, Visited, mark};
use crate::store::visited::table::{Binning, Filter, Keyed};

/// With fewer bits for each state, a large filter lets through too many to be worth a small table.
const LEAST_LARGE_FILTER_BITS: u64 = 5;

impl Visited {
    /// Whether the table should get room before the next round.
    #[inline]
    pub fn is_crowded(&self) -> bool {
        self.room() <= (self.table.limit() / 16).min(1 << 16)
    }

    /// Plans to make room if the table is anywhere near full. Workers fill at the same pace, so
    /// they then all pause together instead of one after another.
    pub fn plan_room(&mut self) {
        self.maintenance.wants_room = self.room() <= self.table.limit() / 4;
        if self.maintenance.wants_room && !self.can_grow() && self.evictable().is_none() {
            self.begin_join();
        }
    }

    /// How many entries an eviction would take, unless a join has to come first. Most duplicates are of
    /// recent states, so the newest quarter of the table stays.
    fn evictable(&self) -> Option<usize> {
        let (quarter, decided) = (self.table.limit() / 4, self.starts.undecided);
        let wanted = self.table.len() - quarter;
        let batches = self.overflow.as_ref().map_or(0, Overflow::batches);
        if self.undecided == 0 {
            Some(wanted)
        } else if self.limits.can_wait && decided > quarter {
            Some(wanted.min(decided))
        } else {
            (self.is_deferring && batches < self.limits.most_overflow_batches()).then_some(wanted)
        }
    }

    /// Draws the lessons of a join that has just ended.
    pub(in crate::store) fn plan_after_join(&mut self, join: Evidence) {
        let (limit, VisitedLimits { can_wait, force_spill, .. }) =
            (self.table.limit(), self.limits);
        // A tableful that is set aside is written and read once.
        let is_dear = join.read_bytes > (2 * size_of::<Keyed>() * limit) as u64;
        self.is_deferring =
            can_wait && if force_spill { !join.entries.is_multiple_of(4) } else { is_dear };
        let filter_bits = self.given_limits.with_large_filter().filter_bytes as u64 * 8;
        let is_filter_of_use =
            !force_spill && filter_bits > self.runs.entries() * LEAST_LARGE_FILTER_BITS;
        let enough = self.given_limits.table_entries as u64 / 8;
        self.maintenance.wants_rebalancing =
            self.balance.reconsider(join, enough, is_filter_of_use);
    }

    fn can_grow(&self) -> bool {
        !self.limits.force_spill && self.table.limit() < self.limits.table_entries
    }

    pub(in crate::store) fn make_room(&mut self) -> Result<()> {
        if self.can_grow() {
            self.table.rebuild(0, self.limits.table_limit(self.table.limit()));
            return Ok(());
        }
        self.evict(self.evictable().expect("a join was planned if one was needed"))
    }

    /// Moves the oldest `evicted` entries out of the table: the decided ones to the runs and the
    /// filter, and the others overflow.
    pub fn evict(&mut self, evicted: usize) -> Result<()> {
        let decided = if self.undecided > 0 { evicted.min(self.starts.undecided) } else { evicted };
        self.save_before(decided)?;
        let filter = match &mut self.filter {
            Some(filter) => filter,
            unset => unset.insert(Filter::new(self.range, self.limits.filter_bytes, false, false)?),
        };
        let (log, mut unfiltered) = (self.table.log(), Vec::new());
        self.table.each_chosen(
            0..decided,
            |marks| marks & mark::FILTERED == 0,
            |positions| {
                unfiltered.clear();
                unfiltered.extend(positions.iter().map(|&position| log[position as usize]));
                filter.add_all(&unfiltered);
            },
        );
        if decided < evicted {
            let most_entries = self.table.limit() * (self.limits.most_overflow_batches() / 2 + 1);
            let binning = Binning::new(self.range, most_entries, self.limits.step_entries / 4);
            let new = || Overflow::new(self.runs.folder().clone(), binning);
            self.overflow.get_or_insert_with(new).add(&self.table, decided..evicted)?;
        }
        let limit = self.limits.table_limit(self.runs.entries() as usize).max(self.table.limit());
        self.table.rebuild(evicted, limit);
        self.shift_starts(evicted);
        Ok(())
    }

    /// Gives the table and the filter the sizes that the balance asks for, right after a join. The
    /// filter has to be built again.
    pub(in crate::store) fn rebalance(&mut self) -> Result<()> {
        let is_large = self.balance.split == Split::LargeFilter;
        self.limits =
            if is_large { self.given_limits.with_large_filter() } else { self.given_limits };
        let VisitedLimits { table_entries, filter_bytes, .. } = self.limits;
        let evicted = self.table.len().saturating_sub(table_entries / 4);
        self.save_before(evicted)?;
        // The new filter takes no memory until it is used, so it goes first and frees the old one's.
        self.filter = Some(Filter::new(self.range, filter_bytes, is_large, true)?);
        self.table = self.table.moved(evicted, table_entries)?;
        self.table.rebuild(0, table_entries);
        self.runs.set_limits(self.limits);
        self.shift_starts(evicted);
        self.earn_new_filter();
        Ok(())
    }

    /// Sees to it that the runs hold the entries before position `end`, which are about to go.
    fn save_before(&mut self, end: usize) -> Result<()> {
        if self.starts.unsaved < end {
            self.save()?;
        }
        self.runs.end_residence();
        self.maintenance.may_merge = true;
        Ok(())
    }

    fn shift_starts(&mut self, evicted: usize) {
        self.first_serial += evicted as u64;
        let Starts { current_level, next_level, unsaved, undecided } = &mut self.starts;
        for start in [current_level, next_level, unsaved, undecided] {
            *start = start.saturating_sub(evicted);
        }
    }
}
