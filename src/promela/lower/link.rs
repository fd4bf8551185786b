//! Lays out every proctype, once all the labels that remote references name are known.

use super::context::Lowerer;
use crate::ir::{Expr, Initialiser, Location, LocationId, ProctypeId};
use crate::promela::ast::Name;
use crate::promela::corner::Corner;
use crate::promela::fault::{Fault, Result};
use crate::promela::flow::{Layout, NodeId};

/// The locations of each label that a remote reference names.
pub struct Labelled(Vec<Vec<LocationId>>);

impl Labelled {
    pub fn patch_expression(&self, root: &mut Expr) {
        root.visit_mut(&mut |expression| {
            if let Expr::At { locations, .. } = expression {
                *locations = self.0[locations[0]].clone();
            }
        });
    }

    pub fn patch_locations(&self, locations: &mut [Location]) {
        for edge in locations.iter_mut().flat_map(|location| &mut location.edges) {
            edge.action.operands_mut().into_iter().for_each(|each| self.patch_expression(each));
        }
    }

    fn patch_initialisers(&self, initialisers: &mut [Initialiser]) {
        initialisers.iter_mut().for_each(|each| self.patch_expression(&mut each.value));
    }
}

impl Lowerer<'_, '_> {
    pub(super) fn link(&mut self) -> Result<Labelled> {
        let nodes = self.remote_nodes()?;
        let mut layouts = Vec::new();
        for (process, proctype) in self.processes.iter().zip(&self.program.proctypes) {
            let interruptible = self.uses_priorities || proctype.provided.is_some();
            layouts.push(Layout::new(&process.graph, interruptible, &mut self.budget)?);
        }
        layouts.iter().for_each(|layout| self.corners.extend(&layout.corners));
        let mut labelled = Labelled(Vec::new());
        for ((proctype, name), nodes) in self.remote_labels.iter().zip(nodes) {
            let layout = &layouts[*proctype];
            let locations: Vec<_> =
                nodes.iter().filter_map(|&node| layout.location_of(node)).collect();
            if locations.is_empty() {
                let message = format!("as in Spin, no process is ever at `{}`", name.text);
                let help = "put the label before the enclosing `if` or `do`, not on an option";
                self.map.warn(Fault::at(name.span, message).help(help));
            }
            labelled.0.push(locations);
        }
        labelled.patch_initialisers(&mut self.program.initialisers);
        for (proctype, layout) in self.program.proctypes.iter_mut().zip(layouts) {
            (proctype.locations, proctype.end) = (layout.locations, layout.end);
            labelled.patch_locations(&mut proctype.locations);
            labelled.patch_initialisers(&mut proctype.initialisers);
            proctype.provided.iter_mut().for_each(|clause| labelled.patch_expression(clause));
        }
        Ok(labelled)
    }

    /// The nodes of each remote label.
    fn remote_nodes(&mut self) -> Result<Vec<Vec<NodeId>>> {
        let mut all = Vec::new();
        for (proctype, name) in self.remote_labels.clone() {
            let nodes = self.remote_label(proctype, &name);
            all.extend(self.recover(nodes)?);
        }
        self.map.stop_at_errors().map(|()| all)
    }

    /// Where a name repeats, Spin means the first label.
    fn remote_label(&mut self, proctype: ProctypeId, name: &Name) -> Result<Vec<NodeId>> {
        let graph = &mut self.processes[proctype].graph;
        let namesakes = graph.labels.named(name)?;
        let label = namesakes[0].clone();
        if namesakes.len() > 1 {
            let warning = Fault::at(name.span, format!("there are several labels `{}`", name.text));
            self.map.warn(warning.related(label.span, "as in Spin, only the first one counts"));
        }
        graph.make_visible(label.node);
        if graph.labels.nearest(name, None)?.node != label.node {
            let site = graph.nodes[label.node].site;
            self.corners.note(Corner::RemoteLabel, Some(site));
        }
        Ok(label.aliases.into_iter().chain([label.node]).collect())
    }
}
