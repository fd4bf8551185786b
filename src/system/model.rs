//! The system as the search sees it.

use super::audit::Audited;
use super::definition::System;
use super::expand::{Reducer, SystemExpander};
use super::liveness::{self, ProductExpander};
use super::options::Audit;
use super::represented::Represented;
use crate::execute::Engine;
use crate::execute::buffer::PADDING;
use crate::execute::executor::Executor;
use crate::execute::hook::NoHook;
use crate::model::{Acceptance, Expander, Expansion, Failure, Model, Moment, Scope, Successors};
use crate::reduce::por::Merger;
use crate::reduce::symmetry::{Representer, Symmetry};

impl Model for System {
    fn max_state_len(&self) -> usize {
        self.code.max_state_len()
    }

    fn initial_state(&self) -> Vec<u8> {
        let mut state = self.reset_start().to_vec();
        if let Some(symmetry) = &self.symmetry {
            state.resize(self.code.max_state_len() + PADDING, 0);
            Representer::new(&self.code, symmetry).represent(&mut state);
            state.truncate(self.reset_start().len());
        }
        state
    }

    fn expander(&self) -> Box<dyn Expander + '_> {
        self.expander_with(self.options.engine, self.options.audit != Audit::None)
    }

    fn acceptance(&self) -> Option<Acceptance> {
        liveness::acceptance(self)
    }
}

impl System {
    pub(crate) fn reducer<'a>(&'a self, executor: &Executor<'a>) -> Reducer<'a> {
        Reducer {
            merger: self.plan.as_ref().map(|plan| Merger::new(executor, plan)),
            representer: self
                .symmetry
                .as_ref()
                .map(|symmetry| Representer::new(&self.code, symmetry)),
        }
    }

    pub(super) fn expander_with(&self, engine: Engine, is_audited: bool) -> Box<dyn Expander + '_> {
        if let Some(product) = ProductExpander::for_search(self, engine) {
            return self.guarded(product, is_audited);
        }
        let executor = self.executor(engine);
        let Some(plan) = &self.plan else {
            return self.represented(SystemExpander::new(self, executor, NoHook), is_audited);
        };
        let reducer = Reducer { merger: Some(Merger::new(&executor, plan)), representer: None };
        self.represented(SystemExpander::new(self, executor, reducer), is_audited)
    }

    fn represented<'a>(
        &'a self,
        inner: impl Expander + 'a,
        is_audited: bool,
    ) -> Box<dyn Expander + 'a> {
        match &self.symmetry {
            Some(symmetry) => {
                self.guarded(Represented::new(inner, &self.code, symmetry), is_audited)
            }
            None => self.audited(inner, is_audited),
        }
    }

    fn guarded<'a>(
        &'a self,
        inner: impl Expander + 'a,
        is_audited: bool,
    ) -> Box<dyn Expander + 'a> {
        match self.symmetry.as_ref().filter(|symmetry| symmetry.assumes_whole_scans()) {
            Some(symmetry) => self.audited(ScanGuard { inner, system: self, symmetry }, is_audited),
            None => self.audited(inner, is_audited),
        }
    }

    fn audited<'a>(
        &'a self,
        inner: impl Expander + 'a,
        is_audited: bool,
    ) -> Box<dyn Expander + 'a> {
        if !is_audited {
            return Box::new(inner);
        }
        Box::new(Audited::new(self, inner, |system, engine| system.expander_with(engine, false)))
    }
}

/// Checks what the symmetry's proof has assumed: that no step ends in the middle of a scan. If one
/// does, the search must begin again with [`Options::scans_pause`](super::Options::scans_pause).
struct ScanGuard<'a, E> {
    inner: E,
    system: &'a System,
    symmetry: &'a Symmetry,
}

impl<E: Expander> Expander for ScanGuard<'_, E> {
    #[inline]
    fn expand(&mut self, state: &[u8], scope: Scope, out: &mut Successors) -> Expansion {
        let made = out.len();
        let reported = out.violations().len();
        let expansion = self.inner.expand(state, scope, out);
        let paused = |index| self.symmetry.paused_scan(&self.system.code, out.get(index));
        if let Some(site) = (made..out.len()).find_map(paused) {
            // The real state may pause before it comes to the statement that fails here.
            let violations = out.violations()[reported..].to_vec();
            // No path may lead on from here, since the real states need not follow it.
            out.truncate(made, reported);
            violations
                .into_iter()
                .filter(|found| found.moment == Moment::InState)
                .for_each(|found| out.report(found));
            out.give_up(Failure::Refuted(format!(
                "{}: symmetry took this loop for one step, but other processes can move in the middle of it",
                self.system.place(site)
            )));
        }
        expansion
    }

    fn coverage(&self) -> &[u8] {
        self.inner.coverage()
    }
}
