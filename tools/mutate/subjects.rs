//! The models of a campaign.

use crate::compare::{Baseline, SETUPS};
use crate::graft::graft;
use crate::mutation::{mutate, propositions};
use crate::oracles::{Case, Query};
use crate::random_model::{Dice, Mode, Placement, RandomModel};
use crate::sparse_model;
use dreach_disk::unstable::promela::{self, Request};
use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::{fs, io};
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

/// The mutants of one model that are tried before a folder counts as used up.
const MAX_ROUNDS: u64 = 10_000;

/// How often a dense model is of each mode.
const MODES: [(Mode, usize); 7] = [
    (Mode::Language, 3),
    (Mode::Handover, 2),
    (Mode::Local, 1),
    (Mode::Cyclic, 1),
    (Mode::Symmetric, 2),
    (Mode::NearlySymmetric, 2),
    (Mode::Spawning, 1),
];

/// One pair of generated models in this many is dense. Those take much longer than sparse ones.
const DENSE_SHARE: u64 = 12;

pub struct Subject {
    /// Fit for a file's name.
    pub name: String,
    pub case: Case,
    /// The generator or the mutations that made it.
    pub origins: Vec<String>,
    /// The statements of a dense model.
    pub placements: Vec<Placement>,
    /// Whether it is always compared in every [setup](crate::compare::SETUPS).
    pub needs_setups: bool,
}

/// The model with this number. One with an odd number has a liveness property and fairness.
pub fn generated(number: u64) -> Subject {
    let name = format!("generated-{number}");
    let is_fair = number % 2 == 1;
    if number / 2 % DENSE_SHARE != DENSE_SHARE - 1 {
        let case = sparse_model::generate(number, is_fair);
        let origins = vec!["Sparse".into()];
        return Subject { name, case, origins, placements: Vec::new(), needs_setups: false };
    }
    let mut dice = Dice::new(number);
    let mode = dice.weighted(&MODES).expect("the weights are not 0");
    let model = RandomModel::new(number, mode);
    let mut case = Case::new(model.text(), model.propositions);
    if is_fair {
        case.add_fair_property(&mut dice);
    }
    let origins = vec![format!("{mode:?}")];
    Subject { name, case, origins, placements: model.placements, needs_setups: true }
}

/// A model as it is, after the preprocessor.
pub fn read(path: &Path, query: Query) -> Result<Subject, String> {
    let request = Request { model: path.into(), ..Request::default() };
    let text = promela::load(&request).map_err(|error| error.to_string())?.preprocessed;
    let name = path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
    let propositions = propositions(&text, &mut Dice::new(0));
    let case = Case { text, query, propositions };
    Ok(Subject { name, case, origins: Vec::new(), placements: Vec::new(), needs_setups: true })
}

/// Every file under a folder that is a model with a process and few enough states.
pub fn originals(folder: &Path, max_states: usize) -> io::Result<Vec<Subject>> {
    let mut originals = Vec::new();
    for path in files(folder)? {
        let Ok(subject) = read(&path, Query::default()) else { continue };
        let baseline = Baseline::new(&subject.case.text, &SETUPS[0], max_states);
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
    let hash = |subject: &Subject| {
        xxh3_64(format!("{} {}", subject.case.text, subject.case.query.describe()).as_bytes())
    };
    let mut seen: HashSet<u64> = originals.iter().map(hash).collect();
    let turns = (0..MAX_ROUNDS).flat_map(move |round| originals.iter().map(move |it| (it, round)));
    let all = turns.map(move |(original, round)| mutant(original, round, seed));
    all.filter(move |mutant| seen.insert(hash(mutant)))
}

/// Half of all mutants get a graft, and half have a liveness property and fairness.
fn mutant(original: &Subject, round: u64, seed: u64) -> Subject {
    let name = format!("{}-{round}", original.name);
    let mut dice = Dice::new(xxh3_64_with_seed(name.as_bytes(), seed));
    let is_fair = dice.percent(50);
    if dice.percent(50)
        && let Some(case) = graft(&original.case.text, is_fair, &mut dice)
    {
        let origins = vec!["Graft".into()];
        return Subject { name, case, origins, placements: Vec::new(), needs_setups: false };
    }
    let (text, mutations) = mutate(&original.case.text, &mut dice);
    let propositions = propositions(&text, &mut dice);
    let mut case = Case::new(text, propositions);
    if is_fair {
        case.add_fair_property(&mut dice);
    }
    let origins = mutations.iter().map(|mutation| format!("{mutation:?}")).collect();
    Subject { name, case, origins, placements: Vec::new(), needs_setups: !is_fair }
}
