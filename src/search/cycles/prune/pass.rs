//! The three passes of a round of pruning, as what each vertex does.
//!
//! Vertices are in *classes*, at first all in one. No cycle leaves its class, so a message from
//! another class is ignored. A pass ends when no vertex is active and no message waits. Its result
//! does not depend on the order of the messages.

use serde::{Deserialize, Serialize};

use super::mail::Mail;
use super::part::{Part, Resident};
use crate::search::cycles::condition::{Condition, Marks};
use crate::search::cycles::index::NOWHERE;
use crate::search::cycles::label::Label;
use crate::search::cycles::log::Size;

/// Positions among the values of a vertex.
const CLASS: usize = 0;
const COUNT: usize = 1;
/// In the place of the count.
const COLOUR: usize = 1;
const MARKS: usize = 2;

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Kind {
    /// Each vertex counts its predecessors. After a spread, those that lack a mark go first, and
    /// the others are divided into classes by their colours.
    Count,
    /// A vertex without a predecessor goes, which may leave others without one.
    Peel,
    /// Each vertex draws a colour, and takes on any higher one that reaches it. Marks travel along
    /// the edges within a colour.
    Spread,
}

#[derive(Clone, Copy)]
pub(super) struct Pass<'a> {
    pub kind: Kind,
    pub round: u32,
    pub condition: &'a Condition,
}

/// Two equal results only keep apart less than they could.
#[inline]
fn hash_words(words: [u32; 3]) -> u32 {
    xxhash_rust::xxh3::xxh3_64(bytemuck::bytes_of(&words)) as u32
}

impl Pass<'_> {
    /// A message is a part, a vertex and a class. In a spread, a colour and marks follow.
    pub fn message_words(self) -> usize {
        3 + if self.kind == Kind::Spread { 1 + self.condition.words() } else { 0 }
    }

    #[inline(always)]
    fn values(self, vertex: usize) -> std::ops::Range<usize> {
        let words = Part::value_words(self.condition);
        vertex * words..(vertex + 1) * words
    }

    /// Sets up the part at `address`, before it gets any message of this pass.
    pub fn begin(self, part: &mut Resident, alive: &mut Size, address: u32) {
        part.is_changed = true;
        for vertex in 0..part.len() {
            if !part.alive.has(vertex) {
                continue;
            }
            if self.kind == Kind::Count && self.round > 1 && self.lacks_a_mark(part, vertex) {
                *alive -= part.remove(vertex);
                continue;
            }
            let values = &mut part.values[self.values(vertex)];
            match self.kind {
                Kind::Count => {
                    (values[CLASS], values[COUNT]) =
                        (hash_words([values[CLASS], values[COLOUR], 0]), 0);
                }
                Kind::Peel if values[COUNT] > 0 => continue,
                Kind::Peel => {}
                Kind::Spread => {
                    values[COLOUR] = hash_words([address, vertex as u32, self.round]);
                    values[MARKS..].fill(0);
                }
            }
            part.active.set(vertex);
        }
    }

    fn lacks_a_mark(self, part: &Resident, vertex: usize) -> bool {
        let marks = self.condition.unpack(&part.values[self.values(vertex)][MARKS..]);
        !(Label::read(self.condition, part.label(vertex)).owed() - marks).is_empty()
    }

    /// Lets an active vertex tell its successors.
    #[inline(always)]
    pub fn send(self, part: &mut Resident, alive: &mut Size, vertex: usize, mail: &mut Mail) {
        part.active.clear(vertex);
        if self.kind == Kind::Peel {
            *alive -= part.remove(vertex);
        }
        let (values, targets) = (&part.values[self.values(vertex)], part.targets(vertex));
        if self.kind != Kind::Spread {
            for &[address, index] in targets.iter().filter(|target| target[0] != NOWHERE) {
                mail.send(address, [index, values[CLASS]]);
            }
            return;
        }
        let marks = self.condition.unpack(&values[MARKS..]);
        let packed = &mut [0; Marks::MAX_WORDS][..self.condition.words()];
        let steps = Label::read(self.condition, part.label(vertex)).zip(targets);
        for (step, &[address, index]) in steps.filter(|(_, target)| target[0] != NOWHERE) {
            self.condition.pack(step.extend(marks), packed);
            let message = mail.send(address, [index, values[CLASS], values[COLOUR]]);
            packed.iter().for_each(|&word| message.push(word));
        }
    }

    /// Takes in a message without its first word.
    #[inline(always)]
    pub fn receive(self, part: &mut Resident, message: &[u32]) {
        let vertex = message[0] as usize;
        if !part.alive.has(vertex) {
            return;
        }
        let (values, sent) = (&mut part.values[self.values(vertex)], &message[1..]);
        if values[CLASS] != sent[CLASS] {
            return;
        }
        part.is_changed = true;
        let has_news = match self.kind {
            Kind::Count => {
                values[COUNT] = values[COUNT].saturating_add(1);
                false
            }
            // A count that has overflowed stays, and with it the vertex.
            Kind::Peel => {
                values[COUNT] -= u32::from(values[COUNT] != u32::MAX);
                values[COUNT] == 0
            }
            Kind::Spread => take_marks(values, sent),
        };
        if has_news {
            part.active.set(vertex);
        }
    }
}

/// Tells whether `values` have changed.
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
