//! The faults of the first edition's code and reductions.

use super::fault::MendedFault;
use super::second::had_por;
use crate::code::observers::Observer;
use crate::code::step::{Handovers, after_answers};
use crate::code::{Code, Edge, Instance, Next};
use crate::ir::{Action, SiteId};
use crate::reduce::Precaution;
use crate::system::System;

pub(super) fn faults(system: &System) -> Vec<MendedFault> {
    let code = &system.code;
    let mut sites = vec![
        (outranked_answer(code), "left out a rendezvous receive whose escape is always executable"),
        (partial_look(code), "took a `?<>` with fewer fields than its channel for an error"),
        (forced_offer(code), "could miss the error of a rendezvous in a `d_step`"),
        (lone_fallible_clause(code), "could miss a deadlock behind a provided clause that fails"),
    ];
    if had_por(system) {
        let what = "reduced the interleavings of a step without all that a rendezvous adds to it";
        sites.push((extended_step(code), what));
        let what = "reduced interleavings in which a provided clause fails";
        sites.push((idle_fallible_clause(code), what));
    }
    let of_code = sites.into_iter().filter_map(|(site, what)| Some(MendedFault::at(site?, what)));
    of_code.chain(system.precautions.iter().filter_map(lacking)).collect()
}

/// The fault that the first edition had for lack of a precaution.
fn lacking(precaution: &Precaution) -> Option<MendedFault> {
    Some(match *precaution {
        Precaution::ErrorsKeptApart(site) => {
            MendedFault::at(site, "let symmetry hide one run-time error behind another")
        }
        // Only the second edition takes this precaution, and `symmetry` reports it.
        Precaution::AssertionsKeptApart(_) => return None,
        Precaution::ChannelSetsWidened => MendedFault {
            what: "proved a symmetry without the channels that it passes from one process to another",
            site: None,
        },
        Precaution::ResetsMadeSymmetric => MendedFault {
            what: "reset variables in a way that the symmetry does not keep",
            site: None,
        },
    })
}

/// The site of the first edge of any process that `is_wanted`.
fn find_edge(code: &Code, is_wanted: impl Fn(&Instance, &Edge) -> bool) -> Option<SiteId> {
    let first_of = |process: &Instance| {
        process.edges.iter().find(|edge| is_wanted(process, edge)).map(|edge| edge.site)
    };
    code.processes().iter().find_map(first_of)
}

/// A receive that yields to a statement which is always executable, and so can only answer a
/// rendezvous. In a process that starts others, the values of variables can show a guard to be one.
fn outranked_answer(code: &Code) -> Option<SiteId> {
    let has_rendezvous = code.channels.iter().any(|channel| channel.capacity == 0);
    find_edge(code, |process, edge| {
        let starts_others = || process.edges.iter().any(|edge| edge.action.started().is_some());
        let may_be_certain = |other: &Edge| {
            other.action.never_blocks() || other.action.channel().is_none() && starts_others()
        };
        has_rendezvous
            && matches!(edge.action, Action::Receive { .. })
            && edge.yields_to.iter().any(|&other| may_be_certain(&process.edges[other]))
    })
}

/// A receive that leaves a message of which it names only some fields.
fn partial_look(code: &Code) -> Option<SiteId> {
    find_edge(code, |_, edge| {
        let Action::Receive { channel, fields, keep: true, .. } = &edge.action else {
            return false;
        };
        let has_more = |index: usize| code.channels[index].fields.len() > fields.len();
        code.channels_named(channel).into_iter().any(has_more)
    })
}

/// A rendezvous send that opens a longer `d_step`, on a channel that compiled code knew.
fn forced_offer(code: &Code) -> Option<SiteId> {
    let is_known = |edge: &Edge| edge.action.channel().is_some_and(|it| it.constant().is_some());
    let processes = code.processes().iter();
    let mut first_edges = processes.flat_map(|it| it.entered().flat_map(|at| it.edges_at(at)));
    let edge =
        first_edges.find(|edge| edge.may_offer() && edge.next == Next::Forced && is_known(edge));
    edge.map(|edge| edge.site)
}

/// A `provided` clause that can fail after its process has ended, if nothing else sees removals.
fn lone_fallible_clause(code: &Code) -> Option<SiteId> {
    let is_other =
        |observer: Observer| observer.sees_removals() && observer != Observer::FallibleClause;
    match code.observers.find(is_other) {
        Some(_) => None,
        None => code.observers.site(Observer::FallibleClause),
    }
}

/// A `provided` clause that can fail while its process rests where it has no step.
fn idle_fallible_clause(code: &Code) -> Option<SiteId> {
    let can_idle = |process: &Instance| {
        let mut locations = process.locations.iter().enumerate();
        locations.any(|(at, it)| it.stable && it.edges.is_empty() && at != process.end)
    };
    let mut processes = code.processes().iter();
    processes.find(|it| it.has_fallible_clause(code) && can_idle(it)).map(|it| it.site)
}

/// A step into which a rendezvous can bring the receive of a new process, a later receive of the
/// sender, or a use of a channel that the sender has just changed.
fn extended_step(code: &Code) -> Option<SiteId> {
    let handovers = Handovers::new(code);
    for (id, process) in code.processes().iter().enumerate() {
        for edge in &process.edges {
            let stretch = [(edge.target, edge)];
            if !handovers.additions(id, &stretch).is_empty() {
                return Some(edge.site);
            }
        }
        for at in after_answers(process, &process.edges) {
            let mut uses_changed = false;
            for edge in process.edges_at(at) {
                edge.action.effects(&mut |effect| {
                    let channels = effect.channel().map(|name| code.channels_named(name));
                    uses_changed |=
                        channels.into_iter().flatten().any(|it| handovers.may_change(it));
                });
            }
            if uses_changed {
                return Some(process.locations[at].site);
            }
        }
    }
    None
}
