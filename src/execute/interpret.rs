//! The reference interpreter: which edges are executable, and how a process goes on along them.
//!
//! It lists moves and takes one move with its chain. `evaluate` and `perform` give it the meaning
//! of a single statement, and `step` puts its moves together into whole steps. Compiled code must
//! agree with it. A failure is not returned but recorded in the [`Machine`].

use super::evaluate::{Reader, Readiness};
use super::machine::{CHANNEL, FUEL, MESSAGE, Machine, Outcome};
use super::perform::Performer;
use crate::code::error::{Limit, StepError};
use crate::code::{Code, Edge, EdgeId, Frame, Move, Next};
use crate::ir::{Action, Initialiser, LocationId, ProctypeId, SiteId};
use std::ops::Range;

/// Testing this many options counts as the work of one round of a loop.
const OPTIONS_PER_LOOP: usize = 16;

pub(crate) struct Interpreter<'a> {
    pub code: &'a Code,
    pub machine: &'a mut Machine,
}

impl Interpreter<'_> {
    /// Writes the edges that the processes with these pids can begin to `moves`, and returns their number.
    pub fn executable(&mut self, pids: Range<usize>, state: &[u8], moves: &mut [Move]) -> usize {
        let code = self.code;
        let fixed =
            (pids.start..pids.end.min(code.fixed_slots())).map(|pid| code.frame(state, pid));
        let dynamic = code.dynamic_frames(state).take_while(|frame| frame.pid < pids.end);
        let mut count = 0;
        for frame in fixed.chain(dynamic.filter(|frame| frame.pid >= pids.start)) {
            if !self.reader(state, frame).is_outranked(frame) {
                count += self.select(frame, state, &mut moves[count..], can_begin);
            }
        }
        count
    }

    /// Writes the monitor's edges whose guards hold to `moves`, and returns their number.
    pub fn claim_moves(&mut self, state: &[u8], moves: &mut [Move]) -> usize {
        let monitor = Frame { instance: self.code.monitor.instance, ..Frame::OUTSIDE };
        self.select(monitor, state, moves, can_begin)
    }

    /// Writes to `moves` the receives that accept the message which the process `sender` has on
    /// offer in the registers, and returns their number.
    pub fn answers(&mut self, sender: usize, state: &[u8], moves: &mut [Move]) -> usize {
        let code = self.code;
        let slots = code.receivers_on(self.machine.registers[CHANNEL] as usize).iter();
        let fixed = slots.filter_map(|&slot| code.live_frame(state, slot as i32));
        let dynamic = code.dynamic_frames(state).filter(|&frame| {
            code.instances[frame.instance]
                .edges_at(code.location_in(state, frame))
                .iter()
                .any(Edge::may_answer)
        });
        let others = fixed.chain(dynamic).filter(|frame| frame.pid != sender);
        others.fold(0, |count, frame| {
            count + self.select(frame, state, &mut moves[count..], can_answer)
        })
    }

    /// Takes an executable edge, and the statements that follow it without a choice.
    pub fn execute(&mut self, step: Move, state: &mut [u8]) -> Outcome {
        let frame = self.code.frame(state, step.pid());
        let outcome = self.follow_chain(frame, self.code.edge_of(step).1, state);
        self.code.set_last(state, frame.pid);
        outcome
    }

    /// Adds a process to the state, and returns its pid. Its arguments are in `Machine::operands`.
    pub fn create(
        &mut self,
        proctype: ProctypeId,
        priority: Option<u8>,
        state: &mut [u8],
    ) -> Result<i32, StepError> {
        self.performer(Frame::OUTSIDE).create(proctype, priority, state)
    }

    /// Gives a global its first value.
    pub fn initialise(
        &mut self,
        initialiser: &Initialiser,
        state: &mut [u8],
    ) -> Result<(), StepError> {
        self.performer(Frame::OUTSIDE).initialise(initialiser, state)
    }

    /// Takes the edge `id`, and goes on until the step ends, has a choice, makes an offer or fails.
    fn follow_chain(&mut self, frame: Frame, mut id: EdgeId, state: &mut [u8]) -> Outcome {
        let edges = &self.code.instances[frame.instance].edges;
        loop {
            let edge = &edges[id];
            self.machine.note(frame, Some(id));
            let offers = match self.take(frame, edge, state) {
                Ok(offers) => offers,
                Err(fault) => return self.abort(edge.site, fault, state),
            };
            match edge.next {
                _ if offers => return Outcome::Offer,
                Next::Stop => return Outcome::Done,
                Next::Branch => match self.only_ready(frame, edge.target, state) {
                    Some(next) => id = next,
                    None => return Outcome::Branch,
                },
                Next::Chain | Next::Forced => match self.first_ready(frame, id, state) {
                    Ok(Some(next)) => id = next,
                    Ok(None) => return Outcome::Done,
                    Err((culprit, fault)) => {
                        self.machine.note(frame, Some(culprit));
                        return self.abort(edges[culprit].site, fault, state);
                    }
                },
            }
        }
    }

    /// Writes to `moves` the edges of one process that pass `test` and yield to no other that does,
    /// and returns their number. `test` also gets the registers, which hold any offer.
    fn select(
        &mut self,
        frame: Frame,
        state: &[u8],
        moves: &mut [Move],
        test: impl Fn(&Reader, &[i32], &Edge) -> Result<Readiness, StepError>,
    ) -> usize {
        let instance = &self.code.instances[frame.instance];
        let reader = Reader::new(self.code, state, self.machine.timeout()).within(frame);
        match reader.permits(frame) {
            Ok(true) => {}
            Ok(false) => return 0,
            Err(fault) => {
                self.fail_to_begin(frame, None, fault, state);
                return 0;
            }
        }
        let mut count = 0;
        // The edges so far that block those which yield to them, in ascending order. An edge whose
        // guard fails is one. An offer is not: the stepper finds out later whether it is answered.
        let mut outranking = Vec::new();
        let options = instance.locations[self.code.location_in(state, frame)].edges.clone();
        self.machine.option_work += options.len() / OPTIONS_PER_LOOP;
        for id in options {
            let edge = &instance.edges[id];
            if edge.yields_to.iter().any(|other| outranking.binary_search(other).is_ok()) {
                continue;
            }
            let readiness = test(&reader, &self.machine.registers, edge);
            match readiness {
                Ok(Readiness::Blocked) => continue,
                Ok(readiness) => {
                    moves[count] =
                        Move::new(frame.pid, instance, id, readiness == Readiness::Offer);
                    count += 1;
                }
                Err(fault) => self.fail_to_begin(frame, Some(id), fault, state),
            }
            if edge.outranks && readiness != Ok(Readiness::Offer) {
                outranking.push(id);
            }
        }
        count
    }

    /// Records that the guard of `edge` failed or, with no edge, the `provided` clause. The log
    /// gets an entry for it on a branch of its own.
    fn fail_to_begin(
        &mut self,
        frame: Frame,
        edge: Option<EdgeId>,
        fault: StepError,
        state: &[u8],
    ) {
        let instance = &self.code.instances[frame.instance];
        let tip = self.machine.tip();
        self.machine.note(frame, edge);
        self.machine.fail(
            edge.map_or(instance.site, |edge| instance.edges[edge].site),
            fault,
            state,
        );
        self.machine.rewind(tip);
    }

    fn abort(&mut self, site: SiteId, fault: StepError, state: &[u8]) -> Outcome {
        self.machine.fail(site, fault, state);
        Outcome::Aborted
    }

    /// The edge with which an atomic sequence goes on at once from `at`: the only executable one.
    /// `None` if there are none or several, or if a guard fails, which the stepper then deals with.
    fn only_ready(&self, frame: Frame, at: LocationId, state: &[u8]) -> Option<EdgeId> {
        let instance = &self.code.instances[frame.instance];
        let location = &instance.locations[at];
        if !location.may_chain {
            return None;
        }
        let mut only = None;
        for id in location.edges.clone() {
            let edge = &instance.edges[id];
            let yields = only.is_some_and(|only| edge.yields_to.contains(&only));
            if !yields
                && self.reader(state, frame).readiness(&edge.action).ok()? == Readiness::Ready
                && only.replace(id).is_some()
            {
                return None;
            }
        }
        only
    }

    /// The edge with which a chain goes on after `taken`. An error comes with the edge to blame.
    fn first_ready(
        &self,
        frame: Frame,
        taken: EdgeId,
        state: &[u8],
    ) -> Result<Option<EdgeId>, (EdgeId, StepError)> {
        let instance = &self.code.instances[frame.instance];
        let mut options = instance.locations[instance.edges[taken].target].edges.clone();
        for id in options.clone() {
            match self.reader(state, frame).readiness(&instance.edges[id].action) {
                Ok(Readiness::Blocked) => {}
                Ok(Readiness::Ready) => return Ok(Some(id)),
                Ok(Readiness::Offer) => return Err((id, StepError::RendezvousInDStep)),
                Err(fault) => return Err((id, fault)),
            }
        }
        if instance.edges[taken].next == Next::Chain {
            return Ok(None);
        }
        // Where no option is left at all, the statement before them takes the blame.
        Err((options.next().unwrap_or(taken), StepError::BlockedDStep))
    }

    /// Executes one statement, and says whether it has only put a rendezvous on offer.
    fn take(&mut self, frame: Frame, edge: &Edge, state: &mut [u8]) -> Result<bool, StepError> {
        let offers = self.performer(frame).perform(edge, state)?;
        if offers && edge.next == Next::Forced {
            return Err(StepError::RendezvousInDStep);
        }
        // An offer counts as covered only once the stepper has found it an answer.
        self.machine.coverage[edge.site] |= u8::from(!offers);
        self.machine.registers[FUEL] -= i32::from(edge.loops);
        self.machine.loop_count += usize::from(edge.loops);
        if self.machine.registers[FUEL] < 0 {
            return Err(Limit::Loops.into());
        }
        self.code.move_to(state, frame, edge.target);
        if edge.passes_accept_label
            && !offers
            && let Some(flag) = self.code.monitor.product.as_ref().and_then(|own| own.accept_flag)
        {
            self.code.store(state, frame, flag, 0, 1);
        }
        if self.machine.resets {
            self.code.reset(state, frame, &edge.resets);
        }
        Ok(offers)
    }

    fn performer(&mut self, frame: Frame) -> Performer<'_> {
        Performer { code: self.code, machine: self.machine, frame }
    }

    fn reader<'b>(&'b self, state: &'b [u8], frame: Frame) -> Reader<'b> {
        Reader::new(self.code, state, self.machine.timeout()).within(frame)
    }
}

/// The test for [`Interpreter::select`] of an edge that a process takes of its own accord.
fn can_begin(reader: &Reader, _: &[i32], edge: &Edge) -> Result<Readiness, StepError> {
    reader.readiness(&edge.action)
}

/// The test for [`Interpreter::select`] of a receive that accepts the offer in the `registers`.
fn can_answer(reader: &Reader, registers: &[i32], edge: &Edge) -> Result<Readiness, StepError> {
    let accepts = match &edge.action {
        Action::Receive { channel, fields, .. }
            if edge.may_rendezvous && reader.value(channel)? == registers[CHANNEL] =>
        {
            reader.matches(reader.queue(channel)?.channel, fields, |field| {
                registers[MESSAGE + field]
            })?
        }
        _ => false,
    };
    Ok(if accepts { Readiness::Ready } else { Readiness::Blocked })
}
