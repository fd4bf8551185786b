//! Scratch arrays that are plain memory as far as a budget goes, and mapped files beyond it.

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, mpsc};
use std::thread;
use std::time::Duration;

use bytemuck::Pod;
use memmap2::{MmapMut, MmapOptions};

use crate::error::{Context, Error, Result};
use crate::store::files::Folder;

const TEND_EVERY: Duration = Duration::from_millis(1);
const FIRST_BYTES: usize = 4096;
/// Of the budget, a fifth is for the pages of the files.
const FILE_SHARE: usize = 5;
const MIN_FILE_BYTES: usize = 4 << 20;

/// Hands out arrays, and keeps the memory that they hold together within a budget.
pub(crate) struct Arena {
    folder: Arc<Folder>,
    file_allowance_bytes: usize,
    accounts: Mutex<Accounts>,
}

struct Accounts {
    free_bytes: usize,
    /// The address and length of each mapped file.
    files: Vec<(usize, usize)>,
    /// The resident bytes of the process's mapped files, when those of the arena had none.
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
        memory_bytes - memory_bytes / FILE_SHARE
    }

    /// An array of `len` zeros.
    pub fn zeros<T: Pod>(self: &Arc<Self>, len: usize) -> Result<Array<T>> {
        let bytes = (len * size_of::<T>()).max(FIRST_BYTES);
        let mut accounts = self.accounts();
        let is_file = bytes > accounts.free_bytes;
        let map = if is_file { self.map_file(bytes)? } else { map_memory(bytes)? };
        if is_file {
            accounts.files.push((map.as_ptr() as usize, bytes));
        } else {
            accounts.free_bytes -= bytes;
        }
        Ok(Array { map, len, is_file, arena: self.clone(), items: PhantomData })
    }

    fn map_file(&self, bytes: usize) -> Result<MmapMut> {
        let (file, dir) = (self.folder.scratch_file()?, self.folder.shown_path());
        // Without its blocks, a full disk would show as a bus error.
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
        for &(address, bytes) in &accounts.files {
            // SAFETY: an array leaves `files`, under the lock, before it is unmapped. The mapping is
            // shared, so its contents stay as they are and come back with the next access.
            unsafe { libc::madvise(address as *mut libc::c_void, bytes, libc::MADV_DONTNEED) };
        }
        accounts.baseline_bytes = resident_file_bytes();
    }

    fn accounts(&self) -> MutexGuard<'_, Accounts> {
        self.accounts.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Hands what has been freed back to the system. The allocator would keep it, where arrays and
/// tables, which map their own memory, cannot use it.
pub(crate) fn return_freed_memory() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: it only gives up pages that no allocation uses, and any thread may call it.
    unsafe {
        libc::malloc_trim(0);
    }
}

fn map_memory(bytes: usize) -> Result<MmapMut> {
    let map = MmapOptions::new().len(bytes).no_reserve_swap().map_anon().map_err(|cause| {
        Error::Usage(format!(
            "cannot reserve {bytes} bytes of memory: {cause}; give the search less"
        ))
    })?;
    // A kernel without huge pages is only slower.
    #[cfg(target_os = "linux")]
    let _ = map.advise(memmap2::Advice::HugePage);
    Ok(map)
}

/// Is 0 where the system does not tell, which leaves the paging to it.
fn resident_file_bytes() -> usize {
    let sizes = std::fs::read_to_string("/proc/self/statm").unwrap_or_default();
    let pages = sizes.split(' ').nth(2).and_then(|pages| pages.parse().ok());
    pages.unwrap_or(0) * rustix::param::page_size()
}

/// A vector in an [`Arena`].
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

    /// Makes it `len` zeros.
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
            accounts.files.retain(|file| file.0 != self.map.as_ptr() as usize);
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
