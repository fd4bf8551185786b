//! The statements, claims and flags that an aim calls for, before they are given to processes.

use super::aim::{Aim, any_construct, position_for};
use super::channel::Channel;
use super::declarations::Declaration;
use crate::crossing::{Construct, Observer, Position};
use crate::oracles::Query;
use crate::random_model::Dice;
use std::collections::BTreeSet;

/// The proctypes are named `P0` and so on after their roles. Role 0 has the aim.
pub const ROLES: usize = 4;
/// The role that does nothing but wait for one statement, in a model that has a liveness property.
pub const WAITER: usize = 3;

/// One or more statements that some process must have.
#[derive(Clone)]
pub struct Piece {
    pub role: usize,
    pub text: String,
}

pub struct Script {
    pub pieces: Vec<Piece>,
    /// The `provided` clause of each role.
    pub provided: [Option<String>; ROLES],
    /// The proctypes that the pieces start.
    pub children: Vec<String>,
    pub claims: Vec<String>,
    pub query: Query,
    /// Conditions that a claim can read, none of which can fail.
    pub propositions: Vec<String>,
    pub(super) aim: Aim,
    pub(super) dice: Dice,
    pub(super) channel: Channel,
    /// The number of processes in role 0.
    pub(super) members: usize,
    /// What follows the declaration of the array in which each member has a value.
    pub(super) first_slots: String,
    /// The model has no process without a piece, and no second copy of the aim.
    pub(super) is_lean: bool,
    /// The roles that are of little use unless they take their pieces again and again.
    pub(super) repeats: [bool; ROLES],
    /// The chance, in percent, of a local step before or after a piece.
    pub(super) padding: usize,
    /// The role whose statement is being written.
    pub(super) role: usize,
    /// What is being written is evaluated outside every process, and so can name no local.
    pub(super) is_global: bool,
    /// The conditions that the next claim must read first, in this order. They may fail.
    pub(super) owed_atoms: Vec<String>,
    /// The statements with which some roles begin.
    pub(super) openings: [Option<String>; ROLES],
    pub(super) more_globals: Vec<Declaration>,
    pub(super) more_locals: Vec<Declaration>,
    /// The declarations that name a local of role 0, and so must follow its proctype.
    pub(super) late_globals: String,
    /// The names of the things that a model needs only once, and has.
    written: BTreeSet<&'static str>,
    names: usize,
}

impl Script {
    pub fn new(aim: Aim, mut dice: Dice) -> Self {
        let is_lean = dice.percent(if aim.needs_quiet() { 70 } else { 25 });
        let mut script = Self {
            pieces: Vec::new(),
            provided: Default::default(),
            children: Vec::new(),
            claims: Vec::new(),
            query: Query { fairness: aim.fair.into(), ..Query::default() },
            propositions: Vec::new(),
            aim,
            channel: Channel::draw(aim, &mut dice),
            members: if !is_lean && dice.percent(16) { 2 } else { 1 },
            first_slots: String::new(),
            is_lean,
            repeats: [aim.observer == Observer::Turns; ROLES],
            padding: dice.pick(&[10, 35, 60]),
            dice,
            role: 0,
            is_global: false,
            owed_atoms: Vec::new(),
            openings: Default::default(),
            more_globals: Vec::new(),
            more_locals: Vec::new(),
            late_globals: String::new(),
            written: BTreeSet::new(),
            names: 0,
        };
        script.add_background();
        script.role = 0;
        script.place(aim.construct, aim.position);
        if !is_lean && script.dice.percent(30) {
            script.role = script.dice.below(2);
            script.place_anywhere(aim.construct);
        }
        script.role = script.dice.pick(&[0, 0, 1, 2]);
        script.add_observer();
        script.add_large_part();
        script.add_claims();
        script.choose_checks();
        script
    }

    /// Most faults need a second construct to show, so most models have one.
    fn add_background(&mut self) {
        if self.aim.needs_quiet() && self.is_lean {
            return;
        }
        self.role = self.dice.pick(&[0, 0, 1]);
        match self.dice.below(100) {
            0..25 => {
                let transfer = self.dice.pick(&[Construct::Send, Construct::Receive]);
                let position = self.dice.pick(&[Position::StepHead, Position::LaterInAtomic]);
                self.place(transfer, position);
            }
            25..30 => self.place(Construct::Timeout, Position::Guard),
            30..50 => self.add_family(),
            50..65 => {
                let construct = any_construct(&mut self.dice);
                self.place_anywhere(construct);
            }
            _ => {}
        }
    }

    fn place_anywhere(&mut self, construct: Construct) {
        let position = position_for(construct, &mut self.dice);
        self.place(construct, position);
    }

    fn add_observer(&mut self) {
        match self.aim.observer {
            Observer::Assertion => self.place(Construct::Assertion, Position::StepHead),
            Observer::TrailLength => {
                self.add_pulse();
                self.owed_atoms.push("flash".into());
                self.add_uneven_never();
            }
            Observer::ProcessError => {
                let (fallible, _) = self.fallible();
                let statement = self.reading(&fallible);
                self.add(statement);
            }
            Observer::ClaimError => {
                let (fallible, is_broken) = self.fallible();
                self.owed_atoms.extend([is_broken, fallible.condition]);
            }
            Observer::Deadlock => self.place(Construct::Guard, Position::StepHead),
            Observer::Claim => self.place(Construct::GlobalVariable, Position::LtlAtom),
            Observer::TraceBlock => self.add_trace_block(None, None),
            Observer::Label => {
                let label = self.dice.pick(&[Construct::AcceptLabel, Construct::ProgressLabel]);
                self.place_anywhere(label);
            }
            Observer::Timeout => self.place_anywhere(Construct::Timeout),
            Observer::Last => self.place_anywhere(Construct::Last),
            Observer::ProcessCount => self.place_anywhere(Construct::ProcessCount),
            Observer::Enabled => self.place_anywhere(Construct::Enabled),
            Observer::PcValue => self.place_anywhere(Construct::PcValue),
            Observer::RemoteReference => {
                let remote = self.dice.pick(&[Construct::RemoteLabel, Construct::RemoteVariable]);
                self.place_anywhere(remote);
            }
            Observer::Coverage => {
                let variable = self.operand();
                let probe = self.probe(&variable);
                self.add(probe);
            }
            // The fairness of the aim is this observer.
            Observer::Turns => {}
        }
    }

    /// A deadlock that is not aimed at would be the first violation of too many models.
    fn choose_checks(&mut self) {
        self.query.checks.deadlock =
            self.aim.observer == Observer::Deadlock || self.dice.percent(40);
        self.query.lossy_send = self.channel.capacity > 0 && self.dice.percent(5);
    }

    /// Gives the present role a statement.
    pub(super) fn add(&mut self, text: String) {
        self.add_to(self.role, text);
    }

    pub(super) fn add_to(&mut self, role: usize, text: String) {
        self.pieces.push(Piece { role, text });
    }

    /// Gives another role a statement that answers one of the present role, or changes what it reads.
    pub(super) fn add_partner(&mut self, text: String) {
        let role = self.other_role();
        self.add_to(role, text);
    }

    pub(super) fn other_role(&mut self) -> usize {
        if self.role == 0 {
            self.dice.pick(&[1, 1, 2])
        } else {
            self.dice.pick(&[0, 3 - self.role])
        }
    }

    /// True only the first time that it is asked about a thing.
    pub(super) fn lacks(&mut self, thing: &'static str) -> bool {
        self.written.insert(thing)
    }

    pub(super) fn fresh(&mut self, stem: &str) -> String {
        self.names += 1;
        format!("{stem}{}", self.names)
    }

    pub(super) fn pick(&mut self, texts: &[&str]) -> String {
        self.dice.pick(texts).into()
    }

    /// Writes something that is evaluated outside every process.
    pub(super) fn globally<T>(&mut self, write: impl FnOnce(&mut Self) -> T) -> T {
        let was_global = std::mem::replace(&mut self.is_global, true);
        let written = write(self);
        self.is_global = was_global;
        written
    }

    pub(super) fn propose(&mut self, proposition: String) {
        if !self.propositions.contains(&proposition) {
            self.propositions.push(proposition);
        }
    }
}
