//! Inlines, which are macros whose expansion is a block.

use std::collections::HashMap;
use std::rc::Rc;

use super::parser::{Inline, Parser};
use crate::promela::ast::{BlockKind, Reference, Simple, StatementKind};
use crate::promela::fault::{Fault, Result};
use crate::promela::source::Expansion;
use crate::promela::span::Span;
use crate::promela::token::{Gap, Token};

impl Parser<'_, '_> {
    pub(super) fn inline_definition(&mut self) -> Result<()> {
        self.advance();
        let name = self.name("the name of the inline")?;
        let names = self.bracketed(["(", ")"], |parser| match parser.at(")") {
            true => Ok(Vec::new()),
            false => parser.list(|parser| parser.name("the name of a parameter")),
        })?;
        let mut parameters = HashMap::new();
        for parameter in names {
            if parameters.insert(parameter.text, parameters.len()).is_some() {
                return Err(Fault::at(parameter.span, "two parameters have this name"));
            }
        }
        let inline = Inline { span: name.span, parameters, body: self.braced_tokens()? };
        match self.inlines.insert(Rc::clone(&name.text), Rc::new(inline)) {
            Some(earlier) => Err(Fault::redeclared(&name.text, name.span, earlier.span)),
            None => Ok(()),
        }
    }

    pub(super) fn at_inline_call(&self) -> bool {
        self.inlines.contains_key(&self.peek().text) && self.ahead(1).is("(")
    }

    /// `result` is the left side of `x = call()`.
    pub(super) fn inline_call(&mut self, result: Option<Reference>) -> Result<StatementKind> {
        let name = self.word();
        let inline = Rc::clone(&self.inlines[&name.text]);
        if self.calls.iter().any(|(caller, _)| *caller == name.text) {
            return Err(Fault::at(name.span, format!("inline `{}` calls itself", name.text))
                .help("an inline is expanded in place, so it cannot be recursive"));
        }
        let arguments = self.bracketed(["(", ")"], Self::inline_arguments)?;
        if arguments.len() != inline.parameters.len() {
            let (wanted, given) = (inline.parameters.len(), arguments.len());
            let fault = Fault::wrong_count(name.span, &name.text, wanted, given);
            return Err(fault.related(inline.span, "defined here"));
        }
        let tokens = self.substitute(&inline, &arguments, name.span)?;
        self.calls.push((name.text, result));
        let statements = self.reading(name.span.file, tokens, Self::block);
        self.calls.pop();
        Ok(StatementKind::Block(BlockKind::Plain, statements?))
    }

    fn inline_arguments(&mut self) -> Result<Vec<Vec<Token>>> {
        if self.at(")") {
            return Ok(Vec::new());
        }
        self.list(|parser| {
            let (mut tokens, mut open) = (Vec::new(), 0_usize);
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

    fn substitute(
        &mut self,
        inline: &Inline,
        arguments: &[Vec<Token>],
        call: Span,
    ) -> Result<Vec<Token>> {
        let via = self.map.add_expansion(Expansion::InlineCalledAt(call));
        let mut tokens = Vec::with_capacity(inline.body.len());
        for token in &inline.body {
            let start = tokens.len();
            if let Some(&position) = inline.parameters.get(&token.text) {
                tokens.extend(arguments[position].iter().map(|part| Token {
                    anchor: token.anchor,
                    gap: part.gap.min(Gap::Space),
                    ..part.clone()
                }));
                tokens[start].gap = token.gap;
            } else {
                tokens.push(Token { span: Span { via, ..token.span }, ..token.clone() });
            }
            self.spend(call, tokens[start..].iter().map(Token::cost).sum())?;
        }
        Ok(tokens)
    }

    fn spend(&mut self, call: Span, tokens: usize) -> Result<()> {
        self.budget.spend(tokens).ok_or_else(|| Fault::too_many_tokens(call))
    }

    /// As in Spin, this assigns the result and does not leave the inline.
    pub(super) fn return_statement(&mut self) -> Result<Simple> {
        let keyword = self.advance().span;
        let Some((_, Some(result))) = self.calls.last() else {
            return Err(Fault::at(keyword, "this `return` has nowhere to store its value")
                .help("`return` belongs in an inline that is called as `x = name(...)`"));
        };
        let result = result.clone();
        self.spend(keyword, (result.span.end - result.span.start) as usize)?;
        Ok(Simple::Assign(result, self.expression()?))
    }
}
