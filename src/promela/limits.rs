//! What the reader refuses, so that no input hangs it or exhausts its stack or memory.

pub const FILE_BYTES: u64 = 16 << 20;
pub const INCLUDE_DEPTH: usize = 200;
/// Tokens read or copied by the preprocessor, and again by the expansion of inlines.
pub const TOKENS: usize = 8_000_000;
/// Brackets, statements, macro arguments and inline calls inside each other.
pub const NESTING: usize = 1_000;
/// The height of an expression in the IR, over which later passes recurse.
pub const EXPRESSION_DEPTH: usize = 1_500;
/// `->`, `<->`, `U`, `W` and `V` in a formula, without brackets between them.
pub const CONNECTIVES_IN_A_ROW: usize = 32;
pub const TYPEDEF_DEPTH: usize = 64;
/// Scalars in one declaration.
pub const ELEMENTS: u64 = 1 << 20;
/// Variables in a model, counting each leaf field of a structure.
pub const VARIABLES: usize = 1 << 17;
pub const MESSAGE_FIELDS: u64 = 1 << 14;
pub const CHANNEL_CAPACITY: i32 = 65_535;
pub const MTYPE_VALUES: usize = 255;
pub const PROCESSES: usize = 255;
/// Edges, operands and initialisers in the IR.
pub const PROGRAM_SIZE: usize = 16_000_000;
pub const CLAIM_STATES: usize = 1_024;
/// Elementary steps in the translation of one claim.
pub const CLAIM_WORK: usize = 4_000_000;
pub const ERRORS: usize = 10;
/// Errors met, counting those that repeat or follow from others.
pub const REPORTS: usize = 1_000;
pub const WARNINGS: usize = 20;
/// The reader's own stack, which holds the deepest nesting several times over.
pub const STACK_BYTES: usize = 128 << 20;

/// An allowance of work or memory that runs out.
#[derive(Debug)]
pub struct Budget(usize);

impl Budget {
    pub fn new(units: usize) -> Self {
        Self(units)
    }

    /// `None` once the allowance is used up.
    pub fn spend(&mut self, units: usize) -> Option<()> {
        self.0 = self.0.checked_sub(units)?;
        Some(())
    }
}
