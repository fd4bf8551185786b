//! What is asked about a model: the flags of one `check`.

use crate::explore::NONE;
use dreach_disk::Fairness;

use dreach_disk::unstable::promela::{self, Loaded, Request, Sources};
use dreach_disk::unstable::system::{Checks, Reductions};

pub const MODEL_FILE: &str = "model.pml";

#[derive(Clone, Debug, PartialEq)]
pub struct Query {
    pub checks: Checks,
    pub invariants: Vec<String>,
    pub formulas: Vec<String>,
    pub liveness: bool,
    pub non_progress: bool,
    pub fairness: Fairness,
    pub lossy_send: bool,
    /// Text that follows the model and changes none of its executions.
    pub appendix: String,
    pub reductions: Reductions,
    pub keep_going: bool,
    /// Flags that change how the real program searches, such as `--search=dfs`.
    pub search_flags: Vec<&'static str>,
}

/// Every safety property of the model, each decided without reductions.
impl Default for Query {
    fn default() -> Self {
        Self {
            checks: Checks { assert: true, deadlock: true, claim: true },
            invariants: Vec::new(),
            formulas: Vec::new(),
            liveness: false,
            non_progress: false,
            fairness: Fairness::None,
            lossy_send: false,
            appendix: String::new(),
            reductions: NONE,
            keep_going: true,
            search_flags: Vec::new(),
        }
    }
}

impl Query {
    /// Whether the two queries differ only in how they search.
    pub fn has_properties_of(&self, other: &Self) -> bool {
        let searching_alike = Self {
            reductions: other.reductions,
            keep_going: other.keep_going,
            search_flags: other.search_flags.clone(),
            ..self.clone()
        };
        searching_alike == *other
    }

    /// The text that is checked in place of `model`.
    pub fn text(&self, model: &str) -> String {
        format!("{model}\n{}", self.appendix)
    }

    pub fn load(&self, model: &str) -> Result<Loaded, String> {
        let files = [(MODEL_FILE.into(), self.text(model))].into();
        let request = Request {
            model: MODEL_FILE.into(),
            sources: Some(Sources { files }),
            invariants: self.invariants.clone(),
            formulas: self.formulas.clone(),
            liveness: self.liveness,
            non_progress: self.non_progress,
            lossy_send: self.lossy_send,

            ..Request::default()
        };
        promela::load(&request).map_err(|error| error.to_string())
    }

    /// The flags that say which properties are decided, and what they mean.
    pub fn property_flags(&self) -> Vec<String> {
        let Checks { assert, deadlock, claim } = self.checks;
        let mut flags = Vec::new();
        if !(assert && deadlock && claim) {
            let checks = list([("assert", assert), ("deadlock", deadlock), ("claim", claim)]);
            flags.push(format!("--check={checks}"));
        }
        flags.extend(self.invariants.iter().map(|invariant| format!("--invariant={invariant}")));
        flags.extend(self.formulas.iter().map(|formula| format!("--formula={formula}")));
        let switches = [
            ("--liveness", self.liveness),
            ("--non-progress", self.non_progress),
            ("--fair=weak", self.fairness == Fairness::Weak),
            ("--fair=strong", self.fairness == Fairness::Strong),
            ("--lossy-send", self.lossy_send),
        ];
        flags.extend(chosen(switches).map(String::from));
        flags
    }

    pub fn flags(&self) -> Vec<String> {
        let Reductions { dead, por, symmetry } = self.reductions;
        let reductions = list([("dead", dead), ("por", por), ("symmetry", symmetry)]);
        let mut flags = self.property_flags();
        flags.push(format!("--reduce={reductions}"));
        if self.keep_going {
            flags.push("--keep-going".into());
        }
        flags.extend(self.search_flags.iter().copied().map(String::from));
        flags
    }

    /// The flags as they are typed into a shell, and the appendix if there is one.
    pub fn describe(&self) -> String {
        let quote = |flag: &String| {
            let is_plain = |letter: char| letter.is_ascii_alphanumeric() || "-=,".contains(letter);
            if flag.chars().all(is_plain) { flag.clone() } else { format!("'{flag}'") }
        };
        let flags = self.flags().iter().map(quote).collect::<Vec<_>>().join(" ");
        if self.appendix.is_empty() {
            return flags;
        }
        format!("{flags}, with this after the model: {}", self.appendix)
    }
}

fn chosen<const N: usize>(switches: [(&str, bool); N]) -> impl Iterator<Item = &str> {
    switches.into_iter().filter(|&(_, is_on)| is_on).map(|(name, _)| name)
}

fn list(switches: [(&str, bool); 3]) -> String {
    let names: Vec<_> = chosen(switches).collect();
    if names.is_empty() { "none".into() } else { names.join(",") }
}
