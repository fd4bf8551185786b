//! Adds the properties that were asked for to the program, and says why the others are left out.

use super::gap::Gap;
use super::labels;
use super::properties::{Content, Origin, Property};
use super::translate::Heading;
use crate::promela::fault::{Fault, Result};
use crate::promela::loaded::Unchecked;
use crate::promela::lower::context::Lowerer;
use crate::promela::lower::link::Labelled;

impl Lowerer<'_, '_> {
    /// `selected` names the one claim of the model to keep. Returns what is left undecided.
    pub(in crate::promela::lower) fn claims(
        &mut self,
        properties: Vec<Property>,
        labelled: &Labelled,
        selected: Option<&str>,
    ) -> Result<Vec<Unchecked>> {
        if let Some(name) = selected.filter(|&name| properties.iter().all(|p| p.name != name)) {
            return Err(unknown_claim(name, &properties));
        }
        let mut unchecked = Vec::new();
        for Property { name, span, site, origin, content } in properties {
            let is_demanded = origin != Origin::Model || selected == Some(&name);
            let seeks_cycles = self.full_claims && (is_demanded || self.request.liveness);
            let is_added = origin == Origin::Formula;
            let heading = Heading { name: &name, span, site, is_added, seeks_cycles };
            let left_out = selected.filter(|_| !is_demanded);
            let left_out = left_out.map(|other| Gap::NotSelected(other.into()));
            let gap = match content {
                Content::Label { is_accept, proctype } => self.label_gap(is_accept, proctype),
                Content::Trace { graph, negated } => {
                    let is_checked = left_out.is_none();
                    self.add_trace(heading, &graph, labelled, negated, is_checked)?.or(left_out)
                }
                _ if left_out.is_some() => left_out,
                Content::Formula(formula, mut atoms) => {
                    atoms.iter_mut().for_each(|atom| labelled.patch_expression(atom));
                    self.add_formula(heading, formula, atoms)
                }
                Content::Never(graph) => self.add_never(heading, &graph, labelled)?,
                Content::Undecided(reason) => Some(Gap::Unsupported(reason)),
            };
            match gap {
                Some(gap) if is_demanded => {
                    return Err(Fault::at(span, format!("`{name}` cannot be checked: {gap}")));
                }
                Some(gap) => {
                    unchecked.push(Unchecked { name, reason: gap.to_string(), needs: gap.needs() })
                }
                None => {}
            }
        }
        if self.request.liveness {
            labels::add_acceptance(&mut self.program);
        }
        if self.request.non_progress {
            labels::add_non_progress(&mut self.program);
        }
        Ok(unchecked)
    }

    fn label_gap(&self, is_accept: bool, proctype: String) -> Option<Gap> {
        if is_accept {
            (!self.request.liveness).then_some(Gap::AcceptLabel(proctype))
        } else {
            (!self.request.non_progress).then_some(Gap::ProgressLabel(proctype))
        }
    }
}

fn unknown_claim(name: &str, properties: &[Property]) -> Fault {
    let known: Vec<&str> = properties.iter().map(|property| property.name.as_str()).collect();
    let fault = Fault::general(format!("the model has no claim `{name}`"));
    if known.is_empty() {
        return fault;
    }
    fault.help(format!("it has: {}", known.join(", "))).suggest(name, known)
}
