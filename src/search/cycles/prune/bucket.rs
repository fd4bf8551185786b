//! The first work of pruning: finding the vertex at the end of each edge. The log names that vertex
//! by its fingerprint, and the passes need its part and its index there.
//!
//! Vertices and edges are first *scattered* over buckets on disk, by fingerprint. The vertices of
//! one bucket fit in memory, so its edges can then be *resolved* against them as they are read.
//! Each answer goes as a message to the part that holds the edge.

use bytemuck::{Pod, Zeroable};
use serde::{Deserialize, Serialize};

use super::message_file::MessageFile;
use crate::error::Result;
use crate::search::cycles::index::{FULL, Index, Key, Keyed, NOWHERE, scale};
use crate::search::cycles::log::{Chunk, Size};
use crate::search::cycles::mailbox::Mailbox;
use crate::store::{Folder, Frame, GraphFile};

/// A vertex or an edge in a bucket.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Record {
    /// The fingerprint of the vertex, or of the edge's target.
    key: Key,
    /// The address of the part that holds the vertex or edge. For the vertex of a full expansion,
    /// the bit [`FULL`] is set too.
    part: u32,
    /// The position among that part's vertices, or among its edges.
    index: u32,
}

impl Keyed for Record {
    #[inline]
    fn key(&self) -> &Key {
        &self.key
    }

    #[inline]
    fn is_full(&self) -> bool {
        self.part & FULL != 0
    }
}

/// The length of a message to a bucket: the tag, and a [`Record`].
pub(super) const MESSAGE_WORDS: usize = 1 + size_of::<Record>() / size_of::<u32>();
/// The memory that a vertex takes while its bucket is resolved.
pub(in crate::search::cycles) const BUCKET_VERTEX_BYTES: u64 =
    size_of::<Record>() as u64 + Index::RECORD_BYTES;

/// Sends the vertices and edges of `chunk` to their buckets, of which each shard has `buckets`. The
/// chunk belongs to the part at `address`, whose earlier chunks have the size `before`.
pub(super) fn scatter(
    chunk: Chunk,
    address: u32,
    before: Size,
    buckets: usize,
    mailbox: &mut Mailbox,
) {
    let mut send = |[a, b, c, d]: Key, is_edge: bool, part: u32, index: u32| {
        // Each bucket has two tags, for its two files.
        let tag = 2 * scale(c, buckets) as u32 + u32::from(is_edge);
        mailbox.send_to(scale(d, mailbox.receivers()), tag, [a, b, c, d, part, index]);
    };
    for (vertex, index) in chunk.vertices.iter().zip(before.vertices as u32..) {
        send(vertex.key, false, address | if vertex.is_full() { FULL } else { 0 }, index);
    }
    for (&target, index) in chunk.targets.iter().zip(before.edges as u32..) {
        send(target, true, address, index);
    }
}

/// The vertices and edges whose fingerprints fall in one range.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Bucket {
    /// The records of the vertices, and the records of the edges.
    #[serde(rename = "bins")]
    pub files: [MessageFile; 2],
    /// How far the file of edges has been resolved.
    #[serde(rename = "joined")]
    resolved: GraphFile,
}

impl Bucket {
    pub fn new(folder: &Folder) -> Self {
        let files = [MessageFile::new(folder), MessageFile::new(folder)];
        Self { resolved: files[1].file, files }
    }

    /// Resolves the next frame of edges, and sends each edge's target to the part that holds the
    /// edge. Returns false if no frame was left, and then drops the bucket's files.
    pub fn resolve(
        &mut self,
        table: &mut Table,
        folder: &Folder,
        mailbox: &mut Mailbox,
    ) -> Result<bool> {
        let [vertices, edges] = &mut self.files;
        if !table.is_loaded {
            table.load(folder, vertices.file)?;
        }
        if self.resolved.read_next(folder, edges.file, &mut table.edges)? {
            table.answer(mailbox);
            return Ok(true);
        }
        table.is_loaded = false;
        self.files.iter_mut().try_for_each(|file| file.discard(folder))?;
        Ok(false)
    }
}

/// The vertices of the bucket that is being resolved, with their hash index.
#[derive(Default)]
pub(super) struct Table {
    is_loaded: bool,
    vertices: Vec<Record>,
    index_entries: Vec<u64>,
    /// The frame of edges that is being resolved.
    edges: Frame,
    /// Scratch space: the target of each of `edges`.
    keys: Vec<Key>,
    /// Scratch space: the position in `vertices` of each of `keys`.
    found: Vec<u32>,
}

impl Table {
    fn index(&self) -> Index {
        Index::new(self.vertices.len(), 1)
    }

    /// Reads and indexes a bucket's file of `vertices`.
    fn load(&mut self, folder: &Folder, vertices: GraphFile) -> Result<()> {
        self.vertices.clear();
        self.vertices.reserve_exact(vertices.bytes as usize / size_of::<Record>());
        vertices.read(folder, |words| {
            self.vertices.extend_from_slice(bytemuck::cast_slice(words));
            Ok(())
        })?;
        let index = self.index();
        self.index_entries.clear();
        self.index_entries.reserve_exact(index.entries());
        self.index_entries.resize(index.entries(), 0);
        index.insert(0, &mut self.index_entries, &self.vertices, 0..self.vertices.len());
        self.is_loaded = true;
        Ok(())
    }

    /// Looks up the targets of `self.edges`. An edge whose target is no vertex gets no answer, and
    /// so leads nowhere.
    fn answer(&mut self, mailbox: &mut Mailbox) {
        let edges: &[Record] = bytemuck::cast_slice(&self.edges);
        self.keys.clear();
        self.keys.extend(edges.iter().map(|edge| edge.key));
        self.found.resize(edges.len(), 0);
        self.index().find_all(&self.index_entries, &self.vertices, &self.keys, &mut self.found);
        for (edge, &found) in edges.iter().zip(&self.found).filter(|pair| *pair.1 != NOWHERE) {
            let target = &self.vertices[found as usize];
            mailbox.send(edge.part, [edge.index, target.part & !FULL, target.index]);
        }
    }
}
