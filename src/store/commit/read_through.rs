//! Reads files through for their checksums, in short steps that can be left off and taken up again.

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

/// With less to read, starting threads takes longer than it saves.
const PARALLEL_BYTES: u64 = 8 << 20;
/// Enough to keep a disk busy.
const MAX_THREADS: usize = 16;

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
    /// In bytes, or for a piece in pages.
    position: u64,
    /// What the kind of file adds up on the way.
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
            Source::Piece(piece) => piece.bytes.saturating_sub(self.digest).max(1),
        }
    }

    /// Tells whether the file has been read to its end.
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

    pub fn bytes(&self) -> u64 {
        self.0.iter().map(Reading::bytes_left).sum()
    }

    /// Finds the pieces, of which none may be missing or cut short. No search may have them open.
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

pub(crate) struct ReadThrough {
    folder: Arc<Folder>,
    pieces: Pieces,
    pub unread: Unread,
}

impl ReadThrough {
    /// Reads for about `length`, and at least one step, on up to so many threads.
    pub fn advance(&mut self, length: Duration, threads: usize) -> Result<()> {
        let most = if self.unread.bytes() < PARALLEL_BYTES { 1 } else { MAX_THREADS };
        let (end, shared) = (Instant::now() + length, Mutex::new(&mut self.unread.0));
        let readings = || shared.lock().unwrap_or_else(PoisonError::into_inner);
        let work = || loop {
            let Some(mut reading) = readings().pop() else { return Ok(()) };
            let is_done = reading.step(&self.folder, &self.pieces);
            readings().extend((is_done != Ok(true)).then_some(reading));
            if is_done.is_err() || Instant::now() >= end {
                return is_done.map(drop);
            }
        };
        on_threads(threads.min(most).min(most_workers()), work)
    }
}
