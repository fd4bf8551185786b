//! Rewrites expressions for one process: variables become its cells, and what is known is folded.
//!
//! For the process at pid 1, with a global `N` that stays 3, `flag[(_pid + 1) % N]` becomes
//! `flag[2]`. Questions about other processes, such as `P@label` or `np_`, are spelled out as tests
//! of the slots that such a process can have. `specialise` applies this to every statement.

use super::storage::Storage;
use super::{ANY_PID, COUNT, CellId, Code, InstanceId};
use crate::ir::{self, BinaryOp, Expr, Initialiser, Place, ProctypeId, Program, UnaryOp, VarId};

/// Turns the IR's expressions into those of one instance.
pub(super) struct Specialiser<'a> {
    pub program: &'a Program,
    pub code: &'a Code,
    /// By variable: a global's cell, or a local's position among the cells of an instance.
    pub positions: &'a [usize],
    /// The process that evaluates, if any does.
    pub instance: Option<InstanceId>,
}

impl Specialiser<'_> {
    pub fn initialisers(&self, initialisers: &[Initialiser]) -> Vec<Initialiser> {
        let specialise = |initialiser: &Initialiser| Initialiser {
            variable: self.cell(initialiser.variable, self.instance),
            value: self.expr(&initialiser.value),
            ..*initialiser
        };
        initialisers.iter().map(specialise).collect()
    }

    /// The cell of a global, or of a local of `instance`.
    pub fn cell(&self, variable: VarId, instance: Option<InstanceId>) -> CellId {
        let owner = self.program.variables[variable].owner.and(instance);
        self.positions[variable] + owner.map_or(0, |id| self.code.instances[id].cells.start)
    }

    /// A specialised copy of `expr`.
    pub fn expr(&self, expr: &Expr) -> Expr {
        let mut expr = expr.clone();
        self.fold(&mut expr);
        expr
    }

    /// Specialises `expr` in place, from the leaves up.
    pub fn fold(&self, expr: &mut Expr) {
        expr.each_child_mut(|child| self.fold(child));
        *expr = match std::mem::replace(expr, Expr::Const(0)) {
            Expr::Pid => match self.instance.map(|id| &self.code.instances[id]) {
                Some(instance) if self.code.is_dynamic(instance) => Expr::Pid,
                instance => Expr::Const(instance.map_or(0, |instance| instance.slot as i32)),
            },
            Expr::ProcessCount => Expr::scalar(COUNT),
            Expr::Last => self.code.last.map_or(Expr::Const(0), Expr::scalar),
            Expr::NonProgress => match self.anyone_at(|location| location.progress) {
                Expr::Const(_) => Expr::Const(1),
                any => Expr::Unary(UnaryOp::Not, Box::new(any)),
            },
            Expr::Accepting => self.anyone_at(|location| location.accepting),
            Expr::Load(place) => self.load(place, self.instance),
            Expr::Binary(op, left, right) => self.binary(op, *left, *right),
            Expr::At { locations, .. } if locations.is_empty() => Expr::Const(0),
            Expr::At { proctype, pid, locations } => {
                let dynamic = |_, pid| Expr::At { proctype, pid, locations: locations.clone() };
                self.of_process(
                    proctype,
                    pid,
                    BinaryOp::Or,
                    &|id| self.at(id, locations.clone()),
                    &dynamic,
                )
            }
            Expr::Remote { proctype, pid, place } => {
                let fixed = |id| {
                    conditional(
                        self.at(id, Vec::new()),
                        self.load(place.clone(), Some(id)),
                        Expr::Const(0),
                    )
                };
                let dynamic = |id, pid| {
                    let variable = self.cell(place.variable, Some(id));
                    Expr::Remote { proctype, pid, place: Place { variable, ..place.clone() } }
                };
                self.of_process(proctype, pid, BinaryOp::BitOr, &fixed, &dynamic)
            }
            other => other.folded(),
        };
    }

    /// A read of a global or of a local of `instance`. A known element of a constant cell becomes
    /// its value.
    fn load(&self, mut place: Place, instance: Option<InstanceId>) -> Expr {
        place.variable = self.cell(place.variable, instance);
        match (&self.code.cells[place.variable].storage, self.code.fixed_element(&place)) {
            (Storage::Constant(values), Some(element)) => Expr::Const(values[element]),
            _ => Expr::Load(place),
        }
    }

    /// Beyond folding constants, this drops an operand of `&&` or `||` that cannot matter.
    fn binary(&self, op: BinaryOp, left: Expr, right: Expr) -> Expr {
        let known_left = left.constant();
        let known_right = right.constant();
        if let Some(value) = op.fold(known_left, || known_right) {
            return Expr::Const(value);
        }
        if !matches!(op, BinaryOp::And | BinaryOp::Or) {
            return Expr::binary(op, left, right);
        }
        // The value of an operand that decides the result by itself.
        let decisive = op == BinaryOp::Or;
        match (known_left.map(|value| value != 0), known_right.map(|value| value != 0)) {
            (Some(_), _) => truth(right),
            (_, Some(value)) if value != decisive => truth(left),
            (_, Some(_)) if !self.code.may_fail(&left) => Expr::Const(i32::from(decisive)),
            _ => Expr::binary(op, left, right),
        }
    }

    /// Whether some process is at a location that is `marked`.
    fn anyone_at(&self, marked: fn(&ir::Location) -> bool) -> Expr {
        let tests = self.code.instances.iter().enumerate().filter_map(|(id, instance)| {
            let locations = &self.program.proctypes[instance.proctype].locations;
            let marked: Vec<_> =
                (0..locations.len()).filter(|&at| marked(&locations[at])).collect();
            (!marked.is_empty()).then(|| self.at(id, marked))
        });
        tests
            .reduce(|left, right| Expr::binary(BinaryOp::Or, left, right))
            .unwrap_or(Expr::Const(0))
    }

    /// Whether a process of this instance is at one of the `locations` or, if there are none,
    /// exists.
    fn at(&self, id: InstanceId, locations: Vec<usize>) -> Expr {
        let instance = &self.code.instances[id];
        let pid = if self.code.is_dynamic(instance) { ANY_PID } else { instance.slot as i32 };
        Expr::At { proctype: instance.proctype, pid: Some(Box::new(Expr::Const(pid))), locations }
    }

    /// Spells out a question about the process that `pid` names, or about the oldest of its type.
    /// `fixed` asks it of one slot, and `dynamic` of the dynamic processes. Both must give 0 for a
    /// process that does not exist. The operator `combine` joins the answers for the slots that
    /// `pid` may name.
    fn of_process(
        &self,
        proctype: ProctypeId,
        pid: Option<Box<Expr>>,
        combine: BinaryOp,
        fixed: &dyn Fn(InstanceId) -> Expr,
        dynamic: &dyn Fn(InstanceId, Option<Box<Expr>>) -> Expr,
    ) -> Expr {
        let code = self.code;
        let first_dynamic = self.code.fixed_slots();
        let candidates =
            (0..first_dynamic).filter_map(|slot| Some((slot, code.instance_at(slot, proctype)?)));
        let is_fixed = pid
            .as_ref()
            .and_then(|pid| pid.constant())
            .is_some_and(|pid| pid < first_dynamic as i32);
        let of_dynamic = match code.instance_at(first_dynamic, proctype) {
            Some(id) if !is_fixed => Some(dynamic(id, pid.clone())),
            _ => None,
        };
        let answer = match pid {
            Some(pid) => candidates
                .map(|(slot, id)| {
                    let named = self.binary(BinaryOp::Eq, (*pid).clone(), Expr::Const(slot as i32));
                    conditional(named, fixed(id), Expr::Const(0))
                })
                .filter(|answer| *answer != Expr::Const(0))
                .chain(of_dynamic)
                .reduce(|left, right| Expr::binary(combine, left, right)),
            None => candidates.rev().fold(of_dynamic, |younger, (_, id)| match younger {
                Some(younger) => Some(conditional(self.at(id, Vec::new()), fixed(id), younger)),
                None => Some(fixed(id)),
            }),
        };
        answer.unwrap_or(Expr::Const(0))
    }
}

fn conditional(test: Expr, then: Expr, otherwise: Expr) -> Expr {
    Expr::Conditional(Box::new(test), Box::new(then), Box::new(otherwise)).folded()
}

/// An expression that is 1 where `expr` is not 0, and otherwise 0.
fn truth(expr: Expr) -> Expr {
    if expr.is_boolean() { expr } else { Expr::binary(BinaryOp::Ne, expr, Expr::Const(0)) }
}

impl Expr {
    /// Whether the value is always 0 or 1.
    pub(crate) fn is_boolean(&self) -> bool {
        use BinaryOp::{And, Eq, Ge, Gt, Le, Lt, Ne, Or};
        match self {
            Self::Binary(op, ..) => matches!(op, Eq | Ne | Lt | Le | Gt | Ge | And | Or),
            Self::Channel(query, _) => *query != ir::ChannelQuery::Len,
            Self::Unary(UnaryOp::Not, _) | Self::Poll { .. } | Self::At { .. } | Self::Timeout => {
                true
            }
            _ => false,
        }
    }
}
