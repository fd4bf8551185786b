//! A run folder holds its analysed systems, so a later release's analyses cannot change a run.

use std::path::Path;
use std::sync::Arc;

use super::{Effort, Error, Job, Resources, Results, Setup, Watch};
use crate::ir::Passes;
use crate::promela::{Request, Sources};
use crate::run::setup::split_line;
use crate::run::{Cluster, Options, Plan, Run, Stop, Verdict};
use crate::system::saved::with_digest_of_reversed_options;

/// Its group is found only in unrolled code, and its shortest trail takes a second search.
const MODEL: &str = "
    bit line[3]; byte writes;
    active [3] proctype Cache() {
      byte j, work;
      do
      :: work < 3 -> work++
      :: work == 1 -> work = 3
      :: atomic { work == 3 -> for (j in line) { line[j] = 0 }; j = 0; line[_pid] = 1; writes++ };
         work = 0;
         assert(writes < 7)
      od
    }";

/// The analyses of some other release, which finds no symmetry in the model.
const OTHER_ANALYSES: Passes = Passes { unrolled_symmetry: false, ..Passes::ALL };

fn watch() -> Watch {
    Watch::new(Arc::default(), None, |_, _| {})
}

fn start(dir: &Path, passes: Passes) -> Job {
    let sources = Some(Sources { files: [("model.pml".into(), MODEL.into())].into() });
    let request = Request { model: "model.pml".into(), sources, passes, ..Request::default() };
    let setup = Setup::new(request, Default::default(), None, Resources::default());
    Job::start(&Cluster::single(), Some(dir), setup, Plan::default(), watch()).unwrap()
}

fn resume(dir: &Path) -> Result<Job, Error> {
    Job::resume(&Cluster::single(), dir, |_| {}, watch())
}

fn search(job: Job, max_depth: Option<u64>) -> (Verdict, Results) {
    let options = Options { workers: 1, memory_bytes: 64 << 20, max_depth, ..Options::default() };
    let (verdict, results) = job.search(&options, Effort::Budgeted, |_, _| {}).unwrap();
    (verdict, results.unwrap())
}

/// The states, the transitions, and the pid and site of each statement in the trail.
fn counts_and_trail(results: &Results) -> (u64, u64, Vec<(usize, usize)>) {
    let mut trail = Vec::new();
    let shown = results.violations[0].replay(&mut |_, step| {
        trail.extend(step.events.iter().map(|event| (event.pid, event.site)));
        std::ops::ControlFlow::Continue(())
    });
    shown.unwrap();
    let progress = &results.status().outcome.progress;
    (progress.states, progress.transitions, trail)
}

fn stopped_run(dir: &Path, passes: Passes) {
    assert_eq!(search(start(dir, passes), Some(5)).0, Verdict::Incomplete(Stop::MaxDepth));
}

#[test]
fn a_resume_goes_on_with_the_saved_system_though_the_analyses_have_changed() {
    let scratch = tempfile::tempdir().unwrap();
    let dir = |name| scratch.path().join(name);
    let unbroken = search(start(&dir("unbroken"), OTHER_ANALYSES), None).1;
    let today = search(start(&dir("today"), Passes::ALL), None).1;
    assert!(unbroken.model.system.symmetry_group().is_none());
    assert!(today.model.system.symmetry_group().is_some());
    assert!(counts_and_trail(&today).0 < counts_and_trail(&unbroken).0);

    stopped_run(&dir("stopped"), OTHER_ANALYSES);
    let job = resume(&dir("stopped")).unwrap();
    assert_eq!(job.model().setup.request.passes, Passes::ALL);
    let resumed = search(job, None).1;
    assert_eq!(counts_and_trail(&resumed), counts_and_trail(&unbroken));
    assert_eq!(
        counts_and_trail(&Results::read(&dir("stopped")).unwrap()),
        counts_and_trail(&unbroken)
    );
}

#[test]
fn a_resume_refuses_a_system_whose_successors_come_in_another_order() {
    let scratch = tempfile::tempdir().unwrap();
    let original = scratch.path().join("original");
    stopped_run(&original, Passes::ALL);
    let saved = Run::open(&original).unwrap().setup().to_vec();
    let system = split_line(split_line(&saved).1).1;
    let lines = &saved[..saved.len() - system.len()];

    let resume_with = |name: &str, system: &[u8]| {
        let dir = scratch.path().join(name);
        drop(Run::create(&dir, &[lines, system].concat(), Plan::default()).unwrap());
        resume(&dir).map(drop)
    };
    resume_with("same", system).unwrap();
    let refusal = resume_with("other", &with_digest_of_reversed_options(system)).unwrap_err();
    assert!(!refusal.is_usage(), "a refusal has exit status 4");
    assert!(refusal.to_string().contains("other successors"), "{refusal}");
}
