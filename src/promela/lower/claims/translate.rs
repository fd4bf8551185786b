//! Makes the automata of one property, and adds them to the program.

use super::gap::Gap;
use crate::ir::effects::{Builtin, Effect};
use crate::ir::{
    Action, Automaton, Buchi, Claim, ClaimBody, CycleKind, Expr, Form, Location, Ltl, Program,
    SiteId, TraceBlock,
};
use crate::promela::claim::{self, BadPrefixes, Formulas, Never, Refusal, Work};
use crate::promela::corner::Corner;
use crate::promela::fault::{Fault, Result};
use crate::promela::flow::{Graph, Layout};
use crate::promela::lower::context::Lowerer;
use crate::promela::lower::link::Labelled;
use crate::promela::span::Span;

/// Each `[]<>p` doubles the work of finding out whether a formula is a safety property.
const MAX_SAFE_RECURRENCES: usize = 3;
/// A state has two bytes for the location of a `trace` block, or of a claim with variables.
const MAX_LOCATIONS: usize = u16::MAX as usize;

/// What the automata of one property have in common.
#[derive(Clone, Copy)]
pub(super) struct Heading<'a> {
    pub name: &'a str,
    pub span: Span,
    pub site: SiteId,
    pub is_added: bool,
    pub seeks_cycles: bool,
}

impl Lowerer<'_, '_> {
    pub(super) fn add_formula(
        &mut self,
        heading: Heading,
        written: Ltl,
        mut atoms: Vec<Expr>,
    ) -> Option<Gap> {
        let is_timed = self.settle_timeout(heading, atoms.iter_mut());
        let mut formulas = Formulas::default();
        let formula = formulas.of(&written);
        let prefixes = |work| claim::from_formula(&formulas, formula, &atoms, heading.site, work);
        // A Büchi automaton decides a safety property too, so little is spent on finding it to be one.
        // The same goes for a formula that is most unlikely to be one.
        let is_unlikely = self.full_claims && formulas.recurrences() > MAX_SAFE_RECURRENCES;
        let mut found =
            prefixes(if heading.seeks_cycles || is_unlikely { Work::brief() } else { Work::new() });
        if found.is_err() && heading.seeks_cycles {
            if let Ok((buchi, is_invariant)) = of_negation(written, &atoms, heading.site) {
                self.add_automaton(heading, Form::Buchi(buchi), is_invariant && !is_timed);
                return None;
            }
            found = prefixes(Work::new()).map_err(|_| Refusal::TooLarge);
        }
        match found {
            Ok(prefixes) => self.add_claim(heading, prefixes, is_timed),
            Err(Refusal::NotSafety) => {
                return Some(Gap::NotSafety);
            }
            Err(Refusal::TooLarge) if heading.seeks_cycles => return Some(Gap::TooLarge),
            Err(Refusal::TooLarge) => {
                return Some(Gap::TooLargeForSafety);
            }
        };
        None
    }

    pub(super) fn add_never(
        &mut self,
        heading: Heading,
        graph: &Graph,
        labelled: &Labelled,
    ) -> Result<Option<Gap>> {
        let mut layout = self.claim_layout(graph, labelled)?;
        let edges = layout.locations.iter_mut().flat_map(|location| &mut location.edges);
        let is_timed =
            self.settle_timeout(heading, edges.flat_map(|edge| edge.action.operands_mut()));
        let mut accepting = graph.labels.starting_with("accept");
        let may_cycle = accepting.any(|(_, label)| !graph.runs_straight_to_end(label.node));
        let gap = (may_cycle && !heading.seeks_cycles).then_some(Gap::AcceptLabelsInClaim);
        let only_reads = |action: &Action| {
            matches!(action, Action::Guard(_) | Action::Assert(_) | Action::Print { .. })
        };
        if !actions(&layout.locations).all(only_reads) {
            return Ok(self.add_body(heading, layout).or(gap));
        }
        let translated = Never::new(&layout.locations).and_then(|never| {
            let cycles = (may_cycle && heading.seeks_cycles).then(|| never.cycles()).transpose()?;
            Ok((never.bad_prefixes(self.full_claims)?, cycles))
        });
        let Ok((prefixes, cycles)) = translated else { return Ok(Some(Gap::TooLarge)) };
        if let Some(end) = layout.locations.iter().find(|at| at.valid_end && !at.edges.is_empty()) {
            self.corners.note(Corner::EndLabelInClaim, Some(end.site));
        }
        self.add_claim(heading, prefixes, is_timed);
        if let Some((buchi, is_invariant)) = cycles {
            self.add_automaton(heading, Form::Buchi(buchi), is_invariant && !is_timed);
        }
        Ok(gap)
    }

    /// The block runs even if it is not checked, as it does in Spin.
    pub(super) fn add_trace(
        &mut self,
        heading: Heading,
        graph: &Graph,
        labelled: &Labelled,
        negated: bool,
        is_checked: bool,
    ) -> Result<Option<Gap>> {
        let Layout { locations, end, .. } = self.claim_layout(graph, labelled)?;
        let is_event = |action: &Action| {
            action.channel().is_some() || *action == Action::Guard(Expr::Const(1))
        };
        if !actions(&locations).all(is_event) {
            return Ok(Some(Gap::Unsupported(
                "it has a statement that is neither a send nor a receive",
            )));
        }
        if locations.len() > MAX_LOCATIONS {
            return Ok(Some(Gap::TooLarge));
        }
        let prefixes = BadPrefixes { states: Vec::new(), stutter_invariant: true };
        let claim = is_checked.then(|| self.add_claim(heading, prefixes, false));
        self.program.traces.push(TraceBlock { negated, locations, end, claim, site: heading.site });
        Ok(None)
    }

    /// Adds a claim that assigns to variables.
    fn add_body(
        &mut self,
        heading: Heading,
        Layout { mut locations, end, .. }: Layout,
    ) -> Option<Gap> {
        let is_private = |action: &Action| match action {
            Action::Assign(place, _) => {
                let is_read = |effect: Effect| {
                    effect.place_read().is_some_and(|read| read.variable == place.variable)
                };
                !processes_have(&self.program, is_read)
            }
            Action::Guard(_) | Action::Assert(_) | Action::Print { .. } | Action::Discard(_) => {
                true
            }
            _ => false,
        };
        if !actions(&locations).all(is_private) {
            return Some(Gap::Unsupported("it changes the state of the model"));
        }
        if locations.len() > MAX_LOCATIONS {
            return Some(Gap::TooLarge);
        }
        locations.iter_mut().for_each(|location| location.accepting &= heading.seeks_cycles);
        let prefixes = BadPrefixes { states: Vec::new(), stutter_invariant: true };
        let claim = self.add_claim(heading, prefixes, false);
        self.add_automaton(
            heading,
            Form::Body(ClaimBody { locations, end, claim, accept_flag: None }),
            false,
        );
        None
    }

    fn claim_layout(&mut self, graph: &Graph, labelled: &Labelled) -> Result<Layout> {
        let mut layout = Layout::new(graph, false, &mut self.budget)?;
        labelled.patch_locations(&mut layout.locations);
        self.corners.extend(&layout.corners);
        Ok(layout)
    }

    /// Says whether a claim's expressions read a `timeout` that can be true. Any step can change that.
    fn settle_timeout<'e>(
        &mut self,
        heading: Heading,
        all: impl Iterator<Item = &'e mut Expr>,
    ) -> bool {
        let is_timeout = |expr: &Expr| *expr == Expr::Timeout;
        let timed: Vec<_> = all.filter(|expr| expr.any(&is_timeout)).collect();
        if timed.is_empty()
            || processes_have(&self.program, |effect| effect.observes(Builtin::Timeout))
        {
            return !timed.is_empty();
        }
        let message = "as in Spin, `timeout` is always false in a claim if no process uses it";
        self.map.warn(Fault::at(heading.span, message));
        for expr in timed {
            expr.visit_mut(&mut |part| {
                if is_timeout(part) {
                    *part = Expr::Const(0);
                }
            });
        }
        false
    }

    /// Gives the claim's index.
    fn add_claim(&mut self, heading: Heading, prefixes: BadPrefixes, is_timed: bool) -> usize {
        let Heading { name, site, is_added, .. } = heading;
        let (states, stutter_invariant) =
            (prefixes.states, prefixes.stutter_invariant && !is_timed);
        self.program.claims.push(Claim {
            name: name.into(),
            states,
            stutter_invariant,
            is_added,
            site,
        });
        self.program.claims.len() - 1
    }

    fn add_automaton(&mut self, heading: Heading, form: Form, stutter_invariant: bool) {
        let Heading { name, site, is_added, .. } = heading;
        let (name, kind) = (name.into(), CycleKind::Claim);
        self.program.automata.push(Automaton {
            name,
            kind,
            form,
            stutter_invariant,
            is_added,
            site,
        });
    }
}

/// The automaton of the executions that violate a formula, and whether it is stutter-invariant.
pub(super) fn of_negation(
    written: Ltl,
    atoms: &[Expr],
    site: SiteId,
) -> std::result::Result<(Buchi, bool), Refusal> {
    let mut formulas = Formulas::default();
    let formula = formulas.of(&written);
    let (states, sets) = claim::of_negation(&mut formulas, formula)?;
    let atoms = atoms.iter().map(|atom| (atom.clone(), site)).collect();
    Ok((
        Buchi { atoms, states, sets, formula: Some(written) },
        formulas.is_stutter_invariant(formula),
    ))
}

fn actions(locations: &[Location]) -> impl Iterator<Item = &Action> {
    locations.iter().flat_map(|location| &location.edges).map(|edge| &edge.action)
}

/// Whether any code of a process has an effect that `is_wanted`.
fn processes_have(program: &Program, is_wanted: impl Fn(Effect) -> bool) -> bool {
    let mut code = program.fragments().filter(|fragment| fragment.position.proctype().is_some());
    code.any(|fragment| fragment.body.has_effect(&is_wanted))
}
