//! Compiles `execute`, the function that takes one move: its statement, the chain after it, and the
//! tail of the step.
//!
//! Each edge gets one block, and the function begins with a jump to the block of the move's edge. A
//! block runs its statement. It then returns an [`Outcome`], or tests the guards at the edge's
//! target and jumps straight to the block of the next edge. So an atomic loop is a loop in machine
//! code.

use super::emit::Emitter;
use crate::code::tail::Obstacle;
use crate::code::{COUNT, Edge, EdgeId, InstanceId, Next};
use crate::execute::machine::{FUEL, Outcome, TAIL};
use crate::ir::effects::Effect;
use crate::ir::{Action, LocationId, Scalar};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{Block, InstBuilder, Value, types};
use std::collections::BTreeMap;
use std::ops::Range;

impl Emitter<'_> {
    /// Emits the whole function, for the processes in `slots`.
    pub fn execute(&mut self, slots: Range<usize>) {
        let first = self.code.processes().partition_point(|process| process.slot < slots.start);
        let processes = self.code.processes()[first..].iter();
        let processes: Vec<_> = processes.take_while(|process| process.slot < slots.end).collect();
        let blocks: Vec<Vec<Block>> = processes
            .iter()
            .map(|process| process.edges.iter().map(|_| self.builder.create_block()).collect())
            .collect();
        // Edges inside a chain are never moves. Having no entry lets Cranelift optimise across them.
        let mut cases = Vec::new();
        for (process, blocks) in processes.iter().zip(&blocks) {
            let entered = process.entered().flat_map(|at| process.locations[at].edges.clone());
            cases.extend(entered.map(|edge| (process.first_edge + edge, blocks[edge])));
        }
        // The moves of later slots are not this function's.
        if slots.end < self.code.slots.len()
            && let Some(last) = processes.last()
        {
            cases.push((last.first_edge + last.edges.len(), self.give_up));
        }
        if self.code.dynamic.is_some() {
            self.enter_process(self.arguments[1]);
        }
        self.dispatch(self.arguments[0], &cases);
        for (id, (process, blocks)) in (first..).zip(processes.into_iter().zip(&blocks)) {
            self.instance = process;
            self.statements(id, blocks);
        }
    }

    /// Fills in the blocks of the current instance, whose index is `id`. `edges` has one for each
    /// edge.
    fn statements(&mut self, id: InstanceId, edges: &[Block]) {
        let instance = self.instance;
        let tails = self.code.tails.as_ref();
        let obstacles = |at: LocationId| tails?.get(&(id, at)).map(Vec::as_slice);
        let mut reads_locations = false;
        self.code.effects_of(instance, |effect, _| {
            reads_locations |= matches!(effect, Effect::Locate(..))
        });
        // The blocks that pick the next edge, shared by all edges with the same target and `Next`.
        let mut choices = BTreeMap::new();
        for (edge, &block) in instance.edges.iter().zip(edges) {
            self.builder.switch_to_block(block);
            let offers = self.take(edge, reads_locations);
            match edge.next {
                Next::Forced if offers => _ = self.builder.ins().jump(self.give_up, &[]),
                _ if offers => self.conclude(Outcome::Offer),
                Next::Stop if obstacles(edge.target).is_none() => self.conclude(Outcome::Done),
                Next::Branch if !instance.locations[edge.target].may_chain => {
                    self.conclude(Outcome::Branch)
                }
                next => {
                    let choice = *choices
                        .entry((edge.target, next))
                        .or_insert_with(|| self.builder.create_block());
                    self.builder.ins().jump(choice, &[]);
                }
            }
        }
        for ((at, next), block) in choices {
            self.builder.switch_to_block(block);
            match next {
                Next::Stop => self.go_on_in_tail(at, obstacles(at).unwrap_or_default(), edges),
                Next::Branch => {
                    self.go_on_if_only(at, None, edges);
                    self.conclude(Outcome::Branch);
                }
                Next::Chain | Next::Forced => self.go_on(at, next, edges),
            }
        }
    }

    /// Ends a step at `at`, unless the next step can be merged into it: the `TAIL` register is not
    /// used up, none of the `obstacles` holds, and just one edge is executable.
    fn go_on_in_tail(&mut self, at: LocationId, obstacles: &[Obstacle], edges: &[Block]) {
        let done = self.builder.create_block();
        let steps = self.load(Scalar::Int, self.register(TAIL));
        let mut stops = self.compare(IntCC::SignedLessThanOrEqual, steps, 0);
        for obstacle in obstacles {
            let holds = self.is_in_the_way(obstacle);
            stops = self.builder.ins().bor(stops, holds);
        }
        self.jump_if(stops, done);
        let steps = self.add(steps, -1);
        self.store(Scalar::Int, self.register(TAIL), steps);
        let permits = self.instance.provided.as_ref().map(|test| self.truth(test));
        self.go_on_if_only(at, permits, edges);
        self.builder.ins().jump(done, &[]);
        self.builder.switch_to_block(done);
        self.conclude(Outcome::Done);
    }

    /// A flag that says whether the `obstacle` holds: its process is live and at a location that
    /// conflicts with the step, and any condition on a channel's length is met.
    fn is_in_the_way(&mut self, obstacle: &Obstacle) -> Value {
        let code = self.code;
        let count = self.load(Scalar::BYTE, self.state.plus(COUNT));
        let mut holds = self.compare(IntCC::UnsignedGreaterThan, count, obstacle.slot);
        if let Some(controls) = &obstacle.controls {
            let slot = &code.slots[obstacle.slot];
            // Beyond the live processes, a state holds stale bytes.
            let control = self.load(slot.control, self.state.plus(slot.offset));
            let last = self.int(controls.len() as i32 - 1);
            let control = self.builder.ins().umin(control, last);
            let table = self.table(controls);
            let entry = self.indexed(table, control, size_of::<i32>());
            let entry = self.load(Scalar::Int, entry);
            let conflicts = self.compare(IntCC::NotEqual, entry, 0);
            holds = self.builder.ins().band(holds, conflicts);
        }
        if let Some((channel, length)) = obstacle.while_length {
            let channel = &code.channels[channel];
            let len = match channel.capacity {
                0 => self.int(0),
                _ => self.load(channel.len_scalar(), self.state.plus(channel.offset)),
            };
            let mut waits = self.compare(IntCC::Equal, len, length);
            if let Some(owner) = channel.owner {
                let live = self.is_at(&code.instances[owner], &[]);
                let gone = self.not(live);
                waits = self.builder.ins().bor(waits, gone);
            }
            holds = self.builder.ins().band(holds, waits);
        }
        holds
    }

    /// Jumps to an edge of the location `at` if it is the only executable one, and otherwise goes
    /// on in a new block. No edge is executable if the flag `allowed` is given and false.
    fn go_on_if_only(&mut self, at: LocationId, allowed: Option<Value>, edges: &[Block]) {
        let instance = self.instance;
        let executable = self.executable_edges(instance, at, allowed, |this, edge| {
            Some(this.readiness(&edge.action))
        });
        let mut count = self.int(0);
        for &(_, flag, offers) in &executable {
            if offers {
                self.unsupported();
            }
            let one = self.builder.ins().uextend(types::I32, flag);
            count = self.builder.ins().iadd(count, one);
        }
        self.give_up_on_trouble();
        let other = self.builder.create_block();
        let several = self.compare(IntCC::NotEqual, count, 1);
        self.jump_if(several, other);
        if let Some((last, earlier)) = executable.split_last() {
            earlier.iter().for_each(|&(id, flag, _)| self.jump_if(flag, edges[id]));
            self.builder.ins().jump(edges[last.0], &[]);
        } else {
            self.builder.ins().jump(other, &[]);
        }
        self.builder.switch_to_block(other);
    }

    /// Sets `_last`, if states have it, and returns the `outcome`.
    fn conclude(&mut self, outcome: Outcome) {
        if let Some(offset) = self.code.last.and_then(|last| self.code.cells[last].offset(0)) {
            let pid = self.pid();
            self.store(Scalar::BYTE, self.state.plus(offset), pid);
        }
        self.leave(outcome as i32);
    }

    /// Jumps to the first executable edge of a location inside a chain. If there is none, an
    /// `atomic` ends its step there, and a `d_step` leaves the error to the interpreter.
    fn go_on(&mut self, at: LocationId, next: Next, edges: &[Block]) {
        let ids: std::ops::Range<EdgeId> = self.instance.locations[at].edges.clone();
        for id in ids {
            let action = &self.instance.edges[id].action;
            if action.never_blocks() {
                self.builder.ins().jump(edges[id], &[]);
                return;
            }
            let (ready, offers) = self.readiness(action);
            self.give_up_on_trouble();
            self.jump_if(ready, if offers { self.give_up } else { edges[id] });
        }
        if next == Next::Chain {
            self.conclude(Outcome::Done);
        } else {
            self.builder.ins().jump(self.give_up, &[]);
        }
    }

    /// Compiles one statement with its fuel, coverage, change of location and resets. Says whether
    /// it only puts a rendezvous on offer. Inside a `d_step` the location is stored only if the
    /// instance `reads_locations`, since nothing else can see it there.
    fn take(&mut self, edge: &Edge, reads_locations: bool) -> bool {
        if edge.passes_accept_label {
            self.unsupported();
        }
        let offers = self.perform(&edge.action);
        if edge.loops {
            let fuel = self.load(Scalar::Int, self.register(FUEL));
            let fuel = self.add(fuel, -1);
            self.store(Scalar::Int, self.register(FUEL), fuel);
            let spent = self.compare(IntCC::SignedLessThan, fuel, 0);
            self.trouble_if(spent);
        }
        self.give_up_on_trouble();
        if !offers {
            self.store_constant(Scalar::BYTE, self.output.plus(edge.site), 1);
        }
        if edge.next != Next::Forced || reads_locations {
            let slot = &self.code.slots[self.instance.slot];
            self.store_constant(
                slot.control,
                self.at(slot.offset),
                (self.instance.first_control + edge.target) as i32,
            );
        }
        edge.resets.iter().for_each(|reset| self.reset(reset));
        offers
    }

    /// Compiles the effect of an action, and says whether it only puts a rendezvous on offer.
    fn perform(&mut self, action: &Action) -> bool {
        match action {
            _ if self.code.is_traced(action) => _ = self.unsupported(),
            Action::Guard(_) => {}
            Action::Assign(place, value) => {
                let value = self.value(value);
                self.assign(place, value);
            }
            // Only the trouble that these can raise is used.
            Action::Discard(_) | Action::Print { .. } => {
                action.operands().into_iter().for_each(|value| _ = self.value(value))
            }
            Action::Assert(test) => {
                let holds = self.truth(test);
                let fails = self.not(holds);
                self.trouble_if(fails);
            }
            Action::Send { channel, values, sorted } => return self.send(channel, values, *sorted),
            Action::Receive { channel, fields, random, keep } => {
                self.receive(channel, fields, *random, *keep)
            }
            Action::Run { .. } | Action::SetPriority { .. } => _ = self.unsupported(),
        }
        false
    }
}
