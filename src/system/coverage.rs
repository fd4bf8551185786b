//! Finds the statements that no process ever came to.

use super::definition::System;
use crate::ir::{ProctypeId, SiteId};
use std::collections::BTreeSet;

impl System {
    /// The unreached statements in source order, given the union of all expanders' coverage.
    ///
    /// As in Spin, a statement is reached once a process stands before it, executable or not.
    pub fn unreached(&self, coverage: &[u8]) -> Vec<(ProctypeId, SiteId)> {
        let program = &self.program;
        let twin =
            |site| self.symmetry.as_ref().map_or(site, |symmetry| symmetry.twins.statement(site));
        let executed: BTreeSet<SiteId> =
            (0..coverage.len()).filter(|&site| coverage[site] != 0).map(twin).collect();
        let edges = |id: ProctypeId| {
            program.proctypes[id].locations.iter().flat_map(|location| &location.edges)
        };
        let mut visited: BTreeSet<_> =
            program.initial.iter().map(|&id| (id, program.proctypes[id].start)).collect();
        for id in 0..program.proctypes.len() {
            for edge in edges(id).filter(|edge| executed.contains(&twin(edge.site))) {
                visited.insert((id, edge.target));
                if let Some(proctype) = edge.action.started() {
                    visited.insert((proctype, program.proctypes[proctype].start));
                }
            }
        }
        let reached =
            visited.into_iter().flat_map(|(id, at)| &program.proctypes[id].locations[at].edges);
        let reached: BTreeSet<SiteId> = reached.map(|edge| edge.site).collect();
        let all = (0..program.proctypes.len()).flat_map(|id| {
            edges(id).map(move |edge| (id, program.sites[edge.site].line, edge.site))
        });
        let unreached: BTreeSet<_> = all.filter(|(_, _, site)| !reached.contains(site)).collect();
        unreached.into_iter().map(|(id, _, site)| (id, site)).collect()
    }
}
