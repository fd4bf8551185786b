//! The steady code of every instance as a graph of terms, and the sorts that go with it.

use super::infer::Inference;
use super::sorts::Sorts;
use super::steady::Steady;
use super::term::{Op, Term};
use crate::code::annotate::exclusive;
use crate::code::storage::Storage;
use crate::code::{CellId, Code, Edge, EdgeId, InstanceId, Next};
use crate::ir::{Action, Expr, Initialiser, LocationId, Place, Scalar, SiteId};
use std::collections::BTreeSet;

/// An edge, together with the assignments that follow it in a straight line within its step.
pub(super) struct Arc {
    pub term: Term,
    pub next: Next,
    pub target: LocationId,
    /// Positions in the same list, without those that could not be executable at the same time.
    pub yields_to: Vec<usize>,
    pub sites: Vec<SiteId>,
}

pub(super) struct Graph {
    /// By location.
    pub arcs: Vec<Vec<Arc>>,
    pub provided: Option<Term>,
}

pub(super) struct Graphs {
    pub instances: Vec<Graph>,
    /// The locations that some remote reference names.
    pub watched: BTreeSet<(InstanceId, LocationId)>,
    /// The cells that steady code reads. A constant one that is folded everywhere is not among them.
    pub looked_up: BTreeSet<CellId>,
}

impl Graphs {
    pub fn build(
        code: &Code,
        steady: &Steady,
        sorts: &mut Sorts,
        distinct_assertions: bool,
    ) -> Self {
        let (mut watched, mut looked_up) = (BTreeSet::new(), BTreeSet::new());
        for (id, instance) in code.instances.iter().enumerate() {
            let operands = steady
                .locations(id)
                .flat_map(|at| instance.edges_at(at))
                .flat_map(|edge| edge.action.operands());
            for operand in operands.chain(&instance.provided) {
                operand.visit(&mut |expr| {
                    looked_up.extend(if let Expr::Load(place) = expr {
                        Some(place.variable)
                    } else {
                        None
                    })
                });
            }
            instance.visit(&mut |expr, _| {
                if let Expr::At { proctype, pid, locations } = expr
                    && let Some(id) = code.watched(*proctype, pid)
                {
                    watched.extend(locations.iter().map(|&at| (id, at)));
                }
            });
        }
        seed_from_set_up(code, steady, sorts);
        let graph = |instance| {
            let inference = Inference {
                code,
                sorts,
                instance,
                site: code.instances[instance].site,
                distinct_assertions,
            };
            Builder::new(inference, &watched).graph(steady)
        };
        Self { instances: (0..code.instances.len()).map(graph).collect(), watched, looked_up }
    }
}

struct Builder<'a> {
    inference: Inference<'a>,
    /// The locations that are folded into the arc before them.
    inner: Vec<bool>,
    /// The locations at which a `d_step` takes the first executable edge.
    forced: Vec<bool>,
}

impl<'a> Builder<'a> {
    fn new(inference: Inference<'a>, watched: &BTreeSet<(InstanceId, LocationId)>) -> Self {
        let instance = &inference.code.instances[inference.instance];
        let count = instance.locations.len();
        let (mut entries, mut chained, mut forced) =
            (vec![0; count], vec![false; count], vec![false; count]);
        for edge in &instance.edges {
            entries[edge.target] += 1;
            chained[edge.target] = matches!(edge.next, Next::Chain | Next::Forced);
            forced[edge.target] |= edge.next == Next::Forced;
        }
        let is_inner = |at: LocationId| {
            let assigns =
                matches!(instance.edges_at(at), [Edge { action: Action::Assign(..), .. }]);
            assigns
                && chained[at]
                && entries[at] == 1
                && !instance.locations[at].stable
                && !watched.contains(&(inference.instance, at))
        };
        Self { inner: (0..count).map(is_inner).collect(), forced, inference }
    }

    fn graph(mut self, steady: &Steady) -> Graph {
        let id = self.inference.instance;
        let instance = &self.inference.code.instances[id];
        let provided = instance.provided.as_ref().map(|test| self.inference.truth(test));
        let mut arcs: Vec<Vec<Arc>> = instance.locations.iter().map(|_| Vec::new()).collect();
        for at in steady.locations(id) {
            if !self.inner[at] {
                arcs[at] =
                    instance.locations[at].edges.clone().map(|edge| self.arc(at, edge)).collect();
            }
        }
        Graph { arcs, provided }
    }

    fn arc(&mut self, at: LocationId, id: EdgeId) -> Arc {
        let code = self.inference.code;
        let instance = &code.instances[self.inference.instance];
        let (first, edge) = (instance.locations[at].edges.start, &instance.edges[id]);
        let rivals = if self.forced[at] { (first..id).collect() } else { edge.yields_to.clone() };
        let is_else = edge.action.never_blocks();
        let yields_to = rivals
            .into_iter()
            .filter(|&other| is_else || !exclusive(code, edge, &instance.edges[other]));

        let mut line = vec![edge];
        while let Some(last) = line.last().filter(|last| self.inner[last.target]) {
            line.push(&instance.edges_at(last.target)[0]);
        }
        let mut runs: Vec<Vec<&Edge>> = Vec::new();
        for &edge in &line {
            match runs
                .last_mut()
                .filter(|run| run.iter().all(|earlier| commute(code, earlier, edge)))
            {
                Some(run) => run.push(edge),
                None => runs.push(vec![edge]),
            }
        }
        let mut statement = |edge: &Edge| {
            self.inference.site = edge.site;
            self.inference.action(&edge.action)
        };
        let runs = runs
            .into_iter()
            .map(|run| Term::Node(Op::AnyOrder, run.into_iter().map(&mut statement).collect()))
            .collect();
        let op = match code.monitor.effects.get(id) {
            Some(&(claim, effect)) if self.inference.instance == code.monitor.instance => {
                Op::Claim(claim, effect)
            }
            _ => Op::Sequence,
        };
        let last = line[line.len() - 1];
        Arc {
            term: Term::Node(op, runs),
            next: last.next,
            target: last.target,
            yields_to: yields_to.map(|other| other - first).collect(),
            sites: line.iter().map(|edge| edge.site).collect(),
        }
    }
}

/// Whether two edges are assignments that cannot fail and do the same in either order.
fn commute(code: &Code, one: &Edge, other: &Edge) -> bool {
    let (Action::Assign(one, one_value), Action::Assign(other, other_value)) =
        (&one.action, &other.action)
    else {
        return false;
    };
    let safe =
        |place: &Place, value: &Expr| code.fixed_element(place).is_some() && !code.may_fail(value);
    let reads = |value: &Expr, place: &Place| {
        value.any(&|expr| {
            matches!(expr, Expr::At { .. }) || matches!(expr, Expr::Load(read) if read == place)
        })
    };
    one != other
        && safe(one, one_value)
        && safe(other, other_value)
        && !reads(one_value, other)
        && !reads(other_value, one)
}

/// Records the values that initialisers and set-up code can leave behind.
fn seed_from_set_up(code: &Code, steady: &Steady, sorts: &mut Sorts) {
    let initialisers = || {
        code.initialisers
            .iter()
            .chain(code.instances.iter().flat_map(|instance| &instance.initialisers))
    };
    let whole = |initialiser: &&Initialiser| {
        initialiser.element.is_none() || code.cells[initialiser.variable].len() == 1
    };
    let filled: BTreeSet<CellId> =
        initialisers().filter(whole).map(|initialiser| initialiser.variable).collect();
    let mut seed_cell = |cell: CellId, value: Option<&Expr>| {
        if matches!(code.cells[cell].storage, Storage::State(_)) {
            seed(sorts, sorts.cells[cell][0], code.cells[cell].scalar, value);
        }
    };
    (0..code.cells.len())
        .filter(|cell| !filled.contains(cell))
        .for_each(|cell| seed_cell(cell, Some(&Expr::Const(0))));
    initialisers()
        .for_each(|initialiser| seed_cell(initialiser.variable, Some(&initialiser.value)));

    let mut sends = Vec::new();
    for (instance, steady) in code.instances.iter().zip(&steady.0) {
        for edge in (0..steady.len()).filter(|&at| !steady[at]).flat_map(|at| instance.edges_at(at))
        {
            match &edge.action {
                Action::Assign(Place { variable, .. }, value) => seed_cell(*variable, Some(value)),
                Action::Send { channel, values, .. } => sends.push((channel, values)),
                other => other.written().into_iter().for_each(|cell| seed_cell(cell, None)),
            }
            if let Action::Run { proctype, arguments, .. } = &edge.action {
                code.passed(*proctype, arguments)
                    .for_each(|(cell, value)| seed_cell(cell, Some(value)));
            }
        }
    }
    for (channel, values) in sends {
        for channel in code.channels_named(channel) {
            for (field, (value, &(scalar, _))) in
                values.iter().zip(&code.channels[channel].fields).enumerate()
            {
                seed(sorts, sorts.fields[channel][field], scalar, Some(value));
            }
        }
    }
}

fn seed(sorts: &mut Sorts, sort: usize, scalar: Scalar, value: Option<&Expr>) {
    match value.and_then(Expr::constant) {
        Some(value) => sorts.seeds.push((sort, Some(scalar.cut(value)))),
        None if scalar.width() == 1 => {
            sorts.seeds.extend((0..=scalar.cut(-1)).map(|value| (sort, Some(value))))
        }
        None => sorts.seeds.push((sort, None)),
    }
}
