//! Parses statements, and the separators between them.
//!
//! From the outside in: a `sequence` is a list of steps, a `step` is a labelled statement with an
//! optional `unless`, and `statement` picks the form by its first token.

use std::rc::Rc;

use super::parser::{Brackets, KEYWORDS, Mode, Parser};
use crate::ir::BinaryOp;
use crate::promela::ast::{BlockKind, Expr, ExprKind, Simple, Statement, StatementKind};
use crate::promela::problem::{Problem, Result};
use crate::promela::token::{Gap, Kind, unquote};

/// The mode between the braces of a body or block.
const BODY: Mode = Mode { lines_separate: true, in_formula: false };

impl Parser<'_, '_> {
    /// Parses statements between braces.
    pub(super) fn block(&mut self) -> Result<Vec<Statement>> {
        let opener = self.expect("{")?;
        let statements = self.nested(BODY, Self::sequence)?;
        self.close("}", opener)?;
        Ok(statements)
    }

    fn at_sequence_end(&self) -> bool {
        matches!(&*self.peek().text, "}" | "::" | "fi" | "od" | "")
    }

    /// Parses statements up to the end of their block or option. A simple statement with an error
    /// is reported and skipped.
    fn sequence(&mut self) -> Result<Vec<Statement>> {
        let mut statements = Vec::new();
        while self.eat(";") {}
        while !self.at_sequence_end() {
            let start = self.cursor.position;
            // Spin's lexer takes an `ltl` block out of the text wherever it stands.
            if self.at("ltl") && self.calls.is_empty() {
                self.defer_formula()?;
            } else {
                match self.separated_step() {
                    Ok(statement) => statements.push(statement),
                    Err(error) => self.skip_statement(start, error)?,
                }
            }
            while self.eat(";") || self.eat("->") {}
        }
        Ok(statements)
    }

    /// Parses a step, and checks that something separates it from the next: `;`, `->`, a line
    /// break, or its own closing token.
    fn separated_step(&mut self) -> Result<Statement> {
        let statement = self.step()?;
        let closes_itself = matches!(&*self.previous().text, "}" | "fi" | "od" | "else")
            || matches!(statement.kind, StatementKind::Block(..));
        let is_parted = self.at(";") || self.at("->") || self.peek().gap >= Gap::SoftLine;
        if closes_itself || is_parted || self.at_sequence_end() {
            Ok(statement)
        } else {
            Err(self.missing_separator())
        }
    }

    /// The error for a step that runs into the next token. A misspelt keyword, type or inline reads
    /// as a whole statement and so shows up here, which is why the error suggests names.
    fn missing_separator(&self) -> Problem {
        let last = self.previous();
        let problem = match (last.kind, &*self.peek().text) {
            (Kind::Name, "(") if self.inlines.contains_key(&last.text) => {
                return Problem::at(last.span, "an inline cannot be called inside an expression")
                    .help(format!("store its result first: `x = {}(...)`", last.text));
            }
            (Kind::Name, next) if self.has_lost_definitions && (next == "(" || self.at_name()) => {
                return Problem::consequence();
            }
            (Kind::Name, "(") => Problem::unknown("inline", &last.text, last.span),
            (Kind::Name, _) => self.expected("`;` or `->`"),
            _ => return self.expected("`;` or `->`"),
        };
        // A name of one or two letters is near to too many others.
        if last.text.len() <= 2 {
            return problem;
        }
        let declared = self.inlines.keys().chain(&self.typedefs).map(|name| &**name);
        problem.suggest(&last.text, declared.chain(KEYWORDS))
    }

    /// Parses a labelled statement, and its `unless` and escape if it has them.
    fn step(&mut self) -> Result<Statement> {
        let main = self.labelled()?;
        if !self.eat("unless") {
            return Ok(main);
        }
        let origin = self.origin(self.cursor.position - 1);
        let escape = Box::new(self.labelled()?);
        let kind = StatementKind::Unless { main: Box::new(main), escape };
        Ok(Statement { labels: Vec::new(), kind, origin })
    }

    /// Parses a statement with the labels before it. Labels without a statement mark a `skip`.
    fn labelled(&mut self) -> Result<Statement> {
        let mut labels = Vec::new();
        while self.at_name() && self.ahead(1).is(":") && !self.at_remote_variable() {
            labels.push(self.word());
            self.advance();
        }
        let start = self.cursor.position;
        if !labels.is_empty() && (self.at_sequence_end() || self.at(";") || self.at("->")) {
            let origin = self.origin(start - 2);
            let skip = Simple::Condition(Expr { kind: ExprKind::Number(1), span: origin.span });
            return Ok(Statement { labels, kind: StatementKind::Simple(skip), origin });
        }
        let kind = self.statement()?;
        // Only the head of a compound statement is quoted.
        let tokens = &self.cursor.tokens[start..self.cursor.position];
        let head = match kind {
            StatementKind::If(_) | StatementKind::Do(_) => Some(1),
            StatementKind::Block(..) | StatementKind::For { .. } => {
                tokens.iter().position(|token| token.is("{")).map(|brace| brace.max(1))
            }
            _ => None,
        };
        let origin = self.origin_of(start..start + head.unwrap_or(tokens.len()));
        Ok(Statement { labels, kind, origin })
    }

    fn statement(&mut self) -> Result<StatementKind> {
        Ok(match &*Rc::clone(&self.peek().text) {
            "if" => StatementKind::If(self.options("fi")?),
            "do" => StatementKind::Do(self.options("od")?),
            "{" => StatementKind::Block(BlockKind::Plain, self.block()?),
            "atomic" => StatementKind::Block(BlockKind::Atomic, self.after_keyword().block()?),
            "d_step" => StatementKind::Block(BlockKind::DStep, self.after_keyword().block()?),
            "for" => self.after_keyword().for_loop()?,
            "select" => self.after_keyword().bracketed(Brackets::Round, Self::select)?,
            "goto" => StatementKind::Goto(self.after_keyword().name("a label")?),
            "xr" | "xs" => StatementKind::Exclusive(self.after_keyword().list(Self::reference)?),
            _ if self.eat("break") => StatementKind::Break,
            _ if self.eat("else") => StatementKind::Else,
            "assert" => StatementKind::Simple(Simple::Assert(self.after_keyword().expression()?)),
            "return" => StatementKind::Simple(self.return_statement()?),
            "printf" => self.call(Self::printf)?,
            "printm" => self.call(|parser| {
                Ok(Simple::Print { format: "%e".into(), arguments: vec![parser.expression()?] })
            })?,
            "set_priority" => self.call(|parser| {
                let pid = parser.expression()?;
                parser.expect(",")?;
                Ok(Simple::SetPriority { pid, priority: parser.expression()? })
            })?,
            "mtype" if self.at_mtype_values() => {
                return Err(Problem::at(
                    self.peek().span,
                    "`mtype` values must be declared globally",
                ));
            }
            "active" | "proctype" | "inline" | "typedef" | "never" | "ltl" => {
                return Err(self.expected("a statement").help("is a `}` missing above?"));
            }
            _ if self.at_declaration() => StatementKind::Declare(self.declarations()?),
            _ if self.at_inline_call() => self.inline_call(None)?,
            _ => self.expression_statement()?,
        })
    }

    /// Skips the keyword at the cursor.
    fn after_keyword(&mut self) -> &mut Self {
        self.advance();
        self
    }

    /// Parses `keyword(...)`, where `inside` parses what stands between the brackets.
    fn call(&mut self, inside: impl FnOnce(&mut Self) -> Result<Simple>) -> Result<StatementKind> {
        self.after_keyword().bracketed(Brackets::Round, inside).map(StatementKind::Simple)
    }

    /// Parses an `if` or `do` from its keyword to the token `closer`.
    fn options(&mut self, closer: &str) -> Result<Vec<Vec<Statement>>> {
        let opener = self.advance().span;
        let mut options = Vec::new();
        while options.is_empty() || self.at("::") {
            self.expect("::")?;
            while self.eat(";") {}
            if self.at_sequence_end() {
                return Err(self.expected("a statement"));
            }
            options.push(self.nested(BODY, Self::sequence)?);
        }
        self.close(closer, opener)?;
        Ok(options)
    }

    fn printf(&mut self) -> Result<Simple> {
        if self.peek().kind != Kind::String {
            return Err(self.expected("a format in double quotes"));
        }
        let mut format = String::new();
        while self.peek().kind == Kind::String {
            format.push_str(&unquote(&self.advance().text));
        }
        let arguments = if self.eat(",") { self.list(Self::expression)? } else { Vec::new() };
        Ok(Simple::Print { format, arguments })
    }

    /// Parses a condition, or a statement that starts with a variable: an assignment, a send or a
    /// receive.
    fn expression_statement(&mut self) -> Result<StatementKind> {
        if self.at("-") && self.at_new_statement() && self.previous().ends_operand() {
            let warning = Problem::at(self.peek().span, "this line is a statement of its own");
            self.map.warn(warning.help("to continue the line above, end that line with the `-`"));
        }
        let expression = self.expression()?;
        let operator = Rc::clone(&self.peek().text);
        let continues = match &*operator {
            "=" | "++" | "--" | "?" | "??" => true,
            "!" | "!!" => !self.at_new_statement(),
            _ => false,
        };
        if !continues {
            return Ok(StatementKind::Simple(Simple::Condition(expression)));
        }
        let ExprKind::Reference(target) = expression.kind else {
            let message = format!("the left side of `{operator}` must be a variable");
            let problem = Problem::at(expression.span, message);
            return Err(if &*operator == "=" {
                problem.help("to compare, use `==`")
            } else {
                problem
            });
        };
        self.advance();
        Ok(StatementKind::Simple(match &*operator {
            "=" if self.at_inline_call() => return self.inline_call(Some(target)),
            "=" => Simple::Assign(target, self.expression()?),
            "++" => Simple::Increment(target, BinaryOp::Add),
            "--" => Simple::Increment(target, BinaryOp::Sub),
            "!" | "!!" => {
                let values = self.message(Self::expression)?;
                Simple::Send { channel: target, values, sorted: &*operator == "!!" }
            }
            _ => self.receive(target, &*operator == "??")?,
        }))
    }
}
