//! Finds the statements of one step whose order does not matter.
//!
//! `a[0] = 0; a[1] = 0; n = a[0]` has the layers `{a[0] = 0, a[1] = 0}` and `{n = a[0]}`.
//! Exchanging the two statements of the first layer gives the same layers, so the proof does not
//! see their order. Two statements are reordered only if each of their effects is known to allow
//! it.

#![deny(clippy::wildcard_enum_match_arm)]

use super::statement::{Blocking, Kind, Statement};
use crate::code::{CellId, Code};
use crate::ir::effects::{Builtin, Effect};
use crate::ir::fragment::Body;
use crate::ir::{Action, BinaryOp, Expr, Place, SiteId};
use std::collections::BTreeSet;

/// Sorts statements into layers, each in the first layer after all that it must follow.
///
/// The layers in turn, each in any order, do what the statements do. Two sequences that differ only
/// in the order of independent statements have the same layers: this is Foata's normal form.
pub(crate) fn layers<'a>(code: &Code, statements: &[&'a Statement]) -> Vec<Vec<&'a Statement>> {
    let mut layers: Vec<Vec<&Statement>> = Vec::new();
    let mut placed: Vec<(Footprint, usize)> = Vec::new();
    for &statement in statements {
        let mut footprint = Footprint::default();
        footprint.add(code, statement);
        let earlier = placed.iter().filter(|(other, _)| !footprint.commutes_with(other));
        let layer = earlier.map(|(_, layer)| layer + 1).max().unwrap_or(0);
        layers.resize_with(layers.len().max(layer + 1), Vec::new);
        layers[layer].push(statement);
        if !matches!(statement.kind, Kind::Skip) {
            placed.push((footprint, layer));
        }
    }
    layers
}

/// A part of the state: a variable, or `None` for the channels, and the element or channel if it is
/// known.
type Part = (Option<CellId>, Option<usize>);

/// Two uses of a part commute if they are equal, and not `Write`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Use {
    Read,
    Write,
    /// Stores this constant.
    Store(i32),
    /// As in `sum = sum + x`, with an operator that is commutative and associative.
    Accumulate(BinaryOp),
}

/// What a statement can read, write and report, with all the statements of its options.
#[derive(Default)]
struct Footprint {
    uses: BTreeSet<(Part, Use)>,
    /// The statements at which a run-time error can end the step.
    aborts: BTreeSet<SiteId>,
    /// The statement can show something even if the step has no successor: a failed assertion, or a
    /// pause.
    reports: bool,
    /// The statement has an effect that is not known to commute with anything.
    is_barrier: bool,
}

impl Footprint {
    fn add(&mut self, code: &Code, statement: &Statement) {
        match statement.blocking {
            Blocking::Impossible => {}
            Blocking::Aborts(site) => _ = self.aborts.insert(site),
            Blocking::RuledOut(_) => self.reports = true,
        }
        match &statement.kind {
            Kind::Skip => {}
            Kind::Action(action) => self.add_action(code, action, statement.site),
            Kind::Choice { options, .. } => {
                let parts = options
                    .iter()
                    .flat_map(|option| [&option.first].into_iter().chain(&option.rest));
                parts.for_each(|part| self.add(code, part));
            }
        }
    }

    fn add_action(&mut self, code: &Code, action: &Action, site: SiteId) {
        let mut body = Body::Statement(action);
        if let Action::Assign(place, value) = action
            && code.fixed_element(place).is_some()
            && let Some((how, operand)) = update(code, place, value)
        {
            self.uses.insert((part(code, place), how));
            body = Body::Condition(operand);
        }
        code.effects(body, &mut |effect| match effect {
            Effect::Read(place) => _ = self.uses.insert((part(code, place), Use::Read)),
            Effect::Write(place) => _ = self.uses.insert((part(code, place), Use::Write)),
            Effect::Inspect(channel, _) => _ = self.uses.insert((channel_part(channel), Use::Read)),
            Effect::Transfer(it) => _ = self.uses.insert((channel_part(it.channel), Use::Write)),
            Effect::Assert => self.reports = true,
            Effect::Fail(_) => _ = self.aborts.insert(site),
            // Neither changes within an arc of steady code.
            Effect::Observe(Builtin::ProcessCount | Builtin::Timeout) => {}
            Effect::Observe(_)
            | Effect::Locate(..)
            | Effect::ReadRemote(..)
            | Effect::Start(_)
            | Effect::SetPriority => self.is_barrier = true,
        });
    }

    fn commutes_with(&self, other: &Self) -> bool {
        let clash = |&((cell, element), how): &(Part, Use)| {
            other.uses.iter().any(|&((other_cell, other_element), other_how)| {
                cell == other_cell
                    && element.zip(other_element).is_none_or(|(one, other)| one == other)
                    && (how != other_how || how == Use::Write)
            })
        };
        !self.is_barrier
            && !other.is_barrier
            && !self.may_hide(other)
            && !other.may_hide(self)
            && !self.uses.iter().any(clash)
    }

    /// Whether an error in this statement can keep the other from showing something else.
    fn may_hide(&self, other: &Self) -> bool {
        let same_error = self.aborts.len() == 1 && self.aborts == other.aborts;
        !self.aborts.is_empty() && (other.reports || !(other.aborts.is_empty() || same_error))
    }
}

/// How an assignment changes its target, if that commutes with others of its kind, and what else
/// it reads. An operand that reads the target is a second use of it, with which nothing commutes.
fn update<'a>(code: &Code, place: &Place, value: &'a Expr) -> Option<(Use, &'a Expr)> {
    use BinaryOp::{Add, And, BitAnd, BitOr, BitXor, Mul, Or, Sub};
    let is_target = |expr: &Expr| matches!(expr, Expr::Load(read) if read == place);
    if let Some(constant) = value.constant() {
        return Some((Use::Store(constant), value));
    }
    let Expr::Binary(op, left, right) = value else { return None };
    // Whether `&&` or `||` comes to an error would depend on the order.
    if code.may_fail(value) {
        None
    } else if *op == Sub && is_target(left) {
        Some((Use::Accumulate(Add), right))
    } else if matches!(op, Add | Mul | BitAnd | BitOr | BitXor | And | Or) {
        let operand = if is_target(left) { right } else { is_target(right).then_some(left)? };
        Some((Use::Accumulate(*op), operand))
    } else {
        None
    }
}

/// Whether two statements assign to different elements, cannot fail, and do the same in either
/// order. This is the only reordering of code that is not unrolled.
pub(crate) fn assignments_commute(code: &Code, one: &Action, other: &Action) -> bool {
    let (Action::Assign(one_target, _), Action::Assign(other_target, _)) = (one, other) else {
        return false;
    };
    is_blind_to(code, one, other_target) && is_blind_to(code, other, one_target)
}

/// Whether an assignment does the same before and after a write to the element `written`.
fn is_blind_to(code: &Code, assignment: &Action, written: &Place) -> bool {
    let mut is_blind = true;
    code.effects(Body::Statement(assignment), &mut |effect| {
        is_blind &= match effect {
            // An index that is no constant is a hazard, so places that differ are different
            // elements.
            Effect::Read(place) | Effect::Write(place) => place != written,
            Effect::Inspect(..) | Effect::Observe(Builtin::ProcessCount) => true,
            // A line of chained statements ends before any that could see another `timeout`.
            Effect::Observe(Builtin::Timeout) => true,
            Effect::Observe(_)
            | Effect::Fail(_)
            | Effect::Locate(..)
            | Effect::ReadRemote(..)
            | Effect::Transfer(_)
            | Effect::Start(_)
            | Effect::SetPriority
            | Effect::Assert => false,
        }
    });
    is_blind
}

fn part(code: &Code, place: &Place) -> Part {
    (Some(place.variable), code.fixed_element(place))
}

fn channel_part(channel: &Expr) -> Part {
    (None, channel.constant().and_then(|number| usize::try_from(number).ok()))
}
