//! The three passes of a round of pruning, stated as what each vertex does. `shard` decides when a
//! vertex gets its turn, and carries the messages.
//!
//! Counting and peeling are OWCTY's elimination of vertices without predecessors. Spreading is its
//! reachability from the accepting vertices, done for all marks at once.
//!
//! Vertices are in *classes*, at first all in one. No cycle leaves its class, so a message from
//! another class is ignored. A vertex is *active* while it has something to tell its successors. A
//! pass ends when no vertex is active and no message waits. Its result does not depend on the order
//! of the messages.

use serde::{Deserialize, Serialize};

use super::part::{LoadedPart, Part};
use crate::search::cycles::condition::{Condition, Marks};
use crate::search::cycles::index::NOWHERE;
use crate::search::cycles::label::Label;
use crate::search::cycles::log::Size;
use crate::search::cycles::mailbox::Mailbox;

/// The position of a vertex's class among its values. A message has the same layout after its first
/// two words.
const CLASS: usize = 0;
/// The position of the number of predecessors, while counting and peeling.
const COUNT: usize = 1;
/// The position of the colour, which replaces the count while spreading.
const COLOUR: usize = 1;
/// The position of the first word of the packed marks.
const MARKS: usize = 2;

/// The passes of a round, in order.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum PassKind {
    /// Each vertex counts its predecessors. From the second round on, it first acts on the spread
    /// before: a vertex that lacks a mark is removed, and the others are divided into classes by
    /// their colours.
    Count,
    /// A vertex without a predecessor is removed, which may leave others without one.
    Peel,
    /// Each vertex draws a colour, and takes on any higher one that reaches it. Marks travel along
    /// the edges within a colour. All vertices of a cycle end with the same colour, and with all
    /// marks that the cycle earns.
    Spread,
}

/// One pass of one round.
#[derive(Clone, Copy)]
pub(super) struct Pass<'a> {
    pub kind: PassKind,
    pub round: u32,
    pub condition: &'a Condition,
}

/// Draws a colour or names a class. A collision is harmless: it joins two classes, so the round
/// only removes fewer vertices than it could.
#[inline]
fn hash_words(words: [u32; 3]) -> u32 {
    crate::hash::xxh3_64(bytemuck::bytes_of(&words)) as u32
}

impl Pass<'_> {
    /// The length of a message: the target's part, the target's index, and the sender's class. In a
    /// spread, the sender's colour and the marks follow.
    pub fn message_words(self) -> usize {
        3 + if self.kind == PassKind::Spread { 1 + self.condition.words() } else { 0 }
    }

    /// Where the values of `vertex` lie among the values of its part.
    #[inline(always)]
    fn values(self, vertex: usize) -> std::ops::Range<usize> {
        let words = Part::value_words(self.condition);
        vertex * words..(vertex + 1) * words
    }

    /// Sets up the values of the `part` at `address`, and makes its vertices active. This must come
    /// before the part gets any message of the pass. `alive` is the part's remaining size.
    pub fn begin(self, part: &mut LoadedPart, alive: &mut Size, address: u32) {
        part.is_changed = true;
        for vertex in 0..part.len() {
            if !part.alive.has(vertex) {
                continue;
            }
            if self.kind == PassKind::Count && self.round > 1 && self.lacks_a_mark(part, vertex) {
                *alive -= part.remove(vertex);
                continue;
            }
            let values = &mut part.values[self.values(vertex)];
            match self.kind {
                PassKind::Count => {
                    values[CLASS] = hash_words([values[CLASS], values[COLOUR], 0]);
                    values[COUNT] = 0;
                }
                PassKind::Peel if values[COUNT] > 0 => continue,
                PassKind::Peel => {}
                PassKind::Spread => {
                    values[COLOUR] = hash_words([address, vertex as u32, self.round]);
                    values[MARKS..].fill(0);
                }
            }
            part.active.set(vertex);
        }
    }

    /// Whether the last spread has left `vertex` without a mark that a cycle through it would owe.
    fn lacks_a_mark(self, part: &LoadedPart, vertex: usize) -> bool {
        let marks = self.condition.unpack(&part.values[self.values(vertex)][MARKS..]);
        !(Label::read(self.condition, part.label(vertex)).owed() - marks).is_empty()
    }

    /// Lets an active `vertex` send a message along each of its edges. In a peel, that message says
    /// that the vertex has been removed.
    #[inline(always)]
    pub fn send(
        self,
        part: &mut LoadedPart,
        alive: &mut Size,
        vertex: usize,
        mailbox: &mut Mailbox,
    ) {
        part.active.clear(vertex);
        if self.kind == PassKind::Peel {
            *alive -= part.remove(vertex);
        }
        let values = &part.values[self.values(vertex)];
        let targets = part.targets(vertex);
        if self.kind != PassKind::Spread {
            for &[address, index] in targets.iter().filter(|target| target[0] != NOWHERE) {
                mailbox.send(address, [index, values[CLASS]]);
            }
            return;
        }
        let marks = self.condition.unpack(&values[MARKS..]);
        let packed = &mut [0; Marks::MAX_WORDS][..self.condition.words()];
        let steps = Label::read(self.condition, part.label(vertex)).zip(targets);
        for (step, &[address, index]) in steps.filter(|(_, target)| target[0] != NOWHERE) {
            self.condition.pack(step.extend(marks), packed);
            let message = mailbox.send(address, [index, values[CLASS], values[COLOUR]]);
            packed.iter().for_each(|&word| message.push(word));
        }
    }

    /// Applies a message to its target in `part`. `message` lacks the first word, which named the
    /// part.
    #[inline(always)]
    pub fn receive(self, part: &mut LoadedPart, message: &[u32]) {
        let vertex = message[0] as usize;
        if !part.alive.has(vertex) {
            return;
        }
        let values = &mut part.values[self.values(vertex)];
        let sent = &message[1..];
        if values[CLASS] != sent[CLASS] {
            return;
        }
        part.is_changed = true;
        let has_news = match self.kind {
            PassKind::Count => {
                values[COUNT] = values[COUNT].saturating_add(1);
                false
            }
            // A count that has saturated is never lowered, so its vertex stays.
            PassKind::Peel => {
                values[COUNT] -= u32::from(values[COUNT] != u32::MAX);
                values[COUNT] == 0
            }
            PassKind::Spread => take_marks(values, sent),
        };
        if has_news {
            part.active.set(vertex);
        }
    }
}

/// Merges a predecessor's colour and marks, as `sent`, into a vertex's `values`. A higher colour
/// replaces the marks, an equal one adds to them, and a lower one is ignored. Returns whether
/// `values` have changed.
#[inline(always)]
fn take_marks(values: &mut [u32], sent: &[u32]) -> bool {
    if sent[COLOUR] < values[COLOUR] {
        return false;
    }
    let mut has_changed = sent[COLOUR] > std::mem::replace(&mut values[COLOUR], sent[COLOUR]);
    let kept = if has_changed { 0 } else { u32::MAX };
    for (own, sent) in values[MARKS..].iter_mut().zip(&sent[MARKS..]) {
        has_changed |= sent & !*own != 0;
        *own = *own & kept | sent;
    }
    has_changed
}
