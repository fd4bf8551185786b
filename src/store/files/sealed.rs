//! Small files that are read whole: one line with the format version and a checksum, then a body.

use std::io::Read;

use super::path::AnchoredPath;
use crate::error::{Error, Result};

/// Covers the files and the fingerprint. A change to them needs a new version, and every earlier
/// one must still be read.
const FORMAT_VERSION: u64 = 3;

const MAGIC: &str = "dreach-disk format ";

/// The contents of a file that holds `body`.
pub(crate) fn seal(body: &[u8]) -> Vec<u8> {
    seal_as(FORMAT_VERSION, body)
}

fn seal_as(version: u64, body: &[u8]) -> Vec<u8> {
    let checksum = xxhash_rust::xxh3::xxh3_64_with_seed(body, version);
    [format!("{MAGIC}{version} {checksum:016x}\n").as_bytes(), body].concat()
}

/// The format version and the body of a file.
pub(crate) fn read_sealed(place: &AnchoredPath) -> Result<(u64, Vec<u8>)> {
    let (bytes, path) = (place.read()?, place.shown());
    let (version, body) =
        split(&bytes).ok_or_else(|| Error::damaged(path, "its first line is not a header"))?;
    let intact = seal_as(version, body) == bytes;
    if (1..=FORMAT_VERSION).contains(&version) {
        return if intact {
            Ok((version, body.to_vec()))
        } else {
            Err(Error::damaged(path, "its checksum is wrong"))
        };
    }
    let mismatch =
        format!("format version {version}, and this release reads up to version {FORMAT_VERSION}");
    Err(if intact {
        Error::Usage(format!("{} has {mismatch}; use a newer dreach-disk", path.display()))
    } else {
        Error::damaged(path, format!("its checksum is wrong; it claims {mismatch}"))
    })
}

/// Whether `place` holds a sealed file, or what a crash may leave of one: its start, or zeros.
pub(crate) fn looks_sealed(place: &AnchoredPath) -> bool {
    let mut start = Vec::new();
    let mut read = |file: std::fs::File| file.take(MAGIC.len() as u64).read_to_end(&mut start);
    place.is_plain_file()
        && place.open().is_ok_and(|file| read(file).is_ok())
        && (MAGIC.as_bytes().starts_with(&start) || start.iter().all(|&byte| byte == 0))
}

fn split(bytes: &[u8]) -> Option<(u64, &[u8])> {
    let end = bytes.iter().position(|&byte| byte == b'\n')?;
    let header = str::from_utf8(&bytes[..end]).ok()?.strip_prefix(MAGIC)?;
    Some((header.split(' ').next()?.parse().ok()?, &bytes[end + 1..]))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(bytes: &[u8]) -> Result<Vec<u8>> {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(file.path(), bytes).unwrap();
        read_sealed(&AnchoredPath::at(file.path())).map(|(_, body)| body)
    }

    #[test]
    fn every_flipped_bit_and_every_cut_is_noticed() {
        let sealed = seal(b"two\nlines");
        assert_eq!(read(&sealed).unwrap(), b"two\nlines");
        for at in 0..sealed.len() {
            assert!(matches!(read(&sealed[..at]), Err(Error::Storage(_))));
            for bit in 0..8 {
                let mut damaged = sealed.clone();
                damaged[at] ^= 1 << bit;
                assert!(matches!(read(&damaged), Err(Error::Storage(_))));
            }
        }
    }

    #[test]
    fn a_newer_version_is_refused() {
        let Err(Error::Usage(message)) = read(&seal_as(FORMAT_VERSION + 1, b"{}")) else {
            panic!()
        };
        assert!(message.contains("format version 4") && message.contains("newer"), "{message}");
    }
}
