//! Parses the words that flags accept, such as `bfs` or `dead,por`, into the library's settings.
//!
//! Each `...Arg` enum mirrors a setting, so that the layers below need not depend on clap.

use clap::ValueEnum;

use crate::cli::terminal::units::parse_positive;
use crate::model::Fairness;
use crate::run::job::{Checks, Engine, Reductions};
use crate::run::{Proviso, Search};
use crate::system::Audit;

/// The limit of `--trails`. Each trail that a run keeps has an entry in memory and in the manifest.
pub const MOST_TRAILS: u32 = 100_000;

#[derive(Clone, Copy, Debug, ValueEnum)]
pub enum SearchArg {
    Bfs,
    Dfs,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
pub enum ProvisoArg {
    Owner,
    Partition,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
pub enum EngineArg {
    Auto,
    Jit,
    Interpreter,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
pub enum FairnessArg {
    Weak,
    Strong,
}

impl From<FairnessArg> for Fairness {
    fn from(arg: FairnessArg) -> Self {
        match arg {
            FairnessArg::Weak => Self::Weak,
            FairnessArg::Strong => Self::Strong,
        }
    }
}

#[derive(Clone, Copy, Debug, ValueEnum)]
pub enum AuditArg {
    Sample,
    All,
    None,
}

impl From<AuditArg> for Audit {
    fn from(arg: AuditArg) -> Self {
        match arg {
            AuditArg::Sample => Self::Sample,
            AuditArg::All => Self::All,
            AuditArg::None => Self::None,
        }
    }
}

impl From<SearchArg> for Search {
    fn from(arg: SearchArg) -> Self {
        match arg {
            SearchArg::Bfs => Self::Bfs,
            SearchArg::Dfs => Self::Dfs,
        }
    }
}

impl From<ProvisoArg> for Proviso {
    fn from(arg: ProvisoArg) -> Self {
        match arg {
            ProvisoArg::Owner => Self::Owner,
            ProvisoArg::Partition => Self::Partition,
        }
    }
}

impl From<EngineArg> for Engine {
    fn from(arg: EngineArg) -> Self {
        match arg {
            EngineArg::Auto => Self::Auto,
            EngineArg::Jit => Self::Jit,
            EngineArg::Interpreter => Self::Interpreter,
        }
    }
}

/// The value of a flag that takes `N|all`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NumberOrAll {
    /// A number from 1 up.
    Number(u64),
    All,
}

pub fn parse_number_or_all(text: &str) -> Result<NumberOrAll, String> {
    if text == "all" {
        return Ok(NumberOrAll::All);
    }
    parse_positive(text).map(NumberOrAll::Number).map_err(|expected| expected + ", or `all`")
}

pub fn parse_trails(text: &str) -> Result<u32, String> {
    match parse_number_or_all(text)? {
        NumberOrAll::Number(count) if count > MOST_TRAILS.into() => {
            Err(format!("a run keeps at most {MOST_TRAILS} trails"))
        }
        NumberOrAll::Number(count) => Ok(count as u32),
        NumberOrAll::All => Ok(MOST_TRAILS),
    }
}

pub fn parse_checks(text: &str) -> Result<Checks, String> {
    let [assert, deadlock, claim] = parse_list(text, ["assert", "deadlock", "claim"])?;
    Ok(Checks { assert, deadlock, claim })
}

pub fn parse_reductions(text: &str) -> Result<Reductions, String> {
    let [dead, por, symmetry] = parse_list(text, ["dead", "por", "symmetry"])?;
    Ok(Reductions { dead, por, symmetry })
}

/// Parses `all`, `none` or a comma list of `names`. Returns for each name whether it is chosen.
fn parse_list<const N: usize>(text: &str, names: [&str; N]) -> Result<[bool; N], String> {
    if let "all" | "none" = text {
        return Ok([text == "all"; N]);
    }
    let mut chosen = [false; N];
    for word in text.split(',') {
        let position = names.iter().position(|name| *name == word.trim());
        chosen[position.ok_or_else(|| {
            format!("expected all, none, or a comma list of {}", names.join(", "))
        })?] = true;
    }
    Ok(chosen)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_list_chooses_some_all_or_none() {
        let names = ["a", "b", "c"];
        assert_eq!(parse_list("c,a", names), Ok([true, false, true]));
        assert_eq!(parse_list("all", names), Ok([true; 3]));
        assert_eq!(parse_list("none", names), Ok([false; 3]));
        assert!(["", "a,", "a,none", "d"].iter().all(|text| parse_list(text, names).is_err()));
    }
}
