//! Writes JSON a part at a time, so that a long trail never has to be in memory.
//!
//! All JSON output passes through here. Characters that a terminal would obey are written as `\u`
//! escapes, which leaves the values unchanged for a parser.

use std::io::{self, Write};

use serde::Serialize;
use serde_json::ser::Formatter;

use crate::cli::terminal::escape;

/// A JSON array that is being written, with an item on each line.
#[derive(Default)]
pub struct Array {
    /// Whether the opening bracket has been written.
    is_open: bool,
}

impl Array {
    /// Writes what comes before an item, which the caller then writes itself.
    pub fn begin_item(&mut self, out: &mut dyn Write) -> io::Result<()> {
        out.write_all(if std::mem::replace(&mut self.is_open, true) { b",\n" } else { b"[\n" })
    }

    pub fn push(&mut self, out: &mut dyn Write, item: &impl Serialize) -> io::Result<()> {
        self.begin_item(out)?;
        write_escaping(out, item, escape::is_active)
    }

    pub fn close(self, out: &mut dyn Write) -> io::Result<()> {
        out.write_all(if self.is_open { b"\n]" } else { b"[\n]" })
    }
}

/// Starts an object with the fields of `head`, and then the name of one more `field`, whose value
/// the caller writes.
pub fn open_object(out: &mut dyn Write, head: &impl Serialize, field: &str) -> io::Result<()> {
    write!(out, "{{{},\"{field}\":", fields(head)?)
}

/// Adds the fields of `tail` to an object that has at least one field already, and closes it.
pub fn close_object(out: &mut dyn Write, tail: &impl Serialize) -> io::Result<()> {
    writeln!(out, ",{}}}", fields(tail)?)
}

/// The JSON text of an object, without its braces.
fn fields(object: &impl Serialize) -> io::Result<String> {
    let mut text = Vec::new();
    write_escaping(&mut text, object, escape::is_active)?;
    Ok(String::from_utf8_lossy(&text[1..text.len() - 1]).into_owned())
}

/// Writes a whole value, and a newline.
pub fn write_line(out: &mut dyn Write, value: &impl Serialize) -> io::Result<()> {
    write_escaping(out, value, escape::is_active)?;
    writeln!(out)
}

/// Writes a value, with a `\u` escape for each character in its strings for which `escapes` holds.
pub fn write_escaping(
    out: &mut dyn Write,
    value: &impl Serialize,
    escapes: fn(char) -> bool,
) -> io::Result<()> {
    Ok(value.serialize(&mut serde_json::Serializer::with_formatter(out, Escaping(escapes)))?)
}

struct Escaping(fn(char) -> bool);

impl Formatter for Escaping {
    fn write_string_fragment<W: ?Sized + Write>(
        &mut self,
        out: &mut W,
        fragment: &str,
    ) -> io::Result<()> {
        let mut rest = fragment;
        while let Some((at, c)) = rest.char_indices().find(|&(_, c)| (self.0)(c)) {
            out.write_all(&rest.as_bytes()[..at])?;
            c.encode_utf16(&mut [0; 2]).iter().try_for_each(|unit| write!(out, "\\u{unit:04x}"))?;
            rest = &rest[at + c.len_utf8()..];
        }
        out.write_all(rest.as_bytes())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn active_characters_are_escaped_and_read_back() {
        let text = "é\u{9b}2J\x7f\x1b\u{202e}\"";
        let mut line = Vec::new();
        write_line(&mut line, &text).unwrap();
        assert_eq!(str::from_utf8(&line).unwrap(), "\"é\\u009b2J\\u007f\\u001b\\u202e\\\"\"\n");
        assert_eq!(serde_json::from_slice::<String>(&line).unwrap(), text);
    }
}
