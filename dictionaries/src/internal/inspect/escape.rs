//! Bytes as text that cannot drive a terminal.

/// Escapes backslashes, controls, characters that hide or reorder text, and bytes that are not UTF-8.
pub(super) fn escape(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        for character in chunk.valid().chars() {
            if character == '\\' || character.is_control() || hides_or_reorders(character) {
                text.extend(character.escape_default());
            } else {
                text.push(character);
            }
        }
        text.extend(chunk.invalid().escape_ascii().map(char::from));
    }
    text
}

/// The joiners are left alone, as Persian, Indic scripts and emoji are written with them.
fn hides_or_reorders(character: char) -> bool {
    matches!(
        character,
        '\u{61c}'
            | '\u{200b}'
            | '\u{200e}'..='\u{200f}'
            | '\u{2028}'..='\u{202e}'
            | '\u{2060}'..='\u{206f}'
            | '\u{feff}'
            | '\u{e0000}'..='\u{e007f}'
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keeps_text_readable() {
        let text = "<a href=\"x\">straße 関数 हिन्दी</a>";
        assert_eq!(escape(text.as_bytes()), text);
    }

    #[test]
    fn escapes_what_a_terminal_would_obey() {
        assert_eq!(escape("\x1b[2J\r\n\u{9b}\u{202e}\\".as_bytes()), r"\u{1b}[2J\r\n\u{9b}\u{202e}\\");
        assert_eq!(escape(b"\x9b\xe9\x96"), r"\x9b\xe9\x96");
    }
}
