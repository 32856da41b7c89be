//! Where a `<meta http-equiv="refresh">` leads, by the HTML standard's "shared declarative refresh steps".

/// The URL in its `content`, as written. `None` if a browser would ignore it or only reload the page.
pub(super) fn target(content: &str) -> Option<&str> {
    let content = content.trim_ascii_start();
    let after_time = content.trim_start_matches(|c: char| c.is_ascii_digit() || c == '.');
    let is_separator = |c: char| c == ';' || c == ',' || c.is_ascii_whitespace();
    if after_time.len() == content.len() || !after_time.starts_with(is_separator) {
        return None;
    }
    let rest = after_time.trim_ascii_start();
    let rest = rest.strip_prefix([';', ',']).unwrap_or(rest).trim_ascii_start();
    let url = unquote(after_label(rest).unwrap_or(rest)).trim_ascii();
    (!url.is_empty()).then_some(url)
}

/// What follows `url=`.
fn after_label(text: &str) -> Option<&str> {
    let (_, rest) = text.split_at_checked(3).filter(|(label, _)| label.eq_ignore_ascii_case("url"))?;
    Some(rest.trim_ascii_start().strip_prefix('=')?.trim_ascii_start())
}

/// The closing quote may be missing, and whatever follows it is dropped.
fn unquote(text: &str) -> &str {
    match text.strip_prefix(['"', '\'']) {
        Some(quoted) => quoted.split_once(&text[..1]).map_or(quoted, |(url, _)| url),
        None => text,
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn reads_what_browsers_read() {
        for (content, url) in [
            ("0;URL=/x", "/x"),
            ("0; /x?a=b", "/x?a=b"),
            ("0,url='x' ignored", "x"),
            (".5 url = \"it's", "it's"),
            ("1.2.3;urls.html", "urls.html"),
            ("0; uri=x", "uri=x"),
            ("0;;x", ";x"),
            ("0; éé", "éé"),
        ] {
            assert_eq!(target(content), Some(url), "{content}");
        }
    }

    #[test]
    fn finds_nothing_where_browsers_go_nowhere() {
        for content in
            ["", "30", "5; ", "0; url=", "0;url=''", "url=/x", ";url=/x", "-1;url=/x", "0x;url=/x", "0url=/x"]
        {
            assert_eq!(target(content), None, "{content}");
        }
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(256))]

        #[test]
        fn finds_the_url_however_it_is_introduced(
            before in " ?[0-9.]{1,3}([ \t\n]| ?[;,] ?)([uU][rR][lL] ?= ?)?",
            quote in "[\"']?",
            url in "[/a][a/?=&;,é]{0,9}",
        ) {
            let content = format!("{before}{quote}{url}{quote} ");
            prop_assert_eq!(target(&content), Some(url.as_str()));
        }
    }
}
