//! Writes out what a step does after its first edge, with the counters of its loops known.
//!
//! A *scan* is a loop over all members inside one step. Read statement by statement it is not
//! symmetric, since it counts. Written out, it has the same statements for each member:
//!
//! ```text
//! atomic { for (j : 0 .. 1) { a[j] = 0 } }    a[0] = 0; a[1] = 0; j = 2
//! ```
//!
//! An assignment of a constant to a counter is not written out where it stands. The value is put
//! into the statements that follow, and stored once at the end.

use super::loops::{counters_of, node, post_dominators};
use super::statement::{Blocking, Branch, Kind, Statement};
use crate::code::storage::Storage;
use crate::code::{CellId, Code, Edge, EdgeId, Instance, Next};
use crate::ir::effects::{Builtin, Effect};
use crate::ir::fragment::Body;
use crate::ir::graph::components;
use crate::ir::priority::may_block;
use crate::ir::{Action, Expr, LocationId, Place, SiteId};
use petgraph::algo::dominators::Dominators;
use petgraph::graph::NodeIndex;
use std::collections::{BTreeMap, BTreeSet};

/// At most this many statements are written out for one edge. What is left over makes arcs of its
/// own.
const MAX_STATEMENTS: usize = 1024;
/// At most this many choices are written out within one another.
const MAX_NESTING: usize = 8;

/// A point within a step, or its end.
#[derive(Clone)]
pub(crate) struct Point {
    pub at: LocationId,
    /// How the step goes on after the edge that led here.
    pub next: Next,
    /// The counters whose last assignment has not been written out.
    counters: Counters,
}

/// For each counter, its value and the site of the statement that assigned it.
type Counters = BTreeMap<CellId, (i32, SiteId)>;

/// The first statement of a step, those that follow it, and where they lead.
pub(crate) type Unrolled = (Statement, Vec<Statement>, Point);

pub(crate) struct Unroller<'a> {
    code: &'a Code,
    instance: &'a Instance,
    assume_whole_scans: bool,
    /// The locations at which an arc must end: a remote reference names them, or the step can be
    /// interrupted there, or their edges are [timed](is_timed).
    barred: Vec<bool>,
    /// For each location, whether it lies on a loop within a step.
    in_loop: Vec<bool>,
    /// For each location, the number of edges that lead to it.
    entries: Vec<usize>,
    counters: BTreeSet<CellId>,
    post_dominators: Dominators<NodeIndex>,
    /// How many more statements may be written out for the current edge.
    fuel: usize,
}

impl<'a> Unroller<'a> {
    pub fn new(
        code: &'a Code,
        instance: &'a Instance,
        watched: impl Fn(LocationId) -> bool,
        assume_whole_scans: bool,
    ) -> Self {
        let count = instance.locations.len();
        let mut entries = vec![0; count];
        instance.edges.iter().for_each(|edge| entries[edge.target] += 1);
        let mut in_loop = vec![false; count];
        let mut counters = BTreeSet::new();
        for component in components(count, |at| instance.continuations(at)) {
            if component.cyclic {
                component.nodes.iter().for_each(|&at| in_loop[at] = true);
                counters.extend(counters_of(instance, &component.nodes));
            }
        }
        let barred = |at: LocationId| {
            let edges = instance.edges_at(at);
            watched(at)
                || instance.is_preemptible(code)
                || edges.iter().any(|edge| is_timed(code, edge) || edge.may_rendezvous)
        };
        let barred = (0..count).map(barred).collect();
        Self {
            code,
            instance,
            assume_whole_scans,
            barred,
            in_loop,
            entries,
            counters,
            post_dominators: post_dominators(instance),
            fuel: 0,
        }
    }

    /// Writes out an edge, and as much as it can of what follows in the same step.
    pub fn unroll(&mut self, edge: &Edge) -> Unrolled {
        self.unroll_from(edge, edge.action.clone(), BTreeMap::new())
    }

    /// Writes out the step that begins at the head of a loop, if the step before has set the loop's
    /// counter and that leaves one edge. The result holds only if no step ends at `at` in a later
    /// round.
    pub fn unroll_first_round(&mut self, at: LocationId) -> Option<(EdgeId, Unrolled)> {
        let instance = self.instance;
        let mut entries =
            instance.edges.iter().filter(|edge| edge.target == at && edge.next == Next::Stop);
        let (Some(entry), None) = (entries.next(), entries.next()) else { return None };
        let mut point = Point { at, next: entry.next, counters: BTreeMap::new() };
        self.take(entry, entry.action.clone(), &mut point);
        let is_own = point.counters.keys().any(|cell| instance.cells.contains(cell));
        if !is_own || self.barred[at] {
            return None;
        }
        let [Possible { edge, action, .. }] = <[_; 1]>::try_from(self.options(&point)).ok()?;
        let id = instance.locations[at]
            .edges
            .clone()
            .find(|&id| std::ptr::eq(&instance.edges[id], edge))?;
        action.never_blocks().then(|| (id, self.unroll_from(edge, action, point.counters)))
    }

    fn unroll_from(&mut self, edge: &Edge, action: Action, counters: Counters) -> Unrolled {
        self.fuel = MAX_STATEMENTS;
        let mut point = Point { at: edge.target, next: edge.next, counters };
        let first = self.take(edge, action, &mut point);
        let hands_over = edge.may_offer();
        let mut rest = Vec::new();
        let mut follows_choice = false;
        // Code that others share is written out again only to follow a counter.
        while !hands_over
            && (follows_choice || self.entries[point.at] == 1 || !point.counters.is_empty())
        {
            let mut after = point.clone();
            let previous = rest.last().unwrap_or(&first);
            let Some(statement) = self.statement(&mut after, Some(previous), 0) else { break };
            follows_choice = matches!(statement.kind, Kind::Choice { .. });
            rest.push(statement);
            point = after;
        }
        rest.extend(store_counters(&mut point, |_| true));
        (first, rest, point)
    }

    /// Writes out the statement at `point`, and moves `point` past it. `None` if the arc must end
    /// there.
    fn statement(
        &mut self,
        point: &mut Point,
        previous: Option<&Statement>,
        depth: usize,
    ) -> Option<Statement> {
        self.fuel = self.fuel.checked_sub(1)?;
        if point.next == Next::Stop || self.barred[point.at] {
            return None;
        }
        let at = point.at;
        let forced = point.next == Next::Forced;
        // Whether a `d_step` began the step decides what `timeout` and `_last` are inside it.
        let is_late = |edge: &Edge| {
            edge.may_read_timeout(self.code)
                || (self.code.last.is_some() && edge.next == Next::Forced)
        };
        if !forced && self.instance.edges_at(at).iter().any(is_late) {
            return None;
        }
        let in_scan = self.in_loop[at] && !point.counters.is_empty();
        let mut options = self.options(point);
        let blocking =
            if !may_block(false, options.iter().map(|option| option.action.is_always_ready())) {
                Blocking::Impossible
            } else if forced {
                Blocking::Aborts(self.instance.edges_at(at).first()?.site)
            } else if self.assume_whole_scans && (in_scan || self.is_broadcast(previous, &options))
            {
                Blocking::RuledOut(at)
            } else {
                return None;
            };
        let is_if_else = matches!(&options[..], [_, second] if !second.yields_to.is_empty());
        let statement = match options.len() {
            0 => return None,
            1 => options.pop().map(|only| self.take(only.edge, only.action, point))?,
            _ if (in_scan || is_if_else) && depth < MAX_NESTING => {
                let site = options[0].edge.site;
                let options = self.branches(options, point, depth + 1)?;
                Statement {
                    kind: Kind::Choice { forced, options },
                    site,
                    blocking,
                    is_deferred: false,
                }
            }
            _ => return None,
        };
        Some(Statement { blocking, ..statement })
    }

    /// The edges at a point that the counters leave possible.
    fn options(&self, point: &Point) -> Vec<Possible<'a>> {
        let first = self.instance.locations[point.at].edges.start;
        let mut kept = Vec::<Possible>::new();
        let mut positions = Vec::new();
        for edge in self.instance.edges_at(point.at) {
            let mut action = edge.action.clone();
            action.operands_mut().into_iter().for_each(|operand| self.fold(operand, point));
            let yields_to: Vec<usize> = match point.next {
                Next::Forced => (0..kept.len()).collect(),
                _ => edge.yields_to.iter().filter_map(|&other| positions[other - first]).collect(),
            };
            let certain = |&other: &usize| {
                kept[other].action.never_blocks() && kept[other].yields_to.is_empty()
            };
            let possible =
                action != Action::Guard(Expr::Const(0)) && !yields_to.iter().any(certain);
            positions.push(possible.then_some(kept.len()));
            kept.extend(possible.then_some(Possible { edge, action, yields_to }));
        }
        kept
    }

    /// Writes out each option up to where they all meet again, and moves `point` there.
    fn branches(
        &mut self,
        options: Vec<Possible>,
        point: &mut Point,
        depth: usize,
    ) -> Option<Vec<Branch>> {
        let meeting = self.post_dominators.immediate_dominator(NodeIndex::new(point.at))?;
        let mut branches = Vec::new();
        let mut ends = Vec::new();
        for Possible { edge, action, yields_to } in options {
            let mut end = point.clone();
            let first = self.take(edge, action, &mut end);
            let mut rest = Vec::new();
            while node(self.instance, end.at, end.next) != meeting {
                rest.push(self.statement(&mut end, None, depth)?);
            }
            branches.push(Branch { yields_to, first, rest });
            ends.push(end);
        }
        let mut common = ends[0].counters.clone();
        common.retain(|cell, (value, _)| {
            ends.iter().all(|end| end.counters.get(cell).is_some_and(|(other, _)| other == value))
        });
        for (branch, end) in branches.iter_mut().zip(&mut ends) {
            branch.rest.extend(store_counters(end, |cell| !common.contains_key(&cell)));
        }
        *point = ends.pop()?;
        let is_forced = |end: &Point| end.next == Next::Forced;
        ends.iter().all(|end| is_forced(end) == is_forced(point)).then_some(branches)
    }

    /// Moves `point` along an edge whose action has been folded, and gives the edge's statement.
    fn take(&self, edge: &Edge, action: Action, point: &mut Point) -> Statement {
        point.at = edge.target;
        point.next = edge.next;
        let kind = match action {
            Action::Assign(Place { variable, .. }, Expr::Const(value))
                if self.counters.contains(&variable) =>
            {
                point
                    .counters
                    .insert(variable, (self.code.cells[variable].scalar.cut(value), edge.site));
                Kind::Skip
            }
            Action::Guard(Expr::Const(value)) if value != 0 => Kind::Skip,
            action => {
                action.written().iter().for_each(|cell| _ = point.counters.remove(cell));
                Kind::Action(action)
            }
        };
        Statement { kind, site: edge.site, blocking: Blocking::Impossible, is_deferred: false }
    }

    /// Whether a send follows another, to a different element of the same array of channels.
    fn is_broadcast(&self, previous: Option<&Statement>, options: &[Possible]) -> bool {
        let declared = |action: &Action| match action {
            Action::Send { channel: number @ Expr::Const(_), .. } => self
                .code
                .channels_named(number)
                .first()
                .map(|&index| self.code.channels[index].name),
            _ => None,
        };
        let [option] = options else { return false };
        let Some((array, element)) = declared(&option.action) else { return false };
        let is_sibling = |action: &Action| {
            declared(action).is_some_and(|name| name.0 == array && name.1 != element)
        };
        let follows = option.edge.next != Next::Stop
            && matches!(self.instance.edges_at(option.edge.target), [next] if is_sibling(&next.action));
        follows
            || matches!(previous, Some(Statement { kind: Kind::Action(action), .. }) if is_sibling(action))
    }

    /// Puts in the counters' values, and works out what is then constant.
    fn fold(&self, expr: &mut Expr, point: &Point) {
        expr.each_child_mut(|child| self.fold(child, point));
        let Expr::Load(place) = &*expr else {
            *expr = std::mem::replace(expr, Expr::Const(0)).folded();
            return;
        };
        let value = if let Storage::Constant(values) = &self.code.cells[place.variable].storage {
            self.code.fixed_element(place).map(|element| values[element])
        } else {
            point.counters.get(&place.variable).map(|&(value, _)| value)
        };
        if let Some(value) = value {
            *expr = Expr::Const(value);
        }
    }
}

/// An edge that the counters leave possible, with their values put into its action.
struct Possible<'a> {
    edge: &'a Edge,
    action: Action,
    yields_to: Vec<usize>,
}

/// Forgets the counters that are `due`, and returns the assignments that stand for them.
fn store_counters(point: &mut Point, due: impl Fn(CellId) -> bool) -> Vec<Statement> {
    let store = |(variable, (value, site))| Statement {
        kind: Kind::Action(Action::Assign(
            Place { variable, indices: Vec::new() },
            Expr::Const(value),
        )),
        site,
        blocking: Blocking::Impossible,
        is_deferred: true,
    };
    point.counters.extract_if(.., |&cell, _| due(cell)).map(store).collect()
}

/// Whether an edge reads something that changes as a step goes on, without a statement saying so.
#[deny(clippy::wildcard_enum_match_arm)]
pub(crate) fn is_timed(code: &Code, edge: &Edge) -> bool {
    let mut timed = false;
    code.effects(Body::Statement(&edge.action), &mut |effect| {
        timed |= match effect {
            Effect::Read(place) => code.last == Some(place.variable),
            Effect::Write(_) | Effect::Inspect(..) | Effect::Transfer(_) => false,
            Effect::Assert | Effect::Fail(_) => false,
            // Only a `run` changes the count within a step, and an arc ends where `timeout`
            // changes.
            Effect::Observe(Builtin::ProcessCount | Builtin::Timeout) => false,
            Effect::Start(_) | Effect::SetPriority => true,
            Effect::Locate(..) | Effect::ReadRemote(..) | Effect::Observe(_) => true,
        }
    });
    timed
}
