//! Builds a system: the code, then the symmetry, then the resets and ample sets that must respect it.

use super::definition::System;
use super::options::{Options, Reductions};
use crate::code::Code;
use crate::code::error::{BuildError, StepError};
use crate::code::specialise::{Purpose, specialise};
use crate::execute::interpret::Interpreter;
use crate::execute::jit;
use crate::execute::machine::Machine;
use crate::ir::{Program, SiteId};
use crate::reduce::por::{self, Plan};
use crate::reduce::symmetry::{self, Demands};
use crate::reduce::{Note, Precaution, Reduction, Remarks, dead};
use std::time::Instant;

impl System {
    pub fn new(program: Program, options: Options) -> Result<Self, BuildError> {
        let mut demands = Demands {
            distinct_assertions: options.keep_going,
            distinct_approaches: false,
            distinct_errors: options.keep_going,
            assume_whole_scans: !options.scans_pause,
        };
        let mut kept_apart = None;
        let (mut system, mut hidden) = Self::build(program, options, demands)?;
        loop {
            if !system.tighten(&mut demands) {
                if !system.keep_assertions_apart(hidden, &mut demands) {
                    break;
                }
                kept_apart = kept_apart.or(hidden);
            }
            (system, hidden) = Self::build(system.program, options, demands)?;
        }
        system.precautions.extend(kept_apart.map(Precaution::AssertionsKeptApart));
        let mut idle_groups = Vec::new();
        if options.reductions.por {
            idle_groups = system.drop_idle_symmetry();
            system.drop_idle_candidates();
            system.prepare_tails();
        }
        system.note_groups(&idle_groups);
        Ok(system)
    }

    /// Also gives an assertion that could count as reached under the group although it is not.
    fn build(
        program: Program,
        options: Options,
        demands: Demands,
    ) -> Result<(Self, Option<SiteId>), BuildError> {
        let built = Instant::now();
        let Reductions { dead, por, symmetry } = options.reductions;
        let is_reduced = dead || por || symmetry;
        let purpose =
            Purpose { checks: options.checks, is_reduced, keep_going: options.keep_going };
        let mut code = specialise(&program, purpose)?;
        let removals = code.removals_are_seen || !is_reduced;
        let mut remarks = Remarks::default();
        let proved =
            symmetry.then(|| symmetry::find(&program, &mut code, demands, &mut remarks)).flatten();
        let settings = dead::Settings {
            all_variables: dead,
            clear_ended: !removals || proved.as_ref().is_some_and(|it| it.group.delays_removals()),
            symmetry: proved.as_ref(),
        };
        dead::add_resets(&program, &mut code, &settings, &mut remarks);
        let obstacle = por.then(|| por::obstacle(&code.observers)).flatten();
        let plan = (por && obstacle.is_none()).then(|| Plan::new(&program, &code, removals));
        remarks.notes.extend(obstacle);
        let hidden = proved.as_ref().and_then(|proved| proved.hidden_assertion);
        let system = Self {
            real_start: start(&program, &code, false)?,
            reset_start: start(&program, &code, true)?,
            library: jit::Library::new(&code, program.sites.len()),
            has_resets: code.has_resets(),
            images_are_reachable: !program.passes.exact_assertion_coverage,
            audit_nanos: 0.into(),
            program,
            options,
            code,
            plan,
            symmetry: proved.map(|proved| proved.group),
            removals,
            notes: remarks.notes,
            precautions: remarks.precautions,
            built,
        };
        Ok((system, hidden))
    }

    /// Tells the user which group is in use, and which were dropped as `idle`.
    fn note_groups(&mut self, idle: &[String]) {
        let in_use = self.symmetry.as_ref().map(|symmetry| symmetry.description.clone());
        let why_not = |group| format!("not applied, because {group} merged no states in a sample");
        for message in in_use.into_iter().chain(idle.iter().map(why_not)) {
            self.notes.push(Note { reduction: Reduction::Symmetry, message, site: None });
        }
    }

    /// Adds a demand that a sample of states shows the group to need, and says whether there was one.
    fn tighten(&mut self, demands: &mut Demands) -> bool {
        let Some(symmetry) = &self.symmetry else { return false };
        if symmetry.assumes_whole_scans() && self.shows_paused_scan(symmetry) {
            demands.assume_whole_scans = false;
            return true;
        }
        // An assertion that is never reached must not pass for reached because its image is.
        if self.program.passes.exact_assertion_coverage && symmetry.twins.moves_assertions {
            self.images_are_reachable = self.starts_symmetric(symmetry);
            return !self.images_are_reachable
                && !std::mem::replace(&mut demands.distinct_assertions, true);
        }
        false
    }

    /// Adds the next stronger demand against a `hidden` assertion, and says whether there was one.
    fn keep_assertions_apart(&self, hidden: Option<SiteId>, demands: &mut Demands) -> bool {
        let matters = self.options.checks.assert && self.program.passes.exact_assertion_coverage;
        if hidden.is_none() || !matters || demands.distinct_approaches {
            return false;
        }
        demands.distinct_approaches = demands.distinct_assertions;
        demands.distinct_assertions = true;
        true
    }
}

/// Runs the initialisers and starts the initial processes.
fn start(program: &Program, code: &Code, resets: bool) -> Result<Vec<u8>, BuildError> {
    let mut machine = Machine { resets, ..Machine::new(code, 0) };
    let mut interpreter = Interpreter { code, machine: &mut machine };
    let mut state = vec![0; code.max_state_len()];
    let refuse = |site, fault: StepError| {
        BuildError::at(program, site, format!("{fault}, while the initial state is set up"))
    };
    for initialiser in &code.initialisers {
        interpreter
            .initialise(initialiser, &mut state)
            .map_err(|fault| refuse(initialiser.site, fault))?;
    }
    for &proctype in &program.initial {
        interpreter
            .create(proctype, None, &mut state)
            .map_err(|fault| refuse(program.proctypes[proctype].site, fault))?;
    }
    code.monitor.initial_bits.iter().for_each(|&bit| _ = code.monitor.activate(&mut state, bit));
    if resets {
        code.start_resets.iter().for_each(|reset| reset.apply(&mut state));
    }
    state.truncate(code.state_len(&state));
    Ok(state)
}
