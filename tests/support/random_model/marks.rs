//! The marks that a model's text carries until it is complete.
//!
//! `«whole¦broken»` is a spot where the symmetry can be broken. `⟨7⟩` stands before statement 7.

use super::pairs::Placement;

pub fn weak_spot(whole: &str, broken: &str) -> String {
    format!("«{whole}¦{broken}»")
}

pub fn statement(number: usize) -> String {
    format!("⟨{number}⟩")
}

/// Keeps each weak spot whole, but for the one that `broken` picks.
pub fn resolve_weak_spots(mut text: String, broken: Option<usize>) -> String {
    let spots = text.matches('»').count();
    for spot in 0..spots {
        let end = text.find('»').expect("it was counted");
        let start = text[..end].rfind('«').expect("marks come in pairs");
        let sides = text[start + '«'.len_utf8()..end].split_once('¦').expect("two sides");
        let side = if broken.is_some_and(|it| it % spots == spot) { sides.1 } else { sides.0 };
        text.replace_range(start..end + '»'.len_utf8(), &String::from(side));
    }
    text
}

/// Removes the marks of statements, and returns those that the text has, each with its line.
pub fn locate_statements(text: &str, written: &[Placement]) -> (String, Vec<Placement>) {
    let mut parts = text.split('⟨');
    let (mut plain, mut found) = (String::from(parts.next().unwrap_or_default()), Vec::new());
    for part in parts {
        let (number, rest) = part.split_once('⟩').expect("marks come in pairs");
        let line = plain.matches('\n').count() as u32 + 1;
        found.push(Placement { line, ..written[number.parse::<usize>().expect("a number")] });
        plain += rest;
    }
    (plain, found)
}
