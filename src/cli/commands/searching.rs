//! The commands that search: `check`, `resume` and `trace --shortest`.
//!
//! Each makes a [`Job`], gives it this machine's resources, shows its progress while it searches,
//! and then reports. Under MPI every rank runs the command, and only rank 0 gets results to print.

use std::path::Path;
use std::sync::Arc;

use super::{model, verdict};
use crate::cli::args::{Check, Execution, Limits, Resume, Searching, Trace};
use crate::cli::error::{Error, Exit};
use crate::cli::machine;
use crate::cli::results::{advice, summary};
use crate::cli::signals::Signals;
use crate::cli::terminal::Terminal;
use crate::cli::terminal::escape::{Safe, shell_word};
use crate::cli::terminal::progress::Display;
use crate::run::job::{self, Activity, Effort, Job, Phase, Results, Watch};
use crate::run::{Cluster, Options, Plan, Search, Verdict};
use crate::system;

pub fn check(args: &Check, cluster: &Cluster, terminal: &Terminal) -> Result<Exit, Error> {
    let plan = Plan {
        search: args.search.into(),
        proviso: args.proviso.into(),
        keep_going: args.keep_going,
        trails: args.trails.unwrap_or(0),
    };
    if plan.search == Search::Dfs && args.searching.limits.max_depth.is_some() {
        return Err(job::Error::usage("--max-depth counts levels, so it needs --search bfs").into());
    }
    let setup = model::setup(args)?;
    let searcher = Searcher::new(&args.searching.execution, terminal)?;
    let job = searcher.prepare(|watch| match args.run_dir.as_deref() {
        Some(dir) if args.resume => Job::start_or_resume(cluster, dir, setup, plan, watch),
        dir => Job::start(cluster, dir, setup, plan, watch),
    })?;
    model::warn(job.model(), terminal);
    searcher.search_and_report(job, &args.searching)
}

pub fn resume(args: &Resume, cluster: &Cluster, terminal: &Terminal) -> Result<Exit, Error> {
    let searcher = Searcher::new(&args.searching.execution, terminal)?;
    searcher.search_and_report(searcher.reopen(cluster, &args.run.dir)?, &args.searching)
}

/// Searches until the trails of a violated run are the shortest, or until it is stopped.
pub fn shorten(args: &Trace, terminal: &Terminal) -> Result<Results, Error> {
    let dir = shell_word(&args.run.dir);
    let searcher = Searcher::new(&args.execution, terminal)?;
    let job = searcher.reopen(&Cluster::single(), &args.run.dir)?;
    if !job.has_searched() {
        let message = format!("the search is not over; first run: dreach-disk resume {dir}");
        return Err(job::Error::usage(message).into());
    }
    let (verdict, results) = searcher.search(job, &Limits::default(), Effort::Exhaustive)?;
    searcher.signals.release();
    if let Verdict::Incomplete(stop) = verdict {
        let reason = summary::stop_reason(stop);
        terminal.note(&format!("{reason}; to go on, run: dreach-disk trace {dir} --shortest"));
    }
    Ok(results.expect("a single process is rank 0"))
}

/// What one command needs around its job: the flags for resources, the signal handlers and the
/// display of progress.
struct Searcher<'a> {
    execution: &'a Execution,
    terminal: &'a Terminal,
    signals: Signals,
    display: Arc<Display>,
}

impl<'a> Searcher<'a> {
    fn new(execution: &'a Execution, terminal: &'a Terminal) -> Result<Self, job::Error> {
        let uncaught = |cause| job::Error::internal(format!("cannot catch signals: {cause}"));
        let display = Display::new(terminal.progress_mode(execution.progress_every)).into();
        Ok(Self { execution, terminal, signals: Signals::catch().map_err(uncaught)?, display })
    }

    /// Calls `make` to start or reopen a job, and shows the job's warnings. That can take long, so
    /// `make` gets a [`Watch`] through which it shows progress and can be stopped.
    fn prepare(
        &self,
        make: impl FnOnce(Watch) -> Result<Job, job::Error>,
    ) -> Result<Job, job::Error> {
        let display = self.display.clone();
        let show = move |activity, elapsed| match activity {
            Activity::StartingOver => display.announce(format!("warning: {activity}")),
            _ => display.show_work(activity, elapsed),
        };
        let job = make(Watch::new(self.signals.stop.clone(), self.execution.max_time, show));
        self.display.clear();
        job.inspect(|job| job.warnings().iter().for_each(|warning| self.terminal.warn(warning)))
    }

    /// Opens the job in a run folder, with this command's `--engine` and `--audit` in place of the
    /// saved ones.
    fn reopen(&self, cluster: &Cluster, dir: &Path) -> Result<Job, job::Error> {
        let adjust = |saved: &mut system::Options| self.execution.apply_to(saved);
        self.prepare(|watch| Job::resume(cluster, dir, adjust, watch))
    }

    /// The options of the search: this command's flags, then what the run has saved, then the
    /// defaults.
    fn options(&self, job: &Job, limits: &Limits) -> Options {
        let asked = self.execution;
        let saved = job.model().setup.resources;
        let defaults = Options::default();
        let workers = asked.workers.map(usize::from);
        let fit = machine::fit(workers, asked.memory, saved, job.ranks_on_host());
        fit.warnings.iter().for_each(|warning| self.terminal.warn(warning));
        Options {
            workers: fit.workers,
            memory_bytes: fit.memory_bytes,
            commit_every: asked
                .commit_every
                .or(saved.commit_every)
                .unwrap_or(defaults.commit_every),
            max_time: job.time_left(),
            max_states: limits.max_states,
            max_depth: limits.max_depth,
            max_disk_bytes: asked.max_disk,
            stop: self.signals.stop.clone(),
            force_spill: asked.force_spill || saved.force_spill,
            probes: true,
            ..defaults
        }
    }

    /// Runs the job's searches with progress on the display. The results are `None` on every rank
    /// but 0.
    fn search(
        &self,
        job: Job,
        limits: &Limits,
        effort: Effort,
    ) -> Result<(Verdict, Option<Results>), job::Error> {
        let options = self.options(&job, limits);
        let dir = job.dir().to_owned();
        let display = &self.display;
        if !job.has_searched() && job.is_ram_backed() {
            let harm = "its files use memory, and a reboot loses them";
            self.terminal
                .warn(&format!("{} is on a RAM-backed file system: {harm}", dir.display()));
        }
        let names = job.model().liveness.iter();
        let deciding: Vec<_> = names.map(|name| format!("{}: ", Safe(name))).collect();
        let mut is_announced = false;
        display.name_folder(&dir);
        let searched = job.search(&options, effort, |phase, progress| {
            if progress.probed_trail_len.is_some() && !std::mem::replace(&mut is_announced, true) {
                display.announce(early_find(&dir));
            }
            let phase = match phase {
                Phase::Searching => "",
                Phase::Deciding(index) => &deciding[index],
                Phase::Shortening => "shortening: ",
                Phase::Auditing => "auditing: ",
            };
            display.show_search(phase, progress);
        });
        display.clear();
        searched
    }

    fn search_and_report(&self, job: Job, args: &Searching) -> Result<Exit, Error> {
        let (verdict, results) = self.search(job, &args.limits, Effort::Budgeted)?;
        let Some(results) = results else { return Ok(verdict.into()) };
        if let Some(why) = &results.uncompared {
            self.terminal
                .warn(&format!("the audit could not search the whole unreduced model: {why}"));
        }
        let exit = verdict::give(&results, &args.reporting, true, self.terminal)?;
        if let Verdict::Incomplete(stop) = verdict
            && args.reporting.format.json
        {
            let reason = summary::stop_reason(stop);
            let command = advice::resume_command(&results);
            self.terminal.note(&format!("{reason}; to go on, run: {command}"));
        }
        Ok(exit)
    }
}

/// The announcement that a probe has found a violation deeper than the search has come.
fn early_find(dir: &Path) -> String {
    let command = format!("dreach-disk trace {}", shell_word(dir));
    format!("found a violation, which `{command}` shows; searching on for the shortest trail")
}
