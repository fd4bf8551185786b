//! Owns executable memory and calls into it. This is all of the system's `unsafe`.

use super::directory::Places;
use super::emit::{Emitter, GIVE_UP, Tables};
use crate::code::Move;
use crate::code::limits::MAX_PROCESSES;
use crate::code::{Code, Instance};
use crate::execute::buffer::{PADDING, copy_state};
use crate::execute::machine::{FUEL, Machine, Outcome, TAIL};
use cranelift_codegen::ir::{AbiParam, types};
use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_codegen::settings::{self, Configurable};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{Module, default_libcall_names};
use std::marker::PhantomData;
use std::sync::{Mutex, OnceLock};
use std::{panic, thread};

/// Takes the state, the registers, an output (moves or coverage) and two numbers.
type Function = unsafe extern "C" fn(*mut u8, *mut i32, *mut u8, u32, u32) -> i32;

/// The functions that list moves, and the meaning of their two numbers.
#[derive(Clone, Copy)]
pub(crate) enum Query {
    /// The first pid, and the one after the last.
    Executable = 0,
    /// The sender's pid.
    Answers = 1,
    Claims = 2,
}

/// The emitter recurses over expressions, so its thread gets as much stack as a worker.
const STACK_BYTES: usize = 16 << 20;

/// A model with no more edges than this is compiled whole, however many processes are live.
const SMALL_MODEL_EDGES: usize = 2000;

/// The compiled forms of one [`Code`]. Each covers the first slots, and is made when first asked for.
pub(crate) struct Library {
    isa: OnceLock<Option<OwnedTargetIsa>>,
    /// By the number of slots covered.
    units: Vec<OnceLock<Option<Unit>>>,
    needs: Needs,
}

/// The lengths of the buffers that compiled code may touch.
#[derive(Clone, Copy)]
struct Needs {
    state: usize,
    registers: usize,
    coverage: usize,
    moves: usize,
}

/// Two halves that take about equally long to compile, and are compiled side by side.
struct Unit {
    queries: Part<3>,
    execute: Part<1>,
}

struct Part<const N: usize> {
    functions: [Function; N],
    /// Behind a lock only because the module is not `Sync`.
    module: Mutex<Option<JITModule>>,
    /// The code holds their addresses.
    _tables: Tables,
}

/// The functions of one unit.
#[derive(Clone, Copy)]
pub(crate) struct Entries<'a> {
    queries: [Function; 3],
    execute: Function,
    slots: usize,
    needs: Needs,
    unit: PhantomData<&'a Unit>,
}

impl Library {
    pub fn new(code: &Code, site_count: usize) -> Self {
        let widest = |instances: &[Instance]| {
            instances
                .iter()
                .flat_map(|instance| &instance.locations)
                .map(|at| at.edges.len())
                .max()
                .unwrap_or(0)
        };
        let sharers = |slot| if slot < code.fixed_slots() { 1 } else { MAX_PROCESSES - slot };
        let slots = code.slots.iter().enumerate();
        let of_processes: usize = slots
            .map(|(index, slot)| sharers(index) * widest(&code.instances[slot.instances.clone()]))
            .sum();
        // An edge is written before it is known to count, so there is room for one more.
        let moves = of_processes.max(code.monitor.effects.len()) + 1;
        let needs = Needs {
            state: code.max_state_len() + PADDING,
            registers: Places::of(code).end,
            coverage: site_count,
            moves,
        };
        Self {
            isa: OnceLock::new(),
            units: (0..=code.slots.len()).map(|_| OnceLock::new()).collect(),
            needs,
        }
    }

    pub fn move_capacity(&self) -> usize {
        self.needs.moves
    }

    /// How much there is to compile for states with this many processes.
    pub fn cost_in_edges(code: &Code, processes: usize) -> usize {
        let next = code
            .slots
            .get(slots_covered(code, processes))
            .map_or(code.monitor.instance, |slot| slot.instances.start);
        code.instances[next].first_edge + code.monitor.effects.len() + 8
    }

    /// `None` if Cranelift does not know this processor, or memory may not be made executable.
    pub fn entries(&self, code: &Code, processes: usize) -> Option<Entries<'_>> {
        assert_eq!(
            code.max_state_len() + PADDING,
            self.needs.state,
            "the library is another model's"
        );
        let slots = slots_covered(code, processes);
        let unit = self.units[slots]
            .get_or_init(|| compile(self.isa.get_or_init(host_isa).as_ref()?, code, slots));
        let Unit { queries, execute } = unit.as_ref()?;
        Some(Entries {
            queries: queries.functions,
            execute: execute.functions[0],
            slots,
            needs: self.needs,
            unit: PhantomData,
        })
    }
}

/// A model with slots for 255 processes seldom fills them, so its units double in size as needed.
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

impl Entries<'_> {
    pub fn slots(&self) -> usize {
        self.slots
    }

    /// See [`Executor::execute_run`](crate::execute::executor::Executor::execute_run).
    #[inline(always)]
    pub fn execute_run(
        &self,
        moves: &[Move],
        [fuel, tail]: [i32; 2],
        (from, len): (&[u8], usize),
        mut to: &mut [u8],
        machine: &mut Machine,
    ) -> (usize, Option<Outcome>) {
        let (needs, execute) = (self.needs, self.execute);
        let registers = &mut machine.registers[..needs.registers];
        let coverage = &mut machine.coverage[..needs.coverage];
        for (done, step) in moves.iter().enumerate() {
            let state = &mut to[..needs.state];
            copy_state(from, len, state);
            (registers[FUEL], registers[TAIL]) = (fuel, tail);
            // SAFETY: the code lives as long as the unit that `self` borrows. It clamps every index,
            // whatever the move, so it stays within the three buffers, which were just cut to the
            // lengths that it needs and are borrowed exclusively. The offsets that it reads from the
            // registers are `Directory`'s, which checks them.
            let outcome = unsafe {
                let (state, number, pid) =
                    (state.as_mut_ptr(), step.number() as u32, step.pid() as u32);
                execute(state, registers.as_mut_ptr(), coverage.as_mut_ptr(), number, pid)
            };
            match outcome {
                // Compiled code starts no process, so the length has not changed.
                0 => to = &mut to[len..],
                1 => return (done, Some(Outcome::Branch)),
                2 => return (done, Some(Outcome::Offer)),
                _ => return (done, None),
            }
        }
        (moves.len(), None)
    }

    #[inline(always)]
    pub fn query(
        &self,
        query: Query,
        [first, second]: [usize; 2],
        state: &[u8],
        machine: &Machine,
        moves: &mut [Move],
    ) -> Option<usize> {
        let needs = &self.needs;
        assert!(
            state.len() >= needs.state
                && machine.registers.len() >= needs.registers
                && moves.len() >= needs.moves
        );
        let (state, registers) = (state.as_ptr().cast_mut(), machine.registers.as_ptr().cast_mut());
        // SAFETY: as in `execute_run`. These functions only read the state and the registers. They count
        // the edges of at most one location for each pid, and write at most one move beyond those.
        let count = unsafe {
            self.queries[query as usize](
                state,
                registers,
                moves.as_mut_ptr().cast(),
                first as u32,
                second as u32,
            )
        };
        (count != GIVE_UP).then_some(count as usize)
    }
}

impl<const N: usize> Drop for Part<N> {
    fn drop(&mut self) {
        if let Some(module) = self.module.get_mut().ok().and_then(Option::take) {
            // SAFETY: the only pointers into the module are in `Entries`, which borrow the library.
            unsafe { module.free_memory() }
        }
    }
}

fn host_isa() -> Option<OwnedTargetIsa> {
    let mut flags = settings::builder();
    let verify = if cfg!(test) { "true" } else { "false" };
    for (name, value) in [
        ("opt_level", "speed"),
        ("enable_verifier", verify),
        ("is_pic", "false"),
        ("unwind_info", "false"),
    ] {
        flags.set(name, value).ok()?;
    }
    cranelift_native::builder().ok()?.finish(settings::Flags::new(flags)).ok()
}

fn compile(isa: &OwnedTargetIsa, code: &Code, slots: usize) -> Option<Unit> {
    let execute = || compile_part(isa.clone(), code, slots, [|emitter| emitter.execute()]);
    let queries: [Body; 3] = [
        |emitter| emitter.executable(),
        |emitter| emitter.answers(),
        |emitter| emitter.claim_moves(),
    ];
    thread::scope(|scope| {
        let helper = thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, execute);
        let queries = compile_part(isa.clone(), code, slots, queries);
        let execute = match helper {
            Ok(helper) => helper.join().unwrap_or_else(|cause| panic::resume_unwind(cause)),
            Err(_) => execute(),
        };
        Some(Unit { queries: queries?, execute: execute? })
    })
}

/// Emits one function.
type Body = fn(&mut Emitter);

fn compile_part<const N: usize>(
    isa: OwnedTargetIsa,
    code: &Code,
    slots: usize,
    bodies: [Body; N],
) -> Option<Part<N>> {
    let mut module = JITModule::new(JITBuilder::with_isa(isa, default_libcall_names()));
    let target = module.target_config();
    let mut signature = module.make_signature();
    signature
        .params
        .extend([target.pointer_type(); 3].into_iter().chain([types::I32; 2]).map(AbiParam::new));
    signature.returns.push(AbiParam::new(types::I32));

    let (mut context, mut scratch, mut tables) =
        (module.make_context(), FunctionBuilderContext::new(), Tables::default());
    let mut ids = Vec::new();
    for (part, body) in bodies.into_iter().enumerate() {
        context.func.signature = signature.clone();
        let builder = FunctionBuilder::new(&mut context.func, &mut scratch);
        let mut emitter = Emitter::new(builder, target, code, slots, &mut tables);
        body(&mut emitter);
        emitter.finish();
        ids.push(module.declare_anonymous_function(&signature).ok()?);
        module.define_function(ids[part], &mut context).ok()?;
        module.clear_context(&mut context);
    }
    module.finalize_definitions().ok()?;
    let functions = std::array::from_fn(|part| {
        // SAFETY: the function was built just above with this signature, in the host's C convention.
        unsafe {
            std::mem::transmute::<*const u8, Function>(module.get_finalized_function(ids[part]))
        }
    });
    Some(Part { functions, module: Mutex::new(Some(module)), _tables: tables })
}
