//! The first step of every command that takes a model: turns its flags into a request for the
//! reader, and shows the warnings about the model.

use std::path::Path;

use crate::cli::args::{Check, Execution, Reading, spin_advice};
use crate::cli::terminal::Terminal;
use crate::model::Fairness;
use crate::promela::Request;
use crate::run::job::{self, Checks, LoadedModel, Reductions, Resources, Setup};
use crate::system;

/// The request to read `model` with the given flags. It refuses a formula as the argument of
/// `--ltl`.
pub fn request(model: &Path, reading: &Reading) -> Result<Request, job::Error> {
    if let Some(text) = reading.ltl.as_ref().filter(|text| spin_advice::is_formula(text)) {
        return Err(job::Error::usage(format!(
            "--ltl takes the name of one of the model's claims; for a formula, give --formula '{text}'"
        )));
    }
    Ok(reading.request(model.to_owned()))
}

/// What a run folder saves of the flags of `check`, apart from the plan of the search.
pub fn setup(args: &Check) -> Result<Setup, job::Error> {
    let mut request = request(&args.model, &args.reading)?;
    request.liveness = args.liveness;
    request.non_progress = args.non_progress;
    // Reductions merge states, and each state that is merged away is a trail that is not kept.
    let on = args.trails.is_none();
    let mut options = system::Options {
        checks: args.reading.check,
        reductions: args.reduce.unwrap_or(Reductions { dead: on, por: on, symmetry: on }),
        keep_going: args.keep_going,
        ..Default::default()
    };
    args.searching.execution.apply_to(&mut options);
    let Execution { workers, memory, commit_every, force_spill, .. } = args.searching.execution;
    let workers = workers.map(usize::from);
    let resources = Resources { workers, memory_bytes: memory, commit_every, force_spill };

    let mut setup = Setup::new(request, options, args.shortest_states, resources);
    setup.strict = args.searching.reporting.strict;
    let plain = if args.weak { Fairness::Weak } else { Fairness::None };
    setup.fairness = args.fair.map_or(plain, Fairness::from);
    Ok(setup)
}

/// Reads a model without reductions, for `simulate` and `graph`, which need no run folder.
pub fn unreduced(request: Request, checks: Checks) -> Result<LoadedModel, job::Error> {
    let reductions = Reductions { dead: false, por: false, symmetry: false };
    // With `keep_going`, no liveness property shares the system as an automaton.
    let options = system::Options { checks, reductions, keep_going: true, ..Default::default() };
    LoadedModel::read(Setup::new(request, options, None, Resources::default()))
}

/// Shows the reader's warnings, and one for each `-D` that looks meant for Spin's verifier.
pub fn warn(model: &LoadedModel, terminal: &Terminal) {
    if terminal.is_quiet() {
        return;
    }
    model.warnings.iter().for_each(|warning| terminal.diagnose(warning));
    let request = &model.setup.request;
    let files = model.setup.files().map(|(_, text)| text);
    let texts: Vec<_> =
        files.chain(&request.invariants).chain(&request.formulas).map(String::as_str).collect();
    spin_advice::for_defines(&request.defines, &texts)
        .iter()
        .for_each(|warning| terminal.warn(warning));
}
