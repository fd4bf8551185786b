//! The second search, which finds the shortest trail after a search that does not.
//!
//! It is breadth first, without partial order reduction, and bounded by the trail already known.
//! It is an ordinary run in a subfolder, so it spills, commits and resumes as the first does.

use std::fs::{self, File};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Error, Subject, on_rank_zero};
use crate::run::{
    AtMaxDepth, Cluster, Options, Outcome, Plan, Progress, Run, Search, Stop, Verdict,
};
use crate::store::Context;
use crate::system::System;

const BFS_MIN_STATES: u64 = 5_000_000;
const DFS_MIN_STATES: u64 = 10_000;

/// How far a second search goes.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Order {
    /// The longest trail that would be an improvement.
    pub max_steps: u64,
    pub max_states: Option<u64>,
}

/// A second search that has just returned.
pub struct Searched {
    pub dir: PathBuf,
    pub system: Arc<System>,
    pub outcome: Outcome,
}

/// The states that a second search gets unless the user says otherwise.
pub fn default_budget(search: Search, first_states: u64) -> u64 {
    match search {
        Search::Bfs => first_states.max(BFS_MIN_STATES),
        // Depth-first search is chosen to get a bug soon, so only a moment goes into shortening.
        Search::Dfs => (first_states / 10).max(DFS_MIN_STATES),
    }
}

/// Whether no shorter trail is left to be found.
pub fn is_settled(outcome: &Outcome) -> bool {
    matches!(outcome.verdict, Verdict::Violated | Verdict::Incomplete(Stop::MaxDepth))
}

/// A search can be resumed only by as many ranks as began it, so each number has its own folder.
fn folder(dir: &Path, ranks: usize) -> PathBuf {
    dir.join("job").join(format!("shortest-{ranks}"))
}

/// An empty folder that exists while `folder` is being made. It tells what a crash at that moment
/// leaves, which is thrown away, from a folder that has lost files since, which is reported.
fn scaffold(folder: &Path) -> PathBuf {
    folder.with_extension("making")
}

fn is_made(folder: &Path) -> bool {
    // In this order, the answer is right even while another process makes it.
    folder.exists() && !scaffold(folder).exists()
}

/// The second searches of a run of `ranks` ranks: its own, and that of `trace --shortest`.
pub fn existing(dir: &Path, ranks: usize) -> Vec<PathBuf> {
    let mut folders = vec![folder(dir, ranks), folder(dir, 1)];
    folders.dedup();
    folders.retain(|folder| is_made(folder));
    folders
}

fn make(cluster: &Cluster, folder: &Path, plan: Plan) -> Result<Run, Error> {
    let scaffold = scaffold(folder);
    on_rank_zero(cluster, || {
        let parent = scaffold.parent().unwrap_or(folder);
        let made = fs::create_dir_all(&scaffold).and_then(|()| File::open(parent)?.sync_all());
        Ok(made.cannot("create", &scaffold)?)
    })?;
    cluster.together(|| match fs::remove_dir_all(folder) {
        Err(cause) if cause.kind() != ErrorKind::NotFound => Err(cause).cannot("remove", folder),
        _ => cluster.barrier(),
    })?;
    let run = Run::create_on(cluster, folder, &[], plan)?;
    on_rank_zero(cluster, || Ok(fs::remove_dir(&scaffold).cannot("remove", &scaffold)?))?;
    Ok(run)
}

/// Starts or resumes the second search of the run in `dir`, whose lock the caller holds.
pub fn search(
    cluster: &Cluster,
    dir: &Path,
    subject: &Subject,
    first_plan: Plan,
    order: Order,
    mut options: Options,
    mut on_progress: impl FnMut(&Progress),
) -> Result<Searched, Error> {
    let dir = folder(dir, cluster.ranks());
    let mut run = if on_rank_zero(cluster, || Ok(is_made(&dir)))? {
        Run::open_on(cluster, &dir)?
    } else {
        make(cluster, &dir, Plan { keep_going: first_plan.keep_going, ..Plan::default() })?
    };

    options.max_depth = Some(order.max_steps);
    options.max_states = order.max_states;
    let system = subject.step_by_step()?;
    let outcome = run.search_until(&*system, &options, AtMaxDepth::End, &mut on_progress)?;
    Ok(Searched { dir, system, outcome })
}
