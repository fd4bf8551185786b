//! The state of the parser, and the operations on single tokens that the grammar's methods are
//! built from.
//!
//! A method named `at_...` only looks ahead, `eat` takes a token if it is there, and `expect` fails
//! if it is not.

use std::collections::{HashMap, HashSet};
use std::ops::Range;
use std::rc::Rc;

use crate::promela::ast::{Model, Name, Origin, Reference};
use crate::promela::limits::{self, Budget};
use crate::promela::problem::{Problem, Result};
use crate::promela::source::SourceMap;
use crate::promela::span::{FileId, Span};
use crate::promela::token::{Anchor, EMBEDDED_C, Gap, Kind, Token, spell};

/// The words that cannot name a variable, label or proctype.
#[rustfmt::skip]
pub const KEYWORDS: [&str; 60] = [
    "active", "assert", "atomic", "bit", "bool", "break", "byte", "chan", "d_step", "D_proctype",
    "do", "else", "empty", "enabled", "eval", "false", "fi", "for", "full", "get_priority", "goto",
    "hidden", "if", "init", "inline", "int", "len", "local", "ltl", "mtype", "nempty", "never",
    "nfull", "notrace", "od", "of", "pc_value", "pid", "printf", "printm", "priority", "proctype",
    "provided", "return", "run", "select", "set_priority", "short", "show", "skip", "trace", "true",
    "typedef", "unless", "unsigned", "xr", "xs", "timeout", "np_", "_",
];
/// A trail quotes at most this many tokens of a statement, and at most `QUOTED_BYTES` bytes.
const QUOTED_TOKENS: usize = 150;
const QUOTED_BYTES: usize = 600;

/// A position in a list of tokens whose last one is [`Kind::End`].
#[derive(Default)]
pub struct Cursor {
    pub(super) tokens: Vec<Token>,
    pub(super) position: usize,
}

/// How line breaks and operators are read at the cursor.
#[derive(Clone, Copy, Default)]
pub struct Mode {
    /// Whether a line break can end a statement, as it can inside a body and outside brackets.
    pub(super) lines_separate: bool,
    /// Whether the operators of LTL are recognised.
    pub(super) in_formula: bool,
}

/// The definition of an inline.
pub struct Inline {
    /// Where the inline's name is written.
    pub(super) span: Span,
    /// The inlines are numbered from 0, in the order of their definitions.
    pub(super) number: usize,
    /// The names of the parameters, in order. A name may occur more than once.
    pub(super) parameters: Vec<Rc<str>>,
    /// The tokens of the body, braces included.
    pub(super) body: Vec<Token>,
}

/// A call of an inline whose body is being parsed.
pub struct Call {
    pub(super) inline: Rc<str>,
    /// The `x` of `x = call()`, into which a `return` stores.
    pub(super) result: Option<Reference>,
}

/// The pairs of tokens that [`Parser::bracketed`] reads between.
#[derive(Clone, Copy)]
pub enum Brackets {
    Round,
    Square,
    Curly,
}

/// An `ltl` block that is not parsed yet.
pub struct Deferred {
    pub(super) name: Option<Name>,
    /// The index that the formula gets among the model's claims, which keeps them in source order.
    pub(super) index: usize,
    /// The tokens of the block, braces included.
    pub(super) tokens: Vec<Token>,
}

/// Builds one [`Model`] from the tokens of a file, and of the claims that are added to it.
pub struct Parser<'a, 's> {
    pub(super) map: &'a mut SourceMap<'s>,
    pub(super) cursor: Cursor,
    pub(super) mode: Mode,
    /// How many brackets, blocks and calls are open, for [`limits::NESTING`].
    pub(super) depth: usize,
    /// How many more tokens the expansion of inlines may copy.
    pub(super) budget: Budget,
    /// The names of the structures so far. Such a name starts a declaration.
    pub(super) typedefs: HashSet<Rc<str>>,
    /// The names of the proctypes so far. Such a name before a colon starts a remote reference.
    pub(super) proctypes: HashSet<Rc<str>>,
    pub(super) inlines: HashMap<Rc<str>, Rc<Inline>>,
    /// Whether text that may have defined an inline or a type was skipped after an error. An
    /// unknown name then gets no error of its own.
    pub(super) has_lost_definitions: bool,
    /// The calls of inlines that are being expanded, outermost first.
    pub(super) calls: Vec<Call>,
    /// The `ltl` blocks so far. They are parsed at the end of the file, as they may name any
    /// proctype.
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

    /// Returns the model, or fails if any syntax error was reported.
    pub fn finish(self) -> Result<Model> {
        self.map.stop_at_errors().map(|()| self.model)
    }

    /// Runs `read` with the cursor on `tokens`, which come from `file`, and then restores the
    /// cursor.
    pub(super) fn reading<T>(
        &mut self,
        file: FileId,
        mut tokens: Vec<Token>,
        read: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let span = tokens.last().map_or(Span { file, ..Span::default() }, |last| last.span);
        let anchor = Anchor { file: span.file, offset: span.start };
        let kind = Kind::End;
        let gap = Gap::Space;
        tokens.push(Token { kind, text: "".into(), span, anchor, gap, no_expand: false });
        let outer = std::mem::replace(&mut self.cursor, Cursor { tokens, position: 0 });
        let result = read(self);
        self.cursor = outer;
        result
    }

    /// Runs `read` in `mode`, one level of nesting deeper. Every recursion of the parser passes
    /// through here, which bounds its stack.
    pub(super) fn nested<T>(
        &mut self,
        mode: Mode,
        read: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        if self.depth >= limits::NESTING {
            return Err(Problem::too_deep(self.peek().span));
        }
        let outer_mode = std::mem::replace(&mut self.mode, mode);
        self.depth += 1;
        let result = read(self);
        self.depth -= 1;
        self.mode = outer_mode;
        result
    }

    /// Runs `read` between a pair of brackets, where line breaks mean nothing.
    pub(super) fn bracketed<T>(
        &mut self,
        brackets: Brackets,
        read: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let (open, close) = match brackets {
            Brackets::Round => ("(", ")"),
            Brackets::Square => ("[", "]"),
            Brackets::Curly => ("{", "}"),
        };
        let opener = self.expect(open)?;
        let inside = self.nested(Mode { lines_separate: false, ..self.mode }, read)?;
        self.close(close, opener)?;
        Ok(inside)
    }

    /// Parses one or more items with commas between them.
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

    /// The token `distance` after the next one, or the end token if there are fewer.
    pub(super) fn ahead(&self, distance: usize) -> &Token {
        let Cursor { tokens, position } = &self.cursor;
        &tokens[(position + distance).min(tokens.len() - 1)]
    }

    pub(super) fn previous(&self) -> &Token {
        &self.cursor.tokens[self.cursor.position.saturating_sub(1)]
    }

    /// Takes the next token. The cursor never moves past the end token.
    pub(super) fn advance(&mut self) -> Token {
        let token = self.peek().clone();
        if token.kind != Kind::End {
            self.cursor.position += 1;
        }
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

    /// Takes the next token if it is `text`, and says whether it was.
    pub(super) fn eat(&mut self, text: &str) -> bool {
        let found = self.at(text);
        if found {
            self.cursor.position += 1;
        }
        found
    }

    pub(super) fn expect(&mut self, text: &str) -> Result<Span> {
        if self.at(text) {
            Ok(self.advance().span)
        } else {
            Err(self.expected(&format!("`{text}`")))
        }
    }

    /// Expects the token `closer`. An error also points at the `opener`.
    pub(super) fn close(&mut self, closer: &str, opener: Span) -> Result<Span> {
        self.expect(closer).map_err(|problem| problem.related(opener, "opened here"))
    }

    /// Whether the next token is an identifier and no keyword.
    pub(super) fn at_name(&self) -> bool {
        let Token { kind, text, .. } = self.peek();
        *kind == Kind::Name && !KEYWORDS.contains(&&**text) && !EMBEDDED_C.contains(&&**text)
    }

    /// Takes an identifier. `what` says in an error what the name is for.
    pub(super) fn name(&mut self, what: &str) -> Result<Name> {
        if self.at_name() { Ok(self.word()) } else { Err(self.expected(what)) }
    }

    /// Takes the next token as a name, even if it is a keyword.
    pub(super) fn word(&mut self) -> Name {
        let Token { text, span, .. } = self.advance();
        Name { text, span }
    }

    /// The error that the next token is not `what`.
    pub(super) fn expected(&self, what: &str) -> Problem {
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
        Problem::at(token.span, format!("expected {what}, found {found}"))
    }

    /// The origin of the tokens from position `start` up to the cursor.
    pub(super) fn origin(&self, start: usize) -> Origin {
        self.origin_of(start..self.cursor.position)
    }

    /// The origin of the tokens at `positions`. A long text is cut.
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
