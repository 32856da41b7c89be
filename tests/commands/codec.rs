//! `encode`, `decode` and `bench`.

use std::{fs, io, process::Stdio, time::Instant};

use crate::{
    process::{PATIENCE, argot},
    site::{Site, UNSEEN},
};

#[test]
fn files_round_trip_at_the_sizes_that_bench_reports() {
    let site = Site::with_dictionaries();
    let figures = site.run("bench -D site.argot test --json").succeeded().json();
    let all = |name: &dyn Fn(usize) -> String| UNSEEN.map(name).collect::<Vec<_>>().join(" ");
    for (label, dictionary, coding, level) in [
        ("argot-live", "site.argot", "argot", "live"),
        ("argot-best", "site.argot", "argot", "best"),
        ("dcb-5", "site.dict", "dcb", "live"),
        ("dcb-11", "site.dict", "dcb", "best"),
        ("dcz-3", "site.dict", "dcz", "live"),
        ("dcz-19", "site.dict", "dcz", "best"),
    ] {
        let (page, coded) =
            (|number| format!("test/{number}.html"), |number| format!("{label}/{number}.html.{coding}"));
        site.run(&format!(
            "encode -D {dictionary} --coding {coding} --level {level} -o {label} {}",
            all(&page)
        ))
        .succeeded();
        site.run(&format!("decode -D {dictionary} -o plain {}", all(&coded))).succeeded();

        assert!(
            UNSEEN
                .into_iter()
                .all(|number| site.read(&format!("plain/{number}.html")) == site.unseen_page(number))
        );
        assert_eq!(
            figures[label]["bytes"],
            UNSEEN.map(|number| site.read(&coded(number)).len()).sum::<usize>(),
            "{label}"
        );
        assert!(
            ["encode_mb_s", "decode_mb_s"].iter().all(|speed| figures[label][speed].as_f64().unwrap() > 0.0)
        );
        fs::remove_dir_all(site.path("plain")).unwrap();
    }
    let [argot, dcb] = ["argot-live", "dcb-11"].map(|label| figures[label]["bytes"].as_f64().unwrap());
    assert!(argot <= 0.9 * dcb, "argot takes {argot} bytes and dcb-11 {dcb}");
}

#[test]
fn the_filters_round_trip_empty_and_long_input() {
    let site = Site::with_dictionaries();
    let long: Vec<_> = UNSEEN.cycle().flat_map(|number| site.unseen_page(number)).take(2 << 20).collect();
    for (dictionary, coding) in
        [("", "argot"), ("-D site.argot", "argot"), ("-D site.dict", "dcb"), ("-D site.dict", "DCZ")]
    {
        for content in [&[][..], &long, &long[1..]] {
            let body =
                site.filter(&format!("encode {dictionary} --coding {coding}"), content).succeeded().stdout;
            assert!(
                site.filter(&format!("decode {dictionary}"), &body).succeeded().stdout == content,
                "{coding}"
            );
        }
    }
}

#[test]
fn each_event_comes_through_the_pipes_before_the_next_goes_in() {
    let site = Site::with_dictionaries();
    let server_sent = ["event: price\r\ndata: 1\r\n\r\n", ": ping\r\n\r\n", "data: 2\r\n\r\n"];
    let lines = ["{\"price\":1}\n", "\n", "{\"price\":2}\n"];
    for (dictionary, coding) in [("site.argot", "argot"), ("site.dict", "dcb"), ("site.dict", "dcz")] {
        for events in [server_sent, lines] {
            let encode = format!("encode -D {dictionary} --coding {coding} --flush-events");
            let (mut encoder, mut decoder) =
                (site.start(&encode), site.start(&format!("decode -D {dictionary}")));
            let mut body = Vec::new();
            for event in events {
                encoder.write(event.as_bytes());
                let (mut received, began) = (Vec::new(), Instant::now());
                while received != event.as_bytes() {
                    assert!(began.elapsed() < PATIENCE, "{event:?} did not come through in {coding}");
                    let sent = encoder.stdout.glance();
                    decoder.write(&sent);
                    body.extend(sent);
                    received.extend(decoder.stdout.glance());
                }
            }
            let end = encoder.finish().succeeded().stdout;
            decoder.write(&end);
            decoder.finish().succeeded();
            assert_eq!(
                [body, end].concat(),
                site.filter(&encode, events.concat().as_bytes()).stdout,
                "{coding}"
            );
        }
    }
}

#[test]
fn a_bad_body_is_an_error_and_leaves_no_file() {
    let site = Site::with_dictionaries();
    site.run("encode -D site.argot test/100.html").succeeded();
    let body = site.read("test/100.html.argot");
    let mut flipped = body.clone();
    flipped[body.len() - 1] ^= 1;
    for (content, dictionary, cause) in [
        (body[..body.len() - 1].to_vec(), "-D site.argot", "cut off"),
        ([&body[..], b"\n"].concat(), "-D site.argot", "other bytes follow"),
        (flipped, "-D site.argot", "damaged"),
        (body.clone(), "", "give it with -D or --store"),
        (body.clone(), "--store empty", "the store has none"),
        (body, "-D site.dict", "site.dict is"),
        (site.unseen_page(100), "", "not a body in argot, argot2, dcb or dcz"),
        (Vec::new(), "", "empty"),
    ] {
        site.write("page.argot", content);
        site.run(&format!("decode {dictionary} -o plain page.argot")).failed_with(cause);
        assert_eq!(fs::read_dir(site.path("plain")).unwrap().count(), 0, "{cause}");
    }
    site.run("encode -D site.dict test/101.html").failed_with("not an argot dictionary");
}

#[test]
fn no_file_is_lost() {
    let site = Site::new();
    site.run("encode test/100.html").succeeded();
    site.write("test/100.html", "edited since");
    site.run("decode test/100.html.argot").failed_with("exists");
    assert_eq!(site.read("test/100.html"), b"edited since");

    site.write("no-suffix", site.read("test/100.html.argot"));
    site.run("decode -o . no-suffix").failed_with("is an input");

    site.write("train/101.html", "a namesake");
    site.run("encode -o coded test/101.html train/101.html").failed_with("would both become");
    assert!(!site.path("coded").exists());
}

#[test]
fn a_closed_pipe_ends_a_command_quietly() {
    let site = Site::new();
    site.run("encode test/100.html").succeeded();
    for (arguments, input) in [("encode", "test/100.html"), ("decode", "test/100.html.argot")] {
        let (reader, writer) = io::pipe().unwrap();
        drop(reader);
        let input = Stdio::from(fs::File::open(site.path(input)).unwrap());
        let ended = argot(site.root(), arguments).stdin(input).stdout(writer).output().unwrap();
        assert_eq!((ended.status.code(), &ended.stderr[..]), (Some(0), &[][..]), "{arguments}");
    }
}
