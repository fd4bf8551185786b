//! Pairs each receive with its send, for the arrows of a message sequence chart.
//!
//! A state does not say who sent a message. So [`Transit`] watches the steps of a trail and keeps a
//! copy of each channel, in which every message has its sender and step.

use std::collections::{BTreeMap, VecDeque};

use serde::Serialize;

use crate::system::{EventKind, Step, Transfer};

/// One end of an arrow.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct End {
    pub step: u64,
    pub pid: usize,
}

/// A message from one process to another.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Arrow {
    pub from: End,
    /// `None` for a message that is still in its channel.
    pub to: Option<End>,
    pub channel: String,
    pub message: String,
}

/// The messages that have been sent and not received, in each channel's order.
#[derive(Default)]
pub struct Transit {
    /// By the channel's name.
    channels: BTreeMap<String, VecDeque<Arrow>>,
}

/// A local channel can vanish with messages in it. They then sit behind those of its next
/// incarnation, where no receive reaches them, and this bounds how many pile up.
const MAX_WAITING: usize = 1 << 16;

impl Transit {
    /// Takes the trail's next step with its `number`, and gives the messages that arrive in it.
    pub fn follow(&mut self, number: u64, step: &Step) -> Vec<Arrow> {
        let mut arrived = Vec::new();
        for event in step.events {
            let here = End { step: number, pid: event.pid };
            match &event.kind {
                EventKind::Send(transfer) => self.send(here, transfer),
                EventKind::Receive(transfer) => arrived.extend(self.receive(here, transfer)),
                _ => {}
            }
        }
        arrived
    }

    /// The messages that nobody has received.
    pub fn waiting(self) -> impl Iterator<Item = Arrow> {
        self.channels.into_values().flatten()
    }

    fn send(&mut self, from: End, transfer: &Transfer) {
        let arrow = Arrow {
            from,
            to: None,
            channel: transfer.channel.clone(),
            message: transfer.message.clone(),
        };
        let queue = self.channels.entry(transfer.channel.clone()).or_default();
        queue.insert(transfer.position.min(queue.len()), arrow);
        queue.truncate(MAX_WAITING);
    }

    fn receive(&mut self, to: End, transfer: &Transfer) -> Option<Arrow> {
        let queue = self.channels.get_mut(&transfer.channel)?;
        let stays = transfer.keep && !transfer.rendezvous;
        let sent = if stays {
            queue.get(transfer.position).cloned()
        } else {
            queue.remove(transfer.position)
        }?;
        Some(Arrow { to: Some(to), ..sent })
    }
}
