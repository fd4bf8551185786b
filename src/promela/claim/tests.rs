//! Holds the translation of LTL against the meaning of formulas on lasso-shaped words.

use std::collections::BTreeSet;

use fastrand::Rng;

use crate::ir::{Claim, Expr};
use crate::promela::{Request, Sources, load};

const ATOMS: [&str; 3] = ["a", "b", "c"];

/// An infinite word: all of `letters`, and then the ones from `loop_start` on again and again. Bit
/// i of a letter is the value of atom i.
#[derive(Debug)]
struct Lasso {
    letters: Vec<u8>,
    loop_start: usize,
}

impl Lasso {
    fn random(rng: &mut Rng) -> Self {
        let letters: Vec<u8> = (0..rng.usize(1..7)).map(|_| rng.u8(..8)).collect();
        Self { loop_start: rng.usize(..letters.len()), letters }
    }

    fn after(&self, position: usize) -> usize {
        if position + 1 == self.letters.len() { self.loop_start } else { position + 1 }
    }

    fn positions(&self, from: usize, count: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(from), |&position| Some(self.after(position))).take(count)
    }
}

enum Ltl {
    Atom(usize),
    Constant(bool),
    Unary(&'static str, Box<Ltl>),
    Binary(&'static str, Box<Ltl>, Box<Ltl>),
}

impl Ltl {
    fn random(rng: &mut Rng, depth: u32) -> Self {
        let operand = |rng: &mut Rng| Box::new(Self::random(rng, depth - 1));
        match rng.u8(if depth == 0 { 0..3 } else { 0..20 }) {
            0 if rng.u8(..4) == 0 => Self::Constant(rng.bool()),
            0..3 => Self::Atom(rng.usize(..ATOMS.len())),
            3..10 => Self::Unary(rng.choice(["!", "[]", "[]", "<>", "X"]).unwrap(), operand(rng)),
            _ => {
                let operator = rng.choice(["&&", "||", "->", "<->", "U", "W", "V"]).unwrap();
                Self::Binary(operator, operand(rng), operand(rng))
            }
        }
    }

    fn text(&self) -> String {
        match self {
            Self::Atom(atom) => ATOMS[*atom].into(),
            Self::Constant(value) => value.to_string(),
            Self::Unary(operator, operand) => format!("({operator} {})", operand.text()),
            Self::Binary(operator, left, right) => {
                format!("({} {operator} {})", left.text(), right.text())
            }
        }
    }

    fn holds(&self, word: &Lasso, at: usize) -> bool {
        let mut future = word.positions(at, word.letters.len());
        match self {
            Self::Atom(atom) => word.letters[at] >> atom & 1 == 1,
            Self::Constant(value) => *value,
            Self::Unary("!", operand) => !operand.holds(word, at),
            Self::Unary("X", operand) => operand.holds(word, word.after(at)),
            Self::Unary("[]", operand) => future.all(|at| operand.holds(word, at)),
            Self::Unary(_, operand) => future.any(|at| operand.holds(word, at)),
            Self::Binary(operator, left, right) => {
                let mut pairs = future.map(|at| (left.holds(word, at), right.holds(word, at)));
                let decided = match *operator {
                    "&&" => pairs.next().map(|(l, r)| l && r),
                    "||" => pairs.next().map(|(l, r)| l || r),
                    "->" => pairs.next().map(|(l, r)| !l || r),
                    "<->" => pairs.next().map(|(l, r)| l == r),
                    "V" => pairs.find(|&(l, r)| l || !r).map(|(_, r)| r),
                    _ => pairs.find(|&(l, r)| !l || r).map(|(_, r)| r),
                };
                decided.unwrap_or(*operator != "U")
            }
        }
    }
}

/// The automaton of bad prefixes that the reader makes of a property, or `None` if it leaves the
/// property unchecked.
fn translate(property: &str) -> Option<Claim> {
    let text = format!("bit a, b, c; init {{ skip }} {property}");
    let sources = Some(Sources { files: [("m".into(), text)].into() });
    let mut loaded = load(&Request { model: "m".into(), sources, ..Request::default() }).unwrap();
    if loaded.unchecked.is_empty() { loaded.program.claims.pop() } else { None }
}

fn of_formula(formula: &str) -> Option<Claim> {
    translate(&format!("ltl {{ {formula} }}"))
}

fn value(guard: &Expr, letter: u8) -> i32 {
    match guard {
        Expr::Const(value) => *value,
        Expr::Load(place) => i32::from(letter >> place.variable & 1),
        Expr::Unary(operator, operand) => operator.apply(value(operand, letter)),
        Expr::Binary(operator, left, right) => {
            operator.apply(value(left, letter), value(right, letter)).unwrap()
        }
        other => panic!("unexpected guard {other:?}"),
    }
}

/// Whether the claim's automaton can fail on the given word.
fn fails(claim: &Claim, letters: impl IntoIterator<Item = u8>) -> bool {
    let mut states = BTreeSet::from([0]);
    for letter in letters {
        let edges = states.iter().flat_map(|&state| &claim.states[state]);
        match edges.filter(|e| value(&e.guard, letter) != 0).map(|edge| edge.target).collect() {
            Some(next) => states = next,
            None => return true,
        }
    }
    false
}

#[test]
fn an_automaton_fails_on_exactly_the_words_that_violate_its_formula() {
    let mut rng = Rng::with_seed(1);
    let mut translated = 0;
    let mut violated = 0;
    let mut satisfied = 0;
    for _ in 0..1500 {
        let formula = Ltl::random(&mut rng, 3);
        let Some(claim) = of_formula(&formula.text()) else { continue };
        translated += 1;
        for _ in 0..30 {
            let word = Lasso::random(&mut rng);
            let letters: Vec<u8> = word.positions(0, 60).map(|at| word.letters[at]).collect();
            let failed = fails(&claim, letters.iter().copied());
            assert_eq!(failed, !formula.holds(&word, 0), "{} on {word:?}", formula.text());
            *if failed { &mut violated } else { &mut satisfied } += 1;
            if claim.stutter_invariant {
                let prefix = &letters[..rng.usize(1..8)];
                let stuttered = prefix.iter().flat_map(|&letter| vec![letter; rng.usize(1..4)]);
                assert_eq!(fails(&claim, stuttered), fails(&claim, prefix.to_vec()));
            }
        }
    }
    assert!(translated > 600 && violated > 5000 && satisfied > 5000);
}

#[test]
fn safety_is_decided_by_meaning() {
    for safe in [
        "[] (a -> (b W c))",
        "! (a U b)",
        "! <> a",
        "[] a || (a U b)",
        "<> b -> (!a U b)",
        "[] ((a && !b && <> b) -> (c U b))",
        "[] (a -> X X b)",
    ] {
        assert!(of_formula(safe).is_some(), "{safe}");
    }
    for other in ["<> a", "a U b", "[] <> a", "<> [] a", "[] (a -> <> b)", "[] a -> [] b", "! [] a"]
    {
        assert!(of_formula(other).is_none(), "{other}");
    }
}

#[test]
fn an_invariant_is_one_state() {
    let claim = of_formula("[] (a -> b && !c)").unwrap();
    let edges: Vec<_> = claim.states.concat().iter().map(|edge| edge.target).collect();
    assert_eq!(edges, [None, Some(0)]);
    assert!(claim.stutter_invariant);
    assert!(!of_formula("[] (a -> X b)").unwrap().stutter_invariant);
}

#[test]
fn operators_group_as_in_spin() {
    let words = || (0..512_u16).map(|n| [n as u8 & 7, (n >> 3) as u8 & 7, (n >> 6) as u8]);
    for (bare, bracketed) in [
        ("[] a && b", "([] a) && b"),
        ("[] a W b", "([] a) W b"),
        ("a W b W c", "(a W b) W c"),
        ("a -> b -> c", "(a -> b) -> c"),
        ("a || b -> c <-> a", "((a || b) -> c) <-> a"),
        ("a && b V c", "a && (b V c)"),
        ("! a W b", "(! a) W b"),
        ("[] a == b", "[] (a == b)"),
        ("always (a implies next (b weakuntil c))", "[] (a -> X (b W c))"),
    ] {
        let first = of_formula(bare).unwrap();
        let second = of_formula(bracketed).unwrap();
        assert!(words().all(|word| fails(&first, word) == fails(&second, word)), "{bare}");
    }
}

#[test]
fn a_never_claim_reads_one_state_in_each_step() {
    let claim = |body: &str| translate(&format!("never {{ {body} }}")).unwrap();
    let later = claim("do :: a -> assert(b) :: else od");
    assert!(fails(&later, [0, 3, 1]) && !fails(&later, [0, 1, 2, 0]) && !later.stutter_invariant);
    let at_once = claim("do :: atomic { a -> assert(b) } :: else od");
    assert!(fails(&at_once, [0, 1]) && !fails(&at_once, [3, 0]) && at_once.stutter_invariant);
    let ends = claim("a; b; accept_all: skip");
    assert!(fails(&ends, [1, 2, 0]) && !fails(&ends, [1, 1, 2, 0]));
    let in_order = claim("d_step { skip; if :: a :: b -> assert(false) :: else fi }; false");
    assert!(fails(&in_order, [2]) && !fails(&in_order, [3]));
    assert!(translate("never { accept: do :: a od }").is_none());
    // One that assigns runs as it is written, and gets no automaton.
    assert!(claim("do :: a = 1 od").states.is_empty());
}
