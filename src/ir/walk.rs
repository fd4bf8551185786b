//! Generic ways through expressions and actions, so that each analysis names only what it treats.
//!
//! These go by the shape of the tree alone. `effects` says what an expression or action means: what
//! it reads, writes and can fail on.

use super::{Action, BinaryOp, Edge, Expr, Field, Place, ProctypeId, Program, VarId};

/// Defines `Expr::each_child`, `Action::operands` and `Action::targets` under the given names. It
/// is used twice, so that one body serves shared references and, with `mut`, mutable ones.
macro_rules! children {
    ($name:ident, $operands:ident, $targets:ident, $fields:ident, $iter:ident $(, $mutable:tt)?) => {
        fn $fields(fields: &$($mutable)? [Field]) -> impl Iterator<Item = &$($mutable)? Expr> {
            fields.$iter().flat_map(|field| match field {
                Field::Store(place) => place.indices.$iter().chain(None),
                Field::Match(value) => [].$iter().chain(Some(value)),
                Field::Ignore => [].$iter().chain(None),
            })
        }

        impl Expr {
            /// Calls `see` on the expressions directly below this one.
            pub(crate) fn $name<'a>(&'a $($mutable)? self, mut see: impl FnMut(&'a $($mutable)? Expr)) {
                match self {
                    Self::Const(_)
                    | Self::Pid
                    | Self::ProcessCount
                    | Self::Last
                    | Self::Timeout
                    | Self::NonProgress
                    | Self::Accepting => {}
                    Self::Load(place) => place.indices.$iter().for_each(see),
                    Self::Unary(_, inner)
                    | Self::Channel(_, inner)
                    | Self::Enabled(inner)
                    | Self::PcValue(inner)
                    | Self::Priority(inner) => see(inner),
                    Self::Binary(_, left, right) => [left, right].into_iter().for_each(|side| see(side)),
                    Self::Conditional(test, then, otherwise) => {
                        [test, then, otherwise].into_iter().for_each(|part| see(part))
                    }
                    Self::Poll { channel, fields, .. } => {
                        see(channel);
                        $fields(fields).for_each(see);
                    }
                    Self::At { pid, .. } => pid.$iter().for_each(|pid| see(pid)),
                    Self::Remote { pid, place, .. } => {
                        pid.$iter().for_each(|pid| see(pid));
                        place.indices.$iter().for_each(see);
                    }
                }
            }
        }

        impl Action {
            /// The expressions that the action evaluates, with the indices of its targets.
            pub(crate) fn $operands(&$($mutable)? self) -> Vec<&$($mutable)? Expr> {
                match self {
                    Self::Guard(value) | Self::Discard(value) | Self::Assert(value) => vec![value],
                    Self::Assign(place, value) => place.indices.$iter().chain([value]).collect(),
                    Self::Print { arguments, .. } => arguments.$iter().collect(),
                    Self::Send { channel, values, .. } => std::iter::once(channel).chain(values).collect(),
                    Self::Receive { channel, fields, .. } => std::iter::once(channel).chain($fields(fields)).collect(),
                    Self::Run { arguments, result, .. } => {
                        arguments.$iter().chain(result.$iter().flat_map(|place| place.indices.$iter())).collect()
                    }
                    Self::SetPriority { pid, priority } => vec![pid, priority],
                }
            }

            /// The elements that the action stores into.
            pub(crate) fn $targets(&$($mutable)? self) -> Vec<&$($mutable)? Place> {
                match self {
                    Self::Assign(place, _) | Self::Run { result: Some(place), .. } => vec![place],
                    Self::Receive { fields, .. } => fields
                        .$iter()
                        .filter_map(|field| match field {
                            Field::Store(place) => Some(place),
                            Field::Match(_) | Field::Ignore => None,
                        })
                        .collect(),
                    Self::Guard(_)
                    | Self::Discard(_)
                    | Self::Assert(_)
                    | Self::Print { .. }
                    | Self::Send { .. }
                    | Self::Run { result: None, .. }
                    | Self::SetPriority { .. } => Vec::new(),
                }
            }
        }
    };
}

children!(each_child, operands, targets, field_operands, iter);
children!(each_child_mut, operands_mut, targets_mut, field_operands_mut, iter_mut, mut);

impl Expr {
    /// Calls `see` on this expression and on all below it.
    pub(crate) fn visit<'a>(&'a self, see: &mut dyn FnMut(&'a Expr)) {
        see(self);
        self.each_child(|child| child.visit(see));
    }

    /// Calls `change` on this expression, and then on all that are below it after the change.
    pub(crate) fn visit_mut(&mut self, change: &mut dyn FnMut(&mut Expr)) {
        change(self);
        self.each_child_mut(|child| child.visit_mut(change));
    }

    /// The number of expressions in this one, itself included.
    pub(crate) fn size(&self) -> usize {
        let mut size = 0;
        self.visit(&mut |_| size += 1);
        size
    }

    /// Whether `test` holds of this expression or of one below it.
    pub(crate) fn any(&self, test: &dyn Fn(&Expr) -> bool) -> bool {
        let mut holds = test(self);
        self.each_child(|child| holds = holds || child.any(test));
        holds
    }

    /// The value of a literal. This works nothing out, as [`evaluate`](Self::evaluate) does.
    pub(crate) fn constant(&self) -> Option<i32> {
        match self {
            Self::Const(value) => Some(*value),
            _ => None,
        }
    }

    pub(crate) fn binary(op: BinaryOp, left: Expr, right: Expr) -> Expr {
        Self::Binary(op, Box::new(left), Box::new(right))
    }

    /// A read of a variable that is no array.
    pub(crate) fn scalar(variable: VarId) -> Expr {
        Self::Load(Place { variable, indices: Vec::new() })
    }

    /// The operands of a chain of `op`, from left to right: `a`, `b` and `c` for `a && (b && c)`.
    /// Any other expression is a chain of one.
    pub(crate) fn chain(&self, op: BinaryOp) -> Vec<&Expr> {
        let mut operands = Vec::new();
        let mut pending = vec![self];
        while let Some(expr) = pending.pop() {
            match expr {
                Self::Binary(inner, left, right) if *inner == op => {
                    pending.extend([&**right, &**left])
                }
                _ => operands.push(expr),
            }
        }
        operands
    }
}

impl Action {
    /// Calls `see` on every expression of the action, at any depth.
    pub(crate) fn visit<'a>(&'a self, see: &mut dyn FnMut(&'a Expr)) {
        for operand in self.operands() {
            operand.visit(see);
        }
    }

    /// The variables that the action stores into.
    pub(crate) fn written(&self) -> Vec<VarId> {
        self.targets().iter().map(|place| place.variable).collect()
    }

    /// The channel of a send or receive.
    pub(crate) fn channel(&self) -> Option<&Expr> {
        self.transfer().map(|transfer| transfer.channel)
    }

    /// The proctype that a `run` starts.
    pub(crate) fn started(&self) -> Option<ProctypeId> {
        match self {
            Self::Run { proctype, .. } => Some(*proctype),
            _ => None,
        }
    }
}

impl Program {
    /// The edges of all proctypes.
    pub(crate) fn edges(&self) -> impl Iterator<Item = &Edge> {
        let locations = self.proctypes.iter().flat_map(|proctype| &proctype.locations);
        locations.flat_map(|location| &location.edges)
    }
}
