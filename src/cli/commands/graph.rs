//! The command `graph`: reads a model, has `picture` build the graphs that the flags ask for, and
//! writes them as DOT.

use std::collections::{BTreeMap, BTreeSet};

use super::model;
use crate::cli::args::Graph;
use crate::cli::error::{Error, Exit};
use crate::cli::picture::{automata, dot, states};
use crate::cli::terminal::{Terminal, units};
use crate::ir::{CycleKind, Program};
use crate::promela::Request;
use crate::run::job;

const DEFAULT_STATES: u64 = 100;
/// The limit of `--max-states`. The graph is built in memory, and Graphviz gives up long before
/// this.
const MOST_STATES: u64 = 100_000;

pub fn graph(args: &Graph, terminal: &Terminal) -> Result<Exit, Error> {
    let max_states = args.max_states.or(args.states.then_some(DEFAULT_STATES));
    if max_states > Some(MOST_STATES) {
        let most = units::count(MOST_STATES);
        return Err(job::Error::usage(format!("a picture holds at most {most} states")).into());
    }
    let mut request = model::request(&args.model, &args.reading)?;
    // Liveness claims get their automata only when they are asked for.
    request.liveness = !args.claims.is_empty();
    let model = model::unreduced(request, args.reading.check)?;
    model::warn(&model, terminal);
    let graphs = match max_states {
        Some(max_states) => {
            let (graph, is_whole) =
                states::graph(&model.system, max_states as usize).map_err(job::Error::from)?;
            if !is_whole {
                let title = &graph.title;
                terminal.warn(&format!("the picture has only {title}; --max-states sets that"));
            }
            vec![graph]
        }
        None => chosen(args, &model.setup.request, model.system.program())?,
    };
    terminal.deliver(args.output.as_deref(), |out| dot::write(out, &graphs))?;
    Ok(Exit::Success)
}

/// The graphs of the proctypes and claims that the flags name or add. Without any such flag, the
/// graphs of all proctypes.
fn chosen(
    args: &Graph,
    request: &Request,
    program: &Program,
) -> Result<Vec<dot::Graph>, job::Error> {
    let invariants = request.invariant_names();
    let safety = program
        .claims
        .iter()
        .map(|one| (&one.name, one.is_added || invariants.contains(&one.name)));
    let liveness = program.automata.iter().filter(|one| one.kind == CycleKind::Claim);
    let claims: BTreeMap<_, _> =
        safety.chain(liveness.map(|one| (&one.name, one.is_added))).collect();
    let added = claims.iter().filter_map(|(&name, &is_added)| is_added.then_some(name));
    let wanted: BTreeSet<_> = args.claims.iter().chain(&args.reading.ltl).chain(added).collect();

    let mut graphs = Vec::new();
    for name in &args.processes {
        let mut proctypes = program.proctypes.iter();
        let proctype = proctypes.find(|proctype| proctype.name == *name);
        let names = program.proctypes.iter().map(|proctype| &proctype.name);
        graphs.push(automata::of_proctype(
            program,
            proctype.ok_or_else(|| unknown("proctype", name, names))?,
        ));
    }
    for name in wanted {
        let graph = automata::of_claim(program, name);
        graphs.push(graph.ok_or_else(|| unknown("claim", name, claims.keys().copied()))?);
    }
    if graphs.is_empty() {
        graphs.extend(program.proctypes.iter().map(|one| automata::of_proctype(program, one)));
    }
    Ok(graphs)
}

/// The error for a name that the model does not have. It lists the `known` names of that `kind`.
fn unknown<'a>(kind: &str, name: &str, known: impl Iterator<Item = &'a String>) -> job::Error {
    let known: Vec<_> = known.map(String::as_str).collect();
    let known = if known.is_empty() { "none".into() } else { known.join(", ") };
    job::Error::usage(format!("there is no {kind} `{name}`; the model has {known}"))
}
