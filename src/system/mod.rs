//! Puts a program, its code, their execution and the reductions together as a [`Model`](crate::Model).
//!
//! An [`ir::Program`](crate::ir::Program) is laid out and copied for each process in `code`. `execute` makes
//! steps of its statements, `expand` gives a state's successors, and `reduce` leaves some out.
//! `build` runs the analyses in order, and a `trial` drops the reductions that would not pay. `model`
//! hands the result to the search, `audit` checks it meanwhile, and `saved` is its form in a run
//! folder. `liveness` takes the product with a property's automaton.

mod audit;
mod build;
mod coverage;
mod definition;
mod event;
pub(crate) mod expand;
mod first_successors;
pub(crate) mod liveness;
mod model;
mod options;
mod pin;
mod printf;
pub(crate) mod property;
mod represented;
mod sampler;
pub(crate) mod saved;
pub mod simulation;
mod trial;
mod view;

pub use crate::code::Checks;
pub use crate::code::error::BuildError;
pub use crate::execute::Engine;
pub use crate::reduce::{Note, Reduction};
pub use definition::System;
pub use event::{Event, EventKind, Failure, FailureKind, Step, Transfer};
pub use options::{Audit, Options, Reductions};
pub use view::{Binding, Process};
