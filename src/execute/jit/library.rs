//! Decides what to compile, and has it compiled while the search goes on.
//!
//! All executors of a model share one [`Library`]. A *unit* of it is the compiled code for the
//! first n slots. Most models have one unit for all slots. A large model that may never fill its
//! slots gets units for 4, 8, 16 and more, as states with that many processes turn up.
//!
//! The first executor to ask for a unit emits its Cranelift IR, and two new threads turn that into
//! machine code.

use super::emit::{Emitter, Tables};
use super::native::{BufferLens, Compiled, Entries, PIDS, Uncompiled, host_isa};
use crate::code::Code;
use crate::code::limits::MAX_PROCESSES;
use cranelift_codegen::isa::OwnedTargetIsa;
use std::ops::Range;
use std::panic::{self, AssertUnwindSafe};
use std::sync::{Arc, Mutex, OnceLock};
use std::task::Poll;
use std::thread;
use std::time::{Duration, Instant};

/// A model with no more edges than this is compiled whole, however many processes are live.
const SMALL_MODEL_EDGES: usize = 2000;

/// Cranelift takes about ten kilobytes for each edge of the function that it is compiling.
const MAX_FUNCTION_EDGES: usize = 1500;

/// For this long, workers leave their cores to the compiler. Then they interpret again, so that a
/// large model still shows progress and can be stopped.
const PATIENCE: Duration = Duration::from_millis(700);
const POLL_EVERY: Duration = Duration::from_micros(100);

const STACK_BYTES: usize = 16 << 20;

/// The compiled forms of one [`Code`]. Each covers the first slots, and is made when first asked for.
pub(crate) struct Library {
    isa: OnceLock<Option<OwnedTargetIsa>>,
    /// By the number of slots covered.
    units: Vec<OnceLock<Unit>>,
    lens: BufferLens,
}

/// The code for some number of slots, in two halves that take about equally long to compile and are
/// compiled side by side.
struct Unit {
    begun: Instant,
    queries: Pending,
    execute: Pending,
}

/// Where a compiler thread leaves its result, which is `None` if it has failed.
type Pending = Arc<OnceLock<Option<Compiled>>>;

impl Library {
    pub fn new(code: &Code, site_count: usize) -> Self {
        let units = (0..=code.slots.len()).map(|_| OnceLock::new()).collect();
        Self { isa: OnceLock::new(), units, lens: BufferLens::of(code, site_count) }
    }

    /// The length that a buffer of moves must have.
    pub fn move_capacity(&self) -> usize {
        self.lens.moves()
    }

    /// How much there is to compile for states with this many processes.
    pub fn cost_in_edges(code: &Code, processes: usize) -> usize {
        let next = code
            .slots
            .get(slots_covered(code, processes))
            .map_or(code.monitor.instance, |slot| slot.instances.start);
        code.instances[next].first_edge + code.monitor.effects.len() + 8
    }

    /// The compiled functions for states with this many `processes`. Starts compiling them if
    /// nobody has.
    ///
    /// `None` if Cranelift does not know this processor, or memory may not be made executable. With
    /// `wait` it blocks until they are compiled. Otherwise it gives `Pending` once compiling has
    /// taken longer than [`PATIENCE`].
    pub fn entries(&self, code: &Code, processes: usize, wait: bool) -> Poll<Option<Entries<'_>>> {
        let Some(isa) = self.isa.get_or_init(host_isa) else { return Poll::Ready(None) };
        let slots = slots_covered(code, processes);
        let unit = self.units[slots].get_or_init(|| Unit::begin(isa, code, slots));
        loop {
            if let Some((queries, execute)) = unit.queries.get().zip(unit.execute.get()) {
                let parts = queries.as_ref().zip(execute.as_ref());
                return Poll::Ready(parts.map(|(queries, execute)| {
                    Entries::new(queries, execute, code, slots, self.lens)
                }));
            }
            if !wait && unit.begun.elapsed() > PATIENCE {
                return Poll::Pending;
            }
            thread::sleep(POLL_EVERY);
        }
    }
}

impl Unit {
    fn begin(isa: &OwnedTargetIsa, code: &Code, slots: usize) -> Self {
        let begun = Instant::now();
        let groups = groups(code, slots);
        let group_of = |pid| groups.partition_point(|group| group.end <= pid).min(groups.len() - 1);
        let entry_points = (0..PIDS).map(group_of).collect();
        let execute = compile(emit(isa, code, slots, entry_points, |emitter, at| {
            emitter.execute(groups[at].clone())
        }));
        let queries: [fn(&mut Emitter); 3] =
            [|it| it.executable(), |it| it.answers(), |it| it.claim_moves()];
        let queries =
            compile(emit(isa, code, slots, vec![0, 1, 2], |emitter, at| queries[at](emitter)));
        Self { begun, execute, queries }
    }
}

/// Cuts the first `slots` into groups, each of which gets an `execute` function of its own.
fn groups(code: &Code, slots: usize) -> Vec<Range<usize>> {
    let mut groups = Vec::new();
    let mut start = 0;
    let mut edges = 0;
    for (slot, occupants) in code.slots[..slots].iter().enumerate() {
        let own: usize =
            code.instances[occupants.instances.clone()].iter().map(|it| it.edges.len()).sum();
        if edges > 0 && edges + own > MAX_FUNCTION_EDGES {
            groups.push(start..slot);
            start = slot;
            edges = 0;
        }
        edges += own;
    }
    groups.push(start..slots);
    groups
}

/// Emits Cranelift IR: the quick part of compiling, and the only one that reads the `code`. `body`
/// is called with the index of each function, up to the last that `entry_points` names.
fn emit(
    isa: &OwnedTargetIsa,
    code: &Code,
    slots: usize,
    entry_points: Vec<usize>,
    body: impl Fn(&mut Emitter, usize),
) -> Uncompiled {
    let mut tables = Tables::default();
    let function = |index| {
        Uncompiled::function(isa, |builder| {
            let mut emitter =
                Emitter::new(builder, isa.frontend_config(), code, slots, &mut tables);
            body(&mut emitter, index);
            emitter.finish();
        })
    };
    let functions = (0..entry_points.last().map_or(0, |last| last + 1)).map(function).collect();
    Uncompiled { isa: isa.clone(), functions, entry_points, tables }
}

/// Generates machine code, which is the slow part, on a thread of its own if one can be started. A
/// panic in Cranelift counts as a failure to compile.
fn compile(uncompiled: Uncompiled) -> Pending {
    let pending = Pending::default();
    let uncompiled = Arc::new(Mutex::new(Some(uncompiled)));
    let result = pending.clone();
    let work = move || {
        let uncompiled = uncompiled.lock().ok().and_then(|mut uncompiled| uncompiled.take());
        result.get_or_init(|| {
            panic::catch_unwind(AssertUnwindSafe(|| uncompiled?.compile())).ok().flatten()
        });
    };
    if thread::Builder::new().stack_size(STACK_BYTES).spawn(work.clone()).is_err() {
        work();
    }
    pending
}

/// The number of slots in the unit that serves states with this many `processes`. A model with
/// slots for 255 processes seldom fills them, so its units double in size as needed.
fn slots_covered(code: &Code, processes: usize) -> usize {
    let whole = code.edge_owners.len() <= SMALL_MODEL_EDGES
        || code.dynamic.is_some()
        || !code.reuses_slots && code.slots.len() < MAX_PROCESSES;
    if whole {
        code.slots.len()
    } else {
        processes.next_power_of_two().max(4).min(code.slots.len())
    }
}
