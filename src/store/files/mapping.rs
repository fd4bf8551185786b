//! Reads files through memory maps.
//!
//! Touching a mapped page that cannot be read is a bus error. So one way in first brings all its pages
//! into memory, and the other hands out only pages that are in the page cache already.

use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;

use memmap2::{Mmap, MmapOptions};

use super::path::OpenFile;
use crate::error::{Context, Error, Result};

/// Maps `range` of `file`, and brings its pages in with calls that report a failing disk. The range
/// should be small, because mapped pages count as resident.
pub(crate) fn map_and_populate(file: &OpenFile, range: Range<u64>) -> Result<Mmap> {
    let path = file.path.shown();
    let file_bytes = file.file.metadata().cannot("read", path)?.len();
    if file_bytes < range.end {
        return Err(Error::cut_short(path, file_bytes, range.end));
    }
    let mut options = MmapOptions::new();
    options.offset(range.start).len((range.end - range.start) as usize);
    // SAFETY: the range lies inside the file, and under the run's lock nobody rewrites or shortens it.
    let map = unsafe { options.map(&file.file) }.cannot("map", path)?;
    let populated = match map.advise(memmap2::Advice::PopulateRead) {
        // Kernels before 5.14 do not know that advice.
        Err(cause) if cause.raw_os_error() == Some(libc::EINVAL) => read_into_cache(file, range),
        populated => populated,
    };
    populated.cannot("read", path)?;
    Ok(map)
}

fn read_into_cache(file: &OpenFile, range: Range<u64>) -> io::Result<()> {
    const BUFFER_BYTES: u64 = 64 << 10;
    let mut buffer = Vec::new();
    for offset in range.clone().step_by(BUFFER_BYTES as usize) {
        buffer.resize(BUFFER_BYTES.min(range.end - offset) as usize, 0);
        file.file.read_exact_at(&mut buffer, offset)?;
    }
    Ok(())
}

/// A map of the start of a file, through which only the pages in the page cache can be read.
pub(crate) struct CachedPages {
    map: Mmap,
    /// The answer of `mincore`: a byte for each page, whose lowest bit says that it is cached.
    residence: Vec<u8>,
}

impl CachedPages {
    /// Maps the first `bytes` of `file`.
    pub fn new(file: &OpenFile, bytes: usize) -> Result<Self> {
        // SAFETY: under the run's lock nobody rewrites the file. Only pages that are in the cache are
        // touched, and no page beyond the file's end is cached.
        let map = unsafe { MmapOptions::new().len(bytes).map(&file.file) };
        Ok(Self { map: map.cannot("map", file.path.shown())?, residence: Vec::new() })
    }

    /// The bytes in `range`, if all of them are cached.
    pub fn get(&mut self, range: Range<usize>) -> Option<&[u8]> {
        let page_bytes = rustix::param::page_size();
        let pages = &self.map[range.start / page_bytes * page_bytes..range.end];
        self.residence.resize(pages.len().div_ceil(page_bytes), 0);
        // SAFETY: `pages` is mapped and starts at a page, and `residence` has a byte for each page.
        let status = unsafe {
            let first = pages.as_ptr().cast_mut().cast();
            libc::mincore(first, pages.len(), self.residence.as_mut_ptr().cast())
        };
        let is_cached = self.residence.iter().fold(1, |all, page| all & page) == 1;
        if status == 0 && is_cached { Some(&self.map[range]) } else { None }
    }
}
