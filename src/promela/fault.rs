//! Errors and warnings as the passes raise them.

use super::limits;
use super::span::Span;

/// No suggestion is looked for in place of a longer name.
const MAX_MISSPELT_BYTES: usize = 100;

pub type Result<T> = std::result::Result<T, Fault>;

/// A message whose positions still refer to the files in memory. Boxed, as every pass returns it.
#[derive(Debug)]
pub struct Fault(pub(super) Box<Details>);

#[derive(Debug, Default)]
pub(super) struct Details {
    pub span: Option<Span>,
    /// The file that a message without a span is about, if not the model.
    pub file: Option<String>,
    pub message: String,
    pub related: Option<(Span, &'static str)>,
    pub help: Option<String>,
    pub reach: Reach,
}

/// What an error means for the rest of the reading.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Reach {
    /// It is about one place, and reading goes on.
    #[default]
    Place,
    /// It is about a name, whose other uses need no error of their own.
    Name,
    /// It only follows from an earlier error, and is not shown.
    Consequence,
    /// Reading stops.
    Fatal,
}

impl Fault {
    pub fn at(span: Span, message: impl Into<String>) -> Self {
        Self(Box::new(Details { span: Some(span), message: message.into(), ..Details::default() }))
    }

    /// About the model or the request as a whole.
    pub fn general(message: impl Into<String>) -> Self {
        Self(Box::new(Details { message: message.into(), ..Details::default() }))
    }

    /// The model is past one of the reader's limits.
    pub fn limit(span: Span, message: String) -> Self {
        Self::at(span, message).reaching(Reach::Fatal)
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

    pub fn consequence() -> Self {
        Self::general("this follows from an earlier error").reaching(Reach::Consequence)
    }

    pub fn unknown(what: &str, name: &str, span: Span) -> Self {
        Self::at(span, format!("unknown {what} `{name}`")).reaching(Reach::Name)
    }

    pub fn wrong_count(span: Span, callee: &str, wanted: usize, given: usize) -> Self {
        let noun = if wanted == 1 { "argument" } else { "arguments" };
        Self::at(span, format!("`{callee}` takes {wanted} {noun}, but is given {given}"))
    }

    pub fn redeclared(name: &str, span: Span, earlier: Span) -> Self {
        Self::at(span, format!("`{name}` is already declared")).related(earlier, "declared here")
    }

    pub fn reaching(mut self, reach: Reach) -> Self {
        self.0.reach = reach;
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

    /// Offers the known name nearest to `name`, if a slip of the hand could explain the difference.
    pub fn suggest<'a>(self, name: &str, known: impl IntoIterator<Item = &'a str>) -> Self {
        let lower = name.to_lowercase();
        let tolerance = ((name.len() + 1) / 3).min(3);
        let nearest = known
            .into_iter()
            .filter(|&other| other != name && name.len() <= MAX_MISSPELT_BYTES)
            .filter(|other| other.len().abs_diff(name.len()) <= tolerance)
            .map(|other| (strsim::osa_distance(&lower, &other.to_lowercase()), other))
            .min();
        match nearest {
            Some((distance, other)) if distance <= tolerance && self.reach() != Reach::Fatal => {
                self.help(format!("did you mean `{other}`?"))
            }
            _ => self,
        }
    }

    pub fn span(&self) -> Option<Span> {
        self.0.span
    }

    pub fn reach(&self) -> Reach {
        self.0.reach
    }

    /// Whether showing both would tell nothing more, as when an inline is called twice.
    pub fn repeats(&self, other: &Fault) -> bool {
        let place = |fault: &Fault| fault.span().map(|span| (span.file, span.start));
        self.0.message == other.0.message
            && (self.reach() == Reach::Name || place(self) == place(other))
    }
}
