//! Compares one model after another, keeps those that show a disagreement, and counts.

use crate::against_spin::{self, Opinion};
use crate::compare::{self, Agreement, Disagreement, Outcome, SETUPS, Setup};
use crate::random_model::{Pair, missed_pairs};
use crate::shrink::shrink;
use crate::spin::Spin;
use crate::subjects::Subject;
use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::{fs, io, panic};

#[derive(clap::Args)]
pub struct Settings {
    /// The folder for models that show a disagreement, and for Spin's answers
    #[arg(long, global = true, default_value = "target/mutate")]
    out: PathBuf,
    /// Compare with Spin too
    #[arg(long, global = true)]
    spin: bool,
    /// Pass over a model that has more states without reductions
    #[arg(long, global = true, default_value_t = 3000)]
    pub max_states: usize,
    /// Shrink this many models for each kind of disagreement
    #[arg(long, global = true, default_value_t = 3)]
    shrink: usize,
}

pub struct Campaign {
    settings: Settings,
    spin: Option<Spin>,
    /// The models that were small enough and could be read.
    pub compared: usize,
    /// By heading, how often each thing happened.
    counts: BTreeMap<(&'static str, String), usize>,
    reached: BTreeSet<Pair>,
}

const MAX_LISTED_PAIRS: usize = 40;
const DISAGREEMENTS: &str = "disagreements";

static IS_COMPARING: AtomicBool = AtomicBool::new(false);
static LAST_PANIC: Mutex<String> = Mutex::new(String::new());

/// Keeps the message of a panic in the checker, and prints any other.
pub fn note_panic(info: &panic::PanicHookInfo) {
    if !IS_COMPARING.load(Relaxed) {
        eprintln!("{info}");
    } else if let Ok(mut last) = LAST_PANIC.lock() {
        *last = info.to_string().replace('\n', " ");
    }
}

impl Campaign {
    pub fn new(settings: Settings) -> io::Result<Self> {
        fs::create_dir_all(&settings.out)?;
        let spin =
            settings.spin.then(|| Spin::new(&settings.out.join("spin-answers"))).transpose()?;
        Ok(Self { settings, spin, compared: 0, counts: BTreeMap::new(), reached: BTreeSet::new() })
    }

    pub fn test(&mut self, subject: &Subject) -> io::Result<()> {
        // If compiled code crashes, this is all that is left to say why.
        fs::write(self.settings.out.join("current.pml"), &subject.text)?;
        let (outcome, opinion) = self.judge(&subject.text, SETUPS, true)?;
        match outcome {
            Outcome::Refused(why) => _ = self.count("passed over", refusal(&why)),
            Outcome::Skipped(why) => _ = self.count("passed over", why),
            Outcome::Agreed(agreement) => self.note(subject, &agreement),
            Outcome::Disagreed(disagreement) => {
                self.compared += 1;
                self.keep(subject, &disagreement)?;
            }
        }
        match opinion {
            Some(Opinion::Same) => _ = self.count("Spin", "same states and verdicts"),
            Some(Opinion::BothFail) => _ = self.count("Spin", "a run-time error in both"),
            Some(Opinion::None(why)) => _ = self.count("Spin", &format!("not compared: {why}")),
            Some(Opinion::Differs(disagreement)) => self.keep(subject, &disagreement)?,
            None => {}
        }
        Ok(())
    }

    fn judge(
        &mut self,
        text: &str,
        setups: &[Setup],
        asks_spin: bool,
    ) -> io::Result<(Outcome, Option<Opinion>)> {
        let max_states = self.settings.max_states;
        IS_COMPARING.store(true, Relaxed);
        let outcome = panic::catch_unwind(|| compare::compare(text, setups, max_states));
        IS_COMPARING.store(false, Relaxed);
        let outcome = outcome.unwrap_or_else(|_| {
            let detail = LAST_PANIC.lock().expect("its holder does not panic").clone();
            Outcome::Disagreed(Disagreement { setup: "any", aspect: "panic", detail })
        });
        let opinion = match (self.spin.as_mut().filter(|_| asks_spin), &outcome) {
            (Some(spin), Outcome::Agreed(it)) => {
                Some(against_spin::compare(spin, text, &it.baseline)?)
            }
            (Some(spin), Outcome::Refused(why)) => {
                against_spin::compare_refusal(spin, text, why)?.map(Opinion::Differs)
            }
            _ => None,
        };
        Ok((outcome, opinion))
    }

    fn count(&mut self, heading: &'static str, what: &str) -> usize {
        let count = self.counts.entry((heading, what.into())).or_default();
        *count += 1;
        *count
    }

    fn note(&mut self, subject: &Subject, agreement: &Agreement) {
        self.compared += 1;
        subject.origins.iter().for_each(|origin| _ = self.count("made by", origin));
        agreement.reduced_by.iter().for_each(|name| _ = self.count("fewer states with", name));
        for origin in subject.origins.iter().filter(|_| agreement.is_symmetric) {
            self.count("made by, with symmetry found", origin);
        }
        let failures = agreement.baseline.failures.iter();
        let kinds: BTreeSet<_> = failures.map(|failure| format!("{:?}", failure.kind)).collect();
        self.count("verdicts", if kinds.is_empty() { "verified" } else { "violated" });
        kinds.iter().for_each(|kind| _ = self.count("failures", kind));
        let lines = agreement.baseline.reached_lines();
        let reached = subject.placements.iter().filter(|placement| lines.contains(&placement.line));
        self.reached.extend(reached.flat_map(|placement| placement.pairs()));
    }

    fn keep(&mut self, subject: &Subject, disagreement: &Disagreement) -> io::Result<()> {
        let path = self.settings.out.join(format!("{}.pml", subject.name));
        let header = |it: &Disagreement| format!("/* {} */\n", it.to_string().replace("*/", "* /"));
        fs::write(&path, format!("{}\n{}", subject.text, header(disagreement)))?;
        let summary = disagreement.to_string();
        println!("{}: {}", path.display(), printable(&summary));
        if self.count(DISAGREEMENTS, &disagreement.kind()) <= self.settings.shrink {
            let mut last = disagreement.clone();
            let text = compare::preprocessed(&subject.text).unwrap_or(subject.text.clone());
            let small = shrink(&text, |text| {
                self.repeats(text, disagreement).map(|it| last = it).is_some()
            });
            fs::write(path.with_extension("small.pml"), format!("{small}\n{}", header(&last)))?;
        }
        Ok(())
    }

    /// The disagreement of another text, if it is of the same kind.
    fn repeats(&mut self, text: &str, original: &Disagreement) -> Option<Disagreement> {
        let is_spin = original.setup == against_spin::SETUP;
        let setups = match SETUPS.iter().position(|setup| setup.name == original.setup) {
            Some(at) => &SETUPS[at..=at],
            None if is_spin => &[],
            None => SETUPS,
        };
        let asks_spin =
            is_spin && (original.aspect == "refusal") == compare::preprocessed(text).is_none();
        match self.judge(text, setups, asks_spin).ok()? {
            (Outcome::Disagreed(it), _) | (_, Some(Opinion::Differs(it))) => {
                Some(it).filter(|it| it.kind() == original.kind())
            }
            _ => None,
        }
    }

    /// Prints the counts, and returns the number of disagreements.
    pub fn report(&self) -> usize {
        let mut last = "";
        for ((heading, what), count) in &self.counts {
            if std::mem::replace(&mut last, heading) != *heading {
                println!("{heading}");
            }
            println!("{count:>8}  {}", printable(what));
        }
        if !self.reached.is_empty() {
            let missed = missed_pairs(&self.reached);
            println!("pairs of construct and position");
            println!("{:>8}  reached\n{:>8}  missed", self.reached.len(), missed.len());
            for (construct, position) in missed.iter().take(MAX_LISTED_PAIRS) {
                println!("          {construct:?} at {position:?}");
            }
        }
        let kinds = self.counts.iter().filter(|((heading, _), _)| *heading == DISAGREEMENTS);
        let disagreements = kinds.map(|(_, count)| count).sum();
        println!("{} models compared, {disagreements} disagreements", self.compared);
        disagreements
    }
}

/// The cause in a reader's message, without its place and names.
fn refusal(message: &str) -> &str {
    let line = message.lines().next().unwrap_or_default();
    line.rsplit_once(": ").map_or(line, |(_, cause)| cause)
}

/// One line that a model's text cannot turn into commands to the terminal.
fn printable(text: &str) -> String {
    text.lines().next().unwrap_or_default().replace(char::is_control, " ")
}
