//! The names of a run's numbered files.

use std::hash::{BuildHasher, RandomState};

use serde::{Deserialize, Serialize};

use crate::store::fingerprint::seeded_checksum;

/// The kinds of numbered file. A kind's position in this list goes into checksums, so new kinds go last.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum FileKind {
    /// A segment of a queue.
    Queue,
    /// Which records of a segment turned out to be duplicates.
    Drops,
    /// The parent links of one worker.
    Links,
    /// The choices of one violation.
    Trail,
    /// A piece of the visited set on its way into RocksDB.
    Piece,
    /// Edges or marks of the search for cycles.
    Graph,
    /// A log of the changes to one worker's slices, which only `store::legacy` reads.
    #[serde(rename = "Views")]
    Slices,
    /// The setup of a run that was started over with another one.
    Setup,
    /// Undecided fingerprints that wait for a join.
    #[serde(rename = "Aside")]
    Overflow,
}

/// The first word of each kind's file names, in the order of [`FileKind`].
const PREFIXES: [(FileKind, &str); 9] = [
    (FileKind::Queue, "queue"),
    (FileKind::Drops, "drops"),
    (FileKind::Links, "links"),
    (FileKind::Trail, "trail"),
    (FileKind::Piece, "piece"),
    (FileKind::Graph, "graph"),
    (FileKind::Slices, "views"),
    (FileKind::Setup, "setup"),
    (FileKind::Overflow, "aside"),
];

/// A number that is drawn at random each time that a folder is opened. It goes into the name and the
/// checksums of each file made then, so two copies of a folder never give one name to different contents.
///
/// The low bits are a hash of the high bits and the run, which tells a run's files from all others.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize,
)]
pub(crate) struct Stamp(pub(in crate::store) u64);

impl Stamp {
    /// The stamp of a file or commit that has none. No new one gets it; see `store::legacy`.
    pub const NONE: Self = Self(0);
    const CHECK_BITS: u32 = 16;

    /// Draws a stamp for the run that has this `salt`.
    pub fn random(salt: u64) -> Self {
        Self::checked(RandomState::new().hash_one(std::process::id()) | 1 << 63, salt)
    }

    /// The stamp with the high bits of `random`, and the check bits that go with them.
    fn checked(random: u64, salt: u64) -> Self {
        let high = random >> Self::CHECK_BITS << Self::CHECK_BITS;
        let check = seeded_checksum(&high.to_le_bytes(), salt);
        Self(high | check >> (u64::BITS - Self::CHECK_BITS))
    }

    /// Whether this stamp was drawn for the run that has this `salt`.
    pub(super) fn is_drawn_with(self, salt: u64) -> bool {
        self != Self::NONE && self == Self::checked(self.0, salt)
    }
}

/// Names a numbered file by its kind, its number and its stamp. Manifests store it as a list of the three.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct FileId(
    pub(in crate::store) FileKind,
    pub(in crate::store) u64,
    #[serde(default)] pub(in crate::store) Stamp,
);

impl FileId {
    pub fn kind(self) -> FileKind {
        self.0
    }

    pub(in crate::store) fn number(self) -> u64 {
        self.1
    }

    pub(in crate::store) fn stamp(self) -> Stamp {
        self.2
    }

    pub fn name(self) -> String {
        let Self(kind, number, stamp) = self;
        let (_, prefix) = PREFIXES[kind as usize];
        match stamp {
            Stamp::NONE => format!("{prefix}-{number}"),
            Stamp(stamp) => format!("{prefix}-{number}-{stamp:016x}"),
        }
    }

    /// The file that has exactly this `name`, if any can.
    pub fn parse(name: &str) -> Option<Self> {
        let mut parts = name.split('-');
        let prefix = parts.next()?;
        let &(kind, _) = PREFIXES.iter().find(|(_, known)| *known == prefix)?;
        let number = parts.next()?.parse().ok()?;
        let stamp = match parts.next() {
            Some(hex) => Stamp(u64::from_str_radix(hex, 16).ok()?),
            None => Stamp::NONE,
        };
        let file = Self(kind, number, stamp);
        (file.name() == name).then_some(file)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_exact_form_of_a_name_parses() {
        for (kind, _) in PREFIXES {
            for file in [Stamp::NONE, Stamp::random(7)].map(|stamp| FileId(kind, 12, stamp)) {
                assert_eq!(FileId::parse(&file.name()), Some(file));
                assert_eq!(FileId::parse(&format!("{}.bak", file.name())), None);
            }
        }
        for name in ["queue-", "queue-012", "queue-+1", "queue-1-2", "queue-notes", "stack-1"] {
            assert_eq!(FileId::parse(name), None);
        }
    }

    #[test]
    fn a_stamp_tells_its_run() {
        let stamp = Stamp::checked(0x9e37_79b9_7f4a_7c15, 7);
        assert!(stamp.is_drawn_with(7) && !stamp.is_drawn_with(8));
        assert_ne!(Stamp::random(7), Stamp::random(7));
    }
}
