//! The edge log: the marked steps of each expansion, with fingerprints for their ends.
//!
//! Each expansion that has a marked step is a vertex. A state that the proviso has expanded again is
//! therefore there twice, and the edges that lead to it go to its full expansion.

use std::iter::Sum;
use std::ops::{AddAssign, SubAssign};
use std::sync::Arc;

use bytemuck::{Pod, Zeroable};
use serde::{Deserialize, Serialize};

use super::condition::Condition;
use super::index::{FULL, Key, Keyed};
use super::label::{Label, Step};
use crate::model::{Edge, Fairness, ProcessSet, Scope};
use crate::search::lineage::encode_choice;
use crate::store::graph::GraphFile;
use crate::store::{Fingerprint, Folder, Result, fingerprint};

/// How large a graph is.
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

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Vertex {
    pub key: Key,
    /// Its number of edges, with [`FULL`].
    degree: u32,
    pub label_bytes: u32,
}

impl Vertex {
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

/// One frame of a log: its three lengths, then the three lists.
#[derive(Clone, Copy)]
pub(super) struct Chunk<'a> {
    pub vertices: &'a [Vertex],
    pub targets: &'a [Key],
    pub labels: &'a [u8],
}

impl<'a> Chunk<'a> {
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
    vertices: Vec<Vertex>,
    targets: Vec<Key>,
    labels: Vec<u8>,
}

impl OpenChunk {
    /// Adds the vertices of `chunk` that `keep` accepts. It is asked about each in turn.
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
    fn bytes(&self) -> usize {
        size_of_val(&self.vertices[..]) + size_of_val(&self.targets[..]) + self.labels.len()
    }

    /// Moves what it holds to the end of `log`.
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
        let lists = (bytemuck::cast_slice(vertices), bytemuck::cast_slice(targets));
        self.file.append(folder, &[bytemuck::bytes_of(&lengths), lists.0, lists.1, labels])
    }
}

/// Writes one worker's log while the search goes on.
pub(in crate::search) struct Recorder {
    folder: Arc<Folder>,
    condition: Condition,
    log: Log,
    chunk: OpenChunk,
    chunk_bytes: usize,
    /// Of the vertex that is being added: who is enabled, and where its edges and label begin.
    enabled: ProcessSet,
    starts: (usize, usize),
}

impl Recorder {
    pub(super) fn new(
        folder: Arc<Folder>,
        condition: Condition,
        log: Log,
        chunk_bytes: usize,
    ) -> Self {
        let (chunk, enabled, starts) = Default::default();
        Self { folder, condition, log, chunk, chunk_bytes, enabled, starts }
    }

    #[inline]
    pub fn begin_vertex(&mut self, number: u64, depth: u64, enabled: ProcessSet) {
        self.enabled = enabled;
        self.starts = (self.chunk.targets.len(), self.chunk.labels.len());
        Label::write(&self.condition, number, depth, enabled, &mut self.chunk.labels);
    }

    /// Adds the step to the `index`-th successor under `scope`.
    #[inline]
    pub fn add_edge(&mut self, scope: Scope, index: usize, edge: Edge, target: Fingerprint) {
        let step = Step {
            choice: encode_choice(scope, index),
            earned: self.condition.earned(edge, self.enabled),
            permutation: self.moving_part(edge.permutation),
        };
        step.write(&self.condition, &mut self.chunk.labels);
        self.chunk.targets.push(bytemuck::cast(target));
    }

    /// The permutation without the processes at its end that stay where they are.
    #[inline]
    fn moving_part<'a>(&self, permutation: &'a [u8]) -> &'a [u8] {
        if permutation.is_empty() || self.condition.fairness() == Fairness::None {
            return &[];
        }
        let moves = |&from: &usize| usize::from(permutation[from]) != from;
        let part = &permutation[..(0..permutation.len()).rfind(moves).map_or(0, |last| last + 1)];
        let images: ProcessSet = part.iter().map(|&to| usize::from(to)).collect();
        assert!(
            part.len() <= self.condition.acceptance.processes && images.iter().eq(0..part.len()),
            "{permutation:?} is no permutation of the processes"
        );
        part
    }

    #[inline]
    pub fn end_vertex(&mut self, state: &[u8], scope: Scope) -> Result<()> {
        let degree = (self.chunk.targets.len() - self.starts.0) as u32;
        self.chunk.vertices.push(Vertex {
            key: bytemuck::cast(fingerprint(state)),
            degree: degree | if scope == Scope::Full { FULL } else { 0 },
            label_bytes: (self.chunk.labels.len() - self.starts.1) as u32,
        });
        if self.chunk.bytes() >= self.chunk_bytes {
            self.flush()?;
        }
        Ok(())
    }

    /// Writes out what it holds, and gives the log.
    pub(super) fn flush(&mut self) -> Result<&mut Log> {
        self.chunk.write_to(&mut self.log, &self.folder)?;
        Ok(&mut self.log)
    }
}
