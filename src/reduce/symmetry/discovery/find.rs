//! Finds the largest group that can be proved, on facts that hold in all its representatives.

use super::candidates::{self, Candidates, is_replicated};
use super::detect::{Confirmed, Detector, Group};
use super::guess::Guesser;
use super::proved::{Parts, Proved};
use crate::code::{Code, Next, annotate};
use crate::ir::{Program, SiteId};
use crate::reduce::remarks::{Note, Precaution, Reduction, Remarks};
use crate::reduce::symmetry::method::{Demands, Method};
use crate::reduce::symmetry::representatives::factor;
use crate::reduce::symmetry::steady::Steady;
use crate::reduce::symmetry::terms::graph::Graphs;
use crate::reduce::symmetry::terms::sorts::Sorts;

/// The symmetry that can be proved, if any. The code's facts are then those of its representatives.
///
/// A representative need not be reachable: it can give a process a channel that it never really
/// has. So the points-to sets are closed under the group. But the proof read them, and what follows
/// from them, so it is made again until they grow no more.
pub(crate) fn find(
    program: &Program,
    code: &mut Code,
    demands: Demands,
    remarks: &mut Remarks,
) -> Option<Proved> {
    let mut best = best_attempt(program, code, demands);
    remarks.precautions.extend(best.merged_error.map(Precaution::ErrorsKeptApart));
    // The groups that did not survive the wider channel sets that they had caused.
    let mut refuted: Vec<Proved> = Vec::new();
    while let Some(found) = &best.symmetry {
        let channels = named_channels(code);
        let steps = step_marks(code);
        code.points_to = Proved::points_to(code, &Vec::from_iter(refuted.iter().chain([found])));
        annotate::refresh(program, code);
        if channels == named_channels(code) {
            break;
        }
        let again = best_attempt(program, code, demands);
        if steps == step_marks(code)
            && again.symmetry.as_ref().is_some_and(|again| again.group.acts_as(&found.group))
        {
            break;
        }
        refuted.extend(std::mem::replace(&mut best, again).symmetry);
    }
    if !refuted.is_empty() {
        remarks.precautions.push(Precaution::ChannelSetsWidened);
        if best.symmetry.is_none() {
            code.points_to = Proved::points_to(code, &[]);
            annotate::refresh(program, code);
        }
    }
    let note = |(message, site)| Note { reduction: Reduction::Symmetry, message, site };
    remarks.notes.extend(best.obstacles.into_iter().map(note));
    best.symmetry
}

/// The channels that each use of a channel can name. Other analyses read nothing else of the
/// points-to sets.
fn named_channels(code: &Code) -> Vec<Vec<usize>> {
    let mut names = Vec::new();
    for instance in &code.instances {
        code.effects_of(instance, |effect, _| names.extend(effect.channel()));
    }
    names.into_iter().map(|name| code.channels_named(name)).collect()
}

/// For all instances: how a step goes on after each edge, and whether it can end at each location.
fn step_marks(code: &Code) -> (Vec<Next>, Vec<bool>) {
    let edges = code.instances.iter().flat_map(|instance| &instance.edges);
    let locations = code.instances.iter().flat_map(|instance| &instance.locations);
    (edges.map(|edge| edge.next).collect(), locations.map(|location| location.stable).collect())
}

/// The outcome of looking for a group with one method.
#[derive(Default)]
struct Attempt {
    symmetry: Option<Proved>,
    /// What keeps replicated processes apart, for the user.
    obstacles: Vec<(String, Option<SiteId>)>,
    /// Some processes that look alike are in no common group.
    is_partial: bool,
    /// A guess did not know how the argument of a function moves, so a method that says so may
    /// help.
    lacked_arguments: bool,
    /// See [`Detector::merged_error`].
    merged_error: Option<SiteId>,
}

impl Attempt {
    fn order(&self) -> usize {
        self.symmetry.as_ref().map_or(1, |symmetry| factor::order(&symmetry.group.factors))
    }
}

/// Tries the methods that can help. Of equal groups, the one that assumes least is kept.
fn best_attempt(program: &Program, code: &Code, demands: Demands) -> Attempt {
    let steady = Steady::of(code);
    let attempt = |method, steady: &Steady| attempt(program, code, steady, method, demands);
    let mut best = attempt(Method::Literal, &steady);
    if !program.passes.unrolled_symmetry
        || (!best.is_partial && candidates::chosen_indices(code).is_empty())
    {
        return best;
    }
    let unrolled = attempt(Method::Unrolled, &steady);
    let lacked_arguments = unrolled.lacked_arguments;
    if unrolled.order() > best.order() {
        best = unrolled;
    } else if unrolled.order() == best.order() {
        // The literal method also blames scans that are symmetric, so these obstacles are more
        // telling.
        best.obstacles = unrolled.obstacles;
    }
    let late = Steady::late(code, |id| !is_replicated(code, id));
    for (method, steady, can_help) in [
        (Method::ArgumentsArePids, &steady, lacked_arguments),
        (Method::ArgumentsArePositions, &steady, lacked_arguments),
        (Method::LateSetUp, &late, late != steady),
    ] {
        if can_help && best.is_partial {
            best = std::cmp::max_by_key(attempt(method, steady), best, Attempt::order);
        }
    }
    best
}

/// Looks for groups with one method.
fn attempt(
    program: &Program,
    code: &Code,
    steady: &Steady,
    method: Method,
    demands: Demands,
) -> Attempt {
    let replicated = (0..code.processes().len()).find(|&id| is_replicated(code, id));
    if let Some((why, site)) = candidates::obstacle(code, steady, method) {
        let note = |id: usize| {
            (format!("not applied, because {why}"), site.or(Some(code.instances[id].site)))
        };
        return Attempt {
            obstacles: replicated.map(note).into_iter().collect(),
            is_partial: true,
            ..Attempt::default()
        };
    }
    let Candidates { processes, first_waiting, refusal } =
        Candidates::of(program, code, steady, method);
    let mut attempt = Attempt { is_partial: refusal.is_some(), ..Attempt::default() };
    attempt.obstacles.extend(refusal.map(|(why, site)| (why, Some(site))));
    if processes.len() < 2 && !method.unrolls() {
        return attempt;
    }
    let mut sorts = Sorts::new(code, |variable| program.variables[variable].site);
    let graphs = Graphs::build(code, steady, &mut sorts, method, demands);
    let mut detector = Detector {
        program,
        code,
        steady,
        graphs: &graphs,
        method,
        demands,
        guesser: Guesser::new(code, &graphs, method),
        sorts,
        failures_left: method.failure_budget(code),
        obstacles: Vec::new(),
        merged_error: None,
    };
    let mut groups = detector.groups(&processes);
    let mut confirmed = detector.confirm(&groups);
    match &mut confirmed {
        Ok(confirmed) if method.unrolls() => {
            add_index_groups(&mut detector, &mut groups, confirmed)
        }
        Ok(_) => {}
        Err(site) => detector
            .obstacles
            .extend(groups.iter().filter_map(|group| Some((group.first_process()?, *site)))),
    }
    attempt.is_partial |= !detector.obstacles.is_empty();
    attempt.lacked_arguments = detector.guesser.lacked_arguments;
    attempt.merged_error = detector.merged_error;
    for &(id, site) in detector.obstacles.iter().filter(|&&(id, _)| is_replicated(code, id)) {
        let name = &program.proctypes[code.instances[id].proctype].name;
        let why =
            format!("the {name} processes are not all interchangeable: this line tells them apart");
        attempt.obstacles.push((why, Some(site)));
    }
    if let Ok(confirmed) = confirmed
        && !groups.is_empty()
    {
        let parts =
            Parts { groups: &groups, confirmed, steady, graphs: &graphs, method, first_waiting };
        attempt.symmetry = Proved::assemble(program, code, parts);
    }
    attempt
}

/// Adds the groups that permute the elements of arrays, such as replicas that are only data.
fn add_index_groups(detector: &mut Detector, groups: &mut Vec<Group>, confirmed: &mut Confirmed) {
    /// Most indices that are chosen freely are no group.
    const MAX_FAILURES: usize = 8;
    detector.failures_left = MAX_FAILURES.min(detector.method.failure_budget(detector.code));
    for (cell, values) in candidates::chosen_indices(detector.code) {
        let sort = detector.sorts.cells[cell][0];
        if confirmed.mappings.iter().flatten().any(|mapping| mapping.moves(&confirmed.sorts, sort))
        {
            continue;
        }
        let before = groups.len();
        groups.extend(detector.index_groups(sort, &values));
        match (groups.len() > before).then(|| detector.confirm(groups)) {
            Some(Ok(all)) => *confirmed = all,
            _ => groups.truncate(before),
        }
    }
}
