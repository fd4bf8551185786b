//! The variables and channels that statements can name. A model declares only those that it uses.

use super::script::Script;
use crate::oracles::Query;
use std::collections::HashSet;

/// A name, and the text that declares it. The text can use the names of earlier declarations.
pub type Declaration = (String, String);

impl Script {
    /// The declarations of the globals that `code` uses, or the script's children or properties do.
    pub fn globals_for(&self, code: &str) -> String {
        let Query { formulas, invariants, .. } = &self.query;
        let lists = [&self.children, &self.claims, &self.propositions, formulas, invariants];
        let others = lists.map(|list| list.join(" ")).join(" ");
        used(self.globals(), &format!("{code} {others}"))
    }

    /// The declarations of the locals that the body of a process uses.
    pub fn locals_for(&self, body: &str) -> String {
        used(self.locals(), body)
    }

    /// Every name that the script may declare.
    pub fn declared_names(&self) -> Vec<String> {
        self.globals().into_iter().chain(self.locals()).map(|(name, _)| name).collect()
    }

    fn globals(&self) -> Vec<Declaration> {
        let buffer = format!("[{}] of {{ byte }}", self.channel.capacity);
        let members = self.members;
        let usual = [
            ("g", "bit g".into()),
            ("h", "bit h".into()),
            ("done", "bit done".into()),
            ("flash", "bit flash".into()),
            ("over", "bit over".into()),
            ("busy", "bit busy".into()),
            ("started", "byte started".into()),
            ("k", "byte k = 1".into()),
            ("cell", "byte cell[3]".into()),
            ("record", "int record".into()),
            ("owner", "byte owner = 9".into()),
            ("slot", format!("byte slot[{members}]{}", self.first_slots)),
            ("c", format!("chan c = {buffer}")),
            ("d", "chan d = [1] of { byte }".into()),
            ("row", format!("chan row[2] = {buffer}")),
            ("mail", format!("chan mail[{members}] = [1] of {{ byte }}")),
            ("links", "chan links = [1] of { chan }".into()),
            ("unset", "chan unset".into()),
            ("loose", "chan loose = d".into()),
            ("v", format!("chan v{}", self.channel.first_value())),
        ];
        named(usual).chain(self.more_globals.clone()).collect()
    }

    fn locals(&self) -> Vec<Declaration> {
        let usual = [
            ("l", "bit l".into()),
            ("m", "byte m".into()),
            ("j", "byte j".into()),
            ("n", "short n".into()),
            ("own", format!("chan own = [{}] of {{ byte }}", self.channel.capacity)),
            ("port", "chan port = c".into()),
            ("link", "chan link".into()),
        ];
        named(usual).chain(self.more_locals.clone()).collect()
    }
}

fn named<const N: usize>(all: [(&str, String); N]) -> impl Iterator<Item = Declaration> {
    all.into_iter().map(|(name, text)| (name.into(), text))
}

pub fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|letter: char| !letter.is_ascii_alphanumeric() && letter != '_')
}

fn used(declarations: Vec<Declaration>, code: &str) -> String {
    let mut names: HashSet<&str> = words(code).collect();
    let mut lines = Vec::new();
    for (name, text) in declarations.iter().rev() {
        if names.contains(name.as_str()) {
            names.extend(words(text));
            lines.push(format!("{text};"));
        }
    }
    lines.reverse();
    lines.join("\n")
}
