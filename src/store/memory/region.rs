//! Large arrays of fixed length, straight from the kernel and in huge pages where it has them.

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};

use bytemuck::Pod;
use memmap2::{MmapMut, MmapOptions};

use crate::error::{Error, Result};

pub(crate) const HUGE_PAGE_BYTES: usize = 2 << 20;

/// Maps `bytes` of zeros, which take memory only where they are touched.
pub(super) fn map_zeros(bytes: usize) -> Result<MmapMut> {
    MmapOptions::new().len(bytes).no_reserve_swap().map_anon().map_err(|cause| {
        Error::Usage(format!(
            "cannot reserve {bytes} bytes of memory: {cause}; give the search less"
        ))
    })
}

/// A zeroed array that takes memory only where it is touched, and gives all of it back when dropped.
pub(crate) struct Region<T> {
    map: MmapMut,
    /// The offset of the first item in `map`, chosen so that the huge pages are aligned.
    start: usize,
    len: usize,
    items: PhantomData<T>,
}

impl<T: Pod> Region<T> {
    /// An array of `len` items that will be used all over.
    pub fn scattered(len: usize) -> Result<Self> {
        Self::new(len, 0)
    }

    /// An array of `len` items that will fill from its start. The start has small pages, which spares a
    /// small model the clearing of huge ones.
    pub fn filling(len: usize) -> Result<Self> {
        Self::new(len, HUGE_PAGE_BYTES / 2)
    }

    /// An array whose first `small_bytes` are in small pages.
    fn new(len: usize, small_bytes: usize) -> Result<Self> {
        let bytes = len * size_of::<T>();
        let huge_bytes = bytes.saturating_sub(small_bytes) / HUGE_PAGE_BYTES * HUGE_PAGE_BYTES;
        let alignment = if huge_bytes > 0 { HUGE_PAGE_BYTES } else { 1 };
        let map = map_zeros(bytes + alignment)?;
        let start = (map.as_ptr() as usize + small_bytes).wrapping_neg() % alignment;
        #[cfg(target_os = "linux")]
        if huge_bytes > 0 {
            // A kernel without huge pages is only slower.
            let _ = map.advise_range(memmap2::Advice::HugePage, start + small_bytes, huge_bytes);
        }
        Ok(Self { map, start, len, items: PhantomData })
    }

    /// The address of the item at `index`, for memory that the kernel is to write.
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
