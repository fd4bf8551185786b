//! Turns the steady code of every instance into a graph of terms, which is what the proof compares.
//!
//! The nodes are the instance's locations. An [`Arc`] is an edge together with statements that
//! follow it in the same step, so that their order can be left open where it does not matter:
//!
//! ```text
//! atomic { free -> a[0] = 0; a[1] = 0 }    Sequence(Guard(free), AnyOrder(a[0] = 0, a[1] = 0))
//! ```
//!
//! The literal method gathers only straight lines of assignments into an arc. The other methods let
//! [`unroll`](super::unroll) write out loops and choices too. Sorts are inferred as the terms are
//! made.

use super::infer::Inference;
use super::reorder::{assignments_commute, layers};
use super::seeds::seed_from_set_up;
use super::sorts::Sorts;
use super::statement::{Blocking, Kind, Statement};
use super::term::{Block, Op, Role, Source, Term};
use super::unroll::{Unroller, is_timed};
use crate::code::annotate::exclusive;
use crate::code::{CellId, Code, Edge, EdgeId, Instance, InstanceId, Next, Reaction};
use crate::ir::effects::Effect;
use crate::ir::priority::may_block;
use crate::ir::{Action, LocationId, SiteId};
use crate::reduce::symmetry::method::{Demands, Method};
use crate::reduce::symmetry::steady::Steady;
use std::collections::BTreeSet;

/// An edge, together with statements that follow it within its step.
pub(crate) struct Arc {
    pub term: Term,
    pub next: Next,
    pub target: LocationId,
    /// The arcs of the same location that have priority over this one, by position. Arcs that are
    /// never executable together with it are left out.
    pub yields_to: Vec<usize>,
    /// The site of the arc's first edge.
    pub site: SiteId,
}

/// The steady code of one instance.
pub(crate) struct Graph {
    /// For each location, the arcs that leave it.
    pub arcs: Vec<Vec<Arc>>,
    /// The steady locations at which the process can be between steps.
    pub rests: Vec<bool>,
    /// The locations inside scans at which the proof assumes that the process never pauses.
    pub ruled_out: BTreeSet<LocationId>,
    pub provided: Option<Term>,
}

/// The graphs of all instances, with the monitor that runs the claims.
pub(crate) struct Graphs {
    pub instances: Vec<Graph>,
    /// The locations that some remote reference names.
    pub watched: BTreeSet<(InstanceId, LocationId)>,
    /// The cells that some term names. A constant cell that is folded everywhere is not among them.
    pub looked_up: BTreeSet<CellId>,
    /// For each block, the block whose choice it is an option of, if there is one.
    pub enclosing: Vec<Option<Block>>,
}

impl Graphs {
    pub fn build(
        code: &Code,
        steady: &Steady,
        sorts: &mut Sorts,
        method: Method,
        demands: Demands,
    ) -> Self {
        let mut watched = BTreeSet::new();
        let mut looked_up = BTreeSet::new();
        let mut enclosing = Vec::new();
        for instance in &code.instances {
            code.effects_of(instance, |effect, _| {
                if let Effect::Locate(process, locations) = effect
                    && let Some(id) = code.referred(process)
                {
                    watched.extend(locations.iter().map(|&at| (id, at)));
                }
            });
        }
        seed_from_set_up(code, steady, sorts);
        let graph = |(id, instance): (InstanceId, &Instance)| {
            let inference = Inference {
                code,
                sorts,
                instance: id,
                site: instance.site,
                distinct_assertions: demands.distinct_assertions,
                functions_move: method.unrolls(),
                looked_up: &mut looked_up,
            };
            let is_watched = |at| watched.contains(&(id, at));
            let claims_move = method.unrolls() && !demands.distinct_errors;
            let mut builder = Builder::new(inference, claims_move, &mut enclosing);
            if method.unrolls() && id != code.monitor.instance {
                let unroller =
                    Unroller::new(code, instance, is_watched, demands.assume_whole_scans);
                builder.add_unrolled(&steady.by_instance[id], unroller);
            } else {
                builder.add_literal(&steady.by_instance[id], is_watched);
            }
            builder.graph
        };
        let instances = code.instances.iter().enumerate().map(graph).collect();
        Self { instances, watched, looked_up, enclosing }
    }
}

/// Makes the graph of one instance.
struct Builder<'a> {
    code: &'a Code,
    instance: &'a Instance,
    inference: Inference<'a>,
    /// A permutation may take one claim to another.
    claims_move: bool,
    /// The locations at which a `d_step` takes the first executable edge.
    forced: Vec<bool>,
    /// The sends that are a run-time error if their channel is a rendezvous.
    offers_in_d_step: BTreeSet<SiteId>,
    /// The block whose statements are being turned into terms.
    block: Option<Block>,
    enclosing: &'a mut Vec<Option<Block>>,
    graph: Graph,
}

impl<'a> Builder<'a> {
    fn new(
        mut inference: Inference<'a>,
        claims_move: bool,
        enclosing: &'a mut Vec<Option<Block>>,
    ) -> Self {
        let code = inference.code;
        let instance = &code.instances[inference.instance];
        let mut forced = vec![false; instance.locations.len()];
        instance.edges.iter().for_each(|edge| forced[edge.target] |= edge.next == Next::Forced);
        let provided = instance.provided.as_ref().map(|test| {
            let blamed = blame(code.may_fail(test).then_some(instance.site));
            Term::Node(Op::Guard, vec![inference.truth(test), blamed])
        });
        let graph = Graph {
            arcs: forced.iter().map(|_| Vec::new()).collect(),
            rests: vec![false; forced.len()],
            ruled_out: BTreeSet::new(),
            provided,
        };
        let edges = (0..forced.len())
            .flat_map(|at| instance.edges_at(at).iter().map(move |edge| (at, edge)));
        let offers = edges
            .filter(|(at, edge)| edge.may_offer() && (forced[*at] || edge.next == Next::Forced));
        let offers_in_d_step = offers.map(|(_, edge)| edge.site).collect();
        Self {
            code,
            instance,
            inference,
            claims_move,
            forced,
            offers_in_d_step,
            block: None,
            enclosing,
            graph,
        }
    }

    /// Makes the terms of a new block, which lies within the current one.
    fn in_block(&mut self, terms: impl FnOnce(&mut Self) -> Vec<Term>) -> Vec<Term> {
        let outer = self.block.replace(self.enclosing.len());
        self.enclosing.push(outer);
        let terms = terms(self);
        self.block = outer;
        terms
    }

    /// Makes an arc of each edge and the assignments that follow it in a straight line.
    fn add_literal(&mut self, steady: &[bool], is_watched: impl Fn(LocationId) -> bool) {
        let instance = self.instance;
        let mut entries = vec![0; steady.len()];
        let mut chained = vec![false; steady.len()];
        for edge in &instance.edges {
            entries[edge.target] += 1;
            chained[edge.target] = matches!(edge.next, Next::Chain | Next::Forced);
        }
        let is_inner = |at: LocationId| {
            matches!(instance.edges_at(at), [Edge { action: Action::Assign(..), .. }])
                && chained[at]
                && entries[at] == 1
                && !instance.locations[at].stable
                && !is_watched(at)
        };
        for at in (0..steady.len()).filter(|&at| steady[at] && !is_inner(at)) {
            self.graph.rests[at] = instance.locations[at].stable;
            for id in instance.locations[at].edges.clone() {
                let mut line = vec![&instance.edges[id]];
                while let Some(last) = line.last().filter(|last| is_inner(last.target)) {
                    line.push(&instance.edges_at(last.target)[0]);
                }
                let parts = self.in_block(|this| this.line_terms(&line));
                let last = line[line.len() - 1];
                self.add_arc(at, id, parts, last.next, last.target);
            }
        }
    }

    /// The terms of a line of edges. Neighbours that commute share an `AnyOrder` node.
    fn line_terms(&mut self, line: &[&Edge]) -> Vec<Term> {
        let mut batches: Vec<Vec<&Edge>> = Vec::new();
        for &edge in line {
            let fits = |batch: &&mut Vec<&Edge>| {
                batch
                    .iter()
                    .all(|earlier| assignments_commute(self.code, &earlier.action, &edge.action))
            };
            match batches.last_mut().filter(fits) {
                Some(batch) => batch.push(edge),
                None => batches.push(vec![edge]),
            }
        }
        let mut term = |edge: &Edge| self.action(&edge.action, edge.site, self.block);
        batches
            .into_iter()
            .map(|batch| Term::Node(Op::AnyOrder, batch.into_iter().map(&mut term).collect()))
            .collect()
    }

    /// Makes arcs that go as far as they can, from the locations that set-up and other arcs lead
    /// to.
    fn add_unrolled(&mut self, steady: &[bool], mut unroller: Unroller) {
        let instance = self.instance;
        let set_up =
            (0..steady.len()).filter(|&at| !steady[at]).flat_map(|at| instance.edges_at(at));
        // A counter that set-up has set is like any value: a permutation may have moved it since.
        let entries = set_up.map(|edge| edge.target).chain([instance.start]);
        let mut pending: Vec<_> =
            entries.filter(|&at| steady[at]).map(|at| (at, Next::Branch)).collect();
        // A location is `general` once its arcs hold for all values of the counters. Until then it
        // may have only the arc of a loop's first round.
        let mut general = vec![false; steady.len()];
        let mut seen = vec![false; steady.len()];
        while let Some((at, next)) = pending.pop() {
            if general[at] || (std::mem::replace(&mut seen[at], true) && next == Next::Stop) {
                continue;
            }
            let first_round =
                (next == Next::Stop).then(|| unroller.unroll_first_round(at)).flatten();
            general[at] = first_round.is_none();
            let all = || {
                instance.locations[at]
                    .edges
                    .clone()
                    .map(|id| (id, unroller.unroll(&instance.edges[id])))
                    .collect()
            };
            self.graph.rests[at] = instance.locations[at].stable;
            self.graph.arcs[at].clear();
            for (id, (first, rest, end)) in first_round.map_or_else(all, |only| vec![only]) {
                let edge = &instance.edges[id];
                let leads =
                    general[at] && (!edge.action.never_blocks() || is_timed(self.code, edge));
                let parts = self.in_block(|this| this.sequence(&first, leads, &rest));
                self.add_arc(at, id, parts, end.next, end.at);
                pending.push((end.at, end.next));
            }
            if !general[at] {
                for arc in &mut self.graph.arcs[at] {
                    arc.yields_to.clear();
                }
            }
        }
    }

    /// The terms of a sequence of statements, layer by layer. `leads` keeps the first statement in
    /// front, where it decides whether the others happen.
    fn sequence(&mut self, first: &Statement, leads: bool, rest: &[Statement]) -> Vec<Term> {
        let free: Vec<&Statement> = (!leads).then_some(first).into_iter().chain(rest).collect();
        let mut parts = Vec::from_iter(leads.then(|| self.statement(first)));
        for layer in layers(self.code, &free) {
            parts.push(Term::Node(
                Op::AnyOrder,
                layer.into_iter().map(|part| self.statement(part)).collect(),
            ));
        }
        parts
    }

    fn statement(&mut self, statement: &Statement) -> Term {
        let site = statement.site;
        let block = if statement.is_deferred { None } else { self.block };
        let term = match &statement.kind {
            Kind::Skip => {
                Term::Node(Op::Skip, vec![Term::Source(Source { site, role: Role::Safe, block })])
            }
            Kind::Action(action) => self.action(action, site, block),
            Kind::Choice { forced, options } => {
                let op =
                    Op::Choice(options.iter().map(|option| option.yields_to.clone()).collect());
                let options = options.iter().map(|option| {
                    let parts =
                        self.in_block(|this| this.sequence(&option.first, true, &option.rest));
                    Term::Node(Op::Sequence, parts)
                });
                let choice = Term::Node(op, options.collect());
                if *forced { Term::Node(Op::Forced, vec![choice]) } else { choice }
            }
        };
        match statement.blocking {
            Blocking::Impossible => term,
            Blocking::Aborts(site) => Term::Node(Op::Forced, vec![term, blame(Some(site))]),
            Blocking::RuledOut(at) => {
                self.graph.ruled_out.insert(at);
                term
            }
        }
    }

    fn action(&mut self, action: &Action, site: SiteId, block: Option<Block>) -> Term {
        self.inference.site = site;
        let role = match action {
            Action::Assert(_) => Role::Assertion,
            _ if self.code.action_may_fail(action) => Role::Risky,
            _ if self.offers_in_d_step.contains(&site) => Role::Risky,
            _ => Role::Safe,
        };
        let mut term = self.inference.action(action);
        if let Term::Node(_, children) = &mut term {
            children.push(Term::Source(Source { site, role, block }));
        }
        term
    }

    /// Adds the arc that begins with the edge `id` at the location `at`, and ends at `target`.
    fn add_arc(
        &mut self,
        at: LocationId,
        id: EdgeId,
        mut parts: Vec<Term>,
        next: Next,
        target: LocationId,
    ) {
        let code = self.code;
        let instance = self.instance;
        let first = instance.locations[at].edges.start;
        let edge = &instance.edges[id];
        let outranking =
            if self.forced[at] { (first..id).collect() } else { edge.yields_to.clone() };
        let is_else = edge.action.never_blocks();
        let outranking = outranking
            .into_iter()
            .filter(|&other| is_else || !exclusive(code, edge, &instance.edges[other]));
        let yields_to = outranking.map(|other| other - first).collect();

        let is_monitor = self.inference.instance == code.monitor.instance;
        let reaction = if is_monitor { code.monitor.effects.get(id) } else { None };
        let op = match reaction {
            Some((_, Reaction::Fail)) if self.claims_move => Op::AnyClaim,
            // What such an edge stands for is not known here, so it must go to itself.
            Some((_, Reaction::Read)) => Op::Claim(id, Reaction::Read),
            Some(&(claim, effect)) => Op::Claim(claim, effect),
            None => Op::Sequence,
        };
        // A `d_step` that blocks after this arc is a run-time error.
        let blocks = next == Next::Forced
            && may_block(
                false,
                instance.edges_at(target).iter().map(|edge| edge.action.is_always_ready()),
            );
        let last = || instance.edges.iter().find(|edge| edge.target == target);
        let blamed = blocks.then(|| instance.edges_at(target).first().or_else(last)).flatten();
        parts.push(blame(blamed.map(|edge| edge.site)));
        self.graph.arcs[at].push(Arc {
            term: Term::Node(op, parts),
            next,
            target,
            yields_to,
            site: edge.site,
        });
    }
}

/// The leaf for the statement that a run-time error at this place is reported at, if one can occur.
fn blame(site: Option<SiteId>) -> Term {
    let role = if site.is_some() { Role::Blamed } else { Role::Absent };
    Term::Source(Source { site: site.unwrap_or(0), role, block: None })
}
