//! Random models: the JIT against the interpreter, through the real program.

#[path = "../support/seeds.rs"]
mod seeds;

use std::ops::Range;
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use serde_json::{Value, json};

use crate::random_model::{Mode, generate};
use crate::run::{COUNT, check, folder, for_all, report};

/// Tests the model of each seed, given its text and a folder that holds it as `model.pml`, and
/// returns how many were tested. `DREACH_SEEDS=100..200` in the environment replaces the default range.
fn for_all_models(default: Range<u64>, test: impl Fn(&str, &Path) + Sync) -> usize {
    let seeds = seeds::seeds(default);
    let tested = AtomicUsize::new(0);
    for_all(seeds.clone().collect(), |&seed| {
        let mode = if seed % 2 == 0 { Mode::Language } else { Mode::ALL[(seed / 2 % 7) as usize] };
        let model = generate(seed, mode);
        let folder = folder(&[("model.pml", model.as_bytes())]);
        // Some models are too large for a quick test, or past a limit.
        let limited = [&COUNT[..], &["--max-states=20000", "--workers=1"]].concat();
        if check(folder.path(), "model.pml", &limited)
            .status
            .code()
            .is_none_or(|code| !matches!(code, 2 | 3))
        {
            test(&model, folder.path());
            tested.fetch_add(1, Relaxed);
        }
    });
    assert!(tested.load(Relaxed) > seeds.count() * 8 / 10);
    tested.into_inner()
}

#[test]
fn the_jit_agrees_with_the_interpreter() {
    let violated = AtomicUsize::new(0);
    let tested = for_all_models(0..150, |model, folder| {
        let answer = |engine| -> Value {
            let options = [engine, "--workers=1", "--reduce=none", "--keep-going"];
            let report = report(folder, "model.pml", &options);
            let keys = ["states", "transitions", "depth", "violations", "unreached"];
            keys.iter().map(|key| report.get(key).unwrap().clone()).collect()
        };
        let interpreted = answer("--engine=interpreter");
        assert_eq!(answer("--engine=jit"), interpreted, "{model}");
        violated.fetch_add(usize::from(interpreted[3] != json!([])), Relaxed);
    });
    assert!((tested / 5..tested * 4 / 5).contains(&violated.into_inner()));
}
