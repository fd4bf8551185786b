//! Reads files through memory maps. Touching a page that cannot be read is a bus error, so each way
//! in makes sure of its pages first.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::Path;

use memmap2::{Mmap, MmapOptions};

use crate::error::{Context, Error, Result};

fn map(file: &File, path: &Path, offset: u64, bytes: u64) -> Result<Mmap> {
    let found = file.metadata().cannot("read", path)?.len();
    if found < offset + bytes {
        return Err(Error::cut_short(path, found, offset + bytes));
    }
    // SAFETY: the range lies inside the file, and under the run's lock nobody rewrites or shortens it.
    unsafe { MmapOptions::new().offset(offset).len(bytes as usize).map(file) }.cannot("map", path)
}

/// Brings in all pages of a map of `file` from `offset` on, with calls that report a failing disk.
fn populate(map: &Mmap, file: &File, offset: u64) -> io::Result<()> {
    match map.advise(memmap2::Advice::PopulateRead) {
        // Kernels before 5.14 do not know that advice.
        Err(cause) if cause.raw_os_error() == Some(libc::EINVAL) => {
            read_into_cache(file, offset, map.len())
        }
        populated => populated,
    }
}

fn read_into_cache(file: &File, offset: u64, bytes: usize) -> io::Result<()> {
    const BUFFER_BYTES: usize = 64 << 10;
    let mut buffer = vec![0; BUFFER_BYTES.min(bytes)];
    (0..bytes).step_by(BUFFER_BYTES).try_for_each(|at| {
        file.read_exact_at(&mut buffer[..BUFFER_BYTES.min(bytes - at)], offset + at as u64)
    })
}

/// A part of a file. It should be small, because mapped pages count as resident.
pub(crate) fn read(file: &File, path: &Path, offset: u64, bytes: u64) -> Result<Mmap> {
    let map = map(file, path, offset, bytes)?;
    populate(&map, file, offset).cannot("read", path)?;
    Ok(map)
}

/// The start of a file, of which only what the page cache holds can be read.
pub(crate) struct Cached {
    map: Mmap,
    residence: Vec<u8>,
}

impl Cached {
    pub fn new(file: &File, path: &Path, bytes: u64) -> Result<Self> {
        // SAFETY: under the run's lock nobody rewrites the file. Only pages that are in the cache are
        // touched, and none beyond the file's end is.
        let map =
            unsafe { MmapOptions::new().len(bytes as usize).map(file) }.cannot("map", path)?;
        Ok(Self { map, residence: Vec::new() })
    }

    /// The bytes in `range`, if they are cached.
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
        (status == 0 && is_cached).then(|| &self.map[range])
    }
}
