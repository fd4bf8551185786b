//! Runs a `trace` or `notrace` block, which moves with each send and receive that it names.

use crate::ir::{Action, Edge, Expr, Field, Location, LocationId};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Direction {
    Send,
    Receive,
}

/// A message that enters or leaves the channel with this number.
#[derive(Clone, Copy)]
pub(crate) struct Event<'a> {
    pub direction: Direction,
    pub channel: i32,
    pub message: &'a [i32],
}

/// How a block has failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Breach {
    Unexpected = 1,
    Ambiguous = 2,
    Completed = 3,
}

pub(crate) struct Trace {
    /// Where a state has the two bytes of its location, and then its first [`Breach`] or 0.
    pub offset: usize,
    pub negated: bool,
    pub locations: Vec<Location>,
    pub end: LocationId,
    /// The events that it watches.
    pub scope: Vec<(Direction, Expr)>,
    /// Its claim, if that is checked. If not, it still moves, since a deadlock depends on it.
    pub claim: Option<usize>,
}

/// Evaluates an expression in a state. `None` for a run-time error, which matches nothing.
pub(crate) type Evaluate<'a> = &'a dyn Fn(&Expr, &[u8]) -> Option<i32>;

impl Direction {
    /// That of a send or receive, with its channel.
    pub fn of(action: &Action) -> Option<(Self, &Expr)> {
        let direction =
            if matches!(action, Action::Send { .. }) { Self::Send } else { Self::Receive };
        action.channel().map(|channel| (direction, channel))
    }
}

impl Trace {
    pub const BYTES: usize = 3;
    pub const BREACH_BYTE: usize = 2;

    pub fn location(&self, state: &[u8]) -> LocationId {
        u16::from_le_bytes([state[self.offset], state[self.offset + 1]]).into()
    }

    pub fn breach(&self, state: &[u8]) -> Option<Breach> {
        [Breach::Unexpected, Breach::Ambiguous, Breach::Completed]
            .into_iter()
            .find(|&breach| state[self.offset + Self::BREACH_BYTE] == breach as u8)
    }

    pub fn is_at_valid_end(&self, state: &[u8]) -> bool {
        self.locations[self.location(state)].valid_end
    }

    /// Takes the edge for an event, if the event is in the block's scope.
    pub fn observe(&self, event: Event, state: &mut [u8], evaluate: Evaluate) {
        let value = |expr: &Expr| evaluate(expr, state);
        let watched = |(direction, channel): &(Direction, Expr)| {
            *direction == event.direction && value(channel) == Some(event.channel)
        };
        if !self.scope.iter().any(watched) {
            return;
        }
        let at = self.location(state);
        let edges = &self.locations[at].edges;
        let fits = |edge: &Edge| matches(&edge.action, event, &value);
        let mut taken = edges
            .iter()
            .filter(|edge| fits(edge) && !edge.yields_to.iter().any(|&other| fits(&edges[other])));
        let (target, breach) = match taken.next().map(|edge| edge.target) {
            // A `notrace` block gets one try, from the first event on.
            None if self.negated => (self.end, None),
            None => (at, Some(Breach::Unexpected)),
            Some(target) if self.negated && target == self.end => (target, Some(Breach::Completed)),
            Some(target) => (target, taken.next().map(|_| Breach::Ambiguous)),
        };
        state[self.offset..][..2].copy_from_slice(&(target as u16).to_le_bytes());
        if let Some(breach) =
            breach.filter(|_| self.claim.is_some() && self.breach(state).is_none())
        {
            state[self.offset + Self::BREACH_BYTE] = breach as u8;
        }
    }
}

fn matches(pattern: &Action, event: Event, value: &dyn Fn(&Expr) -> Option<i32>) -> bool {
    let Some((direction, channel)) = Direction::of(pattern) else { return true };
    let agrees = |(field, &actual): (&Field, &i32)| match field {
        Field::Match(wanted) => value(wanted) == Some(actual),
        _ => true,
    };
    direction == event.direction
        && value(channel) == Some(event.channel)
        && match pattern {
            Action::Receive { fields, .. } => fields.iter().zip(event.message).all(agrees),
            Action::Send { values, .. } => values
                .iter()
                .zip(event.message)
                .all(|(wanted, &actual)| wanted.constant().is_none_or(|wanted| wanted == actual)),
            _ => true,
        }
}
