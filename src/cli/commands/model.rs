//! Reads the model of a command, and says what is doubtful about it.

use std::path::Path;

use crate::cli::args::{Reading, habits};
use crate::cli::terminal::Terminal;
use crate::promela::Request;
use crate::run::job::{self, Checks, Reductions, Resources, Setup, Subject};
use crate::system;

/// The request for `model` that the flags make.
pub fn request(model: &Path, reading: &Reading) -> Result<Request, job::Error> {
    if let Some(text) = reading.ltl.as_ref().filter(|text| habits::is_formula(text)) {
        return Err(job::Error::usage(format!(
            "--ltl takes the name of one of the model's claims; for a formula, give --formula '{text}'"
        )));
    }
    Ok(reading.request(model.to_owned()))
}

/// Reads a model for a command that needs no run folder.
pub fn unreduced(request: Request, checks: Checks) -> Result<Subject, job::Error> {
    let reductions = Reductions { dead: false, por: false, symmetry: false };
    // With `keep_going`, no liveness property shares the system as an automaton.
    let options = system::Options { checks, reductions, keep_going: true, ..Default::default() };
    Subject::read(Setup::new(request, options, None, Resources::default()))
}

pub fn warn(subject: &Subject, terminal: &Terminal) {
    if terminal.is_quiet() {
        return;
    }
    subject.warnings.iter().for_each(|warning| terminal.diagnose(warning));
    let request = &subject.setup.request;
    let files = subject.setup.files().map(|(_, text)| text);
    let texts: Vec<_> =
        files.chain(&request.invariants).chain(&request.formulas).map(String::as_str).collect();
    habits::for_defines(&request.defines, &texts).iter().for_each(|warning| terminal.warn(warning));
}
