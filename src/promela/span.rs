//! Positions in the files of a model.

pub type FileId = u32;

/// A range of bytes in a file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Span {
    pub file: FileId,
    pub start: u32,
    pub end: u32,
    /// The expansion that produced this text, counted from 1. 0 for text that stands as written.
    pub via: u32,
}

impl Span {
    /// From here to the end of `last`, where both are in one stretch of text.
    pub fn to(self, last: Span) -> Span {
        let follows = last.file == self.file && last.end >= self.end;
        if follows { Span { end: last.end, ..self } } else { self }
    }
}
