//! How a simulation came out, in words and as JSON.

use std::io::{self, Write};

use serde::Serialize;

use super::facts::{self, Fact};
use super::summary;
use crate::cli::terminal::Palette;
use crate::cli::terminal::units::{count, counted};
use crate::run::job::LoadedModel;
use crate::trail::{Ending, Halt};

pub struct Outcome<'a> {
    pub model: &'a LoadedModel,
    /// That of the execution that is shown, or else the first that was tried.
    pub seed: u64,
    /// The executions that were tried, up to the one that is shown.
    pub runs: u64,
    pub max_steps: u64,
    /// The steps and the end of the execution that is shown.
    pub shown: Option<(u64, Halt)>,
    /// The command that shows it again.
    pub repeat: String,
}

/// The output of `simulate --json`, without the trail.
#[derive(Serialize)]
pub struct Report<'a> {
    verdict: &'static str,
    violation: Option<&'a Ending>,
    stop: Option<&'static str>,
    steps: Option<u64>,
    seed: u64,
    runs: u64,
    repeat: Option<&'a str>,
    model: String,
    checks: Vec<&'static str>,
    unchecked: Vec<&'a str>,
}

impl Outcome<'_> {
    pub fn ending(&self) -> Option<&Ending> {
        match &self.shown {
            Some((_, Halt::Failed(ending))) => Some(ending),
            _ => None,
        }
    }

    pub fn report(&self) -> Report<'_> {
        let stop = |(_, halt): &(u64, Halt)| match halt {
            Halt::Failed(_) | Halt::GaveUp(_) => None,
            Halt::Ended => Some("ended"),
            Halt::OutOfSteps => Some("max-steps"),
        };
        Report {
            verdict: if self.ending().is_some() { "violated" } else { "no-violation" },
            violation: self.ending(),
            stop: self.shown.as_ref().and_then(stop),
            steps: self.shown.as_ref().map(|&(steps, _)| steps),
            seed: self.seed,
            runs: self.runs,
            repeat: self.shown.as_ref().map(|_| &*self.repeat),
            model: self.model.setup.request.model.to_string_lossy().into_owned(),
            checks: self.model.check_names(),
            unchecked: self.unchecked().collect(),
        }
    }

    pub fn write(&self, out: &mut dyn Write, palette: Palette) -> io::Result<()> {
        let (style, verdict) = match self.ending() {
            Some(_) => (palette.bad, "violated"),
            None => (palette.strong, "no violation seen"),
        };
        facts::write_table(out, palette, style, [verdict.into(), self.headline()], &self.facts())
    }

    /// A finite execution decides no liveness property, even one that was asked for.
    fn unchecked(&self) -> impl Iterator<Item = &str> {
        let left_out = self.model.unchecked.iter().map(|property| &property.name);
        left_out.chain(&self.model.liveness).map(String::as_str)
    }

    fn headline(&self) -> String {
        let Some((steps, halt)) = &self.shown else {
            let (runs, steps) = (counted(self.runs, "execution"), counted(self.max_steps, "step"));
            return format!("{runs} of up to {steps}; only `check` can prove that there is none");
        };
        let steps = counted(*steps, "step");
        match halt {
            Halt::Failed(ending) => format!("{}, after {steps}", summary::what_failed(ending)),
            Halt::Ended => format!("the execution ends after {steps}, in a valid end state"),
            Halt::GaveUp(_) => format!("the execution cannot be followed beyond {steps}"),
            Halt::OutOfSteps => format!("stopped by --steps after {steps}"),
        }
    }

    fn facts(&self) -> Vec<Fact> {
        let seed = self.seed;
        let mut facts = match (&self.shown, self.runs) {
            (None, runs) => {
                vec![("seeds", vec![format!("{seed} to {}", seed.wrapping_add(runs - 1))])]
            }
            (Some(_), 1) => vec![("seed", vec![seed.to_string()])],
            (Some(_), runs) => vec![("seed", vec![format!("{seed}, at try {}", count(runs))])],
        };
        let names = self.unchecked().collect::<Vec<_>>().join(", ");
        facts.push((
            facts::NOT_CHECKED,
            Vec::from_iter(Some(names).filter(|names| !names.is_empty())),
        ));
        facts.extend(self.shown.as_ref().map(|_| ("repeat", vec![self.repeat.clone()])));
        facts
    }
}
