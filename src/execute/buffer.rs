//! The buffers in which states are worked on.
//!
//! A *full-sized* buffer has room for the model's longest state and [`PADDING`]. The state's length
//! is kept beside the buffer, and the bytes after the state are stale.

/// States are copied in blocks, so a buffer has this many bytes to spare after the longest state.
pub(crate) const PADDING: usize = 32;

/// Copies at least `len` bytes between two full-sized buffers. A copy of a fixed size compiles to a
/// few moves, where `memcpy` is a call.
#[inline(always)]
pub(crate) fn copy_state(from: &[u8], len: usize, to: &mut [u8]) {
    if len <= 32 {
        to[..32].copy_from_slice(&from[..32]);
    } else if len <= 64 {
        to[..64].copy_from_slice(&from[..64]);
    } else if len <= 96 {
        to[..96].copy_from_slice(&from[..96]);
    } else {
        to[..len].copy_from_slice(&from[..len]);
    }
}
