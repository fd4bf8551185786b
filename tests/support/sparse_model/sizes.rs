//! Parts that are large in one way. The checker treats a step, a choice or a run of local steps
//! differently past some size, and sees only the first states of a model in its samples.

use super::script::Script;

impl Script {
    /// Few models get one, since they take longer to search.
    pub(super) fn add_large_part(&mut self) {
        let part = match self.dice.below(1000) {
            0..15 => return self.open_with_ladder(),
            15..23 => self.wide_step(),
            23..25 => "for (n : 1 .. 140) { skip };\nn = 0".into(),
            25..27 => {
                let options = (0..140).map(|value| format!(":: n == {value} -> l = 1 - l\n"));
                format!("if\n{}fi", options.collect::<String>())
            }
            _ => return,
        };
        self.add(part);
    }

    /// The present role first climbs a ladder from which each step can fall. A random walk seldom
    /// gets to the top, so what follows keeps every reduction and every assumption.
    pub(super) fn open_with_ladder(&mut self) {
        let ladder =
            "do\n:: d_step { n < 13 -> n++ }\n:: d_step { n < 13 -> n = 0 }\n:: else -> break\nod";
        self.openings[self.role] = Some(ladder.into());
    }

    /// One step that makes a choice in each of its rounds.
    fn wide_step(&mut self) -> String {
        let rounds = self.dice.pick(&[4, 6, 9, 15]);
        let [one, other] = self.dice.pick(&[
            ["skip", "m++"],
            ["record = 2 * record", "record = 2 * record + 1; m++"],
            ["record = 2 * record; m++", "record = 2 * record + 1"],
        ]);
        let count = self.dice.pick(&[0, 1, rounds]);
        let step = format!("for (j : 1 .. {rounds}) {{ if\n:: {one}\n:: {other}\nfi }}");
        format!("atomic {{ m = 0; record = 0; {step} }};\nassert(m != {count})")
    }
}
