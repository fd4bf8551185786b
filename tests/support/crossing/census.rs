//! Reads the features of a model from its program, its query and the answer without reductions.
//!
//! Expressions and actions are matched without a wildcard, so a new kind of either does not compile
//! until it has a [`Construct`]. A statement that no process reaches does not count.

use super::dimensions::{ClaimKind, Construct, Fair, Observer, Position};
use super::tally::{Feature, Features};
use crate::oracles::{Answer, Failure, Query};
use dreach_disk::Fairness;
use dreach_disk::unstable::ir::{
    Action, Automaton, BinaryOp, Claim, CycleKind, Edge, Expr, Field, Form, Initialiser, Location,
    Place, Proctype, Program, Scalar, SiteId, Then,
};

pub fn census(program: &Program, query: &Query, plain: &Answer) -> Features {
    let mut census = Census { program, query, plain, features: Features::default() };
    for initialiser in &program.initialisers {
        census.first_value(initialiser, Position::GlobalFirstValue);
    }
    for proctype in &program.proctypes {
        census.proctype(proctype);
    }
    census.claims();
    census.fairness();
    census.results();
    census.features
}

struct Census<'a> {
    program: &'a Program,
    query: &'a Query,
    plain: &'a Answer,
    features: Features,
}

impl Census<'_> {
    /// What stands in a claim has no other position, since those are about the steps of processes.
    fn place(&mut self, construct: Construct, positions: &[Position]) {
        match positions.iter().find(|position| position.is_in_claim()) {
            // In a `trace` block, the reader puts `_pid` for the `_` of a send.
            Some(_) if construct == Construct::Pid => {}
            Some(&position) => _ = self.features.placed.insert((construct, position)),
            None => self.features.placed.extend(positions.iter().map(|&it| (construct, it))),
        }
    }

    fn observe(&mut self, observer: Observer) {
        self.features.others.insert(Feature::Observer(observer));
    }

    fn text(&self, site: SiteId) -> &str {
        &self.program.sites[site].text
    }

    fn is_reached(&self, edge: &Edge) -> bool {
        let site = &self.program.sites[edge.site];
        let mut unreached = self.plain.unreached.iter().flatten();
        !unreached.any(|(line, text)| *line == site.line && *text == site.text)
    }

    fn first_value(&mut self, initialiser: &Initialiser, position: Position) {
        let is_field = self.program.variables[initialiser.variable].name.contains('.');
        let position = if is_field { Position::TypedefField } else { position };
        self.expression(&initialiser.value, &[position]);
    }

    fn proctype(&mut self, proctype: &Proctype) {
        if !proctype.locations[proctype.start].edges.iter().all(|edge| self.is_reached(edge)) {
            return;
        }
        for initialiser in &proctype.initialisers {
            self.first_value(initialiser, Position::LocalFirstValue);
        }
        if let Some(condition) = &proctype.provided {
            self.expression(condition, &[Position::Provided]);
        }
        for (at, location) in proctype.locations.iter().enumerate() {
            let edges = proctype.locations.iter().flat_map(|location| &location.edges);
            let arrivals = edges.filter(|edge| edge.target == at && self.is_reached(edge));
            let mut positions: Vec<_> = arrivals.map(|edge| position_after(edge.then)).collect();
            if at == proctype.start {
                positions.push(Position::StepHead);
            }
            if location.edges.iter().any(|edge| self.is_else(edge)) {
                positions.push(Position::BesideElse);
            }
            if at != proctype.end {
                self.location(&proctype.locations, at, &positions);
            }
        }
    }

    fn location(&mut self, locations: &[Location], at: usize, positions: &[Position]) {
        let location = &locations[at];
        let labels = [
            (Construct::EndLabel, location.valid_end && !location.edges.is_empty()),
            (Construct::AcceptLabel, location.accepting),
            (Construct::ProgressLabel, location.progress),
        ];
        for (label, _) in labels.into_iter().filter(|&(_, is_there)| is_there) {
            self.place(label, positions);
        }
        for (index, edge) in location.edges.iter().enumerate() {
            if !self.is_reached(edge) {
                continue;
            }
            let mut positions = positions.to_vec();
            let escapes_from = |other: &Edge| {
                other.yields_to.contains(&index) && self.has_escape(other, location, &positions)
            };
            if location.edges.iter().any(escapes_from) {
                positions.push(Position::Escape);
            }
            if self.is_else(edge) {
                self.place(Construct::Else, &positions);
            } else if self.has_escape(edge, location, &positions) {
                self.place(Construct::Unless, &positions);
            }
            match edge.then {
                Then::Stop => {}
                Then::Atomic => self.place(Construct::Atomic, &positions),
                Then::Deterministic => self.place(Construct::DStep, &positions),
            }
            if leads_to_loop_in_step(locations, edge) {
                self.place(Construct::LoopInStep, &positions);
            }
            self.action(&edge.action, &positions);
        }
    }

    fn is_else(&self, edge: &Edge) -> bool {
        self.text(edge.site) == "else"
    }

    /// An edge also yields to others if it is an `else`, or a later option in a `d_step`.
    fn has_escape(&self, edge: &Edge, location: &Location, positions: &[Position]) -> bool {
        let is_escape = |&other: &usize| {
            edge.then != Then::Deterministic || location.edges[other].then != Then::Deterministic
        };
        !self.is_else(edge)
            && !positions.contains(&Position::LaterInDStep)
            && edge.yields_to.iter().any(is_escape)
    }

    fn action(&mut self, action: &Action, positions: &[Position]) {
        let construct = match action {
            Action::Guard(condition) => {
                self.expression(condition, &with(positions, Position::Guard));
                Construct::Guard
            }
            Action::Assign(place, value) => {
                self.indices(place, positions);
                self.expression(value, positions);
                Construct::Assignment
            }
            Action::Discard(value) => {
                self.expression(value, positions);
                Construct::Discard
            }
            Action::Assert(condition) => {
                if self.query.checks.assert {
                    self.observe(Observer::Assertion);
                }
                self.expression(condition, positions);
                Construct::Assertion
            }
            Action::Print { arguments, .. } => {
                self.expressions(arguments, positions);
                Construct::Print
            }
            Action::Send { channel, values, sorted } => {
                self.channel(channel, positions);
                self.expressions(values, &with(positions, Position::MessageField));
                if *sorted { Construct::SortedSend } else { Construct::Send }
            }
            Action::Receive { channel, fields, random, keep } => {
                self.channel(channel, positions);
                self.fields(fields, positions);
                match (keep, random) {
                    (true, _) => Construct::CopyingReceive,
                    (false, true) => Construct::RandomReceive,
                    (false, false) => Construct::Receive,
                }
            }
            Action::Run { arguments, result, .. } => {
                self.expressions(arguments, &with(positions, Position::RunArgument));
                result.iter().for_each(|place| self.indices(place, positions));
                if result.is_some() { Construct::RunWithResult } else { Construct::Run }
            }
            Action::SetPriority { pid, priority } => {
                self.expressions([pid, priority], positions);
                Construct::SetPriority
            }
        };
        self.place(construct, positions);
    }

    fn expressions<'e>(&mut self, all: impl IntoIterator<Item = &'e Expr>, positions: &[Position]) {
        all.into_iter().for_each(|expr| self.expression(expr, positions));
    }

    fn expression(&mut self, expr: &Expr, positions: &[Position]) {
        let construct = match expr {
            Expr::Const(_) => Construct::Constant,
            Expr::Load(place) => {
                self.indices(place, positions);
                let variable = &self.program.variables[place.variable];
                match variable.owner {
                    _ if variable.scalar == Scalar::Chan => Construct::ChannelValue,
                    _ if !place.indices.is_empty() => Construct::Element,
                    Some(_) => Construct::LocalVariable,
                    None => Construct::GlobalVariable,
                }
            }
            Expr::Unary(_, operand) => {
                self.expression(operand, positions);
                Construct::Unary
            }
            Expr::Binary(operator, left, right) => {
                self.expressions([&**left, right], positions);
                of_operator(*operator)
            }
            Expr::Conditional(condition, then, otherwise) => {
                self.expressions([&**condition, then, otherwise], positions);
                Construct::Conditional
            }
            Expr::Channel(_, channel) => {
                self.channel(channel, positions);
                Construct::ChannelQuery
            }
            Expr::Poll { channel, fields, random } => {
                self.channel(channel, positions);
                self.fields(fields, positions);
                if *random { Construct::RandomPoll } else { Construct::Poll }
            }
            Expr::Pid => Construct::Pid,
            Expr::ProcessCount => Construct::ProcessCount,
            Expr::Last => Construct::Last,
            Expr::Timeout => Construct::Timeout,
            Expr::NonProgress => Construct::NonProgress,
            // No model can write this. It is the atom of the property that `accept` labels stand for.
            Expr::Accepting => return,
            Expr::Enabled(pid) => {
                self.expression(pid, positions);
                Construct::Enabled
            }
            Expr::PcValue(pid) => {
                self.expression(pid, positions);
                Construct::PcValue
            }
            Expr::Priority(pid) => {
                self.expression(pid, positions);
                Construct::Priority
            }
            Expr::At { pid, .. } => {
                self.expressions(pid.as_deref(), positions);
                Construct::RemoteLabel
            }
            Expr::Remote { pid, place, .. } => {
                self.expressions(pid.as_deref(), positions);
                self.indices(place, positions);
                Construct::RemoteVariable
            }
        };
        self.place(construct, positions);
        if let Some(observer) = Observer::of(construct) {
            self.observe(observer);
        }
    }

    fn indices(&mut self, place: &Place, positions: &[Position]) {
        self.expressions(&place.indices, &with(positions, Position::Index));
    }

    fn fields(&mut self, fields: &[Field], positions: &[Position]) {
        let positions = with(positions, Position::MessageField);
        for field in fields {
            match field {
                Field::Store(place) => self.indices(place, &positions),
                Field::Match(value) => self.expression(value, &positions),
                Field::Ignore => {}
            }
        }
    }

    fn channel(&mut self, channel: &Expr, positions: &[Position]) {
        let Expr::Load(place) = channel else { return self.expression(channel, positions) };
        self.indices(place, positions);
        let declared = self.program.channels.iter().find(|it| it.variable == place.variable);
        let kind = match declared {
            None => Construct::ChannelVariable,
            Some(declared) if declared.capacity == 0 => Construct::RendezvousChannel,
            Some(_) => Construct::BufferedChannel,
        };
        self.place(kind, positions);
        if !place.indices.is_empty() {
            self.place(Construct::ChannelArray, positions);
        }
        if declared.is_some() && self.program.variables[place.variable].owner.is_some() {
            self.place(Construct::LocalChannel, positions);
        }
    }

    fn claims(&mut self) {
        let program = self.program;
        let is_checked = |is_added: bool| is_added || self.query.checks.claim;
        let claims: Vec<_> = program.claims.iter().filter(|it| is_checked(it.is_added)).collect();
        let automata: Vec<_> =
            program.automata.iter().filter(|it| is_checked(it.is_added)).collect();
        let mut kinds: Vec<_> = claims.into_iter().filter_map(|it| self.safety_claim(it)).collect();
        kinds.extend(automata.into_iter().map(|automaton| self.automaton(automaton)));
        if kinds
            .iter()
            .any(|kind| !matches!(kind, ClaimKind::AcceptLabels | ClaimKind::NonProgress))
        {
            self.observe(Observer::Claim);
        }
        for block in &program.traces {
            let position =
                if block.negated { Position::NotraceBlock } else { Position::TraceBlock };
            self.body(&block.locations, position);
            self.observe(Observer::TraceBlock);
            kinds.push(ClaimKind::Trace);
        }
        if kinds.is_empty() {
            kinds.push(ClaimKind::None);
        }
        self.features.others.extend(kinds.into_iter().map(Feature::Claim));
    }

    fn body(&mut self, locations: &[Location], position: Position) {
        (0..locations.len()).for_each(|at| self.location(locations, at, &[position]));
    }

    /// `None` if the claim only stands for a `trace` block or a claim with variables.
    fn safety_claim(&mut self, claim: &Claim) -> Option<ClaimKind> {
        if claim.states.is_empty() {
            return None;
        }
        let kind = match self.written_kind(claim.site, claim.stutter_invariant) {
            Some(kind) => kind,
            None if claim.name.starts_with("invariant_") => ClaimKind::Invariant,
            None if claim.states.len() == 1 && self.text(claim.site).contains("[]") => {
                ClaimKind::Invariant
            }
            None => ClaimKind::SafetyLtl,
        };
        let guards = claim.states.iter().flatten().map(|edge| &edge.guard);
        self.expressions(guards, &[position_of_atoms(kind)]);
        Some(kind)
    }

    fn automaton(&mut self, automaton: &Automaton) -> ClaimKind {
        match (automaton.kind, &automaton.form) {
            (CycleKind::Acceptance, _) => {
                self.observe(Observer::Label);
                ClaimKind::AcceptLabels
            }
            (CycleKind::NonProgress, _) => {
                self.observe(Observer::Label);
                ClaimKind::NonProgress
            }
            (CycleKind::Claim, Form::Body(body)) => {
                self.body(&body.locations, Position::NeverClaim);
                ClaimKind::NeverWithVariables
            }
            (CycleKind::Claim, Form::Buchi(buchi)) => {
                let kind = self.written_kind(automaton.site, automaton.stutter_invariant);
                let kind = kind.unwrap_or(ClaimKind::LivenessLtl);
                let atoms = buchi.atoms.iter().map(|(atom, _)| atom);
                self.expressions(atoms, &[position_of_atoms(kind)]);
                kind
            }
        }
    }

    /// The kind of a claim, unless it is a formula without `X`. Only its text tells that.
    fn written_kind(&self, site: SiteId, is_stutter_invariant: bool) -> Option<ClaimKind> {
        let mut words = self.text(site).split(|it: char| !it.is_ascii_alphanumeric() && it != '_');
        match self.text(site).starts_with("never") {
            true if is_stutter_invariant => Some(ClaimKind::StutterInvariantNever),
            true => Some(ClaimKind::CountingNever),
            false => words.any(|word| word == "X").then_some(ClaimKind::LtlWithNext),
        }
    }

    fn fairness(&mut self) {
        let seeks_cycles = |automaton: &Automaton| {
            automaton.has_cycles() && (automaton.is_added || self.query.checks.claim)
        };
        let fair = match self.query.fairness {
            _ if !self.program.automata.iter().any(seeks_cycles) => Fair::None,
            Fairness::Weak => Fair::Weak,
            Fairness::Strong => Fair::Strong,
            _ => Fair::None,
        };
        self.features.others.insert(Feature::Fair(fair));
        if fair != Fair::None {
            self.observe(Observer::Turns);
        }
    }

    /// These observers count only in a model that gives them something to report.
    fn results(&mut self) {
        for failure in self.plain.failures.keys() {
            self.observe(Observer::TrailLength);
            match failure {
                Failure::Deadlock => self.observe(Observer::Deadlock),
                Failure::ProcessError(_) => self.observe(Observer::ProcessError),
                Failure::ClaimError => self.observe(Observer::ClaimError),
                Failure::Assertion(_) | Failure::Claim(_) => {}
            }
        }
        if self.plain.unreached.iter().flatten().next().is_some() {
            self.observe(Observer::Coverage);
        }
    }
}

fn with(positions: &[Position], more: Position) -> Vec<Position> {
    [positions, &[more]].concat()
}

fn position_after(then: Then) -> Position {
    match then {
        Then::Stop => Position::StepHead,
        Then::Atomic => Position::LaterInAtomic,
        Then::Deterministic => Position::LaterInDStep,
    }
}

fn position_of_atoms(kind: ClaimKind) -> Position {
    match kind {
        ClaimKind::StutterInvariantNever | ClaimKind::CountingNever => Position::NeverClaim,
        _ => Position::LtlAtom,
    }
}

fn of_operator(operator: BinaryOp) -> Construct {
    use BinaryOp::*;
    match operator {
        Add | Sub | Mul | BitAnd | BitOr | BitXor | Shl | Shr => Construct::Arithmetic,
        Div | Rem => Construct::Division,
        Eq | Ne | Lt | Le | Gt | Ge => Construct::Comparison,
        And | Or => Construct::Logic,
    }
}

/// Whether the step that goes on after `edge` can come back to the location that it leads to.
fn leads_to_loop_in_step(locations: &[Location], edge: &Edge) -> bool {
    let mut is_seen = vec![false; locations.len()];
    let mut pending = vec![edge];
    while let Some(next) = pending.pop() {
        if next.then == Then::Stop {
            continue;
        }
        if !std::mem::replace(&mut is_seen[next.target], true) {
            pending.extend(&locations[next.target].edges);
        } else if next.target == edge.target {
            return true;
        }
    }
    false
}
