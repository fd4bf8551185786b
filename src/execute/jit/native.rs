//! Owns executable memory and calls into it. This is all the `unsafe` code of `execute`.
//!
//! Every compiled function has the type [`Function`], in the host's C convention:
//!
//! | function | output | two numbers | returns |
//! |---|---|---|---|
//! | `executable` | moves | the first pid, and the one after the last | the number of moves |
//! | `answers` | moves | the sender's pid, and nothing | the number of moves |
//! | `claim_moves` | moves | nothing | the number of moves |
//! | `execute` | coverage | the move's edge number, and its pid | an [`Outcome`] |
//!
//! Any of them may return [`GIVE_UP`] instead. Only `execute` writes to the state and the
//! registers. It works in place, so it is given a copy of the state, which is dropped if it gives
//! up.

use super::directory::TableLayout;
use super::emit::{GIVE_UP, Tables};
use crate::code::Move;
use crate::code::limits::MAX_PROCESSES;
use crate::code::{Code, Instance};
use crate::execute::buffer::{PADDING, copy_state};
use crate::execute::machine::{FUEL, Machine, Outcome, TAIL};
use cranelift_codegen::ir::{self, AbiParam, Signature, types};
use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_codegen::settings::{self, Configurable};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{Module, default_libcall_names};
use std::sync::Mutex;

/// Takes the state, the registers of the [`Machine`], an output (moves or coverage) and two
/// numbers.
type Function = unsafe extern "C" fn(*mut u8, *mut i32, *mut u8, u32, u32) -> i32;

/// The number of values that the pid in a [`Move`] can have.
pub(super) const PIDS: usize = MAX_PROCESSES + 1;

/// The functions that list moves, in the order of `Entries::queries`.
#[derive(Clone, Copy)]
pub(crate) enum Query {
    Executable = 0,
    Answers = 1,
    Claims = 2,
}

/// The lengths of the buffers that compiled code may touch.
#[derive(Clone, Copy)]
pub(super) struct BufferLens {
    state: usize,
    registers: usize,
    coverage: usize,
    moves: usize,
}

/// Machine code, and the memory that it lives in. It holds either the queries or the `execute`s.
pub(super) struct Compiled {
    /// The entry points: one for each query, or one for each pid.
    functions: Vec<Function>,
    /// Behind a lock only because the module is not `Sync`.
    module: Mutex<Option<JITModule>>,
    /// Kept alive because the code holds their addresses.
    _tables: Tables,
}

/// The entry points of one unit of the library, and the safe way to call them.
#[derive(Clone, Copy)]
pub(crate) struct Entries<'a> {
    queries: [Function; 3],
    /// By pid, the function that takes that process's moves.
    execute: &'a [Function; PIDS],
    /// The number of slots covered. The queries give up on a state with more processes.
    slots: usize,
    lens: BufferLens,
}

/// Functions that have been emitted and not yet compiled.
pub(super) struct Uncompiled {
    pub isa: OwnedTargetIsa,
    pub functions: Vec<ir::Function>,
    /// For each entry point of the compiled code, the index of its function in `functions`.
    pub entry_points: Vec<usize>,
    pub tables: Tables,
}

impl BufferLens {
    pub fn of(code: &Code, site_count: usize) -> Self {
        let widest = |instances: &[Instance]| {
            instances
                .iter()
                .flat_map(|instance| &instance.locations)
                .map(|at| at.edges.len())
                .max()
                .unwrap_or(0)
        };
        // A process lists the edges of one location. All dynamic processes share the last slot.
        let sharers = |slot| if slot < code.fixed_slots() { 1 } else { MAX_PROCESSES - slot };
        let slots = code.slots.iter().enumerate();
        let of_processes: usize = slots
            .map(|(index, slot)| sharers(index) * widest(&code.instances[slot.instances.clone()]))
            .sum();
        // An edge is written before it is known to count, so there is room for one more.
        let moves = of_processes.max(code.monitor.effects.len()) + 1;
        Self {
            state: code.max_state_len() + PADDING,
            registers: TableLayout::of(code).end,
            coverage: site_count,
            moves,
        }
    }

    pub fn moves(self) -> usize {
        self.moves
    }
}

impl<'a> Entries<'a> {
    pub(super) fn new(
        queries: &'a Compiled,
        execute: &'a Compiled,
        code: &Code,
        slots: usize,
        lens: BufferLens,
    ) -> Self {
        assert_eq!(code.max_state_len() + PADDING, lens.state, "the library is another model's");
        Self {
            queries: *queries.functions.first_chunk().expect("there is one for each query"),
            execute: execute.functions.first_chunk().expect("there is one for each pid"),
            slots,
            lens,
        }
    }

    pub fn slots(&self) -> usize {
        self.slots
    }

    /// See [`Executor::execute_batch`](crate::execute::executor::Executor::execute_batch). Each
    /// move starts with `fuel` and `tail` in the registers [`FUEL`] and [`TAIL`].
    #[inline(always)]
    pub fn execute_batch(
        &self,
        moves: &[Move],
        fuel: i32,
        tail: i32,
        (from, len): (&[u8], usize),
        mut to: &mut [u8],
        machine: &mut Machine,
    ) -> (usize, Option<Outcome>) {
        let lens = self.lens;
        let execute = self.execute;
        let registers = &mut machine.registers[..lens.registers];
        let coverage = &mut machine.coverage[..lens.coverage];
        for (done, step) in moves.iter().enumerate() {
            let state = &mut to[..lens.state];
            copy_state(from, len, state);
            registers[FUEL] = fuel;
            registers[TAIL] = tail;
            // SAFETY: the code lives as long as the `Compiled` that `self` borrows. It clamps every
            // index, whatever the move, so it stays within the three buffers, which were just cut
            // to the lengths that it needs and are borrowed exclusively. The offsets that it reads
            // from the registers are `Directory`'s, which checks them.
            let outcome = unsafe {
                let state = state.as_mut_ptr();
                let number = step.number() as u32;
                let pid = step.pid() as u32;
                execute[step.pid() % PIDS](
                    state,
                    registers.as_mut_ptr(),
                    coverage.as_mut_ptr(),
                    number,
                    pid,
                )
            };
            match outcome {
                // `Outcome::Done`. Compiled code starts no process, so the length is the same.
                0 => to = &mut to[len..],
                1 => return (done, Some(Outcome::Branch)),
                2 => return (done, Some(Outcome::Offer)),
                _ => return (done, None),
            }
        }
        (moves.len(), None)
    }

    /// Runs a query with its two numbers, and returns how many `moves` it wrote. `None` if it gave
    /// up.
    #[inline(always)]
    pub fn query(
        &self,
        query: Query,
        [first, second]: [usize; 2],
        state: &[u8],
        machine: &Machine,
        moves: &mut [Move],
    ) -> Option<usize> {
        let lens = &self.lens;
        assert!(
            state.len() >= lens.state
                && machine.registers.len() >= lens.registers
                && moves.len() >= lens.moves
        );
        let state = state.as_ptr().cast_mut();
        let registers = machine.registers.as_ptr().cast_mut();
        // SAFETY: as in `execute_batch`. These functions only read the state and the registers.
        // They count the edges of at most one location for each pid, and write at most one move
        // beyond those.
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

impl Drop for Compiled {
    fn drop(&mut self) {
        if let Some(module) = self.module.get_mut().ok().and_then(Option::take) {
            // SAFETY: the only pointers into the module are in `Entries`, which borrow `self`.
            unsafe { module.free_memory() }
        }
    }
}

/// Cranelift's back end for this processor, if it has one.
pub(super) fn host_isa() -> Option<OwnedTargetIsa> {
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

impl Uncompiled {
    /// Gives what `emit` builds, as a function of type [`Function`].
    pub fn function(isa: &OwnedTargetIsa, emit: impl FnOnce(FunctionBuilder)) -> ir::Function {
        let mut signature = Signature::new(isa.default_call_conv());
        let parameters = [isa.pointer_type(); 3].into_iter().chain([types::I32; 2]);
        signature.params.extend(parameters.map(AbiParam::new));
        signature.returns.push(AbiParam::new(types::I32));
        let mut function =
            ir::Function::with_name_signature(ir::UserFuncName::default(), signature);
        emit(FunctionBuilder::new(&mut function, &mut FunctionBuilderContext::new()));
        function
    }

    /// Generates the machine code. `None` if Cranelift fails, or memory cannot be made executable.
    pub fn compile(self) -> Option<Compiled> {
        let mut module = JITModule::new(JITBuilder::with_isa(self.isa, default_libcall_names()));
        let mut context = module.make_context();
        let mut ids = Vec::new();
        for function in self.functions {
            let id = module.declare_anonymous_function(&function.signature).ok()?;
            context.func = function;
            module.define_function(id, &mut context).ok()?;
            module.clear_context(&mut context);
            ids.push(id);
        }
        module.finalize_definitions().ok()?;
        let functions = self.entry_points.iter().map(|&index| {
            // SAFETY: `function` gave it this signature, in the host's C convention.
            unsafe {
                std::mem::transmute::<*const u8, Function>(
                    module.get_finalized_function(ids[index]),
                )
            }
        });
        Some(Compiled {
            functions: functions.collect(),
            module: Mutex::new(Some(module)),
            _tables: self.tables,
        })
    }
}
