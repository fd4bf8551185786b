//! Reads which files of `src` import which.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::fs;
use std::path::Path;

/// A path from the crate's root.
pub type Module = Vec<String>;

/// The files of `src`, except the crate's roots.
pub struct Source {
    texts: BTreeMap<Module, String>,
    /// The paths that each file imports from the crate, each with whether it is a re-export.
    uses: BTreeMap<Module, Vec<(Module, bool)>>,
}

impl Source {
    pub fn read() -> Self {
        let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
        let mut files = Vec::new();
        let mut pending = vec![root.clone()];
        while let Some(path) = pending.pop() {
            let name = path.strip_prefix(&root).unwrap().to_str().unwrap().to_owned();
            if let Ok(entries) = fs::read_dir(&path) {
                pending.extend(entries.map(|entry| entry.unwrap().path()));
            } else if name.ends_with(".rs") && name != "lib.rs" && name != "main.rs" {
                files.push((name, fs::read_to_string(&path).unwrap()));
            }
        }
        Self::of(&files)
    }

    pub fn of(files: &[(impl AsRef<str>, impl AsRef<str>)]) -> Self {
        let module = |name: &str| {
            name.trim_end_matches(".rs")
                .trim_end_matches("/mod")
                .split('/')
                .map(String::from)
                .collect()
        };
        let texts = files.iter().map(|(name, text)| (module(name.as_ref()), text.as_ref().into()));
        let mut this = Self { texts: texts.collect(), uses: BTreeMap::new() };
        this.uses =
            this.texts.keys().map(|module| (module.clone(), this.read_uses(module))).collect();
        this
    }

    /// Every module but the unit tests, which may use any layer.
    pub fn modules(&self) -> impl Iterator<Item = &Module> {
        self.texts.keys().filter(|module| !module.iter().any(|part| part == "tests"))
    }

    /// The layers that `module` names, in a `use` or anywhere else.
    pub fn layers_named(&self, module: &Module) -> BTreeSet<String> {
        let code = self.code(module);
        let word =
            |rest: &str| rest.split(|c: char| !c.is_alphanumeric()).next().unwrap().to_owned();
        let inline = code.split("crate::").skip(1).map(word);
        let used = self.uses[module].iter().map(|(path, _)| path[0].clone());
        inline.chain(used).filter(|layer| self.texts.contains_key(&vec![layer.clone()])).collect()
    }

    /// A shortest circle of imports that leads from `start` back to it, as text.
    pub fn circle_through(&self, start: &Module) -> Option<String> {
        let mut seen = BTreeSet::new();
        let mut pending = VecDeque::from([(start.clone(), start.join("::"))]);
        while let Some((module, way)) = pending.pop_front() {
            let imports = self.uses[&module].iter().filter(|(_, is_reexport)| !is_reexport);
            for next in
                imports.filter_map(|(path, _)| self.defining(path)).filter(|next| *next != module)
            {
                let way = format!("{way} -> {}", next.join("::"));
                if next == *start {
                    return Some(way);
                }
                pending.extend(seen.insert(next.clone()).then_some((next, way)));
            }
        }
        None
    }

    /// The file that defines an item, behind any re-exports.
    fn defining(&self, path: &Module) -> Option<Module> {
        let len = (1..=path.len()).rev().find(|&len| self.texts.contains_key(&path[..len]))?;
        let module = path[..len].to_vec();
        let passed_on = self.uses[&module].iter().find(|(other, _)| other.last() == path.get(len));
        passed_on.map_or(Some(module), |(origin, _)| self.defining(origin))
    }

    /// A file without its comments and its unit tests.
    fn code(&self, module: &Module) -> String {
        let text = self.texts[module].split("#[cfg(test)]\nmod tests {").next().unwrap();
        let lines = text.lines().filter(|line| !line.trim_start().starts_with("//"));
        lines.flat_map(|line| ["\n", line]).collect()
    }

    /// The paths that `module` imports from the crate, each with whether it is a re-export.
    fn read_uses(&self, module: &Module) -> Vec<(Module, bool)> {
        let code = self.code(module);
        let mut uses = Vec::new();
        for (at, _) in code.match_indices("use ") {
            let before = code[..at].rsplit('\n').next().unwrap().trim();
            if before.is_empty() || (before.starts_with("pub") && !before.contains(' ')) {
                let paths = leaves(code[at + "use ".len()..].split(';').next().unwrap());
                let scope = [&module[..], inline_module(&code[..at]).as_slice()].concat();
                let paths = paths.iter().filter_map(|path| self.absolute(&scope, path));
                // What an inline module takes from its own file is no import.
                let paths = paths.filter(|path| path[..path.len() - 1] != module[..]);
                uses.extend(paths.map(|path| (path, !before.is_empty())));
            }
        }
        uses
    }

    /// Resolves a `path` that is written in `module`. A path into another crate gives none.
    fn absolute(&self, module: &Module, path: &str) -> Option<Module> {
        let first = path.split("::").next()?;
        let is_child = self.texts.contains_key(&[&module[..], &[first.to_owned()]].concat());
        let mut whole = module.clone();
        for part in path.split("::") {
            match part {
                "crate" => whole.clear(),
                "super" => _ = whole.pop(),
                "self" | "*" => {}
                name => whole.push(name.to_owned()),
            }
        }
        (!whole.is_empty() && (is_child || ["crate", "super", "self"].contains(&first)))
            .then_some(whole)
    }
}

/// The name of the top-level `mod name { .. }` that is still open at the end of `code`, if any.
fn inline_module(code: &str) -> Option<String> {
    let is_top_level = |line: &&str| !line.is_empty() && !line.starts_with(' ');
    let opening = code.lines().rfind(is_top_level)?.strip_suffix(" {")?;
    opening.split_once("mod ").map(|(_, name)| name.to_owned())
}

/// Spells `a::{b, c::{d as e}}` out as `a::b` and `a::c::d`.
fn leaves(tree: &str) -> Vec<String> {
    let mut prefixes = vec![String::new()];
    let mut paths = Vec::new();
    for piece in tree.split_inclusive(['{', '}', ',']) {
        let name = piece.trim_end_matches(['{', '}', ',']).split_whitespace().next().unwrap_or("");
        let path = format!("{}{name}", prefixes.last().unwrap());
        if piece.ends_with('{') {
            prefixes.push(path);
            continue;
        }
        paths.extend((!name.is_empty()).then_some(path));
        if piece.ends_with('}') {
            prefixes.pop();
        }
    }
    paths
}
