//! What one model is made of.
//!
//! A fault needs a few constructs to meet, and they seldom do in a model that draws on all. So each
//! model gets a few constructs and variables, and favours one construct in one position.

use super::dice::Dice;
use super::pairs::Construct::{self, *};
use super::pairs::{Pair, Position, legal_pairs};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// Any construct of the language.
    Language,
    /// Rich in local steps and local loops, which partial order reduction leaves out and merges.
    Local,
    /// One step that passes through several processes, by `atomic`, rendezvous and `run`.
    Handover,
    /// Processes that can be permuted, or rotated if they form a ring.
    Symmetric,
    /// The symmetric model of the same seed, with one small break.
    NearlySymmetric,
    /// Processes that loop, with `accept` and `progress` labels and no assertions.
    Cyclic,
    /// Processes that start others, talk to them on channels of their own, and end.
    Spawning,
}

impl Mode {
    pub const ALL: [Mode; 7] = [
        Self::Language,
        Self::Local,
        Self::Handover,
        Self::Symmetric,
        Self::NearlySymmetric,
        Self::Cyclic,
        Self::Spawning,
    ];

    pub fn has_family(self) -> bool {
        matches!(self, Self::Symmetric | Self::NearlySymmetric)
    }

    /// The chance in a hundred that a model has a construct, and its weight if so.
    fn share(self, construct: Construct) -> (usize, usize) {
        match (self, construct) {
            (_, Else) => (0, 0),
            (_, construct) if construct.needs_pids() && !self.has_family() => (0, 0),
            (Self::Cyclic, Assertion | RuntimeError | Run | Respawn | PassChannel | Probe) => {
                (0, 0)
            }
            (Self::Cyclic, Label) => (60, 3),
            (Self::Handover, If) => (100, 8),
            (Self::Handover, Skip) => (100, 3),
            (Self::Handover, Assignment | Guard | ConstantGuard | Unless | DStep) => (35, 3),
            (Self::Handover, Atomic | Block | Inline | Do | Timeout | RuntimeError) => (12, 3),
            (Self::Handover, _) => (0, 0),
            (Self::Spawning, Run) => (100, 10),
            (Self::Spawning, Send | Receive | RendezvousSend | RendezvousReceive) => (45, 3),
            (Self::Spawning, Respawn | PassChannel | ProcessCount | For) => (18, 2),
            (Self::Spawning, If | Atomic) => (50, 2),
            (_, Assignment) => (100, 5),
            (_, Guard | If | Atomic) => (75, 4),
            (_, PidAssignment | PidGuard) => (70, 4),
            (_, Introspection | Priority | Respawn) => (4, 2),
            (Self::Language, _) => (22, 3),
            (_, Send | Receive | Do | DStep | Assertion | Probe | PidLoop) => (30, 3),
            (_, Timeout | ProcessCount | Run) => (7, 2),
            _ => (14, 3),
        }
    }
}

pub struct Profile {
    pub mode: Mode,
    pub aim: Option<Pair>,
    weights: Vec<usize>,
    /// The globals that most statements use.
    pub globals: &'static [&'static str],
    pub buffers: Vec<&'static str>,
    pub rendezvous: Vec<&'static str>,
    /// The rest are chances in a hundred. This one is that a variable is the process's own.
    pub locality: usize,
    pub end_labels: usize,
    pub provided: usize,
    /// Few statements use a global, and a witness uses the same one.
    pub is_sparse: bool,
    /// Messages have a second field.
    pub has_tags: bool,
}

impl Profile {
    pub fn new(seed: u64, mode: Mode, dice: &mut Dice) -> Self {
        let weight = |&construct: &Construct| {
            let (chance, weight) = mode.share(construct);
            if dice.percent(chance) { weight } else { 0 }
        };
        let weights = Construct::ALL.iter().map(weight).collect();
        let channels = if mode == Mode::Handover { 1 } else { 1 + dice.below(2) };
        let mut profile = Self {
            mode,
            aim: aim(seed, mode),
            weights,
            globals: dice.pick(&[&["g"][..], &["g"], &["g", "h"], &["g", "g", "h", "row[g]"]]),
            buffers: ["queue", "spare"][..channels].to_vec(),
            rendezvous: ["meet", "gate"][..1 + usize::from(dice.percent(30))].to_vec(),
            locality: if mode == Mode::Local { 75 } else { dice.pick(&[20, 40, 60]) },
            end_labels: dice.pick(&[0, 70, 100, 100]),
            provided: dice.pick(&[0, 0, 0, 0, 0, 0, 40]),
            is_sparse: false,
            has_tags: dice.percent(if mode.has_family() { 70 } else { 30 }),
        };
        if mode == Mode::Handover || !mode.has_family() && mode != Mode::Cyclic && dice.percent(40)
        {
            profile.is_sparse = true;
        }
        if mode == Mode::Handover {
            (profile.has_tags, profile.provided) = (false, dice.pick(&[0, 0, 0, 40]));
        }
        if mode == Mode::Spawning && dice.percent(70) {
            (profile.buffers, profile.rendezvous) = (vec!["mine"], vec!["call"]);
            profile.is_sparse = true;
        }
        // Spin refuses these beside a rendezvous.
        if profile.has(RendezvousSend) || profile.has(RendezvousReceive) {
            profile.remove(Priority);
        }
        profile.favour_aim();
        profile
    }

    fn favour_aim(&mut self) {
        let Some((construct, position)) = self.aim else { return };
        let helpers: &[Construct] = match construct {
            Else | Goto => &[If],
            Break => &[Do],
            _ => &[],
        };
        for &maker in position.makers().iter().chain(helpers) {
            self.favour(maker);
        }
        if construct != Else {
            self.add(construct);
        }
        if position == Position::UnderProvided {
            self.provided = 60;
        }
    }

    pub fn weight(&self, construct: Construct) -> usize {
        self.weights[construct as usize]
    }

    pub fn has(&self, construct: Construct) -> bool {
        self.weight(construct) > 0
    }

    pub fn add(&mut self, construct: Construct) {
        self.weights[construct as usize] = self.weight(construct).max(3);
    }

    pub fn favour(&mut self, construct: Construct) {
        self.weights[construct as usize] = 10;
    }

    pub fn remove(&mut self, construct: Construct) {
        self.weights[construct as usize] = 0;
    }
}

/// Successive seeds aim at each of the mode's pairs in turn, far apart in their list.
fn aim(seed: u64, mode: Mode) -> Option<Pair> {
    let needs_family =
        |&(construct, position): &Pair| construct.needs_pids() || position == Position::InMember;
    let pairs: Vec<Pair> = match mode {
        Mode::Language => legal_pairs().filter(|pair| !needs_family(pair)).collect(),
        _ if mode.has_family() && seed.is_multiple_of(2) => {
            legal_pairs().filter(needs_family).collect()
        }
        _ => return None,
    };
    let turn = if mode.has_family() { seed / 2 } else { seed };
    Some(pairs[(turn % pairs.len() as u64) as usize * 7919 % pairs.len()])
}
