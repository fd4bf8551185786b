//! The scratch arrays of the cycle search, which are plain memory as far as a budget goes, and mapped
//! files beyond it. The files have no names and no checksums, and do not outlive the process.

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut, Range};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, mpsc};
use std::thread;
use std::time::Duration;

use bytemuck::Pod;
use memmap2::{MmapMut, MmapOptions};

use super::process::resident_file_bytes;
use super::region::map_zeros;
use crate::error::{Context, Error, Result};
use crate::store::files::Folder;

/// How often the resident pages of the files are measured.
const TEND_EVERY: Duration = Duration::from_millis(1);
/// The least capacity of an array. A map cannot be smaller than a page anyway.
const MIN_ARRAY_BYTES: usize = 4 << 10;
/// The resident pages of the files get the budget divided by this, and at least `MIN_FILE_BYTES`.
const FILE_SHARE_DIVISOR: usize = 5;
const MIN_FILE_BYTES: usize = 4 << 20;

/// Hands out arrays, and keeps the memory that they hold together within a budget.
pub(crate) struct Arena {
    folder: Arc<Folder>,
    /// How much of the mapped files may be resident.
    file_allowance_bytes: usize,
    accounts: Mutex<Accounts>,
}

struct Accounts {
    /// What is left of the budget for arrays in plain memory.
    free_bytes: usize,
    /// The addresses of each mapped file.
    files: Vec<Range<usize>>,
    /// The resident bytes of all files that the process has mapped, measured when the arena's own files
    /// had just been paged out.
    baseline_bytes: usize,
}

impl Arena {
    pub fn new(folder: Arc<Folder>, memory_bytes: usize) -> Arc<Self> {
        let free_bytes = Self::plain_bytes(memory_bytes);
        Arc::new(Self {
            folder,
            file_allowance_bytes: (memory_bytes - free_bytes).max(MIN_FILE_BYTES),
            accounts: Mutex::new(Accounts { free_bytes, files: Vec::new(), baseline_bytes: 0 }),
        })
    }

    /// How much of a budget can go to arrays in plain memory.
    pub fn plain_bytes(memory_bytes: usize) -> usize {
        memory_bytes - memory_bytes / FILE_SHARE_DIVISOR
    }

    /// An array of `len` zeros.
    pub fn zeros<T: Pod>(self: &Arc<Self>, len: usize) -> Result<Array<T>> {
        let bytes = (len * size_of::<T>()).max(MIN_ARRAY_BYTES);
        let mut accounts = self.accounts();
        let is_file = bytes > accounts.free_bytes;
        let map = if is_file { self.map_file(bytes)? } else { map_memory(bytes)? };
        if is_file {
            let address = map.as_ptr() as usize;
            accounts.files.push(address..address + bytes);
        } else {
            accounts.free_bytes -= bytes;
        }
        Ok(Array { map, len, is_file, arena: self.clone(), items: PhantomData })
    }

    fn map_file(&self, bytes: usize) -> Result<MmapMut> {
        let file = self.folder.scratch_file()?;
        let dir = self.folder.shown_path();
        // The blocks are reserved now, because a full disk would later show as a bus error. That can still
        // happen on ZFS, where `fallocate` reserves nothing.
        let mode = rustix::fs::FallocateFlags::empty();
        if rustix::fs::fallocate(&file, mode, 0, bytes as u64).is_err() {
            let mut zeros = std::io::Read::take(std::io::repeat(0), bytes as u64);
            std::io::copy(&mut zeros, &mut &file).cannot("write a scratch file in", dir)?;
        }
        // SAFETY: the file has no name, so nothing else can change it or cut it short.
        unsafe { MmapOptions::new().len(bytes).map_mut(&file) }.cannot("map a scratch file in", dir)
    }

    /// Does `work`, while another thread keeps the files' resident pages within the budget.
    pub fn tend_during<T>(&self, work: impl FnOnce() -> T) -> Result<T> {
        // Nothing is ever sent. The tending thread ends when `working` is dropped, also in a panic.
        let (working, done) = mpsc::channel::<()>();
        thread::scope(|scope| {
            let tend = move || {
                while done.recv_timeout(TEND_EVERY) == Err(mpsc::RecvTimeoutError::Timeout) {
                    self.relieve();
                }
            };
            let _held = working;
            thread::Builder::new()
                .spawn_scoped(scope, tend)
                .map_err(|cause| Error::no_thread(&cause))?;
            Ok(work())
        })
    }

    /// Hands the files' pages back to the page cache if too many are resident.
    fn relieve(&self) {
        let mut accounts = self.accounts();
        let most_bytes = accounts.baseline_bytes + self.file_allowance_bytes;
        if accounts.files.is_empty() || resident_file_bytes() <= most_bytes {
            return;
        }
        for addresses in &accounts.files {
            let start = addresses.start as *mut libc::c_void;
            // SAFETY: an array leaves `files`, under the lock, before it is unmapped. The mapping is
            // shared, so its contents stay as they are and come back with the next access.
            unsafe { libc::madvise(start, addresses.len(), libc::MADV_DONTNEED) };
        }
        accounts.baseline_bytes = resident_file_bytes();
    }

    fn accounts(&self) -> MutexGuard<'_, Accounts> {
        self.accounts.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn map_memory(bytes: usize) -> Result<MmapMut> {
    let map = map_zeros(bytes)?;
    // A kernel without huge pages is only slower.
    #[cfg(target_os = "linux")]
    let _ = map.advise(memmap2::Advice::HugePage);
    Ok(map)
}

/// A growable array in an [`Arena`].
pub(crate) struct Array<T> {
    map: MmapMut,
    len: usize,
    is_file: bool,
    arena: Arc<Arena>,
    items: PhantomData<T>,
}

impl<T: Pod> Array<T> {
    #[inline(always)]
    pub fn push(&mut self, item: T) -> Result<()> {
        let len = self.len;
        if (len + 1) * size_of::<T>() > self.map.len() {
            self.grow()?;
        }
        self.len = len + 1;
        self[len] = item;
        Ok(())
    }

    #[cold]
    fn grow(&mut self) -> Result<()> {
        let mut larger = self.arena.zeros(2 * self.len)?;
        larger.len = self.len;
        larger.copy_from_slice(self);
        *self = larger;
        Ok(())
    }

    /// Replaces the array's items by `len` zeros.
    pub fn reset(&mut self, len: usize) -> Result<()> {
        if len * size_of::<T>() > self.map.len() {
            *self = self.arena.zeros(len)?;
        } else {
            self.len = len;
            self.fill(T::zeroed());
        }
        Ok(())
    }

    #[inline(always)]
    pub fn pop(&mut self) -> Option<T> {
        let last = *self.last()?;
        self.len -= 1;
        Some(last)
    }

    #[inline(always)]
    pub fn truncate(&mut self, len: usize) {
        self.len = self.len.min(len);
    }
}

impl<T: Pod> Deref for Array<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        bytemuck::cast_slice(&self.map[..self.len * size_of::<T>()])
    }
}

impl<T: Pod> DerefMut for Array<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        bytemuck::cast_slice_mut(&mut self.map[..self.len * size_of::<T>()])
    }
}

impl<T> Drop for Array<T> {
    fn drop(&mut self) {
        let mut accounts = self.arena.accounts();
        if self.is_file {
            accounts.files.retain(|file| file.start != self.map.as_ptr() as usize);
        } else {
            accounts.free_bytes += self.map.len();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_array_keeps_its_items_when_it_outgrows_memory_and_is_paged_out() {
        let (_dir, folder) = Folder::temporary();
        let arena = Arena::new(folder, 1 << 20);
        let mut array = arena.zeros::<u64>(0).unwrap();
        (0..1000).for_each(|item| array.push(item).unwrap());
        assert!(!array.is_file);
        (1000..1 << 20).for_each(|item| array.push(item).unwrap());
        arena.relieve();
        assert!(array.is_file && array.iter().copied().eq(0..1 << 20));
        drop(array);
        assert_eq!(arena.accounts().free_bytes, Arena::plain_bytes(1 << 20));
    }
}
