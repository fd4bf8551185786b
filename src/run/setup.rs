//! The file with what a run was begun with. It is written first, so it is enough to begin again.

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::search::Plan;
use crate::store::{AnchoredPath, read_sealed, seal};

/// The line before the caller's bytes.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Header {
    pub plan: Plan,
    pub ranks: usize,
}

pub(super) fn seal_setup(header: Header, setup: &[u8]) -> Vec<u8> {
    let line = serde_json::to_vec(&header).expect("the header is plain data");
    seal(&[&line[..], b"\n", setup].concat())
}

/// Gives the header, which format 1 did not have, and the caller's bytes.
pub(super) fn read_setup(file: &AnchoredPath) -> Result<(Option<Header>, Vec<u8>)> {
    let (version, body) = read_sealed(file)?;
    if version == 1 {
        return Ok((None, body));
    }
    let (line, setup) = split_line(&body);
    let header = serde_json::from_slice(line).map_err(|why| Error::damaged(file.shown(), why))?;
    Ok((Some(header), setup.to_vec()))
}

pub(super) fn setup_checksum(setup: &[u8]) -> u64 {
    crate::hash::xxh3_64(setup)
}

/// The first line, and what follows its end.
pub(super) fn split_line(bytes: &[u8]) -> (&[u8], &[u8]) {
    match bytes.iter().position(|&byte| byte == b'\n') {
        Some(end) => (&bytes[..end], &bytes[end + 1..]),
        None => (bytes, &[]),
    }
}
