//! What `compat` needs in order to find the corners of the language in a model: the constructs that
//! Spin reads in a way that their text does not suggest.
//!
//! It finds most of them itself, in the syntax tree and the graphs that `inspect` shows it. The few
//! that lowering leaves no trace of are noted here as the reader meets them.

use super::request::Request;
use crate::ir::SiteId;

/// The means to find the corners of one model.
#[derive(Clone, Debug)]
pub struct Corners {
    /// A request that reads the same model again, without the disk.
    pub(crate) request: Request,
    pub noted: NotedCorners,
}

/// A construct that cannot be told from an ordinary one once it is lowered.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Corner {
    /// A `goto` does not lead to the nearest label of its name.
    GotoTarget,
    /// A `run` without a priority starts a proctype that has one.
    RunPriority,
    /// The first value of a global reads another global before that is set.
    InitialOrder,
    /// A `goto` at the end of one `atomic` leads into another.
    AtomicJump,
    /// A `never` claim has statements after an `end` label.
    EndLabelInClaim,
}

/// The corners that the reader has met, each with the first site at which it did.
#[derive(Clone, Debug, Default)]
pub struct NotedCorners(Vec<(Corner, Option<SiteId>)>);

impl NotedCorners {
    pub(super) fn note(&mut self, corner: Corner, site: Option<SiteId>) {
        if self.0.iter().all(|&(earlier, _)| earlier != corner) {
            self.0.push((corner, site));
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = (Corner, Option<SiteId>)> {
        self.0.iter().copied()
    }
}
