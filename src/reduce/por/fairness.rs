//! Finds the statements that fairness can see, and that therefore stay out of ample sets.
//!
//! Fairness sees whether a process that waits for ever is enabled. Footprints keep an ample step from
//! changing that, except where they let it commute with a step that it can only *enable*: through a
//! rendezvous, or through the far end of a buffered channel. So a statement is visible to fairness
//! if it takes part in a rendezvous, brings its process to where it can take part in one, or uses a
//! channel that can go on being filled and emptied while someone's being enabled depends on it.

use crate::code::observers::Observer;
use crate::code::step::Handovers;
use crate::code::{Code, Edge, InstanceId};
use crate::ir::effects::{Direction, Effect};
use crate::ir::fragment::Body;
use std::collections::BTreeSet;

/// Stands for a process that uses no channel itself, or for any further one of a dynamic instance.
const ANOTHER_SLOT: usize = usize::MAX;

pub(super) struct FairnessView<'a> {
    code: &'a Code,
    handovers: &'a Handovers<'a>,
    /// Under strong fairness a receiver is enabled whenever some step can come to make it an offer,
    /// however many statements that takes. Under weak fairness only a step's first statement counts.
    sees_whole_steps: bool,
    /// By channel, whether others can fill and empty it for ever while a process depends on it.
    flickers: Vec<bool>,
}

/// The slots that have to do with one channel.
#[derive(Clone, Default)]
struct Parties {
    senders: BTreeSet<usize>,
    receivers: BTreeSet<usize>,
    /// The slots that may be enabled or not, depending on what the channel holds.
    dependants: BTreeSet<usize>,
}

impl<'a> FairnessView<'a> {
    /// `None` if all executions count.
    pub fn new(code: &'a Code, handovers: &'a Handovers<'a>) -> Option<Self> {
        if !code.monitor.is_fair() {
            return None;
        }
        let sees_whole_steps = code.observers.has(Observer::StrongFairness);
        let mut view = Self { code, handovers, sees_whole_steps, flickers: Vec::new() };
        view.flickers = view.parties().iter().map(Parties::let_it_flicker).collect();
        Some(view)
    }

    pub fn sees(&self, id: InstanceId, edge: &Edge) -> bool {
        let next = self.code.instances[id].edges_at(edge.target);
        let arrives = next.iter().any(|next| next.may_rendezvous)
            || self.sees_whole_steps && self.handovers.has_offer_ahead(id, edge.target);
        let channels = edge.action.channel().map(|name| self.code.channels_named(name));
        edge.may_rendezvous
            || arrives
            || channels.into_iter().flatten().any(|channel| self.flickers[channel])
    }

    /// By channel.
    fn parties(&self) -> Vec<Parties> {
        let code = self.code;
        let mut all = vec![Parties::default(); code.channels.len()];
        for (id, instance) in code.processes().iter().enumerate() {
            // A dynamic instance stands for any number of processes, and two are as bad as more.
            let mut slots = vec![instance.slot];
            slots.extend(code.is_dynamic(instance).then_some(ANOTHER_SLOT));
            code.effects_of(instance, |effect, _| {
                for channel in effect.channel().iter().flat_map(|name| code.channels_named(name)) {
                    let parties = &mut all[channel];
                    parties.dependants.extend(&slots);
                    if let Effect::Transfer(transfer) = effect {
                        match transfer.direction {
                            Direction::Send => parties.senders.extend(&slots),
                            Direction::Receive => parties.receivers.extend(&slots),
                        }
                    }
                }
            });
            // Whoever waits for an offer depends on all that the step meets on its way there.
            let leads_to_offer = |edge: &&Edge| self.handovers.goes_on_to_offer(id, edge);
            for edge in instance.edges.iter().filter(leads_to_offer) {
                code.effects(Body::Statement(&edge.action), &mut |effect| {
                    if self.sees_whole_steps
                        && let Some(name) = effect.channel()
                    {
                        for channel in code.channels_named(name) {
                            all[channel].dependants.insert(ANOTHER_SLOT);
                        }
                    }
                });
            }
        }
        all
    }
}

impl Parties {
    /// Whether processes other than some dependant can both fill and empty the channel.
    fn let_it_flicker(&self) -> bool {
        self.dependants.iter().any(|waiting| {
            let has_other = |slots: &BTreeSet<usize>| slots.iter().any(|slot| slot != waiting);
            has_other(&self.senders) && has_other(&self.receivers)
        })
    }
}
