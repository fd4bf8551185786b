//! What each command does.

mod inspect;
mod manual;
mod searching;

use super::args::Command;
use super::error::{Error, Exit};
use super::terminal::Terminal;
use crate::run::Cluster;

pub fn dispatch(command: &Command, cluster: &Cluster, terminal: &Terminal) -> Result<Exit, Error> {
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
