//! Reads files through for their checksums, in short steps that can be left off and taken up again.
//!
//! A resumed run must not give a verdict that rests on damaged files, and its search may never read
//! some of those that it inherited. So `run::searching` checks them: before the search if they are
//! small, and otherwise after it, holding the verdict back meanwhile. It never does so during the
//! search. Commits save what is [`Unread`], so the reading goes on after a stop.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use super::inventory::Inventory;
use crate::error::Result;
use crate::store::files::{FileId, Folder, most_workers};
use crate::store::graph::GraphFile;
use crate::store::links::LinkFile;
use crate::store::queue::Segment;
use crate::store::visited::{Piece, Pieces, check_piece_from};
use crate::threads::on_threads;

/// With fewer bytes to read, starting threads takes longer than it saves.
const PARALLEL_BYTES: u64 = 8 << 20;
/// This many threads keep a disk busy.
const MAX_THREADS: usize = 16;

/// A file to be read, as its commit describes it.
#[derive(Clone, Serialize, Deserialize)]
enum Source {
    Segment(Segment),
    Links(LinkFile),
    Graph(GraphFile),
    Piece(Piece),
}

/// A file, and how far it has been read.
#[derive(Clone, Serialize, Deserialize)]
struct Reading {
    source: Source,
    /// How much has been read: in bytes, or for a piece in pages.
    position: u64,
    /// What has been added up on the way: checksums for links and graphs, and bytes for a piece.
    digest: u64,
}

impl Reading {
    fn file(&self) -> FileId {
        match &self.source {
            Source::Segment(segment) => segment.file(),
            Source::Links(LinkFile { file, .. }) | Source::Graph(GraphFile { file, .. }) => *file,
            Source::Piece(piece) => piece.file(),
        }
    }

    fn bytes_left(&self) -> u64 {
        match &self.source {
            Source::Segment(segment) => segment.file_bytes() - self.position,
            Source::Links(LinkFile { bytes, .. }) | Source::Graph(GraphFile { bytes, .. }) => {
                bytes - self.position
            }
            // For a piece, `digest` counts bytes. The sum is only an estimate of the file's length, so
            // at least one byte is said to be left until `step` has seen the last page.
            Source::Piece(piece) => piece.bytes.saturating_sub(self.digest).max(1),
        }
    }

    /// Checks a little more of the file, and tells whether it has now been read to its end.
    fn step(&mut self, folder: &Folder, pieces: &Pieces) -> Result<bool> {
        let Self { source, position, digest } = self;
        match source {
            Source::Segment(segment) => segment.check_from(folder, position)?,
            Source::Links(links) => links.check_from(folder, position, digest)?,
            Source::Graph(graph) => graph.check_from(folder, position, digest)?,
            Source::Piece(piece) => return check_piece_from(pieces, piece, position, digest),
        }
        Ok(self.bytes_left() == 0)
    }
}

/// The files that are yet to be read through.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Unread(Vec<Reading>);

impl Unread {
    /// All the files of `inventory` that have checksums of their own, block by block.
    pub fn all_of(inventory: &Inventory, folder: &Folder) -> Result<Self> {
        let sources = (inventory.segments.iter().cloned().map(Source::Segment))
            .chain(inventory.link_files.iter().copied().map(Source::Links))
            .chain(inventory.graph_files.iter().copied().map(Source::Graph))
            .chain(inventory.pieces(folder)?.into_iter().map(Source::Piece));
        let readings = sources.map(|source| Reading { source, position: 0, digest: 0 });
        Ok(Self(readings.filter(|reading| reading.bytes_left() > 0).collect()))
    }

    /// Forgets the files that a `later` commit no longer names.
    pub fn keep_those_in(&mut self, later: &Inventory, folder: &Folder) -> Result<()> {
        if !self.is_empty() {
            let pieces = later.pieces(folder)?.into_iter().map(|piece| piece.file());
            let named: BTreeSet<FileId> = later.lengths().into_keys().chain(pieces).collect();
            self.0.retain(|reading| named.contains(&reading.file()));
        }
        Ok(())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn file_count(&self) -> u64 {
        self.0.len() as u64
    }

    /// About how many bytes are left to read.
    pub fn bytes(&self) -> u64 {
        self.0.iter().map(Reading::bytes_left).sum()
    }

    /// Readies the files for reading. It fails if a piece is missing or has the wrong length. No search may
    /// have the pieces open.
    pub fn open(self, folder: &Arc<Folder>) -> Result<ReadThrough> {
        let piece = |reading: &Reading| match reading.source {
            Source::Piece(piece) => Some(piece),
            _ => None,
        };
        let wanted: Vec<Piece> = self.0.iter().filter_map(piece).collect();
        let pieces = Pieces::read_only(folder.clone(), &wanted)?;
        Ok(ReadThrough { folder: folder.clone(), pieces, unread: self })
    }
}

/// A reading that is under way.
pub(crate) struct ReadThrough {
    folder: Arc<Folder>,
    pieces: Pieces,
    pub unread: Unread,
}

impl ReadThrough {
    /// Reads for about `length`, and at least one step, on at most `threads` threads.
    pub fn advance(&mut self, length: Duration, threads: usize) -> Result<()> {
        let useful_threads = if self.unread.bytes() < PARALLEL_BYTES { 1 } else { MAX_THREADS };
        let deadline = Instant::now() + length;
        let shared = Mutex::new(&mut self.unread.0);
        let readings = || shared.lock().unwrap_or_else(PoisonError::into_inner);
        let work = || loop {
            let Some(mut reading) = readings().pop() else { return Ok(()) };
            let is_done = reading.step(&self.folder, &self.pieces);
            if !matches!(is_done, Ok(true)) {
                readings().push(reading);
            }
            is_done?;
            if Instant::now() >= deadline {
                return Ok(());
            }
        };
        on_threads(threads.min(useful_threads).min(most_workers()), work)
    }
}
