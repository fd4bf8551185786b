//! Builds a short accepting loop in an accepting component.
//!
//! A loop is a series of shortest paths, each to the nearest step that earns a missing mark, and
//! last back to the start. They try steps in the model's order, so no option changes the loop.

use bytemuck::{Pod, Zeroable};

use super::component::{Component, MarkTable};
use crate::error::Result;
use crate::model::ProcessSet;
use crate::search::cycles::condition::{Marks, permute};
use crate::search::cycles::label::Step;
use crate::store::Array;

/// An accepting cycle.
pub(in crate::search::cycles) struct Loop {
    /// The number of the state on it that is nearest to the initial one.
    pub entry: u64,
    /// From there around.
    pub choices: Array<u32>,
}

/// A member, and the choice by which a path leaves it.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Move {
    member: u32,
    choice: u32,
}

/// The end of a path in a breadth-first search.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Reached {
    /// The processes whose marks are missing, under their numbers in this member. Those that an
    /// earlier path brought here under the same number are left out.
    missing: [u64; 4],
    /// The position in the queue of the path that is one step shorter.
    parent: u64,
    member: u32,
    choice: u32,
}

#[derive(Clone, Copy)]
enum Goal {
    Mark(Marks),
    Member(u32),
}

/// A path from `start` that is to become a loop.
struct Walk {
    moves: Array<Move>,
    start: u32,
    end: u32,
    /// These two are in the numbering of `end`.
    earned: Marks,
    owed: Marks,
    /// The member out of which the last missing mark was earned.
    last_goal: u32,
}

impl Walk {
    fn missing(&self) -> Marks {
        self.owed - self.earned
    }

    fn take(&mut self, component: Component, choice: u32) -> Result<()> {
        let mut steps = component.steps(self.end);
        let (step, target) = steps.find(|(step, _)| step.choice == choice).expect("it was found");
        self.moves.push(Move { member: self.end, choice })?;
        self.earned = step.extend(self.earned);
        self.owed = self.owed.permuted(step.permutation) | component.label(target).owed();
        self.end = target;
        Ok(())
    }
}

struct Builder<'a> {
    component: Component<'a>,
    /// The processes that paths have brought to each member, and a set's mark if any has come.
    seen: MarkTable<'a>,
    queue: Array<Reached>,
}

/// Tries a few loops, and gives the one that is shortest together with its stem.
pub(super) fn short_loop(component: Component) -> Result<Loop> {
    let (graph, arena) = (component.graph, &component.graph.task.arena);
    let rank = |member: u32| graph.rank(component.vertices[member as usize]);
    let nearest = component.members().min_by_key(|&member| rank(member)).expect("there is one");
    let mut seen = MarkTable::new(graph)?;
    seen.reset(component.vertices.len())?;
    let mut builder = Builder { component, seen, queue: arena.zeros(0)? };

    let mut direct = builder.start_at(nearest)?;
    builder.extend(&mut direct, Goal::Member(nearest))?;
    let mut walks = vec![builder.complete(direct)?];
    let greedy = builder.complete(builder.start_at(nearest)?)?;
    // The marks may all lie far from the nearest member, and close to each other.
    let distant = builder.complete(builder.start_at(greedy.last_goal)?)?;
    walks.extend([greedy, distant]);

    let entry = |walk: &Walk| {
        let ranks = walk.moves.iter().map(|step| rank(step.member)).zip(0..);
        ranks.min().map(|((depth, _), at): (_, usize)| (depth, at)).expect("a loop has a step")
    };
    let best = walks.iter().min_by_key(|walk| entry(walk).0 + walk.moves.len() as u64);
    let (last, first) =
        best.map(|walk| walk.moves.split_at(entry(walk).1)).expect("there are three");
    let mut choices = arena.zeros(0)?;
    first.iter().chain(last).try_for_each(|step| choices.push(step.choice))?;
    Ok(Loop { entry: component.label(first[0].member).number, choices })
}

impl Builder<'_> {
    fn start_at(&self, start: u32) -> Result<Walk> {
        let (moves, owed) =
            (self.component.graph.task.arena.zeros(0)?, self.component.label(start).owed());
        Ok(Walk { moves, start, end: start, earned: Marks::default(), owed, last_goal: start })
    }

    /// Under strong fairness the way back can add to what is owed, so this may go round again.
    fn complete(&mut self, mut walk: Walk) -> Result<Walk> {
        loop {
            let goal = match walk.missing() {
                missing if !missing.is_empty() => Goal::Mark(missing),
                _ if walk.end != walk.start => Goal::Member(walk.start),
                _ => return Ok(walk),
            };
            self.extend(&mut walk, goal)?;
        }
    }

    /// Adds a shortest path of at least one step to `goal`.
    fn extend(&mut self, walk: &mut Walk, goal: Goal) -> Result<()> {
        let (mut at, last_choice) = self.search(walk.end, goal)?;
        if let Goal::Mark(_) = goal {
            walk.last_goal = self.queue[at].member;
        }
        let mut choices = self.component.graph.task.arena.zeros(0)?;
        choices.push(last_choice)?;
        while at > 0 {
            choices.push(self.queue[at].choice)?;
            at = self.queue[at].parent as usize;
        }
        choices.iter().rev().try_for_each(|&choice| walk.take(self.component, choice))
    }

    /// Gives the position in the queue of a path, and the choice that takes it to `goal`.
    fn search(&mut self, from: u32, goal: Goal) -> Result<(usize, u32)> {
        self.queue.iter().for_each(|reached| self.seen.clear(reached.member));
        self.queue.truncate(0);
        let missing =
            if let Goal::Mark(marks) = goal { marks.processes } else { ProcessSet::EMPTY };
        self.reach(Reached { missing: missing.0, parent: 0, member: from, choice: 0 })?;
        let mut at = 0;
        loop {
            self.component.graph.task.go_on()?;
            let reached = self.queue.get(at).expect("an accepting component has every goal");
            let (member, missing) = (reached.member, ProcessSet(reached.missing));
            for (Step { choice, earned, permutation }, target) in self.component.steps(member) {
                let is_goal = match goal {
                    Goal::Mark(marks) => {
                        marks.sets & earned.sets != 0 || !(missing & earned.processes).is_empty()
                    }
                    Goal::Member(wanted) => target == wanted,
                };
                if is_goal {
                    return Ok((at, choice));
                }
                let missing = permute(missing, permutation).0;
                self.reach(Reached { missing, parent: at as u64, member: target, choice })?;
            }
            at += 1;
        }
    }

    /// Queues a path if it brings anything new to its member.
    #[inline]
    fn reach(&mut self, path: Reached) -> Result<()> {
        let new =
            self.seen.add(path.member, Marks { sets: 1, processes: ProcessSet(path.missing) });
        if new.is_empty() {
            Ok(())
        } else {
            self.queue.push(Reached { missing: new.processes.0, ..path })
        }
    }
}
