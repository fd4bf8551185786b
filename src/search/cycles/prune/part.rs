//! A stretch of one edge log, small enough to be held in memory with a few words for each vertex.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::mail::Bin;
use crate::error::Result;
use crate::search::cycles::condition::Condition;
use crate::search::cycles::index::NOWHERE;
use crate::search::cycles::log::{Chunk, Log, OpenChunk, Size};
use crate::store::{Folder, Frame, GraphFile};

/// The words of the message that gives an edge its target: the part, the edge, and the target.
pub(super) const TARGET_WORDS: usize = 4;
const WORD_BITS: usize = u32::BITS as usize;

/// A part as it lies on disk.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Part {
    /// Where in the log it begins and ends.
    pub stretch: Range<GraphFile>,
    pub size: Size,
    /// The vertices that have not been removed.
    pub alive: Size,
    /// The messages that came while it was not in memory.
    pub inbox: Bin,
    /// Whether the current pass has set its values up.
    pub is_begun: bool,
    /// Whether `values` has active vertices.
    pub is_active: bool,
    edges: GraphFile,
    values: GraphFile,
}

/// A part in memory.
pub(super) struct Resident {
    /// Where the targets and the label of each vertex begin, and last where all end.
    starts: Frame,
    /// For each edge, the address of a part or [`NOWHERE`], and an index in it.
    targets: Frame,
    labels: Frame,
    pub alive: Bits,
    /// The vertices that have something to tell their successors.
    pub active: Bits,
    /// The same number of words for each vertex.
    pub values: Frame,
    pub is_changed: bool,
}

impl Part {
    pub fn new(folder: &Folder, start: GraphFile) -> Self {
        Self {
            stretch: start..start,
            size: Size::default(),
            alive: Size::default(),
            inbox: Bin::new(folder),
            is_begun: false,
            is_active: false,
            edges: GraphFile::new(folder),
            values: GraphFile::new(folder),
        }
    }

    /// A class, a count or colour, and marks.
    pub fn value_words(condition: &Condition) -> usize {
        2 + condition.words()
    }

    pub fn resident_bytes(&self, condition: &Condition) -> usize {
        let vertex_bytes = 9 + 4 * Self::value_words(condition) as u64;
        (self.size.vertices * vertex_bytes + self.size.edges * 8 + self.size.label_bytes) as usize
    }

    pub fn files(&self) -> [GraphFile; 3] {
        [self.inbox.file, self.edges, self.values]
    }

    fn read_log(&self, folder: &Folder, mut visit: impl FnMut(Chunk) -> Result<()>) -> Result<()> {
        let (mut at, mut frame) = (self.stretch.start, Frame::default());
        while at.read_next(folder, self.stretch.end, &mut frame)? {
            visit(Chunk::parse(&frame))?;
        }
        Ok(())
    }

    /// Puts the part together from its log and the targets in its inbox, and saves its edges.
    pub fn assemble(&mut self, folder: &Folder, condition: &Condition) -> Result<Resident> {
        let vertices = self.size.vertices as usize;
        let mut starts = Frame::filled(2 * (vertices + 1), 0);
        let mut labels = Frame::filled(self.size.label_bytes.div_ceil(4) as usize, 0);
        let (mut next, mut ends) = ([0, 0], starts.as_chunks_mut().0[1..].iter_mut());
        self.read_log(folder, |chunk| {
            let bytes: &mut [u8] = bytemuck::cast_slice_mut(&mut labels);
            bytes[next[1] as usize..][..chunk.labels.len()].copy_from_slice(chunk.labels);
            for (vertex, end) in chunk.vertices.iter().zip(&mut ends) {
                next = [next[0] + vertex.degree() as u32, next[1] + vertex.label_bytes];
                *end = next;
            }
            Ok(())
        })?;
        let mut targets = Frame::filled(2 * self.size.edges as usize, NOWHERE);
        let pairs = targets.as_chunks_mut().0;
        self.inbox.drain(folder, |words| {
            words
                .as_chunks()
                .0
                .iter()
                .for_each(|&[edge, part, at]| pairs[edge as usize] = [part, at]);
        })?;
        for frame in [&mut starts, &mut targets, &mut labels] {
            self.edges.append_copy(folder, frame)?;
        }
        Ok(Resident {
            starts,
            targets,
            labels,
            alive: Bits::first(vertices, vertices),
            active: Bits::first(0, vertices),
            values: Frame::filled(vertices * Self::value_words(condition), 0),
            is_changed: true,
        })
    }

    pub fn load(&self, folder: &Folder) -> Result<Resident> {
        let [starts, targets, labels] = self.edges.read_frames(folder)?;
        let [alive, active, values] = self.values.read_frames(folder)?;
        let (alive, active) = (Bits::new(alive), Bits::new(active));
        Ok(Resident { starts, targets, labels, alive, active, values, is_changed: false })
    }

    /// Brings the files up to date with `resident`.
    pub fn save(&mut self, folder: &Folder, resident: &mut Resident) -> Result<()> {
        if std::mem::take(&mut resident.is_changed) {
            self.values.renew(folder)?;
            self.is_active = resident.active.count > 0;
            for frame in
                [&mut resident.alive.words, &mut resident.active.words, &mut resident.values]
            {
                self.values.append_copy(folder, frame)?;
            }
        }
        Ok(())
    }

    /// Appends the vertices that are `alive` to `survivors`.
    pub fn keep(&self, folder: &Folder, alive: &Bits, survivors: &mut Log) -> Result<()> {
        let (mut kept, mut vertices) = (OpenChunk::default(), 0..);
        self.read_log(folder, |chunk| {
            kept.add_from(chunk, || vertices.next().is_some_and(|vertex| alive.has(vertex)));
            kept.write_to(survivors, folder)
        })
    }

    /// Gives up its files, and takes no further part.
    pub fn retire(&mut self, folder: &Folder) -> Result<()> {
        self.alive = Size::default();
        self.inbox.discard(folder)?;
        self.edges.renew(folder)?;
        self.values.renew(folder)
    }
}

impl Resident {
    pub fn len(&self) -> usize {
        self.starts.len() / 2 - 1
    }

    #[inline(always)]
    fn ranges(&self, vertex: usize) -> [Range<usize>; 2] {
        let starts = &self.starts[2 * vertex..][..4];
        [0, 1].map(|list| starts[list] as usize..starts[2 + list] as usize)
    }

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

    /// Removes a vertex that is alive, and gives its size.
    #[inline(always)]
    pub fn remove(&mut self, vertex: usize) -> Size {
        self.alive.clear(vertex);
        let [edges, label] = self.ranges(vertex);
        Size { vertices: 1, edges: edges.len() as u64, label_bytes: label.len() as u64 }
    }
}

/// A set of vertices, in a form that can be saved as it is.
pub(super) struct Bits {
    words: Frame,
    pub count: usize,
}

impl Bits {
    fn new(words: Frame) -> Self {
        Self { count: words.iter().map(|word| word.count_ones() as usize).sum(), words }
    }

    /// The first `count` of `len` vertices.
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

    /// The first member that is not below `from`.
    #[inline(always)]
    pub fn next(&self, from: usize) -> Option<usize> {
        let (words, mut at) = (&*self.words, from / WORD_BITS);
        let mut word = words.get(at).filter(|_| self.count > 0)? & u32::MAX << (from % WORD_BITS);
        while word == 0 {
            at += 1;
            word = *words.get(at)?;
        }
        Some(at * WORD_BITS + word.trailing_zeros() as usize)
    }
}
