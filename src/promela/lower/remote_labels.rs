//! Turns the graph of every proctype into locations, and resolves the remote references `p@label`.
//!
//! The two belong together. A label that a remote reference names must have a location, so all such
//! references must be known before any graph is converted. And until then, an `Expr::At` holds only
//! the index of its label, which is replaced here by the label's locations.

use super::context::Lowerer;
use crate::ir::{Expr, Initialiser, Location, LocationId, ProctypeId};
use crate::promela::ast::Name;
use crate::promela::flow::{BodyLocations, NodeId};
use crate::promela::problem::{Problem, Result};

/// For each entry of `Lowerer::remote_labels`, the locations at which a process is at that label.
pub struct LabelLocations(Vec<Vec<LocationId>>);

impl LabelLocations {
    /// Replaces the index in each `Expr::At` by its label's locations. This must be done exactly
    /// once for each expression.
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
    /// Gives every proctype its locations, and resolves the remote references in all code but the
    /// claims. The result resolves them in the claims.
    pub(super) fn locate_proctypes(&mut self) -> Result<LabelLocations> {
        let nodes = self.remote_nodes()?;
        let mut bodies = Vec::new();
        for (process, proctype) in self.processes.iter().zip(&self.program.proctypes) {
            let interruptible = self.uses_priorities || proctype.provided.is_some();
            bodies.push(BodyLocations::new(&process.graph, interruptible, &mut self.budget)?);
        }
        let mut label_locations = LabelLocations(Vec::new());
        for ((proctype, name), nodes) in self.remote_labels.iter().zip(nodes) {
            let body = &bodies[*proctype];
            let locations: Vec<_> =
                nodes.iter().filter_map(|&node| body.location_of(node)).collect();
            if locations.is_empty() {
                let message = format!("as in Spin, no process is ever at `{}`", name.text);
                let help = "put the label before the enclosing `if` or `do`, not on an option";
                self.map.warn(Problem::at(name.span, message).help(help));
            }
            label_locations.0.push(locations);
        }
        label_locations.patch_initialisers(&mut self.program.initialisers);
        for (proctype, body) in self.program.proctypes.iter_mut().zip(bodies) {
            proctype.locations = body.locations;
            proctype.end = body.end;
            label_locations.patch_locations(&mut proctype.locations);
            label_locations.patch_initialisers(&mut proctype.initialisers);
            proctype
                .provided
                .iter_mut()
                .for_each(|clause| label_locations.patch_expression(clause));
        }
        Ok(label_locations)
    }

    /// For each entry of `remote_labels`, the nodes that have the label.
    fn remote_nodes(&mut self) -> Result<Vec<Vec<NodeId>>> {
        let mut all = Vec::new();
        for (proctype, name) in self.remote_labels.clone() {
            let nodes = self.remote_label(proctype, &name);
            all.extend(self.recover(nodes)?);
        }
        self.map.stop_at_errors().map(|()| all)
    }

    /// The nodes at which a process is at the label `name`. Of several labels with that name, Spin
    /// means the first.
    fn remote_label(&mut self, proctype: ProctypeId, name: &Name) -> Result<Vec<NodeId>> {
        let graph = &mut self.processes[proctype].graph;
        let same_name = graph.labels.named(name)?;
        let label = same_name[0].clone();
        if same_name.len() > 1 {
            let warning =
                Problem::at(name.span, format!("there are several labels `{}`", name.text));
            self.map.warn(warning.related(label.span, "as in Spin, only the first one counts"));
        }
        graph.make_visible(label.node);
        Ok(label.aliases.into_iter().chain([label.node]).collect())
    }
}
