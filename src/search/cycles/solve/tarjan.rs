//! Tarjan's algorithm, which finds the accepting component that is nearest to the initial state.

use bytemuck::{Pod, Zeroable};

use super::component::{Component, Judgement, Scratch};
use super::graph::Graph;
use crate::error::Result;
use crate::search::cycles::index::Key;
use crate::store::{Array, prefetch};

/// The places of vertices that are not on the stack. The others have their position on it, from 1,
/// which orders them as well as the usual count of visits does.
const UNVISITED: u32 = 0;
/// To be visited again in the next pass, without the vertices that were removed from its component.
const REPRIEVED: u32 = u32::MAX - 1;
const FINISHED: u32 = u32::MAX;

/// The most vertices that a graph can have.
pub(super) const MAX_VERTICES: u64 = REPRIEVED as u64 - 1;

/// The edges of a component of up to this size are still in the cache when it is closed.
const CACHED_VERTICES: usize = 256;
/// So many are sorted between two looks at the cancel flag.
const SORTED_VERTICES: usize = 1 << 22;

/// A vertex on the path of the depth-first search.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Visit {
    next_edge: u64,
    vertex: u32,
    /// The lowest place on the stack that it is known to reach.
    low: u32,
}

pub(super) struct Tarjan<'a> {
    graph: &'a Graph<'a>,
    places: Array<u32>,
    stack: Array<u32>,
    has_reprieved: bool,
    scratch: Scratch<'a>,
    /// The best accepting component so far, and the rank of its nearest vertex.
    best: Array<u32>,
    best_rank: Option<(u64, Key)>,
}

impl<'a> Tarjan<'a> {
    pub fn new(graph: &'a Graph<'a>) -> Result<Self> {
        let arena = &graph.task.arena;
        let (places, stack, best) = (arena.zeros(graph.len())?, arena.zeros(0)?, arena.zeros(0)?);
        let scratch = Scratch::new(graph)?;
        Ok(Self { graph, places, stack, has_reprieved: false, scratch, best, best_rank: None })
    }

    /// The accepting component that has the vertex of the least rank, if there is any.
    pub fn search(&mut self) -> Result<Option<Component<'_>>> {
        self.pass()?;
        // Each further pass follows the removal of all that enables some process.
        while std::mem::take(&mut self.has_reprieved) {
            self.places.iter_mut().filter(|at| **at == REPRIEVED).for_each(|at| *at = UNVISITED);
            self.pass()?;
        }
        for (member, &vertex) in (0..).zip(&*self.best) {
            self.places[vertex as usize] = member;
        }
        let Self { graph, places, best, best_rank, .. } = &*self;
        Ok(best_rank.map(|_| Component { graph, vertices: best, places, first_place: 0 }))
    }

    fn pass(&mut self) -> Result<()> {
        let mut path = self.graph.task.arena.zeros(0)?;
        // Most edges lead to a later vertex, so from the end the search stays shallow and local.
        for root in (0..self.graph.len() as u32).rev() {
            if self.places[root as usize] == UNVISITED {
                self.explore(root, &mut path)?;
            }
        }
        Ok(())
    }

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
            if low == self.places[visit.vertex as usize] {
                self.close_component(low)?;
            }
            let Some(parent) = path.pop() else { return Ok(()) };
            visit = Visit { low: parent.low.min(low), ..parent };
        }
    }

    #[inline(always)]
    fn enter(&mut self, vertex: u32) -> Result<Visit> {
        self.graph.task.go_on()?;
        self.stack.push(vertex)?;
        let (low, edges) = (self.stack.len() as u32, self.graph.edges(vertex));
        self.places[vertex as usize] = low;
        for &target in &self.graph.targets[edges.clone()] {
            prefetch(self.places.as_ptr().wrapping_add(target as usize));
            self.graph.prefetch(target);
        }
        Ok(Visit { next_edge: edges.start as u64, vertex, low })
    }

    #[inline(always)]
    fn next_unvisited(&self, visit: &mut Visit) -> Option<u32> {
        let (places, end) = (&*self.places, self.graph.edges(visit.vertex).end);
        for &target in &self.graph.targets[visit.next_edge as usize..end] {
            visit.next_edge += 1;
            match places.get(target as usize) {
                Some(&UNVISITED) => return Some(target),
                Some(&place) => visit.low = visit.low.min(place),
                None => {}
            }
        }
        None
    }

    /// Takes the vertices from `first_place` on off the stack.
    #[inline(always)]
    fn close_component(&mut self, first_place: u32) -> Result<()> {
        let (graph, start) = (self.graph, first_place as usize - 1);
        match self.stack[start..] {
            [only] if !graph.targets[graph.edges(only)].contains(&only) => {
                self.places[only as usize] = FINISHED;
            }
            _ => self.judge(first_place)?,
        }
        self.stack.truncate(start);
        Ok(())
    }

    /// Puts a component in the order of its vertices, in which its labels lie.
    fn sort(&mut self, first_place: u32) -> Result<()> {
        let mut place = first_place;
        for stretch in self.stack[first_place as usize - 1..].chunks_mut(SORTED_VERTICES) {
            self.graph.task.go_on()?;
            stretch.sort_unstable();
            for &vertex in &*stretch {
                self.places[vertex as usize] = place;
                place += 1;
            }
        }
        Ok(())
    }

    fn judge(&mut self, first_place: u32) -> Result<()> {
        if self.stack.len() - first_place as usize > CACHED_VERTICES {
            self.sort(first_place)?;
        }
        let (graph, vertices) = (self.graph, &self.stack[first_place as usize - 1..]);
        let component = Component { graph, vertices, places: &self.places, first_place };
        let judgement = component.judge(&mut self.scratch)?;
        vertices.iter().for_each(|&vertex| self.places[vertex as usize] = FINISHED);
        match judgement {
            Judgement::NoCycle => {}
            Judgement::Narrowed(kept) => {
                kept.iter().for_each(|&vertex| self.places[vertex as usize] = REPRIEVED);
                self.has_reprieved = true;
            }
            Judgement::Accepting => {
                let rank = vertices.iter().map(|&vertex| graph.rank(vertex)).min();
                if self.best_rank.is_none() || rank < self.best_rank {
                    self.best.truncate(0);
                    vertices.iter().try_for_each(|&vertex| self.best.push(vertex))?;
                    self.best_rank = rank;
                }
            }
        }
        Ok(())
    }
}
