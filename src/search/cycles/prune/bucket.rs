//! Finds the vertex at the end of each edge, one bucket of fingerprints at a time.
//!
//! Vertices and edges are first *scattered* over buckets by fingerprint. The vertices of one bucket
//! fit in memory, so its edges can be *resolved* against them as they are read.

use bytemuck::{Pod, Zeroable};
use serde::{Deserialize, Serialize};

use super::mail::{Bin, Mail};
use crate::error::Result;
use crate::search::cycles::index::{FULL, Index, Key, Keyed, NOWHERE, scale};
use crate::search::cycles::log::{Chunk, Size};
use crate::store::{Folder, Frame, GraphFile};

/// The fingerprint of a vertex or of an edge's target, and where that vertex or edge is.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Placed {
    key: Key,
    /// The address of the part, for a vertex with [`FULL`].
    part: u32,
    index: u32,
}

impl Keyed for Placed {
    #[inline]
    fn key(&self) -> &Key {
        &self.key
    }

    #[inline]
    fn is_full(&self) -> bool {
        self.part & FULL != 0
    }
}

/// The words of a message to a bucket.
pub(super) const MESSAGE_WORDS: usize = 1 + size_of::<Placed>() / size_of::<u32>();
/// What a vertex takes while its bucket is resolved.
pub(super) const VERTEX_BYTES: u64 = size_of::<Placed>() as u64 + Index::RECORD_BYTES;

/// Sends the vertices and edges of `chunk` to their buckets, of which each shard has `buckets`. The
/// chunk belongs to the part at `address`, and follows `before` there.
pub(super) fn scatter(chunk: Chunk, address: u32, before: Size, buckets: usize, mail: &mut Mail) {
    let mut send = |[a, b, c, d]: Key, is_edge: bool, part: u32, index: u32| {
        let bin = 2 * scale(c, buckets) as u32 + u32::from(is_edge);
        mail.send_to(scale(d, mail.shards()), bin, [a, b, c, d, part, index]);
    };
    for (vertex, index) in chunk.vertices.iter().zip(before.vertices as u32..) {
        send(vertex.key, false, address | if vertex.is_full() { FULL } else { 0 }, index);
    }
    for (&target, index) in chunk.targets.iter().zip(before.edges as u32..) {
        send(target, true, address, index);
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Bucket {
    /// For the vertices and for the edges.
    pub bins: [Bin; 2],
    /// The edges that have been resolved.
    #[serde(rename = "joined")]
    resolved: GraphFile,
}

impl Bucket {
    pub fn new(folder: &Folder) -> Self {
        let bins = [Bin::new(folder), Bin::new(folder)];
        Self { resolved: bins[1].file, bins }
    }

    /// Resolves some edges, and tells each one's part its target. Tells whether there were any left.
    pub fn resolve(&mut self, table: &mut Table, folder: &Folder, mail: &mut Mail) -> Result<bool> {
        let [vertices, edges] = &mut self.bins;
        if !table.is_loaded {
            table.load(folder, vertices.file)?;
        }
        if self.resolved.read_next(folder, edges.file, &mut table.edges)? {
            table.answer(mail);
            return Ok(true);
        }
        table.is_loaded = false;
        self.bins.iter_mut().try_for_each(|bin| bin.discard(folder))?;
        Ok(false)
    }
}

/// The vertices of the bucket that is being resolved.
#[derive(Default)]
pub(super) struct Table {
    is_loaded: bool,
    vertices: Vec<Placed>,
    index_entries: Vec<u64>,
    edges: Frame,
    keys: Vec<Key>,
    found: Vec<u32>,
}

impl Table {
    fn index(&self) -> Index {
        Index::new(self.vertices.len(), 1)
    }

    fn load(&mut self, folder: &Folder, vertices: GraphFile) -> Result<()> {
        self.vertices.clear();
        self.vertices.reserve_exact(vertices.bytes as usize / size_of::<Placed>());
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

    fn answer(&mut self, mail: &mut Mail) {
        let edges: &[Placed] = bytemuck::cast_slice(&self.edges);
        self.keys.clear();
        self.keys.extend(edges.iter().map(|edge| edge.key));
        self.found.resize(edges.len(), 0);
        self.index().find_all(&self.index_entries, &self.vertices, &self.keys, &mut self.found);
        for (edge, &found) in edges.iter().zip(&self.found).filter(|pair| *pair.1 != NOWHERE) {
            let target = &self.vertices[found as usize];
            mail.send(edge.part, [edge.index, target.part & !FULL, target.index]);
        }
    }
}
