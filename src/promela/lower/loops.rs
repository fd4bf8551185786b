//! `for` and `select`, expanded into the statements that Spin makes of them.

use super::builder::{BodyBuilder, Source};
use crate::ir::{Action, BinaryOp, ChannelQuery, Expr, Place, Scalar, Site};
use crate::promela::ast::{
    self, BlockKind, Counter, ExprKind, Iteration, Range, Reference, Spelling, Statement,
};
use crate::promela::build::binary;
use crate::promela::corner::Corner;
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
    texts: Texts,
    /// The steps that start each round, after the test.
    prelude: Vec<(Action, String)>,
}

/// How the parts of a loop read in a trail.
struct Texts {
    start: String,
    test: String,
    advance: String,
    exit: String,
}

impl Texts {
    fn of_for(name: &str, [low, high]: &[String; 2]) -> Self {
        Self {
            start: format!("for: {name} = {low}"),
            test: format!("for: {name} <= {high}"),
            advance: format!("for: {name}++"),
            exit: format!("for: {name} > {high}"),
        }
    }

    fn of_select(name: &str, [low, high]: &[String; 2]) -> Self {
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
        source: Source,
    ) -> Result<Piece> {
        let (counting, last) = match over {
            Iteration::Range(range) => {
                let texts = Texts::of_for(&variable.text, &range.texts);
                (self.range(variable, range, BinaryOp::Le, texts)?, range.bounds[1].span)
            }
            Iteration::In(all) => (self.collection(variable, all, source)?, all.span),
        };
        let scalar = self.lowerer.program.variables[counting.counter.variable].scalar;
        self.lowerer.check_last_round(scalar, &counting.bound, last);
        let start = self.start(&counting, source);
        let repetition = self.repetition(source, |builder| {
            let mut round = builder.test(&counting, source);
            if let Some(body) = builder.scoped(BlockKind::Plain, body)? {
                round = builder.graph.then(round, body);
            }
            let advance = builder.advance(&counting, source);
            let exit = builder.part(source, &counting.texts.exit);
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
        source: Source,
    ) -> Result<Piece> {
        let texts = Texts::of_select(&variable.text, &range.texts);
        let counting = self.range(variable, range, BinaryOp::Lt, texts)?;
        if let (&Expr::Const(low), &Expr::Const(high)) = (&counting.first, &counting.bound)
            && i64::from(high) - i64::from(low) <= WIDEST_DIRECT_SELECT
            && spelling != Spelling::Other
        {
            if high < low {
                return Err(Fault::at(source.span, "this range is empty"));
            }
            if spelling == Spelling::Plain {
                let assign = |value| Action::Assign(counting.counter.clone(), Expr::Const(value));
                let options = (low..=high).map(|value| self.step(assign(value), source)).collect();
                return self.selection(options, source);
            }
            self.lowerer.corners.note(Corner::SelectAsChoice, Some(source.site));
        }
        // A `d_step` takes the first option, which is the `break` unless Spin rewrote the text.
        let stops_first = self.region.d_step.is_some() && spelling != Spelling::Plain;
        if stops_first {
            self.lowerer.corners.note(Corner::SelectInDStep, Some(source.site));
        }
        let start = self.start(&counting, source);
        let repetition = self.repetition(source, |builder| {
            let test = builder.test(&counting, source);
            let advance = builder.advance(&counting, source);
            let exit = builder.part(source, &counting.texts.exit);
            let (round, leave) = (builder.graph.then(test, advance), builder.break_out(exit)?);
            Ok(if stops_first { vec![leave, round] } else { vec![round, leave] })
        })?;
        Ok(self.count(start, repetition))
    }

    fn start(&mut self, counting: &Counting, source: Source) -> Piece {
        let source = self.part(source, &counting.texts.start);
        self.step(Action::Assign(counting.counter.clone(), counting.first.clone()), source)
    }

    /// The test, and the prelude after it.
    fn test(&mut self, counting: &Counting, source: Source) -> Piece {
        let counter = Expr::Load(counting.counter.clone());
        let test = Action::Guard(binary(counting.comparison, counter, counting.bound.clone()));
        let part = self.part(source, &counting.texts.test);
        let test = self.step(test, part);
        counting.prelude.iter().fold(test, |before, (action, text)| {
            let part = self.part(source, text);
            let step = self.step(action.clone(), part);
            self.graph.then(before, step)
        })
    }

    fn advance(&mut self, counting: &Counting, source: Source) -> Piece {
        let next = binary(BinaryOp::Add, Expr::Load(counting.counter.clone()), Expr::Const(1));
        let source = self.part(source, &counting.texts.advance);
        self.step(Action::Assign(counting.counter.clone(), next), source)
    }

    /// A site for one part of a loop.
    fn part(&mut self, whole: Source, text: &str) -> Source {
        if !self.lowerer.program.passes.loop_part_sites {
            return whole;
        }
        let sites = &mut self.lowerer.program.sites;
        sites.push(Site { text: text.into(), ..sites[whole.site].clone() });
        Source { site: sites.len() - 1, ..whole }
    }

    fn count(&mut self, start: Piece, repetition: Piece) -> Piece {
        self.counting_loops.insert(repetition.entry);
        self.graph.then(start, repetition)
    }

    fn counter(&mut self, variable: &Counter) -> Result<Place> {
        self.lowerer.note_side_effect();
        self.lowerer.place(&variable.reference)
    }

    fn range(
        &mut self,
        variable: &Counter,
        Range { bounds: [low, high], .. }: &Range,
        comparison: BinaryOp,
        texts: Texts,
    ) -> Result<Counting> {
        let counter = self.counter(variable)?;
        let (first, bound) = (self.lowerer.expression(low)?, self.lowerer.expression(high)?);
        Ok(Counting { counter, first, comparison, bound, texts, prelude: Vec::new() })
    }

    /// How to count through an array or channel.
    fn collection(
        &mut self,
        variable: &Counter,
        all: &Reference,
        source: Source,
    ) -> Result<Counting> {
        let object = self.lowerer.variable(&all.root.name)?;
        let Some(length) = self.lowerer.select(object, all)?.object.shape.length else {
            return self.messages(variable, all, source);
        };
        Ok(Counting {
            counter: self.counter(variable)?,
            first: Expr::Const(0),
            comparison: BinaryOp::Le,
            bound: Expr::Const(length as i32 - 1),
            texts: Texts::of_for(&variable.text, &[0, length - 1].map(|bound| bound.to_string())),
            prelude: Vec::new(),
        })
    }

    /// Each message is taken from the front and put back at the end.
    fn messages(
        &mut self,
        variable: &Counter,
        from: &Reference,
        source: Source,
    ) -> Result<Counting> {
        let unfit = |_| Fault::at(from.span, "`for` needs an array or a channel after `in`");
        let channel = self.lowerer.channel(from).map_err(unfit)?;
        let Counter { reference, text } = variable;
        self.lowerer.variable(&reference.root.name)?;
        let message =
            [ast::Expr { kind: ExprKind::Reference(reference.clone()), span: reference.span }];
        let fields = self.lowerer.receive_fields(&message)?;
        let take = Action::Receive { channel: channel.clone(), fields, random: false, keep: false };
        let put_back = self.lowerer.send(from, &message, false)?;
        Ok(Counting {
            counter: self.message_counter(&channel, source),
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

    /// As in Spin, the loops of one block share a byte, which widens for a long channel.
    fn message_counter(&mut self, channel: &Expr, source: Source) -> Place {
        let block = self.graph.labels.current_block();
        let counter =
            self.counters.entry(block).or_insert_with(|| self.lowerer.loop_counter(source.site));
        let capacity = self.lowerer.declared_channel(channel).map(|declared| declared.capacity);
        if capacity > Some(u8::MAX.into()) {
            self.lowerer.program.variables[counter.variable].scalar = Scalar::Unsigned(16);
            self.lowerer.corners.note(Corner::MessageCounter, Some(source.site));
        }
        counter.clone()
    }
}
