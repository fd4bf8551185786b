//! Evaluates the expression of an `#if` or `#elif`, in signed 64-bit arithmetic.
//!
//! This is the language of C's preprocessor and not Promela: it has octal numbers and `a ? b : c`,
//! and a name that is no macro counts as 0. So it has its own small parser, which evaluates as it
//! reads.

use crate::promela::limits;
use crate::promela::problem::{Problem, Result};
use crate::promela::token::{Kind, Token, unquote};

/// The binary operators by precedence, from the loosest to the tightest.
const OPERATORS: [&[&str]; 10] = [
    &["||"],
    &["&&"],
    &["|"],
    &["^"],
    &["&"],
    &["==", "!="],
    &["<", "<=", ">", ">="],
    &["<<", ">>"],
    &["+", "-"],
    &["*", "/", "%"],
];

/// Whether the condition holds. The macros in `tokens` are already expanded.
pub fn evaluate(directive: &Token, tokens: &[Token]) -> Result<bool> {
    let mut evaluator = Evaluator { last: directive, tokens, depth: 0 };
    let value = evaluator.conditional()?;
    if !evaluator.tokens.is_empty() {
        return Err(evaluator.expected("an operator"));
    }
    let divided_by_zero = || Problem::at(directive.span, "division by zero in this condition");
    Ok(value.ok_or_else(divided_by_zero)? != 0)
}

/// The value of a subexpression. `None` stands for a division by zero, which is no error in an
/// operand that `&&`, `||` or `?` skips.
type Value = Option<i64>;

struct Evaluator<'a> {
    /// The token taken last, at which an error points if no token is left.
    last: &'a Token,
    /// The tokens that are still to be read.
    tokens: &'a [Token],
    depth: usize,
}

impl<'a> Evaluator<'a> {
    fn take_if(&mut self, wanted: impl Fn(&Token) -> bool) -> Option<&'a Token> {
        let (first, rest) = self.tokens.split_first()?;
        if !wanted(first) {
            return None;
        }
        self.last = first;
        self.tokens = rest;
        Some(first)
    }

    fn expect(&mut self, text: &str) -> Result<()> {
        self.take_if(|t| t.is(text)).map(drop).ok_or_else(|| self.expected(&format!("`{text}`")))
    }

    fn expected(&self, what: &str) -> Problem {
        let span = self.tokens.first().unwrap_or(self.last).span;
        Problem::at(span, format!("expected {what} in this condition"))
    }

    fn nested(&mut self, read: fn(&mut Self) -> Result<Value>) -> Result<Value> {
        if self.depth >= limits::NESTING {
            return Err(Problem::too_deep(self.last.span));
        }
        self.depth += 1;
        let value = read(self);
        self.depth -= 1;
        value
    }

    fn conditional(&mut self) -> Result<Value> {
        let condition = self.binary(0)?;
        if self.take_if(|token| token.is("?")).is_none() {
            return Ok(condition);
        }
        let then = self.nested(Self::conditional)?;
        self.expect(":")?;
        let otherwise = self.nested(Self::conditional)?;
        Ok(condition.and_then(|value| if value != 0 { then } else { otherwise }))
    }

    /// Reads an expression whose operators are in `OPERATORS[level..]`.
    fn binary(&mut self, level: usize) -> Result<Value> {
        let Some(operators) = OPERATORS.get(level) else { return self.unary() };
        let mut left = self.binary(level + 1)?;
        while let Some(operator) = self.take_if(|token| operators.contains(&&*token.text)) {
            let right = self.binary(level + 1)?;
            left = left.and_then(|left| apply(&operator.text, left, right));
        }
        Ok(left)
    }

    fn unary(&mut self) -> Result<Value> {
        let token = self.take_if(|_| true).ok_or_else(|| self.expected("a value"))?;
        let operator: fn(i64) -> i64 = match (token.kind, &*token.text) {
            (Kind::Name, _) => return Ok(Some(0)),
            (Kind::Number, _) => return number(token).map(Some),
            (Kind::Character, text) => return Ok(unquote(text).chars().next().map(|c| c as i64)),
            (_, "(") => {
                let value = self.nested(Self::conditional)?;
                return self.expect(")").map(|()| value);
            }
            (_, "+") => |value| value,
            (_, "-") => i64::wrapping_neg,
            (_, "~") => |value| !value,
            (_, "!") => |value| i64::from(value == 0),
            (_, "!!") => |value| i64::from(value != 0),
            _ => return Err(Problem::at(token.span, "expected a value in this condition")),
        };
        Ok(self.nested(Self::unary)?.map(operator))
    }
}

fn number(token: &Token) -> Result<i64> {
    let text = token.text.to_ascii_lowercase();
    let value = match text.trim_end_matches(['u', 'l']) {
        hex if hex.starts_with("0x") => u64::from_str_radix(&hex[2..], 16),
        binary if binary.starts_with("0b") => u64::from_str_radix(&binary[2..], 2),
        octal if octal.starts_with('0') => u64::from_str_radix(octal, 8),
        decimal => decimal.parse(),
    };
    let malformed = |_| Problem::at(token.span, format!("`{}` is not a number", token.text));
    value.map(u64::cast_signed).map_err(malformed)
}

fn apply(operator: &str, left: i64, right: Value) -> Value {
    Some(match operator {
        "||" => i64::from(left != 0 || right? != 0),
        "&&" => i64::from(left != 0 && right? != 0),
        "|" => left | right?,
        "^" => left ^ right?,
        "&" => left & right?,
        "==" => i64::from(left == right?),
        "!=" => i64::from(left != right?),
        "<" => i64::from(left < right?),
        "<=" => i64::from(left <= right?),
        ">" => i64::from(left > right?),
        ">=" => i64::from(left >= right?),
        "<<" => left.wrapping_shl(right? as u32),
        ">>" => left.wrapping_shr(right? as u32),
        "+" => left.wrapping_add(right?),
        "-" => left.wrapping_sub(right?),
        "*" => left.wrapping_mul(right?),
        "/" => left.checked_div(right?)?,
        _ => left.checked_rem(right?)?,
    })
}
