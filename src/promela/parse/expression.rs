//! Parses expressions by precedence climbing.
//!
//! LTL formulas are expressions with more operators. The parser recognises those only while
//! `Mode::in_formula` is set, so elsewhere `U` or `always` is an ordinary name.

use std::num::{IntErrorKind, ParseIntError};
use std::rc::Rc;

use super::parser::{Brackets, Parser};
use crate::ir::{BinaryOp, ChannelQuery, UnaryOp};
use crate::promela::ast::{
    Connective, Expr, ExprKind, Function, Modality, Receive, Reference, Selector,
};
use crate::promela::limits;
use crate::promela::problem::{Problem, Result};
use crate::promela::token::{Kind, Token, unquote};

/// How tightly a binary operator binds, from the loosest to the tightest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Precedence {
    Loosest,
    Implication,
    Or,
    And,
    Until,
    BitOr,
    BitXor,
    BitAnd,
    Equality,
    Order,
    Shift,
    Sum,
    Product,
}

/// A binary operator: one of any expression, or one that only formulas have.
enum Operator {
    Plain(BinaryOp),
    Formula(Connective),
}

fn plain_operator(text: &str) -> Option<(Precedence, BinaryOp)> {
    Some(match text {
        "||" => (Precedence::Or, BinaryOp::Or),
        "&&" => (Precedence::And, BinaryOp::And),
        "|" => (Precedence::BitOr, BinaryOp::BitOr),
        "^" => (Precedence::BitXor, BinaryOp::BitXor),
        "&" => (Precedence::BitAnd, BinaryOp::BitAnd),
        "==" => (Precedence::Equality, BinaryOp::Eq),
        "!=" => (Precedence::Equality, BinaryOp::Ne),
        "<" => (Precedence::Order, BinaryOp::Lt),
        "<=" => (Precedence::Order, BinaryOp::Le),
        ">" => (Precedence::Order, BinaryOp::Gt),
        ">=" => (Precedence::Order, BinaryOp::Ge),
        "<<" => (Precedence::Shift, BinaryOp::Shl),
        ">>" => (Precedence::Shift, BinaryOp::Shr),
        "+" => (Precedence::Sum, BinaryOp::Add),
        "-" => (Precedence::Sum, BinaryOp::Sub),
        "*" => (Precedence::Product, BinaryOp::Mul),
        "/" => (Precedence::Product, BinaryOp::Div),
        "%" => (Precedence::Product, BinaryOp::Rem),
        _ => return None,
    })
}

fn connective(text: &str) -> Option<(Precedence, Connective)> {
    Some(match text {
        "->" | "implies" => (Precedence::Implication, Connective::Implies),
        "<->" | "equivalent" => (Precedence::Implication, Connective::Equivalent),
        "U" | "until" | "stronguntil" => (Precedence::Until, Connective::Until),
        "W" | "weakuntil" => (Precedence::Until, Connective::WeakUntil),
        "V" | "release" => (Precedence::Until, Connective::Release),
        _ => return None,
    })
}

impl Parser<'_, '_> {
    pub(super) fn expression(&mut self) -> Result<Expr> {
        self.tighter_than(Precedence::Loosest)
    }

    /// Parses an expression in round brackets.
    pub(super) fn argument(&mut self) -> Result<Expr> {
        self.bracketed(Brackets::Round, Self::expression)
    }

    /// Parses an expression in square brackets, if one follows.
    pub(super) fn index(&mut self) -> Result<Option<Box<Expr>>> {
        self.at("[")
            .then(|| self.bracketed(Brackets::Square, Self::expression).map(Box::new))
            .transpose()
    }

    /// The binary operator that comes next, if any: its precedence, the operator, and how many
    /// tokens spell it.
    fn operator(&self) -> Option<(Precedence, Operator, usize)> {
        let (text, tokens) = match &*self.peek().text {
            "<" if self.ahead(1).is("->") => ("<->", 2),
            "/" if self.mode.in_formula && self.ahead(1).is("\\") => ("&&", 2),
            "\\" if self.mode.in_formula && self.ahead(1).is("/") => ("||", 2),
            "-" if self.at_new_statement() => return None,
            text => (text, 1),
        };
        if self.mode.in_formula
            && let Some((level, connective)) = connective(text)
        {
            return Some((level, Operator::Formula(connective), tokens));
        }
        plain_operator(text).map(|(level, op)| (level, Operator::Plain(op), tokens))
    }

    /// Parses an expression whose binary operators all bind tighter than `bound`. As in Spin, every
    /// one groups to the left, even `->` and `U`.
    fn tighter_than(&mut self, bound: Precedence) -> Result<Expr> {
        let mut left = self.unary()?;
        // The precedence of the last operator. Another of that precedence extends its chain.
        let mut chained = None;
        let mut connectives = 0;
        while let Some((level, operator, tokens)) = self.operator().filter(|next| next.0 > bound) {
            self.cursor.position += tokens;
            let right = self.tighter_than(level)?;
            let span = left.span.to(right.span);
            let kind = match (operator, left.kind) {
                (Operator::Plain(op), ExprKind::Chain(first, mut rest))
                    if chained == Some(level) =>
                {
                    rest.push((op, right));
                    ExprKind::Chain(first, rest)
                }
                (Operator::Plain(op), kind) => {
                    ExprKind::Chain(Box::new(Expr { kind, span: left.span }), vec![(op, right)])
                }
                (Operator::Formula(_), _) if connectives == limits::CONNECTIVES_IN_A_ROW => {
                    let message = format!("more than {connectives} such operators stand in a row");
                    return Err(Problem::limit(span, message));
                }
                (Operator::Formula(connective), kind) => {
                    connectives += 1;
                    ExprKind::Connect(connective, Box::new([Expr { kind, span: left.span }, right]))
                }
            };
            left = Expr { kind, span };
            chained = Some(level);
        }
        Ok(left)
    }

    /// Parses an operand with the prefix operators before it.
    pub(super) fn unary(&mut self) -> Result<Expr> {
        let start = self.peek().span;
        let kind = if let Some((modality, tokens)) = self.modality() {
            self.cursor.position += tokens;
            let operand =
                self.nested(self.mode, |parser| parser.tighter_than(Precedence::Until))?;
            ExprKind::Modal(modality, Box::new(operand))
        } else {
            match &*self.peek().text {
                "!" => self.prefixed(UnaryOp::Not)?,
                "-" => self.prefixed(UnaryOp::Negate)?,
                "~" => self.prefixed(UnaryOp::Complement)?,
                "!!" => {
                    let inner = Expr { kind: self.prefixed(UnaryOp::Not)?, span: start };
                    ExprKind::Unary(UnaryOp::Not, Box::new(inner))
                }
                _ => self.primary()?,
            }
        };
        Ok(Expr { kind, span: start.to(self.previous().span) })
    }

    fn prefixed(&mut self, operator: UnaryOp) -> Result<ExprKind> {
        self.advance();
        Ok(ExprKind::Unary(operator, Box::new(self.nested(self.mode, Self::unary)?)))
    }

    /// The unary LTL operator that comes next, if any, and how many tokens spell it.
    fn modality(&self) -> Option<(Modality, usize)> {
        let pair = |at: usize| match (&*self.ahead(at).text, &*self.ahead(at + 1).text) {
            ("[", "]") => Some(Modality::Always),
            ("<", ">") => Some(Modality::Eventually),
            _ => None,
        };
        let word = match &*self.peek().text {
            _ if !self.mode.in_formula => return None,
            "always" => Modality::Always,
            "eventually" => Modality::Eventually,
            "X" | "next" => Modality::Next,
            _ => return pair(0).map(|modality| (modality, 2)),
        };
        // Without an operand after it, the word is a variable.
        let next = self.ahead(1);
        let has_operand = match next.kind {
            Kind::Name => connective(&next.text).is_none(),
            Kind::Number => true,
            _ => matches!(&*next.text, "(" | "!" | "!!" | "~") || pair(1).is_some(),
        };
        has_operand.then_some((word, 1))
    }

    /// Parses an operand without prefix operators.
    fn primary(&mut self) -> Result<ExprKind> {
        let token = self.peek().clone();
        let query = |parser: &mut Self, query| {
            parser.advance();
            Ok(ExprKind::Query(query, parser.bracketed(Brackets::Round, Self::reference)?))
        };
        let call = |parser: &mut Self, function| {
            parser.advance();
            Ok(ExprKind::Call(function, Box::new(parser.argument()?)))
        };
        match (token.kind, &*token.text) {
            (Kind::Number | Kind::Character, _) | (_, "true" | "false" | "skip") => {
                self.literal().map(ExprKind::Number)
            }
            (_, "(") => self.bracketed(Brackets::Round, Self::conditional),
            (_, "len") => query(self, ChannelQuery::Len),
            (_, "empty") => query(self, ChannelQuery::Empty),
            (_, "nempty") => query(self, ChannelQuery::NotEmpty),
            (_, "full") => query(self, ChannelQuery::Full),
            (_, "nfull") => query(self, ChannelQuery::NotFull),
            (_, "eval") => call(self, Function::Eval),
            (_, "enabled") => call(self, Function::Enabled),
            (_, "pc_value") => call(self, Function::PcValue),
            (_, "get_priority") => call(self, Function::GetPriority),
            (_, "run") => self.run(),
            (_, "timeout" | "np_" | "_" | "init") => self.named(),
            _ if self.at_name() => self.named(),
            _ => Err(self.expected("an expression")),
        }
    }

    /// Parses what stands between round brackets: an expression, or `a -> b : c`. In a formula,
    /// `a -> b` has already been read as an implication when the `:` is seen.
    fn conditional(&mut self) -> Result<ExprKind> {
        let first = self.expression()?;
        let [condition, then] = match first.kind {
            ExprKind::Connect(Connective::Implies, operands) if self.at(":") => *operands,
            _ if self.eat("->") => [first, self.expression()?],
            kind => return Ok(kind),
        };
        self.expect(":")?;
        Ok(ExprKind::Conditional(Box::new([condition, then, self.expression()?])))
    }

    fn run(&mut self) -> Result<ExprKind> {
        self.advance();
        let proctype = self.name("the name of a proctype")?;
        let arguments = self.bracketed(Brackets::Round, |parser| match parser.at(")") {
            true => Ok(Vec::new()),
            false => parser.list(Self::expression),
        })?;
        let priority = self.eat("priority").then(|| self.nested(self.mode, Self::unary));
        Ok(ExprKind::Run { proctype, arguments, priority: priority.transpose()?.map(Box::new) })
    }

    /// Whether the next tokens, which are a name and a colon, start `proctype:variable` and not a
    /// label.
    pub(super) fn at_remote_variable(&self) -> bool {
        self.proctypes.contains(&self.peek().text) && self.ahead(2).kind == Kind::Name
    }

    /// Parses an operand that starts with a name: a variable, a poll or a remote reference.
    fn named(&mut self) -> Result<ExprKind> {
        let root = Selector { name: self.word(), index: self.index()? };
        if self.eat("@") {
            return Ok(ExprKind::At { process: root, label: self.name("a label")? });
        }
        if self.proctypes.contains(&root.name.text) && self.eat(":") {
            return Ok(ExprKind::Remote { process: root, variable: self.reference()? });
        }
        let reference = self.fields_of(root)?;
        let operator = Rc::clone(&self.peek().text);
        if !matches!(&*operator, "?" | "??") || !self.ahead(1).is("[") {
            return Ok(ExprKind::Reference(reference));
        }
        self.advance();
        let fields = self.bracketed(Brackets::Square, |parser| parser.message(Self::expression))?;
        Ok(ExprKind::Poll(Receive { channel: reference, fields, random: &*operator == "??" }))
    }

    /// Parses a variable with its indices and fields. Brackets around it are allowed.
    pub(super) fn reference(&mut self) -> Result<Reference> {
        if self.at("(") {
            return self.bracketed(Brackets::Round, Self::reference);
        }
        let root = self.selector("a variable")?;
        self.fields_of(root)
    }

    fn selector(&mut self, what: &str) -> Result<Selector> {
        Ok(Selector { name: self.name(what)?, index: self.index()? })
    }

    fn fields_of(&mut self, root: Selector) -> Result<Reference> {
        let mut fields = Vec::new();
        while self.eat(".") {
            fields.push(self.selector("the name of a field")?);
        }
        Ok(Reference { span: root.name.span.to(self.previous().span), root, fields })
    }

    /// Parses a number, a character, `true`, `false` or `skip`. As in Spin, a leading zero does not
    /// mean octal, and a number keeps its lowest 32 bits.
    fn literal(&mut self) -> Result<i32> {
        let Token { kind, text, span, .. } = self.advance();
        let value = match kind {
            Kind::Name => Some(i64::from(&*text != "false")),
            Kind::Character => unquote(&text).parse::<char>().ok().map(|c| u32::from(c).into()),
            _ => number(&text),
        };
        let what = if kind == Kind::Number { "a number" } else { "one character" };
        let value = value.ok_or_else(|| Problem::at(span, format!("{text} is not {what}")))?;
        if value > i64::from(u32::MAX) {
            let message = format!("{text} does not fit in 32 bits, and is {}", value as i32);
            self.map.warn(Problem::at(span, message));
        }
        Ok(value as i32)
    }
}

/// The value of a decimal or hexadecimal number. As with C's `strtol`, a decimal number that is too
/// large gives `i64::MAX`.
fn number(text: &str) -> Option<i64> {
    let parsed = match text.strip_prefix("0x").or(text.strip_prefix("0X")) {
        Some(digits) => i64::from_str_radix(digits, 16),
        None => text.parse(),
    };
    let is_huge = |error: &ParseIntError| {
        *error.kind() == IntErrorKind::PosOverflow && text.bytes().all(|b| b.is_ascii_digit())
    };
    parsed.or_else(|error| if is_huge(&error) { Ok(i64::MAX) } else { Err(error) }).ok()
}
