//! The command `simulate`: follows one random execution and shows its steps.
//!
//! The execution starts in the initial state, or at a step of a run folder's trail. With `--runs`,
//! many seeds are first tried without output, and the one that fails is then repeated and shown.
//! With `--interactive`, `interactive` takes over.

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

/// A seed that the program chooses is below this, so that it is easy to type and any JSON reader
/// holds it exactly.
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
    let simulator = Simulator { args, model: &model, origin, seed, tries: 1, terminal };
    match args.runs {
        Some(count) => simulator.try_seeds(count),
        None => simulator.show(Simulation::new(&model.system), 0),
    }
}

/// Simulates from a step of the trail in the run folder that `args.model` names.
fn from_trail(args: &Simulate, seed: u64, terminal: &Terminal) -> Result<Exit, Error> {
    if args.runs.is_some() || !args.reading.is_default() {
        let message = "a run folder has its own model options, and cannot be given --runs";
        return Err(job::Error::usage(message).into());
    }
    let results = Results::read(&args.model)?;
    let dir = shell_word(&args.model);
    let number = args.violation.unwrap_or(1);
    let index = inspect::violation_index(&results, number)?;
    let index =
        index.ok_or_else(|| job::Error::usage(format!("{dir} has no trail to start from")))?;
    let found = &results.violations[index];
    let start = args.from.unwrap_or(0);
    if start > found.ending.steps {
        let length = units::counted(found.ending.steps, "step");
        let message = format!("there is no step {start}: the trail has {length}");
        return Err(job::Error::usage(message).into());
    }
    let setup = &results.model.setup;
    let model = model::unreduced(setup.request.clone(), setup.system.checks)?;
    let mut simulation = Simulation::new(&model.system);
    // The trail is of the reduced system that found it. Its first `start` steps are taken again here.
    simulation.follow(found.system(), [start, found.ending.steps], |visit| found.replay(visit))?;
    let flag = args.violation.map(|number| format!(" --violation {number}")).unwrap_or_default();
    let origin = format!("{dir}{flag} --from {start}");
    Simulator { args, model: &model, origin, seed, tries: 1, terminal }.show(simulation, 0)
}

/// What is needed to show one execution, and to say how to repeat it.
struct Simulator<'a> {
    args: &'a Simulate,
    model: &'a LoadedModel,
    /// The arguments of `simulate` that say where the execution starts.
    origin: String,
    seed: u64,
    /// How many seeds were tried, with this one as the last.
    tries: u64,
    terminal: &'a Terminal,
}

/// Is called with the number of each step and the step, and writes it.
type Show<'a> = &'a mut dyn FnMut(u64, &Step) -> io::Result<()>;

impl Simulator<'_> {
    /// Tries `count` seeds, and shows the last steps of the first execution that fails.
    fn try_seeds(self, count: u64) -> Result<Exit, Error> {
        let system = &*self.model.system;
        let runs = Runs { first_seed: self.seed, count, max_steps: self.args.steps };
        let workers = self.args.workers.map_or_else(|| machine::default_workers(1), usize::from);
        let Some(index) = runs.first_failure(system, workers) else {
            let simulator = Self { tries: count, ..self };
            simulator.terminal.print(|out| simulator.conclude(out, &simulator.outcome(None)))?;
            return Ok(Exit::Success);
        };
        let simulator = Self { seed: runs.seed(index), tries: index + 1, ..self };
        // A silent walk counts the steps, so that only the last of them are shown.
        let (steps, _) = simulator.walk(&mut Simulation::new(system), &mut |_, _| Ok(()))?;
        simulator.show(Simulation::new(system), steps.saturating_sub(trail_text::END_STEPS))
    }

    /// Runs the execution and shows it in the format that the flags ask for. As text, its first
    /// `skipped` steps are left out.
    fn show(&self, mut simulation: Simulation, skipped: u64) -> Result<Exit, Error> {
        let args = self.args;
        let terminal = self.terminal;
        let mut exit = Exit::Success;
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

    /// Takes random steps until the execution halts or `show` fails. Returns the number of the last
    /// step, and why it was the last.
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

    /// Runs the execution, and writes its steps after the first `skipped` as text.
    fn write_steps(
        &self,
        out: &mut dyn Write,
        simulation: &mut Simulation,
        skipped: u64,
    ) -> Result<(u64, Halt), Error> {
        let system = simulation.system();
        let palette = self.terminal.palette;
        let with_states = self.args.states;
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

    /// Runs the execution, and writes only what the model prints.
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

    /// Runs the execution, and writes the start of the JSON object with its steps. The other fields
    /// are known only at the end, so [`Self::conclude`] adds them.
    fn write_json(
        &self,
        out: &mut dyn Write,
        simulation: &mut Simulation,
    ) -> Result<(u64, Halt), Error> {
        let system = simulation.system();
        let mut steps = json_stream::Array::default();
        out.write_all(b"{\"trail\":")?;
        let shown = self.walk(simulation, &mut |number, step| {
            steps.push(out, &Described::new(system, number, step, self.args.states))
        });
        steps.close(out)?;
        shown
    }

    /// Writes how the simulation came out, after its steps.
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

    /// `shown` is the length and the end of the execution that was shown, or `None` if no seed failed.
    fn outcome(&self, shown: Option<(u64, Halt)>) -> Outcome<'_> {
        let model = self.model;
        let seed = self.seed;
        let runs = self.tries;
        Outcome { model, seed, runs, max_steps: self.args.steps, shown, repeat: self.repeat() }
    }

    /// The command that shows this execution again.
    fn repeat(&self) -> String {
        let steps = match self.args.steps {
            Simulate::DEFAULT_STEPS => String::new(),
            steps => format!(" --steps {steps}"),
        };
        format!("dreach-disk simulate {} --seed {}{steps}", self.origin, self.seed)
    }
}
