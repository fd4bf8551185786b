//! Reads the files that only earlier releases wrote. Nothing here writes.
//!
//! | module | format | what differs from today's files |
//! |---|---|---|
//! | `column_frames` | 1 | queue segments were compressed with zstd |
//! | `slice_log` | 2 | a long list of slices lay in a file beside the manifest |
//! | `unindexed_piece` | 1 | pieces had no index of their pages |
//! | `unstamped_files` | 1 | names and checksums had no stamp |
//!
//! The other differences of format 1 need no code of their own. Its manifests lack the fields that are
//! marked `#[serde(default)]`: stamps, a piece's index, and the digest of a file of links. A missing stamp
//! is `Stamp::NONE`, which leaves names, checksums and RocksDB keys as they were then. And all its pieces
//! are in RocksDB's default column family.

mod column_frames;
mod slice_log;
mod unindexed_piece;
mod unstamped_files;

pub(super) use column_frames::ColumnFrames;
pub(super) use slice_log::SliceLog;
pub(super) use unindexed_piece::UnindexedPiece;
pub(super) use unstamped_files::is_own_unstamped_file;
