//! One search of a job, and the violations that it has found.
