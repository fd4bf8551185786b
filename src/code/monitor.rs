//! Runs all claims beside the model, by keeping the set of their active states in each state.
//!
//! A stored state holds the set from before the claims have read it.

use super::{CellId, Code, Edge, Effect, Instance, Location, Monitor, Next};
use crate::ir::{Action, BinaryOp, Claim, Expr, Place};

/// The bits that the claims need in a state.
pub(crate) fn bit_count(claims: &[Claim]) -> usize {
    claims.iter().map(|claim| claim.states.len() - usize::from(always_active(claim))).sum()
}

/// Whether the first state has a true self-loop, as an invariant's has. It then needs no bit.
fn always_active(claim: &Claim) -> bool {
    let loops = |edge: &crate::ir::ClaimEdge| {
        edge.target == Some(0) && edge.guard.constant().is_some_and(|value| value != 0)
    };
    claim.states.first().is_some_and(|edges| edges.iter().any(loops))
}

/// Builds the monitor, and the instance that evaluates its guards.
pub(crate) fn build(
    code: &Code,
    claims: &[Claim],
    specialise: &dyn Fn(&Expr) -> Expr,
) -> (Monitor, Instance) {
    let mut monitor = Monitor {
        instance: code.instances.len(),
        cell: code.monitor.cell,
        bytes: code.monitor.bytes.clone(),
        stutter_invariant: claims.iter().all(|claim| claim.stutter_invariant),
        ..Monitor::default()
    };
    let mut edges = Vec::new();
    for (index, claim) in claims.iter().enumerate().filter(|(_, claim)| !claim.states.is_empty()) {
        let first_bit = bit_count(&claims[..index]);
        let bit_of = |state: usize| {
            state.checked_sub(usize::from(always_active(claim))).map(|bit| first_bit + bit)
        };
        monitor.initial_bits.extend(bit_of(0));
        for (state, edge) in claim
            .states
            .iter()
            .enumerate()
            .flat_map(|(state, edges)| edges.iter().map(move |edge| (state, edge)))
        {
            let effect = match edge.target.map(bit_of) {
                None => Effect::Fail,
                Some(Some(bit)) => Effect::Activate { bit },
                Some(None) => continue,
            };
            let guard = specialise(&edge.guard);
            let guard = match bit_of(state) {
                Some(bit) => Expr::binary(BinaryOp::And, is_set(monitor.cell, bit), guard),
                None => guard,
            };
            monitor.effects.push((index, effect));
            edges.push(Edge::new(Action::Guard(guard), 0, Next::Stop, Vec::new(), edge.site));
        }
    }
    let locations = vec![Location { edges: 0..edges.len(), stable: true, ..Location::default() }];
    (
        monitor,
        Instance {
            slot: usize::MAX,
            proctype: usize::MAX,
            locations,
            edges,
            ..Instance::default()
        },
    )
}

fn is_set(cell: CellId, bit: usize) -> Expr {
    let byte = Expr::Load(Place { variable: cell, indices: vec![Expr::Const((bit / 8) as i32)] });
    Expr::binary(BinaryOp::BitAnd, byte, Expr::Const(1 << (bit % 8)))
}

impl Monitor {
    /// Sets a claim state's bit, and says whether it was clear.
    #[inline]
    pub fn activate(&self, state: &mut [u8], bit: usize) -> bool {
        let byte = &mut state[self.bytes.start + bit / 8];
        let before = std::mem::replace(byte, *byte | 1 << (bit % 8));
        before != *byte
    }
}
