//! Finds the statements that a property can see other than through what they write.

use super::trace::Direction;
use crate::code::{Code, Edge, Instance};
use crate::ir::{Action, Expr};
use std::collections::BTreeSet;

impl Code {
    /// Whether the action may be an event of a `trace` block. Only the interpreter can take it.
    pub fn is_traced(&self, action: &Action) -> bool {
        let Some((direction, channel)) = Direction::of(action) else { return false };
        let scopes = self.monitor.traces.iter().flat_map(|trace| &trace.scope);
        scopes.filter(|(watched, _)| *watched == direction).any(|(_, watched)| {
            let used = self.channels_named(channel);
            self.channels_named(watched).iter().any(|channel| used.contains(channel))
        })
    }

    /// By the number of a move, whether its edge must stay out of ample sets and merged steps.
    ///
    /// Footprints let a transfer, or the arrival at a rendezvous, commute with a step that it can
    /// only enable. Under fairness, when a process is enabled matters.
    pub fn visible_edges(&self) -> Vec<bool> {
        let is_fair = self.monitor.is_fair();
        let flickering = if is_fair { self.flickering_channels() } else { Vec::new() };
        let enables = |instance: &Instance, edge: &Edge| {
            let channels = edge.action.channel().map(|channel| self.channels_named(channel));
            edge.may_rendezvous
                || instance.edges_at(edge.target).iter().any(|next| next.may_rendezvous)
                || channels.into_iter().flatten().any(|channel| flickering[channel])
        };
        let edges = self
            .processes()
            .iter()
            .flat_map(|instance| instance.edges.iter().map(move |edge| (instance, edge)));
        edges
            .map(|(instance, edge)| {
                self.is_traced(&edge.action) || is_fair && enables(instance, edge)
            })
            .collect()
    }

    /// For each channel, whether other processes can fill and empty it for ever while one waits.
    fn flickering_channels(&self) -> Vec<bool> {
        #[derive(Clone, Default)]
        struct Slots {
            senders: BTreeSet<usize>,
            receivers: BTreeSet<usize>,
            users: BTreeSet<usize>,
        }
        let mut all = vec![Slots::default(); self.channels.len()];
        for instance in self.processes() {
            // A dynamic instance stands for any number of processes, and two are as bad as more.
            let twin = self.is_dynamic(instance).then_some(usize::MAX);
            let slots = || std::iter::once(instance.slot).chain(twin);
            let transfers = instance.edges.iter().filter_map(|edge| Direction::of(&edge.action));
            for (direction, name) in transfers {
                for channel in self.channels_named(name) {
                    let Slots { senders, receivers, users } = &mut all[channel];
                    let side = if direction == Direction::Send { senders } else { receivers };
                    side.extend(slots());
                    users.extend(slots());
                }
            }
            instance.visit(&mut |expr, _| {
                if let Expr::Channel(_, name) | Expr::Poll { channel: name, .. } = expr {
                    for channel in self.channels_named(name) {
                        all[channel].users.extend(slots());
                    }
                }
            });
        }
        let flickers = |Slots { senders, receivers, users }: &Slots| {
            users.iter().any(|waiting| {
                [senders, receivers].iter().all(|side| side.iter().any(|slot| slot != waiting))
            })
        };
        all.iter().map(flickers).collect()
    }
}
