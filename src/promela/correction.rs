//! The faults of the first edition's reader. Each completes "the release that began this run ...".

pub const D_STEP_GUARD: &str = "let a `d_step` start with an option that Spin does not test";
pub const ELSE_IN_D_STEP: &str = "took an `else` at the head of a `d_step` beside other options";
pub const ELSE_WITH_UNLESS: &str = "let an `else` under `unless` yield to later options";
pub const BREAK_IN_ESCAPE: &str = "let a `break` after a labelled loop leave the loop around it";
pub const SELECT_AS_CHOICE: &str = "made one step of a `select` that counts upwards";
pub const SELECT_IN_D_STEP: &str = "gave a `select` in a `d_step` its upper bound";
pub const SELECT_LABEL: &str = "put the label of a wide `select` after its first assignment";
pub const MESSAGE_COUNTER: &str = "counted more than 255 messages of a `for` in one byte";
pub const GOTO_TARGET: &str = "let a `goto` lead to another label of the same name";
pub const REMOTE_LABEL: &str = "let a remote reference name another label of the same name";
pub const RUN_PRIORITY: &str = "gave a `run` without a priority that of its proctype";
pub const INITIAL_ORDER: &str = "set the first values of globals in another order";
pub const ATOMIC_JUMP: &str = "ended an `atomic` at a `goto` into an `atomic`";
pub const END_AFTER_ATOMIC: &str = "lost the `end` label of an option at the end of an `atomic`";
pub const ESCAPE_FROM_ATOMIC: &str =
    "let an escape that jumps out of an `atomic` wait for its target";
pub const ESCAPE_TO_END: &str = "never took an escape that jumps to the closing brace";
