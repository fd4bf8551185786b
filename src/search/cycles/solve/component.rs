//! One strongly connected component, and whether it has an accepting cycle.

use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use super::graph::Graph;
use crate::error::Result;
use crate::model::Fairness;
use crate::search::cycles::condition::Marks;
use crate::search::cycles::label::{Label, Step};
use crate::store::Array;

/// A thread surveys so many members at a time.
const SURVEY_MEMBERS: u32 = 1 << 14;

/// Its vertices are called members, and numbered from 0.
#[derive(Clone, Copy)]
pub(super) struct Component<'a> {
    pub graph: &'a Graph<'a>,
    pub vertices: &'a [u32],
    /// For each vertex of the graph, `first_place` more than its number if it is a member.
    pub places: &'a [u32],
    pub first_place: u32,
}

/// What a component holds.
pub(super) enum Judgement<'s> {
    NoCycle,
    /// A cycle through all of it is accepting.
    Accepting,
    /// Under strong fairness, only these vertices can lie on an accepting cycle. The others enable
    /// a process that never moves in the component.
    Narrowed(&'s [u32]),
}

/// What the members of a component and the steps between them have, all together.
#[derive(Clone, Copy, Default)]
struct Survey {
    earned: Marks,
    owed: Marks,
    permutes: bool,
}

impl Survey {
    fn add(&mut self, other: Self) {
        (self.earned, self.owed) = (self.earned | other.earned, self.owed | other.owed);
        self.permutes |= other.permutes;
    }
}

/// Marks for each member of a component.
pub(super) struct MarkTable<'a> {
    graph: &'a Graph<'a>,
    words: Array<u32>,
}

impl<'a> MarkTable<'a> {
    pub fn new(graph: &'a Graph<'a>) -> Result<Self> {
        Ok(Self { graph, words: graph.task.arena.zeros(0)? })
    }

    /// Gives each of so many `members` no marks.
    pub fn reset(&mut self, members: usize) -> Result<()> {
        self.words.reset(members * self.graph.task.condition.words())
    }

    /// Adds `marks` to those of `member`, and gives those that it did not have.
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

/// What judging needs. Components are many and mostly small, so they share it.
pub(super) struct Scratch<'a> {
    table: MarkTable<'a>,
    /// Members or vertices.
    list: Array<u32>,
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
            let member = self.places.get(target as usize)?.wrapping_sub(self.first_place);
            self.members().contains(&member).then_some((step, member))
        })
    }

    pub fn judge<'s>(self, scratch: &'s mut Scratch) -> Result<Judgement<'s>> {
        let Survey { earned, owed, permutes } = self.survey()?;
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

    fn survey(self) -> Result<Survey> {
        let (task, end) = (self.graph.task, self.members().end);
        if end < 2 * SURVEY_MEMBERS {
            return Ok(self.survey_of(self.members()));
        }
        let all = Mutex::new(Survey::default());
        task.share_out(self.members().step_by(SURVEY_MEMBERS as usize), |first| {
            let own = self.survey_of(first..end.min(first.saturating_add(SURVEY_MEMBERS)));
            all.lock().unwrap_or_else(PoisonError::into_inner).add(own);
            task.go_on()
        })?;
        Ok(all.into_inner().unwrap_or_else(PoisonError::into_inner))
    }

    fn survey_of(self, members: Range<u32>) -> Survey {
        let mut survey = Survey::default();
        for member in members {
            let label = self.label(member);
            survey.owed = survey.owed | label.owed();
            for (step, _) in self.steps_of(member, label) {
                survey.earned = survey.earned | step.earned;
                survey.permutes |= !step.permutation.is_empty();
            }
        }
        survey
    }

    /// Finds the marks that paths to each member can collect. A process may have another number
    /// in each member, so its mark has to be carried along.
    fn spread(self, Scratch { table, list: changed, is_settled }: &mut Scratch) -> Result<()> {
        table.reset(self.vertices.len())?;
        is_settled.reset(self.vertices.len())?;
        changed.truncate(0);
        let (task, mut unvisited) = (self.graph.task, self.members());
        while let Some(member) = unvisited.next().or_else(|| changed.pop()) {
            task.go_on()?;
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

    /// Judges by the marks that a cycle through each member can collect.
    fn narrow(
        self,
        collected: impl Fn(u32) -> Marks,
        kept: &mut Array<u32>,
    ) -> Result<Judgement<'_>> {
        kept.truncate(0);
        for member in self.members() {
            self.graph.task.go_on()?;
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
