//! The symbol table of the lowering: which names are visible, and what each means.
//!
//! As in Spin, a closing brace ends a scope, and no name may hide another. So one map holds all the
//! visible names. Labels, proctypes and inlines have tables of their own.

use std::collections::HashMap;
use std::rc::Rc;

use super::shape::{Shape, Structure};
use crate::ir::VarId;
use crate::promela::ast::Name;
use crate::promela::problem::{Problem, Result};
use crate::promela::span::Span;

const PREDEFINED: [&str; 4] = ["_pid", "_nr_pr", "_last", "_priority"];

/// A declared variable, or a field or element of one.
#[derive(Clone, Debug)]
pub struct Object {
    pub shape: Shape,
    /// The IR variable of the object's first leaf. The other leaves follow it.
    pub first: VarId,
}

/// What a name stands for.
#[derive(Clone, Debug)]
pub enum Meaning {
    Variable(Object),
    /// An `mtype` value. `family` is the index of its `mtype` in `Program::mtypes`.
    Constant {
        family: usize,
        value: i32,
    },
    Type(Rc<Structure>),
    /// The name's declaration had an error, so its uses get no errors of their own.
    Unknown,
}

#[derive(Debug, Default)]
pub struct Scopes {
    /// Each visible name, with where it is declared.
    visible: HashMap<Rc<str>, (Span, Meaning)>,
    /// The names that each open scope declares, innermost last. The global scope has no entry.
    open: Vec<Vec<Rc<str>>>,
}

impl Scopes {
    pub fn open(&mut self) {
        self.open.push(Vec::new());
    }

    pub fn close(&mut self) {
        for name in self.open.pop().unwrap_or_default() {
            self.visible.remove(&name);
        }
    }

    /// How many scopes are open besides the global one.
    pub fn depth(&self) -> usize {
        self.open.len()
    }

    /// Adds a name to the innermost scope. It is an error if the name is visible already.
    pub fn declare(&mut self, name: &Name, meaning: Meaning) -> Result<()> {
        if PREDEFINED.contains(&&*name.text) {
            return Err(Problem::at(name.span, format!("`{}` is predefined", name.text)));
        }
        if let Some(&(earlier, _)) = self.visible.get(&name.text) {
            // Which of the two a later use means is unknown.
            self.visible.insert(Rc::clone(&name.text), (earlier, Meaning::Unknown));
            return Err(Problem::redeclared(&name.text, name.span, earlier));
        }
        if let Some(scope) = self.open.last_mut() {
            scope.push(Rc::clone(&name.text));
        }
        self.visible.insert(Rc::clone(&name.text), (name.span, meaning));
        Ok(())
    }

    /// Declares a name whose declaration had an error, so that its uses are not errors too.
    pub fn excuse(&mut self, name: &Name) {
        if self.get(&name.text).is_none() {
            self.declare(name, Meaning::Unknown).ok();
        }
    }

    pub fn get(&self, name: &str) -> Option<&Meaning> {
        self.visible.get(name).map(|(_, meaning)| meaning)
    }

    /// The names that could stand in an expression, to suggest in place of a misspelt one.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        let others =
            PREDEFINED.into_iter().chain(["true", "false", "skip", "timeout", "break", "else"]);
        self.visible.keys().map(|name| &**name).chain(others)
    }
}

/// Whether the language itself gives the name a meaning in expressions.
pub fn is_predefined(name: &str) -> bool {
    PREDEFINED.contains(&name) || matches!(name, "timeout" | "np_" | "_")
}
