//! How states are numbered, and the walk from a state back to the initial one that gives a trail.
//!
//! A state gets its number when it is expanded. The worker that does so appends the state's parent
//! link to its own file, and the number says where that link is. From the high bits down, it has
//! the rank, the worker within the rank, and the index in the file.

use std::collections::hash_map::{Entry, HashMap};
use std::sync::Arc;

use crate::error::{Error, Result};
use crate::exchange::Cluster;
use crate::model::{Choice, Scope};
use crate::store::{FileKind, Folder, Link, LinkFile, LinkReader, LinkWriter};

/// The bits of a state's number that index a file of links.
const LINK_BITS: u32 = 42;
const WORKER_BITS: u32 = 10;

/// The most workers that a rank can have.
pub(super) const MAX_WORKERS: usize = 1 << WORKER_BITS;
/// The most ranks that a run can have. It is one less than the bits allow, so that no state has the
/// number in [`ORIGIN`].
pub(super) const MAX_RANKS: usize = (1 << (64 - LINK_BITS - WORKER_BITS)) - 1;

/// The link of the initial state.
pub(super) const ORIGIN: Link = Link { parent: u64::MAX, choice: 0 };

/// The most links that one rank follows before it sends their choices to the others.
const MAX_WALK_STEPS: usize = 1 << 14;

/// The number of the first state that a worker expands.
pub(super) fn first_number(rank: usize, worker: usize) -> u64 {
    ((rank << WORKER_BITS | worker) as u64) << LINK_BITS
}

/// The rank that holds the link of the state with this number.
fn rank_of(state: u64) -> usize {
    (state >> (LINK_BITS + WORKER_BITS)) as usize
}

/// The `Link::choice` of the successor at `index` in an expansion under `scope`.
#[inline]
pub(super) fn encode_choice(scope: Scope, index: usize) -> u32 {
    (index as u32) << 1 | u32::from(scope == Scope::Full)
}

/// Recovers the scope and the index from a `Link::choice`.
pub(crate) fn decode_choice(code: u32) -> Choice {
    Choice { scope: if code & 1 == 0 { Scope::Ample } else { Scope::Full }, index: code >> 1 }
}

/// Writes trails to one new file on rank 0, each with its last choice first. Every rank must make
/// the same calls, since a trail's links can lie on any of them.
pub(super) struct TrailWriter<'a> {
    cluster: &'a Cluster,
    folder: &'a Arc<Folder>,
    /// The parent links of this rank, by worker.
    link_files: Vec<LinkFile>,
    /// The link files that have been opened so far, by worker.
    readers: HashMap<usize, LinkReader>,
    trails: LinkWriter,
}

impl<'a> TrailWriter<'a> {
    pub fn new(cluster: &'a Cluster, folder: &'a Arc<Folder>, link_files: Vec<LinkFile>) -> Self {
        let file = LinkFile::empty(folder.new_file(FileKind::Trail));
        let trails = LinkWriter::new(folder.clone(), file);
        Self { cluster, folder, link_files, readers: HashMap::new(), trails }
    }

    /// Appends one choice. It does nothing on ranks other than 0.
    pub fn push(&mut self, choice: u32) -> Result<()> {
        if self.cluster.rank() == 0 {
            self.trails.push(Link { parent: 0, choice })?;
        }
        Ok(())
    }

    /// Follows the links from the state numbered `state` to the initial one, across ranks, and
    /// appends their choices. Returns how many there were.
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

    /// Writes out the buffered choices, and returns the file without syncing it.
    pub fn finish(mut self) -> Result<LinkFile> {
        self.trails.flush()
    }

    /// Follows the links from `state` for as long as they are on this rank. Returns the message for
    /// all ranks: four bytes for each choice, then eight for the number of the state reached.
    fn walk(&mut self, mut state: u64) -> Result<Vec<u8>> {
        let rank = rank_of(state);
        let mut stretch = Vec::new();
        while rank_of(state) == rank && stretch.len() < size_of::<u32>() * MAX_WALK_STEPS {
            let link = self.link_of(state)?;
            if link != ORIGIN {
                stretch.extend(link.choice.to_le_bytes());
            }
            state = link.parent;
        }
        stretch.extend(state.to_le_bytes());
        Ok(stretch)
    }

    /// Reads the parent link of a state that was expanded on this rank.
    fn link_of(&mut self, state: u64) -> Result<Link> {
        let worker = (state >> LINK_BITS) as usize % MAX_WORKERS;
        let reader = match self.readers.entry(worker) {
            Entry::Occupied(reader) => reader.into_mut(),
            Entry::Vacant(place) => {
                let Some(&file) = self.link_files.get(worker) else {
                    let cause = format!("it has no links of worker {worker}");
                    return Err(Error::damaged(self.folder.shown_path(), cause));
                };
                place.insert(LinkReader::open(self.folder.clone(), file)?)
            }
        };
        reader.get(state % (1 << LINK_BITS))
    }
}
