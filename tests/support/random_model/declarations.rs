//! The variables and channels that generated statements can name. A model declares those it uses.

use std::collections::HashSet;

/// The names that call for a declaration, and its text.
pub type Declaration = (&'static str, String);

/// `link` comes first, since it is a parameter in some proctypes.
pub fn locals(first_value: &str, message: &str) -> Vec<Declaration> {
    vec![
        ("link", "chan link = queue;".into()),
        ("y", format!("byte y = {first_value};")),
        ("i j k rounds", "byte i, j, k, rounds;".into()),
        ("born", "byte born;".into()),
        ("peer", "byte peer = NOBODY;".into()),
        ("call", format!("chan call = [0] {message};")),
        ("mine", format!("chan mine = [1] {message};")),
    ]
}

pub struct Sizes {
    /// The length of the arrays that are indexed by pid.
    pub slots: usize,
    pub capacity: usize,
    pub first_value: usize,
    /// One member starts from another value than the rest.
    pub is_uneven: bool,
}

pub fn globals(sizes: Sizes, message: &str) -> Vec<Declaration> {
    let Sizes { slots, capacity, first_value, is_uneven } = sizes;
    let structures = "mtype:size = { small, large };\n\
        typedef Pair { byte cell[2]; bit set = 1 }; typedef Box { Pair pair; mtype:size s };\n\
        Box box[2]; chan pairs = [1] of { Pair };";
    vec![
        ("g", format!("byte g = {first_value};")),
        ("h", "byte h;".into()),
        ("f", "bit f;".into()),
        ("on", "bool on = true;".into()),
        ("row", "byte row[3];".into()),
        ("two", "byte two[2];".into()),
        ("own", format!("byte own[{slots}]{};", if is_uneven { " = { 0, 1 }" } else { "" })),
        ("u", "unsigned u : 2 = 3;".into()),
        ("wide", "short wide = 32767;".into()),
        ("table", "byte table[3] = { 2, 0, 1 };".into()),
        ("scratch", "hidden byte scratch;".into()),
        ("colour", "mtype = { red, green }; mtype = { blue }; mtype colour = red;".into()),
        ("box", structures.into()),
        ("owner", "byte owner = NOBODY;".into()),
        ("after", format!("byte after[{slots}] = NOBODY;")),
        ("edge", format!("byte edge[{slots} * {slots}];")),
        ("mask", "byte mask;".into()),
        ("queue", format!("chan queue = [{capacity}] {message};")),
        ("spare", format!("chan spare = [{capacity}] {message};")),
        ("meet", format!("chan meet = [0] {message};")),
        ("gate", format!("chan gate = [0] {message};")),
        ("back", format!("chan back = [0] {message};")),
        ("mail", format!("chan mail[{slots}] = [{capacity}] {message};")),
        ("door", format!("chan door[{slots}] = [0] {message};")),
        ("links", "chan links = [1] of { chan };".into()),
        ("give", format!("chan give[{slots}] = [1] of {{ chan }};")),
        ("shared", "chan shared;".into()),
    ]
}

/// The declarations that `text` needs.
pub fn used<'a>(declarations: &'a [Declaration], text: &str) -> Vec<&'a str> {
    let words: HashSet<&str> = text.split(|c: char| !c.is_ascii_alphanumeric()).collect();
    let is_used = |names: &str| names.split(' ').any(|name| words.contains(name));
    declarations.iter().filter(|(names, _)| is_used(names)).map(|(_, text)| &text[..]).collect()
}
