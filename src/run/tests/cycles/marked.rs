//! A random graph with marks, fairness and permutations as a model, and a plain search of it.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use petgraph::graph::DiGraph;

use crate::model::{
    Acceptance, Edge, Expander, Expansion, Fairness, Model, ProcessSet, Scope, Successors,
};
use crate::run::{Finding, Outcome, Run, Search, Verdict};

pub const PROPERTY: u32 = 7;
/// How many processes are ever enabled.
const LIVE: usize = 3;

/// Where each of the live processes is.
type Order = [usize; LIVE];
const IDENTITY: Order = [0, 1, 2];

#[derive(Clone, Copy, Debug)]
pub struct Marked {
    pub seed: u64,
    pub nodes: u32,
    /// How many nodes ahead or back an edge can lead.
    pub reach: u32,
    /// The share of the edges that lead back.
    pub back: f32,
    /// The share of the edges that are in each acceptance set.
    pub accepting: f32,
    pub sets: u32,
    pub fairness: Fairness,
    /// The number of the first live process.
    pub first_process: usize,
    pub permutes: bool,
    /// Below this node, process 0 is always enabled, and moves only to nodes from which nothing
    /// leads back.
    pub starved_until: u32,
}

#[derive(Clone, Copy)]
struct Step {
    target: u32,
    is_marked: bool,
    sets: u64,
    mover: usize,
    order: Order,
}

/// A step between real states, of which a node stands for one for each order of the processes.
#[derive(Clone, Copy)]
struct RealStep {
    ends: [(u32, Order); 2],
    sets: u64,
    enabled: [bool; LIVE],
    mover: usize,
}

impl Marked {
    pub fn random(seed: u64, nodes: u32) -> Self {
        let mut random = fastrand::Rng::with_seed(seed);
        let sets = [0, 1, 1, 2, 3, 40, 64][random.usize(..7)];
        Self {
            seed,
            nodes,
            reach: [2, 5, 30][random.usize(..3)],
            back: [2.0 / nodes as f32, 0.05, 0.15, 0.4][random.usize(..4)],
            accepting: if sets > 3 { 0.6 } else { [0.01, 0.2, 1.0][random.usize(..3)] },
            sets,
            fairness: [Fairness::None, Fairness::Weak, Fairness::Strong][random.usize(..3)],
            first_process: [0, 0, 31, 253][random.usize(..4)],
            permutes: random.bool(),
            starved_until: 0,
        }
    }

    /// Has many components, all of them unfair up to node `fair_from`.
    pub fn starving(seed: u64, nodes: u32, fair_from: u32) -> Self {
        let plain =
            Self { reach: 40, back: 0.3, accepting: 0.5, sets: 2, ..Self::random(seed, nodes) };
        let fairness = if seed.is_multiple_of(2) { Fairness::Weak } else { Fairness::Strong };
        Self { fairness, first_process: 0, permutes: false, starved_until: fair_from, ..plain }
    }

    fn steps(&self, node: u32) -> ([bool; LIVE], Vec<Step>) {
        let mut random = fastrand::Rng::with_seed(self.seed << 32 | u64::from(node));
        let is_starved = node < self.starved_until;
        let mut enabled = [(); LIVE].map(|()| random.u32(..8) > 0);
        enabled[0] |= is_starved;
        // Under starvation the graph is in blocks, and only the starved process leaves one.
        let block = if is_starved { node / self.reach * self.reach } else { self.starved_until };
        let last = if is_starved { block + self.reach } else { self.nodes }.min(self.nodes) - 1;
        let mut steps = Vec::new();
        for index in 0..random.u32(1..4) {
            let target = match random.u32(..=self.reach) {
                _ if index == 0 => node + 1,
                distance if random.f32() < self.back => node.saturating_sub(distance).max(block),
                distance if is_starved && distance % 10 == 0 => node + self.reach * distance,
                distance => (node + 1 + distance).min(last + 1),
            };
            let mut order = IDENTITY;
            if self.permutes && random.u32(..4) == 0 {
                random.shuffle(&mut order);
            }
            let sets =
                (0..self.sets).map(|set| u64::from(random.f32() < self.accepting) << set).sum();
            let mover = if target > last { 0 } else { random.usize(usize::from(is_starved)..LIVE) };
            steps.push(Step { target, is_marked: random.u32(..10) > 0, sets, mover, order });
        }
        // Steps to the same node, of which some are alike in all else too.
        if random.u32(..4) == 0 {
            steps.push(Step { sets: steps[random.usize(..steps.len())].sets, ..steps[0] });
        }
        steps.retain(|step| step.target < self.nodes);
        (enabled, steps)
    }

    /// Real process `p` is at `order[p]` in `node`.
    fn real_step(
        &self,
        (node, order): (u32, Order),
        enabled: [bool; LIVE],
        step: Step,
    ) -> RealStep {
        RealStep {
            ends: [(node, order), (step.target, order.map(|place| step.order[place]))],
            sets: step.sets,
            enabled: order.map(|place| enabled[place]),
            mover: order.iter().position(|&place| place == step.mover).unwrap(),
        }
    }

    /// The processes to which a cycle through all of `steps` is unfair.
    fn wronged(&self, steps: &[RealStep]) -> Vec<usize> {
        let is_wronged = |&process: &usize| {
            let mut enabled = steps.iter().map(|step| step.enabled[process]);
            steps.iter().all(|step| step.mover != process)
                && match self.fairness {
                    Fairness::None => false,
                    Fairness::Weak => enabled.all(|is_enabled| is_enabled),
                    Fairness::Strong => enabled.any(|is_enabled| is_enabled),
                }
        };
        (0..LIVE).filter(is_wronged).collect()
    }

    fn has_all_sets(&self, steps: &[RealStep]) -> bool {
        steps.iter().fold(0, |all, step| all | step.sets).count_ones() == self.sets
    }

    /// The distance of each node, and the marked steps between the real states.
    fn unfold(&self) -> (BTreeMap<u32, u64>, Vec<RealStep>) {
        let mut depths = BTreeMap::new();
        let mut marked = Vec::new();
        let mut seen = BTreeSet::from([(0, IDENTITY)]);
        let mut queue = VecDeque::from([((0, IDENTITY), 0)]);
        while let Some((state, depth)) = queue.pop_front() {
            depths.entry(state.0).or_insert(depth);
            let (enabled, steps) = self.steps(state.0);
            for step in steps {
                let real = self.real_step(state, enabled, step);
                marked.extend(step.is_marked.then_some(real));
                queue.extend(seen.insert(real.ends[1]).then_some((real.ends[1], depth + 1)));
            }
        }
        (depths, marked)
    }

    fn has_accepting_cycle(&self, steps: &[RealStep]) -> bool {
        let number = |(node, order): (u32, Order)| 9 * node + (3 * order[0] + order[1]) as u32;
        let graph: DiGraph<(), ()> = DiGraph::from_edges(
            steps.iter().map(|step| step.ends.map(number)).map(|[from, to]| (from, to)),
        );
        let (mut component, mut inner) =
            (vec![0; graph.node_count()], BTreeMap::<_, Vec<_>>::new());
        for (at, members) in petgraph::algo::kosaraju_scc(&graph).iter().enumerate() {
            members.iter().for_each(|member| component[member.index()] = at);
        }
        for step in steps {
            let [from, to] = step.ends.map(|end| component[number(end) as usize]);
            if from == to {
                inner.entry(from).or_default().push(*step);
            }
        }
        inner.into_values().filter(|steps| self.has_all_sets(steps)).any(|mut steps| {
            let Some(&process) = self.wronged(&steps).first() else { return true };
            steps.retain(|step| !step.enabled[process]);
            self.has_accepting_cycle(&steps)
        })
    }

    /// Holds a finished run to the plain search, and gives the length of its stem followed by the
    /// choices of its loop. Which of several shortest stems it has may depend on the options.
    pub fn check(&self, run: &Run, outcome: &Outcome) -> Vec<u32> {
        let (depths, steps) = self.unfold();
        assert_eq!(outcome.progress.cycles, None);
        if !self.has_accepting_cycle(&steps) {
            assert_eq!(outcome.verdict, Verdict::Verified, "{self:?}");
            assert_eq!(outcome.progress.states, depths.len() as u64, "{self:?}");
            return Vec::new();
        }
        assert_eq!((outcome.verdict, outcome.findings.len()), (Verdict::Violated, 1), "{self:?}");
        if run.cluster.rank() > 0 {
            return Vec::new();
        }
        let finding = &outcome.findings[0];
        let choices: Vec<u32> =
            run.trail(finding).unwrap().map(|choice| choice.unwrap().index).collect();
        let nearest =
            self.replay(finding, &choices).iter().map(|step| depths[&step.ends[0].0]).min();
        assert!(run.plan().search == Search::Dfs || nearest == finding.cycle_start, "{self:?}");
        let stem = finding.cycle_start.unwrap() as usize;
        [&[stem as u32], &choices[stem..]].concat()
    }

    /// Checks that the lasso is an accepting one, and gives the steps of its real loop.
    fn replay(&self, finding: &Finding, choices: &[u32]) -> Vec<RealStep> {
        let (stem, cycle) = choices.split_at(finding.cycle_start.unwrap() as usize);
        let take = |state: (u32, Order), choice: u32| {
            let (enabled, steps) = self.steps(state.0);
            (
                self.real_step(state, enabled, steps[choice as usize]),
                steps[choice as usize].is_marked,
            )
        };
        let start = stem.iter().fold((0, IDENTITY), |state, &choice| take(state, choice).0.ends[1]);
        let mut state = start;
        let mut steps = Vec::new();
        assert!(!cycle.is_empty() && finding.violation.property == PROPERTY);
        while steps.is_empty() || state != start {
            for &choice in cycle {
                let (step, is_marked) = take(state, choice);
                assert!(is_marked, "{self:?}");
                state = step.ends[1];
                steps.push(step);
            }
            assert_eq!(state.0, start.0, "{self:?}");
        }
        assert!(self.has_all_sets(&steps) && self.wronged(&steps).is_empty(), "{self:?}");
        steps
    }
}

impl Model for Marked {
    fn max_state_len(&self) -> usize {
        4
    }

    fn initial_state(&self) -> Vec<u8> {
        vec![0; 4]
    }

    fn expander(&self) -> Box<dyn Expander + '_> {
        Box::new(*self)
    }

    fn acceptance(&self) -> Option<Acceptance> {
        Some(Acceptance::new(PROPERTY, self.sets).fair(self.fairness, self.first_process + LIVE))
    }
}

impl Expander for Marked {
    fn expand(&mut self, state: &[u8], _: Scope, out: &mut Successors) -> Expansion {
        let (enabled, steps) = self.steps(u32::from_le_bytes(state.try_into().unwrap()));
        let first = self.first_process;
        out.set_enabled((0..LIVE).filter(|&live| enabled[live]).map(|live| first + live).collect());
        for Step { target, is_marked, sets, mover, order } in steps {
            out.push(&target.to_le_bytes());
            let places = (0..first).chain(order.map(|place| first + place));
            let permutation: Vec<u8> = places.map(|place| place as u8).collect();
            if is_marked {
                let movers = ProcessSet::from_iter([first + mover]);
                out.mark(out.len() - 1, Edge { sets, movers, permutation: &permutation });
            }
        }
        Expansion::Full
    }
}
