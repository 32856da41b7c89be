//! `dictionaries inspect`.

use std::fs;

use serde_json::Value;

use crate::site::{Site, UNSEEN};

fn total(rows: &Value, key: &str) -> f64 {
    rows.as_array().unwrap().iter().map(|row| row[key].as_f64().unwrap()).sum()
}

#[test]
fn accounts_for_every_byte_and_bit() {
    let site = Site::with_dictionaries();
    let inspect =
        |arguments: &str| site.run(&format!("dictionaries inspect {arguments} --json")).succeeded().json();
    let mut page = site.unseen_page(UNSEEN.start);
    page.extend("\x1b]0;title\x07\u{9b}2J".bytes());
    fs::write(site.path("page"), &page).unwrap();

    for level in ["live", "best"] {
        site.run(&format!("encode -D site.argot --level {level} -o {level} page")).succeeded();
        let coded = site.read(&format!("{level}/page.argot")).len() as f64;
        let report = inspect(&format!("site.argot page --level {level}"));
        let frame = &report["body"]["frame"];
        assert_eq!(total(&frame["segments"], "coded_bytes"), coded);
        for rows in ["segments", "kinds", "pieces"] {
            assert_eq!(total(&frame[rows], "bytes"), page.len() as f64, "{rows}");
        }
        let framing = coded - total(&frame["pieces"], "bits") / 8.0;
        assert!((0.0..32.0).contains(&framing), "{framing} bytes are in no piece");
        let header = site.read("site.argot").len() as f64 - total(&report["argot"]["parts"], "bytes");
        assert!((23.0..64.0).contains(&header), "{header} bytes are in no part");
        for piece in frame["pieces"].as_array().unwrap() {
            assert!(!piece["text"].as_str().unwrap().contains(char::is_control), "{piece}");
        }
    }

    let raw = inspect("site.dict page");
    assert_eq!(raw["bytes"], site.read("site.dict").len());
    assert_eq!(raw["body"]["codings"][0]["coding"], "dcb-5");
    assert!(raw["argot"].is_null() && raw["body"]["frame"].is_null());

    // No dictionary helps with bytes that repeat nothing.
    fs::write(site.path("unlike"), (0..=u8::MAX).collect::<Vec<_>>()).unwrap();
    let frame = &inspect("site.argot unlike")["body"]["frame"];
    assert_eq!(frame["segments"][0]["kind"], "stored");
    assert_eq!(total(&frame["pieces"], "bytes"), 0.0);
}

#[test]
fn accounts_for_the_bits_of_messages() {
    let site = Site::with_dictionaries();
    let line = |n: u32| format!("{{\"id\":{},\"name\":\"n{}\",\"open\":true}}\n", 7000 + 3 * n, n * n % 97);
    fs::write(site.path("lines"), (0..300).map(line).collect::<String>()).unwrap();
    let frame = &site.run("dictionaries inspect site.argot lines --json").succeeded().json()["body"]["frame"];
    let segment = &frame["segments"][0];
    assert_eq!((&segment["kind"], &segment["messages"]["objects"]), (&"messages".into(), &300.into()));
    let bits = segment["messages"]["structure_bits"].as_f64().unwrap() + total(&frame["pieces"], "bits");
    let framing = segment["coded_bytes"].as_f64().unwrap() - bits / 8.0;
    assert!((0.0..32.0).contains(&framing), "{framing} bytes are not accounted for");
}
