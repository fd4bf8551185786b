//! The lexer: splits decoded text into the tokens that the preprocessor and the parser share.
//!
//! It follows the C preprocessor and knows no keywords. White space and comments are not tokens,
//! but each token records the [`Gap`] before it, because a line break can end a directive or a
//! statement.

use std::rc::Rc;

use super::limits;
use super::problem::{Impact, Problem, Result};
use super::span::{FileId, Span};

/// The symbols of several characters. One that starts with another comes before it.
const LONG_SYMBOLS: [&str; 17] = [
    "...", "..", "::", "->", "??", "!!", "==", "!=", "<=", ">=", "<<", ">>", "&&", "||", "++",
    "--", "##",
];

/// The keywords that start embedded C, which the reader refuses.
pub const EMBEDDED_C: [&str; 5] = ["c_code", "c_expr", "c_decl", "c_state", "c_track"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Name,
    Number,
    String,
    Character,
    /// An operator or punctuation. A stray character or an unclosed quote is one too, and is an
    /// error only if it reaches the parser.
    Symbol,
    /// The sentinel after the last token that the parser may read. Its text is empty.
    End,
}

/// What stands between a token and the one before it, from the narrowest gap to the widest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Gap {
    None,
    Space,
    /// A line break that C ignores: after a backslash, in a comment or in a macro's arguments.
    /// It may stand for a semicolon, but it never cuts an expression short.
    SoftLine,
    Line,
}

/// The position whose line a trail shows for a token. It differs from the token's span for the
/// argument of an inline: the span is at the call, and the anchor is at the parameter in the body.
#[derive(Clone, Copy, Debug, Default)]
pub struct Anchor {
    pub file: FileId,
    pub offset: u32,
}

#[derive(Clone, Debug)]
pub struct Token {
    pub kind: Kind,
    pub text: Rc<str>,
    /// The text that an error about this token marks.
    pub span: Span,
    pub anchor: Anchor,
    pub gap: Gap,
    /// Whether this is a macro's name that was met inside that macro's own expansion. C never
    /// expands such a token again.
    pub no_expand: bool,
}

impl Token {
    pub fn is(&self, text: &str) -> bool {
        &*self.text == text
    }

    /// Whether an operand can end with this token.
    pub fn ends_operand(&self) -> bool {
        matches!(self.kind, Kind::Name | Kind::Number) || self.is(")") || self.is("]")
    }

    /// A token with another kind and text, at the position of this one.
    pub fn respelled(&self, kind: Kind, text: &str) -> Token {
        Token { kind, text: text.into(), no_expand: false, ..self.clone() }
    }

    /// The error for this token, if it is a keyword that starts embedded C.
    pub fn refuse_embedded_c(&self) -> Option<Problem> {
        EMBEDDED_C.contains(&&*self.text).then(|| {
            Problem::at(self.span, format!("embedded C (`{}`) is not supported", self.text))
                .help("write this part in Promela, or check the model with Spin")
                .with_impact(Impact::Fatal)
        })
    }

    /// What a copy of this token takes from the budget of [`limits::TOKENS`]. Long tokens count for
    /// more.
    pub fn cost(&self) -> usize {
        1 + self.text.len() / 32
    }
}

/// Joins tokens into text, with `line_break` between the ones that were on different lines.
pub fn spell(tokens: &[Token], line_break: char) -> String {
    let mut text = String::new();
    for token in tokens {
        let would_join = text.ends_with(is_name_part) && token.text.starts_with(is_name_part);
        match token.gap {
            _ if text.is_empty() => {}
            Gap::None if !would_join => {}
            Gap::Line => text.push(line_break),
            _ => text.push(' '),
        }
        text.push_str(&token.text);
    }
    text
}

/// The text between the quotes of a string or character, with its escapes resolved.
pub fn unquote(literal: &str) -> String {
    let mut chars = literal[1..literal.len() - 1].chars();
    let mut text = String::new();
    while let Some(c) = chars.next() {
        text.push(match (c == '\\').then(|| chars.next()).flatten() {
            Some('n') => '\n',
            Some('r') => '\r',
            Some('t') => '\t',
            Some('f') => '\u{C}',
            Some(other) => other,
            None => c,
        });
    }
    text
}

/// Splits the `text` of a file into tokens. Their spans refer to the text as it is, with its line
/// continuations.
pub fn tokenise(file: FileId, text: &str) -> Result<Vec<Token>> {
    let (text, splices) = splice_lines(text);
    let splices_before = |offset: usize| splices.partition_point(|splice| splice.offset <= offset);
    let span = |start: usize, length: usize| {
        let removed = |offset| splices[..splices_before(offset)].last().map_or(0, |s| s.removed);
        let end = start + length + removed(start + length - 1);
        Span { file, start: (start + removed(start)) as u32, end: end as u32, via: 0 }
    };
    let mut tokens = Vec::new();
    let mut offset = 0;
    let mut gap = Gap::Line;
    let mut previous_start = 0;
    while offset < text.len() {
        let rest = &text[offset..];
        if let Some((blank, length)) = scan_blank(rest) {
            let unclosed = || Problem::at(span(offset, 2), "this comment is never closed");
            offset += length.ok_or_else(unclosed)?;
            gap = gap.max(blank);
            continue;
        }
        if splices_before(offset) > splices_before(previous_start) && gap != Gap::None {
            gap = gap.max(Gap::SoftLine);
        }
        let (kind, length) = scan(rest);
        let span = span(offset, length);
        if tokens.len() == limits::TOKENS {
            return Err(Problem::too_many_tokens(span));
        }
        let anchor = Anchor { file, offset: span.start };
        tokens.push(Token {
            kind,
            text: rest[..length].into(),
            span,
            anchor,
            gap,
            no_expand: false,
        });
        previous_start = offset;
        offset += length;
        gap = Gap::None;
    }
    Ok(tokens)
}

/// A point at which a backslash and a line break were taken out of the text.
struct Splice {
    /// The offset in the text after splicing.
    offset: usize,
    /// How many bytes were taken out up to and including this point.
    removed: usize,
}

/// Joins each line that ends in a backslash to the next, and says where it did.
fn splice_lines(text: &str) -> (String, Vec<Splice>) {
    let mut spliced = String::with_capacity(text.len());
    let mut splices = Vec::new();
    let mut removed = 0;
    for line in text.split_inclusive('\n') {
        let continued = line.trim_end_matches(['\n', ' ', '\t']).strip_suffix('\\');
        spliced.push_str(continued.unwrap_or(line));
        if let Some(kept) = continued {
            removed += line.len() - kept.len();
            splices.push(Splice { offset: spliced.len(), removed });
        }
    }
    (spliced, splices)
}

/// If `text` starts with white space or a comment: the gap that it makes, and its length in bytes.
/// The length is `None` for a comment that is never closed.
fn scan_blank(text: &str) -> Option<(Gap, Option<usize>)> {
    if let Some(rest) = text.strip_prefix("/*") {
        let end = rest.find("*/");
        let has_break = end.is_some_and(|end| rest[..end].contains('\n'));
        return Some((if has_break { Gap::SoftLine } else { Gap::Space }, end.map(|end| end + 4)));
    }
    match text.chars().next()? {
        '/' if text.starts_with("//") => Some((Gap::Space, text.find('\n').or(Some(text.len())))),
        '\n' => Some((Gap::Line, Some(1))),
        c if c.is_whitespace() || matches!(c, '\u{FEFF}' | '\u{200B}') => {
            Some((Gap::Space, Some(c.len_utf8())))
        }
        _ => None,
    }
}

/// The kind and length in bytes of the token that `text` starts with.
pub fn scan(text: &str) -> (Kind, usize) {
    let word = || text.find(|c| !is_name_part(c)).unwrap_or(text.len());
    // As in C, a quote that is never closed takes the rest of its line.
    let unclosed = || (Kind::Symbol, text.find('\n').unwrap_or(text.len()));
    let quoted = |kind| quoted_length(text).map_or_else(unclosed, |length| (kind, length));
    match text.chars().next() {
        None => (Kind::End, 0),
        Some('0'..='9') => (Kind::Number, word()),
        Some('"') => quoted(Kind::String),
        Some('\'') => quoted(Kind::Character),
        Some(c) if is_name_part(c) => (Kind::Name, word()),
        Some(c) => {
            let long = LONG_SYMBOLS.iter().find(|&&symbol| text.starts_with(symbol));
            (Kind::Symbol, long.map_or(c.len_utf8(), |symbol| symbol.len()))
        }
    }
}

/// The length of the string or character that `text` starts with, quotes included. `None` if it is
/// not closed on its line.
fn quoted_length(text: &str) -> Option<usize> {
    let bytes = text.as_bytes();
    let mut offset = 1;
    loop {
        match *bytes.get(offset)? {
            b'\n' => return None,
            b'\\' => offset += 2,
            byte if byte == bytes[0] => return Some(offset + 1),
            _ => offset += 1,
        }
    }
}

fn is_name_part(c: char) -> bool {
    c.is_ascii_alphanumeric() || c == '_'
}
