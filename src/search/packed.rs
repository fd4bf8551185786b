//! Stands between a search and a model with large states, so that the search sees only their packed forms.

use crate::model::{Bytes, Expander, Expansion, Model, Scope, Successors};
use crate::store::Packer;

/// With shorter states, packing costs more than it saves.
const MIN_STATE_BYTES: usize = 256;

/// Whether a new search of `model` packs its states. A resumed one does as it did.
pub(super) fn is_worth_packing(model: &dyn Model) -> bool {
    model.max_state_len() >= MIN_STATE_BYTES
}

pub(super) fn initial_state(model: &dyn Model, is_packed: bool) -> Vec<u8> {
    let state = model.initial_state();
    if is_packed { Packer::form_of(&state) } else { state }
}

pub(super) fn expander(model: &dyn Model, is_packed: bool) -> Box<dyn Expander + '_> {
    let (inner, (packer, forms, ends)) = (model.expander(), Default::default());
    if is_packed { Box::new(PackedExpander { inner, packer, forms, ends }) } else { inner }
}

struct PackedExpander<'m> {
    inner: Box<dyn Expander + 'm>,
    packer: Packer,
    /// Those of one state's successors, and where each ends.
    forms: Bytes,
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
