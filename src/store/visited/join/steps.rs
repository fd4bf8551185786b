//! Delayed duplicate detection: the undecided entries, sorted, against the runs.
//!
//! Of a few entries, only those that the filter cannot clear are sorted. Of many, all are: they then pass
//! through the filter in its order, and the new ones leave the join as a run.

use std::ops::Range;

use fixedbitset::FixedBitSet;

use super::decisions::Decisions;
use super::overflow::Overflow;
use crate::error::Result;
use crate::store::visited::maintenance::{Access, Evidence};
use crate::store::visited::set::{Join, Spill, Visited, mark};
use crate::store::visited::table::{Binning, Bins, Keyed};

/// About the entries in a tag page. With fewer suspects than pages, a join is a series of lookups.
const PAGE_ENTRIES: u64 = 3000;
/// How many times fewer. Each suspect is looked up in several runs, and a scan is cheap for a page.
const SCAN_SPEED_UP: u64 = 8;
/// All undecided entries are sorted if they fill one part in so many of the table.
const SORTED_SHARE: usize = 6;

impl Visited {
    #[inline]
    pub fn is_joining(&self) -> bool {
        self.join.is_some()
    }

    /// Starts to decide the undecided entries, if there are any. Nothing may be inserted until
    /// [`Self::step_join`] has given the result.
    pub fn begin_join(&mut self) {
        let Some(filter) = self.filter.as_ref().filter(|_| self.undecided > 0) else { return };
        let (positions, range) = (self.starts.undecided..self.table.len(), self.range);
        let tickets = self.overflow_entries() + positions.len();
        let binning = |entries| Binning::new(range, entries, self.limits.step_entries / 2);
        let sorts_all = self.overflow.is_some()
            || self.undecided == tickets as u64 && tickets > self.table.limit() / SORTED_SHARE;
        let bins = if sorts_all {
            let of_overflow = self.overflow.as_ref().map(|overflow| overflow.binning);
            Bins::new(
                &self.table,
                positions,
                |_| true,
                |entries| of_overflow.unwrap_or_else(|| binning(entries)),
            )
        } else {
            let (log, marks) = self.table.log_and_marks_mut();
            let recent = &mut marks[positions.clone()];
            filter.ask_all(
                &log[positions.clone()],
                |&each| each,
                |at, may_hold| {
                    let is_suspect = may_hold & (recent[at] & mark::UNDECIDED != 0);
                    recent[at] |= u8::from(is_suspect) * mark::SUSPECT;
                },
            );
            Bins::new(&self.table, positions, |marks| marks & mark::SUSPECT != 0, binning)
        };
        let [duplicates, earlier] = [tickets; 2].map(FixedBitSet::with_capacity);
        let decisions = Decisions { duplicates, earlier };
        let (next_bin, read_bytes, sorter, batch, repeats, suspects) = Default::default();
        let spill = sorts_all.then(Spill::default);
        self.join = Some(Box::new(Join {
            bins,
            next_bin,
            decisions,
            read_bytes,
            sorter,
            batch,
            repeats,
            suspects,
            spill,
        }));
    }

    /// Joins some bins. After the last, gives the result.
    pub fn step_join(&mut self) -> Result<Option<Decisions>> {
        let mut join = self.join.take().expect("a join was begun");
        let bins = self.bins_of_step(&join.bins, join.next_bin);
        let count = join.bins.binning.count();
        let ahead = self.bins_of_step(&join.bins, bins.end).end;
        if let Some(overflow) = &mut self.overflow {
            overflow.announce(if bins.start == 0 { 0 } else { bins.end }..ahead)?;
        }
        self.sort(&mut join, bins.clone())?;
        self.look_up(&mut join, bins.len())?;
        self.keep_new(&mut join, bins.end)?;
        if bins.end == count {
            return self.end_join(*join).map(Some);
        }
        join.next_bin = bins.end;
        self.join = Some(join);
        Ok(None)
    }

    /// The bins from `first` on that one step takes.
    fn bins_of_step(&self, bins: &Bins, first: usize) -> Range<usize> {
        let overflow = |bin| self.overflow.as_ref().map_or(0, |overflow| overflow.entries_in(bin));
        let (mut end, mut entries) = (first, 0);
        while end < bins.binning.count() {
            entries += bins.entries_in(end..end + 1) + overflow(end);
            if entries > self.limits.step_entries && end > first {
                break;
            }
            end += 1;
        }
        first..end
    }

    /// Makes the entries of `bins` the batch, each fingerprint once, and lists its suspects.
    fn sort(&mut self, join: &mut Join, bins: Range<usize>) -> Result<()> {
        let Join { batch, repeats, suspects, sorter, .. } = join;
        batch.clear();
        let first_ticket = self.overflow_entries() as u32;
        for bin in bins {
            self.overflow
                .iter_mut()
                .try_for_each(|overflow| overflow.read(bin, &mut sorter.unsorted))?;
            let keyed = |fingerprint, at| Keyed::new(fingerprint, first_ticket + at);
            join.bins.gather(bin, &self.table, &mut sorter.unsorted, keyed);
            let sorted = sorter.sort(join.bins.binning.keys(bin..bin + 1), |entry| entry.key);
            extend_without_repeats(batch, sorted, repeats);
        }
        let filter = self.filter.as_ref().filter(|_| join.spill.is_some());
        suspects.choose(batch, filter);
        Ok(())
    }

    /// Looks for the suspects of so many `bins` in the runs.
    fn look_up(&mut self, join: &mut Join, bins: usize) -> Result<()> {
        let Join { batch, suspects, decisions: Decisions { duplicates, earlier }, .. } = join;
        let (count, next_level) = (suspects.len() as u64, self.next_level);
        if count > 0 {
            let pages = self.runs.entries() / PAGE_ENTRIES / SCAN_SPEED_UP;
            let is_sparse = count * (join.bins.binning.count() as u64) < pages * bins as u64;
            let read_bytes = self.runs.look_up(batch, suspects, |ticket, level| {
                duplicates.insert(ticket as usize);
                earlier.set(ticket as usize, level != Some(next_level));
            })?;
            self.earn_credit(
                if is_sparse { Access::Random } else { Access::Sequential },
                read_bytes,
            );
            join.read_bytes += read_bytes;
        }
        for (repeat, first) in join.repeats.drain(..) {
            duplicates.insert(repeat as usize);
            earlier.set(repeat as usize, earlier[first as usize]);
        }
        Ok(())
    }

    /// Passes the new entries of the batch, which ends with the bins before `end`, to the filter and
    /// the run in the making.
    fn keep_new(&mut self, join: &mut Join, end: usize) -> Result<()> {
        let Join { batch, suspects, spill: Some(Spill { first_bin, fingerprints }), .. } = join
        else {
            return Ok(());
        };
        let start = fingerprints.len();
        suspects.append_others(batch, fingerprints);
        self.filter.iter_mut().for_each(|filter| filter.add_all(&fingerprints[start..]));
        let binning = join.bins.binning;
        if fingerprints.len() as u64 >= self.limits.piece_entries || end == binning.count() {
            self.runs.prepare(binning.keys(*first_bin..end), fingerprints)?;
            fingerprints.clear();
            *first_bin = end;
        }
        Ok(())
    }

    fn end_join(
        &mut self,
        Join { mut decisions, read_bytes, spill, .. }: Join,
    ) -> Result<Decisions> {
        let first_ticket = self.overflow_entries();
        self.overflow.take().map(Overflow::remove).transpose()?;
        self.maintenance.may_merge |= self.runs.publish(self.next_level, first_ticket == 0)?;
        let marks = &mut self.table.log_and_marks_mut().1[self.starts.undecided..];
        let by_ticket = std::mem::take(&mut decisions.duplicates);
        // Entries that were decided at once have tickets too.
        decisions.duplicates = if by_ticket.len() as u64 == self.undecided {
            by_ticket.clone()
        } else {
            let undecided = (0..marks.len()).filter(|&at| marks[at] & mark::UNDECIDED != 0);
            let mut duplicates = FixedBitSet::with_capacity(self.undecided as usize);
            undecided.enumerate().for_each(|(rank, at)| duplicates.set(rank, by_ticket[at]));
            duplicates
        };
        let saved = if spill.is_some() { mark::ON_DISK | mark::FILTERED } else { 0 };
        marks
            .iter_mut()
            .for_each(|marks| *marks = *marks & !(mark::UNDECIDED | mark::SUSPECT) | saved);
        for ticket in by_ticket.ones().skip_while(|&ticket| ticket < first_ticket) {
            let age = u8::from(decisions.earlier[ticket]) * mark::EARLIER;
            marks[ticket - first_ticket] |= mark::STALE | mark::ON_DISK | mark::FILTERED | age;
        }
        if spill.is_some() && self.starts.unsaved >= self.starts.undecided {
            self.starts.unsaved = self.table.len();
        }
        (self.undecided, self.starts.undecided) = (0, self.table.len());
        let (entries, duplicates) =
            (self.next_serial() - self.joined_serial, by_ticket.count_ones(..) as u64);
        self.joined_serial = self.next_serial();
        self.plan_after_join(Evidence { entries, duplicates, read_bytes });
        Ok(decisions)
    }
}

/// Appends the `sorted` entries to `batch`. Of those with one fingerprint only the first goes there,
/// and the others into `repeats`: their own ticket and the first's.
fn extend_without_repeats(batch: &mut Vec<Keyed>, sorted: &[Keyed], repeats: &mut Vec<(u32, u32)>) {
    let mut copied = 0;
    for at in (1..sorted.len()).filter(|&at| sorted[at].key == sorted[at - 1].key) {
        let entry = sorted[at];
        let peers = sorted[..at].iter().rev().take_while(|peer| peer.key == entry.key);
        if let Some(first) = peers.filter(|peer| peer.fingerprint() == entry.fingerprint()).last() {
            repeats.push((entry.ticket, first.ticket));
            batch.extend_from_slice(&sorted[copied..at]);
            copied = at + 1;
        }
    }
    batch.extend_from_slice(&sorted[copied..]);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fingerprints_that_share_a_key_are_not_repeats() {
        let fingerprints = [1, 1 << 64, 1 << 64 | 5, 1 << 64, 1 << 64 | 5, 1 << 64, 2 << 64];
        let sorted: Vec<Keyed> =
            (0..).zip(fingerprints).map(|(at, it)| Keyed::new(it, at)).collect();
        let (mut batch, mut repeats) = (Vec::new(), Vec::new());
        extend_without_repeats(&mut batch, &sorted, &mut repeats);
        assert_eq!(batch.iter().map(|entry| entry.ticket).collect::<Vec<_>>(), [0, 1, 2, 6]);
        assert_eq!(repeats, [(3, 1), (4, 2), (5, 1)]);
    }
}
