//! Macro expansion, by the rules of C.

use std::rc::Rc;

use super::macros::Macro;
use super::state::Preprocessor;
use crate::promela::fault::{Fault, Result};
use crate::promela::limits;
use crate::promela::source::Expansion;
use crate::promela::span::Span;
use crate::promela::token::{Gap, Kind, Token, scan, spell};

const BUILT_IN: [&str; 3] = ["__LINE__", "__FILE__", "__COUNTER__"];

enum Item {
    Token(Token),
    /// From here on the macro may be expanded again.
    EndOf(Rc<Macro>),
}

/// What is still to be scanned, the next item last.
struct Input(Vec<Item>);

impl Input {
    fn next(&mut self) -> Option<Token> {
        loop {
            match self.0.pop()? {
                Item::Token(token) => return Some(token),
                Item::EndOf(definition) => definition.expanding.set(false),
            }
        }
    }

    fn eat(&mut self, text: &str) -> bool {
        let Some(token) = self.next() else { return false };
        let matches = token.is(text);
        if !matches {
            self.push(vec![token]);
        }
        matches
    }

    fn push(&mut self, tokens: Vec<Token>) {
        self.0.extend(tokens.into_iter().rev().map(Item::Token));
    }
}

/// One use of a macro.
struct Call<'a> {
    name: &'a Token,
    definition: &'a Macro,
    arguments: Vec<Vec<Token>>,
    /// Each argument after its own expansion, once that is needed.
    expanded: Vec<Option<Vec<Token>>>,
    in_condition: bool,
    depth: usize,
}

impl Preprocessor<'_, '_> {
    pub(super) fn is_defined(&self, name: &str) -> bool {
        self.macros.contains_key(name) || BUILT_IN.contains(&name)
    }

    /// `depth` counts the argument lists around `tokens`. `defined` works only `in_condition`.
    pub(super) fn expand(
        &mut self,
        tokens: Vec<Token>,
        in_condition: bool,
        depth: usize,
    ) -> Result<Vec<Token>> {
        let mut output = Vec::with_capacity(tokens.len());
        let mut input = Input(Vec::new());
        input.push(tokens);
        // A line break before a macro outlives the macro, even one that expands to nothing.
        let mut carried_gap = Gap::None;
        while let Some(mut token) = input.next() {
            token.gap = token.gap.max(std::mem::replace(&mut carried_gap, Gap::None));
            let definition = self.expandable(&mut token);
            let Some(definition) = definition.filter(|d| d.parameters.is_none() || input.eat("("))
            else {
                output.push(self.built_in(token, &mut input, in_condition)?);
                continue;
            };
            if depth >= limits::NESTING {
                let message = format!("macro calls nest deeper than the limit of {depth}");
                return Err(Fault::at(token.span, message));
            }
            let arguments = self.arguments(&token, &definition, &mut input)?;
            let expanded = vec![None; arguments.len()];
            let (name, called) = (&token, &*definition);
            let call = Call { name, definition: called, arguments, expanded, in_condition, depth };
            let replacement = self.substitute(call)?;
            definition.expanding.set(true);
            input.0.push(Item::EndOf(definition));
            input.push(replacement);
            carried_gap = token.gap;
        }
        Ok(output)
    }

    fn expandable(&self, token: &mut Token) -> Option<Rc<Macro>> {
        let definition = self.macros.get(&token.text).filter(|_| !token.spent)?;
        token.spent = definition.expanding.get();
        (!token.spent).then(|| Rc::clone(definition))
    }

    fn built_in(&mut self, token: Token, input: &mut Input, in_condition: bool) -> Result<Token> {
        let file = self.map.file(token.anchor.file);
        let number = match &*token.text {
            "__FILE__" => return Ok(token.respelled(Kind::String, &quote(&file.name))),
            "__LINE__" => file.line(token.anchor.offset),
            "__COUNTER__" => {
                self.counter += 1;
                self.counter - 1
            }
            "defined" if in_condition => {
                let bracketed = input.eat("(");
                let name = input.next().filter(|name| name.kind == Kind::Name);
                let name = name.filter(|_| !bracketed || input.eat(")"));
                let malformed = || Fault::at(token.span, "`defined` needs the name of a macro");
                u32::from(self.is_defined(&name.ok_or_else(malformed)?.text))
            }
            _ => return Ok(token),
        };
        Ok(token.respelled(Kind::Number, &number.to_string()))
    }

    /// Reads from after the opening bracket to the closing one.
    fn arguments(
        &mut self,
        name: &Token,
        definition: &Macro,
        input: &mut Input,
    ) -> Result<Vec<Vec<Token>>> {
        let Some(wanted) = definition.parameters.as_ref().map(|list| list.len()) else {
            return Ok(Vec::new());
        };
        let (mut arguments, mut argument, mut brackets) = (Vec::new(), Vec::new(), 0_usize);
        loop {
            let unclosed = || format!("the arguments of macro `{}` are never closed", name.text);
            let mut token = input.next().ok_or_else(|| Fault::at(name.span, unclosed()))?;
            self.spend(name, 1)?;
            let takes_rest = definition.variadic && arguments.len() + 1 == wanted;
            match &*token.text {
                ")" if brackets == 0 => break,
                "," if brackets == 0 && !takes_rest => {
                    arguments.push(std::mem::take(&mut argument));
                    continue;
                }
                "(" => brackets += 1,
                ")" => brackets -= 1,
                _ => drop(self.expandable(&mut token)),
            }
            token.gap = token.gap.min(Gap::SoftLine);
            argument.push(token);
        }
        if wanted > 0 || !arguments.is_empty() || !argument.is_empty() {
            arguments.push(argument);
        }
        if definition.variadic && arguments.len() + 1 == wanted {
            arguments.push(Vec::new());
        }
        if arguments.len() != wanted {
            let fault = Fault::wrong_count(name.span, &name.text, wanted, arguments.len());
            return Err(fault.related(definition.span, "defined here"));
        }
        Ok(arguments)
    }

    /// The body with its arguments put in, and `#` and `##` applied.
    fn substitute(&mut self, mut call: Call) -> Result<Vec<Token>> {
        let (name, definition) = (call.name, call.definition);
        self.spend(name, definition.body.len())?;
        let via = match name.span.via {
            0 => self.map.add_expansion(Expansion::MacroDefinedAt(definition.span)),
            outermost => outermost,
        };
        let placed = |token: &Token| Token {
            span: Span { via, ..name.span },
            anchor: name.anchor,
            ..token.clone()
        };
        let mut output: Vec<Token> = Vec::new();
        let (mut pasting, mut left_is_empty) = (false, false);
        let mut body = definition.body.iter().peekable();
        while let Some(token) = body.next() {
            if token.is("##") {
                pasting = true;
                continue;
            }
            let quoted = body.peek().and_then(|next| definition.parameter(next));
            let parameter = definition.parameter(token);
            let mut piece = if let Some(index) = quoted.filter(|_| token.is("#")) {
                body.next();
                let text = quote(&spell(&call.arguments[index], ' '));
                vec![placed(token).respelled(Kind::String, &text)]
            } else if let Some(index) = parameter {
                let is_pasted = pasting || body.peek().is_some_and(|next| next.is("##"));
                self.argument(&mut call, index, is_pasted)?
            } else {
                vec![placed(token)]
            };
            self.charge(name, &piece)?;
            let is_empty = piece.is_empty();
            if let Some(first) = piece.first_mut() {
                first.gap = if output.is_empty() { Gap::None } else { token.gap };
            }
            if pasting && !left_is_empty {
                let is_rest = definition.variadic && parameter == Some(call.arguments.len() - 1);
                self.paste(&mut output, &mut piece, is_rest)?;
            }
            output.append(&mut piece);
            left_is_empty = is_empty && (left_is_empty || !pasting);
            pasting = false;
        }
        Ok(output)
    }

    fn argument(&mut self, call: &mut Call, index: usize, as_written: bool) -> Result<Vec<Token>> {
        if let Some(expanded) = call.expanded[index].as_ref().filter(|_| !as_written) {
            return Ok(expanded.clone());
        }
        let mut tokens = call.arguments[index].clone();
        if !as_written {
            tokens = self.expand(tokens, call.in_condition, call.depth + 1)?;
            call.expanded[index] = Some(tokens.clone());
        }
        Ok(tokens)
    }

    /// Joins the last token of `left` to the first of `right`, which may be `__VA_ARGS__`.
    fn paste(
        &mut self,
        left: &mut Vec<Token>,
        right: &mut Vec<Token>,
        is_rest: bool,
    ) -> Result<()> {
        let Some(last) = left.last_mut() else { return Ok(()) };
        if is_rest && last.is(",") {
            left.pop_if(|_| right.is_empty());
        } else if let Some(first) = right.first() {
            let text = format!("{}{}", last.text, first.text);
            let (kind, length) = scan(&text);
            if length < text.len() {
                let message = format!("`##` makes `{text}`, which is not one token");
                return Err(Fault::at(last.span, message));
            }
            *last = last.respelled(kind, &text);
            self.spend(last, last.cost())?;
            right.remove(0);
        }
        Ok(())
    }
}

fn quote(text: &str) -> String {
    format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""))
}
