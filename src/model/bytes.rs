//! Buffers and copies for the many short states that pass through a search.
//!
//! [`Bytes`] holds the states of a [`Successors`](super::Successors). Unlike a `Vec`, it lets a
//! state be built beyond its end, and be kept afterwards.

/// Bytes that are appended in place. The memory only ever grows, so it is not cleared first.
#[derive(Debug, Default)]
pub(crate) struct Bytes {
    memory: Vec<u8>,
    /// The number of bytes in use, from the start of the memory.
    pub len: usize,
}

impl Bytes {
    /// All the memory, stale bytes included.
    #[inline(always)]
    pub fn memory(&self) -> &[u8] {
        &self.memory
    }

    #[inline(always)]
    pub fn memory_mut(&mut self) -> &mut [u8] {
        &mut self.memory
    }

    /// The `len` stale bytes after those in use.
    #[inline(always)]
    pub fn spare(&mut self, len: usize) -> &mut [u8] {
        let end = self.len + len;
        if self.memory.len() < end {
            self.grow(end);
        }
        &mut self.memory[self.len..end]
    }

    #[cold]
    #[inline(never)]
    fn grow(&mut self, len: usize) {
        self.memory.resize(len + len / 4, 0);
    }

    /// Takes `len` more bytes into use, and gives them to be filled.
    #[inline(always)]
    pub fn extend(&mut self, len: usize) -> &mut [u8] {
        let start = self.len;
        let end = self.len + len;
        if self.memory.len() < end {
            self.grow(end);
        }
        self.len = end;
        &mut self.memory[start..end]
    }
}

/// Copies between slices of equal length. For a short state, a call of `memcpy` would cost more
/// than the copy.
#[inline(always)]
pub(crate) fn copy_bytes(from: &[u8], to: &mut [u8]) {
    // Copies the first `N` bytes and the last `N`, which may overlap and together cover all.
    #[inline(always)]
    fn both_ends<const N: usize>(from: &[u8], to: &mut [u8]) {
        let last = from.len() - N;
        to[..N].copy_from_slice(&from[..N]);
        to[last..].copy_from_slice(&from[last..]);
    }
    assert_eq!(from.len(), to.len());
    match from.len() {
        8..16 => both_ends::<8>(from, to),
        16..=32 => both_ends::<16>(from, to),
        33..=64 => both_ends::<32>(from, to),
        _ => to.copy_from_slice(from),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bytes_of_every_length_are_copied() {
        let from: Vec<u8> = (1..=100).collect();
        for len in 0..=from.len() {
            let mut to = vec![0; len];
            copy_bytes(&from[..len], &mut to);
            assert_eq!(to, from[..len]);
        }
    }
}
