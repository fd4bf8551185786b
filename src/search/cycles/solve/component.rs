//! Decides whether one strongly connected component, which `tarjan` has found, has an accepting
//! cycle.
//!
//! A cycle can pass through all steps of a component, so mostly it is enough to compare the marks
//! that its steps earn with the marks that its vertices owe. Two cases need more. If steps renumber
//! the processes, marks have to be carried along the paths. Under strong fairness, a smaller cycle
//! can be accepting where the whole is not, because it avoids the vertices that enable some
//! process.

use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use super::graph::Graph;
use crate::error::Result;
use crate::model::Fairness;
use crate::search::cycles::condition::Marks;
use crate::search::cycles::label::{Label, Step};
use crate::store::Array;

/// A thread adds up the marks of this many members at a time.
const MEMBERS_PER_TASK: u32 = 1 << 14;

/// A strongly connected component. Its vertices are called *members*, and are numbered from 0.
#[derive(Clone, Copy)]
pub(super) struct Component<'a> {
    pub graph: &'a Graph<'a>,
    /// The graph's vertex for each member.
    pub vertices: &'a [u32],
    /// A number for each vertex of the graph. For a member it is `first_position` plus the member's
    /// number, and for any other vertex it is outside that range.
    pub positions: &'a [u32],
    pub first_position: u32,
}

/// Whether a component has an accepting cycle.
pub(super) enum Judgement<'s> {
    /// No cycle in the component is accepting.
    NoCycle,
    /// A cycle through the whole component is accepting.
    Accepting,
    /// Under strong fairness, only these vertices can lie on an accepting cycle. The others enable
    /// a process that never moves in the component.
    Narrowed(&'s [u32]),
}

/// The union of the marks that members of a component owe, and that the steps between them earn.
#[derive(Clone, Copy, Default)]
struct MarkTotals {
    earned: Marks,
    owed: Marks,
    /// Whether any of the steps renumbers the processes.
    permutes: bool,
}

impl MarkTotals {
    fn add(&mut self, other: Self) {
        self.earned = self.earned | other.earned;
        self.owed = self.owed | other.owed;
        self.permutes |= other.permutes;
    }
}

/// A set of marks for each member of a component, packed into an array of words.
pub(super) struct MarkTable<'a> {
    graph: &'a Graph<'a>,
    words: Array<u32>,
}

impl<'a> MarkTable<'a> {
    pub fn new(graph: &'a Graph<'a>) -> Result<Self> {
        Ok(Self { graph, words: graph.task.arena.zeros(0)? })
    }

    /// Sizes the table for this number of `members`, each without marks.
    pub fn reset(&mut self, members: usize) -> Result<()> {
        self.words.reset(members * self.graph.task.condition.words())
    }

    /// Adds `marks` to the set of `member`, and returns the marks that it did not have before.
    #[inline]
    pub fn add(&mut self, member: u32, marks: Marks) -> Marks {
        let condition = &self.graph.task.condition;
        let words = &mut self.words[member as usize * condition.words()..][..condition.words()];
        let old = condition.unpack(words);
        condition.pack(old | marks, words);
        marks - old
    }

    #[inline]
    pub fn get(&self, member: u32) -> Marks {
        let condition = &self.graph.task.condition;
        condition.unpack(&self.words[member as usize * condition.words()..][..condition.words()])
    }

    pub fn clear(&mut self, member: u32) {
        let words = self.graph.task.condition.words();
        self.words[member as usize * words..][..words].fill(0);
    }
}

/// The arrays that [`Component::judge`] needs. Components are many and mostly small, so all of them
/// reuse these.
pub(super) struct Scratch<'a> {
    table: MarkTable<'a>,
    /// While marks spread, the members to visit again. After that, the vertices that are kept.
    list: Array<u32>,
    /// For each member, 1 if it has passed on all marks that it has.
    is_settled: Array<u8>,
}

impl<'a> Scratch<'a> {
    pub fn new(graph: &'a Graph<'a>) -> Result<Self> {
        let arena = &graph.task.arena;
        Ok(Self {
            table: MarkTable::new(graph)?,
            list: arena.zeros(0)?,
            is_settled: arena.zeros(0)?,
        })
    }
}

impl<'a> Component<'a> {
    pub fn members(self) -> Range<u32> {
        0..self.vertices.len() as u32
    }

    #[inline]
    pub fn label(self, member: u32) -> Label<'a> {
        self.graph.label(self.vertices[member as usize])
    }

    /// The steps out of `member` that stay in the component, each with the member that it reaches.
    #[inline]
    pub fn steps(self, member: u32) -> impl Iterator<Item = (Step<'a>, u32)> {
        self.steps_of(member, self.label(member))
    }

    #[inline(always)]
    fn steps_of(self, member: u32, label: Label<'a>) -> impl Iterator<Item = (Step<'a>, u32)> {
        let targets = &self.graph.targets[self.graph.edges(self.vertices[member as usize])];
        label.zip(targets).filter_map(move |(step, &target)| {
            let member = self.positions.get(target as usize)?.wrapping_sub(self.first_position);
            self.members().contains(&member).then_some((step, member))
        })
    }

    /// Decides whether the component has an accepting cycle. A [`Judgement::Narrowed`] borrows its
    /// vertices from `scratch`.
    pub fn judge<'s>(self, scratch: &'s mut Scratch) -> Result<Judgement<'s>> {
        let MarkTotals { earned, owed, permutes } = self.totals()?;
        if (owed - earned).sets != 0 {
            return Ok(Judgement::NoCycle);
        }
        if permutes {
            self.spread(scratch)?;
            return self.narrow(|member| scratch.table.get(member), &mut scratch.list);
        }
        match self.graph.task.condition.fairness() {
            _ if (owed - earned).is_empty() => Ok(Judgement::Accepting),
            Fairness::Strong => self.narrow(|_| earned, &mut scratch.list),
            Fairness::None | Fairness::Weak => Ok(Judgement::NoCycle),
        }
    }

    /// Adds up the marks of the whole component, on several threads if it is large.
    fn totals(self) -> Result<MarkTotals> {
        let task = self.graph.task;
        let end = self.members().end;
        if end < 2 * MEMBERS_PER_TASK {
            return Ok(self.totals_of(self.members()));
        }
        let all = Mutex::new(MarkTotals::default());
        task.for_each_parallel(self.members().step_by(MEMBERS_PER_TASK as usize), |first| {
            let own = self.totals_of(first..end.min(first.saturating_add(MEMBERS_PER_TASK)));
            all.lock().unwrap_or_else(PoisonError::into_inner).add(own);
            task.check_cancelled()
        })?;
        Ok(all.into_inner().unwrap_or_else(PoisonError::into_inner))
    }

    fn totals_of(self, members: Range<u32>) -> MarkTotals {
        let mut totals = MarkTotals::default();
        for member in members {
            let label = self.label(member);
            totals.owed = totals.owed | label.owed();
            for (step, _) in self.steps_of(member, label) {
                totals.earned = totals.earned | step.earned;
                totals.permutes |= !step.permutation.is_empty();
            }
        }
        totals
    }

    /// Fills the scratch table with the marks that paths to each member can collect. A process may
    /// have another number in each member, so its mark has to be carried along the steps until
    /// nothing changes.
    fn spread(self, Scratch { table, list: changed, is_settled }: &mut Scratch) -> Result<()> {
        table.reset(self.vertices.len())?;
        is_settled.reset(self.vertices.len())?;
        changed.truncate(0);
        let task = self.graph.task;
        let mut unvisited = self.members();
        while let Some(member) = unvisited.next().or_else(|| changed.pop()) {
            task.check_cancelled()?;
            is_settled[member as usize] = 1;
            let marks = table.get(member);
            for (step, target) in self.steps(member) {
                let has_grown = !table.add(target, step.extend(marks)).is_empty();
                if has_grown && std::mem::take(&mut is_settled[target as usize]) == 1 {
                    changed.push(target)?;
                }
            }
        }
        Ok(())
    }

    /// Keeps the members that owe no more than a cycle through them can collect, and judges the
    /// component by how many those are. `collected` gives the marks for a member.
    fn narrow(
        self,
        collected: impl Fn(u32) -> Marks,
        kept: &mut Array<u32>,
    ) -> Result<Judgement<'_>> {
        kept.truncate(0);
        for member in self.members() {
            self.graph.task.check_cancelled()?;
            if (self.label(member).owed() - collected(member)).is_empty() {
                kept.push(self.vertices[member as usize])?;
            }
        }
        Ok(match kept.len() {
            0 => Judgement::NoCycle,
            all if all == self.vertices.len() => Judgement::Accepting,
            _ => Judgement::Narrowed(kept),
        })
    }
}
