//! The window through which segments are read: the part of a file that was mapped last.
//!
//! Unmapping interrupts the other cores, so one map serves several frames.

use std::ops::Range;

use memmap2::Mmap;

use crate::error::Result;
use crate::store::files::{FileId, Folder, map_and_populate, read_ahead};

/// The end of a segment from which frames are taken: the front for a queue, the back for a stack.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum End {
    Front,
    Back,
}

struct Mapped {
    file: FileId,
    /// The offsets in the file that `map` covers.
    range: Range<u64>,
    map: Mmap,
}

pub(super) struct Window {
    /// How much is mapped at a time, unless a frame is longer. The disk reads as much again ahead.
    wanted_bytes: u64,
    mapped: Option<Mapped>,
}

impl Window {
    pub fn new(wanted_bytes: u64) -> Self {
        Self { wanted_bytes, mapped: None }
    }

    /// Unmaps the file, whose disk space would otherwise stay taken after it is deleted.
    pub fn close(&mut self) {
        self.mapped = None;
    }

    /// The bytes in `range` of `file`. The caller is working through the file's first `valid_bytes` from
    /// one `end`, so a new map reaches on from `range` towards the other.
    pub fn read(
        &mut self,
        folder: &Folder,
        file: FileId,
        valid_bytes: u64,
        range: Range<u64>,
        end: End,
    ) -> Result<&[u8]> {
        self.mapped.take_if(|mapped| {
            mapped.file != file || range.start < mapped.range.start || range.end > mapped.range.end
        });
        let mapped = match &mut self.mapped {
            Some(mapped) => mapped,
            unset => {
                let widened_to = |bytes: u64| match end {
                    End::Front => range.start..range.end.max(valid_bytes.min(range.start + bytes)),
                    End::Back => range.start.min(range.end.saturating_sub(bytes))..range.end,
                };
                let opened = folder.open(file)?;
                let ahead = widened_to(2 * self.wanted_bytes);
                read_ahead(&opened.file, ahead.start as usize..ahead.end as usize);
                let window = widened_to(self.wanted_bytes);
                let map = map_and_populate(&opened, window.clone())?;
                unset.insert(Mapped { file, range: window, map })
            }
        };
        let start = mapped.range.start;
        Ok(&mapped.map[(range.start - start) as usize..(range.end - start) as usize])
    }
}
