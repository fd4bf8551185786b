//! Decides which processes, and which array indices, may be members of a group.
//!
//! A process is a candidate if all its code is steady and the model cannot see the order in which
//! it is removed. Being a candidate proves nothing: it only says where a group is worth looking
//! for.

use crate::code::observers::Observer;
use crate::code::{CellId, Code, InstanceId};
use crate::ir::{Action, Expr, Program, SiteId};
use crate::reduce::symmetry::method::Method;
use crate::reduce::symmetry::proof::{needs, removal};
use crate::reduce::symmetry::steady::Steady;
use std::collections::BTreeSet;

pub(crate) struct Candidates {
    pub processes: Vec<InstanceId>,
    /// From this slot on, processes that end are candidates only because their removal can wait.
    pub first_waiting: Option<usize>,
    /// Why some replicated processes are no candidates, and the line that shows it.
    pub refusal: Option<(String, SiteId)>,
}

/// The reason, for the user, why this method cannot apply to the model at all.
pub(crate) fn obstacle(
    code: &Code,
    steady: &Steady,
    method: Method,
) -> Option<(String, Option<SiteId>)> {
    let unproved = code.observers.find(|observer| !needs::is_preserved(observer, method));
    if let Some((observer, sighting)) = unproved {
        return Some((format!("the model uses {}", observer.name()), sighting.site));
    }
    if code.dynamic.is_some() {
        return Some(("it is not known beforehand which process gets which pid".to_owned(), None));
    }
    if code.slots.iter().any(|slot| slot.instances.len() > 1) {
        return Some(("processes of different types can get the same pid".to_owned(), None));
    }
    let never_steady =
        (0..code.processes().len()).find(|&id| steady.locations(id).next().is_none())?;
    let site = code.instances[never_steady].site;
    Some(("this process never stops starting others".to_owned(), Some(site)))
}

impl Candidates {
    pub fn of(program: &Program, code: &Code, steady: &Steady, method: Method) -> Self {
        let processes = code.processes();
        // Only the youngest process can be removed, which orders the processes that end.
        let is_ordered = |&id: &InstanceId| code.removals_are_seen && processes[id].can_end;
        let ordered = (0..processes.len()).filter(is_ordered).find(|&id| is_replicated(code, id));
        let first_waiting = ordered
            .map(|id| processes[id].slot)
            .filter(|&first| method.unrolls() && removal::can_wait(program, code, steady, first));
        let observer = code.observers.find(Observer::sees_removals);
        let refused = if first_waiting.is_none() { ordered.zip(observer) } else { None };
        let refusal = refused.map(|(id, (observer, sighting))| {
            let name = &program.proctypes[processes[id].proctype].name;
            let why = format!(
                "the {name} processes end youngest first, and the model can see that through {}",
                observer.name()
            );
            (why, sighting.site.unwrap_or(processes[id].site))
        });
        let is_free = |id: &InstanceId| {
            !is_ordered(id) || first_waiting.is_some_and(|first| processes[*id].slot >= first)
        };
        let processes = (0..processes.len())
            .filter(is_free)
            .filter(|&id| steady.by_instance[id][processes[id].start]);
        Self { processes: processes.collect(), first_waiting, refusal }
    }
}

/// Whether another process has the same proctype.
pub(crate) fn is_replicated(code: &Code, id: InstanceId) -> bool {
    let proctype = code.instances[id].proctype;
    code.processes().iter().filter(|other| other.proctype == proctype).count() > 1
}

/// The variables that index an array and get any one of some constants, as from a `select`. Each
/// comes with those constants, which may be the members of a group.
pub(crate) fn chosen_indices(code: &Code) -> BTreeSet<(CellId, Vec<i32>)> {
    let mut chosen = BTreeSet::new();
    for process in code.processes() {
        let mut indices = BTreeSet::new();
        for action in process.edges.iter().map(|edge| &edge.action) {
            indices.extend(action.targets().into_iter().flat_map(|place| &place.indices));
            action.visit(&mut |expr| {
                if let Expr::Load(place) = expr {
                    indices.extend(&place.indices);
                }
            });
        }
        for edges in (0..process.locations.len()).map(|at| process.edges_at(at)) {
            let stores = edges.iter().filter_map(|edge| match &edge.action {
                Action::Assign(place, Expr::Const(value))
                    if indices.contains(&Expr::scalar(place.variable)) =>
                {
                    Some((place.variable, *value))
                }
                _ => None,
            });
            let stores = Vec::from_iter(stores.collect::<BTreeSet<_>>());
            let choices =
                stores.chunk_by(|one, other| one.0 == other.0).filter(|choice| choice.len() > 1);
            chosen.extend(
                choices.map(|choice| (choice[0].0, choice.iter().map(|store| store.1).collect())),
            );
        }
    }
    chosen
}
