//! Messages segments that are written by hand, or made at random.

use argot_dictionaries::internal::{Contents, Context, Field, Format, Prior, Punctuation, Symbol, Weight};

use super::{
    Decoders,
    assemble::{
        Segment::{self, Coded, Messages},
        frame,
    },
    plain::{
        Seen,
        dictionary::Dictionary,
        questions::{ACTION, key_site, line, mix},
        table::{AGAIN, ANCHORED, END, ESCAPE, PHRASE},
    },
    recipes::{Files, HELLO, WORLD, file_of_columns, pieces},
};

/// Answers, symbols and bits, as a decoder reads them.
type Script = Vec<usize>;

pub(super) const EXAMPLE_CONTENT: &[u8] = br#"{"n":9}{"n":11}"#;

// Actions.
const NONE: usize = 0;
const GUIDE: usize = 1;
const LATEST: usize = 2;
const STRING: usize = 3;
const BARE: usize = 4;
const DIGITS: usize = 5;
const MESSAGE: usize = 6;

const VALUE_END: usize = PHRASE + 0x1F;

/// Joins numbers and scripts.
macro_rules! script {
    ($($part:expr),* $(,)?) => { [$(std::convert::identity::<&dyn Part>(&$part).steps()),*].concat() };
}

trait Part {
    fn steps(&self) -> Script;
}

impl Part for usize {
    fn steps(&self) -> Script {
        vec![*self]
    }
}

impl Part for Script {
    fn steps(&self) -> Script {
        self.clone()
    }
}

/// Adds a format of each fan-out, a list, one of the most fields, priors and field contexts to `page`.
pub(super) fn dictionary(page: &[u8]) -> Vec<u8> {
    let format = |parts: [&str; 4], keys: &[&str], fan_out| {
        let field = |key: &&str| Field { key: key.as_bytes().into(), rarity: key.len() as u8 };
        let punctuation = Punctuation::of_parts(parts.map(Vec::from));
        Format { punctuation, fields: keys.iter().map(field).collect(), fan_out }
    };
    let (compact, mut contents) = (["{", ":", ",", "}"], Contents::from_file(page).unwrap());
    contents.formats = vec![
        format(compact, &["name", "id", "at"], 2),
        format(["{ ", ": ", ", ", " }"], &["a", "bb", "c", "d", "e"], 3),
        format(["[ ", "", ", ", " ]"], &[], 4),
        format(compact, &[""; 1024], 4),
    ];
    let prior = |question: u32, answers| Prior { question: question >> 12, answers };
    contents.priors = vec![
        prior(mix(line(), &[ACTION, 0]), vec![(4, Weight(3)), (6, Weight(15)), (15, Weight(0))]),
        prior(mix(key_site(b"name"), &[ACTION, 0]), vec![(3, Weight(8))]),
        prior(0, Vec::new()),
    ];
    contents.priors.sort_by_key(|prior| prior.question);
    let listed = |list: [usize; 2]| list.map(|number| (Symbol(number as u16), Weight(2))).into();
    let name = key_site(b"name") >> 12;
    contents.contexts.push((Context::Field(name), listed([ESCAPE, HELLO])));
    contents.contexts.push((Context::FieldAnchor(name), listed([VALUE_END, WORLD])));
    contents.contexts.sort_by_key(|(context, _)| *context);
    contents.to_file()
}

pub(super) fn frames(held: &[Dictionary]) -> Files {
    let plain = |scripts: &[Script]| frame(None, &segments(scripts));
    let learned = |scripts: &[Script]| frame(Some(&held[2]), &segments(scripts));
    let example = script![object(&["n"]), 0, 1, bare("9"), numbered(0), amount(1), 0, 1];
    // The second probe's format has the first one's number only if that is forgotten.
    let forgets = |filler: Script| learned(&[probe("old"), filler, probe("new")]);
    vec![
        ("messages-example", plain(&[script![example, DIGITS, 0, amount(2)]])),
        ("messages-plain", plain(&[spelled_out()])),
        ("messages-digits", plain(&[digits()])),
        ("messages-formats", learned(&[formats()])),
        ("messages-extensions", learned(&[extensions()])),
        (
            "messages-runs",
            frame(
                Some(&held[2]),
                &[
                    Messages(script![list(), bare("1"), NONE]),
                    super::records::example(),
                    Messages(script![numbered(4), DIGITS, 4, amount(1), amount(1), NONE]),
                    Segment::Phrases(vec![HELLO]),
                    Messages(script![object(&["a"]), 0, 0, numbered(4), amount(0), 0, 0]),
                    Messages(Script::new()),
                ],
            ),
        ),
        ("messages-halving", plain(&[script![list(), bare("1"), vec![GUIDE; 300], bare("2"), NONE]])),
        ("messages-forget-content", forgets(long_text(131_072))),
        ("messages-forget-values", forgets(wide_objects(32))),
        ("messages-forget-fields", forgets(growing_format(128))),
    ]
}

/// A list of one value, which is spelled out.
pub(super) fn in_a_list(value: &str) -> Segment {
    Messages(script![list(), bare(value), NONE])
}

pub(super) fn bad_frames(held: &[Dictionary]) -> Files {
    let bad = |script: Script| frame(Some(&held[2]), &[Messages(script)]);
    let after = |source: &str, script: Script| bad(script![list(), bare(source), script]);
    let punctuated = |parts: [&str; 4]| bad(script![MESSAGE, 6, parts.map(text).concat()]);
    vec![
        ("no-source.outer", frame(None, &[Coded(3, vec![1], Vec::new())])),
        ("no-source.digits", bad(script![DIGITS, 0])),
        ("no-source.neighbour", after("1", script![DIGITS, 4, amount(40)])),
        ("no-source.no-digit", after("true", script![DIGITS, 7])),
        ("no-source.long-source", after(&"1".repeat(256), script![DIGITS, 7])),
        ("no-source.rank", bad(script![object(&["a"]), 0, 0, numbered(4), amount(2)])),
        ("no-source.high-rank", bad(script![wide_objects(65), MESSAGE, 0, 1, amount(65)])),
        ("empty-value.text", bad(bare(""))),
        ("empty-value.guide", bad(script![GUIDE])),
        ("empty-value.latest", bad(script![LATEST])),
        ("misplaced-symbol.end-of-value", bad(script![BARE, END])),
        ("long-segment.text", bad(long_text(131_073))),
        ("long-segment.values", bad(script![list(), long_text(65_535), GUIDE, NONE])),
        ("digits-overflow.negative", after("0", script![DIGITS, 1, amount(0)])),
        ("digits-overflow.large", after("1", script![DIGITS, 6, amount(10_usize.pow(15))])),
        ("digits-overflow.no-room", after("09", script![DIGITS, 0, amount(91)])),
        ("unknown-format.guide", bad(script![MESSAGE, 0])),
        ("unknown-format.number", bad(numbered(4))),
        ("over-limit.no-open", punctuated(["", "", ",", "]"])),
        ("over-limit.no-comma", punctuated(["[", "", "", "]"])),
        ("misplaced-field", bad(script![MESSAGE, 3, 0, 0, 0, amount(0), amount(4), text("k")])),
        ("over-limit.depth", bad(nested_lists(33))),
        ("over-limit.name", bad(object(&[&"k".repeat(256)]))),
        ("over-limit.formats", bad(empty_lists(2049))),
        ("over-limit.fields", bad(script![MESSAGE, 3, 0, 0, 3, amount(0)])),
        ("over-limit.fields-kept", bad(growing_format(181))),
        ("over-limit.values-kept", bad(wide_objects(257))),
    ]
}

pub(super) fn bad_dictionaries() -> Files {
    let weights = (3, &[0; 1201 + 426][..]);
    let formats = |keys: &str, formats: &[u8], rarities: &[u8]| {
        file_of_columns(&[weights, (10, keys.replace('|', "\x1F").as_bytes()), (11, formats), (12, rarities)])
    };
    let priors = |priors, gaps, rests| file_of_columns(&[weights, (13, priors), (14, gaps), (15, rests)]);
    let field_context = |name: &[u8], rank| {
        file_of_columns(&[weights, (4, &[0]), (5, &[1]), (6, &[128]), (7, &[rank]), (8, name)])
    };
    vec![
        ("bad-format.low-fan-out", formats("[||,|]|", &[0, 1], &[])),
        ("bad-format.high-fan-out", formats("[||,|]|", &[0, 5], &[])),
        ("bad-format.open", formats("||,|]|", &[0, 2], &[])),
        ("bad-format.comma", formats("[|||]|", &[0, 2], &[])),
        ("bad-format.list-with-fields", formats("[||,|]|k|", &[1, 2], &[0])),
        ("bad-format.no-fields", formats("{|:|,|}|", &[0, 2], &[])),
        ("cut-short.name", formats("[||,|]", &[0, 2], &[])),
        ("cut-short.rarities", formats("{|:|,|}|k|", &[1, 2], &[])),
        ("column-left-over.keys", formats("k|", &[], &[])),
        ("over-limit.name", formats(&format!("{{|:|,|}}|{}|", "k".repeat(256)), &[1, 2], &[0])),
        ("over-limit.fields", formats("{|:|,|}|", &[0x81, 8, 2], &[])),
        ("unknown-question", priors(&[0], &[128], &[0x80, 0x40])),
        ("answer-order", priors(&[2, 0x10, 0x11], &[0], &[])),
        ("no-escape.field", field_context(&[0x80, 0x40], 1)),
        ("anchor-leads-on.field", field_context(&[0x80, 0xC0, 5], 0)),
    ]
}

/// An object of a new format, and the latest of the run's first format again.
fn probe(key: &str) -> Script {
    script![bare("\n"), object(&[key]), 1, 0, bare("1"), numbered(4), amount(1), 0, 0, bare("\n")]
}

fn nested_lists(depth: usize) -> Script {
    script![list().repeat(depth), vec![NONE; depth]]
}

/// Each has a format of its own.
fn empty_lists(count: usize) -> Script {
    nested_lists(1).repeat(count)
}

/// Each keeps 1,024 values.
fn wide_objects(count: usize) -> Script {
    // From the third on, each has the previous one as its guide.
    script![numbered(3), 0, 0, numbered(3), amount(0), 0, 0, [MESSAGE, 0, 0, 0, 0].repeat(count - 2)]
}

/// Objects that each add a field to the previous one's format.
fn growing_format(fields: usize) -> Script {
    let later = script![MESSAGE, 2, amount(0), amount(0), text(""), 0, 0, 0];
    script![list(), object(&[""]), 0, 0, later.repeat(fields - 1), NONE]
}

/// Text of up to 131,073 bytes. Since its end counts, a whole segment's worth takes two values.
fn long_text(length: usize) -> Script {
    let again = |length: usize| {
        let extra = (length - 1).ilog2() as usize - 1;
        let low = (length - 1) % (1 << extra);
        vec![AGAIN, 2 * extra + ((length - 1) >> extra), low]
    };
    let value = |length| script![BARE, PHRASE + 61, pieces(4, 1), 0, again(length - 2), VALUE_END];
    if length == 131_072 { value(length / 2).repeat(2) } else { value(length) }
}

/// Every action, and formats that are spelled out.
fn spelled_out() -> Script {
    let first = script![object(&["id", "tags", "ok"]), 1, 0, bare("7"), list(), string("a"), GUIDE, NONE];
    let second = script![numbered(0), amount(1), 0, 0b011, MESSAGE, 0, GUIDE, string("a"), NONE, NONE];
    let third = script![numbered(0), 1, amount(2), 0, 0b010, LATEST];
    let spaced = script![MESSAGE, 6, ["{\n", " = ", ";\n", "\n}"].map(text).concat(), amount(1)];
    let alphabet: String = (' '..='~').chain(['\t', 'é']).collect();
    let copied = script![BARE, pieces(4, 3), 4, 1, super::recipes::spelling(1, 3), 0xABC, VALUE_END];
    script![
        script![bare("data: "), first, bare("true"), bare("\n"), second, GUIDE, third, LATEST],
        script![spaced, text("x"), text(""), 0, 0b11, string(&alphabet), copied],
    ]
}

/// Every mode, on every kind of digits.
fn digits() -> Script {
    let change = |mode: usize, by| script![DIGITS, mode, amount(by)];
    let beside = |mode: usize, length, by| script![DIGITS, mode, amount(length), amount(by)];
    script![
        script![list(), bare("98"), change(0, 3), change(1, 92), change(2, 1), change(3, 0), DIGITS, 7],
        script![
            bare("-0.50"),
            change(0, 951),
            beside(4, 3, 5),
            beside(5, 2, 8),
            change(6, 999_999_999_999_999)
        ],
        script![string("2026-12-31T23:59:58Z"), change(0, 3), change(1, 86_399)],
        script![string("/v2/007"), change(0, 8000), string("007"), change(0, 93)],
        script![bare("12345678901234567890"), change(0, 1 << 40), NONE],
    ]
}

/// The dictionary's formats, with each kind of base, and its field contexts.
fn formats() -> Script {
    // The bits are `id`, `at` and `name`.
    let name = script![STRING, HELLO, ANCHORED, WORLD, ANCHORED, VALUE_END];
    let first = script![numbered(0), 0, 0b11, 0b10 - 1, 0, name, bare("1")];
    let inherited = script![MESSAGE, 0, 0, 0, 0b10, 0b11 - 1, DIGITS, 0, amount(1), string("now")];
    let ranked = script![MESSAGE, 0, 1, amount(2), 0, 0b01, 0, STRING, HELLO, VALUE_END];
    let inverted = script![numbered(1), 1, 0b01, 0, bare("null").repeat(4)];
    script![bare("\n"), numbered(2), first, inherited, ranked, inverted, NONE]
}

/// A format of the dictionary is extended from within one of its messages, and then one of the run's own.
fn extensions() -> Script {
    let gaps = script![amount(2), amount(0), text("first"), amount(2), text("mid"), amount(1), text("last")];
    let inner = script![MESSAGE, 3, 0, 0, 0, gaps, 1, 0, bare("0").repeat(6)];
    let outer = script![numbered(0), 1, 0, inner, bare("1"), bare("2")];
    let again = script![MESSAGE, 0, 0, 0, 0b01, 0, 0b10 - 1, bare("3")];
    let own = script![object(&["a"]), 1, 0, bare("4"), MESSAGE, 2, amount(0), amount(1), text("a")];
    script![list(), outer, again, own, 0, 0, 0b01, bare("5"), MESSAGE, 3, 0, 0, 2, NONE, NONE]
}

fn segments(scripts: &[Script]) -> Vec<Segment> {
    scripts.iter().cloned().map(Messages).collect()
}

/// Starts an object of a new format. Its mask comes next.
fn object(keys: &[&str]) -> Script {
    script![MESSAGE, 4, amount(keys.len() - 1), keys.iter().flat_map(|key| text(key)).collect::<Script>()]
}

fn numbered(number: usize) -> Script {
    vec![MESSAGE, 1, number / 256, number / 16 % 16, number % 16]
}

fn list() -> Script {
    vec![MESSAGE, 5]
}

fn bare(value: &str) -> Script {
    script![BARE, text(value)]
}

fn string(value: &str) -> Script {
    script![STRING, text(value)]
}

fn text(text: &str) -> Script {
    text.bytes().map(|byte| PHRASE + usize::from(byte)).chain([VALUE_END]).collect()
}

fn amount(amount: usize) -> Script {
    let extra = (amount | 4).ilog2() as usize - 2;
    let bucket = 4 * extra + (amount >> extra);
    let bits = (0..extra).step_by(15).map(|low| ((amount % (1 << extra)) >> low) % 32_768);
    [bucket / 16, bucket % 16].into_iter().chain(bits).collect()
}

#[test]
fn the_decoders_agree_just_within_each_limit() {
    let decoders = Decoders::new();
    let decode =
        |scripts: &[Script]| decoders.agree(&frame(Some(&decoders.plain[2]), &segments(scripts))).unwrap();
    let long_key = script![object(&[&"k".repeat(255)]), 0, 0];
    let last_rank = script![wide_objects(65), MESSAGE, 0, 1, amount(64), 0, 0];
    for script in
        [nested_lists(32), empty_lists(2048), growing_format(180), wide_objects(256), long_key, last_rank]
    {
        decode(&[script]);
    }
    // The first probe keeps 20 bytes, two values and one field.
    let values = |lists| script![wide_objects(31), empty_lists(lists)];
    let fields = |more| script![growing_format(127), object(&vec!["k"; more]), 0, 0];
    for (within, over) in
        [(long_text(131_052), long_text(131_053)), (values(1022), values(1023)), (fields(63), fields(64))]
    {
        assert!(decode(&[probe("old"), within, probe("new")]).ends_with(b"{\"old\":1}\n"));
        assert!(decode(&[probe("old"), over, probe("new")]).ends_with(b"{\"new\":1}\n"));
    }
}

#[test]
fn the_decoders_agree_on_random_payloads() {
    let (decoders, mut errors) = (Decoders::new(), Seen::new());
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..3000 {
        let payload: Vec<_> = (0..random.usize(1..12)).map(|_| random.u8(..)).collect();
        let frame = frame(Some(&decoders.plain[2]), &[Messages(formats()), Coded(3, payload, Vec::new())]);
        errors.extend(decoders.agree(&frame).err().map(String::from));
    }
    assert!(errors.len() >= 6, "{errors:?}");
}
