//! How the second edition noticed `accept` labels inside atomic sequences.
//!
//! It put a statement that sets the flag in front of each such label, where today the edge that
//! leads there sets it. That is as good unless a process can stop at the inserted statement, which
//! is not the label.

use super::fault::MendedFault;
use crate::ir::{Action, Edge, Expr, Form, Location, Place, Proctype, Program, Site, Then};

/// Puts the statements in, or else says why that would be wrong.
pub(super) fn insert_statements(program: &mut Program) -> Option<MendedFault> {
    let mut passing = Vec::new();
    for (id, proctype) in program.proctypes.iter().enumerate() {
        for (at, location) in proctype.locations.iter().enumerate() {
            let options = location.edges.iter().enumerate();
            let options = options.filter(|(_, edge)| program.passes_accept_label(proctype, edge));
            passing.extend(options.map(|(option, _)| (id, at, option)));
        }
    }
    let flag = program.automata.iter_mut().find_map(|automaton| match &mut automaton.form {
        Form::Body(body) => body.accept_flag.take(),
        Form::Buchi(_) => None,
    })?;
    for (id, at, option) in passing {
        let proctype = &program.proctypes[id];
        let edge = &proctype.locations[at].edges[option];
        let label = proctype.locations[edge.target].site;
        if may_stop_after(program, proctype, edge) {
            return Some(MendedFault::at(label, "could stop a process short of an accept label"));
        }
        let site = program.sites.len();
        let noting = Edge {
            action: Action::Assign(Place { variable: flag, indices: Vec::new() }, Expr::Const(1)),
            target: edge.target,
            then: Then::Atomic,
            yields_to: Vec::new(),
            site,
        };
        let text = "(passes an accept label)".into();
        program.sites.push(Site { text, is_loop_part: false, ..program.sites[label].clone() });
        let locations = &mut program.proctypes[id].locations;
        locations[at].edges[option].target = locations.len();
        locations.push(Location { site, edges: vec![noting], ..Location::default() });
    }
    None
}

fn may_stop_after(program: &Program, proctype: &Proctype, edge: &Edge) -> bool {
    let may_hand_over = match &edge.action {
        Action::Send { channel, .. } => program.may_be_rendezvous(channel),
        _ => false,
    };
    may_hand_over || proctype.provided.is_some() || program.uses_priorities()
}
