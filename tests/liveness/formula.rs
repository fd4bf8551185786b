//! Random formulas over three atoms, and their meaning from one state to the next.

use fastrand::Rng;

pub const ATOMS: usize = 3;

/// Each part comes after its operands, and the last is the whole.
#[derive(Clone, Debug, Default)]
pub struct Formula(Vec<Part>);

#[derive(Clone, Copy, Debug)]
enum Part {
    Atom(usize),
    /// An operator and its operands. Of one operand, both are that.
    Apply(&'static str, usize, usize),
}

/// What holds in one state of an execution.
pub struct Meaning {
    pub holds: bool,
    /// The guesses that were right one state earlier.
    pub earlier_guesses: u32,
    /// For each temporal part, whether its value here rests on no promise about the future.
    pub settled: u64,
}

impl Formula {
    /// Half are of the shapes that people write.
    pub fn random(rng: &mut Rng, with_next: bool) -> Self {
        const SHAPES: [&str; 9] = [
            "[] <> p",
            "<> p",
            "<> [] p",
            "[] -> p <> p",
            "-> [] <> p [] <> p",
            "-> && [] <> p [] <> p [] -> p <> p",
            "U p p",
            "|| <> [] p <> [] p",
            "[] -> p U p p",
        ];
        loop {
            let mut formula = Self::default();
            match rng.bool() {
                true => formula.read(&mut rng.choice(SHAPES).unwrap().split(' '), rng),
                false => formula.grow(rng, 3, with_next),
            };
            if (1..=6).contains(&formula.temporal_parts()) {
                return formula;
            }
        }
    }

    /// From prefix notation, in which `p` is any literal and a digit is that atom.
    pub fn of(prefix: &'static str) -> Self {
        let mut formula = Self::default();
        formula.read(&mut prefix.split(' '), &mut Rng::with_seed(0));
        formula
    }

    pub fn text(&self, atoms: &[String]) -> String {
        let mut texts: Vec<String> = Vec::new();
        for part in &self.0 {
            texts.push(match *part {
                Part::Atom(atom) => format!("({})", atoms[atom]),
                Part::Apply(operator, one, other) if one == other => {
                    format!("({operator} {})", texts[one])
                }
                Part::Apply(operator, one, other) => {
                    format!("({} {operator} {})", texts[one], texts[other])
                }
            });
        }
        texts.pop().unwrap()
    }

    pub fn temporal_parts(&self) -> u32 {
        self.0
            .iter()
            .filter(|part| matches!(part, Part::Apply(operator, ..) if is_temporal(operator)))
            .count() as u32
    }

    /// `letter` has a bit for each atom. `guesses` has one for each temporal part: its value in the
    /// next state, or for `X` that of its operand.
    pub fn meaning(&self, letter: u32, guesses: u32) -> Meaning {
        let (mut values, mut number) = (Vec::<bool>::new(), 0);
        let mut meaning = Meaning { holds: false, earlier_guesses: 0, settled: 0 };
        for part in &self.0 {
            let (operator, one, other) = match *part {
                Part::Atom(atom) => ("", letter >> atom & 1 == 1, false),
                Part::Apply(operator, one, other) => (operator, values[one], values[other]),
            };
            let rule = |later: bool| match operator {
                "" => one,
                "!" => !one,
                "&&" => one && other,
                "||" => one || other,
                "->" => !one || other,
                "<->" => one == other,
                "X" => later,
                "[]" => one && later,
                "<>" => one || later,
                "V" => other && (one || later),
                _ => other || one && later,
            };
            meaning.holds = rule(guesses >> number & 1 == 1);
            values.push(meaning.holds);
            if is_temporal(operator) {
                // If the rule alone never settles it, a part has this value.
                let default = !matches!(operator, "<>" | "U");
                let is_settled =
                    operator == "X" || rule(true) == rule(false) || meaning.holds == default;
                meaning.earlier_guesses |=
                    u32::from(if operator == "X" { one } else { meaning.holds }) << number;
                meaning.settled |= u64::from(is_settled) << number;
                number += 1;
            }
        }
        meaning
    }

    fn read(&mut self, words: &mut dyn Iterator<Item = &'static str>, rng: &mut Rng) -> usize {
        match words.next().unwrap() {
            "p" => self.literal(rng),
            "0" => self.add(Part::Atom(0)),
            operator => {
                let one = self.read(words, rng);
                let other = if is_unary(operator) { one } else { self.read(words, rng) };
                self.add(Part::Apply(operator, one, other))
            }
        }
    }

    fn grow(&mut self, rng: &mut Rng, depth: u32, with_next: bool) -> usize {
        const OPERATORS: [&str; 13] =
            ["!", "[]", "[]", "<>", "<>", "&&", "||", "->", "<->", "U", "W", "V", "X"];
        if depth == 0 || rng.u8(..8) == 0 {
            return self.literal(rng);
        }
        let operator = OPERATORS[rng.usize(..OPERATORS.len() - usize::from(!with_next))];
        let one = self.grow(rng, depth - 1, with_next);
        let other = if is_unary(operator) { one } else { self.grow(rng, depth - 1, with_next) };
        self.add(Part::Apply(operator, one, other))
    }

    fn literal(&mut self, rng: &mut Rng) -> usize {
        let atom = self.add(Part::Atom(rng.usize(..ATOMS)));
        if rng.bool() { atom } else { self.add(Part::Apply("!", atom, atom)) }
    }

    fn add(&mut self, part: Part) -> usize {
        self.0.push(part);
        self.0.len() - 1
    }
}

fn is_unary(operator: &str) -> bool {
    matches!(operator, "!" | "[]" | "<>" | "X")
}

fn is_temporal(operator: &str) -> bool {
    matches!(operator, "[]" | "<>" | "X" | "U" | "W" | "V")
}
