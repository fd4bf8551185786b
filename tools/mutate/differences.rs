//! The differences from Spin that `docs/promela.md` lists, which are no faults.

use crate::compare::{Baseline, preprocessed};
use crate::outline::{Outline, Statement, is_name};

/// Names a documented difference that this model has the shape for.
pub fn known_difference(text: &str, baseline: &Baseline) -> Option<&'static str> {
    let program = baseline.system.program();
    if keeps_hidden(baseline) {
        return Some("a hidden variable that a later step reads");
    }
    let text = preprocessed(text)?;
    let has_rendezvous = program.channels.iter().any(|channel| channel.capacity == 0);
    if !program.traces.is_empty() && (has_rendezvous || text.contains("!!") || text.contains("??"))
    {
        return Some("a trace block beside a rendezvous, a sorted send or a random receive");
    }
    let shapes = Shapes { outline: Outline::new(&text), has_rendezvous };
    let mut statements = shapes.outline.sequences.iter().flat_map(|it| &it.statements);
    statements.find_map(|it| shapes.in_d_step(it).or(shapes.in_escape(it)).or(shapes.in_store(it)))
}

/// Whether two states differ in a hidden variable.
fn keeps_hidden(Baseline { system, found, .. }: &Baseline) -> bool {
    let stem = |name: &str| name.split('[').next().map(String::from);
    let variables = system.program().variables.iter();
    let hidden: Vec<_> = variables.filter(|it| it.hidden).map(|it| stem(&it.name)).collect();
    let mut changes = found.states.iter().flat_map(|state| system.changes(&found.states[0], state));
    !hidden.is_empty() && changes.any(|change| hidden.contains(&stem(&change.name)))
}

struct Shapes<'a> {
    outline: Outline<'a>,
    has_rendezvous: bool,
}

impl Shapes<'_> {
    fn in_d_step(&self, statement: &Statement) -> Option<&'static str> {
        if self.first_word(statement) != "d_step" {
            return None;
        }
        let word = |at| self.outline.word(at);
        let mut tokens =
            self.outline.token_at(statement.span.start)..self.outline.token_at(statement.span.end);
        if tokens.any(|at| {
            word(at) == ":" && is_name(word(at - 1)) && matches!(word(at + 1), "goto" | "break")
        }) {
            return Some("a labelled jump inside a d_step");
        }
        let heads = self.heads(statement);
        let simple = heads.iter().filter(|head| self.inner(head).is_empty());
        let (free, guarded): (Vec<_>, Vec<&&Statement>) =
            simple.partition(|it| self.never_blocks(it));
        let opens_with_choice = heads.iter().any(|head| self.is_choice(head));
        let has_block =
            heads[1..].iter().any(|head| !self.is_choice(head) && !self.inner(head).is_empty());
        if opens_with_choice && (has_block || !free.is_empty() && !guarded.is_empty()) {
            return Some("a d_step that opens with an option without a guard");
        }
        let is_unchecked = |head: &&Statement| opens_with_choice || !self.is_assignment(head);
        if self.has_rendezvous && free.into_iter().any(is_unchecked) {
            return Some("a d_step that can start inside a rendezvous");
        }
        let mut choices = self.within(statement).into_iter().filter(|it| self.is_choice(it));
        let is_nested =
            choices.any(|it| self.heads(it)[1..].iter().any(|head| !self.inner(head).is_empty()));
        is_nested.then_some("a choice or a block that opens an option inside a d_step")
    }

    fn in_escape(&self, statement: &Statement) -> Option<&'static str> {
        let heads = self.heads(self.inner(statement).last()?.first()?);
        if !self.words(statement).contains(&"unless") {
            return None;
        }
        let is_send =
            |head: &&Statement| self.inner(head).is_empty() && self.words(head)[1..].contains(&"!");
        let is_shared = heads.iter().any(|head| self.is_choice(head))
            || self
                .within(statement)
                .iter()
                .filter(|it| self.words(it).contains(&"unless"))
                .count()
                > 1;
        if heads.iter().any(|head| self.first_word(head) == "else") {
            Some("an escape that opens with else")
        } else if self
            .heads(statement)
            .iter()
            .any(|head| matches!(self.first_word(head), "goto" | "break"))
        {
            Some("a jump that opens either side of unless")
        } else if heads.iter().any(|head| self.words(head).contains(&"unless"))
            && self
                .heads(statement)
                .iter()
                .any(|head| matches!(self.first_word(head), "atomic" | "d_step"))
        {
            Some("an escape of an atomic sequence that opens with another unless")
        } else if self.has_rendezvous && is_shared && heads.iter().any(is_send) {
            Some("a rendezvous send beside other escapes")
        } else {
            None
        }
    }

    /// Spin evaluates an index again after the store, for the next field and to undo the step.
    fn in_store(&self, statement: &Statement) -> Option<&'static str> {
        let (outline, words) = (&self.outline, self.words(statement));
        let stored = match words.iter().position(|&word| word == "?") {
            _ if !statement.inner.is_empty() => return None,
            Some(at) => &words[at..],
            None if self.is_assignment(statement) => &words[..1],
            None => return None,
        };
        let mut tokens =
            outline.token_at(statement.span.start)..outline.token_at(statement.span.end);
        let end = tokens.clone().find(|&at| outline.word(at) == "=").unwrap_or(tokens.end);
        let is_stored = |at: usize| is_name(outline.word(at)) && stored.contains(&outline.word(at));
        let is_changed =
            |at: usize| outline.word(at) == "[" && (at..outline.past_brackets(at)).any(is_stored);
        tokens.any(|at| at < end && is_changed(at)).then_some("a store that changes its own index")
    }

    /// A statement's tokens, without what brackets hold.
    fn words(&self, statement: &Statement) -> Vec<&str> {
        let outline = &self.outline;
        let tokens = std::iter::successors(Some(outline.token_at(statement.span.start)), |&at| {
            Some(outline.past_brackets(at)).filter(|&next| next > at)
        });
        let end = outline.token_at(statement.span.end);
        tokens.take_while(|&at| at < end).map(|at| outline.word(at)).collect()
    }

    fn first_word(&self, statement: &Statement) -> &str {
        self.outline.word(self.outline.token_at(statement.span.start))
    }

    fn is_choice(&self, statement: &Statement) -> bool {
        matches!(self.first_word(statement), "if" | "do" | "select")
    }

    fn is_assignment(&self, statement: &Statement) -> bool {
        self.words(statement).iter().any(|word| matches!(*word, "=" | "++" | "--"))
    }

    fn never_blocks(&self, statement: &Statement) -> bool {
        let keywords =
            ["assert", "printf", "printm", "break", "goto", "select", "for", "set_priority"];
        keywords.contains(&self.first_word(statement)) || self.is_assignment(statement)
    }

    /// The sequences directly inside a statement, or the body of the inline that it calls.
    fn inner(&self, statement: &Statement) -> Vec<&[Statement]> {
        let Outline { bodies, sequences, .. } = &self.outline;
        let name = ["inline", self.first_word(statement)];
        let called = bodies
            .iter()
            .position(|it| [it.keyword, it.keyword + 1].map(|at| self.outline.word(at)) == name);
        let body = called.and_then(|body| sequences.iter().rposition(|it| it.body == body));
        statement.inner.iter().chain(&body).map(|&it| &sequences[it].statements[..]).collect()
    }

    /// A statement, and those inside it that start in the same state.
    fn heads<'a>(&'a self, statement: &'a Statement) -> Vec<&'a Statement> {
        let inner =
            if self.first_word(statement) == "for" { Vec::new() } else { self.inner(statement) };
        let firsts = inner.into_iter().filter_map(<[_]>::first);
        [statement].into_iter().chain(firsts.flat_map(|first| self.heads(first))).collect()
    }

    /// A statement, and all inside it.
    fn within<'a>(&'a self, statement: &'a Statement) -> Vec<&'a Statement> {
        let inner = self.inner(statement).into_iter().flatten();
        [statement].into_iter().chain(inner.flat_map(|it| self.within(it))).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::compare::SETUPS;

    fn is_excused(body: &str) -> bool {
        let text = format!(
            "byte g, a[2]; hidden byte h; chan r = [0] of {{ byte }}; inline ask() {{ r!1 }}\n\
            active proctype p() {{ {body} }}"
        );
        let baseline = Baseline::new(&text, &SETUPS[0], 1000).ok().expect("the model is small");
        known_difference(&text, &baseline).is_some()
    }

    #[test]
    fn a_shape_is_excused_and_its_neighbour_is_not() {
        for (shape, neighbour) in [
            ("d_step { assert(g); g = 1 }", "d_step { g = 1; assert(g) }"),
            ("d_step { g++; if :: if :: g fi :: else fi }", "d_step { g++; if :: g :: else fi }"),
            (
                "d_step { g++; if :: { g } :: else fi }",
                "d_step { g++; if :: g; { g++ } :: else fi }",
            ),
            ("do :: d_step { g++; here: break } od", "do :: d_step { g++; here: g-- }; break od"),
            ("atomic { g } unless { g++ unless g }", "atomic { g } unless { g++ }"),
            ("g++ unless { if :: ask() :: g fi }", "g++ unless { ask() }"),
            ("g++ unless { if :: g :: else fi }", "g++ unless { g; if :: g :: else fi }"),
            ("h = 1; g = h", "d_step { h = 1; g = h }"),
            ("a[a[0]] = 1", "a[g] = a[a[0]]"),
        ] {
            assert!(is_excused(shape), "{shape}");
            assert!(!is_excused(neighbour), "{neighbour}");
        }
    }
}
