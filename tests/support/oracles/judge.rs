//! Puts the variations of a case to a checker, and stops at the first conflict.

use super::answer::{Answer, Checker, NoAnswer};
use super::case::Case;
use super::query::Query;
use super::rules::{self, Asked, Complaint};
use super::variations::{self, Variation};
use crate::random_model::Dice;
use std::fmt;
use xxhash_rust::xxh3::xxh3_64;

pub enum Judgement {
    Refused(String),
    /// The model has too many states without reductions. This is the answer with them, if any.
    TooLarge(Option<Box<Answer>>),
    /// The answers without reductions, and with all of them.
    Agreed {
        plain: Box<Answer>,
        reduced: Option<Box<Answer>>,
    },
    Conflict(Box<Conflict>),
}

/// Two queries whose answers cannot both be right, or one on which the checker fails.
#[derive(Clone, Debug)]
pub struct Conflict {
    /// What was changed to get from `plain` to `varied`.
    pub change: &'static str,
    pub aspect: &'static str,
    pub detail: String,
    pub plain: Query,
    pub varied: Query,
}

const FAILURE: &str = "the checker fails";

/// The same case always gets the same variations.
pub fn judge(checker: &dyn Checker, case: &Case) -> Judgement {
    compare_all(checker, case).unwrap_or_else(Judgement::Conflict)
}

fn compare_all(checker: &dyn Checker, case: &Case) -> Result<Judgement, Box<Conflict>> {
    let usual = variations::usual(&case.query);
    let dice = &mut Dice::new(xxh3_64(case.text.as_bytes()));
    let mut plain = Plain { checker, model: &case.text, query: case.query.clone(), answer: None };
    match checker.check(&case.text, &case.query) {
        Ok(answer) => plain.answer = Some(answer),
        Err(NoAnswer::Refused(why)) => return Ok(Judgement::Refused(why)),
        Err(NoAnswer::Failed(why)) => {
            return Err(plain.conflict(&("nothing", case.query.clone()), (FAILURE, why)));
        }
        // The reduced search may still be small, and then its trails must replay.
        Err(NoAnswer::TooLarge) => {
            let reduced = plain.compare(&usual)?;
            if checker.has_search_flags() {
                for variation in &variations::of_search(&case.query, dice) {
                    plain.compare(variation)?;
                }
            }
            return Ok(Judgement::TooLarge(reduced.map(Box::new)));
        }
    }
    let reduced = plain.compare(&usual)?;
    let is_symmetric = reduced.as_ref().is_some_and(|it| it.uses_symmetry || it.has_restarted);
    let has_cycles =
        case.query.load(&case.text).is_ok_and(|loaded| !loaded.program.automata.is_empty());

    let mut all = variations::of_reductions(&case.query, is_symmetric, dice);
    all.extend(variations::of_properties(case, has_cycles, dice));
    if checker.has_search_flags() {
        all.extend(variations::of_search(&case.query, dice));
        all.push(variations::without_safety(case, dice));
    }
    for variation in &all {
        plain.compare(variation)?;
    }
    if checker.has_search_flags() {
        compare_first_trails(&plain, &usual, reduced.as_ref())?;
    }
    let plain = plain.answer.expect("the plain search has finished");
    Ok(Judgement::Agreed { plain: plain.into(), reduced: reduced.map(Box::new) })
}

/// A real search that stops at the first violation has one trail, which only another such search
/// can be held against.
fn compare_first_trails(
    plain: &Plain,
    usual: &Variation,
    reduced: Option<&Answer>,
) -> Result<(), Box<Conflict>> {
    let Some(reduced) = reduced.filter(|answer| !answer.failures.is_empty()) else { return Ok(()) };
    let query = Query { keep_going: false, ..plain.query.clone() };
    let answer = plain.compare(&("--keep-going", query.clone()))?;
    Plain { query, answer, ..*plain }.hold_against(usual, reduced)
}

/// The search without reductions, against which the others are held.
struct Plain<'a> {
    checker: &'a dyn Checker,
    model: &'a str,
    query: Query,
    answer: Option<Answer>,
}

impl Plain<'_> {
    /// The answer to a variation, if it has one and that agrees.
    fn compare(&self, variation: &Variation) -> Result<Option<Answer>, Box<Conflict>> {
        let (_, query) = variation;
        match self.checker.check(self.model, query) {
            Ok(answer) => self.hold_against(variation, &answer).map(|()| Some(answer)),
            Err(NoAnswer::Failed(why)) => Err(self.conflict(variation, (FAILURE, why))),
            Err(NoAnswer::Refused(why))
                if self.answer.is_some() && query.has_properties_of(&self.query) =>
            {
                Err(self.conflict(variation, ("refusal", why)))
            }
            Err(NoAnswer::Refused(_) | NoAnswer::TooLarge) => Ok(None),
        }
    }

    fn hold_against(&self, variation: &Variation, answer: &Answer) -> Result<(), Box<Conflict>> {
        let Some(own) = &self.answer else { return Ok(()) };
        let plain = Asked { query: &self.query, answer: own };
        let varied = Asked { query: &variation.1, answer };
        rules::compare(plain, varied).map_err(|complaint| self.conflict(variation, complaint))
    }

    fn conflict(&self, (change, varied): &Variation, (aspect, detail): Complaint) -> Box<Conflict> {
        let plain = self.query.clone();
        Box::new(Conflict { change, aspect, detail, plain, varied: varied.clone() })
    }
}

impl Conflict {
    /// Conflicts of one kind are likely to have one cause.
    pub fn kind(&self) -> String {
        format!("{}: {}", self.change, self.aspect)
    }

    /// Puts the same two queries about a model, and gives their conflict if it is of this kind.
    pub fn repeat(&self, checker: &dyn Checker, model: &str) -> Option<Self> {
        let answer = match self.aspect {
            FAILURE => None,
            _ => Some(checker.check(model, &self.plain).ok()?),
        };
        let plain = Plain { checker, model, query: self.plain.clone(), answer };
        let conflict = plain.compare(&(self.change, self.varied.clone())).err()?;
        (conflict.aspect == self.aspect).then_some(*conflict)
    }

    /// The same conflict with one flag fewer in both queries, for each flag that both have.
    pub fn with_fewer_flags(&self) -> Vec<Self> {
        let cuts: [fn(&mut Query); 7] = [
            |query| _ = query.formulas.drain(..query.formulas.len().min(1)),
            |query| _ = query.invariants.drain(..query.invariants.len().min(1)),
            |query| query.liveness = false,
            |query| query.non_progress = false,
            |query| query.fairness = Default::default(),
            |query| query.lossy_send = false,
            |query| query.checks = Query::default().checks,
        ];
        let apply = |cut: fn(&mut Query)| {
            let mut fewer = self.clone();
            cut(&mut fewer.plain);
            cut(&mut fewer.varied);
            (fewer.plain != self.plain && fewer.varied != self.varied).then_some(fewer)
        };
        cuts.into_iter().filter_map(apply).collect()
    }
}

impl fmt::Display for Conflict {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        writeln!(out, "{}: {}", self.kind(), self.detail)?;
        writeln!(out, "first: {}", self.plain.describe())?;
        write!(out, "then:  {}", self.varied.describe())
    }
}
