//! What the preprocessor knows as it reads.

use std::collections::{HashMap, HashSet};
use std::path::PathBuf;
use std::rc::Rc;

use super::macros::Macro;
use crate::promela::fault::{Fault, Result};
use crate::promela::limits::{self, Budget};
use crate::promela::source::SourceMap;
use crate::promela::span::FileId;
use crate::promela::token::Token;

pub struct Preprocessor<'a, 's> {
    pub(super) map: &'a mut SourceMap<'s>,
    pub(super) include_dirs: &'a [PathBuf],
    pub(super) macros: HashMap<Rc<str>, Rc<Macro>>,
    pub(super) tokenised: HashMap<FileId, Rc<[Token]>>,
    pub(super) included_once: HashSet<Rc<str>>,
    pub(super) budget: Budget,
    pub(super) counter: u32,
    /// Text that waits for expansion. A macro's arguments may reach across `#if` lines.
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

    pub(super) fn charge(&mut self, place: &Token, tokens: &[Token]) -> Result<()> {
        self.spend(place, tokens.iter().map(Token::cost).sum())
    }

    pub(super) fn spend(&mut self, place: &Token, tokens: usize) -> Result<()> {
        self.budget.spend(tokens).ok_or_else(|| Fault::too_many_tokens(place.span))
    }
}
