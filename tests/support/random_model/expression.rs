//! Expressions, and the templates that hold them. Data stay within 0 to 2.

use super::marks::weak_spot;
use super::pairs::Construct;
use super::writer::Writer;

impl Writer {
    /// Fills in one of the templates.
    pub fn one_of(&mut self, templates: &[&str]) -> String {
        let template = self.dice.pick(templates);
        self.fill(template)
    }

    /// Replaces each `$` and the letter after it by something of the kind that the letter names.
    pub fn fill(&mut self, template: &str) -> String {
        let mut parts = template.split('$');
        let mut text = String::from(parts.next().unwrap_or_default());
        for part in parts {
            text += &match &part[..1] {
                "v" => self.variable(),
                "g" => self.global().into(),
                "k" => self.dice.below(3).to_string(),
                "e" => self.value(),
                "o" => self.dice.pick(&["==", "==", "!=", "!=", "<", "<=", ">", ">="]).into(),
                "t" => self.comparison(),
                "c" => self.condition(),
                "s" => self.somebody(),
                "m" => self.message(),
                "p" => self.pattern(true),
                "u" => self.pattern(false),
                "h" => self.any_channel(),
                other => panic!("no template has ${other}"),
            };
            text += &part[1..];
        }
        text
    }

    fn global(&mut self) -> &'static str {
        match self.profile.is_sparse {
            true if self.process.is_exposed || !self.in_process() => "g",
            true => "y",
            false => self.dice.pick(self.profile.globals),
        }
    }

    fn variable(&mut self) -> String {
        if !self.in_process() {
            return self.fill("$g");
        }
        if self.profile.is_sparse {
            return self.one_of(&["$g", "$g", "x"]);
        }
        if self.profile.has(Construct::RuntimeError) && self.dice.percent(8) {
            return self.one_of(&["two[g]", "two[x]"]);
        }
        match (self.dice.percent(self.profile.locality), self.family.is_some()) {
            (true, _) => self.one_of(&["x", "x", "x", "y", "own[ME]"]),
            (false, true) => self.one_of(&["$g", "own[$s]"]),
            (false, false) if self.dice.percent(5) => self.one_of(&["own[1]", "own[g]"]),
            (false, false) => self.fill("$g"),
        }
    }

    fn value(&mut self) -> String {
        match self.dice.below(12) {
            0..5 => self.one_of(&["1", "2", "$k"]),
            5..8 => self.variable(),
            8 | 9 => self.fill("($v + 1) % 3"),
            10 if self.in_process() => self.fill("($v $o $k -> $v : $k)"),
            _ => {
                let operator = self.dice.pick(&["+", "*", "|", "^", "&", "<<", ">>"]);
                let mixed = format!("($v {operator} $v) % 3");
                self.one_of(&[&mixed, &mixed, "($v - $v * 2 + 4) / 3", "(~$v & 1)"])
            }
        }
    }

    fn comparison(&mut self) -> String {
        let rare = [Construct::RemoteReference, Construct::ChannelTest, Construct::PidGuard];
        match self.dice.pick(&rare) {
            kind if !self.profile.has(kind) || self.dice.percent(50) => {}
            Construct::RemoteReference => return self.remote_reference(),
            Construct::ChannelTest if self.process.is_beside_else => {}
            Construct::ChannelTest => return self.fill("len(queue) $o 1"),
            _ => return self.pid_comparison(),
        }
        self.one_of(&["$v $o 1", "$v $o 1", "$v == 0", "$v != $k", "$v $o $e"])
    }

    fn condition(&mut self) -> String {
        self.one_of(&["$t", "$t", "$t", "$t", "$t && $t", "$t || $t", "$t || $t", "!($t)"])
    }

    /// A condition on globals, which a symmetric model's permutations keep.
    pub fn proposition(&mut self) -> String {
        match self.dice.below(if self.family.is_some() { 6 } else { 1 }) {
            1 => format!("({})", self.for_each_pid("own[#] != 2", " && ")),
            2 => format!("({})", self.for_each_pid("own[#] == 0", " || ")),
            3 => format!("{} < 2", self.for_each_pid("(own[#] == 1)", " + ")),
            _ => self.comparison(),
        }
    }

    /// A label or local of an earlier proctype, or of every member of one.
    pub fn remote_reference(&mut self) -> String {
        if self.finished.is_empty() {
            return self.fill("$v != 2");
        }
        let target = self.dice.pick(&self.finished);
        let test = if target.labels.is_empty() || self.dice.percent(35) {
            self.fill(":x $o 1")
        } else {
            format!("@{}", self.dice.pick(&target.labels))
        };
        let each: Vec<_> = target.pids.map(|pid| format!("{}[{pid}]{test}", target.name)).collect();
        let reference = match &each[..] {
            [] => format!("{}{test}", target.name),
            [first, ..] => weak_spot(&each.join(" || "), first),
        };
        format!("{}({reference})", self.dice.pick(&["", "!"]))
    }

    pub fn pid_comparison(&mut self) -> String {
        if !self.in_process() {
            return self.one_of(&[
                "«owner == NOBODY¦owner != LAST»",
                "(owner == NOBODY || own[«owner¦LAST»] != 2)",
            ]);
        }
        self.one_of(&[
            "owner «!=¦>» ME",
            "owner == $s",
            "peer «==¦<=» owner",
            "peer != «ME¦FIRST»",
            "owner == «NOBODY¦FIRST»",
            "after[$s] != ME",
        ])
    }

    /// One copy of `pattern` for each member, whose number stands where `#` does.
    pub fn for_each_pid(&self, pattern: &str, separator: &str) -> String {
        let ids = self.family.as_ref().expect("the model has a family").ids.clone();
        let copies: Vec<_> = ids.map(|id| pattern.replace('#', &id.to_string())).collect();
        weak_spot(&(copies[0].clone() + separator), "") + &copies[1..].join(separator)
    }

    /// An index into the arrays that have an element for each member.
    fn somebody(&mut self) -> String {
        let Some(family) = self.family.clone().filter(|family| !family.is_scalar) else {
            return "ME".into();
        };
        match self.dice.below(5) {
            0..3 if family.is_ring => self.one_of(&["(ME + 1) % «N¦2»", "(ME + N - «1¦ME») % N"]),
            0 | 1 if family.nobody <= family.ids.end => self.one_of(&["peer", "peer", "owner"]),
            0 | 1 => "(peer == NOBODY -> ME : peer)".into(),
            _ => "«ME¦FIRST»".into(),
        }
    }

    fn message(&mut self) -> String {
        match (self.profile.has_tags, self.has_pids()) {
            (false, _) => self.value(),
            (true, false) => self.one_of(&["$e,0", "$e,1", "$v($k)"]),
            (true, true) => self.one_of(&["$e,ME", "$k,«ME¦LAST»", "$e,peer"]),
        }
    }

    /// The fields of a receive, or of a poll if it `stores` nothing.
    fn pattern(&mut self, stores: bool) -> String {
        let first = match self.dice.below(10) {
            0 => self.one_of(&["1", "$k", "eval($v)"]),
            _ if !stores => self.one_of(&["1", "$k", "_"]),
            _ if self.profile.is_sparse && self.process.is_exposed => self.variable(),
            1 | 2 => "_".into(),
            3..7 => "x".into(),
            _ => self.variable(),
        };
        let tags: &[&str] = match (self.profile.has_tags, self.has_pids(), stores) {
            (false, ..) => &[""],
            (_, false, true) => &[",_", ",_", ",1", ",y"],
            (_, false, false) => &[",_", ",1"],
            (_, true, true) => &[",peer", ",peer", ",owner", ",«_¦y»", ",eval(ME)"],
            (_, true, false) => &[",_", ",«eval(ME)¦FIRST»"],
        };
        first + self.dice.pick(tags)
    }

    /// A channel as a value. An array's name ends in `[]`.
    fn any_channel(&mut self) -> String {
        let names = match self.dice.below(6) {
            0 if self.in_process() => return "mine".into(),
            1 | 2 => &self.profile.rendezvous,
            _ => &self.profile.buffers,
        };
        let name = self.dice.pick(names).replace("[]", "[$s]");
        self.fill(&name)
    }
}
