//! The edge log: a file with the marked steps that one worker has expanded, with fingerprints for
//! their ends. The logs of all workers together are the graph that a cycle check searches for
//! cycles.
//!
//! Each expansion that has a marked step is a *vertex*. A state that the proviso has expanded again
//! is therefore there twice, and the edges that lead to it go to its full expansion. A log is a
//! series of [`Chunk`]s, whose layout is saved in run folders.

use std::iter::Sum;
use std::ops::{AddAssign, SubAssign};

use bytemuck::{Pod, Zeroable};
use serde::{Deserialize, Serialize};

use super::index::{FULL, Key, Keyed};
use crate::error::Result;
use crate::store::{Folder, GraphFile};

/// How large a graph, or a piece of one, is.
#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Size {
    pub vertices: u64,
    pub edges: u64,
    pub label_bytes: u64,
}

impl AddAssign for Size {
    #[inline]
    fn add_assign(&mut self, other: Self) {
        self.vertices += other.vertices;
        self.edges += other.edges;
        self.label_bytes += other.label_bytes;
    }
}

impl SubAssign for Size {
    #[inline]
    fn sub_assign(&mut self, other: Self) {
        self.vertices -= other.vertices;
        self.edges -= other.edges;
        self.label_bytes -= other.label_bytes;
    }
}

impl Sum for Size {
    fn sum<I: Iterator<Item = Self>>(sizes: I) -> Self {
        let mut sum = Self::default();
        sizes.for_each(|size| sum += size);
        sum
    }
}

/// The fixed-size record of one expansion.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Vertex {
    /// The state's fingerprint.
    pub key: Key,
    /// The number of edges, with the bit [`FULL`] set for a full expansion.
    degree: u32,
    /// The length of the vertex's label.
    pub label_bytes: u32,
}

impl Vertex {
    #[inline]
    pub fn new(key: Key, is_full: bool, degree: usize, label_bytes: usize) -> Self {
        let degree = degree as u32 | if is_full { FULL } else { 0 };
        Self { key, degree, label_bytes: label_bytes as u32 }
    }

    #[inline]
    pub fn degree(&self) -> usize {
        (self.degree & !FULL) as usize
    }
}

impl Keyed for Vertex {
    #[inline]
    fn key(&self) -> &Key {
        &self.key
    }

    #[inline]
    fn is_full(&self) -> bool {
        self.degree & FULL != 0
    }
}

/// One frame of a log. On disk it is the lengths of its three lists, a word each, and then the
/// lists.
#[derive(Clone, Copy)]
pub(super) struct Chunk<'a> {
    pub vertices: &'a [Vertex],
    /// The fingerprint at the end of each edge, vertex by vertex.
    pub targets: &'a [Key],
    /// The vertices' labels, end to end (see `label`).
    pub labels: &'a [u8],
}

impl<'a> Chunk<'a> {
    /// Views the `body` of a frame as a chunk.
    pub fn parse(body: &'a [u32]) -> Self {
        let (lengths, rest) = body.split_first_chunk().expect("a chunk starts with its lengths");
        let [vertices, edges, label_bytes] = lengths.map(|length| length as usize);
        let (vertices, rest) = bytemuck::cast_slice(rest).split_at(vertices * size_of::<Vertex>());
        let (targets, labels) = rest.split_at(edges * size_of::<Key>());
        Self {
            vertices: bytemuck::cast_slice(vertices),
            targets: bytemuck::cast_slice(targets),
            labels: &labels[..label_bytes],
        }
    }

    pub fn size(self) -> Size {
        Size {
            vertices: self.vertices.len() as u64,
            edges: self.targets.len() as u64,
            label_bytes: self.labels.len() as u64,
        }
    }
}

/// A chunk that is being filled.
#[derive(Default)]
pub(super) struct OpenChunk {
    pub vertices: Vec<Vertex>,
    pub targets: Vec<Key>,
    pub labels: Vec<u8>,
}

impl OpenChunk {
    /// Adds some vertices of `chunk`, with their edges and labels. `keep` is called once for each
    /// vertex, in order, and says whether to add it.
    pub fn add_from(&mut self, chunk: Chunk, mut keep: impl FnMut() -> bool) {
        let Chunk { vertices, mut targets, mut labels } = chunk;
        for vertex in vertices {
            let (own_targets, own_label);
            (own_targets, targets) = targets.split_at(vertex.degree());
            (own_label, labels) = labels.split_at(vertex.label_bytes as usize);
            if keep() {
                self.vertices.push(*vertex);
                self.targets.extend_from_slice(own_targets);
                self.labels.extend_from_slice(own_label);
            }
        }
    }

    #[inline]
    pub fn bytes(&self) -> usize {
        size_of_val(&self.vertices[..]) + size_of_val(&self.targets[..]) + self.labels.len()
    }

    /// Appends the chunk to `log`, and leaves it empty.
    pub fn write_to(&mut self, log: &mut Log, folder: &Folder) -> Result<()> {
        let Self { vertices, targets, labels } = self;
        if !vertices.is_empty() {
            log.append(folder, Chunk { vertices, targets, labels })?;
        }
        vertices.clear();
        targets.clear();
        labels.clear();
        Ok(())
    }
}

/// The file of an edge log, and the size of the graph in it.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Log {
    pub file: GraphFile,
    pub size: Size,
}

impl Log {
    pub fn new(folder: &Folder) -> Self {
        Self { file: GraphFile::new(folder), size: Size::default() }
    }

    pub fn append(&mut self, folder: &Folder, chunk: Chunk) -> Result<()> {
        let Chunk { vertices, targets, labels } = chunk;
        let lengths = [vertices.len(), targets.len(), labels.len()].map(|length| length as u32);
        self.size += chunk.size();
        let vertices = bytemuck::cast_slice(vertices);
        let targets = bytemuck::cast_slice(targets);
        self.file.append(folder, &[bytemuck::bytes_of(&lengths), vertices, targets, labels])
    }
}
