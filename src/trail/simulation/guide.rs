//! Finds a saved trail's steps again in the system that is simulated.
//!
//! The trail may come from a product with an automaton, whose states have other bytes and which
//! does not offer every step. So steps are matched by what they do.

use std::collections::HashMap;

use crate::store::{Fingerprint, fingerprint};
use crate::system::{Step, System};
use crate::trail::execution::{Execution, Offer};

/// How many steps of a saved trail are remembered, before and after the step at which the
/// simulation starts.
pub const REACH: u64 = 100_000;

/// Identifies a step out of a known state: the pid that begins it, and the state that it leads to.
type Signature = (Option<usize>, Fingerprint);

/// Remembers a saved trail, so that a simulation can tell which step that trail takes next.
pub struct Guide<'a> {
    /// Goes along the trail, in the simulated system.
    execution: Execution<'a>,
    /// The trail's next step, by the number of steps so far and the state.
    next: HashMap<(u64, Fingerprint), Signature>,
}

impl<'a> Guide<'a> {
    pub fn new(system: &'a System) -> Self {
        Self { execution: Execution::new(system), next: HashMap::new() }
    }

    /// The step out of the guide's state that does what `step` does in the system `source`. A trail
    /// goes on past a failed assertion, so only its last step can be one that fails.
    pub fn counterpart(&mut self, source: &System, step: &Step, is_last: bool) -> Option<Offer> {
        let mut candidates = if is_last { self.execution.offers().ok()? } else { Vec::new() };
        for index in 0..self.execution.successors().len() {
            self.execution.show(index, &mut |Step { events, after, .. }| {
                candidates.push(Offer {
                    events: events.to_vec(),
                    after: after.to_vec(),
                    failure: None,
                });
            });
        }
        candidates.retain(|candidate| candidate.events == step.events);
        if candidates.len() > 1 {
            // The options of a `select` differ only in their values.
            let system = self.execution.system();
            let wanted = source.values(step.after);
            candidates.sort_by_cached_key(|candidate| {
                let values = system.values(&candidate.after);
                values.iter().zip(&wanted).filter(|(value, wanted)| value != wanted).count()
            });
        }
        candidates.into_iter().next()
    }

    /// Moves on by `offer`. If `steps` is given, remembers it as what the trail does after that
    /// many steps.
    pub fn take(&mut self, offer: &Offer, steps: Option<u64>) {
        let state = self.execution.state();
        if let Some(steps) = steps {
            self.next.insert((steps, fingerprint(state)), signature(offer));
        }
        self.execution.jump_to(&offer.after);
    }

    /// Which of the `offers` the trail takes, if it is in `state` after `steps` steps.
    pub fn choice(&self, steps: u64, state: &[u8], offers: &[Offer]) -> Option<usize> {
        let wanted = self.next.get(&(steps, fingerprint(state)))?;
        offers.iter().position(|offer| signature(offer) == *wanted)
    }
}

fn signature(offer: &Offer) -> Signature {
    (offer.events.first().map(|event| event.pid), fingerprint(&offer.after))
}
