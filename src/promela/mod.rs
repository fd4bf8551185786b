//! Reads Promela: decodes, preprocesses, parses, checks and lowers a model to the IR.

mod ast;
mod build;
mod claim;
pub mod decode;
mod diagnostic;
mod fault;
mod flow;
mod limits;
mod lower;
mod parse;
mod preprocess;
mod source;
mod token;

use std::path::{Path, PathBuf};
use std::{panic, thread};

use codespan_reporting::diagnostic::Severity;
use serde::{Deserialize, Serialize};

pub use diagnostic::{Diagnostic, Error};
pub use source::Sources;

use self::fault::Fault;
use self::parse::Parser;
use self::preprocess::Preprocessor;
use self::source::{FileId, SourceMap};
use self::token::Token;
use crate::ir::{Edition, Program};

/// What to read.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Request {
    pub model: PathBuf,
    /// `NAME`, `NAME=VALUE` or `NAME(a,b)=VALUE`, as given to `-D`.
    pub defines: Vec<String>,
    pub include_dirs: Vec<PathBuf>,
    /// A file of claims, read as if it followed the model.
    pub never: Option<PathBuf>,
    /// The one claim of the model to check. It is an error if that claim cannot be decided.
    pub ltl: Option<String>,
    /// Expressions that must hold in every state.
    pub invariants: Vec<String>,
    /// The files of an earlier load of the same request, to read instead of the disk.
    pub sources: Option<Sources>,
    #[serde(default = "Edition::unnamed")]
    pub edition: Edition,
}

/// A model that is ready to check.
#[derive(Clone, Debug)]
pub struct Loaded {
    pub program: Program,
    /// Every file that was read.
    pub sources: Sources,
    /// The model after preprocessing, for people to read.
    pub preprocessed: String,
    pub unchecked: Vec<Unchecked>,
    pub warnings: Vec<Diagnostic>,
}

/// A property of the model that `program.claims` does not decide.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Unchecked {
    pub name: String,
    pub reason: String,
}

/// Reads a model. Every error is the fault of the model or of the request.
pub fn load(request: &Request) -> Result<Loaded, Error> {
    // The passes recurse over nested text, so they get a stack that is known to hold the limits.
    thread::scope(|scope| {
        let reader = thread::Builder::new().stack_size(limits::STACK_BYTES);
        match reader.spawn_scoped(scope, || load_on_this_thread(request)) {
            Ok(reader) => reader.join().unwrap_or_else(|cause| panic::resume_unwind(cause)),
            Err(_) => load_on_this_thread(request),
        }
    })
}

/// [`load`] for a caller whose own stack is large enough.
pub fn load_on_this_thread(request: &Request) -> Result<Loaded, Error> {
    let mut map = SourceMap::new(request.sources.as_ref());
    let model = request.model.to_string_lossy();
    let read = preprocess(request, &mut map).and_then(|texts| {
        let preprocessed = texts.spell();
        let syntax = parse(texts, &mut map)?;
        Ok((preprocessed, lower::lower(&syntax, request.ltl.as_deref(), &mut map)?))
    });
    let (preprocessed, (mut program, unchecked)) =
        read.map_err(|fault| fault.resolve(Severity::Error, &map, &model))?;
    program.edition = request.edition;
    let warnings = map.warnings.iter().map(|fault| fault.resolve(Severity::Warning, &map, &model));
    let warnings = warnings.collect();
    Ok(Loaded { program, sources: map.sources(), preprocessed, unchecked, warnings })
}

/// The preprocessed parts of a request. Each sees the macros of those before it.
struct Texts {
    model: (FileId, Vec<Token>),
    never: Option<(FileId, Vec<Token>)>,
    invariants: Vec<(FileId, Vec<Token>)>,
}

impl Texts {
    fn spell(&self) -> String {
        let files = std::iter::once(&self.model).chain(&self.never);
        files.map(|(_, tokens)| token::spell(tokens, '\n') + "\n").collect()
    }
}

fn preprocess(request: &Request, map: &mut SourceMap) -> Result<Texts, Fault> {
    let mut open = |path: &Path| {
        let unreadable = |error| Fault::general(format!("cannot read the file: {error}"));
        map.open(path).map_err(|error| unreadable(error).in_file(path.to_string_lossy()))
    };
    let (model, never) = (open(&request.model)?, request.never.as_deref().map(open).transpose()?);
    let invariants: Vec<FileId> =
        request.invariants.iter().map(|text| map.add_text("--invariant", text)).collect();
    let mut preprocessor = Preprocessor::new(map, &request.include_dirs);
    request.defines.iter().try_for_each(|definition| preprocessor.predefine(definition))?;
    let mut run = |file| preprocessor.run(file).map(|tokens| (file, tokens));
    Ok(Texts {
        model: run(model)?,
        never: never.map(&mut run).transpose()?,
        invariants: invariants.into_iter().map(run).collect::<Result<_, _>>()?,
    })
}

fn parse(texts: Texts, map: &mut SourceMap) -> Result<ast::Model, Fault> {
    let mut parser = Parser::new(map);
    parser.file(texts.model.0, texts.model.1)?;
    if let Some((file, tokens)) = texts.never {
        parser.file_of_claims(file, tokens)?;
    }
    for (file, tokens) in texts.invariants {
        parser.invariant(file, tokens)?;
    }
    Ok(parser.model)
}
