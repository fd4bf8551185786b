//! The properties of a model: which become claims, and why the others are not checked.

use std::collections::{BTreeMap, HashMap};

use super::link::Labelled;
use super::{Lowerer, Owner};
use crate::ir::{BinaryOp, Claim, Expr, SiteId, UnaryOp};
use crate::promela::Unchecked;
use crate::promela::ast::{self, Body, ClaimKind, Connective, ExprKind, Modality};
use crate::promela::claim::{self, Automaton, Formula, Formulas};
use crate::promela::fault::{Fault, Result};
use crate::promela::flow::{Graph, Layout};
use crate::promela::source::Span;

const CYCLES: &str = "cycles are not searched for";

pub struct Property {
    name: String,
    /// Where a `--invariant` has its text, or the model its claim.
    span: Span,
    site: SiteId,
    is_invariant: bool,
    content: Content,
}

enum Content {
    Formula(Ltl, Formula),
    Never(Graph),
    Undecided(String),
}

#[derive(Default)]
struct Ltl {
    formulas: Formulas,
    /// Each atom, and its number.
    atoms: BTreeMap<Expr, usize>,
}

impl Lowerer<'_, '_> {
    pub(super) fn properties(&mut self, claims: &[ast::Claim]) -> Result<Vec<Property>> {
        self.owner = Owner::Claim;
        let (mut unnamed, mut named) = (HashMap::new(), HashMap::new());
        let mut properties = Vec::new();
        for claim in claims {
            let span = claim.name.as_ref().map_or(claim.origin.span, |name| name.span);
            let name = claim.name.as_ref().map(|name| name.text.to_string());
            let name = name.unwrap_or_else(|| default_name(&claim.kind, &mut unnamed));
            if let Some(earlier) = named.insert(name.clone(), span) {
                return Err(Fault::redeclared(&name, span, earlier));
            }
            let is_invariant = matches!(claim.kind, ClaimKind::Invariant(_));
            self.is_spin_claim = !is_invariant;
            let (site, content) = (self.site(&claim.origin), self.content(&claim.kind)?);
            properties.push(Property { name, span, site, is_invariant, content });
        }
        properties.extend(self.cycle_labels());
        Ok(properties)
    }

    fn content(&mut self, kind: &ClaimKind) -> Result<Content> {
        let content = match kind {
            ClaimKind::Ltl(syntax) | ClaimKind::Invariant(syntax) => {
                let mut ltl = Ltl::default();
                let mut formula = self.formula(syntax, &mut ltl)?;
                if matches!(kind, ClaimKind::Invariant(_)) {
                    formula = ltl.formulas.always(formula);
                }
                Content::Formula(ltl, formula)
            }
            ClaimKind::Never(body) => Content::Never(self.claim_body(body)?),
            ClaimKind::Trace(body) | ClaimKind::NoTrace(body) => {
                self.claim_body(body)?;
                self.obstacle = None;
                Content::Undecided("assertions about traces of messages are not checked".into())
            }
        };
        Ok(self.obstacle.take().map_or(content, |reason| Content::Undecided(reason.into())))
    }

    /// Whatever the claim declares is dropped again, so that it cannot enlarge the states.
    fn claim_body(&mut self, body: &Body) -> Result<Graph> {
        let program = &self.program;
        let sizes = (program.variables.len(), program.channels.len(), program.initialisers.len());
        let uses_priorities = self.uses_priorities;
        self.scopes.open();
        let graph = self.body(body)?;
        self.scopes.close();
        self.uses_priorities = uses_priorities;
        self.program.variables.truncate(sizes.0);
        self.program.channels.truncate(sizes.1);
        self.program.initialisers.truncate(sizes.2);
        Ok(graph)
    }

    /// The accept and progress labels of the proctypes, each name once.
    fn cycle_labels(&self) -> Vec<Property> {
        let mut properties = BTreeMap::new();
        for (process, proctype) in self.processes.iter().zip(&self.program.proctypes) {
            for (prefix, kind) in [("accept", "an accept"), ("progress", "a progress")] {
                for (name, label) in process.graph.labels.starting_with(prefix) {
                    let reason = format!("it is {kind} label of `{}`, and {CYCLES}", proctype.name);
                    properties.entry(name).or_insert(Property {
                        name: name.into(),
                        span: label.span,
                        site: proctype.site,
                        is_invariant: false,
                        content: Content::Undecided(reason),
                    });
                }
            }
        }
        properties.into_values().collect()
    }

    fn formula(&mut self, syntax: &ast::Expr, ltl: &mut Ltl) -> Result<Formula> {
        if !is_temporal(syntax) {
            return Ok(ltl.atom(self.expression(syntax)?));
        }
        self.deeper(1, syntax.span, |lowerer| {
            let operands =
                operands(syntax).into_iter().map(|operand| lowerer.formula(operand, ltl));
            let (operands, all) = (operands.collect::<Result<Vec<_>>>()?, &mut ltl.formulas);
            Ok(match &syntax.kind {
                ExprKind::Chain(_, rest) if rest[0].0 == BinaryOp::And => all.and(&operands),
                ExprKind::Chain(..) => all.or(&operands),
                ExprKind::Modal(Modality::Always, _) => all.always(operands[0]),
                ExprKind::Modal(Modality::Eventually, _) => !all.always(!operands[0]),
                ExprKind::Modal(Modality::Next, _) => all.next(operands[0]),
                ExprKind::Connect(connective, _) => {
                    all.connect(*connective, operands[0], operands[1])
                }
                _ => !operands[0],
            })
        })
    }

    /// Adds the claims to the program, and returns what they leave undecided.
    pub(super) fn claims(
        &mut self,
        properties: Vec<Property>,
        labelled: &Labelled,
        selected: Option<&str>,
    ) -> Result<Vec<Unchecked>> {
        if let Some(name) = selected.filter(|&name| properties.iter().all(|p| p.name != name)) {
            return Err(unknown_claim(name, &properties));
        }
        let mut unchecked = Vec::new();
        for Property { name, span, site, is_invariant, content } in properties {
            let is_demanded = is_invariant || selected == Some(&name);
            let (automaton, reason) = match selected {
                Some(other) if !is_demanded => {
                    (None, Some(format!("only `{other}` was asked for")))
                }
                _ => self.translate(content, site, labelled)?,
            };
            if let Some(Automaton { states, stutter_invariant }) = automaton {
                self.program.claims.push(Claim {
                    name: name.clone(),
                    states,
                    stutter_invariant,
                    is_added: false,
                    site,
                });
            }
            match reason {
                Some(reason) if is_demanded => {
                    return Err(Fault::at(span, format!("`{name}` cannot be checked: {reason}")));
                }
                Some(reason) => unchecked.push(Unchecked { name, reason }),
                None => {}
            }
        }
        Ok(unchecked)
    }

    /// What to monitor, and why that does not decide the property.
    fn translate(
        &mut self,
        content: Content,
        site: SiteId,
        labelled: &Labelled,
    ) -> Result<(Option<Automaton>, Option<String>)> {
        let (automaton, gap) = match content {
            Content::Undecided(reason) => return Ok((None, Some(reason))),
            Content::Formula(Ltl { formulas, atoms }, formula) => {
                let mut atoms: Vec<_> = atoms.into_iter().collect();
                atoms.sort_by_key(|&(_, number)| number);
                let mut atoms: Vec<_> = atoms.into_iter().map(|(atom, _)| atom).collect();
                atoms.iter_mut().for_each(|atom| labelled.patch_expression(atom));
                (claim::from_formula(&formulas, formula, &atoms, site), None)
            }
            Content::Never(graph) => {
                let mut layout = Layout::new(&graph, false, &mut self.budget)?;
                labelled.patch_locations(&mut layout.locations);
                let mut accepting = graph.labels.starting_with("accept");
                let may_cycle = accepting.any(|(_, label)| !graph.runs_straight_to_end(label.node));
                let gap = format!("it has accept labels, and {CYCLES} (its other failures are)");
                (claim::from_never(&layout), may_cycle.then_some(gap))
            }
        };
        Ok(match automaton {
            Ok(automaton) => (Some(automaton), gap),
            Err(claim::Refusal::NotSafety) => {
                (None, Some(format!("it is not a safety property, and {CYCLES}")))
            }
            Err(claim::Refusal::TooLarge) => (None, Some("its automaton is too large".into())),
        })
    }
}

impl Ltl {
    fn atom(&mut self, condition: Expr) -> Formula {
        match condition {
            Expr::Const(value) => Formula::constant(value != 0),
            Expr::Unary(UnaryOp::Not, operand) => !self.atom(*operand),
            _ => {
                let next = self.atoms.len();
                self.formulas.atom(*self.atoms.entry(condition).or_insert(next))
            }
        }
    }
}

/// Spin's names: `ltl_0`, `never_0` and so on.
fn default_name(kind: &ClaimKind, counts: &mut HashMap<&str, usize>) -> String {
    let (stem, is_numbered) = match kind {
        ClaimKind::Ltl(_) => ("ltl", true),
        ClaimKind::Invariant(_) => ("invariant", true),
        ClaimKind::Never(_) => ("never", true),
        ClaimKind::Trace(_) => ("trace", false),
        ClaimKind::NoTrace(_) => ("notrace", false),
    };
    let number = *counts.entry(stem).and_modify(|count| *count += 1).or_insert(0);
    if is_numbered || number > 0 { format!("{stem}_{number}") } else { stem.into() }
}

fn unknown_claim(name: &str, properties: &[Property]) -> Fault {
    let known: Vec<&str> = properties.iter().map(|property| property.name.as_str()).collect();
    let fault = Fault::general(format!("the model has no claim `{name}`"));
    if known.is_empty() {
        return fault;
    }
    fault.help(format!("it has: {}", known.join(", "))).suggest(name, known)
}

/// The operands of a logical or temporal operator.
fn operands(syntax: &ast::Expr) -> Vec<&ast::Expr> {
    match &syntax.kind {
        ExprKind::Unary(UnaryOp::Not, operand) | ExprKind::Modal(_, operand) => vec![operand],
        ExprKind::Connect(_, pair) => pair.iter().collect(),
        ExprKind::Chain(first, rest) if matches!(rest[0].0, BinaryOp::And | BinaryOp::Or) => {
            std::iter::once(&**first).chain(rest.iter().map(|(_, operand)| operand)).collect()
        }
        _ => Vec::new(),
    }
}

fn is_temporal(syntax: &ast::Expr) -> bool {
    use Connective::{Release, Until, WeakUntil};
    matches!(syntax.kind, ExprKind::Modal(..) | ExprKind::Connect(Until | WeakUntil | Release, _))
        || operands(syntax).into_iter().any(is_temporal)
}
