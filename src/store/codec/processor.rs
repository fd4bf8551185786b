//! The few processor instructions that the compiler does not find by itself.

/// Starts loading the cache line at `address`, which need not be valid.
///
/// The line goes to the second-level cache, which can have about twice as many misses under way as the first.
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

/// Starts loading the cache line at `address` for writing, so that other cores give it up in time.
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

/// A mask with one bit for each of `bytes` that equals `wanted`.
#[inline(always)]
pub(crate) fn equal_bytes(bytes: &[u8; 16], wanted: u8) -> u32 {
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

/// A mask with one bit for each of sixteen little-endian 16-bit `numbers` that equals `wanted`.
#[inline(always)]
pub(crate) fn equal_halves(numbers: &[u8; 32], wanted: u16) -> u32 {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has SSE2, and these take values, not pointers.
    unsafe {
        use std::arch::x86_64::*;
        let [low, high] = bytemuck::cast::<_, [__m128i; 2]>(*numbers)
            .map(|eight| _mm_cmpeq_epi16(eight, _mm_set1_epi16(wanted as i16)));
        _mm_movemask_epi8(_mm_packs_epi16(low, high)) as u32
    }
    #[cfg(not(target_arch = "x86_64"))]
    (numbers.as_chunks().0.iter().enumerate())
        .fold(0, |mask, (at, &half)| mask | u32::from(u16::from_le_bytes(half) == wanted) << at)
}

/// Transposes a tile of eight rows of eight bytes.
#[inline(always)]
pub(super) fn transpose(tile: [[u8; 8]; 8]) -> [[u8; 8]; 8] {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has SSE2, and these take values, not pointers.
    unsafe {
        use std::arch::x86_64::*;
        let rows = tile.map(|row| _mm_cvtsi64_si128(i64::from_le_bytes(row)));
        let twos = [0, 2, 4, 6].map(|row| _mm_unpacklo_epi8(rows[row], rows[row + 1]));
        let left = [0, 2].map(|two| _mm_unpacklo_epi16(twos[two], twos[two + 1]));
        let right = [0, 2].map(|two| _mm_unpackhi_epi16(twos[two], twos[two + 1]));
        bytemuck::cast([left, right].map(|[upper, lower]| {
            [_mm_unpacklo_epi32(upper, lower), _mm_unpackhi_epi32(upper, lower)]
        }))
    }
    #[cfg(not(target_arch = "x86_64"))]
    std::array::from_fn(|column| tile.map(|row| row[column]))
}
