//! Compares a model's safety properties in every setup, and with Spin.

use crate::against_spin::{self, Opinion};
use crate::compare::{self, Disagreement, Outcome, SETUPS, Setup};
use crate::panics;
use crate::shrink::shrink;
use crate::spin::Spin;
use std::io;

pub struct Setups {
    pub spin: Option<Spin>,
    pub max_states: usize,
}

impl Setups {
    pub fn judge(&mut self, text: &str) -> io::Result<(Outcome, Option<Opinion>)> {
        self.judge_in(text, SETUPS, true)
    }

    /// A smaller model with a disagreement of the same kind, and that disagreement.
    pub fn shrink(&mut self, text: &str, original: &Disagreement) -> (String, Disagreement) {
        let mut last = original.clone();
        let text = compare::preprocessed(text).unwrap_or(text.into());
        let small = shrink(&text, |text| self.repeat(text, original).map(|it| last = it).is_some());
        (small, last)
    }

    fn judge_in(
        &mut self,
        text: &str,
        setups: &[Setup],
        asks_spin: bool,
    ) -> io::Result<(Outcome, Option<Opinion>)> {
        let outcome = panics::catch(|| compare::compare(text, setups, self.max_states));
        let outcome = outcome.unwrap_or_else(|detail| {
            Outcome::Disagreed(Disagreement { setup: "any", aspect: "panic", detail })
        });
        let opinion = match (&mut self.spin, &outcome) {
            (Some(spin), Outcome::Agreed(agreement)) if asks_spin => {
                Some(against_spin::compare(spin, text, &agreement.baseline)?)
            }
            (Some(spin), Outcome::Refused(why)) if asks_spin => {
                against_spin::compare_refusal(spin, text, why)?.map(Opinion::Differs)
            }
            _ => None,
        };
        Ok((outcome, opinion))
    }

    /// The disagreement of another text, if it is of the same kind as the original.
    fn repeat(&mut self, text: &str, original: &Disagreement) -> Option<Disagreement> {
        let is_spin = original.setup == against_spin::SETUP;
        let setups = match SETUPS.iter().position(|setup| setup.name == original.setup) {
            Some(at) => &SETUPS[at..=at],
            None if is_spin => &[],
            None => SETUPS,
        };
        let asks_spin =
            is_spin && (original.aspect == "refusal") == compare::preprocessed(text).is_none();
        match self.judge_in(text, setups, asks_spin).ok()? {
            (Outcome::Disagreed(it), _) | (_, Some(Opinion::Differs(it))) => {
                Some(it).filter(|it| it.kind() == original.kind())
            }
            _ => None,
        }
    }
}
