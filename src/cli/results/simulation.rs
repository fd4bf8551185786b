//! Reports how a simulation came out, in words and as JSON. This follows the steps, which
//! `commands::simulate` has already written.

use std::io::{self, Write};

use serde::Serialize;

use super::facts::{self, Fact};
use super::summary;
use crate::cli::terminal::Palette;
use crate::cli::terminal::units::{count, counted};
use crate::run::job::LoadedModel;
use crate::trail::{Ending, Halt};

/// How a simulation came out.
pub struct Outcome<'a> {
    pub model: &'a LoadedModel,
    /// The seed of the execution that is shown. If none is shown, the first seed that was tried.
    pub seed: u64,
    /// How many executions were tried, including the one that is shown.
    pub runs: u64,
    pub max_steps: u64,
    /// The number of steps of the execution that is shown, and why it ended. `None` if `--runs`
    /// found no failure.
    pub shown: Option<(u64, Halt)>,
    /// The command that shows the same execution again.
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
    /// The violation at which the execution ended, if it did.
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
        let headline = summary::Headline { verdict, detail: self.headline() };
        facts::write_table(out, palette, style, headline, &self.facts())
    }

    /// The names of the properties that the simulation does not check. A finite execution decides
    /// no liveness property, so those are among them even if they were asked for.
    fn unchecked(&self) -> impl Iterator<Item = &str> {
        let left_out = self.model.unchecked.iter().map(|property| &property.name);
        left_out.chain(&self.model.liveness).map(String::as_str)
    }

    fn headline(&self) -> String {
        let Some((steps, halt)) = &self.shown else {
            let runs = counted(self.runs, "execution");
            let steps = counted(self.max_steps, "step");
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
        let (label, seeds) = match (&self.shown, self.runs) {
            (None, runs) => ("seeds", format!("{seed} to {}", seed.wrapping_add(runs - 1))),
            (Some(_), 1) => ("seed", seed.to_string()),
            (Some(_), runs) => ("seed", format!("{seed}, at try {}", count(runs))),
        };
        let mut facts = vec![Fact::new(label, vec![seeds])];
        let unchecked: Vec<_> = self.unchecked().collect();
        if !unchecked.is_empty() {
            facts.push(Fact::not_checked(vec![unchecked.join(", ")]));
        }
        if self.shown.is_some() {
            facts.push(Fact::new("repeat", vec![self.repeat.clone()]));
        }
        facts
    }
}
