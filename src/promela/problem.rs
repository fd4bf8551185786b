//! Errors and warnings as the reader's passes raise them.
//!
//! A [`Problem`] is cheap to make and refers to the source by a span. The `SourceMap` collects the
//! ones that reading goes on after, and `diagnostic` turns them into messages at the end.

use super::limits;
use super::span::Span;

/// No suggestion is looked for in place of a longer name, since comparing names takes quadratic
/// time.
const MAX_MISSPELT_BYTES: usize = 100;

pub type Result<T> = std::result::Result<T, Problem>;

/// An error or warning about a model. It is boxed to keep the `Result` of every pass small.
#[derive(Debug)]
pub struct Problem(pub(super) Box<Details>);

#[derive(Debug, Default)]
pub(super) struct Details {
    /// The text that the message is about.
    pub span: Option<Span>,
    /// The file that a message without a span is about, if not the model.
    pub file: Option<String>,
    pub message: String,
    /// A second position that explains the message, and its caption.
    pub related: Option<(Span, &'static str)>,
    /// Advice on how to mend the model.
    pub help: Option<String>,
    pub impact: Impact,
}

/// What an error means for the rest of the reading.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Impact {
    /// The error is about one position, and reading goes on.
    #[default]
    Local,
    /// The error is about a name, whose other uses need no error of their own. Reading goes on.
    Name,
    /// The error only follows from an earlier one, and is not shown.
    Consequence,
    /// Reading stops.
    Fatal,
}

impl Problem {
    /// A message about the text at `span`.
    pub fn at(span: Span, message: impl Into<String>) -> Self {
        Self(Box::new(Details { span: Some(span), message: message.into(), ..Details::default() }))
    }

    /// A message about the model or the request as a whole.
    pub fn general(message: impl Into<String>) -> Self {
        Self(Box::new(Details { message: message.into(), ..Details::default() }))
    }

    /// The error that the model is past one of the reader's limits. It stops the reading.
    pub fn limit(span: Span, message: String) -> Self {
        Self::at(span, message).with_impact(Impact::Fatal)
    }

    pub fn too_deep(span: Span) -> Self {
        Self::limit(span, format!("this nests deeper than the limit of {}", limits::NESTING))
    }

    pub fn too_many_tokens(span: Span) -> Self {
        Self::limit(span, format!("the model expands past the limit of {} tokens", limits::TOKENS))
    }

    pub fn too_large(span: Span) -> Self {
        let limit = limits::PROGRAM_SIZE;
        Self::limit(span, format!("the model grows past the limit of {limit} steps and operands"))
    }

    /// An error that abandons the current construct without a message, because an earlier error
    /// explains it.
    pub fn consequence() -> Self {
        Self::general("this follows from an earlier error").with_impact(Impact::Consequence)
    }

    /// The error that nothing is called `name`. `what` is the kind of thing that was looked for.
    pub fn unknown(what: &str, name: &str, span: Span) -> Self {
        Self::at(span, format!("unknown {what} `{name}`")).with_impact(Impact::Name)
    }

    pub fn wrong_count(span: Span, callee: &str, wanted: usize, given: usize) -> Self {
        let noun = if wanted == 1 { "argument" } else { "arguments" };
        Self::at(span, format!("`{callee}` takes {wanted} {noun}, but is given {given}"))
    }

    pub fn redeclared(name: &str, span: Span, earlier: Span) -> Self {
        Self::at(span, format!("`{name}` is already declared")).related(earlier, "declared here")
    }

    pub fn with_impact(mut self, impact: Impact) -> Self {
        self.0.impact = impact;
        self
    }

    pub fn in_file(mut self, file: impl Into<String>) -> Self {
        self.0.file = Some(file.into());
        self
    }

    pub fn related(mut self, span: Span, label: &'static str) -> Self {
        self.0.related = Some((span, label));
        self
    }

    pub fn help(mut self, help: impl Into<String>) -> Self {
        self.0.help = Some(help.into());
        self
    }

    /// Adds a "did you mean" with the `known` name nearest to `name`, if a typing slip could
    /// explain the difference.
    pub fn suggest<'a>(self, name: &str, known: impl IntoIterator<Item = &'a str>) -> Self {
        if name.len() > MAX_MISSPELT_BYTES {
            return self;
        }
        let lower = name.to_lowercase();
        let tolerance = ((name.len() + 1) / 3).min(3);
        let nearest = known
            .into_iter()
            .filter(|&other| other != name)
            .filter(|other| other.len().abs_diff(name.len()) <= tolerance)
            .map(|other| (strsim::osa_distance(&lower, &other.to_lowercase()), other))
            .min();
        match nearest {
            Some((distance, other)) if distance <= tolerance && self.impact() != Impact::Fatal => {
                self.help(format!("did you mean `{other}`?"))
            }
            _ => self,
        }
    }

    pub fn span(&self) -> Option<Span> {
        self.0.span
    }

    pub fn impact(&self) -> Impact {
        self.0.impact
    }

    /// Whether this error only repeats `other`, as when an inline with an error is called twice.
    pub fn repeats(&self, other: &Problem) -> bool {
        let position = |problem: &Problem| problem.span().map(|span| (span.file, span.start));
        self.0.message == other.0.message
            && (self.impact() == Impact::Name || position(self) == position(other))
    }
}
