//! Adjusts the preprocessor's tokens before they are parsed, in the two cases where Spin's lexer
//! splits text differently from C's.

use crate::promela::problem::Problem;
use crate::promela::source::SourceMap;
use crate::promela::token::{Gap, Kind, Token};

/// Turns `-->` into `->`. Drops a `*/` that closes no comment, with a warning.
pub fn rejoin(tokens: Vec<Token>, map: &mut SourceMap) -> Vec<Token> {
    let mut joined = Vec::with_capacity(tokens.len() + 1);
    let mut tokens = tokens.into_iter().peekable();
    let mut carried_gap = Gap::None;
    while let Some(mut token) = tokens.next() {
        token.gap = token.gap.max(std::mem::replace(&mut carried_gap, Gap::None));
        let mut pair = |first: &str, second: &str| {
            let next = tokens.next_if(|t| token.is(first) && t.is(second) && t.gap == Gap::None);
            next.map(|next| token.span.to(next.span))
        };
        if let Some(span) = pair("--", ">") {
            joined.push(Token { span, ..token.respelled(Kind::Symbol, "->") });
        } else if let Some(span) = pair("*", "/") {
            let warning = Problem::at(span, "this closes no comment, and is skipped as in Spin");
            map.warn(warning.help("comments do not nest: the first `*/` ends one"));
            carried_gap = token.gap.max(Gap::Space);
        } else {
            joined.push(token);
        }
    }
    joined
}
