//! The [effects](crate::ir::effects) of specialised code, and which of its hazards can occur.

#![deny(clippy::wildcard_enum_match_arm)]

use super::ids::COUNT;
use super::instance::{Edge, Instance, Next};
use super::storage::Channel;
use super::tables::Code;
use crate::ir::effects::{Builtin, Effect, Hazard, Sink};
use crate::ir::fragment::Body;
use crate::ir::priority::may_block;
use crate::ir::{Action, Expr, SiteId};

impl Instance {
    /// All code of the instance, each piece with its site. The monitor's has all that the claims
    /// and `trace` blocks evaluate.
    pub fn fragments(&self) -> impl Iterator<Item = (Body<'_>, SiteId)> {
        let statements = self.edges.iter().map(|edge| (Body::Statement(&edge.action), edge.site));
        let provided = self.provided.iter().map(Body::Condition);
        let first_values = self.initialisers.iter().map(Body::FirstValue);
        statements.chain(provided.chain(first_values).map(|body| (body, self.site)))
    }
}

impl Code {
    /// The effects of a piece of specialised code, without the hazards that cannot occur.
    pub fn effects<'a>(&self, body: Body<'a>, see: Sink<'a, '_>) {
        body.effects(&mut |effect| self.refine(effect).into_iter().for_each(&mut *see));
    }

    /// The effects of all code of an instance, each with the site of its statement.
    pub fn effects_of<'a>(&self, instance: &'a Instance, mut see: impl FnMut(Effect<'a>, SiteId)) {
        for (body, site) in instance.fragments() {
            self.effects(body, &mut |effect| see(effect, site));
        }
    }

    /// What an effect amounts to in this code. `None` for a hazard that cannot occur.
    pub fn refine<'a>(&self, effect: Effect<'a>) -> Option<Effect<'a>> {
        if let Effect::Fail(hazard) = effect {
            return self.can_occur(hazard).then_some(effect);
        }
        // Specialised code reads `_nr_pr` from a cell, which no statement writes by name.
        if matches!(effect, Effect::Read(place) if place.variable == COUNT) {
            return Some(Effect::Observe(Builtin::ProcessCount));
        }
        Some(effect)
    }

    /// Whether evaluating the expression can be a run-time error.
    pub fn may_fail(&self, expr: &Expr) -> bool {
        Body::Condition(expr).has_effect(|effect| self.is_failure(effect))
    }

    /// Whether the outermost operation of the expression can be a run-time error.
    pub fn may_fail_here(&self, expr: &Expr) -> bool {
        let mut fails = false;
        expr.own_effects(&mut |effect| fails |= self.is_failure(effect));
        fails
    }

    /// Whether the statement can be a run-time error, other than by where it stands in a `d_step`.
    pub fn action_may_fail(&self, action: &Action) -> bool {
        Body::Statement(action).has_effect(|effect| self.is_failure(effect))
    }

    /// The site of something that can make a step end in a run-time error, if anything can.
    pub fn fallible_site(&self) -> Option<SiteId> {
        // A `trace` block is evaluated inside the steps that it watches.
        let in_steps =
            if self.monitor.traces.is_empty() { self.processes() } else { &self.instances };
        in_steps.iter().find_map(|instance| {
            let fails = |(body, _): &(Body, SiteId)| body.has_effect(|it| self.is_failure(it));
            let of_statement = instance.fragments().find(fails).map(|(_, site)| site);
            let of_d_step = || instance.edges.iter().find(|edge| may_break_d_step(instance, edge));
            of_statement.or_else(|| of_d_step().map(|edge| edge.site))
        })
    }

    fn is_failure(&self, effect: Effect) -> bool {
        matches!(effect, Effect::Fail(hazard) if self.can_occur(hazard))
    }

    /// False only if the hazard is shown not to occur in any state.
    fn can_occur(&self, hazard: Hazard) -> bool {
        match hazard {
            Hazard::Index(place) => self.fixed_element(place).is_none(),
            Hazard::Division(divisor) => divisor.constant().is_none_or(|value| value == 0),
            Hazard::MissingChannel(name) => self.global_channel(name).is_none(),
            Hazard::RendezvousPoll(name) => {
                self.global_channel(name).is_none_or(|channel| channel.capacity == 0)
            }
            Hazard::FieldCount(name, fields) => {
                self.global_channel(name).is_none_or(|channel| channel.fields.len() != fields)
            }
            Hazard::Priority | Hazard::ForeignStatement => true,
        }
    }

    /// The channel that an expression names in every state, if that one always exists.
    fn global_channel(&self, name: &Expr) -> Option<&Channel> {
        let candidates = self.numbered.get(usize::try_from(name.constant()?).ok()?)?;
        let channel = &self.channels[*candidates.first()?];
        channel.owner.is_none().then_some(channel)
    }
}

/// Whether the `d_step` that goes on after this edge can block, or meet a rendezvous.
fn may_break_d_step(instance: &Instance, edge: &Edge) -> bool {
    let next = || instance.edges_at(edge.target).iter();
    edge.next == Next::Forced
        && (edge.may_offer()
            || next().any(Edge::may_offer)
            || may_block(false, next().map(|next| next.action.is_always_ready())))
}
