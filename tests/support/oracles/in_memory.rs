//! Answers a query in this process, with the plain searches of the tests.
//!
//! That is many times faster than the real program, and tests the reader, the reductions, the
//! product and the replay of finite trails. It does not test the real searches, their lassos, or the
//! job that joins them.

use super::answer::{self, Answer, Checker, Failure, Kind, Length, NoAnswer};
use super::query::Query;
use crate::explore::{Exploration, Proviso, Unfinished, options, try_explore};
use crate::product;
use dreach_disk::Moment;
use dreach_disk::unstable::ir::{Automaton, Product, Program, Safety};
use dreach_disk::unstable::system::{Checks, FailureKind, Options, System};

pub struct InMemory {
    pub max_states: usize,
}

/// A system that has been searched to its end.
struct Searched {
    system: System,
    found: Exploration,
}

impl Checker for InMemory {
    /// As in the real program, the first liveness property shares the search for safety unless the
    /// query keeps going. Unlike there, every search goes on to its end.
    fn check(&self, model: &str, query: &Query) -> Result<Answer, NoAnswer> {
        let loaded = query.load(model).map_err(NoAnswer::Refused)?;
        let mut program = loaded.program;
        program.automata.retain(|automaton| query.checks.claim || automaton.is_added);
        let partial = loaded.unchecked.into_iter().map(|unchecked| unchecked.name).collect();
        let mut answer = Answer { partial, ..Answer::default() };

        let with_product = |automaton: &Automaton, safety| Program {
            product: Some(Product::new(automaton.clone(), query.fairness, safety)),
            ..program.clone()
        };
        let shared = if query.keep_going { 0 } else { program.automata.len().min(1) };
        answer.shares_search = shared > 0;
        let first = match &program.automata[..shared] {
            [automaton] => with_product(automaton, Safety::Decided),
            _ => program.clone(),
        };
        let for_safety = Options {
            checks: query.checks,
            keep_going: query.keep_going,
            ..options(query.reductions)
        };
        let first = self.search(first, for_safety, &mut answer)?;
        first.decide_safety(query, &mut answer)?;
        first.decide_cycles(&mut answer);

        let for_cycles = Options {
            checks: Checks { assert: false, deadlock: false, claim: false },
            keep_going: false,
            ..for_safety
        };
        for automaton in &program.automata[shared..] {
            let product = with_product(automaton, Safety::Ignored);
            let searched = self.search(product, for_cycles, &mut answer)?;
            // Only the automaton can fail here, and the real search would end at that failure.
            for (failure, _) in searched.failures()? {
                answer.violate(failure.property());
                answer.violate(&automaton.name);
            }
            searched.decide_cycles(&mut answer);
        }
        Ok(answer)
    }

    fn has_search_flags(&self) -> bool {
        false
    }
}

impl InMemory {
    fn search(
        &self,
        program: Program,
        options: Options,
        answer: &mut Answer,
    ) -> Result<Searched, NoAnswer> {
        let system =
            System::new(program, options).map_err(|error| NoAnswer::Refused(error.to_string()))?;
        match try_explore(&system, Proviso::Queued, self.max_states) {
            Ok(found) => {
                answer.uses_por |= system.reductions_in_effect().por;
                answer.uses_symmetry |= system.reductions_in_effect().symmetry;
                Ok(Searched { system, found })
            }
            Err(unfinished) => match unfinished.restart(options) {
                Some(options) => {
                    answer.has_restarted = true;
                    self.search(system.program().clone(), options, answer)
                }
                None => Err(match unfinished {
                    Unfinished::Internal(message) => NoAnswer::Failed(message),
                    _ => NoAnswer::TooLarge,
                }),
            },
        }
    }
}

impl Searched {
    /// Replays the trail to each failure.
    fn failures(&self) -> Result<Vec<(Failure, Length)>, NoAnswer> {
        let program = self.system.program();
        let replay = |&property: &u32| {
            let (steps, failure) =
                self.found.replay(&self.system, property).map_err(NoAnswer::Failed)?;
            let kind = match failure.kind {
                FailureKind::Assertion => Kind::Assertion,
                FailureKind::Deadlock => Kind::Deadlock,
                FailureKind::Claim => Kind::Claim,
                FailureKind::Runtime => Kind::Runtime,
            };
            let at = answer::statement(program, failure.site);
            let length =
                Length { steps: steps as u64, is_called_shortest: self.system.keeps_shortest() };
            Ok((Failure::new(program, kind, at, failure.claim.as_deref()), length))
        };
        self.found.violations.keys().map(replay).collect()
    }

    fn decide_safety(&self, query: &Query, answer: &mut Answer) -> Result<(), NoAnswer> {
        let program = self.system.program();
        for (failure, length) in self.failures()? {
            answer.add_failure(failure, length);
        }
        // A model without a failure has trails too.
        self.found.follow(&self.system, self.found.states.len() - 1).map_err(NoAnswer::Failed)?;
        let unreached = self.system.unreached(&self.found.coverage).into_iter();
        answer.unreached =
            Some(unreached.map(|(_, site)| answer::statement(program, site)).collect());

        // Failures that symmetry takes to one another are told apart only when all are wanted.
        answer.has_all_failures = query.keep_going || !answer.uses_symmetry || !answer.is_violated;
        if !answer.has_all_failures {
            return Ok(());
        }
        answer.verify(answer::PROCESS_ERRORS);
        answer.verify(answer::CLAIM_ERRORS);
        if query.checks.assert {
            answer.verify(answer::ASSERTIONS);
        }
        if query.checks.deadlock {
            answer.verify(answer::DEADLOCKS);
        }
        for claim in program.claims.iter().filter(|claim| query.checks.claim || claim.is_added) {
            if program.automata.iter().all(|automaton| automaton.name != claim.name) {
                answer.verify(&claim.name);
            }
        }
        Ok(())
    }

    /// Leaves the property undecided if some state fails, which the search for cycles would count.
    fn decide_cycles(&self, answer: &mut Answer) {
        let Some(Product { automaton, .. }) = &self.system.program().product else { return };
        let mut violations = self.found.violations.values();
        if violations.any(|(violation, _)| violation.moment == Moment::InState) {
            return;
        }
        if product::search(&self.system).is_violated {
            answer.violate(&automaton.name);
        } else if answer.has_all_failures {
            answer.verify(&automaton.name);
        }
    }
}
