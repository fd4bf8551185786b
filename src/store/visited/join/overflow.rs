//! The overflow file, in which undecided entries that had to leave the table wait for the level's join.
//!
//! A join reads much of the sorted runs however many entries it decides. So where a level is wider than
//! the table, writing its entries out and reading them back costs less than a join for each tableful.
//!
//! Each eviction appends one *batch* of entries, bin by bin. A step of the join then reads its bins from
//! every batch.

use std::ops::Range;
use std::sync::Arc;

use crate::error::Result;
use crate::store::files::{FileId, FileKind, Folder, FramedFile, OpenFile, read_ahead};
use crate::store::visited::table::{Binning, Bins, Table, Ticketed};

/// Bins are gathered until there are this many entries to write.
const WRITE_ENTRIES: usize = 8 << 10;

/// The entries of one bin in one batch.
#[derive(Clone, Copy)]
struct Frame {
    offset: u64,
    entries: u32,
    checksum: u64,
}

impl Frame {
    fn range(self) -> Range<usize> {
        let start = self.offset as usize;
        start..start + self.entries as usize * size_of::<Ticketed>()
    }
}

/// One worker's overflow file. No commit names it, because a resumed search sends its candidates again.
pub(crate) struct Overflow {
    folder: Arc<Folder>,
    file: FileId,
    /// The file is opened when the join begins to read.
    opened: Option<OpenFile>,
    /// The bins of all batches, which the join has to use for the table's entries too.
    pub binning: Binning,
    /// For each batch, the frame of each bin.
    batches: Vec<Vec<Frame>>,
    entries: usize,
}

impl Overflow {
    pub fn new(folder: Arc<Folder>, binning: Binning) -> Self {
        let file = folder.new_file(FileKind::Overflow);
        Self { folder, file, opened: None, binning, batches: Vec::new(), entries: 0 }
    }

    /// The number of entries in the file. Their tickets count up from 0.
    pub fn entries(&self) -> usize {
        self.entries
    }

    pub fn batches(&self) -> usize {
        self.batches.len()
    }

    pub fn entries_in(&self, bin: usize) -> usize {
        self.batches.iter().map(|batch| batch[bin].entries as usize).sum()
    }

    /// Appends the entries of `table` at `positions`, which are all undecided, as one batch.
    pub fn add(&mut self, table: &Table, positions: Range<usize>) -> Result<()> {
        let bins = Bins::new(table, positions, |_| true, |_| self.binning);
        let framed = FramedFile::new(&self.folder, self.file);
        let first_ticket = self.entries as u32;
        let ticketed = |fingerprint, index| Ticketed::new(fingerprint, first_ticket + index);
        let mut offset = (self.entries * size_of::<Ticketed>()) as u64;
        let mut batch = Vec::new();
        let mut unwritten = Vec::new();
        for bin in 0..self.binning.count() {
            let start = unwritten.len();
            bins.gather(bin, table, &mut unwritten, ticketed);
            let entries = &unwritten[start..];
            let checksum = framed.checksum(offset, bytemuck::cast_slice(entries));
            batch.push(Frame { offset, entries: entries.len() as u32, checksum });
            offset += size_of_val(entries) as u64;
            if unwritten.len() >= WRITE_ENTRIES || bin + 1 == self.binning.count() {
                self.folder.append_transient(self.file, bytemuck::cast_slice(&unwritten))?;
                unwritten.clear();
            }
        }
        self.entries += bins.entries();
        self.batches.push(batch);
        Ok(())
    }

    /// Has the disk start to read `bins`.
    pub fn read_ahead(&mut self, bins: Range<usize>) -> Result<()> {
        let opened = open_once(&mut self.opened, &self.folder, self.file)?;
        for batch in &self.batches {
            let frames = &batch[bins.clone()];
            if let (Some(first), Some(last)) = (frames.first(), frames.last()) {
                read_ahead(&opened.file, first.range().start..last.range().end);
            }
        }
        Ok(())
    }

    /// Appends the entries of `bin` to `out`, in the order of their tickets.
    pub fn read(&mut self, bin: usize, out: &mut Vec<Ticketed>) -> Result<()> {
        let opened = open_once(&mut self.opened, &self.folder, self.file)?;
        let framed = FramedFile::new(&self.folder, self.file);
        for batch in &self.batches {
            let Frame { offset, entries, checksum } = batch[bin];
            let start = out.len();
            out.resize(start + entries as usize, Ticketed::default());
            let bytes = bytemuck::cast_slice_mut(&mut out[start..]);
            opened.read_at(bytes, offset)?;
            framed.verify(offset, bytes, checksum)?;
        }
        Ok(())
    }

    /// Deletes the file, and reports a failure, which dropping it would ignore.
    pub fn remove(self) -> Result<()> {
        self.folder.remove_transient(self.file)
    }
}

fn open_once<'a>(
    opened: &'a mut Option<OpenFile>,
    folder: &Folder,
    file: FileId,
) -> Result<&'a OpenFile> {
    Ok(match opened {
        Some(opened) => opened,
        unset => unset.insert(folder.open(file)?),
    })
}

impl Drop for Overflow {
    fn drop(&mut self) {
        // If this fails, the next commit or resume sweeps the file.
        let _ = self.folder.remove_transient(self.file);
    }
}
