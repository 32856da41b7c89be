//! Recognising a hash or a version in a file's URL.

/// What builds make. A page is left to its area's dictionary, even under `/docs/1.2/`.
const EXTENSIONS: [&str; 10] = ["js", "mjs", "cjs", "css", "wasm", "json", "map", "svg", "ttf", "otf"];
const SEPARATORS: [char; 5] = ['.', '-', '_', '@', '~'];
const MAX_PATH: usize = 512;
/// A browser's time to match a pattern grows steeply with these.
const MAX_WILDCARDS: usize = 4;

/// The path with `*` for each part that will differ in the file's successors.
pub(super) fn successors(path: &str, query: Option<&str>) -> Option<String> {
    let (stem, extension) = path.rsplit_once('.')?;
    if !EXTENSIONS.iter().any(|known| extension.eq_ignore_ascii_case(known)) || path.len() > MAX_PATH {
        return None;
    }
    // A name's start always stays: `/*.js` would claim every other script.
    let name_starts = stem.rfind('/')? + 1;
    let (mut pattern, mut position, mut wildcards) = (String::with_capacity(path.len()), 0, 0);
    while position < stem.len() {
        let (before, rest) = (stem[..position].chars().next_back(), &stem[position..]);
        let changing = before.filter(|_| position != name_starts).and_then(|before| {
            let segment = rest.split('/').next().unwrap_or_default();
            version(before, segment).or_else(|| hash(before, segment))
        });
        if let Some(length) = changing {
            pattern.push('*');
            (position, wildcards) = (position + length, wildcards + 1);
        }
        let rest = &stem[position..];
        let word = rest.find(|c| c == '/' || SEPARATORS.contains(&c)).map_or(rest.len(), |end| end + 1);
        pattern.push_str(&rest[..word]);
        position += word;
    }
    let is_versioned = wildcards > 0 || query.is_some_and(names_version);
    let is_sound = wildcards <= MAX_WILDCARDS && !path.contains('*');
    (is_versioned && is_sound).then(|| pattern + &path[stem.len()..])
}

/// The length of the `3.5.12`, `v2` or `1.0.0-rc.1` that `text` begins with.
fn version(before: char, text: &str) -> Option<usize> {
    let number = |text: &'_ str| {
        let length = text.bytes().take_while(u8::is_ascii_digit).count();
        ((1..=5).contains(&length) && is_boundary(&text[length..])).then_some(length)
    };
    let mut end = usize::from(text.starts_with('v'));
    // `/v1/` names an interface, and the 2 of `part-2` a sibling.
    let mut is_version = before == '@' || end == 1 && before != '/';
    end += number(&text[end..])?;
    while let Some(length) = text[end..].strip_prefix('.').and_then(number) {
        (end, is_version) = (end + 1 + length, true);
    }
    for stage in ["-alpha.", "-beta.", "-rc.", "-alpha", "-beta", "-rc"] {
        end += text[end..].strip_prefix(stage).and_then(number).map_or(0, |length| stage.len() + length);
    }
    is_version.then_some(end)
}

/// The length of the hash that `text` begins with.
fn hash(before: char, text: &str) -> Option<usize> {
    let word = &text.as_bytes()[..text.bytes().take_while(u8::is_ascii_alphanumeric).count()];
    let digits = word.iter().filter(|byte| byte.is_ascii_digit()).count();
    // Digits alone are more often a date or a key, except between full stops.
    let is_hex = word.iter().all(u8::is_ascii_hexdigit)
        && (word.len() >= 6 && (1..word.len()).contains(&digits) || word.len() >= 8 && before == '.');
    let is_long = word.len() > 8 && digits > 0 && oddities(word) >= 4;
    if (is_hex || is_long) && is_boundary(&text[word.len()..]) {
        return Some(word.len());
    }
    // Vite, Rollup and esbuild write eight characters of base 64, 36 or 32.
    let eight = text.split('.').next()?.as_bytes();
    let is_base64 = |byte: &u8| byte.is_ascii_alphanumeric() || b"-_".contains(byte);
    let enough = if eight.iter().any(u8::is_ascii_uppercase) { 1 } else { 3 };
    let is_eight = matches!(before, '-' | '.') && eight.len() == 8 && eight.iter().all(is_base64);
    (is_eight && oddities(eight) >= enough).then_some(8)
}

/// How many of its runs of letters, split as in `CamelCase`, could not be words.
fn oddities(text: &[u8]) -> usize {
    let runs = text.chunk_by(|a, b| a.is_ascii_alphabetic() && b.is_ascii_lowercase());
    let has_vowel = |run: &[u8]| run.iter().any(|byte| b"aeiouy".contains(&byte.to_ascii_lowercase()));
    runs.filter(|run| run[0].is_ascii_alphabetic() && (run.len() == 1 || !has_vowel(run))).count()
}

fn is_boundary(rest: &str) -> bool {
    rest.is_empty() || rest.starts_with(SEPARATORS)
}

fn names_version(query: &str) -> bool {
    query.split('&').any(|pair| matches!(pair.split_once('='), Some(("v" | "ver" | "version", _))))
}

#[cfg(test)]
mod tests {
    use argot_store::Pattern;
    use proptest::{prelude::*, test_runner::RngSeed};

    use super::{super::matching::url_pattern, *};

    #[test]
    fn the_changing_parts_of_a_name_are_found() {
        for (path, expected) in [
            ("/app.3f9a1c7e.js", "/app.*.js"),
            ("/app.12345678.js", "/app.*.js"),
            ("/assets/index-BxK3_9aZ.css", "/assets/index-*.css"),
            ("/assets/date-picker-D-8a_Qwz.js", "/assets/date-picker-*.js"),
            ("/chunk-5FQXK2ZM.js", "/chunk-*.js"),
            ("/entry.k3j9x0qz.mjs", "/entry.*.mjs"),
            ("/site.Zk3Jq9XwT0bLm2Rc.css", "/site.*.css"),
            ("/vue-3.5.12.js", "/vue-*.js"),
            ("/vue-3.6.0-beta.2.js", "/vue-*.js"),
            ("/jquery-3.7.1.min.js", "/jquery-*.min.js"),
            ("/app.v2.JS", "/app.*.JS"),
            ("/chunk.3f9a1c7e.chunk.js", "/chunk.*.chunk.js"),
            ("/static/js/2.3f9a1c7e.chunk.js.map", "/static/js/2.*.chunk.js.map"),
            ("/_next/static/chunks/412-0c1f9e7ab3d45f68.js", "/_next/static/chunks/412-*.js"),
            ("/engine_bg-9f86d081884c7d659a2feaa0c55ad015.wasm", "/engine_bg-*.wasm"),
            ("/npm/vue@3.5.12/dist/vue.js", "/npm/vue@*/dist/vue.js"),
            ("/react@18/umd/react.js", "/react@*/umd/react.js"),
            ("/libs/jquery/3.7.1/jquery.min.js", "/libs/jquery/*/jquery.min.js"),
            ("/static/3f9a1c7/app.js", "/static/*/app.js"),
        ] {
            assert_eq!(successors(path, None).as_deref(), Some(expected));
        }
        assert_eq!(successors("/style.css", Some("a=b&ver=6.4")).as_deref(), Some("/style.css"));
    }

    #[test]
    fn other_names_are_left_alone() {
        let paths = "/ /app.js /index-component.js /index-polyfill.js /app-MyButton.js /ui-Settings.css \
                     /base64.js /polyfills-es2015.js /html5shiv.min.js /part-2.js /api/v1/users.json \
                     /report-20240101.json /icon-facade.svg /3f9a1c7e.js /docs/1.2/index.html \
                     /photo.3f9a1c7e.png /vue-3.5.12 /app.3f9a1c7e.js/ /1.1/1.1/1.1/1.1/1.1/app.js";
        for path in paths.split(' ') {
            assert_eq!(successors(path, Some("page=2")), None, "{path}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn a_file_matches_its_own_pattern(
            path in r"/([-./_@~+(:*vé]|1\.2|3f9a1c7e|BxK3_9aZ|app|-rc){0,8}\.js",
            length in 0..40_usize,
        ) {
            if let Some(text) = successors(&path, None).and_then(|paths| url_pattern(&paths, length)) {
                prop_assert!(Pattern::parse(&text).unwrap().matches(&path), "{}", text);
            }
        }
    }
}
