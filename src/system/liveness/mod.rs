//! The product of a system with the automaton of a liveness property.

use super::System;
use crate::model::{Acceptance, Expander};

/// The cycles to look for, if the system is in a product that has any.
pub(crate) fn acceptance(_system: &System) -> Option<Acceptance> {
    None
}

/// The expander of the product, if the system is in one.
pub(crate) fn expander(_system: &System) -> Option<Box<dyn Expander + '_>> {
    None
}
