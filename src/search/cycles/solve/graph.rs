//! The solver's graph: the edge logs loaded into arrays, with the vertices numbered in the order of
//! the logs. Loading replaces the fingerprint at the end of each edge by the number of its vertex.

use bytemuck::{Pod, Zeroable};

use super::task::Task;
use crate::error::Result;
use crate::search::cycles::index::{Index, Key, NOWHERE};
use crate::search::cycles::label::Label;
use crate::search::cycles::log::{Chunk, Log, Size, Vertex};
use crate::store::{Array, prefetch};

/// How many vertices are indexed between two looks at the cancel flag.
const VERTICES_PER_CHECK: usize = 1 << 14;

/// Where the data of one vertex begin.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Start {
    /// An index of `Graph::targets`.
    edge: u64,
    /// An offset in `Graph::labels`.
    label: u64,
}

/// A graph in compressed sparse row form.
pub(super) struct Graph<'a> {
    pub task: &'a Task,
    vertices: Array<Vertex>,
    /// An entry for each vertex, and a last one that says where the data of all end.
    starts: Array<Start>,
    /// The vertex at the end of each edge, or [`NOWHERE`].
    pub targets: Array<u32>,
    labels: Array<u8>,
}

/// The stretches of a graph's arrays that one log fills, so that each log can have its own thread.
struct LogShare<'a> {
    log: &'a Log,
    /// Where the data of the log's first vertex begin.
    first: Start,
    vertices: &'a mut [Vertex],
    starts: &'a mut [Start],
    labels: &'a mut [u8],
}

/// Takes the first `len` items off `items`.
fn take_front<'a, T>(items: &mut &'a mut [T], len: u64) -> &'a mut [T] {
    items.split_off_mut(..len as usize).expect("a log is as large as it says")
}

impl<'a> Graph<'a> {
    /// Reads `logs` twice: first for the vertices and their labels, and then, with an index of
    /// those, for the edges.
    pub fn load(task: &'a Task, logs: &[Log]) -> Result<Self> {
        let size: Size = logs.iter().map(|log| log.size).sum();
        let arena = &task.arena;
        // The arena maps files once its memory is used up, so the arrays that are accessed least
        // predictably are allocated first.
        let index = Index::new(size.vertices as usize, task.threads);
        let mut entries = arena.zeros(index.entries())?;
        let mut graph = Self {
            task,
            starts: arena.zeros(size.vertices as usize + 1)?,
            targets: arena.zeros(size.edges as usize)?,
            vertices: arena.zeros(size.vertices as usize)?,
            labels: arena.zeros(size.label_bytes as usize)?,
        };
        graph.starts[size.vertices as usize] = Start { edge: size.edges, label: size.label_bytes };
        graph.read_vertices(logs)?;
        graph.fill_index(index, &mut entries)?;
        graph.read_targets(logs, index, &entries)?;
        Ok(graph)
    }

    /// Fills `vertices`, `starts` and `labels`.
    fn read_vertices(&mut self, logs: &[Log]) -> Result<()> {
        let task = self.task;
        let mut vertices = &mut *self.vertices;
        let mut starts = &mut *self.starts;
        let mut labels = &mut *self.labels;
        let mut before = Size::default();
        let shares = logs.iter().map(|log| {
            let first = Start { edge: before.edges, label: before.label_bytes };
            before += log.size;
            LogShare {
                log,
                first,
                vertices: take_front(&mut vertices, log.size.vertices),
                starts: take_front(&mut starts, log.size.vertices),
                labels: take_front(&mut labels, log.size.label_bytes),
            }
        });
        task.for_each_parallel(shares, |mut share| {
            let mut next = share.first;
            share.log.file.read(&task.folder, |body| {
                let chunk = Chunk::parse(body);
                let size = chunk.size();
                take_front(&mut share.vertices, size.vertices).copy_from_slice(chunk.vertices);
                take_front(&mut share.labels, size.label_bytes).copy_from_slice(chunk.labels);
                let starts = take_front(&mut share.starts, size.vertices);
                for (start, vertex) in starts.iter_mut().zip(chunk.vertices) {
                    *start = next;
                    next.edge += vertex.degree() as u64;
                    next.label += u64::from(vertex.label_bytes);
                }
                task.check_cancelled()
            })
        })
    }

    /// Indexes the vertices by fingerprint, with a thread for each section of the index.
    fn fill_index(&self, index: Index, entries: &mut [u64]) -> Result<()> {
        let task = self.task;
        let vertices = &*self.vertices;
        task.for_each_parallel(
            entries.chunks_mut(index.section_entries).enumerate(),
            |(section, entries)| {
                (0..vertices.len()).step_by(VERTICES_PER_CHECK).try_for_each(|first| {
                    index.insert(
                        section,
                        entries,
                        vertices,
                        first..vertices.len().min(first + VERTICES_PER_CHECK),
                    );
                    task.check_cancelled()
                })
            },
        )
    }

    /// Fills `targets`, by looking up the fingerprint at the end of each edge.
    fn read_targets(&mut self, logs: &[Log], index: Index, entries: &[u64]) -> Result<()> {
        let task = self.task;
        let vertices = &*self.vertices;
        let mut rest = &mut *self.targets;
        let shares = logs.iter().map(|log| (log, take_front(&mut rest, log.size.edges)));
        task.for_each_parallel(shares, |(log, mut targets)| {
            log.file.read(&task.folder, |body| {
                let keys = Chunk::parse(body).targets;
                index.find_all(
                    entries,
                    vertices,
                    keys,
                    take_front(&mut targets, keys.len() as u64),
                );
                task.check_cancelled()
            })
        })
    }

    /// The number of vertices.
    pub fn len(&self) -> usize {
        self.vertices.len()
    }

    /// The positions in `targets` of the edges of `vertex`. Some may lead [`NOWHERE`].
    #[inline(always)]
    pub fn edges(&self, vertex: u32) -> std::ops::Range<usize> {
        let starts = &self.starts[vertex as usize..][..2];
        starts[0].edge as usize..starts[1].edge as usize
    }

    /// Prefetches what [`Self::edges`] reads for `vertex`.
    #[inline(always)]
    pub fn prefetch(&self, vertex: u32) {
        if vertex != NOWHERE {
            prefetch(self.starts.as_ptr().wrapping_add(vertex as usize));
        }
    }

    #[inline]
    pub fn label(&self, vertex: u32) -> Label<'_> {
        let starts = &self.starts[vertex as usize..][..2];
        Label::read(
            &self.task.condition,
            &self.labels[starts[0].label as usize..starts[1].label as usize],
        )
    }

    /// Orders vertices by their depth and then by fingerprint. Unlike their numbers, that does not
    /// depend on the workers.
    pub fn sort_key(&self, vertex: u32) -> (u64, Key) {
        (self.label(vertex).depth, self.vertices[vertex as usize].key)
    }
}
