//! The faults of the code and the reductions that lasted until the second edition.

use super::fault::MendedFault;
use crate::code::Code;
use crate::code::observers::Observer;
use crate::code::step::Handovers;
use crate::ir::effects::{Builtin, Effect};
use crate::ir::fragment::{Body, Position};
use crate::ir::{Action, Expr, Place, Program, Safety, Scalar, SiteId, VarId};
use crate::system::System;

pub(super) fn faults(system: &System) -> Vec<MendedFault> {
    let program = system.program();
    let code = &system.code;
    let por = had_por(system);
    let mut sites = vec![
        (active_trace(program, code), "did not take all of a trace block for code"),
        (
            numbered_channel(program, code),
            "overlooked a channel variable whose first value is a number",
        ),
        (shared_claim_writes(program), "let one property read what a never claim assigns"),
    ];
    // Such a claim also decides whether removals are steps, and so where a deadlock shows.
    let can_end = code.processes().iter().any(|process| process.can_end);
    if (por || can_end) && !code.observers.has(Observer::StepCount) {
        let site = code.observers.site(Observer::StepCountByError);
        sites.push((site, "could reduce a run-time error of a claim away"));
        let site = code.observers.site(Observer::StepCountBeforeError);
        sites.push((site, "could miss the violation of a claim shortly before a run-time error"));
    }
    if por && code.observers.has(Observer::WeakFairness) {
        let what = "reduced interleavings that decide whether timeout enables a process";
        sites.push((code.observers.site(Observer::Timeout), what));
    }
    if por && code.observers.has(Observer::StrongFairness) {
        let what = "reduced interleavings that decide whether a rendezvous enables a process";
        sites.push((late_offer(code), what));
    }
    sites.into_iter().filter_map(|(site, what)| Some(MendedFault::at(site?, what))).collect()
}

/// Whether the run asked for partial order reduction, and had no observer that turned it off then.
pub(super) fn had_por(system: &System) -> bool {
    use Observer::{ClaimVariables, Enabled, GetPriority, Last, PcValue, Priorities, StepCount};
    let obstacles = [StepCount, ClaimVariables, Enabled, PcValue, GetPriority, Last, Priorities];
    let has = |observer| system.code.observers.has(observer);
    system.options().reductions.por && !obstacles.into_iter().any(has)
}

/// The fault of a first search that ended where its automaton blocked, though the model can have
/// run-time errors beyond. It touches no violation that the search has found.
pub(crate) fn missed_errors(system: &System) -> Option<MendedFault> {
    let product = system.program().product.as_ref()?;
    if product.safety != Safety::Incidental || !product.automaton.may_block() {
        return None;
    }
    let what = "looked for run-time errors only as far as a property's automaton could follow";
    Some(MendedFault::at(system.code.fallible_site()?, what))
}

/// A property that was checked in the product with a claim whose assignments it reads.
fn shared_claim_writes(program: &Program) -> Option<SiteId> {
    // Each claim that assigns had a product, and a property could fail in any of them.
    program.automata.iter().find_map(|automaton| program.site_reading_writes_of(automaton))
}

/// An edge of a `trace` block that does more than compare messages with constants and variables.
fn active_trace(program: &Program, code: &Code) -> Option<SiteId> {
    let is_chan = |place: &Place| program.variables[place.variable].scalar == Scalar::Chan;
    let observes = |action: &Action| {
        let mut observes = false;
        // The first operand names the channel.
        for (position, operand) in action.operands().into_iter().enumerate() {
            operand.effects(&mut |effect| {
                observes |= match effect {
                    Effect::Observe(builtin) => builtin != Builtin::Pid,
                    Effect::Locate(..) | Effect::ReadRemote(..) => true,
                    Effect::Read(place) => position > 0 && is_chan(place),
                    _ => false,
                }
            });
        }
        observes || action.targets().into_iter().any(is_chan)
    };
    let mut edges = program.fragments().filter(|fragment| fragment.position == Position::Trace);
    let observing = edges.find(|it| matches!(it.body, Body::Statement(action) if observes(action)));
    let locations = code.monitor.traces.iter().flat_map(|trace| &trace.locations);
    let mut specialised = locations.flat_map(|location| &location.edges);
    let failing =
        specialised.find(|edge| edge.action.operands().iter().any(|it| code.may_fail(it)));
    observing.map(|fragment| fragment.site).or(failing.map(|edge| edge.site))
}

/// A global channel variable that starts as a number, which may be that of any process's channel.
fn numbered_channel(program: &Program, code: &Code) -> Option<SiteId> {
    let has_local_channels = code.channels.iter().any(|channel| channel.owner.is_some());
    let mut first_values = program.initialisers.iter();
    let is_chan = |variable: VarId| program.variables[variable].scalar == Scalar::Chan;
    let numbered = first_values.find(|first| {
        let is_copy = matches!(&first.value, Expr::Load(place) if is_chan(place.variable));
        is_chan(first.variable) && first.value != Expr::Const(0) && !is_copy
    })?;
    (has_local_channels && program.passes.anonymity).then_some(numbered.site)
}

/// A statement after which the same step can make an offer.
fn late_offer(code: &Code) -> Option<SiteId> {
    let handovers = Handovers::new(code);
    code.processes().iter().enumerate().find_map(|(id, process)| {
        let mut edges = process.edges.iter();
        edges.find(|edge| handovers.goes_on_to_offer(id, edge)).map(|edge| edge.site)
    })
}
