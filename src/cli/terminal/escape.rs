//! Keeps text from models and file names from acting on a terminal or a shell.
//!
//! A model may come from anyone, and can hold escape sequences. So all such text is shown through
//! [`Safe`] or [`Lines`], and goes into a suggested command through [`shell_word`] or
//! [`shell_text`].

use std::ffi::OsStr;
use std::fmt::{self, Display, Write};
use std::path::Path;

/// Whether a character can move the cursor, start an escape sequence or reorder the text around it.
/// The code points below are the bidirectional controls and the line and paragraph separators.
pub fn is_active(c: char) -> bool {
    c.is_control()
        || matches!(c, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// Whether [`Lines`] would change `text`.
pub fn needs_escapes(text: &str) -> bool {
    text.chars().any(|c| is_active(c) && !matches!(c, '\n' | '\t'))
}

/// Displays text on one line, with an escape such as `\u{1b}` for each character that
/// [`is_active`].
pub struct Safe<'a>(pub &'a str);

/// Displays text with an escape for each character that [`is_active`], except line breaks and tabs.
pub struct Lines<'a>(pub &'a str);

impl Display for Safe<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.0.chars().any(is_active) { f.pad(&escaped(self.0, &[])) } else { f.pad(self.0) }
    }
}

impl Display for Lines<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&escaped(self.0, &['\n', '\t']))
    }
}

fn escaped(text: &str, kept: &[char]) -> String {
    let mut safe = String::with_capacity(text.len());
    for c in text.chars() {
        if is_active(c) && !kept.contains(&c) {
            safe.extend(c.escape_default())
        } else {
            safe.push(c)
        }
    }
    safe
}

/// Quotes a path as one word for a shell. A path that starts with `-` gets `./` before it, so that
/// it is not taken for a flag.
pub fn shell_word(path: &Path) -> String {
    let is_like_flag = path.as_os_str().as_encoded_bytes().starts_with(b"-");
    shell_text(if is_like_flag { Path::new(".").join(path) } else { path.to_owned() })
}

/// Quotes any text as one word for a shell. Text with active characters or invalid UTF-8 is written
/// as `$'...'`.
pub fn shell_text(raw: impl AsRef<OsStr>) -> String {
    let raw = raw.as_ref();
    let text = raw.to_string_lossy();
    if !text.is_empty() && text.chars().all(|c| c.is_alphanumeric() || "/._-+,:@=".contains(c)) {
        return text.into_owned();
    }
    if raw.to_str().is_some() && !text.chars().any(is_active) {
        return format!("'{}'", text.replace('\'', r"'\''"));
    }
    let mut word = String::from("$'");
    for &byte in raw.as_encoded_bytes() {
        let plain = byte.is_ascii_alphanumeric() || b"/._-".contains(&byte);
        if plain { word.write_char(byte.into()) } else { write!(word, "\\x{byte:02x}") }.ok();
    }
    word + "'"
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn active_characters_are_spelled_out() {
        assert_eq!(Safe("a\x1b[2J\u{9b}é\n\u{202e}").to_string(), r"a\u{1b}[2J\u{9b}é\n\u{202e}");
        assert_eq!(Lines("a\tb\r\n\x07").to_string(), "a\tb\\r\n\\u{7}");
        assert_eq!(format!("{:4}|", Safe("é")), "é   |");
    }

    #[test]
    fn a_shell_reads_each_word_back() {
        for name in ["runs/a-1", "my run", "it's", "$HOME `x`", "a\nb\x1b'", "é", "*"] {
            let script = format!("printf %s {}", shell_word(Path::new(name)));
            let echoed = std::process::Command::new("bash").args(["-c", &script]).output().unwrap();
            assert_eq!(echoed.stdout, name.as_bytes(), "{script}");
        }
        assert_eq!(shell_word(Path::new("-x")), "./-x");
    }
}
