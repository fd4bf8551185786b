//! The files of a model, and the errors and warnings about them.
//!
//! Every pass of the reader shares one [`SourceMap`]. It opens files, turns a [`Span`] into a line,
//! and collects what the passes report.

use std::collections::{BTreeMap, HashMap};
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::rc::Rc;

use serde::{Deserialize, Serialize};

use super::decode::decode;
use super::limits;
use super::problem::{Impact, Problem, Result};
use super::span::{FileId, Span};

/// The decoded text of every file that a model was read from, by file name. A run folder saves
/// this, so that the model can be read again without its files.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Sources {
    pub files: BTreeMap<String, String>,
}

/// The macro or inline that produced some text. An error in that text points here too.
#[derive(Clone, Copy, Debug)]
pub enum Expansion {
    MacroDefinedAt(Span),
    InlineCalledAt(Span),
}

/// One text that the reader has read: a file, or the argument of an option.
#[derive(Debug)]
pub struct File {
    pub name: String,
    /// `None` for text from the command line.
    pub path: Option<PathBuf>,
    pub text: Rc<str>,
    /// The offset at which each line starts.
    line_starts: Vec<u32>,
}

impl File {
    /// The line that holds `offset`, counted from 1.
    pub fn line(&self, offset: u32) -> u32 {
        self.line_starts.partition_point(|&start| start <= offset) as u32
    }

    /// The line that holds `offset`: the offset at which it starts, and its text.
    pub fn line_text(&self, offset: u32) -> (usize, &str) {
        let start = self.line_starts[self.line(offset) as usize - 1] as usize;
        (start, self.text[start..].split('\n').next().unwrap_or_default())
    }
}

/// Every text read so far, and the errors and warnings about those texts.
#[derive(Debug, Default)]
pub struct SourceMap<'a> {
    /// Saved files to read in place of the disk.
    snapshot: Option<&'a Sources>,
    files: Vec<File>,
    by_name: HashMap<String, FileId>,
    /// What [`Span::via`] refers to.
    expansions: Vec<Expansion>,
    /// The errors that reading has gone on after, without repeats.
    pub errors: Vec<Problem>,
    /// How many errors were reported, including the ones that `errors` leaves out.
    reports: usize,
    pub warnings: Vec<Problem>,
}

impl<'a> SourceMap<'a> {
    /// With a `snapshot`, files are looked up there and the disk is never read.
    pub fn new(snapshot: Option<&'a Sources>) -> Self {
        Self { snapshot, ..Self::default() }
    }

    /// Reads and decodes a file, unless it has been opened under this path before.
    pub fn open(&mut self, path: &Path) -> io::Result<FileId> {
        let name = path.to_string_lossy().into_owned();
        if let Some(&file) = self.by_name.get(&name) {
            return Ok(file);
        }
        let text = match self.snapshot {
            Some(snapshot) => snapshot.files.get(&name).ok_or(io::ErrorKind::NotFound)?.clone(),
            None => read(path)?,
        };
        let file = self.add_text(&name, &text);
        self.files[file as usize].path = Some(path.to_owned());
        self.by_name.insert(name, file);
        Ok(file)
    }

    /// Adds a text that has no file. Messages call it `name`.
    pub fn add_text(&mut self, name: &str, text: &str) -> FileId {
        let breaks = text.match_indices('\n').map(|(offset, _)| offset as u32 + 1);
        let line_starts = std::iter::once(0).chain(breaks).collect();
        self.files.push(File { name: name.into(), path: None, text: text.into(), line_starts });
        self.files.len() as FileId - 1
    }

    pub fn file(&self, file: FileId) -> &File {
        &self.files[file as usize]
    }

    /// Records an expansion, and returns the [`Span::via`] for the text that it produces.
    pub fn add_expansion(&mut self, expansion: Expansion) -> u32 {
        self.expansions.push(expansion);
        self.expansions.len() as u32
    }

    /// The expansion that produced the text at `span`, if that text does not stand as written.
    pub fn expansion(&self, span: Span) -> Option<Expansion> {
        span.via.checked_sub(1).map(|index| self.expansions[index as usize])
    }

    /// Records an error so that reading can go on. Returns `Err` if reading must stop, because the
    /// error is fatal or there have been too many.
    pub fn report(&mut self, error: Problem) -> Result<()> {
        self.reports += 1;
        match error.impact() {
            Impact::Fatal => return Err(error),
            _ if self.reports > limits::REPORTS => return Err(Problem::consequence()),
            Impact::Consequence => {}
            _ if self.errors.iter().any(|earlier| error.repeats(earlier)) => {}
            _ if self.errors.len() == limits::ERRORS => {
                return Err(error.with_impact(Impact::Fatal));
            }
            _ => self.errors.push(error),
        }
        Ok(())
    }

    /// Fails if any error has been reported. A pass ends with this, since the next one would only
    /// find what follows from the error.
    pub fn stop_at_errors(&self) -> Result<()> {
        if self.errors.is_empty() { Ok(()) } else { Err(Problem::consequence()) }
    }

    /// Records a warning. Only the first for each position is kept, however often an inline repeats
    /// it.
    pub fn warn(&mut self, warning: Problem) {
        let position = |problem: &Problem| problem.span().map(|span| (span.file, span.start));
        let is_new = self.warnings.iter().all(|earlier| position(earlier) != position(&warning));
        if is_new && self.warnings.len() < limits::WARNINGS {
            self.warnings.push(warning);
        }
    }

    /// The files that were read, for a run folder to save.
    pub fn sources(&self) -> Sources {
        let read = self.files.iter().filter(|file| file.path.is_some());
        Sources { files: read.map(|file| (file.name.clone(), file.text.to_string())).collect() }
    }
}

fn read(path: &Path) -> io::Result<String> {
    let mut bytes = Vec::new();
    std::fs::File::open(path)?.take(limits::FILE_BYTES + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > limits::FILE_BYTES {
        let message = format!("it is larger than the limit of {} MiB", limits::FILE_BYTES >> 20);
        return Err(io::Error::other(message));
    }
    Ok(decode(&bytes))
}
