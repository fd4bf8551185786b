//! Errors and warnings as users see them, with their lines of source.
//!
//! The reader's passes raise a [`Problem`], which refers to the files by offsets. When reading
//! ends, each becomes a [`Diagnostic`], which holds copies of the lines that it shows and so
//! outlives the files. `codespan_reporting` draws it.

use std::fmt;
use std::ops::Range;

use codespan_reporting::diagnostic::{Label, LabelStyle, Severity};
use codespan_reporting::files::{self, Files};
use codespan_reporting::term::{self, termcolor::Buffer};

use super::limits;
use super::problem::{Impact, Problem};
use super::source::{Expansion, SourceMap};
use super::span::Span;

/// How much of a long line is shown on each side of the marked text.
const CONTEXT_BYTES: usize = 100;
/// A longer message is cut. Messages quote names, which can be of any length.
const MESSAGE_CHARS: usize = 400;
/// How many of the macro uses and inline calls around an error are shown.
const SHOWN_EXPANSIONS: usize = 4;

/// Why a model was refused: the first error. [`Diagnostic::all`] also gives the later ones.
pub type Error = Diagnostic;

/// Gathers the errors of a model: the ones that reading went on after, which `map` holds, and then
/// `last`, which stopped it. `model` is the file name for an error that has no position.
pub fn refusal(last: &Problem, map: &SourceMap, model: &str) -> Error {
    let last = (last.impact() != Impact::Consequence).then_some(last);
    let mut all = map.errors.iter().chain(last).map(|f| f.resolve(Severity::Error, map, model));
    let unexplained = || Problem::consequence().resolve(Severity::Error, map, model);
    let mut first = all.next().unwrap_or_else(unexplained);
    first.others = all.by_ref().take(limits::ERRORS - 1).collect();
    first.is_cut_short = all.next().is_some();
    first
}

impl Problem {
    /// Makes a diagnostic, by copying the source lines that the message points at.
    pub fn resolve(&self, severity: Severity, map: &SourceMap, model: &str) -> Diagnostic {
        let details = &*self.0;
        let mut excerpts = Vec::new();
        if let Some(span) = details.span {
            excerpts.push(Excerpt::new(map, span, ""));
            excerpts.extend(details.related.map(|(span, label)| Excerpt::new(map, span, label)));
            let expansions = std::iter::successors(expanded_from(map, span), |&(span, _)| {
                expanded_from(map, span)
            });
            let expansions = expansions.take(SHOWN_EXPANSIONS);
            excerpts.extend(expansions.map(|(span, label)| Excerpt::new(map, span, label)));
        }
        let file = details.span.map(|span| &map.file(span.file).name).or(details.file.as_ref());
        let shorten = |text: &str| printable(&text.chars().take(MESSAGE_CHARS).collect::<String>());
        Diagnostic {
            severity,
            file: file.map_or(model, String::as_str).into(),
            message: shorten(&details.message),
            help: details.help.as_deref().map(shorten),
            excerpts,
            others: Box::default(),
            is_cut_short: false,
        }
    }
}

/// The macro definition or inline call that produced the text at `span`, with a caption for it.
fn expanded_from(map: &SourceMap, span: Span) -> Option<(Span, &'static str)> {
    Some(match map.expansion(span)? {
        Expansion::MacroDefinedAt(span) => (span, "in the expansion of this macro"),
        Expansion::InlineCalledAt(span) => (span, "in this call"),
    })
}

/// Replaces the characters that a terminal would obey. Each replacement has as many bytes as the
/// original, so offsets into the text stay valid.
fn printable(text: &str) -> String {
    let replace = |c: char| match c {
        '\t' => c,
        '\u{202A}'..='\u{202E}' | '\u{2066}'..='\u{2069}' => char::REPLACEMENT_CHARACTER,
        _ if c.is_ascii_control() => '?',
        _ if c.is_control() => '¿',
        _ => c,
    };
    text.chars().map(replace).collect()
}

/// The part of one source line that surrounds a span.
#[derive(Clone, Debug)]
struct Excerpt {
    file: String,
    line: u32,
    /// How many characters of the line come before `text`.
    skipped_chars: usize,
    text: String,
    /// The bytes of `text` that are underlined.
    marked: Range<usize>,
    /// The caption beside the underline.
    label: &'static str,
}

impl Excerpt {
    fn new(map: &SourceMap, span: Span, label: &'static str) -> Self {
        let file = map.file(span.file);
        let (line_start, line) = file.line_text(span.start);
        let start = line.floor_char_boundary(span.start as usize - line_start);
        let end = (span.end as usize - line_start).min(start + CONTEXT_BYTES);
        let end = line.floor_char_boundary(end);
        let from = line.floor_char_boundary(start.saturating_sub(CONTEXT_BYTES));
        let to = line.floor_char_boundary(end + CONTEXT_BYTES);
        Self {
            file: printable(&file.name),
            line: file.line(span.start),
            skipped_chars: line[..from].chars().count(),
            text: printable(&line[from..to]),
            marked: start - from..end - from,
            label,
        }
    }
}

/// A message about a model. `Display` gives `file:line: message`.
#[derive(Clone, Debug)]
pub struct Diagnostic {
    severity: Severity,
    file: String,
    message: String,
    help: Option<String>,
    /// The line that the message is about, and then the lines that explain it.
    excerpts: Vec<Excerpt>,
    /// The errors that were found after this one.
    others: Box<[Diagnostic]>,
    /// Whether there were more errors than the reader shows.
    is_cut_short: bool,
}

impl Diagnostic {
    pub fn file(&self) -> &str {
        &self.file
    }

    /// The line, counted from 1. `None` if the message is about the file or the request as a whole.
    pub fn line(&self) -> Option<u32> {
        self.excerpts.first().map(|excerpt| excerpt.line)
    }

    pub fn message(&self) -> &str {
        &self.message
    }

    /// This message, and each error that was found after it.
    pub fn all(&self) -> impl Iterator<Item = &Diagnostic> {
        std::iter::once(self).chain(&self.others)
    }

    /// The text of this message and of the later errors, each with its source line and caret. It
    /// ends in a newline.
    pub fn render(&self, colour: bool) -> String {
        let mut parts: Vec<String> = self.all().map(|each| each.render_one(colour)).collect();
        if self.is_cut_short {
            parts.push(format!("only the first {} errors are shown\n", limits::ERRORS));
        }
        parts.join("\n")
    }

    fn render_one(&self, colour: bool) -> String {
        let label = |(index, excerpt): (usize, &Excerpt)| {
            let style = if index == 0 { LabelStyle::Primary } else { LabelStyle::Secondary };
            Label::new(style, index, excerpt.marked.clone()).with_message(excerpt.label)
        };
        let title = if self.excerpts.is_empty() { self.to_string() } else { self.message.clone() };
        let report = codespan_reporting::diagnostic::Diagnostic::new(self.severity)
            .with_message(title)
            .with_labels(self.excerpts.iter().enumerate().map(label).collect())
            .with_notes(self.help.iter().map(|help| format!("help: {help}")).collect());
        let mut buffer = if colour { Buffer::ansi() } else { Buffer::no_color() };
        match term::emit_to_write_style(&mut buffer, &term::Config::default(), self, &report) {
            Ok(()) => format!("{}\n", String::from_utf8_lossy(buffer.as_slice()).trim_end()),
            Err(_) => format!("{self}\n"),
        }
    }
}

/// Presents each excerpt to `codespan_reporting` as a file of one line.
impl<'a> Files<'a> for Diagnostic {
    type FileId = usize;
    type Name = &'a str;
    type Source = &'a str;

    fn name(&'a self, id: usize) -> Lookup<&'a str> {
        Ok(&self.excerpts[id].file)
    }

    fn source(&'a self, id: usize) -> Lookup<&'a str> {
        Ok(&self.excerpts[id].text)
    }

    fn line_index(&'a self, _: usize, _: usize) -> Lookup<usize> {
        Ok(0)
    }

    fn line_number(&'a self, id: usize, _: usize) -> Lookup<usize> {
        Ok(self.excerpts[id].line as usize)
    }

    fn column_number(&'a self, id: usize, _: usize, offset: usize) -> Lookup<usize> {
        let excerpt = &self.excerpts[id];
        let column = files::column_index(&excerpt.text, 0..excerpt.text.len(), offset);
        Ok(excerpt.skipped_chars + column + 1)
    }

    fn line_range(&'a self, id: usize, _: usize) -> Lookup<Range<usize>> {
        Ok(0..self.excerpts[id].text.len())
    }
}

type Lookup<T> = std::result::Result<T, files::Error>;

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let line = self.line().map(|line| format!(":{line}")).unwrap_or_default();
        write!(f, "{}{line}: {}", printable(self.file()), self.message())
    }
}

impl std::error::Error for Diagnostic {}
