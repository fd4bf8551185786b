//! A plain in-memory search of a product, by the marks on its steps.

use dreach_disk::{Expansion, Model, ProcessSet, Scope, Successors};

use crate::components::{Arc, Numbering, has_cycle};

struct Step {
    to: usize,
    sets: u64,
    movers: ProcessSet,
    permutation: Vec<u8>,
}

pub struct Searched {
    pub states: usize,
    pub is_violated: bool,
}

/// A provisional ample set stands if one successor is in the next level, as it does for safety.
pub fn search(model: &dyn Model) -> Searched {
    let (mut expander, mut out) = (model.expander(), Successors::default());
    let (mut states, mut level_end) = (Numbering::new([model.initial_state()]), 1);
    let (mut marked, mut fails) = (Vec::<(ProcessSet, Vec<Step>)>::new(), false);
    while let Some(state) = states.items.get(marked.len()).cloned() {
        if marked.len() == level_end {
            level_end = states.items.len();
        }
        let mut targets = Vec::new();
        for scope in [Scope::Ample, Scope::Full] {
            out.clear();
            let expansion = expander.expand(&state, scope, &mut out);
            targets = (0..out.len()).map(|index| states.number(out.get(index).to_vec())).collect();
            if expansion != Expansion::Provisional || targets.iter().any(|&to| to >= level_end) {
                break;
            }
        }
        assert_eq!(out.failure(), None);
        fails |= out.violations().iter().any(|found| found.moment == dreach_disk::Moment::InState);
        let steps = out.edges().map(|(index, edge)| Step {
            to: targets[index],
            sets: edge.sets,
            movers: edge.movers,
            permutation: edge.permutation.to_vec(),
        });
        marked.push((out.enabled(), steps.collect()));
    }
    let has_lasso = model.acceptance().is_some_and(|acceptance| {
        has_cycle(&unfolded(&marked, acceptance.processes), acceptance.sets, acceptance.fairness)
    });
    Searched { states: marked.len(), is_violated: fails || has_lasso }
}

/// Undoes the symmetry: a node is a state together with a name for each of its processes.
fn unfolded(marked: &[(ProcessSet, Vec<Step>)], processes: usize) -> Vec<Arc> {
    let identity: Vec<u8> = (0..processes as u8).collect();
    let mut nodes = Numbering::new((0..marked.len()).map(|state| (state, identity.clone())));
    let (mut arcs, mut from) = (Vec::new(), 0);
    while let Some((state, names)) = nodes.items.get(from).cloned() {
        let named = |pids: ProcessSet| pids.iter().map(|pid| usize::from(names[pid])).collect();
        let (enabled, steps) = &marked[state];
        for step in steps {
            let mut next = names.clone();
            step.permutation
                .iter()
                .zip(&names)
                .for_each(|(&to, &name)| next[usize::from(to)] = name);
            let to = nodes.number((step.to, next));
            arcs.push(Arc {
                from,
                to,
                sets: step.sets,
                movers: named(step.movers),
                enabled: named(*enabled),
            });
        }
        from += 1;
    }
    arcs
}
