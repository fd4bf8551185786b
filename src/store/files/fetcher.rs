//! Keeps many reads in flight, and hands their bytes over in the order in which they were asked for.
//!
//! With io_uring a read can bypass the page cache, which costs the processor next to nothing. Where
//! the kernel refuses that, a read is announced with `fadvise` and made when its turn comes.

use std::collections::VecDeque;
use std::fs::File;
use std::num::NonZeroU64;
use std::ops::Range;
use std::os::fd::AsRawFd;
use std::sync::Arc;

use io_uring::{IoUring, opcode, types};
use rustix::fs::{Advice, fadvise};

use super::path::OpenFile;
use crate::error::Result;
use crate::store::memory::Region;

/// Reads that bypass the page cache must start and end at multiples of a sector, which is no larger.
const ALIGNMENT: usize = 4096;
const MAX_READS: usize = 64;
/// Telling the disk of new reads takes as long as several of them, so they go in batches.
const BATCH_READS: usize = 8;

/// Some bytes of a file.
pub(crate) struct Request {
    pub file: Arc<OpenFile>,
    /// The same file, opened with `O_DIRECT`.
    pub bypass: Option<Arc<File>>,
    pub range: Range<usize>,
}

struct Read {
    request: Request,
    /// Its part of the buffer. That is empty if the whole buffer would be too small.
    room: Range<usize>,
    is_in_flight: bool,
    has_bytes: bool,
}

pub(crate) struct Fetcher {
    ring: Option<IoUring>,
    /// Is used in a circle. The kernel writes to the rooms of the reads that are in flight.
    buffer: Region<u8>,
    reads: VecDeque<Read>,
    /// The number of the first of `reads`, by which the ring knows it.
    first: u64,
    /// The reads that the ring has not been told of, and their bytes.
    unsubmitted: (usize, usize),
    oversized: Vec<u8>,
}

impl Fetcher {
    /// A ring takes a file descriptor, so the caller says whether there may be one.
    pub fn new(buffer_bytes: usize, may_have_ring: bool) -> Result<Self> {
        let ring = may_have_ring.then(new_ring).flatten();
        let buffer = Region::scattered(buffer_bytes.next_multiple_of(ALIGNMENT))?;
        let (reads, first, unsubmitted, oversized) = Default::default();
        Ok(Self { ring, buffer, reads, first, unsubmitted, oversized })
    }

    pub fn can_bypass(&self) -> bool {
        self.ring.is_some()
    }

    /// Longer reads would leave room for too few others.
    pub fn longest_read_bytes(&self) -> usize {
        (self.buffer.len() / 4).min(512 << 10)
    }

    pub fn has_room_for(&self, range: &Range<usize>) -> bool {
        self.room_for(range).is_some()
    }

    fn room_for(&self, range: &Range<usize>) -> Option<Range<usize>> {
        let (bytes, len) = (aligned(range).len(), self.buffer.len());
        let (Some(oldest), Some(newest)) = (self.reads.front(), self.reads.back()) else {
            return Some(if bytes <= len { 0..bytes } else { 0..0 });
        };
        let (used, free) = (oldest.room.start, newest.room.end);
        let start = match used < free {
            true if free + bytes <= len => free,
            true if bytes <= used => 0,
            false if free + bytes <= used => free,
            _ => return None,
        };
        (self.reads.len() < MAX_READS).then_some(start..start + bytes)
    }

    /// Starts a read, for which there must be [room](Self::has_room_for).
    pub fn order(&mut self, request: Request) {
        let room = self.room_for(&request.range).expect("the caller has asked");
        let (number, offset) =
            (self.first + self.reads.len() as u64, aligned(&request.range).start);
        let ring = self.ring.as_mut().filter(|_| !room.is_empty());
        let is_in_flight = ring.is_some_and(|ring| {
            let file = request.bypass.as_deref().unwrap_or(&request.file.file);
            let target = self.buffer.pointer_to(room.start);
            let read = opcode::Read::new(types::Fd(file.as_raw_fd()), target, room.len() as u32);
            let entry = read.offset(offset as u64).build().user_data(number);
            // SAFETY: `reads` keeps the file open and the room unused until the ring has reported on
            // this read, and the buffer is freed only when none is in flight.
            unsafe { ring.submission().push(&entry) }.is_ok()
        });
        if is_in_flight {
            self.unsubmitted = (self.unsubmitted.0 + 1, self.unsubmitted.1 + room.len());
        } else {
            announce(&request.file.file, request.range.clone());
        }
        self.reads.push_back(Read { request, room, is_in_flight, has_bytes: false });
        if self.unsubmitted.0 >= BATCH_READS || self.unsubmitted.1 >= self.longest_read_bytes() {
            self.enter(0);
        }
    }

    /// Waits for the oldest read, and lends its bytes to `consume`.
    pub fn take<T>(&mut self, consume: impl FnOnce(&[u8]) -> Result<T>) -> Result<T> {
        self.await_oldest();
        let Read { request, room, has_bytes, .. } =
            self.reads.pop_front().expect("one was ordered");
        let (Request { file, range, .. }, is_oversized) = (request, room.is_empty());
        self.first += 1;
        let bytes = if is_oversized {
            self.oversized.resize(range.len(), 0);
            &mut self.oversized[..]
        } else {
            // SAFETY: the room lies in the buffer and its read is over. Only other rooms are written to.
            unsafe {
                let start = self.buffer.pointer_to(room.start + range.start % ALIGNMENT);
                std::slice::from_raw_parts_mut(start, range.len())
            }
        };
        // A plain read also gives the right error for one that has failed in the ring.
        if !has_bytes {
            file.read_at(bytes, range.start as u64)?;
        }
        consume(bytes)
    }

    /// Gives up all reads.
    pub fn clear(&mut self) {
        while !self.reads.is_empty() {
            self.await_oldest();
            self.reads.pop_front();
            self.first += 1;
        }
    }

    fn await_oldest(&mut self) {
        self.collect();
        while self.reads[0].is_in_flight {
            self.enter(1);
            self.collect();
        }
    }

    /// Submits the new reads, and waits for so many reports.
    fn enter(&mut self, reports: usize) {
        // A call fails if a signal comes or the kernel is short of memory, and is then made again.
        if self.ring.as_ref().is_some_and(|ring| ring.submit_and_wait(reports).is_err()) {
            std::thread::yield_now();
        }
        self.unsubmitted = (0, 0);
    }

    fn collect(&mut self) {
        for report in self.ring.iter_mut().flat_map(IoUring::completion) {
            let read = &mut self.reads[(report.user_data() - self.first) as usize];
            let needed = read.request.range.end - aligned(&read.request.range).start;
            read.has_bytes = usize::try_from(report.result()).is_ok_and(|bytes| bytes >= needed);
            read.is_in_flight = false;
        }
    }
}

impl Drop for Fetcher {
    fn drop(&mut self) {
        self.clear();
    }
}

/// A sandbox may allow making a ring and forbid using it.
fn new_ring() -> Option<IoUring> {
    let ring = IoUring::new(MAX_READS as u32).ok()?;
    ring.submit().is_ok().then_some(ring)
}

fn aligned(range: &Range<usize>) -> Range<usize> {
    range.start / ALIGNMENT * ALIGNMENT..range.end.next_multiple_of(ALIGNMENT)
}

/// Has the kernel start to read `range` into the page cache. Advice that fails only costs time.
pub(crate) fn announce(file: &File, range: Range<usize>) {
    /// The kernel may cut a longer request short.
    const MAX_BYTES: usize = 512 << 10;
    for start in range.clone().step_by(MAX_BYTES) {
        let len = NonZeroU64::new(MAX_BYTES.min(range.end - start) as u64);
        let _ = fadvise(file, start as u64, len, Advice::WillNeed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::store::files::path::AnchoredPath;

    #[test]
    fn reads_of_all_sizes_come_back_whole_and_in_order() {
        let (dir, mut random) = (tempfile::tempdir().unwrap(), fastrand::Rng::with_seed(11));
        let bytes: Vec<u8> = (0..300_001).map(|_| random.u8(..)).collect();
        let place = AnchoredPath::at(dir.path()).join("file");
        std::fs::write(place.real(), &bytes).unwrap();
        let file = Arc::new(OpenFile::new(place).unwrap());
        for (has_ring, bypasses) in [(false, false), (true, false), (true, true)] {
            let mut fetcher = Fetcher::new(64 << 10, has_ring).unwrap();
            let bypass = bypasses.then(|| file.bypass()).flatten().map(Arc::new);
            let request = |range| Request { file: file.clone(), bypass: bypass.clone(), range };
            let mut ordered: VecDeque<Range<usize>> = VecDeque::new();
            for _ in 0..500 {
                let start = random.usize(..bytes.len());
                let len = 1 + (random.usize(..100_000) >> random.u32(..12));
                let range = start..bytes.len().min(start + len);
                while !fetcher.has_room_for(&range) {
                    let expected = &bytes[ordered.pop_front().unwrap()];
                    assert!(fetcher.take(|read| Ok(read == expected)).unwrap());
                }
                fetcher.order(request(range.clone()));
                ordered.push_back(range);
            }
            fetcher.clear();
            fetcher.order(request(bytes.len() - 5..bytes.len() + 1));
            let error = fetcher.take(|_| Ok(())).unwrap_err().to_string();
            assert!(error.ends_with("file is damaged: it is cut short"), "{error}");
        }
    }
}
