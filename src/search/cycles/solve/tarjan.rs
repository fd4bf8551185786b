//! Tarjan's algorithm for strongly connected components, as the solver uses it. It has each
//! component judged (`component`), and keeps the accepting one that is nearest to the initial
//! state.
//!
//! The depth-first search is iterative, and all its arrays come from the solver's arena, so that
//! they can lie in files. Under strong fairness a component can lose some vertices, and what is
//! left of it is split again in a further pass.

use bytemuck::{Pod, Zeroable};

use super::component::{Component, Judgement, Scratch};
use super::graph::Graph;
use crate::error::Result;
use crate::search::cycles::index::Key;
use crate::store::{Array, prefetch};

/// The position of a vertex that the current pass has not reached.
const UNVISITED: u32 = 0;
/// The position of a vertex whose component has lost others, and which the next pass visits again.
const REVISIT: u32 = u32::MAX - 1;
/// The position of a vertex whose component has been dealt with for good.
const FINISHED: u32 = u32::MAX;

/// The most vertices that a graph can have.
pub(super) const MAX_VERTICES: u64 = REVISIT as u64 - 1;

/// A component of up to this size is still in the processor's cache when it is judged, so it is not
/// sorted.
const CACHED_VERTICES: usize = 256;
/// How many vertices are sorted between two looks at the cancel flag.
const SORTED_VERTICES: usize = 1 << 22;

/// A vertex on the path of the depth-first search.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Visit {
    /// The index in the graph's targets of the vertex's first edge that has not been followed.
    next_edge: u64,
    vertex: u32,
    /// Tarjan's low-link: the lowest position on the stack that the vertex is known to reach.
    low: u32,
}

pub(super) struct Tarjan<'a> {
    graph: &'a Graph<'a>,
    /// For each vertex, its position on `stack`, from 1, or one of the three constants above.
    /// Positions order the vertices on the stack as well as Tarjan's count of visits does.
    positions: Array<u32>,
    /// The visited vertices whose components are not complete yet.
    stack: Array<u32>,
    /// Whether some vertex has the position [`REVISIT`].
    needs_another_pass: bool,
    scratch: Scratch<'a>,
    /// The vertices of the best accepting component so far.
    best: Array<u32>,
    /// The least [`Graph::sort_key`] in `best`, once there is such a component.
    best_key: Option<(u64, Key)>,
}

impl<'a> Tarjan<'a> {
    pub fn new(graph: &'a Graph<'a>) -> Result<Self> {
        let arena = &graph.task.arena;
        Ok(Self {
            graph,
            positions: arena.zeros(graph.len())?,
            stack: arena.zeros(0)?,
            needs_another_pass: false,
            scratch: Scratch::new(graph)?,
            best: arena.zeros(0)?,
            best_key: None,
        })
    }

    /// Returns the accepting component that has the vertex with the least [`Graph::sort_key`], if
    /// any component is accepting.
    pub fn search(&mut self) -> Result<Option<Component<'_>>> {
        self.pass()?;
        // Before each further pass, a component has lost all vertices that enable some process. So
        // there are at most as many further passes as processes.
        while std::mem::take(&mut self.needs_another_pass) {
            self.positions.iter_mut().filter(|at| **at == REVISIT).for_each(|at| *at = UNVISITED);
            self.pass()?;
        }
        for (member, &vertex) in (0..).zip(&*self.best) {
            self.positions[vertex as usize] = member;
        }
        let Self { graph, positions, best, best_key, .. } = &*self;
        Ok(best_key.map(|_| Component { graph, vertices: best, positions, first_position: 0 }))
    }

    /// Finds and judges the components among the unvisited vertices.
    fn pass(&mut self) -> Result<()> {
        let mut path = self.graph.task.arena.zeros(0)?;
        // Most edges lead to a later vertex, so from the end the search stays shallow and local.
        for root in (0..self.graph.len() as u32).rev() {
            if self.positions[root as usize] == UNVISITED {
                self.explore(root, &mut path)?;
            }
        }
        Ok(())
    }

    /// Searches depth first from `root`. `path` is an empty array, which stands in for the call
    /// stack.
    #[inline(always)]
    fn explore(&mut self, root: u32, path: &mut Array<Visit>) -> Result<()> {
        let mut visit = self.enter(root)?;
        loop {
            if let Some(target) = self.next_unvisited(&mut visit) {
                path.push(visit)?;
                visit = self.enter(target)?;
                continue;
            }
            let low = visit.low;
            if low == self.positions[visit.vertex as usize] {
                self.close_component(low)?;
            }
            let Some(parent) = path.pop() else { return Ok(()) };
            visit = Visit { low: parent.low.min(low), ..parent };
        }
    }

    /// Puts an unvisited `vertex` on the stack, and prefetches what its edges lead to.
    #[inline(always)]
    fn enter(&mut self, vertex: u32) -> Result<Visit> {
        self.graph.task.check_cancelled()?;
        self.stack.push(vertex)?;
        let low = self.stack.len() as u32;
        let edges = self.graph.edges(vertex);
        self.positions[vertex as usize] = low;
        for &target in &self.graph.targets[edges.clone()] {
            prefetch(self.positions.as_ptr().wrapping_add(target as usize));
            self.graph.prefetch(target);
        }
        Ok(Visit { next_edge: edges.start as u64, vertex, low })
    }

    /// Follows the edges of `visit` until one leads to an unvisited vertex, and returns that. The
    /// edges before it lower the visit's low-link.
    #[inline(always)]
    fn next_unvisited(&self, visit: &mut Visit) -> Option<u32> {
        let positions = &*self.positions;
        let end = self.graph.edges(visit.vertex).end;
        for &target in &self.graph.targets[visit.next_edge as usize..end] {
            visit.next_edge += 1;
            match positions.get(target as usize) {
                Some(&UNVISITED) => return Some(target),
                Some(&position) => visit.low = visit.low.min(position),
                None => {}
            }
        }
        None
    }

    /// Takes a complete component off the stack: the vertices from `first_position` on. It is
    /// judged unless it is one vertex without an edge to itself.
    #[inline(always)]
    fn close_component(&mut self, first_position: u32) -> Result<()> {
        let graph = self.graph;
        let start = first_position as usize - 1;
        match self.stack[start..] {
            [only] if !graph.targets[graph.edges(only)].contains(&only) => {
                self.positions[only as usize] = FINISHED;
            }
            _ => self.judge(first_position)?,
        }
        self.stack.truncate(start);
        Ok(())
    }

    /// Sorts the component on top of the stack by vertex, a long stretch at a time. Judging then
    /// reads the labels in the order in which they lie in memory.
    fn sort(&mut self, first_position: u32) -> Result<()> {
        let mut position = first_position;
        for stretch in self.stack[first_position as usize - 1..].chunks_mut(SORTED_VERTICES) {
            self.graph.task.check_cancelled()?;
            stretch.sort_unstable();
            for &vertex in &*stretch {
                self.positions[vertex as usize] = position;
                position += 1;
            }
        }
        Ok(())
    }

    /// Judges the component on top of the stack, and keeps it if it is the best accepting one so
    /// far.
    fn judge(&mut self, first_position: u32) -> Result<()> {
        if self.stack.len() - first_position as usize > CACHED_VERTICES {
            self.sort(first_position)?;
        }
        let graph = self.graph;
        let vertices = &self.stack[first_position as usize - 1..];
        let component = Component { graph, vertices, positions: &self.positions, first_position };
        let judgement = component.judge(&mut self.scratch)?;
        vertices.iter().for_each(|&vertex| self.positions[vertex as usize] = FINISHED);
        match judgement {
            Judgement::NoCycle => {}
            Judgement::Narrowed(kept) => {
                kept.iter().for_each(|&vertex| self.positions[vertex as usize] = REVISIT);
                self.needs_another_pass = true;
            }
            Judgement::Accepting => {
                let sort_key = vertices.iter().map(|&vertex| graph.sort_key(vertex)).min();
                if self.best_key.is_none() || sort_key < self.best_key {
                    self.best.truncate(0);
                    vertices.iter().try_for_each(|&vertex| self.best.push(vertex))?;
                    self.best_key = sort_key;
                }
            }
        }
        Ok(())
    }
}
