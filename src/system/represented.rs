//! Replaces the successors of a state by their representatives, once all have been made.
//!
//! Compiled code can then take one move after another, and each successor's bytes have left the
//! processor's store buffer by the time that they are read as a whole.

use crate::code::Code;
use crate::execute::buffer::PADDING;
use crate::model::{Expander, Expansion, Scope, Successors, copy_bytes};
use crate::reduce::symmetry::{Representer, Symmetry};

pub(super) struct Represented<'a, E> {
    inner: E,
    representer: Representer<'a>,
    /// For a state that lacks some processes, and so is shorter than the representer needs.
    buffer: Vec<u8>,
}

impl<'a, E> Represented<'a, E> {
    pub fn new(inner: E, code: &'a Code, symmetry: &'a Symmetry) -> Self {
        let buffer = vec![0; code.max_state_len() + PADDING];
        Self { inner, representer: Representer::new(code, symmetry), buffer }
    }
}

impl<E: Expander> Expander for Represented<'_, E> {
    #[inline]
    fn expand(&mut self, state: &[u8], scope: Scope, out: &mut Successors) -> Expansion {
        let first = out.len();
        let expansion = self.inner.expand(state, scope, out);
        for index in first..out.len() {
            let successor = out.get_mut(index);
            if successor.len() + PADDING == self.buffer.len() {
                self.representer.represent(successor);
            } else {
                copy_bytes(successor, &mut self.buffer[..successor.len()]);
                self.representer.represent(&mut self.buffer);
                copy_bytes(&self.buffer[..successor.len()], successor);
            }
        }
        expansion
    }

    fn coverage(&self) -> &[u8] {
        self.inner.coverage()
    }
}
