//! Replaces the uses of macros in a list of tokens, by the rules of C.
//!
//! The tokens still to be scanned are a stack. A use of a macro is popped, and its replacement is
//! pushed, so that the replacement is scanned for further macros. A marker under the replacement
//! says where it ends: until then the macro is not expanded again, which stops recursion.

use std::rc::Rc;

use super::macros::Macro;
use super::state::Preprocessor;
use crate::promela::limits;
use crate::promela::problem::{Problem, Result};
use crate::promela::source::Expansion;
use crate::promela::span::Span;
use crate::promela::token::{Gap, Kind, Token, scan, spell};

const BUILT_IN: [&str; 3] = ["__LINE__", "__FILE__", "__COUNTER__"];

/// An entry of the stack of input.
enum Item {
    Token(Token),
    /// The end of this macro's replacement. From here on the macro may be expanded again.
    EndOf(Rc<Macro>),
}

/// The stack of what is still to be scanned, with the next item last.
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

    /// Takes the next token if it is `text`, and says whether it was.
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
    /// Each argument with its own macros expanded. It is computed when the body first needs it.
    expanded: Vec<Option<Vec<Token>>>,
    in_condition: bool,
    depth: usize,
}

impl Preprocessor<'_, '_> {
    pub(super) fn is_defined(&self, name: &str) -> bool {
        self.macros.contains_key(name) || BUILT_IN.contains(&name)
    }

    /// Returns `tokens` with all macros expanded. `in_condition` says that they are the condition
    /// of an `#if`, where `defined` is an operator. `depth` counts the argument lists around them.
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
            // The name of a macro with parameters is a use only if a bracket follows it.
            let definition = self.expandable(&mut token);
            let Some(definition) = definition.filter(|d| d.parameters.is_none() || input.eat("("))
            else {
                output.push(self.built_in(token, &mut input, in_condition)?);
                continue;
            };
            if depth >= limits::NESTING {
                let message = format!("macro calls nest deeper than the limit of {depth}");
                return Err(Problem::at(token.span, message));
            }
            let arguments = self.arguments(&token, &definition, &mut input)?;
            let expanded = vec![None; arguments.len()];
            let call = Call {
                name: &token,
                definition: &definition,
                arguments,
                expanded,
                in_condition,
                depth,
            };
            let replacement = self.substitute(call)?;
            definition.expanding.set(true);
            input.0.push(Item::EndOf(definition));
            input.push(replacement);
            carried_gap = token.gap;
        }
        Ok(output)
    }

    /// The macro that `token` names, if it may be expanded here. A name inside its own macro's
    /// replacement is marked, so that it is not expanded later either.
    fn expandable(&self, token: &mut Token) -> Option<Rc<Macro>> {
        if token.no_expand {
            return None;
        }
        let definition = self.macros.get(&token.text)?;
        if definition.expanding.get() {
            token.no_expand = true;
            return None;
        }
        Some(Rc::clone(definition))
    }

    /// Replaces `token` by its value if it is a built-in macro or the operator `defined`.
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
                let malformed = || Problem::at(token.span, "`defined` needs the name of a macro");
                let name = input.next().ok_or_else(malformed)?;
                if name.kind != Kind::Name || (bracketed && !input.eat(")")) {
                    return Err(malformed());
                }
                u32::from(self.is_defined(&name.text))
            }
            _ => return Ok(token),
        };
        Ok(token.respelled(Kind::Number, &number.to_string()))
    }

    /// Takes the arguments of a use of a macro, from after the opening bracket to the closing one.
    fn arguments(
        &mut self,
        name: &Token,
        definition: &Macro,
        input: &mut Input,
    ) -> Result<Vec<Vec<Token>>> {
        let Some(wanted) = definition.parameters.as_ref().map(|list| list.len()) else {
            return Ok(Vec::new());
        };
        let mut arguments = Vec::new();
        let mut argument = Vec::new();
        let mut brackets = 0_usize;
        loop {
            let unclosed = || format!("the arguments of macro `{}` are never closed", name.text);
            let mut token = input.next().ok_or_else(|| Problem::at(name.span, unclosed()))?;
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
            let problem = Problem::wrong_count(name.span, &name.text, wanted, arguments.len());
            return Err(problem.related(definition.span, "defined here"));
        }
        Ok(arguments)
    }

    /// The macro's body with the arguments put in, and `#` and `##` applied.
    fn substitute(&mut self, mut call: Call) -> Result<Vec<Token>> {
        let name = call.name;
        let definition = call.definition;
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
        // Whether a `##` comes before this token, and whether its left operand had no tokens.
        let mut pasting = false;
        let mut left_is_empty = false;
        let mut body = definition.body.iter().peekable();
        while let Some(token) = body.next() {
            if token.is("##") {
                pasting = true;
                continue;
            }
            let next_parameter = body.peek().and_then(|next| definition.parameter(next));
            let parameter = definition.parameter(token);
            let mut inserted = if token.is("#")
                && let Some(index) = next_parameter
            {
                body.next();
                let text = quote(&spell(&call.arguments[index], ' '));
                vec![placed(token).respelled(Kind::String, &text)]
            } else if let Some(index) = parameter {
                let is_pasted = pasting || body.peek().is_some_and(|next| next.is("##"));
                self.argument(&mut call, index, is_pasted)?
            } else {
                vec![placed(token)]
            };
            self.charge(name, &inserted)?;
            let is_empty = inserted.is_empty();
            if let Some(first) = inserted.first_mut() {
                first.gap = if output.is_empty() { Gap::None } else { token.gap };
            }
            if pasting && !left_is_empty {
                let is_rest = definition.variadic && parameter == Some(call.arguments.len() - 1);
                self.paste(&mut output, &mut inserted, is_rest)?;
            }
            output.append(&mut inserted);
            left_is_empty = is_empty && (left_is_empty || !pasting);
            pasting = false;
        }
        Ok(output)
    }

    /// The tokens that replace the parameter at `index`. Beside `##` they are wanted `as_written`,
    /// and elsewhere with their macros expanded.
    fn argument(&mut self, call: &mut Call, index: usize, as_written: bool) -> Result<Vec<Token>> {
        if as_written {
            return Ok(call.arguments[index].clone());
        }
        if let Some(expanded) = &call.expanded[index] {
            return Ok(expanded.clone());
        }
        let written = call.arguments[index].clone();
        let expanded = self.expand(written, call.in_condition, call.depth + 1)?;
        call.expanded[index] = Some(expanded.clone());
        Ok(expanded)
    }

    /// Applies `##`: joins the last token of `left` to the first of `right`. `is_rest` says that
    /// `right` is the variadic argument, for which `, ##` only drops the comma if the argument is
    /// empty.
    fn paste(
        &mut self,
        left: &mut Vec<Token>,
        right: &mut Vec<Token>,
        is_rest: bool,
    ) -> Result<()> {
        let Some(last) = left.last_mut() else { return Ok(()) };
        if is_rest && last.is(",") {
            if right.is_empty() {
                left.pop();
            }
        } else if let Some(first) = right.first() {
            let text = format!("{}{}", last.text, first.text);
            let (kind, length) = scan(&text);
            if length < text.len() {
                let message = format!("`##` makes `{text}`, which is not one token");
                return Err(Problem::at(last.span, message));
            }
            *last = last.respelled(kind, &text);
            self.spend(last, last.cost())?;
            right.remove(0);
        }
        Ok(())
    }
}

/// Makes a string literal of `text`.
fn quote(text: &str) -> String {
    format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""))
}
