//! Seeded models of a few statements, each aimed at one crossing of a construct, a position, an
//! observer, a kind of claim and a fairness. See `docs/testing.md`.
//!
//! A reduction that overlooks something goes wrong only where nothing else holds it back. So most
//! steps are local, and little is shared besides the aim. A [`Script`] first collects the statements
//! that the aim calls for and those that answer them. `processes` then puts local steps between them.

#![allow(dead_code, unused_imports, reason = "the tests and the mutation tool each use a part")]

mod aim;
mod channel;
mod claims;
mod declarations;
mod expression;
mod family;
mod moments;
mod placement;
mod processes;
mod script;
mod sizes;
mod statement;

pub use aim::Aim;
pub use script::{Piece, Script};

use crate::oracles::Case;
use crate::random_model::Dice;

/// A model with its query. If it `is_fair`, that has a liveness property and weak or strong fairness.
pub fn generate(seed: u64, is_fair: bool) -> Case {
    let mut dice = Dice::new(seed);
    let aim = Aim::draw(&mut dice, is_fair);
    let mut script = Script::new(aim, dice);
    let code = script.processes();
    let claims = script.claims.join("\n");
    let globals = script.globals_for(&code);
    Case {
        text: format!("/* {aim:?} */\n{globals}\n{code}{claims}\n"),
        query: script.query,
        propositions: script.propositions,
    }
}
