//! The reader's limits, which keep any input from hanging it or exhausting its stack or memory.
//!
//! `docs/promela.md` lists them for users. A saved run may hold any model within them, so none may
//! be lowered.

/// The size of one file.
pub const FILE_BYTES: u64 = 16 << 20;
/// Files that include each other in a chain.
pub const INCLUDE_DEPTH: usize = 200;
/// Tokens read or copied by the preprocessor, and again by the expansion of inlines.
pub const TOKENS: usize = 8_000_000;
/// Brackets, statements, macro arguments and inline calls inside each other.
pub const NESTING: usize = 1_000;
/// The height of an expression in the IR, over which later passes recurse.
pub const EXPRESSION_DEPTH: usize = 1_500;
/// `->`, `<->`, `U`, `W` and `V` in a formula, without brackets between them.
pub const CONNECTIVES_IN_A_ROW: usize = 32;
/// Structures inside each other.
pub const TYPEDEF_DEPTH: usize = 64;
/// Scalars in one declaration.
pub const ELEMENTS: u64 = 1 << 20;
/// Variables in a model, counting each leaf field of a structure.
pub const VARIABLES: usize = 1 << 17;
/// Scalars in one message.
pub const MESSAGE_FIELDS: u64 = 1 << 14;
pub const CHANNEL_CAPACITY: i32 = 65_535;
/// Values of one `mtype`. A byte holds them, and 0 means none.
pub const MTYPE_VALUES: usize = 255;
/// Processes in the initial state.
pub const PROCESSES: usize = 255;
/// Edges, operands and initialisers in the IR.
pub const PROGRAM_SIZE: usize = 16_000_000;
/// States of one claim's automaton.
pub const CLAIM_STATES: usize = 1_024;
/// Elementary steps in the translation of one claim.
pub const CLAIM_WORK: usize = 4_000_000;
/// Errors that are shown.
pub const ERRORS: usize = 10;
/// Errors that reading goes on after, counting the ones that are not shown because they repeat or
/// follow from others.
pub const REPORTS: usize = 1_000;
/// Warnings that are shown.
pub const WARNINGS: usize = 20;
/// The stack of the reader's thread, which holds the deepest allowed nesting several times over.
pub const STACK_BYTES: usize = 128 << 20;

/// An allowance of work or memory that runs out.
#[derive(Debug)]
pub struct Budget(usize);

impl Budget {
    pub fn new(units: usize) -> Self {
        Self(units)
    }

    /// Takes `units` from the allowance, or returns `None` if fewer are left.
    pub fn spend(&mut self, units: usize) -> Option<()> {
        self.0 = self.0.checked_sub(units)?;
        Some(())
    }
}
