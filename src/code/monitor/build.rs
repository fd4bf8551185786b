//! Lays out and specialises the monitor, and builds the instance that evaluates its guards.

use super::repetition::{self, Leads, Rule};
use super::trace::Trace;
use super::{Monitor, ProductCode, Reaction};
use crate::code::observers::{Observer, Observers};
use crate::code::{CellId, Checks, Code, Edge, Instance, Location, Next};
use crate::ir::effects::{Builtin, Direction, Transfer};
use crate::ir::{
    self, Action, BinaryOp, Buchi, Claim, Expr, Form, Place, Product, Program, Safety, SiteId,
    TraceBlock, UnaryOp, VarId,
};
use crate::model::Fairness;

/// The room that the monitor needs in a state.
pub(crate) fn bit_count(program: &Program, checks: Checks) -> usize {
    let claims: usize = checked(program, checks).map(|(_, claim)| bits_of(claim)).sum();
    let product = program.product.as_ref().map_or(0, |_| ProductCode::BYTES);
    claims.next_multiple_of(8) + 8 * (product + program.traces.len() * Trace::BYTES)
}

/// The safety claims that are checked, each with its index.
fn checked(program: &Program, checks: Checks) -> impl Iterator<Item = (usize, &Claim)> {
    let is_wanted =
        program.product.as_ref().is_none_or(|product| product.safety == Safety::Decided);
    let claims = program.claims.iter().enumerate();
    claims.filter(move |(_, claim)| is_wanted && (checks.claim || claim.is_added))
}

fn bits_of(claim: &Claim) -> usize {
    claim.states.len() - usize::from(always_active(claim))
}

/// Whether the first state has a true self-loop, as an invariant's has. It then needs no bit.
fn always_active(claim: &Claim) -> bool {
    let loops = |edge: &ir::ClaimEdge| {
        edge.target == Some(0) && edge.guard.constant().is_some_and(|value| value != 0)
    };
    claim.states.first().is_some_and(|edges| edges.iter().any(loops))
}

/// Gives the monitor, the instance that evaluates its guards, and what its claims can observe.
///
/// `code.monitor` has the room of [`bit_count`]. `specialise` folds an action of no process.
pub(crate) fn build(
    code: &Code,
    program: &Program,
    checks: Checks,
    specialise: &dyn Fn(&Action) -> Action,
) -> (Monitor, Instance, Observers) {
    let claims: Vec<_> = checked(program, checks).collect();
    let bits: usize = claims.iter().map(|(_, claim)| bits_of(claim)).sum();
    let start = code.monitor.bytes.start;
    let monitor = Monitor {
        instance: code.instances.len(),
        cell: code.monitor.cell,
        bytes: start..start + bits.div_ceil(8),
        ..Monitor::default()
    };
    let mut builder =
        Builder { code, monitor, edges: Vec::new(), observers: Observers::default(), specialise };
    let mut first_bit = 0;
    for &(index, claim) in &claims {
        builder.add_claim(index, claim, first_bit);
        first_bit += bits_of(claim);
    }
    let traces_start =
        builder.monitor.bytes.end + program.product.as_ref().map_or(0, |_| ProductCode::BYTES);
    for (number, block) in program.traces.iter().enumerate() {
        let claim = block.claim.filter(|own| claims.iter().any(|(index, _)| index == own));
        builder.add_trace(block, claim, traces_start + number * Trace::BYTES);
    }
    if let Some(product) = &program.product {
        builder.add_product(product);
    }
    builder.finish()
}

struct Builder<'a> {
    code: &'a Code,
    monitor: Monitor,
    edges: Vec<Edge>,
    observers: Observers,
    specialise: &'a dyn Fn(&Action) -> Action,
}

impl Builder<'_> {
    fn add_claim(&mut self, index: usize, claim: &Claim, first_bit: usize) {
        if !claim.stutter_invariant {
            self.observers.add_claim(Observer::StepCount, &claim.name, claim.site);
        }
        let rules = self.claim_rules(claim);
        if repetition::errors_count_steps(self.code, &rules) {
            self.observers.add_claim(Observer::StepCountByError, &claim.name, claim.site);
        }
        self.monitor.needs_repeats |= repetition::violations_count_steps(self.code, &rules);
        let bit_of = |state: usize| {
            state.checked_sub(usize::from(always_active(claim))).map(|bit| first_bit + bit)
        };
        self.monitor.initial_bits.extend(claim.states.first().and(bit_of(0)));
        for (state, edges) in claim.states.iter().enumerate() {
            for edge in edges {
                let effect = match edge.target.map(bit_of) {
                    None => Reaction::Fail,
                    Some(Some(bit)) => Reaction::Activate { bit },
                    Some(None) => continue,
                };
                let guard = self.expr(&edge.guard);
                let guard = match bit_of(state) {
                    Some(bit) => Expr::binary(BinaryOp::And, self.is_set(bit), guard),
                    None => guard,
                };
                self.add_edge((index, effect), guard, edge.site);
            }
        }
    }

    fn claim_rules(&self, claim: &Claim) -> Vec<Rule> {
        let mut rules = Vec::new();
        for (from, edges) in claim.states.iter().enumerate() {
            for edge in edges {
                let leads = edge.target.map_or(Leads::ToViolation, Leads::To);
                rules.push(Rule { from, guard: self.expr(&edge.guard), leads, site: edge.site });
            }
        }
        rules
    }

    fn add_trace(&mut self, block: &TraceBlock, claim: Option<usize>, offset: usize) {
        let mut locations = block.locations.clone();
        for edge in locations.iter_mut().flat_map(|location| &mut location.edges) {
            // Folding would make a constant, which must match, of a variable that is never written.
            if let Action::Send { values, .. } = &mut edge.action {
                let wild = values.iter_mut().filter(|value| value.constant().is_none());
                wild.for_each(|value| *value = Expr::ProcessCount);
            }
            edge.action = (self.specialise)(&edge.action);
        }
        let mut scope = Vec::new();
        for edge in locations.iter().flat_map(|location| &location.edges) {
            let Some(Transfer { direction, channel, .. }) = edge.action.transfer() else {
                continue;
            };
            if !scope.contains(&(direction, channel.clone())) {
                scope.push((direction, channel.clone()));
            }
            let is_send = direction == Direction::Send;
            let read = if is_send { vec![channel] } else { edge.action.operands() };
            read.into_iter().for_each(|expr| self.add_read(expr, edge.site));
        }
        if let Some(claim) = claim {
            self.add_edge(
                (claim, Reaction::Fail),
                self.byte(offset + Trace::BREACH_BYTE),
                block.site,
            );
        }
        self.observers.add(Observer::Trace, Some(block.site));
        let negated = block.negated;
        let end = block.end;
        self.monitor.traces.push(Trace { offset, negated, locations, end, scope, claim });
    }

    fn add_product(&mut self, product: &Product) {
        let automaton = &product.automaton;
        if !automaton.stutter_invariant {
            self.observers.add_claim(Observer::StepCount, &automaton.name, automaton.site);
        }
        let fairness = if product.seeks_cycles { product.fairness } else { Fairness::None };
        match fairness {
            Fairness::None => {}
            Fairness::Weak => self.observers.add(Observer::WeakFairness, None),
            Fairness::Strong => self.observers.add(Observer::StrongFairness, None),
        }
        let mut code = ProductCode {
            offset: self.monitor.bytes.end,
            atoms: Vec::new(),
            fallible: Vec::new(),
            locations: Vec::new(),
            is_fair: fairness != Fairness::None,
            has_sink: false,
            accept_flag: product.accept_flag().map(|flag| self.cell_of(flag)),
        };
        match &automaton.form {
            Form::Buchi(buchi) => {
                for (index, (atom, site)) in buchi.atoms.iter().enumerate() {
                    let atom = self.expr(atom);
                    let is_fallible = self.code.may_fail(&atom);
                    let guard = if is_fallible { self.unevaluated(&atom) } else { atom.clone() };
                    self.add_edge((usize::MAX, Reaction::Atom(index)), guard, *site);
                    code.fallible.push(is_fallible);
                    code.atoms.push(atom);
                }
                if code.fallible.contains(&true)
                    && repetition::errors_count_steps(
                        self.code,
                        &buchi_rules(buchi, &code.atoms, automaton.site),
                    )
                {
                    self.observers.add_claim(
                        Observer::StepCountByError,
                        &automaton.name,
                        automaton.site,
                    );
                }
            }
            Form::Body(body) => {
                code.locations = body.locations.clone();
                for edge in code.locations.iter_mut().flat_map(|location| &mut location.edges) {
                    edge.action = self.action(&edge.action);
                }
                ir::operands(&code.locations).for_each(|(expr, site)| self.add_read(expr, site));
                self.observers.add(Observer::ClaimVariables, Some(automaton.site));
            }
        }
        self.monitor.product = Some(code);
    }

    fn finish(self) -> (Monitor, Instance, Observers) {
        let Self { mut monitor, edges, observers, .. } = self;
        let mut guards = edges.iter().flat_map(|edge| edge.action.operands());
        monitor.reads_timeout = guards.any(|guard| guard.observes(Builtin::Timeout));
        let locations =
            vec![Location { edges: 0..edges.len(), stable: true, ..Location::default() }];
        let slot = usize::MAX;
        let proctype = usize::MAX;
        (monitor, Instance { slot, proctype, locations, edges, ..Instance::default() }, observers)
    }

    fn add_edge(&mut self, effect: (usize, Reaction), guard: Expr, site: SiteId) {
        self.monitor.effects.push(effect);
        self.edges.push(Edge::new(Action::Guard(guard), 0, Next::Stop, Vec::new(), site));
    }

    fn add_read(&mut self, expr: &Expr, site: SiteId) {
        if expr.constant().is_none() {
            self.add_edge((usize::MAX, Reaction::Read), self.unevaluated(expr), site);
        }
    }

    /// A guard that is always false, and that every analysis takes to read `expr`.
    fn unevaluated(&self, expr: &Expr) -> Expr {
        let never = Expr::binary(BinaryOp::Lt, self.byte(self.monitor.bytes.start), Expr::Const(0));
        Expr::binary(BinaryOp::And, never, expr.clone())
    }

    fn cell_of(&self, global: VarId) -> CellId {
        let store = Action::Assign(Place { variable: global, indices: Vec::new() }, Expr::Const(0));
        (self.specialise)(&store).written()[0]
    }

    fn expr(&self, expr: &Expr) -> Expr {
        self.action(&Action::Guard(expr.clone())).operands()[0].clone()
    }

    /// The labels of a `trace` block count as those of a process do.
    fn action(&self, action: &Action) -> Action {
        let mut folded = (self.specialise)(action);
        if self.traces_at(|at| at.accepting || at.progress).next().is_some() {
            for (operand, original) in folded.operands_mut().into_iter().zip(action.operands()) {
                operand.clone_from(original);
                self.fold_with_traces(operand);
            }
        }
        folded
    }

    fn fold_with_traces(&self, expr: &mut Expr) {
        let folded = (self.specialise)(&Action::Guard(expr.clone())).operands()[0].clone();
        let not = |at| Expr::Unary(UnaryOp::Not, Box::new(at));
        match expr {
            Expr::Accepting => {
                let labels = self.traces_at(|at| at.accepting);
                *expr = labels.fold(folded, |any, at| Expr::binary(BinaryOp::Or, any, at));
            }
            Expr::NonProgress => {
                let labels = self.traces_at(|at| at.progress);
                *expr = labels.fold(folded, |none, at| Expr::binary(BinaryOp::And, none, not(at)));
            }
            Expr::Unary(..) | Expr::Binary(..) | Expr::Conditional(..) => {
                expr.each_child_mut(|child| self.fold_with_traces(child))
            }
            _ => *expr = folded,
        }
    }

    /// For each location of a `trace` block that is `marked`, the test whether the block is there.
    fn traces_at(&self, marked: fn(&ir::Location) -> bool) -> impl Iterator<Item = Expr> {
        self.monitor.traces.iter().flat_map(move |trace| {
            let marked = (0..trace.locations.len()).filter(move |&at| marked(&trace.locations[at]));
            marked.map(move |at| {
                let [low, high] = [0, 1].map(|byte| {
                    let wanted = Expr::Const((at >> (8 * byte) & 255) as i32);
                    Expr::binary(BinaryOp::Eq, self.byte(trace.offset + byte), wanted)
                });
                Expr::binary(BinaryOp::And, low, high)
            })
        })
    }

    /// The monitor's byte at this offset of a state.
    fn byte(&self, offset: usize) -> Expr {
        let index = Expr::Const((offset - self.monitor.bytes.start) as i32);
        Expr::Load(Place { variable: self.monitor.cell, indices: vec![index] })
    }

    fn is_set(&self, bit: usize) -> Expr {
        let byte = self.byte(self.monitor.bytes.start + bit / 8);
        Expr::binary(BinaryOp::BitAnd, byte, Expr::Const(1 << (bit % 8)))
    }
}

/// What a Büchi automaton evaluates in each state. `atoms` are its own, specialised.
fn buchi_rules(buchi: &Buchi, atoms: &[Expr], site: SiteId) -> Vec<Rule> {
    let and = |guard: Expr, &(atom, value): &ir::Literal| {
        let atom = atoms[atom].clone();
        let literal = if value { atom } else { Expr::Unary(UnaryOp::Not, Box::new(atom)) };
        Expr::binary(BinaryOp::And, guard, literal)
    };
    let mut rules = Vec::new();
    for (from, transitions) in buchi.states.iter().enumerate() {
        for transition in transitions {
            let guard = transition.guard.iter().fold(Expr::Const(1), and);
            for (literal, _) in &transition.sets_if {
                rules.push(Rule {
                    from,
                    guard: and(guard.clone(), literal),
                    leads: Leads::Nowhere,
                    site,
                });
            }
            rules.push(Rule { from, guard, leads: Leads::To(transition.target), site });
        }
    }
    rules
}
