//! Chooses the next step of maintenance: making room, merging sorted runs, or building the filter again.
//!
//! Each call takes one short step. Some work is always worth doing. Other work is paid for with *credit*,
//! which joins earn by the reading that this work would have spared them.

use std::ops::ControlFlow;

use crate::error::Result;
use crate::store::fingerprint::KeyRange;
use crate::store::visited::set::{Maintenance, Visited};
use crate::store::visited::sorted_runs::tier_of;

/// How many large sorted runs merge into one. They merge late, because sequential reading costs little
/// more for being spread over many, and duplicates cluster in a few recent ones, whose suffixes are
/// cheaper to read while they are small.
const LAZY_FAN_IN: usize = 32;
/// How many small sorted runs merge into one. They come often, and each is one more file for a join.
const SMALL_FAN_IN: usize = 8;
/// How many sorted runs merge on credit. Random access costs a page in each of them.
const EAGER_FAN_IN: usize = 4;

// Costs are in the bytes that sequential reading gets through in the same time, and come from profiles.
/// The cost of a byte that is read by random access.
const RANDOM_COST_PER_BYTE: u64 = 4;
/// The cost of reading an entry from disk into the filter.
const FILTER_COST_PER_ENTRY: u64 = 32;
/// The cost of taking an entry through a merge.
const MERGE_COST_PER_ENTRY: u64 = 256;

/// How a join reads the sorted runs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Access {
    /// It reads most of their tag pages, in order.
    Sequential,
    /// It reads a few pages here and there.
    Random,
}

impl Visited {
    /// Whether a step of a join or of maintenance is due.
    #[inline]
    pub fn has_maintenance(&self) -> bool {
        let Maintenance { wants_room, wants_rebalancing, may_merge, .. } = self.maintenance;
        self.is_joining() || wants_room || wants_rebalancing || may_merge || self.has_credit()
    }

    /// Whether room has been planned and not yet made.
    #[inline]
    pub fn wants_room(&self) -> bool {
        self.maintenance.wants_room
    }

    /// Takes one step of whatever is due, other than a join.
    pub fn step_maintenance(&mut self) -> Result<()> {
        // Rebalancing makes room too.
        let wants_room = std::mem::take(&mut self.maintenance.wants_room);
        if std::mem::take(&mut self.maintenance.wants_rebalancing) {
            self.rebalance()
        } else if wants_room {
            self.make_room()
        } else if self.maintenance.may_merge {
            self.merge_if_due()
        } else if self.has_credit() {
            self.spend_credit()
        } else {
            Ok(())
        }
    }

    fn merge_if_due(&mut self) -> Result<()> {
        let first_large_tier = tier_of(self.limits.table_entries as u64 / 8, self.range);
        // Before the first spill, no join reads the sorted runs, so their number hardly matters.
        let are_read = self.has_spilled();
        let fan_in =
            |tier| if are_read && tier < first_large_tier { SMALL_FAN_IN } else { LAZY_FAN_IN };
        self.maintenance.may_merge = self.sorted_runs.merge(self.next_level, fan_in)?;
        Ok(())
    }

    /// Takes one step of building the filter, or of an eager merge if the filter is complete.
    fn spend_credit(&mut self) -> Result<()> {
        self.maintenance.credit_bytes -= self.step_cost();
        let has_more = match self.unfiltered_keys() {
            Some(keys) => self.extend_filter(keys)?,
            None => self.sorted_runs.merge(self.next_level, |_| EAGER_FAN_IN)?,
        };
        if !has_more {
            self.maintenance.credit_bytes = 0;
        }
        Ok(())
    }

    #[inline]
    fn has_credit(&self) -> bool {
        self.maintenance.credit_bytes > 0 && self.maintenance.credit_bytes >= self.step_cost()
    }

    /// The credit that the next step takes.
    fn step_cost(&self) -> u64 {
        let cost_per_entry = match self.unfiltered_keys() {
            Some(_) => FILTER_COST_PER_ENTRY,
            None => MERGE_COST_PER_ENTRY,
        };
        cost_per_entry * self.sorted_runs.entries().min(self.limits.piece_entries)
    }

    /// Credits what a join has read, if maintenance could have spared it that.
    pub(in crate::store::visited) fn earn_credit(&mut self, access: Access, read_bytes: u64) {
        self.maintenance.credit_bytes += match access {
            Access::Random => RANDOM_COST_PER_BYTE * read_bytes,
            Access::Sequential if self.unfiltered_keys().is_some() => read_bytes,
            Access::Sequential => 0,
        };
    }

    /// Credits enough for all steps of building the filter, however they are rounded.
    pub(super) fn earn_new_filter(&mut self) {
        let entries = self.sorted_runs.entries() + self.limits.piece_entries;
        self.maintenance.credit_bytes += 2 * FILTER_COST_PER_ENTRY * entries;
    }

    /// The keys whose entries should still be read into the filter.
    fn unfiltered_keys(&self) -> Option<KeyRange> {
        self.filter.as_ref()?.keys_worth_adding(self.sorted_runs.entries())
    }

    /// Reads the entries of the first part of `unfiltered` into the filter. Tells whether more remain.
    fn extend_filter(&mut self, unfiltered: KeyRange) -> Result<bool> {
        let Some(filter) = &mut self.filter else { return Ok(false) };
        let step = self.sorted_runs.first_step_of(unfiltered);
        let every_run = |_: &_| true;
        self.sorted_runs.read(step, every_run, |_, chunk| {
            filter.add_all(&chunk.unsorted);
            Ok(ControlFlow::Continue(()))
        })?;
        filter.blind_to = unfiltered.without(step).next();
        Ok(filter.blind_to.is_some())
    }
}
