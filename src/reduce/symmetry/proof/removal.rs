//! Symmetry among processes that end, in a model that can see them being removed.
//!
//! Only the youngest process can be removed, which is not symmetric. But most such models only wait
//! for all members to be gone. Their removal can then wait too, until all of them have ended.

use super::needs;
use crate::code::{COUNT, Code, Instance};
use crate::ir::effects::Effect;
use crate::ir::{Expr, Program};
use crate::reduce::symmetry::steady::Steady;

/// Whether nothing, once set-up is over, can tell how many of the processes from `first` on have
/// been removed, short of all.
pub(crate) fn can_wait(program: &Program, code: &Code, steady: &Steady, first: usize) -> bool {
    let is_waiting = |process: &Instance| process.can_end && process.slot >= first;
    let mut owners = code.channels.iter().filter_map(|channel| channel.owner);
    let mut blind = code.observers.find(|observer| !needs::lets_removals_wait(observer)).is_none()
        && program.product.is_none()
        && !owners.any(|owner| is_waiting(&code.instances[owner]))
        && !code
            .processes()
            .iter()
            .any(|process| is_waiting(process) && process.provided.is_some());
    for (id, instance) in code.instances.iter().enumerate() {
        let edges = steady.locations(id).flat_map(|at| instance.edges_at(at));
        let mut operands = edges.flat_map(|edge| edge.action.operands()).chain(&instance.provided);
        blind &= !operands.any(|operand| sees_count(operand, first + 1..=code.slots.len()));
        code.effects_of(instance, |effect, _| {
            if let Effect::Locate(process, locations) = effect
                && let Some(watched) = code.referred(process).map(|id| &code.instances[id])
            {
                blind &= !(is_waiting(watched)
                    && (locations.is_empty() || locations.contains(&watched.end)));
            }
        });
    }
    blind
}

/// Whether the value may depend on which of `counts` is the number of processes.
fn sees_count(expr: &Expr, counts: std::ops::RangeInclusive<usize>) -> bool {
    let is_count = |expr: &Expr| *expr == Expr::scalar(COUNT);
    let operand =
        |expr: &Expr, count: usize| expr.constant().or(is_count(expr).then_some(count as i32));
    if let Expr::Binary(op, left, right) = expr {
        let value = |count| op.apply(operand(left, count)?, operand(right, count)?);
        if let Some(first) = value(*counts.start()) {
            return counts.into_iter().any(|count| value(count) != Some(first));
        }
    }
    let mut sees = is_count(expr);
    expr.each_child(|child| sees |= sees_count(child, counts.clone()));
    sees
}
