//! Seeded random Promela models: small, well typed and nearly always finite. Their assertions,
//! deadlocks, run-time errors and safety claims go either way. See `docs/testing.md`.

#![allow(dead_code, unused_imports, reason = "each test program includes this and uses a part")]

mod claim;
mod declarations;
mod dice;
mod expression;
mod family;
mod handover;
mod listed;
mod marks;
mod pairs;
mod place;
mod process;
mod profile;
mod simple;
mod statement;
mod writer;

pub use dice::Dice;
pub(crate) use listed::listed;
pub use pairs::{Construct, Pair, Placement, Position, legal_pairs, missed_pairs};
pub use profile::Mode;

use profile::Profile;
use writer::Writer;

/// The length of the arrays that are indexed by pid, in a model without a family.
const SLOTS: usize = 8;
/// Parts the text of a model while its marks are resolved.
const PART: &str = "§";

pub struct RandomModel {
    /// The declarations and processes.
    pub system: String,
    pub claims: String,
    /// Three conditions on the system's globals, for a test that writes its own claims.
    pub propositions: Vec<String>,
    pub placements: Vec<Placement>,
}

/// The whole text of a model.
pub fn generate(seed: u64, mode: Mode) -> String {
    RandomModel::new(seed, mode).text()
}

impl RandomModel {
    pub fn new(seed: u64, mode: Mode) -> Self {
        let twin = if mode.has_family() { Mode::Symmetric } else { mode };
        let mut dice = Dice::new(seed ^ (twin as u64) << 56);
        let weak_spot = dice.below(1 << 30);
        let broken = (mode == Mode::NearlySymmetric).then_some(weak_spot);
        let profile = Profile::new(seed, twin, &mut dice);
        let mut writer = Writer::new(dice, profile);
        let text = marks::resolve_weak_spots(writer.parts(), broken);
        let text = writer.family.iter().fold(text, |text, family| family.name_elements(text));
        let text = format!("/* seed {seed}, {mode:?} */\n{text}");
        let (text, placements) = marks::locate_statements(&text, &writer.placements);
        let mut parts = text.split(PART).map(String::from);
        let system = parts.next().unwrap_or_default();
        let claims = parts.next().unwrap_or_default();
        Self { system, claims, propositions: parts.collect(), placements }
    }

    pub fn text(&self) -> String {
        format!("{}{}", self.system, self.claims)
    }
}

impl Writer {
    /// The system, the claims and each proposition.
    fn parts(&mut self) -> String {
        let processes = match self.profile.mode {
            Mode::Symmetric | Mode::NearlySymmetric => self.family_processes(),
            Mode::Handover => self.handover_processes(),
            _ => self.distinct_processes(),
        };
        let propositions = [(); 3].map(|()| self.proposition());
        let claims = self.claims(&propositions);
        let code =
            [format!("{}{processes}", self.inlines), claims, propositions.join(PART)].join(PART);
        let slots = self.family.as_ref().map_or(SLOTS, |family| family.slots());
        let capacity = self.dice.pick(&[1, 2, 2]);
        let first_value = self.dice.pick(&[0, 0, 1]);
        let is_uneven = self.family.is_some() && self.dice.percent(15);
        let sizes = declarations::Sizes { slots, capacity, first_value, is_uneven };
        let globals = declarations::globals(sizes, &self.message_type());
        let globals = declarations::used(&globals, &code).join("\n");
        let definitions: String = self.family.iter().map(|family| family.definitions()).collect();
        format!("{definitions}{globals}\n{code}")
    }
}
