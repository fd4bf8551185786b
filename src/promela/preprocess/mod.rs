//! The C preprocessor, built in so that no compiler is needed. It runs between the lexer and the
//! parser, and turns a file into one list of tokens.
//!
//! This file obeys the directives. `macros` holds a definition, `expand` replaces the uses of
//! macros, `condition` evaluates an `#if`, and `state` has what they share.

mod condition;
mod expand;
mod macros;
mod state;

use std::io::ErrorKind;
use std::path::{Component, Path, PathBuf};
use std::rc::Rc;

pub use state::Preprocessor;

use self::macros::Macro;
use super::limits;
use super::problem::{Problem, Result};
use super::span::FileId;
use super::token::{Gap, Kind, Token, spell, tokenise};

/// The names that are suggested for a misspelt directive.
const DIRECTIVES: [&str; 13] = [
    "define", "undef", "include", "if", "ifdef", "ifndef", "elif", "else", "endif", "error",
    "warning", "pragma", "line",
];
/// What each `#include` takes from the budget of tokens, so that empty files cannot be included
/// without end.
const INCLUDE_COST: usize = 100;

/// An `#if` whose `#endif` is still to come.
struct Conditional {
    opener: Token,
    /// Whether the current branch is taken, so that its lines are read.
    live: bool,
    /// Whether all later branches are skipped: one was taken, or the whole `#if` is in skipped
    /// text.
    settled: bool,
    has_else: bool,
}

impl Preprocessor<'_, '_> {
    /// Defines a macro from the argument of a `-D` option.
    pub fn predefine(&mut self, definition: &str) -> Result<()> {
        let (name, value) = definition.split_once('=').unwrap_or((definition, "1"));
        let file = self.map.add_text("-D", &format!("{name} {value}"));
        let tokens = tokenise(file, &self.map.file(file).text)?;
        match tokens.first() {
            Some(first) if !name.trim().is_empty() => self.define(first, &tokens),
            _ => Err(Problem::general(format!("`-D {definition}` does not name a macro"))),
        }
    }

    /// Preprocesses a file and returns its tokens. Its macros stay defined for the next file.
    pub fn run(&mut self, file: FileId) -> Result<Vec<Token>> {
        // The directives within embedded C are meant for a C compiler, and may well fail here. The
        // embedded C is then the error to report.
        let embedded_c = |tokens: &[Token]| tokens.iter().find_map(Token::refuse_embedded_c);
        match self.read_file(file, 0) {
            Ok(()) => Ok(std::mem::take(&mut self.output)),
            Err(problem) => Err(embedded_c(&self.output).unwrap_or(problem)),
        }
    }

    /// Appends the tokens of a file to the output. `depth` counts the `#include`s that led here.
    fn read_file(&mut self, file: FileId, depth: usize) -> Result<()> {
        if !self.tokenised.contains_key(&file) {
            self.tokenised.insert(file, tokenise(file, &self.map.file(file).text)?.into());
        }
        let tokens = Rc::clone(&self.tokenised[&file]);
        let mut open: Vec<Conditional> = Vec::new();
        for line in tokens.chunk_by(|_, next| next.gap != Gap::Line) {
            self.charge(&line[0], line)?;
            let live = open.last().is_none_or(|conditional| conditional.live);
            match line {
                [hash] if hash.is("#") => {}
                [hash, name, rest @ ..] if hash.is("#") => {
                    let is_conditional = self.branch(name, rest, &mut open, live)?;
                    if live && !is_conditional {
                        self.directive(name, rest, depth)?;
                    }
                }
                _ if live => self.waiting.extend_from_slice(line),
                _ => {}
            }
        }
        if let Some(Conditional { opener, .. }) = open.last() {
            return Err(Problem::at(
                opener.span,
                format!("this `#{}` has no `#endif`", opener.text),
            ));
        }
        self.flush()
    }

    /// Expands the macros in the lines read so far, and appends the result to the output. This must
    /// happen before a directive changes the macros.
    fn flush(&mut self) -> Result<()> {
        let waiting = std::mem::take(&mut self.waiting);
        let expanded = self.expand(waiting, false, 0)?;
        self.output.extend(expanded);
        Ok(())
    }

    /// If `name` is a conditional directive, updates the `open` conditionals and returns true.
    /// `rest` is the rest of its line, and `live` says whether that line is in text that is being
    /// read.
    fn branch(
        &mut self,
        name: &Token,
        rest: &[Token],
        open: &mut Vec<Conditional>,
        live: bool,
    ) -> Result<bool> {
        let stray = || Problem::at(name.span, format!("this `#{}` has no `#if`", name.text));
        match &*name.text {
            "if" | "ifdef" | "ifndef" => {
                let holds = live && self.holds(name, rest)?;
                let settled = holds || !live;
                open.push(Conditional {
                    opener: name.clone(),
                    live: holds,
                    settled,
                    has_else: false,
                });
            }
            "elif" | "elifdef" | "elifndef" | "else" => {
                let conditional = open.last_mut().ok_or_else(stray)?;
                if conditional.has_else {
                    return Err(Problem::at(name.span, format!("`#{}` after `#else`", name.text)));
                }
                conditional.has_else = name.is("else");
                conditional.live =
                    !conditional.settled && (name.is("else") || self.holds(name, rest)?);
                conditional.settled |= conditional.live;
            }
            "endif" => drop(open.pop().ok_or_else(stray)?),
            _ => return Ok(false),
        }
        Ok(true)
    }

    /// Evaluates the condition of an `#if`, `#ifdef` or `#ifndef`, or of one of their `#elif`
    /// forms.
    fn holds(&mut self, name: &Token, rest: &[Token]) -> Result<bool> {
        if name.text.ends_with("def") {
            let defined = self.is_defined(&macro_name(name, rest)?.text);
            return Ok(defined != name.text.ends_with("ndef"));
        }
        condition::evaluate(name, &self.expand(rest.to_vec(), true, 0)?)
    }

    /// Obeys a directive that is not a conditional. `rest` is the rest of its line.
    fn directive(&mut self, name: &Token, rest: &[Token], depth: usize) -> Result<()> {
        self.flush()?;
        let message = || Problem::at(name.span, format!("#{} {}", name.text, spell(rest, ' ')));
        match &*name.text {
            "define" => self.define(name, rest)?,
            "undef" => drop(self.macros.remove(&macro_name(name, rest)?.text)),
            "include" => self.include(name, rest, depth)?,
            "error" => return Err(message()),
            "warning" => self.map.warn(message()),
            "pragma" if rest.first().is_some_and(|word| word.is("once")) => {
                self.included_once.insert(Rc::clone(&self.map.file(name.span.file).text));
            }
            // `#line` is ignored, so that messages name the file and line that the user can open.
            "pragma" | "line" | "ident" => {}
            _ if name.kind == Kind::Number => {}
            other => {
                let problem = Problem::at(name.span, format!("unknown directive `#{other}`"));
                return Err(problem.suggest(other, DIRECTIVES));
            }
        }
        Ok(())
    }

    fn define(&mut self, directive: &Token, rest: &[Token]) -> Result<()> {
        let name = macro_name(directive, rest)?;
        let new = Rc::new(Macro::parse(name, &rest[1..])?);
        if let Some(old) = self.macros.insert(Rc::clone(&name.text), Rc::clone(&new))
            && !old.means_the_same(&new)
        {
            let message = format!("this replaces the earlier definition of `{}`", name.text);
            let warning = Problem::at(name.span, message).related(old.span, "first defined here");
            let help = format!("put `#ifndef {}` around a default that `-D` may set", name.text);
            let from_option = self.map.file(old.span.file).path.is_none();
            self.map.warn(if from_option { warning.help(help) } else { warning });
        }
        Ok(())
    }

    fn include(&mut self, directive: &Token, rest: &[Token], depth: usize) -> Result<()> {
        let is_literal = rest.first().is_some_and(|t| t.kind == Kind::String || t.is("<"));
        let operand =
            if is_literal { rest.to_vec() } else { self.expand(rest.to_vec(), false, 0)? };
        let closer = operand.iter().position(|token| token.is(">"));
        let name = match (operand.first(), closer) {
            (Some(first), _) if first.kind == Kind::String => {
                first.text[1..first.text.len() - 1].to_owned()
            }
            (Some(first), Some(closer)) if first.is("<") => spell(&operand[1..closer], ' '),
            _ => return Err(Problem::at(directive.span, "`#include` needs a file name in quotes")),
        };
        if depth >= limits::INCLUDE_DEPTH {
            let message = format!("includes nest deeper than the limit of {depth}");
            return Err(Problem::at(operand[0].span, message).help("does a file include itself?"));
        }
        self.spend(directive, INCLUDE_COST)?;
        let file = self.find(&name, &operand[0], directive.span.file)?;
        if self.included_once.contains(&self.map.file(file).text) {
            return Ok(());
        }
        self.read_file(file, depth + 1)
    }

    /// Opens an included file. `"name"` is looked for beside the including file and then in the
    /// `-I` folders, and `<name>` in the opposite order.
    fn find(&mut self, name: &str, operand: &Token, includer: FileId) -> Result<FileId> {
        let beside = self.map.file(includer).path.as_deref().and_then(Path::parent);
        let mut folders = self.include_dirs.to_vec();
        let position = if operand.is("<") { folders.len() } else { 0 };
        folders.insert(position, beside.map(Path::to_owned).unwrap_or_default());
        for folder in folders {
            let path = folder.join(name.replace('\\', "/"));
            let path: PathBuf = path.components().filter(|&c| c != Component::CurDir).collect();
            match self.map.open(&path) {
                Ok(file) => return Ok(file),
                Err(e) if matches!(e.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => {}
                Err(e) => {
                    return Err(Problem::at(operand.span, format!("cannot read `{name}`: {e}")));
                }
            }
        }
        Err(Problem::at(operand.span, format!("cannot find the included file `{name}`"))
            .help("it is looked for beside this file and in each folder given with `-I`"))
    }
}

/// The name of a macro, with which the `rest` of a directive's line must start.
fn macro_name<'t>(directive: &Token, rest: &'t [Token]) -> Result<&'t Token> {
    match rest.first() {
        Some(name) if name.kind == Kind::Name => Ok(name),
        other => Err(Problem::at(other.unwrap_or(directive).span, "expected the name of a macro")),
    }
}

#[cfg(test)]
mod tests;
