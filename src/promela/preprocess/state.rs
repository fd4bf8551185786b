//! The state of the preprocessor, which its directives and its macro expansion share. One value
//! serves a model and the claims added to it, so that those see the model's macros.

use std::collections::{HashMap, HashSet};
use std::path::PathBuf;
use std::rc::Rc;

use super::macros::Macro;
use crate::promela::limits::{self, Budget};
use crate::promela::problem::{Problem, Result};
use crate::promela::source::SourceMap;
use crate::promela::span::FileId;
use crate::promela::token::Token;

pub struct Preprocessor<'a, 's> {
    pub(super) map: &'a mut SourceMap<'s>,
    pub(super) include_dirs: &'a [PathBuf],
    pub(super) macros: HashMap<Rc<str>, Rc<Macro>>,
    /// The tokens of each file read so far, for files that are included again.
    pub(super) tokenised: HashMap<FileId, Rc<[Token]>>,
    /// The whole text of each file that has `#pragma once`. Comparing texts also recognises a file
    /// under another path.
    pub(super) included_once: HashSet<Rc<str>>,
    /// How many more tokens may be read or copied.
    pub(super) budget: Budget,
    /// The next value of `__COUNTER__`.
    pub(super) counter: u32,
    /// Lines whose macros are not expanded yet. They are collected first, because a macro's
    /// arguments may span several lines and even an `#if`.
    pub(super) waiting: Vec<Token>,
    pub(super) output: Vec<Token>,
}

impl<'a, 's> Preprocessor<'a, 's> {
    pub fn new(map: &'a mut SourceMap<'s>, include_dirs: &'a [PathBuf]) -> Self {
        Self {
            map,
            include_dirs,
            macros: HashMap::new(),
            tokenised: HashMap::new(),
            included_once: HashSet::new(),
            budget: Budget::new(limits::TOKENS),
            counter: 0,
            waiting: Vec::new(),
            output: Vec::new(),
        }
    }

    /// Takes the cost of `tokens` from the budget. If that runs out, the error points at `blamed`.
    pub(super) fn charge(&mut self, blamed: &Token, tokens: &[Token]) -> Result<()> {
        self.spend(blamed, tokens.iter().map(Token::cost).sum())
    }

    /// Takes a number of `tokens` from the budget. If that runs out, the error points at `blamed`.
    pub(super) fn spend(&mut self, blamed: &Token, tokens: usize) -> Result<()> {
        self.budget.spend(tokens).ok_or_else(|| Problem::too_many_tokens(blamed.span))
    }
}
