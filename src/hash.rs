//! The xxh3 hashes, for fingerprints, checksums and digests. Their values are part of the file format.

/// For a digest of many pieces.
pub(crate) use twox_hash::XxHash3_64;
use twox_hash::XxHash3_128;

#[inline(always)]
pub(crate) fn xxh3_64(bytes: &[u8]) -> u64 {
    XxHash3_64::oneshot(bytes)
}

#[inline(always)]
pub(crate) fn xxh3_64_with_seed(bytes: &[u8], seed: u64) -> u64 {
    XxHash3_64::oneshot_with_seed(seed, bytes)
}

#[inline(always)]
pub(crate) fn xxh3_128(bytes: &[u8]) -> u128 {
    XxHash3_128::oneshot(bytes)
}

#[inline(always)]
pub(crate) fn xxh3_128_with_seed(bytes: &[u8], seed: u64) -> u128 {
    XxHash3_128::oneshot_with_seed(seed, bytes)
}

#[cfg(test)]
mod tests {
    use super::*;
    use xxhash_rust::xxh3 as other;

    #[test]
    fn another_implementation_gives_the_same_values_at_every_length() {
        let bytes: Vec<u8> = (0..3000_u32).map(|at| (at * at / 7) as u8).collect();
        for part in (0..bytes.len()).map(|len| &bytes[..len]) {
            let seed = (part.len() as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15);
            assert_eq!(xxh3_64(part), other::xxh3_64(part));
            assert_eq!(xxh3_128(part), other::xxh3_128(part));
            assert_eq!(xxh3_64_with_seed(part, seed), other::xxh3_64_with_seed(part, seed));
            assert_eq!(xxh3_128_with_seed(part, seed), other::xxh3_128_with_seed(part, seed));
        }
    }
}
