//! The faults of the first edition's reader that a model's syntax tree shows. They are all about
//! loops: `select`, `for`, and `break` in an escape.

use crate::compat::fault::MendedFault;
use crate::ir::{Action, BinaryOp, ChannelQuery, Expr};
use crate::promela::Lowered;
use crate::promela::ast::{
    BlockKind, ClaimKind, ExprKind, Iteration, Model, Range, Spelling, Statement, StatementKind,
    Unit,
};
use crate::promela::flow::{Graph, Kind, Node};

/// A `select` whose literal bounds are at most this far apart can be one step.
const WIDEST_DIRECT_SELECT: i64 = 32;

/// Says whether a fault touches one statement of a model.
type Test = fn(&Occurrence, &Lowered) -> bool;

const TESTS: [(Test, &str); 5] = [
    (is_narrow_counting_select, "made one step of a `select` that counts upwards"),
    (is_counting_select_in_d_step, "gave a `select` in a `d_step` its upper bound"),
    (is_labelled_wide_select, "put the label of a wide `select` after its first assignment"),
    (is_loop_over_long_channel, "counted more than 255 messages of a `for` in one byte"),
    (breaks_from_labelled_loop, "let a `break` after a labelled loop leave the loop around it"),
];

/// A statement, and what the tests must know of its surroundings.
struct Occurrence<'a> {
    statement: &'a Statement,
    in_d_step: bool,
}

/// Each fault that touches the model, with the first statement at which it does.
pub(super) fn faults(model: &Model, lowered: &Lowered) -> Vec<MendedFault> {
    let occurrences = all_statements(model);
    let mut faults = Vec::new();
    for (test, what) in TESTS {
        if let Some(found) = occurrences.iter().find(|occurrence| test(occurrence, lowered)) {
            let site = nodes_of(found.statement, lowered).next().map(|(_, node)| node.site);
            faults.push(MendedFault { what, site });
        }
    }
    faults
}

/// A `select` that only a `_` or a line break keeps from being one step.
fn is_narrow_counting_select(occurrence: &Occurrence, _: &Lowered) -> bool {
    match &occurrence.statement.kind {
        StatementKind::Select { range, spelling: Spelling::NearlyPlain, .. } => is_narrow(range),
        _ => false,
    }
}

/// A `select` in a `d_step` that is not plainly written, and so stops at its lower bound.
fn is_counting_select_in_d_step(occurrence: &Occurrence, _: &Lowered) -> bool {
    match occurrence.statement.kind {
        StatementKind::Select { spelling, .. } => {
            occurrence.in_d_step && spelling != Spelling::Plain
        }
        _ => false,
    }
}

/// A labelled `select` that is a loop only because its range is wide.
fn is_labelled_wide_select(occurrence: &Occurrence, _: &Lowered) -> bool {
    let Statement { labels, kind, .. } = occurrence.statement;
    match kind {
        StatementKind::Select { range, spelling: Spelling::Plain, .. } => {
            !labels.is_empty() && !is_narrow(range)
        }
        _ => false,
    }
}

/// A `for` over a channel that is declared with room for more messages than a byte counts.
fn is_loop_over_long_channel(occurrence: &Occurrence, lowered: &Lowered) -> bool {
    if !matches!(occurrence.statement.kind, StatementKind::For { over: Iteration::In(_), .. }) {
        return false;
    }
    // The loop's test, `counter < len(channel)`, says which variable the channel is.
    nodes_of(occurrence.statement, lowered).any(|(graph, node)| {
        let Kind::Step(actions) = &node.kind else { return false };
        let Action::Guard(Expr::Binary(BinaryOp::Lt, _, bound)) = &actions[0] else { return false };
        let Expr::Channel(ChannelQuery::Len, channel) = &**bound else { return false };
        let Expr::Load(place) = &**channel else { return false };
        match lowered.program.channels.iter().find(|known| known.variable == place.variable) {
            Some(declared) => declared.capacity > u8::MAX.into(),
            // The program does not keep the channels that a claim declares.
            None => graph.is_claim,
        }
    })
}

/// An `unless` whose main statement is a labelled loop, and whose escape has a `break` of its own.
fn breaks_from_labelled_loop(occurrence: &Occurrence, _: &Lowered) -> bool {
    let StatementKind::Unless { main, escape } = &occurrence.statement.kind else { return false };
    !main.labels.is_empty() && is_loop(main) && has_free_break(escape)
}

fn is_narrow(range: &Range) -> bool {
    match (&range.low.value.kind, &range.high.value.kind) {
        (&ExprKind::Number(low), &ExprKind::Number(high)) => {
            i64::from(high) - i64::from(low) <= WIDEST_DIRECT_SELECT
        }
        _ => false,
    }
}

fn is_loop(statement: &Statement) -> bool {
    match &statement.kind {
        StatementKind::Do(_) | StatementKind::For { .. } => true,
        StatementKind::Select { range, spelling, .. } => {
            *spelling != Spelling::Plain || !is_narrow(range)
        }
        _ => false,
    }
}

/// Whether the statement is or holds a `break` that no loop inside it encloses.
fn has_free_break(statement: &Statement) -> bool {
    matches!(statement.kind, StatementKind::Break)
        || (!is_loop(statement) && children(statement).into_iter().any(has_free_break))
}

/// The nodes that were made for a statement itself, each with its graph.
fn nodes_of<'a>(
    statement: &Statement,
    lowered: &'a Lowered,
) -> impl Iterator<Item = (&'a Graph, &'a Node)> {
    let span = statement.origin.span;
    let graphs = lowered.graphs.iter();
    let nodes = graphs.flat_map(|graph| graph.nodes.iter().map(move |node| (&**graph, node)));
    nodes.filter(move |(_, node)| node.span == span)
}

/// The statements of every proctype and claim, at any depth.
fn all_statements(model: &Model) -> Vec<Occurrence<'_>> {
    let proctypes = model.units.iter().filter_map(|unit| match unit {
        Unit::Proctype(proctype) => Some(&proctype.body),
        Unit::Mtype { .. } | Unit::Typedef { .. } | Unit::Variable(_) => None,
    });
    let claims = model.claims.iter().filter_map(|claim| match &claim.kind {
        ClaimKind::Never(body) | ClaimKind::Trace(body) | ClaimKind::NoTrace(body) => Some(body),
        ClaimKind::Ltl(_) | ClaimKind::Invariant(_) => None,
    });
    let mut all = Vec::new();
    for statement in proctypes.chain(claims).flat_map(|body| &body.statements) {
        collect(statement, false, &mut all);
    }
    all
}

fn collect<'a>(statement: &'a Statement, in_d_step: bool, all: &mut Vec<Occurrence<'a>>) {
    all.push(Occurrence { statement, in_d_step });
    let is_d_step = matches!(statement.kind, StatementKind::Block(BlockKind::DStep, _));
    for child in children(statement) {
        collect(child, in_d_step || is_d_step, all);
    }
}

/// The statements directly inside a statement.
fn children(statement: &Statement) -> Vec<&Statement> {
    match &statement.kind {
        StatementKind::If(options) | StatementKind::Do(options) => {
            options.iter().flatten().collect()
        }
        StatementKind::Block(_, body) | StatementKind::For { body, .. } => body.iter().collect(),
        StatementKind::Unless { main, escape } => vec![main, escape],
        StatementKind::Declare(_)
        | StatementKind::Exclusive(_)
        | StatementKind::Simple(_)
        | StatementKind::Else
        | StatementKind::Goto(_)
        | StatementKind::Break
        | StatementKind::Select { .. } => Vec::new(),
    }
}
