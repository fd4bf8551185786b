//! Cuts a model down for as long as it keeps some property.

use crate::compare::preprocessed;
use crate::oracles::{Checker, Conflict};
use crate::outline::{Outline, Span};

/// An attempt may run Spin, so a large model is left half shrunk. `mutate files` goes on from there.
const MAX_ATTEMPTS: usize = 500;

pub fn shrink(text: &str, mut keeps: impl FnMut(&str) -> bool) -> String {
    let mut text = text.to_string();
    let mut attempts = 0;
    loop {
        let len = text.len();
        // A cut that is kept leaves the list of cuts, so `next` then names the one after it.
        let mut next = 0;
        while attempts < MAX_ATTEMPTS
            && let Some(smaller) = cut(&text, next)
        {
            attempts += 1;
            if keeps(&smaller) { text = smaller } else { next += 1 }
        }
        if text.len() == len {
            let lines = text.lines().filter(|line| !line.trim().is_empty());
            let tidy: String = lines.map(|line| format!("{line}\n")).collect();
            return if keeps(&tidy) { tidy } else { text };
        }
    }
}

/// A smaller model and fewer flags with a conflict of the same kind, and that conflict.
pub fn shrink_conflict(checker: &dyn Checker, text: &str, found: &Conflict) -> (String, Conflict) {
    let mut text = preprocessed(text).unwrap_or(text.into());
    let mut conflict = found.clone();
    // A property keeps the variables that it names, and a statement can need a property to show.
    for _ in 0..2 {
        while let Some(simpler) =
            conflict.with_fewer_flags().iter().find_map(|fewer| fewer.repeat(checker, &text))
        {
            conflict = simpler;
        }
        text =
            shrink(&text, |text| conflict.repeat(checker, text).map(|it| conflict = it).is_some());
    }
    (text, conflict)
}

/// The text after the cut with this number, the largest cuts being first.
fn cut(text: &str, number: usize) -> Option<String> {
    let outline = Outline::new(text);
    let mut cuts: Vec<(Span, &str)> =
        outline.bodies.iter().map(|it| (it.span.clone(), "")).collect();
    cuts.extend(statement_cuts(&outline));
    cuts.extend(lines_outside_bodies(&outline).map(|line| (line, "")));
    for at in (0..outline.tokens.len()).filter(|&at| outline.word(at) == "provided") {
        let last = outline.past_brackets(at + 1) - 1;
        cuts.push((outline.tokens[at].start..outline.tokens[last].end, ""));
    }
    cuts.retain(|(span, new)| new.len() < span.len());
    cuts.sort_by_key(|(span, new)| std::cmp::Reverse(span.len() - new.len()));
    cuts.into_iter().nth(number).map(|(span, new)| outline.replace(span, new))
}

fn statement_cuts<'a>(outline: &Outline<'a>) -> Vec<(Span, &'a str)> {
    let mut cuts = Vec::new();
    for sequence in &outline.sequences {
        cuts.extend(sequence.option.zip(sequence.span()).map(|(start, it)| (start..it.end, "")));
        if let [.., before, last] = &sequence.statements[..] {
            cuts.push((before.span.end..last.span.end, ""));
        }
        let pairs = sequence.statements.windows(2);
        cuts.extend(pairs.map(|pair| (pair[0].labels..pair[1].labels, "")));
        for statement in &sequence.statements {
            cuts.push((statement.labels..statement.span.start, ""));
            cuts.push((statement.span.clone(), "skip"));
            let inner = statement.inner.iter().filter_map(|&it| outline.sequences[it].span());
            cuts.extend(inner.map(|span| (statement.span.clone(), &outline.text[span])));
        }
    }
    cuts
}

fn lines_outside_bodies<'a>(outline: &'a Outline) -> impl Iterator<Item = Span> + 'a {
    let lines = outline.text.split_inclusive('\n').scan(0, |end, line| {
        *end += line.len();
        Some(*end - line.len()..*end)
    });
    let is_inside = |line: &Span| outline.bodies.iter().any(|body| body.span.contains(&line.start));
    lines.filter(move |line| !is_inside(line) && !outline.text[line.clone()].trim().is_empty())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_matters_is_left() {
        let text = "byte g;\nbyte h;\nactive proctype other() { h = 1 }\n\
            active proctype p() provided (h == 0) {\n\
            g = 1; start: do :: g > 1 -> atomic { g--; assert(g) } :: else -> break od\n g = 0 }\n";
        let small = shrink(text, |text| text.contains("assert") && preprocessed(text).is_some());
        let words: Vec<_> = small.split_whitespace().collect();
        assert_eq!(words.join(" "), "byte g; active proctype p() { assert(g) }");
    }
}
