//! Folders that are put together from copies that went their own ways, and from other runs.

use std::fs;

use super::ranks::on_ranks;
use super::*;
use crate::run::{Error, Status, verify};

fn copy_folder(from: &Path, to: &Path) {
    for file in files(from) {
        copy_file(&from.join(&file), &to.join(&file));
    }
}

fn copy_file(from: &Path, to: &Path) {
    fs::create_dir_all(to.parent().unwrap()).unwrap();
    fs::copy(from, to).unwrap();
}

/// Searches `graph` and then, as a sub-run, once more. Each may be stopped by `max_states`.
fn go_on(dir: &Path, ranks: usize, graph: &Graph, options: &Options) -> Result<(), Error> {
    let ends = on_ranks(ranks, |cluster| {
        let mut run = Run::open_on(&cluster, dir)?;
        let outcome = run.search(graph, options, |_| {})?;
        if is_finished(&outcome) {
            graph.check(&run, &outcome);
            let mut second = run.sub_run("second", run.plan(), b"")?;
            let outcome = second.search(graph, options, |_| {})?;
            if is_finished(&outcome) {
                graph.check(&second, &outcome);
            }
        }
        Ok(())
    });
    ends.into_iter().collect()
}

/// Runs of one graph that share their first commits, and a run of another.
fn relatives(root: &Path, ranks: usize, graph: &Graph, random: &mut fastrand::Rng) -> [PathBuf; 4] {
    let [ancestor, one, other, stranger] = ["a", "b", "c", "d"].map(|name| root.join(name));
    let plan = [BFS, Plan { keep_going: true, ..BFS }, DFS][random.usize(..3)];
    let another = Graph { has_bugs: !graph.has_bugs, ..Graph::new(random.u64(..), 300) };
    let in_sub_run = random.bool();
    let mut advance = |dir: &Path, graph: &Graph, states: std::ops::Range<u64>| {
        if in_sub_run {
            let finish = |cluster| {
                Run::open_on(&cluster, dir).unwrap().search(graph, &options(1, false), |_| {})
            };
            on_ranks(ranks, finish).into_iter().for_each(|end| drop(end.unwrap()));
        }
        let max_states = Some(random.u64(states));
        let options = Options { max_states, ..options(random.usize(1..3), true) };
        go_on(dir, ranks, graph, &options).unwrap();
    };
    for (dir, graph, setup) in [(&ancestor, graph, b"one"), (&stranger, &another, b"two")] {
        on_ranks(ranks, |cluster| drop(Run::create_on(&cluster, dir, setup, plan).unwrap()));
        advance(dir, graph, 10..100);
    }
    for copy in [&one, &other] {
        copy_folder(&ancestor, copy);
        advance(copy, graph, 100..350);
    }
    [one, other, ancestor, stranger]
}

/// Copies some files of `from` over `dir`, in one of four ways: all below one folder, files at
/// random, files under the name of another of their kind, or only the first half of each. The first
/// `setup` stays, since it says which model the result must be right for.
fn mix(from: &Path, dir: &Path, random: &mut fastrand::Rng) {
    let theirs = files(from);
    let ours = files(dir);
    let way = random.u32(..5);
    let folder = theirs[random.usize(..theirs.len())].parent().unwrap().to_owned();
    let kind = |file: &Path| -> String {
        let name = file.file_name().unwrap().to_string_lossy();
        name.split('-').next().unwrap().chars().filter(|it| !it.is_ascii_digit()).collect()
    };
    for file in &theirs {
        let is_first_setup = ["setup", "rank-0/setup"].iter().any(|name| file == Path::new(name));
        let is_chosen = if way < 2 { file.starts_with(&folder) } else { random.u32(..4) == 0 };
        if is_first_setup || !is_chosen {
            continue;
        }
        let alike = ours.iter().filter(|it| it.parent() == file.parent() && kind(it) == kind(file));
        let target = match random.choice(alike.collect::<Vec<_>>()) {
            Some(namesake) if way >= 3 => dir.join(namesake),
            _ => dir.join(file),
        };
        let old = fs::read(&target).unwrap_or_default();
        copy_file(&from.join(file), &target);
        if way == 4 {
            let new = fs::read(&target).unwrap();
            let half = old.len() / 2 / 4096 * 4096;
            fs::write(target, [&new[..half.min(new.len())], &old[half..]].concat()).unwrap();
        }
    }
}

#[test]
fn a_mixture_of_folders_gives_the_right_result_or_none() {
    let scratch = Scratch::new();
    let seeds = seeds(0..12);
    let seed_count = seeds.end - seeds.start;
    let mut refused = 0;
    let mut finished = 0;
    for seed in seeds {
        let root = scratch.dir();
        let mut random = fastrand::Rng::with_seed(seed);
        let ranks = 1 + seed as usize % 2;
        let has_bugs = seed % 4 > 1;
        let graph = Graph { has_bugs, reach: 40, ..Graph::new(seed, 400) };
        let sources = relatives(&root, ranks, &graph, &mut random);
        for trial in 0..12 {
            let dir = root.join(trial.to_string());
            copy_folder(&sources[0], &dir);
            for _ in 0..random.usize(1..3) {
                mix(&sources[random.usize(1..4)], &dir, &mut random);
            }
            let verified = verify(&dir);
            let options = options(random.usize(1..3), random.bool());
            match go_on(&dir, ranks, &graph, &options) {
                Ok(()) => finished += 1,
                Err(error) => {
                    assert!(verified.is_err(), "seed {seed}, trial {trial}: intact, but {error}");
                    refused += 1;
                }
            }
        }
    }
    assert!(
        refused > seed_count && finished > seed_count,
        "{refused} refused, {finished} finished"
    );
}

#[test]
fn the_visited_set_of_a_copy_that_went_further_is_refused() {
    let scratch = Scratch::new();
    let graph = Graph { reach: 6, ..Graph::new(1, 2000) };
    let [one, other] = ["one", "other"].map(|name| scratch.root.path().join(name));
    let until = |depth| Options { max_depth: Some(depth), ..options(1, false) };
    start(&one, &graph, BFS, &until(5));
    copy_folder(&one, &other);
    resume(&one, &graph, &until(8));
    resume(&other, &graph, &until(9));
    copy_folder(&other.join("visited"), &one.join("visited"));
    for error in [verify(&one).err(), go_on(&one, 1, &graph, &options(1, false)).err()] {
        assert!(error.unwrap().to_string().contains("from another run or copy"));
    }
}

#[test]
fn a_rank_that_is_missing_behind_or_from_a_copy_is_named() {
    let scratch = Scratch::new();
    let graph = Graph::new(1, 2000);
    let [one, other, early] = ["one", "other", "early"].map(|name| scratch.root.path().join(name));
    let until = |states| Options { max_states: Some(states), ..options(1, false) };
    on_ranks(2, |cluster| drop(Run::create_on(&cluster, &early, b"", BFS).unwrap()));
    for dir in [&one, &other] {
        copy_folder(&early, dir);
        go_on(dir, 2, &graph, &until(100)).unwrap();
    }
    for (source, cause) in
        [(Some(&other), "another copy"), (Some(&early), "at commit 0"), (None, "missing")]
    {
        fs::remove_dir_all(one.join("rank-1")).unwrap();
        source.inspect(|source| copy_folder(&source.join("rank-1"), &one.join("rank-1")));
        for error in [verify(&one).err(), go_on(&one, 2, &graph, &until(200)).err()] {
            let message = error.unwrap().to_string();
            assert!(message.contains("rank-1") && message.contains(cause), "{message}");
        }
    }
    verify(&one.join("rank-0")).unwrap();
}

#[test]
fn a_sub_run_counts_only_under_its_own_name_and_after_its_own_commit() {
    let scratch = Scratch::new();
    let graph = Graph::new(1, 50);
    let [one, other] = ["one", "other"].map(|name| scratch.root.path().join(name));
    drop(Run::create(&one, b"", BFS).unwrap());
    copy_folder(&one, &other);
    for dir in [&one, &other] {
        go_on(dir, 1, &graph, &options(1, false)).unwrap();
    }
    copy_folder(&one.join("job/second"), &one.join("job/third"));
    let status = Status::read(&one).unwrap();
    assert!(
        status.sub_run("second").unwrap().is_some() && status.sub_run("fourth").unwrap().is_none()
    );
    copy_folder(&other.join("job/second"), &one.join("job/second"));
    for name in ["second", "third"] {
        assert!(status.sub_run(name).err().unwrap().to_string().contains("another run or copy"));
    }
}

#[test]
fn a_copy_made_of_hard_links_goes_its_own_way() {
    let scratch = Scratch::new();
    let graph = Graph { has_bugs: true, ..Graph::new(4, 800) };
    let [one, other] = ["one", "other"].map(|name| scratch.root.path().join(name));
    let until = |states| Options { max_states: Some(states), ..options(2, true) };
    start(&one, &graph, Plan { keep_going: true, ..BFS }, &until(100));
    fs::create_dir_all(other.join("visited")).unwrap();
    files(&one).iter().for_each(|file| fs::hard_link(one.join(file), other.join(file)).unwrap());
    resume(&one, &graph, &until(300));
    resume(&other, &graph, &until(500));
    for dir in [one, other] {
        go_on(&dir, 1, &graph, &options(1, false)).unwrap();
    }
}
