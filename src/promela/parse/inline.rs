//! Defines and expands inlines.
//!
//! An inline's body is kept as tokens. At each call, the tokens of the arguments replace the
//! parameters, and the result is parsed as a block. So an argument is text, as for a macro, and an
//! inline that is never called is never parsed.

use std::collections::HashMap;
use std::rc::Rc;

use super::parser::{Brackets, Call, Inline, Parser};
use crate::promela::ast::{BlockKind, Name, Reference, Simple, StatementKind};
use crate::promela::problem::{Impact, Problem, Result};
use crate::promela::source::Expansion;
use crate::promela::span::Span;
use crate::promela::token::{Gap, Token};

impl Parser<'_, '_> {
    /// Parses `inline name(parameters) { ... }`, and keeps the body for its calls.
    pub(super) fn inline_definition(&mut self) -> Result<()> {
        self.advance();
        let name = self.name("the name of the inline")?;
        let names = self.bracketed(Brackets::Round, |parser| match parser.at(")") {
            true => Ok(Vec::new()),
            false => parser.list(Self::inline_parameter),
        })?;
        self.warn_of_repeated_parameters(&names);
        let parameters = names.into_iter().map(|name| name.text).collect();
        let number = self.inlines.len();
        let inline = Inline { span: name.span, number, parameters, body: self.braced_tokens()? };
        match self.inlines.insert(Rc::clone(&name.text), Rc::new(inline)) {
            Some(earlier) => Err(Problem::redeclared(&name.text, name.span, earlier.span)),
            None => Ok(()),
        }
    }

    fn warn_of_repeated_parameters(&mut self, parameters: &[Name]) {
        let mut first_spans = HashMap::new();
        for Name { text, span } in parameters {
            let Some(&first) = first_spans.get(text) else {
                first_spans.insert(text, *span);
                continue;
            };
            let warning = Problem::at(*span, format!("there are several parameters `{text}`"))
                .related(first, "as in Spin, this one counts, unless its argument is this name too")
                .help("give the parameters different names");
            self.map.warn(warning);
        }
    }

    /// Spin lets a parameter be written as an array, which changes nothing.
    fn inline_parameter(&mut self) -> Result<Name> {
        let name = self.name("the name of a parameter")?;
        self.index().map(|_| name)
    }

    pub(super) fn at_inline_call(&self) -> bool {
        self.inlines.contains_key(&self.peek().text) && self.ahead(1).is("(")
    }

    /// Parses a call, and then the inline's body with the arguments put in. `result` is the `x` of
    /// `x = call()`.
    pub(super) fn inline_call(&mut self, result: Option<Reference>) -> Result<StatementKind> {
        if self.calls.is_empty() {
            let start = self.cursor.position;
            self.measure_call()?;
            self.cursor.position = start;
        }
        let (name, inline, arguments) = self.call_head()?;
        if self.has_lost_definitions {
            // The skipped text may have been part of this body.
            return Err(Problem::consequence());
        }
        let via = self.map.add_expansion(Expansion::InlineCalledAt(name.span));
        let tokens = substitute(&inline, &arguments, via);
        let statements = self.inside_call(name, result, tokens, Self::block)?;
        Ok(StatementKind::Block(BlockKind::Call(inline.number), statements))
    }

    /// Charges the budget of tokens for the call at the cursor and all the calls within it, but
    /// builds no syntax. Syntax takes far more memory than tokens do, so a model that expands
    /// without bound is refused before it is parsed.
    fn measure_call(&mut self) -> Result<()> {
        let (name, inline, arguments) = self.call_head()?;
        let costs: Vec<usize> =
            arguments.iter().map(|argument| argument.iter().map(Token::cost).sum()).collect();
        let bindings = bind(&inline, &arguments);
        let cost = |token: &Token| match bindings.get(&*token.text) {
            Some(&position) => costs[position],
            None => token.cost(),
        };
        self.spend(name.span, inline.body.iter().map(cost).sum())?;
        self.inside_call(name, None, substitute(&inline, &arguments, 0), |parser| {
            while !parser.at_end() {
                if !parser.at_inline_call() {
                    parser.cursor.position += 1;
                    continue;
                }
                let start = parser.cursor.position;
                match parser.nested(parser.mode, Self::measure_call) {
                    Ok(()) => {}
                    Err(error) if error.impact() == Impact::Fatal => return Err(error),
                    // Parsing will meet this error too, and knows the calls that lead to it.
                    Err(_) => {
                        let read = parser.cursor.position - start;
                        parser.spend(parser.previous().span, read)?;
                        parser.cursor.position = start + 1;
                    }
                }
            }
            Ok(())
        })
    }

    /// Runs `read` on the `tokens` of an expanded body, with the call on the stack of calls.
    fn inside_call<T>(
        &mut self,
        name: Name,
        result: Option<Reference>,
        tokens: Vec<Token>,
        read: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        self.calls.push(Call { inline: name.text, result });
        let inside = self.reading(name.span.file, tokens, read);
        self.calls.pop();
        inside
    }

    /// Parses `name(arguments)`. Returns the name, its inline, and the tokens of each argument.
    fn call_head(&mut self) -> Result<(Name, Rc<Inline>, Vec<Vec<Token>>)> {
        let name = self.word();
        let inline = Rc::clone(&self.inlines[&name.text]);
        if self.calls.iter().any(|call| call.inline == name.text) {
            return Err(Problem::at(name.span, format!("inline `{}` calls itself", name.text))
                .help("an inline is expanded in place, so it cannot be recursive"));
        }
        let arguments = self.bracketed(Brackets::Round, Self::inline_arguments)?;
        if arguments.len() != inline.parameters.len() {
            let wanted = inline.parameters.len();
            let given = arguments.len();
            let problem = Problem::wrong_count(name.span, &name.text, wanted, given);
            return Err(problem.related(inline.span, "defined here"));
        }
        Ok((name, inline, arguments))
    }

    /// Splits the tokens before the closing bracket at the commas that are outside brackets.
    fn inline_arguments(&mut self) -> Result<Vec<Vec<Token>>> {
        if self.at(")") {
            return Ok(Vec::new());
        }
        self.list(|parser| {
            let mut tokens = Vec::new();
            let mut open = 0_usize;
            loop {
                match &*parser.peek().text {
                    "" => break,
                    "," | ")" | "]" | ";" | "}" if open == 0 => break,
                    "(" | "[" | "{" => open += 1,
                    ")" | "]" | "}" => open -= 1,
                    _ => {}
                }
                tokens.push(parser.advance());
            }
            if tokens.is_empty() { Err(parser.expected("an argument")) } else { Ok(tokens) }
        })
    }

    fn spend(&mut self, call: Span, tokens: usize) -> Result<()> {
        self.budget.spend(tokens).ok_or_else(|| Problem::too_many_tokens(call))
    }

    /// Parses `return value`. As in Spin, it assigns the result and does not leave the inline.
    pub(super) fn return_statement(&mut self) -> Result<Simple> {
        let keyword = self.advance().span;
        let Some(Call { result: Some(result), .. }) = self.calls.last() else {
            return Err(Problem::at(keyword, "this `return` has nowhere to store its value")
                .help("`return` belongs in an inline that is called as `x = name(...)`"));
        };
        let result = result.clone();
        self.spend(keyword, (result.span.end - result.span.start) as usize)?;
        Ok(Simple::Assign(result, self.expression()?))
    }
}

/// For each name of a parameter, the position of the argument that replaces it in one call.
///
/// Where several parameters have one name, Spin takes the first whose argument is not that name
/// itself. So with `inline f(v, v)`, `v` is 1 in `f(1, 2)` and 2 in `f(v, 2)`.
fn bind<'i>(inline: &'i Inline, arguments: &[Vec<Token>]) -> HashMap<&'i str, usize> {
    let mut bindings = HashMap::new();
    for (position, name) in inline.parameters.iter().enumerate() {
        let bound = bindings.entry(&**name).or_insert(position);
        if matches!(&arguments[*bound][..], [only] if only.is(name)) {
            *bound = position;
        }
    }
    bindings
}

/// The body of an inline, with its arguments put in. `via` is the [`Span::via`] of the call.
fn substitute(inline: &Inline, arguments: &[Vec<Token>], via: u32) -> Vec<Token> {
    let bindings = bind(inline, arguments);
    let mut tokens = Vec::with_capacity(inline.body.len() + 1);
    for token in &inline.body {
        let Some(&position) = bindings.get(&*token.text) else {
            tokens.push(Token { span: Span { via, ..token.span }, ..token.clone() });
            continue;
        };
        let start = tokens.len();
        tokens.extend(arguments[position].iter().map(|part| Token {
            anchor: token.anchor,
            gap: part.gap.min(Gap::Space),
            ..part.clone()
        }));
        tokens[start].gap = token.gap;
    }
    tokens
}
