//! A hash whose values do not depend on the standard library's choice of hasher.
//!
//! Digests order the options of an `if` or `do` that look alike, and so can decide which group is
//! found. Folders that hold no system derive their group again at each resume, and must get the one
//! that they began with. So the function stays theirs: SipHash-1-3 with a key of zero.

use siphasher::sip::SipHasher13;
use std::hash::{Hash, Hasher};

pub(crate) fn digest(value: impl Hash) -> u64 {
    let mut hasher = SipHasher13::new();
    value.hash(&mut hasher);
    hasher.finish()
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
