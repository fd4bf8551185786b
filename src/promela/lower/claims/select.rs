//! The second stage for properties: adds the ones that the request asks for to the program, and
//! gives the reason for each that is left out.
//!
//! A property that an option names or adds must be checked, so leaving it out is an error.

use super::labels;
use super::omission::Omission;
use super::properties::{Content, Property, StatedBy};
use super::translate::ClaimHeader;
use crate::promela::loaded::Unchecked;
use crate::promela::lower::context::Lowerer;
use crate::promela::lower::remote_labels::LabelLocations;
use crate::promela::problem::{Problem, Result};

impl Lowerer<'_, '_> {
    /// Adds the properties to the program, and returns the ones that stay unchecked. `selected` is
    /// the name from `--ltl`, which leaves out the model's other claims.
    pub(in crate::promela::lower) fn claims(
        &mut self,
        properties: Vec<Property>,
        label_locations: &LabelLocations,
        selected: Option<&str>,
    ) -> Result<Vec<Unchecked>> {
        if let Some(name) = selected.filter(|&name| properties.iter().all(|p| p.name != name)) {
            return Err(unknown_claim(name, &properties));
        }
        let mut unchecked = Vec::new();
        for Property { name, span, site, stated_by, content } in properties {
            let is_demanded = stated_by != StatedBy::Model || selected == Some(&name);
            let seeks_cycles = self.full_claims && (is_demanded || self.request.liveness);
            let is_added = stated_by == StatedBy::Formula;
            let header = ClaimHeader { name: &name, span, site, is_added, seeks_cycles };
            let left_out = match selected {
                Some(other) if !is_demanded => Some(Omission::NotSelected(other.into())),
                _ => None,
            };
            let omission = match content {
                Content::Label { is_accept, proctype } => self.label_omission(is_accept, proctype),
                Content::Trace { graph, negated } => {
                    let is_checked = left_out.is_none();
                    self.add_trace(header, &graph, label_locations, negated, is_checked)?
                        .or(left_out)
                }
                _ if left_out.is_some() => left_out,
                Content::Formula(formula, mut atoms) => {
                    atoms.iter_mut().for_each(|atom| label_locations.patch_expression(atom));
                    self.add_formula(header, formula, atoms)
                }
                Content::Never(graph) => self.add_never(header, &graph, label_locations)?,
                Content::Undecided(reason) => Some(Omission::Unsupported(reason)),
            };
            match omission {
                Some(omission) if is_demanded => {
                    return Err(Problem::at(
                        span,
                        format!("`{name}` cannot be checked: {omission}"),
                    ));
                }
                Some(omission) => unchecked.push(Unchecked {
                    name,
                    reason: omission.to_string(),
                    needs: omission.needs(),
                }),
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

    /// Why an `accept` or `progress` label of `proctype` is not checked, if it is not.
    fn label_omission(&self, is_accept: bool, proctype: String) -> Option<Omission> {
        if is_accept {
            (!self.request.liveness).then_some(Omission::AcceptLabel(proctype))
        } else {
            (!self.request.non_progress).then_some(Omission::ProgressLabel(proctype))
        }
    }
}

fn unknown_claim(name: &str, properties: &[Property]) -> Problem {
    let known: Vec<&str> = properties.iter().map(|property| property.name.as_str()).collect();
    let problem = Problem::general(format!("the model has no claim `{name}`"));
    if known.is_empty() {
        return problem;
    }
    problem.help(format!("it has: {}", known.join(", "))).suggest(name, known)
}
