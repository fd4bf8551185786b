//! What the search sees of a model: states are byte strings, and each has successors in a fixed order.
//!
//! This is where the two halves of the crate meet. `system` implements [`Model`] for Promela, and a
//! Rust program can implement it for a type of its own. Each worker of the search gets an
//! [`Expander`], which writes the successors of a state, and any [`Violation`], into
//! [`Successors`]. A model that has liveness properties also gives an [`Acceptance`] condition.

mod acceptance;
mod bytes;
mod successors;
mod violation;

use serde::{Deserialize, Serialize};

pub use acceptance::{Acceptance, Edge, Fairness, ProcessSet};
pub(crate) use bytes::{Bytes, copy_bytes};
pub use successors::Successors;
pub use violation::{Failure, Moment, Violation};

/// A transition system to be searched.
///
/// Two states are the same exactly when their bytes are. Everything a model returns must depend
/// on its arguments alone: trails and resumed runs rely on getting the same successors, in the
/// same order, from any thread of any process.
pub trait Model: Sync {
    /// The length in bytes that no state exceeds. States may be shorter, but never empty.
    fn max_state_len(&self) -> usize;

    /// The state that the search starts from.
    fn initial_state(&self) -> Vec<u8>;

    /// Makes the scratch space with which one worker expands states.
    fn expander(&self) -> Box<dyn Expander + '_>;

    /// Which cycles are violations. With none, the default, the search does not look for cycles.
    fn acceptance(&self) -> Option<Acceptance> {
        None
    }
}

/// Computes successors for one worker.
pub trait Expander: Send {
    /// Appends the successors of `state` to `out`, along with the violations seen on the way.
    ///
    /// A model with symmetry appends representatives. A model without partial order reduction
    /// ignores `scope` and returns [`Expansion::Full`].
    fn expand(&mut self, state: &[u8], scope: Scope, out: &mut Successors) -> Expansion;

    /// One byte for each part of the model, non-zero once this expander has exercised that part.
    /// The search keeps the union over all workers, also across a resume.
    fn coverage(&self) -> &[u8] {
        &[]
    }
}

/// Which successors the search asks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Scope {
    /// An ample set if the model knows one, and otherwise all.
    Ample,
    /// All successors, as when the proviso has rejected the ample set.
    Full,
}

/// Which successors the model gave.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Expansion {
    /// All successors.
    Full,
    /// A non-empty ample set that cannot lie on a cycle of ample sets, so no proviso applies.
    Ample,
    /// A non-empty ample set that stands only if the search's cycle proviso accepts it.
    Provisional,
}

/// Names one successor of a state: the `index`-th that `expand` appends under `scope`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Choice {
    /// The scope that the search asked for.
    pub scope: Scope,
    /// The successor's position, from 0.
    pub index: u32,
}
