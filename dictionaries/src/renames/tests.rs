use super::{
    Draft, Renames, Vocabulary,
    edit::{Edit, Joints, Letters},
    find,
    list::Rename,
    names::{Scope, is_in_word, words},
};
use crate::{
    messages::{Field, Format, Punctuation},
    phrases::{Lexicon, Symbol, Weight},
    segment::MAX_SEGMENT,
};

const USER: &str = r#"{"id":7,"user_name":"ann","home:city":"Oslo","created_at":1,"note":"an id"}"#;
const PAGE: &str =
    r#"<nav class="site-menu"><a href="/contact">Contact the editors</a></nav><main class="text">"#;

fn vocabulary() -> Vocabulary {
    let keys = ["id", "user_name", "home:city", "created_at", "note"];
    let format = Format {
        punctuation: Punctuation::of_parts(["{", ":", ",", "}"].map(Vec::from)),
        fields: keys.map(|key| Field { key: key.into(), rarity: 0 }).into(),
        fan_out: 2,
    };
    vocabulary_of(&[PAGE.into()], &[format])
}

fn vocabulary_of(phrases: &[Vec<u8>], formats: &[Format]) -> Vocabulary {
    let weights = &vec![Weight(0); Symbol::phrase(256 + phrases.len()).index()];
    Vocabulary::new(Lexicon { phrases, transforms: &[], weights, numbers: &[], contexts: &[] }, formats)
}

fn restored(mut list: &[u8], draft: &[u8]) -> Result<Vec<u8>, &'static str> {
    let mut output = Vec::new();
    Renames::read(&mut list)?.restore(draft, &mut output)?;
    Ok(output)
}

fn list(place: usize, scope: Scope, edit: Edit) -> Vec<u8> {
    Renames(vec![Rename { place, scope, edit }]).to_bytes()
}

#[test]
fn finds_the_old_names() {
    let vocabulary = vocabulary();
    for (original, changes) in [
        (USER, &[("user_name", "userName"), ("created_at", "createdAt")][..]),
        (USER, &[("user_name", "login"), ("home:city", "town")]),
        (USER, &[("\"id\"", "\"uid\""), ("created_at", "created-at"), ("city", "city_v2")]),
        (&USER.replace("\":", "\" : "), &[("home:city", "town")]),
        (PAGE, &[("editors", "editor"), ("menu", "MENU")]),
        (PAGE, &[("Contact", "Ask")]),
    ] {
        assert!(find(&vocabulary, original.as_bytes()).is_none());
        let content = changes.iter().fold(original.to_owned(), |text, (old, new)| text.replace(old, new));
        let draft = find(&vocabulary, content.as_bytes()).expect(&content);
        assert_eq!(String::from_utf8_lossy(&draft.content), original);
        assert_eq!(restored(&draft.renames, &draft.content).unwrap(), content.as_bytes());
    }
}

#[test]
fn the_example_of_the_specification() {
    let mut payload = &[0xE3, 0xA4, 0x8D, 0x64, 0xFF][..];
    let expected = Renames(vec![
        Rename { place: 0, scope: Scope::Key, edit: Edit::Style(Joints::Camel, Letters::Keep) },
        Rename { place: 2, scope: Scope::Word, edit: Edit::End { cut: 0, text: b"s".into() } },
    ]);
    assert_eq!(expected.to_bytes(), payload[..payload.len() - 1]);
    let renames = Renames::read(&mut payload).unwrap();
    assert_eq!(payload, [0xFF]);
    let mut output = Vec::new();
    renames.restore(br#"{"user_id":"user_id","tag":"a tag"}"#, &mut output).unwrap();
    assert_eq!(output, br#"{"userId":"user_id","tags":"a tags"}"#);
}

#[test]
fn a_rename_holds_from_its_place_on() {
    assert_eq!(restored(&list(1, Scope::Word, Edit::Whole(b"X".into())), b"a a ab a").unwrap(), b"a X ab X");
}

#[test]
fn styles() {
    for (joints, letters, old, new) in [
        (Joints::Camel, Letters::FirstUpper, "node_id-list", "NodeIdList"),
        (Joints::Snake, Letters::Upper, "nodeID-list", "NODE_ID_LIST"),
        (Joints::Kebab, Letters::Lower, "NodeId_list", "node-id-list"),
        (Joints::Camel, Letters::FirstUpper, "_", ""),
    ] {
        assert_eq!(Edit::Style(joints, letters).apply(old.as_bytes()).unwrap(), new.as_bytes());
    }
}

#[test]
fn bad_lists_are_refused() {
    let whole = |length| Edit::Whole(vec![b'x'; length]);
    let too_many = (0..257).map(|place| Rename { place, scope: Scope::Word, edit: whole(1) });
    for (list, error) in [
        (vec![], "the renames are cut short"),
        (vec![0; 3], "a number in the renames is too long"),
        (Renames(too_many.collect()).to_bytes(), "there are too many renames"),
        (list(0, Scope::Word, whole(256)), "a rename's text is too long"),
        (list(2, Scope::Word, whole(1)), "a rename names no word"),
        (list(0, Scope::Key, whole(1)), "a rename names no key"),
        (list(0, Scope::Word, Edit::Start { cut: 3, text: vec![] }), "a rename cuts too much"),
    ] {
        assert_eq!(restored(&list, br#""ab","c":"#), Err(error));
    }
}

#[test]
fn neither_content_nor_draft_outgrows_a_segment() {
    let longer = list(0, Scope::Word, Edit::Whole(b"abc".into()));
    let draft = b"a ".repeat(MAX_SEGMENT / 4);
    assert_eq!(restored(&longer, &draft).unwrap().len(), MAX_SEGMENT);
    assert_eq!(restored(&longer, &[&draft, &b" "[..]].concat()), Err("the renames make a segment too long"));

    let mut content = USER.replace("user_name", "user").into_bytes();
    assert!(find(&vocabulary(), &content).is_some());
    content.resize(MAX_SEGMENT, b' ');
    assert!(find(&vocabulary(), &content).is_none());
}

/// The samples, with pieces of them and stray bytes put in at random.
fn jumble(random: &mut fastrand::Rng) -> Vec<u8> {
    let mut text = [USER, PAGE, USER].concat().into_bytes();
    for _ in 0..random.usize(..12) {
        let (from, to) = (random.usize(..text.len() - 9), random.usize(..text.len() - 9));
        let piece =
            if random.bool() { text[from..][..random.usize(..9)].to_vec() } else { vec![random.u8(..)] };
        text.splice(to..to + random.usize(..4), piece);
    }
    text[random.usize(..20)..random.usize(20..=text.len())].to_vec()
}

#[test]
fn every_draft_restores_to_its_content() {
    let (vocabulary, mut random, mut drafts) = (vocabulary(), fastrand::Rng::with_seed(1), 0);
    for _ in 0..3000 {
        let content = jumble(&mut random);
        assert!(find(&vocabulary_of(&[], &[]), &content).is_none());
        if let Some(Draft { content: draft, renames }) = find(&vocabulary, &content) {
            assert_eq!(restored(&renames, &draft).unwrap(), content);
            drafts += 1;
        }
    }
    assert!(drafts > 300, "{drafts}");
}

#[test]
fn no_list_panics() {
    let (mut random, mut accepted) = (fastrand::Rng::with_seed(2), 0);
    for _ in 0..20_000 {
        let list: Vec<_> = (0..random.usize(..24)).map(|_| random.u8(..)).collect();
        accepted += usize::from(restored(&list, &jumble(&mut random)).is_ok());
    }
    assert!(accepted > 1000, "{accepted}");
}

#[test]
fn words_are_found_across_blocks() {
    let mut random = fastrand::Rng::with_seed(3);
    for length in (0..200).cycle().take(2000) {
        let text: Vec<_> = (0..length).map(|_| b"aZ9_ \xE9"[random.usize(..6)]).collect();
        let expected = text.split(|&byte| !is_in_word(byte)).filter(|word| !word.is_empty());
        assert!(words(&text).map(|word| &text[word]).eq(expected));
    }
}
