//! Says which observers of a model, such as `timeout` or fairness, symmetry preserves.

#![deny(clippy::wildcard_enum_match_arm)]

use crate::code::observers::Observer;
use crate::reduce::symmetry::method::Method;

/// Whether a proof by this method covers what the observer sees.
pub(crate) fn is_preserved(observer: Observer, method: Method) -> bool {
    match observer {
        // A permutation takes each step to one step.
        Observer::StepCount | Observer::StepCountByError | Observer::StepCountBeforeError => true,
        Observer::Timeout => true,
        // No term stands for a process's location number, executability or priority.
        Observer::Enabled | Observer::PcValue | Observer::GetPriority => false,
        Observer::Priorities => false,
        // These are run as they are written, outside the code that the proof reads.
        Observer::ClaimVariables | Observer::Trace => false,
        // The literal method cuts no arc where `_last` changes within a step.
        Observer::Last => method.unrolls(),
        // No step depends on a `_last` that is only printed.
        Observer::PrintedLast => true,
        // They see removals, so a process that can end is no member unless its removal can wait.
        Observer::ProcessCount | Observer::RemoteEnd | Observer::PidReuse => true,
        Observer::MortalChannel | Observer::FallibleClause => true,
        // Each step carries its permutation, and the cycle search follows processes through them.
        Observer::WeakFairness | Observer::StrongFairness => true,
    }
}

/// Whether the observer may be blind to how many members have been removed, short of all. Where
/// that depends on the code, `removal` goes on to check it.
pub(crate) fn lets_removals_wait(observer: Observer) -> bool {
    match observer {
        // A removal that is put off is a step that comes later, or a `timeout` that comes sooner.
        Observer::StepCount | Observer::StepCountByError | Observer::StepCountBeforeError => false,
        Observer::ClaimVariables => false,
        Observer::Timeout | Observer::Last | Observer::Priorities => false,
        Observer::Enabled | Observer::PcValue | Observer::GetPriority => false,
        Observer::WeakFairness | Observer::StrongFairness => false,
        Observer::ProcessCount | Observer::RemoteEnd => true,
        Observer::MortalChannel | Observer::FallibleClause => true,
        // Removals wait only once set-up is over, when no `run` is left.
        Observer::PidReuse => true,
        Observer::PrintedLast | Observer::Trace => true,
    }
}
