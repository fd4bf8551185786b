//! Large arrays, straight from the kernel, and the size of the whole process.

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use bytemuck::Pod;
use memmap2::{MmapMut, MmapOptions};

use crate::error::{Error, Result};

pub(crate) const HUGE_PAGE_BYTES: usize = 2 << 20;

/// A zeroed array that takes memory only where it is touched, and gives all of it back when dropped.
pub(crate) struct Region<T> {
    map: MmapMut,
    start: usize,
    len: usize,
    items: PhantomData<T>,
}

impl<T: Pod> Region<T> {
    /// For an array that is used all over.
    pub fn scattered(len: usize) -> Result<Self> {
        Self::new(len, 0)
    }

    /// For an array that fills from its start. That start has small pages, which spares a small
    /// model the clearing of huge ones.
    pub fn filling(len: usize) -> Result<Self> {
        Self::new(len, HUGE_PAGE_BYTES / 2)
    }

    fn new(len: usize, small_bytes: usize) -> Result<Self> {
        let bytes = len * size_of::<T>();
        let huge_bytes = bytes.saturating_sub(small_bytes) / HUGE_PAGE_BYTES * HUGE_PAGE_BYTES;
        let slack_bytes = if huge_bytes > 0 { HUGE_PAGE_BYTES } else { 1 };
        let map =
            MmapOptions::new().len(bytes + slack_bytes).no_reserve_swap().map_anon().map_err(
                |cause| {
                    Error::Usage(format!(
                        "cannot reserve {bytes} bytes of memory: {cause}; give the search less"
                    ))
                },
            )?;
        let start = (map.as_ptr() as usize + small_bytes).wrapping_neg() % slack_bytes;
        #[cfg(target_os = "linux")]
        if huge_bytes > 0 {
            // A kernel without huge pages is only slower.
            let _ = map.advise_range(memmap2::Advice::HugePage, start + small_bytes, huge_bytes);
        }
        Ok(Self { map, start, len, items: PhantomData })
    }

    /// The address of an item, for a part that the kernel is to write.
    pub fn pointer_to(&mut self, index: usize) -> *mut T {
        self.map.as_mut_ptr().wrapping_add(self.start).cast::<T>().wrapping_add(index)
    }
}

impl<T: Pod> Deref for Region<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        bytemuck::cast_slice(&self.map[self.start..][..self.len * size_of::<T>()])
    }
}

impl<T: Pod> DerefMut for Region<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [T] {
        bytemuck::cast_slice_mut(&mut self.map[self.start..][..self.len * size_of::<T>()])
    }
}

/// The memory that this process takes now.
///
/// The allocator keeps what has been freed, such as all that compiling a model took. That is given
/// back each time that the process has grown by a good part.
pub(crate) fn resident_bytes() -> Option<u64> {
    const LEAST_GROWTH_BYTES: u64 = 8 << 20;
    static TRIMMED_BYTES: AtomicU64 = AtomicU64::new(LEAST_GROWTH_BYTES);
    let measure = || {
        let pages = std::fs::read_to_string("/proc/self/statm").ok()?;
        Some(pages.split(' ').nth(1)?.parse::<u64>().ok()? * rustix::param::page_size() as u64)
    };
    let (bytes, trimmed) = (measure()?, TRIMMED_BYTES.load(Relaxed));
    if bytes < trimmed + LEAST_GROWTH_BYTES.max(trimmed / 16) {
        return Some(bytes);
    }
    #[cfg(target_env = "gnu")]
    // SAFETY: the call takes an integer, and locks each arena while it works on it.
    unsafe {
        libc::malloc_trim(0);
    }
    measure().inspect(|&bytes| TRIMMED_BYTES.store(bytes, Relaxed))
}
