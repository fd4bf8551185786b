//! Finds what in a model can see the things that the reductions would hide.

use super::{COUNT, Code, InstanceId};
use crate::ir::{Expr, SiteId};

/// Names a function that reads another process's state, with a site that calls it.
pub(crate) fn introspection(code: &Code) -> Option<(&'static str, SiteId)> {
    let mut found = None;
    for instance in &code.instances {
        instance.visit(&mut |expr, site| match expr {
            Expr::Enabled(_) => found = Some(("enabled()", site)),
            Expr::PcValue(_) if found.is_none() => found = Some(("pc_value()", site)),
            Expr::Priority(_) if found.is_none() => found = Some(("get_priority()", site)),
            _ => {}
        });
    }
    found
}

/// Names something that can tell an ended process from one that has been removed.
///
/// Unless `channels_escape`, a process's channels are known only to itself and its descendants.
pub(crate) fn removal_observer(code: &Code, channels_escape: bool) -> Option<&'static str> {
    let ends = |id: InstanceId| code.instances[id].can_end;
    let mut found = [
        (code.reuses_slots, "a later run"),
        (code.uses_timeout, "timeout"),
        (code.uses_priorities, "priorities"),
        (!code.printed_last.is_empty(), "_last"),
        (code.monitor.counting.is_some(), "a claim that counts steps"),
    ]
    .into_iter()
    .find_map(|(holds, name)| holds.then_some(name))
    .or(code.introspection.map(|(name, _)| name));
    for (id, instance) in code.instances.iter().enumerate() {
        let foreign =
            |owner: Option<InstanceId>| owner.is_some_and(|owner| owner != id && ends(owner));
        let mut channels: Vec<&Expr> =
            instance.edges.iter().filter_map(|edge| edge.action.channel()).collect();
        instance.visit(&mut |expr, _| match expr {
            Expr::Load(place) if place.variable == COUNT => found = Some("_nr_pr"),
            Expr::Channel(_, channel) | Expr::Poll { channel, .. } => channels.push(channel),
            Expr::At { proctype, pid, locations } => {
                let sees_end = |watched| {
                    locations.is_empty()
                        || locations.contains(&code.instances[watched as InstanceId].end)
                };
                if code
                    .watched(*proctype, pid)
                    .is_some_and(|watched| ends(watched) && sees_end(watched))
                {
                    found = Some("a remote reference");
                }
            }
            _ => {}
        });
        // A process outlives all that are younger, so they can use its channels without a care.
        let outlived = |owner: Option<InstanceId>| {
            owner.is_some_and(|owner| code.instances[owner].slot > instance.slot)
        };
        let mut owners = channels
            .into_iter()
            .flat_map(|expr| code.channels_named(expr))
            .map(|index| code.channels[index].owner);
        if found.is_none()
            && channels_escape
            && owners
                .any(|owner| foreign(owner) && (outlived(owner) || id == code.monitor.instance))
        {
            found = Some("a channel of a process that ends");
        }
    }
    found
}

/// Finds a process whose `provided` clause can fail after it has ended. If it were never removed,
/// that failure would hide a deadlock that follows.
pub(crate) fn failing_clause(code: &Code) -> Option<SiteId> {
    code.processes().iter().find(|it| it.can_end && it.has_fallible_clause(code)).map(|it| it.site)
}
