//! The crossing that one model is written for.

use crate::crossing::{ClaimKind, Construct, Fair, Observer, Position};
use crate::random_model::Dice;

#[derive(Clone, Copy, Debug)]
pub struct Aim {
    pub construct: Construct,
    pub position: Position,
    pub observer: Observer,
    pub claim: ClaimKind,
    pub fair: Fair,
}

impl Aim {
    pub fn draw(dice: &mut Dice, is_fair: bool) -> Self {
        if is_fair && dice.percent(45) {
            return Self::at_turns(dice);
        }
        let construct = any_construct(dice);
        let claim_weight = |kind: ClaimKind| match kind {
            ClaimKind::None if is_fair => 0,
            ClaimKind::None | ClaimKind::StutterInvariantNever => 3,
            _ if is_fair && kind.needs_cycles() => 3,
            _ => 1,
        };
        Self {
            construct,
            position: position_for(construct, dice),
            observer: draw(dice, Observer::ALL, observer_weight),
            claim: draw(dice, ClaimKind::ALL, claim_weight),
            fair: if is_fair { dice.pick(&[Fair::Weak, Fair::Strong]) } else { Fair::None },
        }
    }

    /// Fairness sees who is enabled, so this aims at the things that make a process wait.
    fn at_turns(dice: &mut Dice) -> Self {
        use Construct::*;
        let construct = match dice.percent(60) {
            true => {
                dice.pick(&[Send, Send, Receive, RendezvousChannel, Timeout, Guard, ChannelQuery])
            }
            false => any_construct(dice),
        };
        let position = draw(dice, Position::ALL, |position| match position {
            _ if !construct.can_stand_at(position) => 0,
            _ if position.is_in_claim() => 1,
            Position::Guard | Position::LaterInAtomic => 24,
            Position::StepHead | Position::Escape | Position::Provided => 9,
            _ => 3,
        });
        let claim = draw(dice, ClaimKind::ALL, |kind| match kind {
            ClaimKind::LivenessLtl => 3,
            _ => usize::from(kind.needs_cycles()),
        });
        let fair = dice.pick(&[Fair::Weak, Fair::Strong]);
        Self { construct, position, observer: Observer::Turns, claim, fair }
    }

    /// Whether any spare step of another process would hide what the observer sees.
    pub fn needs_quiet(self) -> bool {
        matches!(self.observer, Observer::Turns | Observer::TrailLength)
    }

    /// Whether the model is about executions that never end.
    pub fn is_cyclic(self) -> bool {
        self.fair != Fair::None || self.claim.needs_cycles()
    }
}

/// Prefers the constructs through which processes wait for each other.
pub fn any_construct(dice: &mut Dice) -> Construct {
    draw(dice, Construct::ALL, |construct| match construct {
        Construct::Send | Construct::Receive | Construct::RendezvousChannel => 4,
        Construct::Timeout | Construct::Run | Construct::AcceptLabel => 3,
        _ if construct.is_expression() => 2,
        _ => 1,
    })
}

pub fn position_for(construct: Construct, dice: &mut Dice) -> Position {
    draw(dice, Position::ALL, |position| match position {
        _ if !construct.can_stand_at(position) => 0,
        Position::LaterInAtomic => 3,
        _ if position.holds_statements() && !construct.is_expression() => 2,
        _ => 1,
    })
}

/// An observer that turns partial order reduction off leaves less to go wrong, and is rarer.
fn observer_weight(observer: Observer) -> usize {
    match observer {
        Observer::Last | Observer::Enabled | Observer::PcValue | Observer::TraceBlock => 1,
        // `Aim::at_turns` aims at this one.
        Observer::Turns => 0,
        Observer::Coverage | Observer::ClaimError | Observer::TrailLength => 5,
        _ => 3,
    }
}

fn draw<T: Copy>(dice: &mut Dice, values: &[T], weight: impl Fn(T) -> usize) -> T {
    let weighted: Vec<_> = values.iter().map(|&value| (value, weight(value))).collect();
    dice.weighted(&weighted).expect("some weight is not 0")
}
