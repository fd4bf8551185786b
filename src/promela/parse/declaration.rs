//! Parses the declarations of variables, of a proctype's parameters and of a structure's fields.

use super::parser::{Brackets, Parser};
use crate::promela::ast::{Declaration, Initial, Name, Type};
use crate::promela::problem::{Problem, Result};

const TYPES: [&str; 9] =
    ["bit", "bool", "byte", "pid", "short", "int", "unsigned", "mtype", "chan"];
/// The words that may stand before a type. Only `hidden` has an effect.
const VISIBILITIES: [&str; 3] = ["hidden", "show", "local"];

impl Parser<'_, '_> {
    /// Whether the next token starts a declaration.
    pub(super) fn at_declaration(&self) -> bool {
        let text = &*self.peek().text;
        TYPES.contains(&text) || VISIBILITIES.contains(&text) || self.typedefs.contains(text)
    }

    /// Parses the parameters of a proctype or the fields of a structure, up to the token `closer`.
    pub(super) fn members(&mut self, closer: &str) -> Result<Vec<Declaration>> {
        let mut members = Vec::new();
        while !self.at(closer) {
            members.extend(self.declarations()?);
            while self.eat(";") {}
        }
        Ok(members)
    }

    /// Parses a type and the names after it, as in `byte a, b[2] = 1`.
    pub(super) fn declarations(&mut self) -> Result<Vec<Declaration>> {
        let hidden = self.at("hidden");
        if VISIBILITIES.contains(&&*self.peek().text) {
            self.advance();
        }
        let start = self.cursor.position;
        let base = self.base_type()?;
        let type_text = self.origin(start).text;
        let mut declarations = Vec::new();
        loop {
            let mut declaration = self.declarator(&base, hidden)?;
            declaration.origin.text.insert_str(0, &format!("{type_text} "));
            declarations.push(declaration);
            if !self.eat(",") || self.at_declaration() {
                return Ok(declarations);
            }
        }
    }

    fn base_type(&mut self) -> Result<Type> {
        let text = &*self.peek().text;
        if !TYPES.contains(&text) && !self.typedefs.contains(text) {
            if self.at_lost_name() {
                return Err(Problem::consequence());
            }
            let known = self.typedefs.iter().map(|name| &**name).chain(TYPES);
            return Err(self.expected("a type").suggest(text, known));
        }
        let word = self.word();
        Ok(match &*word.text {
            "bit" | "bool" => Type::Bit,
            "byte" | "pid" => Type::Byte,
            "short" => Type::Short,
            "int" => Type::Int,
            "unsigned" => Type::Unsigned,
            "mtype" => Type::Mtype(self.mtype_family()?),
            "chan" => Type::Chan,
            _ => Type::Struct(word),
        })
    }

    /// Parses the `:name` after `mtype`, if there is one.
    pub(super) fn mtype_family(&mut self) -> Result<Option<Name>> {
        self.eat(":").then(|| self.name("the name of a subtype")).transpose()
    }

    /// Parses one name of a declaration, with its length, width and first value.
    fn declarator(&mut self, base: &Type, hidden: bool) -> Result<Declaration> {
        let start = self.cursor.position;
        let name = self.name("the name of a variable")?;
        let length = self.index()?.map(|length| *length);
        let width = self.eat(":").then(|| self.expression()).transpose()?;
        let initial = self.eat("=").then(|| self.initial()).transpose()?;
        let origin = self.origin(start);
        Ok(Declaration { name, base: base.clone(), length, width, initial, hidden, origin })
    }

    /// Parses what follows the `=` of a declaration.
    fn initial(&mut self) -> Result<Initial> {
        if self.at("{") {
            let values = self.bracketed(Brackets::Curly, |parser| parser.list(Self::expression))?;
            return Ok(Initial::List(values));
        }
        let Some(capacity) = self.index()? else { return self.expression().map(Initial::Value) };
        self.expect("of")?;
        let fields = self.bracketed(Brackets::Curly, |parser| parser.list(Self::base_type))?;
        Ok(Initial::Channel { capacity: *capacity, fields })
    }
}
