//! A model together with the properties to decide.

use super::query::Query;
use crate::random_model::Dice;
use dreach_disk::Fairness;

/// `P` and `Q` stand for propositions.
const LIVENESS: &[&str] = &["<> P", "[] <> P", "<> [] P", "[] (P -> <> Q)", "P U Q"];

#[derive(Clone, Debug)]
pub struct Case {
    pub text: String,
    /// It keeps going, and uses no reduction.
    pub query: Query,
    /// Conditions on the model's states that cannot fail, from which more properties can be made.
    pub propositions: Vec<String>,
}

impl Case {
    /// The case of a model's own safety properties.
    pub fn new(text: String, propositions: Vec<String>) -> Self {
        Self { text, query: Query::default(), propositions }
    }

    /// Adds a liveness property, and weak or strong fairness.
    pub fn add_fair_property(&mut self, dice: &mut Dice) {
        self.query.fairness = dice.pick(&[Fairness::Weak, Fairness::Strong]);
        self.query.liveness = dice.percent(50);
        if dice.percent(20) {
            self.query.non_progress = true;
        } else {
            self.query.formulas.push(self.fill(dice.pick(LIVENESS), dice));
        }
    }

    /// The template with a proposition, or its negation, for each `P` and `Q`.
    pub fn fill(&self, template: &str, dice: &mut Dice) -> String {
        let letter = |letter| match letter {
            'P' | 'Q' if self.propositions.is_empty() => "(_nr_pr > 2)".into(),
            'P' | 'Q' => format!("({}({}))", dice.pick(&["", "!"]), dice.pick(&self.propositions)),
            other => other.to_string(),
        };
        template.chars().map(letter).collect()
    }
}
