//! Keeps many reads in flight, and hands their bytes over in the order in which they were started.
//!
//! With io_uring a read can bypass the page cache, which costs the processor next to nothing. Where
//! io_uring is missing, turned off or stops working, the kernel is asked with `fadvise` to read ahead,
//! and a plain read follows when the bytes are needed.

use std::collections::VecDeque;
use std::fs::File;
use std::io;
use std::num::NonZeroU64;
use std::ops::Range;
use std::os::fd::AsRawFd;
use std::sync::Arc;
use std::time::Duration;

use io_uring::{IoUring, opcode, types};
use rustix::fs::{Advice, fadvise};

use super::file_system::SECTOR_BYTES;
use super::path::OpenFile;
use crate::error::Result;
use crate::store::memory::Region;
use crate::store::switches;

const MAX_READS: usize = 64;
/// Reads are submitted this many at a time, because a submission takes as long as several reads.
const BATCH_READS: usize = 8;
/// The ring is given up when this many calls in a row have found the kernel short of resources.
const MAX_BUSY_CALLS: u32 = 100;
const BUSY_PAUSE: Duration = Duration::from_millis(1);

/// The bytes of a file that are to be read.
pub(crate) struct ReadRequest {
    pub file: Arc<OpenFile>,
    /// `file` opened with `O_DIRECT`, if the read is to bypass the page cache.
    pub direct: Option<Arc<File>>,
    pub range: Range<usize>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum ReadStatus {
    /// The ring has the read, and the kernel may write to its room.
    InFlight,
    /// The ring has put the bytes into the room.
    Arrived,
    /// The ring never had the read, or failed at it, so it takes a plain read.
    Plain,
}

struct Read {
    request: ReadRequest,
    /// The read's part of the buffer. It is empty if the read is longer than the whole buffer.
    room: Range<usize>,
    status: ReadStatus,
}

pub(crate) struct Fetcher {
    ring: Option<IoUring>,
    /// A circular buffer with a room for each read. It is `None` once a ring has been given up.
    buffer: Option<Region<u8>>,
    buffer_bytes: usize,
    /// The reads that were started and not yet taken, oldest first.
    reads: VecDeque<Read>,
    /// The number by which the ring knows the oldest read. The others count up from it.
    oldest_number: u64,
    /// The reads in the ring's queue that the kernel has not been told of.
    unsubmitted_reads: usize,
    unsubmitted_bytes: usize,
    /// Takes the bytes of a read that has no room in the buffer.
    spare: Vec<u8>,
}

impl Fetcher {
    /// A ring takes a file descriptor, so the caller says whether there may be one.
    pub fn new(buffer_bytes: usize, may_have_ring: bool) -> Result<Self> {
        let buffer_bytes = buffer_bytes.next_multiple_of(SECTOR_BYTES);
        Ok(Self {
            ring: if may_have_ring { new_ring() } else { None },
            buffer: Some(Region::scattered(buffer_bytes)?),
            buffer_bytes,
            reads: VecDeque::new(),
            oldest_number: 0,
            unsubmitted_reads: 0,
            unsubmitted_bytes: 0,
            spare: Vec::new(),
        })
    }

    /// Whether a request's `direct` file would be used.
    pub fn can_bypass_page_cache(&self) -> bool {
        self.ring.is_some()
    }

    /// The longest read that leaves room for enough others.
    pub fn longest_read_bytes(&self) -> usize {
        (self.buffer_bytes / 4).min(512 << 10)
    }

    /// Whether a read of `range` can start before an older one is taken.
    pub fn has_room_for(&self, range: &Range<usize>) -> bool {
        self.room_for(range).is_some()
    }

    fn room_for(&self, range: &Range<usize>) -> Option<Range<usize>> {
        let bytes = whole_sectors(range).len();
        let (Some(oldest), Some(newest)) = (self.reads.front(), self.reads.back()) else {
            return Some(if bytes <= self.buffer_bytes { 0..bytes } else { 0..0 });
        };
        if self.reads.len() >= MAX_READS {
            return None;
        }
        let used_start = oldest.room.start;
        let used_end = newest.room.end;
        let has_wrapped = used_end <= used_start;
        let free_end = if has_wrapped { used_start } else { self.buffer_bytes };
        if used_end + bytes <= free_end {
            Some(used_end..used_end + bytes)
        } else if !has_wrapped && bytes <= used_start {
            Some(0..bytes)
        } else {
            None
        }
    }

    /// Starts a read, for which there must be [room](Self::has_room_for).
    pub fn start(&mut self, request: ReadRequest) {
        let room = self.room_for(&request.range).expect("the caller has asked for room");
        let status = if !room.is_empty() && self.push_to_ring(&request, &room) {
            self.unsubmitted_reads += 1;
            self.unsubmitted_bytes += room.len();
            ReadStatus::InFlight
        } else {
            read_ahead(&request.file.file, request.range.clone());
            ReadStatus::Plain
        };
        self.reads.push_back(Read { request, room, status });
        if self.unsubmitted_reads >= BATCH_READS
            || self.unsubmitted_bytes >= self.longest_read_bytes()
        {
            self.submit_and_wait(0);
        }
    }

    /// Queues the next read in the ring, and tells whether there is a ring that took it.
    fn push_to_ring(&mut self, request: &ReadRequest, room: &Range<usize>) -> bool {
        let (Some(ring), Some(buffer)) = (&mut self.ring, &mut self.buffer) else { return false };
        let file = request.direct.as_deref().unwrap_or(&request.file.file);
        let target = buffer.pointer_to(room.start);
        let entry = opcode::Read::new(types::Fd(file.as_raw_fd()), target, room.len() as u32)
            .offset(whole_sectors(&request.range).start as u64)
            .build()
            .user_data(self.oldest_number + self.reads.len() as u64);
        // SAFETY: `reads` keeps the file open and the room unused until the ring has completed this
        // read. The buffer is freed only when no read is in flight, and never if the ring is given up.
        unsafe { ring.submission().push(&entry) }.is_ok()
    }

    /// Waits for the oldest read, and lends its bytes to `consume`.
    pub fn take<T>(&mut self, consume: impl FnOnce(&[u8]) -> Result<T>) -> Result<T> {
        let Read { request: ReadRequest { file, range, .. }, room, status } = self.pop_oldest();
        let bytes = match &mut self.buffer {
            Some(buffer) if !room.is_empty() => {
                let start = buffer.pointer_to(room.start + range.start % SECTOR_BYTES);
                // SAFETY: the bytes lie in the read's room, which the kernel is done with. The reads
                // that are still in flight have other rooms.
                unsafe { std::slice::from_raw_parts_mut(start, range.len()) }
            }
            _ => {
                self.spare.resize(range.len(), 0);
                &mut self.spare[..]
            }
        };
        // If the read failed in the ring, the plain read also gives the right error.
        if status == ReadStatus::Plain {
            file.read_at(bytes, range.start as u64)?;
        }
        consume(bytes)
    }

    /// Discards all reads, after waiting for those in flight.
    pub fn clear(&mut self) {
        while !self.reads.is_empty() {
            self.pop_oldest();
        }
    }

    /// Removes the oldest read, once it is no longer in flight.
    fn pop_oldest(&mut self) -> Read {
        self.note_completions();
        while self.reads[0].status == ReadStatus::InFlight {
            self.submit_and_wait(1);
            self.note_completions();
        }
        self.oldest_number += 1;
        self.reads.pop_front().expect("a read was started")
    }

    /// Submits the new reads, and waits until the ring has `completions` to report or a signal comes.
    fn submit_and_wait(&mut self, completions: usize) {
        self.unsubmitted_reads = 0;
        self.unsubmitted_bytes = 0;
        let Some(ring) = &self.ring else { return };
        for _ in 0..MAX_BUSY_CALLS {
            match ring.submit_and_wait(completions) {
                Ok(_) => return,
                Err(cause) if cause.kind() == io::ErrorKind::Interrupted => return,
                Err(cause) if is_busy(&cause) => std::thread::sleep(BUSY_PAUSE),
                Err(_) => break,
            }
        }
        self.give_up_ring();
    }

    /// Goes on with plain reads, for those that have been started too.
    fn give_up_ring(&mut self) {
        self.ring = None;
        // There is no way left to learn when the kernel has stopped writing to the buffer.
        std::mem::forget(self.buffer.take());
        for read in &mut self.reads {
            read.status = ReadStatus::Plain;
        }
    }

    fn note_completions(&mut self) {
        let Some(ring) = &mut self.ring else { return };
        for completion in ring.completion() {
            let read = &mut self.reads[(completion.user_data() - self.oldest_number) as usize];
            let needed_bytes = read.request.range.end - whole_sectors(&read.request.range).start;
            read.status = match usize::try_from(completion.result()) {
                Ok(bytes) if bytes >= needed_bytes => ReadStatus::Arrived,
                _ => ReadStatus::Plain,
            };
        }
    }
}

impl Drop for Fetcher {
    fn drop(&mut self) {
        self.clear();
    }
}

/// A ring that can read, if the environment and the kernel allow one.
fn new_ring() -> Option<IoUring> {
    if switches::is_on(switches::NO_IO_URING) {
        return None;
    }
    let ring = IoUring::new(MAX_READS as u32).ok()?;
    // Kernels before 5.6 have rings, but neither this opcode nor the list of opcodes.
    let mut opcodes = io_uring::Probe::new();
    ring.submitter().register_probe(&mut opcodes).ok()?;
    if !opcodes.is_supported(opcode::Read::CODE) {
        return None;
    }
    // A sandbox may allow making a ring and forbid using it.
    ring.submit().ok()?;
    Some(ring)
}

/// Whether a call failed because the kernel is short of something for the moment.
fn is_busy(cause: &io::Error) -> bool {
    matches!(cause.raw_os_error(), Some(libc::EAGAIN | libc::EBUSY))
}

/// Widens `range` to whole sectors, as a read that bypasses the page cache requires.
fn whole_sectors(range: &Range<usize>) -> Range<usize> {
    range.start / SECTOR_BYTES * SECTOR_BYTES..range.end.next_multiple_of(SECTOR_BYTES)
}

/// Has the kernel start to read `range` into the page cache. Advice that fails only costs time.
pub(crate) fn read_ahead(file: &File, range: Range<usize>) {
    /// The most bytes to ask for in one call. The kernel may cut a longer request short.
    const MAX_BYTES: usize = 512 << 10;
    for start in range.clone().step_by(MAX_BYTES) {
        let len = NonZeroU64::new(MAX_BYTES.min(range.end - start) as u64);
        let _ = fadvise(file, start as u64, len, Advice::WillNeed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::store::files::AnchoredPath;

    /// A file of random bytes, and the reads of it that have been started.
    struct Reader {
        _dir: tempfile::TempDir,
        bytes: Vec<u8>,
        file: Arc<OpenFile>,
        direct: Option<Arc<File>>,
        fetcher: Fetcher,
        started: VecDeque<Range<usize>>,
        random: fastrand::Rng,
    }

    impl Reader {
        fn new(may_have_ring: bool) -> Self {
            let dir = tempfile::tempdir().unwrap();
            let mut random = fastrand::Rng::with_seed(11);
            let bytes: Vec<u8> = (0..300_001).map(|_| random.u8(..)).collect();
            let path = AnchoredPath::at(dir.path()).join("file");
            std::fs::write(path.real(), &bytes).unwrap();
            Self {
                _dir: dir,
                bytes,
                file: Arc::new(OpenFile::new(path).unwrap()),
                direct: None,
                fetcher: Fetcher::new(64 << 10, may_have_ring).unwrap(),
                started: VecDeque::new(),
                random,
            }
        }

        fn start(&mut self, range: Range<usize>) {
            self.started.push_back(range.clone());
            let direct = self.direct.clone();
            self.fetcher.start(ReadRequest { file: self.file.clone(), direct, range });
        }

        fn check_oldest(&mut self) {
            let expected = &self.bytes[self.started.pop_front().unwrap()];
            assert!(self.fetcher.take(|read| Ok(read == expected)).unwrap());
        }

        fn check_random_reads(&mut self) {
            for _ in 0..500 {
                let start = self.random.usize(..self.bytes.len());
                let len = 1 + (self.random.usize(..100_000) >> self.random.u32(..12));
                let range = start..self.bytes.len().min(start + len);
                while !self.fetcher.has_room_for(&range) {
                    self.check_oldest();
                }
                self.start(range);
            }
        }
    }

    #[test]
    fn reads_of_all_sizes_come_back_whole_and_in_order() {
        for (may_have_ring, is_direct) in [(false, false), (true, false), (true, true)] {
            let mut reader = Reader::new(may_have_ring);
            if is_direct {
                reader.direct = reader.file.open_direct().map(Arc::new);
            }
            reader.check_random_reads();
            reader.fetcher.clear();
            reader.start(reader.bytes.len() - 5..reader.bytes.len() + 1);
            let error = reader.fetcher.take(|_| Ok(())).unwrap_err().to_string();
            assert!(error.ends_with("file is damaged: it is cut short"), "{error}");
        }
    }

    #[test]
    fn a_ring_that_stops_working_gives_way_to_plain_reads() {
        let mut reader = Reader::new(true);
        let Some(ring) = reader.fetcher.ring.as_ref().map(IoUring::as_raw_fd) else {
            return switches::warn_untested("io_uring, which is missing or turned off");
        };
        // One batch is submitted, and two more reads wait in the ring's queue.
        for read in 0..BATCH_READS + 2 {
            reader.start(read * SECTOR_BYTES..read * SECTOR_BYTES + 100);
        }
        // SAFETY: both descriptors are open, and the ring's stays open. It now stands for a plain file,
        // on which every call of io_uring fails.
        assert_eq!(unsafe { libc::dup2(reader.file.file.as_raw_fd(), ring) }, ring);
        reader.check_random_reads();
        assert!(!reader.fetcher.can_bypass_page_cache());
    }

    #[test]
    fn the_environment_can_turn_io_uring_off() {
        switches::test_with(switches::NO_IO_URING, || {
            let mut reader = Reader::new(true);
            assert!(reader.fetcher.ring.is_none());
            reader.check_random_reads();
        });
    }
}
