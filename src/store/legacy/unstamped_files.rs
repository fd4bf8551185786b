//! Tells a run's own files of format 1 from the user's.
//!
//! A name without a stamp, such as `queue-7`, could be anyone's. So before a sweep deletes such a file,
//! its contents must show that this run wrote it.

use crate::error::Result;
use crate::store::files::{FileId, FileKind, Folder};
use crate::store::links::LinkFile;
use crate::store::queue::{Drops, Segment};

/// A longer file is no `drops` file, and is not read to find that out.
const MAX_DROPS_BYTES: u64 = 8 << 20;
/// The length of a page's key in an SST file: the piece's number (8 bytes), the column (1), the page's
/// number (8), and what RocksDB adds (8).
const PAGE_KEY_BYTES: u8 = 25;

/// Whether this run wrote `file`, whose name has no stamp.
pub(crate) fn is_own_unstamped_file(folder: &Folder, file: FileId) -> bool {
    let path = folder.path_of(file);
    if !path.is_plain_file() {
        return false;
    }
    let Ok(metadata) = path.metadata() else { return false };
    match file.kind() {
        FileKind::Queue => Segment::check_first_frame(folder, file, metadata.len()).is_ok(),
        FileKind::Drops => metadata.len() <= MAX_DROPS_BYTES && Drops::read(folder, file).is_ok(),
        FileKind::Links | FileKind::Trail => LinkFile::check_first_page(folder, file).is_ok(),
        FileKind::Piece => starts_like_its_piece(folder, file).unwrap_or(false),
        // Format 1 had no files of these kinds.
        FileKind::Graph | FileKind::Slices | FileKind::Setup | FileKind::Overflow => false,
    }
}

/// Whether `file` starts with the entry of a page whose key has the number in the file's name.
fn starts_like_its_piece(folder: &Folder, file: FileId) -> Result<bool> {
    let mut start = [0; 16];
    folder.open(file)?.read_at(&mut start, 0)?;
    let number = file.number().to_be_bytes();
    Ok(start.starts_with(&[0, PAGE_KEY_BYTES]) && start.windows(8).any(|bytes| bytes == number))
}
