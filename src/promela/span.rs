//! Positions in the files of a model. Tokens and syntax nodes carry them, so that an error can
//! point at its text.

/// The index of a file in the reader's `SourceMap`.
pub type FileId = u32;

/// A range of bytes in a file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Span {
    pub file: FileId,
    pub start: u32,
    pub end: u32,
    /// The macro use or inline call that produced this text, as `SourceMap::add_expansion` numbers
    /// them from 1. It is 0 for text that stands as written.
    pub via: u32,
}

impl Span {
    /// Extends this span to the end of `last`. It stays as it is if `last` lies earlier or in
    /// another file, as it can after an expansion.
    pub fn to(self, last: Span) -> Span {
        let follows = last.file == self.file && last.end >= self.end;
        if follows { Span { end: last.end, ..self } } else { self }
    }
}
