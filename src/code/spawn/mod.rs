//! Which proctypes can get which pid, and with which arguments.
//!
//! Only the youngest process can be removed, so the live pids are always `0..n`. In most models one
//! process at a time starts the others. Following that process through its code (`follow`) then
//! gives one proctype for each pid, with constant arguments. For the rest there is only a `bound`.
//!
//! For `init { run P(1); run Q() }`, where `P` never ends, pid 1 is always `P` with the argument 1,
//! and pid 2 is always `Q`. If `P` can end, it may be removed before the second `run`, so pid 1 can
//! be `Q` as well. `slots` and `layout` build the states from this result.

mod births;
mod bound;
mod follow;
mod proctype;

pub(crate) use births::{Occupants, Spawns};
pub(crate) use follow::Context;

use crate::ir::graph::reachable;
use proctype::started_by;

/// Finds the proctypes and arguments that each pid can get. If following the values of variables is
/// too much work, it follows the control flow alone, and failing that takes the bound.
pub(crate) fn analyse(context: &Context) -> Spawns {
    let program = context.program;
    let started: Vec<_> = program.proctypes.iter().map(started_by).collect();
    let children = program.initial.iter().flat_map(|&id| started[id].iter().copied());
    // By proctype, whether some `run` can start it.
    let runnable = reachable(started.len(), children, |id| started[id].clone());
    let spawners: Vec<usize> = (0..program.initial.len())
        .filter(|&pid| !started[program.initial[pid]].is_empty())
        .collect();
    let nested = (0..started.len()).any(|id| runnable[id] && !started[id].is_empty());
    let followed = match spawners[..] {
        [] => Some(Spawns::initial(program)),
        [pid] if !nested || program.passes.follow_nested_runs => {
            let follow = |with_values| follow::follow(context, pid, with_values, &runnable);
            follow(true).or_else(|| follow(false))
        }
        _ => None,
    };
    followed.unwrap_or_else(|| Spawns::bound(program, &runnable))
}
