//! The cycle search gives the answers of a plain one, whatever the workers, memory, ranks and
//! faults.

mod marked;
mod special;

use std::collections::BTreeSet;
use std::time::Duration;

use super::ranks::on_ranks;
use super::simulated_disk::{Fault, SimulatedDisk};
use super::{BFS, DFS, Scratch, files, options, seeds};
use crate::model::Model;
use crate::run::{Cluster, Error, Options, Outcome, Plan, Run, Verdict, opening, verify};
use crate::search::CyclePhase;
use marked::Marked;

fn search(scratch: &Scratch, model: &dyn Model, plan: Plan, options: &Options) -> (Run, Outcome) {
    let mut run = Run::create(scratch.dir(), b"", plan).unwrap();
    let outcome = run.search(model, options, |_| {}).unwrap();
    (run, outcome)
}

/// Searches `model`, checks the outcome against a plain search, and returns the lasso's choices, if
/// any.
fn trail_of(scratch: &Scratch, model: &Marked, plan: Plan, options: &Options) -> Vec<u32> {
    let (run, outcome) = search(scratch, model, plan, options);
    model.check(&run, &outcome)
}

/// Options under which a call of `Run::search` takes one step of the driver, and commits.
fn single_step(options: Options) -> Options {
    Options { commit_every: Duration::ZERO, max_time: Some(Duration::ZERO), ..options }
}

/// Takes single steps until the last cycle check has begun its numbering. Spilling is forced only
/// for that cycle check, since a join would take more than one step.
fn begin_last_cycle_check(run: &mut Run, model: &Marked, workers: usize) {
    let mut progress = run.outcome().progress;
    while progress.cycles.is_none() {
        let is_exhausted = progress.states > 0 && progress.queued == 0;
        progress = run
            .search(model, &single_step(options(workers, is_exhausted)), |_| {})
            .unwrap()
            .progress;
    }
}

#[test]
fn random_graphs_get_the_same_right_lasso_in_memory_and_on_disk() {
    let scratch = Scratch::new();
    let mut kinds = BTreeSet::new();
    for seed in seeds(0..300) {
        let model = Marked::random(seed, [4, 12, 40, 150][seed as usize % 4]);
        let trail = trail_of(&scratch, &model, BFS, &options(1, false));
        let other = options(1 + seed as usize % 3, true);
        assert_eq!(trail_of(&scratch, &model, BFS, &other), trail, "{model:?}");
        if seed % 5 == 0 {
            trail_of(&scratch, &model, DFS, &options(2, seed % 2 == 0));
        }
        kinds.insert((model.fairness as u8, model.permutes, trail.is_empty()));
    }
    assert_eq!(
        kinds.len(),
        12,
        "each kind of fairness has both verdicts, with symmetry and without"
    );
}

#[test]
fn a_small_budget_changes_no_lasso() {
    let scratch = Scratch::new();
    for seed in seeds(0..4) {
        let model = Marked::starving(seed, 12_000, if seed % 4 < 2 { 12_000 } else { 9000 });
        let trail = trail_of(&scratch, &model, BFS, &options(2, false));
        assert_eq!(trail.is_empty(), seed % 4 < 2);
        let small = Options { memory_bytes: 1 << 20, ..options(3, false) };
        assert_eq!(trail_of(&scratch, &model, BFS, &small), trail);
    }
}

#[test]
fn ranks_change_no_lasso() {
    let scratch = Scratch::new();
    for seed in seeds(0..24) {
        let model = Marked::random(seed, if seed % 6 == 0 { 3000 } else { 200 });
        let trail = trail_of(&scratch, &model, BFS, &options(1, false));
        let dir = scratch.dir();
        let trails = on_ranks(2 + seed as usize % 2, |cluster| {
            let mut run = Run::create_on(&cluster, &dir, b"", BFS).unwrap();
            let options = options(1 + seed as usize / 2 % 2, seed % 3 > 0);
            let outcome = run.search(&model, &options, |_| {}).unwrap();
            model.check(&run, &outcome)
        });
        assert_eq!(trails[0], trail, "{model:?}");
    }
}

#[test]
fn a_stop_after_every_step_changes_no_lasso() {
    let scratch = Scratch::new();
    let mut random = fastrand::Rng::with_seed(1);
    for (ranks, fair_from) in [(1, 160), (1, 80), (2, 80)] {
        let model = Marked::starving(ranks as u64, 160, fair_from);
        let trail = trail_of(&scratch, &model, BFS, &options(1, false));
        let dir = scratch.dir();
        on_ranks(ranks, |cluster| {
            begin_last_cycle_check(
                &mut Run::create_on(&cluster, &dir, b"", BFS).unwrap(),
                &model,
                2,
            )
        });
        let mut phases = Vec::new();
        let found = loop {
            let mut options = single_step(options(random.usize(1..4), true));
            // A stop throws the solver's work away, so that has to be left to finish.
            options.max_time.take_if(|_| phases.ends_with(&[CyclePhase::Components; 4]));
            let (outcome, found) = on_ranks(ranks, |cluster| {
                let mut run = Run::open_on(&cluster, &dir).unwrap();
                let outcome = run.search(&model, &options, |_| {}).unwrap();
                let is_over = !matches!(outcome.verdict, Verdict::Incomplete(_));
                let found = is_over.then(|| model.check(&run, &outcome));
                (outcome, found)
            })
            .swap_remove(0);
            phases.extend(outcome.progress.cycles.map(|cycles| cycles.phase));
            if let Some(found) = found {
                break found;
            }
        };
        phases.dedup();
        assert_eq!(phases, [CyclePhase::Numbering, CyclePhase::Pruning, CyclePhase::Components]);
        assert_eq!(found, trail);
    }
}

#[test]
fn a_cycle_check_that_is_resumed_with_less_memory_starts_again() {
    let scratch = Scratch::new();
    let model = Marked::starving(0, 200, 120);
    let trail = trail_of(&scratch, &model, BFS, &options(1, false));
    let dir = scratch.dir();
    let mut run = Run::create(&dir, b"", BFS).unwrap();
    begin_last_cycle_check(&mut run, &model, 2);
    let mut step = |memory_bytes| {
        let options = single_step(Options { memory_bytes, ..options(2, true) });
        run.search(&model, &options, |_| {}).unwrap().progress.cycles.map(|cycles| cycles.phase)
    };
    while step(32 << 20) != Some(CyclePhase::Pruning) {}
    assert_eq!(step(64 << 20), Some(CyclePhase::Pruning));
    assert_eq!(step(4 << 20), Some(CyclePhase::Numbering));
    let outcome = run.search(&model, &options(1, false), |_| {}).unwrap();
    assert_eq!(model.check(&run, &outcome), trail);
}

#[test]
fn a_solver_that_is_stopped_again_and_again_gives_way_to_pruning() {
    let scratch = Scratch::new();
    let model = Marked::starving(0, 60_000, 60_000);
    let mut run = Run::create(scratch.dir(), b"", BFS).unwrap();
    let roomy = options(1, false);
    run.search(&model, &Options { max_states: Some(59_900), ..roomy.clone() }, |_| {}).unwrap();
    let step = single_step(roomy.clone());
    let mut phases = Vec::new();
    while phases.last() != Some(&CyclePhase::Numbering) {
        let outcome = run.search(&model, &step, |_| {}).unwrap();
        assert_ne!(outcome.verdict, Verdict::Verified, "{phases:?}");
        phases.extend(outcome.progress.cycles.map(|cycles| cycles.phase));
    }
    assert_eq!(phases[..phases.len() - 1], [CyclePhase::Components; 3]);
    assert_eq!(run.search(&model, &roomy, |_| {}).unwrap().verdict, Verdict::Verified);
}

#[test]
fn a_fault_at_any_call_of_a_cycle_check_loses_nothing() {
    let scratch = Scratch::new();
    let model = Marked { reach: 8, ..Marked::starving(1, 48, 24) };
    let trail = trail_of(&scratch, &model, BFS, &options(1, false));
    let restless = Options { commit_every: Duration::ZERO, ..options(1, true) };
    let faults = [Fault::PowerCut, Fault::Kill, Fault::PowerCut, Fault::Error, Fault::Full];
    let mut phases = BTreeSet::new();
    for (at, fault) in (1..).step_by(4).zip(faults.into_iter().cycle()) {
        let dir = scratch.dir();
        let mut run = Run::create(&dir, b"", BFS).unwrap();
        run.search(&model, &Options { max_states: Some(48), ..options(1, false) }, |_| {}).unwrap();
        drop(run);
        let disk = SimulatedDisk::new(&dir, Some((at, fault)), None);
        let mut run =
            opening::open(&Cluster::single(), disk.clone(), &crate::store::AnchoredPath::at(&dir))
                .unwrap();
        let result = run.search(&model, &restless, |_| {});
        assert!(matches!(result, Ok(_) | Err(Error::Storage(_))), "{result:?}");
        drop(run);
        if fault == Fault::PowerCut {
            disk.cut_power(&mut fastrand::Rng::with_seed(at));
        }
        verify(&dir).unwrap();
        let mut run = Run::open(&dir).unwrap();
        phases.extend(run.outcome().progress.cycles.map(|cycles| cycles.phase as u8));
        let outcome = run.search(&model, &options(1 + at as usize % 2, true), |_| {}).unwrap();
        assert_eq!(model.check(&run, &outcome), trail);
        assert!(files(&dir).iter().all(|file| !file.to_str().unwrap().starts_with("graph")));
        if disk.calls() < at {
            return assert_eq!(phases.len(), 3);
        }
    }
}

#[test]
fn damage_to_any_file_of_a_cycle_check_is_noticed() {
    let scratch = Scratch::new();
    let model = Marked::starving(0, 200, 200);
    let dir = scratch.dir();
    let mut run = Run::create(&dir, b"", BFS).unwrap();
    begin_last_cycle_check(&mut run, &model, 2);
    let step = single_step(options(2, true));
    while run.search(&model, &step, |_| {}).unwrap().progress.cycles.is_none_or(|at| at.round == 0)
    {
    }
    drop(run);
    let mut names = files(&dir);
    names.retain(|name| name.to_str().unwrap().starts_with("graph"));
    assert!(names.len() >= 4, "{names:?}");
    for path in names.iter().map(|name| dir.join(name)) {
        let mut bytes = std::fs::read(&path).unwrap();
        bytes[10] ^= 1;
        std::fs::write(&path, &bytes).unwrap();
        let error = Run::open(&dir).unwrap().search(&model, &step, |_| {}).unwrap_err();
        assert!(error.to_string().contains(path.to_str().unwrap()), "{error}");
        bytes[10] ^= 1;
        std::fs::write(&path, &bytes).unwrap();
    }
}
