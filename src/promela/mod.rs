//! The reader: turns the text of a Promela model into the IR. It knows nothing of how a model is
//! run or searched.
//!
//! [`load`] runs these passes in order:
//!
//! - `decode` turns each file into text, and `token` splits that into tokens.
//! - `preprocess` obeys the directives and expands the macros.
//! - `parse` expands the inlines and builds the syntax tree of `ast`.
//! - `lower` checks names and types and builds the program. It uses `flow` for the control flow of
//!   each body, and `claim` for the automata of properties.
//!
//! All passes report errors and warnings as a `Problem`, which `diagnostic` turns into a message.

pub(crate) mod ast;
mod build;
mod claim;
mod corner;
pub mod decode;
mod diagnostic;
pub(crate) mod flow;
mod limits;
mod loaded;
mod lower;
mod parse;
mod preprocess;
mod problem;
mod request;
mod source;
mod span;
mod token;

use std::path::Path;
use std::{panic, thread};

use codespan_reporting::diagnostic::Severity;

pub use corner::{Corner, Corners};
pub use diagnostic::{Diagnostic, Error};
pub(crate) use limits::Budget;
pub use loaded::{FurtherSearch, Loaded, Unchecked};
pub(crate) use lower::Lowered;
pub(crate) use problem::Problem;
pub use request::Request;
pub use source::Sources;

use self::ast::ClaimKind;
use self::parse::Parser;
use self::preprocess::Preprocessor;
use self::source::SourceMap;
use self::span::FileId;
use self::token::Token;

/// Reads a model. An error is always about the model or the request, and never an internal failure.
pub fn load(request: &Request) -> Result<Loaded, Error> {
    on_large_stack(|| load_on_this_thread(request))
}

/// Reads a model, and calls `look` with its syntax tree and what was made of that. `look` runs on
/// the reader's own stack, so it may recurse over the tree.
pub(crate) fn inspect<T: Send>(
    request: &Request,
    look: impl Fn(&ast::Model, &Lowered) -> T + Sync,
) -> Result<T, Error> {
    on_large_stack(|| {
        let reading = read(request, &mut SourceMap::new(request.sources.as_ref()))?;
        Ok(look(&reading.syntax, &reading.lowered))
    })
}

/// Runs `work` on a stack that is known to hold the deepest nesting that the limits allow, since
/// the passes recurse over nested text.
fn on_large_stack<T: Send>(work: impl Fn() -> T + Sync) -> T {
    thread::scope(|scope| {
        let reader = thread::Builder::new().stack_size(limits::STACK_BYTES);
        match reader.spawn_scoped(scope, &work) {
            Ok(reader) => reader.join().unwrap_or_else(|cause| panic::resume_unwind(cause)),
            Err(_) => work(),
        }
    })
}

/// Does what [`load`] does, for a caller whose own stack is large enough for the deepest nesting.
pub fn load_on_this_thread(request: &Request) -> Result<Loaded, Error> {
    let mut map = SourceMap::new(request.sources.as_ref());
    let Reading { preprocessed, lowered, .. } = read(request, &mut map)?;
    let model = request.model.to_string_lossy();
    let warnings =
        map.warnings.iter().map(|problem| problem.resolve(Severity::Warning, &map, &model));
    let sources = map.sources();
    let again = Request { sources: Some(sources.clone()), ..request.clone() };
    Ok(Loaded {
        program: lowered.program,
        sources,
        preprocessed,
        unchecked: lowered.unchecked,
        warnings: warnings.collect(),
        corners: Corners { request: again, noted: lowered.corners },
    })
}

/// What each pass has made of a model.
struct Reading {
    preprocessed: String,
    syntax: ast::Model,
    lowered: Lowered,
}

/// Runs all the passes. The files and the warnings are left in `map`.
fn read(request: &Request, map: &mut SourceMap) -> Result<Reading, Error> {
    let reading = preprocess(request, map).and_then(|texts| {
        let preprocessed = texts.spell();
        let syntax = parse(texts, map)?;
        let lowered = lower::lower(&syntax, request, map)?;
        Ok(Reading { preprocessed, syntax, lowered })
    });
    reading.map_err(|last| diagnostic::refusal(&last, map, &request.model.to_string_lossy()))
}

/// The preprocessed parts of a request. Each has seen the macros of the parts before it.
struct Texts {
    model: Text,
    never: Option<Text>,
    invariants: Vec<Text>,
    formulas: Vec<Text>,
}

/// The tokens of one file or option, after preprocessing.
struct Text {
    file: FileId,
    tokens: Vec<Token>,
}

impl Texts {
    /// The preprocessed model and file of claims, for people to read.
    fn spell(&self) -> String {
        let files = std::iter::once(&self.model).chain(&self.never);
        files.map(|text| token::spell(&text.tokens, '\n') + "\n").collect()
    }
}

fn preprocess(request: &Request, map: &mut SourceMap) -> Result<Texts, Problem> {
    let mut open = |path: &Path| {
        let unreadable = |error| Problem::general(format!("cannot read the file: {error}"));
        map.open(path).map_err(|error| unreadable(error).in_file(path.to_string_lossy()))
    };
    let model = open(&request.model)?;
    let never = request.never.as_deref().map(open).transpose()?;
    let mut add_all = |option, texts: &[String]| -> Vec<FileId> {
        texts.iter().map(|text| map.add_text(option, text)).collect()
    };
    let invariants = add_all("--invariant", &request.invariants);
    let formulas = add_all("--formula", &request.formulas);
    let mut preprocessor = Preprocessor::new(map, &request.include_dirs);
    request.defines.iter().try_for_each(|definition| preprocessor.predefine(definition))?;
    let mut run = |file| preprocessor.run(file).map(|tokens| Text { file, tokens });
    Ok(Texts {
        model: run(model)?,
        never: never.map(&mut run).transpose()?,
        invariants: invariants.into_iter().map(&mut run).collect::<Result<_, _>>()?,
        formulas: formulas.into_iter().map(run).collect::<Result<_, _>>()?,
    })
}

fn parse(texts: Texts, map: &mut SourceMap) -> Result<ast::Model, Problem> {
    let mut parser = Parser::new(map);
    parser.file(texts.model.file, texts.model.tokens)?;
    if let Some(Text { file, tokens }) = texts.never {
        parser.file_of_claims(file, tokens)?;
    }
    for Text { file, tokens } in texts.invariants {
        parser.added_claim(file, tokens, ClaimKind::Invariant)?;
    }
    for Text { file, tokens } in texts.formulas {
        parser.added_claim(file, tokens, ClaimKind::Ltl)?;
    }
    parser.finish()
}
