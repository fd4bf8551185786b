//! The operation under packing and delta compression: keeping only the bytes of a group that differ
//! from another group, and putting them back.
//!
//! A *group* is up to 64 bytes. Its *mask* has a bit for each byte that differs, and those bytes are its
//! *literals*. There are two back ends, which give the same bytes: one uses AVX-512, and the plain one
//! works on any processor.

use super::processor::equal_bytes;
use crate::model::copy_bytes;

pub(super) const GROUP_BYTES: usize = 64;
const MASK_BYTES: usize = GROUP_BYTES / 8;

/// One way of splitting groups into masks and literals.
pub(super) trait SimdBackend: Copy {
    /// A group in the back end's own form. A short group is filled up with zeros.
    type Group: Copy;

    fn zeros(self) -> Self::Group;

    /// Writes the `bytes` that differ from the group `before` to the start of `literals`. Returns
    /// `bytes` as a group, and their mask.
    fn compress(
        self,
        bytes: &[u8],
        before: Self::Group,
        literals: &mut [u8; GROUP_BYTES],
    ) -> (Self::Group, u64);

    /// Undoes [`Self::compress`]: fills `bytes` from the group `before` and the front of `literals`,
    /// which it advances. Returns `bytes` as a group, or `None` if there are too few literals.
    fn expand(
        self,
        before: Self::Group,
        mask: u64,
        literals: &mut &[u8],
        bytes: &mut [u8],
    ) -> Option<Self::Group>;

    /// Compresses each group of `bytes` against zeros, and returns the number of literals.
    /// `literals` must have room for all of `bytes` and one group more.
    #[inline(always)]
    fn drop_zeros(self, bytes: &[u8], masks: &mut [u8], literals: &mut [u8]) -> usize {
        let mut len = 0;
        for (group, mask) in bytes.chunks(GROUP_BYTES).zip(masks.as_chunks_mut().0) {
            let room = literals[len..].first_chunk_mut().expect("the caller has left room");
            let (_, nonzero) = self.compress(group, self.zeros(), room);
            *mask = nonzero.to_le_bytes();
            len += nonzero.count_ones() as usize;
        }
        len
    }

    /// Undoes [`Self::drop_zeros`]: fills `bytes` from `masks` and the front of `literals`, which it
    /// advances. Returns `None` if there are too few literals.
    #[inline(always)]
    fn restore_zeros(self, masks: &[u8], literals: &mut &[u8], bytes: &mut [u8]) -> Option<()> {
        for (group, &mask) in bytes.chunks_mut(GROUP_BYTES).zip(masks.as_chunks().0) {
            self.expand(self.zeros(), u64::from_le_bytes(mask), literals, group)?;
        }
        Some(())
    }
}

/// The size of the masks for data of `data_bytes` bytes.
#[inline(always)]
pub(super) fn mask_bytes(data_bytes: usize) -> usize {
    data_bytes.div_ceil(GROUP_BYTES) * MASK_BYTES
}

/// The number of literals that `masks` stand for.
#[inline(always)]
pub(super) fn count_literals(masks: &[u8]) -> usize {
    let mut literals = 0;
    for &mask in masks.as_chunks().0 {
        literals += u64::from_le_bytes(mask).count_ones() as usize;
    }
    literals
}

/// Work that is compiled once for each [`SimdBackend`].
pub(super) trait Kernel: Sized {
    type Output;

    /// Does the work with `simd`. This and all that it calls must be inlined, or the AVX-512
    /// instructions become function calls.
    fn run_with(self, simd: impl SimdBackend) -> Self::Output;

    /// Does the work with the quickest back end that the process may use.
    #[inline]
    fn run(self) -> Self::Output {
        #[cfg(target_arch = "x86_64")]
        if let Some(avx512) = Avx512::if_allowed() {
            return avx512.run(self);
        }
        self.run_with(Plain)
    }

    /// Does the work with AVX-512 whatever the environment says, or returns `None` if the processor
    /// lacks it.
    #[cfg(test)]
    fn run_with_avx512(self) -> Option<Self::Output> {
        #[cfg(target_arch = "x86_64")]
        if let Some(avx512) = Avx512::if_present() {
            return Some(avx512.run(self));
        }
        None
    }
}

/// The back end for any processor.
#[derive(Clone, Copy)]
pub(super) struct Plain;

impl SimdBackend for Plain {
    type Group = [u8; GROUP_BYTES];

    fn zeros(self) -> Self::Group {
        [0; GROUP_BYTES]
    }

    #[inline(always)]
    fn compress(
        self,
        bytes: &[u8],
        before: Self::Group,
        literals: &mut [u8; GROUP_BYTES],
    ) -> (Self::Group, u64) {
        let mut group = self.zeros();
        copy_bytes(bytes, &mut group[..bytes.len()]);
        let difference: Self::Group = std::array::from_fn(|at| group[at] ^ before[at]);
        let mut unchanged = 0;
        for sixteen in difference.as_chunks().0.iter().rev() {
            unchanged = unchanged << 16 | u64::from(equal_bytes(sixteen, 0));
        }
        let mask = !unchanged;
        for (literal, at) in literals.iter_mut().zip(set_bits(mask)) {
            *literal = group[at];
        }
        (group, mask)
    }

    #[inline(always)]
    fn expand(
        self,
        mut group: Self::Group,
        mask: u64,
        literals: &mut &[u8],
        bytes: &mut [u8],
    ) -> Option<Self::Group> {
        for at in set_bits(mask) {
            group[at] = *literals.split_off_first()?;
        }
        copy_bytes(&group[..bytes.len()], bytes);
        Some(group)
    }
}

/// The positions of the bits that are set in `mask`, lowest first.
#[inline(always)]
fn set_bits(mask: u64) -> impl Iterator<Item = usize> {
    std::iter::successors(Some(mask), |rest| Some(rest & rest.wrapping_sub(1)))
        .take_while(|&rest| rest != 0)
        .map(|rest| rest.trailing_zeros() as usize)
}

#[cfg(target_arch = "x86_64")]
use avx512::Avx512;

#[cfg(target_arch = "x86_64")]
mod avx512 {
    use std::arch::x86_64::*;
    use std::sync::LazyLock;

    use super::{GROUP_BYTES, Kernel, SimdBackend};
    use crate::store::switches;

    /// The AVX-512 back end. Only [`Self::if_present`] makes one, so a value proves that the processor
    /// has the features.
    #[derive(Clone, Copy)]
    pub struct Avx512(());

    impl Avx512 {
        pub fn if_present() -> Option<Self> {
            let is_present = is_x86_feature_detected!("avx512bw")
                && is_x86_feature_detected!("avx512vbmi2")
                && is_x86_feature_detected!("popcnt");
            is_present.then_some(Self(()))
        }

        /// The back end, if the processor has it and the environment does not turn it off.
        #[inline]
        pub fn if_allowed() -> Option<Self> {
            static ALLOWED: LazyLock<Option<Avx512>> = LazyLock::new(|| {
                if switches::is_on(switches::PLAIN_CPU) { None } else { Avx512::if_present() }
            });
            *ALLOWED
        }

        #[inline]
        pub fn run<K: Kernel>(self, kernel: K) -> K::Output {
            // SAFETY: `self` proves that the processor has the features.
            unsafe { self.run_with_features(kernel) }
        }

        #[target_feature(enable = "avx512bw,avx512vbmi2,popcnt")]
        fn run_with_features<K: Kernel>(self, kernel: K) -> K::Output {
            kernel.run_with(self)
        }
    }

    /// A mask with a bit for each of `bytes`, up to a whole group.
    #[inline(always)]
    fn mask_of_length(bytes: &[u8]) -> u64 {
        !u64::MAX.unbounded_shl(bytes.len().min(GROUP_BYTES) as u32)
    }

    impl SimdBackend for Avx512 {
        type Group = __m512i;

        #[inline(always)]
        fn zeros(self) -> __m512i {
            // SAFETY: `self` proves that the processor has the features.
            unsafe { _mm512_setzero_si512() }
        }

        #[inline(always)]
        fn compress(
            self,
            bytes: &[u8],
            before: __m512i,
            literals: &mut [u8; GROUP_BYTES],
        ) -> (__m512i, u64) {
            // SAFETY: `self` proves that the processor has the features. The load is masked to the
            // length of `bytes`, and `literals` has room for the 64 bytes that are stored.
            unsafe {
                let group = _mm512_maskz_loadu_epi8(mask_of_length(bytes), bytes.as_ptr().cast());
                let mask = _mm512_cmpneq_epi8_mask(group, before);
                let changed = _mm512_maskz_compress_epi8(mask, group);
                _mm512_storeu_si512(literals.as_mut_ptr().cast(), changed);
                (group, mask)
            }
        }

        #[inline(always)]
        fn expand(
            self,
            before: __m512i,
            mask: u64,
            literals: &mut &[u8],
            bytes: &mut [u8],
        ) -> Option<__m512i> {
            let changed = literals.split_off(..mask.count_ones() as usize)?;
            // SAFETY: `self` proves that the processor has the features. The load reads one byte for
            // each bit of `mask`, which is the length of `changed`. The store is masked to the length
            // of `bytes`.
            unsafe {
                let group = _mm512_mask_expandloadu_epi8(before, mask, changed.as_ptr().cast());
                _mm512_mask_storeu_epi8(bytes.as_mut_ptr().cast(), mask_of_length(bytes), group);
                Some(group)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::store::switches;

    /// Tells whether it was run with the plain back end.
    struct IsPlain;

    impl Kernel for IsPlain {
        type Output = bool;

        fn run_with(self, simd: impl SimdBackend) -> bool {
            std::any::type_name_of_val(&simd) == std::any::type_name::<Plain>()
        }
    }

    #[test]
    fn avx512_is_used_where_the_processor_has_it() {
        let Some(is_plain) = IsPlain.run_with_avx512() else {
            return switches::warn_untested("the choice of AVX-512, which the processor lacks");
        };
        assert!(!is_plain);
        assert_eq!(IsPlain.run(), switches::is_on(switches::PLAIN_CPU));
    }

    #[test]
    fn the_environment_can_turn_avx512_off() {
        switches::test_with(switches::PLAIN_CPU, || assert!(IsPlain.run()));
    }
}
