//! The pieces of one process: which are in use, where their files are, and when they go.
//!
//! A new piece is a *loose* file in the run folder. A commit moves it into its worker's column
//! family, so one that a merge consumes before then never costs RocksDB anything. Where RocksDB
//! cannot write, for lack of locks or hard links, pieces simply stay loose.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use super::database::{self, Cursor, Database, Family};
use super::layout::Piece;
use crate::error::{Context, Error, Result};
use crate::store::files::{AnchoredPath, FileId, FileKind, Folder};
use crate::store::fingerprint::KeyRange;

/// An ingestion takes time for each piece that the column family has already. Beyond this many,
/// it waits for a number of loose pieces that grows in proportion.
const PROMPT_INGESTION_PIECES: usize = 1024;
const INGESTED_PER_LOOSE: usize = 64;

/// RocksDB is opened on first use, which a run that ends before its first commit never comes to.
pub(crate) struct Pieces {
    folder: Arc<Folder>,
    cache_bytes: usize,
    is_writable: bool,
    can_ingest: OnceLock<Result<bool>>,
    database: OnceLock<Result<Database>>,
    ledger: Mutex<Ledger>,
}

#[derive(Default)]
struct Ledger {
    held: HashMap<FileId, Held>,
    held_bytes: u64,
    /// The keys of each worker.
    ranges: Vec<KeyRange>,
    /// For each worker, the loose pieces that it is to ingest.
    loose: Vec<BTreeSet<FileId>>,
    ingested: BTreeMap<Family, BTreeSet<FileId>>,
    /// No longer held, but named by the last commit.
    obsolete: Vec<(FileId, Option<Family>)>,
}

struct Held {
    slices: u32,
    bytes: u64,
    worker: usize,
    /// Unless it is loose.
    family: Option<Family>,
    /// Of its SST file, once RocksDB has been asked.
    name: Option<String>,
}

impl Pieces {
    pub fn writable(folder: Arc<Folder>, cache_bytes: usize) -> Self {
        let (can_ingest, database, ledger) = Default::default();
        Self { folder, cache_bytes, is_writable: true, can_ingest, database, ledger }
    }

    /// Finds these pieces, for checking them.
    pub(in crate::store) fn read_only(folder: Arc<Folder>, pieces: &[Piece]) -> Result<Self> {
        let found = Self { is_writable: false, ..Self::writable(folder, 1 << 20) };
        let worker = found.add_worker(KeyRange::owned_by(0, 1));
        pieces.iter().for_each(|piece| found.hold(piece, worker));
        found.locate().map(|()| found)
    }

    pub(in crate::store) fn folder(&self) -> &Arc<Folder> {
        &self.folder
    }

    fn ledger(&self) -> MutexGuard<'_, Ledger> {
        self.ledger.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Gives the number of the worker that owns `range`. All must be added before the first piece
    /// is read or ingested.
    pub(in crate::store) fn add_worker(&self, range: KeyRange) -> usize {
        let Ledger { ranges, loose, .. } = &mut *self.ledger();
        ranges.iter().position(|&known| known == range).unwrap_or_else(|| {
            ranges.push(range);
            loose.push(BTreeSet::new());
            ranges.len() - 1
        })
    }

    pub(in crate::store) fn workers(&self) -> usize {
        self.ledger().loose.len()
    }

    pub(in crate::store) fn count(&self) -> usize {
        self.ledger().held.len()
    }

    pub(in crate::store) fn bytes(&self) -> u64 {
        self.ledger().held_bytes
    }

    pub(in crate::store) fn holds(&self, file: FileId) -> bool {
        self.ledger().held.contains_key(&file)
    }

    /// Counts one more slice of `piece`. It is taken to be loose until [`Self::locate`] has looked.
    pub(in crate::store) fn hold(&self, piece: &Piece, worker: usize) {
        let Ledger { held, held_bytes, loose, .. } = &mut *self.ledger();
        let new = || {
            *held_bytes += piece.bytes;
            loose[worker].insert(piece.file());
            Held { slices: 0, bytes: piece.bytes, worker, family: None, name: None }
        };
        held.entry(piece.file()).or_insert_with(new).slices += 1;
    }

    /// Counts one slice less. With its last, a piece goes at once, unless a commit may name it.
    pub(in crate::store) fn release(&self, piece: &Piece) -> Result<()> {
        let Some(family) = self.ledger().release(piece.file()) else { return Ok(()) };
        if family.is_none() && !self.folder.may_be_committed(piece.file()) {
            return self.folder.discard(piece.file(), piece.bytes);
        }
        self.make_obsolete(piece, family);
        Ok(())
    }

    /// The same, but leaves all deleting to the next commit, if there is one.
    pub(in crate::store) fn abandon(&self, piece: &Piece) {
        let released = self.ledger().release(piece.file());
        released.into_iter().for_each(|family| self.make_obsolete(piece, family));
    }

    fn make_obsolete(&self, piece: &Piece, family: Option<Family>) {
        self.ledger().obsolete.push((piece.file(), family));
        self.folder.count_garbage(piece.file(), piece.bytes);
    }

    fn can_ingest(&self) -> Result<bool> {
        let probe = || Ok(self.is_writable && database::can_be_written_in(&self.folder)?);
        self.can_ingest.get_or_init(probe).clone()
    }

    fn database(&self) -> Result<&Database> {
        let open = || {
            if self.can_ingest()? {
                Database::writable(&self.folder, self.workers(), self.cache_bytes)
            } else {
                Database::read_only(&self.folder, self.cache_bytes)
            }
        };
        self.database.get_or_init(open).as_ref().map_err(Error::clone)
    }

    /// Finds the file of each held piece, and notes all others in RocksDB as obsolete.
    pub(in crate::store) fn locate(&self) -> Result<()> {
        let loose: BTreeSet<FileId> = self
            .folder
            .files()?
            .into_iter()
            .filter(|file| file.kind() == FileKind::Piece)
            .collect();
        let mut missing: BTreeSet<FileId> =
            self.ledger().held.keys().filter(|file| !loose.contains(file)).copied().collect();
        let Some(&first) = missing.first() else {
            return if self.is_writable { database::remove(&self.folder) } else { Ok(()) };
        };
        if !self.folder.path().join(database::DATABASE).exists() {
            let (piece, folder) = (self.folder.shown_path_of(first), self.folder.shown_path());
            let database = folder.join(database::DATABASE);
            let (piece, database) = (piece.display(), database.display());
            return Err(Error::Storage(format!("{database} is missing, and so is {piece}")));
        }
        let database = self.database()?;
        for listed in database.list()? {
            self.ledger().note_ingested(listed.piece, listed.family, Some(listed.name.clone()));
            if !self.holds(listed.piece) {
                self.ledger().obsolete.push((listed.piece, Some(listed.family)));
            } else if !missing.remove(&listed.piece) {
                // An ingestion was cut short after its last step that counts.
                self.ledger().obsolete.push((listed.piece, None));
            } else if !self.is_writable {
                require_length(&database.path().join(&listed.name), listed.bytes)?;
            }
        }
        missing.first().map_or(Ok(()), |&piece| Err(database.lacks(piece)))
    }

    /// The file of a held piece.
    pub(in crate::store) fn path_of(&self, piece: FileId) -> Result<AnchoredPath> {
        if self.family_of(piece).is_none() {
            return Ok(self.folder.path_of(piece));
        }
        let (database, mut ledger) = (self.database()?, self.ledger());
        if ledger.held[&piece].name.is_none() {
            for listed in database.list()? {
                ledger.held.entry(listed.piece).and_modify(|held| held.name = Some(listed.name));
            }
        }
        let name = ledger.held[&piece].name.as_ref().ok_or_else(|| database.lacks(piece))?;
        Ok(database.path().join(name))
    }

    /// The error for a piece that is not as it was written.
    pub(in crate::store) fn damaged(&self, piece: FileId, cause: impl std::fmt::Display) -> Error {
        self.path_of(piece).map_or_else(|error| error, |file| Error::damaged(file.shown(), cause))
    }

    fn family_of(&self, piece: FileId) -> Option<Family> {
        self.ledger().held.get(&piece)?.family
    }

    /// A way to read `piece` through RocksDB, unless it is loose.
    pub(in crate::store) fn cursor(&self, piece: FileId) -> Result<Option<Cursor<'_>>> {
        self.family_of(piece).map(|family| Ok(self.database()?.cursor(family))).transpose()
    }

    /// Moves the loose pieces of `worker`, which are all synced, into its column family.
    pub(in crate::store) fn ingest(&self, worker: usize) -> Result<()> {
        let (family, ledger) = (Family(Some(worker)), self.ledger());
        let ingested = ledger.ingested.get(&family).map_or(0, BTreeSet::len);
        let loose = &ledger.loose[worker];
        let wanted = ingested.saturating_sub(PROMPT_INGESTION_PIECES) / INGESTED_PER_LOOSE;
        if loose.len() <= wanted {
            return Ok(());
        }
        let pieces: Vec<FileId> = loose.iter().copied().collect();
        drop(ledger);
        if self.can_ingest()? {
            let files: Vec<AnchoredPath> =
                pieces.iter().map(|&file| self.folder.path_of(file)).collect();
            self.admit_change()?;
            self.database()?.ingest(family, &files)?;
            let mut ledger = self.ledger();
            pieces.into_iter().for_each(|piece| ledger.note_ingested(piece, family, None));
        }
        Ok(())
    }

    /// Deletes the obsolete pieces, once no commit names them.
    pub(in crate::store) fn drop_obsolete(&self) -> Result<()> {
        let mut obsolete = std::mem::take(&mut self.ledger().obsolete);
        obsolete.sort_unstable_by_key(|&(piece, family)| (family, piece));
        let stretches: Vec<_> = {
            let ledger = self.ledger();
            obsolete.chunk_by(|&one, &next| ledger.are_neighbours(one, next)).collect()
        };
        for stretch in stretches {
            let ((first, family), (last, _)) = (stretch[0], stretch[stretch.len() - 1]);
            let Some(family) = family else {
                self.folder.remove(&self.folder.path_of(first))?;
                continue;
            };
            if self.database()?.is_writable {
                self.admit_change()?;
                self.database()?.drop_pieces(family, first, last)?;
            }
            let mut ledger = self.ledger();
            let pieces = ledger.ingested.entry(family).or_default();
            stretch.iter().for_each(|(piece, _)| _ = pieces.remove(piece));
        }
        Ok(())
    }

    fn admit_change(&self) -> Result<()> {
        let admitted = self.folder.file_system()?.admit_database_change();
        admitted.cannot("change", &self.folder.shown_path().join(database::DATABASE))
    }
}

impl Ledger {
    /// Gives where the piece is, if this was its last slice.
    fn release(&mut self, piece: FileId) -> Option<Option<Family>> {
        let held = self.held.get_mut(&piece).expect("each slice holds its piece");
        held.slices -= 1;
        let Held { slices: 0, bytes, worker, family, .. } = *held else { return None };
        self.held.remove(&piece);
        self.held_bytes -= bytes;
        self.loose[worker].remove(&piece);
        Some(family)
    }

    fn note_ingested(&mut self, piece: FileId, family: Family, name: Option<String>) {
        self.ingested.entry(family).or_default().insert(piece);
        if let Some(held) = self.held.get_mut(&piece) {
            self.loose[held.worker].remove(&piece);
            (held.family, held.name) = (Some(family), name);
        }
    }

    /// Whether two pieces are in one column family, with no other between them.
    fn are_neighbours(
        &self,
        one: (FileId, Option<Family>),
        next: (FileId, Option<Family>),
    ) -> bool {
        let family = one.1.filter(|_| one.1 == next.1);
        family.is_some_and(|family| self.ingested[&family].range(one.0..).nth(1) == Some(&next.0))
    }
}

fn require_length(file: &AnchoredPath, bytes: u64) -> Result<()> {
    let found = file.metadata()?.len();
    if found == bytes { Ok(()) } else { Err(Error::cut_short(file.shown(), found, bytes)) }
}
