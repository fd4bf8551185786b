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

use crate::ir::starts::Starts;

/// Finds the proctypes and arguments that each pid can get. If following the values of variables is
/// too much work, it follows the control flow alone, and failing that takes the bound.
pub(crate) fn analyse(context: &Context) -> Spawns {
    let program = context.program;
    let starts = Starts::of(program);
    // By proctype, whether some `run` can start it.
    let runnable = starts.descendants(&program.initial);
    let pids = 0..program.initial.len();
    let spawners: Vec<usize> =
        pids.filter(|&pid| starts.starts_others(program.initial[pid])).collect();
    let nested = (0..runnable.len()).any(|id| runnable[id] && starts.starts_others(id));
    let followed = match spawners[..] {
        [] => Some(Spawns::initial(program)),
        [pid] if !nested || program.passes.follow_nested_runs => {
            let follow = |with_values| follow::follow(context, pid, with_values, &runnable);
            follow(true).or_else(|| follow(false))
        }
        _ => None,
    };
    followed.unwrap_or_else(|| Spawns::bound(program, &starts, &runnable))
}
