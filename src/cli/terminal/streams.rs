//! Standard output and standard error, through which every command reports.
//!
//! [`Terminal`] decides on colour for each stream, obeys `--quiet`, keeps every MPI rank but 0
//! silent, and treats a closed pipe as no error.

use std::cell::Cell;
use std::fs::File;
use std::io::{self, BufWriter, ErrorKind, IsTerminal, Write};
use std::path::Path;
use std::time::Duration;

use clap::ColorChoice;
use clap::builder::styling::{AnsiColor, Style};

use super::escape::{Lines, Safe, needs_escapes};
use super::progress::Mode;
use crate::cli::error::Error;
use crate::cli::machine;
use crate::promela::Diagnostic;
use crate::run;

/// The styles of one stream. `{style}` turns one on and `{style:#}` turns it off.
#[derive(Clone, Copy, Default)]
pub struct Palette {
    pub good: Style,
    pub bad: Style,
    pub warning: Style,
    pub strong: Style,
    pub faint: Style,
    pub value: Style,
    coloured: bool,
}

impl Palette {
    fn new(choice: ColorChoice, stream: &impl IsTerminal) -> Self {
        let unwanted = std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty());
        let coloured = choice == ColorChoice::Always
            || (choice == ColorChoice::Auto && is_capable(stream) && !unwanted);
        if !coloured {
            return Self::default();
        }
        Self {
            good: AnsiColor::Green.on_default().bold(),
            bad: AnsiColor::Red.on_default().bold(),
            warning: AnsiColor::Yellow.on_default().bold(),
            strong: Style::new().bold(),
            faint: Style::new().dimmed(),
            value: AnsiColor::Cyan.on_default(),
            coloured,
        }
    }
}

/// Whether a stream is a terminal that can show colour and a live display.
fn is_capable(stream: &impl IsTerminal) -> bool {
    stream.is_terminal()
        && !machine::is_under_launcher()
        && std::env::var_os("TERM").is_some_and(|name| name != "dumb")
}

/// Where this process reports. On any rank but 0 it stays silent.
pub struct Terminal {
    /// The styles for standard output.
    pub palette: Palette,
    /// The styles for standard error.
    log_palette: Palette,
    /// Whether warnings and progress are left out.
    quiet: bool,
    /// Whether all output is left out, because another rank reports.
    mute: bool,
    /// Whether anything has gone to standard output. An error then adds no second JSON object.
    printed: Cell<bool>,
}

impl Terminal {
    pub fn new(colour: ColorChoice, quiet: bool, rank: usize) -> Self {
        let palette = Palette::new(colour, &io::stdout());
        let log_palette = Palette::new(colour, &io::stderr());
        Self {
            palette,
            log_palette,
            quiet: quiet || rank != 0,
            mute: rank != 0,
            printed: Cell::new(false),
        }
    }

    pub fn is_quiet(&self) -> bool {
        self.quiet
    }

    pub fn has_printed(&self) -> bool {
        self.printed.get()
    }

    pub fn progress_mode(&self, log_every: Option<Duration>) -> Mode {
        match (self.quiet, is_capable(&io::stderr())) {
            (true, _) => Mode::Silent,
            (false, true) => Mode::Live,
            (false, false) => Mode::Log(log_every),
        }
    }

    /// Lets `write` write to standard output. It is no error if the reader has gone away, as with
    /// `| head`.
    pub fn print(
        &self,
        write: impl FnOnce(&mut dyn Write) -> Result<(), Error>,
    ) -> Result<(), Error> {
        if self.mute {
            return Ok(());
        }
        self.printed.set(true);
        let mut out = BufWriter::with_capacity(1 << 16, io::stdout().lock());
        match write(&mut out).and_then(|()| Ok(out.flush()?)) {
            Err(Error::Output(cause)) if reader_is_gone(&cause) => Ok(()),
            result => result,
        }
    }

    /// Lets `write` write to the file at `path`, or without a path to standard output.
    pub fn deliver(
        &self,
        path: Option<&Path>,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<(), Error> {
        let Some(path) = path else { return self.print(|out| Ok(write(out)?)) };
        let written = File::create(path).map(BufWriter::new).and_then(|mut file| {
            write(&mut file)?;
            file.flush()
        });
        written.map_err(|cause| Error::Job(run::Error::io("write", path, &cause).into()))
    }

    /// Lets `write` write a result to standard error, for when standard output holds what the model
    /// prints.
    pub fn print_aside(&self, write: impl FnOnce(&mut dyn Write, Palette) -> io::Result<()>) {
        write(&mut io::stderr().lock(), self.log_palette).ok();
    }

    pub fn error(&self, message: &str) {
        self.labelled(self.log_palette.bad, "error", message);
    }

    pub fn warn(&self, message: &str) {
        if !self.quiet {
            self.labelled(self.log_palette.warning, "warning", message);
        }
    }

    pub fn note(&self, message: &str) {
        self.labelled(self.log_palette.strong, "note", message);
    }

    /// Shows an error or warning about a model, with its lines of source.
    pub fn diagnose(&self, diagnostic: &Diagnostic) {
        let plain = diagnostic.render(false);
        // In coloured text, the model's escape sequences could not be told from ours.
        if needs_escapes(&plain) {
            self.log(&Lines(&plain).to_string())
        } else {
            self.log(&diagnostic.render(self.log_palette.coloured))
        }
    }

    fn labelled(&self, style: Style, label: &str, message: &str) {
        self.log(&format!("{style}{label}{style:#}: {}\n", Safe(message)));
    }

    fn log(&self, text: &str) {
        if !self.mute {
            io::stderr().write_all(text.as_bytes()).ok();
        }
    }
}

/// Whether a write to standard output failed because its pipe is closed or its terminal has hung
/// up.
fn reader_is_gone(cause: &io::Error) -> bool {
    let is_device = || {
        rustix::fs::fstat(io::stdout())
            .is_ok_and(|stat| stat.st_mode & libc::S_IFMT == libc::S_IFCHR)
    };
    cause.kind() == ErrorKind::BrokenPipe
        || (cause.raw_os_error() == Some(libc::EIO) && is_device())
}
