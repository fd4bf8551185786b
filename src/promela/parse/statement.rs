//! Statements, and the separators between them.

use std::rc::Rc;

use super::parser::{KEYWORDS, Mode, Parser};
use crate::ir::BinaryOp;
use crate::promela::ast::{
    BlockKind, Expr, ExprKind, Iteration, Receive, Reference, Simple, Statement, StatementKind,
};
use crate::promela::fault::{Fault, Result};
use crate::promela::token::{Gap, Kind, unquote};

const BODY: Mode = Mode { lines_separate: true, in_formula: false };

impl Parser<'_, '_> {
    /// Statements between braces.
    pub(super) fn block(&mut self) -> Result<Vec<Statement>> {
        let opener = self.expect("{")?;
        let statements = self.nested(BODY, Self::sequence)?;
        self.close("}", opener)?;
        Ok(statements)
    }

    fn at_sequence_end(&self) -> bool {
        matches!(&*self.peek().text, "}" | "::" | "fi" | "od" | "")
    }

    fn eat_separators(&mut self) -> bool {
        let start = self.cursor.position;
        while self.eat(";") || self.eat("->") {}
        self.cursor.position > start
    }

    fn sequence(&mut self) -> Result<Vec<Statement>> {
        let mut statements = Vec::new();
        while self.eat(";") {}
        while !self.at_sequence_end() {
            let statement = self.step()?;
            let closes_itself = matches!(&*self.previous().text, "}" | "fi" | "od" | "else")
                || matches!(statement.kind, StatementKind::Block(..));
            let on_new_line = self.peek().gap >= Gap::SoftLine;
            if !(self.eat_separators() || closes_itself || on_new_line || self.at_sequence_end()) {
                return Err(self.missing_separator());
            }
            statements.push(statement);
        }
        Ok(statements)
    }

    /// A misspelt keyword, type or inline reads as a whole statement, so it shows up here.
    fn missing_separator(&self) -> Fault {
        let last = self.previous();
        let fault = match (last.kind, &*self.peek().text) {
            (Kind::Name, "(") if self.inlines.contains_key(&last.text) => {
                return Fault::at(last.span, "an inline cannot be called inside an expression")
                    .help(format!("store its result first: `x = {}(...)`", last.text));
            }
            (Kind::Name, "(") => Fault::at(last.span, format!("unknown inline `{}`", last.text)),
            (Kind::Name, _) => self.expected("`;` or `->`"),
            _ => return self.expected("`;` or `->`"),
        };
        let declared = self.inlines.keys().chain(&self.typedefs).map(|name| &**name);
        fault.suggest(&last.text, declared.chain(KEYWORDS).filter(|_| last.text.len() > 2))
    }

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
            "select" => self.after_keyword().bracketed(["(", ")"], Self::select)?,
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
                return Err(Fault::at(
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

    fn after_keyword(&mut self) -> &mut Self {
        self.advance();
        self
    }

    fn call(&mut self, inside: impl FnOnce(&mut Self) -> Result<Simple>) -> Result<StatementKind> {
        self.after_keyword().bracketed(["(", ")"], inside).map(StatementKind::Simple)
    }

    fn options(&mut self, closer: &str) -> Result<Vec<Vec<Statement>>> {
        let opener = self.advance().span;
        let mut options = Vec::new();
        while options.is_empty() || self.at("::") {
            self.expect("::")?;
            let option = self.nested(BODY, Self::sequence)?;
            if option.is_empty() {
                return Err(self.expected("a statement"));
            }
            options.push(option);
        }
        self.close(closer, opener)?;
        Ok(options)
    }

    fn for_loop(&mut self) -> Result<StatementKind> {
        let (variable, over) = self.bracketed(["(", ")"], |parser| {
            let variable = parser.reference()?;
            if parser.eat("in") {
                return Ok((variable, Iteration::In(parser.reference()?)));
            }
            let (low, high) = parser.range()?;
            Ok((variable, Iteration::Range(low, high)))
        })?;
        Ok(StatementKind::For { variable, over, body: self.block()? })
    }

    fn select(&mut self) -> Result<StatementKind> {
        let is_literal = self.calls.is_empty()
            && [2, 4].iter().all(|&distance| self.ahead(distance).kind == Kind::Number)
            && self.ahead(3).is("..")
            && self.ahead(5).is(")");
        let variable = self.reference()?;
        let (low, high) = self.range()?;
        Ok(StatementKind::Select { variable, low, high, is_literal })
    }

    fn range(&mut self) -> Result<(Expr, Expr)> {
        self.expect(":")?;
        let low = self.expression()?;
        self.expect("..")?;
        Ok((low, self.expression()?))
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

    /// A condition, or a statement that starts with a variable.
    fn expression_statement(&mut self) -> Result<StatementKind> {
        if self.at("-") && self.at_new_statement() && self.previous().ends_operand() {
            let warning = Fault::at(self.peek().span, "this line is a statement of its own");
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
            let fault = Fault::at(expression.span, message);
            return Err(if &*operator == "=" { fault.help("to compare, use `==`") } else { fault });
        };
        self.advance();
        Ok(StatementKind::Simple(match &*operator {
            "=" if self.at_inline_call() => return self.inline_call(Some(target)),
            "=" => Simple::Assign(target, self.expression()?),
            "++" => Simple::Increment(target, BinaryOp::Add),
            "--" => Simple::Increment(target, BinaryOp::Sub),
            "!" | "!!" => {
                let values = self.message(Self::expression)?;
                Simple::Send { channel: target, values, sorted: operator.len() == 2 }
            }
            _ => self.receive(target, operator.len() == 2)?,
        }))
    }

    fn receive(&mut self, channel: Reference, random: bool) -> Result<Simple> {
        let keep = self.eat("<");
        let fields = self.message(Self::unary)?;
        if keep {
            self.expect(">")?;
        }
        Ok(Simple::Receive { receive: Receive { channel, fields, random }, keep })
    }

    /// The fields of a message: `a,b,c`, `a(b,c)` or `(a,b,c)`.
    pub(super) fn message(&mut self, field: fn(&mut Self) -> Result<Expr>) -> Result<Vec<Expr>> {
        let group = |parser: &mut Self| {
            parser.bracketed(["(", ")"], |parser| parser.message(Self::expression))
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

    /// Tells `(a,b)` and `(a(b))` from an expression in brackets.
    fn at_group_of_fields(&self) -> bool {
        let mut open = 0_usize;
        for distance in (0..).take_while(|_| self.at("(")) {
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

    fn is_field_before_bracket(&self, distance: usize) -> bool {
        let token = self.ahead(distance);
        token.ends_operand() && !KEYWORDS.contains(&&*token.text)
    }
}
