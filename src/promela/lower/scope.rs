//! Which names are visible. As in Spin, braces end a scope, and no name may hide another.

use std::collections::HashMap;
use std::rc::Rc;

use super::shape::{Shape, Structure};
use crate::ir::VarId;
use crate::promela::ast::Name;
use crate::promela::fault::{Fault, Result};
use crate::promela::span::Span;

const PREDEFINED: [&str; 4] = ["_pid", "_nr_pr", "_last", "_priority"];

/// A declared variable, or a part of one.
#[derive(Clone, Debug)]
pub struct Object {
    pub shape: Shape,
    /// The IR variables of its leaves are numbered from here on.
    pub first: VarId,
}

#[derive(Clone, Debug)]
pub enum Meaning {
    Variable(Object),
    /// A value of the `mtype` with this number.
    Constant {
        family: usize,
        value: i32,
    },
    Type(Rc<Structure>),
    /// Its declaration had an error.
    Unknown,
}

#[derive(Debug, Default)]
pub struct Scopes {
    visible: HashMap<Rc<str>, (Span, Meaning)>,
    /// The names of each open scope but the global one.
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

    pub fn depth(&self) -> usize {
        self.open.len()
    }

    pub fn declare(&mut self, name: &Name, meaning: Meaning) -> Result<()> {
        if PREDEFINED.contains(&&*name.text) {
            return Err(Fault::at(name.span, format!("`{}` is predefined", name.text)));
        }
        if let Some(&(earlier, _)) = self.visible.get(&name.text) {
            // Which of the two a later use means is unknown.
            self.visible.insert(Rc::clone(&name.text), (earlier, Meaning::Unknown));
            return Err(Fault::redeclared(&name.text, name.span, earlier));
        }
        if let Some(scope) = self.open.last_mut() {
            scope.push(Rc::clone(&name.text));
        }
        self.visible.insert(Rc::clone(&name.text), (name.span, meaning));
        Ok(())
    }

    /// After an error in its declaration, keeps the uses of a name from being errors too.
    pub fn excuse(&mut self, name: &Name) {
        if self.get(&name.text).is_none() {
            self.declare(name, Meaning::Unknown).ok();
        }
    }

    pub fn get(&self, name: &str) -> Option<&Meaning> {
        self.visible.get(name).map(|(_, meaning)| meaning)
    }

    /// The names that could stand in an expression.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        let others =
            PREDEFINED.into_iter().chain(["true", "false", "skip", "timeout", "break", "else"]);
        self.visible.keys().map(|name| &**name).chain(others)
    }
}

pub fn is_predefined(name: &str) -> bool {
    PREDEFINED.contains(&name) || matches!(name, "timeout" | "np_" | "_")
}
