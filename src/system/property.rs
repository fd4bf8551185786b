//! Numbers the things that can fail, in a way that no reduction changes.

use crate::code::error::StepError;
use crate::ir::{Program, SiteId};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Property {
    Deadlock,
    Claim(usize),
    Assertion(SiteId),
    Runtime(SiteId),
}

impl Property {
    pub fn of_fault(fault: StepError, site: SiteId) -> Self {
        if fault == StepError::Assertion { Self::Assertion(site) } else { Self::Runtime(site) }
    }

    /// Of two violations equally far away, the one with the lower number is reported.
    pub fn number(self, program: &Program) -> u32 {
        let claims = program.claims.len();
        let sites = program.sites.len();
        let number = match self {
            Self::Assertion(site) => site,
            Self::Claim(claim) => sites + claim,
            Self::Deadlock => sites + claims,
            Self::Runtime(site) => sites + claims + 1 + site,
        };
        number as u32
    }

    pub fn from_number(program: &Program, number: u32) -> Self {
        let claims = program.claims.len();
        let sites = program.sites.len();
        match number as usize {
            number if number < sites => Self::Assertion(number),
            number if number < sites + claims => Self::Claim(number - sites),
            number if number == sites + claims => Self::Deadlock,
            number => Self::Runtime(number - sites - claims - 1),
        }
    }
}
