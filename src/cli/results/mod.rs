//! Verdicts and trails as text, as JSON and as a web page.

pub mod html;
pub mod json;
pub mod summary;
pub mod trail_text;
