//! Inputs for the tests that pin a codec's bytes. They depend on no crate's random generator, which
//! could change with its version.

use crate::store::fingerprint::checksum;

/// A fixed sequence of numbers that look random.
#[derive(Default)]
pub(super) struct Samples {
    drawn: u64,
}

impl Samples {
    /// The next number, which is less than `bound`.
    pub fn below(&mut self, bound: usize) -> usize {
        self.drawn += 1;
        (checksum(&self.drawn.to_le_bytes()) % bound as u64) as usize
    }

    /// Writes a byte below `bound` to `count` positions of `bytes`.
    pub fn change(&mut self, bytes: &mut [u8], count: usize, bound: usize) {
        for _ in 0..count {
            let position = self.below(bytes.len());
            bytes[position] = self.below(bound) as u8;
        }
    }
}
