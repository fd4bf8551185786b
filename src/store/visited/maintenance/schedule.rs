//! The maintenance of the visited set: making room, merging runs, and building the filter again after a
//! resume. Each call takes one short step.

use std::ops::ControlFlow;

use crate::error::Result;
use crate::store::fingerprint::KeyRange;
use crate::store::visited::set::{Maintenance, Visited};
use crate::store::visited::sorted_runs::tier_of;

/// A scan costs little more for being spread over many runs, and duplicates cluster in a few
/// recent ones, whose suffixes are cheaper to read while they are small. So large runs merge late.
const LAZY_FAN_IN: usize = 32;
/// Small runs come often, and each is one more file for a join to visit.
const SMALL_FAN_IN: usize = 8;
/// A lookup costs a page for each run.
const EAGER_FAN_IN: usize = 4;

/// Costs, as the bytes that a scan reads in the same time. Taken from profiles.
const LOOKUP_COST_PER_BYTE: u64 = 4;
const FILTER_COST_PER_ENTRY: u64 = 32;
const MERGE_COST_PER_ENTRY: u64 = 256;

/// How a join reads the runs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Access {
    /// Most of their tag pages, in order.
    Sequential,
    /// A few here and there.
    Random,
}

impl Visited {
    #[inline]
    pub fn has_maintenance(&self) -> bool {
        let Maintenance { wants_room, wants_rebalancing, may_merge, .. } = self.maintenance;
        self.is_joining() || wants_room || wants_rebalancing || may_merge || self.has_credit()
    }

    #[inline]
    pub fn wants_room(&self) -> bool {
        self.maintenance.wants_room
    }

    /// Takes one step of whatever is due, other than a join.
    pub fn step_maintenance(&mut self) -> Result<()> {
        let wants_room = std::mem::take(&mut self.maintenance.wants_room);
        if std::mem::take(&mut self.maintenance.wants_rebalancing) {
            self.rebalance()?;
        } else if wants_room {
            self.make_room()?;
        } else if self.maintenance.may_merge {
            let lazy_tier = tier_of(self.limits.table_entries as u64 / 8, self.range);
            let is_read = self.has_spilled();
            let fan_in = |tier| {
                if is_read && tier < lazy_tier { SMALL_FAN_IN } else { LAZY_FAN_IN }
            };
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
    pub(in crate::store) fn earn_credit(&mut self, access: Access, read_bytes: u64) {
        self.maintenance.credit_bytes += match access {
            Access::Random => LOOKUP_COST_PER_BYTE * read_bytes,
            Access::Sequential if self.unfiltered_keys().is_some() => read_bytes,
            Access::Sequential => 0,
        };
    }

    /// Credits enough for each step of building the filter, however the steps are rounded.
    pub(in crate::store) fn earn_new_filter(&mut self) {
        let entries = self.runs.entries() + self.limits.piece_entries;
        self.maintenance.credit_bytes += 2 * FILTER_COST_PER_ENTRY * entries;
    }

    fn unfiltered_keys(&self) -> Option<KeyRange> {
        self.filter.as_ref()?.keys_worth_adding(self.runs.entries())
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
