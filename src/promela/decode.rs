//! Turns the bytes of a file into text, however an editor saved it. This is the reader's first
//! stage, so every later one sees UTF-8 with Unix line ends.

/// Decodes UTF-8, UTF-16, UTF-32 or Latin-1, drops the byte-order mark, and ends lines with `\n`.
pub fn decode(bytes: &[u8]) -> String {
    let text = match bytes {
        [0xFF, 0xFE, 0, 0, ..] => utf32(bytes, u32::from_le_bytes),
        [0, 0, 0xFE, 0xFF, ..] => utf32(bytes, u32::from_be_bytes),
        // A model starts with an ASCII character, which shows the byte order without a mark.
        [0xFF, 0xFE, ..] | [1..=0x7F, 0, ..] => utf16(bytes, u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, 1..=0x7F, ..] => utf16(bytes, u16::from_be_bytes),
        _ => utf8_or_latin1(bytes),
    };
    let end_of_file_mark = '\u{1A}';
    let text = text.trim_start_matches('\u{FEFF}').trim_end_matches(end_of_file_mark);
    text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n")
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> String {
    let units = bytes.as_chunks().0.iter().map(|&chunk| char::from_u32(unit(chunk)));
    units.map(|c| c.unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> String {
    let units = bytes.as_chunks().0.iter().map(|&chunk| unit(chunk));
    char::decode_utf16(units).map(|c| c.unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
}

/// Reads valid UTF-8 as such, and every other byte as Latin-1. A file in another code page is
/// misread only in its comments and strings, on which no verdict depends.
fn utf8_or_latin1(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.extend(chunk.invalid().iter().copied().map(char::from));
    }
    text
}

#[cfg(test)]
mod tests {
    use super::decode;

    #[test]
    fn every_encoding_gives_the_same_text() {
        let text = "/* é */\ninit { skip }\n";
        for source in [text.to_owned(), format!("\u{FEFF}{text}")] {
            let units = || source.encode_utf16();
            let points = || source.chars().map(u32::from);
            assert_eq!(decode(source.as_bytes()), text);
            assert_eq!(decode(&units().flat_map(u16::to_le_bytes).collect::<Vec<_>>()), text);
            assert_eq!(decode(&units().flat_map(u16::to_be_bytes).collect::<Vec<_>>()), text);
            if source != text {
                assert_eq!(decode(&points().flat_map(u32::to_le_bytes).collect::<Vec<_>>()), text);
                assert_eq!(decode(&points().flat_map(u32::to_be_bytes).collect::<Vec<_>>()), text);
            }
        }
        assert_eq!(decode(b"/* \xE9 */\r\ninit { skip }\r\x1A"), text);
    }
}
