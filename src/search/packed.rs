//! An adapter between the search and a model with large states, so that the search sees only their
//! *packed forms*.
//!
//! A packed form leaves out a state's zero bytes (see [`Packer`]), and is as unique as the state.
//! So fingerprints, parcels and queues can all use it. The model still sees whole states.

use crate::model::{Bytes, Expander, Expansion, Model, Scope, Successors};
use crate::store::Packer;

/// If a model's states are all shorter than this, packing costs more than it saves.
const MIN_STATE_BYTES: usize = 256;

/// Whether a new search of `model` packs its states. A resumed search follows its checkpoint.
pub(super) fn is_worth_packing(model: &dyn Model) -> bool {
    model.max_state_len() >= MIN_STATE_BYTES
}

/// The initial state of `model`, in the form that the search stores.
pub(super) fn initial_state(model: &dyn Model, is_packed: bool) -> Vec<u8> {
    let state = model.initial_state();
    if is_packed { Packer::form_of(&state) } else { state }
}

/// An expander of `model` that takes and yields states in the form that the search stores.
pub(super) fn expander(model: &dyn Model, is_packed: bool) -> Box<dyn Expander + '_> {
    let inner = model.expander();
    if !is_packed {
        return inner;
    }
    Box::new(PackedExpander {
        inner,
        packer: Packer::default(),
        forms: Bytes::default(),
        ends: Vec::new(),
    })
}

/// Unpacks a state for the model's expander, and packs the successors in place.
struct PackedExpander<'m> {
    inner: Box<dyn Expander + 'm>,
    packer: Packer,
    /// Scratch space: the packed forms of one state's successors, end to end.
    forms: Bytes,
    /// Where each form ends in `forms`.
    ends: Vec<usize>,
}

impl Expander for PackedExpander<'_> {
    fn expand(&mut self, form: &[u8], scope: Scope, out: &mut Successors) -> Expansion {
        let first = out.len();
        let expansion = self.inner.expand(self.packer.unpack(form), scope, out);
        if !out.iter_from(first).all(Packer::leaves_alone) {
            self.forms.len = 0;
            self.ends.clear();
            for successor in out.iter_from(first) {
                self.packer.pack(successor, &mut self.forms);
                self.ends.push(self.forms.len);
            }
            out.rewrite(first, &self.forms.memory()[..self.forms.len], &self.ends);
        }
        expansion
    }

    fn coverage(&self) -> &[u8] {
        self.inner.coverage()
    }
}
