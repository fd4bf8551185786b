//! Delayed duplicate detection: the undecided entries, sorted, against the runs.

use fixedbitset::FixedBitSet;

use super::maintenance::Access;
use super::set::{Join, Visited, mark};
use super::sort::Bins;
use crate::store::error::Result;

/// About the entries in a tag page. With fewer suspects than pages, a join is a series of lookups.
const PAGE_ENTRIES: u64 = 3000;
/// How many times fewer. Each suspect is looked up in several runs, and a scan is cheap for a page.
const SCAN_SPEED_UP: u64 = 8;
/// A step maps the file of each run once, so it takes bins until it has this share of the table.
const STEPS_PER_TABLE: usize = 64;

impl Visited {
    #[inline]
    pub fn is_joining(&self) -> bool {
        self.join.is_some()
    }

    /// Starts to decide the undecided entries, if there are any. Nothing may be inserted until
    /// [`Self::step_join`] has given the result.
    pub fn begin_join(&mut self) {
        let Some(filter) = self.filter.as_ref().filter(|_| self.undecided > 0) else { return };
        let ((log, marks), first) = (self.table.log_and_marks_mut(), self.starts.undecided);
        let recent = &mut marks[first..];
        filter.ask_all(&log[first..], |at, may_hold| {
            recent[at] |= u8::from(may_hold & (recent[at] & mark::UNDECIDED != 0)) * mark::SUSPECT;
        });
        let suspects = Bins::new(self.range, log, marks, first, usize::MAX, |marks| {
            marks & mark::SUSPECT != 0
        });
        self.join = Some(Join { suspects, next_bin: 0, batch: Vec::new() });
    }

    /// Joins some bins. After the last, gives a bit for each undecided entry in the order of
    /// insertion, set if it was a duplicate.
    pub fn step_join(&mut self) -> Result<Option<FixedBitSet>> {
        let join = self.join.as_mut().expect("a join was begun");
        let (suspects, wanted) =
            (join.suspects.entries() as u64, self.table.limit() / STEPS_PER_TABLE);
        join.batch.clear();
        while join.next_bin < join.suspects.count() && join.batch.len() <= wanted {
            join.batch.extend_from_slice(join.suspects.sorted(join.next_bin, self.table.log()));
            join.next_bin += 1;
        }
        let is_last = join.next_bin == join.suspects.count();
        if suspects > 0 {
            let access = if suspects < self.runs.entries() / PAGE_ENTRIES / SCAN_SPEED_UP {
                Access::Lookup
            } else {
                Access::Scan
            };
            let (marks, next_level) = (self.table.log_and_marks_mut().1, self.next_level);
            let read_bytes = self.runs.probe(&mut join.batch, |slot, level| {
                let age = if level == Some(next_level) { 0 } else { mark::EARLIER };
                marks[slot as usize] |= mark::STALE | mark::ON_DISK | age;
            })?;
            self.earn_credit(access, read_bytes);
        }
        Ok(is_last.then(|| self.end_join()))
    }

    fn end_join(&mut self) -> FixedBitSet {
        const WORD_BITS: usize = usize::BITS as usize;
        let (mut words, mut count) = (vec![0; self.undecided as usize / WORD_BITS + 1], 0);
        for marks in &mut self.table.log_and_marks_mut().1[self.starts.undecided..] {
            let was_undecided = *marks & mark::UNDECIDED != 0;
            words[count / WORD_BITS] |=
                usize::from(was_undecided & (*marks & mark::STALE != 0)) << (count % WORD_BITS);
            count += usize::from(was_undecided);
            *marks &= !(mark::UNDECIDED | mark::SUSPECT);
        }
        (self.join, self.undecided, self.starts.undecided) = (None, 0, self.table.len());
        self.plan_early_save();
        let duplicates = FixedBitSet::with_capacity_and_blocks(count, words);
        self.balance.note_join(duplicates.count_ones(..));
        duplicates
    }
}
