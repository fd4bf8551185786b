//! Checks that a group cannot make an unreachable assertion be reported as reached.
//!
//! That would not change a verdict, but would keep the assertion out of the list of unreached
//! statements. If the check names one, `system::build` looks for a group again, with stricter demands.
//!
//! The search records only which sites it executes. A site counts as executed if any site of its
//! [class](super::twins::Twins::statement) is, and an assertion counts as reached if a statement
//! that leads to it counts as executed. That can claim too much:
//!
//! ```promela
//! active [3] proctype p() { ...; if :: _pid != 1 -> assert(a) :: else -> assert(a) fi }
//! ```
//!
//! Exchanging `p[0]` and `p[1]` puts the two options into one class. Suppose that those two block in
//! the `...`, and that `p[2]`, which the group leaves alone, gets past. It executes the first option,
//! and the second would count as executed although no process comes to it.
//!
//! So the check works on [blocks](Block): sets of statements of *one* process that are executed
//! together. The blocks that the group takes to one another form an orbit. If the images of
//! reachable states are reachable, which `system::build` tests, a block is executed whenever
//! another of its orbit is. Each orbit must then really reach every assertion that is claimed for
//! the classes of its sites.

use super::twins::{Pairs, Twins};
use crate::code::Code;
use crate::ir::graph::reachable;
use crate::ir::{Action, Program, SiteId};
use crate::reduce::symmetry::steady::Steady;
use crate::reduce::symmetry::terms::graph::Graphs;
use crate::reduce::symmetry::terms::term::{Block, Source};
use petgraph::unionfind::UnionFind;
use std::collections::{BTreeMap, BTreeSet};

type Assertions = BTreeSet<SiteId>;

/// For each site, the assertions that are reached once it is executed: the statement itself, and
/// those that a process then stands before.
pub(crate) fn assertions_by_site(program: &Program) -> Vec<Assertions> {
    let mut by_site = vec![Assertions::new(); program.sites.len()];
    for proctype in &program.proctypes {
        for edge in proctype.locations.iter().flat_map(|location| &location.edges) {
            let around = std::iter::once(edge).chain(&proctype.locations[edge.target].edges);
            let assertions = around.filter(|it| matches!(it.action, Action::Assert(_)));
            by_site[edge.site].extend(assertions.map(|assertion| assertion.site));
        }
    }
    by_site
}

/// An assertion that could count as reached although no execution reaches it, even if the images of
/// all reachable states are reachable.
pub(crate) fn hidden_assertion(
    program: &Program,
    code: &Code,
    steady: &Steady,
    graphs: &Graphs,
    pairs: &Pairs,
    twins: &Twins,
) -> Option<SiteId> {
    let by_site = assertions_by_site(program);
    let mut by_class = vec![Assertions::new(); by_site.len()];
    for (site, assertions) in by_site.iter().enumerate() {
        by_class[twins.statement(site)].extend(assertions);
    }
    let unjustified = |site: SiteId, reached: &Assertions| {
        by_class[twins.statement(site)].difference(reached).next().copied()
    };

    // `enclosing` has one entry for each block.
    let mut orbits = UnionFind::new(graphs.enclosing.len());
    // What a process executes before set-up is over need not have an image in any execution.
    if !is_set_up_interleaved(program, code, steady) {
        for &(one, other) in &pairs.blocks {
            orbits.union(one, other);
        }
    }
    let sites = sites_by_block(graphs);
    let mut by_orbit: BTreeMap<Block, Assertions> = BTreeMap::new();
    for &block in sites.keys() {
        // Whoever executes a block has executed the blocks that enclose it.
        let executed = std::iter::successors(Some(block), |&inner| graphs.enclosing[inner]);
        let executed = executed.filter_map(|block| sites.get(&block)).flatten();
        by_orbit
            .entry(orbits.find(block))
            .or_default()
            .extend(executed.flat_map(|&it| &by_site[it]));
    }
    let in_steady_code = sites.iter().find_map(|(&block, sites)| {
        sites.iter().find_map(|&site| unjustified(site, &by_orbit[&orbits.find(block)]))
    });
    let in_set_up =
        code.processes().iter().zip(&steady.by_instance).find_map(|(process, steady)| {
            let mut edges =
                (0..steady.len()).filter(|&at| !steady[at]).flat_map(|at| process.edges_at(at));
            edges.find_map(|edge| unjustified(edge.site, &by_site[edge.site]))
        });
    in_steady_code.or(in_set_up)
}

fn sites_by_block(graphs: &Graphs) -> BTreeMap<Block, Vec<SiteId>> {
    let mut sites: BTreeMap<Block, Vec<SiteId>> = BTreeMap::new();
    for arc in graphs.instances.iter().flat_map(|graph| &graph.arcs).flatten() {
        for Source { site, block, .. } in arc.term.sources() {
            if let Some(block) = block {
                sites.entry(block).or_default().push(site);
            }
        }
    }
    sites
}

/// Whether steady code can take a step before set-up is over. It cannot if one initial process
/// starts all others, and does so within the step that ends its set-up.
fn is_set_up_interleaved(program: &Program, code: &Code, steady: &Steady) -> bool {
    let mut with_set_up = code
        .processes()
        .iter()
        .zip(&steady.by_instance)
        .filter(|(process, steady)| !steady[process.start]);
    let Some((starter, steady)) = with_set_up.next() else { return false };
    let runs = || starter.edges.iter().filter(|edge| edge.action.started().is_some());
    let after_run =
        reachable(steady.len(), runs().map(|edge| edge.target), |at| starter.targets(at));
    let rests =
        (0..steady.len()).any(|at| after_run[at] && !steady[at] && starter.locations[at].stable);
    rests || program.initial.len() > 1 || with_set_up.next().is_some()
}
