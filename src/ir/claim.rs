//! Claims as automata.
//!
//! The reader turns each `ltl` formula, `never` claim and `trace` block into one of these:
//!
//! | type | for | runs |
//! |---|---|---|
//! | [`Claim`] | a safety property | in the monitor, with all others in the same search |
//! | [`TraceBlock`] | `trace` and `notrace` | inside each send and receive |
//! | [`Automaton`] | a liveness property, or a claim that assigns | in a [`Product`] with the system |

use super::graph::reaching;
use super::{Action, Edge, Expr, Location, LocationId, Proctype, Program, SiteId, Then, VarId};
use crate::model::Fairness;

/// A nondeterministic automaton that fails on the bad prefixes of a safety property.
///
/// It starts in state 0 and takes one edge for each state of an execution, the initial one
/// included. An execution that ends repeats its last state for ever.
#[derive(Clone, Debug)]
pub struct Claim {
    pub name: String,
    /// The edges of each state. Empty if a [`TraceBlock`] or a [`ClaimBody`] says when the claim
    /// fails.
    pub states: Vec<Vec<ClaimEdge>>,
    /// Repeating a state, or dropping a repetition, never changes whether an execution fails.
    pub stutter_invariant: bool,
    /// The user gave it beside the model, so it is checked even if the model's claims are not.
    pub is_added: bool,
    pub site: SiteId,
}

/// An edge that a [`Claim`] can take in a state of the system where `guard` holds.
#[derive(Clone, Debug)]
pub struct ClaimEdge {
    pub guard: Expr,
    /// The next state, or `None` if taking the edge violates the claim.
    pub target: Option<usize>,
    pub site: SiteId,
}

/// A `trace` or `notrace` block, which takes one edge for each send or receive that it names.
#[derive(Clone, Debug)]
pub struct TraceBlock {
    /// It is a `notrace` block, which fails at its end and not where it has no edge.
    pub negated: bool,
    /// The first location is the start. An edge is a send, a receive, or a guard that stands for
    /// any event. A field of a send that is not a constant stands for any value.
    pub locations: Vec<Location>,
    pub end: LocationId,
    /// Its index in [`Program::claims`](super::Program::claims), unless it was left out.
    pub claim: Option<usize>,
    pub site: SiteId,
}

/// A property that is decided in a product with the system: it accepts the bad executions.
#[derive(Clone, Debug)]
pub struct Automaton {
    pub name: String,
    pub kind: CycleKind,
    pub form: Form,
    /// Repeating a state, or dropping a repetition, never changes whether an execution is accepted.
    pub stutter_invariant: bool,
    /// The user gave it beside the model, so it is checked even if the model's claims are not.
    pub is_added: bool,
    pub site: SiteId,
}

/// What an accepted execution shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CycleKind {
    /// A formula or a `never` claim is violated.
    Claim,
    /// The processes pass an `accept` label for ever.
    Acceptance,
    /// From some point on, no `progress` label is passed. An execution that ends is never accepted.
    NonProgress,
}

/// How an [`Automaton`] is given.
#[derive(Clone, Debug)]
pub enum Form {
    Buchi(Buchi),
    Body(ClaimBody),
}

/// A Büchi automaton with several acceptance sets of transitions. It reads states as a [`Claim`]
/// does, and accepts if from some point on it takes only cyclic transitions, of every set for ever.
#[derive(Clone, Debug)]
pub struct Buchi {
    /// The tests of a state, which a [`Literal`] names by index.
    pub atoms: Vec<(Expr, SiteId)>,
    /// The transitions of each state. State 0 is the start.
    pub states: Vec<Vec<Transition>>,
    /// The number of acceptance sets, at most 64.
    pub sets: u32,
    /// The formula as it was written, if there is one. It holds on what the automaton rejects.
    pub formula: Option<Ltl>,
}

/// A transition of a [`Buchi`] automaton.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Transition {
    /// The literals that must all hold. They are tested in order, so one can guard an index in the
    /// next.
    pub guard: Vec<Literal>,
    pub target: usize,
    /// Whether it can lie on an accepting cycle.
    pub cyclic: bool,
    /// The acceptance sets that the transition is in, as a mask.
    pub sets: u64,
    /// More sets, each for when its literal holds. This keeps `[]<>p` from doubling the transitions.
    pub sets_if: Vec<(Literal, u32)>,
}

/// The index of an atom, and the value that it must have.
pub type Literal = (usize, bool);

/// A formula over numbered atoms.
#[derive(Clone, Debug)]
pub enum Ltl {
    Constant(bool),
    Atom(usize),
    Not(Box<Ltl>),
    And(Vec<Ltl>),
    Or(Vec<Ltl>),
    Next(Box<Ltl>),
    Always(Box<Ltl>),
    Eventually(Box<Ltl>),
    Implies(Box<[Ltl; 2]>),
    Equivalent(Box<[Ltl; 2]>),
    Until(Box<[Ltl; 2]>),
    WeakUntil(Box<[Ltl; 2]>),
    Release(Box<[Ltl; 2]>),
}

/// A `never` claim that assigns to variables, which no process reads. It runs as it is written.
#[derive(Clone, Debug)]
pub struct ClaimBody {
    /// The first location is the start. The claim fails at each valid end.
    pub locations: Vec<Location>,
    /// The closing brace.
    pub end: LocationId,
    /// Its index in [`Program::claims`](super::Program::claims), under which it fails if it can.
    pub claim: usize,
    /// A variable that is set by each step that passes an `accept` label inside an `atomic`, where
    /// no state would show the label. The claim reads and clears it.
    pub accept_flag: Option<VarId>,
}

/// The automaton that runs in step with the system, and what the search of that product is for.
#[derive(Clone, Debug)]
pub struct Product {
    pub automaton: Automaton,
    pub fairness: Fairness,
    /// Whether the search looks for accepting cycles.
    pub seeks_cycles: bool,
    pub safety: Safety,
    /// Whether the product itself keeps out cycles of ample sets. Only a test of that rule leaves
    /// it to the search.
    pub has_proviso: bool,
}

/// What the search of a product does about the system's own violations.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Safety {
    /// The search finds all violations, so it goes on where the automaton blocks.
    Decided,
    /// The search finds all run-time errors, so it goes on where the automaton blocks if the model
    /// can have any. It checks no other claim.
    Errors,
    /// The search reports the run-time errors that it meets, and checks no other claim.
    Incidental,
    /// Another search has reported the system's violations.
    Ignored,
}

impl Automaton {
    /// Whether some execution may be accepted by a cycle.
    pub fn has_cycles(&self) -> bool {
        match &self.form {
            Form::Buchi(_) => true,
            Form::Body(body) => body.locations.iter().any(|location| location.accepting),
        }
    }

    /// Whether the automaton may have no run on some execution, and so stop following it.
    pub(crate) fn may_block(&self) -> bool {
        let Form::Buchi(buchi) = &self.form else { return true };
        let unguarded = |state: usize| {
            let transitions = buchi.states[state].iter();
            transitions.filter(|edge| edge.guard.is_empty()).map(|edge| edge.target)
        };
        let count = buchi.states.len();
        // The automaton never blocks if unguarded transitions lead from its start to a state that
        // has an unguarded self-loop.
        let idling = (0..count).filter(|&state| unguarded(state).any(|target| target == state));
        !reaching(count, idling, unguarded)[0]
    }
}

impl Program {
    /// Whether a step that takes this edge can go on past an `accept` label at its target, within an
    /// `atomic`. The sender of a rendezvous stops there, so it does not count.
    pub(crate) fn passes_accept_label(&self, proctype: &Proctype, edge: &Edge) -> bool {
        let hands_over = || {
            let Action::Send { channel, .. } = &edge.action else { return false };
            self.declared_capacity(channel) == Some(0)
        };
        edge.then == Then::Atomic && proctype.locations[edge.target].accepting && !hands_over()
    }
}

impl Product {
    pub fn new(automaton: Automaton, fairness: Fairness, safety: Safety) -> Self {
        Self {
            seeks_cycles: automaton.has_cycles(),
            automaton,
            fairness,
            safety,
            has_proviso: true,
        }
    }

    /// Every expression that the automaton evaluates, with its site.
    pub(crate) fn expressions(&self) -> Vec<(&Expr, SiteId)> {
        match &self.automaton.form {
            Form::Buchi(buchi) => buchi.atoms.iter().map(|(atom, site)| (atom, *site)).collect(),
            Form::Body(body) => operands(&body.locations).collect(),
        }
    }

    /// The variable that steps set for the automaton's sake, if there is one.
    pub(crate) fn accept_flag(&self) -> Option<VarId> {
        match &self.automaton.form {
            Form::Buchi(_) => None,
            Form::Body(body) => body.accept_flag,
        }
    }

    /// The variables that the automaton assigns to.
    pub(crate) fn written(&self) -> Vec<VarId> {
        let Form::Body(body) = &self.automaton.form else { return Vec::new() };
        let edges = body.locations.iter().flat_map(|location| &location.edges);
        edges.flat_map(|edge| edge.action.written()).collect()
    }
}

/// The expressions that the edges of these locations evaluate, each with its site.
pub(crate) fn operands(locations: &[Location]) -> impl Iterator<Item = (&Expr, SiteId)> {
    let edges = locations.iter().flat_map(|location| &location.edges);
    edges.flat_map(|edge| edge.action.operands().into_iter().map(|operand| (operand, edge.site)))
}
