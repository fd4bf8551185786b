//! The files that a commit names: syncing them, checking them, and deleting all others.

mod inventory;
mod read_through;

pub(crate) use inventory::Inventory;
pub(crate) use read_through::{ReadThrough, Unread};
