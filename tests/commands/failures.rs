//! What goes wrong for an operator, and how it is told.

use std::{fs, net::TcpListener};

use tokio::net::TcpSocket;

use crate::site::{Site, request};

#[test]
fn a_dead_origin_gives_a_502() {
    let site = Site::new();
    let (_reserved, dead) = dead_server();
    let proxy = site.serve(&dead);
    assert_eq!(request(&proxy.url, &[]).status(), 502);
    site.run(&format!("get {}", proxy.url)).failed_with("502 Bad Gateway");
    site.run(&format!("get {dead}")).failed_with("cannot get");
}

#[test]
fn a_port_in_use_is_a_one_line_error() {
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let (_reserved, dead) = dead_server();
    let serve = format!("serve --origin {dead} --listen {}", taken.local_addr().unwrap());
    Site::new().run(&serve).failed_with("in use");
}

#[test]
fn an_unreadable_source_is_a_one_line_error_and_writes_nothing() {
    let site = Site::new();
    let (_reserved, dead) = dead_server();
    for source in ["missing", &dead] {
        site.run(&format!("train {source} --out site")).failed_with(&format!("cannot read {source}"));
    }
    assert_eq!(fs::read_dir(site.root()).unwrap().count(), ["train", "test"].len());
}

#[test]
fn files_that_cannot_be_used_are_named() {
    let site = Site::new();
    fs::create_dir(site.path("empty")).unwrap();
    for (arguments, cause) in [
        ("encode missing", "cannot read missing"),
        ("encode test", "test is a folder"),
        ("decode -D missing", "cannot read missing"),
        ("bench missing", "cannot read missing"),
        ("bench empty", "empty holds nothing"),
        ("demo missing", "cannot serve missing"),
        ("train train --out train/0.html/site", "cannot make the folder train/0.html"),
        ("train train --store train/0.html", "train/0.html"),
    ] {
        site.run(arguments).failed_with(cause);
    }
}

#[test]
fn wrong_usage_exits_with_2() {
    let site = Site::new();
    for arguments in [
        "",
        "serve",
        "serve --config a.toml --listen 127.0.0.1:0",
        "train train",
        "train train --out a --store b",
        "train train --out a --route b",
        "train train --out a --budget lots",
        "train train --out test/",
        "train train --out a --html test",
        "train --store a --area train",
        "encode --coding dcb",
        "encode -o coded",
        "decode -D a --store b",
        "get page.html",
    ] {
        let refused = site.run(arguments);
        assert_eq!((refused.status, refused.stdout.len()), (Some(2), 0), "{arguments}: {}", refused.stderr);
    }
}

#[test]
fn every_command_has_help_with_an_example() {
    let site = Site::new();
    for command in ["demo", "serve", "validate", "train", "encode", "decode", "bench", "get"] {
        let help = String::from_utf8(site.run(&format!("{command} --help")).succeeded().stdout).unwrap();
        assert!(help.split_once("Examples:").unwrap().1.contains(&format!("argot {command}")), "{help}");
    }
}

/// A port that refuses connections for as long as the socket lives, and its URL.
fn dead_server() -> (TcpSocket, String) {
    let socket = TcpSocket::new_v4().unwrap();
    socket.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let url = format!("http://{}", socket.local_addr().unwrap());
    (socket, url)
}
