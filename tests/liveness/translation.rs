//! Holds the automata of formulas against their meaning on lasso-shaped words.

use dreach_disk::unstable::ir::{Buchi, Form};
use dreach_disk::unstable::promela::Request;
use dreach_disk::unstable::trail::Word;
use fastrand::Rng;

use crate::formula::Formula;
use crate::reference::load;

/// `None` for a safety property.
fn automaton(formula: &str) -> Option<Buchi> {
    let request = Request { formulas: vec![formula.into()], ..Request::default() };
    match load("bit p[32]; init { skip }", request).automata.pop()?.form {
        Form::Buchi(buchi) => Some(buchi),
        Form::Body(_) => None,
    }
}

#[test]
fn an_automaton_accepts_exactly_the_words_that_violate_its_formula() {
    let (mut rng, mut seen) = (Rng::with_seed(1), [0; 2]);
    let atoms = ["p[0]", "p[1]", "p[2]"].map(String::from);
    for _ in 0..1500 {
        let [one, other] = [(); 2].map(|()| Formula::random(&mut rng, true).text(&atoms));
        let text = rng
            .choice([format!("{one} -> {other}"), format!("[] ({one} || {other})"), one])
            .unwrap();
        let Some(buchi) = automaton(&text) else { continue };
        for _ in 0..20 {
            let (mut word, len) = (Word::default(), rng.usize(1..7));
            (0..len).for_each(|_| word.push(buchi.atoms.iter().map(|_| rng.bool())));
            word.close(rng.usize(..len), len);
            let holds = word.satisfies(buchi.formula.as_ref().unwrap());
            assert_eq!(word.is_accepted_by(&buchi), !holds, "{text} on {word:?}");
            seen[usize::from(holds)] += 1;
        }
    }
    assert!(seen.iter().all(|&count| count > 4000), "{seen:?}");
}

#[test]
fn assumptions_of_recurrence_add_sets_and_no_transitions() {
    let assumptions: Vec<_> = (2..18).map(|atom| format!("([] <> p[{atom}])")).collect();
    let buchi =
        automaton(&format!("({}) -> [] (p[0] -> <> p[1])", assumptions.join(" && "))).unwrap();
    assert_eq!((buchi.states.len(), buchi.states.concat().len(), buchi.sets), (2, 3, 16));
}

#[test]
fn a_recurrence_takes_one_state() {
    assert_eq!(automaton("[] <> p[0]").unwrap().states.len(), 1);
    assert_eq!(automaton("([] <> p[1]) -> [] <> p[0]").unwrap().states.len(), 1);
}
