//! Sealed files, such as the setup and the manifest, which are small and read whole. Each has one line
//! with the format version and a checksum, and then a body.

use std::io::Read;

use super::path::AnchoredPath;
use crate::error::{Error, Result};
use crate::store::fingerprint::seeded_checksum;

/// The version of the run folder's format, which covers all its files and the fingerprint. A change to
/// any of them needs a new version.
const FORMAT_VERSION: u64 = 3;

const MAGIC: &str = "dreach-disk format ";

/// The contents of a sealed file that holds `body`.
pub(crate) fn seal(body: &[u8]) -> Vec<u8> {
    seal_as(FORMAT_VERSION, body)
}

fn seal_as(version: u64, body: &[u8]) -> Vec<u8> {
    let checksum = seeded_checksum(body, version);
    [format!("{MAGIC}{version} {checksum:016x}\n").as_bytes(), body].concat()
}

/// Reads and checks a sealed file, and returns its format version and its body.
pub(crate) fn read_sealed(file: &AnchoredPath) -> Result<(u64, Vec<u8>)> {
    let bytes = file.read()?;
    let path = file.shown();
    let Some((version, body)) = split_header(&bytes) else {
        return Err(Error::damaged(path, "its first line is not a header"));
    };
    let is_intact = seal_as(version, body) == bytes;
    if (1..=FORMAT_VERSION).contains(&version) {
        if !is_intact {
            return Err(Error::damaged(path, "its checksum is wrong"));
        }
        return Ok((version, body.to_vec()));
    }
    let mismatch =
        format!("format version {version}, and this release reads up to version {FORMAT_VERSION}");
    if !is_intact {
        return Err(Error::damaged(path, format!("its checksum is wrong; it claims {mismatch}")));
    }
    Err(Error::Usage(format!("{} has {mismatch}; use a newer dreach-disk", path.display())))
}

/// Whether `path` holds a sealed file, or what a crash may leave of one: its start, or zeros.
pub(crate) fn looks_sealed(path: &AnchoredPath) -> bool {
    if !path.is_plain_file() {
        return false;
    }
    let Ok(file) = path.open() else { return false };
    let mut start = Vec::new();
    if file.take(MAGIC.len() as u64).read_to_end(&mut start).is_err() {
        return false;
    }
    MAGIC.as_bytes().starts_with(&start) || start.iter().all(|&byte| byte == 0)
}

/// The version that the first line of `bytes` claims, and the body after that line.
fn split_header(bytes: &[u8]) -> Option<(u64, &[u8])> {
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
        let version = format!("format version {}", FORMAT_VERSION + 1);
        assert!(message.contains(&version) && message.contains("newer"), "{message}");
    }
}
