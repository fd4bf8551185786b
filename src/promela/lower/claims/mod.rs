//! The properties of a model: which are checked and how, and why the others are not.
//!
//! `properties` lowers their text. Once the labels are linked, `select` picks those that were asked
//! for, and `translate` and `labels` make their automata.

mod formula;
mod gap;
mod labels;
mod properties;
mod select;
mod translate;
