//! What is known about the model that is being written.

use super::dice::Dice;
use super::pairs::{Construct, Placement, Positions};
use super::place::Wanted;
use super::profile::Profile;
use std::ops::Range;

pub struct Writer {
    pub dice: Dice,
    pub profile: Profile,
    pub has_hit_aim: bool,
    pub family: Option<Family>,
    pub process: Process,
    /// The proctypes that are complete, which a remote reference can name.
    pub finished: Vec<Process>,
    /// The proctypes that some `run` names, and that are still to be written.
    pub children: Vec<String>,
    /// Transfers that would answer those written so far.
    pub owed: Vec<Wanted>,
    pub inlines: String,
    pub placements: Vec<Placement>,
    pub names: usize,
}

/// The proctype being written. Its text says `ME` for the pid or number that it goes by.
#[derive(Clone, Default)]
pub struct Process {
    /// Empty in a claim.
    pub name: String,
    /// The pids of its processes, if they are known.
    pub pids: Range<usize>,
    /// How many more statements it may have before it nests no further.
    pub fuel: usize,
    /// The labels so far that a jump or a remote reference can name.
    pub labels: Vec<String>,
    /// What the present `atomic` has done so far.
    pub step: Positions,
    /// The statement being written shares its state with an `else`.
    pub is_beside_else: bool,
    /// In a sparse model, the next statement of this kind uses the global.
    pub exposed: Option<Construct>,
    /// The statement being written is that one.
    pub is_exposed: bool,
    pub has_jumped: bool,
    pub has_run: bool,
    /// It has a loop, so a `break` may lead to the next statement.
    pub has_looped: bool,
    /// It is started by `run`, and so has parameters.
    pub is_spawned: bool,
}

/// Interchangeable processes.
#[derive(Clone)]
pub struct Family {
    /// The pids or numbers that the members go by.
    pub ids: Range<usize>,
    pub nobody: usize,
    pub is_ring: bool,
    /// Each member has variables and channels of its own name, and no array is indexed by pid.
    pub is_scalar: bool,
}

impl Writer {
    pub fn new(dice: Dice, profile: Profile) -> Self {
        Self {
            dice,
            profile,
            has_hit_aim: false,
            family: None,
            process: Process::default(),
            finished: Vec::new(),
            children: Vec::new(),
            owed: Vec::new(),
            inlines: String::new(),
            placements: Vec::new(),
            names: 0,
        }
    }

    pub fn fresh(&mut self, stem: &str) -> String {
        self.names += 1;
        format!("{stem}{}", self.names)
    }

    pub fn in_process(&self) -> bool {
        !self.process.name.is_empty()
    }

    /// Whether pids are values in this model.
    pub fn has_pids(&self) -> bool {
        self.family.as_ref().is_some_and(|family| !family.is_scalar)
    }
}
