//! Owns executable memory and calls into it. This is all of the system's `unsafe`.

use super::directory::Places;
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

/// Takes the state, the registers, an output (moves or coverage) and two numbers.
type Function = unsafe extern "C" fn(*mut u8, *mut i32, *mut u8, u32, u32) -> i32;

pub(super) const PIDS: usize = MAX_PROCESSES + 1;

/// The functions that list moves, and the meaning of their two numbers.
#[derive(Clone, Copy)]
pub(crate) enum Query {
    /// The first pid, and the one after the last.
    Executable = 0,
    /// The sender's pid.
    Answers = 1,
    Claims = 2,
}

/// The lengths of the buffers that compiled code may touch.
#[derive(Clone, Copy)]
pub(super) struct Needs {
    state: usize,
    registers: usize,
    coverage: usize,
    moves: usize,
}

pub(super) struct Part {
    functions: Vec<Function>,
    /// Behind a lock only because the module is not `Sync`.
    module: Mutex<Option<JITModule>>,
    /// The code holds their addresses.
    _tables: Tables,
}

/// The functions of one unit.
#[derive(Clone, Copy)]
pub(crate) struct Entries<'a> {
    queries: [Function; 3],
    /// By pid.
    execute: &'a [Function; PIDS],
    slots: usize,
    needs: Needs,
}

/// Functions that have been emitted and not yet compiled.
pub(super) struct Draft {
    pub isa: OwnedTargetIsa,
    pub functions: Vec<ir::Function>,
    /// For each function of the part, which of these it is.
    pub uses: Vec<usize>,
    pub tables: Tables,
}

impl Needs {
    pub fn of(code: &Code, site_count: usize) -> Self {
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
        Self {
            state: code.max_state_len() + PADDING,
            registers: Places::of(code).end,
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
        (queries, execute): (&'a Part, &'a Part),
        code: &Code,
        slots: usize,
        needs: Needs,
    ) -> Self {
        assert_eq!(code.max_state_len() + PADDING, needs.state, "the library is another model's");
        Self {
            queries: *queries.functions.first_chunk().expect("there is one for each query"),
            execute: execute.functions.first_chunk().expect("there is one for each pid"),
            slots,
            needs,
        }
    }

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
            // SAFETY: the code lives as long as the parts that `self` borrows. It clamps every index,
            // whatever the move, so it stays within the three buffers, which were just cut to the
            // lengths that it needs and are borrowed exclusively. The offsets that it reads from the
            // registers are `Directory`'s, which checks them.
            let outcome = unsafe {
                let (state, number, pid) =
                    (state.as_mut_ptr(), step.number() as u32, step.pid() as u32);
                execute[step.pid() % PIDS](
                    state,
                    registers.as_mut_ptr(),
                    coverage.as_mut_ptr(),
                    number,
                    pid,
                )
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

impl Drop for Part {
    fn drop(&mut self) {
        if let Some(module) = self.module.get_mut().ok().and_then(Option::take) {
            // SAFETY: the only pointers into the module are in `Entries`, which borrow the part.
            unsafe { module.free_memory() }
        }
    }
}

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

impl Draft {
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

    pub fn compile(self) -> Option<Part> {
        let mut module = JITModule::new(JITBuilder::with_isa(self.isa, default_libcall_names()));
        let (mut context, mut ids) = (module.make_context(), Vec::new());
        for function in self.functions {
            let id = module.declare_anonymous_function(&function.signature).ok()?;
            context.func = function;
            module.define_function(id, &mut context).ok()?;
            module.clear_context(&mut context);
            ids.push(id);
        }
        module.finalize_definitions().ok()?;
        let functions = self.uses.iter().map(|&part| {
            // SAFETY: `function` gave it this signature, in the host's C convention.
            unsafe {
                std::mem::transmute::<*const u8, Function>(module.get_finalized_function(ids[part]))
            }
        });
        Some(Part {
            functions: functions.collect(),
            module: Mutex::new(Some(module)),
            _tables: self.tables,
        })
    }
}
