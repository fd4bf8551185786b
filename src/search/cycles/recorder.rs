//! Writes one worker's edge log (`log`) while the search goes on.
//!
//! For each expansion that has marked steps, the worker's generator calls
//! [`Recorder::begin_vertex`], then [`Recorder::add_edge`] for each of them, and then
//! [`Recorder::end_vertex`].

use std::ops::Range;
use std::sync::Arc;

use super::condition::Condition;
use super::label::{Label, Step};
use super::log::{Log, OpenChunk, Vertex};
use crate::error::Result;
use crate::model::{Edge, Fairness, ProcessSet, Scope};
use crate::search::lineage::encode_choice;
use crate::store::{Fingerprint, Folder, fingerprint};

/// The size of the cache by which duplicate edges of a vertex are recognised.
const RECENT_EDGES: usize = 256;

/// An edge in the open chunk.
#[derive(Clone)]
struct RecentEdge {
    /// The edge's index in the chunk's targets.
    index: usize,
    /// Where its marks and its permutation lie in the chunk's labels.
    marks: Range<usize>,
}

pub(in crate::search) struct Recorder {
    folder: Arc<Folder>,
    condition: Condition,
    log: Log,
    chunk: OpenChunk,
    /// The size at which the chunk is written out.
    chunk_bytes: usize,
    /// The processes that can move in the vertex that is being added.
    enabled: ProcessSet,
    /// Where that vertex's edges begin in the chunk's targets.
    first_edge: usize,
    /// Where that vertex's label begins in the chunk's labels.
    label_start: usize,
    /// A direct-mapped cache of the latest edges, indexed by the low bits of their targets.
    recent: Vec<RecentEdge>,
}

impl Recorder {
    /// A recorder that appends to `log`.
    pub(super) fn new(
        folder: Arc<Folder>,
        condition: Condition,
        log: Log,
        chunk_bytes: usize,
    ) -> Self {
        Self {
            folder,
            condition,
            log,
            chunk: OpenChunk::default(),
            chunk_bytes,
            enabled: ProcessSet::EMPTY,
            first_edge: 0,
            label_start: 0,
            recent: vec![RecentEdge { index: usize::MAX, marks: 0..0 }; RECENT_EDGES],
        }
    }

    /// Begins the vertex of the state with this `number` and `depth`, in which the processes
    /// `enabled` can move.
    #[inline]
    pub fn begin_vertex(&mut self, number: u64, depth: u64, enabled: ProcessSet) {
        self.enabled = enabled;
        self.first_edge = self.chunk.targets.len();
        self.label_start = self.chunk.labels.len();
        Label::write(&self.condition, number, depth, enabled, &mut self.chunk.labels);
    }

    /// Adds the step to the successor at `index` under `scope`. It is left out if a recent edge of
    /// this vertex has the same target, marks and permutation, since the choices within an atomic
    /// step often end alike.
    #[inline]
    pub fn add_edge(&mut self, scope: Scope, index: usize, edge: Edge, target: Fingerprint) {
        let step = Step {
            choice: encode_choice(scope, index),
            earned: self.condition.earned(edge, self.enabled),
            permutation: self.moving_part(edge.permutation),
        };
        let OpenChunk { targets, labels, .. } = &mut self.chunk;
        let key = bytemuck::cast(target);
        let start = labels.len();
        let marks = step.write(&self.condition, labels);
        let recent = &mut self.recent[target as usize % RECENT_EDGES];
        let is_duplicate = recent.index >= self.first_edge
            && targets.get(recent.index) == Some(&key)
            && labels[recent.marks.clone()] == labels[marks.clone()];
        if is_duplicate {
            labels.truncate(start);
        } else {
            *recent = RecentEdge { index: targets.len(), marks };
            targets.push(key);
        }
    }

    /// The part of `permutation` that is logged: it leaves out the processes at the end that stay
    /// where they are. Without fairness no process has a mark, so nothing is logged.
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

    /// Ends the vertex of `state`, which was expanded under `scope`.
    #[inline]
    pub fn end_vertex(&mut self, state: &[u8], scope: Scope) -> Result<()> {
        let OpenChunk { vertices, targets, labels } = &mut self.chunk;
        let degree = targets.len() - self.first_edge;
        let label_bytes = labels.len() - self.label_start;
        let key = bytemuck::cast(fingerprint(state));
        vertices.push(Vertex::new(key, scope == Scope::Full, degree, label_bytes));
        if self.chunk.bytes() >= self.chunk_bytes {
            self.flush()?;
        }
        Ok(())
    }

    /// Writes out the open chunk, and returns the log.
    pub(super) fn flush(&mut self) -> Result<&mut Log> {
        self.chunk.write_to(&mut self.log, &self.folder)?;
        Ok(&mut self.log)
    }
}
