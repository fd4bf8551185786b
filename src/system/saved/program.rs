//! The schema of a [`Program`]. Trails are told in its terms, and further searches are built from it.

use super::codec::{choice, record};
use crate::ir::{
    Action, Automaton, BinaryOp, Buchi, ChannelDecl, ChannelQuery, Claim, ClaimBody, ClaimEdge,
    CycleKind, Edge, Expr, Field, Form, Initialiser, Location, Ltl, Passes, Place, Proctype,
    Product, Program, Safety, Scalar, Site, Then, TraceBlock, Transition, UnaryOp, Variable,
};
use crate::model::Fairness;

record!(Program {
    variables,
    channels,
    initialisers,
    proctypes,
    initial,
    claims,
    traces,
    automata,
    product,
    mtypes,
    sites,
    lossy_send,
} unsaved { passes: Passes::default() });
record!(Site { file, line, text, is_loop_part });
record!(Variable { name, owner, scalar, dims, hidden, site });
choice!(Scalar { 0 => Unsigned(bits), 1 => Short, 2 => Int, 3 => Mtype(family), 4 => Chan });
record!(ChannelDecl { variable, capacity, fields });
record!(Initialiser { variable, element, value, site });

record!(Proctype {
    name,
    parameters,
    initialisers,
    provided,
    priority,
    locations,
    start,
    end,
    site
});
record!(Location { edges, valid_end, accepting, progress, number, site });
record!(Edge { action, target, then, yields_to, site });
choice!(Then { 0 => Stop, 1 => Atomic, 2 => Deterministic });

choice!(Action {
    0 => Guard(test),
    1 => Assign(place, value),
    2 => Discard(value),
    3 => Assert(test),
    4 => Print { format, arguments },
    5 => Send { channel, values, sorted },
    6 => Receive { channel, fields, random, keep },
    7 => Run { proctype, arguments, priority, result },
    8 => SetPriority { pid, priority },
});
choice!(Field { 0 => Store(place), 1 => Match(value), 2 => Ignore });
record!(Place { variable, indices });

choice!(Expr {
    0 => Const(value),
    1 => Load(place),
    2 => Unary(op, operand),
    3 => Binary(op, left, right),
    4 => Conditional(test, then, otherwise),
    5 => Channel(query, channel),
    6 => Poll { channel, fields, random },
    7 => Pid,
    8 => ProcessCount,
    9 => Last,
    10 => Timeout,
    11 => NonProgress,
    12 => Accepting,
    13 => Enabled(pid),
    14 => PcValue(pid),
    15 => Priority(pid),
    16 => At { proctype, pid, locations },
    17 => Remote { proctype, pid, place },
});
choice!(UnaryOp { 0 => Negate, 1 => Not, 2 => Complement });
choice!(BinaryOp {
    0 => Add,
    1 => Sub,
    2 => Mul,
    3 => Div,
    4 => Rem,
    5 => BitAnd,
    6 => BitOr,
    7 => BitXor,
    8 => Shl,
    9 => Shr,
    10 => Eq,
    11 => Ne,
    12 => Lt,
    13 => Le,
    14 => Gt,
    15 => Ge,
    16 => And,
    17 => Or,
});
choice!(ChannelQuery { 0 => Len, 1 => Empty, 2 => NotEmpty, 3 => Full, 4 => NotFull });

record!(Claim { name, states, stutter_invariant, is_added, site });
record!(ClaimEdge { guard, target, site });
record!(TraceBlock { negated, locations, end, claim, site });
record!(Automaton { name, kind, form, stutter_invariant, is_added, site });
choice!(CycleKind { 0 => Claim, 1 => Acceptance, 2 => NonProgress });
choice!(Form { 0 => Buchi(automaton), 1 => Body(body) });
record!(Buchi { atoms, states, sets, formula });
record!(Transition { guard, target, cyclic, sets, sets_if });
record!(ClaimBody { locations, end, claim, accept_flag });
choice!(Ltl {
    0 => Constant(value),
    1 => Atom(index),
    2 => Not(operand),
    3 => And(operands),
    4 => Or(operands),
    5 => Next(operand),
    6 => Always(operand),
    7 => Eventually(operand),
    8 => Implies(operands),
    9 => Equivalent(operands),
    10 => Until(operands),
    11 => WeakUntil(operands),
    12 => Release(operands),
});
record!(Product { automaton, fairness, seeks_cycles, safety, has_proviso });
choice!(Fairness { 0 => None, 1 => Weak, 2 => Strong });
choice!(Safety { 0 => Decided, 1 => Incidental, 2 => Ignored, 3 => Errors });
