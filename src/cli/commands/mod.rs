//! Carries out each command: calls the library with the parsed flags, hands the outcome to
//! `results` or `picture` to print, and returns the exit status.
//!
//! `searching` has the commands that search, and `inspect` the ones that only read a run folder.
//! `model` and `verdict` are the first and the last step that several commands share.

mod graph;
mod inspect;
mod interactive;
mod manual;
mod model;
mod searching;
mod simulate;
mod verdict;

use super::args::{Command, spin_advice};
use super::error::{Error, Exit};
use super::terminal::Terminal;
use crate::run::{Cluster, job};

pub fn dispatch(command: &Command, cluster: &Cluster, terminal: &Terminal) -> Result<Exit, Error> {
    if let Some(message) = command.folder().and_then(spin_advice::for_file_as_folder) {
        return Err(job::Error::usage(message).into());
    }
    match command {
        Command::Check(args) => searching::check(args, cluster, terminal),
        Command::Resume(args) => searching::resume(args, cluster, terminal),
        Command::Status(args) => inspect::status(args, terminal),
        Command::Trace(args) => inspect::trace(args, terminal),
        Command::Report(args) => inspect::report(args, terminal),
        Command::Verify(args) => inspect::verify(args, terminal),
        Command::Simulate(args) => simulate::simulate(args, terminal),
        Command::Graph(args) => graph::graph(args, terminal),
        Command::Completions { shell } => {
            terminal.print(|out| Ok(manual::completions(*shell, out)?)).map(|()| Exit::Success)
        }
        Command::Man => terminal.print(|out| Ok(manual::man_page(out)?)).map(|()| Exit::Success),
    }
}
