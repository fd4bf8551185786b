//! Answers a query with a real `dreach-disk`, of this release or another.

use super::answer::{self, Answer, Checker, Failure, Kind, Length, NoAnswer, Statement};
use super::query::{MODEL_FILE, Query};
use dreach_disk::unstable::ir::{Automaton, Program};
use serde::Deserialize;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};
use std::{fs, io};
use tempfile::TempDir;

pub struct Binary {
    path: PathBuf,
    max_states: usize,
    /// Holds the model and the folder of its run.
    scratch: TempDir,
}

/// The part of `check --json` that is compared.
#[derive(Deserialize)]
struct Report {
    verdict: String,
    properties: Vec<Property>,
    violations: Vec<Violation>,
    unchecked: Vec<String>,
    exhaustive: bool,
    unreached: Option<Vec<Place>>,
    reductions_in_effect: Vec<String>,
}

#[derive(Deserialize)]
struct Property {
    name: String,
    verdict: String,
}

#[derive(Deserialize)]
struct Violation {
    kind: String,
    #[serde(flatten)]
    place: Place,
    claim: Option<String>,
    steps: u64,
    shortest: bool,
    cycle_start: Option<u64>,
}

#[derive(Deserialize)]
struct Place {
    line: u32,
    text: String,
}

impl Binary {
    pub fn new(path: &Path, max_states: usize) -> io::Result<Self> {
        Ok(Self { path: path.canonicalize()?, max_states, scratch: TempDir::new()? })
    }

    fn run(&self, model: &str, query: &Query) -> io::Result<Output> {
        fs::write(self.scratch.path().join(MODEL_FILE), query.text(model))?;
        let mut command = Command::new(&self.path);
        command.current_dir(self.scratch.path());
        command.args(["check", MODEL_FILE, "--run-dir=run", "--json", "--quiet", "--memory=64M"]);
        command.arg(format!("--max-states={}", self.max_states)).args(query.flags());
        if !query.search_flags.iter().any(|flag| flag.starts_with("--workers")) {
            command.arg("--workers=1");
        }
        let output = command.output()?;
        let run_dir = self.scratch.path().join("run");
        if run_dir.exists() {
            fs::remove_dir_all(run_dir)?;
        }
        Ok(output)
    }
}

impl Checker for Binary {
    fn check(&self, model: &str, query: &Query) -> Result<Answer, NoAnswer> {
        let program = query.load(model).map_err(NoAnswer::Refused)?.program;
        let output = self
            .run(model, query)
            .map_err(|error| NoAnswer::Failed(format!("{}: {error}", self.path.display())))?;
        let message = || String::from_utf8_lossy(&output.stderr).trim().to_owned();
        let verdict = match output.status.code() {
            Some(0) => "verified",
            Some(1) => "violated",
            // The model could be read, so this is a limit or the lack of an initial state.
            Some(2) => return Err(NoAnswer::Refused(message())),
            Some(3) => return Err(NoAnswer::TooLarge),
            _ => return Err(NoAnswer::Failed(format!("{}: {}", output.status, message()))),
        };
        let report: Report = serde_json::from_slice(&output.stdout)
            .map_err(|error| NoAnswer::Failed(format!("its output cannot be read: {error}")))?;
        if report.verdict != verdict {
            return Err(NoAnswer::Failed(format!("{} for `{}`", output.status, report.verdict)));
        }
        Ok(report.into_answer(&program, query))
    }

    fn has_search_flags(&self) -> bool {
        true
    }
}

impl Report {
    fn into_answer(self, program: &Program, query: &Query) -> Answer {
        let uses = |reduction: &str| self.reductions_in_effect.iter().any(|name| name == reduction);
        let is_checked = |automaton: &Automaton| query.checks.claim || automaton.is_added;
        let is_verified = self.verdict == "verified";
        let mut answer = Answer {
            is_violated: !is_verified,
            has_all_failures: is_verified || self.exhaustive,
            shares_search: !query.keep_going && program.automata.iter().any(is_checked),
            uses_por: uses("por"),
            uses_symmetry: uses("symmetry"),
            partial: self.unchecked.into_iter().collect(),
            unreached: self.unreached.map(|all| all.into_iter().map(Statement::from).collect()),
            ..Answer::default()
        };
        for violation in self.violations.into_iter().filter(|it| it.cycle_start.is_none()) {
            let kind = match violation.kind.as_str() {
                "assertion" => Kind::Assertion,
                "deadlock" => Kind::Deadlock,
                "runtime" => Kind::Runtime,
                _ => Kind::Claim,
            };
            let failure =
                Failure::new(program, kind, violation.place.into(), violation.claim.as_deref());
            let length = Length { steps: violation.steps, is_called_shortest: violation.shortest };
            answer.add_failure(failure, length);
        }
        for Property { name, verdict } in &self.properties {
            match verdict.as_str() {
                "verified" => answer.verify(name),
                "violated" => answer.violate(name),
                // A job that keeps going leaves a property undecided only if an atom of it fails.
                _ if query.keep_going => answer.violate(name),
                _ => {}
            }
        }
        // Every run says that it has checked run-time errors, and the JSON has no entry for them.
        if answer.has_all_failures {
            answer.verify(answer::PROCESS_ERRORS);
        }
        if is_verified || self.exhaustive && program.automata.is_empty() {
            answer.verify(answer::CLAIM_ERRORS);
        }
        answer
    }
}

impl From<Place> for Statement {
    fn from(place: Place) -> Self {
        (place.line, place.text)
    }
}
