//! Counts the pairs of features that models have had together, and names those that none had.

use super::dimensions::{ClaimKind, Construct, Fair, Observer, Position};
use std::collections::BTreeSet;
use std::mem::discriminant;

/// A value of one dimension.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Feature {
    Construct(Construct),
    Position(Position),
    Observer(Observer),
    Claim(ClaimKind),
    Fair(Fair),
}

/// Values of two dimensions, in the order of the dimensions.
pub type Pair = (Feature, Feature);

/// What one model has, under one query.
#[derive(Debug, Default)]
pub struct Features {
    /// Each construct, with the positions in which it stands.
    pub placed: BTreeSet<(Construct, Position)>,
    /// The observers, the kinds of claim and the fairness.
    pub others: BTreeSet<Feature>,
}

#[derive(Default)]
pub struct Tally {
    seen: BTreeSet<Pair>,
}

impl Features {
    /// A construct pairs only with a position that it stands in. All else pairs with all else.
    pub fn pairs(&self) -> Vec<Pair> {
        let mut pairs = Vec::new();
        let mut all = self.others.clone();
        for &(construct, position) in &self.placed {
            let pair = (Feature::Construct(construct), Feature::Position(position));
            all.extend([pair.0, pair.1]);
            pairs.push(pair);
        }
        for &other in &self.others {
            let earlier = all.range(..other).filter(|it| discriminant(*it) != discriminant(&other));
            pairs.extend(earlier.map(|&feature| (feature, other)));
        }
        pairs
    }
}

impl Tally {
    pub fn add(&mut self, features: &Features) {
        self.seen.extend(features.pairs());
    }

    /// The possible pairs that no model has had.
    pub fn missed(&self) -> Vec<Pair> {
        possible_pairs().into_iter().filter(|pair| !self.seen.contains(pair)).collect()
    }

    /// The pairs that a model has had although they are listed as impossible.
    pub fn unexpected(&self) -> Vec<Pair> {
        self.seen.iter().copied().filter(|&pair| !is_possible(pair)).collect()
    }
}

pub fn possible_pairs() -> Vec<Pair> {
    let mut all: Vec<_> = Construct::ALL.iter().copied().map(Feature::Construct).collect();
    all.extend(Position::ALL.iter().copied().map(Feature::Position));
    all.extend(Observer::ALL.iter().copied().map(Feature::Observer));
    all.extend(ClaimKind::ALL.iter().copied().map(Feature::Claim));
    all.extend(Fair::ALL.iter().copied().map(Feature::Fair));
    let pairs = all.iter().flat_map(|&one| all.iter().map(move |&other| (one, other)));
    let is_crossed = |(one, other): &Pair| one < other && discriminant(one) != discriminant(other);
    pairs.filter(is_crossed).filter(|&pair| is_possible(pair)).collect()
}

fn is_possible(pair: Pair) -> bool {
    const NO_CLAIM: Feature = Feature::Claim(ClaimKind::None);
    match pair {
        (Feature::Construct(construct), Feature::Position(at)) => construct.can_stand_at(at),
        (Feature::Construct(Construct::NonProgress), NO_CLAIM) => false,
        (Feature::Position(position), NO_CLAIM) => !position.is_in_claim(),
        (Feature::Observer(observer), NO_CLAIM) => {
            use Observer::*;
            !matches!(observer, ClaimError | Claim | TraceBlock | Label | Turns)
        }
        (NO_CLAIM, Feature::Fair(fair)) => fair == Fair::None,
        (Feature::Observer(Observer::Turns), Feature::Fair(fair)) => fair != Fair::None,
        _ => true,
    }
}
