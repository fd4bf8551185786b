//! Reads Promela: decodes, preprocesses, parses, checks and lowers a model to the IR.

mod ast;
mod build;
mod claim;
mod corner;
pub mod decode;
mod diagnostic;
mod fault;
mod flow;
mod limits;
mod loaded;
mod lower;
mod parse;
mod preprocess;
mod request;
mod source;
mod span;
mod token;

use std::path::Path;
use std::{panic, thread};

use codespan_reporting::diagnostic::Severity;

pub use corner::{Corner, Corners};
pub use diagnostic::{Diagnostic, Error};
pub use loaded::{FurtherSearch, Loaded, Unchecked};
pub use request::Request;
pub use source::Sources;

use self::ast::ClaimKind;
use self::fault::Fault;
use self::parse::Parser;
use self::preprocess::Preprocessor;
use self::source::SourceMap;
use self::span::FileId;
use self::token::Token;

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
        Ok((preprocessed, lower::lower(&syntax, request, &mut map)?))
    });
    let (preprocessed, (program, unchecked, corners)) =
        read.map_err(|fault| diagnostic::refusal(&fault, &map, &model))?;
    let warnings = map.warnings.iter().map(|fault| fault.resolve(Severity::Warning, &map, &model));
    let warnings = warnings.collect();
    Ok(Loaded { program, sources: map.sources(), preprocessed, unchecked, warnings, corners })
}

/// The preprocessed parts of a request. Each sees the macros of those before it.
struct Texts {
    model: (FileId, Vec<Token>),
    never: Option<(FileId, Vec<Token>)>,
    invariants: Vec<(FileId, Vec<Token>)>,
    formulas: Vec<(FileId, Vec<Token>)>,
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
    let mut add_all = |option, texts: &[String]| -> Vec<FileId> {
        texts.iter().map(|text| map.add_text(option, text)).collect()
    };
    let invariants = add_all("--invariant", &request.invariants);
    let formulas = add_all("--formula", &request.formulas);
    let mut preprocessor = Preprocessor::new(map, &request.include_dirs);
    request.defines.iter().try_for_each(|definition| preprocessor.predefine(definition))?;
    let mut run = |file| preprocessor.run(file).map(|tokens| (file, tokens));
    Ok(Texts {
        model: run(model)?,
        never: never.map(&mut run).transpose()?,
        invariants: invariants.into_iter().map(&mut run).collect::<Result<_, _>>()?,
        formulas: formulas.into_iter().map(run).collect::<Result<_, _>>()?,
    })
}

fn parse(texts: Texts, map: &mut SourceMap) -> Result<ast::Model, Fault> {
    let mut parser = Parser::new(map);
    parser.file(texts.model.0, texts.model.1)?;
    if let Some((file, tokens)) = texts.never {
        parser.file_of_claims(file, tokens)?;
    }
    for (file, tokens) in texts.invariants {
        parser.added_claim(file, tokens, ClaimKind::Invariant)?;
    }
    for (file, tokens) in texts.formulas {
        parser.added_claim(file, tokens, ClaimKind::Ltl)?;
    }
    parser.finish()
}
