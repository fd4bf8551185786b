//! A worker's calls of the model. Both orders of search get successors through a [`Generator`],
//! which keeps what the model reports on the way: violations, failures, and the steps that it marks
//! for the cycle search.

use super::cycles::Recorder;
use super::detection::Detections;
use crate::error::Result;
use crate::model::{Expander, Expansion, Failure, Scope, Successors};
use crate::store::Fingerprint;

/// The limit on the successors of one state together. A parcel counts its bytes in 32 bits, and may
/// hold each successor along with its parent.
const MAX_SUCCESSOR_BYTES: usize = 1 << 30;

/// A state that is being expanded.
#[derive(Clone, Copy)]
pub(super) struct Parent<'a> {
    pub state: &'a [u8],
    /// The state's number, to which the links of its successors point.
    pub number: u64,
    pub depth: u64,
}

pub(super) struct Generator<'m> {
    pub expander: Box<dyn Expander + 'm>,
    pub detections: Detections,
    /// Why the model has given up. Of several failures the least is kept, so that timing does not
    /// choose.
    pub failure: Option<Failure>,
    /// The writer of this worker's edge log, while cycles are sought.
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

    /// Moves the violations and the failure that the model has reported out of `out`.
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

    /// Logs the marked steps of `parent` for the cycle search. Its successors are the states in
    /// `out` from index `first` on. `fingerprints` has an entry for every state in `out`.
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
