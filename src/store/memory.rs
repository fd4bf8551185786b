//! Large arrays, and the processor instructions that make probing them fast.

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};

use bytemuck::Pod;
use memmap2::{MmapMut, MmapOptions};

use super::{Error, Result};

pub(super) const HUGE_PAGE_BYTES: usize = 2 << 20;

/// A zeroed array that takes memory only where it is touched, and gives all of it back when dropped.
pub(super) struct Region<T> {
    map: MmapMut,
    start: usize,
    len: usize,
    items: PhantomData<T>,
}

impl<T: Pod> Region<T> {
    /// For an array that is used all over.
    pub fn scattered(len: usize) -> Result<Self> {
        Self::new(len, 0)
    }

    /// For an array that fills from its start. That start has small pages, which spares a small
    /// model the clearing of huge ones.
    pub fn filling(len: usize) -> Result<Self> {
        Self::new(len, HUGE_PAGE_BYTES / 2)
    }

    fn new(len: usize, small_bytes: usize) -> Result<Self> {
        let bytes = len * size_of::<T>();
        let huge_bytes = bytes.saturating_sub(small_bytes) / HUGE_PAGE_BYTES * HUGE_PAGE_BYTES;
        let slack_bytes = if huge_bytes > 0 { HUGE_PAGE_BYTES } else { 1 };
        let map =
            MmapOptions::new().len(bytes + slack_bytes).no_reserve_swap().map_anon().map_err(
                |cause| {
                    Error::Usage(format!(
                        "cannot reserve {bytes} bytes of memory: {cause}; give the search less"
                    ))
                },
            )?;
        let start = (map.as_ptr() as usize + small_bytes).wrapping_neg() % slack_bytes;
        #[cfg(target_os = "linux")]
        if huge_bytes > 0 {
            // A kernel without huge pages is only slower.
            let _ = map.advise_range(memmap2::Advice::HugePage, start + small_bytes, huge_bytes);
        }
        Ok(Self { map, start, len, items: PhantomData })
    }
}

impl<T: Pod> Deref for Region<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        bytemuck::cast_slice(&self.map[self.start..][..self.len * size_of::<T>()])
    }
}

impl<T: Pod> DerefMut for Region<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [T] {
        bytemuck::cast_slice_mut(&mut self.map[self.start..][..self.len * size_of::<T>()])
    }
}

/// Starts loading the cache line at `address`, which need not be valid.
///
/// It goes to the second-level cache, which can have about twice as many misses under way as the first.
#[inline(always)]
pub(crate) fn prefetch<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has SSE, and a prefetch never faults.
    unsafe {
        std::arch::x86_64::_mm_prefetch(address.cast(), std::arch::x86_64::_MM_HINT_T1);
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}

/// The same for a line that is about to be written, which other cores must first give up.
#[inline(always)]
pub(crate) fn prefetch_to_write<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch never faults, and processors without this one treat it as no operation.
    unsafe {
        std::arch::asm!("prefetchw [{}]", in(reg) address, options(nostack, readonly, preserves_flags));
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}

/// One bit for each of `bytes` that equals `wanted`.
#[inline(always)]
pub(super) fn equal_bytes(bytes: &[u8; 16], wanted: u8) -> u32 {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has SSE2, and these take values, not pointers.
    unsafe {
        use std::arch::x86_64::{_mm_cmpeq_epi8, _mm_movemask_epi8, _mm_set1_epi8};
        _mm_movemask_epi8(_mm_cmpeq_epi8(bytemuck::cast(*bytes), _mm_set1_epi8(wanted as i8)))
            as u32
    }
    #[cfg(not(target_arch = "x86_64"))]
    bytes.iter().enumerate().fold(0, |mask, (at, &byte)| mask | u32::from(byte == wanted) << at)
}
