//! Starting and resuming a job. Reading and analysing the model may take long, so both give way to
//! a stop, and leave a folder that can be resumed.

use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use super::changes::{changed_files, differences};
use super::error::{Activity, Error};
use super::loaded_model::LoadedModel;
use super::rank_zero::on_rank_zero;
use super::saved::{self, SavedJob};
use super::setup::Setup;
use super::watch::{Watch, agree};
use super::{Job, folder, withdrawal};
use crate::ir::Passes;
use crate::promela::Diagnostic;
use crate::run::creation::is_vacant;
use crate::run::{Cluster, Plan, Run};
use crate::store::AnchoredPath;
use crate::system;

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
        let model_path = setup.request.model.clone();
        let mut prepared = Prepared::default();
        let chosen = on_rank_zero(cluster, || {
            // The model comes first, so that a mistake in it leaves no folder behind.
            prepared = prepare(setup, &watch)?;
            Ok(dir.is_none().then(|| folder::make_new(&model_path)).transpose()?)
        })?;
        let dir = chosen.or(dir.map(Path::to_owned)).unwrap_or_default();
        let run = Run::create_on(cluster, &dir, &prepared.bytes, plan)?;
        let watch = watch.over(&dir);
        agree(cluster, prepared.stop.map_or(Ok(()), |stop| Err(stop.of_run(&dir))))?;
        // A new run searches what it has saved, just as a resumed one does.
        let model = load(&run, &dir, SavedJob::parse(&dir, run.setup())?, &watch)?;
        let model = LoadedModel { warnings: prepared.warnings, ..model };
        Ok(Self::new(cluster, dir, run, model, watch))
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
        let run = Run::open_on(cluster, dir)?;
        let watch = watch.over(dir);
        let asked = setup.system;
        let resources = setup.resources;
        on_rank_zero(cluster, || require_same(&run, dir, setup, plan, &watch))?;
        let adjust = |saved: &mut system::Options| {
            saved.engine = asked.engine;
            saved.audit = asked.audit;
        };
        let mut job = Self::carry_on(cluster, dir, run, adjust, watch)?;
        job.model.setup.resources = resources;
        Ok(job)
    }

    /// Opens the run in `dir`, and loads its model from the folder alone. `adjust` may change
    /// the options that leave the states as they are.
    pub fn resume(
        cluster: &Cluster,
        dir: &Path,
        adjust: impl Fn(&mut system::Options),
        watch: Watch,
    ) -> Result<Self, Error> {
        let mut job =
            Self::carry_on(cluster, dir, Run::open_on(cluster, dir)?, adjust, watch.over(dir))?;
        job.warnings.extend(changed_files(&job.model.setup));
        Ok(job)
    }

    fn carry_on(
        cluster: &Cluster,
        dir: &Path,
        mut run: Run,
        adjust: impl Fn(&mut system::Options),
        watch: Watch,
    ) -> Result<Self, Error> {
        // `adjust` holds for this command only, so a run that starts over saves `options` instead.
        let saved = SavedJob::parse(dir, run.setup())?;
        let options = saved.setup.system;
        let load_adjusted = |run: &Run| {
            let mut saved = SavedJob::parse(dir, run.setup())?;
            adjust(&mut saved.setup.system);
            load(run, dir, saved, &watch)
        };
        if saved.awaits_analysis() {
            start_over(&mut run, dir, saved.setup, &watch)?;
        }
        let mut model = load_adjusted(&run)?;
        let withdrawn = on_rank_zero(cluster, || {
            let dir = dir.to_owned();
            let model = model.clone();
            let status = run.status();
            watch.run(Activity::Replaying, move || withdrawal::reason(&dir, &model, &status))
        })?;
        if let Some(reason) = &withdrawn {
            model.setup.system = options;
            start_over(&mut run, dir, model.setup, &watch).map_err(|cause| match cause {
                Error::Run(cause) => cause.after(reason).into(),
                other => other,
            })?;
            model = load_adjusted(&run)?;
        }
        let mut job = Self::new(cluster, dir.to_owned(), run, model, watch);
        job.warnings
            .extend(withdrawn.map(|it| format!("{it}; searching again from the saved model")));
        Ok(job)
    }

    fn new(
        cluster: &Cluster,
        dir: PathBuf,
        mut run: Run,
        model: LoadedModel,
        watch: Watch,
    ) -> Self {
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
            model,
            watch,
            warnings: Vec::from_iter(no_locks),
        }
    }
}

/// What rank 0 has made of a new model.
#[derive(Default)]
struct Prepared {
    /// The setup for the run to save.
    bytes: Vec<u8>,
    warnings: Vec<Diagnostic>,
    /// Set if a stop came first. The setup then has no system, and perhaps not the model's text.
    stop: Option<Error>,
}

/// Reads and analyses a new model.
fn prepare(mut setup: Setup, watch: &Watch) -> Result<Prepared, Error> {
    let read = Arc::new(OnceLock::new());
    let asked = setup.clone();
    let noted = read.clone();
    let analyse = move || {
        let model = LoadedModel::read_as(asked, None, |setup| drop(noted.set(setup.clone())))?;
        Ok(Prepared { bytes: saved::to_bytes(&model)?, warnings: model.warnings, stop: None })
    };
    let activity = || if read.get().is_some() { Activity::Analysing } else { Activity::Reading };
    match watch.run_changing(activity, analyse) {
        Err(stop @ Error::Stopped { .. }) => {
            // A model that is yet to be read may be read from another working directory.
            for path in setup.paths_mut() {
                *path = std::path::absolute(&path).unwrap_or_else(|_| path.clone());
            }
            let bytes = read.get().unwrap_or(&setup).to_json()?;
            Ok(Prepared { bytes, warnings: Vec::new(), stop: Some(stop) })
        }
        done => done,
    }
}

/// Analyses the model of `setup` anew, and makes the run in `dir` begin again with it.
pub(super) fn start_over(
    run: &mut Run,
    dir: &Path,
    mut setup: Setup,
    watch: &Watch,
) -> Result<LoadedModel, Error> {
    setup.request.passes = Passes::default();
    let mut bytes = Vec::new();
    on_rank_zero(&run.cluster, || {
        let prepared = prepare(setup, watch)?;
        bytes = prepared.bytes;
        prepared.stop.map_or(Ok(()), Err)
    })?;
    run.start_over(&bytes)?;
    load(run, dir, SavedJob::parse(dir, run.setup())?, watch)
}

/// Makes the model of the run in `dir`, on every rank.
fn load(run: &Run, dir: &Path, saved: SavedJob, watch: &Watch) -> Result<LoadedModel, Error> {
    // If nothing has been searched, the model may well be at fault.
    let has_searched = run.outcome().progress.last_commit.is_some();
    let owned_dir = dir.to_owned();
    let model =
        watch.run_on_all(&run.cluster, Activity::Loading, move || saved.into_model(&owned_dir));
    model.map_err(|cause| if has_searched { cause.of_saved_model(dir) } else { cause })
}

/// Puts the text of the model's files into `setup`.
fn read_text(mut setup: Setup, watch: &Watch) -> Result<Setup, Error> {
    watch.run(Activity::Reading, move || setup.load_model().map(|_| setup))
}

fn require_same(
    run: &Run,
    dir: &Path,
    asked: Setup,
    plan: Plan,
    watch: &Watch,
) -> Result<(), Error> {
    let saved = SavedJob::parse(dir, run.setup())?.setup;
    let asked = read_text(asked, watch)?;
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
