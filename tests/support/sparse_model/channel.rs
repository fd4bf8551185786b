//! The one channel over which a model's processes talk, and the ways in which they come to name it.

use super::aim::Aim;
use super::script::Script;
use crate::crossing::{Construct, Observer};
use crate::random_model::Dice;

#[derive(Clone, Copy)]
pub struct Channel {
    pub capacity: usize,
    naming: Naming,
}

#[derive(Clone, Copy, PartialEq)]
enum Naming {
    Global,
    Element,
    /// Through a parameter, or a local in a process that is not started by `run`.
    Parameter,
    /// Senders use a global variable, which some process points at another channel.
    Variable,
    /// Each receiver has a channel of its own, and stores it in the senders' global variable.
    Published,
    /// Each receiver has a channel of its own, and sends it to the senders in a message.
    Mailed,
    /// Each receiver has a channel of its own, and the senders' variable starts with this number.
    Numbered(usize),
}

impl Channel {
    pub fn draw(aim: Aim, dice: &mut Dice) -> Self {
        use Naming::*;
        let capacity = match aim.construct {
            Construct::RendezvousChannel => 0,
            Construct::BufferedChannel | Construct::ChannelQuery => dice.pick(&[1, 1, 2]),
            Construct::Poll | Construct::CopyingReceive => dice.pick(&[1, 1, 2]),
            Construct::SortedSend | Construct::RandomReceive | Construct::RandomPoll => 2,
            // The reader refuses most models that have one of these and a rendezvous channel.
            Construct::Enabled | Construct::Priority | Construct::SetPriority => 1,
            _ if aim.observer == Observer::Enabled => 1,
            // Only in a rendezvous does one process enable another by where it stands.
            _ if aim.observer == Observer::Turns => dice.pick(&[0, 0, 0, 0, 1, 2]),
            _ => dice.pick(&[0, 0, 0, 1, 1, 2]),
        };
        let numbered = Numbered(dice.pick(&[1, 1, 2]));
        let naming = match aim.construct {
            Construct::RendezvousChannel | Construct::BufferedChannel => Global,
            Construct::ChannelArray => Element,
            Construct::LocalChannel => dice.pick(&[Published, Mailed, numbered]),
            Construct::ChannelVariable => dice.pick(&[Parameter, Variable, Published, numbered]),
            _ if dice.percent(45) => Global,
            _ => dice.pick(&[Element, Parameter, Parameter, Variable, Published, Mailed, numbered]),
        };
        Self { capacity, naming }
    }

    /// What follows `chan v` in its declaration.
    pub fn first_value(self) -> String {
        match self.naming {
            Naming::Numbered(number) => format!(" = {number}"),
            _ => " = c".into(),
        }
    }

    /// Whether it depends on the order of the `run`s which channel the senders name.
    pub fn is_numbered(self) -> bool {
        matches!(self.naming, Naming::Numbered(_))
    }

    fn is_owned(self) -> bool {
        matches!(self.naming, Naming::Published | Naming::Mailed | Naming::Numbered(_))
    }
}

impl Script {
    /// A send with this operator and field, which some other process answers.
    pub(super) fn send(&mut self, operator: &str, field: &str) -> String {
        self.add_receivers();
        self.unanswered_send(operator, field)
    }

    /// A receive whose text after the channel is `rest`, which some other process answers.
    pub(super) fn receive(&mut self, rest: &str) -> String {
        self.add_senders();
        if self.channel.is_owned() && self.dice.percent(40) {
            self.add_receivers();
        }
        self.unanswered_receive(rest)
    }

    /// The channel as a query, a poll or a `trace` block names it. Its contents change.
    pub(super) fn watched_channel(&mut self) -> String {
        self.add_senders();
        self.add_receivers();
        match self.channel.naming {
            Naming::Element => self.element(),
            Naming::Variable | Naming::Numbered(_) | Naming::Published if self.dice.percent(50) => {
                "v".into()
            }
            _ if self.channel.is_owned() => if self.is_global { "v" } else { "own" }.into(),
            Naming::Parameter if !self.is_global => "port".into(),
            Naming::Parameter if self.dice.percent(50) => "v".into(),
            _ => "c".into(),
        }
    }

    fn add_senders(&mut self) {
        if self.lacks("senders") {
            self.answer(|script| {
                let field = script.pick(&["1", "1", "0", "l"]);
                script.unanswered_send("!", &field)
            });
        }
    }

    fn add_receivers(&mut self) {
        if self.lacks("receivers") {
            self.answer(|script| {
                let rest = script.pick(&["?_", "?_", "?l", "?1"]);
                let receive = script.unanswered_receive(&rest);
                // Coverage of the step that follows shows whose channel the senders have named.
                match script.channel.is_owned() {
                    true => format!("{receive};\n{}", script.local_step()),
                    false => receive,
                }
            });
        }
    }

    /// Gives what `write` writes to another role, or to both others.
    fn answer(&mut self, write: fn(&mut Self) -> String) {
        let asker = self.role;
        let was_global = std::mem::take(&mut self.is_global);
        let first = self.other_role();
        let count =
            if self.dice.percent(if self.channel.is_owned() { 70 } else { 15 }) { 2 } else { 1 };
        for role in [first, 3 - asker - first].into_iter().take(count) {
            self.role = role;
            let statement = write(self);
            self.add(statement);
        }
        self.role = asker;
        self.is_global = was_global;
    }

    fn unanswered_send(&mut self, operator: &str, field: &str) -> String {
        let channel = match self.channel.naming {
            Naming::Global => "c".into(),
            Naming::Element => self.element(),
            Naming::Parameter => "port".into(),
            Naming::Variable => {
                if self.lacks("a change of v") {
                    let change = self.pick(&["v = d", "v = d;\nv = c", "v = unset;\nv = c"]);
                    self.add_partner(change);
                }
                "v".into()
            }
            Naming::Published | Naming::Numbered(_) => "v".into(),
            Naming::Mailed => "links?link;\nlink".into(),
        };
        format!("{channel}{operator}{field}")
    }

    fn unanswered_receive(&mut self, rest: &str) -> String {
        let channel = match self.channel.naming {
            Naming::Global | Naming::Variable => "c".into(),
            Naming::Element => self.element(),
            Naming::Parameter => self.pick(&["port", "c"]),
            Naming::Published => "v = own;\nown".into(),
            Naming::Mailed => "links!own;\nown".into(),
            Naming::Numbered(_) => "own".into(),
        };
        format!("{channel}{rest}")
    }

    fn element(&mut self) -> String {
        let index = if self.dice.percent(60) { "0".into() } else { self.operand() };
        format!("row[{index}]")
    }
}
