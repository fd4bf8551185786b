//! Makes room in the table: by growing it, by evicting its oldest entries, or by giving it another size.

use super::balance::{Evidence, Split};
use crate::error::Result;
use crate::store::visited::join::Overflow;
use crate::store::visited::set::{Starts, Visited, mark};
use crate::store::visited::table::{Binning, Filter, FilterSize, Ticketed};

/// With fewer bits for each state, a large filter lets through too many to be worth a small table.
const LEAST_LARGE_FILTER_BITS: u64 = 5;

impl Visited {
    /// Whether the table should get room before the next round.
    #[inline]
    pub fn is_crowded(&self) -> bool {
        self.room() <= (self.table.limit() / 16).min(1 << 16)
    }

    /// Plans to make room if the table is anywhere near full, and begins a join if that has to come first.
    /// Workers fill at the same pace, so they then all pause together instead of one after another.
    pub fn plan_room(&mut self) {
        self.maintenance.wants_room = self.room() <= self.table.limit() / 4;
        if self.maintenance.wants_room && !self.can_grow() && self.evictable().is_none() {
            self.begin_join();
        }
    }

    /// How many entries an eviction would take, or `None` if a join has to come first. Most duplicates
    /// are of recent states, so the newest quarter of the table stays.
    fn evictable(&self) -> Option<usize> {
        let quarter = self.table.limit() / 4;
        let wanted = self.table.len() - quarter;
        let decided = self.starts.undecided;
        let overflow_batches = self.overflow.as_ref().map_or(0, Overflow::batches);
        if self.undecided == 0 {
            Some(wanted)
        } else if self.limits.can_wait && decided > quarter {
            Some(wanted.min(decided))
        } else if self.may_overflow && overflow_batches < self.limits.most_overflow_batches() {
            Some(wanted)
        } else {
            None
        }
    }

    /// Decides from the `join` that has just ended whether entries may overflow until the next, and
    /// whether the memory should be split otherwise.
    pub(in crate::store::visited) fn plan_after_join(&mut self, join: Evidence) {
        let would_overflow_pay = if self.limits.force_spill {
            // Tests get an arbitrary mix of both ways.
            !join.entries.is_multiple_of(4)
        } else {
            // A tableful that overflows is written once and read once.
            join.read_bytes > (2 * size_of::<Ticketed>() * self.table.limit()) as u64
        };
        self.may_overflow = self.limits.can_wait && would_overflow_pay;

        let large_filter_bits = self.given_limits.with_large_filter().filter_bytes as u64 * 8;
        let would_filter_help = !self.limits.force_spill
            && large_filter_bits > self.sorted_runs.entries() * LEAST_LARGE_FILTER_BITS;
        let enough_entries = self.given_limits.table_entries as u64 / 8;
        self.maintenance.wants_rebalancing =
            self.balance.reconsider(join, enough_entries, would_filter_help);
    }

    fn can_grow(&self) -> bool {
        !self.limits.force_spill && self.table.limit() < self.limits.table_entries
    }

    pub(super) fn make_room(&mut self) -> Result<()> {
        if self.can_grow() {
            self.table.rebuild(0, self.limits.table_limit(self.table.limit()));
            return Ok(());
        }
        self.evict(self.evictable().expect("a join was planned if one was needed"))
    }

    /// Moves the oldest `evicted` entries out of the table: the decided ones to the sorted runs and the
    /// filter, and the others to the overflow file.
    pub fn evict(&mut self, evicted: usize) -> Result<()> {
        let decided = if self.undecided > 0 { evicted.min(self.starts.undecided) } else { evicted };
        self.save_before(decided)?;
        self.filter_before(decided)?;
        if decided < evicted {
            let overflow = self.overflow.get_or_insert_with(|| {
                let tablefuls = self.limits.most_overflow_batches() / 2 + 1;
                let expected_entries = tablefuls * self.table.limit();
                let binning =
                    Binning::new(self.range, expected_entries, self.limits.step_entries / 4);
                Overflow::new(self.sorted_runs.folder().clone(), binning)
            });
            overflow.add(&self.table, decided..evicted)?;
        }
        let limit = self.limits.table_limit(self.sorted_runs.entries() as usize);
        self.table.rebuild(evicted, limit.max(self.table.limit()));
        self.shift_starts(evicted);
        Ok(())
    }

    /// Gives the table and the filter the sizes that the balance asks for. It is called right after a
    /// join, when no entry is undecided. The filter then has to be built again.
    pub(super) fn rebalance(&mut self) -> Result<()> {
        let (limits, filter_size) = match self.balance.split {
            Split::LargeTable => (self.given_limits, FilterSize::Small),
            Split::LargeFilter => (self.given_limits.with_large_filter(), FilterSize::Large),
        };
        self.limits = limits;
        let evicted = self.table.len().saturating_sub(limits.table_entries / 4);
        self.save_before(evicted)?;
        // The new filter takes no memory until it is used, so it goes first and frees the old one's.
        self.filter = Some(Filter::blind(self.range, limits.filter_bytes, filter_size)?);
        self.table = self.table.copy_newest(evicted, limits.table_entries)?;
        self.table.rebuild(0, limits.table_entries);
        self.sorted_runs.set_limits(limits);
        self.shift_starts(evicted);
        self.earn_new_filter();
        Ok(())
    }

    /// Sees to it that the sorted runs hold the entries before position `end`, which are about to go.
    fn save_before(&mut self, end: usize) -> Result<()> {
        if self.starts.unsaved < end {
            self.save()?;
        }
        self.sorted_runs.note_eviction();
        self.maintenance.may_merge = true;
        Ok(())
    }

    /// Sees to it that the filter holds the entries before position `end`. The first eviction makes it.
    fn filter_before(&mut self, end: usize) -> Result<()> {
        let filter = match &mut self.filter {
            Some(filter) => filter,
            unset => {
                unset.insert(Filter::new(self.range, self.limits.filter_bytes, FilterSize::Small)?)
            }
        };
        let log = self.table.log();
        let is_unfiltered = |marks| marks & mark::FILTERED == 0;
        let mut fingerprints = Vec::new();
        self.table.each_chosen(0..end, is_unfiltered, |positions| {
            fingerprints.clear();
            fingerprints.extend(positions.iter().map(|&position| log[position as usize]));
            filter.add_all(&fingerprints);
        });
        Ok(())
    }

    /// Adjusts all that counts in positions, after the oldest `evicted` entries have left the log.
    fn shift_starts(&mut self, evicted: usize) {
        self.first_serial += evicted as u64;
        let Starts { current_level, next_level, unsaved, undecided } = &mut self.starts;
        for start in [current_level, next_level, unsaved, undecided] {
            *start = start.saturating_sub(evicted);
        }
    }
}
