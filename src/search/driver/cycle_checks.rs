//! The driver's side of the cycle search (`search::cycles`). From time to time the driver stops
//! expanding states, and gives its steps and threads to a *cycle check* of the logged edges for an
//! accepting cycle.

use std::time::Instant;

use super::Driver;
use crate::error::Result;
use crate::search::checkpoint::Checkpoint;
use crate::search::cycles::{CycleSearch, Recorder, SavedCycles};
use crate::search::progress::CycleProgress;
use crate::search::worker::{Worker, flush_links};
use crate::store::return_freed_memory;

/// The writers of the workers' edge logs.
fn recorders<'a>(workers: &'a mut [Worker]) -> impl Iterator<Item = &'a mut Recorder> {
    workers.iter_mut().filter_map(|worker| worker.context.generator.recorder.as_mut())
}

impl Driver<'_> {
    /// Begins or resumes a cycle check if one is due, and returns whether it was. `states` is the
    /// number found so far, and `is_exhausted` tells whether all of them have been expanded.
    #[inline]
    pub(super) fn begin_cycle_check_if_due(
        &mut self,
        states: u64,
        is_exhausted: bool,
    ) -> Result<bool> {
        if !self.cycles.as_ref().is_some_and(|cycles| cycles.is_due(states, is_exhausted)) {
            return Ok(false);
        }
        if is_exhausted {
            self.forget_states()?;
        }
        let used_bytes = self.tally().memory_bytes;
        let cycles = self.cycles.as_mut().expect("a cycle check is due");
        cycles.begin(recorders(&mut self.workers), states, is_exhausted, used_bytes)?;
        Ok(true)
    }

    /// Empties the visited sets of a search that has expanded every state, so that the last cycle
    /// check gets their memory and, from the next commit on, their room on disk.
    fn forget_states(&mut self) -> Result<()> {
        let nothing = Checkpoint { next_level: self.next_level, ..Checkpoint::default() };
        self.earlier.spilled |= self.tally().spilled;
        for index in 0..self.workers.len() {
            let visited = self.open_visited(&self.workers[index].context.port, &nothing)?;
            let frontier = self.empty_frontier();
            let partition = &mut self.workers[index].context.partition;
            partition.catch_up(self.next_level);
            partition.visited = visited;
            partition.frontier = frontier;
            self.workers[index].sum_up();
        }
        return_freed_memory();
        Ok(())
    }

    /// Takes one step of the cycle check. Once it has found a cycle, the workers stop logging
    /// edges.
    pub(super) fn step_cycle_check(&mut self, deadline: Instant) -> Result<()> {
        let Self { cycles: Some(cycles), pool, workers, retired_links, .. } = self else {
            return Ok(());
        };
        cycles.step(pool, deadline, || flush_links(workers, retired_links))?;
        if cycles.lasso().is_some() {
            workers.iter_mut().for_each(|worker| worker.context.generator.recorder = None);
        }
        Ok(())
    }

    /// Writes out the cycle search for a checkpoint, if there is one.
    pub(super) fn save_cycles(&mut self) -> Result<Option<SavedCycles>> {
        let Self { cycles, pool, workers, .. } = self;
        cycles.as_mut().map(|cycles| cycles.save(recorders(workers), pool)).transpose()
    }

    /// How far the cycle check has come, if one is under way.
    pub fn cycle_progress(&self) -> Option<CycleProgress> {
        self.cycles.as_ref().and_then(CycleSearch::progress)
    }
}
