//! The command line: the whole program, as a layer over `run::job`. No other module prints
//! anything.
//!
//! `args` defines the commands and flags, and `commands` carries each out. `results` and `picture`
//! put the outcome into text, JSON, a web page or a graph, and `terminal` writes it. `machine`
//! finds how many cores and how much memory a search may use, and `signals` turns a signal into a
//! request to stop. This file ties those together, and reports a command that fails.

mod args;
mod commands;
mod error;
mod machine;
mod picture;
mod results;
mod signals;
mod terminal;

use std::io::{self, Write};
use std::panic::{self, AssertUnwindSafe};
use std::process::ExitCode;

use args::{Cli, Command, spin_advice};
use clap::{CommandFactory, Parser};
use error::{Error, Exit};
use results::{advice, json, json_stream, summary};
use terminal::{Terminal, escape};

use crate::run::{Cluster, job};

/// Runs the command in the process's arguments, and returns its exit status. A panic becomes status
/// 4.
pub fn main() -> ExitCode {
    machine::prepare();
    let exit = match Cli::try_parse() {
        // The cluster must be dropped while a panic unwinds: that is how the other ranks learn of
        // it.
        Ok(cli) => panic::catch_unwind(AssertUnwindSafe(|| run(&cli))).unwrap_or_else(|_| {
            let error = job::Error::internal("please report the message above as a bug");
            fail(&error.into(), &cli.command, 1, &Terminal::new(cli.color, cli.quiet, 0))
        }),
        Err(error) => refuse(&error),
    };
    ExitCode::from(exit as u8)
}

/// Joins the other MPI ranks if the command searches, carries the command out, and reports its
/// error if it has one.
fn run(cli: &Cli) -> Exit {
    let joined = match cli.command {
        Command::Check(_) | Command::Resume(_) => Cluster::from_launcher(),
        _ => Ok(Cluster::single()),
    };
    let terminal = Terminal::new(cli.color, cli.quiet, joined.as_ref().map_or(0, Cluster::rank));
    match &joined {
        Ok(cluster) => commands::dispatch(&cli.command, cluster, &terminal),
        Err(error) => Err(Error::Job(error.clone().into())),
    }
    .unwrap_or_else(|error| {
        fail(&error, &cli.command, joined.as_ref().map_or(1, Cluster::ranks), &terminal)
    })
}

/// Reports an error on standard error, and with `--json` also on standard output. Returns its exit
/// status.
fn fail(error: &Error, command: &Command, ranks: usize, terminal: &Terminal) -> Exit {
    match error {
        Error::Job(job::Error::Stopped { dir, stop, activity }) => {
            let reason = summary::stop_reason(*stop);
            let resume = advice::command_to_resume(dir, ranks);
            terminal.note(&format!("{reason} while {activity}; to go on, run: {resume}"));
            if command.wants_json() {
                let report = json::stopped_outside_search(dir, *stop, &resume);
                terminal.print(|out| Ok(json_stream::write_line(out, &report)?)).ok();
            }
        }
        Error::Job(job::Error::Model(diagnostic)) => terminal.diagnose(diagnostic),
        _ => terminal.error(&error.to_string()),
    }
    if command.wants_json() && !terminal.has_printed() {
        terminal.print(|out| Ok(json_stream::write_line(out, &json::Refusal::of(error))?)).ok();
    }
    error.exit()
}

/// Handles arguments that clap did not turn into a command: prints the help, the version, or what
/// is wrong with them.
fn refuse(error: &clap::Error) -> Exit {
    let words: Vec<_> =
        std::env::args_os().skip(1).map(|word| word.to_string_lossy().into_owned()).collect();
    let message = error.render().to_string();
    if error.use_stderr() && words.iter().any(|word| escape::needs_escapes(word)) {
        write!(io::stderr(), "{}", escape::Lines(&message)).ok();
    } else {
        error.print().ok();
    }
    if !error.use_stderr() {
        return Exit::Success;
    }
    let has_command = words.iter().any(|word| Cli::command().find_subcommand(word).is_some());
    if let Some(advice) = spin_advice::after_refusal(error, &words, has_command) {
        writeln!(io::stderr(), "\nComing from Spin? {}", escape::Safe(&advice)).ok();
    }
    if words.iter().any(|word| word == "--json") {
        let first_paragraph =
            message.split("\n\n").next().unwrap_or_default().trim_start_matches("error: ");
        let error = Error::Job(job::Error::usage(first_paragraph));
        json_stream::write_line(&mut io::stdout(), &json::Refusal::of(&error)).ok();
    }
    Exit::Usage
}
