//! The commands that search: `check`, `resume` and `trace --shortest`.

use super::{model, verdict};
use crate::cli::args::{Check, Execution, Limits, Resume, Searching, Trace};
use crate::cli::error::{Error, Exit};
use crate::cli::machine;
use crate::cli::results::summary;
use crate::cli::signals::Signals;
use crate::cli::terminal::escape::shell_word;
use crate::cli::terminal::progress::Display;
use crate::cli::terminal::{Terminal, units};
use crate::model::Fairness;
use crate::run::job::{self, Effort, Engine, Job, Reductions, Resources, Results, Setup};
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
    let signals = catch_signals()?;
    let job = Job::create(cluster, args.run_dir.as_deref(), setup(args)?, plan)?;
    model::warn(job.subject(), terminal);
    search_and_report(job, &args.searching, &signals, terminal)
}

pub fn resume(args: &Resume, cluster: &Cluster, terminal: &Terminal) -> Result<Exit, Error> {
    let signals = catch_signals()?;
    let job = Job::open(cluster, &args.run.dir, args.searching.execution.engine.map(Engine::from))?;
    search_and_report(job, &args.searching, &signals, terminal)
}

/// Searches until the trails of a violated run are the shortest, or until it is stopped.
pub fn shorten(args: &Trace, terminal: &Terminal) -> Result<Results, Error> {
    let dir = shell_word(&args.run.dir);
    let signals = catch_signals()?;
    let job =
        Job::open(&Cluster::single(), &args.run.dir, args.execution.engine.map(Engine::from))?;
    if !job.has_searched() {
        return Err(job::Error::usage(format!(
            "the search is not over; first run: dreach-disk resume {dir}"
        ))
        .into());
    }
    let (verdict, results) =
        search(job, &args.execution, &Limits::default(), Effort::Exhaustive, &signals, terminal)?;
    signals.release();
    if let Verdict::Incomplete(stop) = verdict {
        terminal.note(&format!(
            "{}; to go on, run: dreach-disk trace {dir} --shortest",
            summary::stop_reason(stop)
        ));
    }
    Ok(results.expect("a single process is rank 0"))
}

fn catch_signals() -> Result<Signals, job::Error> {
    Signals::catch().map_err(|cause| job::Error::internal(format!("cannot catch signals: {cause}")))
}

fn setup(args: &Check) -> Result<Setup, job::Error> {
    let mut request = model::request(&args.model, &args.reading)?;
    (request.liveness, request.non_progress) = (args.liveness, args.non_progress);
    let Execution { workers, memory, commit_every, force_spill, engine, .. } =
        args.searching.execution;
    let engine = engine.map_or(Engine::Auto, Engine::from);
    // Reductions merge states, and each state that is merged away is a trail that is not kept.
    let on = args.trails.is_none();
    let options = system::Options {
        checks: args.reading.check,
        reductions: args.reduce.unwrap_or(Reductions { dead: on, por: on, symmetry: on }),
        engine,
        keep_going: args.keep_going,
        audit: args.searching.execution.audit.map(Into::into).unwrap_or_default(),
        ..Default::default()
    };
    let resources = Resources {
        workers: workers.map(usize::from),
        memory_bytes: memory,
        commit_every,
        force_spill,
    };
    let mut setup = Setup::new(request, options, args.shortest_states, resources);
    setup.strict = args.searching.reporting.strict;
    let plain = if args.weak { Fairness::Weak } else { Fairness::None };
    setup.fairness = args.fair.map_or(plain, Fairness::from);
    Ok(setup)
}

fn search(
    job: Job,
    execution: &Execution,
    limits: &Limits,
    effort: Effort,
    signals: &Signals,
    terminal: &Terminal,
) -> Result<(Verdict, Option<Results>), Error> {
    let (usable_bytes, ranks) = (machine::usable_memory_bytes(), job.ranks_on_host());
    let saved = job.subject().setup.resources;
    // The folder may have moved to a smaller machine.
    let saved_bytes = saved.memory_bytes.filter(|&bytes| bytes <= usable_bytes);
    let defaults = Options::default();
    let options = Options {
        workers: execution
            .workers
            .map(usize::from)
            .or(saved.workers)
            .unwrap_or_else(|| machine::default_workers(ranks)),
        memory_bytes: execution
            .memory
            .or(saved_bytes)
            .unwrap_or_else(|| machine::default_memory_bytes(usable_bytes, ranks)),
        commit_every: execution
            .commit_every
            .or(saved.commit_every)
            .unwrap_or(defaults.commit_every),
        max_time: execution.max_time,
        max_states: limits.max_states,
        max_depth: limits.max_depth,
        max_disk_bytes: execution.max_disk,
        stop: signals.stop.clone(),
        force_spill: execution.force_spill || saved.force_spill,
        ..defaults
    };

    if options.memory_bytes > usable_bytes {
        terminal.warn(&format!(
            "--memory is more than the {} that this process can have",
            units::bytes(usable_bytes)
        ));
    }
    if !job.has_searched() && job.is_ram_backed() {
        let dir = job.dir().display();
        terminal.warn(&format!(
            "{dir} is on a RAM-backed file system: its files use memory, and a reboot loses them"
        ));
    }
    let display = Display::new(terminal.progress_mode(execution.progress_every));
    display.name_folder(job.dir());
    Ok(job.search(&options, effort, |phase, progress| {
        display.show_search(
            if phase == job::Phase::Shortening { "shortening: " } else { "" },
            progress,
        )
    })?)
}

fn search_and_report(
    job: Job,
    Searching { execution, limits, reporting }: &Searching,
    signals: &Signals,
    terminal: &Terminal,
) -> Result<Exit, Error> {
    let (verdict, results) = search(job, execution, limits, Effort::Budgeted, signals, terminal)?;
    let Some(results) = results else { return Ok(verdict.into()) };
    let exit = verdict::give(&results, reporting, true, terminal)?;
    if let (Verdict::Incomplete(stop), true) = (verdict, reporting.format.json) {
        let (reason, command) = (summary::stop_reason(stop), summary::resume_command(&results));
        terminal.note(&format!("{reason}; to go on, run: {command}"));
    }
    Ok(exit)
}
