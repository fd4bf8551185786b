//! The properties that `accept` and `progress` labels stand for.

use super::translate::of_negation;
use crate::ir::{
    Action, Automaton, BinaryOp, ClaimBody, CycleKind, Edge, Expr, Form, Location, Ltl, Place,
    Program, Scalar, SiteId, Then, Variable,
};

/// Adds the search for cycles through an accept label, if there is such a label.
pub(super) fn add_acceptance(program: &mut Program) {
    let Some(site) = first_marked(program, |location| location.accepting) else { return };
    let form = match add_accept_flag(program, site) {
        Some(passed) => Form::Body(watch(passed, site)),
        None => {
            violating(Ltl::Eventually(Box::new(Ltl::Always(not_atom()))), Expr::Accepting, site)
        }
    };
    add(program, "acceptance", CycleKind::Acceptance, form, site);
}

pub(super) fn add_non_progress(program: &mut Program) {
    let site = first_marked(program, |location| location.progress);
    let site = site.unwrap_or(program.proctypes[program.initial[0]].site);
    let formula = Ltl::Always(Box::new(Ltl::Eventually(not_atom())));
    let form = violating(formula, Expr::NonProgress, site);
    add(program, "non-progress", CycleKind::NonProgress, form, site);
}

fn add(program: &mut Program, name: &str, kind: CycleKind, form: Form, site: SiteId) {
    let (name, stutter_invariant) = (name.into(), matches!(form, Form::Buchi(_)));
    program.automata.push(Automaton { name, kind, form, stutter_invariant, is_added: true, site });
}

fn not_atom() -> Box<Ltl> {
    Box::new(Ltl::Not(Box::new(Ltl::Atom(0))))
}

fn violating(formula: Ltl, atom: Expr, site: SiteId) -> Form {
    Form::Buchi(of_negation(formula, &[atom], site).expect("the formula is small").0)
}

/// The site of the first location of a process or `trace` block that is `marked`.
fn first_marked(program: &Program, marked: fn(&Location) -> bool) -> Option<SiteId> {
    let processes = program.proctypes.iter().flat_map(|proctype| &proctype.locations);
    let traces = program.traces.iter().flat_map(|block| &block.locations);
    processes.chain(traces).find(|location| marked(location)).map(|location| location.site)
}

/// Spin counts an accept label inside an `atomic`, where no state shows it. So a step that passes
/// one sets a flag. This adds the flag and gives it, if any step can pass such a label.
///
/// The processes' code stays as it is, so no other property can tell that this one was asked for.
fn add_accept_flag(program: &mut Program, site: SiteId) -> Option<Place> {
    let is_needed = program.proctypes.iter().any(|proctype| {
        let mut edges = proctype.locations.iter().flat_map(|location| &location.edges);
        edges.any(|edge| program.passes_accept_label(proctype, edge))
    });
    if !is_needed {
        return None;
    }
    program.variables.push(Variable {
        name: "accept label passed".into(),
        owner: None,
        scalar: Scalar::Unsigned(1),
        dims: Vec::new(),
        hidden: false,
        site,
    });
    Some(Place { variable: program.variables.len() - 1, indices: Vec::new() })
}

/// A claim that is in its accepting state after each step that ends at a label or has `passed` one.
fn watch(passed: Place, site: SiteId) -> ClaimBody {
    let accept_flag = Some(passed.variable);
    let [waiting, clearing, accepting] = [0, 1, 2];
    let seen = Expr::binary(BinaryOp::Or, Expr::Load(passed.clone()), Expr::Accepting);
    let otherwise = edge_to(waiting, Action::Guard(Expr::Const(1)), Then::Stop, site);
    let reading = location([
        edge_to(clearing, Action::Guard(seen), Then::Deterministic, site),
        Edge { yields_to: vec![0], ..otherwise },
    ]);
    let clears =
        location([edge_to(accepting, Action::Assign(passed, Expr::Const(0)), Then::Stop, site)]);
    let end = Location { valid_end: true, site, ..Location::default() };
    let locations = vec![reading.clone(), clears, Location { accepting: true, ..reading }, end];
    ClaimBody { end: locations.len() - 1, locations, claim: usize::MAX, accept_flag }
}

fn edge_to(target: usize, action: Action, then: Then, site: SiteId) -> Edge {
    Edge { action, target, then, yields_to: Vec::new(), site }
}

fn location<const N: usize>(edges: [Edge; N]) -> Location {
    Location { site: edges[0].site, edges: edges.into(), ..Location::default() }
}
