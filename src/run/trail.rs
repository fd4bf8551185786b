//! Reads back the choices that the search has saved for a violation. For a Promela model, the
//! top-level module `trail` replays them and puts them into words.

use std::sync::Arc;

use super::Finding;
use crate::error::Error;
use crate::model::Choice;
use crate::search::decode_choice;
use crate::store::{Folder, LinkReader};

/// The choices of a trail, from the initial state on, read from disk as they are needed.
pub struct Trail {
    /// The trail's file, which has the last choice first. A trail without steps has no file.
    reader: Option<LinkReader>,
    /// How many choices of other trails come before this one in the file.
    offset: u64,
    /// How many choices have not been read.
    remaining: u64,
}

impl Trail {
    pub(super) fn open(folder: &Arc<Folder>, finding: &Finding) -> Result<Self, Error> {
        let reader = (finding.depth > 0)
            .then(|| LinkReader::open(folder.clone(), finding.trail))
            .transpose()?;
        Ok(Self { reader, offset: finding.trail_offset, remaining: finding.depth })
    }
}

impl Iterator for Trail {
    type Item = Result<Choice, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        self.remaining = self.remaining.checked_sub(1)?;
        let link = self.reader.as_mut()?.get(self.offset + self.remaining);
        Some(link.map(|link| decode_choice(link.choice)).inspect_err(|_| self.remaining = 0))
    }
}
