//! Pieces, the files that sorted runs consist of: their layout, writing, reading, and RocksDB.

mod database;
mod layout;
mod open;
mod page;
mod reader;
mod registry;
mod sst_writer;

pub(crate) use database::DATABASE;
#[cfg(test)]
pub(crate) use database::Database;
pub(crate) use layout::{Piece, PieceWriter, TagPage};
pub(crate) use open::{OpenPiece, PieceCache, Stretch};
pub(crate) use page::Column;
pub(crate) use reader::{PieceReader, check_piece_from};
pub(crate) use registry::Pieces;
pub(crate) use sst_writer::is_start_of_piece;
