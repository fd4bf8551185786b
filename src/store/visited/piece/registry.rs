//! The pieces of one process: which are in use, where their files are, and when they go.
//!
//! A new piece is a *loose* file in the run folder. A commit has RocksDB *ingest* it into its worker's
//! column family, so a piece that a merge consumes before then never costs RocksDB anything. Where RocksDB
//! cannot write, for lack of locks or hard links, pieces simply stay loose.
//!
//! A piece is *held* while a sorted run has a slice of it. After that it is deleted, or is *obsolete*
//! until the next commit if the last one names it.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use super::database::{self, Cursor, DATABASE, Database, Family};
use super::layout::Piece;
use crate::error::{Context, Error, Result};
use crate::store::files::{AnchoredPath, FileId, FileKind, Folder};
use crate::store::fingerprint::KeyRange;

/// Up to this many pieces in a column family, every commit ingests. An ingestion takes time for each piece
/// that the family has already.
const PROMPT_INGESTION_PIECES: usize = 1024;
/// Beyond `PROMPT_INGESTION_PIECES`, an ingestion waits for one loose piece to this many ingested ones.
const INGESTED_PER_LOOSE: usize = 64;

/// The registry of pieces, which all workers of a process share.
pub(crate) struct Pieces {
    folder: Arc<Folder>,
    /// The size of RocksDB's block cache.
    cache_bytes: usize,
    is_writable: bool,
    can_ingest: OnceLock<Result<bool>>,
    /// RocksDB is opened on first use, which a search that ends before its first commit never comes to.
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
    /// The pieces in each column family, obsolete ones included.
    ingested: BTreeMap<Family, BTreeSet<FileId>>,
    obsolete: Vec<PieceFile>,
}

/// What is known of a piece that is in use.
struct Held {
    /// How many slices hold the piece.
    slices: u32,
    bytes: u64,
    /// The worker that ingests the piece if it is loose.
    worker: usize,
    /// The column family that has the piece, or `None` if it is loose.
    family: Option<Family>,
    /// The name that RocksDB has given to the piece's file, once RocksDB has been asked.
    sst_name: Option<String>,
}

/// A piece, and where its file is. The order puts the pieces of a column family together.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct PieceFile {
    /// The column family that has the piece, or `None` if it is loose.
    family: Option<Family>,
    piece: FileId,
}

impl Pieces {
    /// An empty registry for a search. RocksDB's block cache gets `cache_bytes`.
    pub fn writable(folder: Arc<Folder>, cache_bytes: usize) -> Self {
        Self {
            folder,
            cache_bytes,
            is_writable: true,
            can_ingest: OnceLock::new(),
            database: OnceLock::new(),
            ledger: Mutex::default(),
        }
    }

    /// A registry that has found `pieces`, for checking them. It changes nothing in the folder.
    pub(in crate::store) fn read_only(folder: Arc<Folder>, pieces: &[Piece]) -> Result<Self> {
        let registry = Self { is_writable: false, ..Self::writable(folder, 1 << 20) };
        let worker = registry.add_worker(KeyRange::ALL);
        for piece in pieces {
            registry.hold(piece, worker);
        }
        registry.locate()?;
        Ok(registry)
    }

    pub(in crate::store) fn folder(&self) -> &Arc<Folder> {
        &self.folder
    }

    fn ledger(&self) -> MutexGuard<'_, Ledger> {
        self.ledger.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Returns the number of the worker that owns `range`, which is new unless `range` is known. All
    /// workers must be added before the first piece is read or ingested.
    pub(in crate::store) fn add_worker(&self, range: KeyRange) -> usize {
        let mut ledger = self.ledger();
        if let Some(worker) = ledger.ranges.iter().position(|&known| known == range) {
            return worker;
        }
        ledger.ranges.push(range);
        ledger.loose.push(BTreeSet::new());
        ledger.ranges.len() - 1
    }

    pub(in crate::store) fn workers(&self) -> usize {
        self.ledger().ranges.len()
    }

    /// The number of held pieces.
    pub(in crate::store) fn count(&self) -> usize {
        self.ledger().held.len()
    }

    /// The size of all held pieces.
    pub(in crate::store) fn bytes(&self) -> u64 {
        self.ledger().held_bytes
    }

    pub(in crate::store) fn holds(&self, file: FileId) -> bool {
        self.ledger().held.contains_key(&file)
    }

    /// Counts one more slice of `piece`. A piece that was not held is taken to be loose, until
    /// [`Self::locate`] has looked.
    pub(in crate::store) fn hold(&self, piece: &Piece, worker: usize) {
        let Ledger { held, held_bytes, loose, .. } = &mut *self.ledger();
        let held = held.entry(piece.file()).or_insert_with(|| {
            *held_bytes += piece.bytes;
            loose[worker].insert(piece.file());
            Held { slices: 0, bytes: piece.bytes, worker, family: None, sst_name: None }
        });
        held.slices += 1;
    }

    /// Counts one slice of `piece` less. With its last, the piece is deleted unless a commit may name it.
    pub(in crate::store) fn release(&self, piece: &Piece) -> Result<()> {
        let Some(file) = self.ledger().release(piece.file()) else { return Ok(()) };
        if file.family.is_none() && !self.folder.may_be_committed(piece.file()) {
            return self.folder.discard(piece.file(), piece.bytes);
        }
        self.make_obsolete(file, piece.bytes);
        Ok(())
    }

    /// Counts one slice of `piece` less, and leaves all deleting to the next commit, if there is one.
    pub(in crate::store) fn abandon(&self, piece: &Piece) {
        let Some(file) = self.ledger().release(piece.file()) else { return };
        self.make_obsolete(file, piece.bytes);
    }

    fn make_obsolete(&self, file: PieceFile, bytes: u64) {
        self.ledger().obsolete.push(file);
        self.folder.count_garbage(file.piece, bytes);
    }

    fn can_ingest(&self) -> Result<bool> {
        let find_out = || Ok(self.is_writable && database::can_be_written_in(&self.folder)?);
        self.can_ingest.get_or_init(find_out).clone()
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

    /// Finds the file of each held piece after a resume, and notes all other pieces in RocksDB as obsolete.
    /// If every held piece is loose, a writable registry removes the database.
    pub(in crate::store) fn locate(&self) -> Result<()> {
        let mut not_loose: BTreeSet<FileId> = self.ledger().held.keys().copied().collect();
        for file in self.folder.files()? {
            if file.kind() == FileKind::Piece {
                not_loose.remove(&file);
            }
        }
        if !not_loose.is_empty() {
            self.locate_ingested(not_loose)?;
        } else if self.is_writable {
            database::remove(&self.folder)?;
        }
        // No page's checksum covers the end of a file, and RocksDB would refuse to ingest a short one.
        let ledger = self.ledger();
        for piece in ledger.loose.iter().flatten() {
            require_length(&self.folder.path_of(*piece), ledger.held[piece].bytes)?;
        }
        Ok(())
    }

    /// Takes in RocksDB's list of pieces, which must have all those that are `missing` from the folder.
    fn locate_ingested(&self, mut missing: BTreeSet<FileId>) -> Result<()> {
        let directory = self.folder.path().join(DATABASE);
        if !directory.exists()
            && let Some(&piece) = missing.first()
        {
            return Err(Error::Storage(format!(
                "{} is missing, and so is {}",
                directory.shown().display(),
                self.folder.shown_path_of(piece).display()
            )));
        }
        let database = self.database()?;
        for listed in database.list()? {
            let piece = listed.piece;
            self.ledger().note_ingested(piece, listed.family, Some(listed.name.clone()));
            if !self.holds(piece) {
                self.ledger().obsolete.push(PieceFile { family: Some(listed.family), piece });
            } else if !missing.remove(&piece) {
                // The piece is loose as well: an ingestion was cut short just before it removed that name.
                self.ledger().obsolete.push(PieceFile { family: None, piece });
            } else if !self.is_writable {
                require_length(&database.path().join(&listed.name), listed.bytes)?;
            }
        }
        match missing.first() {
            Some(&piece) => Err(database.lacks(piece)),
            None => Ok(()),
        }
    }

    /// The path of a held piece's file.
    pub(in crate::store) fn path_of(&self, piece: FileId) -> Result<AnchoredPath> {
        if self.family_of(piece).is_none() {
            return Ok(self.folder.path_of(piece));
        }
        let database = self.database()?;
        let mut ledger = self.ledger();
        if ledger.held[&piece].sst_name.is_none() {
            for listed in database.list()? {
                if let Some(held) = ledger.held.get_mut(&listed.piece) {
                    held.sst_name = Some(listed.name);
                }
            }
        }
        let name = ledger.held[&piece].sst_name.as_ref().ok_or_else(|| database.lacks(piece))?;
        Ok(database.path().join(name))
    }

    /// The error for a piece that is not as it was written.
    pub(in crate::store) fn damaged(&self, piece: FileId, cause: impl std::fmt::Display) -> Error {
        match self.path_of(piece) {
            Ok(path) => Error::damaged(path.shown(), cause),
            Err(error) => error,
        }
    }

    fn family_of(&self, piece: FileId) -> Option<Family> {
        self.ledger().held.get(&piece)?.family
    }

    /// A way to read `piece` through RocksDB, or `None` if it is loose.
    pub(in crate::store) fn cursor(&self, piece: FileId) -> Result<Option<Cursor<'_>>> {
        let Some(family) = self.family_of(piece) else { return Ok(None) };
        Ok(Some(self.database()?.cursor(family)))
    }

    /// Moves the loose pieces of `worker`, which are all synced, into its column family, if they are enough.
    pub(in crate::store) fn ingest(&self, worker: usize) -> Result<()> {
        let family = Family(Some(worker));
        let pieces = self.ledger().due_for_ingestion(worker, family);
        if pieces.is_empty() || !self.can_ingest()? {
            return Ok(());
        }
        let paths: Vec<AnchoredPath> =
            pieces.iter().map(|&file| self.folder.path_of(file)).collect();
        self.admit_change()?;
        self.database()?.ingest(family, &paths)?;
        let mut ledger = self.ledger();
        for piece in pieces {
            ledger.note_ingested(piece, family, None);
        }
        Ok(())
    }

    /// Deletes the obsolete pieces, once no commit names them. RocksDB drops neighbours in one call.
    pub(in crate::store) fn drop_obsolete(&self) -> Result<()> {
        let mut obsolete = std::mem::take(&mut self.ledger().obsolete);
        obsolete.sort_unstable();
        let groups: Vec<&[PieceFile]> = {
            let ledger = self.ledger();
            obsolete.chunk_by(|&one, &next| ledger.are_neighbours(one, next)).collect()
        };
        for neighbours in groups {
            let first = neighbours[0];
            let last = neighbours[neighbours.len() - 1];
            let Some(family) = first.family else {
                self.folder.remove(&self.folder.path_of(first.piece))?;
                continue;
            };
            if self.database()?.is_writable {
                self.admit_change()?;
                self.database()?.drop_pieces(family, first.piece, last.piece)?;
            }
            let mut ledger = self.ledger();
            let ingested = ledger.ingested.entry(family).or_default();
            for dropped in neighbours {
                ingested.remove(&dropped.piece);
            }
        }
        Ok(())
    }

    /// Fails if the folder may not be changed, which RocksDB would not notice.
    fn admit_change(&self) -> Result<()> {
        let admitted = self.folder.file_system()?.admit_database_change();
        admitted.cannot("change", &self.folder.shown_path().join(DATABASE))
    }
}

impl Ledger {
    /// Counts one slice of `piece` less. If that was its last, forgets the piece and returns where it is.
    fn release(&mut self, piece: FileId) -> Option<PieceFile> {
        let held = self.held.get_mut(&piece).expect("each slice holds its piece");
        held.slices -= 1;
        if held.slices > 0 {
            return None;
        }
        let Held { bytes, worker, family, .. } = *held;
        self.held.remove(&piece);
        self.held_bytes -= bytes;
        self.loose[worker].remove(&piece);
        Some(PieceFile { family, piece })
    }

    /// All loose pieces of `worker`, or none while they are too few for the size of its `family`.
    fn due_for_ingestion(&self, worker: usize, family: Family) -> Vec<FileId> {
        let ingested = self.ingested.get(&family).map_or(0, BTreeSet::len);
        let most_loose = ingested.saturating_sub(PROMPT_INGESTION_PIECES) / INGESTED_PER_LOOSE;
        let loose = &self.loose[worker];
        if loose.len() > most_loose { loose.iter().copied().collect() } else { Vec::new() }
    }

    fn note_ingested(&mut self, piece: FileId, family: Family, sst_name: Option<String>) {
        self.ingested.entry(family).or_default().insert(piece);
        if let Some(held) = self.held.get_mut(&piece) {
            self.loose[held.worker].remove(&piece);
            held.family = Some(family);
            held.sst_name = sst_name;
        }
    }

    /// Whether two pieces are in one column family, with no other between them.
    fn are_neighbours(&self, one: PieceFile, next: PieceFile) -> bool {
        let Some(family) = one.family else { return false };
        next.family == one.family
            && self.ingested[&family].range(one.piece..).nth(1) == Some(&next.piece)
    }
}

fn require_length(file: &AnchoredPath, bytes: u64) -> Result<()> {
    let found = file.metadata()?.len();
    if found == bytes { Ok(()) } else { Err(Error::cut_short(file.shown(), found, bytes)) }
}
