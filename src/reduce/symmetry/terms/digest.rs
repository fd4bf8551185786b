//! A hash whose values do not depend on the standard library's choice of hasher.
//!
//! Digests order options that look alike, and so can decide which group is found. A model must get
//! the same group from every build. The function is SipHash-1-3 with a key of zero.

use std::hash::{Hash, Hasher};

pub(crate) fn digest(value: impl Hash) -> u64 {
    let mut hasher = Sip::new();
    value.hash(&mut hasher);
    hasher.finish()
}

#[derive(Clone, Copy)]
struct Sip {
    state: [u64; 4],
    /// The bytes that do not yet fill a word, the first in the lowest bits.
    pending: u64,
    byte_count: u64,
}

impl Sip {
    fn new() -> Self {
        let state = [b"somepseu", b"dorandom", b"lygenera", b"tedbytes"];
        Self { state: state.map(|word| u64::from_be_bytes(*word)), pending: 0, byte_count: 0 }
    }

    fn absorb(&mut self, word: u64) {
        self.state[3] ^= word;
        self.round();
        self.state[0] ^= word;
    }

    fn round(&mut self) {
        let [mut a, mut b, mut c, mut d] = self.state;
        a = a.wrapping_add(b);
        b = b.rotate_left(13) ^ a;
        c = c.wrapping_add(d);
        d = d.rotate_left(16) ^ c;
        a = a.rotate_left(32).wrapping_add(d);
        d = d.rotate_left(21) ^ a;
        c = c.wrapping_add(b);
        b = b.rotate_left(17) ^ c;
        self.state = [a, b, c.rotate_left(32), d];
    }
}

impl Hasher for Sip {
    fn write(&mut self, bytes: &[u8]) {
        for &byte in bytes {
            self.pending |= u64::from(byte) << (self.byte_count % 8 * 8);
            self.byte_count += 1;
            if self.byte_count.is_multiple_of(8) {
                self.absorb(self.pending);
                self.pending = 0;
            }
        }
    }

    fn finish(&self) -> u64 {
        let mut last = *self;
        last.absorb(self.pending | (self.byte_count << 56));
        last.state[2] ^= 0xff;
        for _ in 0..3 {
            last.round();
        }
        last.state.iter().fold(0, |all, word| all ^ word)
    }
}

#[cfg(test)]
mod tests {
    use super::digest;

    /// The expected values are those of Python's SipHash-1-3. They also pin the bytes that `Hash`
    /// feeds to a hasher for a length and for an enum's variant.
    #[test]
    #[cfg(all(target_endian = "little", target_pointer_width = "64"))]
    fn digests_are_fixed() {
        assert_eq!(digest(7_u64), 0x6634b0bda4fe8a7b);
        assert_eq!(digest((vec![1_i32, -2, 3], Some(true))), 0x8c38e12e77453fed);
    }
}
