//! `argot serve --learn`

use std::{
    fs,
    io::{BufRead, BufReader, Read},
    net::{TcpListener, TcpStream},
};

use crate::{
    process::{PATIENCE, Process},
    rotation::{advertised, until},
    site::{Origin, Site},
};

const LEARN: &str = "--listen 127.0.0.1:0 --threads 1 --learn --learn-start /index.html --learn-budget 2KiB";

/// A proxy, and all that it has logged.
struct Watched {
    process: Process,
    log: String,
}

impl Watched {
    fn start(site: &Site, arguments: &str) -> Self {
        Self { process: site.start(&format!("serve {arguments}")), log: String::new() }
    }

    /// Waits until `marker` has been logged `times` times.
    #[track_caller]
    fn wait_for(&mut self, marker: &str, times: usize) {
        until(|| {
            self.log += &String::from_utf8_lossy(&self.process.stderr.glance());
            self.log.matches(marker).count() >= times
        });
    }

    fn url(&mut self) -> String {
        self.wait_for("listening on ", 1);
        self.log.split_once("listening on ").unwrap().1.split_whitespace().next().unwrap().into()
    }
}

fn crawls(origin: &Origin) -> usize {
    origin.requests.try_iter().filter(|path| path == "/robots.txt").count()
}

/// The next request to an origin that never answers, and its connection.
fn next_request(origin: &TcpListener) -> (String, TcpStream) {
    origin.set_nonblocking(true).unwrap();
    let mut accepted = None;
    until(|| {
        accepted = origin.accept().ok();
        accepted.is_some()
    });
    let (stream, _) = accepted.unwrap();
    stream.set_nonblocking(false).and(stream.set_read_timeout(Some(PATIENCE))).unwrap();
    let lines = BufReader::new(&stream).lines().map(Result::unwrap).take_while(|line| !line.is_empty());
    (lines.collect::<Vec<_>>().join("\n"), stream)
}

#[test]
fn one_command_gives_a_site_dictionaries_and_a_restart_keeps_them() {
    let site = Site::new();
    let origin = Origin::start(site.path("train"));
    let arguments = format!("--origin {} {LEARN} --learn-exclude /7 --log-level debug", origin.url);
    let mut proxy = Watched::start(&site, &arguments);
    proxy.wait_for("learning is due in", 1);
    assert!(proxy.log.contains("published new dictionaries"), "{}", proxy.log);
    let asked: Vec<_> = origin.requests.try_iter().collect();
    assert!(asked.contains(&"/8.html".into()) && !asked.iter().any(|path| path.starts_with("/7")));

    let url = proxy.url();
    until(|| advertised(&url, "/7.html").is_some());
    let got = site.run(&format!("get -v {url}/7.html {url}/7.html")).succeeded();
    assert!(
        got.stdout == site.read("train/7.html").repeat(2) && got.stderr.contains("7.html: argot"),
        "{}",
        got.stderr
    );
    proxy.process.terminate().succeeded();

    let mut restarted = Watched::start(&site, &arguments);
    restarted.wait_for("learning is due in", 1);
    assert!(advertised(&restarted.url(), "/7.html").is_some() && crawls(&origin) == 0);
    assert_eq!(fs::read_dir(site.path("argot-store")).unwrap().count(), 1);
}

#[test]
fn proxies_that_share_a_store_train_once() {
    let site = Site::new();
    let origin = Origin::start(site.path("train"));
    let arguments = format!("--origin {} {LEARN} --store store --log-level debug", origin.url);
    for mut proxy in [(); 3].map(|()| Watched::start(&site, &arguments)) {
        proxy.wait_for("learning is due in", 1);
        let url = proxy.url();
        until(|| advertised(&url, "/7.html").is_some());
    }
    assert_eq!(crawls(&origin), 1);
}

#[test]
fn it_waits_for_the_origin_and_then_trains_on_a_schedule() {
    let site = Site::new();
    let origin = Origin::start(site.path("later"));
    let mut proxy = Watched::start(&site, &format!("--origin {} {LEARN} --learn-every 1s", origin.url));
    proxy.wait_for("cannot learn, and will try again", 1);
    fs::rename(site.path("train"), site.path("later")).unwrap();
    proxy.wait_for("published new dictionaries", 1);
    proxy.wait_for("kept the current dictionaries", 1);
}

#[test]
fn a_crawl_comes_as_an_outside_client_tries_again_and_ends_with_the_proxy() {
    let (site, origin) = (Site::new(), TcpListener::bind("127.0.0.1:0").unwrap());
    let arguments =
        format!("--origin http://{} {LEARN} --learn-host https://site.example", origin.local_addr().unwrap());
    let mut proxy = Watched::start(&site, &arguments);
    let (request, _) = next_request(&origin);
    for line in ["host: site.example", "x-forwarded-for: 203.0.113.1", "x-forwarded-proto: https"] {
        assert!(request.lines().any(|sent| sent == line), "{request}");
    }
    until(|| {
        drop(origin.accept());
        proxy.log += &String::from_utf8_lossy(&proxy.process.stderr.glance());
        proxy.log.contains("cannot learn")
    });

    for (signal, status) in [("TERM", Some(0)), ("KILL", None)] {
        let (_, mut crawler) = next_request(&origin);
        proxy.process.signal(signal);
        // The training process shares the proxy's standard error, so this waits for both.
        assert_eq!(proxy.process.finish().status, status);
        assert_eq!(crawler.read(&mut [0]).unwrap_or(0), 0);
        proxy = Watched::start(&site, &arguments);
    }
}

#[test]
fn learning_follows_reloads() {
    let (site, silent) = (Site::new(), TcpListener::bind("127.0.0.1:0").unwrap());
    let origin = Origin::start(site.path("train"));
    let configure = |origin: &str, learn: &str| {
        let head = "store = 'store'\nthreads = 1\n[[listener]]\naddress = '127.0.0.1:0'";
        site.write(
            "a.toml",
            format!("{head}\n[[route]]\nname = 'shop'\norigin.addresses = ['{origin}']\n{learn}"),
        );
    };
    let learn = "[route.learn]\nstart = ['/index.html']\nbudget = '2KiB'\n";
    configure(&format!("http://{}", silent.local_addr().unwrap()), learn);
    let mut proxy = Watched::start(&site, "--config a.toml");
    let (url, (_, mut crawler)) = (proxy.url(), next_request(&silent));

    configure(&origin.url, "");
    proxy.process.signal("HUP");
    assert_eq!(crawler.read(&mut [0]).unwrap_or(0), 0, "a route that no longer learns is not crawled");

    configure(&origin.url, &format!("{learn}host = 'a/b'"));
    site.run("validate a.toml").failed_with("the route `shop` cannot learn: a public host");
    proxy.process.signal("HUP");
    proxy.wait_for("not reloaded", 1);

    for (times, more) in [(1, ""), (2, "exclude = ['/7']")] {
        configure(&origin.url, &format!("{learn}{more}"));
        proxy.process.signal("HUP");
        proxy.wait_for("learned from", times);
        assert_eq!(crawls(&origin), 1);
    }
    until(|| advertised(&url, "/7.html").is_some());
}

#[test]
fn a_slow_route_holds_up_no_other() {
    let (site, silent) = (Site::new(), [(); 2].map(|()| TcpListener::bind("127.0.0.1:0").unwrap()));
    let route = |(name, origin): (&str, &TcpListener)| {
        let origin = format!("origin.addresses = ['http://{}']", origin.local_addr().unwrap());
        format!("[[route]]\nname = '{name}'\nhosts = ['{name}']\n{origin}\nlearn = {{}}\n")
    };
    let routes: String = ["a", "b"].into_iter().zip(&silent).map(route).collect();
    site.write("a.toml", format!("store = 'store'\n[[listener]]\naddress = '127.0.0.1:0'\n{routes}"));
    let proxy = Watched::start(&site, "--config a.toml");
    let _unanswered = silent.each_ref().map(next_request);
    let log = proxy.process.terminate().succeeded().stderr;
    assert!(!log.contains("cannot learn"), "one was crawled only after the other had failed: {log}");
}

#[test]
#[cfg(target_os = "linux")]
fn little_memory_means_fewer_samples() {
    let site = Site::new();
    fs::create_dir(site.path("large")).unwrap();
    for number in 0..40 {
        site.write(&format!("large/{number}.html"), site.read(&format!("train/{number}.html")).repeat(100));
    }
    let route = "[[route]]\nfiles = 'large'\nlearn.budget = '2KiB'";
    site.write(
        "a.toml",
        format!("store = 's'\nlimits.memory = '64MiB'\n[[listener]]\naddress = '127.0.0.1:0'\n{route}"),
    );
    let mut proxy = Watched::start(&site, "--config a.toml");
    proxy.wait_for("learned from", 1);
    assert!(proxy.log.contains(" of 40 evenly"), "{}", proxy.log);
    assert!(
        proxy.log.contains("few samples") && proxy.log.contains("raise `limits.memory`"),
        "{}",
        proxy.log
    );
}

#[test]
#[ignore = "needs openssl"]
fn a_crawl_trusts_the_certificate_that_the_proxy_does() {
    let site = Site::new();
    site.self_sign("origin", "IP:127.0.0.1");
    let listener = "address = '127.0.0.1:0'\ncertificates = [{ chain = 'origin.pem', key = 'origin.key' }]";
    site.write("origin.toml", format!("[[listener]]\n{listener}\n[[route]]\nfiles = 'train'"));
    let mut origin = Watched::start(&site, "--config origin.toml");
    let arguments = format!("--origin {} {LEARN}", origin.url());
    site.run(&format!("get {}", origin.url())).failed_with("SSL_CERT_FILE");
    Watched::start(&site, &arguments).wait_for("give that certificate to --origin-authorities", 1);
    let trusting = format!("{arguments} --origin-authorities origin.pem --store trusted");
    Watched::start(&site, &trusting).wait_for("published new dictionaries", 1);
}

#[test]
fn a_folder_is_learnt_without_what_is_not_served_and_so_is_an_origin_on_a_socket() {
    let site = Site::new();
    let secret =
        |number| format!("<html>{}{number}</html>", "<p>Nobody may read this sentence.</p>".repeat(50));
    for number in 0..20 {
        site.write(
            &format!("test/secret-{number}.html"),
            [site.unseen_page(100 + number), secret(number).into()].concat(),
        );
        let link = site.path(&format!("train/secret-{number}.html"));
        std::os::unix::fs::symlink(site.path(&format!("test/secret-{number}.html")), link).unwrap();
    }
    let files = site
        .start("serve --files train --listen unix:files.sock --learn --learn-budget 16KiB --store by-folder");
    let (samples, _) = files.stderr.word_after("learned from ");
    assert!(samples.parse::<usize>().unwrap() <= std::fs::read_dir(site.path("train")).unwrap().count() - 20);

    let front = site.start("serve --origin unix:files.sock --listen 127.0.0.1:0 --learn --learn-budget 2KiB");
    let (_, log) = front.stderr.word_after("learned from ");
    assert!(log.contains("published new dictionaries"), "{log}");
}
