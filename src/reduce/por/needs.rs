//! What partial order reduction needs of a model's observers.

#![deny(clippy::wildcard_enum_match_arm)]

use crate::code::observers::{Observer, Observers};
use crate::reduce::{Note, Reduction};

/// Whether the reduction has been shown to preserve what this observer sees, beside the `others`.
fn is_preserved(observer: Observer, others: &Observers) -> bool {
    match observer {
        // Reordering steps, and merging them, changes how often a state is repeated.
        Observer::StepCount | Observer::StepCountByError | Observer::StepCountBeforeError => false,
        Observer::ClaimVariables => false,
        // Every step of every process can change these, so none would be independent.
        Observer::Enabled | Observer::PcValue | Observer::Last => false,
        Observer::GetPriority | Observer::Priorities => false,
        // The sends and receives that a block watches are in no ample set.
        Observer::Trace => true,
        // Footprints have atoms for the number of processes and for each one's existence.
        Observer::ProcessCount | Observer::RemoteEnd | Observer::MortalChannel => true,
        // A `run` is then in no ample set, unless the model is anonymous.
        Observer::PidReuse => true,
        // While an ample step waits, some process can move. So no step is reordered across a
        // state in which `timeout` is true, and those states stay as they are.
        Observer::Timeout => true,
        // No step depends on it.
        Observer::PrintedLast => true,
        // The clause is part of the process's future, even where it has no edge.
        Observer::FallibleClause => true,
        // A process that waits for `timeout` is blocked wherever any other can move, also in the
        // states in which it is not asked and in those that are merged away.
        Observer::WeakFairness => !others.has(Observer::Timeout),
        // See `fairness`. The states in which `timeout` enables a process are all kept.
        Observer::StrongFairness => true,
    }
}

/// Says why the reduction cannot be used on a model with these observers, if it cannot.
pub(crate) fn obstacle(observers: &Observers) -> Option<Note> {
    let (observer, sighting) = observers.find(|observer| !is_preserved(observer, observers))?;
    let mut site = sighting.site;
    let why = match (observer, &sighting.claim) {
        (Observer::StepCountByError, Some(name)) => {
            format!("a run-time error in claim {name} may depend on how often a state is repeated")
        }
        (_, Some(name)) => format!("claim {name} is not known to be stutter-invariant"),
        (Observer::WeakFairness, None) => {
            site = observers.site(Observer::Timeout);
            "under weak fairness every step decides whether timeout enables a process".into()
        }
        (_, None) => format!("the model uses {}", observer.name()),
    };
    Some(Note { reduction: Reduction::Por, message: format!("not applied, because {why}"), site })
}
