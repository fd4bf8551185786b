//! The command `simulate`.

use std::hash::{BuildHasher, RandomState};
use std::io::{self, Write};

use super::interactive::Prompt;
use super::{inspect, model};
use crate::cli::args::Simulate;
use crate::cli::error::{Error, Exit};
use crate::cli::machine;
use crate::cli::results::simulation::Outcome;
use crate::cli::results::steps::StepWriter;
use crate::cli::results::{advice, json, json_stream, trail_text};
use crate::cli::terminal::escape::{Lines, shell_word};
use crate::cli::terminal::{Terminal, units};
use crate::run::job::{self, LoadedModel, Results};
use crate::system::Step;
use crate::system::simulation::{Runs, Scheduler};
use crate::trail::{Described, Halt, Selection, Simulation, Snapshot};

/// A seed that we choose is short enough to type, and for any JSON reader to hold exactly.
const CHOSEN_SEEDS: u64 = 1_000_000;

pub fn simulate(args: &Simulate, terminal: &Terminal) -> Result<Exit, Error> {
    let seed = args.seed.unwrap_or_else(|| RandomState::new().hash_one(()) % CHOSEN_SEEDS);
    if args.model.is_dir() {
        return from_trail(args, seed, terminal);
    }
    if args.from.is_some() || args.violation.is_some() {
        let message = "--from and --violation need a run folder in place of the model";
        return Err(job::Error::usage(message).into());
    }
    let request = model::request(&args.model, &args.reading)?;
    let model = model::unreduced(request, args.reading.check)?;
    model::warn(&model, terminal);
    let origin = advice::model_words(&model);
    let run = Run { args, model: &model, origin, seed, tries: 1, terminal };
    match args.runs {
        Some(count) => run.hunt(count),
        None => run.show(Simulation::new(&model.system), 0),
    }
}

fn from_trail(args: &Simulate, seed: u64, terminal: &Terminal) -> Result<Exit, Error> {
    if args.runs.is_some() || !args.reading.is_default() {
        let message = "a run folder has its own model options, and cannot be given --runs";
        return Err(job::Error::usage(message).into());
    }
    let results = Results::read(&args.model)?;
    let (dir, number) = (shell_word(&args.model), args.violation.unwrap_or(1));
    let index = inspect::violation_index(&results, number)?;
    let index =
        index.ok_or_else(|| job::Error::usage(format!("{dir} has no trail to start from")))?;
    let (found, start) = (&results.violations[index], args.from.unwrap_or(0));
    if start > found.ending.steps {
        let length = units::counted(found.ending.steps, "step");
        let message = format!("there is no step {start}: the trail has {length}");
        return Err(job::Error::usage(message).into());
    }
    let setup = &results.model.setup;
    let model = model::unreduced(setup.request.clone(), setup.system.checks)?;
    let mut simulation = Simulation::new(&model.system);
    simulation.follow(found.system(), [start, found.ending.steps], |visit| found.replay(visit))?;
    let flag = args.violation.map(|number| format!(" --violation {number}")).unwrap_or_default();
    let origin = format!("{dir}{flag} --from {start}");
    Run { args, model: &model, origin, seed, tries: 1, terminal }.show(simulation, 0)
}

/// One execution to show.
struct Run<'a> {
    args: &'a Simulate,
    model: &'a LoadedModel,
    /// The arguments that say where it starts.
    origin: String,
    seed: u64,
    /// How many seeds were tried, with this one as the last.
    tries: u64,
    terminal: &'a Terminal,
}

type Show<'a> = &'a mut dyn FnMut(u64, &Step) -> io::Result<()>;

impl Run<'_> {
    /// Tries `count` seeds, and shows the end of the first execution that fails.
    fn hunt(self, count: u64) -> Result<Exit, Error> {
        let system = &*self.model.system;
        let runs = Runs { first_seed: self.seed, count, max_steps: self.args.steps };
        let workers = self.args.workers.map_or_else(|| machine::default_workers(1), usize::from);
        let Some(index) = runs.first_failure(system, workers) else {
            let run = Self { tries: count, ..self };
            run.terminal.print(|out| run.conclude(out, &run.outcome(None)))?;
            return Ok(Exit::Success);
        };
        let run = Self { seed: runs.seed(index), tries: index + 1, ..self };
        let (steps, _) = run.walk(&mut Simulation::new(system), &mut |_, _| Ok(()))?;
        run.show(Simulation::new(system), steps.saturating_sub(trail_text::END_STEPS))
    }

    /// The text leaves out the first `skipped` steps.
    fn show(&self, mut simulation: Simulation, skipped: u64) -> Result<Exit, Error> {
        let (args, terminal, mut exit) = (self.args, self.terminal, Exit::Success);
        terminal.print(|out| {
            if args.interactive {
                let prompt = Prompt::new(simulation, self.seed, terminal.palette, args.states);
                exit = prompt.run(&mut io::stdin().lock(), out)?;
                return Ok(());
            }
            let shown = match (args.format.json, args.printf) {
                (true, _) => self.write_json(out, &mut simulation)?,
                (_, true) => self.write_output(out, &mut simulation)?,
                _ => self.write_steps(out, &mut simulation, skipped)?,
            };
            exit = Exit::from(&shown.1);
            self.conclude(out, &self.outcome(Some(shown)))
        })?;
        Ok(exit)
    }

    /// Goes on until the execution halts or `show` fails. Gives the number of the last step.
    fn walk(&self, simulation: &mut Simulation, show: Show) -> Result<(u64, Halt), Error> {
        let mut scheduler = Scheduler::new(self.seed, self.args.steps);
        loop {
            let mut shown = Ok(());
            let taken =
                simulation.take_any(&mut scheduler, &mut |number, step| shown = show(number, step));
            shown?;
            if let Err(halt) = taken {
                return Ok((simulation.steps(), halt));
            }
        }
    }

    fn write_steps(
        &self,
        out: &mut dyn Write,
        simulation: &mut Simulation,
        skipped: u64,
    ) -> Result<(u64, Halt), Error> {
        let (system, palette, with_states) =
            (simulation.system(), self.terminal.palette, self.args.states);
        let last_step = simulation.steps().saturating_add(self.args.steps);
        let mut writer = StepWriter::new(palette, system.program(), last_step);
        trail_text::write_skipped(out, palette, skipped, &self.repeat())?;
        if with_states && simulation.steps() + skipped == 0 {
            writer.write_start(out, &Snapshot::of(system, simulation.state()))?;
        }
        let shown = self.walk(simulation, &mut |number, step| match number > skipped {
            true => writer.write(out, Described::new(system, number, step, with_states)),
            false => Ok(()),
        })?;
        writer.flush(out)?;
        if let (_, Halt::Failed(ending)) = &shown {
            writer.write_ending(out, ending)?;
        }
        writeln!(out)?;
        Ok(shown)
    }

    fn write_output(
        &self,
        out: &mut dyn Write,
        simulation: &mut Simulation,
    ) -> Result<(u64, Halt), Error> {
        let everyone = Selection::default();
        self.walk(simulation, &mut |_, step| {
            everyone.output(step).try_for_each(|text| write!(out, "{}", Lines(text)))
        })
    }

    /// Opens the object with the trail, since the rest is not known until that has ended.
    fn write_json(
        &self,
        out: &mut dyn Write,
        simulation: &mut Simulation,
    ) -> Result<(u64, Halt), Error> {
        let (system, mut steps) = (simulation.system(), json_stream::Array::default());
        out.write_all(b"{\"trail\":")?;
        let shown = self.walk(simulation, &mut |number, step| {
            steps.push(out, &Described::new(system, number, step, self.args.states))
        });
        steps.close(out)?;
        shown
    }

    fn conclude(&self, out: &mut dyn Write, outcome: &Outcome) -> Result<(), Error> {
        if let Some((_, Halt::GaveUp(cause))) = &outcome.shown {
            let error = Error::Job(cause.clone().into());
            if self.args.format.json {
                json_stream::close_object(out, &json::Refusal::of(&error))?;
            }
            out.flush()?;
            self.terminal.note(&format!("to get here again, run: {}", outcome.repeat));
            return Err(error);
        }
        if self.args.format.json {
            if outcome.shown.is_none() {
                out.write_all(b"{\"trail\":[]")?;
            }
            json_stream::close_object(out, &outcome.report())?;
        } else if !self.args.printf {
            outcome.write(out, self.terminal.palette)?;
        } else if outcome.ending().is_some() || !self.terminal.is_quiet() {
            out.flush()?;
            self.terminal.print_aside(|log, palette| outcome.write(log, palette));
        }
        Ok(())
    }

    fn outcome(&self, shown: Option<(u64, Halt)>) -> Outcome<'_> {
        let (model, seed, runs) = (self.model, self.seed, self.tries);
        Outcome { model, seed, runs, max_steps: self.args.steps, shown, repeat: self.repeat() }
    }

    fn repeat(&self) -> String {
        let steps = match self.args.steps {
            Simulate::DEFAULT_STEPS => String::new(),
            steps => format!(" --steps {steps}"),
        };
        format!("dreach-disk simulate {} --seed {}{steps}", self.origin, self.seed)
    }
}
