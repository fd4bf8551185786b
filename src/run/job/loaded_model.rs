//! The model under check, and the systems that a job's searches make of it.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

use super::error::Error;
use super::setup::Setup;
use crate::compat::{Edition, MendedFault};
use crate::ir::{CycleKind, Product, Program, Safety};
use crate::promela::{Diagnostic, FurtherSearch, Loaded, Unchecked};
use crate::system::{self, Checks, Reductions, System};

/// A model that is ready to search.
#[derive(Clone)]
pub struct LoadedModel {
    pub setup: Setup,
    /// The system of the first search, which may be the product for the first liveness property.
    pub system: Arc<System>,
    /// The named properties of the model that this run does not look at.
    pub unchecked: Vec<Unchecked>,
    /// The names of the claims that it does look at.
    pub claims: Vec<String>,
    /// The names of the properties that are decided in a product with the model, in that order.
    pub liveness: Vec<String>,
    /// What the reader had to say. A model that was loaded from a run folder was not read again.
    pub warnings: Vec<Diagnostic>,
    /// Set if the system was derived as an earlier release did it: that release's edition, and the
    /// mended faults of its reader that touch the model.
    pub(super) derived: Option<(Edition, Vec<MendedFault>)>,
}

impl LoadedModel {
    pub(super) fn new(
        setup: Setup,
        system: Arc<System>,
        claims: Vec<String>,
        unchecked: Vec<Unchecked>,
    ) -> Self {
        let automata = &system.program().automata;
        let liveness = automata.iter().map(|automaton| automaton.name.clone()).collect();
        Self { setup, system, unchecked, claims, liveness, warnings: Vec::new(), derived: None }
    }

    /// Reads and analyses a model.
    pub fn read(setup: Setup) -> Result<Self, Error> {
        Self::read_as(setup, None, |_| {})
    }

    /// Reads and analyses a model, as the release of `edition` did if there is one. `on_read` sees
    /// the setup with the model's text in it, before any analysis.
    pub(super) fn read_as(
        mut setup: Setup,
        edition: Option<Edition>,
        on_read: impl FnOnce(&Setup),
    ) -> Result<Self, Error> {
        if let Some(edition) = edition {
            setup.request.passes = edition.passes();
        }
        let Loaded { mut program, mut unchecked, warnings, corners, .. } = setup.load_model()?;
        on_read(&setup);
        let checks = setup.system.checks;
        let derived = edition.map(|it| (it, it.adapt(&mut program, &corners, checks.claim)));

        let (claims, left_out) = select_claims(&mut program, checks);
        for name in left_out {
            unchecked.push(Unchecked { name, reason: "left out by --check".into(), needs: None });
        }
        // With --keep-going, no cycle may end the search for the other violations, nor they its.
        if !setup.system.keep_going
            && let Some(first) = program.automata.first()
            && !(program.passes.separate_claim_writes
                && program.site_reading_writes_of(first).is_some())
        {
            let has_safety_claim = claims.iter().any(|name| has_prefixes(&program, name));
            let safety = if checks.assert || checks.deadlock || has_safety_claim {
                Safety::Decided
            } else if program.passes.errors_past_automaton {
                Safety::Errors
            } else {
                Safety::Incidental
            };
            program.product = Some(Product::new(first.clone(), setup.fairness, safety));
        }
        let system = build(program, setup.system)?;
        Ok(Self { warnings, derived, ..Self::new(setup, system, claims, unchecked) })
    }

    /// The checks that are on, as `--check` names them.
    pub fn check_names(&self) -> Vec<&'static str> {
        let Checks { assert, deadlock, claim } = self.setup.system.checks;
        chosen([("assert", assert), ("deadlock", deadlock), ("claim", claim)])
    }

    /// The reductions that are on, as `--reduce` names them.
    pub fn reduction_names(&self) -> Vec<&'static str> {
        let Reductions { dead, por, symmetry } = self.setup.system.reductions;
        chosen([("dead", dead), ("por", por), ("symmetry", symmetry)])
    }

    /// The flags with which a run would also check what this one leaves to them.
    pub fn liveness_flags(&self) -> Vec<&'static str> {
        let needed: BTreeSet<_> = self.unchecked.iter().filter_map(|each| each.needs).collect();
        needed.into_iter().map(FurtherSearch::flag).collect()
    }

    /// The indices of the [`liveness`](Self::liveness) properties that the first search leaves to
    /// searches of their own.
    pub(super) fn further(&self) -> Range<usize> {
        usize::from(self.system.program().product.is_some())..self.liveness.len()
    }

    /// Whether the first search, unless it stops, comes to every state of the model.
    pub(super) fn is_covered(&self) -> bool {
        self.system
            .program()
            .product
            .as_ref()
            .is_none_or(|product| product.safety == Safety::Decided)
    }

    /// Whether the first search watches for finite executions that violate this claim.
    pub(super) fn has_prefixes(&self, claim: &str) -> bool {
        has_prefixes(self.system.program(), claim)
    }

    /// Whether the search for the shortest trail must do without any reduction, since each of them
    /// may skip a removal that would shorten the trail.
    pub(super) fn shortens_unreduced(&self) -> bool {
        let others = Reductions { por: false, ..self.setup.system.reductions };
        self.system.may_skip_useful_removal(others)
    }

    /// The first search's model without partial order reduction, whose levels are numbers of steps.
    pub(super) fn step_by_step(&self) -> Result<Arc<System>, Error> {
        let mut program = self.system.program().clone();
        let mut options = self.setup.system;
        options.reductions.por = false;
        if self.shortens_unreduced() {
            options.reductions = Reductions::NONE;
        }
        if options == self.setup.system && program.product.is_none() {
            return Ok(self.system.clone());
        }
        program.product.iter_mut().for_each(|product| product.seeks_cycles = false);
        build(program, options)
    }

    /// The product for one of the [`liveness`](Self::liveness) properties alone.
    pub(super) fn product(
        &self,
        index: usize,
        is_step_by_step: bool,
    ) -> Result<Arc<System>, Error> {
        let mut options = self.setup.system;
        let is_known = options.keep_going || is_step_by_step;
        let safety = if is_known { Safety::Ignored } else { Safety::Incidental };
        options.reductions.por &= !is_step_by_step;
        self.build_product(index, safety, options)
    }

    /// The model without reductions: for its safety properties, or for one liveness property alone.
    pub(super) fn unreduced(&self, liveness: Option<usize>) -> Result<Arc<System>, Error> {
        let options = system::Options { reductions: Reductions::NONE, ..self.setup.system };
        match liveness {
            Some(index) => self.build_product(index, Safety::Ignored, options),
            None => build(Program { product: None, ..self.system.program().clone() }, options),
        }
    }

    fn build_product(
        &self,
        index: usize,
        safety: Safety,
        options: system::Options,
    ) -> Result<Arc<System>, Error> {
        let mut program = self.system.program().clone();
        let automaton = program.automata[index].clone();
        if program.passes.separate_claim_writes {
            program.drop_traces_reading_writes_of(&automaton);
        }
        program.product = Some(Product::new(automaton, self.setup.fairness, safety));
        let checks = Checks { assert: false, deadlock: false, claim: false };
        build(program, system::Options { checks, keep_going: false, ..options })
    }
}

fn build(program: Program, options: system::Options) -> Result<Arc<System>, Error> {
    Ok(Arc::new(System::new(program, options).map_err(Error::Build)?))
}

/// Drops the automata that `checks` leave out. Names the claims that are checked, and the others.
fn select_claims(program: &mut Program, checks: Checks) -> (Vec<String>, Vec<String>) {
    let safety = program.claims.iter().map(|claim| (claim.site, &claim.name, claim.is_added));
    let automata = program.automata.iter().filter(|automaton| automaton.kind == CycleKind::Claim);
    let all: BTreeSet<_> =
        safety.chain(automata.map(|each| (each.site, &each.name, each.is_added))).collect();
    let mut checked = Vec::new();
    let mut left_out = Vec::new();
    for (_, name, is_added) in all {
        if checks.claim || is_added { &mut checked } else { &mut left_out }.push(name.clone());
    }
    program.automata.retain(|automaton| checks.claim || automaton.is_added);
    (checked, left_out)
}

fn has_prefixes(program: &Program, name: &str) -> bool {
    program.claims.iter().enumerate().filter(|(_, claim)| claim.name == name).any(
        |(index, claim)| {
            claim.states.iter().flatten().any(|edge| edge.target.is_none())
                || program.traces.iter().any(|block| block.claim == Some(index))
        },
    )
}

fn chosen(switches: [(&'static str, bool); 3]) -> Vec<&'static str> {
    switches.into_iter().filter_map(|(name, on)| on.then_some(name)).collect()
}
