//! The maintenance of the visited set: growing the table, evicting from it, merging runs, and building
//! the filter again after a resume. Each call takes one short step.

use std::ops::ControlFlow;

use super::balance::Split;
use super::filter::Filter;
use super::limits::VisitedLimits;
use super::set::{Maintenance, Starts, Visited};
use super::views::tier_of;
use crate::store::error::Result;
use crate::store::fingerprint::KeyRange;

/// A scan costs little more for being spread over many runs, and duplicates cluster in a few
/// recent ones, whose rests are cheaper to read while they are small. So large runs merge late.
const LAZY_FAN_IN: usize = 32;
/// A lookup costs a page for each run.
const EAGER_FAN_IN: usize = 4;

/// With fewer bits for each state, a large filter lets through too many to be worth a small table.
const LEAST_LARGE_FILTER_BITS: u64 = 5;

/// Costs, as the bytes that a scan reads in the same time. Taken from profiles.
const LOOKUP_COST_PER_BYTE: u64 = 4;
const FILTER_COST_PER_ENTRY: u64 = 32;
const MERGE_COST_PER_ENTRY: u64 = 256;

/// How a join reads the runs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Access {
    /// Most of their tag pages, in order.
    Scan,
    /// A few here and there.
    Lookup,
}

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
        if self.maintenance.wants_room && !self.can_grow() {
            self.begin_join();
        }
    }

    /// Plans to save, right after a join, what the next eviction will forget. The disk can then
    /// take it while the search goes on, and no join has to wait for it.
    pub(super) fn plan_early_save(&mut self) {
        let evicted = self.table.limit() - self.kept_entries();
        self.maintenance.wants_save =
            !self.can_grow() && self.starts.unsaved < evicted && self.table.len() >= evicted;
    }

    /// Most duplicates are of recent states, so the newest quarter of the table outlasts an eviction.
    fn kept_entries(&self) -> usize {
        self.table.limit() / 4
    }

    #[inline]
    pub fn has_maintenance(&self) -> bool {
        let Maintenance { wants_room, wants_save, may_merge, .. } = self.maintenance;
        self.is_joining() || wants_room || wants_save || may_merge || self.has_credit()
    }

    #[inline]
    pub fn wants_room(&self) -> bool {
        self.maintenance.wants_room
    }

    /// Takes one step of whatever is due, other than a join.
    pub fn step_maintenance(&mut self) -> Result<()> {
        if std::mem::take(&mut self.maintenance.wants_room) {
            return if self.can_grow() { self.grow() } else { self.evict(self.kept_entries()) };
        }
        if std::mem::take(&mut self.maintenance.wants_save) {
            self.save()?;
        } else if self.maintenance.may_merge {
            let lazy_tier = tier_of(self.limits.table_entries as u64 / 8, self.range);
            let is_read = self.has_spilled();
            let fan_in =
                |tier| if is_read && tier < lazy_tier { EAGER_FAN_IN } else { LAZY_FAN_IN };
            self.maintenance.may_merge = self.runs.merge(self.next_level, fan_in)?;
        } else if self.has_credit() {
            self.maintenance.credit_bytes -= self.step_bytes();
            let has_more = match self.unfiltered_keys() {
                Some(blind) => self.extend_filter(blind)?,
                None => self.runs.merge(self.next_level, |_| EAGER_FAN_IN)?,
            };
            if !has_more {
                self.maintenance.credit_bytes = 0;
            }
        }
        Ok(())
    }

    #[inline]
    fn has_credit(&self) -> bool {
        self.maintenance.credit_bytes > 0 && self.maintenance.credit_bytes >= self.step_bytes()
    }

    /// The credit that one step takes.
    fn step_bytes(&self) -> u64 {
        let cost = if self.unfiltered_keys().is_some() {
            FILTER_COST_PER_ENTRY
        } else {
            MERGE_COST_PER_ENTRY
        };
        cost * self.runs.entries().min(self.limits.piece_entries)
    }

    /// Credits what a join has read, if upkeep could have spared it that.
    pub(super) fn earn_credit(&mut self, access: Access, read_bytes: u64) {
        self.maintenance.credit_bytes += match access {
            Access::Lookup => LOOKUP_COST_PER_BYTE * read_bytes,
            Access::Scan if self.unfiltered_keys().is_some() => read_bytes,
            Access::Scan => 0,
        };
    }

    fn unfiltered_keys(&self) -> Option<KeyRange> {
        self.filter.as_ref()?.keys_worth_adding(self.runs.entries())
    }

    fn can_grow(&self) -> bool {
        !self.limits.force_spill && self.table.limit() < self.limits.table_entries
    }

    fn grow(&mut self) -> Result<()> {
        self.table.rebuild(0, self.limits.table_limit(self.table.limit()));
        Ok(())
    }

    /// Saves the table, and forgets all but its `kept` newest entries. None may be undecided.
    pub fn evict(&mut self, kept: usize) -> Result<()> {
        let is_rebalanced = self.reconsider_split(kept);
        let kept = if is_rebalanced { kept.min(self.limits.table_entries / 4) } else { kept };
        let evicted = self.table.len() - kept;
        if self.starts.unsaved < evicted {
            self.save()?;
        }
        self.runs.end_residence();
        self.maintenance.may_merge = true;
        if is_rebalanced {
            self.rebalance(evicted)?
        } else {
            self.move_to_filter(evicted)?
        }
        self.first_serial += evicted as u64;
        self.starts = Starts {
            current_level: self.starts.current_level.saturating_sub(evicted),
            next_level: self.starts.next_level.saturating_sub(evicted),
            unsaved: self.starts.unsaved - evicted,
            undecided: self.table.len(),
        };
        Ok(())
    }

    fn move_to_filter(&mut self, evicted: usize) -> Result<()> {
        let filter = match &mut self.filter {
            Some(filter) => filter,
            unset => unset.insert(Filter::new(self.limits.filter_bytes, false, None)?),
        };
        filter.add_all(&self.table.log()[..evicted]);
        let limit = self.limits.table_limit(self.runs.entries() as usize).max(self.table.limit());
        self.table.rebuild(evicted, limit);
        Ok(())
    }

    /// Changes the limits if the joins since the last eviction speak for it, and tells whether it has.
    fn reconsider_split(&mut self, kept: usize) -> bool {
        let large = self.given_limits.with_large_filter();
        let is_filter_of_use = !self.limits.force_spill
            && large.filter_bytes as u64 * 8 > self.runs.entries() * LEAST_LARGE_FILTER_BITS;
        if !self.balance.reconsider((self.table.len() - kept) as u64, is_filter_of_use) {
            return false;
        }
        self.limits =
            if self.balance.split == Split::LargeFilter { large } else { self.given_limits };
        true
    }

    /// Gives the table and the filter their new sizes. The filter has to be built again.
    fn rebalance(&mut self, evicted: usize) -> Result<()> {
        let VisitedLimits { table_entries, filter_bytes, .. } = self.limits;
        // The new filter takes no memory until it is used, so it goes first and frees the old one's.
        let is_large = self.balance.split == Split::LargeFilter;
        self.filter = Some(Filter::new(filter_bytes, is_large, Some(self.range))?);
        self.table = self.table.moved(evicted, table_entries)?;
        self.table.rebuild(0, table_entries);
        self.runs.set_limits(self.limits);
        // Enough for each step, however the steps are rounded.
        let entries = self.runs.entries() + self.limits.piece_entries;
        self.maintenance.credit_bytes += 2 * FILTER_COST_PER_ENTRY * entries;
        Ok(())
    }

    /// Adds to the filter the first of the keys that it is `blind` to. Tells whether more remain.
    fn extend_filter(&mut self, blind: KeyRange) -> Result<bool> {
        let Some(filter) = &mut self.filter else { return Ok(false) };
        let step = self.runs.first_step_of(blind);
        self.runs.read(
            step,
            |_| true,
            |_, chunk| {
                filter.add_all(&chunk.unsorted);
                Ok(ControlFlow::Continue(()))
            },
        )?;
        filter.blind = blind.without(step).next();
        Ok(filter.blind.is_some())
    }
}
