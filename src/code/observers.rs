//! What in a model can see more than the values of variables and the contents of channels.
//!
//! Those two are what footprints and the symmetry's terms follow. Anything else that can tell two
//! executions apart is an [`Observer`]. Each reduction has a match over all observers, without a
//! wildcard, that says which of them it has been shown to preserve. One that it does not turns it off.

#![deny(clippy::wildcard_enum_match_arm)]

use crate::ir::SiteId;
use std::collections::BTreeMap;

/// Where several observers stand in a reduction's way, its note names the first in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Observer {
    /// A claim that can tell a state from that state repeated.
    StepCount,
    /// A claim whose run-time errors can depend on how often a state is repeated.
    StepCountByError,
    /// A claim that needs to see a state again before it is violated, in a search that goes on past
    /// run-time errors. An execution that ends in one does not repeat its last state.
    StepCountBeforeError,
    Enabled,
    PcValue,
    GetPriority,
    /// `_last`, stored in every state.
    Last,
    /// A claim that assigns to variables, or that watches `accept` labels inside atomic sequences.
    ClaimVariables,
    /// A `trace` or `notrace` block, which sees the order of sends and receives.
    Trace,
    /// Priorities, by which any process can keep any other from moving.
    Priorities,
    ProcessCount,
    /// A remote reference that asks whether a process that can end still exists, or is at its end.
    RemoteEnd,
    /// A `run` that can get the pid of a process that has been removed.
    PidReuse,
    Timeout,
    /// `_last`, only ever as a whole argument of `printf`. No step depends on it.
    PrintedLast,
    /// A use of a channel whose process can be removed first.
    MortalChannel,
    /// A `provided` clause that can fail after its process has ended.
    FallibleClause,
    /// Weak fairness, which sees who moves and who could begin a step.
    WeakFairness,
    /// Strong fairness, which sees who moves and who could take part in a step.
    StrongFairness,
}

/// Where an observer occurs.
#[derive(Clone, Default)]
pub(crate) struct Sighting {
    pub site: Option<SiteId>,
    /// The name of the claim, if the observer is one.
    pub claim: Option<String>,
}

/// The observers that a model has.
#[derive(Default)]
pub(crate) struct Observers(BTreeMap<Observer, Sighting>);

impl Observer {
    /// Whether it can tell a process that has ended from one that has been removed.
    pub fn sees_removals(self) -> bool {
        match self {
            // A removal is a step.
            Self::StepCount | Self::StepCountByError | Self::StepCountBeforeError => true,
            Self::ClaimVariables => true,
            Self::Last | Self::PrintedLast | Self::Timeout | Self::Priorities => true,
            // A removal changes which pids, processes and channels there are.
            Self::Enabled | Self::PcValue | Self::GetPriority => true,
            Self::ProcessCount | Self::RemoteEnd | Self::PidReuse | Self::MortalChannel => true,
            // If the process were never removed, the failure would hide a deadlock that follows.
            Self::FallibleClause => true,
            // A removal is no send or receive.
            Self::Trace => false,
            // An ended process that stays is blocked, and so is owed as little as one that is gone.
            Self::WeakFairness | Self::StrongFairness => false,
        }
    }

    /// Completes "the model uses" and "the model can see that through".
    pub fn name(self) -> &'static str {
        match self {
            Self::StepCount => "a claim that counts steps",
            Self::StepCountByError => "a claim that can fail when a state repeats",
            Self::StepCountBeforeError => "a claim that a run-time error can cut short",
            Self::Enabled => "enabled()",
            Self::PcValue => "pc_value()",
            Self::GetPriority => "get_priority()",
            Self::Last | Self::PrintedLast => "_last",
            Self::ClaimVariables => "a claim that assigns to variables",
            Self::Trace => "a trace block",
            Self::Priorities => "priorities",
            Self::ProcessCount => "_nr_pr",
            Self::RemoteEnd => "a remote reference",
            Self::PidReuse => "a later run",
            Self::Timeout => "timeout",
            Self::MortalChannel => "a channel of a process that ends",
            Self::FallibleClause => "a provided clause that can fail",
            Self::WeakFairness => "weak fairness",
            Self::StrongFairness => "strong fairness",
        }
    }
}

impl Observers {
    /// Notes an observer, unless it has been seen before.
    pub(super) fn add(&mut self, observer: Observer, site: Option<SiteId>) {
        self.0.entry(observer).or_insert(Sighting { site, claim: None });
    }

    /// Notes that a claim is an observer, unless an earlier claim is one of that kind.
    pub(super) fn add_claim(&mut self, observer: Observer, name: &str, site: SiteId) {
        self.0.entry(observer).or_insert(Sighting { site: Some(site), claim: Some(name.into()) });
    }

    /// Notes the observers of `other` that have not been seen before.
    pub(super) fn append(&mut self, other: Self) {
        for (observer, sighting) in other.0 {
            self.0.entry(observer).or_insert(sighting);
        }
    }

    pub fn has(&self, observer: Observer) -> bool {
        self.0.contains_key(&observer)
    }

    pub fn site(&self, observer: Observer) -> Option<SiteId> {
        self.0.get(&observer)?.site
    }

    /// The first observer that `is_wanted`.
    pub fn find(&self, is_wanted: impl Fn(Observer) -> bool) -> Option<(Observer, &Sighting)> {
        let mut all = self.0.iter().map(|(&observer, sighting)| (observer, sighting));
        all.find(|&(observer, _)| is_wanted(observer))
    }
}
