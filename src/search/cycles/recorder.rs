//! Turns a worker's expansions into its edge log.

use std::ops::Range;
use std::sync::Arc;

use super::condition::Condition;
use super::label::{Label, Step};
use super::log::{Log, OpenChunk, Vertex};
use crate::error::Result;
use crate::model::{Edge, Fairness, ProcessSet, Scope};
use crate::search::lineage::encode_choice;
use crate::store::{Fingerprint, Folder, fingerprint};

const RECENT_EDGES: usize = 256;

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
    /// By a few bits of the target, the position in the chunk of an edge and of its marks.
    recent: Vec<(usize, Range<usize>)>,
}

impl Recorder {
    pub(super) fn new(
        folder: Arc<Folder>,
        condition: Condition,
        log: Log,
        chunk_bytes: usize,
    ) -> Self {
        let (chunk, enabled, starts) = Default::default();
        Self {
            folder,
            condition,
            log,
            chunk,
            chunk_bytes,
            enabled,
            starts,
            recent: vec![(usize::MAX, 0..0); RECENT_EDGES],
        }
    }

    #[inline]
    pub fn begin_vertex(&mut self, number: u64, depth: u64, enabled: ProcessSet) {
        self.enabled = enabled;
        self.starts = (self.chunk.targets.len(), self.chunk.labels.len());
        Label::write(&self.condition, number, depth, enabled, &mut self.chunk.labels);
    }

    /// Adds the step to the `index`-th successor under `scope`, unless an earlier one is just like it.
    /// The choices within an atomic step often end alike.
    #[inline]
    pub fn add_edge(&mut self, scope: Scope, index: usize, edge: Edge, target: Fingerprint) {
        let step = Step {
            choice: encode_choice(scope, index),
            earned: self.condition.earned(edge, self.enabled),
            permutation: self.moving_part(edge.permutation),
        };
        let OpenChunk { targets, labels, .. } = &mut self.chunk;
        let (key, start) = (bytemuck::cast(target), labels.len());
        let marks = step.write(&self.condition, labels);
        let recent = &mut self.recent[target as usize % RECENT_EDGES];
        let is_twin = recent.0 >= self.starts.0
            && targets.get(recent.0) == Some(&key)
            && labels[recent.1.clone()] == labels[marks.clone()];
        if is_twin {
            labels.truncate(start);
        } else {
            *recent = (targets.len(), marks);
            targets.push(key);
        }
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
        let OpenChunk { vertices, targets, labels } = &mut self.chunk;
        let (degree, label_bytes) = (targets.len() - self.starts.0, labels.len() - self.starts.1);
        let key = bytemuck::cast(fingerprint(state));
        vertices.push(Vertex::new(key, scope == Scope::Full, degree, label_bytes));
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
