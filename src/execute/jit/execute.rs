//! Compiles `execute`: the statements, and the chains that they form.

use super::emit::Emitter;
use crate::code::{Edge, EdgeId, Next};
use crate::execute::machine::{FUEL, Outcome};
use crate::ir::{Action, Expr, LocationId, Scalar};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{Block, InstBuilder};

impl Emitter<'_> {
    pub fn execute(&mut self) {
        let processes =
            self.code.processes().iter().take_while(|process| process.slot < self.slots);
        let processes: Vec<_> = processes.collect();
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
        if let Some(last) = processes.last().filter(|_| self.slots < self.code.slots.len()) {
            cases.push((last.first_edge + last.edges.len(), self.give_up));
        }
        if self.code.dynamic.is_some() {
            self.enter_process(self.arguments[1]);
        }
        self.dispatch(self.arguments[0], &cases);
        for (process, blocks) in processes.into_iter().zip(&blocks) {
            self.instance = process;
            self.statements(blocks);
        }
    }

    /// Fills in the block of each of the instance's edges.
    fn statements(&mut self, edges: &[Block]) {
        let instance = self.instance;
        let mut watched = false;
        instance.visit(&mut |expr, _| watched |= matches!(expr, Expr::At { .. }));
        let mut choices = std::collections::BTreeMap::new();
        for (edge, &block) in instance.edges.iter().zip(edges) {
            self.builder.switch_to_block(block);
            let offers = self.take(edge, watched);
            match edge.next {
                Next::Forced if offers => _ = self.builder.ins().jump(self.give_up, &[]),
                _ if offers => self.conclude(Outcome::Offer),
                Next::Stop => self.conclude(Outcome::Done),
                Next::Branch => self.conclude(Outcome::Branch),
                Next::Chain | Next::Forced => {
                    let choice = *choices
                        .entry((edge.target, edge.next))
                        .or_insert_with(|| self.builder.create_block());
                    self.builder.ins().jump(choice, &[]);
                }
            }
        }
        for ((at, next), block) in choices {
            self.builder.switch_to_block(block);
            self.go_on(at, next, edges);
        }
    }

    fn conclude(&mut self, outcome: Outcome) {
        if let Some(offset) = self.code.last.and_then(|last| self.code.cells[last].offset(0)) {
            let pid = self.pid();
            self.store(Scalar::BYTE, self.state.plus(offset), pid);
        }
        self.leave(outcome as i32);
    }

    /// Jumps to the first executable edge of a location inside a chain.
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

    /// Executes one statement, and says whether it has only put a rendezvous on offer.
    fn take(&mut self, edge: &Edge, watched: bool) -> bool {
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
        if edge.next != Next::Forced || watched {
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
