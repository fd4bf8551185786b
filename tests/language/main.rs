//! The language, through the real binary.

mod editions;
mod limits;
mod messages;
mod models;
mod random;
#[path = "../support/random_model/mod.rs"]
mod random_model;
mod run;
mod saved_forms;
mod spin;
