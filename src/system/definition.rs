//! What a system consists of, and what it says about itself.

use super::options::{Options, Reductions};
use crate::code::Code;
use crate::execute::Engine;
use crate::execute::executor::Executor;
use crate::execute::jit;
use crate::execute::machine::Machine;
use crate::ir::{Correction, Program, SiteId};
use crate::reduce::por::Plan;
use crate::reduce::symmetry::Symmetry;
use crate::reduce::{Note, Remarks};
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
    /// Every image of a reachable state is known to be reachable.
    pub(super) images_are_reachable: bool,
    /// Ended processes are removed. The reductions leave that step out if nothing can see it.
    pub(super) removals: bool,
    /// Some variable is reset somewhere.
    pub(super) has_resets: bool,
    /// The initial state as the model defines it, and with its dead variables reset.
    pub(crate) real_start: Vec<u8>,
    pub(super) reset_start: Vec<u8>,
    pub(super) remarks: Remarks,
    /// The sampled audit's share of the time counts from here, and this much of it is spent.
    pub(super) built: Instant,
    pub(super) audit_nanos: AtomicU64,
}

impl System {
    pub fn program(&self) -> &Program {
        &self.program
    }

    pub fn notes(&self) -> &[Note] {
        &self.remarks.notes
    }

    /// Where the release of the first edition got this model, or its reduction, wrong.
    pub fn corrections(&self) -> Vec<Correction> {
        let of_plan = self.plan.as_ref().map(Plan::corrections).unwrap_or_default();
        [&self.program.corrections[..], &self.code.corrections, &self.remarks.corrections, &of_plan]
            .concat()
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
        self.plan.is_none()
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

    /// The same for claims, by their index.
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
