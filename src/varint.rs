//! Numbers in LEB128: seven bits to a byte, the lowest first, with the top bit set in all but the
//! last byte.

/// Appends `value` to `out`.
#[inline(always)]
pub(crate) fn put_varint(out: &mut Vec<u8>, mut value: u64) {
    while value >= 0x80 {
        out.push(value as u8 | 0x80);
        value >>= 7;
    }
    out.push(value as u8);
}

/// Takes one number off the front of `bytes`, which must have passed their checksum.
#[inline(always)]
pub(crate) fn take_varint(bytes: &mut &[u8]) -> u64 {
    let mut value = 0;
    let mut shift = 0;
    while let Some(&byte) = bytes.split_off_first() {
        value |= u64::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            break;
        }
        shift += 7;
    }
    value
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_of_every_width_come_back() {
        let numbers: Vec<u64> = (0..64).flat_map(|bit| [1 << bit, u64::MAX >> bit]).collect();
        let mut bytes = Vec::new();
        put_varint(&mut bytes, 300);
        assert_eq!(bytes, [0xac, 0x02]);
        for &number in &numbers {
            put_varint(&mut bytes, number);
        }
        let mut unread = &bytes[2..];
        for &number in &numbers {
            assert_eq!(take_varint(&mut unread), number);
        }
        assert!(unread.is_empty());
    }
}
