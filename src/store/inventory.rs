//! The bulk files that one commit names: syncing them, checking them, and deleting all others.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::graph::GraphFile;
use super::{Context, Error, FileId, Folder, LinkFile, LinkReader, Pages, Result, Segment, View};

/// How closely to check files.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Depth {
    /// That they exist and are long enough.
    Sizes,
    /// Every checksum too.
    Contents,
}

#[derive(Clone, Default)]
pub(crate) struct Inventory {
    pub segments: Vec<Segment>,
    pub views: Vec<View>,
    pub link_files: Vec<LinkFile>,
    pub graph_files: Vec<GraphFile>,
}

impl Inventory {
    /// The least length of each file outside RocksDB.
    fn lengths(&self) -> BTreeMap<FileId, u64> {
        let links = self.link_files.iter().map(|links| (links.file, links.bytes));
        self.segments
            .iter()
            .flat_map(Segment::lengths)
            .chain(links)
            .chain(self.graph_files.iter().map(|graph| (graph.file, graph.bytes)))
            .filter(|file| file.1 > 0)
            .collect()
    }

    /// The size of each piece of the visited set, by number.
    fn pieces(&self) -> BTreeMap<u64, u64> {
        self.views.iter().map(|view| (view.piece.number, view.piece.bytes)).collect()
    }

    pub fn file_count(&self) -> u64 {
        (self.lengths().len() + self.pieces().len()) as u64
    }

    pub fn bytes(&self) -> u64 {
        self.lengths().values().chain(self.pieces().values()).sum()
    }

    /// The part of this inventory whose files `later` still names.
    pub fn still_in(mut self, later: &Self) -> Self {
        let (files, pieces) = (later.lengths(), later.pieces());
        self.segments
            .retain(|segment| segment.lengths().all(|(file, _)| files.contains_key(&file)));
        self.graph_files.retain(|graph| files.contains_key(&graph.file));
        self.views.retain(|view| pieces.contains_key(&view.piece.number));
        self
    }

    /// Syncs the files that are new or longer since `earlier`, and tells whether there were any.
    /// RocksDB has synced the pieces already.
    pub fn sync(&self, folder: &Folder, earlier: &Self) -> Result<bool> {
        let synced = earlier.lengths();
        let mut changed = self.lengths();
        changed.retain(|file, bytes| synced.get(file).is_none_or(|before| before < bytes));
        changed.keys().try_for_each(|&file| folder.sync(&folder.path_of(file)))?;
        Ok(!changed.is_empty() || self.pieces() != earlier.pieces())
    }

    pub fn check(&self, folder: &Arc<Folder>, pages: &Pages, depth: Depth) -> Result<()> {
        for (file, bytes) in self.lengths() {
            let path = folder.path_of(file);
            let found = path.metadata().cannot("read", &path)?.len();
            if found < bytes {
                return Err(Error::cut_short(&path, found, bytes));
            }
        }
        pages.check(&self.pieces().into_keys().collect(), depth)?;
        if depth == Depth::Contents {
            self.segments.iter().try_for_each(|segment| segment.check(folder))?;
            for &links in self.link_files.iter().filter(|links| links.bytes > 0) {
                LinkReader::open(folder.clone(), links)?.check()?;
            }
            self.graph_files.iter().try_for_each(|graph| graph.read(folder, |_| Ok(())))?;
        }
        Ok(())
    }

    /// Deletes every numbered file and piece that this inventory does not name.
    pub fn sweep(&self, folder: &Folder, pages: &Pages) -> Result<()> {
        let named = self.lengths();
        for file in folder.files()?.into_iter().filter(|file| !named.contains_key(file)) {
            folder.remove(&folder.path_of(file))?;
        }
        pages.keep_only(&self.pieces().into_keys().collect::<BTreeSet<u64>>())?;
        folder.note_commit();
        Ok(())
    }
}
