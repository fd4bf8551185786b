//! The solver's last step: builds a short accepting loop in the component that `tarjan` has chosen.
//! The loop and the parent links that lead to it make the lasso that the user sees.
//!
//! A loop is a series of shortest paths, each to the nearest step that earns a missing mark, and a
//! last one back to the start. Each path comes from a breadth-first search that tries steps in the
//! model's order, so no option changes the loop.

use bytemuck::{Pod, Zeroable};

use super::component::{Component, MarkTable};
use crate::error::Result;
use crate::model::ProcessSet;
use crate::search::cycles::condition::{Marks, permute};
use crate::search::cycles::label::Step;
use crate::store::Array;

/// An accepting cycle.
pub(in crate::search::cycles) struct Loop {
    /// The number of the cycle's state that is nearest to the initial state.
    pub entry: u64,
    /// The choices that lead from `entry` around the cycle and back to it.
    pub choices: Array<u32>,
}

/// A member of the component, and the choice by which a walk leaves it.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Move {
    member: u32,
    choice: u32,
}

/// An entry in the queue of a breadth-first search: the last step of a path.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Reached {
    /// The words of a `ProcessSet`: the processes whose marks are missing, under their numbers in
    /// `member`. A process is left out if an earlier path has brought it here under the same
    /// number.
    missing: [u64; 4],
    /// The position in the queue of the path that is one step shorter.
    parent: u64,
    /// Where the path ends.
    member: u32,
    /// The choice of the path's last step.
    choice: u32,
}

/// What a shortest path is to reach.
#[derive(Clone, Copy)]
enum Goal {
    /// A step that earns any of these marks.
    Mark(Marks),
    /// A step into this member.
    Member(u32),
}

/// A path from `start` that is to become a loop.
struct Walk {
    moves: Array<Move>,
    start: u32,
    end: u32,
    /// The marks that the walk's steps have earned, with the processes numbered as in `end`.
    earned: Marks,
    /// The marks that the walk's members owe, with the processes numbered as in `end`.
    owed: Marks,
    /// The member out of which the last missing mark was earned.
    last_goal: u32,
}

impl Walk {
    fn missing(&self) -> Marks {
        self.owed - self.earned
    }

    /// Extends the walk by the step out of `end` that has this `choice`.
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

/// Extends walks by shortest paths, and keeps the arrays for that between searches.
struct Builder<'a> {
    component: Component<'a>,
    /// For each member, the missing processes that paths have brought to it in the current search.
    /// The mark of acceptance set 0 says that some path has come at all.
    seen: MarkTable<'a>,
    queue: Array<Reached>,
}

/// Builds three accepting loops in `component`, and returns the one that is shortest together with
/// its stem.
pub(super) fn short_loop(component: Component) -> Result<Loop> {
    let graph = component.graph;
    let arena = &graph.task.arena;
    let sort_key = |member: u32| graph.sort_key(component.vertices[member as usize]);
    let nearest = component.members().min_by_key(|&member| sort_key(member)).expect("there is one");
    let mut seen = MarkTable::new(graph)?;
    seen.reset(component.vertices.len())?;
    let mut builder = Builder { component, seen, queue: arena.zeros(0)? };

    // The shortest cycle through the nearest member may be accepting already.
    let mut direct = builder.start_at(nearest)?;
    builder.extend(&mut direct, Goal::Member(nearest))?;
    let direct = builder.complete(direct)?;
    // The second loop heads for the missing marks from the start.
    let greedy = builder.complete(builder.start_at(nearest)?)?;
    // The marks may all lie far from the nearest member, and close to each other.
    let distant = builder.complete(builder.start_at(greedy.last_goal)?)?;
    let walks = [direct, greedy, distant];

    // The depth of a loop's nearest member, and the index of the move that leaves it.
    let entry = |walk: &Walk| {
        let keys = walk.moves.iter().map(|step| sort_key(step.member)).zip(0..);
        keys.min().map(|((depth, _), at): (_, usize)| (depth, at)).expect("a loop has a step")
    };
    let best = walks.iter().min_by_key(|walk| entry(walk).0 + walk.moves.len() as u64);
    let best = best.expect("there are three");
    let (_, entry_index) = entry(best);
    let (before_entry, from_entry) = best.moves.split_at(entry_index);
    let mut choices = arena.zeros(0)?;
    from_entry.iter().chain(before_entry).try_for_each(|step| choices.push(step.choice))?;
    Ok(Loop { entry: component.label(from_entry[0].member).number, choices })
}

impl Builder<'_> {
    /// A walk without steps, at the member `start`.
    fn start_at(&self, start: u32) -> Result<Walk> {
        let moves = self.component.graph.task.arena.zeros(0)?;
        let owed = self.component.label(start).owed();
        Ok(Walk { moves, start, end: start, earned: Marks::default(), owed, last_goal: start })
    }

    /// Extends `walk` until it has all marks that it owes and is back at its start. Under strong
    /// fairness the way back can add to what is owed, so the walk may have to go round again.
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

    /// Extends `walk` by a shortest path to `goal`, of at least one step.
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

    /// Searches breadth first `from` a member for a step that meets `goal`. Returns the position in
    /// the queue of the path before that step, and the step's choice.
    fn search(&mut self, from: u32, goal: Goal) -> Result<(usize, u32)> {
        self.queue.iter().for_each(|reached| self.seen.clear(reached.member));
        self.queue.truncate(0);
        let missing =
            if let Goal::Mark(marks) = goal { marks.processes } else { ProcessSet::EMPTY };
        self.reach(Reached { missing: missing.0, parent: 0, member: from, choice: 0 })?;
        let mut at = 0;
        loop {
            self.component.graph.task.check_cancelled()?;
            let reached = self.queue.get(at).expect("an accepting component has every goal");
            let member = reached.member;
            let missing = ProcessSet(reached.missing);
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

    /// Queues `path` if it is the first to its member, or brings a missing process there under a
    /// new number.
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
