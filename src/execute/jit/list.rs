//! Compiles the functions that list moves.

use super::emit::Emitter;
use crate::code::Move;
use crate::code::limits::MAX_PROCESSES;
use crate::code::{COUNT, Edge, EdgeId, Instance, Next};
use crate::execute::machine::CHANNEL;
use crate::ir::{Action, ChannelQuery, Expr, LocationId, Scalar};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{Block, InstBuilder, Value, types};
use cranelift_frontend::Variable;
use std::collections::BTreeMap;

/// An offer is listed only if a receiver is waiting, where there are no more places to look than this.
const MAX_PRECHECKED_RECEIVERS: usize = 6;

/// The code for each list of receives is a copy, so there is a bound on their total length.
const MAX_ANSWER_SITES: usize = 20_000;

type Position<'a> = (&'a Instance, LocationId);

impl<'a> Emitter<'a> {
    pub fn executable(&mut self) {
        let (code, [first, end]) = (self.code, self.arguments);
        let count = self.start_list();
        if code.uses_priorities {
            self.builder.ins().jump(self.give_up, &[]);
            return;
        }
        let fixed = self.slots.min(code.fixed_slots());
        let slots: Vec<(usize, Block)> =
            (0..=fixed).map(|slot| (slot, self.builder.create_block())).collect();
        let done = self.builder.create_block();
        self.dispatch(first, &slots);
        let begin = |this: &mut Self, place| {
            this.list(count, place, None, |this, edge| this.can_begin(edge))
        };
        for pair in slots.windows(2) {
            self.builder.switch_to_block(pair[0].1);
            let past = self.compare(IntCC::UnsignedLessThanOrEqual, end, pair[0].0);
            self.jump_if(past, done);
            self.at_location(pair[0].0, pair[1].1, &begin);
        }
        self.builder.switch_to_block(slots[fixed].1);
        self.each_dynamic_process([first, end], &mut |this, _, next| {
            this.at_location(fixed, next, &begin)
        });
        self.builder.ins().jump(done, &[]);
        self.builder.switch_to_block(done);
        self.end_list(count);
    }

    /// Compiles `body` for each location of the slot's instances, runs the one at which its process
    /// is, and goes on at `next`.
    fn at_location(&mut self, slot: usize, next: Block, body: &dyn Fn(&mut Self, Position<'a>)) {
        let (code, slot) = (self.code, &self.code.slots[slot]);
        let processes = code.instances[slot.instances.clone()].iter();
        let places = processes.flat_map(|process| process.entered().map(move |at| (process, at)));
        let places: Vec<_> = places.map(|place| (place, self.builder.create_block())).collect();
        let control = self.load(slot.control, self.at(slot.offset));
        let cases: Vec<_> =
            places.iter().map(|&((it, at), block)| (it.first_control + at, block)).collect();
        self.dispatch(control, &cases);
        for (place, block) in places {
            self.builder.switch_to_block(block);
            body(self, place);
            self.give_up_on_trouble();
            self.builder.ins().jump(next, &[]);
        }
    }

    /// Loops over the dynamic processes among a range of pids. `body` gets the pid, and must end by
    /// going on at the block that it is given.
    fn each_dynamic_process(
        &mut self,
        [first, end]: [Value; 2],
        body: &mut dyn FnMut(&mut Self, Value, Block),
    ) {
        let Some(dynamic) = &self.code.dynamic else { return };
        let (least, most) = (self.int(dynamic.slot as i32), self.int(MAX_PROCESSES as i32));
        let (first, end) =
            (self.builder.ins().umax(first, least), self.builder.ins().umin(end, most));
        let [head, next, done] = [(); 3].map(|()| self.builder.create_block());
        let counter = self.builder.declare_var(types::I32);
        self.builder.def_var(counter, first);
        self.builder.ins().jump(head, &[]);
        self.builder.switch_to_block(head);
        let pid = self.builder.use_var(counter);
        let past = self.builder.ins().icmp(IntCC::UnsignedGreaterThanOrEqual, pid, end);
        self.jump_if(past, done);
        self.enter_process(pid);
        body(self, pid, next);
        self.process = None;
        self.builder.switch_to_block(next);
        let pid = self.add(pid, 1);
        self.builder.def_var(counter, pid);
        self.builder.ins().jump(head, &[]);
        self.builder.switch_to_block(done);
    }

    pub fn answers(&mut self) {
        let count = self.start_list();
        let mut blocks = BTreeMap::new();
        let mut cases = Vec::new();
        let mut sites = 0;
        let code = self.code;
        let is_rendezvous = |&number: &usize| {
            code.numbered[number].iter().any(|&channel| code.channels[channel].capacity == 0)
        };
        let first_dynamic = code.dynamic.as_ref().map(|dynamic| dynamic.first_channel);
        let fixed = 0..first_dynamic.unwrap_or(code.numbered.len());
        for number in fixed.filter(is_rendezvous).chain(first_dynamic) {
            // As in the interpreter, all of a slot's receives are looked at, since any of them may fail.
            let risky =
                |edge: &Edge| edge.action.channel().is_some_and(|channel| code.may_fail(channel));
            let places = self.receiving_places(number, &risky);
            let key: Vec<_> =
                places.iter().map(|(process, at)| (process.first_edge, *at)).collect();
            sites += if blocks.contains_key(&key) { 0 } else { places.len() };
            let block = if sites > MAX_ANSWER_SITES {
                self.give_up
            } else {
                blocks.entry(key).or_insert_with(|| (self.builder.create_block(), places)).0
            };
            cases.push((number, block));
        }
        let channel = self.load(Scalar::Int, self.register(CHANNEL));
        self.dispatch(channel, &cases);
        let after_fixed = self.builder.create_block();
        for (block, places) in blocks.into_values() {
            self.builder.switch_to_block(block);
            for (process, at) in places {
                let (there, other) = (
                    self.is_at(process, &[at]),
                    self.compare(IntCC::NotEqual, self.arguments[0], process.slot),
                );
                let there = self.builder.ins().band(there, other);
                self.list(count, (process, at), Some(there), Self::can_answer);
            }
            self.give_up_on_trouble();
            self.builder.ins().jump(after_fixed, &[]);
        }
        self.builder.switch_to_block(after_fixed);
        self.dynamic_answers(count);
        self.end_list(count);
    }

    fn dynamic_answers(&mut self, count: Variable) {
        let pids = [self.int(0), self.load(Scalar::BYTE, self.state.plus(COUNT))];
        self.each_dynamic_process(pids, &mut |this, pid, next| {
            let is_sender = this.builder.ins().icmp(IntCC::Equal, pid, this.arguments[0]);
            this.jump_if(is_sender, next);
            this.at_location(this.code.fixed_slots(), next, &|this, (process, at)| {
                if process.edges_at(at).iter().any(Edge::may_answer) {
                    this.list(count, (process, at), None, Self::can_answer);
                }
            });
        });
    }

    fn can_answer(&mut self, edge: &Edge) -> Option<(Value, bool)> {
        match &edge.action {
            Action::Receive { channel, fields, .. } if edge.may_rendezvous => {
                Some((self.answers_offer(channel, fields), false))
            }
            _ => None,
        }
    }

    pub fn claim_moves(&mut self) {
        let count = self.start_list();
        self.list(
            count,
            (&self.code.instances[self.code.monitor.instance], 0),
            None,
            |this, edge| this.can_begin(edge),
        );
        self.end_list(count);
    }

    /// Whether the process can begin the action, and whether that would only be an offer.
    pub fn readiness(&mut self, action: &Action) -> (Value, bool) {
        let queue = action.channel().and_then(|channel| self.queue(channel));
        match (action, queue) {
            (Action::Guard(test), _) => (self.truth(test), false),
            (Action::Send { .. }, Some(queue))
                if !self.code.lossy_send || queue.shape.capacity == 0 =>
            {
                (self.test_len(ChannelQuery::NotFull, queue), queue.shape.capacity == 0)
            }
            (Action::Receive { fields, random, .. }, Some(queue)) => {
                (self.has_message(queue, fields, *random), false)
            }
            _ => (self.flag(true), false),
        }
    }

    fn can_begin(&mut self, edge: &Edge) -> Option<(Value, bool)> {
        let (ready, offers) = self.readiness(&edge.action);
        // An offer inside a `d_step` is an error, answered or not.
        let waiting =
            if offers && edge.next != Next::Forced { self.is_awaited(&edge.action) } else { None };
        Some((self.both(waiting, ready), offers))
    }

    /// Whether a receiver is where it could answer a send, if that is cheap to tell. An offer that
    /// nobody answers has no effect, unless something fails on the way.
    fn is_awaited(&mut self, send: &Action) -> Option<Value> {
        let code = self.code;
        let number =
            usize::try_from(send.channel()?.constant().filter(|_| code.dynamic.is_none())?).ok()?;
        let channel = &code.channels[*code.numbered.get(number)?.first()?];
        let risky =
            |edge: &Edge| edge.action.operands().into_iter().any(|operand| code.may_fail(operand));
        let places = self.receiving_places(number, &risky);
        let guarded = code.receivers[number]
            .iter()
            .flat_map(|&slot| &code.instances[code.slots[slot].instances.clone()])
            .any(|process| process.provided.is_some());
        let safe = send.operands().len() == 1 + channel.fields.len()
            && !send.operands().into_iter().any(|operand| code.may_fail(operand));
        (safe && !guarded && places.len() <= MAX_PRECHECKED_RECEIVERS).then(|| {
            let nobody = self.flag(false);
            places.into_iter().fold(nobody, |awaited, (process, at)| {
                let there = self.is_at(process, &[at]);
                self.builder.ins().bor(awaited, there)
            })
        })
    }

    /// Where the receivers of a channel may receive on it, or have a `risky` rendezvous receive.
    fn receiving_places(&self, number: usize, risky: &dyn Fn(&Edge) -> bool) -> Vec<Position<'a>> {
        let code = self.code;
        let is_dynamic =
            code.dynamic.as_ref().is_some_and(|dynamic| number >= dynamic.first_channel);
        let names =
            |channel: &Expr| is_dynamic || code.points_to.numbers(&code.cells, channel)[number];
        let receives = |edge: &Edge| matches!(&edge.action, Action::Receive { channel, .. } if edge.may_rendezvous && (names(channel) || risky(edge)));
        let slots = code.receivers[number].iter().filter(|&&slot| slot < self.slots);
        let processes = slots.flat_map(|&slot| &code.instances[code.slots[slot].instances.clone()]);
        let places = processes.flat_map(|process| process.entered().map(move |at| (process, at)));
        places
            .filter(|(process, at)| {
                process.provided.as_ref().is_some_and(|test| code.may_fail(test))
                    || process.edges_at(*at).iter().any(receives)
            })
            .collect()
    }

    /// Gives up on a state with more processes than are covered, and returns the counter of moves.
    fn start_list(&mut self) -> Variable {
        if self.slots < self.code.slots.len() {
            let processes = self.load(Scalar::BYTE, self.state.plus(COUNT));
            let too_many = self.compare(IntCC::UnsignedGreaterThan, processes, self.slots);
            self.jump_if(too_many, self.give_up);
        }
        let (count, zero) = (self.builder.declare_var(types::I32), self.int(0));
        self.builder.def_var(count, zero);
        count
    }

    fn end_list(&mut self, count: Variable) {
        self.give_up_on_trouble();
        let count = self.builder.use_var(count);
        self.builder.ins().return_(&[count]);
    }

    fn move_of(&mut self, edge: EdgeId, offers: bool) -> Value {
        if !self.code.is_dynamic(self.instance) {
            return self.int(Move::new(self.instance.slot, self.instance, edge, offers).0 as i32);
        }
        let (pid, step) =
            (self.pid(), self.int(Move::new(0, self.instance, edge, offers).0 as i32));
        let pid = self.times(pid, 1 << Move::PID_SHIFT);
        self.builder.ins().bor(step, pid)
    }

    /// Writes each edge of a location as the next move, and counts it only if it is executable.
    /// `test` says whether an edge is ready and whether it is an offer, or `None` if it never is.
    fn list(
        &mut self,
        counter: Variable,
        (process, at): Position<'a>,
        mut allowed: Option<Value>,
        test: impl Fn(&mut Self, &Edge) -> Option<(Value, bool)>,
    ) {
        self.instance = process;
        if let Some(provided) = &process.provided {
            let there = allowed.unwrap_or_else(|| self.flag(true));
            let permits = self.only_if(there, |this| this.truth(provided));
            allowed = Some(self.both(allowed, permits));
        }
        let mut count = self.builder.use_var(counter);
        for (id, executable, offers) in self.executable_edges((process, at), allowed, test) {
            let (next, step) =
                (self.indexed(self.output, count, size_of::<Move>()), self.move_of(id, offers));
            self.store(Scalar::Int, next, step);
            let one = self.builder.ins().uextend(types::I32, executable);
            count = self.builder.ins().iadd(count, one);
        }
        self.builder.def_var(counter, count);
    }

    /// For each edge that can pass `test`: whether it is executable, and whether it is an offer.
    pub fn executable_edges(
        &mut self,
        (process, at): Position<'a>,
        allowed: Option<Value>,
        test: impl Fn(&mut Self, &Edge) -> Option<(Value, bool)>,
    ) -> Vec<(EdgeId, Value, bool)> {
        let ids = process.locations[at].edges.clone();
        let (mut edges, mut blocking) = (Vec::new(), vec![None; ids.len()]);
        for id in ids.clone() {
            let edge = &process.edges[id];
            let rivals = edge.yields_to.iter().filter_map(|other| blocking[other - ids.start]);
            let free = match rivals.reduce(|one, other| self.builder.ins().bor(one, other)) {
                Some(outranked) => self.not(outranked),
                None => self.flag(true),
            };
            let free = self.both(allowed, free);
            let Some((ready, offers)) = self.only_if(free, |this| test(this, edge)) else {
                continue;
            };
            let executable = self.builder.ins().band(free, ready);
            blocking[id - ids.start] = (!offers).then_some(executable);
            edges.push((id, executable, offers));
        }
        edges
    }
}
