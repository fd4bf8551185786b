//! Compiles the three queries, which list moves: `executable`, `answers` and `claim_moves`.
//!
//! They list moves in the interpreter's order. For each process, the code jumps to the block of its
//! location. There it needs no further branch: it writes every edge as the next move, and adds the
//! edge's flag to the count, so an edge that is not executable is overwritten.
//!
//! ```text
//! moves[count] = edge 7;  count += (x > 0)
//! moves[count] = edge 8;  count += !(x > 0)    // an `else`, which yields to edge 7
//! ```
//!
//! A *test* of an edge gives a flag for whether it is ready and a `bool` for whether it is a
//! rendezvous offer, or `None` if it is never ready.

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

/// A location of an instance.
type Position<'a> = (&'a Instance, LocationId);

impl<'a> Emitter<'a> {
    /// Emits the query for the moves of a range of pids. It always gives up if priorities are used.
    pub fn executable(&mut self) {
        let code = self.code;
        let [first, end] = self.arguments;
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
        let begin = |this: &mut Self, (process, at): Position<'a>| {
            this.list(count, process, at, None, |this, edge| this.can_begin(edge))
        };
        for pair in slots.windows(2) {
            self.builder.switch_to_block(pair[0].1);
            let past = self.compare(IntCC::UnsignedLessThanOrEqual, end, pair[0].0);
            self.jump_if(past, done);
            self.at_location(pair[0].0, pair[1].1, &begin);
        }
        self.builder.switch_to_block(slots[fixed].1);
        self.each_dynamic_process(first, end, &mut |this, _, next| {
            this.at_location(fixed, next, &begin)
        });
        self.builder.ins().jump(done, &[]);
        self.builder.switch_to_block(done);
        self.end_list(count);
    }

    /// Compiles `body` for each location of the slot's instances, runs the one at which its process
    /// is, and goes on at `next`.
    fn at_location(&mut self, slot: usize, next: Block, body: &dyn Fn(&mut Self, Position<'a>)) {
        let code = self.code;
        let slot = &self.code.slots[slot];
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

    /// Loops over the dynamic processes with pids in `first..end`. `body` gets the pid, and must
    /// end by jumping to the block that it is given.
    fn each_dynamic_process(
        &mut self,
        first: Value,
        end: Value,
        body: &mut dyn FnMut(&mut Self, Value, Block),
    ) {
        let Some(dynamic) = &self.code.dynamic else { return };
        let least = self.int(dynamic.slot as i32);
        let most = self.int(MAX_PROCESSES as i32);
        let first = self.builder.ins().umax(first, least);
        let end = self.builder.ins().umin(end, most);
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

    /// Emits the query for the receives that accept the offer in the registers. It jumps by the
    /// offer's channel number to a list of the fixed processes' locations that may receive on it,
    /// and then tries the dynamic processes.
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
                let there = self.is_at(process, &[at]);
                let other = self.compare(IntCC::NotEqual, self.arguments[0], process.slot);
                let there = self.builder.ins().band(there, other);
                self.list(count, process, at, Some(there), Self::can_answer);
            }
            self.give_up_on_trouble();
            self.builder.ins().jump(after_fixed, &[]);
        }
        self.builder.switch_to_block(after_fixed);
        self.dynamic_answers(count);
        self.end_list(count);
    }

    /// Lists the answers of all dynamic processes but the sender.
    fn dynamic_answers(&mut self, count: Variable) {
        let first = self.int(0);
        let end = self.load(Scalar::BYTE, self.state.plus(COUNT));
        self.each_dynamic_process(first, end, &mut |this, pid, next| {
            let is_sender = this.builder.ins().icmp(IntCC::Equal, pid, this.arguments[0]);
            this.jump_if(is_sender, next);
            this.at_location(this.code.fixed_slots(), next, &|this, (process, at)| {
                if process.edges_at(at).iter().any(Edge::may_answer) {
                    this.list(count, process, at, None, Self::can_answer);
                }
            });
        });
    }

    /// The test of a receive that accepts the offer in the registers.
    fn can_answer(&mut self, edge: &Edge) -> Option<(Value, bool)> {
        match &edge.action {
            Action::Receive { channel, fields, .. } if edge.may_rendezvous => {
                Some((self.answers_offer(channel, fields), false))
            }
            _ => None,
        }
    }

    /// Emits the query for the monitor's edges whose guards hold.
    pub fn claim_moves(&mut self) {
        let count = self.start_list();
        self.list(
            count,
            &self.code.instances[self.code.monitor.instance],
            0,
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

    /// The test of an edge that a process takes of its own accord.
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
        if code.dynamic.is_some() {
            return None;
        }
        let number = usize::try_from(send.channel()?.constant()?).ok()?;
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

    /// The locations at which a process in a fixed slot may receive on the channel with this
    /// `number`. Also gives those where asking could fail: at a `risky` rendezvous receive, or in
    /// the `provided` clause.
    fn receiving_places(&self, number: usize, risky: &dyn Fn(&Edge) -> bool) -> Vec<Position<'a>> {
        let code = self.code;
        let is_dynamic =
            code.dynamic.as_ref().is_some_and(|dynamic| number >= dynamic.first_channel);
        let names =
            |channel: &Expr| is_dynamic || code.points_to.numbers(&code.cells, channel)[number];
        let receives = |edge: &Edge| match &edge.action {
            Action::Receive { channel, .. } => {
                edge.may_rendezvous && (names(channel) || risky(edge))
            }
            _ => false,
        };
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
        let count = self.builder.declare_var(types::I32);
        let zero = self.int(0);
        self.builder.def_var(count, zero);
        count
    }

    /// Returns the number of moves from the function, unless there was trouble.
    fn end_list(&mut self, count: Variable) {
        self.give_up_on_trouble();
        let count = self.builder.use_var(count);
        self.builder.ins().return_(&[count]);
    }

    /// The bits of the [`Move`] along an edge of the current instance.
    fn move_of(&mut self, edge: EdgeId, offers: bool) -> Value {
        if !self.code.is_dynamic(self.instance) {
            return self.int(Move::new(self.instance.slot, self.instance, edge, offers).0 as i32);
        }
        let pid = self.pid();
        let step = self.int(Move::new(0, self.instance, edge, offers).0 as i32);
        let pid = self.times(pid, 1 << Move::PID_SHIFT);
        self.builder.ins().bor(step, pid)
    }

    /// Writes each edge of the location `at` as the next move, and counts it only if it is
    /// executable: the flag `allowed` and the `provided` clause hold, it passes `test`, and it
    /// yields to no edge that does.
    fn list(
        &mut self,
        counter: Variable,
        process: &'a Instance,
        at: LocationId,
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
        for (id, executable, offers) in self.executable_edges(process, at, allowed, test) {
            let next = self.indexed(self.output, count, size_of::<Move>());
            let step = self.move_of(id, offers);
            self.store(Scalar::Int, next, step);
            let one = self.builder.ins().uextend(types::I32, executable);
            count = self.builder.ins().iadd(count, one);
        }
        self.builder.def_var(counter, count);
    }

    /// For each edge of the location `at` that can pass `test`: its id, a flag for whether it is
    /// executable, and whether it is an offer. No edge is executable if the flag `allowed` is given
    /// and false.
    pub fn executable_edges(
        &mut self,
        process: &'a Instance,
        at: LocationId,
        allowed: Option<Value>,
        test: impl Fn(&mut Self, &Edge) -> Option<(Value, bool)>,
    ) -> Vec<(EdgeId, Value, bool)> {
        let ids = process.locations[at].edges.clone();
        let mut edges = Vec::new();
        // For each edge so far, the flag under which it blocks the edges that yield to it.
        let mut blocking = vec![None; ids.len()];
        for id in ids.clone() {
            let edge = &process.edges[id];
            let outranking = edge.yields_to.iter().filter_map(|other| blocking[other - ids.start]);
            let free = match outranking.reduce(|one, other| self.builder.ins().bor(one, other)) {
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
