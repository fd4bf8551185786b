//! The queue record of a state that waits for the proviso's answer in breadth-first search.
//!
//! A provisional ample set stands if its witness, one of its successors, is in the next level (see
//! `bfs::proviso`). After a spill, only a join can tell that. Until then the expanded state waits
//! in the queue [`Role::Waiting`].
//!
//! Every queue record is a [`Link`] and a payload. This record needs no link to a parent, so it
//! keeps other numbers in the link's two fields. The layout is saved in run folders.
//!
//! | part of the record | holds |
//! |---|---|
//! | `Link::parent` | `number` |
//! | `Link::choice` | `ticket` |
//! | payload | `state`, then `witness_choice` in four bytes if there is one |

use super::frontier::{Frontier, Role};
use crate::model::copy_bytes;
use crate::store::Link;

/// A state whose ample set has been sent, and whose witness is undecided.
#[derive(Clone, Copy)]
pub(super) struct WaitingState<'a> {
    pub state: &'a [u8],
    /// The number that the state got when it was expanded.
    pub number: u64,
    /// The witness's position among the undecided fingerprints, by which the join answers.
    pub ticket: u32,
    /// Which successor the witness is. Set only in a search for cycles under the owner proviso,
    /// where every successor is a witness.
    pub witness_choice: Option<u32>,
}

impl<'a> WaitingState<'a> {
    /// Reads a record. `has_all_witnesses` tells whether every successor is a witness.
    pub fn read(link: Link, payload: &'a [u8], has_all_witnesses: bool) -> Self {
        let mut waiting =
            Self { state: payload, number: link.parent, ticket: link.choice, witness_choice: None };
        if has_all_witnesses && let Some((state, choice)) = payload.split_last_chunk() {
            waiting.state = state;
            waiting.witness_choice = Some(u32::from_le_bytes(*choice));
        }
        waiting
    }

    /// Queues the state until the next join.
    #[inline]
    pub fn enqueue(self, frontier: &mut Frontier) {
        let Some(choice) = self.witness_choice else {
            return frontier.push(Role::Waiting, self.link(), self.state);
        };
        let payload_bytes = self.state.len() + size_of_val(&choice);
        let payload = frontier.reserve(Role::Waiting, self.link(), payload_bytes);
        let (state, suffix) = payload.split_at_mut(self.state.len());
        copy_bytes(self.state, state);
        suffix.copy_from_slice(&choice.to_le_bytes());
    }

    /// Queues the state for a full expansion, because its witness has failed.
    pub fn reject(self, frontier: &mut Frontier) {
        frontier.push(Role::Rejected, self.link(), self.state);
    }

    #[inline]
    fn link(self) -> Link {
        Link { parent: self.number, choice: self.ticket }
    }
}
