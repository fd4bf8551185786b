//! The inventory of a commit: the bulk files that it names. It syncs them, finds them again, and deletes
//! all others.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::error::{Error, Result};
use crate::store::files::{FileId, FileKind, Folder, Stamp};
use crate::store::fingerprint::KeyRange;
use crate::store::graph::GraphFile;
use crate::store::legacy::is_own_unstamped_file;
use crate::store::links::LinkFile;
use crate::store::queue::Segment;
use crate::store::visited::{Piece, Pieces, SavedSlices, read_slices};

/// The files that one commit names, beside the setup and the manifest.
#[derive(Clone, Default)]
pub(crate) struct Inventory {
    pub segments: Vec<Segment>,
    pub slices: Vec<SavedSlices>,
    pub link_files: Vec<LinkFile>,
    pub graph_files: Vec<GraphFile>,
    /// Sealed files, with their lengths.
    pub sealed_files: Vec<(FileId, u64)>,
}

impl Inventory {
    /// The committed length of each file but the pieces. A file of length 0 need not exist, and is left out.
    pub(in crate::store) fn lengths(&self) -> BTreeMap<FileId, u64> {
        let mut lengths = BTreeMap::new();
        lengths.extend(self.segments.iter().flat_map(Segment::lengths));
        lengths.extend(self.growing_files());
        lengths.extend(self.slices.iter().filter_map(SavedSlices::log_length));
        lengths.extend(self.sealed_files.iter().copied());
        lengths.retain(|_, bytes| *bytes > 0);
        lengths
    }

    /// The files of links and of the cycle search, which may be longer than their committed lengths.
    fn growing_files(&self) -> impl Iterator<Item = (FileId, u64)> {
        let links = self.link_files.iter().map(|links| (links.file, links.bytes));
        links.chain(self.graph_files.iter().map(|graph| (graph.file, graph.bytes)))
    }

    /// Each piece of which the commit names a slice, once.
    pub(in crate::store) fn pieces(&self, folder: &Folder) -> Result<Vec<Piece>> {
        let slices = read_slices(folder, &self.slices, KeyRange::ALL)?;
        let pieces: BTreeMap<FileId, Piece> =
            slices.iter().map(|slice| (slice.piece.file(), slice.piece)).collect();
        Ok(pieces.into_values().collect())
    }

    pub fn file_count(&self, folder: &Folder) -> Result<u64> {
        Ok((self.lengths().len() + self.pieces(folder)?.len()) as u64)
    }

    /// The size of all the files, pieces included.
    pub fn bytes(&self) -> u64 {
        // A piece with several slices must count once, hence the map.
        let pieces: BTreeMap<FileId, u64> =
            self.slices.iter().map(SavedSlices::piece_bytes).collect();
        self.lengths().values().chain(pieces.values()).sum()
    }

    /// Syncs the files that are new or longer since the `earlier` commit. Tells whether there were any,
    /// or the slices have changed. The pieces have been synced already.
    pub fn sync(&self, folder: &Folder, earlier: &Self) -> Result<bool> {
        let synced = earlier.lengths();
        let mut changed = Vec::new();
        for (file, bytes) in self.lengths() {
            if synced.get(&file).is_none_or(|&synced_bytes| synced_bytes < bytes) {
                changed.push(file);
            }
        }
        folder.sync_all(&changed)?;
        Ok(!changed.is_empty() || self.slices != earlier.slices)
    }

    /// Checks what can be told without reading much: that each file but the pieces is there, with its length.
    pub fn require_present(&self, folder: &Folder) -> Result<()> {
        for (file, bytes) in self.lengths() {
            let found_bytes = folder.path_of(file).metadata()?.len();
            let never_grows = matches!(file.kind(), FileKind::Queue | FileKind::Drops);
            if found_bytes < bytes || never_grows && found_bytes > bytes {
                return Err(Error::cut_short(&folder.shown_path_of(file), found_bytes, bytes));
            }
        }
        self.link_files.iter().try_for_each(|links| links.check_end(folder))
    }

    /// Readies the folder for a search from this commit, whose pieces are held in `pieces`. It deletes
    /// what an interrupted search wrote after the commit, and unshares the files that will grow.
    pub fn restore(&self, folder: &Folder, pieces: &Pieces) -> Result<()> {
        pieces.locate()?;
        self.sweep(folder, pieces)?;
        for (file, bytes) in self.growing_files() {
            if bytes > 0 && file.kind() != FileKind::Trail {
                folder.unshare(file)?;
            }
        }
        Ok(())
    }

    /// Deletes all of the run's pieces, and all of its files but these, for a search that is over.
    pub fn keep_alone(&self, folder: &Arc<Folder>) -> Result<()> {
        self.restore(folder, &Pieces::writable(folder.clone(), 0))
    }

    /// Deletes each file of this run that is not named here, held in `pieces` or transient.
    pub fn sweep(&self, folder: &Folder, pieces: &Pieces) -> Result<()> {
        let named = self.lengths();
        pieces.drop_obsolete()?;
        for file in folder.files()? {
            let is_needed =
                named.contains_key(&file) || pieces.holds(file) || folder.is_transient(file);
            if !is_needed && is_own(folder, file) {
                folder.remove(&folder.path_of(file))?;
            }
        }
        folder.note_commit(named.values().sum::<u64>() + pieces.bytes());
        Ok(())
    }
}

/// Whether this run made `file`, and not the user or another run.
fn is_own(folder: &Folder, file: FileId) -> bool {
    if file.stamp() == Stamp::NONE {
        is_own_unstamped_file(folder, file)
    } else {
        folder.has_stamped(file)
    }
}

#[cfg(test)]
mod tests {
    use std::io;
    use std::path::Path;
    use std::sync::{Mutex, Weak};

    use super::*;
    use crate::store::files::{AnchoredPath, FileSystem, RealFileSystem};

    /// Real files, but a commit sweeps the folder just before the first removal.
    #[derive(Default)]
    struct SweepBeforeRemoval {
        real: RealFileSystem,
        unswept: Mutex<Weak<Folder>>,
    }

    impl FileSystem for SweepBeforeRemoval {
        fn remove(&self, path: &Path) -> io::Result<()> {
            let unswept = std::mem::take(&mut *self.unswept.lock().unwrap());
            if let Some(folder) = unswept.upgrade() {
                Inventory::default().sweep(&folder, &Pieces::writable(folder.clone(), 0)).unwrap();
            }
            self.real.remove(path)
        }

        fn write(&self, path: &Path, offset: u64, bytes: &[u8]) -> io::Result<()> {
            self.real.write(path, offset, bytes)
        }

        fn sync(&self, path: &Path) -> io::Result<()> {
            self.real.sync(path)
        }

        fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
            self.real.rename(from, to)
        }

        fn free_bytes(&self, dir: &Path) -> io::Result<u64> {
            self.real.free_bytes(dir)
        }
    }

    #[test]
    fn a_commit_does_not_sweep_a_scratch_file_that_is_being_made() {
        let dir = tempfile::tempdir().unwrap();
        let files = Arc::new(SweepBeforeRemoval::default());
        let folder = Arc::new(Folder::new(AnchoredPath::at(dir.path()), files.clone(), 7, 0, None));
        *files.unswept.lock().unwrap() = Arc::downgrade(&folder);
        folder.write(folder.new_file(FileKind::Graph), 0, b"for the sweep to remove").unwrap();
        folder.scratch_file().unwrap();
        assert_eq!(folder.files().unwrap(), []);
    }
}
