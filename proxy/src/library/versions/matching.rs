//! The `match` of `Use-As-Dictionary` (RFC 9842, section 2.1).

use http::HeaderValue;
use sfv::{Dictionary, ListEntry, Parser};

/// A URLPattern for `paths`, in which only `*` is special. Of two patterns a browser takes the longer,
/// so letters are escaped needlessly until it has `length` characters.
pub(super) fn url_pattern(paths: &str, length: usize) -> Option<String> {
    let mut pattern = String::with_capacity(paths.len().max(length));
    for (index, character) in paths.char_indices() {
        let is_short = pattern.len() + paths.len() - index < length;
        match character {
            // Even an escaped colon would end a scheme, and a second asterisk would repeat the first.
            '*' | ':' if pattern.ends_with('*') => {}
            '*' | ':' => pattern.push('*'),
            '(' | ')' | '+' => pattern.extend(['\\', character]),
            // A browser sends these encoded, or not at all.
            '{' | '}' | '\\' | '?' | '#' => return None,
            _ if !character.is_ascii_graphic() => return None,
            _ if is_short && character.is_ascii_alphanumeric() => pattern.extend(['\\', character]),
            _ => pattern.push(character),
        }
    }
    Some(pattern)
}

/// Whether a browser would take a response with this header of the origin's for a raw dictionary.
pub(super) fn makes_dictionary(line: &HeaderValue) -> bool {
    let Ok(keys) = Parser::new(line).parse::<Dictionary>() else { return false };
    let item = |key: &str| match keys.get(key) {
        Some(ListEntry::Item(item)) => Some(&item.bare_item),
        _ => None,
    };
    item("match").is_some_and(|pattern| pattern.as_string().is_some())
        && item("type").is_none_or(|kind| kind.as_token().is_some_and(|kind| kind.as_str() == "raw"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_wildcard_keeps_a_meaning() {
        for (paths, length, expected) in [
            ("/c++/(a)-*.js", 0, Some(r"/c\+\+/\(a\)-*.js")),
            ("/a:*/**.js", 0, Some("/a*/*.js")),
            ("/app.*.js", 9, Some("/app.*.js")),
            ("/app.*.js", 11, Some(r"/\a\pp.*.js")),
            ("/{é}-*.js", 0, None),
        ] {
            assert_eq!(url_pattern(paths, length).as_deref(), expected);
        }
    }

    #[test]
    fn an_origin_makes_a_dictionary_with_a_pattern_and_no_other_type() {
        for (line, expected) in [
            (r#"match="/a/*", id="7", match-dest=("script"), type=raw"#, true),
            (r#"match="/a/*", type=other"#, false),
            (r#"id="7""#, false),
            ("match=/a/*", false),
        ] {
            assert_eq!(makes_dictionary(&HeaderValue::from_static(line)), expected, "{line}");
        }
    }
}
