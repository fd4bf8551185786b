//! The bounds on a model. Each is stated in `docs/promela.md`.

pub(crate) const MAX_PROCESSES: usize = 255;
/// Channel numbers are bytes, and 0 is no channel.
pub(crate) const MAX_CHANNELS: usize = 255;
pub(crate) const MAX_STATE_BYTES: usize = 1 << 20;
/// The limit on a state's bytes where the pass that makes processes dynamic is off.
pub(crate) const MAX_FIXED_STATE_BYTES: usize = 64 << 10;
/// The elements of one array. An array that no statement writes is kept outside the states, and may
/// be larger than they are.
pub(crate) const MAX_ELEMENTS: usize = 1 << 20;
/// The statements of all processes together, since each process has its own copy of its code.
pub(crate) const MAX_EDGES: usize = 1 << 20;
/// The jumps back, at least one for each round of a loop, in one `atomic` or `d_step` stretch.
pub(crate) const MAX_STEP_LOOPS: i32 = 1 << 20;
/// The states that the branches of one process's `atomic` stretch hold at one time.
pub(crate) const MAX_BRANCH_BYTES: usize = 16 << 20;
/// The branches may always hold this many states, even if they take more than [`MAX_BRANCH_BYTES`].
pub(crate) const MIN_BRANCH_STATES: usize = 256;
/// The choice points of all branches of one `atomic` stretch together.
pub(crate) const MAX_BRANCHES: usize = 1 << 22;
/// How deeply `enabled` may evaluate statements that themselves use `enabled`.
pub(crate) const MAX_ENABLED_DEPTH: u32 = 4;
/// The statements of one state's steps that a trail lists. Past this, a step shows only its first
/// statement and one that fails.
pub(crate) const MAX_LOGGED_STATEMENTS: usize = 1 << 17;
