//! The bulk files that one commit names: syncing them, finding them, and deleting all others.

use std::collections::BTreeMap;
use std::io::Read;
use std::sync::Arc;

use crate::error::{Error, Result};
use crate::store::files::{FileId, FileKind, Folder, Stamp};
use crate::store::fingerprint::KeyRange;
use crate::store::graph::GraphFile;
use crate::store::links::LinkFile;
use crate::store::queue::Segment;
use crate::store::visited::{Piece, Pieces, SavedSlices, is_start_of_piece, read_slices};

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
    /// The committed length of each file but the pieces.
    pub(in crate::store) fn lengths(&self) -> BTreeMap<FileId, u64> {
        let logs = self.slices.iter().filter_map(|saved| match saved {
            SavedSlices::Logged(log) => Some((log.file, log.bytes)),
            SavedSlices::One(_) => None,
        });
        let growing = self.growing().chain(logs);
        let whole = self.segments.iter().flat_map(Segment::lengths);
        whole.chain(growing).chain(self.sealed_files.clone()).filter(|file| file.1 > 0).collect()
    }

    /// The files that a resumed search appends to.
    fn growing(&self) -> impl Iterator<Item = (FileId, u64)> {
        let links = self.link_files.iter().map(|links| (links.file, links.bytes));
        links.chain(self.graph_files.iter().map(|graph| (graph.file, graph.bytes)))
    }

    pub(in crate::store) fn pieces(&self, folder: &Folder) -> Result<Vec<Piece>> {
        let slices = read_slices(folder, &self.slices, KeyRange::owned_by(0, 1))?;
        let pieces: BTreeMap<_, _> = slices.iter().map(|it| (it.piece.file(), it.piece)).collect();
        Ok(pieces.into_values().collect())
    }

    pub fn file_count(&self, folder: &Folder) -> Result<u64> {
        Ok((self.lengths().len() + self.pieces(folder)?.len()) as u64)
    }

    pub fn bytes(&self) -> u64 {
        let pieces = self.slices.iter().map(|saved| match saved {
            SavedSlices::One(slice) => (slice.piece.file(), slice.piece.bytes),
            SavedSlices::Logged(log) => (log.file, log.piece_bytes),
        });
        self.lengths().values().chain(pieces.collect::<BTreeMap<_, _>>().values()).sum()
    }

    /// Syncs the files that are new or longer since `earlier`, and tells whether there were any.
    /// The pieces have been synced already.
    pub fn sync(&self, folder: &Folder, earlier: &Self) -> Result<bool> {
        let synced = earlier.lengths();
        let mut changed = self.lengths();
        changed.retain(|file, bytes| synced.get(file).is_none_or(|before| before < bytes));
        folder.sync_all(&changed.keys().copied().collect::<Vec<_>>())?;
        Ok(!changed.is_empty() || self.slices != earlier.slices)
    }

    /// Checks what can be told without reading much: that each file is there, with its length.
    pub fn require_present(&self, folder: &Folder) -> Result<()> {
        for (file, bytes) in self.lengths() {
            let found = folder.path_of(file).metadata()?.len();
            let is_whole = matches!(file.kind(), FileKind::Queue | FileKind::Drops);
            if found < bytes || is_whole && found > bytes {
                return Err(Error::cut_short(&folder.shown_path_of(file), found, bytes));
            }
        }
        self.link_files.iter().try_for_each(|links| links.check_end(folder))
    }

    /// Readies the folder for a search from this commit, whose pieces are held in `pieces`: deletes
    /// what an interrupted search wrote after it.
    pub fn restore(&self, folder: &Folder, pieces: &Pieces) -> Result<()> {
        pieces.locate()?;
        self.sweep(folder, pieces)?;
        let grows = |&(file, bytes): &(FileId, u64)| bytes > 0 && file.kind() != FileKind::Trail;
        self.growing().filter(grows).try_for_each(|(file, _)| folder.unshare(file))
    }

    /// Deletes all of the run's files and pieces but these, for a search that is over.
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

/// Whether this run made `file`. A name of format 1 could be anyone's, so its contents must show it.
fn is_own(folder: &Folder, file: FileId) -> bool {
    if file.stamp() != Stamp::NONE {
        return folder.has_stamped(file);
    }
    let place = folder.path_of(file);
    let Some(Ok(mut opened)) = place.is_plain_file().then(|| place.open()) else { return false };
    match file.kind() {
        FileKind::Queue | FileKind::Drops => {
            opened.metadata().is_ok_and(|found| Segment::is_authentic(folder, file, found.len()))
        }
        FileKind::Links | FileKind::Trail => LinkFile::is_authentic(folder, file, &opened),
        FileKind::Piece => {
            let mut start = [0; 16];
            opened.read_exact(&mut start).is_ok() && is_start_of_piece(file, &start)
        }
        FileKind::Graph | FileKind::Slices | FileKind::Setup | FileKind::Overflow => false,
    }
}
