//! A recursive-descent parser. It expands inlines, whose arguments are text, as it goes.

mod declaration;
mod expression;
mod inline;
mod statement;
mod unit;

use std::collections::{HashMap, HashSet};
use std::ops::Range;
use std::rc::Rc;

use self::inline::Inline;
use super::ast::{Model, Name, Origin, Reference};
use super::fault::{Fault, Result};
use super::limits::{self, Budget};
use super::source::{FileId, SourceMap, Span};
use super::token::{Anchor, Gap, Kind, Token, spell};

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
struct Cursor {
    tokens: Vec<Token>,
    position: usize,
}

/// What the surrounding text makes of line breaks and operators.
#[derive(Clone, Copy, Default)]
struct Mode {
    /// Inside a body and outside brackets, where a line break can end a statement.
    lines_separate: bool,
    in_formula: bool,
}

pub struct Parser<'a, 's> {
    map: &'a mut SourceMap<'s>,
    cursor: Cursor,
    mode: Mode,
    depth: usize,
    budget: Budget,
    typedefs: HashSet<Rc<str>>,
    proctypes: HashSet<Rc<str>>,
    inlines: HashMap<Rc<str>, Rc<Inline>>,
    /// The inlines being expanded, and where each one's `return` stores.
    calls: Vec<(Rc<str>, Option<Reference>)>,
    /// `ltl` blocks wait for the end of the file, as they may name any proctype.
    formulas: Vec<unit::Deferred>,
    pub model: Model,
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
            calls: Vec::new(),
            formulas: Vec::new(),
            model: Model::default(),
        }
    }

    /// Reads from `tokens`, which stand in `file`, and then goes back to the present ones.
    fn reading<T>(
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
    fn nested<T>(&mut self, mode: Mode, read: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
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
    fn bracketed<T>(
        &mut self,
        [open, close]: [&str; 2],
        read: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let opener = self.expect(open)?;
        let inside = self.nested(Mode { lines_separate: false, ..self.mode }, read)?;
        self.close(close, opener)?;
        Ok(inside)
    }

    fn list<T>(&mut self, mut item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.eat(",") {
            items.push(item(self)?);
        }
        Ok(items)
    }

    fn peek(&self) -> &Token {
        self.ahead(0)
    }

    fn ahead(&self, distance: usize) -> &Token {
        let Cursor { tokens, position } = &self.cursor;
        &tokens[(position + distance).min(tokens.len() - 1)]
    }

    fn previous(&self) -> &Token {
        &self.cursor.tokens[self.cursor.position.saturating_sub(1)]
    }

    fn advance(&mut self) -> Token {
        let token = self.peek().clone();
        self.cursor.position += usize::from(token.kind != Kind::End);
        token
    }

    fn at(&self, text: &str) -> bool {
        self.peek().is(text)
    }

    fn at_end(&self) -> bool {
        self.peek().kind == Kind::End
    }

    /// Whether a line break before the next token stands for a semicolon.
    fn at_new_statement(&self) -> bool {
        self.mode.lines_separate && self.peek().gap == Gap::Line
    }

    fn eat(&mut self, text: &str) -> bool {
        let found = self.at(text);
        self.cursor.position += usize::from(found);
        found
    }

    fn expect(&mut self, text: &str) -> Result<Span> {
        if self.at(text) {
            Ok(self.advance().span)
        } else {
            Err(self.expected(&format!("`{text}`")))
        }
    }

    fn close(&mut self, closer: &str, opener: Span) -> Result<Span> {
        self.expect(closer).map_err(|fault| fault.related(opener, "opened here"))
    }

    fn at_name(&self) -> bool {
        self.peek().kind == Kind::Name && !KEYWORDS.contains(&&*self.peek().text)
    }

    /// `what` says what the name is for.
    fn name(&mut self, what: &str) -> Result<Name> {
        if self.at_name() { Ok(self.word()) } else { Err(self.expected(what)) }
    }

    /// The next token as a name, even if it is a keyword.
    fn word(&mut self) -> Name {
        let Token { text, span, .. } = self.advance();
        Name { text, span }
    }

    fn expected(&self, what: &str) -> Fault {
        let token = self.peek();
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
    fn origin(&self, start: usize) -> Origin {
        self.origin_of(start..self.cursor.position)
    }

    fn origin_of(&self, positions: Range<usize>) -> Origin {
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
