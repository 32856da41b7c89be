//! What goes wrong for an operator, and how it is told.

use std::{fs, net::TcpListener};

use tokio::net::TcpSocket;

use crate::{
    process::Process,
    site::{Site, request},
};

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
#[ignore = "needs openssl"]
fn a_self_signed_origin_is_logged_with_a_remedy_that_works() {
    let site = Site::new();
    site.self_sign("origin", "IP:127.0.0.1");
    site.write(
        "a.toml",
        "listener = [{ address = '127.0.0.1:0', certificates = [{ chain = 'origin.pem', key = 'origin.key' }] }]\n\
         route = [{ files = 'train' }]",
    );
    let origin = site.start("serve --config a.toml");
    let serve =
        format!("serve --origin {} --listen 127.0.0.1:0", origin.stderr.word_after("listening on ").0);
    let status =
        |proxy: &Process| request(&(proxy.stderr.word_after("listening on ").0 + "/1.html"), &[]).status();

    let proxy = site.start(&serve);
    assert_eq!(status(&proxy), 502);
    let (_, log) = proxy.stderr.word_after("is not trusted");
    assert!(log.contains("--origin-authorities"), "{log}");
    assert_eq!(status(&site.start(&format!("{serve} --origin-authorities origin.pem"))), 200);
}

#[test]
fn a_port_in_use_names_the_flag_or_key_that_chose_it() {
    let (site, listener) = (Site::new(), TcpListener::bind("127.0.0.1:0").unwrap());
    let ((_reserved, dead), taken) = (dead_server(), listener.local_addr().unwrap());
    let acme = format!("--domain a.example --acme-directory {}", dead.replace("http", "https"));
    for (flags, setting) in [
        (format!("--listen {taken}"), "--listen\n"),
        (format!("--listen 127.0.0.1:0 --admin {taken}"), "--admin"),
        (format!("--listen 127.0.0.1:0 --listen-http {taken} {acme}"), "--listen-http"),
    ] {
        site.run(&format!("serve --origin {dead} {flags}"))
            .failed_with(&format!("choose another with {setting}"));
    }
    site.write(
        "a.toml",
        format!("[[listener]]\naddress = '{taken}'\n[[route]]\norigin.addresses = ['{dead}']"),
    );
    site.run("serve --config a.toml").failed_with("choose another with `listener.address`");
}

#[test]
fn serve_says_how_to_choose_between_flags_and_a_file() {
    let site = Site::new();
    for (arguments, tip) in [
        ("serve", "--files DIR"),
        ("serve --config a.toml --listen 127.0.0.1:0", "move the other options into the file"),
    ] {
        let refused = site.run(arguments);
        assert!(refused.status == Some(2) && refused.stderr.contains(tip), "{}", refused.stderr);
    }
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
