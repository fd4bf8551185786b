//! `for` and `select`, expanded into the statements that Spin makes of them.

use super::body::{BodyBuilder, Source};
use crate::ir::{Action, BinaryOp, ChannelQuery, Expr, Place};
use crate::promela::ast::{self, ExprKind, Iteration, Reference, Statement};
use crate::promela::build::binary;
use crate::promela::fault::{Fault, Result};
use crate::promela::flow::{Kind, Piece};

/// Over a wider range of literal numbers, `select` counts upwards and stops anywhere.
const WIDEST_DIRECT_SELECT: i64 = 32;

/// A loop that counts upwards.
struct Counting {
    counter: Place,
    first: Expr,
    comparison: BinaryOp,
    bound: Expr,
}

impl Counting {
    fn start(&self) -> Action {
        Action::Assign(self.counter.clone(), self.first.clone())
    }

    fn test(&self) -> Action {
        Action::Guard(binary(self.comparison, Expr::Load(self.counter.clone()), self.bound.clone()))
    }

    fn advance(&self) -> Action {
        let next = binary(BinaryOp::Add, Expr::Load(self.counter.clone()), Expr::Const(1));
        Action::Assign(self.counter.clone(), next)
    }
}

impl<'t> BodyBuilder<'_, '_, '_, 't> {
    pub fn for_loop(
        &mut self,
        variable: &Reference,
        over: &Iteration,
        body: &'t [Statement],
        source: Source,
    ) -> Result<Piece> {
        let (counting, prelude) = match over {
            Iteration::Range(low, high) => {
                (self.range(variable, [low, high], BinaryOp::Le)?, Vec::new())
            }
            Iteration::In(collection) => self.collection(variable, collection, source)?,
        };
        let start = self.step(counting.start(), source);
        let repetition = self.repetition(source, |builder| {
            let mut round = builder.step(counting.test(), source);
            for action in prelude {
                let step = builder.step(action, source);
                round = builder.graph.then(round, step);
            }
            if let Some(body) = builder.scoped(body)? {
                round = builder.graph.then(round, body);
            }
            let advance = builder.step(counting.advance(), source);
            let otherwise = builder.single(Kind::Else, source);
            let leave = builder.break_out(source)?;
            Ok(vec![builder.graph.then(round, advance), builder.graph.then(otherwise, leave)])
        })?;
        Ok(self.count(start, repetition))
    }

    pub fn select(
        &mut self,
        variable: &Reference,
        bounds: [&ast::Expr; 2],
        is_literal: bool,
        source: Source,
    ) -> Result<Piece> {
        let counting = self.range(variable, bounds, BinaryOp::Lt)?;
        if let (true, &Expr::Const(low), &Expr::Const(high)) =
            (is_literal, &counting.first, &counting.bound)
            && i64::from(high) - i64::from(low) <= WIDEST_DIRECT_SELECT
        {
            if high < low {
                return Err(Fault::at(source.span, "this range is empty"));
            }
            let assign = |value| Action::Assign(counting.counter.clone(), Expr::Const(value));
            let options = (low..=high).map(|value| self.step(assign(value), source)).collect();
            return self.selection(options, source);
        }
        let start = self.step(counting.start(), source);
        let repetition = self.repetition(source, |builder| {
            let test = builder.step(counting.test(), source);
            let advance = builder.step(counting.advance(), source);
            Ok(vec![builder.graph.then(test, advance), builder.break_out(source)?])
        })?;
        Ok(self.count(start, repetition))
    }

    fn count(&mut self, start: Piece, repetition: Piece) -> Piece {
        self.counting_loops.insert(repetition.entry);
        self.graph.then(start, repetition)
    }

    fn counter(&mut self, variable: &Reference) -> Result<Place> {
        self.lowerer.note_side_effect();
        self.lowerer.place(variable)
    }

    fn range(
        &mut self,
        variable: &Reference,
        [low, high]: [&ast::Expr; 2],
        comparison: BinaryOp,
    ) -> Result<Counting> {
        let counter = self.counter(variable)?;
        let (first, bound) = (self.lowerer.expression(low)?, self.lowerer.expression(high)?);
        Ok(Counting { counter, first, comparison, bound })
    }

    /// How to count through an array or channel, and the steps that start each round.
    fn collection(
        &mut self,
        variable: &Reference,
        collection: &Reference,
        source: Source,
    ) -> Result<(Counting, Vec<Action>)> {
        let object = self.lowerer.variable(&collection.root.name)?;
        let first = Expr::Const(0);
        if let Some(length) = self.lowerer.select(object, collection)?.object.shape.length {
            let (counter, bound) = (self.counter(variable)?, Expr::Const(length as i32 - 1));
            return Ok((Counting { counter, first, comparison: BinaryOp::Le, bound }, Vec::new()));
        }
        let unfit = |_| Fault::at(collection.span, "`for` needs an array or a channel after `in`");
        let channel = self.lowerer.channel(collection).map_err(unfit)?;
        self.lowerer.variable(&variable.root.name)?;
        // Each message is taken from the front and put back at the end.
        let message =
            [ast::Expr { kind: ExprKind::Reference(variable.clone()), span: variable.span }];
        let fields = self.lowerer.receive_fields(&message)?;
        let take = Action::Receive { channel: channel.clone(), fields, random: false, keep: false };
        let put_back = self.lowerer.send(collection, &message, false)?;
        let block = self.graph.labels.current_block();
        let counter =
            self.counters.entry(block).or_insert_with(|| self.lowerer.loop_counter(source.site));
        let bound = Expr::Channel(ChannelQuery::Len, Box::new(channel));
        let counting =
            Counting { counter: counter.clone(), first, comparison: BinaryOp::Lt, bound };
        Ok((counting, vec![take, put_back]))
    }
}
