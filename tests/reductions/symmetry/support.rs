//! Searches with symmetry under the full audit, and compares with the unreduced search.

use crate::explore::{Exploration, NONE, Proviso, explore, notes, options, program, search};
use dreach_disk::unstable::ir::{Passes, Program};
use dreach_disk::unstable::system::{Audit, Options, Reductions, System};

pub const SYMMETRY: Reductions = Reductions { symmetry: true, ..NONE };
pub const ALL: Reductions = Reductions { dead: true, por: true, symmetry: true };

pub fn build(text: &str, passes: Passes, options: Options) -> System {
    System::new(Program { passes, ..program(text) }, Options { audit: Audit::All, ..options })
        .unwrap()
}

/// As a plain `check` searches, in which one failure may stand for another.
pub fn first_failure(reductions: Reductions) -> Options {
    Options { keep_going: false, ..options(reductions) }
}

/// Checks the verdict against the unreduced search, and that every trail replays.
#[track_caller]
pub fn reduced(text: &str, options: Options) -> (System, Exploration) {
    let system = build(text, Passes::ALL, options);
    let found = explore(&system, Proviso::Queued, 1_000_000).expect("the model is small");
    let plain = search(text, NONE).1.violations;
    assert_eq!(plain.is_empty(), found.violations.is_empty(), "{text}");
    assert!(!options.keep_going || plain.keys().eq(found.violations.keys()), "{text}");
    for &property in found.violations.keys() {
        found.replay(&system, property).unwrap_or_else(|why| panic!("{why}\n{text}"));
    }
    (system, found)
}

/// Checks the group, and returns the numbers of states and of orbits.
#[track_caller]
pub fn orbits(text: &str, group: &str) -> (usize, usize) {
    let (system, found) = reduced(text, first_failure(SYMMETRY));
    assert_eq!(system.symmetry_group(), Some(group), "{:?}", notes(&system));
    reduced(text, first_failure(ALL));
    (search(text, NONE).1.states.len(), found.states.len())
}

#[track_caller]
pub fn broken_at(line: u32, text: &str) {
    let (system, _) = reduced(text, first_failure(SYMMETRY));
    assert_eq!(system.symmetry_group(), None, "{text}");
    let lines: Vec<_> = notes(&system).iter().map(|note| note.1).collect();
    assert_eq!(lines, [line], "{:?}\n{text}", notes(&system));
}

pub fn all_of(count: usize) -> String {
    match count {
        ..=3 => format!(
            "all permutations of {}",
            (0..count).map(|pid| format!("p[{pid}]")).collect::<Vec<_>>().join(", ")
        ),
        _ => format!("all permutations of p[0] to p[{}]", count - 1),
    }
}
