//! The one walk over all code of a model.
//!
//! Statements are not the only code. First values, `provided` clauses, claims and `trace` blocks are
//! evaluated too, and can read, observe and fail. The walk takes each structure apart without `..`,
//! so a new part of a model does not compile until it is listed here or said to hold no code.

#![deny(clippy::wildcard_enum_match_arm)]

use super::effects::{Builtin, Effect, Sink};
use super::{
    Action, Automaton, Buchi, Claim, ClaimBody, ClaimEdge, Expr, Form, Initialiser, Location,
    LocationId, Proctype, ProctypeId, Program, SiteId, TraceBlock,
};

/// One piece of code, and where it stands.
#[derive(Clone, Copy)]
pub(crate) struct Fragment<'a> {
    pub position: Position,
    pub body: Body<'a>,
    pub site: SiteId,
}

/// Who evaluates a fragment, and when.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Position {
    /// The edge with index `option` at a location of a process.
    Statement { proctype: ProctypeId, location: LocationId, option: usize },
    /// The first value of a local. The new process evaluates it in the step that starts it.
    LocalValue(ProctypeId),
    /// The first value of a global. It is evaluated once, before any process exists.
    GlobalValue,
    /// A `provided` clause. It is evaluated in every state, for each process of the type.
    Provided(ProctypeId),
    /// A guard or statement of a claim, or an atom of a formula. It is evaluated between steps.
    Claim,
    /// An edge of a `trace` block. It is evaluated inside the steps that send or receive.
    Trace,
}

#[derive(Clone, Copy)]
pub(crate) enum Body<'a> {
    Statement(&'a Action),
    FirstValue(&'a Initialiser),
    Condition(&'a Expr),
}

impl<'a> Body<'a> {
    /// The effects of the code. The variable that a first value goes to is new, so that is no write.
    pub fn effects(self, see: Sink<'a, '_>) {
        match self {
            Self::Statement(action) => action.effects(see),
            Self::FirstValue(Initialiser { value, .. }) | Self::Condition(value) => {
                value.effects(see)
            }
        }
    }

    pub fn has_effect(self, is_wanted: impl Fn(Effect<'a>) -> bool) -> bool {
        let mut found = false;
        self.effects(&mut |effect| found = found || is_wanted(effect));
        found
    }

    pub fn observes(self, builtin: Builtin) -> bool {
        self.has_effect(|effect| effect.observes(builtin))
    }
}

impl Position {
    /// The type of the process that evaluates the code, if a process does.
    pub fn proctype(self) -> Option<ProctypeId> {
        match self {
            Self::Statement { proctype, .. }
            | Self::LocalValue(proctype)
            | Self::Provided(proctype) => Some(proctype),
            Self::GlobalValue | Self::Claim | Self::Trace => None,
        }
    }
}

impl Program {
    /// All code that a search of this program can evaluate. Of the liveness properties, that is
    /// only the one in the product.
    pub(crate) fn fragments(&self) -> impl Iterator<Item = Fragment<'_>> {
        let Self {
            initialisers,
            proctypes,
            claims,
            traces,
            product,
            automata: _,
            variables: _,
            channels: _,
            initial: _,
            mtypes: _,
            sites: _,
            lossy_send: _,
            passes: _,
        } = self;
        let processes = proctypes.iter().enumerate();
        processes
            .flat_map(|(id, proctype)| of_proctype(id, proctype))
            .chain(first_values(initialisers, Position::GlobalValue))
            .chain(claims.iter().flat_map(of_claim))
            .chain(product.iter().flat_map(|product| of_automaton(&product.automaton)))
            .chain(traces.iter().flat_map(of_trace))
    }

    /// The site of a safety claim or `trace` block that reads a variable to which `automaton`
    /// assigns. In a product with the automaton, that property would see values that the model
    /// never has.
    pub(crate) fn site_reading_writes_of(&self, automaton: &Automaton) -> Option<SiteId> {
        let claims = self.claims.iter().flat_map(of_claim);
        first_reader(claims.chain(self.traces.iter().flat_map(of_trace)), automaton)
    }

    /// Drops the `trace` blocks that read a variable to which `automaton` assigns. A block runs
    /// inside the steps, so one that failed on such a value would take steps out of the product.
    pub(crate) fn drop_traces_reading_writes_of(&mut self, automaton: &Automaton) {
        self.traces.retain(|block| first_reader(of_trace(block), automaton).is_none());
    }

    /// Whether processes can differ in priority.
    pub(crate) fn uses_priorities(&self) -> bool {
        let sets_priority = |effect| matches!(effect, Effect::SetPriority);
        self.proctypes.iter().any(|proctype| proctype.priority != 1)
            || self.fragments().any(|fragment| fragment.body.has_effect(sets_priority))
    }

    /// The site of some code that reads a predefined variable or function.
    pub(crate) fn site_observing(&self, builtin: Builtin) -> Option<SiteId> {
        let mut fragments = self.fragments();
        fragments.find(|fragment| fragment.body.observes(builtin)).map(|fragment| fragment.site)
    }
}

/// The site of the first of `fragments` that reads a variable to which `automaton` assigns.
fn first_reader<'a>(
    mut fragments: impl Iterator<Item = Fragment<'a>>,
    automaton: &Automaton,
) -> Option<SiteId> {
    let mut written = Vec::new();
    for fragment in of_automaton(automaton) {
        fragment.body.effects(&mut |effect| {
            if let Effect::Write(place) = effect {
                written.push(place.variable);
            }
        });
    }
    let reads_written =
        |effect: Effect| effect.place_read().is_some_and(|place| written.contains(&place.variable));
    fragments.find(|fragment| fragment.body.has_effect(reads_written)).map(|fragment| fragment.site)
}

fn of_proctype(id: ProctypeId, proctype: &Proctype) -> impl Iterator<Item = Fragment<'_>> {
    let Proctype {
        locations,
        initialisers,
        provided,
        site,
        name: _,
        parameters: _,
        priority: _,
        start: _,
        end: _,
    } = proctype;
    let position = move |location, option| Position::Statement { proctype: id, location, option };
    let provided = provided.iter().map(move |test| condition(test, Position::Provided(id), *site));
    statements(locations, position)
        .chain(first_values(initialisers, Position::LocalValue(id)))
        .chain(provided)
}

fn of_claim(claim: &Claim) -> impl Iterator<Item = Fragment<'_>> {
    let Claim { states, name: _, stutter_invariant: _, is_added: _, site: _ } = claim;
    let edges = states.iter().flatten();
    edges.map(|ClaimEdge { guard, site, target: _ }| condition(guard, Position::Claim, *site))
}

fn of_automaton(automaton: &Automaton) -> Vec<Fragment<'_>> {
    let Automaton { form, name: _, kind: _, stutter_invariant: _, is_added: _, site: _ } =
        automaton;
    match form {
        Form::Buchi(Buchi { atoms, states: _, sets: _, formula: _ }) => {
            atoms.iter().map(|(atom, site)| condition(atom, Position::Claim, *site)).collect()
        }
        Form::Body(ClaimBody { locations, end: _, claim: _, accept_flag: _ }) => {
            statements(locations, |_, _| Position::Claim).collect()
        }
    }
}

fn of_trace(block: &TraceBlock) -> impl Iterator<Item = Fragment<'_>> {
    let TraceBlock { locations, negated: _, end: _, claim: _, site: _ } = block;
    statements(locations, |_, _| Position::Trace)
}

fn statements(
    locations: &[Location],
    position: impl Fn(LocationId, usize) -> Position + Copy,
) -> impl Iterator<Item = Fragment<'_>> {
    locations.iter().enumerate().flat_map(move |(at, location)| {
        location.edges.iter().enumerate().map(move |(option, edge)| Fragment {
            position: position(at, option),
            body: Body::Statement(&edge.action),
            site: edge.site,
        })
    })
}

fn first_values(all: &[Initialiser], position: Position) -> impl Iterator<Item = Fragment<'_>> {
    all.iter().map(move |first| Fragment {
        position,
        body: Body::FirstValue(first),
        site: first.site,
    })
}

fn condition(test: &Expr, position: Position, site: SiteId) -> Fragment<'_> {
    Fragment { position, body: Body::Condition(test), site }
}
