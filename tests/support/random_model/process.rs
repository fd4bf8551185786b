//! Proctypes, and models whose processes all differ.

use super::declarations;
use super::pairs::Construct;
use super::pairs::Position::{self, *};
use super::place::{Place, Wanted};
use super::profile::Mode;
use super::writer::{Process, Writer};
use std::ops::Range;

/// The parameters of each proctype that `run` starts.
const PARAMETERS: &str = "byte x; chan link; byte id";

/// What is settled about a proctype before its statements are.
pub struct Outline {
    pub name: String,
    /// The pids of its active processes, or none if `run` starts it.
    pub active: Range<usize>,
    pub role: Option<Position>,
    pub fuel: usize,
}

impl Writer {
    /// Two to four initial processes, and those that they start.
    pub fn distinct_processes(&mut self) -> String {
        let mut text = if self.profile.is_sparse { self.variable_witness() } else { String::new() };
        let (count, mut pid) = (self.dice.pick(&[2, 2, 2, 3]), self.finished.len());
        let count = if self.profile.mode == Mode::Spawning { pid + 1 } else { count };
        while pid < count || !self.owed.is_empty() && pid < 4 && self.finished.len() < 4 {
            let copies = if self.dice.percent(8) { 2 } else { 1 };
            let fuel = if pid >= count { 0 } else { 2 + self.dice.below(6) };
            let (name, active) = (format!("p{pid}"), pid..pid + copies);
            let outline = Outline { name, active, role: None, fuel };
            text += &self.proctype(outline).replace("ME", "_pid");
            text += &self.child_proctypes("_pid");
            pid += copies;
        }
        text
    }

    /// The proctypes that `run` has named so far, and those that they name.
    pub fn child_proctypes(&mut self, me: &str) -> String {
        let mut text = String::new();
        while !self.children.is_empty() {
            let (name, fuel) = (self.children.remove(0), 1 + self.dice.below(3));
            let outline = Outline { name, active: 0..0, role: Some(InChild), fuel };
            text += &self.proctype(outline).replace("ME", me);
        }
        text
    }

    /// The text still says `ME`.
    pub fn proctype(&mut self, outline: Outline) -> String {
        self.proctype_with(outline, Self::body)
    }

    pub fn proctype_with(
        &mut self,
        outline: Outline,
        body: impl FnOnce(&mut Self, Place) -> String,
    ) -> String {
        let Outline { name, active, role, fuel } = outline;
        let mut place = role.map_or(Place::default(), |role| Place::default().at(role));
        let is_spawned = active.is_empty();
        self.process = Process { name, pids: active, fuel, is_spawned, ..Process::default() };
        let mut provided = String::new();
        if self.dice.percent(self.profile.provided) {
            let condition = self.one_of(&["g != 2", "g != 1", "h <= g", "two[g] == 0", "on"]);
            let is_risky = condition.contains("two") && self.profile.mode == Mode::Cyclic;
            provided = format!(" provided ({})", if is_risky { "on" } else { &condition });
            place = place.at(UnderProvided);
        }
        let body = body(self, place);
        let header = match self.process.pids.len() {
            0 => format!("proctype {}({PARAMETERS})", self.process.name),
            count => format!(
                "active [{count}] proctype {}(){}",
                self.process.name.clone(),
                self.priority()
            ),
        };
        let locals = self.locals(&body);
        self.finished.push(std::mem::take(&mut self.process));
        format!("{header}{provided} {{\n  {locals}\n  {body}\n}}\n")
    }

    fn locals(&mut self, body: &str) -> String {
        let first = self.dice.pick(&["0", "0", "0", "0", "1", "1", "x", "g"]);
        let locals = declarations::locals(first, &self.message_type());
        let peer = if self.has_pids() { "peer" } else { "" };
        let own = if self.process.is_spawned { "" } else { "byte x; " };
        let used = declarations::used(
            &locals[usize::from(self.process.is_spawned)..],
            &format!("{body} {} {peer}", self.inlines),
        );
        format!("{own}{}", used.join(" "))
    }

    pub fn body(&mut self, place: Place) -> String {
        let mut due = std::mem::take(&mut self.owed);
        due.truncate(3);
        let has_room = self.finished.len() + self.children.len() < 3;
        if self.profile.mode == Mode::Spawning
            && has_room
            && (!place.is(InChild) || self.dice.percent(50))
        {
            due.insert(0, (Construct::Run, ""));
        }
        let loops = match self.profile.mode {
            Mode::Cyclic => 85,
            _ if self.family.is_some() && !place.is(InChild) => 45,
            Mode::Spawning => 0,
            _ => 15,
        };
        let mut text = if self.dice.percent(loops) {
            self.endless_loop(place.at(ProcessHead), due)
        } else {
            self.straight_line(place.at(ProcessHead), due)
        };
        if text.contains("goto done") || self.inlines.contains("goto done") {
            text += ";\n  done: skip";
        }
        text
    }

    fn straight_line(&mut self, mut place: Place, mut due: Vec<Wanted>) -> String {
        let mut statements = Vec::new();
        let has_probe = self.profile.mode != Mode::Cyclic && self.dice.percent(60);
        loop {
            let is_due = !due.is_empty() && (self.process.fuel == 0 || self.dice.percent(70));
            place.wanted = is_due.then(|| due.remove(0));
            let is_last = due.is_empty() && (self.process.fuel <= 1 || self.dice.percent(35));
            if is_last && !has_probe {
                place = place.at(ProcessEnd);
            }
            let label = self.label();
            let at = if label.is_empty() { place } else { place.at(Labelled) };
            statements.push(label + &self.statement(at));
            place = place.later();
            if is_last {
                break;
            }
        }
        if has_probe {
            let is_assertion = self.dice.percent(30);
            statements.push(if is_assertion {
                self.fill("assert(x != $k)")
            } else {
                self.probe("x")
            });
        }
        statements.join(";\n  ")
    }

    /// A `do` that also has an option for each transfer that is due. Members answer each other.
    fn endless_loop(&mut self, place: Place, mut due: Vec<Wanted>) -> String {
        let label = self.label();
        self.process.has_looped = true;
        let inside = Place { depth: 1, can_break: true, is_unbounded: true, ..place.at(InLoop) };
        let forbids_else = !due.is_empty() || place.is(InMember) && self.dice.percent(70);
        let mut options = self.options(Place { forbids_else, ..inside }, "");
        if place.is(InMember) && forbids_else {
            due.extend(self.owed.drain(..).take(2));
        }
        for wanted in due {
            let head =
                Place { wanted: Some(wanted), is_optional: true, forbids_else: true, ..inside };
            options += &format!("\n    :: {}", self.sequence(head.at(OptionHead), 1, 2));
        }
        format!("{label}do {options} od")
    }

    pub fn label(&mut self) -> String {
        let is_named =
            self.profile.has(Construct::Goto) || self.profile.has(Construct::RemoteReference);
        let stem = match self.dice.percent(self.profile.end_labels) {
            true => "end",
            false if is_named => "mark",
            false => return String::new(),
        };
        let label = self.fresh(stem);
        self.process.labels.push(label.clone());
        label + ": "
    }

    pub fn message_type(&self) -> String {
        format!("of {{ byte{} }}", if self.profile.has_tags { ", byte" } else { "" })
    }
}
