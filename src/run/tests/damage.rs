//! A damaged, shortened or missing file is named, and never leads to a verdict.

use std::fs;

use super::*;
use crate::run::{Error, verify};

/// Leaves a stopped run that has a file of every kind.
fn stopped_run(scratch: &Scratch, graph: &Graph) -> PathBuf {
    let has = |dir: &Path, kind: &str| {
        files(dir).iter().any(|file| file.to_string_lossy().starts_with(kind))
    };
    let stop_at = |depth| {
        let dir = scratch.dir();
        let plan = Plan { keep_going: true, ..BFS };
        start(&dir, graph, plan, &Options { max_depth: Some(depth), ..options(1, true) });
        dir
    };
    (1..20).map(stop_at).find(|dir| has(dir, "drops-") && has(dir, "trail-")).unwrap()
}

#[test]
fn every_file_is_checked() {
    let scratch = Scratch::new();
    let graph = Graph { has_bugs: true, ..Graph::new(4, 800) };
    let dir = stopped_run(&scratch, &graph);
    let written =
        files(&dir).into_iter().filter(|file| dir.join(file).metadata().unwrap().len() > 0);
    let names: Vec<String> = written.map(|file| file.display().to_string()).collect();
    for name in &names {
        let path = dir.join(name);
        let intact = fs::read(dir.join(name)).unwrap();
        let mut flipped = intact.clone();
        flipped[intact.len() / 4] ^= 0x10;
        for damaged in [Some(&flipped[..]), Some(&intact[..intact.len() / 2]), Some(&[]), None] {
            damaged
                .map_or_else(|| fs::remove_file(&path), |bytes| fs::write(&path, bytes))
                .unwrap();
            let resumed =
                Run::open(&dir).and_then(|mut run| run.search(&graph, &options(2, false), |_| {}));
            for error in [verify(&dir).err(), resumed.err()] {
                let Some(Error::Storage(message)) = error else { panic!("{name}: {error:?}") };
                assert!(message.contains(name), "{name}: {message}");
            }
        }
        fs::write(&path, intact).unwrap();
    }
    assert_eq!(verify(&dir).unwrap().files as usize, names.len() - 2);
    let (run, outcome) = resume(&dir, &graph, &options(2, false));
    graph.check(&run, &outcome);
}

#[test]
fn a_file_from_another_run_does_not_pass() {
    let first = Scratch::new();
    let second = Scratch::new();
    let graph = Graph { has_bugs: true, ..Graph::new(4, 800) };
    let dir = stopped_run(&first, &graph);
    let other = stopped_run(&second, &graph);
    let links = |dir: &Path| {
        dir.join(
            files(dir).iter().find(|file| file.to_string_lossy().starts_with("links-0")).unwrap(),
        )
    };
    fs::copy(links(&other), links(&dir)).unwrap();
    let message = verify(&dir).err().unwrap().to_string();
    assert!(message.contains(&format!("{} is damaged", links(&dir).display())), "{message}");
}
