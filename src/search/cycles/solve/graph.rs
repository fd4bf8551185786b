//! The edge logs as one graph with numbered vertices.

use super::task::Task;
use crate::error::Result;
use crate::search::cycles::index::{Index, Key, NOWHERE};
use crate::search::cycles::label::Label;
use crate::search::cycles::log::{Chunk, Log, Size, Vertex};
use crate::store::{Array, prefetch};

/// So many vertices are indexed between two looks at the cancel flag.
const STRETCH: usize = 1 << 14;

pub(super) struct Graph<'a> {
    pub task: &'a Task,
    vertices: Array<Vertex>,
    /// Where the targets and the label of each vertex begin, and last where all end.
    starts: Array<[u64; 2]>,
    pub targets: Array<u32>,
    labels: Array<u8>,
}

/// Takes the first `len` items off `items`.
fn take<'a, T>(items: &mut &'a mut [T], len: u64) -> &'a mut [T] {
    items.split_off_mut(..len as usize).expect("a log is as large as it says")
}

impl<'a> Graph<'a> {
    pub fn load(task: &'a Task, logs: &[Log]) -> Result<Self> {
        let (size, arena): (Size, _) = (logs.iter().map(|log| log.size).sum(), &task.arena);
        // What is accessed least predictably comes first, while there is plain memory.
        let index = Index::new(size.vertices as usize, task.threads);
        let mut entries = arena.zeros(index.entries())?;
        let mut graph = Self {
            task,
            starts: arena.zeros(size.vertices as usize + 1)?,
            targets: arena.zeros(size.edges as usize)?,
            vertices: arena.zeros(size.vertices as usize)?,
            labels: arena.zeros(size.label_bytes as usize)?,
        };
        graph.starts[size.vertices as usize] = [size.edges, size.label_bytes];
        graph.read_vertices(logs)?;
        graph.fill_index(index, &mut entries)?;
        graph.read_targets(logs, index, &entries)?;
        Ok(graph)
    }

    fn read_vertices(&mut self, logs: &[Log]) -> Result<()> {
        let (task, mut before) = (self.task, Size::default());
        let mut rest = (&mut *self.vertices, &mut *self.starts, &mut *self.labels);
        let shares = logs.iter().map(|log| {
            let (Size { vertices, label_bytes, .. }, start) =
                (log.size, [before.edges, before.label_bytes]);
            before += log.size;
            let lists = (take(&mut rest.0, vertices), take(&mut rest.1, vertices));
            (log, start, lists, take(&mut rest.2, label_bytes))
        });
        task.share_out(shares, |(log, mut next, (mut vertices, mut starts), mut labels)| {
            log.file.read(&task.folder, |body| {
                let chunk = Chunk::parse(body);
                let size = chunk.size();
                take(&mut vertices, size.vertices).copy_from_slice(chunk.vertices);
                take(&mut labels, size.label_bytes).copy_from_slice(chunk.labels);
                for (start, vertex) in
                    take(&mut starts, size.vertices).iter_mut().zip(chunk.vertices)
                {
                    *start = next;
                    next =
                        [next[0] + vertex.degree() as u64, next[1] + u64::from(vertex.label_bytes)];
                }
                task.go_on()
            })
        })
    }

    fn fill_index(&self, index: Index, entries: &mut [u64]) -> Result<()> {
        let (task, vertices) = (self.task, &*self.vertices);
        task.share_out(
            entries.chunks_mut(index.section_entries).enumerate(),
            |(section, entries)| {
                (0..vertices.len()).step_by(STRETCH).try_for_each(|first| {
                    index.insert(
                        section,
                        entries,
                        vertices,
                        first..vertices.len().min(first + STRETCH),
                    );
                    task.go_on()
                })
            },
        )
    }

    fn read_targets(&mut self, logs: &[Log], index: Index, entries: &[u64]) -> Result<()> {
        let (task, vertices, mut rest) = (self.task, &*self.vertices, &mut *self.targets);
        let shares = logs.iter().map(|log| (log, take(&mut rest, log.size.edges)));
        task.share_out(shares, |(log, mut targets)| {
            log.file.read(&task.folder, |body| {
                let keys = Chunk::parse(body).targets;
                index.find_all(entries, vertices, keys, take(&mut targets, keys.len() as u64));
                task.go_on()
            })
        })
    }

    pub fn len(&self) -> usize {
        self.vertices.len()
    }

    /// The positions in `targets` of the edges of `vertex`. Some may lead [`NOWHERE`].
    #[inline(always)]
    pub fn edges(&self, vertex: u32) -> std::ops::Range<usize> {
        let starts = &self.starts[vertex as usize..][..2];
        starts[0][0] as usize..starts[1][0] as usize
    }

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
            &self.labels[starts[0][1] as usize..starts[1][1] as usize],
        )
    }

    /// Orders vertices by their distance from the initial state, in a way that no option changes.
    pub fn rank(&self, vertex: u32) -> (u64, Key) {
        (self.label(vertex).depth, self.vertices[vertex as usize].key)
    }
}
