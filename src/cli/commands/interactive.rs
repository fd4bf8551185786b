//! The prompt of `simulate --interactive`. It lists the steps that can be taken in the current
//! state, reads a request, and takes or undoes steps of a [`Simulation`].

use std::collections::HashMap;
use std::io::{self, BufRead, Write};

use crate::cli::error::{Error, Exit};
use crate::cli::results::steps::StepWriter;
use crate::cli::terminal::Palette;
use crate::cli::terminal::escape::Safe;
use crate::cli::terminal::units::{count, parse_count};
use crate::system::simulation::Scheduler;
use crate::trail::{Described, Halt, Offer, Simulation, Snapshot};

/// The columns leave room for step numbers up to this.
const USUAL_STEPS: u64 = 999;

const HELP: &str = "  NUMBER      take that step
  Enter       take the saved trail's step, marked *, or the only step
  r [N]       take one random step, or N
  u [N]       undo one step, or N
  s           show the state
  l           list the steps again
  q           quit";

/// One line of the user's input.
enum Request {
    /// Take the step with this number in the list, counted from 1.
    Take(usize),
    /// An empty line: take the saved trail's next step, or the only step.
    Obvious,
    /// Take this number of random steps.
    Random(u64),
    /// Undo this number of steps.
    Undo(u64),
    State,
    List,
    Help,
    Quit,
}

impl Request {
    fn parse(line: &str) -> Option<Self> {
        let mut words = line.split_whitespace();
        let Some(word) = words.next() else { return Some(Self::Obvious) };
        let times = words.next().map_or(Some(1), |times| parse_count(times).ok())?;
        Some(match word {
            "r" | "random" => Self::Random(times),
            "u" | "undo" => Self::Undo(times),
            "s" | "state" => Self::State,
            "l" | "list" => Self::List,
            "?" | "h" | "help" => Self::Help,
            "q" | "quit" | "exit" => Self::Quit,
            number => Self::Take(number.parse().ok()?),
        })
    }
}

pub struct Prompt<'a> {
    simulation: Simulation<'a>,
    /// Chooses the random steps.
    scheduler: Scheduler,
    palette: Palette,
    writer: StepWriter<'a>,
    /// Whether the whole state is shown after each step.
    with_states: bool,
    /// The steps that can be taken in the current state, or why the execution ends there.
    offers: Result<Vec<Offer>, Halt>,
}

impl<'a> Prompt<'a> {
    pub fn new(
        mut simulation: Simulation<'a>,
        seed: u64,
        palette: Palette,
        with_states: bool,
    ) -> Self {
        let last_step = simulation.steps().max(USUAL_STEPS);
        let mut writer = StepWriter::new(palette, simulation.system().program(), last_step);
        writer.abridged = true;
        let scheduler = Scheduler::new(seed, u64::MAX);
        let offers = simulation.offers();
        Self { simulation, scheduler, palette, writer, with_states, offers }
    }

    /// Serves requests until the user quits or the input ends. The exit status says whether the
    /// execution has failed at that point.
    pub fn run(mut self, input: &mut dyn BufRead, out: &mut dyn Write) -> Result<Exit, Error> {
        writeln!(
            out,
            "Type a step's number, r for a random one, u to undo, s for the state, ? for help."
        )?;
        self.write_offers(out)?;
        while let Some(line) = self.ask(input, out)? {
            match Request::parse(&line) {
                Some(Request::Quit) => break,
                Some(request) => self.serve(request, out)?,
                None => {
                    writeln!(out, "`{}` is not understood; ? lists what is", Safe(line.trim()))?
                }
            }
        }
        Ok(self.offers.as_ref().err().map_or(Exit::Success, Exit::from))
    }

    /// Shows the prompt and reads a line. Returns `None` at the end of the input.
    fn ask(&self, input: &mut dyn BufRead, out: &mut dyn Write) -> io::Result<Option<String>> {
        let strong = self.palette.strong;
        let mut line = Vec::new();
        write!(out, "{strong}step {}>{strong:#} ", count(self.simulation.steps()))?;
        out.flush()?;
        // A terminal that has hung up fails to read, which ends the input like any other way.
        if input.read_until(b'\n', &mut line).unwrap_or(0) == 0 {
            return writeln!(out).map(|()| None);
        }
        Ok(Some(String::from_utf8_lossy(&line).into_owned()))
    }

    /// Carries out a request. If the state may have changed, it lists the next steps.
    fn serve(&mut self, request: Request, out: &mut dyn Write) -> Result<(), Error> {
        let offers = self.offers.as_deref().unwrap_or_default();
        let obvious = self.simulation.saved_step(offers).or((offers.len() == 1).then_some(0));
        match (request, obvious) {
            (Request::Help, _) => return Ok(writeln!(out, "{HELP}")?),
            (Request::State, _) => {
                let state = Snapshot::of(self.simulation.system(), self.simulation.state());
                return Ok(self.writer.write_state(out, &state)?);
            }
            (Request::Undo(times), _) => {
                if (0..times).take_while(|_| self.simulation.undo()).count() == 0 {
                    return Ok(writeln!(out, "There is no step to undo.")?);
                }
            }
            (Request::List | Request::Quit, _) => {}
            _ if offers.is_empty() => return Ok(writeln!(out, "No step is left; u undoes one.")?),
            (Request::Random(times), _) => self.take_random(times, out)?,
            (Request::Obvious, Some(index)) => self.take(index, out)?,
            (Request::Take(number), _) if (1..=offers.len()).contains(&number) => {
                self.take(number - 1, out)?
            }
            _ => return Ok(writeln!(out, "Choose a step from 1 to {}.", offers.len())?),
        }
        self.offers = self.simulation.offers();
        self.write_offers(out)
    }

    fn take(&mut self, index: usize, out: &mut dyn Write) -> io::Result<()> {
        let Ok(offers) = &self.offers else { return Ok(()) };
        let step = self.describe(self.simulation.steps() + 1, &offers[index], self.with_states);
        self.simulation.take(&offers[index]);
        self.writer.write_step(out, &step)
    }

    fn take_random(&mut self, times: u64, out: &mut dyn Write) -> io::Result<()> {
        let system = self.simulation.system();
        let mut written = Ok(());
        for _ in 0..times {
            let taken = self.simulation.take_any(&mut self.scheduler, &mut |number, step| {
                let step = Described::new(system, number, step, self.with_states);
                written = self.writer.write(out, step);
            });
            if taken.is_err() || written.is_err() {
                break;
            }
        }
        written.and_then(|()| self.writer.flush(out))
    }

    /// Lists the steps that can be taken, or says how the execution has ended.
    fn write_offers(&self, out: &mut dyn Write) -> Result<(), Error> {
        let offers = match &self.offers {
            Ok(offers) => offers,
            Err(Halt::Failed(ending)) => return Ok(self.writer.write_ending(out, ending)?),
            Err(Halt::GaveUp(why)) => {
                return Ok(writeln!(out, "\nerror: {}", Safe(&why.to_string()))?);
            }
            Err(_) => {
                return Ok(writeln!(out, "\nThe execution ends here, in a valid end state.")?);
            }
        };
        let saved = self.simulation.saved_step(offers);
        writeln!(out, "\nNext:")?;
        let mut steps: Vec<_> = offers.iter().map(|offer| self.describe(0, offer, false)).collect();
        steps.iter_mut().for_each(Described::join_counting);
        let is_ambiguous = look_alike(&steps);
        for (index, (offer, mut step)) in offers.iter().zip(steps).enumerate() {
            // The text of one statement says what it changes, unless another step has it too.
            if step.statements.len() == 1 && !is_ambiguous[index] {
                step.changes.clear();
            }
            let label = format!("{}{})", if saved == Some(index) { "*" } else { "" }, index + 1);
            let failure = offer.failure.as_ref().map(|failure| &*failure.message);
            self.writer.write_offer(out, &label, step, failure)?;
        }
        Ok(())
    }

    fn describe(&self, number: u64, offer: &Offer, with_state: bool) -> Described {
        let step = offer.step(self.simulation.state());
        Described::new(self.simulation.system(), number, &step, with_state)
    }
}

/// For each step, whether another starts with the same statement of the same process. The steps of
/// a `select` do.
fn look_alike(steps: &[Described]) -> Vec<bool> {
    let starts: Vec<_> = steps
        .iter()
        .map(|step| step.statements.first().map(|first| &first.at))
        .map(|at| at.map(|at| (at.pid, at.place.line, &at.place.text)))
        .collect();
    let mut counts = HashMap::new();
    for start in &starts {
        *counts.entry(start).or_insert(0) += 1;
    }
    starts.iter().map(|start| counts[start] > 1).collect()
}
