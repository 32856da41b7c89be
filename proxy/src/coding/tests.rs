//! Negotiation as tables. In a request, `$name` stands for the hash of that dictionary.

use std::sync::Arc;

use argot_dictionaries::{Coding, DictionaryHash};
use argot_store::Pattern;
use http::{HeaderMap, Method, StatusCode};
use proptest::{prelude::*, test_runner::RngSeed};

use super::{load::Load, memory::estimate, vary::Vary, *};
use crate::{
    http::{Variant, fields},
    library::{Area, Areas, Dictionaries, Ladder, Trained},
    observe::{Kind, Reason, Reason::*},
    task::Pressure,
};

const HTML: &str = "content-type: text/html";
const CHROME: &str = "accept-encoding: gzip, deflate, br, zstd, dcb, dcz";
const PAGE_LOAD: &str = "sec-fetch-dest: document";

/// `$twin` shares its prefix with `$site`. It and `$alien` are not the route's.
fn hash(name: &str) -> DictionaryHash {
    let mut bytes = *DictionaryHash::of(name.replace("twin", "site").as_bytes()).as_bytes();
    bytes[31] ^= u8::from(name == "twin");
    bytes.into()
}

fn dictionaries() -> Dictionaries {
    let area = |pattern, versions: &[&str]| Area {
        pattern: Pattern::parse(pattern).unwrap(),
        label: Default::default(),
        name: String::new(),
        published: 0,
        profile: Default::default(),
        argot: Some(Arc::new(Ladder::new(Kind::Argot, &Default::default(), hash(versions[0]), 9))),
        raw: Some(Arc::new(Ladder::new(Kind::Raw, &Default::default(), hash("raw"), 9))),
        argot_hashes: versions.iter().map(|name| hash(name)).collect(),
    };
    let mut trained = Trained::default();
    trained.areas = Areas {
        current: vec![area("/api/*", &["api"]), area("/*", &["site", "old"])],
        argot: ["api", "site", "old"].map(hash).into(),
        raw: ["raw", "retiring"].map(hash).into(),
    };
    Dictionaries { trained: Arc::new(trained), ..Dictionaries::default() }
}

fn request(lines: &str) -> HeaderMap {
    let names = ["site", "twin", "old", "api", "raw", "retiring", "alien"];
    let expand = |lines: String, name| lines.replace(&format!("${name}"), &fields::byte_sequence(hash(name)));
    fields::parse(&names.into_iter().fold(lines.into(), expand))
}

fn offer(lines: &str) -> Offer {
    Offer::read(&Method::GET, &request(lines), true)
}

/// What the tests read of a plan.
#[derive(Debug)]
struct Choice {
    variant: Option<Variant>,
    trial: Option<Variant>,
    reason: Option<Reason>,
    vary: Vary,
}

fn choice_with(offer: &Offer, response: &str, dictionaries: &Dictionaries, load: &Load) -> Choice {
    let content = Content::read(StatusCode::OK, &fields::parse(response));
    let plan = plan(offer, &content, dictionaries, dictionaries.trained.areas.current.last(), load);
    Choice { variant: plan.variant, trial: plan.trial, reason: plan.reason, vary: plan.vary }
}

fn choice(offer: &Offer, response: &str) -> Choice {
    choice_with(offer, response, &dictionaries(), &Load::default())
}

fn outcome(choice: &Choice) -> (&'static str, Result<DictionaryHash, Reason>) {
    let dictionary = choice.variant.and_then(|variant| variant.dictionary);
    assert_ne!(dictionary.is_some(), choice.reason.is_some(), "{choice:?}");
    (
        choice.variant.map_or("", |variant| variant.coding.token()),
        dictionary.ok_or_else(|| choice.reason.unwrap()),
    )
}

#[test]
fn stepping_down() {
    for (accepted, for_time, for_memory) in [
        ("gzip, br, zstd, dcb, dcz", ("dcz", Ok(hash("raw"))), "gzip"),
        ("gzip, br, zstd, dcb", ("zstd", Err(Busy)), "gzip"),
        ("br, gzip;q=0.5, zstd;q=0", ("gzip", Err(Busy)), "gzip"),
        ("br", ("br", Err(NotAccepted)), ""),
        ("gzip", ("gzip", Err(NotAccepted)), "gzip"),
        ("argot, zstd", ("argot", Ok(hash("site"))), ""),
    ] {
        let held = "available-dictionary: $raw\nargot-dictionaries: $site";
        let (offer, dictionaries) = (offer(&format!("accept-encoding: {accepted}\n{held}")), dictionaries());
        let under = |load| outcome(&choice_with(&offer, HTML, &dictionaries, &load));
        let with_memory = |bytes| under(Load { free_memory: Some(bytes), ..Load::default() });
        let for_gzip = estimate(Variant::without_dictionary(Coding::Gzip), &dictionaries, None);
        assert_eq!(under(Load { pressure: Pressure::Strained, ..Load::default() }), for_time, "{accepted}");
        assert_eq!(with_memory(for_gzip).0, for_memory, "{accepted}");
        assert_eq!(with_memory(0), (for_memory, Err(EncoderMemory)), "{accepted}");
    }
}

#[test]
fn a_stream_that_gets_no_encoder_has_no_other_coding_tried() {
    let (offer, dictionaries) = (offer("accept-encoding: argot, br, gzip"), Dictionaries::default());
    let head = fields::parse("content-type: application/wasm\ncontent-length: 5000000");
    let content = Content::read(StatusCode::OK, &head);
    // An argot encoder fits, and one for br does not.
    let load = Load { free_memory: Some(10 << 20), is_streamed: true, ..Load::default() };
    let plan = plan(&offer, &content, &dictionaries, None, &load);
    let gzip = Variant::without_dictionary(Coding::Gzip);
    assert_eq!((plan.variant, plan.trial, plan.is_frugal), (Some(gzip), None, true));
}

#[test]
fn a_cache_hit_under_load_takes_what_is_ready() {
    let dcb = Variant { coding: Coding::Dcb, dictionary: Some(hash("raw")) };
    let gzip = Variant::without_dictionary(Coding::Gzip);
    for (pressure, is_full, ready, expected) in [
        (Pressure::Overloaded, true, vec![gzip, dcb], ("dcb", Ok(hash("raw")))),
        (Pressure::Strained, false, vec![gzip], ("gzip", Err(Busy))),
        (Pressure::Overloaded, false, vec![], ("", Err(Busy))),
        (Pressure::Normal, true, vec![], ("br", Err(Busy))),
    ] {
        let offer = offer(&format!("{CHROME}\navailable-dictionary: $raw"));
        let load = Load { pressure, is_full, ready, ..Load::default() };
        assert_eq!(outcome(&choice_with(&offer, HTML, &dictionaries(), &load)), expected);
    }
}

#[test]
fn a_route_overrides_only_the_origins_no_transform() {
    let policy = Policy { ignore_no_transform: true, ..Policy::default() };
    let forbidding = |lines| format!("{lines}\ncache-control: no-transform");
    assert_eq!(outcome(&choice(&offer(CHROME).under(policy), &forbidding(HTML))).0, "br");
    assert_eq!(outcome(&choice(&offer(&forbidding(CHROME)).under(policy), HTML)), ("", Err(NoTransform)));
    let off = offer(CHROME).under(Policy { compress: false, ..policy });
    assert_eq!(outcome(&choice(&off, HTML)), ("", Err(Disabled)));
}

#[test]
fn raw_dictionaries() {
    for (accepted, available, coding, dictionary) in [
        ("gzip, zstd, br, dcz, dcb", "$raw", "dcb", Ok("raw")),
        ("gzip, dcb;q=0, dcz", "$retiring", "dcz", Ok("retiring")),
        ("gzip, dcz;q=0.9", "$raw", "gzip", Err(NotAccepted)),
        ("*", "$raw", "br", Err(NotAccepted)),
        ("dcz, zstd, gzip", "$alien", "zstd", Err(UnknownDictionary)),
        ("dcz", "$site", "", Err(UnknownDictionary)),
        ("dcz, gzip", ":AAAA:", "gzip", Err(MalformedOffer)),
        ("dcz, gzip", "$raw, $raw", "gzip", Err(MalformedOffer)),
        ("dcz, gzip", "$raw\navailable-dictionary: $raw", "gzip", Err(MalformedOffer)),
    ] {
        let lines = format!("accept-encoding: {accepted}\navailable-dictionary: {available}");
        assert_eq!(outcome(&choice(&offer(&lines), HTML)), (coding, dictionary.map(hash)), "{lines}");
    }
}

#[test]
fn argot_dictionaries() {
    let too_many = ["$site"; 33].join(", ");
    for (held, dictionary) in [
        ("$site", Ok("site")),
        ("$api, $old, $site;age=1, $site", Ok("site")),
        ("$alien, $old", Ok("old")),
        ("$site, $twin, $old", Ok("old")),
        ("$site, $twin", Err(AmbiguousPrefix)),
        ("$api", Err(OtherArea)),
        ("$alien, $raw", Err(UnknownDictionary)),
        ("$site, token", Err(MalformedOffer)),
        (&too_many, Err(MalformedOffer)),
    ] {
        for lines in [
            format!("accept-encoding: gzip, argot\nargot-dictionaries: {held}"),
            format!("accept-encoding: gzip\nargot-accept: argot\nargot-dictionaries: {held}"),
            format!("accept-encoding: gzip\nservice-worker-navigation-preload: argot, {held}"),
        ] {
            let choice = choice(&offer(&lines), HTML);
            let coding = if dictionary.is_ok() { "argot" } else { "gzip" };
            assert_eq!(outcome(&choice), (coding, dictionary.map(hash)), "{lines}");
            assert_eq!(choice.trial.is_some(), dictionary == Err(OtherArea), "{lines}");
        }
    }
}

#[test]
fn argot_must_be_asked_for_by_name() {
    for (lines, expected) in [
        ("accept-encoding: *\nargot-dictionaries: $site", Err(NotAccepted)),
        ("accept-encoding: argot;q=0\nargot-accept: argot\nargot-dictionaries: $site", Err(NotAccepted)),
        ("service-worker-navigation-preload: true\nargot-dictionaries: $site", Err(NotAccepted)),
        ("service-worker-navigation-preload: argot", Err(NotHeld)),
        ("accept-encoding: argot\nargot-dictionaries:", Err(NotHeld)),
        ("accept-encoding: argot\nargot-dictionaries: $api\nargot-dictionaries: $site", Ok("site")),
        ("accept-encoding: argot, dcz\nargot-dictionaries: $api\navailable-dictionary: $raw", Ok("raw")),
    ] {
        assert_eq!(outcome(&choice(&offer(lines), HTML)).1, expected.map(hash), "{lines}");
    }
}

#[test]
fn another_site_gets_a_dictionary_coding_only_if_it_may_read_the_response() {
    for (site, mode, allow_origin, allowed) in [
        ("same-origin", "no-cors", "", true),
        ("cross-site", "navigate", "", true),
        ("same-site", "no-cors", "*", false),
        ("cross-site", "cors", "*", true),
        ("cross-site", "cors", "https://a.example", true),
        ("cross-site", "cors", "https://b.example", false),
        ("same-origin\nsec-fetch-site: same-origin", "navigate", "", false),
    ] {
        for holds in ["dcz\navailable-dictionary: $raw", "argot\nargot-dictionaries: $site"] {
            let lines = format!(
                "accept-encoding: {holds}\nsec-fetch-site: {site}\nsec-fetch-mode: {mode}\norigin: https://a.example"
            );
            let choice =
                choice(&offer(&lines), &format!("{HTML}\naccess-control-allow-origin: {allow_origin}"));
            assert_eq!(choice.reason, (!allowed).then_some(CrossOrigin), "{lines}");
        }
    }
}

#[test]
fn other_reasons() {
    let lines = format!("{CHROME}\navailable-dictionary: $raw");
    let insecure = Offer::read(&Method::GET, &request(&lines), false);
    assert_eq!(outcome(&choice(&insecure, HTML)), ("br", Err(Insecure)));
    assert_eq!(choice(&Offer::read(&Method::HEAD, &request(&lines), true), HTML).reason, Some(NoBody));
    assert_eq!(outcome(&choice(&offer(&lines), &format!("{HTML}\ncontent-length: 99"))), ("", Err(TooSmall)));
    let untransformed = offer(&format!("{lines}\ncache-control: no-transform"));
    assert_eq!(outcome(&choice(&untransformed, HTML)), ("", Err(NoTransform)));

    let without_store = choice_with(&offer(&lines), HTML, &Dictionaries::default(), &Load::default());
    assert_eq!(outcome(&without_store), ("br", Err(NoDictionary)));
    assert_eq!(without_store.vary, Vary::ACCEPT_ENCODING);
}

#[test]
fn vary_names_what_was_read_and_no_more() {
    let unasked = "accept-encoding argot-accept service-worker-navigation-preload";
    for (lines, expected) in [
        ("accept-encoding: gzip\navailable-dictionary: $raw", unasked.into()),
        (CHROME, format!("{unasked} available-dictionary")),
        (
            "accept-encoding: dcz\navailable-dictionary: $raw",
            format!("{unasked} available-dictionary sec-fetch-site"),
        ),
        ("accept-encoding: argot, gzip;q=0.5", "accept-encoding argot-dictionaries".into()),
        ("accept-encoding: argot;q=0.5, gzip", "accept-encoding".into()),
        (
            "accept-encoding: argot, dcz\nargot-dictionaries: $site\nsec-fetch-site: cross-site",
            "accept-encoding argot-dictionaries sec-fetch-site sec-fetch-mode".into(),
        ),
        ("service-worker-navigation-preload: argot, $site", format!("{unasked} sec-fetch-site")),
    ] {
        assert_eq!(
            choice(&offer(lines), HTML).vary.names().collect::<Vec<_>>().join(" "),
            expected,
            "{lines}"
        );
    }
    assert_eq!(choice(&offer(CHROME), "content-type: image/png").vary, Vary::default());
}

#[test]
fn links_go_only_to_clients_that_will_use_them() {
    let chromium = format!("{PAGE_LOAD}\nsec-ch-ua: \"Not/A\";v=\"8\", \"Chromium\";v=\"156\"");
    let closed = format!("{HTML}\ncontent-security-policy: img-src *; default-src 'none'");
    for (lines, response, expected) in [
        (&*chromium, HTML, Some("raw")),
        (&chromium, "content-type: image/png", None),
        (&chromium, &closed, None),
        (&chromium, &closed.replace("'none'", "'nonce-a' data:"), None),
        (&chromium, &format!("{closed}; connect-src 'self'"), Some("raw")),
        (&chromium.replace("document", "script"), HTML, None),
        (&chromium.replace("156", "129"), HTML, None),
        (&format!("{chromium}\navailable-dictionary: $raw"), HTML, None),
        (&format!("{PAGE_LOAD}\nuser-agent: Mozilla/5.0 HeadlessChrome/156.0"), HTML, Some("raw")),
        (&format!("{PAGE_LOAD}\nuser-agent: Mozilla/5.0 Firefox/153.0"), HTML, None),
        (&format!("{PAGE_LOAD}\navailable-dictionary: $retiring"), HTML, Some("raw")),
        ("accept-encoding: argot", HTML, Some("site")),
        ("argot-accept: argot\nargot-dictionaries: $old, $api", HTML, Some("site")),
        ("accept-encoding: argot\nargot-dictionaries: $site", HTML, None),
    ] {
        assert_eq!(linked(offer(lines), response), expected.map(hash), "{lines}");
    }
    assert_eq!(linked(Offer::read(&Method::GET, &request(&chromium), false), HTML), None);
}

/// Where a route that always advertises links to.
fn linked(offer: Offer, response: &str) -> Option<DictionaryHash> {
    let offer = offer.under(Policy { advertise: argot_config::Advertise::Always, ..Policy::default() });
    let (dictionaries, mut head) = (dictionaries(), http::Response::default());
    *head.headers_mut() = fields::parse(response);
    let (content, area) = (Content::of(&head), dictionaries.trained.areas.current.last());
    let link = link::link(&plan(&offer, &content, &dictionaries, area, &Load::default()), &head, None)?;
    link.to_str().unwrap()[22..86].parse().ok()
}

#[test]
fn the_origin_is_asked_for_plain_content_unless_it_can_do_better() {
    for (lines, expected) in [
        (CHROME.into(), "identity"),
        (format!("{CHROME}\navailable-dictionary: $raw"), "identity"),
        (format!("{CHROME}\navailable-dictionary: $alien"), "dcb, dcz"),
        ("accept-encoding: deflate".into(), "deflate"),
        ("accept-encoding: gzip\ncache-control: no-transform".into(), "gzip"),
    ] {
        let mut headers = request(&lines);
        prepare_request(&mut headers, &offer(&lines), &dictionaries());
        assert_eq!(headers["accept-encoding"], expected, "{lines}");
    }
}

fn any_request() -> impl Strategy<Value = [Option<String>; 8]> {
    [
        r"accept-encoding: ((argot|dcb|dcz|gzip|identity|\*)(;q=0|;q=0\.5)?,){0,4}",
        r"argot-accept: (argot|x)",
        r"service-worker-navigation-preload: (true|argot|argot, \$site)",
        r"argot-dictionaries: (\$site|\$api|\$alien|[ -~]{0,9})",
        r"available-dictionary: (\$raw|\$alien|[ -~]{0,9})",
        r"sec-fetch-site: (same-origin|cross-site)",
        r"sec-fetch-mode: (cors|no-cors|navigate)",
        r"origin: (a|b)",
    ]
    .map(|line| proptest::option::weighted(0.7, line))
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 512, ..ProptestConfig::default() })]

    /// What a shared cache relies on.
    #[test]
    fn headers_outside_vary_change_nothing(first in any_request(), other in any_request()) {
        let decide = |lines: &[Option<String>]| {
            let lines = lines.iter().flatten().cloned().collect::<Vec<_>>().join("\n");
            let choice = choice(&offer(&lines), &format!("{HTML}\naccess-control-allow-origin: a"));
            (choice.variant, choice.trial, choice.vary)
        };
        let decided = decide(&first);
        let is_read = |line: &&String| decided.2.names().any(|name| line.starts_with(name));
        let kept = first.iter().flatten().filter(is_read);
        let changed = other.iter().flatten().filter(|line| !is_read(line));
        prop_assert_eq!(decide(&kept.chain(changed).cloned().map(Some).collect::<Vec<_>>()), decided);
    }
}
