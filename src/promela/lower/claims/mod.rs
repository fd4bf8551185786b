//! Lowers the properties of a model, and decides which are checked and why the others are not.
//!
//! It works in two stages. `properties` lowers the text of every property, with `formula` for LTL,
//! so that a mistake in any of them is an error. Then, once the proctypes have their locations,
//! `select` picks the properties that were asked for. `translate` makes the automata for the claims
//! among those, and `labels` for `accept` and `progress` labels.

mod formula;
mod labels;
mod omission;
mod properties;
mod select;
mod translate;
