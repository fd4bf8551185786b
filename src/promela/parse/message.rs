//! Parses the fields of a send, receive or poll, which Promela lets a model group in brackets.

use super::parser::{Brackets, KEYWORDS, Parser};
use crate::promela::ast::{Expr, Receive, Reference, Simple};
use crate::promela::problem::Result;

impl Parser<'_, '_> {
    /// Parses what follows the `?` or `??` of a receive. A field has no binary operator outside
    /// brackets, so the `>` of `c?<a>` is not taken for a comparison.
    pub(super) fn receive(&mut self, channel: Reference, random: bool) -> Result<Simple> {
        let keep = self.eat("<");
        let fields = self.message(Self::unary)?;
        if keep {
            self.expect(">")?;
        }
        Ok(Simple::Receive { receive: Receive { channel, fields, random }, keep })
    }

    /// Parses the fields of a message: `a,b,c`, `a(b,c)` or `(a,b,c)`. `field` parses one that is
    /// outside brackets.
    pub(super) fn message(&mut self, field: fn(&mut Self) -> Result<Expr>) -> Result<Vec<Expr>> {
        let group = |parser: &mut Self| {
            parser.bracketed(Brackets::Round, |parser| parser.message(Self::expression))
        };
        let mut fields = Vec::new();
        loop {
            if self.at_group_of_fields() {
                fields.extend(group(self)?);
            } else {
                fields.push(field(self)?);
            }
            if self.at("(") && !self.at_new_statement() {
                fields.extend(group(self)?);
            }
            if !self.eat(",") {
                return Ok(fields);
            }
        }
    }

    /// Whether a group of fields comes next, such as `(a,b)` or `(a(b))`, and not one expression in
    /// brackets.
    fn at_group_of_fields(&self) -> bool {
        if !self.at("(") {
            return false;
        }
        let mut open = 0_usize;
        for distance in 0.. {
            let token = self.ahead(distance);
            match &*token.text {
                "," if open == 1 => return true,
                "(" if open == 1 && self.is_field_before_bracket(distance - 1) => return true,
                "(" | "[" => open += 1,
                ")" | "]" if open > 1 => open -= 1,
                ")" | "]" | "" => break,
                _ => {}
            }
        }
        false
    }

    /// Whether the token `distance` ahead, which a `(` follows, ends a field. A keyword such as
    /// `len` does not.
    fn is_field_before_bracket(&self, distance: usize) -> bool {
        let token = self.ahead(distance);
        token.ends_operand() && !KEYWORDS.contains(&&*token.text)
    }
}
