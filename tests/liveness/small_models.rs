//! Small random models whose processes loop, wait for each other and can starve.

use fastrand::Rng;

use crate::formula::ATOMS;

const DECLARATIONS: &str = "bit a, b, served; byte n, owner = 9, unread;
chan q = [1] of { bit }; chan p = [2] of { bit }; chan r = [0] of { bit }; chan s = [0] of { bit };\n";

const LOCAL: &[&str] = &[
    "skip",
    "i = (i + 1) % 3",
    "i = 0",
    "x = 1 - x",
    "i < 2 -> i++",
    "i > 0 -> i--",
    "x",
    "unread = 1 - unread",
];
const SHARED: &[&str] = &[
    "a = 1",
    "a = 0",
    "a = !a",
    "b = a",
    "b = !b",
    "b = x",
    "a",
    "!a",
    "b",
    "a || b",
    "a == b",
    "n = (n + 1) % 3",
    "n == 0",
    "atomic { !a -> a = 1 }",
    "atomic { a = 1; b; a = 0 }",
    "d_step { n < 2 -> n++ }",
    "timeout",
];
const BUFFERED: &[&str] = &[
    "q!x",
    "q?x",
    "q?_",
    "q!1",
    "q?1",
    "p!x",
    "p?x",
    "p?0",
    "nempty(q)",
    "q?[1]",
    "atomic { q?x; p!x }",
];
const RENDEZVOUS: &[&str] = &[
    "r!x",
    "r?x",
    "r!1",
    "r?1",
    "r?eval(a)",
    "s!0",
    "s?_",
    "atomic { r?x; s!x }",
    "atomic { s?_; a = !a }",
];
const LOCK: &[&str] =
    &["atomic { owner == 9 -> owner = _pid }; skip; owner = 9", "owner = _pid", "owner != _pid"];
/// What a process waits for, and what others do that comes and goes.
const WAITS: &[(&str, &[&str])] = &[
    ("a", &["a = 1; a = 0", "a = !a"]),
    ("a || b", &["a = !a", "b = !b"]),
    ("q?_", &["q!1", "q?_"]),
    ("q!0", &["q!1", "q?_"]),
    ("p?_", &["p!1", "p?_"]),
    ("p?[1]", &["p!1; skip", "p?_"]),
    ("nempty(p)", &["p!1; p?_", "skip"]),
    ("r!1", &["if :: r?_ :: skip fi; x = 0", "if :: r?_ :: skip fi; x = 0"]),
    ("r?_", &["r!1", "r?_; skip"]),
    ("atomic { !a -> a = 1 }; a = 0", &["atomic { !a -> a = 1 }; a = 0"]),
];
const PROPOSITIONS: &[&str] =
    &["a", "b", "a", "b", "n == 0", "a && b", "owner == 9", "len(q) > 0", "np_"];

/// The text of a model, and conditions on its states.
pub fn generate(rng: &mut Rng) -> (String, Vec<String>) {
    if rng.u8(..4) == 0 { with_waiter(rng) } else { unrelated(rng) }
}

fn unrelated(rng: &mut Rng) -> (String, Vec<String>) {
    let extra = [BUFFERED, RENDEZVOUS, LOCK, LOCAL];
    let kinds = vec![LOCAL, SHARED, rng.choice(extra).unwrap(), rng.choice(extra).unwrap()];
    let mut writer = Writer { rng, kinds, labels: 0 };
    let counts: &[usize] = writer
        .rng
        .choice([&[1, 1][..], &[1, 1, 1], &[1, 1, 1], &[2], &[3], &[2, 1], &[3, 1], &[1, 1, 1, 1]])
        .unwrap();
    let is_spawned = writer.rng.u8(..8) == 0;
    let mut text = DECLARATIONS.to_owned();
    for (number, count) in counts.iter().enumerate() {
        let active = if is_spawned { String::new() } else { format!("active [{count}] ") };
        text += &format!("{active}proctype P{number}() {{ byte i; bit x; {} }}\n", writer.body());
    }
    if is_spawned {
        let runs = counts
            .iter()
            .enumerate()
            .map(|(number, &count)| format!("run P{number}(); ").repeat(count));
        text += &format!("init {{ atomic {{ {} }} }}\n", runs.collect::<String>());
    }
    let read = |condition: &&&str| !condition.contains('q') || text.contains("q!");
    let conditions: Vec<_> = PROPOSITIONS.iter().filter(read).collect();
    let atoms = (0..ATOMS).map(|_| rng.choice(&conditions).unwrap().to_string()).collect();
    (text, atoms)
}

/// One or two processes wait for something that the others keep changing.
fn with_waiter(rng: &mut Rng) -> (String, Vec<String>) {
    let (wait, others) = *rng.choice(WAITS).unwrap();
    let mut writer = Writer { rng, kinds: vec![LOCAL, LOCAL, LOCAL, SHARED], labels: 0 };
    let mut bodies = vec![format!("do :: {wait}; served = 1; progress: served = 0 od")];
    for step in others {
        let more = if writer.rng.u8(..3) == 0 { writer.statement(1) } else { String::new() };
        bodies.push(format!("do :: {step}; {more} od"));
    }
    rng.shuffle(&mut bodies);
    let process = |(number, body)| {
        let count = rng.choice([1, 1, 1, 2]).unwrap();
        format!("active [{count}] proctype P{number}() {{ byte i; bit x; {body} }}\n")
    };
    let text: String = bodies.iter().enumerate().map(process).collect();
    (format!("{DECLARATIONS}{text}"), ["served", "served", "!np_"].map(String::from).into())
}

struct Writer<'a> {
    rng: &'a mut Rng,
    kinds: Vec<&'static [&'static str]>,
    labels: usize,
}

impl Writer<'_> {
    fn body(&mut self) -> String {
        match self.rng.u8(..8) {
            0 | 1 => self.sequence(1),
            2 => format!("do {} :: break od; {}", self.options(0), self.statement(0)),
            3 => format!("{}; do {} od", self.statement(0), self.options(0)),
            _ => format!("do {} od", self.options(1)),
        }
    }

    fn options(&mut self, depth: u32) -> String {
        (0..self.rng.choice([1, 1, 2]).unwrap())
            .map(|_| format!(":: {} ", self.sequence(depth)))
            .collect()
    }

    fn sequence(&mut self, depth: u32) -> String {
        let mut text = self.statement(0);
        for _ in 0..self.rng.usize(..3) {
            self.labels += 1;
            let number = self.labels;
            let label = self.rng.choice(["progress", "accept", "at", "at", "at"]).unwrap();
            text += &format!("; {label}{number}: {}", self.statement(depth));
        }
        text
    }

    fn statement(&mut self, depth: u32) -> String {
        match self.rng.u8(..10) {
            0 if depth > 0 => format!("if {} fi", self.options(0)),
            1 if depth > 0 => {
                format!("if :: {} :: else fi", self.rng.choice(["a", "!b", "x", "i == 1"]).unwrap())
            }
            _ => {
                let kind = *self.rng.choice(&self.kinds).unwrap();
                self.rng.choice(kind).unwrap().to_string()
            }
        }
    }
}
