//! How each kind of plain value is written, and the macros in which the schema is stated.
//!
//! | value | bytes |
//! |---|---|
//! | a number, or a `bool` | LEB128; a signed one in zigzag form |
//! | a list, string, set or map | its length, and then its items in order |
//! | an `Option` | a list of at most one item |
//! | a record, tuple or range | its fields in the order of the schema |
//! | a choice | the number of its variant, and then that variant's fields |

use crate::varint::{put_varint, take_varint};
use fixedbitset::FixedBitSet;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

const MAX_VARINT_BYTES: usize = u64::BITS.div_ceil(7) as usize;

/// The bytes do not follow the schema.
#[derive(Debug)]
pub(super) struct Malformed;

/// A value that has a saved form.
pub(super) trait Saved: Sized {
    fn save(&self, out: &mut Vec<u8>);
    fn load(input: &mut Input) -> Result<Self, Malformed>;
}

/// The bytes that are still to be read.
pub(super) struct Input<'a>(&'a [u8]);

impl<'a> Input<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self(bytes)
    }

    /// Fails unless everything has been read.
    pub fn finish(self) -> Result<(), Malformed> {
        if self.0.is_empty() { Ok(()) } else { Err(Malformed) }
    }

    /// Reads the length of a list. Each item takes a byte at least, which bounds what is allocated.
    fn len(&mut self) -> Result<usize, Malformed> {
        let len = usize::load(self)?;
        if len <= self.0.len() { Ok(len) } else { Err(Malformed) }
    }
}

/// States the saved form of a struct: the listed fields in order. Those under `unsaved` are left
/// out, and get the given values when the struct is loaded. Those may refer to the other fields.
macro_rules! record {
    ($type:ident { $($field:ident),* $(,)? } $(unsaved { $($other:ident: $value:expr),* $(,)? })?) => {
        impl $crate::system::saved::codec::Saved for $type {
            fn save(&self, out: &mut Vec<u8>) {
                let $type { $($field,)* $($($other: _,)*)? } = self;
                $($crate::system::saved::codec::Saved::save($field, out);)*
            }

            fn load(
                input: &mut $crate::system::saved::codec::Input,
            ) -> Result<Self, $crate::system::saved::codec::Malformed> {
                $(let $field = $crate::system::saved::codec::load_field(input, |it: &$type| &it.$field)?;)*
                $($(let $other = $value;)*)?
                Ok($type { $($field,)* $($($other,)*)? })
            }
        }
    };
}

/// States the saved form of an enum: each variant's number, and its fields in order.
macro_rules! choice {
    ($type:ident {
        $($number:literal => $variant:ident $(($($part:ident),*))? $({ $($field:ident),* })?),* $(,)?
    }) => {
        impl $crate::system::saved::codec::Saved for $type {
            fn save(&self, out: &mut Vec<u8>) {
                use $crate::system::saved::codec::Saved;
                match self {
                    $($type::$variant $(($($part),*))? $({ $($field),* })? => {
                        <u32 as Saved>::save(&$number, out);
                        $($(Saved::save($part, out);)*)?
                        $($(Saved::save($field, out);)*)?
                    })*
                }
            }

            fn load(
                input: &mut $crate::system::saved::codec::Input,
            ) -> Result<Self, $crate::system::saved::codec::Malformed> {
                use $crate::system::saved::codec::{Malformed, Saved};
                match <u32 as Saved>::load(input)? {
                    $($number => {
                        $($(let $part = Saved::load(input)?;)*)?
                        $($(let $field = Saved::load(input)?;)*)?
                        Ok($type::$variant $(($($part),*))? $({ $($field),* })?)
                    })*
                    _ => Err(Malformed),
                }
            }
        }
    };
}

pub(super) use {choice, record};

/// Loads a field of a record. `_field` only says which type that is.
pub(super) fn load_field<R, T: Saved>(
    input: &mut Input,
    _field: fn(&R) -> &T,
) -> Result<T, Malformed> {
    T::load(input)
}

impl Saved for u64 {
    fn save(&self, out: &mut Vec<u8>) {
        put_varint(out, *self);
    }

    fn load(input: &mut Input) -> Result<Self, Malformed> {
        let is_whole = input.0.iter().take(MAX_VARINT_BYTES).any(|&byte| byte < 0x80);
        if is_whole { Ok(take_varint(&mut input.0)) } else { Err(Malformed) }
    }
}

macro_rules! unsigned {
    ($($type:ty),*) => {$(
        impl Saved for $type {
            fn save(&self, out: &mut Vec<u8>) {
                (*self as u64).save(out);
            }

            fn load(input: &mut Input) -> Result<Self, Malformed> {
                u64::load(input)?.try_into().map_err(|_| Malformed)
            }
        }
    )*};
}

unsigned!(u8, u32, usize);

impl Saved for bool {
    fn save(&self, out: &mut Vec<u8>) {
        u8::from(*self).save(out);
    }

    fn load(input: &mut Input) -> Result<Self, Malformed> {
        u8::load(input)?.try_into().map_err(|_| Malformed)
    }
}

impl Saved for i32 {
    fn save(&self, out: &mut Vec<u8>) {
        ((self << 1) ^ (self >> 31)).cast_unsigned().save(out);
    }

    fn load(input: &mut Input) -> Result<Self, Malformed> {
        let zigzag = u32::load(input)?;
        Ok((zigzag >> 1).cast_signed() ^ -(zigzag & 1).cast_signed())
    }
}

impl Saved for String {
    fn save(&self, out: &mut Vec<u8>) {
        self.len().save(out);
        out.extend(self.as_bytes());
    }

    fn load(input: &mut Input) -> Result<Self, Malformed> {
        let len = input.len()?;
        let bytes = input.0.split_off(..len).ok_or(Malformed)?;
        Self::from_utf8(bytes.to_vec()).map_err(|_| Malformed)
    }
}

fn save_list<'a, T: Saved + 'a>(items: impl ExactSizeIterator<Item = &'a T>, out: &mut Vec<u8>) {
    items.len().save(out);
    items.for_each(|item| item.save(out));
}

fn load_list<T: Saved, List: FromIterator<T>>(input: &mut Input) -> Result<List, Malformed> {
    (0..input.len()?).map(|_| T::load(input)).collect()
}

impl<T: Saved> Saved for Vec<T> {
    fn save(&self, out: &mut Vec<u8>) {
        save_list(self.iter(), out);
    }

    fn load(input: &mut Input) -> Result<Self, Malformed> {
        load_list(input)
    }
}

impl<T: Saved + Ord> Saved for BTreeSet<T> {
    fn save(&self, out: &mut Vec<u8>) {
        save_list(self.iter(), out);
    }

    fn load(input: &mut Input) -> Result<Self, Malformed> {
        load_list(input)
    }
}

impl<K: Saved + Ord, V: Saved> Saved for BTreeMap<K, V> {
    fn save(&self, out: &mut Vec<u8>) {
        self.len().save(out);
        for (key, value) in self {
            key.save(out);
            value.save(out);
        }
    }

    fn load(input: &mut Input) -> Result<Self, Malformed> {
        load_list::<(K, V), _>(input)
    }
}

impl<T: Saved> Saved for Option<T> {
    fn save(&self, out: &mut Vec<u8>) {
        save_list(self.iter(), out);
    }

    fn load(input: &mut Input) -> Result<Self, Malformed> {
        Ok(if bool::load(input)? { Some(T::load(input)?) } else { None })
    }
}

impl<T: Saved> Saved for Box<T> {
    fn save(&self, out: &mut Vec<u8>) {
        T::save(self, out);
    }

    fn load(input: &mut Input) -> Result<Self, Malformed> {
        T::load(input).map(Self::new)
    }
}

impl<A: Saved, B: Saved> Saved for (A, B) {
    fn save(&self, out: &mut Vec<u8>) {
        self.0.save(out);
        self.1.save(out);
    }

    fn load(input: &mut Input) -> Result<Self, Malformed> {
        Ok((A::load(input)?, B::load(input)?))
    }
}

impl<T: Saved> Saved for [T; 2] {
    fn save(&self, out: &mut Vec<u8>) {
        self.iter().for_each(|item| item.save(out));
    }

    fn load(input: &mut Input) -> Result<Self, Malformed> {
        Ok([T::load(input)?, T::load(input)?])
    }
}

impl Saved for Range<usize> {
    fn save(&self, out: &mut Vec<u8>) {
        (self.start, self.end).save(out);
    }

    fn load(input: &mut Input) -> Result<Self, Malformed> {
        Ok(usize::load(input)?..usize::load(input)?)
    }
}

/// A set of bits is the list of all of them.
impl Saved for FixedBitSet {
    fn save(&self, out: &mut Vec<u8>) {
        self.len().save(out);
        (0..self.len()).for_each(|bit| self[bit].save(out));
    }

    fn load(input: &mut Input) -> Result<Self, Malformed> {
        let mut bits = Self::with_capacity(input.len()?);
        for bit in 0..bits.len() {
            bits.set(bit, bool::load(input)?);
        }
        Ok(bits)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_have_the_bytes_that_the_table_states() {
        type Sample = (Vec<i32>, (Option<String>, u64));
        let value: Sample = (vec![0, -1, 64, i32::MIN], (Some("é".into()), 300));
        let mut bytes = Vec::new();
        value.save(&mut bytes);
        let numbers = [4, 0, 1, 0x80, 1, 0xff, 0xff, 0xff, 0xff, 0x0f];
        assert_eq!(bytes, [&numbers[..], &[1, 2, 0xc3, 0xa9, 0xac, 2]].concat());
        assert_eq!(Sample::load(&mut Input::new(&bytes)).unwrap(), value);
    }
}
