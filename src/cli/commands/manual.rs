//! The commands `man` and `completions`. Both outputs are generated from the definitions in `args`,
//! so they cannot fall behind the flags.

use std::io::{self, Write};

use clap::{Command, CommandFactory};
use clap_mangen::Man;
use clap_mangen::roff::{Roff, roman};

use crate::cli::args::Cli;

pub fn completions(shell: clap_complete::Shell, out: &mut dyn Write) -> io::Result<()> {
    // The generator panics on a write error, such as a closed pipe.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), env!("CARGO_PKG_NAME"), &mut script);
    // The bash script spells the hyphen in our name in two ways, and so completes no command's
    // flags.
    let script = String::from_utf8_lossy(&script).replace("dreach__subcmd__disk", "dreach__disk");
    out.write_all(script.as_bytes())
}

/// Writes one manual page for the program and all its commands.
pub fn man_page(out: &mut dyn Write) -> io::Result<()> {
    let mut program = Cli::command().disable_help_subcommand(true);
    program.build();
    let page = Man::new(program.clone());
    page.render_title(out)?;
    page.render_name_section(out)?;
    page.render_synopsis_section(out)?;
    let mut roff = Roff::new();
    roff.control("SH", ["DESCRIPTION"]).text([roman(
        "dreach-disk simulates a Promela model, or searches all its states for failed assertions, deadlocks, \
         run-time errors and violated safety or liveness properties. It keeps a search in a run folder, spills \
         to that folder when memory runs short, and resumes from it after any interruption.",
    )]);
    verbatim(&mut roff, &program);
    for command in program.get_subcommands_mut() {
        describe(&mut roff, command);
    }
    roff.control("SH", ["ENVIRONMENT"]).control("TP", []).text([roman("NO_COLOR")]);
    roff.text([roman("If set and not empty, turns colour off.")]);
    roff.to_writer(out)
}

/// Adds the section for one command: its usage, its flags and its examples.
fn describe(roff: &mut Roff, command: &mut Command) {
    roff.control("SH", [command.get_name().to_uppercase().as_str()]);
    roff.text([roman(command.render_usage().to_string())]).control("PP", []);
    roff.text([roman(command.get_about().map(ToString::to_string).unwrap_or_default())]);
    for arg in command.get_arguments().filter(|arg| !arg.is_hide_set() && arg.get_id() != "help") {
        let mut help = arg.get_help().map(ToString::to_string).unwrap_or_default();
        if arg.get_action().takes_values() {
            let values: Vec<_> =
                arg.get_possible_values().iter().map(|value| value.get_name().to_owned()).collect();
            if !values.is_empty() {
                help += &format!(" [one of: {}]", values.join(", "));
            }
            if let Some(default) = arg.get_default_values().first() {
                help += &format!(" [default: {}]", default.display());
            }
        }
        roff.control("TP", []).text([clap_mangen::roff::bold(arg.to_string())]).text([roman(help)]);
    }
    verbatim(roff, command);
}

/// Adds the examples that follow a command's help, with their line breaks kept.
fn verbatim(roff: &mut Roff, command: &Command) {
    if let Some(examples) = command.get_after_help() {
        roff.control("PP", [])
            .control("nf", [])
            .text([roman(examples.to_string())])
            .control("fi", []);
    }
}
