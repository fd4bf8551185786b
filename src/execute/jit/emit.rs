//! The [`Emitter`]: the state of one function under construction, and its access to memory.
//!
//! Its methods run when compiling, and append Cranelift instructions to the current block. A
//! [`Value`] stands for something that is known only when the code runs. It is a 32-bit integer, a
//! pointer, or a *flag*: a byte that is 0 or 1.
//!
//! Loads and stores are not checked when they run. They are safe because each computed index is
//! clamped first, mostly by [`Emitter::checked_index`].

use super::directory::{TableLayout, shapes};
use crate::code::limits::MAX_PROCESSES;
use crate::code::{Code, Instance, Reset};
use crate::ir::Scalar;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{Block, InstBuilder, MemFlagsData, Type, Value, types};
use cranelift_codegen::isa::TargetFrontendConfig;
use cranelift_frontend::FunctionBuilder;
use std::collections::HashSet;

/// What a function returns to have the interpreter take over.
pub(super) const GIVE_UP: i32 = -1;

/// Longer ranges are moved and filled by the C library.
const MAX_UNROLLED_BYTES: usize = 128;

const FLAGS: MemFlagsData = MemFlagsData::new().with_notrap();

/// Constant arrays that compiled code reads.
#[derive(Default)]
pub(super) struct Tables(HashSet<Box<[i32]>>);

/// A pointer and a constant offset from it.
#[derive(Clone, Copy)]
pub(super) struct Address {
    pub base: Value,
    pub offset: usize,
}

impl Address {
    pub fn plus(self, bytes: usize) -> Self {
        Self { offset: self.offset + bytes, ..self }
    }
}

/// Builds one function. Expressions compile without branches. What would be an error only raises
/// the trouble flag, with its operands clamped to safe values, and the flag is tested once for each
/// statement.
pub(super) struct Emitter<'a> {
    pub builder: FunctionBuilder<'a>,
    pub code: &'a Code,
    /// The number of slots that the function covers.
    pub slots: usize,
    /// The instance whose code is being compiled.
    pub instance: &'a Instance,
    /// In the code of a dynamic process: its pid, and the state's address plus its shift.
    pub process: Option<(Value, Address)>,
    /// Where the tables of the directory are in the registers.
    pub directory: TableLayout,
    /// The shape of each channel, by index: see [`shapes`].
    pub shapes: Vec<i32>,
    /// The function's first parameter: the state.
    pub state: Address,
    /// The second parameter: the registers of the `Machine`.
    pub registers: Address,
    /// The third parameter: the list of moves in a query, and the coverage in `execute`.
    pub output: Address,
    /// The last two parameters, whose meaning for each function `native` lists.
    pub arguments: [Value; 2],
    /// The block that returns [`GIVE_UP`].
    pub give_up: Block,
    /// A flag that is false where C's short circuit would have skipped the expression being
    /// compiled, which then raises no trouble. `None` stands for true.
    pub needed: Option<Value>,
    /// The flag of the trouble raised since it was last tested. `None` if there can be none.
    trouble: Option<Value>,
    target: TargetFrontendConfig,
    tables: &'a mut Tables,
}

impl<'a> Emitter<'a> {
    pub fn new(
        mut builder: FunctionBuilder<'a>,
        target: TargetFrontendConfig,
        code: &'a Code,
        slots: usize,
        tables: &'a mut Tables,
    ) -> Self {
        let entry = builder.create_block();
        let give_up = builder.create_block();
        builder.append_block_params_for_function_params(entry);
        builder.switch_to_block(entry);
        builder.set_cold_block(give_up);
        let [state, registers, output] =
            [0, 1, 2].map(|index| Address { base: builder.block_params(entry)[index], offset: 0 });
        let arguments = [3, 4].map(|index| builder.block_params(entry)[index]);
        let instance = &code.instances[code.monitor.instance];
        Self {
            builder,
            code,
            instance,
            process: None,
            directory: TableLayout::of(code),
            shapes: shapes(code),
            state,
            registers,
            output,
            arguments,
            slots,
            give_up,
            needed: None,
            trouble: None,
            target,
            tables,
        }
    }

    /// Fills in the block that gives up, and ends the function.
    pub fn finish(mut self) {
        self.builder.switch_to_block(self.give_up);
        self.leave(GIVE_UP);
        self.builder.seal_all_blocks();
        self.builder.finalize(self.target);
    }

    /// Makes the dynamic process with this pid the one whose code is compiled.
    pub fn enter_process(&mut self, pid: Value) {
        let mask = self.int(MAX_PROCESSES as i32);
        let pid = self.builder.ins().band(pid, mask);
        let entry = self.indexed(self.register(self.directory.shifts), pid, size_of::<i32>());
        let shift = self.load(Scalar::Int, entry);
        self.process = Some((pid, self.indexed(self.state, shift, 1)));
    }

    /// The pid of the process whose code is compiled.
    pub fn pid(&mut self) -> Value {
        match self.process {
            Some((pid, _)) if self.code.is_dynamic(self.instance) => pid,
            _ => self.int(self.instance.slot as i32),
        }
    }

    /// The address of an `offset` in the state. One in the dynamic slot is shifted to the process
    /// whose code is compiled.
    pub fn at(&self, offset: usize) -> Address {
        match self.process {
            Some((_, frame)) if self.code.is_relative(offset) => frame.plus(offset),
            _ => self.state.plus(offset),
        }
    }

    /// Returns `result` from the function.
    pub fn leave(&mut self, result: i32) {
        let result = self.int(result);
        self.builder.ins().return_(&[result]);
    }

    /// Jumps to the block of the last case whose key is not above `index`, by binary search.
    /// The keys are in order, and the first also stands for all that are smaller.
    pub fn dispatch(&mut self, index: Value, cases: &[(usize, Block)]) {
        let (low, high) = cases.split_at(cases.len() / 2);
        if low.is_empty() {
            self.builder.ins().jump(high.first().map_or(self.give_up, |case| case.1), &[]);
            return;
        }
        let blocks = [low, high]
            .map(|half| if let [only] = half { only.1 } else { self.builder.create_block() });
        let below = self.compare(IntCC::UnsignedLessThan, index, high[0].0);
        self.builder.ins().brif(below, blocks[0], &[], blocks[1], &[]);
        for (half, block) in [low, high].into_iter().zip(blocks).filter(|(half, _)| half.len() > 1)
        {
            self.builder.switch_to_block(block);
            self.dispatch(index, half);
        }
    }

    /// Jumps to `target` if `flag` is set, and otherwise goes on in a new block.
    pub fn jump_if(&mut self, flag: Value, target: Block) {
        let next = self.builder.create_block();
        self.builder.ins().brif(flag, target, &[], next, &[]);
        self.builder.switch_to_block(next);
    }

    /// Raises trouble if `flag` is set, unless a short circuit skips the expression.
    pub fn trouble_if(&mut self, flag: Value) {
        let flag = self.both(self.needed, flag);
        self.trouble =
            Some(self.trouble.map_or(flag, |earlier| self.builder.ins().bor(earlier, flag)));
    }

    /// Raises trouble for something that is not compiled, and gives 0 in its place.
    pub fn unsupported(&mut self) -> Value {
        let always = self.flag(true);
        self.trouble_if(always);
        self.int(0)
    }

    /// Tests the trouble raised so far, and goes on in a new block if there is none. Call it before
    /// a jump, so that no trouble is carried into a block with other predecessors.
    pub fn give_up_on_trouble(&mut self) {
        if let Some(trouble) = self.trouble.take() {
            self.jump_if(trouble, self.give_up);
        }
    }

    /// Compiles something that Promela evaluates only if `flag` is set. The machine code always
    /// runs, but its trouble counts only then.
    pub fn only_if<T>(&mut self, flag: Value, compile: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.needed;
        self.needed = Some(self.both(outer, flag));
        let result = compile(self);
        self.needed = outer;
        result
    }

    pub fn int(&mut self, value: i32) -> Value {
        self.builder.ins().iconst(types::I32, i64::from(value as u32))
    }

    pub fn flag(&mut self, value: bool) -> Value {
        self.builder.ins().iconst(types::I8, i64::from(value))
    }

    /// The conjunction of two flags, where `None` stands for true.
    pub fn both(&mut self, earlier: Option<Value>, flag: Value) -> Value {
        earlier.map_or(flag, |earlier| self.builder.ins().band(earlier, flag))
    }

    pub fn not(&mut self, flag: Value) -> Value {
        let one = self.flag(true);
        self.builder.ins().bxor(flag, one)
    }

    pub fn compare(&mut self, condition: IntCC, value: Value, constant: usize) -> Value {
        let constant = self.int(constant as i32);
        self.builder.ins().icmp(condition, value, constant)
    }

    pub fn add(&mut self, value: Value, constant: i32) -> Value {
        let constant = self.int(constant);
        self.builder.ins().iadd(value, constant)
    }

    pub fn times(&mut self, value: Value, constant: usize) -> Value {
        let constant = self.int(constant as i32);
        self.builder.ins().imul(value, constant)
    }

    /// `index`, or 0 and trouble if it is not below `len`.
    pub fn checked_index(&mut self, index: Value, len: usize) -> Value {
        let outside = self.compare(IntCC::UnsignedGreaterThanOrEqual, index, len);
        self.trouble_if(outside);
        let zero = self.int(0);
        self.builder.ins().select(outside, zero, index)
    }

    /// The address `index * stride` bytes further on. The index must be in range.
    pub fn indexed(&mut self, start: Address, index: Value, stride: usize) -> Address {
        let bytes = self.times(index, stride);
        let bytes = self.builder.ins().uextend(self.target.pointer_type(), bytes);
        Address { base: self.builder.ins().iadd(start.base, bytes), offset: start.offset }
    }

    /// The address of a constant array of `values`, which lives as long as the code.
    pub fn table(&mut self, values: &[i32]) -> Address {
        if !self.tables.0.contains(values) {
            self.tables.0.insert(values.into());
        }
        let start = self.tables.0.get(values).expect("it has just been added").as_ptr();
        Address {
            base: self
                .builder
                .ins()
                .iconst(self.target.pointer_type(), start.expose_provenance() as i64),
            offset: 0,
        }
    }

    /// The address of the `Machine`'s register with this index.
    pub fn register(&self, index: usize) -> Address {
        self.registers.plus(index * size_of::<i32>())
    }

    pub fn load(&mut self, scalar: Scalar, at: Address) -> Value {
        let ins = self.builder.ins();
        let offset = at.offset as i32;
        match scalar.width() {
            1 => ins.uload8(types::I32, FLAGS, at.base, offset),
            2 if scalar == Scalar::Short => ins.sload16(types::I32, FLAGS, at.base, offset),
            2 => ins.uload16(types::I32, FLAGS, at.base, offset),
            _ => ins.load(types::I32, FLAGS, at.base, offset),
        }
    }

    /// What a variable of type `scalar` holds after `value` is stored in it.
    pub fn cut(&mut self, scalar: Scalar, value: Value) -> Value {
        if scalar == Scalar::Short {
            let narrow = self.builder.ins().ireduce(types::I16, value);
            return self.builder.ins().sextend(types::I32, narrow);
        }
        let mask = self.int(scalar.cut(-1));
        self.builder.ins().band(value, mask)
    }

    pub fn store(&mut self, scalar: Scalar, at: Address, value: Value) {
        let odd_width =
            matches!(scalar, Scalar::Unsigned(bits) if usize::from(bits) != 8 * scalar.width());
        let value = if odd_width { self.cut(scalar, value) } else { value };
        let ins = self.builder.ins();
        let offset = at.offset as i32;
        match scalar.width() {
            1 => ins.istore8(FLAGS, value, at.base, offset),
            2 => ins.istore16(FLAGS, value, at.base, offset),
            _ => ins.store(FLAGS, value, at.base, offset),
        };
    }

    pub fn store_constant(&mut self, scalar: Scalar, at: Address, value: i32) {
        let value = self.int(value);
        self.store(scalar, at, value);
    }

    /// Resets dead elements to their fixed value.
    pub fn reset(&mut self, reset: &Reset) {
        let start = self.at(reset.offset);
        let width = reset.scalar.width();
        if reset.value == 0 {
            return self.clear(start, reset.count * width);
        }
        (0..reset.count).for_each(|element| {
            self.store_constant(reset.scalar, start.plus(element * width), reset.value)
        });
    }

    /// Sets `len` bytes to zero.
    pub fn clear(&mut self, start: Address, len: usize) {
        if len > MAX_UNROLLED_BYTES {
            let start = self.pointer(start);
            let zero = self.flag(false);
            let len = self.size(len);
            return self.builder.call_memset(self.target, start, zero, len);
        }
        for (offset, chunk) in chunks(len) {
            let zero = self.builder.ins().iconst(chunk, 0);
            self.builder.ins().store(FLAGS, zero, start.base, (start.offset + offset) as i32);
        }
    }

    /// Moves `len` bytes to `start` from `distance` bytes after it.
    pub fn shift_down(&mut self, start: Address, distance: usize, len: usize) {
        if len > MAX_UNROLLED_BYTES {
            let to = self.pointer(start);
            let from = self.pointer(start.plus(distance));
            let len = self.size(len);
            return self.builder.call_memmove(self.target, to, from, len);
        }
        for (offset, chunk) in chunks(len) {
            let bytes = self.builder.ins().load(
                chunk,
                FLAGS,
                start.base,
                (start.offset + offset + distance) as i32,
            );
            self.builder.ins().store(FLAGS, bytes, start.base, (start.offset + offset) as i32);
        }
    }

    fn size(&mut self, bytes: usize) -> Value {
        self.builder.ins().iconst(self.target.pointer_type(), bytes as i64)
    }

    fn pointer(&mut self, at: Address) -> Value {
        let offset = self.size(at.offset);
        self.builder.ins().iadd(at.base, offset)
    }
}

/// Covers `0..len` with the widest integers that fit, and gives the offset and type of each.
fn chunks(len: usize) -> impl Iterator<Item = (usize, Type)> {
    let mut offset = 0;
    std::iter::from_fn(move || {
        let chunk = [types::I64, types::I32, types::I16, types::I8]
            .into_iter()
            .find(|chunk| offset + chunk.bytes() as usize <= len)?;
        offset += chunk.bytes() as usize;
        Some((offset - chunk.bytes() as usize, chunk))
    })
}
