//! Models with a family of interchangeable processes, in the ways that people start them.

use super::marks::weak_spot;
use super::pairs::{Construct, Position};
use super::place::Wanted;
use super::process::Outline;
use super::writer::{Family, Writer};

#[derive(Clone, Copy, PartialEq)]
enum Start {
    /// `active [N]`, and each goes by its pid.
    Active,
    /// A proctype for each member, which differs from the others in its number.
    Copies,
    /// `init` runs them, and each goes by its pid.
    RunForPid,
    /// Each goes by the number that its `run` passes.
    RunWithNumber,
    /// One process that acts for any member, which it chooses again in each round.
    OneForAll,
}

impl Writer {
    pub fn family_processes(&mut self) -> String {
        use Start::*;
        let start = self.dice.pick(&[
            Active,
            Active,
            Active,
            Active,
            Copies,
            RunForPid,
            RunForPid,
            RunWithNumber,
            RunWithNumber,
            OneForAll,
        ]);
        let is_given = !matches!(start, Copies | OneForAll) && self.dice.percent(20);
        let has_server = self.dice.percent(if is_given { 80 } else { 30 });
        let family = self.found_family(start, has_server);
        if is_given {
            self.profile.add(Construct::Atomic);
            self.owed = vec![(Construct::IndirectSend, "link"); 1 + self.dice.below(2)];
        }
        if start == Copies && self.dice.percent(40) {
            self.profile.favour(Construct::RuntimeError);
        }
        let mut text = self.members(start, &family, is_given);
        text += &self.child_proctypes("id");
        let is_run = matches!(start, RunForPid | RunWithNumber);
        // States are reduced only after the last `run`, so this lets the gifts come before that.
        let runs_server = has_server && (is_run || is_given && self.dice.percent(70));
        if has_server {
            text += &self.server(runs_server, is_given);
        }
        text + &self.starter(start, runs_server, is_given)
    }

    /// A process outside the family, which goes by the last pid that it heard.
    fn server(&mut self, is_spawned: bool, is_given: bool) -> String {
        if is_given {
            self.owed = self.gift_channels();
        }
        let mut opening = String::new();
        if self.dice.percent(25) {
            opening = self.print_remote() + ";\n  ";
        }
        let pid = self.finished.first().map_or(0, |members| members.pids.end);
        let active = pid..pid + usize::from(!is_spawned);
        let outline =
            Outline { name: "server".into(), active, role: None, fuel: 2 + self.dice.below(3) };
        let text = self.proctype_with(outline, |writer, place| opening + &writer.body(place));
        text.replace("ME", "peer") + &self.child_proctypes("id")
    }

    fn found_family(&mut self, start: Start, has_server: bool) -> Family {
        let first = usize::from(start == Start::RunForPid);
        let ids = first..first + self.dice.pick(&[2, 2, 2, 3, 3]);
        let near = if first == 1 { 0 } else { ids.end };
        let aims_at_pids = self.profile.aim.is_some_and(|(construct, _)| construct.needs_pids());
        let family = Family {
            // The server goes by the last pid that it heard, so nobody must be an index too.
            nobody: if has_server || self.dice.percent(60) { near } else { 255 },
            is_ring: first == 0 && !has_server && self.dice.percent(20),
            is_scalar: start == Start::Copies && !has_server && !aims_at_pids,
            ids,
        };
        if self.dice.percent(60) {
            self.profile.buffers[0] = "mail[]";
        }
        if !family.is_scalar && self.dice.percent(40) {
            self.profile.rendezvous[0] = "door[]";
        }
        if family.is_scalar {
            self.profile.remove(Construct::PidGuard);
            self.profile.remove(Construct::Run);
        }
        self.family = Some(family.clone());
        family
    }

    fn members(&mut self, start: Start, family: &Family, is_given: bool) -> String {
        let active = match start {
            Start::Active => family.ids.clone(),
            Start::Copies | Start::OneForAll => 0..1,
            _ => 0..0,
        };
        let text = self.proctype_of_members(start, active, is_given);
        match start {
            Start::Active => text.replace("ME", "_pid"),
            Start::RunWithNumber | Start::OneForAll => text.replace("ME", "id"),
            Start::RunForPid => {
                self.finished[0].pids = family.ids.clone();
                text.replace("ME", "_pid")
            }
            Start::Copies => {
                // No one name stands for all copies.
                self.finished.clear();
                let copy = |id: usize| {
                    text.replace("member", &format!("member{id}")).replace("ME", &id.to_string())
                };
                family.ids.clone().map(copy).collect()
            }
        }
    }

    fn proctype_of_members(
        &mut self,
        start: Start,
        active: std::ops::Range<usize>,
        is_given: bool,
    ) -> String {
        let openings = [
            String::new(),
            String::new(),
            "x = «1¦(ME == FIRST)»;\n  ".into(),
            "end: atomic { g != 2 -> g = 2 };\n  ".into(),
            if self.has_pids() {
                format!("if {} fi;\n  ", self.for_each_pid(":: peer = #", " "))
            } else {
                String::new()
            },
        ];
        let opening =
            if is_given { "give[ME]?link;\n  ".into() } else { self.dice.pick(&openings) };
        let (name, fuel) = ("member".into(), 3 + self.dice.below(4));
        let outline = Outline { name, active, role: Some(Position::InMember), fuel };
        let (opening, ending) = match start {
            Start::OneForAll => {
                self.profile.remove(Construct::Run);
                ("byte id; again: select(id : FIRST .. LAST);\n  ".into(), ";\n  goto again")
            }
            _ => (opening, self.dice.pick(&["", ";\n  endless: false"])),
        };
        self.proctype_with(outline, |writer, place| opening + &writer.body(place) + ending)
    }

    /// The `init` that starts the members or hands out their channels, if either is needed.
    fn starter(&mut self, start: Start, runs_server: bool, is_given: bool) -> String {
        let mut steps = Vec::new();
        if matches!(start, Start::RunForPid | Start::RunWithNumber) {
            steps.push(self.runs());
        }
        if is_given {
            let ids = self.family.clone().expect("the family is founded").ids;
            let channel = |id: usize| if id + 1 == ids.end { self.odd_channel() } else { "queue" };
            steps.extend(ids.clone().map(|id| format!("give[{id}]!{}", channel(id))));
        }
        if runs_server {
            steps.push("run server(0, queue, 0)".into());
        }
        if self.dice.percent(15) {
            let at = self.dice.pick(&[0, steps.len()]);
            let token = if self.profile.has_tags { "mail[0]!1,0" } else { "mail[0]!1" };
            steps.insert(at, self.dice.pick(&["own[0] = 1", token]).into());
        }
        if steps.is_empty() {
            return String::new();
        }
        let wrapper = self.dice.pick(&["atomic ", "atomic ", "atomic ", ""]);
        let probe = self.probe("g");
        let join = if self.dice.percent(20) {
            format!("; end: _nr_pr == 1; {probe}")
        } else {
            String::new()
        };
        let body = format!("{{ byte k; {wrapper}{{ {} }}{join} }}", steps.join("; "));
        if start == Start::RunWithNumber && self.dice.percent(30) {
            return format!("proctype starter() {body}\ninit {{ run starter() }}\n");
        }
        format!("init {body}\n")
    }

    /// The last member gets this where the others get `queue`. Their code is the same all the same.
    fn odd_channel(&self) -> &'static str {
        if self.profile.has(Construct::RendezvousReceive) || self.profile.end_labels == 0 {
            "meet"
        } else {
            "spare"
        }
    }

    /// What a server must do to hear the members on the channels that they were given.
    fn gift_channels(&mut self) -> Vec<Wanted> {
        let odd = self.odd_channel();
        let construct =
            if odd == "meet" { Construct::RendezvousReceive } else { Construct::Receive };
        vec![(construct, odd), self.dice.pick(&[(construct, odd), (Construct::Receive, "queue")])]
    }

    fn runs(&mut self) -> String {
        let family = self.family.clone().expect("the family is founded");
        let neighbour = if family.is_ring { "mail[(# + 1) % N]" } else { "mail[#]" };
        let channel = self.dice.pick(&["queue", neighbour]);
        let run = format!("run member({}, {channel}, #)", weak_spot("0", "# % 2"));
        if self.dice.percent(40) {
            return format!("for (k : FIRST .. LAST) {{ {} }}", run.replace('#', "k"));
        }
        let runs: Vec<_> = family.ids.map(|id| run.replace('#', &id.to_string())).collect();
        runs.join("; ")
    }
}

impl Family {
    /// The macros that its model's statements use.
    pub fn definitions(&self) -> String {
        let values = [
            ("N", self.ids.len()),
            ("FIRST", self.ids.start),
            ("LAST", self.ids.end - 1),
            ("SLOTS", self.slots()),
            ("NOBODY", self.nobody),
        ];
        values.map(|(name, value)| format!("#define {name} {value}\n")).concat()
    }

    pub fn slots(&self) -> usize {
        self.ids.end + usize::from(self.nobody == self.ids.end)
    }

    /// Gives each element of the members' arrays a name of its own, if this family wants that.
    pub fn name_elements(&self, mut text: String) -> String {
        if !self.is_scalar {
            return text;
        }
        for array in ["own", "mail"] {
            let declared = format!("{array}[{}]", self.slots());
            let line = text.lines().find(|line| line.contains(&declared)).map(String::from);
            let element = |id: usize| format!("{array}[{id}]");
            if let Some(line) = line {
                let each = self.ids.clone().map(|id| {
                    line.replace(&declared, &element(id))
                        .replace("{ 0, 1 }", &id.min(1).to_string())
                });
                text = text.replace(&line, &each.collect::<Vec<_>>().join(" "));
            }
            for id in self.ids.clone() {
                text = text.replace(&element(id), &format!("{array}{id}"));
            }
        }
        text
    }
}
