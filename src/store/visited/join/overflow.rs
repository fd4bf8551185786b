//! Undecided entries that had to leave the table, and wait in a file for the level's join.
//!
//! A join reads much of the runs however many entries it decides. So where a level is wider than the
//! table, writing its entries out and reading them back costs less than a join for each tableful.

use std::ops::Range;
use std::sync::Arc;

use crate::error::{Error, Result};
use crate::store::files::{FileId, FileKind, Folder, OpenFile, announce};
use crate::store::visited::table::{Binning, Bins, Keyed, Table};

/// Bins are gathered until there is so much to write.
const WRITE_ENTRIES: usize = 8 << 10;

/// One bin of one lot.
#[derive(Clone, Copy)]
struct Part {
    offset: u64,
    entries: u32,
    checksum: u64,
}

impl Part {
    fn bytes(self) -> Range<usize> {
        self.offset as usize..self.offset as usize + self.entries as usize * size_of::<Keyed>()
    }
}

/// No commit names the file: a resumed run sends its candidates again.
pub(crate) struct Overflow {
    folder: Arc<Folder>,
    file: FileId,
    /// Made when the join begins to read.
    reader: Option<OpenFile>,
    pub binning: Binning,
    /// For each time that entries were set aside, their bins.
    batches: Vec<Vec<Part>>,
    entries: usize,
}

impl Overflow {
    pub fn new(folder: Arc<Folder>, binning: Binning) -> Self {
        let file = folder.new_file(FileKind::Overflow);
        Self { folder, file, reader: None, binning, batches: Vec::new(), entries: 0 }
    }

    /// Their tickets count up from 0.
    pub fn entries(&self) -> usize {
        self.entries
    }

    pub fn batches(&self) -> usize {
        self.batches.len()
    }

    pub fn entries_in(&self, bin: usize) -> usize {
        self.batches.iter().map(|lot| lot[bin].entries as usize).sum()
    }

    /// Adds the entries of `table` in `positions`, which are all undecided.
    pub fn add(&mut self, table: &Table, positions: Range<usize>) -> Result<()> {
        let bins = Bins::new(table, positions, |_| true, |_| self.binning);
        let (mut lot, mut gathered, first_ticket) = (Vec::new(), Vec::new(), self.entries as u32);
        let mut offset = (self.entries * size_of::<Keyed>()) as u64;
        for bin in 0..self.binning.count() {
            let start = gathered.len();
            bins.gather(bin, table, &mut gathered, |each, at| Keyed::new(each, first_ticket + at));
            let bytes: &[u8] = bytemuck::cast_slice(&gathered[start..]);
            let (entries, checksum) =
                ((gathered.len() - start) as u32, self.folder.checksum(self.file, offset, bytes));
            lot.push(Part { offset, entries, checksum });
            offset += bytes.len() as u64;
            if gathered.len() >= WRITE_ENTRIES || bin + 1 == self.binning.count() {
                self.folder.append_transient(self.file, bytemuck::cast_slice(&gathered))?;
                gathered.clear();
            }
        }
        self.entries += bins.entries();
        self.batches.push(lot);
        Ok(())
    }

    /// Has the disk start on `bins`.
    pub fn announce(&mut self, bins: Range<usize>) -> Result<()> {
        let reader = open(&mut self.reader, &self.folder, self.file)?;
        for parts in self.batches.iter().map(|lot| &lot[bins.clone()]) {
            if let (Some(first), Some(last)) = (parts.first(), parts.last()) {
                announce(&reader.file, first.bytes().start..last.bytes().end);
            }
        }
        Ok(())
    }

    /// Appends the entries of `bin` to `out`, in the order of their tickets.
    pub fn read(&mut self, bin: usize, out: &mut Vec<Keyed>) -> Result<()> {
        let reader = open(&mut self.reader, &self.folder, self.file)?;
        for Part { offset, entries, checksum } in self.batches.iter().map(|lot| lot[bin]) {
            let start = out.len();
            out.resize(start + entries as usize, Keyed::default());
            let bytes = bytemuck::cast_slice_mut(&mut out[start..]);
            reader.read_at(bytes, offset)?;
            if self.folder.checksum(self.file, offset, bytes) != checksum {
                return Err(Error::bad_checksum(reader.place.shown(), offset));
            }
        }
        Ok(())
    }

    pub fn remove(self) -> Result<()> {
        self.folder.remove_transient(self.file)
    }
}

fn open<'a>(
    reader: &'a mut Option<OpenFile>,
    folder: &Folder,
    file: FileId,
) -> Result<&'a OpenFile> {
    Ok(match reader {
        Some(reader) => reader,
        unset => unset.insert(OpenFile::new(folder.path_of(file))?),
    })
}

impl Drop for Overflow {
    fn drop(&mut self) {
        // What is left behind goes with the next commit or resume.
        let _ = self.folder.remove_transient(self.file);
    }
}
