//! Turns statements into terms, and infers the sorts from how their values flow.
//!
//! | code | what it says about sorts |
//! |---|---|
//! | `a[i] = x` | `i` has the sort of the indices of `a`, and `x` the sort of its elements |
//! | `x == y` | `x` and `y` have one sort, since any permutation keeps equality |
//! | `(x + 1) % 3` | a [`Function`] leads to a new sort, and is tested value by value |
//! | `x < y`, `x * y` | both sorts are *rigid*: no value of theirs may move |

#![deny(clippy::wildcard_enum_match_arm)]

use super::sorts::{Function, Sort, Sorts, Stage};
use super::term::{Op, Term};
use crate::code::{CellId, Code, InstanceId};
use crate::ir::{Action, BinaryOp, Expr, Field, Place, SiteId, UnaryOp};
use std::collections::BTreeSet;

pub(crate) struct Inference<'a> {
    pub code: &'a Code,
    pub sorts: &'a mut Sorts,
    pub instance: InstanceId,
    /// The statement that is being read.
    pub site: SiteId,
    /// The term of an assertion holds its site, so that it equals no other assertion's.
    pub distinct_assertions: bool,
    /// A mapping may take one function to another, as `mask | 1` to `mask | 2`.
    pub functions_move: bool,
    /// The cells that terms name. A constant one that is folded everywhere is not among them.
    pub looked_up: &'a mut BTreeSet<CellId>,
}

impl Inference<'_> {
    /// The term of a statement. The statement must be steady, so it starts no process.
    pub fn action(&mut self, action: &Action) -> Term {
        match action {
            Action::Guard(test) => Term::Node(Op::Guard, vec![self.truth(test)]),
            Action::Assert(test) => Term::Node(
                Op::Assert(self.distinct_assertions.then_some(self.site)),
                vec![self.truth(test)],
            ),
            Action::Assign(place, value) => {
                let (target, sort) = self.place(place);
                Term::Node(Op::Assign, vec![target, self.of_sort(value, sort)])
            }
            Action::Discard(_) | Action::Print { .. } => {
                let code = self.code;
                let risky = action.operands().into_iter().filter(|value| code.may_fail(value));
                Term::Node(Op::Discard, risky.map(|value| self.value(value).0).collect())
            }
            Action::Send { channel, values, sorted } => {
                let (name, fields) = self.channel(channel, values.len());
                if *sorted {
                    fields.iter().for_each(|&sort| self.pin(sort));
                }
                let values =
                    values.iter().zip(fields).map(|(value, sort)| self.of_sort(value, sort));
                Term::Node(
                    Op::Send { sorted: *sorted },
                    std::iter::once(name).chain(values).collect(),
                )
            }
            Action::Receive { channel, fields, random, keep } => Term::Node(
                Op::Receive { random: *random, keep: *keep },
                self.pattern(channel, fields),
            ),
            Action::Run { .. } | Action::SetPriority { .. } => {
                unreachable!("ruled out before sorts are inferred")
            }
        }
    }

    /// The term of an expression of which only "zero or not" matters.
    pub fn truth(&mut self, test: &Expr) -> Term {
        if let Expr::Const(value) = test {
            let stage = Stage::ConstantLeft(BinaryOp::Ne, i32::from(*value != 0));
            Term::Node(Op::Function(vec![stage]), Vec::new())
        } else if test.is_boolean() {
            self.value(test).0
        } else {
            self.equality(BinaryOp::Ne, test, &Expr::Const(0))
        }
    }

    /// The term of an expression, and the sort of its value.
    fn value(&mut self, expr: &Expr) -> (Term, Sort) {
        let term = match expr {
            Expr::Const(value) => {
                let sort = self.sorts.fresh();
                self.sorts.seeds.push((sort, Some(*value)));
                return (Term::Value { sort, value: *value }, sort);
            }
            Expr::Load(place) => return self.place(place),
            Expr::Conditional(test, then, otherwise) => {
                let test = self.truth(test);
                let (then, sort) = self.value(then);
                return (
                    Term::Node(Op::Conditional, vec![test, then, self.of_sort(otherwise, sort)]),
                    sort,
                );
            }
            Expr::Unary(UnaryOp::Not, inner) if !inner.is_boolean() => {
                self.equality(BinaryOp::Eq, inner, &Expr::Const(0))
            }
            Expr::Unary(..) | Expr::Binary(..)
                if self.as_stage(expr).is_some() || self.is_binary_function(expr) =>
            {
                return self.function(expr);
            }
            Expr::Unary(op, inner) => Term::Node(Op::Unary(*op), vec![self.rigid(inner)]),
            Expr::Binary(op @ (BinaryOp::Eq | BinaryOp::Ne), left, right) => {
                self.equality(*op, left, right)
            }
            Expr::Binary(op @ (BinaryOp::And | BinaryOp::Or), ..) => self.short_circuit(*op, expr),
            Expr::Binary(op, left, right) => self.arithmetic(*op, expr, left, right),
            Expr::Channel(query, channel) => {
                Term::Node(Op::Query(*query), vec![self.channel(channel, 0).0])
            }
            Expr::Poll { channel, fields, random } => {
                Term::Node(Op::Poll { random: *random }, self.pattern(channel, fields))
            }
            Expr::At { proctype, pid, locations } => Term::Node(
                Op::At(locations.clone()),
                self.code.watched(*proctype, pid).map(Term::Process).into_iter().collect(),
            ),
            Expr::Timeout => Term::Node(Op::Timeout, Vec::new()),
            Expr::Pid
            | Expr::ProcessCount
            | Expr::Last
            | Expr::NonProgress
            | Expr::Accepting
            | Expr::Remote { .. } => {
                unreachable!("code with fixed slots is specialised without it")
            }
            Expr::Enabled(_) | Expr::PcValue(_) | Expr::Priority(_) => {
                unreachable!("symmetry is not sought in a model with this observer")
            }
        };
        let sort = self.sorts.fresh();
        self.pin(sort);
        if expr.is_boolean() {
            self.sorts.seeds.extend([(sort, Some(0)), (sort, Some(1))]);
        } else {
            self.sorts.seeds.push((sort, None));
        }
        (term, sort)
    }

    /// The term of an expression whose value flows into `sort`.
    fn of_sort(&mut self, expr: &Expr, sort: Sort) -> Term {
        let (term, found) = self.value(expr);
        self.sorts.unify(sort, found);
        term
    }

    /// The term of an expression whose value no mapping may move.
    fn rigid(&mut self, expr: &Expr) -> Term {
        let (term, sort) = self.value(expr);
        self.pin(sort);
        term
    }

    /// Makes a sort rigid, and blames the current statement for that.
    fn pin(&mut self, sort: Sort) {
        self.sorts.rigid.push((sort, self.site));
    }

    fn equality(&mut self, op: BinaryOp, left: &Expr, right: &Expr) -> Term {
        let (left, sort) = self.value(left);
        Term::Node(
            Op::Binary(op),
            vec![Term::Node(Op::AnyOrder, vec![left, self.of_sort(right, sort)])],
        )
    }

    /// The term of a chain of `&&` or `||`. Operands may trade places only if that cannot hide or
    /// cause an error.
    fn short_circuit(&mut self, op: BinaryOp, expr: &Expr) -> Term {
        let code = self.code;
        let operands: Vec<_> = expr
            .chain(op)
            .into_iter()
            .map(|operand| (bounds_checked(code, operand), operand))
            .collect();
        let runs = operands.chunk_by(|(one, _), (other, _)| one.is_some() && one == other);
        let runs = runs.map(|run| {
            Term::Node(Op::AnyOrder, run.iter().map(|(_, operand)| self.truth(operand)).collect())
        });
        Term::Node(Op::Binary(op), runs.collect())
    }

    /// The term of an expression that is a [`Function`] of one or two arguments, and the sort of
    /// its result.
    fn function(&mut self, expr: &Expr) -> (Term, Sort) {
        let (mut stages, mut argument) = self.stages(expr);
        let mut second = None;
        if let Expr::Binary(op, left, right) = argument
            && self.is_binary_function(argument)
        {
            let (before, left) = self.stages(left);
            let (beside, right) = self.stages(right);
            stages = [before, vec![Stage::Second(*op, beside)], stages].concat();
            argument = left;
            second = Some(right);
        }
        let (argument, from) = self.value(argument);
        let (other, second) = second.map(|expr| self.value(expr)).unzip();
        let to = self.sorts.fresh();
        if expr.is_boolean() {
            self.pin(to);
        }
        let leaf = self.functions_move.then_some(Term::Function(self.sorts.functions.len()));
        let shown =
            stages.iter().map(|stage| if leaf.is_some() { stage.blank() } else { stage.clone() });
        let op = Op::Function(shown.collect());
        self.sorts.functions.push(Function { from, to, stages, second, site: self.site });
        (Term::Node(op, [Some(argument), other, leaf].into_iter().flatten().collect()), to)
    }

    /// Splits an expression into an argument, and the stages that are applied to it.
    fn stages<'e>(&self, mut expr: &'e Expr) -> (Vec<Stage>, &'e Expr) {
        let mut stages = Vec::new();
        while let Some((stage, inner)) = self.as_stage(expr) {
            stages.insert(0, stage);
            expr = inner;
        }
        (stages, expr)
    }

    /// Splits arithmetic or order with one constant operand from its other operand.
    fn as_stage<'e>(&self, expr: &'e Expr) -> Option<(Stage, &'e Expr)> {
        use BinaryOp::{And, Eq, Ne, Or};
        if let Expr::Unary(op @ UnaryOp::Complement, inner) = expr
            && self.functions_move
        {
            return Some((Stage::Unary(*op), inner));
        }
        let Expr::Binary(op, left, right) = expr else { return None };
        if matches!(op, Eq | Ne | And | Or) {
            None
        } else if let Some(constant) = right.constant() {
            Some((Stage::ConstantRight(*op, constant), left))
        } else {
            Some((Stage::ConstantLeft(*op, left.constant()?), right))
        }
    }

    /// Whether this is the like of `mask | 1 << i`, `mask >> i` or `i * N + j`, in which an
    /// identity picks a bit or an element.
    fn is_binary_function(&self, expr: &Expr) -> bool {
        use BinaryOp::{Add, BitAnd, BitOr, BitXor, Mul, Shl, Shr};
        let Expr::Binary(op, left, right) = expr else { return false };
        let picks = |stage: &Stage| {
            matches!(
                (op, stage),
                (BitAnd | BitOr | BitXor, Stage::ConstantLeft(Shl, _))
                    | (Add, Stage::ConstantLeft(Mul, _) | Stage::ConstantRight(Mul, _))
            )
        };
        self.functions_move
            && self.as_stage(expr).is_none()
            && (matches!(op, Shl | Shr)
                || [left, right].iter().any(|side| self.stages(side).0.iter().any(picks)))
    }

    /// The term of arithmetic or order between variables, whose sorts become rigid.
    fn arithmetic(&mut self, op: BinaryOp, whole: &Expr, left: &Expr, right: &Expr) -> Term {
        if commutes(op) {
            let operands = whole.chain(op).into_iter().map(|operand| self.rigid(operand)).collect();
            return Term::Node(Op::Binary(op), vec![Term::Node(Op::AnyOrder, operands)]);
        }
        let (op, operands) = if op == BinaryOp::Gt {
            (BinaryOp::Lt, [right, left])
        } else if op == BinaryOp::Ge {
            (BinaryOp::Le, [right, left])
        } else {
            (op, [left, right])
        };
        Term::Node(Op::Binary(op), operands.map(|operand| self.rigid(operand)).into())
    }

    fn place(&mut self, place: &Place) -> (Term, Sort) {
        let sorts = self.sorts.cells[place.variable].clone();
        let mut children = vec![self.cell(place.variable)];
        children.extend(
            place.indices.iter().zip(&sorts[1..]).map(|(index, &sort)| self.of_sort(index, sort)),
        );
        (Term::Node(Op::Element, children), sorts[0])
    }

    fn cell(&mut self, id: CellId) -> Term {
        self.looked_up.insert(id);
        let cell = &self.code.cells[id];
        let Some(owner) = cell.owner else {
            if cell.variable.is_none() && self.code.last != Some(id) {
                // The process count and the monitor change without any statement saying how.
                self.sorts.cells[id].clone().into_iter().for_each(|sort| self.pin(sort));
                self.sorts.seeds.push((self.sorts.cells[id][0], None));
            }
            return Term::Global(id);
        };
        let local = Term::Local(id - self.code.instances[owner].cells.start);
        if owner == self.instance {
            local
        } else {
            Term::Node(Op::Element, vec![Term::Process(owner), local])
        }
    }

    /// The term of a channel, and the sorts of its first `field_count` fields.
    fn channel(&mut self, expr: &Expr, field_count: usize) -> (Term, Vec<Sort>) {
        let fields: Vec<Sort> = (0..field_count).map(|_| self.sorts.fresh()).collect();
        for channel in self.code.channels_named(expr) {
            for (&sort, declared) in fields.iter().zip(self.sorts.fields[channel].clone()) {
                self.sorts.unify(sort, declared);
            }
        }
        (self.of_sort(expr, self.sorts.channel), fields)
    }

    /// The terms of the channel and the fields of a receive or a poll.
    fn pattern(&mut self, channel: &Expr, fields: &[Field]) -> Vec<Term> {
        let (name, sorts) = self.channel(channel, fields.len());
        let fields = fields.iter().zip(sorts).map(|(field, sort)| match field {
            Field::Match(value) => self.of_sort(value, sort),
            Field::Ignore => Term::Node(Op::Ignore, Vec::new()),
            Field::Store(place) => {
                let (target, stored) = self.place(place);
                self.sorts.unify(sort, stored);
                Term::Node(Op::Store, vec![target])
            }
        });
        std::iter::once(name).chain(fields).collect()
    }
}

fn commutes(op: BinaryOp) -> bool {
    matches!(
        op,
        BinaryOp::Add | BinaryOp::Mul | BinaryOp::BitAnd | BinaryOp::BitOr | BinaryOp::BitXor
    )
}

/// The indices that can make the expression fail, each with its array's length. `None` if
/// anything else has a say in whether it fails.
fn bounds_checked<'a>(code: &Code, expr: &'a Expr) -> Option<Vec<(&'a Expr, u32)>> {
    let mut checks = Vec::new();
    let mut simple = true;
    expr.visit(&mut |inner| {
        if let Expr::Load(place) = inner {
            let lens = code.cells[place.variable].dims.iter().copied();
            let is_in_range =
                |index: &Expr, len| index.constant().is_some_and(|it| (it as u32) < len);
            checks.extend(
                place.indices.iter().zip(lens).filter(|&(index, len)| !is_in_range(index, len)),
            );
        } else {
            simple &= !code.may_fail_here(inner);
        }
        // Whether an operand that can be skipped fails depends on more than its indices.
        if let Expr::Binary(BinaryOp::And | BinaryOp::Or, _, skipped) = inner {
            simple &= !code.may_fail(skipped);
        } else if let Expr::Conditional(_, then, otherwise) = inner {
            simple &= !code.may_fail(then) && !code.may_fail(otherwise);
        }
    });
    checks.sort_unstable();
    checks.dedup();
    simple.then_some(checks)
}
