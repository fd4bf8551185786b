//! The faults of the symmetry reduction that lasted until the second edition.

use super::fault::MendedFault;
use crate::reduce::Precaution;
use crate::system::System;

pub(super) fn faults(system: &System) -> Vec<MendedFault> {
    let mut faults = Vec::new();
    for precaution in &system.precautions {
        if let Precaution::AssertionsKeptApart(site) = *precaution {
            faults.push(MendedFault::at(site, "could let symmetry hide an unreached assertion"));
        }
    }
    faults
}
