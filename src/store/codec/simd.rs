//! Takes the changed bytes out of a group of up to 64, and puts them back: byte by byte on any processor,
//! and with one instruction on those that have it.

use super::processor::equal_bytes;
use crate::model::copy_bytes;

pub(crate) const GROUP_BYTES: usize = 64;
pub(crate) const MASK_BYTES: usize = GROUP_BYTES / 8;

pub(crate) trait SimdBackend: Copy {
    /// A group as the next call wants it. A short one is filled up with zeros.
    type Group: Copy;

    fn zeros(self) -> Self::Group;

    /// Puts those of `bytes` that differ from the group `before` into `room`. Gives the group, and a
    /// mask with a bit for each of them.
    fn take(
        self,
        bytes: &[u8],
        before: Self::Group,
        room: &mut [u8; GROUP_BYTES],
    ) -> (Self::Group, u64);

    /// The reverse, which takes its bytes off the front of `changed`. Gives none if those are too few.
    fn put(
        self,
        before: Self::Group,
        mask: u64,
        changed: &mut &[u8],
        bytes: &mut [u8],
    ) -> Option<Self::Group>;

    /// Writes a mask for each group of `bytes`, and those of them that are not zero to `literals`, which
    /// must have room for all and a group more. Gives their number.
    #[inline(always)]
    fn take_nonzero(self, bytes: &[u8], masks: &mut [u8], literals: &mut [u8]) -> usize {
        let mut len = 0;
        for (group, mask) in bytes.chunks(GROUP_BYTES).zip(masks.as_chunks_mut().0) {
            let room = literals[len..].first_chunk_mut().expect("the caller has left room");
            let (_, nonzero) = self.take(group, self.zeros(), room);
            (*mask, len) = (nonzero.to_le_bytes(), len + nonzero.count_ones() as usize);
        }
        len
    }

    /// The reverse, which takes its bytes off the front of `literals`.
    #[inline(always)]
    fn put_nonzero(self, masks: &[u8], literals: &mut &[u8], bytes: &mut [u8]) -> Option<()> {
        for (group, &mask) in bytes.chunks_mut(GROUP_BYTES).zip(masks.as_chunks().0) {
            self.put(self.zeros(), u64::from_le_bytes(mask), literals, group)?;
        }
        Some(())
    }
}

/// The bytes of the masks for so many `bytes`.
#[inline(always)]
pub(crate) fn mask_bytes(bytes: usize) -> usize {
    bytes.div_ceil(GROUP_BYTES) * MASK_BYTES
}

#[inline(always)]
pub(crate) fn count_ones(masks: &[u8]) -> usize {
    let mut ones = 0;
    for &mask in masks.as_chunks().0 {
        ones += u64::from_le_bytes(mask).count_ones() as usize;
    }
    ones
}

/// Work that is compiled once for each kind of [`SimdBackend`]. All of it must be inlined into `with`.
pub(crate) trait Kernel: Sized {
    type Output;

    fn with(self, simd: impl SimdBackend) -> Self::Output;

    /// Does it in the quickest way that the processor has.
    #[inline]
    fn run(self) -> Self::Output {
        #[cfg(target_arch = "x86_64")]
        if wide::is_available() {
            // SAFETY: the processor has the features.
            return unsafe { wide::run(self) };
        }
        self.with(Plain)
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Plain;

impl SimdBackend for Plain {
    type Group = [u8; GROUP_BYTES];

    fn zeros(self) -> Self::Group {
        [0; GROUP_BYTES]
    }

    #[inline(always)]
    fn take(
        self,
        bytes: &[u8],
        before: Self::Group,
        room: &mut [u8; GROUP_BYTES],
    ) -> (Self::Group, u64) {
        let mut group = self.zeros();
        copy_bytes(bytes, &mut group[..bytes.len()]);
        let difference: Self::Group = std::array::from_fn(|at| group[at] ^ before[at]);
        let sixteens = difference.as_chunks().0.iter().rev();
        let same = sixteens.fold(0, |same, part| same << 16 | u64::from(equal_bytes(part, 0)));
        room.iter_mut().zip(ones(!same)).for_each(|(literal, at)| *literal = group[at]);
        (group, !same)
    }

    #[inline(always)]
    fn put(
        self,
        mut group: Self::Group,
        mask: u64,
        changed: &mut &[u8],
        bytes: &mut [u8],
    ) -> Option<Self::Group> {
        for at in ones(mask) {
            group[at] = *changed.split_off_first()?;
        }
        copy_bytes(&group[..bytes.len()], bytes);
        Some(group)
    }
}

/// The positions of the bits in `mask`.
#[inline(always)]
fn ones(mask: u64) -> impl Iterator<Item = usize> {
    std::iter::successors(Some(mask), |rest| Some(rest & rest.wrapping_sub(1)))
        .take_while(|&rest| rest != 0)
        .map(|rest| rest.trailing_zeros() as usize)
}

#[cfg(target_arch = "x86_64")]
mod wide {
    use std::arch::x86_64::*;

    use super::{GROUP_BYTES, Kernel, SimdBackend};

    #[inline]
    pub fn is_available() -> bool {
        is_x86_feature_detected!("avx512bw")
            && is_x86_feature_detected!("avx512vbmi2")
            && is_x86_feature_detected!("popcnt")
    }

    #[target_feature(enable = "avx512bw,avx512vbmi2,popcnt")]
    pub fn run<J: Kernel>(kernel: J) -> J::Output {
        kernel.with(Wide)
    }

    /// Only [`run`] makes one, so it shows that the processor has the features.
    #[derive(Clone, Copy)]
    struct Wide;

    /// A bit for each byte of a group.
    #[inline(always)]
    fn within(bytes: &[u8]) -> u64 {
        !u64::MAX.unbounded_shl(bytes.len().min(GROUP_BYTES) as u32)
    }

    impl SimdBackend for Wide {
        type Group = __m512i;

        #[inline(always)]
        fn zeros(self) -> __m512i {
            // SAFETY: `self` shows that the processor has the features.
            unsafe { _mm512_setzero_si512() }
        }

        #[inline(always)]
        fn take(
            self,
            bytes: &[u8],
            before: __m512i,
            room: &mut [u8; GROUP_BYTES],
        ) -> (__m512i, u64) {
            // SAFETY: as above. The mask keeps the load within `bytes`, and `room` has 64 bytes.
            unsafe {
                let group = _mm512_maskz_loadu_epi8(within(bytes), bytes.as_ptr().cast());
                let changes = _mm512_cmpneq_epi8_mask(group, before);
                let changed = _mm512_maskz_compress_epi8(changes, group);
                _mm512_storeu_si512(room.as_mut_ptr().cast(), changed);
                (group, changes)
            }
        }

        #[inline(always)]
        fn put(
            self,
            before: __m512i,
            mask: u64,
            changed: &mut &[u8],
            bytes: &mut [u8],
        ) -> Option<__m512i> {
            let changed = changed.split_off(..mask.count_ones() as usize)?;
            // SAFETY: as above. The load takes a byte of `changed` for each bit of `mask`, and it has as
            // many. The other mask keeps the store within `bytes`.
            unsafe {
                let group = _mm512_mask_expandloadu_epi8(before, mask, changed.as_ptr().cast());
                _mm512_mask_storeu_epi8(bytes.as_mut_ptr().cast(), within(bytes), group);
                Some(group)
            }
        }
    }
}
