//! Statements that hold no other generated statement.

use super::pairs::Construct::{self, *};
use super::pairs::Position;
use super::place::Place;
use super::profile::Mode;
use super::writer::Writer;

const MAX_PROCTYPES: usize = 5;

const RICH_DATA: &[&str] = &[
    "u++",
    "u = u - 3",
    "wide = ~wide",
    "f = $v",
    "f++",
    "$v = u % 3",
    "$v = (wide < 0)",
    "$v = table[$v % 3]",
    "colour = (f -> blue : green)",
    "$v = (colour == red)",
    "box[f].pair.cell[$v % 2] = $e",
    "$v = box[1].pair.cell[f]",
    "box[f].s = large",
    "{ d_step { scratch = $v; $v = (scratch + 1) % 3 } }",
    "{ if :: nfull(pairs) -> pairs!box[f].pair :: nempty(pairs) -> pairs?box[1].pair fi }",
];

/// Each is symmetric as long as nothing can come between the rounds, and they commute.
const PID_LOOPS: &[&str] = &[
    "«atomic¦» { y = 0; for (k : FIRST .. LAST) { y = (y + own[k]) % 3 }; k = 0 }",
    "{ d_step { y = 0; for (k : FIRST .. LAST) { y = «y || own[k] == 1¦own[k]» }; k = 0 } }",
    "atomic { y = 0; for (k : FIRST .. LAST) { y = («¦2 * »y + own[k]) % 3 }; x = y }",
    "atomic { for (k : FIRST .. LAST) { if :: mask & (1 << k) -> own[k] = «0¦k % 2» :: else fi } }",
    "atomic { for (k : «FIRST¦FIRST + 1» .. LAST) { own[k] = $k } }",
    "atomic { for (k : FIRST .. LAST) { own[k] = (own[«k¦ME»] + 1) % 3 } }",
    "atomic { for (k : FIRST .. LAST) { if :: k «!=¦>» ME -> own[k] = $k :: else fi } }",
    "atomic { for (k : FIRST .. LAST) { if :: own[k] == 1 -> g = 1«¦; peer = k» :: else fi } }",
    "atomic { for (k : FIRST .. LAST) { if :: own[k] != 0 -> own[k] = 0«¦; break» :: else fi } }",
    "atomic { k = FIRST; do :: k «<=¦<» LAST -> after[k] = ME; k++ :: else -> break od; k = 0 }",
    "atomic { for (k : FIRST .. LAST) { assert(k == ME || own[k] != «2¦k») } }",
    "atomic { for (k : FIRST .. LAST) { mail[k]!$m } }",
];

fn templates(construct: Construct) -> &'static [&'static str] {
    match construct {
        Skip => &["skip", "true"],
        ConstantGuard => &["on", "on", "(!on)", "false", "(2 > 1)", "(ME != 9)", "(on || $t)"],
        Guard => &["($c)"],
        Else => &["else"],
        Timeout => &["timeout", "timeout", "(timeout || $t)", "(timeout && $t)", "(!timeout)"],
        ProcessCount => {
            &["(_nr_pr $o 2)", "(_nr_pr < 3)", "(_nr_pr == _pid + 1)", "x = _nr_pr % 3"]
        }
        Introspection => &[
            "(_last != _pid)",
            "(_last == 0)",
            "printf(\"%d\\n\", _last)",
            "(_pid == 0 || enabled(0))",
            "(pc_value(0) > 2)",
        ],
        Priority => &["set_priority(_pid, 2)", "_priority = 1", "x = get_priority(0)"],
        Assignment => &["$v = $e", "$v = $e", "$v = $e", "x = $g", "$g = ($g + 1) % 3", "_ = $v"],
        RichData => RICH_DATA,
        Select => &["select(x : 1 .. 2)", "select(y : x .. 2)", "select($g : 0 .. 1)"],
        Print => &["printf(\"%d\\n\", $v)", "printf(\"here\\n\")"],
        Assertion => &["assert($v != $k)", "assert($v != 2)", "assert($t || $t)", "assert(false)"],
        RuntimeError => &[
            "two[$v] = 1",
            "x = two[$v + 1]",
            "two[$v + 1] = 1",
            "x = 2 / (2 - $v)",
            "(two[$v] == 0)",
        ],
        PassChannel => &["link = $h", "links!$h", "links?link", "shared = $h; link = shared"],
        Break => &["break"],
        PidAssignment => &[
            "owner = $s",
            "owner = ME",
            "owner = «NOBODY¦LAST»",
            "peer = «owner¦x»",
            "peer = NOBODY",
            "after[ME] = owner",
            "peer = after[$s]",
            "x = «(peer == ME)¦peer % 3»",
            "edge[ME * SLOTS + $s] = «1¦ME % 2»",
            "x = edge[$s * «SLOTS¦1» + ME]",
        ],
        PidMask => &[
            "mask = «mask | (1 << ME)¦(mask + (1 << ME)) & 15»",
            "mask = mask | (1 << $s)",
            "mask = mask & ~(«1¦3» << $s)",
            "mask = «0¦2»",
            "x = ((mask «¦& ~1») != 0)",
            "x = ((mask & (1 << $s)) != 0)",
            "x = (mask «== 0¦< 3»)",
            "x = (mask «==¦>» (1 << ME))",
        ],
        _ => unreachable!("{construct:?} has no template"),
    }
}

impl Writer {
    pub fn simple(&mut self, construct: Construct, place: Place) -> String {
        self.process.has_looped |= matches!(construct, Select | PidChoice | PidLoop);
        self.process.has_jumped = matches!(construct, Goto | Break);
        match construct {
            RemoteReference => format!("({})", self.remote_reference()),
            PidGuard => format!("({})", self.pid_comparison()),
            Print if !self.profile.is_sparse && self.dice.percent(50) => self.print_remote(),
            Declaration => {
                let name = self.fresh("late");
                self.fill(&format!("byte {name} = $v; $v = {name}"))
            }
            Probe => self.probe("$v"),
            Run => self.run(place),
            Respawn => {
                let arguments =
                    if self.process.is_spawned { self.arguments() } else { String::new() };
                let (name, bound) = (&self.process.name, 3 + self.dice.below(2));
                format!("atomic {{ _nr_pr < {bound} -> run {name}({arguments}) }}")
            }
            Goto => self.goto(place),
            PidChoice => self.pid_choice(),
            PidLoop => self.pid_loop(),
            PassChannel => self.pass_channel(place),
            _ if construct.uses_channel() => self.transfer(construct, place),
            _ => self.one_of(templates(construct)),
        }
    }

    pub fn probe(&mut self, variable: &str) -> String {
        let value = self.fill(variable);
        let options = format!(":: {value} == 0 -> skip :: {value} == 1 -> skip :: else -> skip");
        format!("{{ d_step {{ if {options} fi }} }}")
    }

    /// Reads the local of one process, which no property depends on.
    pub fn print_remote(&mut self) -> String {
        match self.finished.iter().find(|process| !process.pids.is_empty()) {
            Some(it) => format!("printf(\"%d\\n\", {}[{}]:x)", it.name, it.pids.end - 1),
            None => self.one_of(templates(Print)),
        }
    }

    fn goto(&mut self, place: Place) -> String {
        // A jump back could start processes, or stay in one step, without end.
        let may_go_back = !self.process.has_run && !self.process.labels.is_empty();
        if may_go_back && self.dice.percent(if place.in_one_step() { 20 } else { 70 }) {
            return format!("goto {}", self.dice.pick(&self.process.labels));
        }
        "goto done".into()
    }

    fn arguments(&mut self) -> String {
        match self.profile.mode {
            // A model that never reads a pid lets the reductions forget which process has which.
            Mode::Spawning
                if self.profile.has(RendezvousSend) || self.profile.has(RendezvousReceive) =>
            {
                format!("{}, {}, 0", self.fill("$k"), self.profile.rendezvous[0])
            }
            Mode::Spawning => self.one_of(&["$k, $h, 0", "$v, mine, 0"]),
            _ => self.one_of(&["$k, queue, ME", "$v, $h, ME"]),
        }
    }

    fn run(&mut self, place: Place) -> String {
        let is_full = self.finished.len() + self.children.len() + 1 >= MAX_PROCTYPES;
        if self.children.is_empty() || !is_full && self.dice.percent(50) {
            let name = self.fresh("child");
            self.children.push(name);
        }
        self.process.has_run = true;
        self.note_in_step(Position::AfterRun, place);
        let result = self.dice.pick(&["", "", "", "", "born = ", "born = 1 + "]);
        let (name, arguments) = (self.dice.pick(&self.children), self.arguments());
        format!("{result}run {name}({arguments}){}", self.priority())
    }

    pub fn priority(&mut self) -> &'static str {
        let is_given = self.profile.has(Priority) && self.dice.percent(50);
        if is_given { self.dice.pick(&[" priority 1", " priority 2"]) } else { "" }
    }

    fn note_in_step(&mut self, position: Position, place: Place) {
        if place.in_one_step() {
            self.process.step = self.process.step.with(position);
        }
    }

    fn pass_channel(&mut self, place: Place) -> String {
        if place.wanted.is_some() {
            return "links?link".into();
        }
        let text = self.one_of(templates(PassChannel));
        if text.starts_with("links!") {
            self.owed.push((PassChannel, "links"));
        }
        text
    }

    /// A use of a channel. A transfer that answers no other leaves its own answer owed.
    fn transfer(&mut self, construct: Construct, place: Place) -> String {
        let channel = match (place.wanted, construct) {
            (Some((_, channel)), _) => channel,
            (_, IndirectSend | IndirectReceive) => "link",
            (_, RendezvousSend | RendezvousReceive) => self.dice.pick(&self.profile.rendezvous),
            _ => self.dice.pick(&self.profile.buffers),
        };
        let (template, answer) = match construct {
            Send => ("@!$m", Receive),
            SortedSend => ("@!!$m", Receive),
            Receive => ("@?$p", Send),
            RandomReceive => ("@??$p", Send),
            CopyingReceive => (self.dice.pick(&["@?<$p>; skip", "@??<$p>; skip"]), Send),
            Poll => (self.dice.pick(&["@?[$u]", "@??[$u]", "x = @?[$u]"]), Send),
            RendezvousSend => ("@!$m", RendezvousReceive),
            RendezvousReceive => ("@?$p", RendezvousSend),
            IndirectSend => ("@!$m", IndirectReceive),
            IndirectReceive => ("@?$p", IndirectSend),
            _ => (self.dice.pick(&["empty(@)", "nempty(@)", "full(@)", "nfull(@)"]), Send),
        };
        if place.wanted.is_none() && (answer != Receive || self.dice.percent(70)) {
            self.owed.push(match (channel, answer) {
                // Another process can reach this one's channel only as a parameter.
                ("mine" | "call", Send | RendezvousSend) => (IndirectSend, "link"),
                ("mine" | "call", _) => (IndirectReceive, "link"),
                _ => (answer, channel),
            });
        }
        match construct {
            RendezvousSend => self.note_in_step(Position::AfterRendezvousSend, place),
            RendezvousReceive => self.note_in_step(Position::AfterRendezvousReceive, place),
            _ => {}
        }
        let index = if template.contains('!') { "[$s]" } else { "[ME]" };
        self.fill(&template.replace('@', &channel.replace("[]", index)))
    }

    fn pid_choice(&mut self) -> String {
        let option = self.dice.pick(&[":: peer = #", ":: own[#] == 1 -> owner = #"]);
        let options = self.for_each_pid(option, " ");
        self.one_of(&[
            &format!("if {options} :: skip fi"),
            &format!("if {options} :: skip fi"),
            "select(peer : FIRST .. LAST)",
            "select(peer : FIRST .. FIRST + N - «1¦2»)",
        ])
    }

    fn pid_loop(&mut self) -> String {
        if self.dice.percent(70) {
            return self.one_of(PID_LOOPS);
        }
        let round = self.one_of(&["own[#] = $k", "mail[#]!$m", "y = (y + own[#]) % 3"]);
        format!("«atomic¦» {{ {} }}", self.for_each_pid(&round, "; "))
    }
}
