//! Holds liveness against a plain search of the unreduced model, and tests claims end to end.

mod claims;
mod command;
mod components;
mod formula;
mod jobs;
mod lassos;
mod product;
mod random;
#[path = "../support/random_model/mod.rs"]
mod random_model;
mod reference;
mod small_models;
mod translation;
