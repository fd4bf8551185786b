//! Verdicts and trails as text, as JSON and as a web page.

pub mod advice;
mod course;
pub mod facts;
pub mod html;
pub mod json;
pub mod json_stream;
pub mod lasso;
pub mod lists;
pub mod simulation;
pub mod steps;
pub mod summary;
pub mod trail_text;
pub mod unreached;
