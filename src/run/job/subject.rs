//! The model under check, and the record from which a run folder rebuilds it.

use std::collections::BTreeSet;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::Error;
use crate::ir::{Claim, CycleKind, Product, Program, Safety};
use crate::model::Fairness;
use crate::promela::{self, Diagnostic, Request, Unchecked};
use crate::system::{self, Checks, Reductions, System};

/// Tells a Promela job's setup from the bytes of a program that uses the library.
const KIND: &str = "promela";

/// Everything that `check` was told, saved in the run folder as JSON. The folder's format version
/// covers it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Setup {
    kind: String,
    /// Once the model has been read, this holds the text of its files.
    pub request: Request,
    pub preprocessed: String,
    pub system: system::Options,
    /// The states to spend on a shorter trail, if the user chose.
    pub shortest_states: Option<u64>,
    pub resources: Resources,
    /// Which executions count for liveness.
    #[serde(default)]
    pub fairness: Fairness,
    /// Whether `--strict` was given.
    #[serde(default)]
    pub strict: bool,
    /// The working directory of `check`, from which the paths of the request start.
    #[serde(default)]
    pub started_in: Option<PathBuf>,
}

/// What the user chose for `check`, which `resume` falls back on.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Resources {
    pub workers: Option<usize>,
    pub memory_bytes: Option<u64>,
    pub commit_every: Option<Duration>,
    pub force_spill: bool,
}

impl Setup {
    pub fn new(
        request: Request,
        system: system::Options,
        shortest_states: Option<u64>,
        resources: Resources,
    ) -> Self {
        Self {
            kind: KIND.into(),
            request,
            preprocessed: String::new(),
            system,
            shortest_states,
            resources,
            fairness: Fairness::None,
            strict: false,
            started_in: None,
        }
    }

    /// Reads what the run in `dir` has `saved`.
    pub(super) fn from_bytes(dir: &Path, saved: &[u8]) -> Result<Self, Error> {
        let dir = dir.display();
        let setup = serde_json::from_slice::<Self>(saved).ok().filter(|setup| setup.kind == KIND);
        setup.ok_or_else(|| {
            Error::usage(format!("{dir} holds no Promela model: another program made this run"))
        })
    }

    pub(super) fn to_bytes(&self) -> Result<Vec<u8>, Error> {
        serde_json::to_vec(self).map_err(Error::internal)
    }

    /// The text of each file of the model, by the name that trails use.
    pub fn files(&self) -> impl Iterator<Item = (&String, &String)> {
        self.request.sources.iter().flat_map(|sources| &sources.files)
    }
}

/// A model that is ready to search.
#[derive(Clone)]
pub struct Subject {
    pub setup: Setup,
    /// That of the first search, which may be the product for the first liveness property.
    pub system: Arc<System>,
    /// The named properties of the model that this run does not look at.
    pub unchecked: Vec<Unchecked>,
    /// The names of the claims that it does look at.
    pub claims: Vec<String>,
    /// The names of the properties that are decided in a product with the model, in that order.
    pub liveness: Vec<String>,
    pub warnings: Vec<Diagnostic>,
}

impl Subject {
    pub fn read(setup: Setup) -> Result<Self, Error> {
        Self::read_noting(setup, |_| {})
    }

    /// `on_read` sees the setup with the model's text in it, before any analysis.
    pub(super) fn read_noting(
        mut setup: Setup,
        on_read: impl FnOnce(&Setup),
    ) -> Result<Self, Error> {
        let loaded = promela::load(&setup.request).map_err(|error| Error::Model(error.into()))?;
        setup.request.sources = Some(loaded.sources);
        setup.preprocessed = loaded.preprocessed;
        // JSON holds only Unicode, and from here on the paths are only names within the sources.
        let Request { model, include_dirs, never, .. } = &mut setup.request;
        for path in include_dirs.iter_mut().chain(never).chain([model]) {
            *path = PathBuf::from(path.to_string_lossy().into_owned());
        }
        on_read(&setup);

        let (mut program, mut unchecked) = (loaded.program, loaded.unchecked);
        let (claims, left_out) = select_claims(&mut program, setup.system.checks);
        for name in left_out {
            unchecked.push(Unchecked { name, reason: "left out by --check".into() });
        }
        let liveness = program.automata.iter().map(|automaton| automaton.name.clone()).collect();
        // With --keep-going, no cycle may end the search for the other violations, nor they its.
        if let Some(first) = program.automata.first().filter(|_| !setup.system.keep_going) {
            let Checks { assert, deadlock, .. } = setup.system.checks;
            let is_wanted =
                assert || deadlock || claims.iter().any(|name| has_prefixes(&program, name));
            let safety = if is_wanted { Safety::Decided } else { Safety::Incidental };
            program.product = Some(Product::new(first.clone(), setup.fairness, safety));
        }
        let system = build(program, setup.system)?;
        Ok(Self { setup, system, unchecked, claims, liveness, warnings: loaded.warnings })
    }

    /// Rebuilds the model of the run in `dir` from its `saved` setup.
    pub(super) fn restore(dir: &Path, saved: &[u8]) -> Result<Self, Error> {
        let (setup, dir) = (Setup::from_bytes(dir, saved)?, dir.display());
        Self::read(setup).map_err(|cause| {
            Error::internal(format!("the model saved in {dir} no longer loads: {cause}"))
        })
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
        let is_named = |flag: &&str| self.unchecked.iter().any(|each| each.reason.contains(flag));
        ["--liveness", "--non-progress"].into_iter().filter(is_named).collect()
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

    /// The first search's model without partial order reduction, whose levels are numbers of steps.
    pub(super) fn step_by_step(&self) -> Result<Arc<System>, Error> {
        let (mut program, mut options) = (self.system.program().clone(), self.setup.system);
        if !options.reductions.por && program.product.is_none() {
            return Ok(self.system.clone());
        }
        program.product.iter_mut().for_each(|product| product.seeks_cycles = false);
        options.reductions.por = false;
        build(program, options)
    }

    /// The product for one of the [`liveness`](Self::liveness) properties alone.
    pub(super) fn product(
        &self,
        index: usize,
        is_step_by_step: bool,
    ) -> Result<Arc<System>, Error> {
        let (mut program, mut options) = (self.system.program().clone(), self.setup.system);
        let is_known = options.keep_going || is_step_by_step;
        let safety = if is_known { Safety::Ignored } else { Safety::Incidental };
        program.product =
            Some(Product::new(program.automata[index].clone(), self.setup.fairness, safety));
        options.checks = Checks { assert: false, deadlock: false, claim: false };
        options.keep_going = false;
        options.reductions.por &= !is_step_by_step;
        build(program, options)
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
    let (mut checked, mut left_out) = (Vec::new(), Vec::new());
    for (_, name, is_added) in all {
        if checks.claim || is_added { &mut checked } else { &mut left_out }.push(name.clone());
    }
    program.automata.retain(|automaton| checks.claim || automaton.is_added);
    program
        .corrections
        .retain(|correction| checks.claim || correction.fault != Claim::END_LABEL_FAULT);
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
