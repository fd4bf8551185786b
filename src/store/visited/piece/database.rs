//! RocksDB as a store of pieces, with a column family for each worker. Each piece is one SST file
//! that is ingested whole, overlaps no other, and is dropped whole: there is no memtable,
//! write-ahead log or compaction.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{self, ErrorKind};

use rocksdb::{
    BlockBasedOptions, Cache, ColumnFamily, ColumnFamilyDescriptor, DB, DBCompressionType,
    DBRawIterator, DEFAULT_COLUMN_FAMILY_NAME, IngestExternalFileOptions, LogLevel, Options,
    ReadOptions,
};

use super::page::{Column, end_key, first_key, page_key, piece_of_key};
use crate::error::{Context, Error, Result};
use crate::store::files::{
    AnchoredPath, DescriptorUse, FileId, FileKind, Folder, descriptor_share, has_process_locks,
};

/// The name of RocksDB's directory in the run folder.
pub(crate) const DATABASE: &str = "visited";
/// The file that names RocksDB's *catalogue*, which is its `MANIFEST` file. The database exists for as
/// long as this does.
const CURRENT: &str = "CURRENT";

/// The column family of a worker, or with `None` the default one, which gets no new pieces.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Family(pub Option<usize>);

impl Family {
    fn name(self) -> String {
        match self.0 {
            Some(worker) => format!("worker-{worker}"),
            None => DEFAULT_COLUMN_FAMILY_NAME.into(),
        }
    }

    fn parse(name: &str) -> Self {
        Self(name.strip_prefix("worker-").and_then(|worker| worker.parse().ok()))
    }
}

/// What RocksDB's catalogue says of a piece.
pub(crate) struct Listed {
    pub piece: FileId,
    pub family: Family,
    /// The name of the piece's SST file in RocksDB's directory.
    pub name: String,
    pub bytes: u64,
}

fn options(cache_bytes: usize) -> Options {
    let mut table = BlockBasedOptions::default();
    // Indexes grow with the visited set, so they have to compete for a cache of fixed size.
    table.set_cache_index_and_filter_blocks(true);
    table.set_block_cache(&Cache::new_lru_cache(cache_bytes));
    let mut options = Options::default();
    options.set_block_based_table_factory(&table);
    options.set_compression_type(DBCompressionType::None);
    options.set_disable_auto_compactions(true);
    options.set_max_open_files(descriptor_share(DescriptorUse::Database).min(512) as i32);
    options.set_table_cache_num_shard_bits(0);
    options.set_max_file_opening_threads(1);
    options.set_skip_stats_update_on_db_open(true);
    options.set_manifest_preallocation_size(0);
    options.set_log_level(LogLevel::Fatal);
    options.set_keep_log_file_num(1);
    options.set_stats_dump_period_sec(0);
    options.set_stats_persist_period_sec(0);
    options
}

/// Converts RocksDB's error about something at or below `path`. RocksDB passes an error number on only as
/// text, so that is how a full disk is recognised.
fn failure(verb: &str, path: &AnchoredPath, cause: &rocksdb::Error) -> Error {
    for (words, code) in [("No space left", libc::ENOSPC), ("quota exceeded", libc::EDQUOT)] {
        if cause.as_ref().contains(words) {
            return Error::io(verb, path.shown(), &io::Error::from_raw_os_error(code));
        }
    }
    Error::Storage(format!("cannot {verb} {}: {}", path.shown().display(), retell(path, cause)))
}

/// RocksDB's message, with the path that the user knows in place of the real one.
fn retell(path: &AnchoredPath, cause: &rocksdb::Error) -> String {
    cause.as_ref().replace(&*path.real().to_string_lossy(), &path.shown().to_string_lossy())
}

pub(crate) struct Database {
    rocks: DB,
    /// This field is dropped after `rocks`, whose paths lead through its anchor.
    path: AnchoredPath,
    pub is_writable: bool,
}

impl Database {
    /// Opens or creates the database, with a column family for each of `workers` workers.
    pub fn writable(folder: &Folder, workers: usize, cache_bytes: usize) -> Result<Self> {
        let path = folder.path().join(DATABASE);
        folder.require_writable()?;
        match fs::create_dir(path.real()) {
            Err(cause) if cause.kind() == ErrorKind::AlreadyExists => {}
            created => created.cannot("create", path.shown())?,
        }
        let path = path.pin()?;
        let mut options = options(cache_bytes);
        options.create_if_missing(true);
        options.create_missing_column_families(true);
        let opened = families(&path, &options, workers)
            .and_then(|families| DB::open_cf_descriptors(&options, path.real(), families));
        let rocks = opened.map_err(|cause| cannot_open(&path, &cause))?;
        // RocksDB's notes are not needed and have no checksums. Without them, every byte can be checked.
        for name in path.names()?.iter().filter(|name| is_note(name)) {
            let _ = fs::remove_file(path.join(name).real());
        }
        Ok(Self { rocks, path, is_writable: true })
    }

    /// Opens the database without changing it. Opened for writing, RocksDB would delete the files that a
    /// damaged catalogue has lost track of.
    pub fn read_only(folder: &Folder, cache_bytes: usize) -> Result<Self> {
        let path = folder.path().join(DATABASE).pin()?;
        let options = options(cache_bytes);
        let opened = families(&path, &options, 0).and_then(|families| {
            DB::open_cf_descriptors_read_only(&options, path.real(), families, false)
        });
        let rocks = opened.map_err(|cause| cannot_open(&path, &cause))?;
        Ok(Self { rocks, path, is_writable: false })
    }

    pub fn path(&self) -> &AnchoredPath {
        &self.path
    }

    /// All the pieces in the database.
    pub fn list(&self) -> Result<Vec<Listed>> {
        let files = self.rocks.live_files().map_err(|cause| failure("list", &self.path, &cause))?;
        let listed = files.into_iter().filter_map(|file| {
            Some(Listed {
                piece: piece_of_key(file.start_key.as_ref()?)?,
                family: Family::parse(&file.column_family_name),
                name: file.name.trim_start_matches('/').to_owned(),
                bytes: file.size as u64,
            })
        });
        Ok(listed.collect())
    }

    /// The error for a `piece` that the database should have and does not.
    pub fn lacks(&self, piece: FileId) -> Error {
        let cause = format!("it does not list {}; is it from another run or copy?", piece.name());
        Error::damaged(catalogue(&self.path).shown(), cause)
    }

    /// Moves the synced `files` into `family`. RocksDB syncs its catalogue before it returns.
    pub fn ingest(&self, family: Family, files: &[AnchoredPath]) -> Result<()> {
        let mut options = IngestExternalFileOptions::default();
        options.set_move_files(true);
        let paths = files.iter().map(AnchoredPath::real).collect();
        let ingested =
            self.rocks.ingest_external_file_cf_opts(self.handle(family), &options, paths);
        ingested.map_err(|cause| failure("add to", &self.path, &cause))
    }

    /// Drops the pieces of `family` from `first` to `last`, both included.
    pub fn drop_pieces(&self, family: Family, first: FileId, last: FileId) -> Result<()> {
        let from = first_key(first);
        let to = end_key(last);
        let dropped = self.rocks.delete_file_in_range_cf(self.handle(family), from, to);
        dropped.map_err(|cause| failure("prune", &self.path, &cause))
    }

    pub fn cursor(&self, family: Family) -> Cursor<'_> {
        let mut options = ReadOptions::default();
        // Pages would only flush the indexes out of the cache.
        options.fill_cache(false);
        let pages = self.rocks.raw_iterator_cf_opt(self.handle(family), options);
        Cursor { path: &self.path, pages, current: None }
    }

    fn handle(&self, family: Family) -> &ColumnFamily {
        self.rocks.cf_handle(&family.name()).expect("all column families were opened")
    }
}

/// The column families to open: all that the database has, and one for each of `workers` workers.
fn families(
    path: &AnchoredPath,
    options: &Options,
    workers: usize,
) -> std::result::Result<Vec<ColumnFamilyDescriptor>, rocksdb::Error> {
    let mut names: BTreeSet<String> =
        (0..workers).map(Some).chain([None]).map(|worker| Family(worker).name()).collect();
    if path.join(CURRENT).exists() {
        names.extend(DB::list_cf(options, path.real())?);
    }
    Ok(names.into_iter().map(|name| ColumnFamilyDescriptor::new(name, options.clone())).collect())
}

/// The error for a database that does not open. It names the catalogue where that is the likely cause.
fn cannot_open(path: &AnchoredPath, cause: &rocksdb::Error) -> Error {
    match failure("open", path, cause) {
        Error::Storage(message) if cause.kind() != rocksdb::ErrorKind::IOError => {
            Error::Storage(format!("{message} (reading {})", catalogue(path).shown().display()))
        }
        _ if !catalogue(path).exists() => {
            Error::io("read", catalogue(path).shown(), &ErrorKind::NotFound.into())
        }
        error => error,
    }
}

/// The file in which RocksDB lists its SST files, or else the one that should name that file.
fn catalogue(database: &AnchoredPath) -> AnchoredPath {
    let name = fs::read_to_string(database.join(CURRENT).real()).unwrap_or_default();
    let named = name.strip_suffix('\n').map(|name| database.join(name));
    named.filter(AnchoredPath::is_plain_file).unwrap_or_else(|| database.join(CURRENT))
}

/// Whether `name` is `prefix`, a number of at least six digits and `suffix`, as RocksDB names its files.
fn is_numbered(name: &str, prefix: &str, suffix: &str) -> bool {
    let number = name.strip_prefix(prefix).and_then(|rest| rest.strip_suffix(suffix));
    number.is_some_and(|digits| digits.len() >= 6 && digits.bytes().all(|it| it.is_ascii_digit()))
}

/// Whether `name` is one of the files in which RocksDB keeps its log, its identity and its options.
fn is_note(name: &str) -> bool {
    ["LOG", "IDENTITY"].contains(&name)
        || [("OPTIONS-", ""), ("OPTIONS-", ".dbtmp"), ("LOG.old.", "")]
            .iter()
            .any(|(prefix, suffix)| is_numbered(name, prefix, suffix))
}

/// Removes the files of the database, which is closed, and leaves any others in its directory.
pub(crate) fn remove(folder: &Folder) -> Result<()> {
    let path = folder.path().join(DATABASE);
    if !path.join(CURRENT).read().is_ok_and(|name| name.starts_with(b"MANIFEST-")) {
        return Ok(());
    }
    folder.file_system()?.admit_database_change().cannot("remove", path.shown())?;
    let forms = [("", ".sst"), ("", ".log"), ("", ".dbtmp"), ("MANIFEST-", "")];
    for name in path.names()? {
        let is_data = forms.iter().any(|(prefix, suffix)| is_numbered(&name, prefix, suffix));
        let file = path.join(&name);
        if (is_data || is_note(&name) || name == "LOCK") && file.is_plain_file() {
            fs::remove_file(file.real()).cannot("remove", file.shown())?;
        }
    }
    // `CURRENT` goes last, and after a sync. RocksDB refuses to create a database among the remains of
    // another, so a crash must not leave them without it.
    let _ = path.open()?.sync_all();
    fs::remove_file(path.join(CURRENT).real()).cannot("remove", path.shown())?;
    let _ = fs::remove_dir(path.real());
    Ok(())
}

/// Whether the file system has the locks and the hard links that RocksDB needs for writing.
pub(crate) fn can_be_written_in(folder: &Folder) -> Result<bool> {
    folder.require_writable()?;
    let first = folder.path_of(folder.new_file(FileKind::Queue));
    let second = folder.path_of(folder.new_file(FileKind::Queue));
    let file = File::create_new(first.real()).cannot("write", first.shown())?;
    let has_both = has_process_locks(&file) && fs::hard_link(first.real(), second.real()).is_ok();
    drop(file);
    folder.remove(&first)?;
    folder.remove(&second)?;
    Ok(has_both)
}

/// Reads pages through RocksDB, which is quickest if they come in order.
pub(crate) struct Cursor<'a> {
    path: &'a AnchoredPath,
    pages: DBRawIterator<'a>,
    /// The piece, the column and the number of the page that the iterator is on.
    current: Option<(FileId, Column, u64)>,
}

impl Cursor<'_> {
    /// Reads a page that must exist. The error says what is wrong with the piece.
    pub fn page(
        &mut self,
        piece: FileId,
        column: Column,
        page: u64,
    ) -> std::result::Result<&[u8], String> {
        let wanted = (piece, column, page);
        let before = self.current.take();
        if before != Some(wanted) {
            let key = page_key(piece, column, page);
            if before == Some((piece, column, page.wrapping_sub(1))) {
                self.pages.next();
            } else {
                self.pages.seek(&key);
            }
            self.pages.status().map_err(|cause| retell(self.path, &cause))?;
            if self.pages.key() != Some(&key) {
                return Err(format!("it has no page {page} of {}", piece.name()));
            }
        }
        self.current = Some(wanted);
        Ok(self.pages.value().expect("the cursor is on a page"))
    }
}
