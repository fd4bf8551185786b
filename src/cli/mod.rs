//! The command line: arguments, progress and reports.

mod args;
mod choices;
mod escape;
mod html;
mod inspect;
mod json;
mod machine;
mod manual;
mod progress;
mod searching;
mod signals;
mod summary;
mod terminal;
mod trail_text;
mod units;

use std::io::{self, Write};
use std::panic::{self, AssertUnwindSafe};
use std::process::ExitCode;

use args::{Cli, Command};
use clap::Parser;
use terminal::Terminal;

use crate::run::{Cluster, Verdict, job};

/// The exit statuses, which scripts rely on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Exit {
    Success = 0,
    Violated = 1,
    Usage = 2,
    Incomplete = 3,
    Failure = 4,
}

impl From<Verdict> for Exit {
    fn from(verdict: Verdict) -> Self {
        match verdict {
            Verdict::Verified => Self::Success,
            Verdict::Violated => Self::Violated,
            Verdict::Incomplete(_) => Self::Incomplete,
        }
    }
}

#[derive(Debug, thiserror::Error)]
enum Error {
    #[error(transparent)]
    Job(#[from] job::Error),
    #[error("cannot write the output: {0}")]
    Output(#[from] io::Error),
}

impl Error {
    fn exit(&self) -> Exit {
        if matches!(self, Self::Job(error) if error.is_usage()) {
            Exit::Usage
        } else {
            Exit::Failure
        }
    }
}

/// The whole program.
pub fn main() -> ExitCode {
    let exit = match Cli::try_parse() {
        // The cluster must be dropped while a panic unwinds: that is how the other ranks learn of it.
        Ok(cli) => panic::catch_unwind(AssertUnwindSafe(|| run(&cli))).unwrap_or_else(|_| {
            let error = job::Error::internal("please report the message above as a bug");
            fail(&error.into(), &cli.command, &Terminal::new(cli.color, cli.quiet, 0))
        }),
        Err(error) => refuse(&error),
    };
    ExitCode::from(exit as u8)
}

fn run(cli: &Cli) -> Exit {
    let joined = match cli.command {
        Command::Check(_) | Command::Resume(_) => Cluster::join(),
        _ => Ok(Cluster::single()),
    };
    let terminal = Terminal::new(cli.color, cli.quiet, joined.as_ref().map_or(0, Cluster::rank));
    match &joined {
        Ok(cluster) => dispatch(&cli.command, cluster, &terminal),
        Err(error) => Err(Error::Job(error.clone().into())),
    }
    .unwrap_or_else(|error| fail(&error, &cli.command, &terminal))
}

fn fail(error: &Error, command: &Command, terminal: &Terminal) -> Exit {
    match error {
        Error::Job(job::Error::Model(diagnostic)) => terminal.diagnose(diagnostic),
        _ => terminal.error(&error.to_string()),
    }
    if command.wants_json() && !terminal.has_printed() {
        terminal.print(|out| Ok(json::write_line(out, &json::Refusal::of(error))?)).ok();
    }
    error.exit()
}

fn dispatch(command: &Command, cluster: &Cluster, terminal: &Terminal) -> Result<Exit, Error> {
    match command {
        Command::Check(args) => searching::check(args, cluster, terminal),
        Command::Resume(args) => searching::resume(args, cluster, terminal),
        Command::Status(args) => inspect::status(args, terminal),
        Command::Trace(args) => inspect::trace(args, terminal),
        Command::Report(args) => inspect::report(args, terminal),
        Command::Verify(args) => inspect::verify(args, terminal),
        Command::Completions { shell } => {
            terminal.print(|out| Ok(manual::completions(*shell, out)?)).map(|()| Exit::Success)
        }
        Command::Man => terminal.print(|out| Ok(manual::man_page(out)?)).map(|()| Exit::Success),
    }
}

/// Prints the help, the version, or what is wrong with the arguments.
fn refuse(error: &clap::Error) -> Exit {
    let words: Vec<_> =
        std::env::args_os().map(|word| word.to_string_lossy().into_owned()).collect();
    let message = error.render().to_string();
    if error.use_stderr() && words.iter().any(|word| escape::needs_escapes(word)) {
        write!(io::stderr(), "{}", escape::Lines(&message)).ok();
    } else {
        error.print().ok();
    }
    if !error.use_stderr() {
        return Exit::Success;
    }
    if words.iter().any(|word| word == "--json") {
        let first_paragraph =
            message.split("\n\n").next().unwrap_or_default().trim_start_matches("error: ");
        let error = Error::Job(job::Error::usage(first_paragraph));
        json::write_line(&mut io::stdout(), &json::Refusal::of(&error)).ok();
    }
    Exit::Usage
}
