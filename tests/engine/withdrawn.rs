//! Folders of format 2 whose verdict a mended fault withdraws, and ordinary ones that keep theirs.
//! The release at commit ae2bf50 wrote them from the models in `withdrawn/`.

use serde_json::{Value, json};

use crate::{BIN, answer, contents, copy_of, report};

#[test]
fn a_verdict_that_a_fault_has_touched_is_withdrawn_and_found_anew() {
    for (name, fault, kind) in [
        ("retry-weak", "whether timeout enables a process (retry.pml:3)", "claim"),
        ("late-error-verified", "as far as a property's automaton could follow", "runtime"),
        ("shared-write", "read what a never claim assigns (shared-write.pml:4)", "claim"),
    ] {
        let (_scratch, dir) = copy_of("withdrawn", name);
        let status = report(&[BIN], "status DIR", &dir);
        assert_eq!(status["verdict"], "incomplete");
        assert!(status["withdrawn"].as_str().unwrap().contains(fault), "{status}");
        assert_eq!(report(&[BIN], "resume DIR", &dir)["violation"]["kind"], kind);
        assert_eq!(report(&[BIN], "status DIR", &dir)["withdrawn"], Value::Null);
    }
}

/// The faults cannot bite under strong fairness, or with a violation found. In `unlike-endings`, no
/// group puts off the removal that would shorten the trail.
#[test]
fn a_verdict_that_no_fault_can_have_touched_stays() {
    for (name, verdict) in [
        ("retry-strong", "verified"),
        ("late-error-violated", "violated"),
        ("unlike-endings", "violated"),
    ] {
        let (_scratch, dir) = copy_of("withdrawn", name);
        let before = contents(&dir);
        let resumed = report(&[BIN], "resume DIR", &dir);
        assert_eq!((answer(&resumed)[0], &resumed["withdrawn"]), (&json!(verdict), &Value::Null));
        assert!(contents(&dir) == before);
    }
}
