//! What a campaign has seen so far, and the summary that it prints.

use crate::compare::Agreement;
use crate::crossing::{Tally, census, possible_pairs};
use crate::oracles::Answer;
use crate::random_model::{Pair, missed_pairs};
use crate::subjects::Subject;
use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Debug;

pub const DISAGREEMENTS: &str = "disagreements";

#[derive(Default)]
pub struct Report {
    /// The models that were small enough and could be read.
    pub compared: usize,
    /// By heading, how often each thing happened.
    counts: BTreeMap<(&'static str, String), usize>,
    crossed: Tally,
    /// The pairs of the models on which `por` or symmetry was in effect.
    crossed_and_reduced: Tally,
    /// The kinds of statement of the dense generator, with their positions, that a process reached.
    reached: BTreeSet<Pair>,
}

impl Report {
    /// Counts one event, and says how many of its kind there have been.
    pub fn count(&mut self, heading: &'static str, what: &str) -> usize {
        let count = self.counts.entry((heading, what.into())).or_default();
        *count += 1;
        *count
    }

    pub fn disagreements(&self) -> usize {
        let kinds = self.counts.iter().filter(|((heading, _), _)| *heading == DISAGREEMENTS);
        kinds.map(|(_, count)| count).sum()
    }

    /// Notes a model on which all variations agree.
    pub fn note_answers(&mut self, subject: &Subject, plain: &Answer, reduced: Option<&Answer>) {
        let case = &subject.case;
        for origin in &subject.origins {
            self.count("made by", origin);
        }
        let fairness = case.query.fairness;
        let verdict = if plain.is_violated { "violated" } else { "verified" };
        self.count("verdicts", &format!("{verdict}, with fairness {fairness:?}"));
        let program = case.query.load(&case.text).expect("it has been checked").program;
        let features = census(&program, &case.query, plain);
        self.crossed.add(&features);
        let Some(reduced) = reduced else { return };
        for (name, is_used) in [("por", reduced.uses_por), ("symmetry", reduced.uses_symmetry)] {
            if is_used {
                self.count("reductions in effect", name);
            }
        }
        if reduced.uses_por || reduced.uses_symmetry {
            self.crossed_and_reduced.add(&features);
        }
    }

    /// Notes a model on which all setups agree.
    pub fn note_setups(&mut self, subject: &Subject, agreement: &Agreement) {
        for name in &agreement.reduced_by {
            self.count("fewer states in the setup", name);
        }
        let lines = agreement.baseline.reached_lines();
        let reached = subject.placements.iter().filter(|placement| lines.contains(&placement.line));
        self.reached.extend(reached.flat_map(|placement| placement.pairs()));
    }

    /// Each list of missed pairs is cut after `max_listed`.
    pub fn print(&self, max_listed: usize) {
        let mut last = "";
        for ((heading, what), count) in &self.counts {
            if std::mem::replace(&mut last, heading) != *heading {
                println!("{heading}");
            }
            println!("{count:>8}  {}", printable(what));
        }
        if !self.reached.is_empty() {
            println!("pairs of statement and position in dense models");
            println!("{:>8}  reached", self.reached.len());
            print_pairs("missed", &missed_pairs(&self.reached), max_listed);
        }
        let possible = possible_pairs().len();
        println!("pairs of construct, position, observer, kind of claim and fairness");
        println!("{possible:>8}  possible");
        let reduced = possible - self.crossed_and_reduced.missed().len();
        println!("{reduced:>8}  met with por or symmetry in effect");
        print_pairs("missed", &self.crossed.missed(), max_listed);
        print_pairs("met, though listed as impossible", &self.crossed.unexpected(), max_listed);
        println!("{} models compared, {} disagreements", self.compared, self.disagreements());
    }
}

fn print_pairs<A: Debug, B: Debug>(what: &str, pairs: &[(A, B)], max_listed: usize) {
    println!("{:>8}  {what}", pairs.len());
    for (one, other) in pairs.iter().take(max_listed) {
        println!("            {one:?} with {other:?}");
    }
}

/// One line that a model's text cannot turn into commands to the terminal.
pub fn printable(text: &str) -> String {
    text.lines().next().unwrap_or_default().replace(char::is_control, " ")
}
