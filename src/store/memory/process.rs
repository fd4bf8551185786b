//! Measures the memory that the whole process takes, and gives freed memory back to the system.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

/// The fields of `/proc/self/statm` with the resident pages, and with those among them that map files.
const RESIDENT_FIELD: usize = 1;
const RESIDENT_FILE_FIELD: usize = 2;

fn statm_bytes(field: usize) -> Option<u64> {
    let fields = std::fs::read_to_string("/proc/self/statm").ok()?;
    let pages: u64 = fields.split(' ').nth(field)?.parse().ok()?;
    Some(pages * rustix::param::page_size() as u64)
}

/// The resident memory of this process, if the system tells.
///
/// The allocator keeps what has been freed, such as all that compiling a model took. So each time that
/// the process has grown by a sixteenth and at least 8 MiB, this first gives freed memory back.
pub(crate) fn resident_bytes() -> Option<u64> {
    const LEAST_GROWTH_BYTES: u64 = 8 << 20;
    static BYTES_AFTER_TRIM: AtomicU64 = AtomicU64::new(LEAST_GROWTH_BYTES);
    let bytes = statm_bytes(RESIDENT_FIELD)?;
    let after_last_trim = BYTES_AFTER_TRIM.load(Relaxed);
    if bytes < after_last_trim + LEAST_GROWTH_BYTES.max(after_last_trim / 16) {
        return Some(bytes);
    }
    return_freed_memory();
    let bytes = statm_bytes(RESIDENT_FIELD)?;
    BYTES_AFTER_TRIM.store(bytes, Relaxed);
    Some(bytes)
}

/// The resident part of all files that this process has mapped, or 0 if the system does not tell.
pub(super) fn resident_file_bytes() -> usize {
    statm_bytes(RESIDENT_FILE_FIELD).unwrap_or(0) as usize
}

/// Hands freed memory back to the system. The allocator would keep it, where arrays and tables, which
/// map their own memory, cannot use it.
pub(crate) fn return_freed_memory() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: the call only gives up pages that no allocation uses, and any thread may make it.
    unsafe {
        libc::malloc_trim(0);
    }
}
