//! The file in which pruning's messages wait until their bucket or part is in memory.

use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::store::{Folder, Frame, GraphFile};

/// The messages for one tag of a shard, in order of arrival and without the word that names the
/// tag.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct MessageFile {
    pub file: GraphFile,
    /// The newest messages, which must be flushed before a commit.
    #[serde(skip)]
    buffer: Frame,
}

impl MessageFile {
    pub fn new(folder: &Folder) -> Self {
        Self { file: GraphFile::new(folder), buffer: Frame::default() }
    }

    pub fn is_empty(&self) -> bool {
        self.file.bytes == 0 && self.buffer.is_empty()
    }

    /// Adds `message`, and writes the buffer out once it holds `buffer_words`.
    #[inline(always)]
    pub fn push(&mut self, folder: &Folder, message: &[u32], buffer_words: usize) -> Result<()> {
        self.buffer.extend(message);
        if self.buffer.len() < buffer_words {
            Ok(())
        } else {
            self.file.append_frame(folder, &mut self.buffer)
        }
    }

    /// Writes the buffer out, and frees its memory.
    pub fn flush(&mut self, folder: &Folder) -> Result<()> {
        self.file.append_frame(folder, &mut std::mem::take(&mut self.buffer))
    }

    /// Passes all messages to `visit`, many whole ones at a time, and then forgets them.
    pub fn drain(&mut self, folder: &Folder, mut visit: impl FnMut(&[u32])) -> Result<()> {
        self.file.read(folder, |words| {
            visit(words);
            Ok(())
        })?;
        visit(&std::mem::take(&mut self.buffer));
        self.file.renew(folder)
    }

    /// Forgets all messages unread.
    pub fn discard(&mut self, folder: &Folder) -> Result<()> {
        self.buffer = Frame::default();
        self.file.renew(folder)
    }
}
