//! The binary's global allocator, which keeps what one worker writes out of the cache lines that another
//! reads. Such false sharing would slow both down.
//!
//! A worker has dozens of small buffers, which the C library would put into the gaps between the model's
//! tables and the other workers' buffers. Each write then takes a line away from another core.

use std::alloc::{GlobalAlloc, Layout};
use std::cell::Cell;
use std::marker::PhantomData;

/// The size of two cache lines, since processors fetch lines in pairs.
const LINE_BYTES: usize = 128;
/// The alignment that the C library gives to every block.
const LEAST_ALIGNMENT: usize = 2 * size_of::<usize>();
/// The largest block that is isolated. A larger one shares only its ends, and the C library may zero or
/// move it without touching it.
const MAX_ISOLATED_BYTES: usize = 64 << 10;

thread_local! {
    /// Whether this thread's blocks get whole cache lines.
    static IS_ISOLATED: Cell<bool> = const { Cell::new(false) };
}

/// While this guard lives, the [`Allocator`] gives its thread whole cache lines.
pub(crate) struct CacheLineIsolation {
    was_isolated: bool,
    /// Keeps the guard on the thread that made it.
    not_send: PhantomData<*const ()>,
}

impl CacheLineIsolation {
    pub fn begin() -> Self {
        Self { was_isolated: IS_ISOLATED.replace(true), not_send: PhantomData }
    }
}

impl Drop for CacheLineIsolation {
    fn drop(&mut self) {
        IS_ISOLATED.set(self.was_isolated);
    }
}

/// The C library's allocator, but with whole cache lines for the threads of a search. Without it as the
/// global allocator, a search gives the same results and is somewhat slower.
pub struct Allocator;

/// A block that has to come from `memalign`.
struct AlignedBlock {
    alignment: usize,
    bytes: usize,
}

/// The block to ask for, or `None` if plain `malloc` will do for `layout`.
#[inline]
fn aligned_block(layout: Layout) -> Option<AlignedBlock> {
    if layout.size() <= MAX_ISOLATED_BYTES && IS_ISOLATED.get() {
        Some(AlignedBlock {
            alignment: layout.align().max(LINE_BYTES),
            bytes: layout.size().next_multiple_of(LINE_BYTES),
        })
    } else if layout.align() > LEAST_ALIGNMENT.min(layout.size()) {
        Some(AlignedBlock { alignment: layout.align().max(LEAST_ALIGNMENT), bytes: layout.size() })
    } else {
        None
    }
}

// SAFETY: each block comes from the C library with at least the size and alignment asked for, and goes
// back to it through calls that need no size.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: an alignment is a power of two.
        unsafe {
            match aligned_block(layout) {
                Some(AlignedBlock { alignment, bytes }) => libc::memalign(alignment, bytes).cast(),
                None => libc::malloc(layout.size()).cast(),
            }
        }
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: a block that is not null has the layout's size.
        unsafe {
            if aligned_block(layout).is_none() {
                return libc::calloc(layout.size(), 1).cast();
            }
            let block = self.alloc(layout);
            if !block.is_null() {
                block.write_bytes(0, layout.size());
            }
            block
        }
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, _: Layout) {
        // SAFETY: the caller got the block from this allocator.
        unsafe { libc::free(block.cast()) }
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, bytes: usize) -> *mut u8 {
        // SAFETY: the caller got the block from this allocator with `layout`, and vouches for `bytes`.
        unsafe {
            let wanted = Layout::from_size_align_unchecked(bytes, layout.align());
            if aligned_block(wanted).is_none() {
                return libc::realloc(block.cast(), bytes).cast();
            }
            let moved = self.alloc(wanted);
            if !moved.is_null() {
                moved.copy_from_nonoverlapping(block, bytes.min(layout.size()));
                self.dealloc(block, layout);
            }
            moved
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn blocks_keep_their_bytes_and_lie_apart_while_that_is_asked_for() {
        for (is_isolated, alignment) in [(true, 1), (true, 4096), (false, 8), (false, 64)] {
            let _isolation = is_isolated.then(CacheLineIsolation::begin);
            let mut layout = Layout::from_size_align(3, alignment).unwrap();
            // SAFETY: each block is used within its layout, and freed once.
            unsafe {
                let mut block = Allocator.alloc_zeroed(layout);
                block.write(7);
                for bytes in [200, 100_000, 3, 5000] {
                    block = Allocator.realloc(block, layout, bytes);
                    layout = Layout::from_size_align(bytes, alignment).unwrap();
                    let least = if is_isolated && bytes < 100_000 { LINE_BYTES } else { 1 };
                    assert!(block.addr().is_multiple_of(alignment.max(least)));
                    assert_eq!(block.cast::<[u8; 3]>().read(), [7, 0, 0]);
                }
                Allocator.dealloc(block, layout);
            }
        }
        assert!(!IS_ISOLATED.get());
    }
}
