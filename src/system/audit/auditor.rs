//! Wraps an expander, picks the states to audit, and keeps the sample within its share of the time.

use super::compiled::{self, Given};
use super::finding::{Checked, Culprit, Stop};
use super::oracle::Oracle;
use super::{ample, claims, dead, permutation, removals};
use crate::execute::Engine;
use crate::hash::xxh3_64;
use crate::model::{Expander, Expansion, Failure, Scope, Successors};
use crate::system::definition::System;
use crate::system::options::Audit;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

/// The sample gets one part in this many of the time, for all workers together, since each of them
/// soon waits for the slowest. The promise is 2%, which leaves room for a check that runs over.
const TIME_SHARE: u32 = 100;
/// A fingerprint puts its state in one of this many classes. The first is audited if there is time for one
/// audit, the second if there is time for two, and so on.
const CLASSES: u64 = 4;
/// While no time is left, more and more states pass before the clock is read again. This is the most.
const MAX_PASSING: u32 = 255;
/// A check cannot stop within one interpreted expansion, which can take as long as this many compiled ones.
const INTERPRETER_SLOWDOWN: u32 = 50;
const SHORTEST_AUDIT: Duration = Duration::from_micros(50);
const CHECKS: [Culprit; 5] =
    [Culprit::Compiler, Culprit::Removals, Culprit::Dead, Culprit::Symmetry, Culprit::Por];

/// Makes an expander like the audited one, but for its engine.
pub(in crate::system) type MakeExpander<'a> = fn(&'a System, Engine) -> Box<dyn Expander + 'a>;

pub(in crate::system) struct Audited<'a, E> {
    inner: E,
    system: &'a System,
    /// The states to pass before the next is considered.
    passing: u32,
    /// The value that `passing` gets the next time that a state is turned down.
    patience: u32,
    /// The time to wait for before another audit, so that it is likely to finish.
    wanted: Duration,
    make_expander: MakeExpander<'a>,
    tools: Option<Box<Tools<'a>>>,
}

struct Tools<'a> {
    oracle: Oracle<'a>,
    interpreter: Box<dyn Expander + 'a>,
}

impl<'a, E: Expander> Audited<'a, E> {
    pub fn new(system: &'a System, inner: E, make_expander: MakeExpander<'a>) -> Self {
        Self {
            inner,
            system,
            passing: 0,
            patience: 0,
            wanted: SHORTEST_AUDIT,
            make_expander,
            tools: None,
        }
    }

    #[inline(never)]
    fn consider(&mut self, state: &[u8], scope: Scope, out: &mut Successors) -> Expansion {
        let fingerprint = xxh3_64(state);
        let audit = self.system.options.audit;
        let before = (out.len(), out.violations().len());
        let began = Instant::now();
        let expansion = self.inner.expand(state, scope, out);
        let given = Given { state, scope, expansion, out, before };
        let checked = match audit {
            _ if out.failure().is_some() => Ok(()),
            Audit::All => self.audit(&given, 0, None),
            _ => self.audit_in_time(&given, fingerprint, began.elapsed()),
        };
        if let Err(Stop::Failed(finding)) = checked {
            out.give_up(Failure::Internal(finding.message(self.system)));
        }
        expansion
    }

    fn audit_in_time(&mut self, given: &Given, fingerprint: u64, expanding: Duration) -> Checked {
        let now = Instant::now();
        let spent = &self.system.audit_nanos;
        let earned = (now - self.system.built) / TIME_SHARE;
        let left = earned.saturating_sub(Duration::from_nanos(spent.load(Relaxed)));
        let wanted = self.wanted.max(expanding * INTERPRETER_SLOWDOWN);
        if left < wanted * (1 + (fingerprint % CLASSES) as u32) {
            self.passing = self.patience;
            self.patience = MAX_PASSING.min(2 * self.patience + 1);
            return Ok(());
        }
        // The time is booked first, so that no other worker counts on it too.
        let allowed = left.min(4 * wanted);
        spent.fetch_add(allowed.as_nanos() as u64, Relaxed);
        let checked = self.audit(given, (fingerprint / CLASSES) as usize, Some(now + allowed));
        let taken = now.elapsed();
        spent.fetch_add(taken.as_nanos() as u64, Relaxed);
        spent.fetch_sub(allowed.as_nanos() as u64, Relaxed);
        self.wanted = if taken < allowed { (self.wanted + taken) / 2 } else { 2 * allowed }
            .max(SHORTEST_AUDIT);
        checked
    }

    /// Makes all checks, from the `first` on, so that a lack of time does not always hit the same.
    fn audit(&mut self, given: &Given, first: usize, deadline: Option<Instant>) -> Checked {
        let system = self.system;
        let make_expander = self.make_expander;
        let tools = self.tools.get_or_insert_with(|| {
            let oracle = Oracle::new(system, Engine::Interpreter);
            Box::new(Tools { oracle, interpreter: make_expander(system, Engine::Interpreter) })
        });
        for &culprit in CHECKS.iter().cycle().skip(first % CHECKS.len()).take(CHECKS.len()) {
            tools.oracle.begin(deadline);
            if let failed @ Err(Stop::Failed(_)) = tools.check(culprit, given) {
                return failed;
            }
        }
        Ok(())
    }
}

impl Tools<'_> {
    fn check(&mut self, culprit: Culprit, given: &Given) -> Checked {
        let oracle = &mut self.oracle;
        let interpreter = &mut *self.interpreter;
        let system = oracle.system;
        oracle.has_time()?;
        match (culprit, &system.symmetry, &system.plan) {
            (Culprit::Compiler, ..) if system.options.engine != Engine::Interpreter => {
                compiled::check(oracle, interpreter, given)
            }
            (Culprit::Removals, ..) if !system.removals => {
                removals::check_left_out(oracle, given.state)
            }
            (Culprit::Dead, ..) if system.has_resets => {
                dead::check_start(oracle)?;
                dead::check(oracle, given.state)
            }
            (Culprit::Symmetry, Some(symmetry), _) => {
                permutation::check(oracle, symmetry, given.state)
            }
            (Culprit::Por, _, Some(plan)) => {
                if !system.code.monitor.bytes.is_empty() {
                    claims::check_repetition(oracle, given.state)?;
                }
                ample::check(oracle, plan, given.state, given.expansion)?;
                if given.expansion == Expansion::Ample {
                    ample::check_acyclic(oracle, interpreter, given.state)?;
                }
                Ok(())
            }
            _ => Ok(()),
        }
    }
}

impl<E: Expander> Expander for Audited<'_, E> {
    #[inline]
    fn expand(&mut self, state: &[u8], scope: Scope, out: &mut Successors) -> Expansion {
        if self.passing == 0 {
            return self.consider(state, scope, out);
        }
        self.passing -= 1;
        self.inner.expand(state, scope, out)
    }

    fn coverage(&self) -> &[u8] {
        self.inner.coverage()
    }
}
