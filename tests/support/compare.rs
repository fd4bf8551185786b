//! Holds every reduction, the compiled code and the audit against the unreduced interpreter.
//!
//! One verdict says little about a small model, which usually has some violation. So the searches
//! go on to the end, and all that a reduction promises to keep is compared.

#![allow(dead_code, reason = "the tests and the mutation tool each use a part")]

use crate::explore::{Exploration, NONE, Proviso, Unfinished, load, options, try_explore};
use dreach_disk::unstable::compat::Edition;
use dreach_disk::unstable::ir::{Action, ChannelDecl, Edge, Passes};
use dreach_disk::unstable::system::{
    Audit, Checks, Engine, Failure, FailureKind, Options, Reductions, System,
};
use std::collections::BTreeSet;
use std::fmt::{self, Debug};

/// One way to search a model.
#[derive(Clone, Copy)]
pub struct Setup {
    pub name: &'static str,
    pub reductions: Reductions,
    pub engine: Engine,
    pub keep_going: bool,
    pub audit: Audit,
    pub checks: Checks,
    pub passes: Passes,
    pub lossy_send: bool,
    pub proviso: Proviso,
}

const fn setup(name: &'static str, dead: bool, por: bool, symmetry: bool) -> Setup {
    Setup {
        name,
        reductions: Reductions { dead, por, symmetry },
        engine: Engine::Interpreter,
        keep_going: true,
        audit: Audit::None,
        checks: Checks { assert: true, deadlock: true, claim: true },
        passes: Passes::ALL,
        lossy_send: false,
        proviso: Proviso::Queued,
    }
}

const fn all(name: &'static str) -> Setup {
    setup(name, true, true, true)
}

/// The first setup has the usual checks, edition and sends. All setups that have those are held
/// against one unreduced search, and each other setup against one of its own.
pub const SETUPS: &[Setup] = &[
    setup("dead", true, false, false),
    setup("por", false, true, false),
    Setup { engine: Engine::Jit, ..setup("dead,por, jit", true, true, false) },
    Setup { keep_going: false, ..setup("symmetry, first failure", false, false, true) },
    setup("symmetry", false, false, true),
    setup("dead,symmetry", true, false, true),
    setup("por,symmetry", false, true, true),
    Setup { engine: Engine::Jit, ..setup("jit", false, false, false) },
    all("all"),
    Setup { engine: Engine::Jit, keep_going: false, audit: Audit::All, ..all("all, jit, audit") },
    Setup {
        checks: Checks { assert: false, deadlock: true, claim: false },
        ..all("all, deadlock")
    },
    Setup { passes: Edition::First.passes(), ..all("all, first edition") },
    Setup { lossy_send: true, engine: Engine::Jit, ..all("all, jit, lossy send") },
];

#[derive(Clone, Debug)]
pub struct Disagreement {
    pub setup: &'static str,
    pub aspect: &'static str,
    pub detail: String,
}

impl Disagreement {
    pub fn kind(&self) -> String {
        format!("{}: {}", self.setup, self.aspect)
    }
}

impl fmt::Display for Disagreement {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}: {}", self.kind(), self.detail)
    }
}

pub enum Outcome {
    Refused(String),
    Skipped(&'static str),
    Agreed(Box<Agreement>),
    Disagreed(Disagreement),
}

pub struct Agreement {
    pub baseline: Baseline,
    /// The setups that stored fewer states.
    pub reduced_by: Vec<&'static str>,
    pub is_symmetric: bool,
}

/// The search without reductions.
pub struct Baseline {
    pub system: System,
    pub found: Exploration,
    pub failures: Vec<Failure>,
    /// The properties that a search for safety does not decide.
    pub unchecked: Vec<String>,
}

/// The aspect in which two searches differ, and the difference in words.
type Complaint = (&'static str, String);

pub fn preprocessed(text: &str) -> Option<String> {
    load(text, Passes::ALL).ok().map(|loaded| loaded.preprocessed)
}

pub fn compare(text: &str, setups: &[Setup], max_states: usize) -> Outcome {
    let baseline = match Baseline::new(text, &SETUPS[0], max_states) {
        Ok(baseline) => baseline,
        Err(outcome) => return outcome,
    };
    let mut reduced_by = Vec::new();
    let mut is_asymmetric = false;
    for setup in setups {
        let Reductions { por, symmetry, .. } = setup.reductions;
        let meaning = |setup: &Setup| (setup.checks, setup.passes, setup.lossy_send);
        let is_usual = meaning(setup) == meaning(&SETUPS[0]);
        let is_idle = is_asymmetric && symmetry && is_usual && setup.audit == Audit::None
            || setup.lossy_send && !baseline.can_lose();
        if is_idle {
            continue;
        }
        let own = match (!is_usual).then(|| Baseline::new(text, setup, max_states)).transpose() {
            Ok(own) => own,
            Err(outcome @ Outcome::Disagreed(_)) => return outcome,
            // An earlier edition reads less, and has lower limits.
            Err(_) => continue,
        };
        let plain = own.as_ref().unwrap_or(&baseline);
        match plain.compare(setup) {
            Ok((system, states)) => {
                is_asymmetric |=
                    symmetry && !por && !setup.keep_going && system.symmetry_group().is_none();
                reduced_by.extend((states < plain.found.states.len()).then_some(setup.name));
            }
            Err(complaint) => return disagreed(setup.name, complaint),
        }
    }
    Outcome::Agreed(Box::new(Agreement { baseline, reduced_by, is_symmetric: !is_asymmetric }))
}

fn disagreed(setup: &'static str, (aspect, detail): Complaint) -> Outcome {
    Outcome::Disagreed(Disagreement { setup, aspect, detail })
}

fn same<T: PartialEq + Debug>(aspect: &'static str, wanted: T, got: T) -> Result<(), Complaint> {
    if wanted == got { Ok(()) } else { Err((aspect, format!("{got:?}, and unreduced {wanted:?}"))) }
}

fn same_set<T: Ord + Debug>(
    aspect: &'static str,
    wanted: BTreeSet<T>,
    got: BTreeSet<T>,
) -> Result<(), Complaint> {
    let lost = Vec::from_iter(wanted.difference(&got).take(3));
    let added = Vec::from_iter(got.difference(&wanted).take(3));
    if wanted == got { Ok(()) } else { Err((aspect, format!("lost {lost:?}, added {added:?}"))) }
}

impl Baseline {
    pub fn new(text: &str, setup: &Setup, max_states: usize) -> Result<Self, Outcome> {
        let mut loaded = load(text, setup.passes).map_err(Outcome::Refused)?;
        loaded.program.lossy_send = setup.lossy_send;
        let system = System::new(loaded.program, Options { checks: setup.checks, ..options(NONE) });
        let system = system.map_err(|_| Outcome::Skipped("no initial state, or past a limit"))?;
        let found = try_explore(&system, Proviso::Queued, max_states).map_err(|why| match why {
            Unfinished::Refuted => Outcome::Skipped("a limit"),
            Unfinished::TooLarge => Outcome::Skipped("too many states or steps"),
            Unfinished::Limit(_) => Outcome::Skipped("a step is past a limit"),
            Unfinished::Internal(message) => disagreed(setup.name, ("internal error", message)),
        })?;
        let replay = |&property| found.replay(&system, property).map(|(_, failure)| failure);
        let failures: Result<_, _> = found.violations.keys().map(replay).collect();
        let failures = failures.map_err(|why| disagreed(setup.name, ("unreduced replay", why)))?;
        let unchecked = loaded.unchecked.into_iter().map(|unchecked| unchecked.name).collect();
        Ok(Self { system, found, failures, unchecked })
    }

    /// Whether the model has a buffer and a send.
    fn can_lose(&self) -> bool {
        let program = self.system.program();
        program.channels.iter().any(|channel| channel.capacity > 0)
            && self.edges().any(|edge| matches!(edge.action, Action::Send { .. }))
    }

    fn edges(&self) -> impl Iterator<Item = &Edge> {
        let proctypes = self.system.program().proctypes.iter();
        proctypes.flat_map(|proctype| &proctype.locations).flat_map(|location| &location.edges)
    }

    pub fn finds(&self, kind: FailureKind) -> bool {
        self.failures.iter().any(|failure| failure.kind == kind)
    }

    pub fn breaks(&self, claim: &str) -> bool {
        self.failures.iter().any(|failure| failure.claim.as_deref() == Some(claim))
    }

    pub fn messages(&self) -> Vec<&str> {
        self.failures.iter().map(|failure| failure.message.as_str()).collect()
    }

    /// The lines with a statement that some process came to.
    pub fn reached_lines(&self) -> BTreeSet<u32> {
        let program = self.system.program();
        let unreached = self.system.unreached(&self.found.coverage);
        let sites = self.edges().map(|edge| edge.site);
        let reached = sites.filter(|&site| unreached.iter().all(|&(_, other)| other != site));
        reached.map(|site| program.sites[site].line).collect()
    }

    fn search(&self, setup: &Setup, options: Options) -> Result<(System, Exploration), Complaint> {
        let system = System::new(self.system.program().clone(), options);
        let system = system.map_err(|error| ("refusal", error.to_string()))?;
        // Representatives of an asymmetric start need not be reachable, so there can be more.
        match try_explore(&system, setup.proviso, 8 * self.found.states.len() + 1000) {
            Ok(found) => Ok((system, found)),
            Err(Unfinished::Internal(message)) => Err(("audit", message)),
            Err(other) => match other.restart(options) {
                Some(options) => self.search(setup, options),
                None => Err(("no end", format!("{other:?}"))),
            },
        }
    }

    /// The system of a setup that agrees, and its number of states.
    fn compare(&self, setup: &Setup) -> Result<(System, usize), Complaint> {
        let Setup { reductions, checks, engine, keep_going, audit, .. } = *setup;
        let options = Options { checks, engine, keep_going, audit, ..options(reductions) };
        let (system, found) = self.search(setup, options)?;
        self.compare_failures(setup, &system, &found)?;
        self.compare_coverage(&system, &found)?;
        self.compare_ends(setup, &system, &found)?;
        if setup.reductions == NONE {
            same("states", self.found.states.len(), found.states.len())?;
            same("order of states", true, self.found.states == found.states)?;
            same("steps", self.found.steps, found.steps)?;
        }
        Ok((system, found.states.len()))
    }

    fn compare_failures(
        &self,
        setup: &Setup,
        system: &System,
        found: &Exploration,
    ) -> Result<(), Complaint> {
        let wanted = self.found.distances();
        let got = found.distances();
        // Failures that symmetry takes to one another are told apart only when all are wanted.
        let is_exact = setup.keep_going || system.symmetry_group().is_none();
        same("verdict", !wanted.is_empty(), !got.is_empty())?;
        if is_exact {
            same_set("failures", wanted.keys().collect(), got.keys().collect())?;
        }
        if system.keeps_shortest() && !system.delays_removals() {
            same("distance", wanted.values().min(), got.values().min())?;
            same("distance", is_exact.then_some(&wanted), is_exact.then_some(&got))?;
        }
        for (&property, &links) in &got {
            let (steps, _) = found.replay(system, property).map_err(|why| ("replay", why))?;
            same(
                "trail length",
                links,
                if system.keeps_shortest() { steps } else { steps.min(links) },
            )?;
        }
        // A model without a failure has trails too.
        found.follow(system, found.states.len() - 1).map(drop).map_err(|why| ("replay", why))
    }

    fn compare_coverage(&self, system: &System, found: &Exploration) -> Result<(), Complaint> {
        let sites = &system.program().sites;
        let describe = |site: usize| (sites[site].line, &sites[site].text, site);
        let unreached = |system: &System, found: &Exploration| -> BTreeSet<_> {
            system.unreached(&found.coverage).into_iter().map(|(_, site)| describe(site)).collect()
        };
        let mut wanted = unreached(&self.system, &self.found);
        let got = unreached(system, found);
        if system.symmetry_group().is_some() {
            // A statement counts as reached if its image is, unless it is an assertion.
            let is_exact = |text: &str| {
                text.starts_with("assert") && system.program().passes.exact_assertion_coverage
            };
            wanted.retain(|site| got.contains(site) || is_exact(site.1));
            return same_set("unreached", wanted, got);
        }
        same_set("unreached", wanted, got)?;
        let executed = |found: &Exploration| -> BTreeSet<_> {
            (0..sites.len()).filter(|&site| found.coverage[site] != 0).map(describe).collect()
        };
        same_set("executed", executed(&self.found), executed(found))
    }

    /// Compares the states without a successor, as far as the reductions leave them alone.
    fn compare_ends(
        &self,
        setup: &Setup,
        system: &System,
        found: &Exploration,
    ) -> Result<(), Complaint> {
        if system.symmetry_group().is_some() {
            return Ok(());
        }
        // A value that names the channel of an ended process is shown by name until its removal.
        let program = system.program();
        let is_local = |channel: &ChannelDecl| program.variables[channel.variable].owner.is_some();
        let keeps_values = !setup.reductions.dead && !program.channels.iter().any(is_local);
        let ends = |system: &System, found: &Exploration| -> BTreeSet<_> {
            let describe = |&end: &usize| {
                let state = &found.states[end];
                let waiting = system.processes(state).into_iter().filter(|it| !it.ended);
                let values = if keeps_values { system.values(state) } else { Vec::new() };
                let globals = values.into_iter().filter(|it| !it.name.contains(':'));
                let globals: Vec<_> =
                    globals.map(|it| format!("{} = {}", it.name, it.value)).collect();
                let mut places: Vec<_> = waiting.map(|it| (it.proctype, it.site)).collect();
                places.sort_unstable();
                (places, globals)
            };
            found.ends.iter().map(describe).collect()
        };
        same_set("final states", ends(&self.system, &self.found), ends(system, found))
    }
}
