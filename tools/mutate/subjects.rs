//! The models of a campaign.

use crate::compare::{Baseline, SETUPS};
use crate::mutation::mutate;
use crate::random_model::{Dice, Mode, Placement, RandomModel};
use dreach_disk::unstable::promela::{self, Request};
use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::{fs, io};
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

/// The mutants of one model that are tried before a folder counts as used up.
const MAX_ROUNDS: u64 = 10_000;

pub struct Subject {
    /// Fit for a file's name.
    pub name: String,
    pub text: String,
    /// The mode or the mutations that made it.
    pub origins: Vec<String>,
    pub placements: Vec<Placement>,
}

/// The model with this number. The modes take turns, the richest more often.
pub fn generated(number: u64) -> Subject {
    use Mode::*;
    const TURNS: [Mode; 12] = [
        Language,
        Language,
        Language,
        Handover,
        Handover,
        Local,
        Cyclic,
        Symmetric,
        Symmetric,
        NearlySymmetric,
        NearlySymmetric,
        Spawning,
    ];
    let (round, turn) = (number / TURNS.len() as u64, number as usize % TURNS.len());
    let mode = TURNS[turn];
    let count = |turns: &[Mode]| turns.iter().filter(|&&other| other == mode).count() as u64;
    // A nearly symmetric model may equal the symmetric one of the same seed.
    let first = if mode == NearlySymmetric { 1 << 32 } else { 0 };
    let model = RandomModel::new(first + round * count(&TURNS) + count(&TURNS[..turn]), mode);
    let (name, origins) = (format!("generated-{number}"), vec![format!("{mode:?}")]);
    Subject { name, text: model.text(), origins, placements: model.placements }
}

/// A model as it is, after the preprocessor.
pub fn read(path: &Path) -> Result<Subject, String> {
    let request = Request { model: path.into(), ..Request::default() };
    let text = promela::load(&request).map_err(|error| error.to_string())?.preprocessed;
    let name = path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
    Ok(Subject { name, text, origins: Vec::new(), placements: Vec::new() })
}

/// Every file under a folder that is a model with a process and few enough states.
pub fn originals(folder: &Path, max_states: usize) -> io::Result<Vec<Subject>> {
    let mut originals = Vec::new();
    for path in files(folder)? {
        let Ok(subject) = read(&path) else { continue };
        let baseline = Baseline::new(&subject.text, &SETUPS[0], max_states);
        if baseline.is_ok_and(|it| !it.system.program().initial.is_empty()) {
            let name =
                path.strip_prefix(folder).unwrap_or(&path).to_string_lossy().replace('/', "-");
            originals.push(Subject { name, ..subject });
        }
    }
    Ok(originals)
}

fn files(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let mut found = Vec::new();
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        if entry.file_type()?.is_dir() {
            found.extend(files(&entry.path())?);
        } else {
            found.push(entry.path());
        }
    }
    found.sort();
    Ok(found)
}

/// One mutant of each model in turn, none twice. Each depends only on the seed, its model and its
/// round, so Spin's answers stay useful when the folder grows.
pub fn mutants(originals: &[Subject], seed: u64) -> impl Iterator<Item = Subject> {
    let mut seen: HashSet<u64> = originals.iter().map(|it| xxh3_64(it.text.as_bytes())).collect();
    let turns = (0..MAX_ROUNDS).flat_map(move |round| originals.iter().map(move |it| (it, round)));
    turns.filter_map(move |(original, round)| {
        let name = format!("{}-{round}", original.name);
        let mut dice = Dice::new(xxh3_64_with_seed(name.as_bytes(), seed));
        let (text, mutations) = mutate(&original.text, &mut dice);
        let origins = mutations.iter().map(|mutation| format!("{mutation:?}")).collect();
        let is_new = seen.insert(xxh3_64(text.as_bytes()));
        is_new.then_some(Subject { name, text, origins, placements: Vec::new() })
    })
}
