//! Builds `for` and `select` from the assignments, `do` loops and `if`s that Spin expands them to,
//! so that they have the same states as in Spin.
//!
//! - `for (i : a .. b) { body }` is `i = a; do :: i <= b -> body; i++ :: else -> break od`.
//! - `select (i : a .. b)` is `i = a; do :: i < b -> i++ :: break od`.
//! - A plainly written `select` over a narrow range is an `if` with an assignment for each value.

use super::builder::{BodyBuilder, Position};
use crate::ir::{Action, BinaryOp, ChannelQuery, Expr, Place, Scalar, Site};
use crate::promela::ast::{
    self, BlockKind, Counter, ExprKind, Iteration, Range, Reference, Spelling, Statement,
};
use crate::promela::build::binary;
use crate::promela::flow::{Kind, Subgraph};
use crate::promela::problem::{Problem, Result};

/// A `select` whose bounds are further apart than this is always a loop.
const WIDEST_DIRECT_SELECT: i64 = 32;

/// A loop that sets `counter` to `first`, and adds 1 to it while `counter comparison bound` holds.
struct Counting {
    counter: Place,
    first: Expr,
    comparison: BinaryOp,
    bound: Expr,
    texts: Texts,
    /// The steps that start each round after the test, each with its text for trails.
    prelude: Vec<(Action, String)>,
}

/// The text that a trail shows for each step that the loop itself takes.
struct Texts {
    start: String,
    test: String,
    advance: String,
    exit: String,
}

impl Texts {
    fn of_for(name: &str, low: &str, high: &str) -> Self {
        Self {
            start: format!("for: {name} = {low}"),
            test: format!("for: {name} <= {high}"),
            advance: format!("for: {name}++"),
            exit: format!("for: {name} > {high}"),
        }
    }

    fn of_select(name: &str, low: &str, high: &str) -> Self {
        Self {
            start: format!("select: {name} = {low}"),
            test: format!("select: {name} < {high}"),
            advance: format!("select: {name}++"),
            exit: "select: break".into(),
        }
    }

    fn of_messages() -> Self {
        Self {
            start: "for: first message".into(),
            test: "for: a message is left".into(),
            advance: "for: next message".into(),
            exit: "for: no message is left".into(),
        }
    }
}

impl<'t> BodyBuilder<'_, '_, '_, 't> {
    pub fn for_loop(
        &mut self,
        variable: &Counter,
        over: &Iteration,
        body: &'t [Statement],
        position: Position,
    ) -> Result<Subgraph> {
        let (counting, last) = match over {
            Iteration::Range(range) => {
                let texts = Texts::of_for(&variable.text, &range.low.text, &range.high.text);
                (self.range(variable, range, BinaryOp::Le, texts)?, range.high.value.span)
            }
            Iteration::In(all) => (self.collection(variable, all, position)?, all.span),
        };
        let scalar = self.lowerer.program.variables[counting.counter.variable].scalar;
        self.lowerer.check_last_round(scalar, &counting.bound, last);
        let start = self.start(&counting, position);
        let repetition = self.repetition(position, |builder| {
            let mut round = builder.test(&counting, position);
            if let Some(body) = builder.scoped(BlockKind::Plain, body)? {
                round = builder.graph.then(round, body);
            }
            let advance = builder.advance(&counting, position);
            let exit = builder.part(position, &counting.texts.exit);
            let otherwise = builder.single(Kind::Else, exit);
            let leave = builder.break_out(exit)?;
            Ok(vec![builder.graph.then(round, advance), builder.graph.then(otherwise, leave)])
        })?;
        Ok(self.count(start, repetition))
    }

    pub fn select(
        &mut self,
        variable: &Counter,
        range: &Range,
        spelling: Spelling,
        position: Position,
    ) -> Result<Subgraph> {
        let texts = Texts::of_select(&variable.text, &range.low.text, &range.high.text);
        let counting = self.range(variable, range, BinaryOp::Lt, texts)?;
        if let (&Expr::Const(low), &Expr::Const(high)) = (&counting.first, &counting.bound)
            && i64::from(high) - i64::from(low) <= WIDEST_DIRECT_SELECT
            && spelling != Spelling::Other
        {
            if high < low {
                return Err(Problem::at(position.span, "this range is empty"));
            }
            if spelling == Spelling::Plain {
                let assign = |value| Action::Assign(counting.counter.clone(), Expr::Const(value));
                let options =
                    (low..=high).map(|value| self.step(assign(value), position)).collect();
                return self.selection(options, position);
            }
        }
        // A `d_step` takes the first option, which is the `break` unless Spin rewrote the text.
        let stops_first = self.region.d_step.is_some() && spelling != Spelling::Plain;
        let start = self.start(&counting, position);
        let repetition = self.repetition(position, |builder| {
            let test = builder.test(&counting, position);
            let advance = builder.advance(&counting, position);
            let exit = builder.part(position, &counting.texts.exit);
            let round = builder.graph.then(test, advance);
            let leave = builder.break_out(exit)?;
            Ok(if stops_first { vec![leave, round] } else { vec![round, leave] })
        })?;
        Ok(self.count(start, repetition))
    }

    /// Adds the step that gives the counter its first value.
    fn start(&mut self, counting: &Counting, position: Position) -> Subgraph {
        let position = self.part(position, &counting.texts.start);
        self.step(Action::Assign(counting.counter.clone(), counting.first.clone()), position)
    }

    /// Adds the test that starts a round, and the steps of the prelude after it.
    fn test(&mut self, counting: &Counting, position: Position) -> Subgraph {
        let counter = Expr::Load(counting.counter.clone());
        let test = Action::Guard(binary(counting.comparison, counter, counting.bound.clone()));
        let part = self.part(position, &counting.texts.test);
        let test = self.step(test, part);
        counting.prelude.iter().fold(test, |before, (action, text)| {
            let part = self.part(position, text);
            let step = self.step(action.clone(), part);
            self.graph.then(before, step)
        })
    }

    /// Adds the step that increments the counter.
    fn advance(&mut self, counting: &Counting, position: Position) -> Subgraph {
        let next = binary(BinaryOp::Add, Expr::Load(counting.counter.clone()), Expr::Const(1));
        let position = self.part(position, &counting.texts.advance);
        self.step(Action::Assign(counting.counter.clone(), next), position)
    }

    /// The position for one step of a loop, with a site of its own that shows `text`.
    fn part(&mut self, whole: Position, text: &str) -> Position {
        if !self.lowerer.program.passes.loop_part_sites {
            return whole;
        }
        let sites = &mut self.lowerer.program.sites;
        sites.push(Site { text: text.into(), is_loop_part: true, ..sites[whole.site].clone() });
        Position { site: sites.len() - 1, ..whole }
    }

    /// Puts a loop after the step that starts its counter, and records it as a counting loop.
    fn count(&mut self, start: Subgraph, repetition: Subgraph) -> Subgraph {
        self.counting_loops.insert(repetition.entry);
        self.graph.then(start, repetition)
    }

    fn counter(&mut self, variable: &Counter) -> Result<Place> {
        self.lowerer.note_side_effect();
        self.lowerer.place(&variable.reference)
    }

    /// Describes a loop over `low .. high`.
    fn range(
        &mut self,
        variable: &Counter,
        range: &Range,
        comparison: BinaryOp,
        texts: Texts,
    ) -> Result<Counting> {
        let counter = self.counter(variable)?;
        let first = self.lowerer.expression(&range.low.value)?;
        let bound = self.lowerer.expression(&range.high.value)?;
        Ok(Counting { counter, first, comparison, bound, texts, prelude: Vec::new() })
    }

    /// Describes the loop `for (variable in all)`, over the indices of an array or the messages of
    /// a channel.
    fn collection(
        &mut self,
        variable: &Counter,
        all: &Reference,
        position: Position,
    ) -> Result<Counting> {
        let object = self.lowerer.variable(&all.root.name)?;
        let Some(length) = self.lowerer.select(object, all)?.object.shape.length else {
            return self.messages(variable, all, position);
        };
        Ok(Counting {
            counter: self.counter(variable)?,
            first: Expr::Const(0),
            comparison: BinaryOp::Le,
            bound: Expr::Const(length as i32 - 1),
            texts: Texts::of_for(&variable.text, "0", &(length - 1).to_string()),
            prelude: Vec::new(),
        })
    }

    /// Describes a loop over the messages of a channel. Each round receives the first message and
    /// sends it again, so the channel ends as it began.
    fn messages(
        &mut self,
        variable: &Counter,
        from: &Reference,
        position: Position,
    ) -> Result<Counting> {
        let unfit = |_| Problem::at(from.span, "`for` needs an array or a channel after `in`");
        let channel = self.lowerer.channel(from).map_err(unfit)?;
        let Counter { reference, text } = variable;
        self.lowerer.variable(&reference.root.name)?;
        let message =
            [ast::Expr { kind: ExprKind::Reference(reference.clone()), span: reference.span }];
        let fields = self.lowerer.receive_fields(&message)?;
        let take = Action::Receive { channel: channel.clone(), fields, random: false, keep: false };
        let put_back = self.lowerer.send(from, &message, false)?;
        Ok(Counting {
            counter: self.message_counter(&channel, position),
            first: Expr::Const(0),
            comparison: BinaryOp::Lt,
            bound: Expr::Channel(ChannelQuery::Len, Box::new(channel)),
            texts: Texts::of_messages(),
            prelude: vec![
                (take, format!("for: take {text}")),
                (put_back, format!("for: put {text} back")),
            ],
        })
    }

    /// The hidden counter for a loop over a channel. As in Spin, the loops of one block share it.
    /// It is a byte, unless a channel can hold more messages than that counts.
    fn message_counter(&mut self, channel: &Expr, position: Position) -> Place {
        let block = self.graph.labels.current_block();
        let counter =
            self.counters.entry(block).or_insert_with(|| self.lowerer.loop_counter(position.site));
        let capacity = self.lowerer.declared_channel(channel).map(|declared| declared.capacity);
        if capacity > Some(u8::MAX.into()) {
            self.lowerer.program.variables[counter.variable].scalar = Scalar::Unsigned(16);
        }
        counter.clone()
    }
}
