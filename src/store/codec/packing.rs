//! The form in which a search keeps large states: without their zeros.
//!
//! Most of a large state is unused channel slots and dead variables. Packed, it takes less time to hash,
//! to send and to queue. Two states have the same packed form exactly if they are the same.

use super::simd::{GROUP_BYTES, Kernel, SimdBackend, mask_bytes};
use crate::model::Bytes;

/// A shorter state stays as it is. No other form is shorter, which tells them apart.
const MIN_BYTES: usize = 96;
/// A form that is not the state itself ends with one of these.
const WHOLE: u8 = 0;
const PACKED: u8 = 1;
const LEN_BYTES: usize = 4;

/// Scratch space for packing states.
///
/// A packed state is its length, the masks of its masks, those bytes of its masks that are not zero, its
/// own such bytes, zeros up to the least length, and the mark. One that would not shrink by half stays whole.
#[derive(Default)]
pub(crate) struct Packer {
    masks: Vec<u8>,
    bytes: Bytes,
}

impl Packer {
    #[inline]
    pub fn leaves_alone(state: &[u8]) -> bool {
        state.len() < MIN_BYTES
    }

    pub fn form_of(state: &[u8]) -> Vec<u8> {
        let mut form = Bytes::default();
        Self::default().pack(state, &mut form);
        form.memory()[..form.len].to_vec()
    }

    /// Appends the form of `state` to `out`.
    #[inline]
    pub fn pack(&mut self, state: &[u8], out: &mut Bytes) {
        if Self::leaves_alone(state) {
            out.extend(state.len()).copy_from_slice(state);
        } else {
            Pack(self, state, out).run();
        }
    }

    /// The state that has this `form`.
    #[inline]
    pub fn unpack<'a>(&'a mut self, form: &'a [u8]) -> &'a [u8] {
        match form.split_last() {
            Some((&PACKED, packed)) if !Self::leaves_alone(form) => {
                Unpack(self, packed).run().expect("the form has passed its checksum")
            }
            Some((_, whole)) if !Self::leaves_alone(form) => whole,
            _ => form,
        }
    }
}

struct Pack<'a>(&'a mut Packer, &'a [u8], &'a mut Bytes);

impl Kernel for Pack<'_> {
    type Output = ();

    #[inline(always)]
    fn with(self, simd: impl SimdBackend) {
        let Self(Packer { masks, bytes }, state, out) = self;
        masks.resize(mask_bytes(state.len()), 0);
        let literals = bytes.spare(state.len() + GROUP_BYTES);
        let nonzero = simd.take_nonzero(state, masks, literals);
        let head = LEN_BYTES + mask_bytes(masks.len());
        let form = out.spare(head + masks.len() + state.len() + MIN_BYTES.max(GROUP_BYTES));
        let (front, back) = form.split_at_mut(head);
        front[..LEN_BYTES].copy_from_slice(&(state.len() as u32).to_le_bytes());
        let start = head + simd.take_nonzero(masks, &mut front[LEN_BYTES..], back);
        let (end, mark) = if 2 * (start + nonzero) <= state.len() {
            form[start..][..nonzero].copy_from_slice(&literals[..nonzero]);
            form[start + nonzero..][..MIN_BYTES].fill(0);
            ((start + nonzero).max(MIN_BYTES - 1), PACKED)
        } else {
            form[..state.len()].copy_from_slice(state);
            (state.len(), WHOLE)
        };
        form[end] = mark;
        out.len += end + 1;
    }
}

struct Unpack<'a>(&'a mut Packer, &'a [u8]);

impl<'a> Kernel for Unpack<'a> {
    type Output = Option<&'a [u8]>;

    #[inline(always)]
    fn with(self, simd: impl SimdBackend) -> Option<&'a [u8]> {
        let Self(Packer { masks, bytes }, packed) = self;
        let (&len, mut rest) = packed.split_first_chunk()?;
        let state = bytes.spare(u32::from_le_bytes(len) as usize);
        masks.resize(mask_bytes(state.len()), 0);
        let upper = rest.split_off(..mask_bytes(masks.len()))?;
        simd.put_nonzero(upper, &mut rest, masks)?;
        simd.put_nonzero(masks, &mut rest, state)?;
        Some(state)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;

    use super::*;
    use crate::store::codec::simd::Plain;

    #[test]
    fn each_state_has_one_form_on_every_processor_and_comes_back_from_it() {
        let (mut packer, mut random) = (Packer::default(), fastrand::Rng::with_seed(15));
        let (mut out, mut states) = (Bytes::default(), HashMap::new());
        for _ in 0..5000 {
            let mut state = vec![0; 1 + (random.usize(..3000) >> random.u32(..6))];
            let changes = random.usize(..2 * state.len()) >> random.u32(..10);
            (0..changes).for_each(|_| *random.choice(&mut state).unwrap() = random.u8(..3));
            out.len = 0;
            out.spare(10_000).fill(random.u8(..));
            packer.pack(&state, &mut out);
            let form = out.memory()[..out.len].to_vec();
            assert_eq!(packer.unpack(&form), state);
            if !Packer::leaves_alone(&state) {
                out.len = 0;
                out.spare(10_000).fill(random.u8(..));
                Pack(&mut packer, &state, &mut out).with(Plain);
                assert_eq!(out.memory()[..out.len], form);
            }
            if form.len() != state.len() && form.ends_with(&[PACKED]) {
                assert_eq!(Unpack(&mut packer, &form).with(Plain), Some(&state[..]));
            }
            assert_eq!(*states.entry(form).or_insert_with(|| state.clone()), state);
        }
        assert!(states.iter().any(|(form, state)| 20 * form.len() < state.len()));
    }
}
