//! Compiles expressions, to the values that `execute::evaluate` gives them.
//!
//! There are no branches: both sides of `&&`, `||` and `(a -> b : c)` are computed, and
//! [`Emitter::only_if`] keeps the side that Promela skips from raising trouble. What is rare, such
//! as `enabled` or a remote variable, is left to the interpreter.

use super::emit::{Address, Emitter};
use crate::code::storage::Storage;
use crate::code::{COUNT, Instance};
use crate::execute::machine::TIMEOUT;
use crate::ir::{BinaryOp, ChannelQuery, Expr, LocationId, Place, Scalar, UnaryOp};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{InstBuilder, Value, types};

impl Emitter<'_> {
    /// The value of `expr`, as a 32-bit integer.
    pub fn value(&mut self, expr: &Expr) -> Value {
        match expr {
            _ if expr.is_boolean() => {
                let flag = self.truth(expr);
                self.builder.ins().uextend(types::I32, flag)
            }
            Expr::Const(value) => self.int(*value),
            Expr::Pid => self.pid(),
            Expr::Load(place) => {
                let (scalar, at) = self.place(place);
                self.load(scalar, at)
            }
            Expr::Unary(op, inner) => {
                let inner = self.value(inner);
                if *op == UnaryOp::Negate {
                    self.builder.ins().ineg(inner)
                } else {
                    self.builder.ins().bnot(inner)
                }
            }
            Expr::Binary(op, left, right) => self.arithmetic(*op, left, right),
            Expr::Conditional(test, then, otherwise) => {
                let test = self.truth(test);
                let not_test = self.not(test);
                let then = self.only_if(test, |this| this.value(then));
                let otherwise = self.only_if(not_test, |this| this.value(otherwise));
                self.builder.ins().select(test, then, otherwise)
            }
            Expr::Channel(ChannelQuery::Len, channel) => match self.queue(channel) {
                Some(queue) => self.queue_len(queue),
                None => self.int(0),
            },
            _ => self.unsupported(),
        }
    }

    /// A flag that says whether the value of `expr` is not 0.
    pub fn truth(&mut self, expr: &Expr) -> Value {
        let value = match expr {
            Expr::Const(value) => return self.flag(*value != 0),
            Expr::Unary(UnaryOp::Not, inner) => {
                let inner = self.truth(inner);
                return self.not(inner);
            }
            Expr::Binary(op, left, right) if expr.is_boolean() => {
                return self.relation(*op, left, right);
            }
            Expr::Channel(query, channel) if expr.is_boolean() => {
                return self.query(*query, channel);
            }
            Expr::Poll { channel, fields, random } => return self.poll(channel, fields, *random),
            Expr::At { proctype, pid, locations } => match self.code.watched(*proctype, pid) {
                Some(id) if self.code.is_dynamic(&self.code.instances[id]) => self.unsupported(),
                Some(id) => return self.is_at(&self.code.instances[id], locations),
                None => return self.flag(false),
            },
            Expr::Timeout => self.load(Scalar::Int, self.register(TIMEOUT)),
            _ => self.value(expr),
        };
        self.compare(IntCC::NotEqual, value, 0)
    }

    /// The type and address of the element that `place` names. An index out of range is trouble.
    pub fn place(&mut self, place: &Place) -> (Scalar, Address) {
        let cell = &self.code.cells[place.variable];
        let (scalar, mut at) = match &cell.storage {
            Storage::State(offset) => (cell.scalar, self.at(*offset)),
            Storage::Constant(values) => (Scalar::Int, self.table(values)),
        };
        let mut stride = cell.len() * scalar.width();
        for (&dim, index) in cell.dims.iter().zip(&place.indices) {
            stride /= dim as usize;
            at = match index.constant().filter(|&index| (index as u32) < dim) {
                Some(index) => at.plus(index as usize * stride),
                None => {
                    let index = self.value(index);
                    let index = self.checked_index(index, dim as usize);
                    self.indexed(at, index, stride)
                }
            };
        }
        (scalar, at)
    }

    pub fn assign(&mut self, place: &Place, value: Value) {
        let (scalar, at) = self.place(place);
        self.store(scalar, at, value);
    }

    /// The control of a fixed `slot`, less an instance's `first_control`. That is the location of
    /// the slot's process if it has that instance, and otherwise is none of the instance's
    /// locations.
    fn location_of(&mut self, slot: usize, first_control: usize) -> Value {
        let slot = &self.code.slots[slot];
        let control = self.load(slot.control, self.state.plus(slot.offset));
        self.add(control, -(first_control as i32))
    }

    /// Whether the instance of a fixed slot is live and at one of the `locations`, or if there are
    /// none, anywhere.
    pub fn is_at(&mut self, instance: &Instance, locations: &[LocationId]) -> Value {
        let count = self.load(Scalar::BYTE, self.state.plus(COUNT));
        let live = self.compare(IntCC::UnsignedGreaterThan, count, instance.slot);
        let location = self.location_of(instance.slot, instance.first_control);
        let mut there = if locations.is_empty() {
            self.compare(IntCC::UnsignedLessThan, location, instance.locations.len())
        } else {
            self.flag(false)
        };
        for &wanted in locations {
            let here = self.compare(IntCC::Equal, location, wanted);
            there = self.builder.ins().bor(there, here);
        }
        self.builder.ins().band(live, there)
    }

    /// The flag that a comparison, `&&` or `||` gives.
    fn relation(&mut self, op: BinaryOp, left: &Expr, right: &Expr) -> Value {
        let condition = match op {
            BinaryOp::And => {
                let left = self.truth(left);
                let right = self.only_if(left, |this| this.truth(right));
                return self.builder.ins().band(left, right);
            }
            BinaryOp::Or => {
                let left = self.truth(left);
                let undecided = self.not(left);
                let right = self.only_if(undecided, |this| this.truth(right));
                return self.builder.ins().bor(left, right);
            }
            BinaryOp::Eq => IntCC::Equal,
            BinaryOp::Ne => IntCC::NotEqual,
            BinaryOp::Lt => IntCC::SignedLessThan,
            BinaryOp::Le => IntCC::SignedLessThanOrEqual,
            BinaryOp::Gt => IntCC::SignedGreaterThan,
            _ => IntCC::SignedGreaterThanOrEqual,
        };
        let left = self.value(left);
        let right = self.value(right);
        self.builder.ins().icmp(condition, left, right)
    }

    fn arithmetic(&mut self, op: BinaryOp, left: &Expr, right_expr: &Expr) -> Value {
        let left = self.value(left);
        let mut right = self.value(right_expr);
        if matches!(op, BinaryOp::Div | BinaryOp::Rem)
            && right_expr.constant().is_none_or(|divisor| matches!(divisor, 0 | -1))
        {
            // The processor traps on 0, and on -1 with the least dividend.
            let shifted = self.add(right, 1);
            let traps = self.compare(IntCC::UnsignedLessThanOrEqual, shifted, 1);
            self.trouble_if(traps);
            let one = self.int(1);
            right = self.builder.ins().select(traps, one, right);
        }
        let ins = self.builder.ins();
        match op {
            BinaryOp::Add => ins.iadd(left, right),
            BinaryOp::Sub => ins.isub(left, right),
            BinaryOp::Mul => ins.imul(left, right),
            BinaryOp::Div => ins.sdiv(left, right),
            BinaryOp::Rem => ins.srem(left, right),
            BinaryOp::BitAnd => ins.band(left, right),
            BinaryOp::BitOr => ins.bor(left, right),
            BinaryOp::BitXor => ins.bxor(left, right),
            BinaryOp::Shl => ins.ishl(left, right),
            BinaryOp::Shr => ins.sshr(left, right),
            _ => unreachable!("{op:?} gives a truth value"),
        }
    }
}
