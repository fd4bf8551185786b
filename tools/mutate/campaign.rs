//! Compares one model after another, and keeps those that show a disagreement.

use crate::against_spin::Opinion;
use crate::compare::{Disagreement, Outcome};
use crate::oracles::{Answer, Binary, Case, Checker, Conflict, InMemory, Judgement, judge};
use crate::panics::Caught;
use crate::report::{DISAGREEMENTS, Report, printable};
use crate::setups::Setups;
use crate::shrink::shrink_conflict;
use crate::spin::Spin;
use crate::subjects::Subject;
use std::fmt::Display;
use std::path::PathBuf;
use std::{fs, io};
use xxhash_rust::xxh3::xxh3_64;

#[derive(clap::Args)]
pub struct Settings {
    /// The folder for models that show a disagreement, and for Spin's answers
    #[arg(long, global = true, default_value = "target/mutate")]
    out: PathBuf,
    /// Write each compared model to this folder as NAME.pml, and its flags, one a line, as NAME.flags
    #[arg(long, global = true, value_name = "DIR")]
    write: Option<PathBuf>,
    /// Put a share of the models to this dreach-disk too
    #[arg(long, global = true, value_name = "PATH")]
    binary: Option<PathBuf>,
    /// One model in this many goes to the binary, and is compared in every setup
    #[arg(long, global = true, default_value_t = 40, value_parser = clap::value_parser!(u64).range(1..))]
    share: u64,
    /// Compare with Spin too, and so in every setup
    #[arg(long, global = true)]
    spin: bool,
    /// Pass over a model that has more states without reductions
    #[arg(long, global = true, default_value_t = 3000)]
    pub max_states: usize,
    /// Stop and report after this many seconds, even if fewer models have been compared
    #[arg(long, global = true, value_name = "SECONDS")]
    pub max_time: Option<u64>,
    /// Shrink this many models for each kind of disagreement
    #[arg(long, global = true, default_value_t = 3)]
    shrink: usize,
    /// List at most this many missed pairs
    #[arg(long, global = true, default_value_t = 40)]
    pub list: usize,
}

pub struct Campaign {
    pub settings: Settings,
    pub report: Report,
    in_memory: Caught<InMemory>,
    binary: Option<Binary>,
    setups: Setups,
}

/// Who has answered the queries about a model.
#[derive(Clone, Copy, Debug)]
enum Via {
    Memory,
    Binary,
}

impl Campaign {
    pub fn new(settings: Settings) -> io::Result<Self> {
        let max_states = settings.max_states;
        for folder in settings.write.iter().chain([&settings.out]) {
            fs::create_dir_all(folder)?;
        }
        let spin =
            settings.spin.then(|| Spin::new(&settings.out.join("spin-answers"))).transpose()?;
        let binary =
            settings.binary.as_ref().map(|path| Binary::new(path, max_states)).transpose()?;
        Ok(Self {
            settings,
            report: Report::default(),
            in_memory: Caught(InMemory { max_states }),
            binary,
            setups: Setups { spin, max_states },
        })
    }

    pub fn test(&mut self, subject: &Subject) -> io::Result<()> {
        let case = &subject.case;
        // If compiled code crashes, this is all that is left to say why.
        fs::write(self.settings.out.join("current.pml"), with_flags(case))?;
        let is_in_share = xxh3_64(subject.name.as_bytes()).is_multiple_of(self.settings.share);
        let mut needs_binary = is_in_share;
        match judge(&self.in_memory, case) {
            Judgement::Refused(why) => {
                self.report.count("passed over", refusal(&why));
                return if self.settings.spin { self.test_setups(subject) } else { Ok(()) };
            }
            Judgement::TooLarge(reduced) => {
                self.report.count("passed over", "too many states or steps, or past a limit");
                return if has_restarted(reduced) { self.test_binary(subject) } else { Ok(()) };
            }
            Judgement::Agreed { plain, reduced } => {
                self.report.note_answers(subject, &plain, reduced.as_deref());
                needs_binary |= has_restarted(reduced);
            }
            Judgement::Conflict(conflict) => self.keep_conflict(subject, Via::Memory, &conflict)?,
        }
        self.report.compared += 1;
        self.write(subject)?;
        if needs_binary {
            self.test_binary(subject)?;
        }
        if subject.needs_setups || is_in_share || self.settings.spin {
            self.test_setups(subject)?;
        }
        Ok(())
    }

    fn write(&self, subject: &Subject) -> io::Result<()> {
        let Some(folder) = &self.settings.write else { return Ok(()) };
        let flags = subject.case.query.property_flags();
        let lines: String = flags.iter().map(|flag| format!("{flag}\n")).collect();
        fs::write(folder.join(format!("{}.flags", subject.name)), lines)?;
        fs::write(folder.join(format!("{}.pml", subject.name)), &subject.case.text)
    }

    fn test_binary(&mut self, subject: &Subject) -> io::Result<()> {
        let Some(binary) = &self.binary else { return Ok(()) };
        let what = match judge(binary, &subject.case) {
            Judgement::Refused(why) => format!("refused: {}", refusal(&why)),
            Judgement::TooLarge(_) => "too many states".into(),
            Judgement::Agreed { .. } => "compared".into(),
            Judgement::Conflict(conflict) => {
                self.keep_conflict(subject, Via::Binary, &conflict)?;
                "compared".into()
            }
        };
        self.report.count("put to the binary", &what);
        Ok(())
    }

    fn test_setups(&mut self, subject: &Subject) -> io::Result<()> {
        let (outcome, opinion) = self.setups.judge(&subject.case.text)?;
        match outcome {
            Outcome::Refused(_) | Outcome::Skipped(_) => {}
            Outcome::Agreed(agreement) => self.report.note_setups(subject, &agreement),
            Outcome::Disagreed(disagreement) => self.keep_disagreement(subject, &disagreement)?,
        }
        let what = match opinion {
            Some(Opinion::Same) => "same states and verdicts".into(),
            Some(Opinion::BothFail) => "a run-time error in both".into(),
            Some(Opinion::None(why)) => format!("not compared: {why}"),
            Some(Opinion::Differs(it)) => return self.keep_disagreement(subject, &it),
            None => return Ok(()),
        };
        self.report.count("Spin", &what);
        Ok(())
    }

    fn keep_conflict(
        &mut self,
        subject: &Subject,
        via: Via,
        conflict: &Conflict,
    ) -> io::Result<()> {
        let name = format!("{}.{}", subject.name, format!("{via:?}").to_lowercase());
        let kind = format!("{via:?}, {}", conflict.kind());
        if self.keep(&name, &subject.case.text, &kind, conflict)? {
            let checker: &dyn Checker = match (via, &self.binary) {
                (Via::Binary, Some(binary)) => binary,
                _ => &self.in_memory,
            };
            let (small, conflict) = shrink_conflict(checker, &subject.case.text, conflict);
            self.save(&format!("{name}.small"), &small, &conflict)?;
        }
        Ok(())
    }

    fn keep_disagreement(&mut self, subject: &Subject, found: &Disagreement) -> io::Result<()> {
        let kind = format!("Setup, {}", found.kind());
        if self.keep(&subject.name, &subject.case.text, &kind, found)? {
            let (small, found) = self.setups.shrink(&subject.case.text, found);
            self.save(&format!("{}.small", subject.name), &small, &found)?;
        }
        Ok(())
    }

    /// Saves, prints and counts a disagreement. Says whether its model is to be shrunk.
    fn keep(&mut self, name: &str, text: &str, kind: &str, why: &dyn Display) -> io::Result<bool> {
        let path = self.save(name, text, why)?;
        println!("{}: {}", path.display(), printable(&why.to_string()));
        Ok(self.report.count(DISAGREEMENTS, kind) <= self.settings.shrink)
    }

    /// The complaint follows the model, so that the lines which it names are still right.
    fn save(&self, name: &str, text: &str, why: &dyn Display) -> io::Result<PathBuf> {
        let path = self.settings.out.join(format!("{name}.pml"));
        fs::write(&path, format!("{text}\n{}", comment(why)))?;
        Ok(path)
    }
}

/// Only a real job can get a restart wrong, and few models have one. So all of those go to the binary.
fn has_restarted(reduced: Option<Box<Answer>>) -> bool {
    reduced.is_some_and(|answer| answer.has_restarted)
}

/// The text of a case, and then its flags in a comment.
pub fn with_flags(case: &Case) -> String {
    format!("{}{}", case.text, comment(&case.query.describe()))
}

fn comment(text: &dyn Display) -> String {
    format!("/* {} */\n", text.to_string().replace("*/", "* /"))
}

/// The cause in a reader's message, without its place and names.
fn refusal(message: &str) -> &str {
    let line = message.lines().next().unwrap_or_default();
    line.rsplit_once(": ").map_or(line, |(_, cause)| cause)
}
