//! The URL patterns of areas.

/// The part of URLPattern that areas use: a path of literal text and `*`, with `\` to escape.
/// It matches as a browser does, without parsing a URL or running a regular expression.
#[derive(Clone, Debug)]
pub struct Pattern {
    text: String,
    /// The text before the first wildcard.
    start: String,
    /// The text after each wildcard.
    rest: Vec<String>,
}

impl Pattern {
    /// The error says what is wrong with `text`.
    pub fn parse(text: &str) -> Result<Self, &'static str> {
        if !text.starts_with('/') || !text.bytes().all(|byte| byte.is_ascii_graphic()) {
            return Err("it must be a percent-encoded path");
        }
        let mut pattern = Self { text: text.into(), start: String::new(), rest: Vec::new() };
        let mut characters = text.chars();
        while let Some(character) = characters.next() {
            let literal = match character {
                '*' => {
                    pattern.rest.push(String::new());
                    continue;
                }
                '\\' => characters.next().ok_or("it ends in a backslash")?,
                ':' | '(' | ')' | '{' | '}' | '?' | '+' | '#' => return Err("only * may be left unescaped"),
                _ => character,
            };
            pattern.rest.last_mut().unwrap_or(&mut pattern.start).push(literal);
        }
        Ok(pattern)
    }

    /// The pattern as it was written.
    pub fn as_str(&self) -> &str {
        &self.text
    }

    /// The pattern as a browser must be given it. Outside braces, even an escaped colon would end a scheme.
    pub fn for_browser(&self) -> String {
        self.text.replace(r"\:", r"{\:}")
    }

    /// Whether it matches a path, which has no query.
    pub fn matches(&self, path: &str) -> bool {
        let Some(path) = path.strip_prefix(&self.start) else { return false };
        let Some((end, middle)) = self.rest.split_last() else { return path.is_empty() };
        let after_middle = middle.iter().try_fold(path, |path, text| Some(path.split_once(text)?.1));
        after_middle.is_some_and(|path| path.ends_with(end))
    }
}

#[cfg(test)]
mod tests {
    use proptest::{prelude::*, test_runner::RngSeed};
    use urlpattern::{UrlPattern, UrlPatternInit, UrlPatternMatchInput};

    use super::*;

    #[test]
    fn other_syntax_is_refused() {
        for text in ["", "docs/*", "/:id", "/(a|b)", "/a?b", "/é", "/a b", "/a\\"] {
            assert!(Pattern::parse(text).is_err(), "{text}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 64, ..ProptestConfig::default() })]

        #[test]
        fn matches_as_the_standard_does(
            text in r"/([a/]\*?|\\[+:]){0,4}",
            paths in proptest::collection::vec("/[a/+:]{0,5}", 16),
        ) {
            let init = |path: &str| UrlPatternInit { pathname: Some(path.into()), ..UrlPatternInit::default() };
            let sent = Pattern::parse(&text).unwrap().for_browser();
            let base = "https://site.test/".parse().ok();
            let parsed = UrlPatternInit::parse_constructor_string::<regex::Regex>(&sent, base).unwrap();
            let standard: UrlPattern = UrlPattern::parse(init(&parsed.pathname.unwrap()), Default::default()).unwrap();
            for path in paths {
                let expected = standard.test(UrlPatternMatchInput::Init(init(&path))).unwrap();
                prop_assert_eq!(Pattern::parse(&text).unwrap().matches(&path), expected, "{}", path);
            }
        }
    }
}
