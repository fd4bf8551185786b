//! Small changes to a model that put its statements in new positions.

use crate::outline::{Body, Outline, Span, is_name};
use crate::random_model::Dice;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Mutation {
    Atomic,
    DStep,
    Unless,
    Capacity,
    NestedRun,
    Assertion,
    Choice,
    Provided,
    Replica,
    Deletion,
    Swap,
    Unwrap,
    Invariant,
}

use Mutation::*;

const WEIGHTS: [(Mutation, usize); 13] = [
    (Atomic, 6),
    (DStep, 3),
    (Unless, 5),
    (Capacity, 4),
    (NestedRun, 3),
    (Assertion, 5),
    (Choice, 3),
    (Provided, 1),
    (Replica, 1),
    (Deletion, 1),
    (Swap, 1),
    (Unwrap, 1),
    (Invariant, 1),
];

const SCALARS: [&str; 6] = ["bit", "bool", "byte", "short", "int", "pid"];

/// A preprocessed model after one to three mutations, and those that found a place.
pub fn mutate(text: &str, dice: &mut Dice) -> (String, Vec<Mutation>) {
    let mut text = text.to_string();
    let mut applied = Vec::new();
    let count = 1 + dice.below(3);
    for _ in 0..4 * count {
        let mutation = dice.weighted(&WEIGHTS).expect("the weights are not 0");
        let mut mutator = Mutator { outline: Outline::new(&text), dice };
        if applied.len() < count
            && let Some(changed) = mutator.apply(mutation)
        {
            text = changed;
            applied.push(mutation);
        }
    }
    (text, applied)
}

/// Up to three conditions on the globals of a preprocessed model.
pub fn propositions(text: &str, dice: &mut Dice) -> Vec<String> {
    let mut mutator = Mutator { outline: Outline::new(text), dice };
    (0..3).filter_map(|_| mutator.condition(None)).collect()
}

struct Mutator<'a> {
    outline: Outline<'a>,
    dice: &'a mut Dice,
}

/// Neighbouring statements in a body.
struct Stretch {
    body: usize,
    statements: Vec<Span>,
}

impl Stretch {
    fn span(&self) -> Span {
        self.statements[0].start..self.statements[self.statements.len() - 1].end
    }
}

impl<'a> Mutator<'a> {
    fn apply(&mut self, mutation: Mutation) -> Option<String> {
        match mutation {
            Capacity => self.change_capacity(),
            NestedRun => self.nest_run(),
            Provided => self.add_provided(),
            Replica => self.replicate(),
            Unwrap => {
                let at =
                    self.token(|outline, at| matches!(outline.word(at), "atomic" | "d_step"))?;
                Some(self.outline.replace(self.outline.tokens[at].clone(), ""))
            }
            Invariant => {
                let one = self.condition(None)?;
                let other = self.condition(None)?;
                let text = self.outline.text;
                Some(format!("{text}\nltl added{} {{ [] ({one} || {other}) }}\n", text.len()))
            }
            _ => {
                let stretch = self.stretch(if mutation == Deletion { 1 } else { 3 })?;
                let new = self.rewrite(mutation, &stretch)?;
                Some(self.outline.replace(stretch.span(), &new))
            }
        }
    }

    fn rewrite(&mut self, mutation: Mutation, stretch: &Stretch) -> Option<String> {
        let text = self.outline.text;
        let old = &text[stretch.span()];
        let body = stretch.body;
        let is_else = old.starts_with("else");
        Some(match mutation {
            Atomic => format!("atomic {{ {old} }}"),
            DStep => format!("d_step {{ {old} }}"),
            Assertion => {
                format!("{old}; assert{}", self.condition(Some((body, stretch.span().start)))?)
            }
            _ if is_else => return None,
            Unless => {
                format!("{{ {old} }} unless {{ {} }}", self.guard(body, stretch.span().start)?)
            }
            Choice if self.dice.percent(40) => format!("if :: {old} :: else fi"),
            Choice => format!("if :: {old} :: {} fi", self.guard(body, stretch.span().start)?),
            Swap => {
                let (first, rest) = stretch.statements.split_first()?;
                let rest = rest.first()?.start..stretch.span().end;
                format!("{}; {}", &text[rest], &text[first.clone()])
            }
            _ => "skip".into(),
        })
    }

    fn choose<T: Clone>(&mut self, choices: &[T]) -> Option<T> {
        (!choices.is_empty()).then(|| self.dice.pick(choices))
    }

    fn token(&mut self, suits: impl Fn(&Outline, usize) -> bool) -> Option<usize> {
        let all = 0..self.outline.tokens.len();
        let found: Vec<_> = all.filter(|&at| suits(&self.outline, at)).collect();
        self.choose(&found)
    }

    /// Wrapping a declaration would hide it from what follows.
    fn is_declaration(&self, span: &Span) -> bool {
        let at = self.outline.token_at(span.start);
        let first = self.outline.word(at);
        let second = self.outline.word(at + 1);
        let is_two_names =
            is_name(first) && is_name(second) && self.outline.tokens[at + 1].end <= span.end;
        is_two_names && !matches!(first, "run" | "goto" | "assert")
    }

    fn stretch(&mut self, longest: usize) -> Option<Stretch> {
        let sequences = self.outline.sequences.iter().enumerate();
        let starts: Vec<(usize, usize)> = sequences
            .flat_map(|(index, it)| (0..it.statements.len()).map(move |at| (index, at)))
            .filter(|&(index, at)| {
                !self.is_declaration(&self.outline.sequences[index].statements[at].span)
            })
            .collect();
        let (index, at) = self.choose(&starts)?;
        let sequence = &self.outline.sequences[index];
        let count = 1 + self.dice.below(longest);
        let spans = sequence.statements[at..].iter().map(|statement| statement.span.clone());
        let statements = spans.take(count).take_while(|span| !self.is_declaration(span)).collect();
        Some(Stretch { body: sequence.body, statements })
    }

    /// A statement for an escape or another option: one of the body's own, or a condition.
    fn guard(&mut self, body: usize, before: usize) -> Option<String> {
        match self.dice.below(10) {
            0 | 1 => Some(self.dice.pick(&["true", "false", "timeout", "skip"]).into()),
            2..6 => self.condition(Some((body, before))),
            _ => {
                let sequences = self.outline.sequences.iter().filter(|it| it.body == body);
                let own: Vec<&str> = sequences
                    .flat_map(|sequence| &sequence.statements)
                    .filter(|it| it.inner.is_empty() && !self.is_declaration(&it.span))
                    .map(|statement| &self.outline.text[statement.span.clone()])
                    .filter(|text| !["else", "break", "goto"].iter().any(|it| text.starts_with(it)))
                    .collect();
                self.choose(&own).map(String::from)
            }
        }
    }

    /// Compares a global, or a local that a body declares before some byte, with a small number.
    fn condition(&mut self, scope: Option<(usize, usize)>) -> Option<String> {
        let outline = &self.outline;
        let end = scope.map_or(outline.text.len(), |(_, before)| before);
        let mut names = Vec::new();
        let mut depth = 0;
        for at in 0..outline.token_at(end) {
            depth += i32::from(outline.word(at) == "{") - i32::from(outline.word(at) == "}");
            let holder =
                outline.bodies.iter().position(|it| it.span.contains(&outline.tokens[at].start));
            let is_visible = match holder {
                Some(body) => depth <= 1 && scope.is_some_and(|(own, _)| own == body),
                None => depth == 0,
            };
            if is_visible && SCALARS.contains(&outline.word(at)) && is_name(outline.word(at + 1)) {
                let index = if outline.word(at + 2) == "[" { "[0]" } else { "" };
                names.push(format!("{}{index}", outline.word(at + 1)));
            }
        }
        let name = self.choose(&names)?;
        let operator = self.dice.pick(&["!=", "!=", "==", "<=", ">"]);
        Some(format!("({name} {operator} {})", self.dice.pick(&[0, 0, 1, 1, 2])))
    }

    fn change_capacity(&mut self) -> Option<String> {
        let open = self.token(|outline, at| {
            outline.word(at) == "[" && outline.word(outline.past_brackets(at)) == "of"
        })?;
        let close = self.outline.past_brackets(open) - 1;
        let span = self.outline.tokens[open].end..self.outline.tokens[close].start;
        let is_zero = self.outline.text[span.clone()].trim() == "0";
        Some(self.outline.replace(span, if is_zero { "1" } else { "0" }))
    }

    fn body(&mut self, suits: impl Fn(&Outline, &Body) -> bool) -> Option<&Body> {
        let all = 0..self.outline.bodies.len();
        let found: Vec<_> =
            all.filter(|&at| suits(&self.outline, &self.outline.bodies[at])).collect();
        let at = self.choose(&found)?;
        Some(&self.outline.bodies[at])
    }

    /// Has a new process start `init`, or an active process without parameters.
    fn nest_run(&mut self) -> Option<String> {
        let &Body { keyword, ref span, .. } = self.body(|outline, body| {
            let is_active = outline.text[body.span.clone()].starts_with("active");
            outline.word(body.keyword) == "init"
                || is_active && outline.word(body.keyword + 3) == ")"
        })?;
        let span = span.clone();
        let outline = &self.outline;
        let text = outline.text;
        let new = format!("nested{}", text.len());
        let word = outline.tokens[keyword].clone();
        let rest = &text[word.end..span.end];
        let nested = if outline.word(keyword) == "init" {
            format!("proctype {new}() {rest}\ninit {{ run {new}() }}")
        } else {
            let active = &text[span.start..word.start];
            let name = outline.word(keyword + 1);
            format!("proctype {rest}\n{active} proctype {new}() {{ run {name}() }}")
        };
        Some(outline.replace(span, &nested))
    }

    fn add_provided(&mut self) -> Option<String> {
        let brace = self.body(|outline, body| outline.word(body.keyword) == "proctype")?.brace;
        let at = self.outline.tokens[brace].start;
        let condition = self.condition(Some((usize::MAX, at)))?;
        Some(self.outline.replace(at..at, &format!(" provided {condition} ")))
    }

    /// Starts a process twice.
    fn replicate(&mut self) -> Option<String> {
        let at = self.token(|outline, at| match outline.word(at) {
            "active" => outline.word(at + 1) == "proctype",
            word => word == "run" && at > 0 && matches!(outline.word(at - 1), ";" | "{"),
        })?;
        let outline = &self.outline;
        let start = outline.tokens[at].start;
        if outline.word(at) == "active" {
            return Some(outline.replace(outline.tokens[at].clone(), "active [2]"));
        }
        let run = &outline.text[start..outline.tokens[outline.past_brackets(at + 2) - 1].end];
        Some(outline.replace(start..start, &format!("{run}; ")))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::compare::preprocessed;

    #[test]
    fn every_mutation_gives_another_model_that_can_be_read() {
        let text = "byte g; chan c = [2] of { byte };\n\
            active proctype p() { byte x\n c?x; printf(\"} fi\"); atomic { g = x; g++ } }\n\
            init { c!1\n if :: g == 2 -> g = 0 :: else fi }\n";
        for (mutation, _) in WEIGHTS {
            let mutant = |seed| {
                Mutator { outline: Outline::new(text), dice: &mut Dice::new(seed) }.apply(mutation)
            };
            let mutants: Vec<_> = (0..20).filter_map(mutant).filter(|it| it != text).collect();
            assert!(!mutants.is_empty(), "{mutation:?}");
            for mutant in mutants {
                assert!(preprocessed(&mutant).is_some(), "{mutation:?}:\n{mutant}");
            }
        }
    }
}
