//! Lowers the text of each property, whether or not it will be checked.

use std::collections::{BTreeMap, HashMap};

use super::formula::Atoms;
use crate::ir::{Expr, Ltl, SiteId};
use crate::promela::ast::{self, Body, ClaimKind};
use crate::promela::fault::{Fault, Result};
use crate::promela::flow::Graph;
use crate::promela::lower::context::{Lowerer, Owner};
use crate::promela::span::Span;

pub struct Property {
    pub(super) name: String,
    /// Where a `--invariant` or `--formula` has its text, or the model its claim.
    pub(super) span: Span,
    pub(super) site: SiteId,
    pub(super) origin: Origin,
    pub(super) content: Content,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Origin {
    Model,
    Invariant,
    Formula,
}

pub(super) enum Content {
    Formula(Ltl, Vec<Expr>),
    Never(Graph),
    Trace {
        graph: Graph,
        negated: bool,
    },
    /// A label of the proctype with this name.
    Label {
        is_accept: bool,
        proctype: String,
    },
    Undecided(&'static str),
}

impl Lowerer<'_, '_> {
    pub(in crate::promela::lower) fn properties(
        &mut self,
        claims: &[ast::Claim],
    ) -> Result<Vec<Property>> {
        self.owner = Owner::Claim;
        self.full_claims = self.program.passes.full_claims;
        let (mut unnamed, mut named) = (HashMap::new(), HashMap::new());
        let mut properties = Vec::new();
        for claim in claims {
            let span = claim.name.as_ref().map_or(claim.origin.span, |name| name.span);
            let name = claim.name.as_ref().map(|name| name.text.to_string());
            let name = name.unwrap_or_else(|| default_name(claim, &mut unnamed));
            if let Some(earlier) = named.insert(name.clone(), span) {
                return Err(Fault::redeclared(&name, span, earlier));
            }
            let origin = match claim.kind {
                ClaimKind::Invariant(_) => Origin::Invariant,
                _ if claim.is_added => Origin::Formula,
                _ => Origin::Model,
            };
            self.is_spin_claim = origin != Origin::Invariant;
            let (site, content) = (self.site(&claim.origin), self.content(&claim.kind));
            let Some(content) = self.recover(content)? else { continue };
            properties.push(Property { name, span, site, origin, content });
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
                self.obstacle = (!self.full_claims)
                    .then_some("assertions about traces of messages are not checked");
                Content::Trace { graph: graph?, negated: matches!(kind, ClaimKind::NoTrace(_)) }
            }
        };
        Ok(self.obstacle.take().map_or(content, Content::Undecided))
    }

    /// Without `full_claims`, whatever the claim declares is dropped again.
    fn claim_body(&mut self, body: &Body) -> Result<Graph> {
        let program = &self.program;
        let sizes = (program.variables.len(), program.channels.len(), program.initialisers.len());
        let uses_priorities = self.uses_priorities;
        self.scopes.open();
        let graph = self.body(body)?;
        self.scopes.close();
        self.uses_priorities = uses_priorities;
        if self.full_claims && self.program.channels.len() > sizes.1 {
            // They would change the numbers of the model's channels.
            self.obstacle = Some("it has channels of its own");
            self.program.channels.truncate(sizes.1);
        }
        if !self.full_claims {
            self.program.variables.truncate(sizes.0);
            self.program.channels.truncate(sizes.1);
            self.program.initialisers.truncate(sizes.2);
        }
        Ok(graph)
    }

    /// The accept and progress labels of the proctypes, each name once.
    fn cycle_labels(&self) -> Vec<Property> {
        let mut properties = BTreeMap::new();
        for (process, proctype) in self.processes.iter().zip(&self.program.proctypes) {
            for (prefix, is_accept) in [("accept", true), ("progress", false)] {
                for (name, label) in process.graph.labels.starting_with(prefix) {
                    properties.entry(name).or_insert(Property {
                        name: name.into(),
                        span: label.span,
                        site: proctype.site,
                        origin: Origin::Model,
                        content: Content::Label { is_accept, proctype: proctype.name.clone() },
                    });
                }
            }
        }
        properties.into_values().collect()
    }
}

/// Spin's names: `ltl_0`, `never_0` and so on.
fn default_name(claim: &ast::Claim, counts: &mut HashMap<&str, usize>) -> String {
    let (stem, is_numbered) = match claim.kind {
        ClaimKind::Ltl(_) if claim.is_added => ("formula", true),
        ClaimKind::Ltl(_) => ("ltl", true),
        ClaimKind::Invariant(_) => ("invariant", true),
        ClaimKind::Never(_) => ("never", true),
        ClaimKind::Trace(_) => ("trace", false),
        ClaimKind::NoTrace(_) => ("notrace", false),
    };
    let number = *counts.entry(stem).and_modify(|count| *count += 1).or_insert(0);
    if is_numbered || number > 0 { format!("{stem}_{number}") } else { stem.into() }
}
