//! Puts a program, its code, their execution and the reductions together as a [`Model`].
//!
//! An [`ir::Program`](Program) is laid out and copied for each process in `code`. `execute` makes
//! steps of its statements, `expand` gives a state's successors, and `reduce` leaves some out.

mod coverage;
mod event;
pub(crate) mod expand;
mod options;
mod printf;
pub(crate) mod property;
pub mod simulation;
mod trial;
mod view;

pub use crate::code::Checks;
pub use crate::code::error::BuildError;
pub use crate::execute::Engine;
pub use crate::reduce::Note;
pub use event::{Event, EventKind, Failure, FailureKind, Step, Transfer};
pub use options::{Audit, Options, Reductions};
pub use view::{Binding, Process};

use crate::code::error::Fault;
use crate::code::{Code, annotate, specialise};
use crate::execute::executor::{Executor, PADDING};
use crate::execute::interpret::Interpreter;
use crate::execute::jit;
use crate::execute::machine::Machine;
use crate::execute::step::Untouched;
use crate::ir::{Correction, Program, SiteId};
use crate::model::{Expander, Model};
use crate::reduce::dead;
use crate::reduce::por::{self, Merger, Plan};
use crate::reduce::symmetry::{Representer, Symmetry};
use expand::{Reducer, SystemExpander};

/// A program, ready to be searched.
pub struct System {
    pub(crate) program: Program,
    options: Options,
    pub(crate) code: Code,
    library: jit::Library,
    plan: Option<Plan>,
    pub(crate) symmetry: Option<Symmetry>,
    /// Ended processes are removed. The reductions leave that step out if nothing can see it.
    removals: bool,
    /// The initial state as the model defines it, and with its dead variables at rest.
    pub(crate) real_start: Vec<u8>,
    pub(crate) resting_start: Vec<u8>,
    notes: Vec<Note>,
}

impl System {
    pub fn new(program: Program, options: Options) -> Result<Self, BuildError> {
        let Reductions { dead, por, symmetry } = options.reductions;
        let mut code = specialise::specialise(&program, options.checks)?;
        let removals = code.removal_observer.is_some() || !(dead || por || symmetry);
        let mut notes = Vec::new();
        let symmetry = symmetry
            .then(|| Symmetry::find(&program, &code, options.keep_going, &mut notes))
            .flatten();
        if let Some(symmetry) = &symmetry {
            code.points_to = symmetry.points_to(&code);
            annotate::mark_rendezvous(&mut code);
        }
        let settings = dead::Settings {
            all_variables: dead,
            clear_ended: !removals,
            symmetry: symmetry.as_ref(),
        };
        dead::add_resets(&program, &mut code, &settings);
        let obstacle = por.then(|| por::obstacle(&program, &code)).flatten();
        let plan = (por && obstacle.is_none()).then(|| Plan::new(&code, removals));
        notes.extend(obstacle);
        let mut system = Self {
            real_start: start(&program, &code, false)?,
            resting_start: start(&program, &code, true)?,
            library: jit::Library::new(&code, program.sites.len()),
            program,
            options,
            code,
            plan,
            symmetry,
            removals,
            notes,
        };
        if por {
            system.drop_idle_reductions();
        }
        Ok(system)
    }

    pub fn program(&self) -> &Program {
        &self.program
    }

    pub fn notes(&self) -> &[Note] {
        &self.notes
    }

    /// Where the release of the first edition got this model, or its reduction, wrong.
    pub fn corrections(&self) -> Vec<Correction> {
        [&self.program.corrections[..], &self.code.corrections].concat()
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

    /// One site for all those that the symmetry takes to one another.
    pub(crate) fn twin_class(&self, site: SiteId) -> SiteId {
        self.symmetry.as_ref().map_or(site, |symmetry| symmetry.twin_class(site))
    }

    pub(crate) fn executor(&self, engine: Engine) -> Executor<'_> {
        Executor::new(
            &self.code,
            &self.library,
            Machine::new(&self.code, self.program.sites.len()),
            engine,
        )
    }

    pub(crate) fn reducer<'a>(&'a self, executor: &Executor<'a>) -> Reducer<'a> {
        Reducer {
            merger: self.plan.as_ref().map(|plan| Merger::new(executor, plan)),
            representer: self
                .symmetry
                .as_ref()
                .map(|symmetry| Representer::new(&self.code, symmetry)),
        }
    }
}

impl Model for System {
    fn max_state_len(&self) -> usize {
        self.code.max_state_len()
    }

    fn initial_state(&self) -> Vec<u8> {
        let mut state = self.resting_start.clone();
        if let Some(symmetry) = &self.symmetry {
            state.resize(self.code.max_state_len() + PADDING, 0);
            Representer::new(&self.code, symmetry).represent(&mut state);
            state.truncate(self.resting_start.len());
        }
        state
    }

    fn expander(&self) -> Box<dyn Expander + '_> {
        let executor = self.executor(self.options.engine);
        if self.plan.is_none() && self.symmetry.is_none() {
            return Box::new(SystemExpander::new(self, executor, Untouched));
        }
        let reducer = self.reducer(&executor);
        Box::new(SystemExpander::new(self, executor, reducer))
    }
}

/// Runs the initialisers and starts the initial processes.
fn start(program: &Program, code: &Code, resets: bool) -> Result<Vec<u8>, BuildError> {
    let mut machine = Machine { resets, ..Machine::new(code, 0) };
    let mut interpreter = Interpreter { code, machine: &mut machine };
    let mut state = vec![0; code.max_state_len()];
    let refuse = |site, fault: Fault| {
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
    code.start_resets.iter().filter(|_| resets).for_each(|reset| reset.apply(&mut state));
    state.truncate(code.state_len(&state));
    Ok(state)
}
