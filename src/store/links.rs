//! Parent links and trails: append-only files of small pages, in which a link takes about two bytes.

use std::sync::Arc;

use bytemuck::{Pod, Zeroable};
use serde::{Deserialize, Serialize};

use super::files::{FileId, FileKind, Folder, FramedFile, OpenFile, SECTOR_BYTES};
use crate::error::{Error, Result};
use crate::varint::{put_varint, take_varint};

/// A page is one sector, so that appending never rewrites a committed one.
const PAGE_BYTES: usize = SECTOR_BYTES;
const HEADER_BYTES: usize = size_of::<PageHeader>();
/// The longest link in LEB128: ten bytes for the parent, and five for the choice.
const MAX_LINK_BYTES: usize = 15;
/// A writer gathers pages until it has this much to write.
const BUFFER_BYTES: usize = 16 * PAGE_BYTES;

type Page = [u8; PAGE_BYTES];

/// The start of a page. Its links follow, and then zeros.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct PageHeader {
    checksum: u64,
    /// The number of the page's first link.
    first_link: u64,
    /// The number after that of the page's last link.
    end_link: u64,
}

/// How a state was reached.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Link {
    /// The number that the search gave to the state's parent.
    pub parent: u64,
    /// Which of the parent's successors the state is.
    pub choice: u32,
}

/// The valid part of a file of links, as a commit names it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct LinkFile {
    pub file: FileId,
    pub bytes: u64,
    pub links: u64,
    /// The digest of the pages, which begins with the first page that a [`LinkWriter`] adds.
    #[serde(default, rename = "pin")]
    digest: Option<Digest>,
}

/// Tells the committed pages of a file from others. The file goes on growing in each copy of a folder,
/// so its stamp cannot do that.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
struct Digest {
    /// The offset of the first page that is covered.
    start: u64,
    /// The sum of the covered pages' checksums.
    sum: u64,
    /// The checksum of the last page, which can be compared without reading the others.
    last: u64,
}

impl LinkFile {
    pub fn empty(file: FileId) -> Self {
        Self { file, bytes: 0, links: 0, digest: None }
    }

    /// Fails unless the file's last valid page is the one that was committed.
    pub(super) fn check_end(&self, folder: &Folder) -> Result<()> {
        let Some(digest) = self.digest else { return Ok(()) };
        let opened = folder.open(self.file)?;
        let offset = self.bytes - PAGE_BYTES as u64;
        let header = read_page(folder, self.file, &opened, offset, &mut [0; PAGE_BYTES])?;
        if header.checksum != digest.last {
            return Err(Error::diverged(opened.path.shown()));
        }
        Ok(())
    }

    /// Checks some pages from `offset` on. It advances `offset` and adds their checksums to `sum`, both
    /// of which start at 0. At the end, the sum must be the committed one.
    pub(super) fn check_from(
        &self,
        folder: &Folder,
        offset: &mut u64,
        sum: &mut u64,
    ) -> Result<()> {
        const STEP_BYTES: u64 = 1 << 20;
        let opened = folder.open(self.file)?;
        let end = self.bytes.min(*offset + STEP_BYTES);
        let mut page = [0; PAGE_BYTES];
        while *offset < end {
            let header = read_page(folder, self.file, &opened, *offset, &mut page)?;
            if self.digest.is_some_and(|digest| *offset >= digest.start) {
                *sum = sum.wrapping_add(header.checksum);
            }
            *offset += PAGE_BYTES as u64;
        }
        if end == self.bytes && self.digest.is_some_and(|digest| digest.sum != *sum) {
            return Err(Error::diverged(opened.path.shown()));
        }
        Ok(())
    }

    /// Fails unless `file` starts with an intact page.
    pub(super) fn check_first_page(folder: &Folder, file: FileId) -> Result<()> {
        read_page(folder, file, &folder.open(file)?, 0, &mut [0; PAGE_BYTES])?;
        Ok(())
    }
}

/// Appends links to one file.
pub(crate) struct LinkWriter {
    folder: Arc<Folder>,
    /// Its `bytes` are those handed to the file, while its `links` count the buffered ones too.
    written: LinkFile,
    /// The finished pages that have not been written yet, and then the open page.
    buffer: Vec<u8>,
    /// Where the open page starts in `buffer`.
    page_start: usize,
    page_first_link: u64,
    /// The parent of the open page's last link, or 0 if it has none.
    last_parent: u64,
}

impl LinkWriter {
    /// Goes on after the valid part of `file`, over whatever an interrupted run left there.
    pub fn new(folder: Arc<Folder>, file: LinkFile) -> Self {
        Self {
            folder,
            written: file,
            buffer: vec![0; HEADER_BYTES],
            page_start: 0,
            page_first_link: file.links,
            last_parent: 0,
        }
    }

    /// Appends `link` and returns its number.
    #[inline(always)]
    pub fn push(&mut self, link: Link) -> Result<u64> {
        if self.buffer.len() - self.page_start > PAGE_BYTES - MAX_LINK_BYTES {
            self.close_page(BUFFER_BYTES)?;
        }
        // Neighbours in a queue have nearby parents, so the difference is short.
        let difference = zigzag(link.parent.wrapping_sub(self.last_parent));
        let choice = u64::from(link.choice);
        self.last_parent = link.parent;
        if difference | choice < 0x80 {
            self.buffer.extend_from_slice(&[difference as u8, choice as u8]);
        } else {
            put_varint(&mut self.buffer, difference);
            put_varint(&mut self.buffer, choice);
        }
        self.written.links += 1;
        Ok(self.written.links - 1)
    }

    /// Hands every link to the file, without syncing it, and returns what a commit is to name.
    pub fn flush(&mut self) -> Result<LinkFile> {
        if self.page_first_link < self.written.links {
            self.close_page(0)?;
        }
        Ok(self.written)
    }

    /// Finishes the open page and begins another. The buffer is written if it has `write_from_bytes`.
    #[cold]
    fn close_page(&mut self, write_from_bytes: usize) -> Result<()> {
        self.buffer.resize(self.page_start + PAGE_BYTES, 0);
        let page = &mut self.buffer[self.page_start..];
        let header = PageHeader {
            checksum: 0,
            first_link: self.page_first_link,
            end_link: self.written.links,
        };
        page[..HEADER_BYTES].copy_from_slice(bytemuck::bytes_of(&header));
        let offset = self.written.bytes + self.page_start as u64;
        let framed = FramedFile::new(&self.folder, self.written.file);
        let checksum = framed.put_leading_checksum(offset, page);

        let digest = self.written.digest.get_or_insert(Digest { start: offset, sum: 0, last: 0 });
        digest.sum = digest.sum.wrapping_add(checksum);
        digest.last = checksum;

        if self.buffer.len() >= write_from_bytes {
            self.folder.write(self.written.file, self.written.bytes, &self.buffer)?;
            self.written.bytes += self.buffer.len() as u64;
            self.buffer.clear();
        }
        self.page_start = self.buffer.len();
        self.buffer.resize(self.page_start + HEADER_BYTES, 0);
        self.page_first_link = self.written.links;
        self.last_parent = 0;
        Ok(())
    }
}

/// Finds the links of one file by number, and keeps the last page that it needed.
pub(crate) struct LinkReader {
    folder: Arc<Folder>,
    valid: LinkFile,
    /// A trail's file stays open, since a live run may delete it. The files of workers are too many for
    /// that, and are opened for each page.
    kept_open: Option<OpenFile>,
    page: Box<Page>,
    /// The links of `page`, and the number of the first.
    links: Vec<Link>,
    first_link: u64,
}

impl LinkReader {
    pub fn open(folder: Arc<Folder>, valid: LinkFile) -> Result<Self> {
        let opened = folder.open(valid.file)?;
        Ok(Self {
            folder,
            valid,
            kept_open: if valid.file.kind() == FileKind::Trail { Some(opened) } else { None },
            page: Box::new([0; PAGE_BYTES]),
            links: Vec::new(),
            first_link: 0,
        })
    }

    pub fn get(&mut self, number: u64) -> Result<Link> {
        if number.wrapping_sub(self.first_link) >= self.links.len() as u64 {
            let header = self.find_page_of(number)?;
            self.decode_page(header);
        }
        Ok(self.links[(number - self.first_link) as usize])
    }

    /// Reads the page that has the link `number`, which it finds by bisection.
    fn find_page_of(&mut self, number: u64) -> Result<PageHeader> {
        let file = self.valid.file;
        let opened = match &self.kept_open {
            Some(opened) => opened,
            None => &self.folder.open(file)?,
        };
        let mut pages = 0..self.valid.bytes / PAGE_BYTES as u64;
        while !pages.is_empty() {
            let middle = pages.start.midpoint(pages.end);
            let offset = middle * PAGE_BYTES as u64;
            let header = read_page(&self.folder, file, opened, offset, &mut self.page)?;
            if number < header.first_link {
                pages.end = middle;
            } else if number >= header.end_link {
                pages.start = middle + 1;
            } else {
                return Ok(header);
            }
        }
        Err(Error::damaged(opened.path.shown(), format!("it has no link {number}")))
    }

    fn decode_page(&mut self, header: PageHeader) {
        let mut unread = &self.page[HEADER_BYTES..];
        let mut parent = 0u64;
        self.first_link = header.first_link;
        self.links.clear();
        for _ in header.first_link..header.end_link {
            parent = parent.wrapping_add(unzigzag(take_varint(&mut unread)));
            self.links.push(Link { parent, choice: take_varint(&mut unread) as u32 });
        }
    }
}

/// Reads and checks the page at `offset` of `file`, and returns its header.
fn read_page(
    folder: &Folder,
    file: FileId,
    opened: &OpenFile,
    offset: u64,
    page: &mut Page,
) -> Result<PageHeader> {
    opened.read_at(page, offset)?;
    FramedFile::new(folder, file).verify_leading_checksum(offset, page)?;
    Ok(bytemuck::pod_read_unaligned(&page[..HEADER_BYTES]))
}

/// Moves the sign of a `difference` to the lowest bit, so that one near zero is a small number.
#[inline(always)]
fn zigzag(difference: u64) -> u64 {
    (difference << 1) ^ (difference as i64 >> 63) as u64
}

fn unzigzag(number: u64) -> u64 {
    (number >> 1) ^ (number & 1).wrapping_neg()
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
        let mut file = LinkFile::empty(folder.new_link_file(0));
        let mut kept = Vec::new();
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
