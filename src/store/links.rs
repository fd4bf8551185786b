//! Parent links: append-only files of small pages, each link about two bytes.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::codec::{put_varint, take_varint};
use super::files::{FileId, FileKind, Folder};
use crate::error::{Error, Result};

/// A whole number of disk sectors, so that appending never rewrites a committed one.
const PAGE_BYTES: usize = 4096;
/// The checksum, the number of the page's first link, and the number after its last.
const HEADER_BYTES: usize = 24;
const MAX_LINK_BYTES: usize = 15;
const BUFFER_BYTES: usize = 16 * PAGE_BYTES;

/// How a state was reached.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Link {
    /// The number that the search gave to the state's parent.
    pub parent: u64,
    /// Which of the parent's successors it is.
    pub choice: u32,
}

/// The valid part of a file of links.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct LinkFile {
    pub file: FileId,
    pub bytes: u64,
    pub links: u64,
    /// Missing while all pages are from format 1.
    #[serde(default)]
    pin: Option<Pin>,
}

/// Tells the committed pages from others. A file of links grows in each copy of a folder, so its
/// stamp cannot.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
struct Pin {
    /// The offset of the first page that it covers.
    start: u64,
    /// The sum of the pages' checksums.
    sum: u64,
    /// The checksum of the last, which can be compared without reading the others.
    last: u64,
}

impl LinkFile {
    pub fn empty(file: FileId) -> Self {
        Self { file, bytes: 0, links: 0, pin: None }
    }

    /// Compares the last page with the commit's.
    pub(super) fn check_end(&self, folder: &Folder) -> Result<()> {
        let Some(pin) = self.pin else { return Ok(()) };
        let (file, offset) = (folder.open(self.file)?, self.bytes - PAGE_BYTES as u64);
        let [checksum, ..] = read_page(folder, self.file, &file, offset, &mut [0; PAGE_BYTES])?;
        if checksum == pin.last {
            Ok(())
        } else {
            Err(Error::diverged(&folder.shown_path_of(self.file)))
        }
    }

    /// Reads some pages from `offset` on, and advances it and `sum`. Both start at 0.
    pub(super) fn check_from(
        &self,
        folder: &Folder,
        offset: &mut u64,
        sum: &mut u64,
    ) -> Result<()> {
        const STEP_BYTES: u64 = 1 << 20;
        let (file, end) = (folder.open(self.file)?, self.bytes.min(*offset + STEP_BYTES));
        let mut page = [0; PAGE_BYTES];
        while *offset < end {
            let [checksum, ..] = read_page(folder, self.file, &file, *offset, &mut page)?;
            if self.pin.is_some_and(|pin| *offset >= pin.start) {
                *sum = sum.wrapping_add(checksum);
            }
            *offset += PAGE_BYTES as u64;
        }
        if end == self.bytes && self.pin.is_some_and(|pin| pin.sum != *sum) {
            return Err(Error::diverged(&folder.shown_path_of(self.file)));
        }
        Ok(())
    }

    /// Whether `file` starts with a page that this run wrote.
    pub(super) fn is_authentic(folder: &Folder, id: FileId, file: &File) -> bool {
        read_page(folder, id, file, 0, &mut [0; PAGE_BYTES]).is_ok()
    }
}

pub(crate) struct LinkWriter {
    folder: Arc<Folder>,
    /// Counts the bytes handed to the file, and all links.
    written: LinkFile,
    /// Finished pages, then the open one.
    buffer: Vec<u8>,
    page_start: usize,
    page_first_link: u64,
    last_parent: u64,
}

impl LinkWriter {
    /// Goes on after `file`, over whatever an interrupted run left there.
    pub fn new(folder: Arc<Folder>, file: LinkFile) -> Self {
        let buffer = vec![0; HEADER_BYTES];
        Self {
            folder,
            written: file,
            buffer,
            page_start: 0,
            page_first_link: file.links,
            last_parent: 0,
        }
    }

    /// Appends `link` and gives its number.
    #[inline(always)]
    pub fn push(&mut self, link: Link) -> Result<u64> {
        if self.buffer.len() - self.page_start > PAGE_BYTES - MAX_LINK_BYTES {
            self.close_page(BUFFER_BYTES)?;
        }
        // Neighbours in a queue have nearby parents.
        let step = link.parent.wrapping_sub(self.last_parent) as i64;
        self.last_parent = link.parent;
        let numbers = [((step << 1) ^ (step >> 63)) as u64, link.choice.into()];
        if numbers[0] | numbers[1] < 0x80 {
            self.buffer.extend_from_slice(&numbers.map(|number| number as u8));
        } else {
            numbers.into_iter().for_each(|number| put_varint(&mut self.buffer, number));
        }
        self.written.links += 1;
        Ok(self.written.links - 1)
    }

    /// Hands every link to the file, without syncing it.
    pub fn flush(&mut self) -> Result<LinkFile> {
        if self.page_first_link < self.written.links {
            self.close_page(0)?;
        }
        Ok(self.written)
    }

    #[cold]
    fn close_page(&mut self, write_from_bytes: usize) -> Result<()> {
        self.buffer.resize(self.page_start + PAGE_BYTES, 0);
        let page = &mut self.buffer[self.page_start..];
        page[8..HEADER_BYTES]
            .copy_from_slice(bytemuck::bytes_of(&[self.page_first_link, self.written.links]));
        let offset = self.written.bytes + self.page_start as u64;
        let checksum = self.folder.checksum(self.written.file, offset, &page[8..]);
        page[..8].copy_from_slice(&checksum.to_le_bytes());
        let pin = self.written.pin.get_or_insert(Pin { start: offset, sum: 0, last: 0 });
        (pin.sum, pin.last) = (pin.sum.wrapping_add(checksum), checksum);
        if self.buffer.len() >= write_from_bytes {
            self.folder.write(self.written.file, self.written.bytes, &self.buffer)?;
            self.written.bytes += self.buffer.len() as u64;
            self.buffer.clear();
        }
        self.page_start = self.buffer.len();
        self.buffer.resize(self.page_start + HEADER_BYTES, 0);
        (self.page_first_link, self.last_parent) = (self.written.links, 0);
        Ok(())
    }
}

/// Finds links by number, keeping one page in memory.
pub(crate) struct LinkReader {
    folder: Arc<Folder>,
    extent: LinkFile,
    /// A trail's file stays open, since a live run may delete it. Those of workers are too many.
    file: Option<File>,
    page: Box<[u8; PAGE_BYTES]>,
    first_link: u64,
    links: Vec<Link>,
}

impl LinkReader {
    pub fn open(folder: Arc<Folder>, extent: LinkFile) -> Result<Self> {
        let file =
            Some(folder.open(extent.file)?).filter(|_| extent.file.kind() == FileKind::Trail);
        Ok(Self {
            folder,
            extent,
            file,
            page: Box::new([0; PAGE_BYTES]),
            first_link: 0,
            links: Vec::new(),
        })
    }

    pub fn get(&mut self, number: u64) -> Result<Link> {
        if number.wrapping_sub(self.first_link) >= self.links.len() as u64 {
            self.load_page_of(number)?;
        }
        Ok(self.links[(number - self.first_link) as usize])
    }

    fn load_page_of(&mut self, number: u64) -> Result<()> {
        let (id, mut opened) = (self.extent.file, None);
        let file = match &self.file {
            Some(file) => file,
            None => opened.insert(self.folder.open(id)?),
        };
        let (mut low, mut high) = (0, self.extent.bytes / PAGE_BYTES as u64);
        while low < high {
            let middle = low.midpoint(high);
            match read_page(&self.folder, id, file, middle * PAGE_BYTES as u64, &mut self.page)? {
                [_, first, _] if number < first => high = middle,
                [_, _, end] if number >= end => low = middle + 1,
                [_, first, end] => {
                    self.first_link = first;
                    self.decode_page(end - first);
                    return Ok(());
                }
            }
        }
        Err(Error::damaged(&self.folder.shown_path_of(id), format!("it has no link {number}")))
    }

    fn decode_page(&mut self, links: u64) {
        let (mut bytes, mut parent) = (&self.page[HEADER_BYTES..], 0u64);
        self.links.clear();
        self.links.extend((0..links).map(|_| {
            let step = take_varint(&mut bytes);
            parent = parent.wrapping_add((step >> 1) ^ (step & 1).wrapping_neg());
            Link { parent, choice: take_varint(&mut bytes) as u32 }
        }));
    }
}

/// Gives the page's checksum and its range of links.
fn read_page(
    folder: &Folder,
    id: FileId,
    file: &File,
    offset: u64,
    page: &mut [u8; PAGE_BYTES],
) -> Result<[u64; 3]> {
    if let Err(cause) = file.read_exact_at(page, offset) {
        return Err(Error::io("read", &folder.shown_path_of(id), &cause));
    }
    let header: [u64; 3] = bytemuck::pod_read_unaligned(&page[..HEADER_BYTES]);
    if header[0] != folder.checksum(id, offset, &page[8..]) {
        return Err(Error::bad_checksum(&folder.shown_path_of(id), offset));
    }
    Ok(header)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn links_come_back_by_number_and_an_uncommitted_tail_does_not() {
        let (_dir, folder) = Folder::temporary();
        let mut random = fastrand::Rng::with_seed(1);
        let mut link = || Link {
            parent: random.u64(..) >> random.u32(..64),
            choice: random.u32(..) >> random.u32(..32),
        };
        let (mut file, mut kept) = (LinkFile::empty(folder.new_link_file(0)), Vec::new());
        for count in [1, 0, 20_000, 300] {
            let mut writer = LinkWriter::new(folder.clone(), file);
            for _ in 0..count {
                kept.push(link());
                assert_eq!(writer.push(kept[kept.len() - 1]).unwrap(), kept.len() as u64 - 1);
            }
            file = writer.flush().unwrap();
            writer.push(link()).unwrap();
            writer.flush().unwrap();
        }
        let mut reader = LinkReader::open(folder, file).unwrap();
        for (number, link) in kept.iter().enumerate().rev() {
            assert_eq!(reader.get(number as u64).unwrap(), *link);
        }
        assert!(reader.get(kept.len() as u64).is_err());
    }
}
