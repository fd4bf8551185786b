//! How a check ends, and what the user is told if it fails.

use crate::ir::SiteId;
use crate::system::definition::System;

/// Why a check did not come to its end.
pub(super) enum Stop {
    /// Its time or memory is used up, or a step has met a limit. That says nothing either way.
    Unfinished,
    Failed(Finding),
}

pub(super) type Checked<T = ()> = Result<T, Stop>;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Culprit {
    Compiler,
    Dead,
    Por,
    Symmetry,
    /// Every reduction leaves out the removals that nothing can see.
    Removals,
}

pub(super) struct Finding {
    culprit: Culprit,
    site: SiteId,
    /// What is wrong with the statement at `site`, which it calls "this statement".
    what: &'static str,
}

impl Culprit {
    /// Fails at the site that `objection` holds, if it holds one.
    pub fn unless_none(self, objection: Option<SiteId>, what: &'static str) -> Checked {
        objection.map_or(Ok(()), |site| Err(Stop::Failed(Finding { culprit: self, site, what })))
    }
}

impl Finding {
    pub fn message(&self, system: &System) -> String {
        let asked = system.options.reductions;
        let reductions = [
            ("dead", asked.dead, Culprit::Dead),
            ("por", asked.por, Culprit::Por),
            ("symmetry", asked.symmetry, Culprit::Symmetry),
        ];
        let (name, flag) = match reductions.iter().find(|(_, _, culprit)| *culprit == self.culprit)
        {
            None if self.culprit == Culprit::Removals => {
                ("the leaving out of removals".to_owned(), "--reduce none".to_owned())
            }
            None => ("compiled code".to_owned(), "--engine interpreter".to_owned()),
            Some(&(name, is_asked, _)) => {
                // Every reduction resets the locals of ended processes.
                let others =
                    reductions.iter().filter(|&&(other, on, _)| on && is_asked && other != name);
                let others: Vec<_> = others.map(|(name, ..)| *name).collect();
                let list = if others.is_empty() { "none".to_owned() } else { others.join(",") };
                (format!("the `{name}` reduction"), format!("--reduce {list}"))
            }
        };
        format!(
            "{}: the audit caught a mistake in {name}: {}. That is a bug in dreach-disk, not in the model, and this run has no verdict. To avoid it, check again with {flag}",
            system.place(self.site),
            self.what,
        )
    }
}
