//! The form in which a run folder holds an analysed [`System`], so that a resume analyses nothing.
//!
//! The form is plain data: numbers, strings and lists, in a fixed order. The files beside this one
//! are its schema. They name every field and give every variant its number, so the types that the
//! analyses work with can be renamed and reordered freely, and a field that is added to one of them
//! does not compile until it has a place here. Machine code is never saved.
//!
//! A change to the schema needs a new [`VERSION`], and every earlier version must still be read.

mod code;
mod codec;
mod program;
mod reductions;

use super::definition::System;
use super::first_successors::FirstSuccessors;
use super::options::{Audit, Options};
use crate::execute::{Engine, jit};
use codec::{Input, Malformed, Saved, record};
use std::time::Instant;

/// The first number of the saved form.
const VERSION: u32 = 1;
const ZSTD_LEVEL: i32 = 1;

/// Why a saved system cannot be used.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum LoadError {
    #[error("its saved system is not well formed")]
    Malformed,
    #[error("its saved system has version {0}, and this release reads up to version {VERSION}")]
    Newer(u32),
    #[error(
        "this release gives its saved system other successors than the release that began the run"
    )]
    OtherSuccessors,
}

impl From<Malformed> for LoadError {
    fn from(_: Malformed) -> Self {
        Self::Malformed
    }
}

record!(FirstSuccessors { expansions, digest });
record!(System {
    program,
    options,
    code,
    plan,
    symmetry,
    images_are_reachable,
    removals,
    real_start,
    reset_start,
    notes,
} unsaved {
    library: jit::Library::new(&code, program.sites.len()),
    has_resets: code.has_resets(),
    precautions: Vec::new(),
    built: Instant::now(),
    audit_nanos: 0.into(),
});
record!(Options { checks, reductions, keep_going, scans_pause } unsaved {
    engine: Engine::Auto,
    audit: Audit::Sample,
});

impl System {
    /// The saved form: all that the analyses have decided, and a digest of the first successors.
    pub fn to_bytes(&self) -> Vec<u8> {
        encode(self, FirstSuccessors::sample(self))
    }

    /// Loads what [`to_bytes`](Self::to_bytes) gave, and makes sure that it still has the same
    /// first successors. The engine and the audit change no state, so the caller chooses them anew.
    pub fn from_bytes(bytes: &[u8], engine: Engine, audit: Audit) -> Result<Self, LoadError> {
        let (mut system, expected) = decode(bytes)?;
        system.options.engine = engine;
        system.options.audit = audit;
        if FirstSuccessors::of(&system, expected.expansions) != expected {
            return Err(LoadError::OtherSuccessors);
        }
        system.prepare_tails();
        Ok(system)
    }
}

fn encode(system: &System, first_successors: FirstSuccessors) -> Vec<u8> {
    let mut plain = Vec::new();
    VERSION.save(&mut plain);
    system.save(&mut plain);
    first_successors.save(&mut plain);
    zstd::bulk::compress(&plain, ZSTD_LEVEL).expect("compressing in memory cannot fail")
}

fn decode(bytes: &[u8]) -> Result<(System, FirstSuccessors), LoadError> {
    let plain = zstd::decode_all(bytes).map_err(|_| Malformed)?;
    let mut input = Input::new(&plain);
    let version = u32::load(&mut input)?;
    if version > VERSION {
        return Err(LoadError::Newer(version));
    }
    let system = System::load(&mut input)?;
    let first_successors = FirstSuccessors::load(&mut input)?;
    input.finish()?;
    Ok((system, first_successors))
}

/// What a release with another order of successors would have saved: the same system, with the
/// digest that it has when the options of each choice are taken from last to first.
#[cfg(test)]
pub(crate) fn with_digest_of_reversed_options(bytes: &[u8]) -> Vec<u8> {
    let (mut reversed, _) = decode(bytes).unwrap();
    for instance in &mut reversed.code.instances {
        for location in &instance.locations {
            instance.edges[location.edges.clone()].reverse();
        }
    }
    let digest = FirstSuccessors::sample(&reversed);
    encode(&decode(bytes).unwrap().0, digest)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ir::Program;

    fn saved() -> Vec<u8> {
        System::new(Program::default(), Options::default()).unwrap().to_bytes()
    }

    fn load(plain: &[u8]) -> Result<(), LoadError> {
        decode(&zstd::bulk::compress(plain, ZSTD_LEVEL).unwrap()).map(drop)
    }

    #[test]
    fn a_form_that_is_cut_short_or_too_long_is_refused() {
        let plain = zstd::decode_all(&saved()[..]).unwrap();
        assert_eq!(load(&plain), Ok(()));
        for len in 0..plain.len() {
            assert_eq!(load(&plain[..len]), Err(LoadError::Malformed), "{len} bytes");
        }
        assert_eq!(load(&[&plain[..], &[0]].concat()), Err(LoadError::Malformed));
    }

    #[test]
    fn a_later_version_is_named() {
        assert_eq!(load(&[VERSION as u8 + 1]), Err(LoadError::Newer(VERSION + 1)));
    }
}
