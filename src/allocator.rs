//! Keeps what one worker writes out of the cache lines that another reads.
//!
//! A worker has dozens of small buffers, which the C library would put into the gaps between the model's
//! tables and the other workers' buffers. Each write then takes a line away from another core.

use std::alloc::{GlobalAlloc, Layout};
use std::cell::Cell;
use std::marker::PhantomData;

/// Processors fetch lines in pairs.
const LINE_BYTES: usize = 128;
/// What the C library aligns everything to.
const LEAST_ALIGNMENT: usize = 2 * size_of::<usize>();
/// A larger block has little to lose at its ends, and may be zeroed or moved without being touched.
const MAX_APART_BYTES: usize = 64 << 10;

thread_local! {
    static IS_APART: Cell<bool> = const { Cell::new(false) };
}

/// While this lives, the [`Allocator`] gives its thread whole cache lines.
pub(crate) struct CacheLineIsolation {
    was_apart: bool,
    thread: PhantomData<*const ()>,
}

impl CacheLineIsolation {
    pub fn begin() -> Self {
        Self { was_apart: IS_APART.replace(true), thread: PhantomData }
    }
}

impl Drop for CacheLineIsolation {
    fn drop(&mut self) {
        IS_APART.set(self.was_apart);
    }
}

/// The C library's allocator, which gives the threads of a search whole cache lines. Without it as the
/// global allocator, a search is as right and somewhat slower.
pub struct Allocator;

/// The alignment and size to ask for, unless the C library's own will do.
#[inline]
fn special(layout: Layout) -> Option<(usize, usize)> {
    if layout.size() <= MAX_APART_BYTES && IS_APART.get() {
        return Some((layout.align().max(LINE_BYTES), layout.size().next_multiple_of(LINE_BYTES)));
    }
    let is_aligned = layout.align() <= LEAST_ALIGNMENT.min(layout.size());
    (!is_aligned).then_some((layout.align().max(LEAST_ALIGNMENT), layout.size()))
}

// SAFETY: each block comes from the C library with at least the size and alignment asked for, and goes
// back to it through calls that need no size.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: an alignment is a power of two.
        unsafe {
            match special(layout) {
                Some((alignment, bytes)) => libc::memalign(alignment, bytes).cast(),
                None => libc::malloc(layout.size()).cast(),
            }
        }
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: a block that is not null has the layout's size.
        unsafe {
            if special(layout).is_none() {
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
            if special(wanted).is_none() {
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
        for (is_apart, alignment) in [(true, 1), (true, 4096), (false, 8), (false, 64)] {
            let _isolation = is_apart.then(CacheLineIsolation::begin);
            let mut layout = Layout::from_size_align(3, alignment).unwrap();
            // SAFETY: each block is used within its layout, and freed once.
            unsafe {
                let mut block = Allocator.alloc_zeroed(layout);
                block.write(7);
                for bytes in [200, 100_000, 3, 5000] {
                    block = Allocator.realloc(block, layout, bytes);
                    layout = Layout::from_size_align(bytes, alignment).unwrap();
                    let least = if is_apart && bytes < 100_000 { LINE_BYTES } else { 1 };
                    assert!(block.addr().is_multiple_of(alignment.max(least)));
                    assert_eq!(block.cast::<[u8; 3]>().read(), [7, 0, 0]);
                }
                Allocator.dealloc(block, layout);
            }
        }
        assert!(!IS_APART.get());
    }
}
