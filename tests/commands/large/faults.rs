//! No fault yields a wrong byte.

use std::{fs, thread};

use super::*;

#[test]
fn a_damaged_or_missing_object_is_fetched_again() {
    let flip = |at: fn(usize) -> usize| {
        move |path: &Path| {
            let mut file = fs::read(path).unwrap();
            let at = at(file.len());
            file[at] ^= 0x10;
            fs::write(path, file).unwrap();
        }
    };
    type Damage<'a> = &'a dyn Fn(&Path);
    let faults: [(&str, Damage); 5] = [
        ("/whole", &flip(|_| 2)),
        ("/whole", &flip(|length| length / 2)),
        ("/whole", &|path| fs::write(path, "").unwrap()),
        ("/whole", &|path| fs::remove_file(path).unwrap()),
        ("/manifest/", &flip(|_| 25)),
    ];
    let mut shop = Shop::start();
    shop.fill();
    for (part, damage) in faults {
        let before = shop.origin.file().sent;
        shop.files(part).iter().for_each(|path| damage(path));
        shop.kill_and_restart();
        shop.check(0..LENGTH);
        assert!(shop.origin.file().sent > before);
        until(|| shop.check(0..LENGTH) == "hit; detail=store" && shop.files("/runs/").is_empty());
    }
}

#[test]
fn damage_in_a_body_that_cannot_be_resumed_aborts_the_response() {
    let shop = Shop::start();
    shop.origin.file().etag = None;
    shop.fill();
    let whole = &shop.files("/whole")[0];
    fs::write(whole, &fs::read(whole).unwrap()[..MIB]).unwrap();
    assert!(shop.client.try_send("GET /file", &[]).is_none());
    assert_eq!(shop.check(0..LENGTH), "fwd=uri-miss");
}

#[test]
fn after_a_kill_in_mid_write_only_the_rest_is_fetched() {
    let mut shop = Shop::start();
    shop.origin.file().cut_after = Some(3 * MIB + 500);
    shop.origin.file().hangs = true;
    let client = Client(shop.client.0.clone());
    let download = thread::spawn(move || client.try_send("GET /file", &[]).is_some());
    let only_stored = [("range", "bytes=0-3145727"), ("cache-control", "only-if-cached")];
    until(|| shop.client.send("GET /file", &only_stored).status() == 206);
    until(|| shop.files("/manifest/").len() == 1);
    shop.kill_and_restart();
    assert!(!download.join().unwrap());

    shop.fill();
    assert!(shop.origin.file().sent <= LENGTH + 3 * MIB);
}

#[test]
fn an_origin_that_breaks_off_is_asked_for_the_rest_if_it_can_be() {
    let shop = Shop::start();
    shop.origin.file().cut_after = Some(2 * MIB + 500);
    shop.fill();
    assert_eq!(shop.origin.file().sent, LENGTH + 500);

    let shop = Shop::start();
    shop.origin.file().etag = None;
    shop.origin.file().cut_after = Some(2 * MIB + 500);
    assert!(shop.client.try_send("GET /file", &[]).is_none());
    until(|| shop.stored_bytes() == 0);
    shop.fill();
}

#[test]
fn a_disk_that_takes_no_more_fails_no_request() {
    let mut shop = Shop::start();
    // No file may pass 32 KiB or so, which a manifest stays within and a run does not.
    let script = "trap '' XFSZ; ulimit -f 64; exec \"$0\" serve --config argot.toml";
    let mut limited = Command::new("sh");
    limited.args(["-c", script, env!("CARGO_BIN_EXE_argot")]).current_dir(shop.folder.path());
    shop.kill_and_start(&mut limited);
    shop.check(0..LENGTH);
    shop.proxy.stderr.word_after("so large bodies are not cached");
    scattered(10, 2 * MIB, LENGTH).for_each(|range| drop(shop.check(range)));

    shop.kill_and_restart();
    shop.fill();
}
