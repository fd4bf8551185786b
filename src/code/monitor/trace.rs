//! Runs a `trace` or `notrace` block, which moves with each send and receive that it names.

use crate::code::error::StepError;
use crate::ir::effects::Direction;
use crate::ir::{Action, Edge, Expr, Field, Location, LocationId};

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

/// Evaluates an expression in a state.
pub(crate) type Evaluate<'a> = &'a dyn Fn(&Expr, &[u8]) -> Result<i32, StepError>;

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

    /// Takes the edge for an event, if the event is in the block's scope. A run-time error in the
    /// block is one of the step that caused the event.
    pub fn observe(
        &self,
        event: Event,
        state: &mut [u8],
        evaluate: Evaluate,
    ) -> Result<(), StepError> {
        let value = |expr: &Expr| evaluate(expr, state);
        let mut is_watched = false;
        for (_, channel) in self.scope.iter().filter(|(direction, _)| *direction == event.direction)
        {
            is_watched |= value(channel)? == event.channel;
        }
        if !is_watched {
            return Ok(());
        }
        let at = self.location(state);
        let edges = &self.locations[at].edges;
        let fits = edges.iter().map(|edge| matches(&edge.action, event, &value));
        let fits = fits.collect::<Result<Vec<bool>, _>>()?;
        let is_taken = |&(index, edge): &(usize, &Edge)| {
            fits[index] && !edge.yields_to.iter().any(|&other| fits[other])
        };
        let mut taken = edges.iter().enumerate().filter(is_taken).map(|(_, edge)| edge);
        let (target, breach) = match taken.next().map(|edge| edge.target) {
            // A `notrace` block gets one try, from the first event on.
            None if self.negated => (self.end, None),
            None => (at, Some(Breach::Unexpected)),
            Some(target) if self.negated && target == self.end => (target, Some(Breach::Completed)),
            Some(target) => (target, taken.next().map(|_| Breach::Ambiguous)),
        };
        state[self.offset..][..2].copy_from_slice(&(target as u16).to_le_bytes());
        if let Some(breach) = breach
            && self.claim.is_some()
            && self.breach(state).is_none()
        {
            state[self.offset + Self::BREACH_BYTE] = breach as u8;
        }
        Ok(())
    }
}

/// Whether an edge of a block stands for an event. One that is no send or receive stands for all.
fn matches(
    pattern: &Action,
    event: Event,
    value: &dyn Fn(&Expr) -> Result<i32, StepError>,
) -> Result<bool, StepError> {
    let Some(transfer) = pattern.transfer() else { return Ok(true) };
    if transfer.direction != event.direction || value(transfer.channel)? != event.channel {
        return Ok(false);
    }
    if let Action::Receive { fields, .. } = pattern {
        for (field, &actual) in fields.iter().zip(event.message) {
            if let Field::Match(wanted) = field
                && value(wanted)? != actual
            {
                return Ok(false);
            }
        }
    }
    let Action::Send { values, .. } = pattern else { return Ok(true) };
    let mut fields = values.iter().zip(event.message);
    Ok(fields.all(|(wanted, &actual)| wanted.constant().is_none_or(|wanted| wanted == actual)))
}
