//! Parses `for` and `select`. The text of each variable and bound is kept, for the steps that a
//! trail shows of the loop.

use super::parser::{Brackets, Parser};
use crate::promela::ast::{Bound, Counter, Iteration, Range, Spelling, StatementKind};
use crate::promela::problem::Result;
use crate::promela::token::{Gap, Kind};

impl Parser<'_, '_> {
    /// Parses what follows the keyword `for`.
    pub(super) fn for_loop(&mut self) -> Result<StatementKind> {
        let (variable, over) = self.bracketed(Brackets::Round, |parser| {
            let variable = parser.counter()?;
            if parser.eat("in") {
                return Ok((variable, Iteration::In(parser.reference()?)));
            }
            Ok((variable, Iteration::Range(parser.range()?)))
        })?;
        while self.eat(";") {}
        Ok(StatementKind::For { variable, over, body: self.block()? })
    }

    /// Parses what stands between the brackets of a `select`.
    pub(super) fn select(&mut self) -> Result<StatementKind> {
        let spelling = self.spelling();
        Ok(StatementKind::Select { variable: self.counter()?, range: self.range()?, spelling })
    }

    /// Classifies the `select` whose variable is the next token. Spin's lexer rewrites a `select`
    /// that it can scan character by character, which is one of the form `name : 1 .. 9`.
    fn spelling(&self) -> Spelling {
        let has_numbers = [2, 4].iter().all(|&distance| self.ahead(distance).kind == Kind::Number)
            && self.ahead(3).is("..")
            && self.ahead(5).is(")");
        let has_break = (0..=5).any(|distance| self.ahead(distance).gap == Gap::Line);
        if !has_numbers || !self.calls.is_empty() {
            Spelling::Other
        } else if has_break || self.peek().text.contains('_') {
            Spelling::NearlyPlain
        } else {
            Spelling::Plain
        }
    }

    fn counter(&mut self) -> Result<Counter> {
        let start = self.cursor.position;
        Ok(Counter { reference: self.reference()?, text: self.origin(start).text })
    }

    /// Parses `: low .. high`.
    fn range(&mut self) -> Result<Box<Range>> {
        let low = self.bound_after(":")?;
        let high = self.bound_after("..")?;
        Ok(Box::new(Range { low, high }))
    }

    /// Parses `symbol` and then a bound.
    fn bound_after(&mut self, symbol: &str) -> Result<Bound> {
        self.expect(symbol)?;
        let start = self.cursor.position;
        Ok(Bound { value: self.expression()?, text: self.origin(start).text })
    }
}
