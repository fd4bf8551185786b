//! RocksDB as a store of pages. Each piece is one SST file that is ingested whole, overlaps no
//! other, and is dropped whole: there is no memtable, write-ahead log or compaction.

use std::collections::BTreeSet;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock, OnceLock};

use rocksdb::{
    BlockBasedIndexType, BlockBasedOptions, Cache, ChecksumType, DB, DBCompressionType,
    DBRawIterator, IngestExternalFileOptions, LiveFile, LogLevel, Options, ReadOptions,
    SstFileWriter,
};

use crate::store::folder::DATABASE;
use crate::store::{Context, Depth, Error, FileId, FileKind, Folder, Result, mapping};

/// Well below the usual limit of 1,024 descriptors.
const MAX_OPEN_FILES: i32 = 512;

/// The two sorts of page in a piece, in the order of their keys.
#[derive(Clone, Copy)]
pub(super) enum Column {
    Rests,
    Tags,
}

type PageKey = [u8; 17];

fn page_key(piece: u64, column: Column, page: u64) -> PageKey {
    let mut key = [column as u8; 17];
    key[..8].copy_from_slice(&piece.to_be_bytes());
    key[9..].copy_from_slice(&page.to_be_bytes());
    key
}

fn piece_of(file: &LiveFile) -> Option<u64> {
    Some(u64::from_be_bytes(*file.start_key.as_ref()?.first_chunk()?))
}

/// How pages are read, or are expected to be.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Access {
    /// Most of them, in order.
    Scan,
    /// A few here and there.
    Lookup,
}

fn options(cache_bytes: usize, access: Access) -> Options {
    let mut table = BlockBasedOptions::default();
    // RocksDB reads whole blocks: several tag pages for a scan, and a single one for a lookup.
    table.set_block_size(if access == Access::Scan { 28 << 10 } else { 2 << 10 });
    table.set_checksum_type(ChecksumType::XXH3);
    // Indexes grow with the visited set, so they have to compete for a cache of fixed size.
    table.set_index_type(BlockBasedIndexType::TwoLevelIndexSearch);
    table.set_cache_index_and_filter_blocks(true);
    table.set_block_cache(&Cache::new_lru_cache(cache_bytes));
    let mut options = Options::default();
    options.set_block_based_table_factory(&table);
    options.set_compression_type(DBCompressionType::None);
    options.set_disable_auto_compactions(true);
    options.set_max_open_files(MAX_OPEN_FILES);
    options.set_max_file_opening_threads(1);
    options.set_manifest_preallocation_size(0);
    options.set_log_level(LogLevel::Fatal);
    options.set_keep_log_file_num(1);
    options.set_stats_dump_period_sec(0);
    options.set_stats_persist_period_sec(0);
    options
}

fn failure(verb: &str, path: &Path, cause: &rocksdb::Error) -> Error {
    if cause.as_ref().contains("No space left") {
        return Error::io(verb, path, &io::Error::from_raw_os_error(libc::ENOSPC));
    }
    Error::Storage(format!("cannot {verb} {}: {cause}", path.display()))
}

/// The database of one process. It is opened on first use, which a run that fits in memory and
/// ends before its first commit never comes to.
pub(crate) struct Pages {
    folder: Arc<Folder>,
    path: PathBuf,
    cache_bytes: usize,
    is_writable: bool,
    database: OnceLock<Result<DB>>,
}

impl Pages {
    pub fn writable(folder: Arc<Folder>, cache_bytes: usize) -> Self {
        let path = folder.path().join(DATABASE);
        Self { folder, path, cache_bytes, is_writable: true, database: OnceLock::new() }
    }

    /// For checking. Opened for writing, RocksDB would delete the files that a damaged catalogue
    /// has lost track of.
    pub fn read_only(folder: Arc<Folder>) -> Self {
        Self { is_writable: false, ..Self::writable(folder, 1 << 20) }
    }

    fn database(&self) -> Result<&DB> {
        let open = || {
            let mut options = options(self.cache_bytes, Access::Scan);
            options.create_if_missing(self.is_writable);
            let opened = if self.is_writable {
                DB::open(&options, &self.path)
            } else {
                DB::open_for_read_only(&options, &self.path, false)
            };
            let database = opened.map_err(|cause| failure("open", &self.catalogue(), &cause))?;
            if self.is_writable {
                self.remove_notes();
            }
            Ok(database)
        };
        self.database.get_or_init(open).as_ref().map_err(Error::clone)
    }

    /// RocksDB leaves notes that it does not need and that have no checksums. Without them, every
    /// byte in the folder is checked.
    fn remove_notes(&self) {
        for entry in std::fs::read_dir(&self.path).into_iter().flatten().flatten() {
            let name = entry.file_name();
            if ["LOG", "OPTIONS-", "IDENTITY"]
                .iter()
                .any(|note| name.as_encoded_bytes().starts_with(note.as_bytes()))
            {
                let _ = std::fs::remove_file(entry.path());
            }
        }
    }

    /// The file in which RocksDB lists its SST files, or else the one that should name that file.
    fn catalogue(&self) -> PathBuf {
        let current = self.path.join("CURRENT");
        let name = std::fs::read_to_string(&current).unwrap_or_default();
        let named = name.strip_suffix('\n').map(|name| self.path.join(name));
        named.filter(|path| path.is_file()).unwrap_or(current)
    }

    fn live_files(&self) -> Result<Vec<LiveFile>> {
        let mut files =
            self.database()?.live_files().map_err(|cause| failure("list", &self.path, &cause))?;
        files.sort_by_key(piece_of);
        Ok(files)
    }

    fn path_of(&self, file: &LiveFile) -> PathBuf {
        self.path.join(file.name.trim_start_matches('/'))
    }

    /// The file of an ingested piece.
    pub(super) fn file_of(&self, piece: u64) -> Result<Option<PathBuf>> {
        let files = self.live_files()?;
        Ok(files.iter().find(|file| piece_of(file) == Some(piece)).map(|file| self.path_of(file)))
    }

    pub(super) fn new_piece(&self, access: Access) -> Result<PageWriter> {
        static OPTIONS: LazyLock<[Options; 2]> =
            LazyLock::new(|| [Access::Scan, Access::Lookup].map(|access| options(0, access)));
        let file = self.folder.new_file(FileKind::Piece);
        let (path, writer) =
            (self.folder.path_of(file), SstFileWriter::create(&OPTIONS[access as usize]));
        writer.open(&path).map_err(|cause| failure("write", &path, &cause))?;
        Ok(PageWriter { file, path, writer, bytes: 0 })
    }

    /// Counts a piece that is about to be ingested.
    pub(super) fn admit(&self, piece: &PageWriter) -> Result<()> {
        self.folder.count_written(piece.bytes);
        self.folder.file_system().admit_database_change(piece.bytes).cannot("write", &piece.path)
    }

    /// Syncs the piece and moves it into the database, which syncs its catalogue before it returns.
    pub(super) fn ingest(&self, mut piece: PageWriter) -> Result<()> {
        piece.writer.finish().map_err(|cause| failure("write", &piece.path, &cause))?;
        // RocksDB has just dropped the file from the page cache. Reading it back here, in one
        // sweep, spares a join the wait for each page.
        mapping::warm(&piece.path)?;
        let mut options = IngestExternalFileOptions::default();
        options.set_move_files(true);
        let ingested = self.database()?.ingest_external_file_opts(&options, vec![&piece.path]);
        ingested.map_err(|cause| failure("ingest", &piece.path, &cause))
    }

    pub(super) fn count_garbage(&self, bytes: u64) {
        self.folder.count_garbage(bytes);
    }

    /// Drops every piece but `kept`. With none kept and the database closed, removes it.
    pub fn keep_only(&self, kept: &BTreeSet<u64>) -> Result<()> {
        if kept.is_empty() && self.database.get().is_none() {
            return self.folder.remove(&self.path);
        }
        let pieces: Vec<u64> = self.live_files()?.iter().filter_map(piece_of).collect();
        for doomed in pieces.split(|piece| kept.contains(piece)) {
            let (Some(first), Some(last)) = (doomed.first(), doomed.last()) else { continue };
            self.folder.file_system().admit_database_change(0).cannot("prune", &self.path)?;
            let dropped = self
                .database()?
                .delete_file_in_range(first.to_be_bytes(), (last + 1).to_be_bytes());
            dropped.map_err(|cause| failure("prune", &self.path, &cause))?;
        }
        Ok(())
    }

    pub fn check(&self, pieces: &BTreeSet<u64>, depth: Depth) -> Result<()> {
        if pieces.is_empty() {
            return Ok(());
        }
        let files = self.live_files()?;
        for &piece in pieces {
            let Ok(at) = files.binary_search_by_key(&Some(piece), piece_of) else {
                return Err(Error::damaged(
                    &self.catalogue(),
                    format!("it does not list piece {piece}"),
                ));
            };
            let path = self.path_of(&files[at]);
            let found = path.metadata().cannot("read", &path)?.len();
            if found != files[at].size as u64 {
                return Err(Error::cut_short(&path, found, files[at].size as u64));
            }
            if depth == Depth::Contents {
                self.read_through(piece, &path)?;
            }
        }
        Ok(())
    }

    fn read_through(&self, piece: u64, path: &Path) -> Result<()> {
        let mut options = ReadOptions::default();
        options.fill_cache(false);
        options.set_iterate_upper_bound((piece + 1).to_be_bytes());
        let mut pages = self.database()?.raw_iterator_opt(options);
        pages.seek(piece.to_be_bytes());
        while pages.valid() {
            pages.next();
        }
        pages.status().map_err(|cause| Error::damaged(path, cause))
    }

    /// A reader of one column.
    pub(super) fn cursor(&self, column: Column, access: Access) -> Result<Cursor<'_>> {
        let mut options = ReadOptions::default();
        // A scan would only flush the indexes out of the cache.
        options.fill_cache(access == Access::Lookup);
        let pages = self.database()?.raw_iterator_opt(options);
        Ok(Cursor { path: &self.path, pages, column, at: None })
    }
}

/// Writes the pages of one piece, in the order of their keys.
pub(super) struct PageWriter {
    file: FileId,
    path: PathBuf,
    writer: SstFileWriter<'static>,
    bytes: u64,
}

impl PageWriter {
    pub fn number(&self) -> u64 {
        self.file.1
    }

    pub fn bytes(&self) -> u64 {
        self.bytes
    }

    pub fn put(&mut self, column: Column, page: u64, bytes: &[u8]) -> Result<()> {
        // The key, and RocksDB's trailer and index entry.
        const OVERHEAD_BYTES: u64 = 64;
        self.bytes += bytes.len() as u64 + OVERHEAD_BYTES;
        let key = page_key(self.number(), column, page);
        self.writer.put(key, bytes).map_err(|cause| failure("write", &self.path, &cause))
    }
}

pub(super) struct Cursor<'a> {
    path: &'a Path,
    pages: DBRawIterator<'a>,
    column: Column,
    at: Option<(u64, u64)>,
}

impl Cursor<'_> {
    /// A page that must exist.
    #[inline]
    pub fn page(&mut self, piece: u64, page: u64) -> Result<&[u8]> {
        if self.at != Some((piece, page)) {
            self.move_to(piece, page)?;
        }
        Ok(self.pages.value().expect("the cursor is on a page"))
    }

    fn move_to(&mut self, piece: u64, page: u64) -> Result<()> {
        let key = page_key(piece, self.column, page);
        if self.at.take() == Some((piece, page.wrapping_sub(1))) {
            self.pages.next()
        } else {
            self.pages.seek(key)
        }
        self.pages.status().map_err(|cause| failure("read", self.path, &cause))?;
        if self.pages.key() != Some(&key) {
            return Err(Error::damaged(self.path, format!("piece {piece} has no page {page}")));
        }
        self.at = Some((piece, page));
        Ok(())
    }
}
