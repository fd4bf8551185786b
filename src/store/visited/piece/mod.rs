//! Pieces, the files that sorted runs consist of: their layout, writing, reading, and RocksDB.
//!
//! | module | job |
//! |---|---|
//! | `layout` | how fingerprints are packed into pages |
//! | `page` | a page's key in RocksDB, and its extent in the file |
//! | `sst_writer` | writing the pages as a file that RocksDB can ingest |
//! | `open` | reading pages straight from that file |
//! | `reader` | reading a whole piece, to merge it or to check it |
//! | `registry` | which pieces are in use, where their files are, and when they go |
//! | `database` | the calls to RocksDB |

mod database;
mod layout;
mod open;
mod page;
mod reader;
mod registry;
mod sst_writer;

#[cfg(test)]
pub(super) use database::Database;
pub(crate) use database::{Cursor, DATABASE};
pub(super) use layout::PieceWriter;
pub(crate) use layout::{Piece, TagPage};
pub(super) use open::{OpenPiece, PieceCache, Span};
pub(crate) use page::Column;
pub(super) use reader::PieceReader;
pub(crate) use reader::check_piece_from;
pub(crate) use registry::Pieces;
