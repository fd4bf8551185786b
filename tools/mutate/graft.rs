//! Grafts the script of a sparse model onto a real one, so that mutants cross the same constructs,
//! positions, observers, claims and fairness as generated models do.

use crate::oracles::Case;
use crate::outline::{Body, Outline};
use crate::random_model::Dice;
use crate::sparse_model::{Aim, Script};

/// Keeps the names of the script apart from those of the model.
const SUFFIX: &str = "_grafted";

/// Each role of the script goes to one proctype of a preprocessed model, and each of its statements
/// after one of that proctype's. `None` if the model has no proctype with a statement.
pub fn graft(text: &str, is_fair: bool, dice: &mut Dice) -> Option<Case> {
    let outline = Outline::new(text);
    let is_host = |&body: &usize| {
        outline.word(outline.bodies[body].keyword) == "proctype"
            && !statement_ends(&outline, body).is_empty()
    };
    let mut hosts: Vec<_> = (0..outline.bodies.len()).filter(is_host).collect();
    if hosts.is_empty() {
        return None;
    }
    dice.shuffle(&mut hosts);
    let aim = Aim::draw(dice, is_fair);
    let script = Script::new(aim, Dice::new(dice.below(1 << 30) as u64));
    let renamer = Renamer {
        declared: script.declared_names(),
        hosts: hosts.iter().map(|&body| outline.word(outline.bodies[body].keyword + 1)).collect(),
    };

    // Each is a place in the text, and what is put there.
    let mut insertions: Vec<(usize, String)> = Vec::new();
    for (turn, &body) in hosts.iter().enumerate() {
        let is_own = |role: usize| role % hosts.len() == turn;
        let first = insertions.len();
        for piece in script.pieces.iter().filter(|piece| is_own(piece.role)) {
            let end = dice.pick(&statement_ends(&outline, body));
            insertions.push((end, format!(";\n{}\n", piece.text)));
        }
        let Body { keyword, brace, .. } = outline.bodies[body];
        let has_clause = (keyword..brace).any(|at| outline.word(at) == "provided");
        if let Some(Some(condition)) = script.provided.get(turn)
            && !has_clause
        {
            insertions.push((outline.tokens[brace].start, format!(" provided ({condition}) ")));
        }
        let own: String = insertions[first..].iter().map(|(_, text)| text.as_str()).collect();
        insertions.push((outline.tokens[brace].end, format!("\n{}\n", script.locals_for(&own))));
    }
    let code: String = insertions.iter().map(|(_, text)| text.as_str()).collect();
    let before = script.globals_for(&code) + "\n" + &script.children.concat();
    insertions.push((0, before));
    insertions.push((text.len(), format!("\n{}\n", script.claims.join("\n"))));

    insertions.sort_by_key(|&(at, _)| at);
    let mut grafted = text.to_owned();
    for (at, inserted) in insertions.iter().rev() {
        grafted.insert_str(*at, &renamer.rename(inserted));
    }
    let mut case = Case { text: grafted, query: script.query, propositions: script.propositions };
    let query = &mut case.query;
    for text in query.formulas.iter_mut().chain(&mut query.invariants).chain(&mut case.propositions)
    {
        *text = renamer.rename(text);
    }
    Some(case)
}

fn statement_ends(outline: &Outline, body: usize) -> Vec<usize> {
    let sequences = outline.sequences.iter().filter(|sequence| sequence.body == body);
    let statements = sequences.flat_map(|sequence| &sequence.statements);
    let is_jump = |text: &str| text.starts_with("goto") || text.starts_with("break");
    let spans = statements.map(|statement| statement.span.clone());
    spans.filter(|span| !is_jump(&outline.text[span.clone()])).map(|span| span.end).collect()
}

struct Renamer<'a> {
    declared: Vec<String>,
    /// The names of the proctypes that take the roles in turn.
    hosts: Vec<&'a str>,
}

impl Renamer<'_> {
    fn rename(&self, text: &str) -> String {
        let outline = Outline::new(text);
        let mut renamed = text.to_owned();
        for (at, span) in outline.tokens.iter().enumerate().rev() {
            let word = outline.word(at);
            if let Some(role) = word.strip_prefix('P').and_then(|it| it.parse::<usize>().ok()) {
                renamed.replace_range(span.clone(), self.hosts[role % self.hosts.len()]);
            } else if self.declared.iter().any(|name| name == word) || is_label(word) {
                renamed.insert_str(span.end, SUFFIX);
            }
        }
        renamed
    }
}

fn is_label(word: &str) -> bool {
    ["end", "accept", "progress", "here"].iter().any(|stem| word.starts_with(stem))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn most_grafts_can_be_read_beside_names_that_the_script_uses_too() {
        let text = "byte g; chan c = [1] of { byte };\n\
            active proctype p() { byte l; end: do :: c?l -> g = l od }\n\
            active proctype q() { c!1\n c!2 }\n";
        let grafts = (0..200).map(|seed| graft(text, seed % 2 == 1, &mut Dice::new(seed)).unwrap());
        let is_read =
            |case: &Case| case.text.contains(SUFFIX) && case.query.load(&case.text).is_ok();
        let read = grafts.filter(is_read).count();
        assert!(read > 160, "{read}");
    }
}
