//! How states are numbered, and the walk from a state back to the initial one.
//!
//! A state gets its number when it is expanded: the worker that does so appends the state's link
//! to its own file, and the number says where.

use std::collections::hash_map::{Entry, HashMap};
use std::sync::Arc;

use crate::error::{Error, Result};
use crate::exchange::Cluster;
use crate::model::{Choice, Scope};
use crate::store::{FileKind, Folder, Link, LinkFile, LinkReader, LinkWriter};

const LINK_BITS: u32 = 42;
const WORKER_BITS: u32 = 10;

pub(super) const MAX_WORKERS: usize = 1 << WORKER_BITS;
/// One short of what fits, which keeps [`ORIGIN`] apart.
pub(super) const MAX_RANKS: usize = (1 << (64 - LINK_BITS - WORKER_BITS)) - 1;

/// The link of the initial state.
pub(super) const ORIGIN: Link = Link { parent: u64::MAX, choice: 0 };

/// The most steps that one rank walks before it tells the others.
const STRETCH: usize = 1 << 14;

/// The number of the first state that a worker expands.
pub(super) fn first_number(rank: usize, worker: usize) -> u64 {
    ((rank << WORKER_BITS | worker) as u64) << LINK_BITS
}

fn rank_of(state: u64) -> usize {
    (state >> (LINK_BITS + WORKER_BITS)) as usize
}

#[inline]
pub(super) fn encode_choice(scope: Scope, index: usize) -> u32 {
    (index as u32) << 1 | u32::from(scope == Scope::Full)
}

pub(crate) fn decode_choice(code: u32) -> Choice {
    Choice { scope: if code & 1 == 0 { Scope::Ample } else { Scope::Full }, index: code >> 1 }
}

/// Writes trails to one new file on rank 0, each with its last choice first.
pub(super) struct TrailWriter<'a> {
    cluster: &'a Cluster,
    folder: &'a Arc<Folder>,
    link_files: Vec<LinkFile>,
    readers: HashMap<usize, LinkReader>,
    trails: LinkWriter,
}

impl<'a> TrailWriter<'a> {
    pub fn new(cluster: &'a Cluster, folder: &'a Arc<Folder>, link_files: Vec<LinkFile>) -> Self {
        let file = LinkFile::empty(folder.new_file(FileKind::Trail));
        let trails = LinkWriter::new(folder.clone(), file);
        Self { cluster, folder, link_files, readers: HashMap::new(), trails }
    }

    pub fn push(&mut self, choice: u32) -> Result<()> {
        if self.cluster.rank() == 0 {
            self.trails.push(Link { parent: 0, choice })?;
        }
        Ok(())
    }

    /// Follows the links from `state` to the initial one, across ranks, and gives their number.
    pub fn push_path_to(&mut self, mut state: u64) -> Result<u64> {
        let mut steps = 0;
        while state != ORIGIN.parent {
            let rank = rank_of(state);
            let stretch = if rank == self.cluster.rank() { self.walk(state)? } else { Vec::new() };
            let stretch = self.cluster.bytes_of(rank, stretch)?;
            let (choices, reached) =
                stretch.split_last_chunk().expect("a stretch ends with a state");
            state = u64::from_le_bytes(*reached);
            for &choice in choices.as_chunks().0 {
                self.push(u32::from_le_bytes(choice))?;
                steps += 1;
            }
        }
        Ok(steps)
    }

    /// Gives the file, without syncing it.
    pub fn finish(mut self) -> Result<LinkFile> {
        self.trails.flush()
    }

    /// The choices back from `state` for as long as they are on this rank, then the state reached.
    fn walk(&mut self, mut state: u64) -> Result<Vec<u8>> {
        let (rank, mut stretch) = (rank_of(state), Vec::new());
        while rank_of(state) == rank && stretch.len() < 4 * STRETCH {
            let link = self.link_of(state)?;
            if link != ORIGIN {
                stretch.extend(link.choice.to_le_bytes());
            }
            state = link.parent;
        }
        stretch.extend(state.to_le_bytes());
        Ok(stretch)
    }

    fn link_of(&mut self, state: u64) -> Result<Link> {
        let worker = (state >> LINK_BITS) as usize % MAX_WORKERS;
        let reader = match self.readers.entry(worker) {
            Entry::Occupied(reader) => reader.into_mut(),
            Entry::Vacant(place) => {
                let unknown = || {
                    Error::damaged(
                        self.folder.shown_path(),
                        format!("it has no links of worker {worker}"),
                    )
                };
                place.insert(LinkReader::open(
                    self.folder.clone(),
                    *self.link_files.get(worker).ok_or_else(unknown)?,
                )?)
            }
        };
        reader.get(state % (1 << LINK_BITS))
    }
}
