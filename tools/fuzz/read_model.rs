//! Feeds arbitrary bytes to the Promela reader, which must answer without a panic or a hang.
//!
//! The reader is compiled in by path, so that neither RocksDB nor Cranelift is built.

#![no_main]
#![expect(dead_code, reason = "only the rest of the checker reads most of the IR")]

#[path = "../../src/promela/mod.rs"]
mod promela;

#[path = "../../src/ir/mod.rs"]
mod ir;

#[path = "../../src/model/mod.rs"]
mod model;

use ir::Program;
use promela::{Request, Sources};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    // With a snapshot of sources, no `#include` can reach the disk. A form feed starts a header.
    let text = promela::decode::decode(bytes);
    let (model, header) = text.split_once('\u{C}').unwrap_or((&text, ""));
    let files = [("model".into(), model.into()), ("header".into(), header.into())].into();
    let sources = Some(Sources { files });
    let request = Request { model: "model".into(), sources, ..Request::default() };
    let read: Result<promela::Loaded, promela::Error> = promela::load_on_this_thread(&request);
    match read {
        Ok(loaded) => {
            check(&loaded.program);
            assert!(loaded.warnings.iter().all(|warning| warning.render(true).contains("warning")));
        }
        Err(error) => {
            let report = error.render(false);
            assert!(report.starts_with("error: ") && !report.contains('\u{1B}'));
        }
    }
});

/// What later layers index with, unchecked.
fn check(program: &Program) {
    for proctype in &program.proctypes {
        assert!(proctype.locations[proctype.end].edges.is_empty());
        for location in &proctype.locations {
            for (position, edge) in location.edges.iter().enumerate() {
                assert!(edge.target < proctype.locations.len() && edge.site < program.sites.len());
                assert!(edge.yields_to.iter().all(|&earlier| earlier < position));
            }
        }
    }
    for claim in &program.claims {
        let mut targets = claim.states.iter().flatten().filter_map(|edge| edge.target);
        assert!(!claim.states.is_empty() && targets.all(|target| target < claim.states.len()));
    }
}
