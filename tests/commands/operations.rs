//! Running the proxy from a file: validating, reloading and stopping.

use std::{
    io::{BufRead, BufReader, Read, Write},
    net::{TcpListener, TcpStream},
};

use crate::{
    process::PATIENCE,
    site::{Origin, Site, request},
};

fn config(origin: &str, more: &str) -> String {
    format!("{more}\n[[listener]]\naddress = '127.0.0.1:0'\n[[route]]\norigin.addresses = ['{origin}']")
}

#[test]
fn validate_names_the_line_or_the_certificate() {
    let site = Site::new();
    let good = config("http://127.0.0.1:1", "log.access = 'access.log'");
    site.write("a.toml", &good);
    assert_eq!(site.run("validate a.toml").succeeded().stdout, b"a.toml is valid\n");
    assert!(!site.path("access.log").exists());

    site.write("a.toml", format!("thread = 1\n{good}"));
    for command in ["validate a.toml", "serve --config a.toml"] {
        site.run(command).failed_with("a.toml:1: unknown key `thread`; did you mean `threads`?");
    }
    site.write("a.toml", good.replace(":0'", ":0'\ncertificates = [{ chain = 'gone.pem', key = 'a.key' }]"));
    site.run("validate a.toml").failed_with("cannot use gone.pem");
    site.run("validate gone.toml").failed_with("cannot read gone.toml");
}

#[test]
fn validate_tells_of_a_size_that_would_not_be_given() {
    let site = Site::new();
    let validate = |keys| {
        site.write("a.toml", config("http://127.0.0.1:1", keys));
        site.run("validate a.toml")
    };
    assert_eq!(validate("limits.memory = '128MiB'").succeeded().stderr, "");
    let warning = validate("limits.memory = '8GiB'\ncache.largest_body = '2GiB'").succeeded().stderr;
    assert!(warning.starts_with("warning: `cache.largest_body` is reduced to 256.0 MiB"), "{warning}");
    validate("limits.memory = 128").failed_with("a.toml:1: this is too little memory");
}

#[test]
fn sighup_takes_a_good_file_and_refuses_a_bad_one() {
    let site = Site::new();
    let (without, with) = (Origin::start(site.path("train")), Origin::start(site.path("test")));
    site.write("a.toml", config(&without.url, "threads = 1"));
    let proxy = site.start("serve --config a.toml");
    let page = proxy.stderr.word_after("listening on ").0 + "/100.html";
    assert_eq!(request(&page, &[]).status(), 404);

    site.write("a.toml", config(&with.url, "threads = 2"));
    proxy.signal("HUP");
    let (_, log) = proxy.stderr.word_after("reloaded; ");
    assert!(log.contains("`threads` keeps its old value"), "{log}");
    assert_eq!(request(&page, &[]).status(), 200);

    site.write("a.toml", config(&without.url, "threads = 'many'"));
    proxy.signal("HUP");
    assert_eq!(proxy.stderr.word_after("nothing has changed: ").0, "a.toml:1:");
    assert_eq!(request(&page, &[]).status(), 200);
}

#[cfg(target_os = "linux")]
#[test]
fn reload_fails_when_the_proxy_refuses_a_file_that_is_valid() {
    let (site, taken) = (Site::new(), TcpListener::bind("127.0.0.1:0").unwrap());
    site.write("a.toml", config("http://127.0.0.1:1", "threads = 1"));
    let proxy = site.start("serve --config a.toml");
    proxy.stderr.word_after("listening on ");
    let reload = format!("reload {}", proxy.id());

    let listener = format!("[[listener]]\naddress = '{}'", taken.local_addr().unwrap());
    for (more, cause) in
        [(&listener[..], "the port is in use"), ("log.access = 'gone/a.log'", "the access log")]
    {
        site.write("a.toml", config("http://127.0.0.1:1", more));
        site.run("validate a.toml").succeeded();
        site.run(&reload).failed_with(cause);
    }
    site.write("a.toml", config("http://127.0.0.1:1", "threads = 2"));
    let said = String::from_utf8(site.run(&reload).succeeded().stdout).unwrap();
    assert!(said.starts_with("`threads` keeps its old value") && said.contains("\nreloaded; "), "{said}");
    proxy.terminate();
    site.run(&reload).failed_with("cannot reach a proxy with process ID");
}

#[test]
fn sigterm_lets_a_request_finish_and_logs_it() {
    let (site, origin) = (Site::new(), TcpListener::bind("127.0.0.1:0").unwrap());
    let logs = "log = { access = '-', format = 'json' }\ntimeouts.drain = '2m'";
    site.write("a.toml", config(&format!("http://{}", origin.local_addr().unwrap()), logs));
    let proxy = site.start("serve --config a.toml");
    let (address, _) = proxy.stderr.word_after("listening on http://");
    let mut client = TcpStream::connect(address.trim_end_matches(['"', '}'])).unwrap();
    client.set_read_timeout(Some(PATIENCE)).unwrap();
    client.write_all(b"GET /slow HTTP/1.1\r\nhost: a\r\n\r\n").unwrap();
    let (mut asked, _) = origin.accept().unwrap();
    BufReader::new(&asked).lines().find(|line| line.as_ref().unwrap().is_empty());

    proxy.signal("TERM");
    for line in proxy.stderr.word_after("stopping").1.lines() {
        assert!(serde_json::from_str::<serde_json::Value>(line).unwrap()["message"].is_string());
    }
    asked.write_all(b"HTTP/1.1 200 OK\r\ncontent-length: 4\r\n\r\nlate").unwrap();
    let mut response = String::new();
    client.read_to_string(&mut response).unwrap();
    assert!(response.ends_with("\r\n\r\nlate"), "{response}");
    assert_eq!(proxy.finish().succeeded().json()["path"], "/slow");
}
