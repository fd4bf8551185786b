//! Makes the automata of one claim with the translations of `claim`, and adds them to the program.
//!
//! What a finite execution can violate goes into `Program::claims`, and what needs a search for
//! cycles into `Program::automata`. A `never` claim can have an entry in both. Each `add_...`
//! method for a kind of claim returns why the claim stays unchecked, if it does.

use super::omission::Omission;
use crate::ir::effects::{Builtin, Effect};
use crate::ir::{
    Action, Automaton, Buchi, Claim, ClaimBody, CycleKind, Expr, Form, Location, Ltl, Program,
    SiteId, TraceBlock,
};
use crate::promela::claim::{self, BadPrefixes, Formulas, Never, Refusal, Work};
use crate::promela::corner::Corner;
use crate::promela::flow::{BodyLocations, Graph};
use crate::promela::lower::context::Lowerer;
use crate::promela::lower::remote_labels::LabelLocations;
use crate::promela::problem::{Problem, Result};
use crate::promela::span::Span;

/// A formula with more subformulas `[]<>p` than this is hardly a safety property, and each of them
/// doubles the work of finding out.
const MAX_SAFE_RECURRENCES: usize = 3;
/// A state has two bytes for the location of a `trace` block, or of a claim with variables.
const MAX_LOCATIONS: usize = u16::MAX as usize;

/// What all the automata of one property share.
#[derive(Clone, Copy)]
pub(super) struct ClaimHeader<'a> {
    pub name: &'a str,
    pub span: Span,
    pub site: SiteId,
    /// Whether the property comes from `--formula`.
    pub is_added: bool,
    /// Whether its liveness part is to be checked too.
    pub seeks_cycles: bool,
}

impl Lowerer<'_, '_> {
    /// Adds a formula as a safety claim if it is one, and otherwise as a Büchi automaton if cycles
    /// are sought.
    pub(super) fn add_formula(
        &mut self,
        header: ClaimHeader,
        written: Ltl,
        mut atoms: Vec<Expr>,
    ) -> Option<Omission> {
        let is_timed = self.settle_timeout(header, atoms.iter_mut());
        let mut formulas = Formulas::default();
        let formula = formulas.of(&written);
        let prefixes = |work| claim::from_formula(&formulas, formula, &atoms, header.site, work);
        // Little work is spent on finding the formula to be a safety property if a Büchi automaton
        // can decide it anyway, or if it is most unlikely to be one.
        let is_unlikely = self.full_claims && formulas.recurrences() > MAX_SAFE_RECURRENCES;
        let mut found =
            prefixes(if header.seeks_cycles || is_unlikely { Work::brief() } else { Work::new() });
        if found.is_err() && header.seeks_cycles {
            if let Ok((buchi, is_invariant)) = of_negation(written, &atoms, header.site) {
                self.add_automaton(header, Form::Buchi(buchi), is_invariant && !is_timed);
                return None;
            }
            found = prefixes(Work::new()).map_err(|_| Refusal::TooLarge);
        }
        match found {
            Ok(prefixes) => self.add_claim(header, prefixes, is_timed),
            Err(Refusal::NotSafety) => {
                return Some(Omission::NotSafety);
            }
            Err(Refusal::TooLarge) if header.seeks_cycles => return Some(Omission::TooLarge),
            Err(Refusal::TooLarge) => {
                return Some(Omission::TooLargeForSafety);
            }
        };
        None
    }

    /// Adds a `never` claim: its finite failures always, and its accepting cycles if those are
    /// sought.
    pub(super) fn add_never(
        &mut self,
        header: ClaimHeader,
        graph: &Graph,
        label_locations: &LabelLocations,
    ) -> Result<Option<Omission>> {
        let mut body = self.claim_locations(graph, label_locations)?;
        let edges = body.locations.iter_mut().flat_map(|location| &mut location.edges);
        let is_timed =
            self.settle_timeout(header, edges.flat_map(|edge| edge.action.operands_mut()));
        let mut accepting = graph.labels.starting_with("accept");
        let may_cycle = accepting.any(|(_, label)| !graph.runs_straight_to_end(label.node));
        let omission = (may_cycle && !header.seeks_cycles).then_some(Omission::AcceptLabelsInClaim);
        let only_reads = |action: &Action| {
            matches!(action, Action::Guard(_) | Action::Assert(_) | Action::Print { .. })
        };
        if !actions(&body.locations).all(only_reads) {
            return Ok(self.add_body(header, body).or(omission));
        }
        let translated = Never::new(&body.locations).and_then(|never| {
            let cycles = (may_cycle && header.seeks_cycles).then(|| never.cycles()).transpose()?;
            Ok((never.bad_prefixes(self.full_claims)?, cycles))
        });
        let Ok((prefixes, cycles)) = translated else { return Ok(Some(Omission::TooLarge)) };
        if let Some(end) = body.locations.iter().find(|at| at.valid_end && !at.edges.is_empty()) {
            self.corners.note(Corner::EndLabelInClaim, Some(end.site));
        }
        self.add_claim(header, prefixes, is_timed);
        if let Some((buchi, is_invariant)) = cycles {
            self.add_automaton(header, Form::Buchi(buchi), is_invariant && !is_timed);
        }
        Ok(omission)
    }

    /// Adds a `trace` or `notrace` block. As in Spin, the block follows the messages even if it is
    /// not checked.
    pub(super) fn add_trace(
        &mut self,
        header: ClaimHeader,
        graph: &Graph,
        label_locations: &LabelLocations,
        negated: bool,
        is_checked: bool,
    ) -> Result<Option<Omission>> {
        let BodyLocations { locations, end, .. } = self.claim_locations(graph, label_locations)?;
        let is_event = |action: &Action| {
            action.channel().is_some() || *action == Action::Guard(Expr::Const(1))
        };
        if !actions(&locations).all(is_event) {
            return Ok(Some(Omission::Unsupported(
                "it has a statement that is neither a send nor a receive",
            )));
        }
        if locations.len() > MAX_LOCATIONS {
            return Ok(Some(Omission::TooLarge));
        }
        let prefixes = BadPrefixes { states: Vec::new(), stutter_invariant: true };
        let claim = is_checked.then(|| self.add_claim(header, prefixes, false));
        self.program.traces.push(TraceBlock { negated, locations, end, claim, site: header.site });
        Ok(None)
    }

    /// Adds a `never` claim that assigns to variables. It gets no automaton, and is run as it is
    /// written. It may assign only to variables that no process reads.
    fn add_body(&mut self, header: ClaimHeader, body: BodyLocations) -> Option<Omission> {
        let BodyLocations { mut locations, end, .. } = body;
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
            return Some(Omission::Unsupported("it changes the state of the model"));
        }
        if locations.len() > MAX_LOCATIONS {
            return Some(Omission::TooLarge);
        }
        locations.iter_mut().for_each(|location| location.accepting &= header.seeks_cycles);
        let prefixes = BadPrefixes { states: Vec::new(), stutter_invariant: true };
        let claim = self.add_claim(header, prefixes, false);
        self.add_automaton(
            header,
            Form::Body(ClaimBody { locations, end, claim, accept_flag: None }),
            false,
        );
        None
    }

    /// The locations of a claim's body, with its remote references resolved.
    fn claim_locations(
        &mut self,
        graph: &Graph,
        label_locations: &LabelLocations,
    ) -> Result<BodyLocations> {
        let mut body = BodyLocations::new(graph, false, &mut self.budget)?;
        label_locations.patch_locations(&mut body.locations);
        Ok(body)
    }

    /// Returns whether the expressions of a claim read a `timeout` that can be true. Any step can
    /// change that value, so such a claim is not stutter-invariant. If no process uses `timeout`,
    /// it is replaced by false, as in Spin.
    fn settle_timeout<'e>(
        &mut self,
        header: ClaimHeader,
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
        self.map.warn(Problem::at(header.span, message));
        for expr in timed {
            expr.visit_mut(&mut |part| {
                if is_timeout(part) {
                    *part = Expr::Const(0);
                }
            });
        }
        false
    }

    /// Adds an automaton of bad prefixes to `Program::claims`, and returns its index there.
    fn add_claim(&mut self, header: ClaimHeader, prefixes: BadPrefixes, is_timed: bool) -> usize {
        let ClaimHeader { name, site, is_added, .. } = header;
        let states = prefixes.states;
        let stutter_invariant = prefixes.stutter_invariant && !is_timed;
        self.program.claims.push(Claim {
            name: name.into(),
            states,
            stutter_invariant,
            is_added,
            site,
        });
        self.program.claims.len() - 1
    }

    fn add_automaton(&mut self, header: ClaimHeader, form: Form, stutter_invariant: bool) {
        let ClaimHeader { name, site, is_added, .. } = header;
        let name = name.into();
        let kind = CycleKind::Claim;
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

/// Returns the automaton of the executions that violate a formula, and whether the formula is
/// stutter-invariant.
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
