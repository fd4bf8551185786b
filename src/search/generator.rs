//! A worker's way to the model: it asks for successors, and keeps what the model says on the way.

use super::cycles::Recorder;
use super::detection::Detections;
use crate::error::Result;
use crate::model::{Expander, Expansion, Failure, Scope, Successors};
use crate::store::Fingerprint;

/// A parcel counts its bytes in 32 bits, and may hold each successor along with its parent.
const MAX_SUCCESSOR_BYTES: usize = 1 << 30;

/// A state that is being expanded.
#[derive(Clone, Copy)]
pub(super) struct Parent<'a> {
    pub state: &'a [u8],
    pub number: u64,
    pub depth: u64,
}

pub(super) struct Generator<'m> {
    pub expander: Box<dyn Expander + 'm>,
    pub detections: Detections,
    pub failure: Option<Failure>,
    /// Set while cycles are sought.
    pub recorder: Option<Recorder>,
}

impl Generator<'_> {
    /// Appends the successors of `parent` to `out`.
    #[inline(always)]
    pub fn expand(&mut self, parent: Parent, scope: Scope, out: &mut Successors) -> Expansion {
        let expansion = self.expander.expand(parent.state, scope, out);
        if out.has_reports() | (out.byte_len() > MAX_SUCCESSOR_BYTES) {
            self.take_reports(parent, out);
        }
        expansion
    }

    #[cold]
    fn take_reports(&mut self, parent: Parent, out: &mut Successors) {
        if out.byte_len() > MAX_SUCCESSOR_BYTES {
            let limit = "the successors of one state take more than 1 GiB, which is the limit";
            out.give_up(Failure::Limit(limit.into()));
        }
        self.detections.note(out.violations(), parent.state, parent.number, parent.depth);
        self.failure = self.failure.take().into_iter().chain(out.take_reports()).min();
    }

    /// Whether [`Self::record`] has anything to do for the expansion that has just filled `out`.
    #[inline(always)]
    pub fn has_edges_in(&self, out: &Successors) -> bool {
        out.edges().len() > 0 && self.recorder.is_some()
    }

    /// Keeps the marked steps for the cycle search. The successors of `parent` are those in `out`
    /// from `first` on, and `fingerprints` are those of all in `out`.
    pub fn record(
        &mut self,
        parent: Parent,
        scope: Scope,
        out: &Successors,
        first: usize,
        fingerprints: &[Fingerprint],
    ) -> Result<()> {
        let Some(recorder) = &mut self.recorder else { return Ok(()) };
        recorder.begin_vertex(parent.number, parent.depth, out.enabled());
        for (index, edge) in out.edges() {
            let index_in_state = index.checked_sub(first).expect("marks are on new successors");
            recorder.add_edge(scope, index_in_state, edge, fingerprints[index]);
        }
        recorder.end_vertex(parent.state, scope)
    }
}
