//! A model checker for state spaces larger than memory.
//!
//! The `dreach-disk` program checks Promela models. This library gives its search to any Rust type
//! that implements [`Model`]: on all cores, within a memory budget, and resumable from a folder.
//!
//! # Example
//!
//! Two jugs hold 3 and 5 litres. The property says that the large one never holds 4, so the
//! counterexample solves the puzzle. The search stops early once, to show a resume.
//!
//! ```
//! use dreach_disk::{
//!     Expander, Expansion, Model, Moment, Options, Plan, Run, Scope, Stop, Successors, Verdict, Violation,
//! };
//!
//! struct Jugs;
//!
//! impl Model for Jugs {
//!     fn max_state_len(&self) -> usize {
//!         2
//!     }
//!
//!     fn initial_state(&self) -> Vec<u8> {
//!         vec![0, 0]
//!     }
//!
//!     fn expander(&self) -> Box<dyn Expander + '_> {
//!         Box::new(Jugs)
//!     }
//! }
//!
//! impl Expander for Jugs {
//!     fn expand(&mut self, state: &[u8], _scope: Scope, out: &mut Successors) -> Expansion {
//!         let (small, large) = (state[0], state[1]);
//!         if large == 4 {
//!             out.report(Violation { moment: Moment::InState, property: 0 });
//!         }
//!         let (up, down) = (small.min(5 - large), large.min(3 - small));
//!         let poured = [[small - up, large + up], [small + down, large - down]];
//!         for next in [[3, large], [small, 5], [0, large], [small, 0]].iter().chain(&poured) {
//!             out.push(next);
//!         }
//!         Expansion::Full
//!     }
//! }
//!
//! # let scratch = tempfile::tempdir()?;
//! # let dir = scratch.path().join("jugs");
//! let mut options = Options::default();
//! options.memory_bytes = 64 << 20;
//! options.max_depth = Some(2);
//! let mut run = Run::create(&dir, b"jugs, version 1", Plan::default())?;
//! let outcome = run.search(&Jugs, &options, |progress| eprintln!("{} states", progress.states))?;
//! assert_eq!(outcome.verdict, Verdict::Incomplete(Stop::MaxDepth));
//! drop(run);
//!
//! // Later, perhaps in another process. The setup bytes say which model to resume with.
//! let mut run = Run::open(&dir)?;
//! assert_eq!(run.setup(), b"jugs, version 1");
//! options.max_depth = None;
//! let outcome = run.search(&Jugs, &options, |_| {})?;
//! assert_eq!(outcome.verdict, Verdict::Violated);
//!
//! // A trail names one successor at each step. Expanding again gives the states.
//! let mut states = vec![Jugs.initial_state()];
//! for choice in run.trail(&outcome.findings[0])? {
//!     let (choice, mut successors) = (choice?, Successors::default());
//!     Jugs.expand(states.last().unwrap(), choice.scope, &mut successors);
//!     states.push(successors.get(choice.index as usize).to_vec());
//! }
//! assert_eq!(states, [[0, 0], [0, 5], [3, 2], [0, 2], [2, 0], [2, 5], [3, 4]]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! # Liveness
//!
//! A model that has an [`Acceptance`] condition is also searched for cycles. Here process 0 blinks a
//! lamp for ever, and process 1 can finish whenever the lamp is on. The property says that it does
//! finish, so every cycle before that is a violation. Only strong fairness rules them all out.
//!
//! ```
//! use dreach_disk::{
//!     Acceptance, Edge, Expander, Expansion, Fairness, Model, Options, Plan, ProcessSet, Run, Scope,
//!     Successors, Verdict,
//! };
//!
//! struct Blinker(Fairness);
//!
//! impl Model for Blinker {
//!     fn max_state_len(&self) -> usize {
//!         2
//!     }
//!
//!     fn initial_state(&self) -> Vec<u8> {
//!         vec![0, 0]
//!     }
//!
//!     fn expander(&self) -> Box<dyn Expander + '_> {
//!         Box::new(Blinker(self.0))
//!     }
//!
//!     fn acceptance(&self) -> Option<Acceptance> {
//!         // Property 0 has no acceptance sets: any fair cycle of marked steps violates it.
//!         Some(Acceptance::new(0, 0).fair(self.0, 2))
//!     }
//! }
//!
//! impl Expander for Blinker {
//!     fn expand(&mut self, state: &[u8], _scope: Scope, out: &mut Successors) -> Expansion {
//!         let (lamp, done) = (state[0], state[1]);
//!         let mut enabled = ProcessSet::from_iter([0]);
//!         out.push(&[1 - lamp, done]);
//!         if done == 0 {
//!             out.mark(out.len() - 1, Edge { movers: ProcessSet::from_iter([0]), ..Edge::default() });
//!             if lamp == 1 {
//!                 enabled.insert(1);
//!                 out.push(&[lamp, 1]);
//!             }
//!         }
//!         out.set_enabled(enabled);
//!         Expansion::Full
//!     }
//! }
//!
//! # let scratch = tempfile::tempdir()?;
//! let search = |fairness, name: &str| {
//!     let mut run = Run::create(scratch.path().join(name), b"", Plan::default())?;
//!     run.search(&Blinker(fairness), &Options::default(), |_| {})
//! };
//! // The trail has two choices, and its loop begins before the first: on, off, on, off.
//! let lasso = search(Fairness::Weak, "weak")?.findings[0];
//! assert_eq!((lasso.cycle_start, lasso.depth), (Some(0), 2));
//! assert_eq!(search(Fairness::Strong, "strong")?.verdict, Verdict::Verified);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod allocator;
mod cli;
mod code;
mod compat;
mod error;
mod exchange;
mod execute;
mod hash;
mod ir;
mod model;
mod promela;
mod reduce;
mod run;
mod search;
mod store;
mod system;
mod threads;
mod trail;
mod varint;

pub use model::{
    Acceptance, Choice, Edge, Expander, Expansion, Failure, Fairness, Model, Moment, ProcessSet,
    Scope, Successors, Violation,
};
pub use run::{
    Error, Finding, History, Options, Outcome, Plan, Progress, Proviso, Run, Search, Stop, Trail,
    Verdict,
};
pub use search::{CyclePhase, CycleProgress};

/// What the binary, the tests, the fuzzer and the benchmarks need. It is no part of the public
/// API, and may change in any release.
#[doc(hidden)]
pub mod unstable {
    pub use crate::allocator::Allocator;
    pub use crate::cli::main;
    pub use crate::run::job::pin;
    pub use crate::store::bench;

    pub mod compat {
        pub use crate::compat::*;
    }

    pub mod ir {
        pub use crate::ir::*;
    }

    pub mod trail {
        pub use crate::trail::*;
    }

    pub mod promela {
        pub use crate::promela::*;
    }

    pub mod system {
        pub use crate::system::*;
    }
}
