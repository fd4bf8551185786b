//! The files of the cycle search: frames of 32-bit words, appended at the end and read from the start.
//!
//! A frame is a header, a body, padding and a footer. The header has the number of words in the body and
//! in the padding, and the footer has a digest of the file up to there.

use std::ops::{Deref, DerefMut};

use serde::{Deserialize, Serialize};

use super::files::{FileId, FileKind, Folder, FramedFile, SECTOR_BYTES};
use super::fingerprint::seeded_checksum;
use crate::error::{Error, Result};

const HEADER_WORDS: usize = 2;
const FOOTER_WORDS: usize = 2;
const WORD_BYTES: u64 = size_of::<u32>() as u64;

/// A file from its start up to the end of some frame. For a writer that is all that is valid, and for a
/// reader all that it has read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct GraphFile {
    pub file: FileId,
    /// The length of this part of the file. While it is 0, the file need not exist.
    pub bytes: u64,
    /// A hash of the checksums of all these frames. A copy of the run that went on by itself has a file
    /// of the same name, whose digest differs.
    digest: u64,
}

impl GraphFile {
    pub fn new(folder: &Folder) -> Self {
        Self { file: folder.new_file(FileKind::Graph), bytes: 0, digest: 0 }
    }

    /// The position before this file's first frame, from which to read it.
    pub fn start(self) -> Self {
        Self { bytes: 0, digest: 0, ..self }
    }

    /// Appends one frame with the bytes of `parts`, and zeros up to a whole word.
    pub fn append(&mut self, folder: &Folder, parts: &[&[u8]]) -> Result<()> {
        let bytes: usize = parts.iter().map(|part| part.len()).sum();
        let mut frame = Frame::filled(bytes.div_ceil(size_of::<u32>()), 0);
        let mut unfilled: &mut [u8] = bytemuck::cast_slice_mut(&mut frame);
        for part in parts {
            unfilled.split_off_mut(..part.len()).expect("the parts fit").copy_from_slice(part);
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

    /// Readies the file for a commit. An empty frame pads it to whole sectors, so that a later append
    /// never rewrites a committed one.
    pub fn pad(&mut self, folder: &Folder) -> Result<()> {
        if self.bytes.is_multiple_of(SECTOR_BYTES as u64) {
            return Ok(());
        }
        let unpadded_end = self.bytes + (HEADER_WORDS + FOOTER_WORDS) as u64 * WORD_BYTES;
        let padding_bytes = unpadded_end.next_multiple_of(SECTOR_BYTES as u64) - unpadded_end;
        self.write(folder, &mut Frame::default(), (padding_bytes / WORD_BYTES) as usize)
    }

    fn write(&mut self, folder: &Folder, frame: &mut Frame, padding_words: usize) -> Result<()> {
        let offset = self.bytes;
        let body_words = frame.len();
        let words = &mut frame.0;
        words.resize(HEADER_WORDS + body_words + padding_words, 0);
        words[0] = u32::try_from(body_words).expect("a frame is small");
        words[1] = padding_words as u32;
        self.advance_over(folder, words);
        words.extend(self.footer());
        folder.write(self.file, offset, bytemuck::cast_slice(words))?;
        words.truncate(HEADER_WORDS + body_words);
        Ok(())
    }

    /// Moves past the frame that has these `words` before its footer.
    fn advance_over(&mut self, folder: &Folder, words: &[u32]) {
        let framed = FramedFile::new(folder, self.file);
        let checksum = framed.checksum(self.bytes, bytemuck::cast_slice(words));
        self.digest = seeded_checksum(&checksum.to_le_bytes(), self.digest);
        self.bytes += (words.len() + FOOTER_WORDS) as u64 * WORD_BYTES;
    }

    /// The footer of the last frame in this part of the file.
    fn footer(self) -> [u32; FOOTER_WORDS] {
        bytemuck::cast(self.digest)
    }

    /// Reads the next frame with a body into `frame`, and tells whether there was one before `end`.
    pub fn read_next(&mut self, folder: &Folder, end: Self, frame: &mut Frame) -> Result<bool> {
        while self.bytes < end.bytes {
            self.read_frame(folder, end, frame)?;
            if !frame.is_empty() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn read_frame(&mut self, folder: &Folder, end: Self, frame: &mut Frame) -> Result<()> {
        let opened = folder.open(self.file)?;
        let framed = FramedFile::new(folder, self.file);
        let offset = self.bytes;

        // The last footer is compared first, so that no frame of another copy's file is ever used.
        let mut last_footer = [0; FOOTER_WORDS];
        let last_footer_at = end.bytes - FOOTER_WORDS as u64 * WORD_BYTES;
        opened.read_at(bytemuck::bytes_of_mut(&mut last_footer), last_footer_at)?;
        if last_footer != end.footer() {
            let cause = "its checksum is not the one that was committed";
            return Err(Error::damaged(opened.path.shown(), cause));
        }

        let mut header = [0u32; HEADER_WORDS];
        opened.read_at(bytemuck::bytes_of_mut(&mut header), offset)?;
        let [body_words, padding_words] = header;
        let body_end = HEADER_WORDS + body_words as usize;
        let footer_start = body_end + padding_words as usize;
        let frame_words = footer_start + FOOTER_WORDS;
        framed.verify_length(offset, frame_words as u64 * WORD_BYTES, 0..=end.bytes - offset)?;

        let words = &mut frame.0;
        words.resize(frame_words, 0);
        opened.read_at(bytemuck::cast_slice_mut(words), offset)?;
        self.advance_over(folder, &words[..footer_start]);
        if words[footer_start..] != self.footer() {
            return Err(framed.damaged_at(offset));
        }
        words.truncate(body_end);
        Ok(())
    }

    /// Shows the body of every frame to `visit`.
    pub fn read(self, folder: &Folder, mut visit: impl FnMut(&[u32]) -> Result<()>) -> Result<()> {
        let mut position = self.start();
        let mut frame = Frame::default();
        while position.read_next(folder, self, &mut frame)? {
            visit(&frame)?;
        }
        Ok(())
    }

    /// Reads a file that has exactly `N` frames with a body.
    pub fn read_frames<const N: usize>(self, folder: &Folder) -> Result<[Frame; N]> {
        let mut position = self.start();
        let mut frames = std::array::from_fn(|_| Frame::default());
        for frame in &mut frames {
            if !position.read_next(folder, self, frame)? {
                return Err(Error::damaged(&folder.shown_path_of(self.file), "it lacks a frame"));
            }
        }
        Ok(frames)
    }

    /// Checks the frame at `offset`, and advances `offset` and `digest` past it. Both start at 0.
    pub fn check_from(&self, folder: &Folder, offset: &mut u64, digest: &mut u64) -> Result<()> {
        let mut position = Self { file: self.file, bytes: *offset, digest: *digest };
        position.read_frame(folder, *self, &mut Frame::default())?;
        *offset = position.bytes;
        *digest = position.digest;
        Ok(())
    }

    /// Discards the file, and makes this a new, empty one.
    pub fn renew(&mut self, folder: &Folder) -> Result<()> {
        let old = std::mem::replace(self, Self::new(folder));
        if old.bytes == 0 { Ok(()) } else { folder.discard(old.file, old.bytes) }
    }
}

/// A frame in memory, which dereferences to its body. It keeps room for the header in front, so that it
/// can be written without a copy.
#[derive(Clone, Default)]
pub(crate) struct Frame(Vec<u32>);

impl Frame {
    /// A frame whose body is `word`, `len` times.
    pub fn filled(len: usize, word: u32) -> Self {
        let mut words = vec![word; HEADER_WORDS + len + FOOTER_WORDS];
        words.truncate(HEADER_WORDS + len);
        Self(words)
    }

    /// Appends `words` to the body.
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
        assert_eq!(file.bytes, SECTOR_BYTES as u64);
        let mut rival = file;
        file.append(&folder, &[&[4]]).unwrap();
        assert_eq!(bodies(&folder, file).unwrap(), [vec![1, 2, 3], vec![4]]);
        rival.append(&folder, &[&[5]]).unwrap();
        assert!(bodies(&folder, file).unwrap_err().to_string().contains("was committed"));
    }
}
