//! Models with one long step, which passes through several processes, and a witness.
//!
//! Partial order reduction goes wrong where it overlooks the only conflict between two steps. So
//! just one or two statements of the long step use what the witness uses.

use super::pairs::Construct::{self, *};
use super::pairs::Position::{self, AtomicEnd, AtomicHead, BlockHead, InChild, ProcessHead};
use super::place::{Place, Wanted};
use super::process::Outline;
use super::writer::Writer;

/// The ways in which one process can draw the next into its step.
const LINKS: &[&[Construct]] = &[
    &[RendezvousSend],
    &[RendezvousSend],
    &[RendezvousSend],
    &[RendezvousReceive],
    &[Run],
    &[Run, RendezvousSend],
    &[Run, RendezvousSend],
    &[Run, RendezvousReceive],
];

const VARIABLE_USES: &[Construct] =
    &[Assignment, Assignment, Guard, Assertion, Declaration, Print, Probe, RuntimeError, Select];
const CHANNEL_USES: &[Construct] =
    &[Send, Receive, SortedSend, RandomReceive, CopyingReceive, Poll, ChannelTest];

const READERS: &[&str] = &["x = g", "assert(g != 1)", "x = g; y = g", "if :: g == 0 :: else fi"];
const WRITERS: &[&str] = &["g = 1", "g = 2; g = 0", "g = 2; g = 1", "g = (g + 1) % 3"];
const SENDERS: &[&str] = &["queue!$m", "queue!$m; queue!$m", "queue!$m; queue!$m"];
const RECEIVERS: &[&str] = &["end: queue?$p", "end: queue?$p; end0: queue?$p", "x = len(queue)"];

impl Writer {
    pub fn handover_processes(&mut self) -> String {
        let (uses, witnesses) = match self.dice.below(8) {
            0 => (&[Send][..], RECEIVERS),
            1 => (&[Receive][..], SENDERS),
            2 => (CHANNEL_USES, self.dice.pick(&[SENDERS, RECEIVERS])),
            _ => (VARIABLE_USES, self.dice.pick(&[READERS, WRITERS])),
        };
        let mut processes = self.long_step(uses);
        if self.profile.provided > 0 && self.dice.percent(50) {
            // Its clause is read although it has no step.
            let outline = Outline { name: "idler".into(), active: 0..1, role: None, fuel: 0 };
            processes.insert(0, self.proctype_with(outline, |_, _| "end: false".into()));
        }
        if self.dice.percent(30) {
            processes.reverse();
        }
        let at = self.dice.pick(&[0, 0, processes.len()]);
        processes.insert(at, self.witness(witnesses));
        if witnesses == RECEIVERS && self.dice.percent(60) {
            processes.insert(0, "active proctype filler() { queue!1; end: false }\n".into());
        }
        processes.concat().replace("ME", "_pid")
    }

    /// A process that does little but use `g`, which the others seldom do.
    pub fn variable_witness(&mut self) -> String {
        let witnesses = self.dice.pick(&[READERS, WRITERS]);
        self.witness(witnesses).replace("ME", "_pid")
    }

    fn witness(&mut self, bodies: &[&str]) -> String {
        let outline = Outline { name: "witness".into(), active: 0..1, role: None, fuel: 0 };
        self.proctype_with(outline, |writer, _| writer.one_of(bodies) + &writer.ending())
    }

    fn long_step(&mut self, uses: &[Construct]) -> Vec<String> {
        let (mut processes, mut answer) = (Vec::new(), None);
        let links = self.dice.pick(&[1, 1, 1, 2, 2, 3]);
        // The step can come back to its first process, which by then waits at another rendezvous.
        let returns = self.dice.percent(25);
        for index in 0..=links {
            let channel = ["meet", "gate"][index % 2];
            let link = if index < links { self.dice.pick(LINKS) } else { &[] };
            let mut script = Vec::from_iter(answer);
            script.extend(self.access(uses));
            script.extend(link.iter().map(|&construct| (construct, channel)));
            script.extend(self.access(uses).filter(|_| !link.is_empty() || script.is_empty()));
            if returns && index == 0 {
                script.push((RendezvousReceive, "back"));
                script.extend(self.access(uses));
            } else if returns && index == links {
                script.push((RendezvousSend, "back"));
            }
            let (name, active, role) = match self.children.pop() {
                Some(name) => (name, 0..0, Some(InChild)),
                None => (format!("p{index}"), 0..1, None::<Position>),
            };
            let outline = Outline { name, active, role, fuel: 0 };
            processes.push(self.proctype_with(outline, |writer, at| writer.scripted(at, &script)));
            answer = match link.last() {
                Some(RendezvousSend) => Some((RendezvousReceive, channel)),
                Some(RendezvousReceive) => Some((RendezvousSend, channel)),
                _ => None,
            };
        }
        processes
    }

    fn access(&mut self, uses: &[Construct]) -> Option<Wanted> {
        let chance = if uses.len() == 1 { 65 } else { 30 };
        self.dice.percent(chance).then(|| (self.dice.pick(uses), "queue"))
    }

    /// A block, mostly `atomic`, with these statements, each perhaps at the head of another.
    fn scripted(&mut self, place: Place, script: &[Wanted]) -> String {
        if script.is_empty() {
            return "end: false".into();
        }
        let (keyword, head) =
            if self.dice.percent(85) { ("atomic ", AtomicHead) } else { ("", BlockHead) };
        let mut place = Place { depth: 1, ..place.at(ProcessHead).at(head) };
        let mut statements = Vec::new();
        for (index, &(construct, channel)) in script.iter().enumerate() {
            let is_link = matches!(construct, Run | RendezvousSend | RendezvousReceive);
            let is_nested = self.dice.percent(if is_link { 15 } else { 50 });
            self.process.fuel = if is_nested { 2 } else { 0 };
            let at = if index + 1 == script.len() && head == AtomicHead {
                place.at(AtomicEnd)
            } else {
                place
            };
            let exposed = Some((construct, channel)).filter(|_| !is_link || self.dice.percent(30));
            self.process.exposed = exposed.map(|(construct, _)| construct);
            statements.push(self.statement(Place { wanted: Some((construct, channel)), ..at }));
            place = place.later();
        }
        self.process.exposed = None;
        format!("{}{keyword}{{ {} }}{}", self.label(), statements.join(";\n    "), self.ending())
    }

    /// Shows what the process has learnt. One that never ends keeps its pid from being used again.
    fn ending(&mut self) -> String {
        let probe = self.probe("x");
        format!(";\n  {probe}{}", self.dice.pick(&["", ";\n  endless: false"]))
    }
}
