//! Finds where the parser can go on after a syntax error, so that one run reports several.
//!
//! One mistake should give one message. So parsing goes on in the same body only after a simple
//! statement, and any doubt about braces or options gives up the rest of that body.

use super::parser::Parser;
use crate::promela::problem::{Problem, Result};
use crate::promela::token::{Gap, Kind, Token};

/// The tokens that open, divide or close a compound statement.
const STRUCTURE: [&str; 7] = ["{", "}", "if", "fi", "do", "od", "::"];
/// The keywords that start something at the top level of a file.
const UNITS: [&str; 10] = [
    "active",
    "proctype",
    "D_proctype",
    "init",
    "inline",
    "typedef",
    "never",
    "trace",
    "notrace",
    "ltl",
];

fn is_among(token: &Token, words: &[&str]) -> bool {
    words.contains(&&*token.text)
}

impl Parser<'_, '_> {
    /// Reports the `error` in the statement that starts at position `start`, and moves the cursor
    /// past that statement. If it is unclear where the statement ends, returns the error
    /// unreported.
    pub(super) fn skip_statement(&mut self, start: usize, error: Problem) -> Result<()> {
        let tokens = &self.cursor.tokens;
        let failed_at = self.cursor.position;
        // The head of a `for` in the style of C holds semicolons.
        let in_head_of_loop = tokens[start].is("for");
        let mut open = 0_isize;
        for (position, token) in tokens.iter().enumerate().skip(start) {
            let ends = match &*token.text {
                _ if position == start || position < failed_at => false,
                ";" | "}" | "fi" | "od" | "::" => true,
                _ => open <= 0 && starts_statement(&tokens[position - 1], token),
            };
            if ends && !(in_head_of_loop && open > 0) {
                self.cursor.position = position;
                return self.map.report(error);
            }
            if is_among(token, &STRUCTURE) || is_among(token, &UNITS) {
                break;
            }
            open += isize::from(is_among(token, &["(", "["]));
            open -= isize::from(is_among(token, &[")", "]"]));
        }
        Err(error)
    }

    /// Whether the next token is a name that text skipped after an earlier error may have defined.
    pub(super) fn at_lost_name(&self) -> bool {
        self.has_lost_definitions && self.at_name()
    }

    /// Moves the cursor past the top-level unit that starts at position `start` and has an error.
    ///
    /// Parsing resumes at a declaration only if the faulty unit was one too. After any other unit,
    /// what looks like a global declaration may be a local of a body whose braces do not match.
    pub(super) fn skip_unit(&mut self, start: usize) {
        let failed_at = std::mem::replace(&mut self.cursor.position, start);
        let mut among_declarations = self.at_declaration();
        let is_process = is_among(self.peek(), &["active", "proctype", "D_proctype", "init"]);
        self.has_lost_definitions |= !is_process && !among_declarations;
        self.cursor.position = failed_at.max(start + 1);
        while !self.at_end() {
            let is_first = self.peek().gap == Gap::Line || is_among(self.previous(), &[";", "}"]);
            let starts_unit = is_among(self.peek(), &UNITS) && !self.ahead(1).is("@");
            let follows_type = is_among(self.previous(), &["{", ",", "("]);
            let starts_declaration = among_declarations && !follows_type && self.at_declaration();
            if is_first && (starts_unit || starts_declaration) {
                return;
            }
            among_declarations &= !self.advance().is("{");
        }
    }
}

/// Whether a line break between the tokens `previous` and `next` can stand for a semicolon.
fn starts_statement(previous: &Token, next: &Token) -> bool {
    let ends = previous.ends_operand() || is_among(previous, &["++", "--"]);
    next.gap == Gap::Line && ends && (next.kind == Kind::Name || next.is("("))
}
