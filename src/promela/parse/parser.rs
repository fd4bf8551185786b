//! The state of the parser, and its steps over single tokens.

use std::collections::{HashMap, HashSet};
use std::ops::Range;
use std::rc::Rc;

use crate::promela::ast::{Model, Name, Origin, Reference};
use crate::promela::fault::{Fault, Result};
use crate::promela::limits::{self, Budget};
use crate::promela::source::SourceMap;
use crate::promela::span::{FileId, Span};
use crate::promela::token::{Anchor, EMBEDDED_C, Gap, Kind, Token, spell};

#[rustfmt::skip]
pub const KEYWORDS: [&str; 60] = [
    "active", "assert", "atomic", "bit", "bool", "break", "byte", "chan", "d_step", "D_proctype",
    "do", "else", "empty", "enabled", "eval", "false", "fi", "for", "full", "get_priority", "goto",
    "hidden", "if", "init", "inline", "int", "len", "local", "ltl", "mtype", "nempty", "never",
    "nfull", "notrace", "od", "of", "pc_value", "pid", "printf", "printm", "priority", "proctype",
    "provided", "return", "run", "select", "set_priority", "short", "show", "skip", "trace", "true",
    "typedef", "unless", "unsigned", "xr", "xs", "timeout", "np_", "_",
];
/// How much of a statement its site quotes.
const QUOTED_TOKENS: usize = 150;
const QUOTED_BYTES: usize = 600;

/// A position in a list of tokens that closes with [`Kind::End`].
#[derive(Default)]
pub struct Cursor {
    pub(super) tokens: Vec<Token>,
    pub(super) position: usize,
}

/// What the surrounding text makes of line breaks and operators.
#[derive(Clone, Copy, Default)]
pub struct Mode {
    /// Inside a body and outside brackets, where a line break can end a statement.
    pub(super) lines_separate: bool,
    pub(super) in_formula: bool,
}

pub struct Inline {
    pub(super) span: Span,
    /// Counts the inlines in the order of their definitions.
    pub(super) number: usize,
    /// The names of the parameters, in order. A name may occur more than once.
    pub(super) parameters: Vec<Rc<str>>,
    /// With its braces.
    pub(super) body: Vec<Token>,
}

/// An `ltl` block that is not parsed yet.
pub struct Deferred {
    pub(super) name: Option<Name>,
    /// Its place among the claims.
    pub(super) index: usize,
    /// From the opening brace to the closing one.
    pub(super) tokens: Vec<Token>,
}

pub struct Parser<'a, 's> {
    pub(super) map: &'a mut SourceMap<'s>,
    pub(super) cursor: Cursor,
    pub(super) mode: Mode,
    pub(super) depth: usize,
    pub(super) budget: Budget,
    pub(super) typedefs: HashSet<Rc<str>>,
    pub(super) proctypes: HashSet<Rc<str>>,
    pub(super) inlines: HashMap<Rc<str>, Rc<Inline>>,
    /// Text that may have defined an inline or a type was skipped after an error.
    pub(super) has_lost_definitions: bool,
    /// The inlines being expanded, and where each one's `return` stores.
    pub(super) calls: Vec<(Rc<str>, Option<Reference>)>,
    /// `ltl` blocks wait for the end of the file, as they may name any proctype.
    pub(super) formulas: Vec<Deferred>,
    pub(super) model: Model,
}

impl<'a, 's> Parser<'a, 's> {
    pub fn new(map: &'a mut SourceMap<'s>) -> Self {
        Self {
            map,
            cursor: Cursor::default(),
            mode: Mode::default(),
            depth: 0,
            budget: Budget::new(limits::TOKENS),
            typedefs: HashSet::new(),
            proctypes: HashSet::new(),
            inlines: HashMap::new(),
            has_lost_definitions: false,
            calls: Vec::new(),
            formulas: Vec::new(),
            model: Model::default(),
        }
    }

    /// The model, unless its text had an error.
    pub fn finish(self) -> Result<Model> {
        self.map.stop_at_errors().map(|()| self.model)
    }

    /// Reads from `tokens`, which stand in `file`, and then goes back to the present ones.
    pub(super) fn reading<T>(
        &mut self,
        file: FileId,
        mut tokens: Vec<Token>,
        read: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let span = tokens.last().map_or(Span { file, ..Span::default() }, |last| last.span);
        let anchor = Anchor { file: span.file, offset: span.start };
        let (kind, gap) = (Kind::End, Gap::Space);
        tokens.push(Token { kind, text: "".into(), span, anchor, gap, spent: false });
        let outer = std::mem::replace(&mut self.cursor, Cursor { tokens, position: 0 });
        let result = read(self);
        self.cursor = outer;
        result
    }

    /// Reads one level further in.
    pub(super) fn nested<T>(
        &mut self,
        mode: Mode,
        read: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        if self.depth >= limits::NESTING {
            return Err(Fault::too_deep(self.peek().span));
        }
        let outer = (self.depth, self.mode);
        (self.depth, self.mode) = (self.depth + 1, mode);
        let result = read(self);
        (self.depth, self.mode) = outer;
        result
    }

    /// Reads between round or square brackets, where line breaks mean nothing.
    pub(super) fn bracketed<T>(
        &mut self,
        [open, close]: [&str; 2],
        read: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let opener = self.expect(open)?;
        let inside = self.nested(Mode { lines_separate: false, ..self.mode }, read)?;
        self.close(close, opener)?;
        Ok(inside)
    }

    pub(super) fn list<T>(
        &mut self,
        mut item: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.eat(",") {
            items.push(item(self)?);
        }
        Ok(items)
    }

    pub(super) fn peek(&self) -> &Token {
        self.ahead(0)
    }

    pub(super) fn ahead(&self, distance: usize) -> &Token {
        let Cursor { tokens, position } = &self.cursor;
        &tokens[(position + distance).min(tokens.len() - 1)]
    }

    pub(super) fn previous(&self) -> &Token {
        &self.cursor.tokens[self.cursor.position.saturating_sub(1)]
    }

    pub(super) fn advance(&mut self) -> Token {
        let token = self.peek().clone();
        self.cursor.position += usize::from(token.kind != Kind::End);
        token
    }

    pub(super) fn at(&self, text: &str) -> bool {
        self.peek().is(text)
    }

    pub(super) fn at_end(&self) -> bool {
        self.peek().kind == Kind::End
    }

    /// Whether a line break before the next token stands for a semicolon.
    pub(super) fn at_new_statement(&self) -> bool {
        self.mode.lines_separate && self.peek().gap == Gap::Line
    }

    pub(super) fn eat(&mut self, text: &str) -> bool {
        let found = self.at(text);
        self.cursor.position += usize::from(found);
        found
    }

    pub(super) fn expect(&mut self, text: &str) -> Result<Span> {
        if self.at(text) {
            Ok(self.advance().span)
        } else {
            Err(self.expected(&format!("`{text}`")))
        }
    }

    pub(super) fn close(&mut self, closer: &str, opener: Span) -> Result<Span> {
        self.expect(closer).map_err(|fault| fault.related(opener, "opened here"))
    }

    pub(super) fn at_name(&self) -> bool {
        let Token { kind, text, .. } = self.peek();
        *kind == Kind::Name && !KEYWORDS.contains(&&**text) && !EMBEDDED_C.contains(&&**text)
    }

    /// `what` says what the name is for.
    pub(super) fn name(&mut self, what: &str) -> Result<Name> {
        if self.at_name() { Ok(self.word()) } else { Err(self.expected(what)) }
    }

    /// The next token as a name, even if it is a keyword.
    pub(super) fn word(&mut self) -> Name {
        let Token { text, span, .. } = self.advance();
        Name { text, span }
    }

    pub(super) fn expected(&self, what: &str) -> Fault {
        let token = self.peek();
        if let Some(refusal) = token.refuse_embedded_c() {
            return refusal;
        }
        let found = match (token.kind, token.text.chars().next()) {
            (_, None) => "the end of the text".into(),
            (Kind::Symbol, Some('"' | '\'')) => "a quote that is never closed".into(),
            (_, Some(c)) if !c.is_ascii_graphic() => format!("the character U+{:04X}", c as u32),
            (Kind::Name, _) if !self.at_name() => format!("the keyword `{}`", token.text),
            _ => format!("`{}`", token.text),
        };
        Fault::at(token.span, format!("expected {what}, found {found}"))
    }

    /// Describes the tokens from position `start` up to the next one.
    pub(super) fn origin(&self, start: usize) -> Origin {
        self.origin_of(start..self.cursor.position)
    }

    pub(super) fn origin_of(&self, positions: Range<usize>) -> Origin {
        let first = &self.cursor.tokens[positions.start];
        let tokens = &self.cursor.tokens[positions];
        let mut text = spell(&tokens[..tokens.len().min(QUOTED_TOKENS)], ' ');
        if tokens.len() > QUOTED_TOKENS || text.len() > QUOTED_BYTES {
            text = text[..text.floor_char_boundary(QUOTED_BYTES)].to_owned();
            text.push_str(" ...");
        }
        Origin {
            span: first.span.to(tokens.last().unwrap_or(first).span),
            anchor: first.anchor,
            text,
        }
    }
}
