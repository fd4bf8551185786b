//! Starting and resuming a job. Reading and analysing the model may take long, so both give way to
//! a stop, and leave a folder that can be resumed.

use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use super::Job;
use super::changes::{changed_files, differences};
use super::corrections::reason_to_withdraw;
use super::error::{Activity, Error};
use super::folder;
use super::rank_zero::on_rank_zero;
use super::subject::{Setup, Subject};
use super::watch::{Watch, agree};
use crate::code::error::Limit;
use crate::ir::Edition;
use crate::run::creation::is_vacant;
use crate::run::{Cluster, Plan, Run};
use crate::store::AnchoredPath;
use crate::{promela, system};

impl Job {
    /// Reads the model on rank 0 and starts a run of it, in `dir` or else in a new folder.
    pub fn start(
        cluster: &Cluster,
        dir: Option<&Path>,
        mut setup: Setup,
        plan: Plan,
        watch: Watch,
    ) -> Result<Self, Error> {
        setup.started_in = std::env::current_dir().ok().filter(|dir| dir.to_str().is_some());
        let (mut prepared, mut saved) = (None, Vec::new());
        let chosen = on_rank_zero(cluster, || {
            // The model comes first, so that a mistake in it leaves no folder behind.
            let (setup, subject) = prepare(setup, &watch)?;
            (saved, prepared) = (setup.to_bytes()?, Some(subject));
            Ok(dir.is_none().then(|| folder::make_new(&setup.request.model)).transpose()?)
        })?;
        let dir = chosen.or(dir.map(Path::to_owned)).unwrap_or_default();
        let (run, watch) = (Run::create_on(cluster, &dir, &saved, plan)?, watch.over(&dir));
        let prepared = agree(cluster, prepared.transpose().map_err(|it| it.of_run(&dir)))?;
        let restored = || restore(Setup::from_bytes(&dir, run.setup())?, &run, &watch);
        let subject = agree(cluster, prepared.map_or_else(restored, Ok))?;
        Ok(Self::new(cluster, dir, run, subject, watch))
    }

    /// Resumes the run in `dir` if it has this model and these options, or starts it if there is none.
    pub fn start_or_resume(
        cluster: &Cluster,
        dir: &Path,
        setup: Setup,
        plan: Plan,
        watch: Watch,
    ) -> Result<Self, Error> {
        let is_new = || Ok(is_vacant(&AnchoredPath::at(dir))? || !Run::is_in(dir));
        if on_rank_zero(cluster, is_new)? {
            return Self::start(cluster, Some(dir), setup, plan, watch);
        }
        let (run, watch) = (Run::open_on(cluster, dir)?, watch.over(dir));
        let (asked, resources) = (setup.system, setup.resources);
        on_rank_zero(cluster, || require_same(&run, dir, setup, plan, &watch))?;
        let adjust = |saved: &mut system::Options| {
            (saved.engine, saved.audit) = (asked.engine, asked.audit);
        };
        let mut job = Self::carry_on(cluster, dir, run, adjust, watch)?;
        job.subject.setup.resources = resources;
        Ok(job)
    }

    /// Opens the run in `dir`, and rebuilds its model from the folder alone. `adjust` may change
    /// the options that leave the states as they are.
    pub fn resume(
        cluster: &Cluster,
        dir: &Path,
        adjust: impl Fn(&mut system::Options),
        watch: Watch,
    ) -> Result<Self, Error> {
        let mut job =
            Self::carry_on(cluster, dir, Run::open_on(cluster, dir)?, adjust, watch.over(dir))?;
        job.warnings.extend(changed_files(&job.subject.setup));
        Ok(job)
    }

    fn carry_on(
        cluster: &Cluster,
        dir: &Path,
        mut run: Run,
        adjust: impl Fn(&mut system::Options),
        watch: Watch,
    ) -> Result<Self, Error> {
        let mut saved = Setup::from_bytes(dir, run.setup())?;
        if saved.request.sources.is_none() {
            let read = on_rank_zero(cluster, || read_text(saved, &watch))?;
            run.start_over(&read.to_bytes()?)?;
            saved = read;
        }
        let subject_of = |run: &Run, mut setup: Setup| {
            adjust(&mut setup.system);
            agree(cluster, restore(setup, run, &watch))
        };
        let mut subject = subject_of(&run, saved.clone())?;
        let withdrawn = on_rank_zero(cluster, || {
            if saved.request.edition != Edition::First {
                return Ok(None);
            }
            let (subject, status) = (subject.clone(), run.status());
            watch.run(Activity::Replaying, move || Ok(reason_to_withdraw(&subject, &status)))
        })?;
        if let Some(reason) = &withdrawn {
            saved.request.edition = Edition::default();
            run.start_over(&saved.to_bytes()?).map_err(|cause| cause.after(reason))?;
            subject = subject_of(&run, saved)?;
        }
        let mut job = Self::new(cluster, dir.to_owned(), run, subject, watch);
        job.warnings
            .extend(withdrawn.map(|it| format!("{it}; searching again from the saved model")));
        Ok(job)
    }

    /// Starts the run over in the current edition, if `error` is a limit that only its own has.
    /// Otherwise gives the error back.
    pub(super) fn outgrow_edition(&mut self, error: Error) -> Result<(), Error> {
        let mut setup = self.subject.setup.clone();
        let is_old_limit = error.to_string().contains(&Limit::FirstEditionSlots.to_string());
        if setup.request.edition != Edition::First || !is_old_limit {
            return Err(error);
        }
        setup.request.edition = Edition::default();
        self.run.start_over(&setup.to_bytes()?)?;
        self.subject = agree(&self.cluster, restore(setup, &self.run, &self.watch))?;
        self.watch.announce(Activity::StartingOver);
        Ok(())
    }

    fn new(cluster: &Cluster, dir: PathBuf, mut run: Run, subject: Subject, watch: Watch) -> Self {
        run.owns_process = true;
        let no_locks = run.lock.is_local().then(|| {
            format!(
                "{} is on a file system without locks; a process on another host is not kept out, \
                 so make sure that only one uses the folder",
                dir.display()
            )
        });
        Self {
            cluster: cluster.clone(),
            dir,
            run,
            subject,
            watch,
            warnings: Vec::from_iter(no_locks),
        }
    }
}

/// Reads and analyses a new model. Gives the setup to save, and the subject unless a stop came.
fn prepare(setup: Setup, watch: &Watch) -> Result<(Setup, Result<Subject, Error>), Error> {
    let read = Arc::new(OnceLock::new());
    let (asked, noted) = (setup.clone(), read.clone());
    let subject = watch.run_changing(
        || if read.get().is_some() { Activity::Analysing } else { Activity::Reading },
        move || Subject::read_noting(asked, |setup| drop(noted.set(setup.clone()))),
    );
    match subject {
        Ok(subject) => Ok((subject.setup.clone(), Ok(subject))),
        Err(stopped @ Error::Stopped { .. }) => {
            Ok((read.get().cloned().unwrap_or_else(|| with_absolute_paths(setup)), Err(stopped)))
        }
        Err(error) => Err(error),
    }
}

/// For a model that is yet to be read, perhaps from another working directory.
fn with_absolute_paths(mut setup: Setup) -> Setup {
    let promela::Request { model, include_dirs, never, .. } = &mut setup.request;
    for path in include_dirs.iter_mut().chain(never).chain([model]) {
        *path = std::path::absolute(&path).unwrap_or_else(|_| path.clone());
    }
    setup
}

/// Puts the text of the model's files into `setup`.
fn read_text(mut setup: Setup, watch: &Watch) -> Result<Setup, Error> {
    watch.run(Activity::Reading, move || {
        let loaded = promela::load(&setup.request).map_err(|error| Error::Model(error.into()))?;
        (setup.request.sources, setup.preprocessed) = (Some(loaded.sources), loaded.preprocessed);
        Ok(setup)
    })
}

/// Analyses the saved model of `run`.
fn restore(setup: Setup, run: &Run, watch: &Watch) -> Result<Subject, Error> {
    // If a stop came before the first analysis was over, the model may well be at fault.
    let has_loaded = run.outcome().progress.last_commit.is_some();
    watch.run(Activity::Analysing, || Subject::read(setup)).map_err(|cause| match cause {
        Error::Model(_) | Error::Build(_) if has_loaded => {
            let dir = run.dir.shown().display();
            Error::internal(format!("the model saved in {dir} no longer loads: {cause}"))
        }
        _ => cause,
    })
}

fn require_same(
    run: &Run,
    dir: &Path,
    asked: Setup,
    plan: Plan,
    watch: &Watch,
) -> Result<(), Error> {
    let (saved, asked) = (Setup::from_bytes(dir, run.setup())?, read_text(asked, watch)?);
    let saved = if saved.request.sources.is_some() { saved } else { read_text(saved, watch)? };
    let differences = differences((&saved, run.plan()), (&asked, plan));
    if differences.is_empty() {
        return Ok(());
    }
    Err(Error::usage(format!(
        "{} holds a run that differs in {}; resume it as it is, or pick another folder",
        dir.display(),
        differences.join(", ")
    )))
}
