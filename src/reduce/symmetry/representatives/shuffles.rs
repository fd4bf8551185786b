//! Picks the least image under a listed group with AVX-512, which can shuffle 64 bytes at will.
//!
//! The bytes of a state that the group can change, its *units*, are gathered into the lanes of one
//! vector. Each image is then one shuffle of the lanes, and one table look-up for each sort. All
//! images are built and compared without a branch, and the result is the same as in
//! [`listed`](super::listed).

pub(crate) const LANES: usize = 64;

/// One byte for each unit of a state, the most significant first.
pub(crate) type Lanes = [u8; LANES];

/// What one element of the group does.
pub(crate) struct Shuffle {
    /// For each lane of the image, the lane of the state whose value it gets.
    pub sources: Lanes,
    /// Sets of lanes, each with what the values below 64 become there. Other values stay.
    pub renamings: Vec<(u64, Lanes)>,
}

pub(crate) struct Shuffles {
    /// The units lie in the two vectors that begin at this offset.
    start: usize,
    /// For each lane, the position of its unit in those two vectors. Spare lanes read position 0.
    gather: Lanes,
    /// For each of the two vectors: a mask of the bytes that are units, and the lane of each.
    scatter: [(u64, Lanes); 2],
    /// The offset just after the last unit.
    end: usize,
    /// The identity comes first.
    elements: Vec<Shuffle>,
}

/// Whether the processor has the instructions, and `DREACH_PLAIN_CPU=1` does not forbid them.
pub(crate) fn is_enabled() -> bool {
    let is_forbidden = std::env::var_os("DREACH_PLAIN_CPU").is_some_and(|value| value == "1");
    wide::is_available() && !is_forbidden
}

impl Shuffles {
    /// The shuffles of the units at `offsets`. `None` if they do not fit a vector, or AVX-512 is
    /// not enabled.
    pub fn new(offsets: &[usize], elements: impl FnOnce() -> Option<Vec<Shuffle>>) -> Option<Self> {
        let (&start, &last) = offsets.iter().min().zip(offsets.iter().max())?;
        if offsets.len() > LANES || last - start >= 2 * LANES || !is_enabled() {
            return None;
        }
        let mut gather = [0; LANES];
        let mut scatter = [(0, [0; LANES]); 2];
        for (lane, byte) in offsets.iter().map(|offset| offset - start).enumerate() {
            let (units, lanes) = &mut scatter[byte / LANES];
            gather[lane] = byte as u8;
            lanes[byte % LANES] = lane as u8;
            *units |= 1 << (byte % LANES);
        }
        Some(Self { start, gather, scatter, end: last + 1, elements: elements()? })
    }

    /// Replaces the state by its least image, and gives the first element that has it.
    #[inline]
    pub fn minimise(&self, state: &mut [u8]) -> usize {
        // SAFETY: `new` has seen that the processor has the features.
        unsafe { wide::minimise(self, &mut state[self.start..self.end]) }
    }
}

#[cfg(not(target_arch = "x86_64"))]
mod wide {
    pub fn is_available() -> bool {
        false
    }

    pub unsafe fn minimise(_: &super::Shuffles, _: &mut [u8]) -> usize {
        unreachable!("there are no shuffles on this processor")
    }
}

#[cfg(target_arch = "x86_64")]
mod wide {
    use std::arch::x86_64::*;

    use super::{LANES, Lanes, Shuffles};

    pub fn is_available() -> bool {
        is_x86_feature_detected!("avx512bw") && is_x86_feature_detected!("avx512vbmi")
    }

    /// Does the work of [`Shuffles::minimise`]. `window` reaches from the first unit to the last.
    #[target_feature(enable = "avx512bw,avx512vbmi")]
    pub fn minimise(group: &Shuffles, window: &mut [u8]) -> usize {
        // SAFETY: any 64 bytes are a vector.
        let vector = |lanes: &Lanes| unsafe { std::mem::transmute::<Lanes, __m512i>(*lanes) };
        let halves = [0, LANES].map(|start| window.as_mut_ptr().wrapping_add(start).cast::<i8>());
        let [(low_units, _), (high_units, _)] = group.scatter;
        // SAFETY: the masks select only units, and those lie in `window`.
        let (low, high) = unsafe {
            (
                _mm512_maskz_loadu_epi8(low_units, halves[0]),
                _mm512_maskz_loadu_epi8(high_units, halves[1]),
            )
        };
        let units = _mm512_permutex2var_epi8(low, vector(&group.gather), high);
        let mut least = units;
        let mut best = 0;
        for (index, element) in group.elements.iter().enumerate().skip(1) {
            let mut image = _mm512_permutexvar_epi8(vector(&element.sources), units);
            let small = _mm512_cmplt_epu8_mask(image, _mm512_set1_epi8(LANES as i8));
            for (lanes, values) in &element.renamings {
                image = _mm512_mask_permutexvar_epi8(image, lanes & small, image, vector(values));
            }
            let differing = _mm512_cmpneq_epu8_mask(image, least);
            let first = differing & differing.wrapping_neg();
            let is_less = first & _mm512_cmplt_epu8_mask(image, least) != 0;
            least = _mm512_mask_mov_epi8(least, u64::from(is_less).wrapping_neg(), image);
            best = std::hint::select_unpredictable(is_less, index, best);
        }
        for (half, (units, lanes)) in halves.into_iter().zip(&group.scatter) {
            let bytes = _mm512_permutexvar_epi8(vector(lanes), least);
            // SAFETY: the mask selects only units, and those lie in `window`.
            unsafe { _mm512_mask_storeu_epi8(half, *units, bytes) };
        }
        best
    }
}
