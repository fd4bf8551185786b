//! Its tests are in `searches`.
