//! The two sets of passes with which releases have derived a folder's system from its text.

use super::fault::MendedFault;
use super::{accept_labels, first, reader, second, symmetry};
use crate::ir::{Passes, Program};
use crate::promela::Corners;
use crate::system::System;
use serde::Deserialize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
pub enum Edition {
    /// The edition of runs that were begun in format 1.
    First,
    /// The edition of runs that were begun in format 2.
    Second,
}

impl Edition {
    /// The edition of a job's saved setup, which is JSON. `None` for a setup of format 3 or later.
    pub(crate) fn of_setup(json: &[u8]) -> Option<Self> {
        #[derive(Deserialize)]
        struct Setup {
            version: Option<u32>,
            request: Request,
        }
        #[derive(Deserialize)]
        struct Request {
            edition: Option<Edition>,
        }
        let setup: Setup = serde_json::from_slice(json).ok()?;
        setup.version.is_none().then(|| setup.request.edition.unwrap_or(Self::First))
    }

    /// The passes that the edition had.
    pub const fn passes(self) -> Passes {
        let is_second = matches!(self, Self::Second);
        Passes {
            drop_idle_skips: is_second,
            loop_part_sites: is_second,
            settle_all_jumps: is_second,
            full_claims: is_second,
            dynamic_processes: is_second,
            follow_nested_runs: is_second,
            anonymity: is_second,
            unstored_last: is_second,
            chain_single_options: is_second,
            drop_repeats: is_second,
            narrow_merges: is_second,
            unrolled_symmetry: is_second,
            exact_assertion_coverage: is_second,
            drop_idle_factors: is_second,
            weighted_sample: is_second,
            errors_past_automaton: false,
            separate_claim_writes: false,
        }
    }

    /// Gives a program that has just been read the form that it had in this edition. Returns the
    /// mended faults of the reader that touch it. `checks_claims` is as `--check` said.
    pub fn adapt(
        self,
        program: &mut Program,
        corners: &Corners,
        checks_claims: bool,
    ) -> Vec<MendedFault> {
        match self {
            Self::First => reader::faults(corners, checks_claims).collect(),
            Self::Second => Vec::from_iter(accept_labels::insert_statements(program)),
        }
    }

    /// The mended faults of the analyses that touch a system which was derived with this edition's
    /// passes.
    pub fn faults_of(self, system: &System) -> Vec<MendedFault> {
        let mut faults = second::faults(system);
        faults.extend(symmetry::faults(system));
        if self == Self::First {
            faults.extend(first::faults(system));
        }
        faults
    }
}
