//! Puts the results of a run or a simulation into words, JSON and a web page. Nothing here decides
//! a verdict.
//!
//! - The text of a result is a headline (`summary`) over a table (`facts`), whose rows come from
//!   `statistics` and `advice`. `unreached` lists the statements that never ran.
//! - `trail_text` writes a trail, with `steps` for each step and `lasso` for a loop at its end.
//! - `json` and `html` give the same results to programs and browsers, through `json_stream`.
//! - `simulation` reports on a simulation, and `lists` wraps long lists of values.

pub mod advice;
pub mod facts;
pub mod html;
pub mod json;
pub mod json_stream;
pub mod lasso;
pub mod lists;
pub mod simulation;
mod statistics;
pub mod steps;
pub mod summary;
pub mod trail_text;
pub mod unreached;
