//! What a system consists of, and what it says about itself.

use super::options::{Options, Reductions};
use crate::code::Code;
use crate::execute::Engine;
use crate::execute::executor::Executor;
use crate::execute::jit;
use crate::execute::machine::Machine;
use crate::ir::{Program, SiteId};
use crate::reduce::por::Plan;
use crate::reduce::symmetry::Symmetry;
use crate::reduce::{Note, Precaution};
use std::sync::atomic::AtomicU64;
use std::time::Instant;

/// A program, ready to be searched.
pub struct System {
    pub(crate) program: Program,
    pub(super) options: Options,
    pub(crate) code: Code,
    pub(super) library: jit::Library,
    pub(super) plan: Option<Plan>,
    pub(crate) symmetry: Option<Symmetry>,
    /// Every image of a reachable state is known to be reachable. An analysis without the pass
    /// `exact_assertion_coverage` assumes it.
    pub(super) images_are_reachable: bool,
    /// Ended processes are removed. The reductions leave that step out if nothing can see it.
    pub(super) removals: bool,
    /// Some variable is reset somewhere.
    pub(super) has_resets: bool,
    /// The initial state as the model defines it, and with its dead variables reset.
    pub(crate) real_start: Vec<u8>,
    pub(super) reset_start: Vec<u8>,
    pub(super) notes: Vec<Note>,
    /// What held the analyses back. A system that was loaded from a run folder has none.
    pub(crate) precautions: Vec<Precaution>,
    /// The sampled audit's share of the time counts from here, and this much of it is spent.
    pub(super) built: Instant,
    pub(super) audit_nanos: AtomicU64,
}

impl System {
    pub fn program(&self) -> &Program {
        &self.program
    }

    pub fn notes(&self) -> &[Note] {
        &self.notes
    }

    pub fn options(&self) -> Options {
        self.options
    }

    /// The reductions that are asked for and that apply to this model.
    pub fn reductions_in_effect(&self) -> Reductions {
        Reductions {
            dead: self.options.reductions.dead,
            por: self.plan.is_some(),
            symmetry: self.symmetry.is_some(),
        }
    }

    /// The permutations that are in use, in words.
    pub fn symmetry_group(&self) -> Option<&str> {
        self.symmetry.as_ref().map(|symmetry| symmetry.description.as_str())
    }

    /// Whether a breadth-first search of this system finds shortest trails, one link for each step.
    pub fn keeps_shortest(&self) -> bool {
        self.plan.is_none() && !self.may_skip_useful_removal(self.options.reductions)
    }

    /// Whether these reductions may leave out, or put off, a removal that would shorten a trail. It
    /// would do so as a step that changes nothing, for a claim that needs to see a state again.
    pub(crate) fn may_skip_useful_removal(&self, reductions: Reductions) -> bool {
        let Reductions { dead, por, symmetry } = reductions;
        let ending = self.code.processes().iter().filter(|process| process.can_end).count();
        let leaves_out = (dead || por || symmetry) && !self.code.removals_are_seen && ending > 0;
        // Beside a plan, a group may have been dropped as idle that a search without `por` uses.
        let may_find_group = self.plan.is_some() && ending > 1 && self.code.dynamic.is_none();
        let puts_off = symmetry && (self.delays_removals() || may_find_group);
        self.code.monitor.needs_repeats && (leaves_out || puts_off)
    }

    /// States the plan's merging for compiled code.
    pub(super) fn prepare_tails(&mut self) {
        self.code.tails = self.plan.as_ref().and_then(|plan| plan.tails(&self.code));
    }

    /// Whether ended processes stay until others have ended too, though the model can see them go.
    /// The trail to a deadlock then lacks the removals that would not have ended it.
    pub fn delays_removals(&self) -> bool {
        self.symmetry.as_ref().is_some_and(Symmetry::delays_removals)
    }

    /// The initial state with its dead variables reset.
    pub(crate) fn reset_start(&self) -> &[u8] {
        &self.reset_start
    }

    /// One site for all those whose failures the symmetry takes to one another.
    pub(crate) fn twin_class(&self, site: SiteId) -> SiteId {
        self.symmetry.as_ref().map_or(site, |symmetry| symmetry.twins.failure(site))
    }

    /// One index for all the claims that the symmetry takes to one another.
    pub(crate) fn twin_claim(&self, claim: usize) -> usize {
        self.symmetry.as_ref().map_or(claim, |symmetry| symmetry.twins.claim(claim))
    }

    /// Whether the youngest process of this state is to be removed, if it has ended.
    #[inline(always)]
    pub(crate) fn removes(&self, state: &[u8]) -> bool {
        self.removals
            && match &self.symmetry {
                Some(symmetry) => !symmetry.delays_removal(&self.code, state),
                None => true,
            }
    }

    /// The file and line of a site, for a message.
    pub(super) fn place(&self, site: SiteId) -> String {
        let site = self.program.sites.get(site).cloned().unwrap_or_default();
        format!("{}:{}", site.file, site.line)
    }

    pub(crate) fn executor(&self, engine: Engine) -> Executor<'_> {
        Executor::new(
            &self.code,
            &self.library,
            Machine::new(&self.code, self.program.sites.len()),
            engine,
        )
    }
}
