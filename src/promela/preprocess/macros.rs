//! The definition of a macro, as a `#define` line or a `-D` option gives it. `expand` replaces its
//! uses.

use std::cell::Cell;
use std::collections::HashMap;
use std::rc::Rc;

use crate::promela::problem::{Problem, Result};
use crate::promela::span::Span;
use crate::promela::token::{Gap, Kind, Token};

#[derive(Debug)]
pub struct Macro {
    /// Where the macro's name is written.
    pub span: Span,
    /// The position of each parameter by its name, or `None` for a macro without an argument list.
    pub parameters: Option<HashMap<Rc<str>, usize>>,
    /// Whether the last parameter takes all remaining arguments.
    pub variadic: bool,
    pub body: Vec<Token>,
    /// Whether the macro's replacement is being scanned. Its name is not expanded meanwhile.
    pub expanding: Cell<bool>,
}

impl Macro {
    /// Reads a definition. `rest` is what follows the name on the `#define` line.
    pub fn parse(name: &Token, rest: &[Token]) -> Result<Self> {
        let mut definition = Self {
            span: name.span,
            parameters: None,
            variadic: false,
            body: rest.to_vec(),
            expanding: Cell::new(false),
        };
        if let Some(opener) = rest.first().filter(|t| t.is("(") && t.gap == Gap::None) {
            let unclosed = || Problem::at(opener.span, "this parameter list is never closed");
            let closer = rest.iter().position(|token| token.is(")")).ok_or_else(unclosed)?;
            definition.read_parameters(opener, &rest[1..closer])?;
            definition.body.drain(..=closer);
        }
        let ends = [definition.body.first(), definition.body.last()];
        if let Some(paste) = ends.into_iter().flatten().find(|token| token.is("##")) {
            return Err(Problem::at(paste.span, "`##` needs a token on each side"));
        }
        Ok(definition)
    }

    /// Reads the `list` of tokens between the brackets of a definition.
    fn read_parameters(&mut self, opener: &Token, list: &[Token]) -> Result<()> {
        let mut parameters = HashMap::new();
        if list.is_empty() {
            self.parameters = Some(parameters);
            return Ok(());
        }
        for item in list.split(|token| token.is(",")) {
            let span = item.first().unwrap_or(opener).span;
            let name = match item {
                _ if self.variadic => {
                    return Err(Problem::at(span, "no parameter may follow `...`"));
                }
                [dots] if dots.is("...") => "__VA_ARGS__".into(),
                [name] if name.kind == Kind::Name => Rc::clone(&name.text),
                [name, dots] if name.kind == Kind::Name && dots.is("...") => Rc::clone(&name.text),
                _ => return Err(Problem::at(span, "expected the name of a parameter")),
            };
            self.variadic = item.last().is_some_and(|token| token.is("..."));
            if parameters.insert(name, parameters.len()).is_some() {
                return Err(Problem::at(span, "two parameters have this name"));
            }
        }
        self.parameters = Some(parameters);
        Ok(())
    }

    /// The position of the parameter that `token` names, if it names one.
    pub fn parameter(&self, token: &Token) -> Option<usize> {
        self.parameters.as_ref()?.get(&token.text).copied()
    }

    /// Whether two definitions have equal parameters and bodies, so that a redefinition needs no
    /// warning.
    pub fn means_the_same(&self, other: &Macro) -> bool {
        self.parameters == other.parameters
            && self.body.iter().map(|t| &t.text).eq(other.body.iter().map(|t| &t.text))
    }
}
