//! Asks about sparse generated models in many ways, and tests the tools that do so.

mod campaigns;
#[path = "../liveness/components.rs"]
mod components;
#[path = "../support/crossing/mod.rs"]
mod crossing;
#[path = "../support/explore.rs"]
mod explore;
mod features;
mod lies;
#[path = "../support/oracles/mod.rs"]
mod oracles;
#[path = "../liveness/product.rs"]
#[allow(dead_code, reason = "only the tests of liveness count the states of a product")]
mod product;
#[path = "../support/random_model/mod.rs"]
mod random_model;
#[path = "../support/sparse_model/mod.rs"]
mod sparse_model;
