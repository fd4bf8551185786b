//! How a value of each type is cut, stored in a state and read back, and how arrays are indexed.
//!
//! A value takes 1, 2 or 4 whole bytes, little-endian and unaligned. Even a `bit` takes a byte. An
//! array of several dimensions lies in row-major order.

use crate::ir::Scalar;

impl Scalar {
    pub(crate) const BYTE: Self = Self::Unsigned(8);

    /// The narrowest type that holds `0..=max`.
    pub(crate) fn holding(max: usize) -> Self {
        match max {
            0..=0xff => Self::BYTE,
            0x100..=0xffff => Self::Unsigned(16),
            _ => Self::Int,
        }
    }

    /// The bytes that a value takes in a state.
    #[inline]
    pub(crate) fn width(self) -> usize {
        match self {
            Self::Unsigned(..=8) | Self::Mtype(_) | Self::Chan => 1,
            Self::Unsigned(..=16) | Self::Short => 2,
            Self::Unsigned(_) | Self::Int => 4,
        }
    }

    /// What is read back after `value` is stored.
    #[inline]
    pub(crate) fn cut(self, value: i32) -> i32 {
        match self {
            Self::Unsigned(32..) | Self::Int => value,
            Self::Unsigned(bits) => value & ((1_u32 << bits) - 1) as i32,
            Self::Short => i32::from(value as i16),
            Self::Mtype(_) | Self::Chan => value & 0xff,
        }
    }

    #[inline]
    pub(crate) fn load(self, state: &[u8], offset: usize) -> i32 {
        let byte = |index: usize| state[offset + index];
        match self.width() {
            1 => i32::from(byte(0)),
            2 if self == Self::Short => i32::from(i16::from_le_bytes([byte(0), byte(1)])),
            2 => i32::from(u16::from_le_bytes([byte(0), byte(1)])),
            _ => i32::from_le_bytes([byte(0), byte(1), byte(2), byte(3)]),
        }
    }

    #[inline]
    pub(crate) fn store(self, state: &mut [u8], offset: usize, value: i32) {
        let bytes = self.cut(value).to_le_bytes();
        match self.width() {
            1 => state[offset] = bytes[0],
            2 => state[offset..offset + 2].copy_from_slice(&bytes[..2]),
            _ => state[offset..offset + 4].copy_from_slice(&bytes),
        }
    }
}

/// The number of elements of an array with these dimensions.
pub(crate) fn element_count(dims: &[u32]) -> usize {
    dims.iter().fold(1, |count, &dim| count.saturating_mul(dim as usize))
}

/// The row-major position of an element, if all indices are known and in range.
pub(crate) fn element_at(
    dims: &[u32],
    indices: impl IntoIterator<Item = Option<i32>>,
) -> Option<usize> {
    dims.iter().zip(indices).try_fold(0, |element, (&dim, index)| {
        let index = u32::try_from(index?).ok().filter(|&index| index < dim)?;
        Some(element * dim as usize + index as usize)
    })
}

/// The indices of the element at a row-major position.
pub(crate) fn indices_of(dims: &[u32], mut element: usize) -> Vec<i32> {
    let mut indices = vec![0; dims.len()];
    for (index, &dim) in indices.iter_mut().zip(dims).rev() {
        *index = (element % dim as usize) as i32;
        element /= dim as usize;
    }
    indices
}
