//! The files of the cycle search: frames of 32-bit words, appended at one end and read from the other.

use std::fs::File;
use std::os::unix::fs::FileExt;

use serde::{Deserialize, Serialize};

use super::{Context, Error, FileId, FileKind, Folder, Result};

/// The checksum (two words), the words of the body, and those of the padding after it.
const HEADER_WORDS: usize = 4;
const WORD_BYTES: u64 = size_of::<u32>() as u64;
/// A committed file ends at a multiple of this, so that appending never rewrites a committed sector.
const SECTOR_BYTES: u64 = 4096;

/// A file from its start up to the end of some frame: all that is valid, or all that has been read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct GraphFile {
    pub file: FileId,
    /// While this is 0, the file need not exist.
    pub bytes: u64,
    /// The checksums of all the frames in one, so that no other copy of the file passes for it.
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

    /// Appends one frame, made of `parts`.
    pub fn append(&mut self, folder: &Folder, parts: &[&[u32]]) -> Result<()> {
        let mut frame = Frame::default();
        parts.iter().for_each(|part| frame.extend(part));
        self.append_frame(folder, &mut frame)
    }

    /// Appends `frame` unless it is empty, and empties it.
    pub fn append_frame(&mut self, folder: &Folder, frame: &mut Frame) -> Result<()> {
        if frame.body().is_empty() { Ok(()) } else { self.write(folder, frame, 0) }
    }

    /// Readies the file for a commit, after which it may still grow.
    pub fn pad(&mut self, folder: &Folder) -> Result<()> {
        if self.bytes.is_multiple_of(SECTOR_BYTES) {
            return Ok(());
        }
        let end = self.bytes + HEADER_WORDS as u64 * WORD_BYTES;
        let padding = (end.next_multiple_of(SECTOR_BYTES) - end) / WORD_BYTES;
        self.write(folder, &mut Frame::default(), padding as usize)
    }

    fn write(&mut self, folder: &Folder, frame: &mut Frame, padding: usize) -> Result<()> {
        let (body, words) = (frame.body().len(), &mut frame.0);
        words.resize(HEADER_WORDS + body + padding, 0);
        (words[2], words[3]) = (u32::try_from(body).expect("a frame is small"), padding as u32);
        let offset = self.bytes;
        let checksum = self.pass(folder, words);
        words[..2].copy_from_slice(&bytemuck::cast::<u64, [u32; 2]>(checksum));
        folder.write(self.file, offset, bytemuck::cast_slice(words))?;
        words.clear();
        Ok(())
    }

    /// Moves past a whole frame, and gives its checksum.
    fn pass(&mut self, folder: &Folder, words: &[u32]) -> u64 {
        let checksum = folder.checksum(self.file, self.bytes, bytemuck::cast_slice(&words[2..]));
        self.digest = xxhash_rust::xxh3::xxh3_64_with_seed(&checksum.to_le_bytes(), self.digest);
        self.bytes += size_of_val(words) as u64;
        checksum
    }

    /// Reads the next frame before `end` into `frame`, and tells whether there was one.
    ///
    /// That the frames are those that were committed is known only once `end` has been reached.
    pub fn read_next(&mut self, folder: &Folder, end: Self, frame: &mut Frame) -> Result<bool> {
        while self.bytes < end.bytes {
            self.read_frame(folder, end, &mut frame.0)?;
            if !frame.body().is_empty() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn read_frame(&mut self, folder: &Folder, end: Self, words: &mut Vec<u32>) -> Result<()> {
        let (path, offset) = (folder.path_of(self.file), self.bytes);
        let file = File::open(&path).cannot("read", &path)?;
        let read = |words: &mut [u32]| {
            file.read_exact_at(bytemuck::cast_slice_mut(words), offset).cannot("read", &path)
        };
        let mut header = [0; HEADER_WORDS];
        read(&mut header)?;
        let kept = HEADER_WORDS + header[2] as usize;
        let all = kept + header[3] as usize;
        if all as u64 * WORD_BYTES > end.bytes - offset {
            let cause = format!("the length at byte {offset} is impossible");
            return Err(Error::damaged(&path, cause));
        }
        words.resize(all, 0);
        read(words)?;
        if self.pass(folder, words) != bytemuck::cast::<_, u64>([header[0], header[1]]) {
            return Err(Error::bad_checksum(&path, offset));
        }
        if self.bytes == end.bytes && self.digest != end.digest {
            return Err(Error::damaged(&path, "it belongs to another copy of the run"));
        }
        words.truncate(kept);
        Ok(())
    }

    /// Shows the body of every frame to `visit`.
    pub fn read(self, folder: &Folder, mut visit: impl FnMut(&[u32]) -> Result<()>) -> Result<()> {
        let (mut at, mut frame) = (self.start(), Frame::default());
        while at.read_next(folder, self, &mut frame)? {
            visit(frame.body())?;
        }
        Ok(())
    }

    /// Reads every frame for its checksum.
    pub fn check(&self, folder: &Folder) -> Result<()> {
        self.read(folder, |_| Ok(()))
    }

    /// Gives the file up, and makes this a new, empty one.
    pub fn renew(&mut self, folder: &Folder) -> Result<()> {
        let old = std::mem::replace(self, Self::new(folder));
        if old.bytes == 0 { Ok(()) } else { folder.discard(old.file, old.bytes) }
    }
}

/// The words of a frame, after room for its header.
#[derive(Default)]
pub(crate) struct Frame(Vec<u32>);

impl Frame {
    #[inline]
    pub fn body(&self) -> &[u32] {
        self.0.get(HEADER_WORDS..).unwrap_or_default()
    }

    #[inline]
    pub fn extend(&mut self, words: &[u32]) {
        if self.0.is_empty() {
            self.0.resize(HEADER_WORDS, 0);
        }
        self.0.extend_from_slice(words);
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
        file.append(&folder, &[&[1, 2], &[3]]).unwrap();
        file.pad(&folder).unwrap();
        assert_eq!(file.bytes, SECTOR_BYTES);
        let mut rival = file;
        file.append(&folder, &[&[4]]).unwrap();
        assert_eq!(bodies(&folder, file).unwrap(), [vec![1, 2, 3], vec![4]]);
        rival.append(&folder, &[&[5]]).unwrap();
        assert!(bodies(&folder, file).unwrap_err().to_string().contains("another copy"));
    }
}
