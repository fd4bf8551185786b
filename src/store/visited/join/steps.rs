//! The steps of a join. Each sorts the entries of a few bins and looks the suspects among them up on disk.
//!
//! Of a few undecided entries, only the suspects are sorted. Of many, all are: they then pass through the
//! filter in its own order, and the new ones leave the join as a sorted run.

use std::ops::Range;

use fixedbitset::FixedBitSet;

use super::state::{Decisions, Join, Output, Repeat};
use crate::error::Result;
use crate::store::visited::maintenance::{Access, Evidence};
use crate::store::visited::set::{Visited, mark};
use crate::store::visited::table::{Binning, Bins, Ticketed};

/// About the number of entries in a tag page.
const PAGE_ENTRIES: u64 = 3000;
/// A join counts as random access if it has less than one suspect for this many tag pages. The number is
/// well above 1, because a suspect is looked up in several sorted runs and a page in sequence is cheap.
const PAGES_PER_RANDOM_SUSPECT: u64 = 8;
/// All undecided entries are sorted if they are more than the table's limit divided by this.
const SORT_ALL_DIVISOR: usize = 6;

impl Visited {
    #[inline]
    pub fn is_joining(&self) -> bool {
        self.join.is_some()
    }

    /// Starts to decide the undecided entries, if there are any. Nothing may be inserted until
    /// [`Self::step_join`] has returned the result.
    pub fn begin_join(&mut self) {
        if self.undecided == 0 {
            return;
        }
        let positions = self.starts.undecided..self.table.len();
        let tickets = self.overflow_entries() + positions.len();
        let are_all_undecided = self.undecided == tickets as u64;
        let sorts_all = self.overflow.is_some()
            || are_all_undecided && tickets > self.table.limit() / SORT_ALL_DIVISOR;
        if !sorts_all {
            self.mark_suspects(positions.clone());
        }
        let binning = |entries| match &self.overflow {
            Some(overflow) => overflow.binning,
            None => Binning::new(self.range, entries, self.limits.step_entries / 2),
        };
        let join = if sorts_all {
            let bins = Bins::new(&self.table, positions, |_| true, binning);
            Join::new(bins, tickets, Some(Output::default()))
        } else {
            let is_suspect = |marks| marks & mark::SUSPECT != 0;
            Join::new(Bins::new(&self.table, positions, is_suspect, binning), tickets, None)
        };
        self.join = Some(Box::new(join));
    }

    /// Marks the undecided entries at `positions` that the filter cannot clear.
    fn mark_suspects(&mut self, positions: Range<usize>) {
        let filter = self.filter.as_ref().expect("entries are undecided only after a spill");
        let (log, marks) = self.table.log_and_marks_mut();
        let marks = &mut marks[positions.clone()];
        filter.ask_all(
            &log[positions],
            |&each| each,
            |index, may_hold| {
                let is_suspect = may_hold & (marks[index] & mark::UNDECIDED != 0);
                marks[index] |= if is_suspect { mark::SUSPECT } else { 0 };
            },
        );
    }

    /// Decides the entries of a few bins. After the last bin, it returns the result.
    pub fn step_join(&mut self) -> Result<Option<Decisions>> {
        let mut join = self.join.take().expect("a join was begun");
        let bins = self.bins_of_step(&join.bins, join.next_bin);
        let next_bins = self.bins_of_step(&join.bins, bins.end);
        if let Some(overflow) = &mut self.overflow {
            // Every step but the first has had its bins read ahead by the step before.
            let first_unrequested = if bins.start == 0 { 0 } else { next_bins.start };
            overflow.read_ahead(first_unrequested..next_bins.end)?;
        }
        self.sort_batch(&mut join, bins.clone())?;
        self.look_up_suspects(&mut join, bins.len())?;
        self.keep_new_entries(&mut join, bins.end)?;
        if bins.end == join.bins.binning.count() {
            return Ok(Some(self.end_join(*join)?));
        }
        join.next_bin = bins.end;
        self.join = Some(join);
        Ok(None)
    }

    /// The bins from `first` on that one step takes: as many as the limits allow, and at least one.
    fn bins_of_step(&self, bins: &Bins, first: usize) -> Range<usize> {
        let mut end = first;
        let mut entries = 0;
        while end < bins.binning.count() {
            entries += bins.entries_in(end..end + 1);
            if let Some(overflow) = &self.overflow {
                entries += overflow.entries_in(end);
            }
            if entries > self.limits.step_entries && end > first {
                break;
            }
            end += 1;
        }
        first..end
    }

    /// Makes the entries of `bins` the join's batch, and lists the suspects among them.
    fn sort_batch(&mut self, join: &mut Join, bins: Range<usize>) -> Result<()> {
        let Join { batch, repeats, suspects, sorter, .. } = join;
        batch.clear();
        let first_table_ticket = self.overflow_entries() as u32;
        for bin in bins {
            if let Some(overflow) = &mut self.overflow {
                overflow.read(bin, &mut sorter.unsorted)?;
            }
            let ticketed =
                |fingerprint, index| Ticketed::new(fingerprint, first_table_ticket + index);
            join.bins.gather(bin, &self.table, &mut sorter.unsorted, ticketed);
            let sorted = sorter.sort(join.bins.binning.keys(bin..bin + 1), |entry| entry.key);
            extend_without_repeats(batch, sorted, repeats);
        }
        // A join without output has only suspects in its bins, so the filter has been asked.
        let filter = if join.output.is_some() { self.filter.as_ref() } else { None };
        suspects.choose(batch, filter);
        Ok(())
    }

    /// Looks for the batch's suspects in the sorted runs. The batch was made of `bin_count` bins.
    fn look_up_suspects(&mut self, join: &mut Join, bin_count: usize) -> Result<()> {
        let Join { batch, suspects, duplicates, earlier, .. } = join;
        if suspects.len() > 0 {
            // The whole join is judged by this batch's share of the keys.
            let pages = self.sorted_runs.entries() / PAGE_ENTRIES;
            let is_sparse = suspects.len() as u64 * (join.bins.binning.count() as u64)
                < pages / PAGES_PER_RANDOM_SUSPECT * bin_count as u64;
            let access = if is_sparse { Access::Random } else { Access::Sequential };
            let next_level = self.next_level;
            let read_bytes = self.sorted_runs.look_up(batch, suspects, |ticket, level| {
                duplicates.insert(ticket as usize);
                earlier.set(ticket as usize, level != Some(next_level));
            })?;
            self.earn_credit(access, read_bytes);
            join.read_bytes += read_bytes;
        }
        for Repeat { ticket, first_ticket } in join.repeats.drain(..) {
            duplicates.insert(ticket as usize);
            earlier.set(ticket as usize, earlier[first_ticket as usize]);
        }
        Ok(())
    }

    /// Adds the batch's new entries to the filter and to the join's output, if it has one. The batch ends
    /// before the bin `end_bin`.
    fn keep_new_entries(&mut self, join: &mut Join, end_bin: usize) -> Result<()> {
        let Some(Output { first_bin, fingerprints }) = &mut join.output else { return Ok(()) };
        let start = fingerprints.len();
        join.suspects.append_not_found(&join.batch, fingerprints);
        if let Some(filter) = &mut self.filter {
            filter.add_all(&fingerprints[start..]);
        }
        let binning = join.bins.binning;
        if fingerprints.len() as u64 >= self.limits.piece_entries || end_bin == binning.count() {
            self.sorted_runs.prepare(binning.keys(*first_bin..end_bin), fingerprints)?;
            fingerprints.clear();
            *first_bin = end_bin;
        }
        Ok(())
    }

    /// Publishes the join's output, and marks every entry of the table as decided.
    fn end_join(&mut self, join: Join) -> Result<Decisions> {
        let first_table_ticket = self.overflow_entries();
        if let Some(overflow) = self.overflow.take() {
            overflow.remove()?;
        }
        let is_all_in_table = first_table_ticket == 0;
        self.maintenance.may_merge |= self.sorted_runs.publish(self.next_level, is_all_in_table)?;

        let duplicates = self.bits_of_undecided(&join.duplicates);
        self.mark_decided(&join, first_table_ticket);
        if join.output.is_some() && self.starts.unsaved >= self.starts.undecided {
            self.starts.unsaved = self.table.len();
        }
        self.undecided = 0;
        self.starts.undecided = self.table.len();

        let evidence = Evidence {
            entries: self.next_serial() - self.joined_serial,
            duplicates: join.duplicates.count_ones(..) as u64,
            read_bytes: join.read_bytes,
        };
        self.joined_serial = self.next_serial();
        self.plan_after_join(evidence);
        Ok(Decisions { duplicates, earlier: join.earlier })
    }

    /// Of the bits `by_ticket`, those of the undecided entries. The entries between them that the filter
    /// cleared at once have tickets too; there are none of those if anything has overflowed.
    fn bits_of_undecided(&self, by_ticket: &FixedBitSet) -> FixedBitSet {
        if by_ticket.len() as u64 == self.undecided {
            return by_ticket.clone();
        }
        let marks = &self.table.marks()[self.starts.undecided..];
        let tickets = (0..marks.len()).filter(|&ticket| marks[ticket] & mark::UNDECIDED != 0);
        let mut bits = FixedBitSet::with_capacity(self.undecided as usize);
        for (index, ticket) in tickets.enumerate() {
            bits.set(index, by_ticket[ticket]);
        }
        bits
    }

    /// Writes what `join` has found into the marks of the table's entries.
    fn mark_decided(&mut self, join: &Join, first_table_ticket: usize) {
        let marks = &mut self.table.marks_mut()[self.starts.undecided..];
        let saved = if join.output.is_some() { mark::ON_DISK | mark::FILTERED } else { 0 };
        for marks in marks.iter_mut() {
            *marks = *marks & !(mark::UNDECIDED | mark::SUSPECT) | saved;
        }
        for ticket in join.duplicates.ones().skip_while(|&ticket| ticket < first_table_ticket) {
            let age = if join.earlier[ticket] { mark::EARLIER } else { 0 };
            marks[ticket - first_table_ticket] |=
                mark::STALE | mark::ON_DISK | mark::FILTERED | age;
        }
    }
}

/// Appends the `sorted` entries to `batch`. Of several with one fingerprint only the first goes there,
/// and the others go to `repeats`.
fn extend_without_repeats(
    batch: &mut Vec<Ticketed>,
    sorted: &[Ticketed],
    repeats: &mut Vec<Repeat>,
) {
    let mut copied = 0;
    for at in (1..sorted.len()).filter(|&at| sorted[at].key == sorted[at - 1].key) {
        let entry = sorted[at];
        let with_its_key = sorted[..at].iter().rev().take_while(|other| other.key == entry.key);
        let first = with_its_key.filter(|other| other.fingerprint() == entry.fingerprint()).last();
        if let Some(first) = first {
            repeats.push(Repeat { ticket: entry.ticket, first_ticket: first.ticket });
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
        let sorted: Vec<Ticketed> =
            (0..).zip(fingerprints).map(|(ticket, each)| Ticketed::new(each, ticket)).collect();
        let mut batch = Vec::new();
        let mut repeats = Vec::new();
        extend_without_repeats(&mut batch, &sorted, &mut repeats);
        assert_eq!(batch.iter().map(|entry| entry.ticket).collect::<Vec<_>>(), [0, 1, 2, 6]);
        let expected = [(3, 1), (4, 2), (5, 1)];
        assert_eq!(repeats, expected.map(|(ticket, first_ticket)| Repeat { ticket, first_ticket }));
    }
}
