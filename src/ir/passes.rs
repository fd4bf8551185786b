//! Switches for the optional passes of the reader, the layout and the reductions.

/// Which optional passes may run. A new run uses all of them.
///
/// None of them changes a verdict, but each changes the states or the order of their successors.
/// The `compat` module turns some off, to derive the very system that an earlier release searched.
/// A pass that is added from now on needs a switch only if it would change such a system.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Passes {
    /// The reader drops a `skip` that takes no step in Spin.
    pub drop_idle_skips: bool,
    /// The reader gives each part of a `for` or `select` a site of its own.
    pub loop_part_sites: bool,
    /// A `goto` inside an `atomic` follows its target even where that only decides at which of two
    /// locations a process waits.
    pub settle_all_jumps: bool,
    /// The reader translates liveness properties, `trace` blocks and claims with variables.
    pub full_claims: bool,
    /// The first search goes on where a property's automaton blocks, to find all run-time errors.
    pub errors_past_automaton: bool,
    /// A claim shares no search with another property that reads what it assigns.
    pub separate_claim_writes: bool,
    /// Processes that get no fixed slot lie end to end, and a state may exceed 64 KiB.
    pub dynamic_processes: bool,
    /// The search for fixed slots follows a process that starts another that starts more.
    pub follow_nested_runs: bool,
    /// A model in which nothing can tell the pids apart lets `run`s and removals commute.
    pub anonymity: bool,
    /// A `_last` that is only printed is left out of the states.
    pub unstored_last: bool,
    /// An atomic sequence goes on at once where only one of its options turns out to be executable.
    pub chain_single_options: bool,
    /// An atomic sequence does not go on twice from one point of a step.
    pub drop_repeats: bool,
    /// No step is merged from a choice of very many options.
    pub narrow_merges: bool,
    /// Symmetry is also sought in code whose loops are unrolled.
    pub unrolled_symmetry: bool,
    /// Symmetry keeps assertions apart where it could hide that one of them is never reached.
    pub exact_assertion_coverage: bool,
    /// The trial may drop one factor of a group and keep the others.
    pub drop_idle_factors: bool,
    /// The trial's sample is smaller where states are large or choices long.
    pub weighted_sample: bool,
}

impl Passes {
    pub const ALL: Self = Self {
        drop_idle_skips: true,
        loop_part_sites: true,
        settle_all_jumps: true,
        full_claims: true,
        errors_past_automaton: true,
        separate_claim_writes: true,
        dynamic_processes: true,
        follow_nested_runs: true,
        anonymity: true,
        unstored_last: true,
        chain_single_options: true,
        drop_repeats: true,
        narrow_merges: true,
        unrolled_symmetry: true,
        exact_assertion_coverage: true,
        drop_idle_factors: true,
        weighted_sample: true,
    };
}

impl Default for Passes {
    fn default() -> Self {
        Self::ALL
    }
}
