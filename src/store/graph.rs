//! The files of the cycle search: frames of 32-bit words, appended at one end and read from the other.

use std::ops::{Deref, DerefMut};
use std::os::unix::fs::FileExt;

use serde::{Deserialize, Serialize};

use super::files::{FileId, FileKind, Folder};
use crate::error::{Context, Error, Result};

/// The number of words in the body, and in the padding after it.
const HEADER_WORDS: usize = 2;
/// The digest of the file up to there.
const FOOTER_WORDS: usize = 2;
const WORD_BYTES: u64 = size_of::<u32>() as u64;
/// A committed file ends at a multiple of this, so that appending never rewrites a committed sector.
const SECTOR_BYTES: u64 = 4096;

/// A file from its start up to the end of some frame: all that is valid, or all that has been read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct GraphFile {
    pub file: FileId,
    /// While this is 0, the file need not exist.
    pub bytes: u64,
    /// The checksums of all the frames in one. A copy of the run that went on by itself has a file
    /// of the same name, whose digest differs.
    digest: u64,
}

impl GraphFile {
    pub fn new(folder: &Folder) -> Self {
        Self { file: folder.new_file(FileKind::Graph), bytes: 0, digest: 0 }
    }

    /// The same file before its first frame.
    pub fn start(self) -> Self {
        Self { bytes: 0, digest: 0, ..self }
    }

    /// Appends one frame with the bytes of `parts`, and zeros up to a whole word.
    pub fn append(&mut self, folder: &Folder, parts: &[&[u8]]) -> Result<()> {
        let bytes: usize = parts.iter().map(|part| part.len()).sum();
        let mut frame = Frame::filled(bytes.div_ceil(size_of::<u32>()), 0);
        let mut rest: &mut [u8] = bytemuck::cast_slice_mut(&mut frame);
        for part in parts {
            rest.split_off_mut(..part.len()).expect("the parts fit").copy_from_slice(part);
        }
        self.append_copy(folder, &mut frame)
    }

    /// Appends `frame` unless it is empty, and empties it.
    pub fn append_frame(&mut self, folder: &Folder, frame: &mut Frame) -> Result<()> {
        self.append_copy(folder, frame)?;
        frame.0.clear();
        Ok(())
    }

    /// Appends `frame` unless it is empty, and leaves its body as it is.
    pub fn append_copy(&mut self, folder: &Folder, frame: &mut Frame) -> Result<()> {
        if frame.is_empty() { Ok(()) } else { self.write(folder, frame, 0) }
    }

    /// Readies the file for a commit, after which it may still grow.
    pub fn pad(&mut self, folder: &Folder) -> Result<()> {
        if self.bytes.is_multiple_of(SECTOR_BYTES) {
            return Ok(());
        }
        let end = self.bytes + (HEADER_WORDS + FOOTER_WORDS) as u64 * WORD_BYTES;
        let padding = (end.next_multiple_of(SECTOR_BYTES) - end) / WORD_BYTES;
        self.write(folder, &mut Frame::default(), padding as usize)
    }

    fn write(&mut self, folder: &Folder, frame: &mut Frame, padding: usize) -> Result<()> {
        let (body, words, offset) = (frame.len(), &mut frame.0, self.bytes);
        words.resize(HEADER_WORDS + body + padding, 0);
        (words[0], words[1]) = (u32::try_from(body).expect("a frame is small"), padding as u32);
        self.pass(folder, words);
        words.extend(self.footer());
        folder.write(self.file, offset, bytemuck::cast_slice(words))?;
        words.truncate(HEADER_WORDS + body);
        Ok(())
    }

    /// Moves past the frame that has these words before its footer.
    fn pass(&mut self, folder: &Folder, words: &[u32]) {
        let checksum = folder.checksum(self.file, self.bytes, bytemuck::cast_slice(words));
        self.digest = xxhash_rust::xxh3::xxh3_64_with_seed(&checksum.to_le_bytes(), self.digest);
        self.bytes += (words.len() + FOOTER_WORDS) as u64 * WORD_BYTES;
    }

    fn footer(self) -> [u32; FOOTER_WORDS] {
        bytemuck::cast(self.digest)
    }

    /// Reads the next frame before `end` into `frame`, and tells whether there was one.
    pub fn read_next(&mut self, folder: &Folder, end: Self, frame: &mut Frame) -> Result<bool> {
        while self.bytes < end.bytes {
            self.read_frame(folder, end, &mut frame.0)?;
            if !frame.is_empty() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn read_frame(&mut self, folder: &Folder, end: Self, words: &mut Vec<u32>) -> Result<()> {
        let (file, path, offset) =
            (folder.open(self.file)?, folder.shown_path_of(self.file), self.bytes);
        let read = |words: &mut [u32], offset| {
            file.read_exact_at(bytemuck::cast_slice_mut(words), offset).cannot("read", &path)
        };
        let (mut header, mut last) = ([0; HEADER_WORDS], [0; FOOTER_WORDS]);
        read(&mut last, end.bytes - size_of::<u64>() as u64)?;
        if last != end.footer() {
            return Err(Error::damaged(&path, "its checksum is not the one that was committed"));
        }
        read(&mut header, offset)?;
        let kept = HEADER_WORDS + header[0] as usize;
        let footer = kept + header[1] as usize;
        if (footer + FOOTER_WORDS) as u64 * WORD_BYTES > end.bytes - offset {
            let cause = format!("the length at byte {offset} is impossible");
            return Err(Error::damaged(&path, cause));
        }
        words.resize(footer + FOOTER_WORDS, 0);
        read(words, offset)?;
        self.pass(folder, &words[..footer]);
        if words[footer..] != self.footer() {
            return Err(Error::bad_checksum(&path, offset));
        }
        words.truncate(kept);
        Ok(())
    }

    /// Shows the body of every frame to `visit`.
    pub fn read(self, folder: &Folder, mut visit: impl FnMut(&[u32]) -> Result<()>) -> Result<()> {
        let (mut at, mut frame) = (self.start(), Frame::default());
        while at.read_next(folder, self, &mut frame)? {
            visit(&frame)?;
        }
        Ok(())
    }

    /// Reads a file that has exactly `N` frames.
    pub fn read_frames<const N: usize>(self, folder: &Folder) -> Result<[Frame; N]> {
        let (mut at, mut frames) = (self.start(), std::array::from_fn(|_| Frame::default()));
        for frame in &mut frames {
            if !at.read_next(folder, self, frame)? {
                return Err(Error::damaged(&folder.shown_path_of(self.file), "it lacks a frame"));
            }
        }
        Ok(frames)
    }

    /// Checks the frame at `offset`, and moves that and `digest` past it. Both start at 0.
    pub fn check_from(&self, folder: &Folder, offset: &mut u64, digest: &mut u64) -> Result<()> {
        let mut at = Self { bytes: *offset, digest: *digest, ..*self };
        at.read_frame(folder, *self, &mut Vec::new())?;
        (*offset, *digest) = (at.bytes, at.digest);
        Ok(())
    }

    /// Gives the file up, and makes this a new, empty one.
    pub fn renew(&mut self, folder: &Folder) -> Result<()> {
        let old = std::mem::replace(self, Self::new(folder));
        if old.bytes == 0 { Ok(()) } else { folder.discard(old.file, old.bytes) }
    }
}

/// The body of a frame, with room for its header.
#[derive(Clone, Default)]
pub(crate) struct Frame(Vec<u32>);

impl Frame {
    pub fn filled(len: usize, word: u32) -> Self {
        let mut words = vec![word; HEADER_WORDS + len + FOOTER_WORDS];
        words.truncate(HEADER_WORDS + len);
        Self(words)
    }

    #[inline(always)]
    pub fn extend(&mut self, words: &[u32]) {
        if self.0.is_empty() {
            self.0.resize(HEADER_WORDS, 0);
        }
        self.0.extend_from_slice(words);
    }
}

impl Deref for Frame {
    type Target = [u32];

    #[inline(always)]
    fn deref(&self) -> &[u32] {
        self.0.get(HEADER_WORDS..).unwrap_or_default()
    }
}

impl DerefMut for Frame {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [u32] {
        self.0.get_mut(HEADER_WORDS..).unwrap_or_default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn bodies(folder: &Folder, file: GraphFile) -> Result<Vec<Vec<u32>>> {
        let mut bodies = Vec::new();
        file.read(folder, |body| {
            bodies.push(body.to_vec());
            Ok(())
        })?;
        Ok(bodies)
    }

    #[test]
    fn frames_come_back_and_those_of_another_copy_do_not() {
        let (_dir, folder) = Folder::temporary();
        let mut file = GraphFile::new(&folder);
        file.append(&folder, &[&[1, 0, 0], &[0, 2, 0, 0, 0, 3]]).unwrap();
        file.pad(&folder).unwrap();
        assert_eq!(file.bytes, SECTOR_BYTES);
        let mut rival = file;
        file.append(&folder, &[&[4]]).unwrap();
        assert_eq!(bodies(&folder, file).unwrap(), [vec![1, 2, 3], vec![4]]);
        rival.append(&folder, &[&[5]]).unwrap();
        assert!(bodies(&folder, file).unwrap_err().to_string().contains("was committed"));
    }
}
