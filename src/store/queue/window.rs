//! The part of a segment's file that was mapped last. Unmapping interrupts the other cores, so one map
//! serves several frames.

use std::ops::Range;

use memmap2::Mmap;

use crate::error::Result;
use crate::store::files::{FileId, Folder, announce, mapping};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum End {
    Front,
    Back,
}

pub(super) struct Window {
    /// How much is mapped at a time, unless a frame is longer. The disk fetches as much more.
    wanted_bytes: u64,
    /// With the offset of its start.
    mapped: Option<(FileId, u64, Mmap)>,
}

impl Window {
    pub fn of(wanted_bytes: u64) -> Self {
        Self { wanted_bytes, mapped: None }
    }

    /// A map keeps the room of a file that has been deleted.
    pub fn close(&mut self) {
        self.mapped = None;
    }

    /// The bytes in `range` of a `file` whose first `len` bytes are being read from `end`.
    pub fn read(
        &mut self,
        folder: &Folder,
        (file, len): (FileId, u64),
        range: Range<u64>,
        end: End,
    ) -> Result<&[u8]> {
        self.mapped.take_if(|(mapped, start, map)| {
            *mapped != file || range.start < *start || range.end > *start + map.len() as u64
        });
        let (_, start, map) = match &mut self.mapped {
            Some(mapped) => mapped,
            unset => {
                let widened = |bytes: u64| match end {
                    End::Front => range.start..range.end.max(len.min(range.start + bytes)),
                    End::Back => range.start.min(range.end.saturating_sub(bytes))..range.end,
                };
                let (window, ahead) = (widened(self.wanted_bytes), widened(2 * self.wanted_bytes));
                let (opened, path) = (folder.open(file)?, folder.shown_path_of(file));
                announce(&opened, ahead.start as usize..ahead.end as usize);
                let map = mapping::read(&opened, &path, window.start, window.end - window.start)?;
                unset.insert((file, window.start, map))
            }
        };
        Ok(&map[(range.start - *start) as usize..(range.end - *start) as usize])
    }
}
