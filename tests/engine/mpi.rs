//! Ranks under the real `mpirun`, talking through shared memory on this machine.

use crate::{BIN, answer, kill_test, report, run, scratch};

fn mpirun(ranks: &str) -> Vec<&str> {
    let launcher = "mpirun --allow-run-as-root --oversubscribe --bind-to none --mca pml ob1 --mca btl self,vader \
                    --mca oob_tcp_if_include lo --mca odls_base_sigkill_timeout 0 -n";
    launcher.split_whitespace().chain([ranks, BIN]).collect()
}

#[test]
fn ranks_give_the_answers_of_one_process() {
    let models = [
        "cache.pml",
        "cache.pml -DBUG",
        "philosophers.pml -DBUG --reduce none",
        "election.pml --reduce none",
    ];
    let ways = [("1", ""), ("2", "--workers 2"), ("3", "--workers 1 --force-spill")];
    for model in models {
        let check = format!("check models/{model} --run-dir DIR --memory 64M");
        let alone = report(&[BIN], &check, scratch().path());
        for (ranks, flags) in ways {
            let scratch = scratch();
            let together = report(&mpirun(ranks), &format!("{check} {flags}"), scratch.path());
            assert_eq!(
                (answer(&together), together["ranks"].to_string()),
                (answer(&alone), ranks.into()),
                "{model}"
            );
            if alone["verdict"] == "violated" {
                assert_eq!(
                    answer(&report(&[BIN], "trace DIR", scratch.path())),
                    answer(&alone),
                    "{model}"
                );
            }
        }
        let deep = report(&mpirun("2"), &format!("{check} --search dfs"), scratch().path());
        assert_eq!(deep["verdict"], alone["verdict"], "{model}");
    }
}

#[test]
fn a_stopped_run_needs_all_its_ranks_and_no_more() {
    let scratch = scratch();
    let dir = scratch.path();
    let check = "check models/odometer.pml -DN=5 --reduce none --run-dir DIR --max-states 30000";
    assert_eq!(report(&mpirun("2"), check, dir)["stop"], "max-states");
    let fails = |launcher: &[&str], code: i32, cause: &str| {
        let output = run(launcher, "resume DIR", dir);
        let errors = String::from_utf8_lossy(&output.stderr);
        assert_eq!(
            (output.status.code(), errors.matches(cause).count()),
            (Some(code), 1),
            "{errors}"
        );
    };
    fails(&[BIN], 2, "2 ranks, not 1");
    fails(&mpirun("3"), 2, "2 ranks, not 3");
    std::fs::rename(dir.join("rank-1"), dir.join("aside")).unwrap();
    fails(&mpirun("2"), 4, "the folder of rank 1, is missing");
    assert_eq!(run(&[BIN], "verify DIR", dir).status.code(), Some(4));
    std::fs::rename(dir.join("aside"), dir.join("rank-1")).unwrap();
    assert_eq!(report(&mpirun("2"), "resume DIR --workers 2", dir)["states"], 100_000);
}

#[test]
fn piped_output_has_no_colour() {
    let launcher = [&["env", "TERM=xterm"][..], &mpirun("2")].concat();
    let output = run(&launcher, "check models/cache.pml -DBUG --run-dir DIR", scratch().path());
    assert_eq!(output.status.code(), Some(1));
    assert!(!output.stdout.is_empty() && !output.stdout.contains(&0x1b));
}

#[test]
fn a_killed_rank_loses_nothing() {
    kill_test("--ranks 2 --kills 4 models/odometer.pml -- -DK=9 --reduce none");
}
