//! The parser's entry points, and the grammar of what stands at the top level of a file: proctypes,
//! types, global variables and claims. Each of those is called a *unit*.

use std::rc::Rc;

use super::parser::{Brackets, Deferred, KEYWORDS, Mode, Parser};
use super::rejoin::rejoin;
use crate::promela::ast::{Body, Claim, ClaimKind, Expr, ExprKind, Name, Proctype, Unit};
use crate::promela::problem::{Impact, Problem, Result};
use crate::promela::span::FileId;
use crate::promela::token::Token;

/// The mode inside an `ltl` block, an `--invariant` or a `--formula`.
const FORMULA: Mode = Mode { lines_separate: false, in_formula: true };

impl Parser<'_, '_> {
    /// Parses the tokens of a file, and adds its units and claims to the model.
    pub fn file(&mut self, file: FileId, tokens: Vec<Token>) -> Result<()> {
        let tokens = rejoin(tokens, self.map);
        self.reading(file, tokens, Self::units)?;
        for Deferred { name, index, tokens } in std::mem::take(&mut self.formulas) {
            let claim = self.reading(file, tokens, |parser| {
                let opener = parser.expect("{")?;
                let claim = parser.formula(name, ClaimKind::Ltl)?;
                parser.close("}", opener).map(|_| claim)
            });
            match claim {
                Ok(claim) => self.model.claims.insert(index.min(self.model.claims.len()), claim),
                Err(error) => self.map.report(error)?,
            }
        }
        Ok(())
    }

    /// Parses the file of `--never`. It is an error if the file holds no claim.
    pub fn file_of_claims(&mut self, file: FileId, tokens: Vec<Token>) -> Result<()> {
        let before = self.model.claims.len();
        self.file(file, tokens)?;
        if self.model.claims.len() > before || !self.map.errors.is_empty() {
            return Ok(());
        }
        Err(Problem::general("the file holds no claim").in_file(&self.map.file(file).name))
    }

    /// Parses the text of an `--invariant` or `--formula`. `kind` makes the claim of its
    /// expression.
    pub fn added_claim(
        &mut self,
        file: FileId,
        tokens: Vec<Token>,
        kind: fn(Expr) -> ClaimKind,
    ) -> Result<()> {
        let claim = self.reading(file, tokens, |parser| {
            let claim = parser.formula(None, kind)?;
            if parser.at_end() { Ok(claim) } else { Err(parser.expected("an operator")) }
        });
        match claim {
            Ok(claim) => self.model.claims.push(Claim { is_added: true, ..claim }),
            Err(error) => self.map.report(error)?,
        }
        Ok(())
    }

    fn formula(&mut self, name: Option<Name>, kind: fn(Expr) -> ClaimKind) -> Result<Claim> {
        let start = self.cursor.position;
        let kind = kind(self.nested(FORMULA, Self::expression)?);
        let origin = self.origin(start);
        while self.eat(";") {}
        Ok(Claim { name, kind, is_added: false, origin })
    }

    /// Parses units up to the end of the file. After an error, it goes on at the next unit.
    fn units(&mut self) -> Result<()> {
        // A body with an error may have closed early, and left statements behind.
        let mut follows_faulty_body = false;
        while !self.at_end() {
            let start = self.cursor.position;
            let errors = self.map.errors.len();
            let fits_in_body = self.at_declaration() || self.at(";");
            match self.unit() {
                Ok(()) if fits_in_body => {}
                Ok(()) => follows_faulty_body = self.map.errors.len() > errors,
                Err(error) => {
                    // If the body has had an error already, that one may have been a misspelt `if`
                    // or `od`, from which this one follows.
                    let is_doubtful = self.map.errors.len() > errors
                        || (follows_faulty_body && self.cursor.position == start);
                    if !is_doubtful || error.impact() == Impact::Fatal {
                        self.map.report(error)?;
                    }
                    self.skip_unit(start);
                }
            }
        }
        Ok(())
    }

    fn unit(&mut self) -> Result<()> {
        match &*Rc::clone(&self.peek().text) {
            ";" | "->" => drop(self.advance()),
            "active" | "proctype" | "D_proctype" | "init" => self.proctype()?,
            "inline" => self.inline_definition()?,
            "typedef" => self.typedef()?,
            "mtype" if self.at_mtype_values() => self.mtype_values()?,
            "never" => self.automaton(ClaimKind::Never)?,
            "trace" => self.automaton(ClaimKind::Trace)?,
            "notrace" => self.automaton(ClaimKind::NoTrace)?,
            "ltl" => self.defer_formula()?,
            _ if self.at_declaration() => {
                let declarations = self.declarations()?;
                self.model.units.extend(declarations.into_iter().map(Unit::Variable));
            }
            _ if self.at_lost_name() => return Err(Problem::consequence()),
            other => {
                let known = self.typedefs.iter().map(|name| &**name).chain(KEYWORDS);
                return Err(self.expected("a declaration or a proctype").suggest(other, known));
            }
        }
        Ok(())
    }

    /// Sets an `ltl` block aside, to be parsed at the end of the file.
    pub(super) fn defer_formula(&mut self) -> Result<()> {
        self.advance();
        let name = self.at_name().then(|| self.word());
        let tokens = self.braced_tokens()?;
        let index = self.model.claims.len() + self.formulas.len();
        self.formulas.push(Deferred { name, index, tokens });
        Ok(())
    }

    /// Takes the tokens from an opening brace to the one that matches it, without parsing them.
    pub(super) fn braced_tokens(&mut self) -> Result<Vec<Token>> {
        let start = self.cursor.position;
        let opener = self.expect("{")?;
        let mut open = 1_usize;
        while open > 0 {
            match &*self.advance().text {
                "{" => open += 1,
                "}" => open -= 1,
                "" => return Err(Problem::at(opener, "this brace is never closed")),
                _ => {}
            }
        }
        Ok(self.cursor.tokens[start..self.cursor.position].to_vec())
    }

    /// Parses a proctype or an `init` block.
    fn proctype(&mut self) -> Result<()> {
        let start = self.cursor.position;
        let one = Expr { kind: ExprKind::Number(1), span: self.peek().span };
        let (name, active, parameters) = if self.at("init") {
            self.proctypes.insert("init".into());
            (self.word(), Some(one), Vec::new())
        } else {
            let active = match self.eat("active") {
                true if self.at("[") => Some(self.bracketed(Brackets::Square, Self::expression)?),
                is_active => is_active.then_some(one),
            };
            if !self.eat("D_proctype") {
                self.expect("proctype")?;
            }
            let name = self.name("the name of the proctype")?;
            self.proctypes.insert(Rc::clone(&name.text));
            (name, active, self.bracketed(Brackets::Round, |parser| parser.members(")"))?)
        };
        let origin = self.origin(start);
        let priority = self.eat("priority").then(|| self.unary()).transpose()?;
        let provided = self.eat("provided").then(|| self.argument()).transpose()?;
        let body = self.body()?;
        let proctype = Proctype { name, active, parameters, priority, provided, body, origin };
        self.model.units.push(Unit::Proctype(proctype));
        Ok(())
    }

    /// Parses a `never`, `trace` or `notrace` block. `kind` makes the claim of its body.
    fn automaton(&mut self, kind: fn(Body) -> ClaimKind) -> Result<()> {
        let start = self.cursor.position;
        self.advance();
        let name = self.at_name().then(|| self.word());
        let origin = self.origin(start);
        let kind = kind(self.body()?);
        self.model.claims.push(Claim { name, kind, is_added: false, origin });
        Ok(())
    }

    fn body(&mut self) -> Result<Body> {
        let statements = self.block()?;
        Ok(Body { statements, closing_brace: self.origin(self.cursor.position - 1) })
    }

    /// Whether the `mtype` at the cursor declares values, as in `mtype = { ... }`, and not a
    /// variable.
    pub(super) fn at_mtype_values(&self) -> bool {
        let next = self.ahead(if self.ahead(1).is(":") { 3 } else { 1 });
        next.is("=") || next.is("{")
    }

    fn mtype_values(&mut self) -> Result<()> {
        self.advance();
        let family = self.mtype_family()?;
        self.eat("=");
        let opener = self.expect("{")?;
        let mut values = Vec::new();
        while values.is_empty() || self.at_name() {
            values.push(self.name("the name of a value")?);
            while self.eat(",") {}
        }
        self.close("}", opener)?;
        self.model.units.push(Unit::Mtype { family, values });
        Ok(())
    }

    fn typedef(&mut self) -> Result<()> {
        self.advance();
        let name = self.name("the name of the type")?;
        let opener = self.expect("{")?;
        let fields = self.members("}")?;
        self.close("}", opener)?;
        if fields.is_empty() {
            return Err(Problem::at(name.span, format!("`{}` has no fields", name.text)));
        }
        self.typedefs.insert(Rc::clone(&name.text));
        self.model.units.push(Unit::Typedef { name, fields });
        Ok(())
    }
}
