//! Each test seeds one fault into a system that is otherwise right, and the audit must name it.

use crate::code::Reset;
use crate::ir::{Action, Expr};
use crate::ir::{Product, Safety};
use crate::model::Fairness;
use crate::model::{Failure, Model, Scope, Successors};
use crate::promela::{self, Request, Sources};
use crate::reduce::por::Plan;
use crate::system::{Audit, Engine, Options, Reductions, System};
use std::collections::{HashSet, VecDeque};
use std::time::Duration;

const NONE: Reductions = Reductions { dead: false, por: false, symmetry: false };
const POR: Reductions = Reductions { por: true, ..NONE };
const SYMMETRY: Reductions = Reductions { symmetry: true, ..NONE };

fn options(reductions: Reductions) -> Options {
    Options { reductions, engine: Engine::Interpreter, audit: Audit::All, ..Options::default() }
}

fn system(text: &str, options: Options) -> System {
    let sources = Sources { files: [("m.pml".into(), text.into())].into() };
    let request = Request { model: "m.pml".into(), sources: Some(sources), ..Request::default() };
    System::new(promela::load(&request).unwrap().program, options).unwrap()
}

/// The states and the coverage of a search that accepts every ample set, or the audit's message.
fn search(system: &System) -> Result<(usize, Vec<u8>), String> {
    let mut expander = system.expander();
    let mut out = Successors::default();
    let mut seen = HashSet::new();
    let mut queue = VecDeque::from([system.initial_state()]);
    while let Some(state) = queue.pop_front() {
        if seen.insert(state.clone()) {
            out.clear();
            expander.expand(&state, Scope::Ample, &mut out);
            if let Some(Failure::Internal(message)) = out.failure() {
                return Err(message.clone());
            }
            queue.extend(out.iter().map(<[u8]>::to_vec));
        }
    }
    Ok((seen.len(), expander.coverage().to_vec()))
}

/// The audit must pass the system as it is, and say all of `parts` once it is corrupted.
#[track_caller]
fn caught(mut system: System, corrupt: impl FnOnce(&mut System), parts: &[&str]) {
    search(&system).unwrap();
    corrupt(&mut system);
    let message = search(&system).expect_err("the audit misses the fault");
    assert!(parts.iter().all(|part| message.contains(part)), "{message}");
}

fn forget_conflicts(system: &mut System) {
    system.plan.as_mut().unwrap().forget_conflicts();
}

/// Gives a system the plan or the group of another that has the same layout.
fn with_analyses_of(text: &str) -> impl FnOnce(&mut System) {
    move |broken| {
        let other = system(text, broken.options);
        assert!(other.plan.is_some() || other.symmetry.is_some());
        broken.plan = other.plan;
        broken.symmetry = other.symmetry;
    }
}

/// Makes the statement on a line reset the variable `x`.
fn reset_x_at(line: u32) -> impl FnOnce(&mut System) {
    move |system| {
        let System { program, code, has_resets, .. } = system;
        let is_x = |variable: usize| program.variables[variable].name == "x";
        let cell = code.cells.iter().find(|cell| cell.variable.is_some_and(is_x)).unwrap();
        let reset =
            Reset { offset: cell.offset(0).unwrap(), count: 1, scalar: cell.scalar, value: 0 };
        let edges = code.instances.iter_mut().flat_map(|instance| &mut instance.edges);
        edges
            .filter(|edge| program.sites[edge.site].line == line)
            .for_each(|edge| edge.resets.push(reset));
        *has_resets = true;
    }
}

const IDLE: &str = "\nactive proctype idle() { bit x; x = 1; x = 0 }";

#[test]
fn an_ample_step_that_conflicts_a_few_steps_on_is_caught() {
    let text = "byte g;
        active proctype p() { g = 1 }
        active proctype q() { bit x; x = 1; x = 0; x = 1; g = 2 }";
    let system = system(&(text.to_owned() + IDLE), options(Reductions { dead: true, ..POR }));
    caught(system, forget_conflicts, &["m.pml:2:", "`por`", "does not commute", "--reduce dead"]);
}

#[test]
fn an_ample_step_that_hides_a_failure_is_caught() {
    let text = "byte g;
        active proctype p() { g = 1 }
        active proctype q() { assert(g == 1) }";
    let system = system(&(text.to_owned() + IDLE), options(POR));
    caught(system, forget_conflicts, &["m.pml:2:", "hides a failure", "--reduce none"]);
}

#[test]
fn an_option_that_a_step_left_out_enables_is_caught() {
    let text = "byte g;
        active proctype p() { bit x; if :: x = 1 :: g == 1 fi }
        active proctype q() { g = 1 }";
    let system = system(&(text.to_owned() + IDLE), options(POR));
    caught(system, forget_conflicts, &["m.pml:2:", "a new outcome"]);
}

#[test]
fn a_merged_step_that_a_claim_can_see_is_caught() {
    let text = |read| {
        format!(
            "byte g, h;
            active proctype p() {{ h = 1;
              g = 1; g = 0 }}
            ltl l {{ [] ({read} != 2 - h) }}"
        )
    };
    let system = system(&(text("g") + IDLE), options(POR));
    caught(system, with_analyses_of(&(text("0") + IDLE)), &["m.pml:3:", "a claim can see it"]);
}

#[test]
fn a_cycle_of_ample_sets_without_a_proviso_is_caught() {
    let text = "active proctype p() { bit x; do :: x = 0 :: x = 1 od }".to_owned() + IDLE;
    let corrupt = |system: &mut System| system.plan.as_mut().unwrap().forget_cycles();
    let text = text.replace("x = 1; x = 0", "do :: x = 1 :: x = 0 od");
    caught(system(&text, options(POR)), corrupt, &["m.pml:1:", "cycle"]);
}

#[test]
fn a_permutation_that_is_no_symmetry_is_caught() {
    let text = |statement| {
        format!(
            "byte a[3]; active [3] proctype p() {{ end: do :: a[_pid] = 1 - a[_pid] od }}
             active proctype q() {{ bit b; end: do :: {statement} od }}"
        )
    };
    for (symmetric, broken, what) in [
        ("b = a[0] + a[1] + a[2]", "b = a[0] + a[1] + a[1]", "to a step"),
        ("assert(a[0] + a[1] + a[2] < 9); b = 0", "assert(a[0] + a[1] + a[1] < 2); b = 0", "fails"),
    ] {
        let system = system(&text(broken), options(SYMMETRY));
        let symmetric = text(symmetric);
        caught(system, with_analyses_of(&symmetric), &["m.pml:2:", "`symmetry`", what]);
    }
}

#[test]
fn a_permutation_that_hides_a_failure_or_a_vacuous_assertion_is_caught() {
    let text = "bit a, b;
        active proctype p() { do :: a = !a :: assert(a) od }
        active proctype q() { do :: b = !b :: assert(b) od }";
    let all_wanted = |system: &mut System| system.options.keep_going = true;
    caught(system(text, options(SYMMETRY)), all_wanted, &["whether this statement fails"]);
    let text = text.replace("assert(a)", "a; assert(a)").replace("assert(b)", "b; assert(b)");
    let unknown = |system: &mut System| system.images_are_reachable = false;
    caught(system(&text, options(SYMMETRY)), unknown, &["count as reached"]);
}

#[test]
fn a_reset_of_a_value_that_is_read_much_later_is_caught() {
    let text = "active proctype p() { byte x, n;
        x = 7;
        do :: n < 5 -> n++ :: else -> break od;
        assert(x == 7) }"
        .to_owned();
    let system = system(&(text + IDLE), options(Reductions { dead: true, symmetry: true, ..NONE }));
    caught(system, reset_x_at(2), &["m.pml:4:", "`dead`", "--reduce symmetry"]);
}

#[test]
fn compiled_code_that_differs_is_caught() {
    let text = "byte g; active proctype p() { g = 1;\n g = 2 }";
    let system = system(text, Options { engine: Engine::Jit, ..options(NONE) });
    // The first search has compiled the code, so this changes only what the interpreter does.
    let corrupt = |system: &mut System| {
        let Action::Assign(_, value) = &mut system.code.instances[0].edges[1].action else {
            panic!()
        };
        *value = Expr::Const(3);
    };
    caught(system, corrupt, &["m.pml:2:", "compiled code", "--engine interpreter"]);
}

#[test]
fn the_sample_catches_a_fault_when_it_has_time_and_changes_no_count() {
    let text = "active proctype p() { byte x, n; do :: x = 1;\n n++;\n assert(x) od }";
    let with = |audit| system(text, Options { audit, ..options(NONE) });
    let mut sampled = with(Audit::Sample);
    sampled.built -= Duration::from_secs(20);
    assert_eq!(search(&with(Audit::All)), search(&with(Audit::None)));
    caught(sampled, reset_x_at(2), &["m.pml:3:"]);

    let mut overdrawn = with(Audit::Sample);
    *overdrawn.audit_nanos.get_mut() = u64::MAX / 2;
    reset_x_at(2)(&mut overdrawn);
    assert!(search(&overdrawn).is_ok());
}

/// A system whose first automaton is in a product, under `fairness`.
fn product(text: &str, fairness: Fairness) -> System {
    let sources = Sources { files: [("m.pml".into(), text.into())].into() };
    let request = Request {
        model: "m.pml".into(),
        sources: Some(sources),
        liveness: true,
        ..Request::default()
    };
    let mut program = promela::load(&request).unwrap().program;
    program.product = Some(Product::new(program.automata[0].clone(), fairness, Safety::Ignored));
    System::new(program, options(POR)).unwrap()
}

/// Gives a system the plan that it would have without fairness.
fn forget_fairness(text: &str) -> impl FnOnce(&mut System) {
    move |system| system.plan = product(text, Fairness::None).plan
}

#[test]
fn a_step_that_decides_a_timeout_under_weak_fairness_is_caught() {
    let text = "bit done; ltl { <> done }
        active proctype p() { bit x; x = 1; do :: timeout -> x = !x od }
        active proctype q() { timeout -> done = 1 }";
    caught(
        product(text, Fairness::Weak),
        forget_fairness(text),
        &["m.pml:2:", "fairness can see it"],
    );
}

#[test]
fn an_arrival_at_a_late_offer_under_strong_fairness_is_caught() {
    let text = "chan c = [0] of { bit }; bit done; ltl { <> done }
        active proctype p() { bit x; do :: x = !x; atomic { skip; c!1 } od }
        active proctype q() { do :: c?_ od }";
    caught(
        product(text, Fairness::Strong),
        forget_fairness(text),
        &["m.pml:2:", "fairness can see it"],
    );
}

#[test]
fn an_error_that_a_claim_meets_only_in_a_repeated_state_is_caught() {
    let text = |index| {
        format!(
            "byte a[2], i; bit p; active proctype P() {{ atomic {{ p = 1; i = 2 }}; atomic {{ p = 0; i = 0; a[0] = 0 }} }}
             never {{ do :: !p :: p -> break od; do :: a[{index}] > 0 && !p -> break :: true od }}{IDLE}"
        )
    };
    let fallible = text("i");
    let safe = text("0");
    caught(
        system(&fallible, options(POR)),
        with_analyses_of(&safe),
        &["m.pml:2:", "state is repeated"],
    );
}

#[test]
fn a_removal_that_is_wrongly_left_out_is_caught() {
    let text = "active proctype p() { end: _nr_pr == 1 } active proctype q() { skip }";
    let system = system(text, options(Reductions { dead: true, ..NONE }));
    caught(
        system,
        |system| system.removals = false,
        &["m.pml:1:", "has been removed", "--reduce none"],
    );
}

#[test]
fn a_model_that_is_wrongly_taken_for_anonymous_is_caught() {
    let text = "chan first = 1; byte n;
        proctype a() { chan c = [1] of { bit }; end: c?_ }
        proctype b() { chan c = [1] of { bit }; end: c?_; n++ }
        active proctype x() { run a(); n++ }
        active proctype y() { run b(); n++ }
        active proctype z() { n == 2; first!1; end: false }";
    let corrupt = |system: &mut System| {
        system.code.anonymous = true;
        let plan = Plan::new(&system.program, &system.code, true);
        system.plan = plan.retain(&system.code, |_, _| Some(true), |site| site);
    };
    caught(
        system(text, options(POR)),
        corrupt,
        &["`por`", "order in which processes were started"],
    );
}
