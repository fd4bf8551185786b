//! A *part*: the unit in which pruning loads a graph. It is a stretch of one edge log, small enough
//! to be held in memory with a few words for each vertex.
//!
//! A [`Part`] names the files, and is committed. A [`LoadedPart`] is their contents in memory, on
//! which the passes work. Edges and labels are written once, when the part is assembled. What the
//! passes change is written again whenever the part leaves memory or the run commits.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::message_file::MessageFile;
use crate::error::Result;
use crate::search::cycles::condition::Condition;
use crate::search::cycles::index::NOWHERE;
use crate::search::cycles::log::{Chunk, Log, OpenChunk, Size};
use crate::store::{Folder, Frame, GraphFile};

/// The length of the message that gives an edge its target. Its words are the edge's part and
/// index, and the target's part and index.
pub(super) const TARGET_WORDS: usize = 4;
const WORD_BITS: usize = u32::BITS as usize;

/// A part as it lies on disk.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Part {
    /// Where in the shard's log the part begins and ends.
    pub stretch: Range<GraphFile>,
    /// The size of the whole part, with the vertices that have been removed.
    pub size: Size,
    /// The vertices that have not been removed.
    pub alive: Size,
    /// The messages that came while the part was not in memory.
    pub inbox: MessageFile,
    /// Whether the current pass has set up the values of the part's vertices.
    pub is_begun: bool,
    /// Whether the file `values` has active vertices.
    pub is_active: bool,
    /// Three frames: the `starts`, `targets` and `labels` of the loaded part.
    edges: GraphFile,
    /// Three frames: the `alive`, `active` and `values` of the loaded part.
    values: GraphFile,
}

/// A part in memory.
pub(super) struct LoadedPart {
    /// Two words for each vertex: the index of its first edge, and the offset of its label. Two
    /// more at the end say where the last vertex's edges and label end.
    starts: Frame,
    /// Two words for each edge: the address of its target's part, or [`NOWHERE`], and the target's
    /// index in that part.
    targets: Frame,
    labels: Frame,
    /// The vertices that have not been removed.
    pub alive: VertexSet,
    /// The vertices that have something to tell their successors.
    pub active: VertexSet,
    /// What the passes know about each vertex, in [`Part::value_words`] words.
    pub values: Frame,
    /// Whether `alive`, `active` or `values` may differ from the file.
    pub is_changed: bool,
}

impl Part {
    /// An empty part, which begins at the position `start` of its log.
    pub fn new(folder: &Folder, start: GraphFile) -> Self {
        Self {
            stretch: start..start,
            size: Size::default(),
            alive: Size::default(),
            inbox: MessageFile::new(folder),
            is_begun: false,
            is_active: false,
            edges: GraphFile::new(folder),
            values: GraphFile::new(folder),
        }
    }

    /// How many words the passes keep for a vertex: its class, its count or colour, and its marks.
    pub fn value_words(condition: &Condition) -> usize {
        2 + condition.words()
    }

    /// The memory that the part takes when it is loaded.
    pub fn loaded_bytes(&self, condition: &Condition) -> usize {
        // Besides its values, a vertex has two words of starts and its bits in two sets.
        let vertex_bytes = 9 + 4 * Self::value_words(condition) as u64;
        (self.size.vertices * vertex_bytes + self.size.edges * 8 + self.size.label_bytes) as usize
    }

    pub fn files(&self) -> [GraphFile; 3] {
        [self.inbox.file, self.edges, self.values]
    }

    /// Passes each chunk of the part's stretch of the log to `visit`.
    fn read_log(&self, folder: &Folder, mut visit: impl FnMut(Chunk) -> Result<()>) -> Result<()> {
        let mut at = self.stretch.start;
        let mut frame = Frame::default();
        while at.read_next(folder, self.stretch.end, &mut frame)? {
            visit(Chunk::parse(&frame))?;
        }
        Ok(())
    }

    /// Loads the part for the first time: from its stretch of the log, and from the edges' targets
    /// that the buckets have sent to its inbox. Writes the file `edges`.
    pub fn assemble(&mut self, folder: &Folder, condition: &Condition) -> Result<LoadedPart> {
        let vertices = self.size.vertices as usize;
        let mut starts = Frame::filled(2 * (vertices + 1), 0);
        let mut labels = Frame::filled(self.size.label_bytes.div_ceil(4) as usize, 0);
        let mut ends = starts.as_chunks_mut().0[1..].iter_mut();
        let mut edge_end = 0;
        let mut label_end = 0;
        self.read_log(folder, |chunk| {
            let bytes: &mut [u8] = bytemuck::cast_slice_mut(&mut labels);
            bytes[label_end as usize..][..chunk.labels.len()].copy_from_slice(chunk.labels);
            for (vertex, end) in chunk.vertices.iter().zip(&mut ends) {
                edge_end += vertex.degree() as u32;
                label_end += vertex.label_bytes;
                *end = [edge_end, label_end];
            }
            Ok(())
        })?;
        let mut targets = Frame::filled(2 * self.size.edges as usize, NOWHERE);
        let pairs = targets.as_chunks_mut().0;
        self.inbox.drain(folder, |words| {
            for &[edge, target_part, target_index] in words.as_chunks().0 {
                pairs[edge as usize] = [target_part, target_index];
            }
        })?;
        for frame in [&mut starts, &mut targets, &mut labels] {
            self.edges.append_copy(folder, frame)?;
        }
        Ok(LoadedPart {
            starts,
            targets,
            labels,
            alive: VertexSet::first(vertices, vertices),
            active: VertexSet::first(0, vertices),
            values: Frame::filled(vertices * Self::value_words(condition), 0),
            is_changed: true,
        })
    }

    /// Reads a part that has been assembled and saved.
    pub fn load(&self, folder: &Folder) -> Result<LoadedPart> {
        let [starts, targets, labels] = self.edges.read_frames(folder)?;
        let [alive, active, values] = self.values.read_frames(folder)?;
        let alive = VertexSet::new(alive);
        let active = VertexSet::new(active);
        Ok(LoadedPart { starts, targets, labels, alive, active, values, is_changed: false })
    }

    /// Brings the file `values` up to date with the `loaded` part.
    pub fn save(&mut self, folder: &Folder, loaded: &mut LoadedPart) -> Result<()> {
        if std::mem::take(&mut loaded.is_changed) {
            self.values.renew(folder)?;
            self.is_active = loaded.active.count > 0;
            for frame in [&mut loaded.alive.words, &mut loaded.active.words, &mut loaded.values] {
                self.values.append_copy(folder, frame)?;
            }
        }
        Ok(())
    }

    /// Appends the vertices that are `alive` to `survivors`.
    pub fn keep(&self, folder: &Folder, alive: &VertexSet, survivors: &mut Log) -> Result<()> {
        let mut kept = OpenChunk::default();
        let mut vertices = 0..;
        self.read_log(folder, |chunk| {
            kept.add_from(chunk, || vertices.next().is_some_and(|vertex| alive.has(vertex)));
            kept.write_to(survivors, folder)
        })
    }

    /// Gives up the part's files, once it has no vertex left or its survivors have been kept.
    pub fn retire(&mut self, folder: &Folder) -> Result<()> {
        self.alive = Size::default();
        self.inbox.discard(folder)?;
        self.edges.renew(folder)?;
        self.values.renew(folder)
    }
}

impl LoadedPart {
    /// The number of vertices, with the removed ones.
    pub fn len(&self) -> usize {
        self.starts.len() / 2 - 1
    }

    /// Where the edges of `vertex` lie in `targets`, and where its label lies in `labels`.
    #[inline(always)]
    fn ranges(&self, vertex: usize) -> [Range<usize>; 2] {
        let starts = &self.starts[2 * vertex..][..4];
        [0, 1].map(|list| starts[list] as usize..starts[2 + list] as usize)
    }

    /// For each edge of `vertex`, the address of its target's part and the index in that part.
    #[inline(always)]
    pub fn targets(&self, vertex: usize) -> &[[u32; 2]] {
        let [edges, _] = self.ranges(vertex);
        &self.targets.as_chunks().0[edges]
    }

    #[inline(always)]
    pub fn label(&self, vertex: usize) -> &[u8] {
        let [_, label] = self.ranges(vertex);
        &bytemuck::cast_slice(&self.labels)[label]
    }

    /// Removes a vertex that is alive, and returns by how much the graph has shrunk.
    #[inline(always)]
    pub fn remove(&mut self, vertex: usize) -> Size {
        self.alive.clear(vertex);
        let [edges, label] = self.ranges(vertex);
        Size { vertices: 1, edges: edges.len() as u64, label_bytes: label.len() as u64 }
    }
}

/// A bit for each vertex of a part, in a frame that can be saved as it is.
pub(super) struct VertexSet {
    words: Frame,
    /// The number of bits that are set.
    pub count: usize,
}

impl VertexSet {
    fn new(words: Frame) -> Self {
        Self { count: words.iter().map(|word| word.count_ones() as usize).sum(), words }
    }

    /// The set of the first `count` vertices, in a part that has `len`.
    fn first(count: usize, len: usize) -> Self {
        let mut bits = Self::new(Frame::filled(len.div_ceil(WORD_BITS), 0));
        (0..count).for_each(|vertex| bits.set(vertex));
        bits
    }

    #[inline(always)]
    pub fn has(&self, vertex: usize) -> bool {
        self.words[vertex / WORD_BITS] >> (vertex % WORD_BITS) & 1 != 0
    }

    #[inline(always)]
    pub fn set(&mut self, vertex: usize) {
        self.count += usize::from(!self.has(vertex));
        self.words[vertex / WORD_BITS] |= 1 << (vertex % WORD_BITS);
    }

    #[inline(always)]
    pub fn clear(&mut self, vertex: usize) {
        self.count -= usize::from(self.has(vertex));
        self.words[vertex / WORD_BITS] &= !(1 << (vertex % WORD_BITS));
    }

    /// The least vertex in the set that is not below `from`.
    #[inline(always)]
    pub fn next(&self, from: usize) -> Option<usize> {
        if self.count == 0 {
            return None;
        }
        let words = &*self.words;
        let mut at = from / WORD_BITS;
        let mut word = words.get(at)? & u32::MAX << (from % WORD_BITS);
        while word == 0 {
            at += 1;
            word = *words.get(at)?;
        }
        Some(at * WORD_BITS + word.trailing_zeros() as usize)
    }
}
