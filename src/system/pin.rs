//! Digests of all that gives a stored state its meaning.
//!
//! A test records them for the systems that old run folders derive again from their model's text.
//! Each digest covers what an analysis has decided and not how it numbers its results, so only a
//! change of behaviour changes it.

use super::definition::System;
use super::first_successors::FirstSuccessors;
use crate::hash::xxh3_64;
use std::fmt::Debug;

/// The states whose successors a pin covers.
const PINNED_EXPANSIONS: u32 = 120;

impl System {
    /// Four digests, separated by colons: of the layout, the ample plan, the group and the first
    /// successors.
    pub(crate) fn pin(&self) -> String {
        let plan = self.plan.as_ref().map(|plan| plan.decisions());
        let group = self.symmetry.as_ref().map(|symmetry| symmetry.decisions(&self.program));
        let successors = FirstSuccessors::of(self, PINNED_EXPANSIONS).digest;
        [digest(self.layout()), digest(plan), digest(group), digest(successors)].join(":")
    }

    /// Where everything lies in a state, how steps are cut, and what they reset.
    fn layout(&self) -> String {
        let code = &self.code;
        let cells: Vec<_> = code.cells.iter().map(|cell| cell.offset(0)).collect();
        let channels: Vec<_> = code.channels.iter().map(|channel| channel.offset).collect();
        let mut statements = Vec::new();
        for instance in &code.instances {
            for location in &instance.locations {
                statements
                    .push(format!("{:?}", (&location.edges, location.stable, location.may_chain)));
            }
            for edge in &instance.edges {
                let resets =
                    edge.resets.iter().map(|reset| (reset.offset, reset.count, reset.value));
                let resets: Vec<_> = resets.collect();
                statements.push(format!("{:?}", (edge.site, edge.target, edge.next as u8, resets)));
            }
        }
        let removals = (self.removals, code.removals_are_seen, code.anonymous);
        format!(
            "{:?}",
            (&code.state_lens, cells, channels, statements, removals, &self.reset_start)
        )
    }
}

fn digest(value: impl Debug) -> String {
    format!("{:06x}", xxh3_64(format!("{value:?}").as_bytes()) >> 40)
}
