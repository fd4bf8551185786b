//! The first stage for properties: names each one and lowers its text, whether or not it will be
//! checked. `select` takes the resulting list.

use std::collections::{BTreeMap, HashMap};
use std::rc::Rc;

use super::formula::Atoms;
use crate::ir::{Expr, Ltl, SiteId};
use crate::promela::ast::{self, Body, ClaimKind};
use crate::promela::flow::Graph;
use crate::promela::lower::context::{Lowerer, Owner};
use crate::promela::problem::{Problem, Result};
use crate::promela::request::INVARIANT_STEM;
use crate::promela::span::Span;

/// A claim or a special label, with its text lowered but without an automaton yet.
pub struct Property {
    pub(super) name: String,
    /// Where a message about the property points.
    pub(super) span: Span,
    pub(super) site: SiteId,
    pub(super) stated_by: StatedBy,
    pub(super) content: Content,
}

/// Who stated a property: the model's files, `--invariant` or `--formula`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum StatedBy {
    Model,
    Invariant,
    Formula,
}

pub(super) enum Content {
    /// An LTL formula, and the condition of each of its atoms.
    Formula(Ltl, Vec<Expr>),
    Never(Rc<Graph>),
    /// A `trace` block, or if `negated` a `notrace` block.
    Trace {
        graph: Rc<Graph>,
        negated: bool,
    },
    /// An `accept` label or else a `progress` label, with the name of its proctype.
    Label {
        is_accept: bool,
        proctype: String,
    },
    /// A claim that cannot be checked, and the reason.
    Undecided(&'static str),
}

impl Lowerer<'_, '_> {
    /// Lowers the claims in their order, and then lists the `accept` and `progress` labels.
    pub(in crate::promela::lower) fn properties(
        &mut self,
        claims: &[ast::Claim],
    ) -> Result<Vec<Property>> {
        self.owner = Owner::Claim;
        self.full_claims = self.program.passes.full_claims;
        let mut unnamed = HashMap::new();
        let mut named = HashMap::new();
        let mut properties = Vec::new();
        for claim in claims {
            let span = claim.name.as_ref().map_or(claim.origin.span, |name| name.span);
            let name = claim.name.as_ref().map(|name| name.text.to_string());
            let name = name.unwrap_or_else(|| default_name(claim, &mut unnamed));
            if let Some(earlier) = named.insert(name.clone(), span) {
                return Err(Problem::redeclared(&name, span, earlier));
            }
            let stated_by = match claim.kind {
                ClaimKind::Invariant(_) => StatedBy::Invariant,
                _ if claim.is_added => StatedBy::Formula,
                _ => StatedBy::Model,
            };
            self.is_spin_claim = stated_by != StatedBy::Invariant;
            let site = self.site(&claim.origin);
            let content = self.content(&claim.kind);
            let Some(content) = self.recover(content)? else { continue };
            properties.push(Property { name, span, site, stated_by, content });
        }
        properties.extend(self.cycle_labels());
        Ok(properties)
    }

    fn content(&mut self, kind: &ClaimKind) -> Result<Content> {
        let content = match kind {
            ClaimKind::Ltl(syntax) | ClaimKind::Invariant(syntax) => {
                let mut atoms = Atoms::default();
                let mut formula = self.formula(syntax, &mut atoms)?;
                if matches!(kind, ClaimKind::Invariant(_)) {
                    formula = Ltl::Always(Box::new(formula));
                }
                Content::Formula(formula, atoms.in_order())
            }
            ClaimKind::Never(body) => Content::Never(self.claim_body(body)?),
            ClaimKind::Trace(body) | ClaimKind::NoTrace(body) => {
                self.in_trace = true;
                let graph = self.claim_body(body);
                self.in_trace = false;
                self.why_unchecked = (!self.full_claims)
                    .then_some("assertions about traces of messages are not checked");
                Content::Trace { graph: graph?, negated: matches!(kind, ClaimKind::NoTrace(_)) }
            }
        };
        Ok(self.why_unchecked.take().map_or(content, Content::Undecided))
    }

    /// Lowers the body of a `never` claim or `trace` block. Its channels are dropped from the
    /// program again, and without `full_claims` so are its variables.
    fn claim_body(&mut self, body: &Body) -> Result<Rc<Graph>> {
        let program = &self.program;
        let variables_before = program.variables.len();
        let channels_before = program.channels.len();
        let initialisers_before = program.initialisers.len();
        let uses_priorities = self.uses_priorities;
        self.scopes.open();
        let graph = Rc::new(self.body(body)?);
        self.claim_graphs.push(Rc::clone(&graph));
        self.scopes.close();
        self.uses_priorities = uses_priorities;
        if self.full_claims && self.program.channels.len() > channels_before {
            // They would change the numbers of the model's channels.
            self.why_unchecked = Some("it has channels of its own");
            self.program.channels.truncate(channels_before);
        }
        if !self.full_claims {
            self.program.variables.truncate(variables_before);
            self.program.channels.truncate(channels_before);
            self.program.initialisers.truncate(initialisers_before);
        }
        Ok(graph)
    }

    /// A property for each name of an `accept` or `progress` label in the proctypes.
    fn cycle_labels(&self) -> Vec<Property> {
        let mut properties = BTreeMap::new();
        for (process, proctype) in self.processes.iter().zip(&self.program.proctypes) {
            for (prefix, is_accept) in [("accept", true), ("progress", false)] {
                for (name, label) in process.graph.labels.starting_with(prefix) {
                    properties.entry(name).or_insert(Property {
                        name: name.into(),
                        span: label.span,
                        site: proctype.site,
                        stated_by: StatedBy::Model,
                        content: Content::Label { is_accept, proctype: proctype.name.clone() },
                    });
                }
            }
        }
        properties.into_values().collect()
    }
}

/// The name of a claim that has none, as Spin gives it: `ltl_0`, `never_0` and so on. `counts` has
/// the last number of each kind.
fn default_name(claim: &ast::Claim, counts: &mut HashMap<&str, usize>) -> String {
    let (stem, is_numbered) = match claim.kind {
        ClaimKind::Ltl(_) if claim.is_added => ("formula", true),
        ClaimKind::Ltl(_) => ("ltl", true),
        ClaimKind::Invariant(_) => (INVARIANT_STEM, true),
        ClaimKind::Never(_) => ("never", true),
        ClaimKind::Trace(_) => ("trace", false),
        ClaimKind::NoTrace(_) => ("notrace", false),
    };
    let number = *counts.entry(stem).and_modify(|count| *count += 1).or_insert(0);
    if is_numbered || number > 0 { format!("{stem}_{number}") } else { stem.into() }
}
