//! A random graph as a model, and the answers that a search of it must give.

use std::collections::{BTreeMap, HashMap};

use super::{BFS, Outcome, Plan, Run, Search, Verdict};
use crate::model::{Expander, Expansion, Model, Moment, Scope, Successors, Violation};
use crate::store::{Packer, fingerprint};

/// A walker on a random graph, beside a counter that is independent of it and counts to two.
///
/// With `reduces`, the walker's steps are a provisional ample set. Every node has a successor, so
/// a search without a sound proviso walks for ever and never sees the counter move.
#[derive(Clone, Copy, Debug)]
pub struct Graph {
    pub seed: u64,
    pub nodes: u32,
    /// How many nodes ahead or back an edge can lead. A small reach makes many narrow levels.
    pub reach: u32,
    pub reduces: bool,
    /// Whether a few nodes fail and, with `reduces`, the counter's second step.
    pub has_bugs: bool,
}

const COUNTER_BUG: Violation = Violation { moment: Moment::InStep, property: 9 };

impl Graph {
    pub fn new(seed: u64, nodes: u32) -> Self {
        Self { seed, nodes, reach: nodes, reduces: false, has_bugs: false }
    }

    fn random(&self, node: u32) -> fastrand::Rng {
        fastrand::Rng::with_seed(self.seed << 32 | u64::from(node))
    }

    /// States differ in length, a few of them greatly.
    fn state(node: u32, counter: u8) -> Vec<u8> {
        let mut state = [&node.to_le_bytes()[..], &[counter]].concat();
        state.resize(
            if node % 97 == 96 && node < 2000 { 1500 } else { 5 + node as usize % 7 },
            0xee,
        );
        state
    }

    fn step(&self, state: &[u8], scope: Scope) -> (Successors, Expansion) {
        let mut out = Successors::default();
        let expansion = self.expander().expand(state, scope, &mut out);
        (out, expansion)
    }

    /// Breadth-first search under the default proviso, written for clarity.
    fn reference(&self, keep_going: bool) -> Reference {
        let mut reference = Reference::default();
        let mut level = vec![self.initial_state()];
        let mut depths = HashMap::from([(self.initial_state(), 0)]);
        while !level.is_empty() && (keep_going || reference.violations.is_empty()) {
            let depth = reference.widths.len() as u64;
            let mut next = Vec::new();
            reference.widths.push(level.len() as u64);
            for state in &level {
                for scope in [Scope::Ample, Scope::Full] {
                    let (out, expansion) = self.step(state, scope);
                    let successors: Vec<&[u8]> =
                        (0..out.len()).map(|index| out.get(index)).collect();
                    reference.note(&out, depth);
                    for successor in &successors {
                        depths.entry(successor.to_vec()).or_insert_with(|| {
                            next.push(successor.to_vec());
                            depth + 1
                        });
                    }
                    let witness = successors
                        .into_iter()
                        .min_by_key(|successor| fingerprint(&Packer::form_of(successor)));
                    if expansion != Expansion::Provisional || depths[witness.unwrap()] > depth {
                        break;
                    }
                }
            }
            level = next;
        }
        Reference { states: depths.len() as u64, ..reference }
    }

    /// Holds a finished run to all that its plan promises.
    pub fn check(&self, run: &Run, outcome: &Outcome) {
        let plan = run.plan();
        let is_repeatable = Plan { keep_going: false, ..plan } == BFS
            || !self.reduces && plan.search == Search::Bfs;
        let context = format!("{self:?} {plan:?}");
        assert_eq!(
            outcome.verdict,
            if self.has_bugs { Verdict::Violated } else { Verdict::Verified },
            "{context}"
        );
        let counts = (outcome.progress.states, outcome.progress.transitions);
        let found: Vec<(u64, u32)> = outcome
            .findings
            .iter()
            .map(|finding| (finding.violation.trail_len(finding.depth), finding.violation.property))
            .collect();
        if is_repeatable {
            let reference = self.reference(plan.keep_going);
            assert_eq!(counts, (reference.states, reference.transitions), "{context}");
            assert_eq!(found, reference.findings(plan.keep_going), "{context}");
            assert_eq!(outcome.progress.depth + 1, reference.widths.len() as u64, "{context}");
            let bins = reference.widths.chunks(outcome.history.levels_per_bin() as usize);
            assert_eq!(
                outcome.history.level_states,
                bins.map(|bin| bin.iter().sum()).collect::<Vec<u64>>(),
                "{context}"
            );
        }
        if plan.keep_going || !self.has_bugs {
            let whole = Self { reduces: false, ..*self }.reference(true);
            assert!(
                if self.reduces {
                    counts.0 <= whole.states
                } else {
                    counts == (whole.states, whole.transitions)
                },
                "{context}"
            );
            assert_eq!(
                found.len(),
                whole.violations.len() + usize::from(self.has_bugs && self.reduces),
                "{context}"
            );
            assert_eq!(outcome.coverage, [1, 1, 1, 0], "{context}");
        }
        if run.cluster.rank() == 0 {
            self.replay_trails(run, outcome);
        }
    }

    pub fn replay_trails(&self, run: &Run, outcome: &Outcome) {
        for finding in &outcome.findings {
            let mut state = self.initial_state();
            let mut steps = 0;
            for choice in run.trail(finding).unwrap().map(Result::unwrap) {
                state = self.step(&state, choice.scope).0.get(choice.index as usize).to_vec();
                steps += 1;
            }
            assert_eq!(steps, finding.depth);
            assert!(
                self.step(&state, Scope::Full).0.violations().contains(&finding.violation),
                "{self:?}"
            );
        }
    }
}

#[derive(Default)]
struct Reference {
    states: u64,
    transitions: u64,
    widths: Vec<u64>,
    /// The shortest trail for each property.
    violations: BTreeMap<u32, u64>,
}

impl Reference {
    fn note(&mut self, out: &Successors, depth: u64) {
        self.transitions += out.len() as u64;
        for violation in out.violations() {
            self.violations.entry(violation.property).or_insert(violation.trail_len(depth));
        }
    }

    fn findings(&self, keep_going: bool) -> Vec<(u64, u32)> {
        let mut findings: Vec<(u64, u32)> =
            self.violations.iter().map(|(&property, &steps)| (steps, property)).collect();
        findings.sort_unstable();
        findings.truncate(if keep_going { usize::MAX } else { 1 });
        findings
    }
}

impl Model for Graph {
    fn max_state_len(&self) -> usize {
        1500
    }

    fn initial_state(&self) -> Vec<u8> {
        Self::state(0, 0)
    }

    fn expander(&self) -> Box<dyn Expander + '_> {
        Box::new(Walker { graph: self, coverage: [0; 4] })
    }
}

struct Walker<'a> {
    graph: &'a Graph,
    /// The values of the counter seen, and a last byte that stays clear.
    coverage: [u8; 4],
}

impl Expander for Walker<'_> {
    fn expand(&mut self, state: &[u8], scope: Scope, out: &mut Successors) -> Expansion {
        let Graph { nodes, reach, reduces, has_bugs, .. } = *self.graph;
        let counter = state[4];
        let node = u32::from_le_bytes(*state.first_chunk().unwrap());
        let mut random = self.graph.random(node);
        self.coverage[usize::from(counter)] = 1;
        out.push(&Graph::state((node + 1) % nodes, counter));
        for _ in 0..random.u32(..3) {
            out.push(&Graph::state(
                (node + nodes - reach + random.u32(..2 * reach)) % nodes,
                counter,
            ));
        }
        if has_bugs && node > nodes / 2 && node % (nodes / 8) == 0 {
            let property = node / (nodes / 8) % 3;
            out.report(Violation {
                moment: if property == 1 { Moment::InState } else { Moment::InStep },
                property,
            });
        }
        if reduces && scope == Scope::Ample {
            return Expansion::Provisional;
        }
        if counter < 2 {
            out.push(&Graph::state(node, counter + 1));
        }
        // Unreduced, this bug would always be two steps away and hide the deeper ones.
        if has_bugs && reduces && counter == 1 {
            out.report(COUNTER_BUG);
        }
        Expansion::Full
    }

    fn coverage(&self) -> &[u8] {
        &self.coverage
    }
}
