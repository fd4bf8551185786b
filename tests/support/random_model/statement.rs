//! Chooses each statement, and writes those that hold others.
//!
//! A statement starts a line unless it is a jump or the head of another, so coverage by line
//! tells which were reached.

use super::marks;
use super::pairs::Construct::{self, *};
use super::pairs::Position::*;
use super::pairs::{Placement, Positions};
use super::place::Place;
use super::profile::Mode;
use super::writer::Writer;

impl Writer {
    pub fn statement(&mut self, place: Place) -> String {
        let place = Place { positions: place.positions.union(self.process.step), ..place };
        let construct = self.choose(place);
        self.process.is_beside_else = place.is(BesideElse);
        let mark = marks::statement(self.placements.len());
        self.placements.push(Placement { construct, positions: place.positions, line: 0 });
        self.process.fuel = self.process.fuel.saturating_sub(1);
        if !construct.is_compound() {
            let is_aim = self.profile.aim.is_some_and(|(aim, at)| aim == construct && place.is(at));
            self.process.is_exposed = self.process.exposed.take_if(|it| *it == construct).is_some()
                || self.profile.mode != Mode::Handover && (is_aim || self.dice.percent(15));
            let text = self.simple(construct, place);
            self.process.is_exposed = false;
            return mark + &text;
        }
        let text = self.compound(construct, Place { depth: place.depth + 1, ..place });
        self.process.has_jumped &= matches!(construct, Atomic | Block | Inline | Label);
        mark + &text
    }

    fn choose(&mut self, place: Place) -> Construct {
        if let Some(construct) = self.towards_aim(place) {
            return construct;
        }
        let weigh = |&construct: &Construct| (construct, self.weight(construct, place));
        let mut choices: Vec<_> = Construct::ALL.iter().map(weigh).collect();
        let fallback = place.wanted.map_or(Assignment, |(construct, _)| construct);
        choices.push((fallback, if place.wanted.is_some() { 20 } else { 1 }));
        self.dice.weighted(&choices).unwrap_or(fallback)
    }

    /// The construct that the model aims at, or one that leads to its position, until they meet.
    fn towards_aim(&mut self, place: Place) -> Option<Construct> {
        let (construct, position) = self.profile.aim.filter(|_| !self.has_hit_aim)?;
        let step = match position.makers() {
            _ if place.is(position) && construct == Break && !place.can_break => Do,
            _ if place.is(position) && construct == Goto && !place.is_optional => If,
            _ if place.is(position) && construct == Else => If,
            _ if place.is(position) => construct,
            [_, in_step] if place.in_one_step() => *in_step,
            makers => *makers.first()?,
        };
        let chance = if place.is(position) { 70 } else { 40 };
        let is_taken = place.depth < 4 && self.fits(step, place) && self.dice.percent(chance);
        self.has_hit_aim =
            is_taken && place.is(position) && (step == construct || construct == Else);
        is_taken.then_some(step)
    }

    fn weight(&self, construct: Construct, place: Place) -> usize {
        let weight = self.profile.weight(construct);
        if weight == 0 || !self.fits(construct, place) {
            return 0;
        }
        if construct.is_compound() {
            let factor = [4, 2, 1, 1, 0][place.depth.min(4)];
            let is_repeated = construct == Atomic && place.in_one_step();
            return if self.process.fuel == 0 {
                0
            } else {
                weight * factor / (1 + 7 * usize::from(is_repeated))
            };
        }
        let may_block_d_step = construct.can_block() && place.is(InDStep) && !place.is(OptionHead);
        let is_refused_by_spin = construct.uses_channel() && place.is(BesideElse)
            || matches!(construct, Run | Respawn | RemoteReference) && place.in_d_step();
        match construct {
            _ if is_refused_by_spin => 0,
            _ if may_block_d_step => usize::from(self.profile.has(RuntimeError)),
            _ if construct.can_block() && place.is(OptionHead) => 3 * weight,
            _ => weight,
        }
    }

    fn fits(&self, construct: Construct, place: Place) -> bool {
        let is_legal = place.positions.iter().all(|position| construct.is_legal_at(position));
        let keeps_wanted = place.wanted.is_none_or(|(wanted, _)| match construct {
            DStep => wanted.is_legal_at(DStepHead),
            Atomic | Block | Inline => true,
            If | Do | Unless | Label => wanted != Else,
            _ => false,
        });
        let is_scalar = self.family.as_ref().is_some_and(|family| family.is_scalar);
        let is_possible = match construct {
            Break => place.can_break && place.is_optional,
            Goto => place.is_optional,
            Run => !place.is_unbounded && self.finished.len() < 4,
            For => place.counters < 2,
            Inline => !is_scalar,
            // Two such steps in loops could pass control to and fro for ever.
            RendezvousSend => !(place.is(AfterRendezvousReceive) && place.is_unbounded),
            _ => !construct.needs_pids() || self.has_pids(),
        };
        is_legal && keeps_wanted && is_possible
    }

    fn compound(&mut self, construct: Construct, place: Place) -> String {
        match construct {
            If => format!("if {} fi", self.options(place, "")),
            Do => self.repetition(place),
            For => self.counting(place),
            Atomic => format!("atomic {{ {} }}", self.step(place.at(AtomicHead).at(AtomicEnd))),
            DStep => self.d_step(place),
            Unless => self.unless(place),
            Block => format!("{{ {} }}", self.sequence(place.at(BlockHead), 1, 2)),
            Inline => self.inline(place),
            _ => self.labelled(place),
        }
    }

    pub fn sequence(&mut self, place: Place, shortest: usize, longest: usize) -> String {
        let needs_second = self.profile.aim.is_some_and(|(_, position)| {
            !self.has_hit_aim && !place.is(position) && place.later().is(position)
        });
        let shortest = if needs_second { longest.min(2) } else { shortest };
        let longest = if self.process.fuel == 0 { shortest } else { longest };
        let count = shortest + self.dice.below(longest - shortest + 1);
        let (mut text, mut place) = (String::new(), place);
        for index in 1..=count {
            let statement = self.statement(if index < count { place.followed() } else { place });
            if index > 1 {
                text += &self.separator(place);
            }
            text += &statement;
            if self.process.has_jumped {
                break;
            }
            place = place.later();
        }
        text
    }

    /// What comes before the statement that was written last.
    fn separator(&mut self, place: Place) -> String {
        if self.process.has_jumped {
            return "; ".into();
        }
        format!("{}\n{}", self.dice.pick(&[";", ";", ";", " ->"]), indent(place))
    }

    fn step(&mut self, place: Place) -> String {
        let is_outermost = !place.is(InAtomic) && !place.is(InDStep);
        let shortest = if self.dice.percent(85) { 2 } else { 1 };
        let text = match place.wanted {
            Some((wanted, _)) if wanted.uses_channel() && self.is_delayable(place) => {
                let first =
                    self.statement(Place { wanted: Some((Assignment, "")), ..place.followed() });
                let rest = self.sequence(Place { wanted: place.wanted, ..place.later() }, 1, 2);
                format!("{first};\n{}{rest}", indent(place))
            }
            _ => self.sequence(place, shortest, 3),
        };
        if is_outermost {
            self.process.step = Positions::default();
        }
        text
    }

    /// Whether a transfer that is wanted here comes second. In a `d_step` it could then block.
    fn is_delayable(&mut self, place: Place) -> bool {
        !place.in_d_step() && self.dice.percent(35)
    }

    fn d_step(&mut self, place: Place) -> String {
        // Spin takes a jump to a `d_step` for a jump into it.
        let is_jumped_to = place.is(Labelled) || self.process.has_looped && !place.is(OptionHead);
        let body = self.step(Place { can_break: false, ..place.at(DStepHead) });
        if is_jumped_to {
            format!("{{ d_step {{ {body} }} }}")
        } else {
            format!("d_step {{ {body} }}")
        }
    }

    /// The options of a choice. Each that does not jump ends with `ending`.
    pub fn options(&mut self, place: Place, ending: &str) -> String {
        let has_else = !place.forbids_else && !place.is(BesideElse) && self.wants_else(place);
        let count = if has_else { 1 + self.dice.below(5) / 4 } else { 2 + self.dice.below(6) / 5 };
        let head = Place { is_optional: true, ..place.at(OptionHead) };
        let mut heads = vec![Place { wanted: None, forbids_else: true, ..head }; count];
        heads[0] = head;
        if has_else {
            heads.iter_mut().for_each(|head| *head = head.at(BesideElse));
            heads.push(Place { wanted: Some((Else, "")), ..head });
        }
        let turn = self.dice.below(heads.len());
        heads.rotate_left(turn);
        let (before, mut after) = (self.process.step, self.process.step);
        let mut options = Vec::new();
        for head in heads {
            self.process.step = before;
            let option = self.option(head);
            options
                .push(format!(":: {option}{}", if self.process.has_jumped { "" } else { ending }));
            after = after.union(self.process.step);
        }
        (self.process.step, self.process.has_jumped) = (after, false);
        options.join(&format!("\n{}", indent(place)))
    }

    fn wants_else(&mut self, place: Place) -> bool {
        let aims_at_else = self.profile.aim.is_some_and(|(construct, position)| {
            construct == Else || matches!(position, BesideElse | AfterElse)
        });
        let is_transfer = place.wanted.is_some();
        let chance = match () {
            _ if aims_at_else || place.is(InDStep) && !is_transfer => 90,
            // Spin refuses the first, and gives the second another meaning.
            _ if is_transfer || place.is(EscapeHead) => 4,
            _ => 40,
        };
        self.dice.percent(chance)
    }

    fn option(&mut self, head: Place) -> String {
        if head.wanted != Some((Else, "")) || self.dice.percent(40) {
            return self.sequence(head, 1, 2);
        }
        let first = self.statement(head.followed());
        if self.process.has_jumped {
            return first;
        }
        let second = self.statement(head.later().at(AfterElse));
        first + &self.separator(head) + &second
    }

    fn repetition(&mut self, place: Place) -> String {
        self.process.has_looped = true;
        let inside = Place { can_break: true, ..place.at(InLoop).followed() };
        if place.in_one_step() || self.dice.percent(25) {
            let ending = "; if :: rounds < 1 -> rounds++ :: else -> break fi";
            let last = if place.in_d_step() { "; skip" } else { "" };
            return format!("do {} od{last}", self.options(inside, ending));
        }
        let options = self.options(Place { is_unbounded: true, ..inside }, "");
        format!("do {options}{} od", self.dice.pick(&["", " :: break", " :: break"]))
    }

    fn counting(&mut self, place: Place) -> String {
        self.process.has_looped = true;
        let counter = ["i", "j"][place.counters];
        let inside = place.later().followed().at(InLoop).at(BlockHead);
        let inside = Place { counters: place.counters + 1, can_break: true, ..inside };
        let (range, body) = (self.dice.pick(&[": 0 .. 1", "in two"]), self.sequence(inside, 1, 1));
        let last = if place.in_d_step() { "; skip" } else { "" };
        format!("for ({counter} {range}) {{\n{}{body} }}{last}", indent(place))
    }

    fn unless(&mut self, place: Place) -> String {
        let main = place.at(MainHead);
        let escape = Place { is_optional: true, forbids_else: true, ..place.at(EscapeHead) };
        let (main, escape) = match self.dice.below(4) {
            0 => (Place { wanted: None, forbids_else: true, ..main }, place.at(EscapeHead)),
            _ => (main, Place { wanted: None, ..escape }),
        };
        let before = self.process.step;
        let main = self.sequence(main, 1, 3);
        self.process.step = before;
        let escape = self.sequence(escape, 1, 2);
        let text = format!("{{ {main} }} unless {{\n{}{escape} }}", indent(place));
        if place.is(Labelled) { format!("{{ {text} }}") } else { text }
    }

    fn inline(&mut self, place: Place) -> String {
        // The call has no step of its own, so it counts as reached with its body.
        let mark = marks::statement(self.placements.len() - 1);
        let body = self.sequence(place.at(InlineHead), 1, 2).replace("ME", "me");
        let name = self.fresh("part");
        self.inlines += &format!("inline {name}(me) {{ {mark}{body} }}\n");
        format!("{name}(ME)")
    }

    fn labelled(&mut self, place: Place) -> String {
        let stems: &[&str] = match self.profile.mode {
            Mode::Cyclic => &["accept", "progress", "mark"],
            _ => &["end", "mark"],
        };
        let stem = self.dice.pick(stems);
        let label = self.fresh(stem);
        if !place.in_d_step() && !place.in_inline() && !place.is(OptionHead) {
            self.process.labels.push(label.clone());
        }
        format!("{label}: {}", self.statement(place.at(Labelled)))
    }
}

fn indent(place: Place) -> String {
    "  ".repeat(place.depth + 1)
}
