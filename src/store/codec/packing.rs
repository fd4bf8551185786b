//! Packing, the form in which a search keeps large states: without their zeros.
//!
//! Most of a large state is empty channel buffers and dead variables. Packed, it takes less time to
//! hash, to send and to queue. Two states have the same *form* exactly if they are equal.
//!
//! A state that is shorter than `MIN_BYTES` is its own form. One that packing would not halve is
//! followed by the byte `WHOLE`. The form of any other has these parts:
//!
//! 1. The state's length, in four bytes.
//! 2. The upper masks, which say which bytes of the lower masks are not zero.
//! 3. The nonzero bytes of the lower masks, which say which bytes of the state are not zero.
//! 4. The nonzero bytes of the state.
//! 5. Zeros, if the form would be shorter than `MIN_BYTES`, and the byte `PACKED`.

use super::simd::{GROUP_BYTES, Kernel, SimdBackend, mask_bytes};
use crate::model::Bytes;

/// A shorter state stays as it is. No other form is this short, so the length tells the two apart.
const MIN_BYTES: usize = 96;
/// The last byte of a form that holds a state with all its zeros.
const WHOLE: u8 = 0;
/// The last byte of a form that holds a state without its zeros.
const PACKED: u8 = 1;
const LEN_BYTES: usize = 4;

/// Scratch space for packing and unpacking states.
#[derive(Default)]
pub(crate) struct Packer {
    lower_masks: Vec<u8>,
    /// The nonzero bytes of the state that is being packed, or the state that was unpacked last.
    bytes: Bytes,
}

impl Packer {
    /// Whether `state` is short enough to be its own form.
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
            Pack { packer: self, state, out }.run();
        }
    }

    /// The state that has this `form`.
    #[inline]
    pub fn unpack<'a>(&'a mut self, form: &'a [u8]) -> &'a [u8] {
        if Self::leaves_alone(form) {
            return form;
        }
        let body = &form[..form.len() - 1];
        if form[body.len()] == PACKED {
            Unpack { packer: self, packed: body }.run().expect("the form has passed its checksum")
        } else {
            body
        }
    }
}

struct Pack<'a> {
    packer: &'a mut Packer,
    state: &'a [u8],
    out: &'a mut Bytes,
}

impl Kernel for Pack<'_> {
    type Output = ();

    #[inline(always)]
    fn run_with(self, simd: impl SimdBackend) {
        let Self { packer: Packer { lower_masks, bytes }, state, out } = self;
        lower_masks.resize(mask_bytes(state.len()), 0);
        let literals = bytes.spare(state.len() + GROUP_BYTES);
        let literal_count = simd.drop_zeros(state, lower_masks, literals);

        let head_bytes = LEN_BYTES + mask_bytes(lower_masks.len());
        let slack_bytes = MIN_BYTES.max(GROUP_BYTES);
        let form = out.spare(head_bytes + lower_masks.len() + state.len() + slack_bytes);
        let (head, after_head) = form.split_at_mut(head_bytes);
        let (len, upper_masks) = head.split_at_mut(LEN_BYTES);
        len.copy_from_slice(&(state.len() as u32).to_le_bytes());
        let literals_start = head_bytes + simd.drop_zeros(lower_masks, upper_masks, after_head);
        let literals_end = literals_start + literal_count;

        if 2 * literals_end <= state.len() {
            form[literals_start..literals_end].copy_from_slice(&literals[..literal_count]);
            form[literals_end..][..MIN_BYTES].fill(0);
            let mark_at = literals_end.max(MIN_BYTES - 1);
            form[mark_at] = PACKED;
            out.len += mark_at + 1;
        } else {
            form[..state.len()].copy_from_slice(state);
            form[state.len()] = WHOLE;
            out.len += state.len() + 1;
        }
    }
}

struct Unpack<'a> {
    packer: &'a mut Packer,
    packed: &'a [u8],
}

impl<'a> Kernel for Unpack<'a> {
    type Output = Option<&'a [u8]>;

    #[inline(always)]
    fn run_with(self, simd: impl SimdBackend) -> Option<&'a [u8]> {
        let Self { packer: Packer { lower_masks, bytes }, packed } = self;
        let (&len, mut unread) = packed.split_first_chunk()?;
        let state = bytes.spare(u32::from_le_bytes(len) as usize);
        lower_masks.resize(mask_bytes(state.len()), 0);
        let upper_masks = unread.split_off(..mask_bytes(lower_masks.len()))?;
        simd.restore_zeros(upper_masks, &mut unread, lower_masks)?;
        simd.restore_zeros(lower_masks, &mut unread, state)?;
        Some(state)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;

    use super::*;
    use crate::store::codec::samples::Samples;
    use crate::store::codec::simd::Plain;
    use crate::store::fingerprint::checksum;
    use crate::store::switches::warn_untested;

    /// States of all lengths, from nearly empty to nearly full.
    fn states() -> impl Iterator<Item = Vec<u8>> {
        let mut samples = Samples::default();
        (0..5000).map(move |_| {
            let mut state = vec![0; 1 + (samples.below(3000) >> samples.below(6))];
            let changes = samples.below(2 * state.len()) >> samples.below(10);
            samples.change(&mut state, changes, 3);
            state
        })
    }

    fn long_states() -> impl Iterator<Item = Vec<u8>> {
        states().filter(|state| !Packer::leaves_alone(state))
    }

    /// An empty buffer whose memory holds `stale` bytes, none of which may show in a form.
    fn used_buffer(stale: u8) -> Bytes {
        let mut buffer = Bytes::default();
        buffer.spare(10_000).fill(stale);
        buffer
    }

    fn plain_form(packer: &mut Packer, state: &[u8]) -> Vec<u8> {
        let mut out = used_buffer(0xaa);
        Pack { packer, state, out: &mut out }.run_with(Plain);
        out.memory()[..out.len].to_vec()
    }

    #[test]
    fn each_state_has_a_form_of_its_own_and_comes_back_from_it() {
        let mut packer = Packer::default();
        let mut state_of_form = HashMap::new();
        for state in states() {
            let form = Packer::form_of(&state);
            assert_eq!(packer.unpack(&form), state);
            assert_eq!(*state_of_form.entry(form).or_insert_with(|| state.clone()), state);
        }
        assert!(state_of_form.iter().any(|(form, state)| 20 * form.len() < state.len()));
    }

    #[test]
    fn the_plain_back_end_writes_the_pinned_bytes_and_reads_them_back() {
        let mut packer = Packer::default();
        let mut state = [0; 200];
        state[1] = 7;
        state[130] = 9;
        let mut expected = vec![200, 0, 0, 0, 1, 0, 1, 0, 0, 0, 0, 0, 0b10, 0b100, 7, 9];
        expected.resize(MIN_BYTES - 1, 0);
        expected.push(PACKED);
        assert_eq!(plain_form(&mut packer, &state), expected);

        let mut all_forms = Vec::new();
        for state in long_states() {
            let form = plain_form(&mut packer, &state);
            if form.ends_with(&[PACKED]) {
                let unpacked = Unpack { packer: &mut packer, packed: &form }.run_with(Plain);
                assert_eq!(unpacked, Some(&state[..]));
            }
            all_forms.extend(form);
        }
        assert_eq!(checksum(&all_forms), 0x2236_fcc9_b8b9_67c9);
    }

    #[test]
    fn the_avx512_back_end_agrees_with_the_plain_one() {
        let mut packer = Packer::default();
        for state in long_states() {
            let mut out = used_buffer(0x55);
            let pack = Pack { packer: &mut packer, state: &state, out: &mut out };
            if pack.run_with_avx512().is_none() {
                return warn_untested("packing with AVX-512, which the processor lacks");
            }
            let form = plain_form(&mut packer, &state);
            assert_eq!(out.memory()[..out.len], form);
            if form.ends_with(&[PACKED]) {
                let unpacked = Unpack { packer: &mut packer, packed: &form }.run_with_avx512();
                assert_eq!(unpacked, Some(Some(&state[..])));
            }
        }
    }
}
