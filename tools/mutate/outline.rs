//! Finds where a model's bodies and statements are in its text.
//!
//! It knows only brackets and separators, and so takes any text. The checker's own reader then
//! decides whether an edited model is still Promela.

use std::ops::Range;

pub type Span = Range<usize>;

pub struct Outline<'a> {
    pub text: &'a str,
    pub tokens: Vec<Span>,
    pub bodies: Vec<Body>,
    pub sequences: Vec<Sequence>,
}

/// A proctype, `init` or inline.
pub struct Body {
    /// Its keyword and its opening brace, as indices of tokens.
    pub keyword: usize,
    pub brace: usize,
    /// The whole definition, with any `active`.
    pub span: Span,
}

pub struct Sequence {
    pub body: usize,
    /// Where its `::` is, if it is an option.
    pub option: Option<usize>,
    pub statements: Vec<Statement>,
}

pub struct Statement {
    /// Where its labels start. The span leaves them out.
    pub labels: usize,
    pub span: Span,
    /// The sequences directly inside it.
    pub inner: Vec<usize>,
}

impl Sequence {
    pub fn span(&self) -> Option<Span> {
        Some(self.statements.first()?.labels..self.statements.last()?.span.end)
    }
}

impl<'a> Outline<'a> {
    pub fn new(text: &'a str) -> Self {
        let mut outline =
            Self { text, tokens: tokenise(text), bodies: Vec::new(), sequences: Vec::new() };
        let mut at = 0;
        while at < outline.tokens.len() {
            let is_body = matches!(outline.word(at), "proctype" | "init" | "inline");
            at = if is_body { outline.body(at) } else { at + 1 };
        }
        outline
    }

    /// The text of a token, or nothing past the end.
    pub fn word(&self, index: usize) -> &'a str {
        self.tokens.get(index).map_or("", |span| &self.text[span.clone()])
    }

    /// The first token that starts at or after a byte.
    pub fn token_at(&self, byte: usize) -> usize {
        self.tokens.partition_point(|token| token.start < byte)
    }

    /// The text with one span replaced.
    pub fn replace(&self, span: Span, new: &str) -> String {
        format!("{}{new}{}", &self.text[..span.start], &self.text[span.end..])
    }

    /// The token after the bracket that closes the one at `open`.
    pub fn past_brackets(&self, open: usize) -> usize {
        let mut depth = 0;
        let closes = |index: &usize| {
            depth += match self.word(*index) {
                "(" | "[" | "{" => 1,
                ")" | "]" | "}" => -1,
                _ => 0,
            };
            depth <= 0
        };
        (open..self.tokens.len()).find(closes).map_or(self.tokens.len(), |index| index + 1)
    }

    fn end_of(&self, past: usize) -> usize {
        self.tokens[past.min(self.tokens.len()) - 1].end
    }

    fn body(&mut self, keyword: usize) -> usize {
        let Some(brace) = (keyword..self.tokens.len()).find(|&at| self.word(at) == "{") else {
            return self.tokens.len();
        };
        let is_prefix = |&at: &usize| {
            self.word(at) == "active"
                && (at + 1 == keyword || self.past_brackets(at + 1) == keyword)
        };
        let first = (keyword.saturating_sub(16)..keyword).rfind(is_prefix).unwrap_or(keyword);
        let past = self.past_brackets(brace);
        let span = self.tokens[first].start..self.end_of(past);
        self.bodies.push(Body { keyword, brace, span });
        self.sequence(brace + 1, None, &mut Vec::new());
        past
    }

    /// Reads a sequence, adds its number to `into`, and returns the token that ends it.
    fn sequence(&mut self, mut at: usize, option: Option<usize>, into: &mut Vec<usize>) -> usize {
        let mut statements = Vec::new();
        while !ends_sequence(self.word(at)) {
            if matches!(self.word(at), ";" | "->") {
                at += 1;
                continue;
            }
            let labels = self.tokens[at].start;
            while self.word(at + 1) == ":" && !self.word(at + 2).is_empty() {
                at += 2;
            }
            let (start, mut inner) = (self.tokens[at].start, Vec::new());
            at = self.statement(at, &mut inner);
            while self.word(at) == "unless" {
                at = self.statement(at + 1, &mut inner);
            }
            statements.push(Statement { labels, span: start..self.end_of(at), inner });
        }
        into.push(self.sequences.len());
        self.sequences.push(Sequence { body: self.bodies.len() - 1, option, statements });
        at
    }

    /// Returns the token after the statement.
    fn statement(&mut self, mut at: usize, inner: &mut Vec<usize>) -> usize {
        match self.word(at) {
            "if" | "do" => {
                at += 1;
                while self.word(at) == "::" {
                    at = self.sequence(at + 1, Some(self.tokens[at].start), inner);
                }
                at + 1
            }
            "{" => self.sequence(at + 1, None, inner) + 1,
            "atomic" | "d_step" => self.statement(at + 1, inner),
            "for" => self.statement(self.past_brackets(at + 1), inner),
            _ => loop {
                at = self.past_brackets(at).max(at + 1);
                let word = self.word(at);
                if ends_sequence(word) || matches!(word, ";" | "->" | "unless") || self.breaks(at) {
                    return at;
                }
            },
        }
    }

    /// Whether a line break before this token stands for a semicolon.
    fn breaks(&self, at: usize) -> bool {
        let before = self.word(at - 1);
        let is_complete = matches!(before, ")" | "]" | "}" | "++" | "--") || is_name(before);
        is_complete && self.text[self.tokens[at - 1].end..self.tokens[at].start].contains('\n')
    }
}

fn ends_sequence(word: &str) -> bool {
    matches!(word, "" | "}" | "::" | "fi" | "od")
}

/// A name or a number.
pub fn is_name(word: &str) -> bool {
    word.starts_with(is_name_part)
}

fn is_name_part(letter: char) -> bool {
    letter.is_ascii_alphanumeric() || letter == '_'
}

/// Takes text that has been through the preprocessor, and so has no comments.
fn tokenise(text: &str) -> Vec<Span> {
    let (mut tokens, mut at) = (Vec::new(), 0);
    while let Some(first) = text[at..].chars().next() {
        let rest = &text[at..];
        let len = match first {
            '"' | '\'' => quoted_len(rest, first),
            _ if is_name_part(first) => rest.find(|it| !is_name_part(it)).unwrap_or(rest.len()),
            _ if ["::", "->", "++", "--", "==", "!=", "<=", ">="]
                .iter()
                .any(|pair| rest.starts_with(pair)) =>
            {
                2
            }
            _ => first.len_utf8(),
        };
        if !first.is_whitespace() {
            tokens.push(at..at + len);
        }
        at += len;
    }
    tokens
}

fn quoted_len(text: &str, quote: char) -> usize {
    let mut is_escaped = true;
    let closes = |letter: char| {
        let closes = letter == quote && !is_escaped;
        is_escaped = letter == '\\' && !is_escaped;
        closes
    };
    text.find(closes).map_or(text.len(), |at| at + 1)
}
